//! The part of a configuration that follows its files while the gateway runs: CAs, CRLs and OCSP
//! signers.

mod crls;
mod files;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use cygnet_ike::AuthorityId;
use cygnet_pki::{Certificate, Crl, Time, TrustStore};
use cygnet_revocation::Authorities;
use rpds::RedBlackTreeSetSync;

pub(super) use self::crls::{CRL_ADVICE, outdates};
pub(crate) use self::files::{Fault, Listing};
use self::files::{Files, Role};
use super::credentials::CertificateFiles;
use super::{Authority, AuthoritySource, Connection, Holdings, Loaded, PeerRules, Sources, Usage};
use crate::diagnostic::{Diagnostic, Report};
use crate::roll::Roll;

#[derive(Clone, Debug)]
pub(crate) struct Trust {
    /// What every connection trusts.
    pub(crate) store: TrustStore,
    requested: OnceLock<Arc<[AuthorityId]>>,
    pub(crate) authorities: Authorities,
    /// A file among the CAs that could not be read.
    pub(crate) skipped_ca: Option<Diagnostic>,
    files: Arc<Files>,
    /// The files that settings name. Unlike others, they are missed when they are gone.
    named: RedBlackTreeSetSync<PathBuf>,
    pub(crate) sections: Roll<Authority>,
    /// What does not follow a file.
    pub(super) fixed: Arc<Holdings>,
}

impl Trust {
    /// It holds nothing until it is updated.
    pub(super) fn new(sources: &Sources) -> Self {
        let (store, requested, authorities, skipped_ca, sections, fixed) = Default::default();
        Self {
            store,
            requested,
            authorities,
            skipped_ca,
            files: Files::new(sources).into(),
            named: RedBlackTreeSetSync::new_sync(),
            sections,
            fixed,
        }
    }

    /// Reads the files of `sections` and of `connections` too. That does not make the latter trusted.
    pub(super) fn follow_into(
        &mut self,
        connections: &Roll<Arc<Connection>>,
        now: Time,
        report: &mut Report,
    ) {
        let own = self.sections.iter().filter_map(|section| match &section.source {
            AuthoritySource::File(file) => Some(file),
            AuthoritySource::Fixed(_) => None,
        });
        self.named =
            own.chain(connections.iter().flat_map(|it| &it.remote.ca_files)).cloned().collect();
        self.update_into(self.list(), now, report);
    }

    /// Follows one more named file, if that is one that has been read and is still as it was.
    pub(super) fn follow_known(self: &mut Arc<Self>, file: &Path) -> bool {
        let is_known = self.files.is_current(file);
        if is_known && !self.named.contains(file) {
            Arc::make_mut(self).named.insert_mut(file.into());
        }
        is_known
    }

    pub(super) fn refresh_into(&mut self, now: Time, report: &mut Report) {
        let listing = self.list();
        if !self.is_up_to(&listing) {
            self.update_into(listing, now, report);
        }
    }

    /// A CRL that is skipped would admit all that it lists. Admission makes up for a skipped CA,
    /// and any other file that is skipped admits fewer peers, not more.
    fn update_into(&mut self, listing: Listing, now: Time, report: &mut Report) {
        for fault in self.update(listing, now) {
            let list = if fault.is_crl { &mut report.errors } else { &mut report.warnings };
            list.push(fault.diagnostic);
        }
    }

    /// `item` is what `fixed` has gained.
    pub(super) fn add(&mut self, item: &Loaded, fixed: Arc<Holdings>) {
        match item.clone() {
            Loaded::Certificate(Usage::Ca, it) => self.store.add_ca(it),
            Loaded::Certificate(Usage::OcspSigner, it) => self.authorities.add_ocsp_signer(it),
            Loaded::Crl(it) => self.store.add_crl(it),
            _ => {}
        }
        (self.fixed, self.requested) = (fixed, OnceLock::new());
    }

    pub(super) fn heed(&mut self, section: &Authority) {
        let file = self.cas_of(section);
        file.all().for_each(|ca| self.store.add_ca(ca.clone()));
        for ca in &file.subjects {
            section.crl_uris.iter().for_each(|uri| self.authorities.add_crl_uri(ca, uri));
            section.ocsp_uris.iter().for_each(|uri| self.authorities.add_ocsp_uri(ca, uri));
        }
        self.requested.take();
    }

    /// The CAs of `store`, as certificate requests name them.
    pub(crate) fn requested(&self) -> &[AuthorityId] {
        self.requested.get_or_init(|| self.store.cas().map(AuthorityId::of).collect())
    }

    /// Says so if `crl` claims to be from one of the CAs, and is not.
    pub(super) fn damage(&self, crl: &Crl) -> Option<String> {
        crls::damage(crl, self.store.cas_named(crl.issuer()))
    }

    /// Those of the CAs and of the CRLs.
    pub(super) fn folders(&self) -> [&Path; 2] {
        [&self.files.folders[0].0, &self.files.folders[1].0]
    }

    /// The followed files that have `item` to the same effect.
    pub(super) fn files_with(&self, item: &Loaded) -> Vec<&PathBuf> {
        match item {
            Loaded::Certificate(Usage::Ca, it) => self.files_in(Role::Cas, it).collect(),
            Loaded::Certificate(Usage::OcspSigner, it) => {
                self.files_in(Role::OcspSigners, it).collect()
            }
            Loaded::Crl(it) => self.files.with_crl(it).iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a followed file is still as it was read.
    pub(super) fn is_current(&self, file: &Path) -> bool {
        self.files.is_current(file)
    }

    fn files_in<'a>(
        &'a self,
        role: Role,
        certificate: &Certificate,
    ) -> impl Iterator<Item = &'a PathBuf> + use<'a> {
        self.files
            .with_certificate(certificate)
            .iter()
            .filter(move |&path| self.files.contents[path].role == role)
    }

    /// The followed file that holds `crl`, or else "memory".
    pub(crate) fn origin_of(&self, crl: &Crl) -> String {
        self.files.with_crl(crl).first().map_or("memory".into(), |path| path.display().to_string())
    }

    /// A followed file that holds exactly `certificates`.
    pub(crate) fn file_with(&self, certificates: &[Certificate]) -> Option<&Path> {
        let mut files =
            self.files.with_certificate(certificates.first()?).iter().map(PathBuf::as_path);
        files.find(|path| self.certificates_in(path) == certificates)
    }

    pub(crate) fn ocsp_signers(&self) -> impl Iterator<Item = &Certificate> {
        let files = self.files.contents.values().filter(|file| file.role == Role::OcspSigners);
        files.flat_map(|file| &file.certificates).chain(self.fixed.ocsp_signers.iter())
    }

    /// Looks at the files without reading them.
    pub(crate) fn list(&self) -> Listing {
        self.files.list(self.named.iter())
    }

    pub(crate) fn is_up_to(&self, listing: &Listing) -> bool {
        self.files.listing == *listing
    }

    /// Reads the files that have changed, and returns what is wrong with those.
    pub(crate) fn update(&mut self, listing: Listing, now: Time) -> Vec<Fault> {
        let faults = Arc::make_mut(&mut self.files).update(listing, now);
        let (mut store, mut authorities) = (TrustStore::new(), Authorities::default());
        let files = self.files.contents.values().filter(|file| file.role == Role::Cas);
        files
            .flat_map(|file| &file.certificates)
            .chain(self.fixed.cas.iter())
            .for_each(|ca| store.add_ca(ca.clone()));
        self.ocsp_signers().for_each(|signer| authorities.add_ocsp_signer(signer.clone()));
        let crls = self.files.contents.values().flat_map(|content| &content.crls);
        crls.chain(self.fixed.crls.iter()).for_each(|crl| store.add_crl(crl.clone()));
        (self.store, self.authorities, self.requested) = (store, authorities, OnceLock::new());
        self.sections.clone().iter().for_each(|section| self.heed(section));
        let mut cas = self.files.contents.values().filter(|content| content.role == Role::Cas);
        self.skipped_ca =
            cas.find_map(|file| file.fault.clone().filter(|_| file.certificates.is_empty()));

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
        self.sections
            .iter()
            .filter(|it| it.cert_uri_base.is_some())
            .find(has_issued)?
            .cert_uri_base
            .as_deref()
    }

    pub(crate) fn cas_of(&self, section: &Authority) -> CertificateFiles {
        let mut cas = CertificateFiles::default();
        cas.add(match &section.source {
            AuthoritySource::File(file) => self.certificates_in(file).to_vec(),
            AuthoritySource::Fixed(cas) => cas.clone(),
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
        let has_changed = !Arc::ptr_eq(&self.files, &earlier.files);
        let files = has_changed.then_some(&earlier.files.contents).into_iter().flatten();
        files.flat_map(move |(path, content)| {
            content
                .certificates
                .iter()
                .filter(move |it| !self.files.with_certificate(it).contains(path))
        })
    }

    /// The CRLs that may say something else of a peer than in `earlier`: a change to one can put
    /// another of its issuer in force, and a new CA can make any of them authentic.
    pub(crate) fn crls_changed_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = &'a Crl> {
        let has_new_ca = earlier.withdrawn_since(self).next().is_some();
        let mut has_changed = HashMap::new();
        self.store.crls().filter(move |crl| {
            let issuer = crl.issuer();
            let differs = || self.store.crls_of(issuer) != earlier.store.crls_of(issuer);
            has_new_ca || *has_changed.entry(issuer).or_insert_with(differs)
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
        let was_signer = |it| earlier.files_in(Role::OcspSigners, it).next().is_some();
        earlier.withdrawn_since(self).next().is_some()
            || self.withdrawn_since(earlier).any(was_signer)
    }

    fn certificates_in(&self, file: &Path) -> &[Certificate] {
        self.files.contents.get(file).map_or(&[], |content| &content.certificates)
    }
}
