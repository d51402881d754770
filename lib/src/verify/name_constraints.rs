//! Name constraints (RFC 5280 §4.2.1.10).

use super::Reason;
use super::budget::Budget;
use super::path::Fault;
use crate::asn1::string;
use crate::identity::strip_suffix_ignoring_case;
use crate::name::attribute::EMAIL_ADDRESS;
use crate::{Certificate, Identity};

/// How a name lies to a subtree of its own form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Relation {
    Inside,
    Outside,
    /// Partly inside, or of a form that we cannot judge: never permitted, and always excluded.
    Unclear,
}

pub(super) fn check(path: &[Certificate], budget: &Budget) -> Result<(), Fault> {
    for (above, ca) in path.iter().enumerate().rev() {
        if ca.extensions().permitted_names.is_empty() && ca.extensions().excluded_names.is_empty() {
            continue;
        }
        for (position, certificate) in path[..above].iter().enumerate().rev() {
            // §6.1.3 (b): a CA's certificates for its own next key are exempt.
            if position == 0 || !certificate.is_self_issued() {
                names_of(certificate)
                    .try_for_each(|name| check_name(name, ca, budget))
                    .map_err(|reason| (position, reason))?;
            }
        }
    }
    Ok(())
}

fn names_of(certificate: &Certificate) -> impl Iterator<Item = Identity> {
    let addresses = certificate.subject().attributes().filter(|a| a.oid == EMAIL_ADDRESS);
    let addresses =
        addresses.map(|a| Identity::Email(string::decode(a.value).unwrap_or_default().into()));
    certificate.identities().chain(addresses)
}

pub(super) fn check_name(name: Identity, ca: &Certificate, budget: &Budget) -> Result<(), Reason> {
    let (permitted, excluded) = (&ca.extensions().permitted_names, &ca.extensions().excluded_names);
    budget.comparisons(permitted.len() + excluded.len())?;
    let is_excluded = |name: &Identity| {
        excluded.iter().filter_map(|base| relate(name, base)).any(|r| r != Relation::Outside)
    };
    // Patterns take no notice of how attributes are grouped, so grouping must not evade a subtree.
    let ungrouped = match &name {
        Identity::Dn(name) => name.ungrouped().ok().map(Identity::Dn),
        _ => None,
    };
    let permitted = Vec::from_iter(permitted.iter().filter_map(|base| relate(&name, base)));
    let ca = ca.subject().clone();
    if is_excluded(&name) || ungrouped.as_ref().is_some_and(is_excluded) {
        Err(Reason::NameExcluded { name, ca })
    } else if !permitted.is_empty() && !permitted.contains(&Relation::Inside) {
        Err(Reason::NameNotPermitted { name, ca })
    } else {
        Ok(())
    }
}

/// `None` if the subtree is of another form, and so says nothing about the name.
fn relate(name: &Identity, base: &Identity) -> Option<Relation> {
    let other_types = name.other_name().zip(base.other_name());
    if name.form() != base.form() || other_types.is_some_and(|((a, _), (b, _))| a != b) {
        return None;
    }
    let inside = match (name, base) {
        (Identity::Dn(name), Identity::Dn(base)) => Some(name.is_within(base)),
        (Identity::Ip(address), Identity::IpRange(range)) => Some(range.contains(*address)),
        (Identity::Fqdn(name), Identity::Fqdn(base)) => dns_name_within(name, base),
        (Identity::Email(name), Identity::Email(base)) => mailbox_within(name, base),
        (Identity::Uri(name), Identity::Uri(base)) => {
            uri_host(name).map(|host| host_within(host, base))
        }
        _ => (name == base).then_some(true),
    };
    Some(match inside {
        Some(true) => Relation::Inside,
        Some(false) => Relation::Outside,
        None => Relation::Unclear,
    })
}

fn dns_name_within(name: &str, base: &str) -> Option<bool> {
    let (name, base) = (name.trim_end_matches('.'), base.trim_end_matches('.'));
    let below = strip_suffix_ignoring_case(name, base).is_some_and(|head| head.ends_with('.'));
    if below || host_within(name, base) {
        return Some(true);
    }
    let parent = base.split_once('.').map(|(_, parent)| parent);
    let wildcard_reaches =
        name.strip_prefix("*.").zip(parent).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
    (!wildcard_reaches).then_some(false)
}

/// Mailboxes compare without regard to case, since identities do.
fn mailbox_within(name: &str, base: &str) -> Option<bool> {
    let (_, host) = name.split_once('@').filter(|(_, host)| !host.contains('@'))?;
    Some(match base.split_once('@') {
        Some(("", base)) => host_within(host, base),
        Some(_) => name.trim_end_matches('.').eq_ignore_ascii_case(base),
        None => host_within(host, base),
    })
}

/// `example.org` is that host alone, and `.example.org` is every host below it.
fn host_within(host: &str, base: &str) -> bool {
    strip_suffix_ignoring_case(host.trim_end_matches('.'), base.trim_end_matches('.'))
        .is_some_and(|head| base.is_empty() || head.is_empty() != base.starts_with('.'))
}

/// The host of a URI, if that is a domain name.
fn uri_host(uri: &str) -> Option<&str> {
    let authority = uri.split_once(':')?.1.strip_prefix("//")?.split(['/', '?', '#']).next()?;
    let host = authority.rsplit('@').next()?.split(':').next()?;
    // Browsers end the host at a backslash, and others do not.
    let is_domain = !authority.contains('\\')
        && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        && host.bytes().any(|byte| byte.is_ascii_alphabetic());
    is_domain.then_some(host)
}

#[cfg(test)]
mod tests {
    use super::Relation::{Inside, Outside, Unclear};
    use super::*;

    #[test]
    fn each_form_has_its_own_rule() {
        for (name, base, expected) in [
            ("a.Example.org", "example.org", Some(Inside)),
            ("example.org.", "example.org", Some(Inside)),
            ("badexample.org", "example.org", Some(Outside)),
            ("example.org", ".example.org", Some(Outside)),
            ("anything", "dns:", Some(Inside)),
            ("*.example.org", "vpn.example.org", Some(Unclear)),
            ("c@example.org", "email:example.org", Some(Inside)),
            ("c@a.example.org", "email:example.org", Some(Outside)),
            ("c@a.example.org", "email:.example.org", Some(Inside)),
            ("c@evil.test@example.org", "email:example.org", Some(Unclear)),
            ("https://u@a.example.org:1/x", "uri:.example.org", Some(Inside)),
            ("https://example.org@evil.test/", "uri:example.org", Some(Outside)),
            ("https://evil.test\\@example.org/", "uri:example.org", Some(Unclear)),
            ("https://192.0.2.1/", "uri:example.org", Some(Unclear)),
            ("::1", "0.0.0.0/0", Some(Outside)),
            ("upn:c@example.org", "upn:@example.org", Some(Unclear)),
            ("upn:c@example.org", "xmppaddr:example.org", None),
            ("c@example.org", "example.org", None),
        ] {
            let relation = relate(&name.parse().unwrap(), &base.parse().unwrap());
            assert_eq!(relation, expected, "{name} in {base}");
        }
    }
}
