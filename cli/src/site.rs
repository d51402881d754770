//! Where `cygnetd` and `ipsec` find the gateway's files.

use std::env;
use std::path::{Path, PathBuf};

use cygnet_gateway::Sources;

/// The folder of `ipsec.conf`, `strongswan.conf` and `swanctl/`.
pub fn folder() -> PathBuf {
    path_in("IPSEC_CONFDIR").unwrap_or("/etc".into())
}

/// A configuration elsewhere is on its own, so that a trial does not take on the host's settings.
pub fn sources(file: Option<&Path>) -> Sources {
    let (folder, swanctl) = (folder(), path_in("SWANCTL_DIR"));
    let given = file.map(Path::to_owned).or(swanctl.as_ref().map(|it| it.join("swanctl.conf")));
    let mut sources = given.map_or_else(|| Sources::under(&folder), Sources::new);
    if let Some(swanctl) = swanctl.filter(|_| !sources.is_ipsec_conf()) {
        sources.credentials = swanctl;
    }
    let usual = Some(folder.join("strongswan.conf"))
        .filter(|it| sources.file.starts_with(&folder) && it.exists());
    sources.strongswan_conf = path_in("STRONGSWAN_CONF").or(usual);
    sources
}

pub fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}
