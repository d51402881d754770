//! Certificates and requests as text.

use std::fmt::{self, Display, Formatter};

use cygnet_pki::{Certificate, ColonHex, Escaped, Extensions, KeyUsage, Request, Time};

use super::{INDENT, field, lines, list, write_key, write_points, write_validity};
use crate::purposes::Flag;

pub(super) fn write(f: &mut Formatter<'_>, certificate: &Certificate, now: Time) -> fmt::Result {
    let extensions = certificate.extensions();
    writeln!(f, "  subject:  \"{:#}\"", certificate.subject())?;
    writeln!(f, "  issuer:   \"{:#}\"", certificate.issuer())?;
    write_validity(f, certificate.not_before(), certificate.not_after(), now)?;
    field(f, "serial", certificate.serial())?;
    write_extensions(f, extensions, certificate.is_self_signed())?;
    list(f, "authkeyId", "", extensions.authority_key_id.as_deref().map(ColonHex))?;
    field(f, "subjkeyId", ColonHex(&certificate.key_id()))?;
    write_key(f, "pubkey", certificate.public_key())
}

pub(super) fn write_request(f: &mut Formatter<'_>, request: &Request) -> fmt::Result {
    writeln!(f, "  subject:  \"{:#}\"", request.subject())?;
    match request.verify_signature() {
        Ok(()) => field(f, "request", "signature ok")?,
        Err(error) => field(f, "request", error)?,
    }
    list(f, "profile", "", request.extensions().template_name.as_deref().map(Escaped))?;
    list(f, "challenge", "", request.challenge_password().map(|_| "present"))?;
    write_extensions(f, request.extensions(), false)?;
    write_key(f, "pubkey", request.public_key())
}

fn write_extensions(
    f: &mut Formatter<'_>,
    extensions: &Extensions,
    self_signed: bool,
) -> fmt::Result {
    list(f, "altNames", ", ", &extensions.subject_alt_names)?;
    field(f, "flags", flags(extensions, self_signed))?;
    write_points(f, "CRL URIs", &extensions.distribution_points)?;
    lines(f, "OCSP URIs", extensions.ocsp_uris.iter().map(|uri| Escaped(uri)))?;
    list(f, "pathlen", "", extensions.path_len)?;
    section(f, "permitted nameConstraints", &extensions.permitted_names)?;
    section(f, "excluded nameConstraints", &extensions.excluded_names)?;
    let policies = extensions.policies.iter().flat_map(|policy| {
        let statement = policy.cps_uri.as_deref().map(|uri| format!("  CPS: {}", Escaped(uri)));
        [format!("  {}", policy.oid)].into_iter().chain(statement)
    });
    section(f, "certificatePolicies", policies)?;
    let mappings = extensions.policy_mappings.iter().map(|(from, to)| format!("{from} => {to}"));
    section(f, "policyMappings", mappings)?;
    let constraints = [
        ("requireExplicitPolicy", extensions.require_explicit_policy),
        ("inhibitPolicyMapping", extensions.inhibit_policy_mapping),
        ("inhibitAnyPolicy", extensions.inhibit_any_policy),
    ];
    let constraints =
        constraints.into_iter().filter_map(|(name, count)| Some(format!("{name}: {}", count?)));
    section(f, "policyConstraints", constraints)?;
    list(f, "addresses", ", ", extensions.resources.addresses())?;
    section(f, "unknown critical extensions", &extensions.unknown_critical)?;
    let malformed = extensions.malformed.iter().map(|(oid, cause)| format!("{oid}: {cause}"));
    section(f, "malformed extensions", malformed)
}

/// Scripts match this line, so it keeps strongSwan's order and spaces.
fn flags(extensions: &Extensions, self_signed: bool) -> String {
    let signs_crls = extensions.key_usage.is_some_and(|usage| usage.intersects(KeyUsage::CRL_SIGN));
    let has =
        |flag| extensions.extended_key_usage.iter().any(|oid| Flag::of_purpose(oid) == Some(flag));
    let purposes = [
        Flag::OcspSigning,
        Flag::ServerAuth,
        Flag::ClientAuth,
        Flag::IkeIntermediate,
        Flag::SmartcardLogon,
    ];
    [("CA", extensions.ca == Some(true)), ("CRLSign", signs_crls)]
        .into_iter()
        .chain(purposes.map(|flag| (flag.name(), has(flag))))
        .chain([("self-signed", self_signed)])
        .filter(|(_, present)| *present)
        .flat_map(|(name, _)| [name, " "])
        .collect()
}

/// A heading with one value to a line below it, or nothing if there is no value.
fn section(
    f: &mut Formatter<'_>,
    heading: &str,
    values: impl IntoIterator<Item = impl Display>,
) -> fmt::Result {
    for (index, value) in values.into_iter().enumerate() {
        if index == 0 {
            writeln!(f, "  {heading}:")?;
        }
        writeln!(f, "{INDENT}{value:#}")?;
    }
    Ok(())
}
