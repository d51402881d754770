//! `swanctl.conf` to the configuration model.

mod authentication;
mod check;
mod connection;
mod keys;
pub(super) mod values;

use std::sync::Arc;

use cygnet_pki::Time;

use super::addresses::parse_pool;
use super::credentials::{CertificateFiles, Keyring};
use super::{BarredAuthority, Connection, Pool, Ports, RangeArithmetic};
use crate::diagnostic::{Diagnostic, Report};
use crate::settings::{Section, Setting};

pub(super) use check::syntax as check_syntax;

pub(super) struct Contents {
    pub(super) connections: Vec<Arc<Connection>>,
    pub(super) pools: Vec<Pool>,
    pub(super) barred_authorities: Vec<BarredAuthority>,
}

/// Reads a file that has passed [`check_syntax`]. Its authorities are added to `keyring`.
pub(super) fn read(
    root: &Section,
    keyring: &mut Keyring,
    ports: Ports,
    now: Time,
    report: &mut Report,
) -> Contents {
    if let Some(secrets) = root.section("secrets") {
        check::support(secrets, &keys::SECRETS, &mut report.warnings);
    }
    let barred_authorities =
        root.sections_in("authorities").filter_map(|s| authority(s, keyring, report)).collect();
    let pools = pools(root, report);
    let context = connection::Context { keyring, pools: &pools, ports, now };
    let connections = (root.sections_in("connections"))
        .filter_map(|section| connection::read(section, &context, report))
        .map(Arc::new)
        .collect();
    let pools = pools.into_iter().map(|(pool, _)| pool).collect();
    Contents { connections, pools, barred_authorities }
}

/// Each pool, and what keeps connections from using it.
fn pools(root: &Section, report: &mut Report) -> Vec<(Pool, Vec<Diagnostic>)> {
    let mut pools: Vec<(Pool, _)> = Vec::new();
    for section in root.sections_in("pools") {
        let name = section.name.clone();
        let addrs = section.get("addrs").and_then(|s| Some((s, parse_pool(&s.value).ok()?)));
        let Some((setting, range)) = addrs else {
            report
                .errors
                .push(Diagnostic::new(&section.at, format!("pool \"{name}\" needs addrs")));
            continue;
        };
        if let Some((other, _)) = pools.iter().find(|(other, _)| other.range.overlaps(&range)) {
            let why = format!("pool \"{name}\" overlaps pool \"{}\": separate them", other.name);
            report.errors.push(setting.problem(why));
        }
        let lacking = check::support(section, &keys::POOL, &mut report.warnings);
        pools.push((Pool { name, range, dns: addresses(section.get("dns")) }, lacking));
    }
    pools
}

/// Trusts an authority, and returns it if its peers must be refused all the same.
fn authority(
    section: &Section,
    keyring: &mut Keyring,
    report: &mut Report,
) -> Option<BarredAuthority> {
    let name = section.name.clone();
    let lacking = check::support(section, &keys::AUTHORITY, &mut report.warnings);
    // Without its certificate, nothing could tell which peers its other settings are about.
    let certificates = match (section.get("cacert"), section.get("file")) {
        (Some(file), None) | (None, Some(file)) => {
            keyring.read_named("x509ca", &file.value).map_err(|why| file.problem(why))
        }
        _ => Err(lacking.first().filter(|_| section.get("handle").is_some()).cloned().unwrap_or(
            Diagnostic::new(&section.at, format!("authority \"{name}\" needs cacert or file")),
        )),
    };
    let mut file = CertificateFiles::default();
    file.add(certificates.map_err(|error| report.errors.push(error)).ok()?);
    file.all().for_each(|ca| keyring.trust.add_ca(ca.clone()));
    report.not_loaded.extend(lacking.iter().map(|why| {
        let message = format!(
            "authority \"{name}\" is not loaded, and its peers are turned away: {}; \
             remove that key and keep its CRL in x509crl/",
            why.message
        );
        Diagnostic::new(&why.at, message)
    }));
    Some(BarredAuthority { why: lacking.into_iter().next()?, name, certificates: file.subjects })
}

fn addresses(setting: Option<&Setting>) -> Vec<std::net::IpAddr> {
    let items = setting.into_iter().flat_map(Setting::items);
    items.filter_map(|item| values::address(item).ok()).collect()
}
