//! The credential folders: CAs, CRLs, our certificates and their keys.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cygnet_ike::{Attachment, AuthorityId};
use cygnet_pki::token::Module;
use cygnet_pki::{
    AttributeCertificate, Bundle, Certificate, Credential, Crl, Error, Hash, Identity, Kind,
    PublicKey, Time,
};

use super::keys::OwnKeys;
use super::trust::{CRL_ADVICE, damage};
use super::{OwnKey, Sources, Trust};
use crate::diagnostic::{Diagnostic, Report};
use crate::files;
use crate::limits::MAX_SENT_INTERMEDIATES;
use crate::settings::Section;

const UNREAD_FOLDERS: [&str; 1] = ["bliss"];

pub(super) struct Keyring {
    pub(super) trust: Trust,
    /// The certificates in `x509/`. Lying there makes none of them trusted.
    pub(super) unnamed: CertificateFiles,
    pub(super) attribute_authorities: Vec<Certificate>,
    pub(super) attribute_certificates: Vec<Arc<AttributeCertificate>>,
    keys: OwnKeys,
}

/// What some files of certificates hold.
#[derive(Clone, Default)]
pub(super) struct CertificateFiles {
    /// Those that the files stand for. A file with a CA and its root names the CA, not all that
    /// the root has issued.
    pub(super) subjects: Vec<Certificate>,
    /// The CAs above them in the same files.
    pub(super) issuers: Vec<Certificate>,
    /// The files, if settings name them.
    pub(super) paths: Vec<PathBuf>,
    /// Whether some came from a token.
    pub(super) has_tokens: bool,
}

impl CertificateFiles {
    pub(super) fn add(&mut self, file: Vec<Certificate>) {
        for certificate in &file {
            let issued = |other: &Certificate| !other.is_root() && is_issuer(certificate, other);
            match file.iter().any(|other| other != certificate && issued(other)) {
                true => self.issuers.push(certificate.clone()),
                false => self.subjects.push(certificate.clone()),
            }
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Certificate> {
        self.subjects.iter().chain(&self.issuers)
    }
}

impl Keyring {
    pub(super) fn load(
        sources: &Sources,
        root: &Section,
        modules: &[Module],
        report: &mut Report,
    ) -> Self {
        let folder = &sources.credentials;
        let warnings = &mut report.warnings;
        let (mut unnamed, mut crls) = (CertificateFiles::default(), Vec::new());
        let read = |_: &Path, file| certificates_and_crls(file);
        for (certificates, more) in read_folder(&folder.join("x509"), read, warnings) {
            unnamed.add(certificates);
            crls.extend(more);
        }
        let keys = OwnKeys::load(sources, root, modules, &mut unnamed, warnings);
        // The CAs in an authority's file are not authorities for attributes.
        let mut authorities = CertificateFiles::default();
        let read = |_: &Path, file: Bundle| file.certificates().map_err(|error| error.cause);
        read_folder(&folder.join("x509aa"), read, warnings)
            .into_iter()
            .for_each(|file| authorities.add(file));
        let read = |_: &Path, file: Bundle| {
            file.select(&[Kind::AttributeCertificate]).map_err(|error| error.cause)
        };
        let attribute_certificates = read_folder(&folder.join("x509ac"), read, warnings)
            .into_iter()
            .flatten()
            .filter_map(|item| match item {
                Credential::AttributeCertificate(it) => Some(it.into()),
                _ => None,
            })
            .collect();
        for unread in UNREAD_FOLDERS.map(|name| folder.join(name)) {
            if visible_files(&unread).is_ok_and(|files| !files.is_empty()) {
                warnings.push(Diagnostic::in_file(&unread, "Cygnet does not read this folder"));
            }
        }
        let mut keyring = Self {
            trust: Trust::new(folder, crls.clone()),
            unnamed,
            attribute_authorities: authorities.subjects,
            attribute_certificates,
            keys,
        };
        keyring.update_trust(sources.now, report);
        if let Some(why) = crls.iter().find_map(|crl| damage(crl, keyring.trust.store.cas())) {
            report
                .errors
                .push(Diagnostic::in_file(&folder.join("x509"), format!("{why}; {CRL_ADVICE}")));
        }
        keyring
    }

    /// A CRL that is skipped would admit all that it lists. Admission makes up for a skipped CA,
    /// and any other file that is skipped admits fewer peers, not more.
    pub(super) fn update_trust(&mut self, now: Time, report: &mut Report) {
        for fault in self.trust.update(self.trust.list(), now) {
            let list = if fault.is_crl { &mut report.errors } else { &mut report.warnings };
            list.push(fault.diagnostic);
        }
    }

    /// The file `name`, which is absolute or lies in `subfolder`.
    pub(super) fn path_of(&self, subfolder: &str, name: &str) -> PathBuf {
        self.trust.folder().join(subfolder).join(name)
    }

    /// The certificates in a file that a setting names.
    pub(super) fn read_named(&self, path: &Path) -> Result<Vec<Certificate>, String> {
        let fault = |cause: &dyn Display| format!("{}: {cause}", path.display());
        let bundle = Bundle::open(path).map_err(|error| fault(&error.cause))?;
        let (certificates, crls) = certificates_and_crls(bundle).map_err(|cause| fault(&cause))?;
        if certificates.is_empty() {
            return Err(fault(&"a CRL, but expected a certificate"));
        }
        if !crls.iter().all(|crl| self.trust.store.crls_of(crl.issuer()).contains(crl)) {
            return Err(fault(&"the CRL in it would have no effect; put that in x509crl/"));
        }
        Ok(certificates)
    }

    /// The keys in a file of `pubkeys`.
    pub(super) fn read_public_keys(&self, name: &str) -> Result<Vec<PublicKey>, String> {
        let path = self.path_of("pubkey", name);
        let items = Bundle::open(&path).and_then(|file| file.select(&[Kind::PublicKey]));
        let items = items.map_err(|error| format!("{}: {}", path.display(), error.cause))?;
        Ok(items
            .into_iter()
            .filter_map(|item| match item {
                Credential::PublicKey(key) => Some(key),
                _ => None,
            })
            .collect())
    }

    /// It goes by its key identifier.
    pub(super) fn own_raw(&self, key: &PublicKey) -> Option<OwnKey> {
        let (schemes, chain, attachments, issuers) = Default::default();
        let (identity, signer) = (Identity::KeyId(key.key_id()), self.keys.of(key)?);
        Some(OwnKey { identity, signer, schemes, chain, attachments, issuers })
    }

    /// `certificate` with its key and its intermediates, if we have the key. Issuers come from
    /// `at_hand` and from the CAs.
    pub(super) fn own(&self, certificate: &Certificate, at_hand: &[Certificate]) -> Option<OwnKey> {
        let mut own = self.own_raw(certificate.public_key())?;
        (own.identity, own.chain) = (certificate.identities().next()?, vec![certificate.clone()]);
        let mut top = certificate;
        while !top.is_root() && own.chain.len() <= MAX_SENT_INTERMEDIATES {
            let known = at_hand.iter().chain(self.trust.store.cas_named(top.issuer()));
            let candidates = known.filter(|ca| is_issuer(ca, top) && !own.chain.contains(ca));
            let Some(issuer) = candidates.max_by_key(|ca| ca.not_after()) else { break };
            own.issuers.push(AuthorityId::of(issuer));
            // A peer that trusts the root has it already.
            own.chain.extend((!issuer.is_root()).then(|| issuer.clone()));
            top = issuer;
        }
        let attach = |it: &Certificate| match self.trust.base_for(it) {
            Some(base) => Attachment::Published(
                it.clone(),
                format!("{base}{}", hex::encode(Hash::Sha1.digest(it.der()))),
            ),
            None => it.clone().into(),
        };
        let groups = self.attribute_certificates.iter().filter(|it| it.is_for(certificate));
        let groups = groups.map(|it| Attachment::AttributeCertificate(it.der().into()));
        own.attachments = own.chain.iter().map(attach).chain(groups).collect();
        Some(own)
    }
}

/// The CRLs beside the configuration, if there are any and the credentials come from elsewhere.
pub(super) fn bypassed_crls(sources: &Sources) -> Option<Diagnostic> {
    let (beside, used) =
        (sources.file.with_file_name("x509crl"), sources.credentials.join("x509crl"));
    let is_bypassed = beside.canonicalize().ok() != used.canonicalize().ok()
        && visible_files(&beside).is_ok_and(|files| !files.is_empty());
    let message =
        format!("only {} is read; move these CRLs there, or unset SWANCTL_DIR", used.display());
    is_bypassed.then(|| Diagnostic::in_file(&beside, message))
}

/// By name and key identifier. That is enough to sort files; trust is the validator's to decide.
fn is_issuer(ca: &Certificate, of: &Certificate) -> bool {
    let key_ids =
        ca.extensions().subject_key_id.as_ref().zip(of.extensions().authority_key_id.as_ref());
    ca.subject() == of.issuer() && key_ids.is_none_or(|(has, wanted)| has == wanted)
}

/// OpenSSL and the web servers built on it keep a CA and its CRL in one file.
pub(super) fn certificates_and_crls(bundle: Bundle) -> Result<(Vec<Certificate>, Vec<Crl>), Error> {
    let (mut certificates, mut crls) = (Vec::new(), Vec::new());
    for credential in bundle.select(&[Kind::Certificate, Kind::Crl]).map_err(|error| error.cause)? {
        match credential {
            Credential::Certificate(certificate) => certificates.push(certificate),
            Credential::Crl(crl) => crls.push(crl),
            _ => {}
        }
    }
    Ok((certificates, crls))
}

pub(super) fn read_folder<T>(
    folder: &Path,
    pick: impl Fn(&Path, Bundle) -> Result<T, Error>,
    faults: &mut Vec<Diagnostic>,
) -> Vec<T> {
    let mut fault = |path: &Path, cause: &dyn Display| {
        faults.push(Diagnostic::in_file(path, format!("{cause}; it is skipped")));
    };
    let paths = visible_files(folder).map_err(|error| fault(folder, &error)).unwrap_or_default();
    let read = |path: &PathBuf| {
        let bundle = Bundle::open(path).map_err(|error| error.cause);
        bundle.and_then(|bundle| pick(path, bundle)).map_err(|cause| fault(path, &cause)).ok()
    };
    paths.iter().filter_map(read).collect()
}

/// Editors, version control and container mounts keep their own files under dotted names.
pub(super) fn visible_files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = files::list(folder)?;
    paths.retain(|path| path.file_name().is_some_and(|n| !n.as_encoded_bytes().starts_with(b".")));
    Ok(paths)
}
