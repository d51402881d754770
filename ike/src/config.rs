//! What the caller tells an [`Endpoint`](crate::Endpoint).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use cygnet_pki::{AddressRange, Certificate, Identity};

use crate::{
    Attribute, ConfiguredSelector, Credentials, IKE_PORT, Lifetime, NAT_PORT, Path, Proposal,
    Protocol, limits,
};

/// Settings for all SAs of an endpoint. The defaults are in [`limits`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EndpointConfig {
    /// How many SAs unauthenticated peers may hold. Beyond it, IKE_SA_INIT requests are dropped.
    pub max_half_open: usize,
    /// How many of them one IPv4 address or IPv6 /64 may hold. While half of `max_half_open` are
    /// taken, it is one more than `cookie_threshold_per_source`.
    pub max_half_open_per_source: usize,
    /// From this many half-open SAs on, a request needs a cookie.
    pub cookie_threshold: usize,
    /// Likewise for those of one source, so that a forger cannot use up its share.
    pub cookie_threshold_per_source: usize,
    /// The largest IP packet that a message is sent in, if it can be fragmented.
    pub fragment_size: usize,
    /// How long a responder's handshake may take, waits for the caller included. For an
    /// initiator it bounds each wait for the caller.
    pub half_open_timeout: Duration,
    /// The wait before a request is sent again. It doubles each time.
    pub retransmit_timeout: Duration,
    /// How often a request is sent again before the peer counts as dead.
    pub retransmit_tries: u8,
}

impl Default for EndpointConfig {
    fn default() -> Self {
        Self {
            max_half_open: limits::MAX_HALF_OPEN,
            max_half_open_per_source: limits::MAX_HALF_OPEN_PER_SOURCE,
            cookie_threshold: limits::COOKIE_THRESHOLD,
            cookie_threshold_per_source: limits::COOKIE_THRESHOLD_PER_SOURCE,
            fragment_size: limits::FRAGMENT_SIZE,
            half_open_timeout: limits::HALF_OPEN_TIMEOUT,
            retransmit_timeout: limits::RETRANSMIT_TIMEOUT,
            retransmit_tries: limits::RETRANSMIT_TRIES,
        }
    }
}

/// What IKE_SA_INIT needs, when nothing but its address is known of the peer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InitPolicy {
    /// IKE proposals, the preferred first. A responder gives those of every connection that fits
    /// the addresses, and checks [`Proposal::allows`] once it knows the connection.
    pub proposals: Vec<Proposal>,
    /// Pretend to be behind a NAT, so that ESP travels in UDP.
    pub force_encapsulation: bool,
    /// The CAs to name in our certificate request; `None` sends no request.
    pub authorities: Option<Vec<AuthorityId>>,
    /// Announce that we take fragments (RFC 7383). They are taken even without.
    pub announces_fragmentation: bool,
    /// As a responder, announce that IKE_AUTH needs no child (RFC 6023).
    pub announces_childless: bool,
    /// Announce that we can fetch certificates by hash and URL.
    pub announces_lookup: bool,
}

impl InitPolicy {
    /// A policy that asks for a certificate from any CA, and does not force encapsulation.
    pub fn new(proposals: Vec<Proposal>) -> Self {
        Self {
            proposals,
            force_encapsulation: false,
            authorities: Some(Vec::new()),
            announces_fragmentation: true,
            announces_childless: true,
            announces_lookup: false,
        }
    }
}

/// How a certificate request names a CA: the SHA-1 hash of its public key (RFC 7296 §3.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AuthorityId(pub(crate) [u8; 20]);

impl AuthorityId {
    /// The name of the CA that holds `certificate`.
    pub fn of(certificate: &Certificate) -> Self {
        Self(crate::crypto::sha1(&[certificate.public_key().der()]))
    }
}

/// What holds for an IKE_SA once its peer is known. By default it lasts without end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SaConfig {
    /// IKE proposals for rekeying, the preferred first.
    pub proposals: Vec<Proposal>,
    /// How long its keys last, in seconds.
    pub rekeying: Lifetime,
    /// How long its authentication lasts, in seconds (RFC 4478).
    pub reauthentication: Lifetime,
    /// Whether it can move to other addresses (RFC 4555).
    pub mobike: bool,
    /// Where the peer may move to; anywhere if there is nothing here. It does not hold for a
    /// responder that announces another address with MOBIKE.
    pub peer_addresses: Vec<AddressRange>,
    /// Whether long messages go in fragments to a peer that takes them.
    pub fragments: bool,
    /// Whether IKE_AUTH makes a child.
    pub childless: Childless,
}

impl SaConfig {
    /// Whether `peer_addresses` allow this one.
    pub fn allows_peer_at(&self, address: IpAddr) -> bool {
        let allowed = &self.peer_addresses;
        allowed.is_empty() || allowed.iter().any(|it| it.contains(address.to_canonical()))
    }
}

impl Default for SaConfig {
    fn default() -> Self {
        Self {
            proposals: Proposal::defaults(Protocol::Ike),
            rekeying: Lifetime::default(),
            reauthentication: Lifetime::default(),
            mobike: false,
            peer_addresses: Vec::new(),
            fragments: true,
            childless: Childless::Allow,
        }
    }
}

/// Whether IKE_AUTH may, or must, go without a child SA (RFC 6023).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Childless {
    /// It must have one.
    Never,
    /// It has one if the initiator wants one.
    Allow,
    /// As an initiator we leave it out if the responder can do without.
    Prefer,
    /// It must have none, so that every child can have a key exchange of its own.
    Force,
}

/// A child SA that may be made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ChildConfig {
    /// Its name in events.
    pub name: String,
    /// ESP proposals, the preferred first.
    pub proposals: Vec<Proposal>,
    /// Inner addresses on our side.
    pub local_selectors: Vec<ConfiguredSelector>,
    /// Inner addresses on the peer's side.
    pub remote_selectors: Vec<ConfiguredSelector>,
    /// Use transport mode if the peer agrees and the selectors cover the two outer addresses.
    pub prefers_transport: bool,
    /// Its lifetime in seconds.
    pub time: Lifetime,
    /// Its lifetime in bytes.
    pub bytes: Lifetime,
    /// Its lifetime in packets.
    pub packets: Lifetime,
}

impl ChildConfig {
    /// A child with the default proposals, `dynamic` on both sides and no lifetimes.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            proposals: Proposal::defaults(Protocol::Esp),
            local_selectors: vec![ConfiguredSelector::DYNAMIC],
            remote_selectors: vec![ConfiguredSelector::DYNAMIC],
            prefers_transport: false,
            time: Lifetime::default(),
            bytes: Lifetime::default(),
            packets: Lifetime::default(),
        }
    }
}

/// What an [`Authenticated`](crate::Authenticated) initiator may have.
#[derive(Debug)]
#[non_exhaustive]
pub struct Grant {
    /// Who we are to this peer. After EAP it knows that already, and this is not used.
    pub credentials: Credentials,
    /// The terms of the IKE_SA.
    pub config: Arc<SaConfig>,
    /// The children that it may ask for, now or later.
    pub children: Vec<Arc<ChildConfig>>,
    /// Virtual addresses for the peer. Those of a family that it did not ask for are left out. If
    /// it asked and gets none, the child fails with INTERNAL_ADDRESS_FAILURE.
    pub addresses: Vec<IpAddr>,
    /// Fail the child with FAILED_CP_REQUIRED unless the peer asked for an address. Set it for a
    /// connection with pools.
    pub requires_address: bool,
    /// DNS servers, sent if the peer made a configuration request.
    pub dns: Vec<IpAddr>,
    /// Further attributes, sent likewise.
    pub attributes: Vec<Attribute>,
}

impl Grant {
    /// A grant of an IKE_SA alone, without children or addresses.
    pub fn new(credentials: Credentials) -> Self {
        Self {
            credentials,
            config: Arc::default(),
            children: Vec::new(),
            addresses: Vec::new(),
            requires_address: false,
            dns: Vec::new(),
            attributes: Vec::new(),
        }
    }
}

/// An initiator's order for an IKE_SA. [`Endpoint::create_child`](crate::Endpoint::create_child)
/// adds its children.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Connect {
    /// Where IKE_SA_INIT goes.
    pub path: Path,
    /// Where the rest goes if there is a NAT, or with MOBIKE.
    pub nat_path: Path,
    /// What to offer. The key share is for the first group of the first proposal.
    pub policy: Arc<InitPolicy>,
    /// Who we are.
    pub credentials: Credentials,
    /// What the responder's identity must match. It is sent as IDr unless it has wildcards. Leave
    /// it out to judge the identity at [`Event::VerifyResponder`](crate::Event::VerifyResponder).
    pub responder: Option<Identity>,
    /// The terms of the IKE_SA.
    pub config: Arc<SaConfig>,
    /// The children that the responder may ask for.
    pub children: Vec<Arc<ChildConfig>>,
    /// Tell the responder that we hold no other SA with it, so that it deletes any that it has.
    pub is_initial_contact: bool,
    /// Virtual addresses to ask for; `0.0.0.0` and `::` ask for any.
    pub addresses: Vec<IpAddr>,
}

impl Connect {
    /// An order whose `nat_path` is `path` with 4500 in place of 500. Other ports stay.
    pub fn new(path: Path, policy: Arc<InitPolicy>, credentials: Credentials) -> Self {
        let float = |end: SocketAddr| {
            let mut floated = end;
            floated.set_port(if end.port() == IKE_PORT { NAT_PORT } else { end.port() });
            floated
        };
        let nat_path = Path { local: float(path.local), remote: float(path.remote) };
        Self {
            path,
            nat_path,
            policy,
            credentials,
            responder: None,
            config: Arc::default(),
            children: Vec::new(),
            is_initial_contact: false,
            addresses: Vec::new(),
        }
    }
}
