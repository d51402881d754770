//! Which SCEP server to ask, and which of its certificates to trust.

use std::time::Duration;

use anyhow::{Result, bail};
use cygnet_pki::{CaBundle, Certificate, Fingerprint};
use cygnet_scep::{Authority, Client};

use super::now;
use crate::fetching::seconds;
use crate::notes::note;

/// The flags that every SCEP command has beyond strongSwan's.
#[derive(clap::Args)]
pub struct ServerFlags {
    /// Which of the server's CAs is meant, if it has several
    #[arg(long, value_name = "NAME")]
    ca_name: Option<String>,
    /// Trust only the CA with this SHA-256 fingerprint
    #[arg(long, value_name = "SHA256")]
    pub fingerprint: Option<Fingerprint>,
    /// For how long the server may be silent
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = seconds())]
    timeout: u64,
}

impl ServerFlags {
    pub fn client(&self, url: &str) -> Result<Client> {
        let mut client = Client::new(url)?;
        (client.ca_name, client.timeout) =
            (self.ca_name.clone(), Duration::from_secs(self.timeout));
        Ok(client)
    }

    pub fn fetch(&self, client: &Client) -> Result<Vec<Certificate>> {
        Ok(if self.fingerprint.is_some() {
            client.ca_certificates_for_pinning()
        } else {
            client.ca_certificates()
        }?)
    }

    /// Holds `certificates` to the fingerprint, if there is one.
    pub fn bundle(&self, certificates: Vec<Certificate>, allow_legacy: bool) -> Result<CaBundle> {
        super::ca_files::bundle(certificates, self.fingerprint.as_ref(), allow_legacy)
    }

    /// Whom to trust: the certificates given, and what the server has beyond them if it must be asked.
    pub fn authority(
        &self,
        mut client: Option<&mut Client>,
        [encrypt_to, signed_by, others]: [Vec<Certificate>; 3],
        allow_legacy: bool,
    ) -> Result<Authority> {
        let mut all = [&encrypt_to[..], &signed_by, &others].concat();
        let given = CaBundle::new(all.clone(), allow_legacy);
        if let Some(client) = &mut client {
            client.tls_cas = given.store().clone();
            if self.fingerprint.is_some() && given.cas().next().is_none() {
                all.extend(self.fetch(client)?);
            } else if given.cas().next().is_none() && !all.is_empty() {
                // Setups for NDES name only its RAs. Their signatures show which CA is theirs.
                let has_issued = |ca: &Certificate| {
                    let alone = CaBundle::new([ca.clone()], allow_legacy);
                    given.ras().any(|ra| alone.validate(ra, &[], now()).is_ok())
                };
                all.extend(client.ca_certificates()?.into_iter().filter(has_issued));
            }
        }
        if all.is_empty() {
            bail!("no CA is trusted; give its certificates, or its --fingerprint");
        }
        let bundle = self.bundle(all, allow_legacy)?;
        client.into_iter().for_each(|client| client.tls_cas = bundle.store().clone());
        let authority = Authority::new(bundle, &encrypt_to, &signed_by, now())?;
        if !given.certificates().contains(authority.recipient()) {
            note(format_args!("encrypting to {}", authority.recipient()));
        }
        Ok(authority)
    }
}
