//! The addresses of host names.

use std::net::{IpAddr, ToSocketAddrs};

use rpds::RedBlackTreeMapSync;

#[derive(Clone, Debug, Default)]
pub(super) struct Hosts(RedBlackTreeMapSync<String, Result<Vec<IpAddr>, String>>);

impl Hosts {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A name is looked up only the first time.
    pub(super) fn resolve(&mut self, name: &str) -> Result<Vec<IpAddr>, String> {
        if !self.0.contains_key(name) {
            self.0.insert_mut(name.into(), look_up(name));
        }
        self.0[name].clone()
    }

    /// Returns whether a name has other addresses now. An outage of DNS changes nothing.
    pub(super) fn refresh(&mut self) -> bool {
        let mut has_changed = false;
        for (name, known) in &self.0.clone() {
            let Ok(found) = look_up(name) else { continue };
            if !known.as_ref().is_ok_and(|known| {
                known.len() == found.len() && known.iter().all(|it| found.contains(it))
            }) {
                self.0.insert_mut(name.clone(), Ok(found));
                has_changed = true;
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
