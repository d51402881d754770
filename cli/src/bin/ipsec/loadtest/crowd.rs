//! All clients, as SAs of one IKE endpoint.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use cygnet_ike::{
    ChildConfig, Childless, Connect, Endpoint, EndpointConfig, Event, Evidence, InitPolicy,
    Proposal, Protocol, SaConfig, SaId, SystemRandom,
};
use cygnet_pki::{Identity, PrivateKey, Signer};

use super::Test;
use super::clients::Clients;
use super::summary::Summary;
use super::wire::Wire;

pub(super) struct Crowd {
    pub(super) clients: Clients,
    pub(super) summary: Summary,
    /// A line for each SA that has ended before we ended it.
    pub(super) departures: Vec<String>,
    terms: Terms,
    endpoint: Endpoint,
    wire: Wire,
    logins: HashMap<SaId, Login>,
    connected: BTreeMap<SaId, Identity>,
}

struct Login {
    name: Identity,
    key: PrivateKey,
    began: Instant,
}

/// What every client asks for.
struct Terms {
    gateway: Identity,
    policy: Arc<InitPolicy>,
    sa: Arc<SaConfig>,
    tunnel: Option<(Arc<ChildConfig>, IpAddr)>,
}

impl Terms {
    fn new(test: &Test) -> Result<Self> {
        let mut sa = SaConfig::default();
        sa.proposals =
            Proposal::parse_list(Protocol::Ike, &test.proposals).context("--proposals")?;
        sa.childless = if test.childless { Childless::Force } else { Childless::Never };
        let mut policy = InitPolicy::new(sa.proposals.clone());
        // As most clients are behind a NAT.
        policy.force_encapsulation = true;
        let mut child = ChildConfig::new("loadtest");
        child.proposals =
            Proposal::parse_list(Protocol::Esp, &test.esp_proposals).context("--esp-proposals")?;
        child.remote_selectors = vec![test.remote_ts];
        let is_ipv4 = test.remote_ts.fixed().is_none_or(|it| it.is_ipv4());
        let any = if is_ipv4 { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let tunnel = (!test.childless).then(|| (child.into(), any));
        Ok(Self { gateway: test.gateway_identity(), policy: policy.into(), sa: sa.into(), tunnel })
    }
}

impl Crowd {
    pub(super) fn new(test: &Test, clients: Clients, wire: Wire) -> Result<Self> {
        Ok(Self {
            clients,
            summary: Summary::default(),
            departures: Vec::new(),
            terms: Terms::new(test)?,
            endpoint: Endpoint::new(EndpointConfig::default(), SystemRandom),
            wire,
            logins: HashMap::new(),
            connected: BTreeMap::new(),
        })
    }

    pub(super) fn under_way(&self) -> usize {
        self.logins.len()
    }

    pub(super) fn connected(&self) -> usize {
        self.connected.len()
    }

    pub(super) fn interrupts(&self) -> usize {
        self.wire.interrupts
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupts() > 0
    }

    pub(super) fn awaits_response(&self) -> bool {
        self.endpoint.awaits_response()
    }

    pub(super) fn begin(&mut self, number: u64) -> Result<()> {
        let (credentials, key) = self.clients.issue(number)?;
        let (name, Terms { gateway, policy, sa, tunnel }) =
            (credentials.identity.clone(), &self.terms);
        let mut order = Connect::new(self.wire.path, policy.clone(), credentials);
        (order.responder, order.config) = (Some(gateway.clone()), sa.clone());
        order.addresses.extend(tunnel.iter().map(|(_, address)| address));
        let began = Instant::now();
        let sa = self.endpoint.connect(began, order);
        tunnel.iter().for_each(|(child, _)| self.endpoint.create_child(began, sa, child.clone()));
        self.logins.insert(sa, Login { name, key, began });
        Ok(())
    }

    pub(super) fn abandon_logins(&mut self, why: &str) -> Result<()> {
        Vec::from_iter(self.logins.keys().copied()).into_iter().for_each(|sa| self.fail(sa, &why));
        self.flush()
    }

    /// Gives how many it has deleted.
    pub(super) fn delete(&mut self, most: usize) -> usize {
        let oldest = std::iter::from_fn(|| self.connected.pop_first()).take(most);
        oldest.map(|(sa, _)| self.endpoint.delete(Instant::now(), sa)).count()
    }

    /// Deals with a datagram, or else with a deadline or a signal. Gives the number of datagrams.
    pub(super) fn step(&mut self, until: Instant) -> Result<usize> {
        self.flush()?;
        let received =
            self.wire.receive(self.endpoint.next_deadline().map_or(until, |due| due.min(until)))?;
        let heard = received.map(|(path, datagram)| {
            self.endpoint.receive(Instant::now(), path, datagram, |_| None)
        });
        self.endpoint.handle_timeout(Instant::now());
        self.flush()?;
        Ok(heard.iter().count())
    }

    fn flush(&mut self) -> Result<()> {
        while let Some(event) = self.endpoint.poll_event() {
            self.handle(Instant::now(), event);
        }
        std::iter::from_fn(|| self.endpoint.poll_transmit())
            .try_for_each(|transmit| self.wire.send(&transmit))
    }

    fn handle(&mut self, now: Instant, event: Event) {
        match event {
            Event::Sign(request) => {
                let Some(Login { key, .. }) = self.logins.get(&request.sa) else { return };
                let signature = key.sign(request.scheme, &request.message);
                self.endpoint.signed(now, request.sa, signature.map_err(Into::into));
            }
            Event::VerifyResponder(claim) => match self.clients.judge(&claim) {
                Ok(chain) => self.endpoint.verify(now, claim.sa, Evidence::Chain(chain)),
                Err(why) => self.endpoint.refuse(now, claim.sa, why),
            },
            Event::Established(it) if self.terms.tunnel.is_none() => self.succeed(now, it.sa),
            Event::ChildUp { sa, .. } => self.succeed(now, sa),
            Event::ChildFailed { sa, failure, .. } => self.fail(sa, &failure),
            Event::Closed(closed) => match self.connected.remove(&closed.sa) {
                Some(name) => self.departures.push(format!("{name}: {}", closed.reason)),
                None => self.fail(closed.sa, &closed.reason),
            },
            _ => {}
        }
    }

    fn succeed(&mut self, now: Instant, sa: SaId) {
        let Some(Login { name, began, .. }) = self.logins.remove(&sa) else { return };
        self.summary.count_login(now - began);
        self.connected.insert(sa, name);
    }

    fn fail(&mut self, sa: SaId, why: &dyn Display) {
        if self.logins.remove(&sa).is_some() {
            self.summary.count_failure(why.to_string());
            self.endpoint.delete(Instant::now(), sa);
        }
    }
}
