//! Sessions in TLS, on blocking sockets.

mod client;
mod link;
mod server;

use std::sync::Arc;
use std::time::SystemTime;

use cygnet_pki::{Certificate, Purpose, RevocationPolicy, TrustStore, Validator};
use cygnet_revocation::{Authorities, Checker};

pub use self::client::Client;
pub use self::server::{Server, Settings};

/// Whose certificates one end accepts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trust {
    /// CAs and CRLs.
    pub store: TrustStore,
    /// Peers that need no CA.
    pub pinned: Vec<Certificate>,
    /// How much must be known of revocation. The URIs in the certificates are always asked.
    pub revocation: RevocationPolicy,
    /// Whether MD5, SHA-1 and RSA under 2048 bits are trusted.
    pub allow_legacy: bool,
}

impl Trust {
    fn judge(
        &self,
        checker: &Arc<Checker>,
        leaf: &Certificate,
        others: &[Certificate],
        purpose: Purpose,
    ) -> Result<(), String> {
        let validator = Validator::new(&self.store, SystemTime::now().into())
            .untrusted(others)
            .pinned(&self.pinned)
            .revocation(self.revocation)
            .purpose(purpose)
            .allow_legacy(self.allow_legacy);
        let chain = checker
            .verify(&validator, leaf, &Authorities::default())
            .verdict
            .map_err(|why| why.to_string())?;
        if let Some((certificate, ca)) = self.store.link_with_damaged_crl(&chain) {
            return Err(format!(
                "{certificate} may be revoked: the CRL from {ca} has a bad signature"
            ));
        }
        for (certificate, why) in chain.unchecked() {
            tracing::info!("revocation of {certificate} is unchecked: {why}");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use cygnet_pki::{CertificateBuilder, Crl, CrlBuilder, KeySpec, PrivateKey, Signer, Time};

    use super::*;

    #[test]
    fn a_weak_key_a_missing_status_and_a_damaged_crl_each_refuse_a_peer() {
        let [key, weak] =
            [KeySpec::Ed25519, KeySpec::Rsa(1024)].map(|it| PrivateKey::generate(it).unwrap());
        let (start, end) = (Time::from(SystemTime::now()).plus_seconds(-60), Time::MAX);
        let content = |name: &str, key: &PrivateKey| {
            CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), start, end)
        };
        let ca = content("CN=CA", &key).ca(None).self_sign(&key).unwrap();
        let checker = Arc::new(Checker::start(Default::default()).unwrap().0);
        let why = |trust: &Trust, own| {
            let leaf = content("CN=peer", own).sign(&ca, &key).unwrap();
            trust.judge(&checker, &leaf, &[], Purpose::TlsClient).err().unwrap_or_default()
        };
        let mut trust = Trust::default();
        trust.store.add_ca(ca.clone());
        assert_eq!(why(&trust, &key), "");
        assert!(why(&trust, &weak).contains("weak key"));
        let strict = Trust { revocation: RevocationPolicy::Strict, ..trust.clone() };
        assert!(why(&strict, &key).contains("no revocation status"));
        let mut damaged = CrlBuilder::new(start, end).sign(&ca, &key).unwrap().der().to_vec();
        *damaged.last_mut().unwrap() ^= 1;
        trust.store.add_crl(Crl::from_der(damaged).unwrap());
        assert!(why(&trust, &key).contains("may be revoked"));
    }
}
