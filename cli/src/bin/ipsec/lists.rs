//! The list commands.

use std::collections::BTreeSet;
use std::io::Write;
use std::time::SystemTime;

use anyhow::Result;
use cygnet::show::{self, time};
use cygnet_pki::{Bundle, Escaped, Kind, Time};
use cygnet_vici::Message;

use crate::arguments::List;
use crate::gateway::{Fields, Gateway};

const TITLES: [(List, &str); 13] = [
    (List::PublicKeys, "Raw Public Keys"),
    (List::Certificates, "X.509 End Entity Certificates"),
    (List::Cas, "X.509 CA Certificates"),
    (List::AttributeAuthorities, "X.509 AA Certificates"),
    (List::OcspSigners, "X.509 OCSP Signer Certificates"),
    (List::AttributeCertificates, "X.509 Attribute Certificates"),
    (List::Groups, "Groups"),
    (List::Authorities, "CA Information Sections"),
    (List::Crls, "X.509 CRLs"),
    (List::Answers, "OCSP Responses"),
    (List::Algorithms, "registered IKE algorithms"),
    (List::Plugins, "data planes"),
    (List::Counters, "IKE counters"),
];

/// An empty list prints nothing.
pub(crate) fn show(gateway: &mut Gateway, wanted: List, out: &mut dyn Write) -> Result<()> {
    for (list, title) in
        TITLES.into_iter().filter(|(list, _)| wanted == List::All || wanted == *list)
    {
        let entries = entries(gateway, list)?;
        if !entries.is_empty() {
            write!(out, "\nList of {title}\n\n{}", entries.join("\n"))?;
        }
    }
    Ok(())
}

fn entries(gateway: &mut Gateway, list: List) -> Result<Vec<String>> {
    let lines = |lines: Vec<String>| {
        Vec::from_iter(
            (!lines.is_empty()).then(|| lines.iter().map(|line| format!("  {line}\n")).collect()),
        )
    };
    Ok(match list {
        List::PublicKeys => credentials(gateway, "PUBKEY", "ANY", Kind::PublicKey)?,
        List::Certificates => credentials(gateway, "X509", "NONE", Kind::Certificate)?,
        List::Cas => credentials(gateway, "X509", "CA", Kind::Certificate)?,
        List::AttributeAuthorities => credentials(gateway, "X509", "AA", Kind::Certificate)?,
        List::OcspSigners => credentials(gateway, "X509", "OCSP", Kind::Certificate)?,
        List::AttributeCertificates => {
            credentials(gateway, "X509_AC", "ANY", Kind::AttributeCertificate)?
        }
        List::Groups => {
            let rounds = gateway
                .connections()?
                .into_iter()
                .filter_map(|(_, it)| Some(it.section("remote-1")?.show_all("groups")));
            lines(BTreeSet::from_iter(rounds.flatten()).into_iter().collect())
        }
        List::Authorities => gateway
            .list_named("list-authorities", "list-authority", Message::new())?
            .iter()
            .map(authority)
            .collect(),
        List::Crls | List::Answers => {
            let (all, kind) = (
                gateway.list("list-statuses", "list-status", Message::new())?,
                if list == List::Crls { "CRL" } else { "OCSP" },
            );
            all.iter().filter(|it| it.text("type") == Some(kind)).map(status).collect()
        }
        List::Algorithms => {
            let row = |(kind, all): (&str, &Message)| {
                field(kind, &Vec::from_iter(all.iter().map(|(name, _)| name)).join(" "))
            };
            vec![gateway.ask("get-algorithms", Message::new())?.sections().map(row).collect()]
        }
        List::Plugins => lines(gateway.ask("stats", Message::new())?.show_all("plugins")),
        List::Counters => {
            let result = gateway.ask("get-counters", Message::new())?;
            lines(
                result
                    .parts("counters")
                    .iter()
                    .flat_map(|(_, all)| {
                        all.iter().map(|(name, _)| format!("{name:28} {:>12}", all.show(name)))
                    })
                    .collect(),
            )
        }
        List::All => Vec::new(),
    })
}

fn credentials(gateway: &mut Gateway, name: &str, flag: &str, kind: Kind) -> Result<Vec<String>> {
    let (mut entries, now) = (Vec::new(), SystemTime::now().into());
    for listed in gateway.list(
        "list-certs",
        "list-cert",
        Message::new().with("type", name).with("flag", flag),
    )? {
        for item in &Bundle::decode_public(
            "the daemon's answer",
            listed.bytes("data").unwrap_or_default().into(),
        )?
        .select(&[kind])?
        {
            let key = listed.get("has_privkey").map(|_| field("privkey", "has private key"));
            entries.push(format!("{}{}", show::Text { item, now }, key.unwrap_or_default()));
        }
    }
    Ok(entries)
}

fn authority((name, it): &(String, Message)) -> String {
    let uris = [("crluris", "crl_uris"), ("ocspuris", "ocsp_uris")]
        .map(|(title, key)| field(title, &it.show_all(key).join(", ")));
    [
        field("name", &Escaped(name).to_string()),
        field("authname", &it.show("cacert")),
        uris.concat(),
        field("certuribase", &it.show("cert_uri_base")),
    ]
    .concat()
}

fn status(it: &Message) -> String {
    let (now, date) = (SystemTime::now().into(), |key| it.number(key).map(Time::from_unix));
    let plain = ["subject", "issuer", "serial", "delta-for", "status", "revoked", "source"]
        .map(|key| field(key, &it.show(key)));
    let dates = [
        ("this update", date("this-update").map(|it| time::start(it, now))),
        ("next update", date("next-update").map(|it| time::end(it, now))),
    ];
    plain.concat() + &dates.map(|(title, text)| field(title, &text.unwrap_or_default())).concat()
}

/// Nothing, if the value is empty.
fn field(name: &str, value: &str) -> String {
    if value.is_empty() { String::new() } else { format!("  {:10} {value}\n", format!("{name}:")) }
}
