//! The credentials that settings name, and our certificates with their keys.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use base64::Engine;
use cygnet_ike::{Attachment, AuthorityId};
use cygnet_pki::{Bundle, Certificate, Credential, Hash, Identity, Kind, PublicKey};

use super::folders::certificates_and_crls;
use super::{Holdings, OwnKey, Sources, Trust};
use crate::limits::MAX_SENT_INTERMEDIATES;
use crate::lists::grouped;

/// What follows this in place of a file's name is the credential itself, in Base64.
pub(crate) const INLINE: &str = "0s";

#[derive(Clone, Copy)]
pub(super) struct Keyring<'a> {
    pub(super) sources: &'a Sources,
    pub(super) trust: &'a Trust,
    pub(super) holdings: &'a Holdings,
}

/// What some files of certificates hold.
#[derive(Clone, Default)]
pub(crate) struct CertificateFiles {
    /// Those that the files stand for. A file with a CA and its root names the CA, not all that
    /// the root has issued.
    pub(crate) subjects: Vec<Certificate>,
    /// The CAs above them in the same files.
    pub(super) issuers: Vec<Certificate>,
    /// The files, if settings name them.
    pub(super) paths: Vec<PathBuf>,
    /// Those that came from a token or from the setting itself, and so have no file to follow.
    pub(super) unfiled: Vec<Certificate>,
}

impl CertificateFiles {
    pub(super) fn add(&mut self, file: Vec<Certificate>) {
        let issued = grouped(file.iter().filter(|it| !it.is_root()), |it| it.issuer());
        for certificate in &file {
            let mut below = issued.get(certificate.subject()).into_iter().flatten();
            match below.any(|&other| other != certificate && other.names_as_issuer(certificate)) {
                true => self.issuers.push(certificate.clone()),
                false => self.subjects.push(certificate.clone()),
            }
        }
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &Certificate> {
        self.subjects.iter().chain(&self.issuers)
    }
}

impl Keyring<'_> {
    /// The certificates that a setting names, and their file: `name` is absolute or in `folder`.
    pub(super) fn read_named(
        &self,
        folder: &str,
        name: &str,
    ) -> Result<(Vec<Certificate>, Option<PathBuf>), String> {
        let (bundle, path) = self.open(folder, name)?;
        let fault = |cause: &dyn Display| located(path.as_deref(), cause);
        let (certificates, crls) = certificates_and_crls(bundle).map_err(|cause| fault(&cause))?;
        if certificates.is_empty() {
            return Err(fault(&"a CRL, but expected a certificate"));
        }
        if !crls.iter().all(|crl| self.trust.store.crls_of(crl.issuer()).contains(crl)) {
            return Err(fault(&"the CRL in it would have no effect; put that in x509crl/"));
        }
        Ok((certificates, path))
    }

    /// The keys in an item of `pubkeys`.
    pub(super) fn read_public_keys(&self, name: &str) -> Result<Vec<PublicKey>, String> {
        let (bundle, path) = self.open("pubkey", name)?;
        let items = bundle
            .select(&[Kind::PublicKey])
            .map_err(|error| located(path.as_deref(), &error.cause))?;
        Ok(items
            .into_iter()
            .filter_map(|item| match item {
                Credential::PublicKey(key) => Some(key),
                _ => None,
            })
            .collect())
    }

    fn open(&self, folder: &str, name: &str) -> Result<(Bundle, Option<PathBuf>), String> {
        let path = self.sources.folder(folder).join(name);
        let inline = name
            .strip_prefix(INLINE)
            .and_then(|it| base64::engine::general_purpose::STANDARD.decode(it).ok());
        let (bundle, path) = match inline.filter(|_| !path.exists()) {
            Some(bytes) => (Bundle::decode_public("", bytes), None),
            None => (Bundle::open(&path), Some(path)),
        };
        Ok((bundle.map_err(|error| located(path.as_deref(), &error.cause))?, path))
    }

    /// It goes by its key identifier.
    pub(super) fn own_raw(&self, key: &PublicKey) -> Option<OwnKey> {
        let (schemes, chain, attachments, issuers) = Default::default();
        let (identity, signer) = (Identity::KeyId(key.key_id()), self.holdings.keys.of(key)?);
        Some(OwnKey { identity, signer, schemes, chain, attachments, issuers })
    }

    /// `certificate` with its key and its intermediates, if we have the key. Issuers come from
    /// `at_hand` and from the CAs.
    pub(super) fn own(&self, certificate: &Certificate, at_hand: &[Certificate]) -> Option<OwnKey> {
        let mut own = self.own_raw(certificate.public_key())?;
        (own.identity, own.chain) = (certificate.identities().next()?, vec![certificate.clone()]);
        let issuers = certificate.issuers_among(|top| {
            at_hand.iter().chain(self.trust.store.cas_named(top.issuer())).collect()
        });
        for issuer in issuers.into_iter().take(MAX_SENT_INTERMEDIATES) {
            own.issuers.push(AuthorityId::of(&issuer));
            // A peer that trusts the root has it already.
            own.chain.extend((!issuer.is_root()).then_some(issuer));
        }
        let attach = |it: &Certificate| match self.trust.base_for(it) {
            Some(base) => Attachment::Published(
                it.clone(),
                format!("{base}{}", hex::encode(Hash::Sha1.digest(it.der()))),
            ),
            None => it.clone().into(),
        };
        let groups =
            self.holdings.attribute_certificates.iter().filter(|it| it.is_for(certificate));
        let groups = groups.map(|it| Attachment::AttributeCertificate(it.der().into()));
        own.attachments = own.chain.iter().map(attach).chain(groups).collect();
        Some(own)
    }
}

fn located(path: Option<&Path>, cause: &dyn Display) -> String {
    path.map_or_else(|| cause.to_string(), |path| format!("{}: {cause}", path.display()))
}
