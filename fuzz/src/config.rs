//! A temporary folder for a configuration, which no input can leave.

use std::fs;

use cygnet_gateway::{Config, Report, Sources};
use tempfile::TempDir;

use crate::pki::{CA, GATEWAY};

const CONVERTED: &str = ".converted";

/// It has a CA and our own certificate and key, where each grammar looks for them.
pub struct Folder(TempDir);

/// Lends this thread's folder, without what the last input was converted to.
pub fn in_folder(work: impl FnOnce(&Folder)) {
    thread_local!(static FOLDER: Folder = Folder::new());
    FOLDER.with(|folder| {
        folder.write(CONVERTED, &[]);
        work(folder);
    });
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (names, content) in [
            (["x509ca/ca", "ipsec.d/cacerts/ca"], CA.certificate.der()),
            (["x509/vpn", "ipsec.d/certs/vpn"], GATEWAY.certificate.der()),
            (["private/vpn", "ipsec.d/private/vpn"], GATEWAY.key.to_der().expose()),
        ] {
            for path in names.map(|name| folder.0.path().join(name)) {
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(path, content).unwrap();
            }
        }
        folder
    }

    /// Writes a file, which is left empty if it might name another outside the folder.
    pub fn write(&self, name: &str, text: &[u8]) -> Sources {
        let path = self.0.path().join(name);
        fs::write(&path, if may_escape(text) { &[] } else { text }).unwrap();
        Sources::new(path)
    }

    /// Loads a configuration. What it converts to must convert to the same again.
    pub fn check(&self, sources: &Sources) {
        let (config, report) = Config::load(sources);
        assert_eq!(config.is_some(), report.errors.is_empty());
        describe(&report);

        let Some(text) = Config::convert(sources).0.filter(|it| !may_escape(it.as_bytes())) else {
            return;
        };
        let (again, report) = Config::convert(&self.write(CONVERTED, text.as_bytes()));
        let is_kept = |line: &&str| !line.starts_with('#');
        let text = String::from_iter(text.split_inclusive('\n').filter(is_kept));
        assert_eq!(again, Some(text), "{report:?}");
    }
}

fn describe(report: &Report) {
    for diagnostic in report.errors.iter().chain(&report.warnings).chain(&report.not_loaded) {
        assert!(!diagnostic.to_string().is_empty());
    }
}

/// Whether any reading of `text` can give an absolute path, or one with `..` in it.
pub fn may_escape(text: &[u8]) -> bool {
    // Escapes and UTF-16 could hide either.
    if text.contains(&b'\\') || text.contains(&0) {
        return text.contains(&b'/') || text.contains(&b'.');
    }
    [b" ", text, b" "].concat().windows(3).any(|window| match *window {
        [before, b'/', _] => !before.is_ascii_alphanumeric() && !b":/".contains(&before),
        [b'.', b'.', after] => !after.is_ascii_alphanumeric(),
        _ => false,
    })
}
