//! Takes on another configuration, and brings what is running into line with it.

use std::cell::OnceCell;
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
use crate::roll::Reach;

impl Gateway {
    /// After an error all is as before.
    pub(super) fn adopt(&mut self, now: Instant, config: Config, edit: &Edit) -> Result<(), Fault> {
        if self.stopping {
            return Err("the daemon is stopping".into());
        }
        let [connections, pools] = [Part::Connections, Part::Pools].map(|part| edit.reach(part));
        if let Reach::One(name) = pools {
            self.check_leases(&config, name)?;
        }
        let loggers = matches!(edit, Edit::Reload | Edit::Settings).then(|| self.open_log(&config));
        let loggers = loggers.transpose().map_err(|error| error.to_string())?;
        self.replace_policies(&config, connections).map_err(|error| error.to_string())?;

        loggers.into_iter().for_each(Loggers::install);
        let [old_pools, new_pools] =
            [&*self.config, &config].map(|it| Vec::from_iter(it.pools.by_name.within(pools)));
        let has_moved_pools =
            !old_pools.iter().map(|it| it.range).eq(new_pools.iter().map(|it| it.range));
        let concerns_all = edit.concerns_all() || has_moved_pools;
        self.leases.replace(old_pools, new_pools);
        self.endpoint.configure(config.charon.endpoint.clone());
        // Any other edit must not make the follower start over, or many could starve it.
        if !Arc::ptr_eq(&config.trust, &self.config.trust) {
            self.follower.replace((*config.trust).clone());
            if !self.sessions.is_empty() {
                self.reviews.note_files(&config.trust, &self.config.trust);
            }
        }
        let former = std::mem::replace(&mut self.config, config.into());
        match (edit, self.loading) {
            (Edit::Clear, None) => self.loading = Some((now, now + LOAD_GRACE)),
            (Edit::Reload | Edit::Remove(Part::Connections, _), loading) | (_, loading @ None) => {
                self.loading = None;
                match concerns_all || loading.is_some() {
                    true => self.reconcile(now, Reach::All, true),
                    false => self.reconcile(now, connections, false),
                }
            }
            (_, Some((began, _))) => {
                self.loading = Some((began, (now + LOAD_GRACE).min(began + MAX_LOAD_GRACE)))
            }
        }
        for (connection, before) in self.config.clone().connections_since(&former, connections) {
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
            self.reconcile(now, Reach::All, true);
        }
    }

    fn check_leases(&self, config: &Config, pool: &str) -> Result<(), Fault> {
        let stays =
            |address| config.pools.by_name.get(pool).is_some_and(|it| it.range.contains(address));
        match self.leases.given(pool).find(|&(address, _, is_used)| is_used && !stays(address)) {
            Some((address, ..)) => {
                Err(format!("{address} of pool \"{pool}\" is in use; end its SA first"))
            }
            None => Ok(()),
        }
    }

    /// Unless it `concerns_all`, an SA is left alone if its connection is the same.
    fn reconcile(&mut self, now: Instant, reach: Reach<'_>, concerns_all: bool) {
        let config = self.config.clone();
        let current = Successors::new(&config);
        self.deferred.retain_mut(|(_, wish)| {
            !reach.covers(&wish.connection.name)
                || current.of(&wish.connection).is_some_and(|it| wish.follow(it))
        });
        let due = self
            .sessions
            .iter()
            .filter(|(_, session)| !session.is_ending && reach.covers(&session.connection.name))
            .filter_map(|(&sa, session)| {
                let connection = current.of(&session.connection);
                (concerns_all || connection.is_none_or(|it| !Arc::ptr_eq(it, &session.connection)))
                    .then_some((sa, connection))
            });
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
        let pools = || terms.pools.iter().filter_map(|name| self.config.pools.by_name.get(name));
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
    by_child: OnceCell<HashMap<&'a str, &'a Arc<Connection>>>,
}

impl<'a> Successors<'a> {
    pub(super) fn new(config: &'a Config) -> Self {
        Self { config, by_child: OnceCell::new() }
    }

    pub(super) fn of(&self, old: &Connection) -> Option<&'a Arc<Connection>> {
        let config = self.config;
        let index = || {
            let merged = config
                .connections
                .iter()
                .filter(|it| !config.is_from_socket(Part::Connections, &it.name));
            merged
                .flat_map(|it| {
                    it.section.sections_in("children").map(move |child| (child.name.as_str(), it))
                })
                .collect()
        };
        config.connection(&old.name).or_else(|| {
            let by_child =
                config.sources.is_ipsec_conf().then(|| self.by_child.get_or_init(index))?;
            old.section
                .sections_in("children")
                .find_map(|child| by_child.get(child.name.as_str()).copied())
        })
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
