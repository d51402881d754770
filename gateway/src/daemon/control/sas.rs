//! SAs and policies, as VICI lists them.

use std::time::Instant;

use cygnet_dataplane::Action;
use cygnet_ike::{SaId, Schedule};
use cygnet_revocation::Fetched;
use cygnet_vici::Message;

use super::actions::Selection;
use super::algorithms;
use super::client::{Client, Stop};
use super::commands::is_set;
use super::connections::mode;
use crate::daemon::sessions::Session;
use crate::daemon::tunnels::{Pair, Tunnel};
use crate::daemon::{Gateway, journal};
use crate::one_line::Brief;

/// How many the event loop describes before it sees to its peers again.
const SAS_PER_CALL: usize = 64;

impl Client {
    pub(super) async fn list_sas(&mut self, arguments: &Message) -> Result<Message, Stop> {
        let selection = Selection::new(arguments)?;
        let mut sas = Vec::from_iter(
            self.remote
                .call(move |gateway, _| selection.targets(gateway))
                .await?
                .into_iter()
                .map(|(sa, _)| sa),
        );
        sas.dedup();
        for page in sas.chunks(SAS_PER_CALL).map(Vec::from) {
            let described = self.remote.call(|gateway, now| {
                Vec::from_iter(page.into_iter().filter_map(|sa| gateway.describe_whole(now, sa)))
            });
            self.stream("list-sa", described.await?).await?;
        }
        Ok(Message::new())
    }
}

impl Tunnel {
    pub(super) fn key(&self) -> String {
        format!("{}-{}", self.child.name(), u64::from(self.id))
    }
}

impl Gateway {
    fn describe_whole(&self, now: Instant, sa: SaId) -> Option<Message> {
        let session = self.sessions.get(&sa)?;
        let children = session
            .tunnels
            .iter()
            .map(|it| (it.key(), self.describe_tunnel(now, sa, it, it.pair, "INSTALLED")));
        Some(Message::new().with_section(
            &session.connection.name,
            self.describe_sa(now, sa, session).with_section("child-sas", children.collect()),
        ))
    }

    pub(super) fn describe_sa(&self, now: Instant, sa: SaId, session: &Session) -> Message {
        let (status, path, yes) =
            (self.endpoint.status(sa), session.path, |is: bool| is.then_some("yes"));
        let state = match (status, session.since) {
            (Some(_), _) => "ESTABLISHED",
            (None, Some(_)) => "DELETING",
            (None, None) => "CONNECTING",
        };
        let spis = session.keys.map_or([0; 2], |(spis, _)| spis);
        let [is_hidden, is_peer_hidden] =
            status.map_or([false; 2], |it| [it.is_behind_nat, it.is_peer_behind_nat]);
        let mut described = Message::new()
            .with("uniqueid", sa)
            .with("version", 2)
            .with("state", state)
            .with("local-host", path.local.ip())
            .with("local-port", path.local.port())
            .with("local-id", Brief(&session.presentation.credentials.identity))
            .with("remote-host", path.remote.ip())
            .with("remote-port", path.remote.port())
            .with(
                "remote-id",
                Brief(
                    session.papers.as_ref().map_or(&cygnet_pki::Identity::Any, |it| it.identity()),
                ),
            )
            .with_some(
                "remote-eap-id",
                session.papers.as_ref().and_then(|it| it.eap_identity()).map(Brief),
            )
            .with_some(
                "initiator",
                yes(status.map_or(session.attempt.is_some(), |it| it.is_spi_initiator)),
            )
            .with("initiator-spi", format!("{:016x}", spis[0]))
            .with("responder-spi", format!("{:016x}", spis[1]))
            .with_some("nat-local", yes(is_hidden))
            .with_some("nat-remote", yes(is_peer_hidden))
            .with_some("nat-any", yes(is_hidden || is_peer_hidden));
        if let Some((_, suite)) = session.keys {
            described = algorithms::describe(
                described,
                suite.encryption,
                suite.integrity,
                Some(suite.prf),
                Some(suite.group),
            );
        }
        described = described
            .with_some("established", session.since.map(|since| (now - since).as_secs()))
            .with_some("rekey-time", left(now, status.and_then(|it| it.rekeys_at)))
            .with_some("reauth-time", left(now, status.and_then(|it| it.reauthenticates_at)));
        for (name, addresses) in
            [("local-vips", &session.assigned), ("remote-vips", &session.leased)]
        {
            described =
                if addresses.is_empty() { described } else { described.with_list(name, addresses) };
        }
        self.describe_revocation(sa, described)
    }

    /// Cygnet's own fields, for a peer with a certificate.
    fn describe_revocation(&self, sa: SaId, described: Message) -> Message {
        let Some(chain) = self.reviews.chain(sa) else { return described };
        let installed = chain
            .certificates()
            .iter()
            .take(chain.issuers().len())
            .flat_map(|it| self.config.trust.store.crls_for(it));
        let fetched = self.reviews.fetched(sa).into_iter().filter_map(|it| match it {
            Fetched::Crl { uri, .. } => Some(format!("CRL {uri}")),
            Fetched::Answer { uri, .. } => Some(format!("OCSP {uri}")),
            _ => None,
        });
        let mut sources = Vec::from_iter(
            fetched.chain(installed.map(|crl| format!("CRL {}", self.config.trust.origin_of(crl)))),
        );
        sources.dedup();
        let gap = journal::unchecked(chain);
        described
            .with("remote-serial", Brief(chain.leaf().serial()))
            .with("remote-issuer", Brief(chain.leaf().issuer()))
            .with(
                "revocation",
                if gap.is_some() || sources.is_empty() { "unchecked" } else { "good" },
            )
            .with_some(
                "revocation-source",
                (!sources.is_empty()).then(|| Brief(sources.join(", "))),
            )
            .with_some("revocation-gap", gap)
    }

    pub(super) fn describe_tunnel(
        &self,
        now: Instant,
        sa: SaId,
        tunnel: &Tunnel,
        Pair { spis, suite, since }: Pair,
        state: &str,
    ) -> Message {
        let ([inbound, outbound], Schedule { renew_at: rekeys_at, ends_at, .. }) =
            (tunnel.traffic(&*self.plane), self.endpoint.child_deadlines(sa, tunnel.id));
        let (options, hex) =
            (tunnel.options(), |value: u32| (value != 0).then(|| format!("{value:08x}")));
        let described = Message::new()
            .with("name", tunnel.child.name())
            .with("uniqueid", u64::from(tunnel.id))
            .with("reqid", tunnel.reqid)
            .with("state", state)
            .with("mode", if tunnel.is_transport { "TRANSPORT" } else { "TUNNEL" })
            .with("protocol", "ESP")
            .with_some("encap", tunnel.is_encapsulated.then_some("yes"))
            .with_some("spi-in", hex(spis[0]))
            .with_some("spi-out", hex(spis[1]))
            .with_some("mark-in", hex(options.mark_in.value))
            .with_some("mark-out", hex(options.mark_out.value))
            .with_some("if-id-in", hex(options.if_id_in))
            .with_some("if-id-out", hex(options.if_id_out));
        algorithms::describe(described, suite.encryption, suite.integrity, None, suite.group)
            .with_some("esn", suite.has_esn.then_some(1))
            .with("bytes-in", inbound.bytes)
            .with("packets-in", inbound.packets)
            .with("bytes-out", outbound.bytes)
            .with("packets-out", outbound.packets)
            .with_some("rekey-time", left(now, rekeys_at))
            .with_some("life-time", left(now, ends_at))
            .with("install-time", (now - since).as_secs())
            .with_list("local-ts", &tunnel.local_selectors)
            .with_list("remote-ts", &tunnel.remote_selectors)
    }

    pub(super) fn describe_policies(&self, arguments: &Message) -> Vec<Message> {
        let mut all = Vec::from_iter(&self.policies.by_name);
        all.sort_by_key(|(name, _)| *name);
        let described = all.into_iter().filter_map(|((connection, child), standing)| {
            let (kind, mode) = match standing.policy.action {
                Action::Trap { .. } if standing.connection.terms.is_ok() => {
                    ("trap", mode(standing.child.mode))
                }
                Action::Pass => ("pass", "PASS"),
                _ => ("drop", "DROP"),
            };
            let fits = |key, name: &str| arguments.text(key).is_none_or(|it| it == name);
            let policy = Message::new()
                .with("child", child)
                .with("ike", connection)
                .with("mode", mode)
                .with_list("local-ts", &standing.policy.local_selectors)
                .with_list("remote-ts", &standing.policy.remote_selectors);
            (is_set(arguments, kind) && fits("ike", connection) && fits("child", child))
                .then(|| Message::new().with_section(format!("{connection}/{child}"), policy))
        });
        described.collect()
    }
}

fn left(now: Instant, due: Option<Instant>) -> Option<u64> {
    due.map(|due| due.saturating_duration_since(now).as_secs())
}
