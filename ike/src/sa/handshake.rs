//! What both roles put into IKE_SA_INIT, and what they keep from it for IKE_AUTH.

use std::ops::RangeInclusive;

use cygnet_pki::Secret;

use super::IkeSa;
use super::authentication::{self, AnnouncedHashes};
use super::protection::Protection;
use crate::crypto::keys::{self, IkeKeys, Pair};
use crate::limits::{MAX_INIT_LEN, MAX_REQUESTED_AUTHORITIES};
use crate::wire::{KeyShare, Message, Offer, Payloads};
use crate::{AuthorityId, CipherKeys, EspSuite, Failure, IkeSuite, InitPolicy, Path, Role};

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
    pub(super) hashes: AnnouncedHashes,
}

impl InitContents {
    pub(super) fn take(message: Message<'_>, payloads: &mut Payloads) -> Result<Self, Failure> {
        if message.bytes.len() > MAX_INIT_LEN {
            return Err(Failure::Malformed("IKE_SA_INIT is too long"));
        }
        let (Some(offers), Some(key_share), Some(nonce)) =
            (payloads.offers.take(), payloads.key_share.take(), payloads.nonce.take())
        else {
            return Err(Failure::Malformed("IKE_SA_INIT lacks an SA, KE or Nonce payload"));
        };
        if !PEER_NONCE_LEN.contains(&nonce.len()) {
            return Err(Failure::Malformed("the nonce is not 16 to 256 bytes long"));
        }
        let contribution = Contribution { message: message.bytes.to_vec(), nonce };
        Ok(Self { offers, key_share, contribution, hashes: AnnouncedHashes::read(payloads) })
    }
}

/// Our IKE_SA_INIT payloads, apart from those that depend on the role.
pub(super) fn init_payloads(offers: Vec<Offer>, key_share: KeyShare, nonce: &[u8]) -> Payloads {
    Payloads {
        offers: Some(offers),
        key_share: Some(key_share),
        nonce: Some(nonce.to_vec()),
        ..Payloads::notification(authentication::announce_hashes())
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
    pub(super) peer_hashes: AnnouncedHashes,
    role: Role,
    /// The peer has shown that it receives here, by knowing our nonce and key share.
    init_path: Path,
    init: Pair<Contribution>,
    derivation_key: Secret,
    auth_keys: Pair<Secret>,
}

impl IkeSa {
    /// Ends IKE_SA_INIT: from here on, only protected messages count.
    pub(super) fn derive_keys(
        &mut self,
        suite: IkeSuite,
        shared_secret: &Secret,
        init: Pair<Contribution>,
        peer_hashes: AnnouncedHashes,
    ) -> Handshake {
        let role = self.role;
        let keys = IkeKeys::derive(role, suite, shared_secret, &nonces(role, &init), self.spis);
        self.protection = Some(Protection::new(suite, keys.messages));
        let (derivation_key, auth_keys) = (keys.derivation, keys.auth);
        Handshake {
            suite,
            peer_hashes,
            role,
            init_path: self.path,
            init,
            derivation_key,
            auth_keys,
        }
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

    pub(super) fn first_child_keys(&self, suite: EspSuite) -> Pair<CipherKeys> {
        let nonces = nonces(self.role, &self.init);
        keys::child_keys(self.role, self.suite.prf, &self.derivation_key, &nonces, suite)
    }
}

fn nonces(role: Role, init: &Pair<Contribution>) -> Vec<u8> {
    let (initiator, responder) = init.by_role(role);
    [initiator.nonce.as_slice(), &responder.nonce].concat()
}
