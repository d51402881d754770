//! What loads and works, but is likely to be a mistake.

use std::collections::HashSet;

use cygnet_pki::{Certificate, Identity, KeyType, Oid, PublicKey};

use super::auth::Auth;
use super::{Config, Connection, OwnKey, SendCert};
use crate::diagnostic::Diagnostic;

impl Config {
    /// Keys that match no certificate, and what Windows or Apple clients would refuse.
    pub fn advice(&self) -> Vec<Diagnostic> {
        let mut found = Vec::new();
        let certified = self.holdings.certificates().map(Certificate::public_key);
        let in_use = self.own_keys().map(|own| own.signer.public_key());
        let matched = HashSet::<_>::from_iter(certified.chain(in_use).map(PublicKey::der));
        for (key, at) in self.holdings.keys.filed() {
            if !matched.contains(key.der()) {
                let folder = self.sources.folder("x509");
                found.push(Diagnostic::new(
                    at,
                    format!(
                        "this key matches no certificate; put its own in {}, or remove it",
                        folder.display()
                    ),
                ));
            }
        }
        found.sort_by_key(ToString::to_string);
        found.extend(self.connections.iter().flat_map(|connection| for_native_clients(connection)));
        found
    }

    pub(crate) fn own_keys(&self) -> impl Iterator<Item = &OwnKey> {
        let loaded = self.connections.iter().filter_map(|it| it.terms.as_ref().ok());
        loaded.flat_map(|terms| &terms.local.keys).map(|key| &**key)
    }
}

/// Such clients ask for an address, or use EAP.
fn for_native_clients(connection: &Connection) -> Vec<Diagnostic> {
    let serves_them = |terms: &&std::sync::Arc<super::Terms>| {
        !terms.pools.is_empty() || matches!(connection.remote.auth.value, Auth::Eap(..))
    };
    let Some(terms) = connection.terms.as_ref().ok().filter(serves_them) else { return Vec::new() };
    let certified =
        terms.local.keys.iter().filter_map(|key| Some(faults(&key.identity, key.chain.first()?)));
    let Some(mut faults) = certified.min_by_key(Vec::len) else { return Vec::new() };
    if terms.send_cert != SendCert::Always {
        faults.push("Apple clients do not ask for our certificate; set send_cert = always, or leftsendcert=always".into());
    }
    let name = &connection.name;
    faults
        .iter()
        .map(|why| Diagnostic::new(&connection.at, format!("on connection \"{name}\", {why}")))
        .collect()
}

fn faults(identity: &Identity, certificate: &Certificate) -> Vec<String> {
    let (extensions, mut found) = (certificate.extensions(), Vec::new());
    let mut refuse = |who: &str, why: &str| {
        found.push(format!("{who} clients would refuse {certificate}: {why}"))
    };
    let names = &extensions.subject_alt_names;
    if !extensions.extended_key_usage.contains(&Oid::SERVER_AUTH) {
        refuse("Windows and Apple", "it lacks serverAuth; issue it with --flag serverAuth");
    }
    if !matches!(certificate.public_key().key_type(), KeyType::Rsa | KeyType::Ecdsa(_)) {
        refuse("Windows", "its key is neither RSA nor ECDSA");
    }
    match identity {
        _ if !names.iter().any(|it| matches!(it, Identity::Fqdn(_) | Identity::Ip(_))) => {
            refuse(
                "Windows and Apple",
                "it has no host name as a SAN; issue it with --san and the name that they dial",
            );
        }
        Identity::Dn(_) => refuse("Apple", "we go by its subject; set our id to one of its SANs"),
        Identity::Ip(address) if !names.contains(&Identity::Fqdn(address.to_string())) => {
            refuse(
                "Windows",
                &format!(
                    "it lacks its address as a DNS name; issue it with --san dns:{address} too"
                ),
            );
        }
        _ => {}
    }
    found
}
