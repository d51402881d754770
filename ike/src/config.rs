//! What the caller tells an [`Endpoint`](crate::Endpoint).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use cygnet_pki::{Certificate, Identity, VerifiedChain};

use crate::{ConfiguredSelector, IKE_PORT, NAT_PORT, Path, Proposal, Protocol, limits};

/// Settings for all SAs of an endpoint. The defaults are in [`limits`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EndpointConfig {
    /// How many SAs unauthenticated peers may hold. Beyond it, IKE_SA_INIT requests are dropped.
    pub max_half_open: usize,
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
}

impl InitPolicy {
    /// A policy that asks for a certificate from any CA, and does not force encapsulation.
    pub fn new(proposals: Vec<Proposal>) -> Self {
        Self { proposals, force_encapsulation: false, authorities: Some(Vec::new()) }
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

/// Who we are to a peer. The private key stays with the caller: see [`Event::Sign`].
///
/// [`Event::Sign`]: crate::Event::Sign
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Credentials {
    /// The identity that we claim.
    pub identity: Identity,
    /// The certificate of the key that signs.
    pub certificate: Certificate,
    /// CA certificates to send after it.
    pub intermediates: Vec<Certificate>,
    /// Whether to send the certificates at all.
    pub send_certificates: bool,
}

impl Credentials {
    /// Credentials that send `certificate` and no intermediates.
    pub fn new(identity: Identity, certificate: Certificate) -> Self {
        Self { identity, certificate, intermediates: Vec::new(), send_certificates: true }
    }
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
}

impl ChildConfig {
    /// A child with the default proposals and `dynamic` on both sides.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            proposals: Proposal::defaults(Protocol::Esp),
            local_selectors: vec![ConfiguredSelector::DYNAMIC],
            remote_selectors: vec![ConfiguredSelector::DYNAMIC],
        }
    }
}

/// A responder's consent to an [`Admission`](crate::Admission), and what the peer may have.
#[derive(Debug)]
#[non_exhaustive]
pub struct Grant {
    /// The peer's validated chain. Its leaf must hold the peer's identity and have signed AUTH.
    pub peer_chain: VerifiedChain,
    /// Who we are to this peer.
    pub credentials: Credentials,
    /// The children from which the first child SA is chosen.
    pub children: Vec<Arc<ChildConfig>>,
    /// Virtual addresses for the peer. Those of a family that it did not ask for are left out. If
    /// it asked and gets none, the child fails with INTERNAL_ADDRESS_FAILURE.
    pub addresses: Vec<IpAddr>,
    /// Fail the child with FAILED_CP_REQUIRED unless the peer asked for an address. Set it for a
    /// connection with pools.
    pub requires_address: bool,
    /// DNS servers, sent if the peer made a configuration request.
    pub dns: Vec<IpAddr>,
}

impl Grant {
    /// A grant of an IKE_SA alone, without children or addresses.
    pub fn new(peer_chain: VerifiedChain, credentials: Credentials) -> Self {
        Self {
            peer_chain,
            credentials,
            children: Vec::new(),
            addresses: Vec::new(),
            requires_address: false,
            dns: Vec::new(),
        }
    }
}

/// An initiator's order for an IKE_SA and its first child.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Connect {
    /// Where IKE_SA_INIT goes.
    pub path: Path,
    /// Where the rest goes if there is a NAT.
    pub nat_path: Path,
    /// What to offer. The key share is for the first group of the first proposal.
    pub policy: Arc<InitPolicy>,
    /// Who we are.
    pub credentials: Credentials,
    /// What the responder's identity must match. It is sent as IDr unless it has wildcards. Leave
    /// it out to judge the identity at [`Event::VerifyResponder`](crate::Event::VerifyResponder).
    pub responder: Option<Identity>,
    /// The first child.
    pub child: Arc<ChildConfig>,
    /// Virtual addresses to ask for; `0.0.0.0` and `::` ask for any.
    pub addresses: Vec<IpAddr>,
}

impl Connect {
    /// An order whose `nat_path` is `path` with 4500 in place of 500. Other ports stay.
    pub fn new(
        path: Path,
        policy: Arc<InitPolicy>,
        credentials: Credentials,
        child: Arc<ChildConfig>,
    ) -> Self {
        let float = |end: SocketAddr| {
            let mut floated = end;
            floated.set_port(if end.port() == IKE_PORT { NAT_PORT } else { end.port() });
            floated
        };
        let nat_path = Path { local: float(path.local), remote: float(path.remote) };
        Self { path, nat_path, policy, credentials, responder: None, child, addresses: Vec::new() }
    }
}
