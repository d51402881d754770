//! The files that decide who is trusted, and reading those that have changed.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use cygnet_pki::{Bundle, Certificate, Crl, Name, Time};

use super::crls::{self, CRL_ADVICE};
use crate::config::Sources;
use crate::config::folders::{certificates_and_crls, visible_files};
use crate::diagnostic::Diagnostic;
use crate::lists::grouped;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Cas,
    Crls,
    OcspSigners,
    /// A file of CAs that a setting names, and that is not in their folder.
    Named,
}

const FOLDERS: [(&str, Role); 3] =
    [("x509ca", Role::Cas), ("x509crl", Role::Crls), ("x509ocsp", Role::OcspSigners)];

/// Inode, size and time of the last change, or why a file or folder cannot be looked at.
type Stamp = Result<(u64, u64, i64, i64), (io::ErrorKind, String)>;

/// The state of all files at one instant.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Listing(BTreeMap<PathBuf, (Role, Stamp)>);

#[derive(Clone, Debug)]
pub(super) struct Content {
    pub(super) role: Role,
    pub(super) certificates: Vec<Certificate>,
    pub(super) crls: Vec<Crl>,
    /// Why the file's present bytes are not in effect. Its earlier ones then still are.
    pub(super) fault: Option<Diagnostic>,
}

/// A file that was just read, and is at fault.
pub(crate) struct Fault {
    pub(crate) diagnostic: Diagnostic,
    /// Whether revocations may be missed for it.
    pub(crate) is_crl: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Files {
    pub(super) folders: [(PathBuf, Role); 3],
    pub(super) listing: Listing,
    pub(super) contents: BTreeMap<PathBuf, Content>,
    /// The files of `contents` that hold each.
    certificates: HashMap<Certificate, Vec<PathBuf>>,
    crls: HashMap<Crl, Vec<PathBuf>>,
}

impl Files {
    pub(super) fn new(sources: &Sources) -> Self {
        let (listing, contents, certificates, crls) = Default::default();
        Self {
            folders: FOLDERS.map(|(name, role)| (sources.folder(name), role)),
            listing,
            contents,
            certificates,
            crls,
        }
    }

    pub(super) fn list<'a>(&self, named: impl Iterator<Item = &'a PathBuf>) -> Listing {
        let mut all = BTreeMap::from_iter(named.map(|path| stamp(path, Role::Named)));
        for (folder, role) in self.folders.clone() {
            match visible_files(&folder) {
                Ok(paths) => all.extend(paths.iter().map(|path| stamp(path, role))),
                // A folder that cannot be read has not been emptied.
                Err(error) => {
                    let known = self.listing.0.iter().filter(|(path, _)| path.starts_with(&folder));
                    all.extend(known.map(|(path, entry)| (path.clone(), entry.clone())));
                    all.insert(folder, (role, Err((error.kind(), error.to_string()))));
                }
            }
        }
        Listing(all)
    }

    /// Reads what differs in `listing`. It was made first, so a later change shows in the next.
    pub(super) fn update(&mut self, listing: Listing, now: Time) -> Vec<Fault> {
        self.contents.retain(|path, _| listing.0.contains_key(path));
        let former = std::mem::take(&mut self.listing);
        let changed = listing.0.iter().filter(|(path, new)| former.0.get(*path) != Some(new));
        // CRLs are checked against the CAs, so those come first.
        let read = Vec::from_iter(
            changed.map(|(path, (role, stamp))| (path, self.take_certificates(path, *role, stamp))),
        );
        self.certificates = self.index(|it| &it.certificates);
        let cas = grouped(self.certificates.keys().cloned(), |it| it.subject().clone());
        let faults = read
            .into_iter()
            .filter_map(|(path, crls)| self.take_crls(path, crls, &cas, now))
            .collect();
        self.crls = self.index(|it| &it.crls);
        self.listing = listing;
        faults
    }

    pub(super) fn with_certificate(&self, certificate: &Certificate) -> &[PathBuf] {
        self.certificates.get(certificate).map_or(&[], Vec::as_slice)
    }

    pub(super) fn with_crl(&self, crl: &Crl) -> &[PathBuf] {
        self.crls.get(crl).map_or(&[], Vec::as_slice)
    }

    /// Whether the file is still as it was read.
    pub(super) fn is_current(&self, path: &Path) -> bool {
        self.listing.0.get(path).is_some_and(|known| *known == stamp(path, known.0).1)
    }

    fn index<T: Clone + Eq + std::hash::Hash>(
        &self,
        items: fn(&Content) -> &Vec<T>,
    ) -> HashMap<T, Vec<PathBuf>> {
        let mut index = HashMap::<_, Vec<_>>::new();
        for (path, content) in &self.contents {
            items(content)
                .iter()
                .for_each(|it| index.entry(it.clone()).or_default().push(path.clone()));
        }
        index
    }

    /// Returns the file's CRLs.
    fn take_certificates(
        &mut self,
        path: &Path,
        role: Role,
        stamp: &Stamp,
    ) -> Result<Vec<Crl>, String> {
        let (mut certificates, crls) = match self.contents.remove(path) {
            Some(old) => (old.certificates, old.crls),
            None => Default::default(),
        };
        if matches!(stamp, Err((io::ErrorKind::NotFound, _))) {
            certificates.clear();
        }
        let read = stamp.clone().map_err(|(_, why)| why).and_then(|_| decode(path, role));
        let new_crls = read.map(|(new, crls)| {
            certificates = new;
            crls
        });
        self.contents.insert(path.into(), Content { role, certificates, crls, fault: None });
        new_crls
    }

    fn take_crls(
        &mut self,
        path: &Path,
        read: Result<Vec<Crl>, String>,
        cas: &HashMap<Name, Vec<Certificate>>,
        now: Time,
    ) -> Option<Fault> {
        let Content { role, certificates, crls, fault } = self.contents.get_mut(path)?;
        let is_crl = *role == Role::Crls || read.is_ok();
        let problem = read.map_or_else(Some, |new| crls::replace(crls, &new, cas, now));
        let has_content = !certificates.is_empty() || !crls.is_empty();
        let consequence = match (is_crl, has_content) {
            (true, _) if crls.is_empty() => CRL_ADVICE,
            (_, true) => "what it held before stays in effect until it is replaced or removed",
            _ => "it is skipped",
        };
        *fault = problem.map(|why| Diagnostic::in_file(path, format!("{why}; {consequence}")));
        fault.clone().map(|diagnostic| Fault { diagnostic, is_crl })
    }
}

fn decode(path: &Path, role: Role) -> Result<(Vec<Certificate>, Vec<Crl>), String> {
    // Opening a pipe would wait for ever.
    if !path.is_file() {
        return Err("it is not a regular file".into());
    }
    let bundle = Bundle::open(path).map_err(|error| error.cause);
    let content = bundle.and_then(|bundle| match role {
        Role::Crls => Ok((Vec::new(), bundle.crls().map_err(|error| error.cause)?)),
        _ => certificates_and_crls(bundle),
    });
    content.map_err(|cause| cause.to_string())
}

fn stamp(path: &Path, role: Role) -> (PathBuf, (Role, Stamp)) {
    let stamp = path.metadata().map(|it| (it.ino(), it.len(), it.ctime(), it.ctime_nsec()));
    (path.into(), (role, stamp.map_err(|error| (error.kind(), error.to_string()))))
}
