//! Proving identities, in both roles. The way to "established" is here.

use std::net::IpAddr;
use std::time::Instant;

use aws_lc_rs::constant_time;
use cygnet_pki::{AddressRange, Identity, Secret, VerifiedChain};

use super::handshake::Handshake;
use super::signature::Format;
use super::{IkeSa, State, certificates};
use crate::context::Context;
use crate::crypto::keys::shared_key_auth;
use crate::limits::MAX_IDENTITY_LEN;
use crate::wire::{Auth, Payloads};
use crate::{
    Claim, Credentials, EapSuccess, Established, Event, Evidence, Failure, Means, Method,
    NotifyKind, Role, SignRequest,
};

const SHARED_KEY: u8 = 2;

/// Shows that a peer was authenticated. Only this module can make one.
pub(super) struct Proof(());

/// A peer whose AUTH payload has been checked.
pub(super) struct AuthenticatedPeer {
    proof: Proof,
    pub(super) identity: Identity,
    method: Method,
    /// The inner addresses that its chain limits it to.
    pub(super) blocks: Option<Vec<AddressRange>>,
    /// The secret that it has used, if any.
    pub(super) secret: Option<Secret>,
}

/// A peer's ID and AUTH payloads, not yet checked.
pub(super) struct PeerAuth {
    identity: Identity,
    id_body: Vec<u8>,
    token: Token,
}

enum Token {
    Signature(Format, Vec<u8>),
    Mac(Vec<u8>),
    /// RFC 7296 §2.16: leaving AUTH out is how an initiator asks for EAP.
    Eap,
}

impl PeerAuth {
    pub(super) fn method(&self) -> Method {
        match &self.token {
            Token::Signature(format, _) => Method::Signature(format.scheme),
            Token::Mac(_) => Method::SharedKey,
            Token::Eap => Method::Eap,
        }
    }

    pub(super) fn verify(
        &self,
        handshake: &Handshake,
        evidence: Evidence,
    ) -> Result<AuthenticatedPeer, Failure> {
        let (identity, octets) =
            (self.identity.clone(), handshake.peer_signed_octets(&self.id_body));
        let (blocks, secret) = match (evidence, &self.token) {
            (Evidence::Chain(chain), Token::Signature(format, signature)) => {
                let certificate = chain.leaf().clone();
                if !certificate.has_identity(&identity) {
                    return Err(Failure::IdentityNotInCertificate { identity, certificate });
                }
                if !format.verifies(certificate.public_key(), &octets, signature) {
                    return Err(Failure::BadSignature(certificate));
                }
                (chain.address_blocks(), None)
            }
            (Evidence::PublicKeys(keys), Token::Signature(format, signature)) => {
                if !keys.iter().any(|key| format.verifies(key, &octets, signature)) {
                    return Err(Failure::WrongPublicKey);
                }
                (None, None)
            }
            (Evidence::SharedKeys(secrets), Token::Mac(mac)) => {
                let used = secrets.into_iter().find(|it| is_mac(handshake, it, &octets, mac));
                (None, Some(used.ok_or(Failure::WrongSharedKey)?))
            }
            _ => return Err(Failure::WrongMethod),
        };
        Ok(AuthenticatedPeer { proof: Proof(()), identity, method: self.method(), blocks, secret })
    }

    /// RFC 7296 §2.16: after EAP, each end binds its key to this SA.
    pub(super) fn confirm_eap(
        &self,
        handshake: &Handshake,
        key: &Secret,
        auth: Option<&Auth>,
    ) -> Result<(), Failure> {
        let octets = handshake.peer_signed_octets(&self.id_body);
        let mac = auth.filter(|auth| auth.method == SHARED_KEY);
        match mac.is_some_and(|mac| is_mac(handshake, key, &octets, &mac.data)) {
            true => Ok(()),
            false => Err(Failure::WrongEapKey),
        }
    }

    pub(super) fn verify_after_eap(
        &self,
        handshake: &Handshake,
        EapSuccess { key, identity, chain }: EapSuccess,
        auth: Option<&Auth>,
    ) -> Result<AuthenticatedPeer, Failure> {
        self.confirm_eap(handshake, &key, auth)?;
        let (blocks, secret) = (chain.as_ref().and_then(VerifiedChain::address_blocks), Some(key));
        Ok(AuthenticatedPeer { proof: Proof(()), identity, method: Method::Eap, blocks, secret })
    }
}

/// Our ID, CERT and AUTH payloads. The last may wait for a signature.
pub(super) struct OwnAuth {
    pub(super) id_body: Vec<u8>,
    certificates: Vec<(u8, Vec<u8>)>,
    auth: Option<Auth>,
    format: Option<Format>,
}

impl OwnAuth {
    pub(super) fn awaits_signature(&self) -> bool {
        self.format.is_some()
    }

    /// `signature` counts only if one was awaited.
    pub(super) fn payloads(&self, role: Role, signature: &[u8]) -> Result<Payloads, Failure> {
        let signed = self.format.map(|format| format.write(signature)).transpose()?;
        let mut payloads = Payloads {
            auth: signed.or_else(|| self.auth.clone()),
            certificates: self.certificates.clone(),
            ..Payloads::default()
        };
        match role {
            Role::Initiator => payloads.initiator_id = Some(self.id_body.clone()),
            Role::Responder => payloads.responder_id = Some(self.id_body.clone()),
        }
        Ok(payloads)
    }
}

impl IkeSa {
    pub(super) fn read_claim(
        &mut self,
        handshake: &Handshake,
        id_body: Option<Vec<u8>>,
        payloads: &mut Payloads,
    ) -> Result<(Claim, PeerAuth), Failure> {
        let id_body = id_body.ok_or(Failure::Malformed("IKE_AUTH lacks the sender's identity"))?;
        let identity = read_id(&id_body)?;
        // Set first, so that a failure below can say whose it is.
        self.peer = Some(identity.clone());
        if payloads.has(NotifyKind::ANOTHER_AUTH_FOLLOWS) {
            return Err(Failure::SeveralRounds);
        }
        let token = match (payloads.auth.take(), self.role) {
            (Some(Auth { method: SHARED_KEY, data }), _) => Token::Mac(data),
            (Some(auth), _) => {
                let (format, signature) = Format::read(&auth, handshake.peer_can.hashes)?;
                Token::Signature(format, signature)
            }
            (None, Role::Responder) => Token::Eap,
            (None, Role::Initiator) => return Err(Failure::Malformed("IKE_AUTH lacks AUTH")),
        };
        let auth = PeerAuth { identity: identity.clone(), id_body, token };
        let mut claim = Claim {
            sa: self.id,
            path: self.proven_path(handshake),
            suite: handshake.suite,
            identity,
            certificates: Vec::new(),
            links: Vec::new(),
            attribute_certificates: Vec::new(),
            method: auth.method(),
        };
        certificates::read(std::mem::take(&mut payloads.certificates), &mut claim)?;
        Ok((claim, auth))
    }

    /// Asks the caller to sign, if `credentials` need that.
    pub(super) fn prepare_auth(
        &self,
        cx: &mut Context,
        handshake: &Handshake,
        credentials: &Credentials,
    ) -> Result<OwnAuth, Failure> {
        let id_body = id_body(&credentials.identity)
            .ok_or_else(|| Failure::OwnIdentityIsPattern(credentials.identity.clone()))?;
        let (auth, format) = match &credentials.means {
            Means::Signature { key, schemes } => {
                let format = Format::choose(key, schemes, handshake.peer_can.hashes)
                    .ok_or(Failure::NoCommonHash)?;
                let message = handshake.our_signed_octets(&id_body);
                cx.emit(Event::Sign(SignRequest { sa: self.id, scheme: format.scheme, message }));
                (None, Some(format))
            }
            Means::SharedKey(secret) => (Some(own_mac(handshake, secret, &id_body)), None),
            Means::Eap if self.role == Role::Initiator => (None, None),
            Means::Eap => return Err(Failure::WrongMethod),
        };
        let certificates = certificates::write(&credentials.attachments, handshake.peer_can.lookup);
        Ok(OwnAuth { id_body, certificates, auth, format })
    }

    pub(super) fn establish(
        &mut self,
        cx: &mut Context,
        now: Instant,
        peer: AuthenticatedPeer,
        dns: Vec<IpAddr>,
    ) -> State {
        self.was_established = true;
        self.expires = None;
        self.keys = self.terms().rekeying.schedule(cx, now);
        self.settle_path();
        cx.emit(Event::Established(Box::new(Established {
            sa: self.id,
            role: self.role,
            path: self.path,
            suite: self.channel.keys().suite,
            peer: peer.identity,
            method: peer.method,
            addresses: self.scope.virtual_addresses.clone(),
            dns,
        })));
        State::Established(peer.proof)
    }
}

pub(super) fn own_mac(handshake: &Handshake, secret: &Secret, id_body: &[u8]) -> Auth {
    let mac = shared_key_auth(handshake.suite.prf, secret, &handshake.our_signed_octets(id_body));
    Auth { method: SHARED_KEY, data: mac.as_ref().into() }
}

fn is_mac(handshake: &Handshake, secret: &Secret, octets: &[u8], mac: &[u8]) -> bool {
    let expected = shared_key_auth(handshake.suite.prf, secret, octets);
    constant_time::verify_slices_are_equal(expected.as_ref(), mac).is_ok()
}

pub(super) fn id_body(identity: &Identity) -> Option<Vec<u8>> {
    let (kind, data) = identity.to_ike()?;
    Some([&[kind, 0, 0, 0], &data[..]].concat())
}

pub(super) fn read_id(body: &[u8]) -> Result<Identity, Failure> {
    let malformed = || Failure::Malformed("an identity does not fit its type");
    let (&[kind, ..], data) = body.split_first_chunk::<4>().ok_or_else(malformed)?;
    if data.len() > MAX_IDENTITY_LEN {
        return Err(Failure::Malformed("an identity is too long"));
    }
    Identity::from_ike(kind, data).map_err(|_| malformed())
}
