//! The files that decide who is trusted, and reading those that have changed.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use cygnet_pki::{Bundle, Certificate, Crl, Time};
use cygnet_revocation::supersedes;

use crate::config::Sources;
use crate::config::credentials::{certificates_and_crls, visible_files};
use crate::diagnostic::Diagnostic;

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
    pub(super) named: BTreeSet<PathBuf>,
    pub(super) listing: Listing,
    pub(super) contents: BTreeMap<PathBuf, Content>,
}

impl Files {
    pub(super) fn new(sources: &Sources) -> Self {
        let (named, listing, contents) = Default::default();
        Self {
            folders: FOLDERS.map(|(name, role)| (sources.folder(name), role)),
            named,
            listing,
            contents,
        }
    }

    pub(super) fn list(&self) -> Listing {
        let mut all = BTreeMap::from_iter(self.named.iter().map(|path| stamp(path, Role::Named)));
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
        let changed = listing.0.iter().filter(|(path, new)| self.listing.0.get(*path) != Some(new));
        let mut changed = Vec::from_iter(changed);
        // CRLs are checked against the CAs.
        changed.sort_by_key(|(_, (role, _))| *role == Role::Crls);
        let faults = changed
            .into_iter()
            .filter_map(|(path, (role, stamp))| self.read(path, *role, stamp, now));
        let faults = faults.collect();
        self.listing = listing;
        faults
    }

    fn read(&mut self, path: &Path, role: Role, stamp: &Stamp, now: Time) -> Option<Fault> {
        let (mut certificates, mut crls) = match self.contents.remove(path) {
            Some(old) => (old.certificates, old.crls),
            None => Default::default(),
        };
        let mut is_crl = role == Role::Crls;
        let problem = match stamp.clone().map_err(|(_, why)| why).and_then(|_| decode(path, role)) {
            Ok((new_certificates, new_crls)) => {
                certificates = new_certificates;
                let cas = self.contents.values().flat_map(|other| &other.certificates);
                is_crl = true;
                replace_crls(&mut crls, new_crls, &Vec::from_iter(cas.chain(&certificates)), now)
            }
            Err(why) => {
                if matches!(stamp, Err((io::ErrorKind::NotFound, _))) {
                    certificates.clear();
                }
                Some(why)
            }
        };
        let has_content = !certificates.is_empty() || !crls.is_empty();
        let consequence = match (is_crl, has_content) {
            (true, _) if crls.is_empty() => CRL_ADVICE,
            (_, true) => "what it held before stays in effect until it is replaced or removed",
            _ => "it is skipped",
        };
        let fault = problem.map(|why| Diagnostic::in_file(path, format!("{why}; {consequence}")));
        self.contents
            .insert(path.into(), Content { role, certificates, crls, fault: fault.clone() });
        fault.map(|diagnostic| Fault { diagnostic, is_crl })
    }
}

pub(crate) const CRL_ADVICE: &str = "peers that it revokes could get in, so replace or remove it";

/// Says so if `crl` claims to be from one of `cas`, and is not.
pub(crate) fn damage<'a>(
    crl: &Crl,
    mut cas: impl Iterator<Item = &'a Certificate>,
) -> Option<String> {
    let (issuer, date) = (crl.issuer(), crl.this_update());
    cas.any(|ca| crl.is_damaged_copy_from(ca))
        .then(|| format!("the CRL from \"{issuer}\" of {date} has a bad signature"))
}

/// Where the file now has a damaged or an older CRL, or only a delta, that issuer's `held` ones stay. Returns why.
fn replace_crls(
    held: &mut Vec<Crl>,
    new: Vec<Crl>,
    cas: &[&Certificate],
    now: Time,
) -> Option<String> {
    let outdates =
        |a: &Crl, b: &Crl| a.authority_key_id() == b.authority_key_id() && supersedes(a, b, now);
    let (old, mut problem) = (std::mem::take(held), None);
    for crl in &new {
        let rollback = || {
            let newer = old.iter().find(|old| outdates(old, crl))?;
            Some(format!(
                "the CRL from \"{}\" is older than that of {}",
                crl.issuer(),
                newer.this_update()
            ))
        };
        match damage(crl, cas.iter().copied()) {
            None if new.iter().any(|other| outdates(other, crl)) => held.push(crl.clone()),
            damage => match damage.or_else(rollback) {
                Some(why) => {
                    problem = Some(why);
                    let kept = old
                        .iter()
                        .filter(|old| old.issuer() == crl.issuer() && !held.contains(old));
                    held.extend(Vec::from_iter(kept.cloned()));
                }
                None => held.push(crl.clone()),
            },
        }
    }
    for base in old.iter().filter(|old| old.base_number().is_none()) {
        let mut successors = held.iter().filter(|crl| crl.issuer() == base.issuer()).peekable();
        if successors.peek().is_some() && successors.all(|crl| crl.base_number().is_some()) {
            problem =
                Some(format!("a delta CRL from \"{}\" has taken its base's place", base.issuer()));
            held.push(base.clone());
        }
    }
    held.iter().for_each(Crl::build_index);
    problem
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
