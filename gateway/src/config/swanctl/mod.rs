//! `swanctl.conf` to the configuration model.

mod authentication;
mod check;
mod connection;
mod keys;
pub(super) mod values;

use std::sync::Arc;

use cygnet_pki::Time;
use cygnet_revocation::Authorities;
use cygnet_revocation::limits::MAX_URIS;

use super::addresses::parse_pool;
use super::credentials::Keyring;
use super::{Authority, Connection, Pool, Ports, RangeArithmetic};
use crate::diagnostic::{Diagnostic, Report};
use crate::settings::{Section, Setting};

pub(super) use check::syntax as check_syntax;

pub(super) struct Contents {
    pub(super) connections: Vec<Arc<Connection>>,
    pub(super) pools: Vec<Pool>,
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
    for section in root.sections_in("authorities") {
        match authority(section, keyring, &mut report.warnings) {
            Ok(authority) => keyring.trust.add_authority(authority),
            Err(error) => report.errors.push(error),
        }
    }
    keyring.update_trust(now, report);
    let pools = pools(root, report);
    let context = connection::Context { keyring, pools: &pools, ports, now };
    let connections = (root.sections_in("connections"))
        .filter_map(|section| connection::read(section, &context, report))
        .map(Arc::new)
        .collect();
    let pools = pools.into_iter().map(|(pool, _)| pool).collect();
    Contents { connections, pools }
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

fn authority(
    section: &Section,
    keyring: &Keyring,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Authority, Diagnostic> {
    if let Some(lacking) = check::support(section, &keys::AUTHORITY, warnings).into_iter().next() {
        return Err(lacking);
    }
    let ((Some(named), None) | (None, Some(named))) = (section.get("cacert"), section.get("file"))
    else {
        let message = format!("authority \"{}\" needs cacert or file", section.name);
        return Err(Diagnostic::new(&section.at, message));
    };
    let file = keyring.path_of("x509ca", &named.value);
    keyring.read_named(&file).map_err(|why| named.problem(why))?;
    let crl_uris = uris(section.get("crl_uris"), Authorities::check_crl_uri)?;
    let ocsp_uris = uris(section.get("ocsp_uris"), Authorities::check_ocsp_uri)?;
    Ok(Authority { file, crl_uris, ocsp_uris })
}

/// The name in an LDAP URI has commas too, so there only one before another URI separates.
fn uris(
    setting: Option<&Setting>,
    check: fn(&str) -> Result<(), String>,
) -> Result<Vec<String>, Diagnostic> {
    let Some(setting) = setting else { return Ok(Vec::new()) };
    let mut uris = Vec::<String>::new();
    for item in setting.items() {
        let is_ldap = |uri: &&mut String| uri.to_ascii_lowercase().starts_with("ldap");
        match uris.last_mut().filter(is_ldap) {
            Some(uri) if item.contains('=') && !item.contains("://") => uri.extend([",", item]),
            _ => uris.push(item.into()),
        }
    }
    if uris.len() > MAX_URIS {
        return Err(setting.problem(format!("at most {MAX_URIS} URIs are tried; remove some")));
    }
    for (number, uri) in (1..).zip(&uris) {
        check(uri).map_err(|why| setting.problem(format!("URI {number} cannot be used: {why}")))?;
    }
    Ok(uris)
}

fn addresses(setting: Option<&Setting>) -> Vec<std::net::IpAddr> {
    let items = setting.into_iter().flat_map(Setting::items);
    items.filter_map(|item| values::address(item).ok()).collect()
}
