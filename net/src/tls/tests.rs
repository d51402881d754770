//! Handshakes in memory, between ends that lie about their keys.

use cygnet_pki::{CertificateBuilder, KeySpec, PrivateKey, Signer, Time};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConnection, Connection, ServerConnection};

use super::*;

fn new_key() -> Arc<PrivateKey> {
    Arc::new(PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap())
}

/// A self-signed `vpn.test`, and a client that trusts it.
fn ends(key: Arc<PrivateKey>) -> (Own, Tls) {
    let name = "CN=vpn".parse().unwrap();
    let mut builder = CertificateBuilder::new(name, key.public_key().clone(), Time::MIN, Time::MAX);
    builder.extensions.subject_alt_names = vec!["vpn.test".parse().unwrap()];
    let (certificate, mut client) = (builder.self_sign(&*key).unwrap(), Tls::default());
    client.cas.add_ca(certificate.clone());
    (Own { chain: vec![certificate], key }, client)
}

fn handshake(
    server: &Own,
    client: &Tls,
    host: &'static str,
    version: &'static SupportedProtocolVersion,
) -> Result<(), String> {
    let client = Arc::new(client.client_config_for(&[version]).unwrap());
    let server = Arc::new(server.server_config(&[], &[version]).unwrap());
    let mut from =
        Connection::from(ClientConnection::new(client, host.try_into().unwrap()).unwrap());
    let mut to = Connection::from(ServerConnection::new(server).unwrap());
    while from.wants_write() {
        let mut flight = Vec::new();
        while from.wants_write() {
            from.write_tls(&mut flight).unwrap();
        }
        let mut rest = &flight[..];
        while !rest.is_empty() {
            to.read_tls(&mut rest).unwrap();
            to.process_new_packets().map_err(|error| Error::of_transport(&error).to_string())?;
        }
        std::mem::swap(&mut from, &mut to);
    }
    assert!(!from.is_handshaking() && !to.is_handshaking());
    Ok(())
}

#[test]
fn each_end_must_hold_the_key_of_its_certificate() {
    let (honest, client) = ends(new_key());
    let liar = Own { key: new_key(), ..honest.clone() };
    for version in [&TLS12, &TLS13] {
        let between = |server: &Own, own: &Own, is_provisional| {
            let client = Tls { own: Some(own.clone()), is_provisional, ..client.clone() };
            handshake(server, &client, "vpn.test", version)
        };
        between(&honest, &honest, false).unwrap();
        for refusal in [
            between(&liar, &honest, false),
            between(&liar, &honest, true),
            between(&honest, &liar, false),
        ] {
            assert!(refusal.unwrap_err().contains("did not sign the handshake"));
        }
    }
}

#[test]
fn a_judge_has_the_last_word_on_the_chain_but_not_on_the_name() {
    let (server, client) = ends(new_key());
    let judged = |verdict: Result<(), String>, host| {
        let judge = Some(Judge(Arc::new(move |_, _| verdict.clone())));
        handshake(&server, &Tls { judge, ..client.clone() }, host, &TLS13).unwrap_err()
    };
    assert!(judged(Err("it is revoked".into()), "vpn.test").contains("it is revoked"));
    assert!(judged(Ok(()), "other.test").contains("lacks the alternative name other.test"));
}

#[test]
fn tls_1_3_takes_no_pkcs1_padding_and_no_foreign_hash() {
    assert!(!fits_tls13(KeyType::Rsa, SignatureScheme::RsaPkcs1(Hash::Sha256)));
    assert!(!fits_tls13(KeyType::Ecdsa(Curve::P384), SignatureScheme::Ecdsa(Hash::Sha256)));
    assert!(fits_tls13(KeyType::Rsa, SignatureScheme::rsa_pss(Hash::Sha256)));
}

#[test]
fn a_weak_server_is_trusted_only_on_request() {
    let (server, client) = ends(Arc::new(PrivateKey::generate(KeySpec::Rsa(1024)).unwrap()));
    let refusal = handshake(&server, &client, "vpn.test", &TLS13).unwrap_err();
    assert!(refusal.contains("--allow-legacy"), "{refusal}");
    handshake(&server, &Tls { allow_legacy: true, ..client }, "vpn.test", &TLS13).unwrap();
}
