//! `swanctl.conf` to the configuration model. What is read here has passed [`check_syntax`].

mod attributes;
mod authentication;
mod check;
mod child;
mod connection;
mod keys;
mod local;
pub(super) mod values;

use std::sync::Arc;

use cygnet_revocation::Authorities;
use cygnet_revocation::limits::MAX_URIS;

use super::addresses::parse_pool;
use super::credentials::Keyring;
use super::{Authority, AuthoritySource, Charon, Pool, tokens};
use crate::Plane;
use crate::diagnostic::Diagnostic;
use crate::settings::{Section, Setting};

pub(super) use check::{nearest, syntax as check_syntax};
pub(super) use connection::{Context, read as connection};

pub(super) fn check_secrets(root: &Section, warnings: &mut Vec<Diagnostic>) {
    if let Some(secrets) = root.section("secrets") {
        check::support(secrets, &keys::SECRETS, Plane::Auto, warnings);
    }
}

pub(super) fn pool(section: &Section, warnings: &mut Vec<Diagnostic>) -> Result<Pool, Diagnostic> {
    let name = section.name.clone();
    let range = section.get("addrs").and_then(|addrs| parse_pool(&addrs.value).ok());
    let range = range
        .ok_or_else(|| Diagnostic::new(&section.at, format!("pool \"{name}\" needs addrs")))?;
    let mut lacking = check::support(section, &keys::POOL, Plane::Auto, warnings);
    let attributes = attributes::read(section, &mut lacking);
    Ok(Pool { name, range, dns: addresses(section.get("dns")), attributes, lacking })
}

pub(super) fn authority(
    section: &Arc<Section>,
    keyring: Keyring<'_>,
    charon: &Charon,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Authority, Diagnostic> {
    if let Some(lacking) =
        check::support(section, &keys::AUTHORITY, Plane::Auto, warnings).into_iter().next()
    {
        return Err(lacking);
    }
    let source = match ["cacert", "file", "handle"].map(|key| section.get(key)) {
        [Some(named), None, None] | [None, Some(named), None] => {
            let (cas, file) =
                keyring.read_named("x509ca", &named.value).map_err(|why| named.problem(why))?;
            file.map_or(AuthoritySource::Fixed(cas), AuthoritySource::File)
        }
        [None, None, Some(_)] => {
            AuthoritySource::Fixed(vec![tokens::certificate(section, &charon.modules)?])
        }
        _ => {
            let message =
                format!("authority \"{}\" needs cacert or file, or a handle", section.name);
            return Err(Diagnostic::new(&section.at, message));
        }
    };
    let base = section.get("cert_uri_base");
    if let Some(base) =
        base.filter(|base| !["http://", "https://"].iter().any(|it| base.value.starts_with(it)))
    {
        return Err(base.problem("expected an http or https URL"));
    }
    let crl_uris = uris(section.get("crl_uris"), Authorities::check_crl_uri)?;
    let ocsp_uris = uris(section.get("ocsp_uris"), Authorities::check_ocsp_uri)?;
    Ok(Authority {
        section: section.clone(),
        source,
        cert_uri_base: base.map(|base| base.value.clone()),
        crl_uris,
        ocsp_uris,
    })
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
