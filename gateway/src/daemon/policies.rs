//! Trap, pass and drop policies, and `start_action`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::{Action, Options, Policy, PolicyId};
use cygnet_ike::{ConfiguredSelector, TrafficSelector};

use super::initiator::Wish;
use super::reload::Successors;
use super::{Gateway, StartError, journal};
use crate::config::{Child, Config, Connection, Ends, Mode};
use crate::interfaces::unspecified;
use crate::limits::MAX_LOOKS_AT_TRAPS;
use crate::roll::Reach;

/// The names of a connection and of its child.
pub(super) type ChildName = (String, String);

/// The policies that stand apart from any SA.
#[derive(Default)]
pub(super) struct Policies {
    pub(super) by_name: BTreeMap<ChildName, Standing>,
    names: HashMap<PolicyId, ChildName>,
    /// The next whose own address is looked at.
    next_look: ChildName,
}

#[derive(Clone)]
pub(super) struct Standing {
    pub(super) connection: Arc<Connection>,
    pub(super) child: Arc<Child>,
    pub(super) policy: Policy,
    /// When traffic last had it dial.
    pub(super) sprung_at: Option<Instant>,
    id: PolicyId,
}

impl Standing {
    fn floats(&self) -> bool {
        self.child.config.local_selectors.iter().any(|selector| selector.fixed().is_none())
            && self.connection.ends.is_some_and(|ends| ends.local.is_none())
    }
}

impl Policies {
    /// Copies of those whose connections are within `reach`.
    fn within(&self, reach: Reach<'_>) -> BTreeMap<ChildName, Standing> {
        let first = if let Reach::One(name) = reach { name } else { "" };
        let from_first = self.by_name.range((first.into(), String::new())..);
        let reached = from_first.take_while(|((connection, _), _)| reach.covers(connection));
        reached.map(|(name, standing)| (name.clone(), standing.clone())).collect()
    }
}

pub(super) fn name_of(connection: &Connection, child: &Child) -> ChildName {
    (connection.name.clone(), child.name().into())
}

/// The children whose policies stand from the start.
fn configured<'a>(
    config: &'a Config,
    reach: Reach<'a>,
) -> impl Iterator<Item = (&'a Arc<Connection>, &'a Arc<Child>)> {
    config.connections.within(reach).flat_map(|connection| {
        let loaded = connection.terms.iter().flat_map(|terms| &terms.children);
        let standing = loaded.filter(|child| child.stands_from_the_start());
        standing.chain(&connection.guards).map(move |child| (connection, child))
    })
}

impl Gateway {
    /// A policy that cannot be installed stops the start, since its traffic would leave in clear.
    pub(super) fn install_policies(&mut self) -> Result<(), StartError> {
        for (connection, child) in configured(&self.config.clone(), Reach::All) {
            self.install_policy(connection, child)?;
        }
        self.plane.finish_start();
        Ok(())
    }

    /// New policies go in before old ones go out. After an error the old ones stand.
    pub(super) fn replace_policies(
        &mut self,
        config: &Config,
        reach: Reach<'_>,
    ) -> Result<(), StartError> {
        let (standing, former) = (self.policies.within(reach), self.config.clone());
        let after = Successors::new(config);
        // One that was uninstalled by hand stays so until its connection changes.
        let is_wanted = |(connection, child): &(&Arc<Connection>, &Arc<Child>)| {
            standing.contains_key(&name_of(connection, child))
                || former
                    .connection(&connection.name)
                    .is_none_or(|old| old.differs_from(connection))
        };
        let added =
            standing.values().filter(|it| !it.child.stands_from_the_start()).filter_map(|it| {
                let connection = after.of(&it.connection)?;
                // While that is not loaded, the trap still holds its traffic back.
                Some((
                    connection,
                    connection
                        .terms
                        .as_ref()
                        .map_or(Some(&it.child), |terms| terms.child(it.child.name()))?,
                ))
            });
        let wanted = Vec::from_iter(configured(config, reach).filter(is_wanted).chain(added));
        let is_new = |(connection, child): &&(&Arc<Connection>, &Arc<Child>)| {
            standing
                .get(&name_of(connection, child))
                .is_none_or(|it| !Arc::ptr_eq(&it.connection, connection))
        };
        let outcome = wanted
            .iter()
            .filter(is_new)
            .try_for_each(|(connection, child)| self.install_policy(connection, child));
        let mut kept = HashSet::<_>::from_iter(
            wanted.iter().map(|(connection, child)| name_of(connection, child)),
        );
        if outcome.is_err() {
            kept = standing.keys().cloned().collect();
            for Standing { connection, child, .. } in standing.values() {
                self.install_policy(connection, child)
                    .unwrap_or_else(|error| tracing::error!("{error}"));
            }
        }
        for name in self.policies.within(reach).keys().filter(|it| !kept.contains(*it)) {
            self.remove_policy(name);
        }
        outcome
    }

    pub(super) fn start_connection(&mut self, now: Instant, connection: &Arc<Connection>) {
        let Ok(terms) = &connection.terms else { return };
        // A fuzzer must not choose whom we dial.
        for child in terms.tunnels().filter(|child| child.start_action.starts && !cfg!(fuzzing)) {
            let (connection, child) = (connection.clone(), child.clone());
            self.fulfil(now, Wish { ends: connection.ends, connection, child, via: None });
        }
    }

    /// It takes the place of any that stands for a child of this name, without a gap.
    pub(super) fn install_policy(
        &mut self,
        connection: &Arc<Connection>,
        child: &Arc<Child>,
    ) -> Result<(), StartError> {
        let name = name_of(connection, child);
        let former = self.policies.by_name.get(&name).cloned();
        let sprung_at = former.as_ref().and_then(|it| it.sprung_at);
        let options = match &former {
            Some(former) if former.child.installation == child.installation => {
                former.policy.options.clone()
            }
            _ => child.installation.resolve(self.next_tag(), self.next_tag()),
        };
        let policy = self.policy_for(connection, child, options);
        let id = match former {
            Some(former) if former.policy == policy => former.id,
            _ => {
                let id = self.plane.add_policy(&policy).map_err(|cause| StartError::Policy {
                    connection: name.0.clone(),
                    child: name.1.clone(),
                    cause,
                })?;
                journal::policy(
                    &connection.name,
                    child.name(),
                    if connection.terms.is_ok() { policy.action } else { Action::Drop },
                );
                self.remove_policy(&name);
                self.policies.names.insert(id, name.clone());
                id
            }
        };
        let (connection, child) = (connection.clone(), child.clone());
        self.policies.by_name.insert(name, Standing { connection, child, policy, sprung_at, id });
        Ok(())
    }

    pub(super) fn remove_policy(&mut self, name: &ChildName) {
        let Some(Standing { id, .. }) = self.policies.by_name.remove(name) else { return };
        self.policies.names.remove(&id);
        self.plane.remove_policy(id);
    }

    /// A trap whose `local_ts` is `dynamic` must be for the address that the host has now.
    pub(super) fn follow_own_address(&mut self) {
        let Policies { by_name, next_look, .. } = &mut self.policies;
        let mut in_turn = by_name.range(std::mem::take(next_look)..).filter(|(_, it)| it.floats());
        let sample =
            Vec::from_iter(in_turn.by_ref().take(MAX_LOOKS_AT_TRAPS).map(|(_, it)| it.clone()));
        *next_look = in_turn.next().map(|(name, _)| name.clone()).unwrap_or_default();
        let is_outdated = |it: &Standing| {
            self.policy_for(&it.connection, &it.child, it.policy.options.clone()) != it.policy
        };
        // Most traps share an address, so one that has moved speaks for the others.
        if sample.iter().any(is_outdated) {
            for Standing { connection, child, .. } in
                Vec::from_iter(self.policies.by_name.values().filter(|it| it.floats()).cloned())
            {
                if let Err(error) = self.install_policy(&connection, &child) {
                    tracing::debug!("{error}");
                }
            }
        }
    }

    pub(super) fn trapped(
        &mut self,
        now: Instant,
        id: PolicyId,
        source: IpAddr,
        destination: IpAddr,
    ) {
        let standing =
            self.policies.names.get(&id).and_then(|name| self.policies.by_name.get_mut(name));
        let Some(Standing { connection, child, sprung_at, .. }) = standing else { return };
        *sprung_at = Some(now);
        let Ok(terms) = &connection.terms else { return };
        let is_allowed = terms.sa.value.allows_peer_at(destination);
        let of_packet = is_allowed.then_some(Ends {
            local: Some(source),
            remote: (destination, terms.remote_port).into(),
        });
        let (connection, child, ends) =
            (connection.clone(), child.clone(), connection.ends.or(of_packet));
        self.fulfil(now, Wish { connection, child, ends, via: None });
    }

    fn policy_for(&self, connection: &Connection, child: &Child, options: Options) -> Policy {
        let terms = connection.terms.as_ref().ok();
        let ends = connection.ends;
        let remote = ends.map(|ends| ends.remote.ip());
        let local = ends.and_then(|ends| {
            self.transport.own_address(ends.local, ends.remote, &*self.plane).ok()
        });
        let action = match (child.mode, remote) {
            (Mode::Pass, _) => Action::Pass,
            (Mode::Drop, _) => Action::Drop,
            (Mode::Tunnel, Some(remote)) => {
                Action::trap(Some((local.unwrap_or(unspecified(remote)), remote)))
            }
            _ => Action::trap(None),
        };
        // An address that is not yet known, as a virtual one is not, could be any.
        let resolve = |configured, address: Option<IpAddr>| {
            let hosts = address
                .map_or(vec![TrafficSelector::ANY_V4, TrafficSelector::ANY_V6], |it| {
                    vec![it.into()]
                });
            ConfiguredSelector::resolve(configured, &hosts)
        };
        let ours = resolve(
            &child.config.local_selectors,
            local.filter(|_| terms.is_some_and(|it| it.vips.is_empty())),
        );
        let mut theirs = resolve(&child.config.remote_selectors, remote);
        theirs.retain(|far| ours.iter().any(|near| near.is_ipv4() == far.is_ipv4()));
        Policy::new(action, ours, theirs, options)
    }
}
