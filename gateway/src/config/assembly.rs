//! From the sections and credentials to the model. Only what an edit reaches is read again.

use std::cell::RefCell;
use std::collections::HashSet;
use std::sync::Arc;

use super::credentials::Keyring;
use super::trust::CRL_ADVICE;
use super::{Authority, AuthoritySource, Config, Edit, Holdings, Part, expiry, swanctl};
use crate::diagnostic::{Diagnostic, Report};
use crate::roll::Reach;

impl Config {
    pub(super) fn assemble(&mut self, edit: &Edit, report: &mut Report) {
        self.secrets.update(&self.root, edit.reach(Part::Secrets), &mut report.errors);
        self.pools.update(&self.root, edit.reach(Part::Pools), report);
        if let Edit::Clear | Edit::RemoveKey(_) | Edit::Reread | Edit::Reload = edit {
            self.assemble_holdings();
        }
        self.assemble_authorities(edit, report);
        self.assemble_connections(edit, report);
        if matches!(edit, Edit::Reload) {
            report.warnings.extend(expiry::warnings(&self.trust, self.sources.now));
        }
    }

    pub(super) fn assemble_holdings(&mut self) {
        let mut holdings = Holdings::clone(&self.filed_holdings);
        self.loaded.iter().for_each(|item| holdings.add(item.clone()));
        self.holdings = holdings.into();
        Arc::make_mut(&mut self.trust).fixed = self.holdings.clone();
    }

    fn keyring(&self) -> Keyring<'_> {
        Keyring { sources: &self.sources, trust: &self.trust, holdings: &self.holdings }
    }

    fn assemble_authorities(&mut self, edit: &Edit, report: &mut Report) {
        let reach = edit.reach(Part::Authorities);
        if reach == Reach::Nothing {
            return;
        }
        let rereads = matches!(edit, Edit::Reload | Edit::Reread);
        let mut sections = self.trust.sections.clone();
        self.root.derive(Part::Authorities.name(), reach, &mut sections, |section, old| {
            let kept = old.filter(|old| !rereads && Arc::ptr_eq(&old.section, section));
            kept.cloned().or_else(|| {
                let read =
                    swanctl::authority(section, self.keyring(), &self.charon, &mut report.warnings);
                read.map_err(|error| report.errors.push(error)).ok()
            })
        });
        let is_new = |it: &&Authority| {
            reach != Reach::All && self.trust.sections.get(&it.section.name).is_none()
        };
        let added = sections.within(reach).find(is_new).cloned().filter(|it| match &it.source {
            AuthoritySource::File(file) => self.trust.follow_known(file),
            AuthoritySource::Fixed(_) => true,
        });
        let trust = Arc::make_mut(&mut self.trust);
        trust.sections = sections;
        if let Some(section) = added {
            trust.heed(&section);
            trust.refresh_into(self.sources.now, report);
        } else {
            trust.follow_into(&self.connections, self.sources.now, report);
        }
        self.check_filed_crls(report);
    }

    pub(super) fn check_filed_crls(&self, report: &mut Report) {
        let damage = self.filed_holdings.crls.iter().find_map(|crl| self.trust.damage(crl));
        report.errors.extend(damage.map(|why| {
            Diagnostic::in_file(&self.sources.folder("x509"), format!("{why}; {CRL_ADVICE}"))
        }));
    }

    fn assemble_connections(&mut self, edit: &Edit, report: &mut Report) {
        let (reach, mut connections) = (edit.reach(Part::Connections), self.connections.clone());
        let context = swanctl::Context {
            keyring: self.keyring(),
            pools: &self.pools.by_name,
            charon: &self.charon,
            hosts: RefCell::new(self.hosts.clone()),
        };
        self.root.derive(Part::Connections.name(), reach, &mut connections, |section, old| {
            let old = old.filter(|old| Arc::ptr_eq(&old.section, section));
            if let Some(old) = old.filter(|old| !edit.outdates(old)) {
                return Some(old.clone());
            }
            let new = swanctl::connection(section, &context, report);
            let sound =
                old.filter(|old| edit.only_adds() && old.terms.is_ok() && new.terms.is_err());
            Some(sound.cloned().unwrap_or_else(|| new.into()))
        });
        self.hosts = context.hosts.into_inner();
        let former = std::mem::replace(&mut self.connections, connections);
        let [before, after] = [&former, &self.connections].map(|all| {
            HashSet::<_>::from_iter(all.within(reach).flat_map(|it| &it.remote.ca_files))
        });
        if !before.is_subset(&after) || !after.iter().all(|file| self.trust.follow_known(file)) {
            Arc::make_mut(&mut self.trust).follow_into(&self.connections, self.sources.now, report);
        }
    }
}
