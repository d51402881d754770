//! The commands that act on SAs and policies.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cygnet_ike::{ChildId, SaId};
use cygnet_vici::Message;
use tokio::time::timeout;

use super::client::{Client, Stop, success};
use super::commands::{is_set, number};
use super::events::Registration;
use crate::config::{Child, Config, Connection};
use crate::daemon::Gateway;
use crate::daemon::initiator::Wish;
use crate::daemon::remote::Fault;
use crate::logging::Subject;

/// Which SAs a command is about. What is not given fits all.
#[derive(Clone)]
pub(super) struct Selection {
    connection: Option<String>,
    sa: Option<u64>,
    child: Option<String>,
    child_id: Option<u64>,
}

/// An IKE_SA, or one of its children with its inbound SPI.
type Target = (SaId, Option<(ChildId, u32)>);

impl Selection {
    pub(super) fn new(arguments: &Message) -> Result<Self, Fault> {
        let name = |key| arguments.bytes(key).map(|it| String::from_utf8_lossy(it).into_owned());
        let id = |key| number(arguments, key).map(|id| id.filter(|&it| it != 0));
        Ok(Self {
            connection: name("ike"),
            sa: id("ike-id")?,
            child: name("child"),
            child_id: id("child-id")?,
        })
    }

    /// The oldest first.
    pub(super) fn targets(&self, gateway: &Gateway) -> Vec<Target> {
        let mut found = Vec::new();
        for (&sa, session) in &gateway.sessions {
            if session.is_ending
                || self.sa.is_some_and(|it| it != u64::from(sa))
                || self.connection.as_ref().is_some_and(|it| *it != session.connection.name)
            {
                continue;
            }
            if self.child.is_none() && self.child_id.is_none() {
                found.push((sa, None));
                continue;
            }
            let fitting = session.tunnels.iter().filter(|tunnel| {
                self.child.as_ref().is_none_or(|it| it == tunnel.child.name())
                    && self.child_id.is_none_or(|it| it == u64::from(tunnel.id))
            });
            found.extend(fitting.map(|tunnel| (sa, Some((tunnel.id, tunnel.pair.spis[0])))));
        }
        found.sort();
        found
    }

    fn is_everything(&self) -> bool {
        self.connection.is_none() && self.child.is_none() && self.sa.or(self.child_id).is_none()
    }
}

impl Client {
    pub(super) async fn initiate(&mut self, arguments: Message) -> Result<Message, Stop> {
        let patience = number::<i64>(&arguments, "timeout")?.unwrap_or(0);
        let name = find(&*self.remote.config().await?, &arguments)?.0.name.clone();
        let _log = self.follow(&arguments, move |subject| subject.name() == Some(&name))?;
        let outcome =
            self.remote.call(move |gateway, now| gateway.initiate(now, &arguments)).await??;
        let patience = match patience {
            ..0 => return Ok(success()),
            0 => Duration::MAX,
            millis => Duration::from_millis(millis.cast_unsigned()),
        };
        let waited = self.until(timeout(patience, outcome)).await?;
        waited
            .map_err(|_| {
                format!("it is not up after {} ms; the daemon goes on trying", patience.as_millis())
            })?
            .map_err(|_| "the daemon is stopping")??;
        Ok(success())
    }

    pub(super) async fn terminate(&mut self, arguments: &Message) -> Result<Message, Stop> {
        let (targets, selection) = (self.select(arguments).await?, Selection::new(arguments)?);
        let (sas, count) =
            (HashSet::<_>::from_iter(targets.iter().map(|(sa, _)| *sa)), targets.len());
        let _log = self.follow(arguments, move |subject| sas.contains(&subject.sa))?;
        let was_waiting = self
            .remote
            .call(move |gateway, now| {
                for (sa, child) in targets {
                    match child {
                        Some((id, _)) => gateway.endpoint.delete_child(now, sa, id),
                        None => gateway.end(now, sa, None),
                    }
                }
                let is_named = |wish: &Wish| {
                    selection.connection.as_ref().is_none_or(|it| *it == wish.connection.name)
                        && selection.child.as_ref().is_none_or(|it| it == wish.child.name())
                };
                let before = gateway.deferred.len();
                gateway.deferred.retain(|(_, wish)| {
                    selection.sa.or(selection.child_id).is_some() || !is_named(wish)
                });
                gateway.deferred.len() < before
            })
            .await?;
        if count == 0 && !was_waiting {
            return Err("no SA matches".into());
        }
        Ok(success().with("matches", count).with("terminated", count))
    }

    pub(super) async fn rekey(&mut self, arguments: &Message) -> Result<Message, Stop> {
        let (targets, reauthenticates) =
            (self.select(arguments).await?, is_set(arguments, "reauth"));
        let count = targets.len();
        self.remote
            .call(move |gateway, now| {
                let is_theirs = |(sa, _): &Target| {
                    gateway.sessions.get(sa).is_some_and(|it| it.attempt.is_none())
                };
                if reauthenticates && targets.iter().any(is_theirs) {
                    return Err(
                        "only the end that began an SA can reauthenticate it; terminate it instead",
                    );
                }
                for (sa, child) in targets {
                    match child {
                        Some((_, spi)) => gateway.endpoint.rekey_child(now, sa, spi),
                        None if reauthenticates => gateway.reauthenticate(now, sa),
                        None => gateway.endpoint.rekey(now, sa),
                    }
                }
                Ok(())
            })
            .await??;
        if count == 0 { Err("no SA matches".into()) } else { Ok(success().with("matches", count)) }
    }

    async fn select(&self, arguments: &Message) -> Result<Vec<Target>, Fault> {
        let selection = Selection::new(arguments)?;
        if selection.is_everything() {
            return Err("name an SA by ike, child, ike-id or child-id".into());
        }
        self.remote.call(move |gateway, _| selection.targets(gateway)).await
    }

    fn follow(
        &self,
        arguments: &Message,
        filter: impl Fn(&Subject) -> bool + Send + Sync + 'static,
    ) -> Result<Option<Arc<Registration>>, Fault> {
        let level = number(arguments, "loglevel")?.unwrap_or(1);
        Ok(self
            .wants("control-log")
            .then(|| Registration::control_log(&self.outbox, level, filter)))
    }
}

impl Gateway {
    fn initiate(
        &mut self,
        now: Instant,
        arguments: &Message,
    ) -> Result<tokio::sync::oneshot::Receiver<Result<(), Fault>>, Fault> {
        let (connection, child) = find(&self.config, arguments)?;
        let ends = connection.ends.ok_or_else(|| {
            format!("connection \"{}\" has no single remote address to dial", connection.name)
        })?;
        if self.stopping || child.as_ref().is_some_and(|it| it.is_shunt()) {
            return Err(if self.stopping {
                "the daemon is stopping"
            } else {
                "a pass or drop child is installed, not initiated"
            }
            .into());
        }
        let outcome = self.waiters.add(&connection.name, child.as_ref().map(|it| it.name()));
        match child {
            Some(child) => {
                self.fulfil(now, Wish { connection, child, ends: Some(ends), via: None })
            }
            None => self.dial(now, &connection, ends),
        }
        Ok(outcome)
    }

    pub(super) fn install(&mut self, arguments: &Message) -> Result<Message, Fault> {
        let (connection, child) = find(&self.config, arguments)?;
        let child = child.ok_or("\"child\" is missing")?;
        if child.mode == crate::config::Mode::Tunnel && connection.ends.is_none() {
            return Err(format!(
                "connection \"{}\" has no single remote address for a trap to dial",
                connection.name
            ));
        }
        self.install_policy(&connection, &child)
            .map(|()| success())
            .map_err(|error| error.to_string())
    }

    pub(super) fn uninstall(&mut self, arguments: &Message) -> Result<Message, Fault> {
        let child = super::commands::required(arguments, "child")?;
        let mut names = self.policies.by_name.keys();
        let name = names
            .find(|(connection, own)| {
                own == child && arguments.text("ike").is_none_or(|it| it == connection)
            })
            .cloned();
        self.remove_policy(
            &name.ok_or_else(|| format!("child \"{child}\" has no policy installed"))?,
        );
        Ok(success())
    }

    /// Only CRLs and OCSP answers are cached.
    pub(super) fn flush_cache(&self, kind: Option<&str>) -> Result<Message, Fault> {
        let kind = kind.unwrap_or("ANY").to_ascii_uppercase().replace('_', "");
        if !["ANY", "X509", "X509AC", "X509CRL", "OCSPRESPONSE", "OCSP", "PUBKEY"]
            .contains(&kind.as_str())
        {
            return Err(format!("there is no type \"{kind}\""));
        }
        if kind == "ANY" || kind == "X509CRL" {
            self.checker.refresh_crls();
        }
        if kind == "ANY" || kind.starts_with("OCSP") {
            self.checker.purge_answers();
        }
        Ok(success())
    }
}

/// The connection and the child that `ike` and `child` name.
fn find(
    config: &Config,
    arguments: &Message,
) -> Result<(Arc<Connection>, Option<Arc<Child>>), Fault> {
    let (name, child) = (arguments.text("ike"), arguments.text("child"));
    let has_child = |it: &Connection| {
        child.is_none_or(|child| it.section.sections_in("children").any(|own| own.name == child))
    };
    let mut fitting = config
        .connections
        .iter()
        .filter(|it| name.is_none_or(|name| name == it.name) && has_child(it));
    let connection = match (name, child) {
        (None, None) => return Err("name a connection by ike, or a child by child".into()),
        (_, Some(child)) => {
            fitting.next().ok_or_else(|| format!("there is no child \"{child}\""))?
        }
        (Some(name), _) => {
            fitting.next().ok_or_else(|| format!("there is no connection \"{name}\""))?
        }
    };
    let terms = connection
        .terms
        .as_ref()
        .map_err(|why| format!("connection \"{}\" is not loaded: {why}", connection.name))?;
    Ok((connection.clone(), child.and_then(|name| terms.child(name)).cloned()))
}
