//! Our own end of a handshake, with a key in memory or in a token.

use std::fmt;
use std::sync::Arc;

use cygnet_pki::{Certificate, KeyType, SignatureScheme, Signer};
use rustls::SignatureAlgorithm;
use rustls::sign::{self, CertifiedKey, SigningKey, SingleCertAndKey};

use super::{SCHEMES, Wire, fits_tls13};

#[derive(Clone)]
pub struct Own {
    /// Our certificate, then its intermediates.
    pub chain: Vec<Certificate>,
    pub key: Arc<dyn Signer>,
}

#[derive(Debug)]
struct Chosen(Own, Wire, SignatureScheme);

impl Own {
    pub(super) fn resolver(&self) -> Arc<SingleCertAndKey> {
        let chain = self.chain.iter().map(|certificate| certificate.der().to_vec().into());
        Arc::new(CertifiedKey::new(chain.collect(), Arc::new(self.clone())).into())
    }
}

impl SigningKey for Own {
    fn choose_scheme(&self, offered: &[Wire]) -> Option<Box<dyn sign::Signer>> {
        let key = self.key.public_key().key_type();
        let fits = |scheme| match (key, scheme) {
            (KeyType::Ecdsa(_), SignatureScheme::Ecdsa(_)) => fits_tls13(key, scheme),
            (KeyType::Rsa, SignatureScheme::RsaPss { .. } | SignatureScheme::RsaPkcs1(_))
            | (KeyType::Ed25519, SignatureScheme::Ed25519)
            | (KeyType::Ed448, SignatureScheme::Ed448) => true,
            _ => false,
        };
        let (wire, scheme) =
            SCHEMES.into_iter().find(|(wire, scheme)| offered.contains(wire) && fits(*scheme))?;
        Some(Box::new(Chosen(self.clone(), wire, scheme)))
    }

    fn algorithm(&self) -> SignatureAlgorithm {
        match self.key.public_key().key_type() {
            KeyType::Rsa => SignatureAlgorithm::RSA,
            KeyType::Ecdsa(_) => SignatureAlgorithm::ECDSA,
            KeyType::Ed25519 => SignatureAlgorithm::ED25519,
            KeyType::Ed448 => SignatureAlgorithm::ED448,
            _ => SignatureAlgorithm::Anonymous,
        }
    }
}

impl sign::Signer for Chosen {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rustls::Error> {
        self.0.key.sign(self.2, message).map_err(|error| rustls::Error::General(error.to_string()))
    }

    fn scheme(&self) -> Wire {
        self.1
    }
}

impl fmt::Debug for Own {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.chain.fmt(f)
    }
}
