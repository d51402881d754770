//! Makes the folder and the store of a new or imported CA.

use std::fs;
use std::path::PathBuf;

use cygnet_net::Url;
use cygnet_pki::{
    Certificate, CertificateBuilder, Curve, KeySpec, KeyUsage, Name, PrivateKey, Request,
    RequestBuilder, Secret, Signer, Time, to_pem,
};

use crate::error::refuse;
use crate::folder::{CHAIN, Settings};
use crate::store::authority::{self, Authority};
use crate::store::{Place, Store, audit};
use crate::template::new_serial;
use crate::{DAY, Folder, Records, Result, Role, names, now};

const SERVICE_KEYS: [(Role, KeySpec); 4] = [
    // SCEP knows only RSA, and some devices no more than 2048 bits.
    (Role::Ra, KeySpec::Rsa(2048)),
    (Role::Ocsp, KeySpec::Ecdsa(Curve::P256)),
    (Role::Tls, KeySpec::Ecdsa(Curve::P256)),
    (Role::Vault, KeySpec::Rsa(3072)),
];

/// Where a CA is to be made, and how it is kept.
pub struct Founding {
    pub folder: Folder,
    pub url: Option<String>,
    pub database: Option<String>,
    /// Of all key files.
    pub password: Option<Secret>,
    pub actor: String,
}

/// What a CA starts from.
pub struct Foundation<'a> {
    /// Its certificate, then those above it.
    pub chain: Vec<Certificate>,
    /// To be written to the folder. It is not if the key is there already, or in a token.
    pub key: Option<&'a PrivateKey>,
    pub keyid: Option<String>,
    pub records: Records,
}

impl Founding {
    /// Fails now for what would fail later.
    pub fn check(&self) -> Result<()> {
        if self.folder.holds_ca() {
            refuse!(
                "{} holds a CA already, which is never replaced; choose another --dir",
                self.folder.path().display()
            );
        }
        let is_plain = |url: &Url| {
            url.has_host()
                && url.query().is_none()
                && url.fragment().is_none()
                && url.username().is_empty()
        };
        let url = self
            .url
            .as_deref()
            .map(|text| (text.bytes().all(|byte| byte.is_ascii_graphic()), Url::parse(text)));
        if url.is_some_and(|(is_ascii, url)| {
            !is_ascii
                || !url.is_ok_and(|url| is_plain(&url) && ["http", "https"].contains(&url.scheme()))
        }) {
            refuse!("write --url as http://HOST[:PORT], where pki ca serve will be reached");
        }
        if self.database.as_ref().is_some_and(|url| {
            !url.starts_with("postgres") || !url.contains("://") || url.contains('\n')
        }) {
            refuse!("write --database as postgres://USER@HOST/NAME; without it, SQLite is used");
        }
        Ok(())
    }

    pub fn root(subject: Name, key: &dyn Signer, days: u32) -> Result<Certificate> {
        let (start, end) = (now().plus_seconds(-300), now().plus_seconds(i64::from(days) * DAY));
        let mut builder =
            CertificateBuilder::new(subject, key.public_key().clone(), start, end).ca(None);
        builder.serial = Some(new_serial()?);
        Ok(builder.self_sign(key)?)
    }

    /// The first step under an offline root: saves `key`, if it is in no token, and asks for its certificate.
    pub fn request(
        &self,
        subject: Name,
        signer: &dyn Signer,
        key: Option<&PrivateKey>,
    ) -> Result<Request> {
        self.check()?;
        let mut builder = RequestBuilder::new(subject);
        builder.extensions.ca = Some(true);
        builder.extensions.key_usage = Some(KeyUsage::KEY_CERT_SIGN | KeyUsage::CRL_SIGN);
        let request = builder.sign(signer)?;
        key.iter().try_for_each(|key| self.write_key(Role::Ca, key, &mut Vec::new()))?;
        Ok(request)
    }

    /// Makes all of it, or leaves nothing of its own behind.
    pub fn complete(&self, foundation: Foundation<'_>) -> Result<()> {
        self.check()?;
        let ca = &foundation.chain[0];
        if !(ca.is_ca() && ca.allows(KeyUsage::KEY_CERT_SIGN) && ca.allows(KeyUsage::CRL_SIGN)) {
            refuse!("{ca} may not sign both certificates and CRLs; issue it as a CA");
        }
        if let Some(pair) = foundation.chain.windows(2).find(|pair| !pair[0].is_signed_by(&pair[1]))
        {
            refuse!("{} was not issued by {}", pair[0], pair[1]);
        }
        let mut made = Vec::new();
        let result = self.build(foundation, &mut made);
        if result.is_err() {
            made.iter().for_each(|path| drop(fs::remove_file(path)));
        }
        result
    }

    fn build(&self, foundation: Foundation<'_>, made: &mut Vec<PathBuf>) -> Result<()> {
        let Foundation { chain, key, keyid, records } = foundation;
        key.iter().try_for_each(|key| self.write_key(Role::Ca, key, made))?;
        let mut vault = None;
        for (role, spec) in SERVICE_KEYS {
            let key = PrivateKey::generate(spec)?;
            self.write_key(role, &key, made)?;
            vault = Some(key);
        }
        let vault = vault.expect("the vault's key comes last");
        let name = names::subject("vault")?;
        let vault = CertificateBuilder::new(name, vault.public_key().clone(), now(), Time::MAX)
            .self_sign(&vault)?;
        let pem = String::from_iter(chain.iter().map(|ca| to_pem("CERTIFICATE", ca.der())));
        self.write(self.folder.file(CHAIN), pem.as_bytes(), 0o644, made)?;
        if self.database.is_none() {
            self.write(self.folder.database(), &[], 0o600, made)?;
        }
        let url = self.url.as_ref().map(|url| url.trim_end_matches('/').to_owned());
        let authority = Authority { chain, url, vault };
        Store::create(
            self.database.clone().map_or(Place::File(self.folder.database()), Place::Url),
            |sql| {
                authority::insert(sql, &authority)?;
                audit::note(
                    sql,
                    &self.actor,
                    "init",
                    "",
                    &authority.chain[0].subject().to_string(),
                )?;
                records.store(sql, &authority.chain[0], &self.actor).map(drop)
            },
        )?;
        // The store now refers to these keys.
        made.clear();
        self.folder.write_settings(&Settings { database: self.database.clone(), keyid })
    }

    fn write_key(&self, role: Role, key: &PrivateKey, made: &mut Vec<PathBuf>) -> Result<()> {
        let pem = Secret::new(match &self.password {
            Some(password) => {
                to_pem("ENCRYPTED PRIVATE KEY", &key.to_encrypted_pkcs8(password)?).into()
            }
            None => to_pem("PRIVATE KEY", key.to_pkcs8().expose()).into(),
        });
        self.write(self.folder.key(role), pem.expose(), 0o600, made)
    }

    fn write(
        &self,
        path: PathBuf,
        content: &[u8],
        mode: u32,
        made: &mut Vec<PathBuf>,
    ) -> Result<()> {
        if path.exists() {
            refuse!("{} exists, and is never replaced; choose an empty --dir", path.display());
        }
        self.folder.create(&path, content, mode)?;
        made.push(path);
        Ok(())
    }
}
