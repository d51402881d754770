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
        for (certificate, ca) in chain.certificates().iter().zip(chain.issuers()) {
            if self.store.crls_of(ca.subject()).iter().any(|crl| crl.is_damaged_copy_from(ca)) {
                return Err(format!(
                    "{certificate} may be revoked: the CRL from {ca} has a bad signature"
                ));
            }
        }
        for (certificate, why) in chain.unchecked() {
            tracing::info!("revocation of {certificate} is unchecked: {why}");
        }
        Ok(())
    }
}
