//! The addresses of host names.

use std::collections::BTreeMap;
use std::net::{IpAddr, ToSocketAddrs};

#[derive(Clone, Debug, Default)]
pub(super) struct Hosts(BTreeMap<String, Result<Vec<IpAddr>, String>>);

impl Hosts {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A name is looked up only the first time.
    pub(super) fn resolve(&mut self, name: &str) -> Result<Vec<IpAddr>, String> {
        self.0.entry(name.into()).or_insert_with(|| look_up(name)).clone()
    }

    /// Returns whether a name has other addresses now. An outage of DNS changes nothing.
    pub(super) fn refresh(&mut self) -> bool {
        let mut has_changed = false;
        for (name, known) in &mut self.0 {
            let Ok(found) = look_up(name) else { continue };
            if !known.as_ref().is_ok_and(|known| {
                known.len() == found.len() && known.iter().all(|it| found.contains(it))
            }) {
                (*known, has_changed) = (Ok(found), true);
            }
        }
        has_changed
    }
}

pub(super) fn look_up(name: &str) -> Result<Vec<IpAddr>, String> {
    if cfg!(fuzzing) {
        return Err("no name is looked up while fuzzing".into());
    }
    let found =
        (name, 0).to_socket_addrs().map_err(|error| format!("cannot resolve {name}: {error}"))?;
    Ok(found.map(|address| address.ip()).collect())
}
