//! The credentials that are read when asked for, and not followed as their files change.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use cygnet_pki::token::Module;
use cygnet_pki::{
    AttributeCertificate, Bundle, Certificate, Credential, Crl, Hash, Kind, PublicKey, Signer,
};

use super::Sources;
use super::credentials::CertificateFiles;
use super::folders::{certificates_and_crls, read_folder, visible_files};
use super::keys::OwnKeys;
use crate::diagnostic::Diagnostic;
use crate::roll::Roll;
use crate::settings::Section;

const UNREAD_FOLDERS: [&str; 1] = ["bliss"];

/// Each roll is by [`Loaded::name`].
#[derive(Clone, Default)]
pub(crate) struct Holdings {
    /// The certificates that the files in `x509/` stand for. Lying there makes none of them trusted.
    pub(crate) subjects: Roll<Certificate>,
    /// The CAs above them in the same files.
    issuers: Roll<Certificate>,
    /// Those in `x509aa/`, who may put peers into groups.
    pub(crate) attribute_authorities: Roll<Certificate>,
    pub(crate) attribute_certificates: Roll<Arc<AttributeCertificate>>,
    pub(crate) public_keys: Roll<PublicKey>,
    pub(crate) keys: OwnKeys,
    /// These three join what the followed files hold.
    pub(super) crls: Roll<Crl>,
    pub(super) cas: Roll<Certificate>,
    pub(super) ocsp_signers: Roll<Certificate>,
    own: OnceLock<Arc<CertificateFiles>>,
}

/// A credential from the control socket.
#[derive(Clone)]
pub(crate) enum Loaded {
    Certificate(Usage, Certificate),
    Crl(Crl),
    AttributeCertificate(Arc<AttributeCertificate>),
    PublicKey(PublicKey),
    Key(Arc<dyn Signer>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Usage {
    EndEntity,
    Ca,
    AttributeAuthority,
    OcspSigner,
}

impl Holdings {
    pub(super) fn read(
        sources: &Sources,
        root: &Section,
        modules: &[Module],
        warnings: &mut Vec<Diagnostic>,
    ) -> Self {
        let (mut all, mut unnamed) = (Self::default(), CertificateFiles::default());
        let read = |_: &Path, file| certificates_and_crls(file);
        for (certificates, crls) in read_folder(&sources.folder("x509"), read, warnings) {
            unnamed.add(certificates);
            crls.iter().for_each(Crl::build_index);
            crls.into_iter().for_each(|crl| all.add(Loaded::Crl(crl)));
        }
        all.keys = OwnKeys::load(sources, root, modules, &mut unnamed, warnings);
        let plain = |it: &Certificate| Loaded::Certificate(Usage::EndEntity, it.clone());
        unnamed.subjects.iter().for_each(|it| all.add(plain(it)));
        unnamed.issuers.iter().for_each(|it| all.issuers.insert(&plain(it).name(), it.clone()));
        // The CAs in an authority's file are not authorities for attributes.
        let mut authorities = CertificateFiles::default();
        let read = |_: &Path, file: Bundle| file.certificates().map_err(|error| error.cause);
        read_folder(&sources.folder("x509aa"), read, warnings)
            .into_iter()
            .for_each(|file| authorities.add(file));
        for authority in authorities.subjects {
            all.add(Loaded::Certificate(Usage::AttributeAuthority, authority));
        }
        let read = |_: &Path, file: Bundle| {
            file.select(&[Kind::AttributeCertificate]).map_err(|error| error.cause)
        };
        for item in read_folder(&sources.folder("x509ac"), read, warnings).into_iter().flatten() {
            if let Credential::AttributeCertificate(it) = item {
                all.add(Loaded::AttributeCertificate(it.into()));
            }
        }
        for unread in UNREAD_FOLDERS.map(|name| sources.folder(name)) {
            if visible_files(&unread).is_ok_and(|files| !files.is_empty()) {
                warnings.push(Diagnostic::in_file(&unread, "Cygnet does not read this folder"));
            }
        }
        all
    }

    /// All that are in `x509/`.
    pub(crate) fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.subjects.iter().chain(self.issuers.iter())
    }

    /// For connections that name no certificate: those with a key, or else any one to complain
    /// of, and those that may have issued them.
    pub(super) fn own(&self) -> &CertificateFiles {
        self.own.get_or_init(|| {
            let mut own = CertificateFiles::default();
            let with_key =
                self.subjects.iter().filter(|it| self.keys.of(it.public_key()).is_some());
            own.subjects.extend(with_key.cloned());
            if own.subjects.is_empty() {
                own.subjects.extend(self.subjects.iter().next().cloned());
            }
            let issuers = HashSet::<_>::from_iter(self.certificates().map(Certificate::issuer));
            own.issuers
                .extend(self.certificates().filter(|it| issuers.contains(it.subject())).cloned());
            own.into()
        })
    }

    pub(super) fn add(&mut self, item: Loaded) {
        let name = &item.name();
        self.own.take();
        match item {
            Loaded::Certificate(Usage::EndEntity, it) => self.subjects.insert(name, it),
            Loaded::Certificate(Usage::Ca, it) => self.cas.insert(name, it),
            Loaded::Certificate(Usage::AttributeAuthority, it) => {
                self.attribute_authorities.insert(name, it)
            }
            Loaded::Certificate(Usage::OcspSigner, it) => self.ocsp_signers.insert(name, it),
            Loaded::Crl(it) => self.crls.insert(name, it),
            Loaded::AttributeCertificate(it) => self.attribute_certificates.insert(name, it),
            Loaded::PublicKey(it) => self.public_keys.insert(name, it),
            Loaded::Key(it) => self.keys.add(it, None),
        }
    }

    pub(super) fn has(&self, item: &Loaded) -> bool {
        let name = &item.name();
        match item {
            Loaded::Certificate(..) => {
                let rolls = [
                    &self.subjects,
                    &self.issuers,
                    &self.cas,
                    &self.attribute_authorities,
                    &self.ocsp_signers,
                ];
                rolls.iter().any(|roll| roll.get(name).is_some())
            }
            Loaded::Crl(_) => self.crls.get(name).is_some(),
            Loaded::AttributeCertificate(_) => self.attribute_certificates.get(name).is_some(),
            Loaded::PublicKey(_) => self.public_keys.get(name).is_some(),
            Loaded::Key(it) => self.keys.of(it.public_key()).is_some(),
        }
    }
}

impl Loaded {
    /// The same only for the same credential in the same use.
    pub(super) fn name(&self) -> String {
        let (usage, der) = match self {
            Self::Certificate(usage, it) => (Some(usage), it.der()),
            Self::Crl(it) => (None, it.der()),
            Self::AttributeCertificate(it) => (None, it.der()),
            Self::PublicKey(it) => (None, it.der()),
            Self::Key(it) => return Self::name_of_key(&it.public_key().key_id()),
        };
        format!("{} {usage:?}", hex::encode(Hash::Sha256.digest(der)))
    }

    pub(crate) fn name_of_key(id: &[u8]) -> String {
        hex::encode(id)
    }
}

impl fmt::Debug for Holdings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Holdings").finish_non_exhaustive()
    }
}

impl fmt::Debug for Loaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loaded").finish_non_exhaustive()
    }
}
