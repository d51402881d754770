//! The clients' keys and certificates, and what they trust.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::time::SystemTime;

use anyhow::{Context, Result};
use cygnet::input;
use cygnet_ike::{Claim, Credentials};
use cygnet_pki::{
    Bundle, Certificate, CertificateBuilder, Curve, Identity, KeySpec, PrivateKey, Purpose, Signer,
    Time, TrustStore, Validator, VerifiedChain, to_pem,
};

use super::Test;

const LIFETIME_SECONDS: i64 = 86_400;
/// The gateway's clock may be behind.
const BACKDATING_SECONDS: i64 = 300;

pub(super) struct Clients {
    /// The issuer first.
    cas: Vec<Certificate>,
    key: PrivateKey,
    domain: String,
    trusted: TrustStore,
    record: Option<BufWriter<File>>,
}

impl Clients {
    pub(super) fn new(test: &Test) -> Result<Self> {
        let cas = input::open(Some(&test.cacert))?.chain()?;
        let mut trusted = TrustStore::new();
        let given = input::all(&test.trust, Bundle::certificates)?;
        let anchors = if test.trust.is_empty() { &cas } else { &given };
        anchors.iter().for_each(|ca| trusted.add_anchor(ca.clone()));
        let key = input::open(Some(&test.cakey))?.private_key()?;
        let mut clients = Self { cas, key, domain: test.domain.clone(), trusted, record: None };
        // A key or a domain that will not do is found before a file is made.
        clients.issue(0)?;
        if let Some(path) = &test.save {
            let file = File::create_new(path)
                .with_context(|| format!("cannot create {}", path.display()))?;
            clients.record = Some(BufWriter::new(file));
        }
        Ok(clients)
    }

    pub(super) fn issue(&mut self, number: u64) -> Result<(Credentials, PrivateKey)> {
        let (name, now) =
            (format!("client{number}.{}", self.domain), Time::from(SystemTime::now()));
        let key = PrivateKey::generate(KeySpec::Ecdsa(Curve::P256))?;
        let identity = Identity::Fqdn(name.clone());
        let mut builder = CertificateBuilder::new(
            format!("CN={name}")
                .parse()
                .with_context(|| format!("{name} cannot be a client's name"))?,
            key.public_key().clone(),
            now.plus_seconds(-BACKDATING_SECONDS),
            now.plus_seconds(LIFETIME_SECONDS),
        );
        builder.extensions.subject_alt_names.push(identity.clone());
        let certificate = builder.sign(&self.cas[0], &self.key)?;
        if let Some(record) = &mut self.record {
            record
                .write_all(to_pem("CERTIFICATE", certificate.der()).as_bytes())
                .context(NOT_SAVED)?;
        }
        let mut credentials = Credentials::new(identity, certificate);
        let intermediates = self.cas.iter().filter(|ca| !ca.is_root());
        credentials.attachments.extend(intermediates.cloned().map(Into::into));
        Ok((credentials, key))
    }

    /// Nothing is fetched: the test is to load the gateway, and not its CA.
    pub(super) fn judge(&self, gateway: &Claim) -> Result<VerifiedChain> {
        let (leaf, sent) =
            gateway.certificates.split_first().context("the gateway sent no certificate")?;
        let validator = Validator::new(&self.trusted, SystemTime::now().into());
        Ok(validator.untrusted(sent).purpose(Purpose::Ike).verify(leaf)?)
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.record.take().map_or(Ok(()), |mut record| record.flush().context(NOT_SAVED))
    }
}

const NOT_SAVED: &str = "cannot save the certificates";
