//! `pki ca init`, `import` and `backup`

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::value_parser;
use cygnet::{password, token};
use cygnet_ca::{Folder, Foundation, Founding, Records, Role};
use cygnet_pki::{Bundle, Certificate, Fingerprint, Name, PrivateKey, PublicKey, Signer, to_pem};

use super::place::{Place, actor};
use crate::input;
use crate::options::key::{Algorithm, KeyChoice};
use crate::output::{Destination, note};

/// How a new CA is kept.
#[derive(clap::Args)]
struct Keeping {
    /// Where pki ca serve will be reached. Certificates lead to it for their status
    #[arg(long)]
    url: Option<String>,
    /// Keep the records in PostgreSQL, at postgres://USER@HOST/NAME [default: SQLite in the folder]
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// Do not encrypt the keys
    #[arg(long)]
    no_password: bool,
    /// The CA's key is in a token, with this hexadecimal handle or PKCS#11 URI
    #[arg(long, value_name = "HANDLE")]
    keyid: Option<String>,
}

/// Make a CA: a root, or one under an offline root
///
/// Its key is RSA-3072 unless --type says otherwise.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  pki ca init --dir ca --dn "O=Example, CN=Example CA" --url http://ca.example.org
  pki ca init --dir ca --dn "O=Example, CN=Issuing CA" --request --out ca.req
  pki ca init --dir ca --cert signed.crt --cert root.crt --url http://ca.example.org"#)]
pub(super) struct Init {
    /// The CA's distinguished name
    #[arg(long, required_unless_present = "cert")]
    dn: Option<Name>,
    /// For how many days a root is valid
    #[arg(long, value_name = "DAYS", default_value_t = 3650, value_parser = value_parser!(u32).range(1..))]
    lifetime: u32,
    #[command(flatten)]
    key: KeyChoice,
    #[command(flatten)]
    keeping: Keeping,
    /// Only make the key, and a request for an offline root to sign
    #[arg(long, conflicts_with_all = ["url", "database", "lifetime"])]
    request: bool,
    /// Finish that, with the signed certificate and those above it; repeatable
    #[arg(long, value_name = "FILE", conflicts_with_all = ["dn", "request", "lifetime", "algorithm", "size"])]
    cert: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

/// Take over an existing CA, or add its records to this one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki ca import --dir ca --cacert ca.crt --cakey ca.key --cert certs/ --crl ca.crl --index index.txt
  pki ca import --dir ca --easy-rsa /etc/easy-rsa/pki --url http://ca.example.org")]
pub(super) struct Import {
    /// The CA's certificate, and those above it; repeatable
    #[arg(long, value_name = "FILE")]
    cacert: Vec<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", conflicts_with = "keyid")]
    cakey: Option<PathBuf>,
    /// Certificates that it has issued, as a file or directory; repeatable
    #[arg(long, value_name = "PATH")]
    cert: Vec<PathBuf>,
    /// Its CRL; repeatable
    #[arg(long, value_name = "PATH")]
    crl: Vec<PathBuf>,
    /// Its index.txt from OpenSSL or easy-rsa; repeatable
    #[arg(long, value_name = "FILE")]
    index: Vec<PathBuf>,
    /// Take all of those from the pki folder of easy-rsa
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["cacert", "cakey"])]
    easy_rsa: Option<PathBuf>,
    #[command(flatten)]
    keeping: Keeping,
}

/// Copy the CA to a new folder, while it may be in use
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca backup --dir ca --out ca-backup")]
pub(super) struct Backup {
    /// The new folder
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
}

impl Keeping {
    fn founding(&self, place: &Place) -> Result<Founding> {
        let (url, database) = (self.url.clone(), self.database.clone());
        let founding =
            Founding { folder: place.folder()?, url, database, password: None, actor: actor() };
        founding.check()?;
        let choose =
            || password::choose("the CA's keys").context("give a password, or --no-password");
        Ok(Founding { password: (!self.no_password).then(choose).transpose()?, ..founding })
    }

    fn complete(
        &self,
        founding: &Founding,
        chain: Vec<Certificate>,
        key: Option<&PrivateKey>,
        records: Records,
    ) -> Result<()> {
        let (ca, top) = (chain[0].clone(), chain[chain.len() - 1].clone());
        founding.complete(Foundation { chain, key, keyid: self.keyid.clone(), records })?;
        note(format_args!(
            "made the CA {ca} in {}, valid until {}",
            founding.folder.path().display(),
            ca.not_after()
        ));
        note(format_args!(
            "the fingerprint of {top}, for devices to pin: {}",
            Fingerprint::of(&top)
        ));
        if self.url.is_none() {
            note("without --url, gateways learn of revocations only from the files of pki ca crl");
        }
        Ok(())
    }
}

impl Init {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        if self.keeping.keyid.is_some() && self.key.is_given() {
            bail!("the key is in the token already, so --type and --size cannot be used");
        }
        let (spec, founding) =
            (self.key.spec(Algorithm::Rsa, 3072)?, self.keeping.founding(place)?);
        let in_token = self.keeping.keyid.as_deref().map(token::signer).transpose()?;
        let Some(subject) = self.dn else {
            let saved = || {
                anyhow::Ok(
                    input::open(Some(&founding.folder.key(Role::Ca)))?
                        .private_key()?
                        .public_key()
                        .clone(),
                )
            };
            let key = in_token.map_or_else(saved, |key| Ok(key.public_key().clone()))?;
            let chain = chain_of(&key, &self.cert)?;
            if !chain[chain.len() - 1].is_root() {
                bail!(
                    "the root above {} is missing; give it with another --cert",
                    chain[chain.len() - 1]
                );
            }
            return self.keeping.complete(&founding, chain, None, Records::default());
        };
        let generated = in_token.is_none().then(|| PrivateKey::generate(spec)).transpose()?;
        let signer = in_token
            .as_deref()
            .or(generated.as_ref().map(|key| key as &dyn Signer))
            .context("there is no key")?;
        check_strength(signer.public_key(), place)?;
        if self.request {
            self.destination.check()?;
            let request = founding.request(subject, signer, generated.as_ref())?;
            note("sign this with the root (pki --issue --ca), then run pki ca init --cert");
            return self.destination.text(&to_pem("CERTIFICATE REQUEST", request.der()));
        }
        let root = Founding::root(subject, signer, self.lifetime)?;
        self.keeping.complete(
            &founding,
            vec![root.clone()],
            generated.as_ref(),
            Records::default(),
        )?;
        self.destination
            .file()
            .map_or(Ok(()), |_| self.destination.text(&to_pem("CERTIFICATE", root.der())))
    }
}

impl Import {
    pub(super) fn run(mut self, place: &Place) -> Result<()> {
        let exists = place.folder()?.holds_ca();
        if let Some(folder) = self.easy_rsa.clone() {
            let present = |name| Some(folder.join(name)).filter(|path| path.exists());
            self.cert.extend(
                ["issued", "certs_by_serial", "revoked/certs_by_serial"]
                    .into_iter()
                    .filter_map(present),
            );
            self.crl.extend(present("crl.pem"));
            self.index.push(folder.join("index.txt"));
            if !exists {
                self.cacert.push(folder.join("ca.crt"));
                self.cakey = self.keeping.keyid.is_none().then(|| folder.join("private/ca.key"));
            }
        }
        let records = Records {
            certificates: input::all(&self.cert, Bundle::certificates)?,
            crls: input::all(&self.crl, Bundle::crls)?,
            indexes: self.index.iter().map(|path| input::index(path)).collect::<Result<_>>()?,
        };
        if exists {
            let Keeping { url, database, keyid, .. } = &self.keeping;
            if !self.cacert.is_empty()
                || self.cakey.is_some()
                || [url, database, keyid].iter().any(|given| given.is_some())
            {
                bail!(
                    "the folder holds a CA already; to add to its records, give only --cert, --crl and --index"
                );
            }
            let (new, revoked) = place.open()?.import(&records)?;
            note(format_args!("new certificates: {new}; known ones now revoked: {revoked}"));
            return Ok(());
        }
        let key = self
            .cakey
            .as_deref()
            .map(|path| anyhow::Ok(input::open(Some(path))?.private_key()?))
            .transpose()?;
        let public = match (&key, &self.keeping.keyid) {
            (Some(key), _) => key.public_key().clone(),
            (_, Some(handle)) => token::signer(handle)?.public_key().clone(),
            _ => bail!("give the CA with --cacert and --cakey, or --easy-rsa"),
        };
        check_strength(&public, place)?;
        if records.crls.is_empty() && records.indexes.is_empty() {
            note("warning: without --crl or --index, no certificate is known to be revoked");
        }
        let chain = chain_of(&public, &self.cacert)?;
        self.keeping.complete(&self.keeping.founding(place)?, chain, key.as_ref(), records)
    }
}

impl Backup {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        Ok(place.open()?.back_up(&Folder::new(self.out))?)
    }
}

/// The certificate for `key` in these files, then each that has signed the one before.
fn chain_of(key: &PublicKey, paths: &[PathBuf]) -> Result<Vec<Certificate>> {
    let mut rest = input::all(paths, Bundle::certificates)?;
    let own = rest.iter().position(|certificate| certificate.public_key() == key);
    let mut chain =
        vec![rest.remove(own.context("the CA's key does not match any of its certificates")?)];
    while let Some(next) = chain
        .last()
        .filter(|top| !top.is_root())
        .and_then(|top| rest.iter().position(|ca| top.is_signed_by(ca)))
    {
        chain.push(rest.remove(next));
    }
    Ok(chain)
}

fn check_strength(key: &PublicKey, place: &Place) -> Result<()> {
    if key.is_legacy() && !place.allow_legacy {
        bail!("the CA's key ({key}) is weak; make another, or pass --allow-legacy");
    }
    Ok(())
}
