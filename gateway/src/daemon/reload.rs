//! Takes on another configuration, and brings what is running into line with it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use cygnet_ike::SaId;

use super::initiator::Wish;
use super::remote::Fault;
use super::sessions::Session;
use super::tunnels::Tunnel;
use super::{Gateway, unlist};
use crate::admission::{Refusal, address_match};
use crate::config::{Child, Config, Connection, Edit, Part};
use crate::limits::{LOAD_GRACE, MAX_LOAD_GRACE, RESTART_DELAY};
use crate::logging::Loggers;
use crate::pools::Leases;

impl Gateway {
    /// After an error all is as before.
    pub(super) fn adopt(&mut self, now: Instant, config: Config, edit: &Edit) -> Result<(), Fault> {
        if self.stopping {
            return Err("the daemon is stopping".into());
        }
        if let Edit::Put(Part::Pools, _) | Edit::Remove(Part::Pools, _) = edit {
            self.check_leases(&config)?;
        }
        let loggers = matches!(edit, Edit::Reload | Edit::Settings).then(|| self.open_log(&config));
        let loggers = loggers.transpose().map_err(|error| error.to_string())?;
        self.replace_policies(&config).map_err(|error| error.to_string())?;

        loggers.into_iter().for_each(Loggers::install);
        let ranges = |config: &Config| Vec::from_iter(config.pools.iter().map(|pool| pool.range));
        let concerns_all = edit.concerns_all() || ranges(&config) != ranges(&self.config);
        self.leases.reconfigure(&config.pools);
        self.endpoint.configure(config.charon.endpoint.clone());
        self.follower.replace(config.trust.clone());
        self.reviews.note_files(&config.trust, &self.config.trust);
        let former = std::mem::replace(&mut self.config, config.into());
        match (edit, self.loading) {
            (Edit::Clear, None) => self.loading = Some((now, now + LOAD_GRACE)),
            (Edit::Reload | Edit::Remove(Part::Connections, _), loading) | (_, loading @ None) => {
                self.loading = None;
                self.reconcile(now, concerns_all || loading.is_some());
            }
            (_, Some((began, _))) => {
                self.loading = Some((began, (now + LOAD_GRACE).min(began + MAX_LOAD_GRACE)))
            }
        }
        for (connection, before) in self.config.clone().connections_since(&former) {
            if before.is_none_or(|old| old.differs_from(connection)) {
                self.start_connection(now, connection);
            }
        }
        Ok(())
    }

    pub(super) fn open_log(&self, config: &Config) -> std::io::Result<Loggers> {
        Loggers::open(
            &config.charon.logging,
            self.options.logs_to_syslog,
            if self.options.is_verbose { 2 } else { -1 },
        )
    }

    pub(super) fn reopen_log(&self) {
        match self.open_log(&self.config) {
            Ok(loggers) => loggers.install(),
            Err(error) => tracing::error!("{error}"),
        }
    }

    pub(super) fn finish_loading(&mut self, now: Instant) {
        if self.loading.take_if(|(_, until)| *until <= now).is_some() {
            self.reconcile(now, true);
        }
    }

    fn check_leases(&self, config: &Config) -> Result<(), Fault> {
        for old in &self.config.pools {
            let new = config.pools.iter().find(|new| new.name == old.name).map(|new| new.range);
            if new != Some(old.range)
                && let Some((address, ..)) =
                    self.leases.given(&old.name).find(|(address, _, is_used)| {
                        *is_used && !new.is_some_and(|it| it.contains(*address))
                    })
            {
                return Err(format!(
                    "{address} of pool \"{}\" is in use; end its SA first",
                    old.name
                ));
            }
        }
        Ok(())
    }

    fn reconcile(&mut self, now: Instant, concerns_all: bool) {
        let config = self.config.clone();
        let current = Successors::new(&config);
        self.deferred
            .retain_mut(|(_, wish)| current.of(&wish.connection).is_some_and(|it| wish.follow(it)));
        let due = self.sessions.iter().filter(|(_, session)| !session.is_ending).filter_map(
            |(&sa, session)| {
                let connection = current.of(&session.connection);
                (concerns_all || connection.is_none_or(|it| !Arc::ptr_eq(it, &session.connection)))
                    .then_some((sa, connection))
            },
        );
        for (sa, connection) in Vec::from_iter(due) {
            self.reconcile_session(now, sa, connection);
        }
        // A child that is to start again must be down first.
        self.flush();
    }

    /// `connection` is the successor of the SA's.
    pub(super) fn reconcile_session(
        &mut self,
        now: Instant,
        sa: SaId,
        connection: Option<&Arc<Connection>>,
    ) {
        let _scope = self.scope(sa);
        let Some(session) = self.sessions.get(&sa) else { return };
        let Some((connection, terms)) =
            connection.and_then(|it| Some((it, it.terms.clone().ok()?)))
        else {
            let why = if connection.is_some() {
                "its connection is no longer loaded"
            } else {
                "its connection was removed"
            };
            return self.end(now, sa, Some(Refusal::Reconfigured(why)));
        };
        if let Some(why) = self.misfit(session, connection) {
            let ours = session
                .tunnels
                .iter()
                .filter(|it| it.is_ours && it.child.start_action.starts)
                .map(|it| &it.child);
            let children = Vec::from_iter(ours.chain(&session.ordered).cloned());
            self.end(now, sa, Some(Refusal::Reconfigured(why)));
            return children
                .into_iter()
                .for_each(|child| self.restart(now, connection, child, None));
        }
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let mut outdated = Vec::new();
        for tunnel in &mut session.tunnels {
            let namesake = terms.child(tunnel.child.name());
            if !namesake.is_some_and(|child| tunnel.fits(child, &self.leases, &session.leased)) {
                outdated.push((tunnel.id, namesake.filter(|it| it.start_action.starts).cloned()));
            }
            tunnel.child = namesake.unwrap_or(&tunnel.child).clone();
        }
        for child in &mut session.ordered {
            *child = terms.child(child.name()).unwrap_or(child).clone();
        }
        if let Some((attempt, ends)) = session.attempt.as_mut().zip(connection.ends) {
            attempt.ends = ends;
        }
        if session.connection.name != connection.name
            && let Some(address) = session.dialled
        {
            unlist(&mut self.dialled, &(session.connection.name.clone(), address), sa);
            self.dialled.entry((connection.name.clone(), address)).or_default().push(sa);
        }
        let confine = |child: &Arc<Child>| {
            self.leases.confine(&child.config, session.path.remote.ip(), &session.leased)
        };
        self.endpoint.reconfigure(
            now,
            sa,
            terms.sa.value.clone(),
            terms.tunnels().map(confine).collect(),
        );
        (session.connection, session.terms, session.is_outdated) =
            (connection.clone(), terms, session.since.is_none());
        for (id, successor) in outdated {
            tracing::info!(target: "cygnet::cfg", "child {} no longer fits connection \"{}\"", u64::from(id), connection.name);
            self.endpoint.delete_child(now, sa, id);
            successor.into_iter().for_each(|child| self.restart(now, connection, child, Some(sa)));
        }
        self.list_for_dialling(sa);
        self.start_chores(now, sa);
        self.review(sa);
    }

    fn restart(
        &mut self,
        now: Instant,
        connection: &Arc<Connection>,
        child: Arc<Child>,
        via: Option<SaId>,
    ) {
        let mut wish = Wish { connection: connection.clone(), child, ends: connection.ends, via };
        if wish.follow(connection) {
            self.defer(now + RESTART_DELAY, wish);
        }
    }

    /// Why an SA cannot go on under `new`. Whether its peer is trusted is for a review to say.
    fn misfit(&self, session: &Session, new: &Connection) -> Option<&'static str> {
        let (old, terms) = (&session.connection, new.terms.as_ref().ok()?);
        let Some((_, suite)) = session.keys else {
            return (old.differs_from(new) || old.ends != new.ends)
                .then_some("its connection has changed during the handshake");
        };
        let has_changed = |key| {
            old.section.get(key).map(|it| Vec::from_iter(it.items()))
                != new.section.get(key).map(|it| Vec::from_iter(it.items()))
        };
        let pools = || self.config.pools.iter().filter(|pool| terms.pools.contains(&pool.name));
        if ["local_addrs", "remote_addrs"].into_iter().any(has_changed)
            && address_match(new, session.path).is_none()
        {
            Some("its addresses no longer fit its connection")
        } else if !terms.sa.value.proposals.iter().any(|it| it.allows(&suite)) {
            Some("its algorithms are no longer among the proposals")
        } else if !session
            .leased
            .iter()
            .all(|address| pools().any(|pool| pool.range.contains(*address)))
        {
            Some("its address is no longer in a pool of its connection")
        } else {
            (session.attempt.is_some() && session.terms.vips != terms.vips)
                .then_some("vips has changed")
        }
    }
}

/// Which connection of a new configuration goes on with an old one.
pub(super) struct Successors<'a> {
    config: &'a Config,
    /// Conns of an `ipsec.conf` that are one connection have the name of the first, which may go.
    by_child: HashMap<&'a str, &'a Arc<Connection>>,
}

impl<'a> Successors<'a> {
    pub(super) fn new(config: &'a Config) -> Self {
        let merged = config.connections.iter().filter(|it| {
            config.sources.is_ipsec_conf() && !config.is_from_socket(Part::Connections, &it.name)
        });
        let by_child = merged.flat_map(|it| {
            it.section.sections_in("children").map(move |child| (child.name.as_str(), it))
        });
        Self { config, by_child: by_child.collect() }
    }

    pub(super) fn of(&self, old: &Connection) -> Option<&'a Arc<Connection>> {
        let by_child = || {
            old.section
                .sections_in("children")
                .find_map(|child| self.by_child.get(child.name.as_str()))
        };
        self.config.connection(&old.name).or_else(|| by_child().copied())
    }
}

impl Connection {
    pub(super) fn differs_from(&self, other: &Self) -> bool {
        self.terms.is_ok() != other.terms.is_ok() || self.text != other.text
    }
}

impl Tunnel {
    /// A peer's tunnel stays if selectors were only added. Ours is made anew, to get them.
    fn fits(&self, new: &Child, leases: &Leases, leased: &[std::net::IpAddr]) -> bool {
        let (old, config) = (&self.child, &new.config);
        let sides = [
            (&old.config.local_selectors, &config.local_selectors),
            (&old.config.remote_selectors, &config.remote_selectors),
        ];
        (old.mode, &old.installation) == (new.mode, &new.installation)
            && sides.iter().all(|(old, new)| {
                old == new || (!self.is_ours && old.iter().all(|it| new.contains(it)))
            })
            && config.proposals.iter().any(|it| it.allows_ciphers_of(&self.pair.suite))
            && !self.remote_selectors.iter().any(|it| leases.is_trespass(it, leased))
    }
}
