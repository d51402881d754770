//! `pki --scep`

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::{ArgGroup, ValueEnum};
use cygnet::enrolment::scep::{Order, ServerFlags, request_for};
use cygnet::enrolment::{self, RenewWithin};
use cygnet::password;
use cygnet_pki::{Bundle, Certificate, Cipher, Identity, Name, PrivateKey, Request, Signer};
use cygnet_scep::Requester;

use crate::input;
use crate::options::enrolment::Waiting;
use crate::options::signing::{Signing, certificate_of};
use crate::output::Output;

#[derive(Clone, Copy, ValueEnum)]
enum CipherName {
    #[value(alias = "aes128")]
    Aes,
    Aes256,
    #[value(alias = "3des")]
    Des3,
}

/// Enrol a key with a SCEP server, or renew its certificate
#[derive(clap::Args)]
#[command(group(ArgGroup::new("trust").required(true).multiple(true)
    .args(["cacert", "cacert_enc", "cacert_sig", "fingerprint"])))]
#[command(after_help = r#"Examples:
  pki --scep --url http://ca.example.org/scep --cacert cas.pem --in carol.key --dn "CN=carol" --password %prompt --out carol.crt
  pki --scep --url http://ca.example.org/scep --cacert cas.pem --in carol.key --cert carol.crt --renew-within 30d --out carol.crt"#)]
pub(crate) struct Args {
    /// The server
    #[arg(short = 'u', long)]
    url: String,
    /// The private key to be certified, of any type [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// The distinguished name to ask for [default: the names of --cert]
    #[arg(short = 'd', long, required_unless_present = "cert")]
    dn: Option<Name>,
    /// An alternative name to ask for; repeatable
    #[arg(short = 'a', long, value_name = "NAME")]
    san: Vec<Identity>,
    /// The CA's profile
    #[arg(short = 'P', long)]
    profile: Option<String>,
    /// The challenge password, or %prompt [default: --password-file, unless that opens a key]
    #[arg(short = 'p', long)]
    password: Option<String>,
    /// The certificates of the CA and its RAs; repeatable
    #[arg(short = 'C', long, value_name = "PATH")]
    cacert: Vec<PathBuf>,
    /// The CA or RA to encrypt to [default: chosen by key usage]
    #[arg(short = 'e', long, value_name = "FILE")]
    cacert_enc: Option<PathBuf>,
    /// The CA or RA that signs the reply, or a CA above it [default: any that is given]
    #[arg(short = 's', long, value_name = "FILE")]
    cacert_sig: Option<PathBuf>,
    /// The cipher of the request [default: aes]
    #[arg(short = 'E', long, ignore_case = true)]
    cipher: Option<CipherName>,
    #[command(flatten)]
    server: ServerFlags,
    /// The certificate to renew
    #[arg(short = 'c', long, alias = "oldcert", value_name = "FILE", help_heading = "Renewal")]
    cert: Option<PathBuf>,
    /// Its key [default: --in]
    #[arg(
        short = 'k',
        long,
        alias = "oldkey",
        value_name = "FILE",
        requires = "cert",
        help_heading = "Renewal"
    )]
    key: Option<PathBuf>,
    /// Do nothing unless --cert expires within this time, such as 30d
    #[arg(long, value_name = "TIME", requires = "cert", help_heading = "Renewal")]
    renew_within: Option<RenewWithin>,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    waiting: Waiting,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let mut client = self.server.client(&self.url)?;
        let key = Arc::new(input::open(self.input.as_deref())?.private_key()?);
        let signer = self.old_signer(&key)?;
        let old = signer.as_ref().map(Requester::certificate).cloned();
        let old = old.as_ref();
        if self.renew_within.zip(old).is_some_and(|(within, old)| !within.is_due(old)) {
            return Ok(());
        }
        self.output.check()?;
        let given = [self.cacert_enc.as_slice(), self.cacert_sig.as_slice(), &self.cacert];
        let [encrypt_to, signed_by, others] =
            given.map(|paths| input::all(paths, Bundle::certificates));
        let (given, allow_legacy) = ([encrypt_to?, signed_by?, others?], self.signing.allow_legacy);
        let order = Order {
            request: self.request(&key, old)?,
            key: Some(key),
            signer,
            authority: self.server.authority(Some(&mut client), given, allow_legacy)?,
            cipher: self.cipher.map(|name| match name {
                CipherName::Aes => Cipher::Aes128,
                CipherName::Aes256 => Cipher::Aes256,
                CipherName::Des3 => Cipher::TripleDes,
            }),
            digest: self.signing.digest,
            is_pss: self.signing.is_pss(),
            method: None,
            allow_legacy,
        };
        let subject = order.request.subject().clone();
        let chain = order.prepare(Some(&client))?.run(&client, self.waiting.polling())?;
        enrolment::deliver(&chain, &subject, old, |issued| {
            self.output.write("CERTIFICATE", issued.der())
        })
    }

    fn old_signer(&self, new_key: &Arc<PrivateKey>) -> Result<Option<Requester>> {
        let Some(path) = &self.cert else { return Ok(None) };
        let key = match &self.key {
            Some(path) => Arc::new(input::open(Some(path))?.private_key()?),
            None => new_key.clone(),
        };
        self.signing.check_strength(key.public_key())?;
        let certificate = certificate_of(&*key, path).context("--key must be the key of --cert")?;
        Ok(Some(Requester::new(certificate, key)?))
    }

    fn request(&self, key: &PrivateKey, old: Option<&Certificate>) -> Result<Request> {
        let mut builder =
            request_for(self.dn.as_ref(), &self.san, old, || anyhow::bail!("--dn is missing"))?;
        builder.extensions.template_name.clone_from(&self.profile);
        builder.scheme = Some(self.signing.scheme(key.public_key())?);
        builder.challenge_password = password::challenge(self.password.as_deref())?;
        Ok(builder.sign(key)?)
    }
}
