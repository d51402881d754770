//! Ephemeral Diffie-Hellman in IKE's encodings.

use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey};
use cygnet_pki::Secret;

use super::modp::{self, Modulus};
use crate::wire::KeyShare;
use crate::{Failure, Group, Random};

/// Our half of one exchange. It is never used for a second SA.
pub(crate) struct KeyExchange {
    group: Group,
    private: Private,
    public: Vec<u8>,
}

enum Private {
    Curve(PrivateKey),
    Modp(&'static Modulus, Secret),
}

/// SEC 1's tag for an uncompressed point, which IKE leaves out (RFC 5903 §7).
const UNCOMPRESSED: u8 = 4;

impl KeyExchange {
    pub(crate) fn new(group: Group, random: &mut dyn Random) -> Self {
        let (private, public) = match group {
            Group::X25519 => on_curve(&agreement::X25519, 32, 32, random),
            Group::Ecp256 => on_curve(&agreement::ECDH_P256, 32, 64, random),
            Group::Ecp384 => on_curve(&agreement::ECDH_P384, 48, 96, random),
            Group::Ecp521 => on_curve(&agreement::ECDH_P521, 66, 132, random),
            Group::Modp1024 => in_field(&modp::GROUP_2, random),
            Group::Modp1536 => in_field(&modp::GROUP_5, random),
            Group::Modp4096 => in_field(&modp::GROUP_16, random),
            Group::Modp2048 => in_field(&modp::GROUP_14, random),
            Group::Modp3072 => in_field(&modp::GROUP_15, random),
        };
        Self { group, private, public }
    }

    pub(crate) fn group(&self) -> Group {
        self.group
    }

    pub(crate) fn share(&self) -> KeyShare {
        KeyShare { group: self.group.number(), value: self.public.clone() }
    }

    /// The shared secret. AWS-LC refuses points off the curve (RFC 6989 §2.3) and X25519's
    /// all-zero result (RFC 7748 §6.1).
    pub(crate) fn agree(&self, theirs: &KeyShare) -> Result<Secret, Failure> {
        let invalid = Failure::InvalidKeyShare(self.group);
        if theirs.group != self.group.number() || theirs.value.len() != self.public.len() {
            return Err(invalid);
        }
        match &self.private {
            Private::Modp(modulus, exponent) => {
                modulus.agree(exponent, &theirs.value).ok_or(invalid)
            }
            Private::Curve(key) => {
                let tag: &[u8] = if self.group == Group::X25519 { &[] } else { &[UNCOMPRESSED] };
                let point = UnparsedPublicKey::new(key.algorithm(), [tag, &theirs.value].concat());
                agreement::agree(key, point, invalid, |secret| Ok(Secret::new(secret.to_vec())))
            }
        }
    }
}

fn on_curve(
    curve: &'static agreement::Algorithm,
    scalar_len: usize,
    public_len: usize,
    random: &mut dyn Random,
) -> (Private, Vec<u8>) {
    // A scalar that is out of range is refused before any arithmetic, and is drawn again.
    loop {
        let scalar = random_secret(scalar_len, random);
        if let Ok(key) = PrivateKey::from_private_key(curve, scalar.expose())
            && let Ok(public) = key.compute_public_key()
        {
            let tag_len = public.as_ref().len() - public_len;
            return (Private::Curve(key), public.as_ref()[tag_len..].to_vec());
        }
    }
}

fn in_field(modulus: &'static Modulus, random: &mut dyn Random) -> (Private, Vec<u8>) {
    let exponent = random_secret(modp::EXPONENT_LEN, random);
    let public = modulus.public_value(&exponent);
    (Private::Modp(modulus, exponent), public)
}

fn random_secret(len: usize, random: &mut dyn Random) -> Secret {
    let mut bytes = vec![0; len];
    random.fill(&mut bytes);
    Secret::new(bytes)
}
