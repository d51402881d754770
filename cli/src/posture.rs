//! What `pt-tls-client` and `pt-tls-server` share.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, anyhow};
use cygnet_pki::{Bundle, Certificate, RevocationPolicy, Signer};
use cygnet_pt_tls::{LineError, Trust};

use crate::{input, token};

#[derive(clap::Args)]
#[command(next_help_heading = "The peer's certificate")]
pub struct TrustFlags {
    /// A CRL, or a folder of them; repeatable. Those that certificates point to are fetched anyway
    #[arg(long, value_name = "FILE")]
    crl: Vec<PathBuf>,
    /// strict needs a revocation status, ifuri only where a certificate has a URI for one
    #[arg(long, value_name = "strict|ifuri|relaxed")]
    revocation: Option<RevocationPolicy>,
    /// Trust MD5, SHA-1 and RSA under 2048 bits
    #[arg(long)]
    allow_legacy: bool,
}

impl TrustFlags {
    /// Those that are not CAs are trusted themselves.
    pub fn trust(&self, certificates: Vec<Certificate>) -> Result<Trust> {
        let (mut trust, (cas, pinned)): (_, (Vec<_>, _)) =
            (Trust::default(), certificates.into_iter().partition(|it| it.is_ca()));
        cas.into_iter().for_each(|ca| trust.store.add_ca(ca));
        input::all(&self.crl, Bundle::crls)?.into_iter().for_each(|crl| trust.store.add_crl(crl));
        (trust.pinned, trust.revocation, trust.allow_legacy) =
            (pinned, self.revocation.unwrap_or_default(), self.allow_legacy);
        Ok(trust)
    }

    pub fn is_given(&self) -> bool {
        !self.crl.is_empty() || self.revocation.is_some()
    }

    pub fn key(
        &self,
        file: Option<&Path>,
        handle: Option<&str>,
    ) -> Result<Option<Arc<dyn Signer>>> {
        let key: Arc<dyn Signer> = match (file, handle) {
            (Some(file), _) => Arc::new(input::open(Some(file))?.private_key()?),
            (_, Some(handle)) => token::signer(handle)?.into(),
            _ => return Ok(None),
        };
        key.public_key().check_strength(self.allow_legacy)?;
        Ok(Some(key))
    }
}

/// The newest certificate of `key`, and its intermediates.
pub fn chain_of(key: &dyn Signer, all: &[Certificate]) -> Result<Vec<Certificate>> {
    let own =
        all.iter().filter(|it| it.public_key() == key.public_key()).max_by_key(|it| it.not_after());
    let own =
        own.ok_or_else(|| anyhow!("no certificate belongs to the key; give its own with --cert"))?;
    // A root must not take the place of its cross-certificate, which the other end may need.
    let intermediates = own.issuers_among(|top| {
        all.iter().filter(|ca| !ca.is_root() && top.is_signed_by(ca)).collect()
    });
    Ok([own.clone()].into_iter().chain(intermediates).collect())
}

pub fn read<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T, LineError>) -> Result<T> {
    parse(&input::text_file(path)?)
        .map_err(|error| anyhow!("{}:{}: {}", path.display(), error.line, error.message))
}

#[cfg(test)]
mod tests {
    use cygnet_testkit::{Holder, content, day};

    #[test]
    fn a_cross_certificate_is_sent_though_its_root_lasts_longer() {
        let (old, new) =
            (Holder::root("Old"), Holder::edited_root("New", |it| it.not_after = day(99)));
        let (carol, cross) = (new.issue("CN=carol"), old.sign(&content("New", &new.key)));
        let all = [carol.certificate, cross, new.certificate];
        assert_eq!(super::chain_of(&carol.key, &all).unwrap(), all[..2]);
    }
}
