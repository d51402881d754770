//! The files of the CA and its RAs.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cygnet::enrolment::ca_files::{self, derived};
use cygnet::input;
use cygnet_pki::{Bundle, Certificate};

use crate::arguments::Arguments;
use crate::paths::{self, Kind};

/// What goes before the number of a CA and of an RA. One that is alone has no number.
const MARKS: [&str; 2] = ["", "-ra"];

pub(crate) fn fetch(arguments: &Arguments, template: &Path) -> Result<()> {
    let sent = arguments.server.fetch(&arguments.client()?)?;
    let bundle = arguments.server.bundle(sent, arguments.allow_legacy)?;
    ca_files::show(&bundle, arguments.server.fingerprint.is_some());
    let mut files = Vec::new();
    for (mark, all) in
        MARKS.into_iter().zip([Vec::from_iter(bundle.cas()), Vec::from_iter(bundle.ras())])
    {
        for (number, certificate) in (1..).zip(&all) {
            let mark = if all.len() == 1 { mark.into() } else { format!("{mark}-{number}") };
            files.push((derived(template, &mark, None), certificate.der().to_vec()));
        }
    }
    paths::prepare_folder(template);
    // Left there, these would be read again with the others.
    let mut retired = family(template);
    retired
        .retain(|path| files.iter().all(|(written, _)| written != path) && !input::holds_key(path));
    if let Some(path) = retired.first().filter(|_| !arguments.force) {
        bail!("the server no longer sends {}; --force removes it", path.display());
    }
    ca_files::write_all(&files, arguments.force)?;
    retired
        .iter()
        .try_for_each(|path| fs::remove_file(path).with_context(|| path.display().to_string()))
}

/// The certificates to encrypt to, those that sign, and the others.
pub(crate) fn given(arguments: &Arguments) -> Result<[Vec<Certificate>; 3]> {
    let (encrypt_to, signed_by) =
        (arguments.inputs(Kind::CacertEnc), arguments.inputs(Kind::CacertSig));
    let mut templates = arguments.inputs(Kind::Cacert);
    templates.extend(arguments.output(Kind::Cacert).map(Path::to_owned));
    let is_lacking = encrypt_to.is_empty() || signed_by.is_empty();
    let mut others = Vec::from_iter(templates.iter().flat_map(|template| {
        Some(family(template)).filter(|found| !found.is_empty()).unwrap_or(vec![template.clone()])
    }));
    if templates.is_empty() && is_lacking && arguments.server.fingerprint.is_none() {
        others = family(&Kind::Cacert.default_path());
    }
    let [encrypt_to, signed_by, others] =
        [encrypt_to, signed_by, others].map(|paths| input::all(&paths, Bundle::certificates));
    Ok([encrypt_to?, signed_by?, others?])
}

/// The files that [`fetch`] has made of `template`.
fn family(template: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for mark in MARKS {
        found.extend(Some(derived(template, mark, None)).filter(|path| path.exists()));
        let numbered = (1..).map(|number| derived(template, &format!("{mark}-{number}"), None));
        found.extend(numbered.take_while(|path| path.exists()));
    }
    found
}
