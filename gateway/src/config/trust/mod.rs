//! The part of a configuration that follows its files while the gateway runs: CAs, CRLs and OCSP
//! signers.

mod files;

use std::path::{Path, PathBuf};

use cygnet_ike::AuthorityId;
use cygnet_pki::{Certificate, Crl, Time, TrustStore};
use cygnet_revocation::Authorities;

pub(super) use self::files::{CRL_ADVICE, damage};
pub(crate) use self::files::{Fault, Listing};
use self::files::{Files, Role};
use super::credentials::CertificateFiles;
use super::{Authority, AuthoritySource, PeerRules};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug)]
pub(crate) struct Trust {
    /// What every connection trusts.
    pub(crate) store: TrustStore,
    /// The CAs of `store`, as certificate requests name them.
    pub(crate) requested: Vec<AuthorityId>,
    pub(crate) authorities: Authorities,
    /// A file among the CAs that could not be read.
    pub(crate) skipped_ca: Option<Diagnostic>,
    files: Files,
    sections: Vec<Authority>,
    /// Those that came with a certificate in `x509/`, which is read only once.
    fixed_crls: Vec<Crl>,
}

impl Trust {
    /// It holds nothing until it is updated.
    pub(super) fn new(folder: &Path, fixed_crls: Vec<Crl>) -> Self {
        fixed_crls.iter().for_each(Crl::build_index);
        let (store, requested, authorities, skipped_ca, sections) = Default::default();
        let files = Files::new(folder);
        Self { store, requested, authorities, skipped_ca, files, sections, fixed_crls }
    }

    /// From the next update on.
    pub(super) fn add_authority(&mut self, authority: Authority) {
        if let AuthoritySource::File(file) = &authority.source {
            self.follow(file.clone());
        }
        self.sections.push(authority);
    }

    /// Reads a further file of CAs from the next update on, without trusting them.
    pub(super) fn follow(&mut self, file: PathBuf) {
        self.files.named.insert(file);
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.files.folder
    }

    /// Looks at the files without reading them.
    pub(crate) fn list(&self) -> Listing {
        self.files.list()
    }

    pub(crate) fn is_up_to(&self, listing: &Listing) -> bool {
        self.files.listing == *listing
    }

    /// Reads the files that have changed, and returns what is wrong with those.
    pub(crate) fn update(&mut self, listing: Listing, now: Time) -> Vec<Fault> {
        let faults = self.files.update(listing, now);
        let (mut store, mut authorities) = (TrustStore::new(), Authorities::default());
        for content in self.files.contents.values() {
            for certificate in content.certificates.iter().cloned() {
                match content.role {
                    Role::Cas => store.add_ca(certificate),
                    Role::OcspSigners => authorities.add_ocsp_signer(certificate),
                    Role::Crls | Role::Named => {}
                }
            }
        }
        let crls = self.files.contents.values().flat_map(|content| &content.crls);
        crls.chain(&self.fixed_crls).for_each(|crl| store.add_crl(crl.clone()));
        for section in &self.sections {
            let file = self.cas_of(section);
            file.all().for_each(|ca| store.add_ca(ca.clone()));
            for ca in &file.subjects {
                section.crl_uris.iter().for_each(|uri| authorities.add_crl_uri(ca, uri));
                section.ocsp_uris.iter().for_each(|uri| authorities.add_ocsp_uri(ca, uri));
            }
        }
        let mut cas = self.files.contents.values().filter(|content| content.role == Role::Cas);
        self.skipped_ca =
            cas.find_map(|file| file.fault.clone().filter(|_| file.certificates.is_empty()));
        self.requested = store.cas().map(AuthorityId::of).collect();
        (self.store, self.authorities) = (store, authorities);
        faults
    }

    /// Each `cert_uri_base`.
    pub(crate) fn certificate_bases(&self) -> impl Iterator<Item = &str> {
        self.sections.iter().filter_map(|section| section.cert_uri_base.as_deref())
    }

    /// The `cert_uri_base` of the CA that has issued `certificate`.
    pub(super) fn base_for(&self, certificate: &Certificate) -> Option<&str> {
        let has_issued = |section: &&Authority| {
            self.cas_of(section).subjects.iter().any(|ca| certificate.is_signed_by(ca))
        };
        self.sections.iter().filter(has_issued).find_map(|section| section.cert_uri_base.as_deref())
    }

    fn cas_of(&self, section: &Authority) -> CertificateFiles {
        let mut cas = CertificateFiles::default();
        cas.add(match &section.source {
            AuthoritySource::File(file) => self.certificates_in(file).to_vec(),
            AuthoritySource::Token(ca) => vec![ca.clone()],
        });
        cas
    }

    /// The CAs that only the connection with `rules` has.
    pub(crate) fn own_cas<'a>(
        &'a self,
        rules: &'a PeerRules,
    ) -> impl Iterator<Item = &'a Certificate> {
        let named = rules.ca_files.iter().flat_map(|file| self.certificates_in(file));
        named
            .chain(&rules.intermediates)
            .filter(|ca| !self.store.cas_named(ca.subject()).contains(ca))
    }

    /// The common store and the connection's own CAs, if that is more.
    pub(crate) fn store_for(&self, rules: &PeerRules) -> Option<TrustStore> {
        let mut own = self.own_cas(rules).peekable();
        own.peek()?;
        let mut store = self.store.clone();
        own.for_each(|ca| store.add_ca(ca.clone()));
        Some(store)
    }

    /// The certificates that some file held in `earlier`, and holds no longer.
    pub(crate) fn withdrawn_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = &'a Certificate> {
        earlier.files.contents.iter().flat_map(|(path, content)| {
            let now = self.certificates_in(path);
            content.certificates.iter().filter(move |certificate| !now.contains(certificate))
        })
    }

    /// The CRLs that may say something else of a peer than in `earlier`: a change to one can put
    /// another of its issuer in force, and a new CA can make any of them authentic.
    pub(crate) fn crls_changed_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = &'a Crl> {
        let has_new_ca = earlier.withdrawn_since(self).next().is_some();
        self.store.crls().filter(move |crl| {
            has_new_ca || self.store.crls_of(crl.issuer()) != earlier.store.crls_of(crl.issuer())
        })
    }

    /// The CRLs that point to deltas where none of their issuer's did in `earlier`.
    pub(crate) fn new_delta_bases_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = &'a Crl> {
        self.store.crls().filter(|crl| {
            let mut before = earlier.store.crls_of(crl.issuer()).iter();
            !crl.freshest_crl().is_empty()
                && before.all(|old| old.freshest_crl() != crl.freshest_crl())
        })
    }

    /// Whether fetched CRLs and OCSP answers may be judged differently than in `earlier`.
    pub(crate) fn has_other_signers_than(&self, earlier: &Self) -> bool {
        let was_signer = |certificate| {
            let mut files = earlier.files.contents.values();
            files.any(|file| {
                file.role == Role::OcspSigners && file.certificates.contains(certificate)
            })
        };
        earlier.withdrawn_since(self).next().is_some()
            || self.withdrawn_since(earlier).any(was_signer)
    }

    fn certificates_in(&self, file: &Path) -> &[Certificate] {
        self.files.contents.get(file).map_or(&[], |content| &content.certificates)
    }
}
