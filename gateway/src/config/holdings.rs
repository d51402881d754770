//! The credentials that are read when asked for, and not followed as their files change.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use cygnet_pki::token::Module;
use cygnet_pki::{
    AttributeCertificate, Bundle, Certificate, Credential, Crl, Kind, PublicKey, Signer,
};

use super::Sources;
use super::credentials::{CertificateFiles, certificates_and_crls, read_folder, visible_files};
use super::keys::OwnKeys;
use crate::diagnostic::Diagnostic;
use crate::settings::Section;

const UNREAD_FOLDERS: [&str; 1] = ["bliss"];

#[derive(Clone, Default)]
pub(crate) struct Holdings {
    /// The certificates in `x509/`. Lying there makes none of them trusted.
    pub(crate) unnamed: CertificateFiles,
    /// Those in `x509aa/`, who may put peers into groups.
    pub(crate) attribute_authorities: Vec<Certificate>,
    pub(crate) attribute_certificates: Vec<Arc<AttributeCertificate>>,
    pub(crate) public_keys: Vec<PublicKey>,
    pub(crate) keys: OwnKeys,
    /// These three join what the followed files hold.
    pub(super) crls: Vec<Crl>,
    pub(super) cas: Vec<Certificate>,
    pub(super) ocsp_signers: Vec<Certificate>,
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

#[derive(Clone, Copy, PartialEq)]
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
        let mut all = Self::default();
        let read = |_: &Path, file| certificates_and_crls(file);
        for (certificates, crls) in read_folder(&sources.folder("x509"), read, warnings) {
            all.unnamed.add(certificates);
            all.crls.extend(crls);
        }
        all.crls.iter().for_each(Crl::build_index);
        all.keys = OwnKeys::load(sources, root, modules, &mut all.unnamed, warnings);
        // The CAs in an authority's file are not authorities for attributes.
        let mut authorities = CertificateFiles::default();
        let read = |_: &Path, file: Bundle| file.certificates().map_err(|error| error.cause);
        read_folder(&sources.folder("x509aa"), read, warnings)
            .into_iter()
            .for_each(|file| authorities.add(file));
        all.attribute_authorities = authorities.subjects;
        let read = |_: &Path, file: Bundle| {
            file.select(&[Kind::AttributeCertificate]).map_err(|error| error.cause)
        };
        for item in read_folder(&sources.folder("x509ac"), read, warnings).into_iter().flatten() {
            if let Credential::AttributeCertificate(it) = item {
                all.attribute_certificates.push(it.into());
            }
        }
        for unread in UNREAD_FOLDERS.map(|name| sources.folder(name)) {
            if visible_files(&unread).is_ok_and(|files| !files.is_empty()) {
                warnings.push(Diagnostic::in_file(&unread, "Cygnet does not read this folder"));
            }
        }
        all
    }

    pub(super) fn add(&mut self, item: Loaded) {
        match item {
            Loaded::Certificate(Usage::EndEntity, it) => self.unnamed.add(vec![it]),
            Loaded::Certificate(Usage::Ca, it) => self.cas.push(it),
            Loaded::Certificate(Usage::AttributeAuthority, it) => {
                self.attribute_authorities.push(it)
            }
            Loaded::Certificate(Usage::OcspSigner, it) => self.ocsp_signers.push(it),
            Loaded::Crl(it) => self.crls.push(it),
            Loaded::AttributeCertificate(it) => self.attribute_certificates.push(it),
            Loaded::PublicKey(it) => self.public_keys.push(it),
            Loaded::Key(it) => self.keys.add(it, None),
        }
    }

    pub(super) fn has(&self, item: &Loaded) -> bool {
        match item {
            Loaded::Certificate(Usage::EndEntity, it) => {
                self.unnamed.all().any(|known| known == it)
            }
            Loaded::Certificate(Usage::Ca, it) => self.cas.contains(it),
            Loaded::Certificate(Usage::AttributeAuthority, it) => {
                self.attribute_authorities.contains(it)
            }
            Loaded::Certificate(Usage::OcspSigner, it) => self.ocsp_signers.contains(it),
            Loaded::Crl(it) => self.crls.contains(it),
            Loaded::AttributeCertificate(it) => {
                self.attribute_certificates.iter().any(|known| known.der() == it.der())
            }
            Loaded::PublicKey(it) => self.public_keys.contains(it),
            Loaded::Key(it) => self.keys.of(it.public_key()).is_some(),
        }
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
