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
    use cygnet_pki::{Crl, KeySpec, PrivateKey};
    use cygnet_testkit::{Holder, content, new_key};

    use super::*;

    #[test]
    fn a_weak_key_a_missing_status_and_a_damaged_crl_each_refuse_a_peer() {
        let (ca, key) = (Holder::root("CN=CA"), new_key());
        let weak = PrivateKey::generate(KeySpec::Rsa(1024)).unwrap();
        let checker = Arc::new(Checker::start(Default::default()).unwrap().0);
        let why = |trust: &Trust, own| {
            let leaf = ca.sign(&content("CN=peer", own));
            trust.judge(&checker, &leaf, &[], Purpose::TlsClient).err().unwrap_or_default()
        };
        let mut trust = Trust::default();
        trust.store.add_ca(ca.certificate.clone());
        assert_eq!(why(&trust, &key), "");
        assert!(why(&trust, &weak).contains("weak key"));
        let strict = Trust { revocation: RevocationPolicy::Strict, ..trust.clone() };
        assert!(why(&strict, &key).contains("no revocation status"));
        trust.store.add_crl(Crl::from_der(ca.damaged_crl(&[])).unwrap());
        assert!(why(&trust, &key).contains("may be revoked"));
    }
}
