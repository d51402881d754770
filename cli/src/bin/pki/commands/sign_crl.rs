//! `pki --signcrl`

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::{ArgMatches, value_parser};
use cygnet_pki::{
    Certificate, CrlBuilder, CrlEntry, DistributionPoint, Oid, RevocationReason, Serial, Time,
};

use crate::input;
use crate::options::reason::Reason;
use crate::options::signing::{Authority, Signing};
use crate::options::time::{self, DAY, DateForm};
use crate::options::{positioned, preceding};
use crate::output::{Output, note};

/// Issue a certificate revocation list
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --signcrl --cacert ca.crt --cakey ca.key --reason key-compromise --cert vpn.crt --out ca.crl
  pki --signcrl --cacert ca.crt --cakey ca.key --lastcrl ca.crl --serial 01ab --out ca.crl")]
pub(crate) struct Args {
    /// A file of certificates to revoke, apart from the CAs above them; repeatable
    #[arg(short = 'z', long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// The serial number of a certificate to revoke; repeatable
    #[arg(short = 's', long, value_name = "HEX")]
    serial: Vec<Serial>,
    /// Why the next certificate on the command line is revoked
    #[arg(short = 'r', long, ignore_case = true)]
    reason: Vec<Reason>,
    /// When the next certificate on the command line was revoked, in Unix time [default: now]
    #[arg(short = 'd', long, value_name = "SECONDS", value_parser = value_parser!(i64).range(0..=Time::MAX.unix()))]
    date: Vec<i64>,
    /// The previous CRL, whose revocations are kept. Without it, they are not
    #[arg(short = 'a', long, value_name = "FILE")]
    lastcrl: Option<PathBuf>,
    /// Make a delta CRL to this complete one
    #[arg(short = 'b', long, value_name = "FILE")]
    basecrl: Option<PathBuf>,
    /// Where delta CRLs are published; repeatable
    #[arg(short = 'u', long, value_name = "URI")]
    crluri: Vec<String>,
    /// Add an empty critical extension; repeatable
    #[arg(short = 'X', long, value_name = "OID")]
    critical: Vec<Oid>,
    /// Days until the next update, counted from whichever end is given, or else from now
    #[arg(short = 'l', long, value_name = "DAYS", default_value_t = 15, help_heading = "Validity")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    lifetime: u32,
    /// When the CRL is issued
    #[arg(short = 'F', long, value_name = "DATE", help_heading = "Validity")]
    this_update: Option<String>,
    /// When the next CRL is due
    #[arg(short = 'T', long, value_name = "DATE", help_heading = "Validity")]
    next_update: Option<String>,
    #[command(flatten)]
    form: DateForm,
    #[command(flatten)]
    authority: Authority,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self, matches: &ArgMatches) -> Result<()> {
        let (ca, key) = self.authority.load()?;
        if !ca.is_ca() && ca.extensions().key_usage.is_none() {
            bail!(
                "{ca} may not sign CRLs; that takes a certificate made with --ca or --flag crlSign"
            );
        }
        let (start, end) = (self.this_update.as_deref(), self.next_update.as_deref());
        let (start, end) = self.form.period(start, end, i64::from(self.lifetime) * DAY)?;
        let mut builder = CrlBuilder::new(start, end);
        builder.entries = self.entries(&ca, matches)?;
        builder.last = self.lastcrl.as_deref().map(input::crl).transpose()?;
        builder.base = self.basecrl.as_deref().map(input::crl).transpose()?;
        builder.freshest_crl = self.crluri.into_iter().map(DistributionPoint::new).collect();
        builder.unknown_critical = self.critical;
        builder.scheme = Some(self.signing.scheme(key.public_key())?);
        self.output.write("X509 CRL", builder.sign(&ca, &*key)?.der())
    }

    fn entries(&self, ca: &Certificate, matches: &ArgMatches) -> Result<Vec<CrlEntry>> {
        let mut serials = Vec::from_iter(
            positioned(matches, "serial", &self.serial).map(|(at, s)| (at, s.clone())),
        );
        for (at, path) in positioned(matches, "cert", &self.cert) {
            for certificate in input::leaves(path)? {
                check_issuer(&certificate, ca).with_context(|| path.display().to_string())?;
                serials.push((at, certificate.serial().clone()));
            }
        }
        serials.sort();
        let mut reasons = Vec::from_iter(positioned(matches, "reason", &self.reason));
        let mut dates = Vec::from_iter(positioned(matches, "date", &self.date));
        let (now, mut entries) = (time::now(), Vec::new());
        for together in serials.chunk_by(|a, b| a.0 == b.0) {
            let at = together[0].0;
            let reason = preceding(&mut reasons, at).map_or(0, |reason| **reason as u32);
            let reason = RevocationReason::from_code(reason);
            let date = preceding(&mut dates, at).map_or(now, |date| Time::from_unix(**date));
            entries.extend(together.iter().map(|(_, s)| CrlEntry::new(s.clone(), date, reason)));
            reasons.retain(|(position, _)| *position > at);
            dates.retain(|(position, _)| *position > at);
        }
        if !reasons.is_empty() || !dates.is_empty() {
            bail!("--reason and --date must come before the --cert or --serial that they are for");
        }
        Ok(entries)
    }
}

fn check_issuer(certificate: &Certificate, signer: &Certificate) -> Result<()> {
    // A signer that is no CA speaks for the CA above it.
    let (issuer, claimed) = (certificate.issuer(), &certificate.extensions().authority_key_id);
    if issuer != if signer.is_ca() { signer.subject() } else { signer.issuer() } {
        bail!("{certificate} was issued by \"{issuer}\", so only that CA can revoke it");
    }
    if signer.is_ca() && claimed.as_ref().is_some_and(|key| *key != signer.key_id()) {
        note(format_args!(
            "warning: another key of \"{issuer}\" issued {certificate}; revoke it with that key too"
        ));
    }
    Ok(())
}
