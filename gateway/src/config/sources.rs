//! Where the files of a configuration are.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cygnet_pki::{Secret, Time};

use super::ipsec;
use crate::{Diagnostic, Plane};

const MODERN: &str = "swanctl/swanctl.conf";

/// Each folder beside a `swanctl.conf`, and its counterpart in `ipsec.d/`.
pub(super) const IPSEC_FOLDERS: [(&str, &str); 11] = [
    ("x509", "certs"),
    ("pubkey", "certs"),
    ("x509ca", "cacerts"),
    ("x509crl", "crls"),
    ("x509ocsp", "ocspcerts"),
    ("x509aa", "aacerts"),
    ("x509ac", "acerts"),
    ("rsa", "private"),
    ("ecdsa", "private"),
    ("pkcs8", "private"),
    ("pkcs12", "private"),
];

/// Where a configuration comes from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sources {
    /// The `swanctl.conf` or `ipsec.conf`.
    pub file: PathBuf,
    /// The folder that holds `private/` and the other credential folders.
    pub credentials: PathBuf,
    /// A `strongswan.conf`, for the ports and other settings of the daemon.
    pub strongswan_conf: Option<PathBuf>,
    /// Whether MD5, SHA-1 and RSA under 2048 bits are trusted, and such keys of ours used.
    pub allow_legacy: bool,
    /// A password to try on keys that `secrets` does not open.
    pub password: Option<Secret>,
    /// As of when to warn of credentials that are out of date.
    pub(crate) now: Time,
    /// What carries the traffic. [`Plane::Auto`] is checked as the ablest; to check for this host's,
    /// use [`Plane::resolve`].
    pub plane: Plane,
    pub(crate) is_ipsec_conf: bool,
}

impl Sources {
    /// `file`, with its credentials beside it, or in `ipsec.d/` if it is an `ipsec.conf`.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        let file = file.into();
        let (is_ipsec_conf, beside) =
            (ipsec::is_ipsec_conf(&file), file.parent().unwrap_or(Path::new("")));
        Self {
            credentials: if is_ipsec_conf { beside.join("ipsec.d") } else { beside.into() },
            file,
            strongswan_conf: None,
            allow_legacy: false,
            password: None,
            now: SystemTime::now().into(),
            plane: Plane::Auto,
            is_ipsec_conf,
        }
    }

    /// The `ipsec.conf` in `folder` if it has a `conn`, and else the `swanctl.conf` in its `swanctl/`.
    #[doc(hidden)]
    pub fn under(folder: &Path) -> Self {
        let (classic, modern) = (folder.join("ipsec.conf"), folder.join(MODERN));
        let is_classic = ipsec::has_connections(&classic) || (classic.exists() && !modern.exists());
        Self::new(if is_classic { classic } else { modern })
    }

    /// The control socket that `strongswan.conf` names, if it names one.
    #[doc(hidden)]
    pub fn socket(&self) -> Option<PathBuf> {
        super::charon::read(self.strongswan_conf.as_ref()?, &mut Default::default()).socket
    }

    /// Whether the file is in the grammar of `ipsec.conf`.
    pub fn is_ipsec_conf(&self) -> bool {
        self.is_ipsec_conf
    }

    /// The `swanctl.conf` beside an `ipsec.conf`, if it has connections.
    pub(super) fn bypassed_file(&self) -> Option<Diagnostic> {
        let modern = self.is_ipsec_conf.then(|| self.file.with_file_name(MODERN))?;
        crate::settings::load(&modern).ok()?.sections_in("connections").next()?;
        let message = format!(
            "it is not read, since {} is; remove one of them, or choose with --config",
            self.file.display()
        );
        Some(Diagnostic::in_file(&modern, message))
    }

    /// The folder that has this name beside a `swanctl.conf`.
    pub(crate) fn folder(&self, name: &str) -> PathBuf {
        let counterpart =
            IPSEC_FOLDERS.iter().find(|(known, _)| self.is_ipsec_conf && *known == name);
        self.credentials.join(counterpart.map_or(name, |(_, it)| it))
    }
}
