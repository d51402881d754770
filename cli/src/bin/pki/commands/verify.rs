//! `pki --verify`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use cygnet::fetching::Fetching;
use cygnet_pki::{
    Bundle, Certificate, Identity, Oid, PolicyRules, RevocationPolicy, Time, TrustStore, Validator,
    VerifiedChain,
};
use cygnet_revocation::{Authorities, Checker};

use super::verdict::Verdict;
use crate::input;
use crate::options::time;
use crate::output::{Destination, note};

/// Check a certificate against trusted CAs, their CRLs and their OCSP responders
///
/// The exit status is 0 for a trusted certificate and 1 for any other, be it revoked or expired.
/// It is 2 for a certificate that is trusted by itself but outside its validity.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --verify --in carol.crt --cacert ca.crt --crl ca.crl --revocation strict --id carol@example.org")]
pub(crate) struct Args {
    /// The certificate, with or without its chain [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// Trusted CAs, as a file or directory; repeatable. Without any, it must be self-signed
    #[arg(short = 'c', long, value_name = "PATH")]
    cacert: Vec<PathBuf>,
    /// Intermediates that are not trusted by themselves; repeatable
    #[arg(long, value_name = "PATH")]
    untrusted: Vec<PathBuf>,
    /// An identity that the certificate must hold
    #[arg(long, value_name = "IDENTITY")]
    id: Vec<Identity>,
    /// Check as of this time, such as 2030-12-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| time::parse(text, None))]
    at: Option<Time>,
    /// Trust MD5, SHA-1, DSA and RSA under 2048 bits
    #[arg(long)]
    allow_legacy: bool,
    /// CRLs, as a file or directory; repeatable
    #[arg(short = 'l', long, value_name = "PATH", help_heading = "Revocation")]
    crl: Vec<PathBuf>,
    /// strict, ifuri or relaxed: whether each certificate needs a status [default: relaxed]
    #[arg(long, value_name = "POLICY", help_heading = "Revocation")]
    revocation: Option<RevocationPolicy>,
    /// Ask the OCSP responders and fetch the CRLs that the chain names
    #[arg(short = 'o', long, help_heading = "Revocation")]
    online: bool,
    /// Certificates whose OCSP answers are believed for every CA; repeatable
    #[arg(long, value_name = "PATH", requires = "online", help_heading = "Revocation")]
    ocsp_signer: Vec<PathBuf>,
    /// An acceptable certificate policy; repeatable. It counts where a policy is required
    #[arg(long, value_name = "OID", help_heading = "Policies")]
    policy: Vec<Oid>,
    /// Require an acceptable policy, even if no CA does
    #[arg(long, help_heading = "Policies")]
    explicit_policy: bool,
    /// Forbid policy mapping
    #[arg(long, help_heading = "Policies")]
    inhibit_mapping: bool,
    /// Ignore anyPolicy in certificates
    #[arg(long, help_heading = "Policies")]
    inhibit_any: bool,
    /// Write the verdict as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    fetching: Fetching,
}

impl Args {
    pub(super) fn run(self) -> Result<ExitCode> {
        let mut untrusted = input::open(self.input.as_deref())?.chain()?;
        let is_leaf = Certificate::is_leaf_among(&untrusted);
        let leaf = untrusted.remove(0);
        if untrusted.iter().any(|other| *other != leaf && !other.is_ca() && is_leaf(other)) {
            note(format_args!("warning: of the input's certificates, only {leaf} is checked"));
        }
        untrusted.extend(input::all(&self.untrusted, Bundle::certificates)?);
        let store = self.store(&leaf)?;
        let validator = Validator::new(&store, self.at.unwrap_or_else(time::now))
            .untrusted(&untrusted)
            .revocation(self.revocation.unwrap_or_default())
            .policy(self.policy_rules())
            .allow_legacy(self.allow_legacy);
        let settings = self.fetching.settings();
        let (verdict, consulted) = if self.online {
            let (checker, _) = Checker::start(settings)?;
            let checked = checker.verify(&validator, &leaf, &self.authorities(&store)?);
            (checked.verdict, checked.consulted)
        } else if settings.fetch_intermediates {
            bail!("--fetch-intermediates needs --online");
        } else {
            (validator.verify(&leaf), Vec::new())
        };
        let mut verdict = match verdict {
            Ok(chain) => self.accept(&chain),
            Err(rejection) => Verdict::refused(&rejection),
        };
        verdict.consulted = consulted;
        verdict.explain();
        // The verdict stands even if nobody reads it.
        match self.destination.text(&if self.json { verdict.json() } else { verdict.summary() }) {
            Err(error) if verdict.status() == 0 => Err(error),
            _ => Ok(verdict.status().into()),
        }
    }

    fn store(&self, leaf: &Certificate) -> Result<TrustStore> {
        let mut store = TrustStore::new();
        input::all(&self.cacert, Bundle::certificates)?.into_iter().for_each(|ca| store.add_ca(ca));
        input::all(&self.crl, Bundle::crls)?.into_iter().for_each(|crl| store.add_crl(crl));
        if self.cacert.is_empty() && leaf.is_self_signed() {
            note("no --cacert is given, so the certificate is checked only against itself");
            store.add_ca(leaf.clone());
        }
        Ok(store)
    }

    fn authorities(&self, store: &TrustStore) -> Result<Authorities> {
        let mut authorities = Authorities::default();
        // strongSwan has no other way to name a trusted signer.
        let among_anchors = store.anchors().filter(|anchor| {
            !anchor.is_ca() && anchor.extensions().extended_key_usage.contains(&Oid::OCSP_SIGNING)
        });
        let named = input::all(&self.ocsp_signer, Bundle::certificates)?;
        named
            .into_iter()
            .chain(among_anchors.cloned())
            .for_each(|s| authorities.add_ocsp_signer(s));
        Ok(authorities)
    }

    fn policy_rules(&self) -> PolicyRules {
        let mut rules = PolicyRules::default();
        rules.acceptable = self.policy.clone();
        rules.require_explicit = self.explicit_policy;
        rules.inhibit_mapping = self.inhibit_mapping;
        rules.inhibit_any = self.inhibit_any;
        rules
    }

    fn accept(&self, chain: &VerifiedChain) -> Verdict {
        if let Some(id) = self.id.iter().find(|id| !chain.leaf().has_identity(id)) {
            return Verdict::without_identity(chain, id);
        }
        if !self.policy.is_empty() && chain.policies().is_empty() {
            note("warning: none of the given policies holds; --explicit-policy would require one");
        }
        Verdict::trusted(chain, self.online || !self.crl.is_empty() || self.revocation.is_some())
    }
}
