//! `pki --pkcs7`

use std::iter;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::ArgGroup;
use cygnet_pki::cms::{self, Message, SignedData, SignedDataBuilder, Verified};
use cygnet_pki::{
    Bundle, Certificate, Cipher, KeyType, KeyUsage, PrivateKey, Signer, TrustStore, Validator,
    to_pem,
};

use crate::options::signing::Signing;
use crate::options::time;
use crate::output::{Destination, note};
use crate::{input, show};

/// The largest input, which is held in memory a few times over.
const MAX_INPUT_MIB: u64 = 256;
/// Content stays below this, so that the message made of it can be read again, even as PEM.
const MAX_CONTENT_MIB: u64 = 128;
/// How many certificates that match a signer are tried. Each costs a signature and a path search.
const MAX_SIGNER_CERTIFICATES: usize = 16;

/// Sign, verify, encrypt, decrypt or show a PKCS#7 message
///
/// Messages are read as DER, BER or PEM, and written as DER. With --allow-legacy, --decrypt also
/// takes DES, 3DES and RC2.
#[derive(clap::Args)]
#[command(group(ArgGroup::new("action").required(true)))]
#[command(group(ArgGroup::new("how").args(["digest", "rsa_padding"]).multiple(true)
    .conflicts_with_all(["verify", "encrypt", "decrypt", "show"])))]
#[command(after_help = "Examples:
  pki --pkcs7 --sign --in letter.txt --cert carol.crt --key carol.key --out letter.p7m
  pki --pkcs7 --verify --in letter.p7m --cert ca.crt")]
pub(crate) struct Args {
    /// Sign the input with --key, and include every --cert
    #[arg(short = 's', long, group = "action", requires_all = ["cert", "key"])]
    sign: bool,
    /// Write the content, if its signer is a --cert or chains to one
    #[arg(short = 'u', long, group = "action", requires = "cert")]
    verify: bool,
    /// Encrypt the input with AES-128 to the RSA key of every --cert
    #[arg(short = 'e', long, group = "action", requires = "cert")]
    encrypt: bool,
    /// Decrypt with --key and its --cert
    #[arg(short = 'd', long, group = "action", requires_all = ["cert", "key"])]
    decrypt: bool,
    /// Describe the message, and write its certificates as PEM
    #[arg(short = 'p', long, group = "action")]
    show: bool,
    /// The content or the message [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// The private key
    #[arg(short = 'k', long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// A certificate, with or without its chain; repeatable
    #[arg(short = 'c', long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    destination: Destination,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        if self.key.is_some() && !self.sign && !self.decrypt {
            note("warning: only --sign and --decrypt use --key");
        }
        if self.show && !self.cert.is_empty() {
            note("warning: --show checks nothing, and does not use --cert");
        }
        match self {
            Self { sign: true, .. } => self.sign(),
            Self { verify: true, .. } => self.verify(),
            Self { encrypt: true, .. } => self.encrypt(),
            Self { decrypt: true, .. } => self.decrypt(),
            _ => self.show(),
        }
    }

    fn sign(&self) -> Result<()> {
        let certificates = input::all(&self.cert, Bundle::certificates)?;
        let (key, own) = self.key_among(&certificates)?;
        let message = SignedDataBuilder::new()
            .scheme(self.signing.scheme(own[0].public_key())?)
            .content(&self.read(MAX_CONTENT_MIB)?)
            .certificates(&certificates)
            .signing_time(time::now())
            .sign(own[0], &key)?;
        self.destination.content(&message, false)
    }

    fn verify(&self) -> Result<()> {
        let named = input::all(&self.cert, |file| file.certificates().map(without_chain))?;
        let signed = self.message()?.into_signed().with_context(|| self.origin())?;
        let claims =
            |certificate: &&Certificate| signed.signers().any(|id| id.matches(certificate));
        let candidates = named.iter().chain(signed.certificates()).filter(claims);
        let mut first_failure = None;
        for signer in candidates.take(MAX_SIGNER_CERTIFICATES) {
            match self.believe(&signed, signer, &named) {
                Ok(verified) => {
                    let time = verified.signing_time().with_context(|| self.origin())?;
                    let time = time.map(|time| format!(" at {}", show::time::local(time)));
                    note(format_args!("signed by {signer}{}", time.unwrap_or_default()));
                    return self.destination.content(verified.content().unwrap_or_default(), false);
                }
                Err(failure) => first_failure = first_failure.or(Some(failure)),
            }
        }
        let failure = first_failure.unwrap_or_else(|| match signed.signers().next() {
            Some(id) => anyhow!("the signer's certificate ({id}) is missing; give it with --cert"),
            None => anyhow!("nobody has signed the message; --show lists its certificates"),
        });
        Err(failure.context(self.origin()))
    }

    /// The certificates and CRLs in the message may complete or break a chain, but anchor none.
    fn believe<'a>(
        &self,
        signed: &'a SignedData,
        signer: &Certificate,
        named: &[Certificate],
    ) -> Result<Verified<'a>> {
        let verified = signed.verify(signer)?;
        let mut store = TrustStore::new();
        named.iter().for_each(|ca| store.add_ca(ca.clone()));
        signed.crls().iter().for_each(|crl| store.add_crl(crl.clone()));
        Validator::new(&store, time::now())
            .pinned(named)
            .untrusted(signed.certificates())
            .allow_legacy(self.signing.allow_legacy)
            .verify(signer)
            .context("no trusted signature from a --cert, or from a signer under one")?;
        let signs = KeyUsage::DIGITAL_SIGNATURE | KeyUsage::NON_REPUDIATION;
        ensure!(
            signer.allows(signs) || named.contains(signer),
            "the key usage of {signer} does not allow signing; to trust it anyway, name it with --cert"
        );
        ensure!(
            !verified.scheme().is_legacy() || self.signing.allow_legacy,
            "the message is signed by {}, which is weak; sign it again, or pass --allow-legacy",
            verified.scheme()
        );
        Ok(verified)
    }

    fn encrypt(&self) -> Result<()> {
        let mut recipients = Vec::new();
        let files = self.cert.iter().map(|path| input::leaves(path));
        let files = self.cert.iter().zip(files.collect::<Result<Vec<_>>>()?);
        for (path, recipient) in files.flat_map(|(path, all)| iter::repeat(path).zip(all)) {
            let (origin, key) = (path.display(), recipient.public_key());
            ensure!(
                key.key_type() == KeyType::Rsa,
                "{origin}: encryption needs an RSA key, not {key}"
            );
            self.signing.check_strength(key).with_context(|| origin.to_string())?;
            if !recipient.allows(KeyUsage::KEY_ENCIPHERMENT) {
                note(format_args!("warning: the key usage of {recipient} lacks keyEncipherment"));
            }
            recipients.push(recipient);
        }
        let message = cms::encrypt(&self.read(MAX_CONTENT_MIB)?, Cipher::Aes128, &recipients)?;
        self.destination.content(&message, false)
    }

    fn decrypt(&self) -> Result<()> {
        let certificates = input::all(&self.cert, Bundle::certificates)?;
        let (key, own) = self.key_among(&certificates)?;
        self.signing.check_strength(key.public_key())?;
        let enveloped = self.message()?.into_enveloped().with_context(|| self.origin())?;
        ensure!(
            !enveloped.cipher().is_legacy() || self.signing.allow_legacy,
            "{}: the message is encrypted with {}, which is weak; pass --allow-legacy to read it",
            self.origin(),
            enveloped.cipher()
        );
        // A renewed certificate has the same key, but another serial.
        let addressed = own.iter().find(|own| enveloped.recipients().any(|id| id.matches(own)));
        let content = enveloped.decrypt(addressed.unwrap_or(&own[0]), &key);
        self.destination.content(content.with_context(|| self.origin())?.expose(), true)
    }

    fn show(&self) -> Result<()> {
        let mut certificates = String::new();
        match self.message()? {
            Message::Signed(signed) => {
                note("PKCS7_SIGNED_DATA");
                signed.signers().for_each(|id| note(format_args!("  unverified signer: {id}")));
                signed
                    .crls()
                    .iter()
                    .for_each(|crl| note(format_args!("  CRL of \"{}\"", crl.issuer())));
                certificates
                    .extend(signed.certificates().iter().map(|c| to_pem("CERTIFICATE", c.der())));
            }
            Message::Enveloped(enveloped) => {
                note(format_args!("PKCS7_ENVELOPED_DATA\n  cipher: {}", enveloped.cipher()));
                enveloped.recipients().for_each(|id| note(format_args!("  recipient: {id}")));
            }
            _ => note("PKCS7_DATA"),
        }
        self.destination.text(&certificates)
    }

    /// The private key, and those of `certificates` that are for it: at least one.
    fn key_among<'a>(
        &self,
        certificates: &'a [Certificate],
    ) -> Result<(PrivateKey, Vec<&'a Certificate>)> {
        let path = self.key.as_deref().context("--key is missing")?;
        let key = input::open(Some(path))?.private_key()?;
        let own =
            Vec::from_iter(certificates.iter().filter(|c| c.public_key() == key.public_key()));
        if own.is_empty() {
            bail!(
                "{}: the private key matches no --cert; give its own certificate",
                path.display()
            );
        }
        Ok((key, own))
    }

    fn message(&self) -> Result<Message> {
        Message::decode(&self.read(MAX_INPUT_MIB)?).with_context(|| self.origin())
    }

    fn read(&self, limit_mib: u64) -> Result<Vec<u8>> {
        let bytes = input::whole(self.input.as_deref(), limit_mib)?;
        ensure!(!bytes.is_empty(), "{}: the input is empty", self.origin());
        Ok(bytes)
    }

    fn origin(&self) -> String {
        input::name(self.input.as_deref())
    }
}

/// Naming a signer by a file that also holds its chain must not trust everyone under that CA.
fn without_chain(mut certificates: Vec<Certificate>) -> Vec<Certificate> {
    let is_end_entity = |certificate: &Certificate| !certificate.is_ca() && !certificate.is_root();
    if certificates.iter().any(is_end_entity) {
        certificates.retain(is_end_entity);
    }
    certificates
}
