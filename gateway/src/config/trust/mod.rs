//! The part of a configuration that follows its files while the gateway runs: CAs, CRLs and OCSP
//! signers.

mod files;

use std::path::Path;
use std::sync::Arc;

use cygnet_ike::AuthorityId;
use cygnet_pki::{Certificate, Crl, Time, TrustStore};
use cygnet_revocation::Authorities;

pub(super) use self::files::{CRL_ADVICE, damage};
pub(crate) use self::files::{Fault, Listing};
use self::files::{Files, Role};
use super::credentials::CertificateFiles;
use super::{Authority, AuthoritySource, Connection, Holdings, Loaded, PeerRules, Sources, Usage};
use crate::diagnostic::{Diagnostic, Report};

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
    pub(crate) sections: Vec<Authority>,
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
            files: Files::new(sources),
            sections,
            fixed,
        }
    }

    /// From the next update on, reads the files of `sections` and of `connections`. That does not
    /// make the latter trusted.
    pub(super) fn follow(&mut self, connections: &[Arc<Connection>]) {
        let own = self.sections.iter().filter_map(|section| match &section.source {
            AuthoritySource::File(file) => Some(file),
            AuthoritySource::Fixed(_) => None,
        });
        self.files.named =
            own.chain(connections.iter().flat_map(|it| &it.remote.ca_files)).cloned().collect();
    }

    /// A CRL that is skipped would admit all that it lists. Admission makes up for a skipped CA,
    /// and any other file that is skipped admits fewer peers, not more.
    pub(super) fn update_into(&mut self, now: Time, report: &mut Report) {
        for fault in self.update(self.list(), now) {
            let list = if fault.is_crl { &mut report.errors } else { &mut report.warnings };
            list.push(fault.diagnostic);
        }
    }

    /// Those of the CAs and of the CRLs.
    pub(super) fn folders(&self) -> [&Path; 2] {
        [&self.files.folders[0].0, &self.files.folders[1].0]
    }

    /// Whether a followed file has `item` to the same effect.
    pub(super) fn has_filed(&self, item: &Loaded) -> bool {
        self.files.contents.values().any(|file| match (item, file.role) {
            (Loaded::Certificate(Usage::Ca, it), Role::Cas)
            | (Loaded::Certificate(Usage::OcspSigner, it), Role::OcspSigners) => {
                file.certificates.contains(it)
            }
            (Loaded::Crl(it), _) => file.crls.contains(it),
            _ => false,
        })
    }

    /// The followed file that holds `crl`, or else "memory".
    pub(crate) fn origin_of(&self, crl: &Crl) -> String {
        let found = self.files.contents.iter().find(|(_, file)| file.crls.contains(crl));
        found.map_or("memory".into(), |(path, _)| path.display().to_string())
    }

    /// A followed file that holds exactly `certificates`.
    pub(crate) fn file_with(&self, certificates: &[Certificate]) -> Option<&Path> {
        self.files
            .contents
            .iter()
            .find(|(_, file)| file.certificates == certificates)
            .map(|(path, _)| path.as_path())
    }

    pub(crate) fn ocsp_signers(&self) -> impl Iterator<Item = &Certificate> {
        let files = self.files.contents.values().filter(|file| file.role == Role::OcspSigners);
        files.flat_map(|file| &file.certificates).chain(&self.fixed.ocsp_signers)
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
        let files = self.files.contents.values().filter(|file| file.role == Role::Cas);
        files
            .flat_map(|file| &file.certificates)
            .chain(&self.fixed.cas)
            .for_each(|ca| store.add_ca(ca.clone()));
        self.ocsp_signers().for_each(|signer| authorities.add_ocsp_signer(signer.clone()));
        let crls = self.files.contents.values().flat_map(|content| &content.crls);
        crls.chain(&self.fixed.crls).for_each(|crl| store.add_crl(crl.clone()));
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
