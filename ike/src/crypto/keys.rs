//! Key derivation (RFC 7296 §2.13, §2.14, §2.17).

use aws_lc_rs::hmac;
use cygnet_pki::Secret;

use super::hmac_key;
use crate::wire::Spis;
use crate::{CipherKeys, Encryption, EspSuite, IkeSuite, Integrity, Prf, Role};

/// One thing of each end.
pub(crate) struct Pair<T> {
    pub(crate) ours: T,
    pub(crate) theirs: T,
}

impl<T> Pair<T> {
    pub(crate) fn from_roles(our_role: Role, initiators: T, responders: T) -> Self {
        match our_role {
            Role::Initiator => Self { ours: initiators, theirs: responders },
            Role::Responder => Self { ours: responders, theirs: initiators },
        }
    }

    /// The initiator's, then the responder's.
    pub(crate) fn by_role(&self, our_role: Role) -> (&T, &T) {
        match our_role {
            Role::Initiator => (&self.ours, &self.theirs),
            Role::Responder => (&self.theirs, &self.ours),
        }
    }
}

pub(crate) struct IkeKeys {
    /// SK_d.
    pub(crate) derivation: Secret,
    /// SK_e and SK_a, by sender.
    pub(crate) messages: Pair<CipherKeys>,
    /// SK_p, by signer.
    pub(crate) auth: Pair<Secret>,
}

impl IkeKeys {
    /// `nonces` is `Ni | Nr`.
    pub(crate) fn derive(
        role: Role,
        suite: IkeSuite,
        shared_secret: &Secret,
        nonces: &[u8],
        spis: Spis,
    ) -> Self {
        let seed = Secret::new(prf(suite.prf, nonces, shared_secret.expose()).as_ref().to_vec());
        Self::expand(role, suite, &seed, nonces, spis)
    }

    /// From SKEYSEED.
    pub(crate) fn expand(
        role: Role,
        suite: IkeSuite,
        seed: &Secret,
        nonces: &[u8],
        spis: Spis,
    ) -> Self {
        let mut stream = PrfPlus::new(suite.prf, seed, [nonces, &spis.to_bytes()].concat());
        let derivation = stream.take(suite.prf.output_len());
        let [a_i, a_r] = stream.take_two(suite.integrity.map_or(0, Integrity::key_len));
        let [e_i, e_r] = stream.take_two(suite.encryption.key_len());
        let [p_i, p_r] = stream.take_two(suite.prf.output_len());
        let initiators = CipherKeys { encryption: e_i, integrity: a_i };
        let responders = CipherKeys { encryption: e_r, integrity: a_r };
        tracing::trace!(target: "cygnet::ike::keys", "keys for SPIs {:016x} {:016x}: {}", spis.initiator, spis.responder, reveal(&initiators, &responders));
        Self {
            derivation,
            messages: Pair::from_roles(role, initiators, responders),
            auth: Pair::from_roles(role, p_i, p_r),
        }
    }
}

/// RFC 7296 §2.18: SKEYSEED of a rekeyed SA, under the PRF and SK_d of the old one.
pub(crate) fn next_seed(old_prf: Prf, derivation: &Secret, material: &Secret) -> Secret {
    Secret::new(prf(old_prf, derivation.expose(), material.expose()).as_ref().to_vec())
}

/// `g^ir | Ni | Nr`, from which the keys of a CREATE_CHILD_SA exchange are made.
pub(crate) fn material(
    shared_secret: Option<&Secret>,
    initiators: &[u8],
    responders: &[u8],
) -> Secret {
    Secret::new([shared_secret.map_or(&[][..], Secret::expose), initiators, responders].concat())
}

/// AUTH from a shared secret or an EAP method's key (RFC 7296 §2.15).
pub(crate) fn shared_key_auth(function: Prf, secret: &Secret, octets: &[u8]) -> hmac::Tag {
    prf(function, prf(function, secret.expose(), b"Key Pad for IKEv2").as_ref(), octets)
}

/// The keys of a child SA, by sender. `role` is ours in the exchange that made it.
pub(crate) fn child_keys(
    role: Role,
    prf: Prf,
    derivation: &Secret,
    material: &[u8],
    suite: EspSuite,
) -> Pair<CipherKeys> {
    let mut stream = PrfPlus::new(prf, derivation, material.to_vec());
    let initiators = stream.take_direction(suite.encryption, suite.integrity);
    let responders = stream.take_direction(suite.encryption, suite.integrity);
    tracing::trace!(target: "cygnet::chd::keys", "keys for a child: {}", reveal(&initiators, &responders));
    Pair::from_roles(role, initiators, responders)
}

/// Only for a log target that ends in `::keys`.
fn reveal(initiators: &CipherKeys, responders: &CipherKeys) -> String {
    let all = [
        ("ei", &initiators.encryption),
        ("ai", &initiators.integrity),
        ("er", &responders.encryption),
        ("ar", &responders.integrity),
    ];
    let used = all.into_iter().filter(|(_, key)| !key.expose().is_empty());
    crate::join(
        used.map(|(name, key)| format!("SK_{name} {}", cygnet_pki::ColonHex(key.expose()))),
        ", ",
    )
}

pub(crate) fn prf(prf: Prf, key: &[u8], data: &[u8]) -> hmac::Tag {
    hmac::sign(&hmac_key(prf, key), data)
}

/// `prf+` as a stream. The largest suite takes 12 of its 255 blocks.
struct PrfPlus {
    key: hmac::Key,
    seed: Secret,
    block: Secret,
    used: usize,
    counter: u8,
}

impl PrfPlus {
    fn new(prf: Prf, key: &Secret, seed: Vec<u8>) -> Self {
        let key = hmac_key(prf, key.expose());
        Self { key, seed: Secret::new(seed), block: Secret::default(), used: 0, counter: 0 }
    }

    fn take(&mut self, len: usize) -> Secret {
        // Sized once, so that growing leaves no copy behind.
        let mut bytes = Vec::with_capacity(len);
        while bytes.len() < len {
            if self.used == self.block.expose().len() {
                self.next_block();
            }
            let unused = &self.block.expose()[self.used..];
            let count = unused.len().min(len - bytes.len());
            bytes.extend_from_slice(&unused[..count]);
            self.used += count;
        }
        Secret::new(bytes)
    }

    fn take_two(&mut self, len: usize) -> [Secret; 2] {
        [self.take(len), self.take(len)]
    }

    fn take_direction(
        &mut self,
        encryption: Encryption,
        integrity: Option<Integrity>,
    ) -> CipherKeys {
        let encryption = self.take(encryption.key_len());
        CipherKeys { encryption, integrity: self.take(integrity.map_or(0, Integrity::key_len)) }
    }

    fn next_block(&mut self) {
        self.counter += 1;
        let mut context = hmac::Context::with_key(&self.key);
        context.update(self.block.expose());
        context.update(self.seed.expose());
        context.update(&[self.counter]);
        self.block = Secret::new(context.sign().as_ref().to_vec());
        self.used = 0;
    }
}
