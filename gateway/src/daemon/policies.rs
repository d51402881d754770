//! Trap, pass and drop policies, and `start_action`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::{Action, Options, Policy, PolicyId};
use cygnet_ike::{ConfiguredSelector, TrafficSelector};

use super::initiator::Wish;
use super::{Gateway, StartError, journal};
use crate::config::{Child, Connection, Ends, Mode};

pub(super) struct Trap {
    connection: Arc<Connection>,
    pub(super) child: Arc<Child>,
    pub(super) options: Options,
}

impl Gateway {
    /// A policy that cannot be installed stops the start, since its traffic would leave in clear.
    pub(super) fn install_policies(&mut self) -> Result<(), StartError> {
        for (connection, child) in self.all_children() {
            if child.start_action.traps || (child.is_shunt() && child.start_action.starts) {
                self.install_policy(&connection, &child)?;
            }
        }
        self.plane.finish_start();
        Ok(())
    }

    pub(super) fn start_connections(&mut self, now: Instant) {
        for (connection, child) in self.all_children() {
            if child.start_action.starts && !child.is_shunt() {
                let ends = connection.terms.as_ref().ok().and_then(|terms| terms.ends);
                self.fulfil(now, Wish { connection, child, ends, via: None });
            }
        }
        self.flush();
    }

    /// Does nothing if it is there.
    pub(super) fn install_policy(
        &mut self,
        connection: &Arc<Connection>,
        child: &Arc<Child>,
    ) -> Result<(), StartError> {
        let Ok(terms) = &connection.terms else { return Ok(()) };
        if self.traps.values().any(|trap| Arc::ptr_eq(&trap.child, child)) {
            return Ok(());
        }
        let remote = terms.ends.map(|ends| ends.remote.ip());
        let local = terms.ends.and_then(|ends| {
            self.transport.own_address(ends.local, ends.remote, &*self.plane).ok()
        });
        let action = match (child.mode, remote) {
            (Mode::Pass, _) => Action::Pass,
            (Mode::Drop, _) => Action::Drop,
            (Mode::Tunnel, Some(remote)) => {
                Action::Trap { ends: Some((local.unwrap_or(unspecified(remote)), remote)) }
            }
            _ => Action::Trap { ends: None },
        };
        // An address that is not yet known, as a virtual one is not, could be any.
        let resolve = |configured, address: Option<IpAddr>| {
            let hosts = address
                .map_or(vec![TrafficSelector::ANY_V4, TrafficSelector::ANY_V6], |it| {
                    vec![it.into()]
                });
            ConfiguredSelector::resolve(configured, &hosts)
        };
        let ours = resolve(&child.config.local_selectors, local.filter(|_| terms.vips.is_empty()));
        let mut theirs = resolve(&child.config.remote_selectors, remote);
        theirs.retain(|far| ours.iter().any(|near| near.is_ipv4() == far.is_ipv4()));
        let options = child.installation.resolve(self.next_tag(), self.next_tag());
        let installed = self.plane.add_policy(&Policy::new(action, ours, theirs, options.clone()));
        let id = installed.map_err(|cause| StartError::Policy {
            connection: connection.name.clone(),
            child: child.name().into(),
            cause,
        })?;
        journal::policy(&connection.name, child.name(), action);
        if !child.is_shunt() {
            self.traps
                .insert(id, Trap { connection: connection.clone(), child: child.clone(), options });
        }
        Ok(())
    }

    pub(super) fn trapped(
        &mut self,
        now: Instant,
        id: PolicyId,
        source: IpAddr,
        destination: IpAddr,
    ) {
        let Some(Trap { connection, child, .. }) = self.traps.get(&id) else { return };
        let Ok(terms) = &connection.terms else { return };
        let allowed = &terms.sa.value.peer_addresses;
        let is_allowed =
            allowed.is_empty() || allowed.iter().any(|range| range.contains(destination));
        let of_packet = is_allowed.then_some(Ends {
            local: Some(source),
            remote: (destination, terms.remote_port).into(),
        });
        let (connection, child, ends) =
            (connection.clone(), child.clone(), terms.ends.or(of_packet));
        self.fulfil(now, Wish { connection, child, ends, via: None });
    }

    fn all_children(&self) -> Vec<(Arc<Connection>, Arc<Child>)> {
        let loaded =
            self.config.connections.iter().filter_map(|it| Some((it, it.terms.as_ref().ok()?)));
        loaded
            .flat_map(|(connection, terms)| {
                terms.children.iter().map(|child| (connection.clone(), child.clone()))
            })
            .collect()
    }
}

fn unspecified(like: IpAddr) -> IpAddr {
    if like.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}
