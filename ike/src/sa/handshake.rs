//! What both roles put into IKE_SA_INIT, and what they keep from it for IKE_AUTH.

use std::ops::RangeInclusive;

use cygnet_pki::Secret;

use super::IkeSa;
use super::protection::Protection;
use super::signature::{self, AnnouncedHashes};
use crate::crypto::keys::{self, IkeKeys, Pair};
use crate::limits::{MAX_INIT_LEN, MAX_REQUESTED_AUTHORITIES};
use crate::wire::{KeyShare, Message, Offer, Payloads};
use crate::{AuthorityId, Failure, IkeSuite, InitPolicy, NotifyKind, Path, Role};

/// RFC 7296 §2.10: at least half the key of the widest PRF.
pub(super) const NONCE_LEN: usize = 32;
/// RFC 7296 §3.9.
const PEER_NONCE_LEN: RangeInclusive<usize> = 16..=256;

/// One end's part in IKE_SA_INIT.
pub(super) struct Contribution {
    pub(super) message: Vec<u8>,
    pub(super) nonce: Vec<u8>,
}

/// The payloads that a request and a successful response must both have.
pub(super) struct InitContents {
    pub(super) offers: Vec<Offer>,
    pub(super) key_share: KeyShare,
    pub(super) contribution: Contribution,
    pub(super) abilities: Abilities,
}

/// What the peer has announced.
#[derive(Clone, Copy)]
pub(super) struct Abilities {
    pub(super) hashes: AnnouncedHashes,
    pub(super) fragmentation: bool,
    pub(super) childless: bool,
    pub(super) lookup: bool,
}

impl InitContents {
    pub(super) fn take(message: Message<'_>, payloads: &mut Payloads) -> Result<Self, Failure> {
        if message.bytes.len() > MAX_INIT_LEN {
            return Err(Failure::Malformed("IKE_SA_INIT is too long"));
        }
        let (Some(offers), Some(key_share)) = (payloads.offers.take(), payloads.key_share.take())
        else {
            return Err(Failure::Malformed("IKE_SA_INIT lacks an SA or KE payload"));
        };
        let nonce = take_nonce(payloads)?;
        let abilities = Abilities {
            hashes: AnnouncedHashes::read(payloads),
            fragmentation: payloads.has(NotifyKind::IKEV2_FRAGMENTATION_SUPPORTED),
            childless: payloads.has(NotifyKind::CHILDLESS_IKEV2_SUPPORTED),
            lookup: payloads.has(NotifyKind::HTTP_CERT_LOOKUP_SUPPORTED),
        };
        let contribution = Contribution { message: message.bytes.to_vec(), nonce };
        Ok(Self { offers, key_share, contribution, abilities })
    }
}

pub(super) fn take_nonce(payloads: &mut Payloads) -> Result<Vec<u8>, Failure> {
    let nonce = payloads.nonce.take().ok_or(Failure::Malformed("it lacks a Nonce payload"))?;
    match PEER_NONCE_LEN.contains(&nonce.len()) {
        true => Ok(nonce),
        false => Err(Failure::Malformed("the nonce is not 16 to 256 bytes long")),
    }
}

/// Our IKE_SA_INIT payloads, apart from those that depend on the role.
pub(super) fn init_payloads(offers: Vec<Offer>, key_share: KeyShare, nonce: &[u8]) -> Payloads {
    Payloads {
        offers: Some(offers),
        key_share: Some(key_share),
        nonce: Some(nonce.to_vec()),
        ..Payloads::notification(signature::announce_hashes())
    }
}

pub(super) fn certificate_request(policy: &InitPolicy) -> Option<Vec<AuthorityId>> {
    let authorities = policy.authorities.as_ref()?;
    // Naming only some would stop the holders of the rest from sending their certificates.
    let all_fit = authorities.len() <= MAX_REQUESTED_AUTHORITIES;
    Some(if all_fit { authorities.clone() } else { Vec::new() })
}

pub(super) struct Handshake {
    pub(super) suite: IkeSuite,
    pub(super) peer_can: Abilities,
    role: Role,
    /// The peer has shown that it receives here, by knowing our nonce and key share.
    init_path: Path,
    init: Pair<Contribution>,
    auth_keys: Pair<Secret>,
}

impl IkeSa {
    /// Ends IKE_SA_INIT: from here on, only protected messages count.
    pub(super) fn derive_keys(
        &mut self,
        suite: IkeSuite,
        shared_secret: &Secret,
        init: Pair<Contribution>,
        peer_can: Abilities,
    ) -> Handshake {
        let role = self.role;
        let spis = self.channel.spis;
        let keys = IkeKeys::derive(role, suite, shared_secret, &nonces(role, &init), spis);
        self.channel.protection = Some(Protection::new(suite, keys.derivation, keys.messages));
        Handshake { suite, peer_can, role, init_path: self.path, init, auth_keys: keys.auth }
    }

    /// The path by which the peer may be judged. IKE_AUTH may come from another address, as some
    /// NATs have several, but a peer can forge that one and still learn our answer.
    pub(super) fn proven_path(&self, handshake: &Handshake) -> Path {
        let has_moved = self.path.remote.ip() != handshake.init_path.remote.ip();
        if has_moved { handshake.init_path } else { self.path }
    }
}

impl Handshake {
    pub(super) fn our_init_message(&self) -> &[u8] {
        &self.init.ours.message
    }

    /// What our AUTH signs, given the body of our ID payload (RFC 7296 §2.15).
    pub(super) fn our_signed_octets(&self, id: &[u8]) -> Vec<u8> {
        let id = keys::prf(self.suite.prf, self.auth_keys.ours.expose(), id);
        [&self.init.ours.message, &self.init.theirs.nonce, id.as_ref()].concat()
    }

    pub(super) fn peer_signed_octets(&self, id: &[u8]) -> Vec<u8> {
        let id = keys::prf(self.suite.prf, self.auth_keys.theirs.expose(), id);
        [&self.init.theirs.message, &self.init.ours.nonce, id.as_ref()].concat()
    }

    /// What the keys of the child in IKE_AUTH are made from.
    pub(super) fn material(&self) -> Secret {
        Secret::new(nonces(self.role, &self.init))
    }
}

fn nonces(role: Role, init: &Pair<Contribution>) -> Vec<u8> {
    let (initiator, responder) = init.by_role(role);
    [initiator.nonce.as_slice(), &responder.nonce].concat()
}
