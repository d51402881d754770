//! Shows the certificates that a CA has sent, and writes them to files.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cygnet_pki::{CaBundle, Certificate, ColonHex, Fingerprint, Hash};

use super::now;
use crate::notes::note;
use crate::{file, input};

/// With a `fingerprint`, only that CA and what lies under it.
pub fn bundle(
    sent: Vec<Certificate>,
    fingerprint: Option<&Fingerprint>,
    allow_legacy: bool,
) -> Result<CaBundle> {
    let Some(fingerprint) = fingerprint else { return Ok(CaBundle::new(sent, allow_legacy)) };
    let bundle = CaBundle::pinned(&sent, fingerprint, allow_legacy, now())?;
    for other in sent.iter().filter(|certificate| !bundle.certificates().contains(certificate)) {
        note(format_args!(
            "warning: {other} is left out, since it is not valid under the pinned CA"
        ));
    }
    Ok(bundle)
}

/// The CAs, each before those that it has issued.
pub fn top_down(bundle: &CaBundle) -> Vec<&Certificate> {
    let mut cas = Vec::from_iter(bundle.cas());
    let depth = |ca: &&Certificate| {
        bundle.validate(ca, &[], now()).map_or(usize::MAX, |chain| chain.issuers().len())
    };
    cas.sort_by_cached_key(|ca| (!ca.is_root(), depth(ca)));
    cas
}

/// `is_authentic` says whether anything vouches for the topmost CA.
pub fn show(bundle: &CaBundle, is_authentic: bool) {
    for certificate in top_down(bundle).into_iter().chain(bundle.ras()) {
        let role = match (certificate.is_root(), bundle.ras().any(|ra| ra == certificate)) {
            (_, true) => "RA",
            (true, _) => "Root CA",
            _ => "Sub CA",
        };
        note(format_args!("{role} {certificate}, valid until {}", certificate.not_after()));
        note(format_args!(
            "  serial: {}\n  SHA256: {}",
            certificate.serial(),
            Fingerprint::of(certificate)
        ));
        note(format_args!("  SHA1  : {}", ColonHex(&Hash::Sha1.digest(certificate.der()))));
        if let Err(why) = bundle.validate(certificate, &[], now()) {
            note(format_args!("warning: {why}"));
        }
    }
    if !is_authentic {
        note(
            "nothing vouches for this CA: compare its fingerprint with one from its operator, or give --fingerprint",
        );
    }
}

/// `template` with `mark` before its ending, or before `ending` if it has none.
pub fn derived(template: &Path, mark: &str, ending: Option<&str>) -> PathBuf {
    let mut name = OsString::from(template.file_stem().unwrap_or_default());
    name.push(mark);
    if let Some(ending) = template.extension().or(ending.map(AsRef::as_ref)) {
        name.extend([".".as_ref(), ending]);
    }
    template.with_file_name(name)
}

/// Writes none unless all can be written. A file that is the same already is no obstacle.
pub fn write_all(files: &[(PathBuf, Vec<u8>)], force: bool) -> Result<()> {
    for (position, (path, content)) in files.iter().enumerate() {
        if files[..position].iter().any(|(earlier, _)| earlier == path) {
            bail!("{} would get two certificates; choose other names", path.display());
        }
        if input::holds_key(path) {
            bail!("{}: its private key would be lost; choose another name", path.display());
        }
        if !force && input::differs(path, content) {
            bail!("{} exists, and differs; --force replaces it", path.display());
        }
        file::check_writable(path).with_context(|| path.display().to_string())?;
    }
    for (path, content) in files {
        file::replace(path, content, false).with_context(|| path.display().to_string())?;
        note(format_args!("wrote {}", path.display()));
    }
    Ok(())
}
