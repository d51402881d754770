//! Proving identities with RFC 7427 signatures, in both roles. The way to "established" is here.

use std::iter;
use std::net::IpAddr;

use cygnet_pki::{Certificate, Hash, Identity, SignatureScheme, VerifiedChain};

use super::handshake::Handshake;
use super::{IkeSa, State};
use crate::context::Context;
use crate::limits::{MAX_CERTIFICATES, MAX_IDENTITY_LEN};
use crate::wire::{Auth, Notify, Payloads};
use crate::{
    AuthMethod, Claim, Credentials, Established, Event, Failure, NotifyKind, Role, SignRequest,
};

/// Shows that a peer was authenticated. Only this module can make one.
pub(super) struct Proof(());

/// A peer whose identity and signature have been checked against a validated chain.
pub(super) struct AuthenticatedPeer {
    proof: Proof,
    identity: Identity,
    chain: VerifiedChain,
    scheme: SignatureScheme,
}

/// A peer's ID and AUTH payloads, not yet checked.
pub(super) struct PeerAuth {
    identity: Identity,
    id_body: Vec<u8>,
    scheme: SignatureScheme,
    signature: Vec<u8>,
}

impl PeerAuth {
    pub(super) fn verify(
        self,
        handshake: &Handshake,
        chain: VerifiedChain,
    ) -> Result<AuthenticatedPeer, Failure> {
        let Self { identity, id_body, scheme, signature } = self;
        let leaf = chain.leaf();
        if !leaf.has_identity(&identity) {
            return Err(Failure::IdentityNotInCertificate { identity, certificate: leaf.clone() });
        }
        leaf.public_key()
            .verify(scheme, &handshake.peer_signed_octets(&id_body), &signature)
            .map_err(|_| Failure::BadSignature(leaf.clone()))?;
        Ok(AuthenticatedPeer { proof: Proof(()), identity, chain, scheme })
    }
}

/// Our ID and AUTH payloads, waiting for the signature.
pub(super) struct OwnAuth {
    id_body: Vec<u8>,
    /// The scheme's AlgorithmIdentifier.
    algorithm: Vec<u8>,
}

impl OwnAuth {
    pub(super) fn payloads(
        &self,
        role: Role,
        credentials: &Credentials,
        signature: &[u8],
    ) -> Payloads {
        let data = [&[self.algorithm.len() as u8], &self.algorithm[..], signature].concat();
        let mut payloads = Payloads {
            auth: Some(Auth { method: DIGITAL_SIGNATURE, data }),
            ..Payloads::default()
        };
        match role {
            Role::Initiator => payloads.initiator_id = Some(self.id_body.clone()),
            Role::Responder => payloads.responder_id = Some(self.id_body.clone()),
        }
        if credentials.send_certificates {
            let chain = iter::once(&credentials.certificate).chain(&credentials.intermediates);
            payloads.certificates = chain.map(|certificate| certificate.der().to_vec()).collect();
        }
        payloads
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
        let auth = match (payloads.auth.take(), self.role) {
            (Some(auth), _) => auth,
            // RFC 7296 §2.16: leaving AUTH out is how an initiator asks for EAP.
            (None, Role::Responder) => return Err(Failure::AuthMethod(AuthMethod::Eap)),
            (None, Role::Initiator) => return Err(Failure::Malformed("IKE_AUTH lacks AUTH")),
        };
        let (scheme, signature) = read_signature(&auth)?;
        let claim = Claim {
            sa: self.id(),
            path: self.proven_path(handshake),
            suite: handshake.suite,
            identity: identity.clone(),
            certificates: read_certificates(&payloads.certificates)?,
        };
        Ok((claim, PeerAuth { identity, id_body, scheme, signature: signature.to_vec() }))
    }

    pub(super) fn ask_for_signature(
        &self,
        cx: &mut Context,
        handshake: &Handshake,
        credentials: &Credentials,
    ) -> Result<OwnAuth, Failure> {
        let scheme = choose_scheme(&credentials.certificate, handshake.peer_hashes)
            .ok_or(Failure::NoCommonHash)?;
        let algorithm = scheme.to_der().map_err(|error| Failure::Signing(error.into()))?;
        let id_body = id_body(&credentials.identity)
            .ok_or_else(|| Failure::OwnIdentityIsPattern(credentials.identity.clone()))?;
        let message = handshake.our_signed_octets(&id_body);
        cx.emit(Event::Sign(SignRequest { sa: self.id(), scheme, message }));
        Ok(OwnAuth { id_body, algorithm })
    }

    pub(super) fn establish(
        &mut self,
        cx: &mut Context,
        handshake: &Handshake,
        peer: AuthenticatedPeer,
        addresses: Vec<IpAddr>,
        dns: Vec<IpAddr>,
    ) -> State {
        self.was_established = true;
        self.expires = None;
        cx.emit(Event::Established(Box::new(Established {
            sa: self.id(),
            role: self.role,
            path: self.path,
            suite: handshake.suite,
            peer: peer.identity,
            peer_chain: peer.chain,
            peer_scheme: peer.scheme,
            addresses,
            dns,
        })));
        State::Established(peer.proof)
    }
}

/// RFC 7427 §3.
const DIGITAL_SIGNATURE: u8 = 14;

/// What we announce and accept, by IANA number. `None` is "Identity", for EdDSA (RFC 8420).
const HASHES: [(u16, Option<Hash>); 4] =
    [(2, Some(Hash::Sha256)), (3, Some(Hash::Sha384)), (4, Some(Hash::Sha512)), (5, None)];

/// Which of [`HASHES`] a peer announced.
#[derive(Clone, Copy)]
pub(super) struct AnnouncedHashes([bool; HASHES.len()]);

impl AnnouncedHashes {
    pub(super) fn read(payloads: &Payloads) -> Self {
        Self(HASHES.map(|(number, _)| {
            let mut lists = payloads.notified(NotifyKind::SIGNATURE_HASH_ALGORITHMS);
            lists.any(|list| list.as_chunks().0.contains(&number.to_be_bytes()))
        }))
    }

    fn iter(self) -> impl Iterator<Item = Option<Hash>> {
        iter::zip(HASHES, self.0).filter_map(|((_, hash), announced)| announced.then_some(hash))
    }
}

pub(super) fn announce_hashes() -> Notify {
    let numbers = HASHES.map(|(number, _)| number.to_be_bytes());
    Notify::new(NotifyKind::SIGNATURE_HASH_ALGORITHMS, numbers.as_flattened())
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

fn read_signature(auth: &Auth) -> Result<(SignatureScheme, &[u8]), Failure> {
    if auth.method != DIGITAL_SIGNATURE {
        return Err(Failure::AuthMethod(AuthMethod::Number(auth.method)));
    }
    let (algorithm, signature) = (auth.data.split_first())
        .and_then(|(&len, rest)| rest.split_at_checked(len.into()))
        .ok_or(Failure::Malformed("the AUTH payload is cut short"))?;
    let scheme = SignatureScheme::from_der(algorithm)
        .map_err(|error| Failure::UnknownScheme(error.into()))?;
    match HASHES.iter().any(|(_, hash)| *hash == scheme.hash()) {
        true => Ok((scheme, signature)),
        false => Err(Failure::UnannouncedHash(scheme)),
    }
}

fn read_certificates(encoded: &[Vec<u8>]) -> Result<Vec<Certificate>, Failure> {
    if encoded.len() > MAX_CERTIFICATES {
        return Err(Failure::TooManyCertificates(encoded.len()));
    }
    let mut parsed = encoded.iter().map(|der| Certificate::from_der(der));
    let own = parsed.next().transpose();
    let own = own.map_err(|error| Failure::UnreadableCertificate(error.into()))?;
    // The chain may not need the others, so one that cannot be read is left out.
    Ok(own.into_iter().chain(parsed.flatten()).collect())
}

/// The key's customary scheme if the peer accepts its hash, or else the same with another hash.
fn choose_scheme(certificate: &Certificate, peer: AnnouncedHashes) -> Option<SignatureScheme> {
    let hashes = iter::once(None).chain(peer.iter());
    let mut schemes = hashes.filter_map(|hash| certificate.public_key().scheme(hash).ok());
    schemes.find(|scheme| peer.iter().any(|hash| hash == scheme.hash()))
}
