//! Credentials as JSON. Every key of a type is always there, with `null` or `[]` if need be.

use std::fmt::{Display, Write};

use cygnet_pki::{
    AttributeCertificate, Certificate, ColonHex, Credential, Crl, DistributionPoint, Error,
    Extensions, Hash, Identity, KeyType, KeyUsage, PublicKey, Request, SignatureScheme, Signer,
    Time,
};
use serde_json::{Value, json};

use crate::purposes::Flag;

/// Escapes what JSON allows in a string but a terminal would obey.
pub fn text(value: &Value) -> String {
    let mut out = String::new();
    for character in format!("{value:#}\n").chars() {
        match character {
            _ if cygnet_pki::is_invisible(character) => {
                let _ = write!(out, "\\u{:04x}", u32::from(character));
            }
            _ => out.push(character),
        }
    }
    out
}

pub fn item(item: &Credential) -> Value {
    match item {
        Credential::Certificate(item) => certificate(item),
        Credential::Request(item) => request(item),
        Credential::Crl(item) => crl(item),
        Credential::AttributeCertificate(item) => attribute_certificate(item),
        Credential::PrivateKey(item) => {
            json!({"type": "private_key", "key": key(item.public_key())})
        }
        Credential::PublicKey(item) => json!({"type": "public_key", "key": key(item)}),
        other => json!({"type": other.kind().to_string()}),
    }
}

pub fn certificate(item: &Certificate) -> Value {
    json!({
        "type": "certificate",
        "subject": item.subject().to_string(),
        "issuer": item.issuer().to_string(),
        "serial": item.serial().to_string(),
        "not_before": time(item.not_before()),
        "not_after": time(item.not_after()),
        "self_signed": item.is_self_signed(),
        "signature": scheme(item.signature_scheme()),
        "sha256": hex::encode(Hash::Sha256.digest(item.der())),
        "key": key(item.public_key()),
        "extensions": extensions(item.extensions()),
    })
}

fn request(item: &Request) -> Value {
    json!({
        "type": "request",
        "subject": item.subject().to_string(),
        "signature": scheme(item.signature_scheme()),
        "signature_valid": item.verify_signature().is_ok(),
        "has_challenge": item.challenge_password().is_some(),
        "key": key(item.public_key()),
        "extensions": extensions(item.extensions()),
    })
}

fn crl(item: &Crl) -> Value {
    let entries = item.entries().map(|entry| {
        let (serial, reason) = (entry.serial.to_string(), entry.reason.to_string());
        json!({"serial": serial, "date": time(entry.date), "reason": reason})
    });
    json!({
        "type": "crl",
        "issuer": item.issuer().to_string(),
        "this_update": time(item.this_update()),
        "next_update": item.next_update().map(time),
        "number": item.number().map(ToString::to_string),
        "delta_to": item.base_number().map(ToString::to_string),
        "signature": scheme(item.signature_scheme()),
        "authority_key_id": item.authority_key_id().map(identifier),
        "freshest_crl_uris": uris(item.freshest_crl()),
        "revoked": Value::from_iter(entries),
    })
}

fn attribute_certificate(item: &AttributeCertificate) -> Value {
    let holder = item.holder_certificate();
    json!({
        "type": "attribute_certificate",
        "holder_names": names(item.holder_names()),
        "holder_issuer": holder.map(|(issuer, _)| issuer.to_string()),
        "holder_serial": holder.map(|(_, serial)| serial.to_string()),
        "issuer": item.issuer().to_string(),
        "serial": item.serial().to_string(),
        "not_before": time(item.not_before()),
        "not_after": time(item.not_after()),
        "signature": scheme(item.signature_scheme()),
        "authority_key_id": item.authority_key_id().map(identifier),
        "groups": item.groups(),
    })
}

fn extensions(all: &Extensions) -> Value {
    let purposes = all.extended_key_usage.iter().map(|oid| {
        Flag::of_purpose(oid).map_or_else(|| oid.to_string(), |flag| flag.name().to_owned())
    });
    let policies = all.policies.iter().map(|policy| {
        json!({"oid": policy.oid.to_string(), "cps_uri": policy.cps_uri, "user_notice": policy.user_notice})
    });
    let mappings = all.policy_mappings.iter();
    let mappings =
        mappings.map(|(from, to)| json!({"issuer": from.to_string(), "subject": to.to_string()}));
    json!({
        "ca": all.ca == Some(true),
        "path_len": all.path_len,
        "key_usage": strings(all.key_usage.into_iter().flat_map(KeyUsage::names)),
        "extended_key_usage": strings(purposes),
        "alt_names": names(&all.subject_alt_names),
        "subject_key_id": all.subject_key_id.as_deref().map(identifier),
        "authority_key_id": all.authority_key_id.as_deref().map(identifier),
        "crl_uris": uris(&all.distribution_points),
        "ocsp_uris": all.ocsp_uris,
        "ca_issuer_uris": all.ca_issuer_uris,
        "permitted_names": names(&all.permitted_names),
        "excluded_names": names(&all.excluded_names),
        "policies": Value::from_iter(policies),
        "policy_mappings": Value::from_iter(mappings),
        "require_explicit_policy": all.require_explicit_policy,
        "inhibit_policy_mapping": all.inhibit_policy_mapping,
        "inhibit_any_policy": all.inhibit_any_policy,
        "address_blocks": strings(all.resources.addresses()),
        "profile": all.template_name,
        "unknown_critical": strings(&all.unknown_critical),
        "malformed": strings(all.malformed.iter().map(|(oid, _)| oid)),
    })
}

fn key(key: &PublicKey) -> Value {
    let algorithm = match key.key_type() {
        KeyType::Unsupported => key.to_string(),
        known => known.to_string(),
    };
    json!({
        "algorithm": algorithm,
        "bits": key.bits(),
        "keyid": identifier(&key.info_id()),
        "subjkey": identifier(&key.key_id()),
    })
}

/// `null` for one that we lack.
fn scheme(scheme: Result<SignatureScheme, Error>) -> Option<String> {
    scheme.ok().map(|scheme| scheme.to_string())
}

fn time(time: Time) -> String {
    time.format("%Y-%m-%dT%H:%M:%SZ").to_string()
}

fn identifier(bytes: &[u8]) -> String {
    ColonHex(bytes).to_string()
}

fn names(names: &[Identity]) -> Value {
    names.iter().map(Identity::to_typed_string).collect()
}

fn uris(points: &[DistributionPoint]) -> Value {
    points.iter().flat_map(DistributionPoint::uris).collect()
}

fn strings(values: impl IntoIterator<Item = impl Display>) -> Value {
    values.into_iter().map(|value| value.to_string()).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_a_terminal_would_hide_or_obey_is_escaped() {
        assert_eq!(
            super::text(&"a\u{200b}\u{202e}\u{9b}é".into()),
            "\"a\\u200b\\u202e\\u009bé\"\n"
        );
    }
}
