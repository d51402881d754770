//! Certificates, authorities and revocation data, as VICI lists them.

use std::collections::HashSet;

use cygnet_ocsp::Status;
use cygnet_pki::{Certificate, Crl, Identity, Name, PublicKey};
use cygnet_revocation::Fetched;
use cygnet_vici::{Message, Value};

use crate::config::{Config, Loaded};
use crate::daemon::remote::{Fault, Remote};
use crate::one_line::Brief;

pub(super) fn key_ids(config: &Config) -> Message {
    let keys = config
        .loaded
        .iter()
        .filter_map(|it| if let Loaded::Key(key) = it { Some(key) } else { None });
    Message::new().with_list("keys", keys.map(|key| hex::encode(key.public_key().key_id())))
}

pub(super) fn authorities(config: &Config, name: Option<&str>) -> Vec<Message> {
    let named =
        config.trust.sections.iter().filter(|it| name.is_none_or(|name| name == it.section.name));
    let described = named.map(|it| {
        let content = Message::new()
            .with_some("cacert", config.trust.cas_of(it).subjects.first().map(Certificate::subject))
            .with_list("crl_uris", &it.crl_uris)
            .with_list("ocsp_uris", &it.ocsp_uris)
            .with_some("cert_uri_base", it.cert_uri_base.as_ref());
        Message::new().with_section(&it.section.name, content)
    });
    described.collect()
}

/// With those of the connected peers. A CRL that is too long for VICI is not sent.
pub(super) async fn certificates(
    remote: &Remote,
    arguments: &Message,
) -> Result<Vec<Message>, Fault> {
    let wanted = |key, value: &str| {
        arguments
            .text(key)
            .is_none_or(|it| it.eq_ignore_ascii_case("ANY") || it.eq_ignore_ascii_case(value))
    };
    let subject = arguments
        .text("subject")
        .map(str::parse::<Identity>)
        .transpose()
        .map_err(|error| error.to_string())?;
    let (config, crls, of_peers) = remote
        .call(|gateway, _| {
            let chains = gateway.sessions.keys().filter_map(|&sa| gateway.reviews.chain(sa));
            (
                gateway.config.clone(),
                gateway.crls(),
                Vec::from_iter(chains.flat_map(|chain| chain.certificates()).cloned()),
            )
        })
        .await?;
    let (holdings, rules) = (&config.holdings, || config.connections.iter().map(|it| &it.remote));
    let (mut listed, mut seen) = (Vec::new(), HashSet::new());
    let mut list =
        |kind: &'static str, flag: Option<&'static str>, der: &[u8], key: Option<&PublicKey>| {
            if wanted("type", kind)
                && flag.is_none_or(|flag| wanted("flag", flag))
                && der.len() <= u16::MAX.into()
                && seen.insert((flag, der.to_vec()))
            {
                let has_key = key.and_then(|key| holdings.keys.of(key)).map(|_| "yes");
                listed.push(
                    Message::new()
                        .with("type", kind)
                        .with_some("flag", flag)
                        .with_some("has_privkey", has_key)
                        .with_value("data", Value::Bytes(der.into())),
                );
            }
        };
    let plain = config
        .own_keys()
        .flat_map(|key| &key.chain)
        .chain(holdings.certificates())
        .chain(rules().flat_map(|it| &it.certs).flat_map(|rule| &rule.value))
        .chain(&of_peers);
    let cas = config.trust.store.cas().chain(rules().flat_map(|it| config.trust.own_cas(it)));
    let mut all = Vec::from_iter(
        plain
            .map(|it| (if it.is_ca() { "CA" } else { "NONE" }, it))
            .chain(cas.map(|it| ("CA", it))),
    );
    all.sort_by_key(|(flag, _)| *flag == "CA");
    all.extend(
        holdings
            .attribute_authorities
            .iter()
            .map(|it| ("AA", it))
            .chain(config.trust.ocsp_signers().map(|it| ("OCSP", it))),
    );
    for (flag, it) in all.into_iter().filter(|(_, it)| {
        subject
            .as_ref()
            .is_none_or(|wanted| it.identities().any(|own| own.matches(wanted).is_some()))
    }) {
        list("X509", Some(flag), it.der(), Some(it.public_key()));
    }
    let is_from = |issuer: &Name| {
        subject.as_ref().is_none_or(|wanted| Identity::Dn(issuer.clone()).matches(wanted).is_some())
    };
    holdings
        .attribute_certificates
        .iter()
        .filter(|it| is_from(it.issuer()))
        .for_each(|it| list("X509_AC", None, it.der(), None));
    crls.iter()
        .filter(|(it, _)| is_from(it.issuer()))
        .for_each(|(it, _)| list("X509_CRL", None, it.der(), None));
    let own =
        config.own_keys().filter(|key| key.chain.is_empty()).map(|key| key.signer.public_key());
    let raw = own
        .chain(holdings.public_keys.iter())
        .chain(rules().flat_map(|it| &it.pubkeys).flat_map(|rule| &rule.value));
    raw.filter(|_| subject.is_none()).for_each(|key| list("PUBKEY", None, key.der(), Some(key)));
    Ok(listed)
}

/// Cygnet's own list: a summary of each CRL and OCSP answer, with times in Unix seconds.
pub(super) async fn statuses(remote: &Remote) -> Result<Vec<Message>, Fault> {
    let (crls, fetched) =
        remote.call(|gateway, _| (gateway.crls(), gateway.checker.fetched())).await?;
    let answers = fetched.into_iter().filter_map(|it| {
        let Fetched::Answer { certificate, answer, uri, .. } = it else { return None };
        let status = match answer.status {
            Status::Good => "good".into(),
            Status::Revoked(since, reason) => format!("revoked on {since}, {reason}"),
            _ => "unknown".into(),
        };
        Some(
            Message::new()
                .with("type", "OCSP")
                .with("source", uri)
                .with("issuer", Brief(certificate.issuer()))
                .with("subject", Brief(certificate.subject()))
                .with("serial", certificate.serial())
                .with("status", status)
                .with("this-update", answer.this_update.unix())
                .with_some("next-update", answer.next_update.map(|it| it.unix())),
        )
    });
    Ok(crls.iter().map(|(crl, source)| summary(crl, source)).chain(answers).collect())
}

fn summary(crl: &Crl, source: &str) -> Message {
    Message::new()
        .with("type", "CRL")
        .with("source", source)
        .with("issuer", Brief(crl.issuer()))
        .with_some("serial", crl.number())
        .with_some("delta-for", crl.base_number())
        .with("revoked", crl.entry_count())
        .with("this-update", crl.this_update().unix())
        .with_some("next-update", crl.next_update().map(|it| it.unix()))
}
