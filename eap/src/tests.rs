//! What must not succeed. That the methods work is shown against strongSwan.

use std::sync::Arc;

use cygnet_pki::{CertificateBuilder, KeySpec, PrivateKey, Signer, Time};

use super::*;

fn key() -> PrivateKey {
    PrivateKey::generate(KeySpec::Ed25519).unwrap()
}

fn tls(name: &str, version: TlsVersion) -> TlsSetup {
    let (key, time) = (key(), Time::from_unix(0));
    let builder =
        CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), time, time);
    let mut setup = TlsSetup::new(vec![builder.self_sign(&key).unwrap(); 5], Arc::new(key));
    setup.versions = version..=version;
    setup
}

fn password(text: &str) -> Setup {
    Setup::MsChapV2(vec![password_hash(text)])
}

/// Runs until one end fails or `rounds` requests are answered. Gives the server's key, if it has one.
fn converse(offered: Vec<Setup>, peer: &mut Peer, rounds: usize) -> Result<Option<Secret>, Error> {
    let mut server = Server::default();
    let mut request = server.begin(offered)?;
    for _ in 0..rounds {
        let response = match peer.receive(&request)? {
            Step::Send(response) => response,
            _ => peer.resume()?,
        };
        request = match server.receive(&response)? {
            Step::Send(request) => request,
            Step::Done(key) => return Ok(Some(key)),
            _ => server.resume()?,
        };
    }
    Ok(None)
}

fn carol(setup: Setup) -> Peer {
    Peer::new(&"carol".parse().unwrap(), vec![setup])
}

#[test]
fn success_counts_only_after_the_server_has_proved_itself() {
    let with_tls = |version| [tls("CN=vpn", version), tls("CN=carol", version)].map(Setup::Tls);
    for [servers, peers] in
        [with_tls(TlsVersion::Tls12), with_tls(TlsVersion::Tls13), [password("a"), password("a")]]
    {
        for rounds in 0.. {
            let mut peer = carol(peers.clone());
            match (
                converse(vec![servers.clone()], &mut peer, rounds).unwrap(),
                peer.receive(&[3, 0, 0, 4]),
            ) {
                (Some(key), Ok(Step::Done(same))) if key.expose() == same.expose() => break,
                (None, Err(Error::UnprovenServer)) => {}
                other => panic!("after {rounds}: {other:?}"),
            }
        }
    }
}

#[test]
fn a_certificate_without_its_key_is_not_judged() {
    for version in [TlsVersion::Tls12, TlsVersion::Tls13] {
        let mut stolen = tls("CN=carol", version);
        stolen.key = Arc::new(key());
        let outcome =
            converse(vec![Setup::Tls(tls("CN=vpn", version))], &mut carol(Setup::Tls(stolen)), 20);
        assert!(outcome.unwrap_err().to_string().contains("did not sign"));
    }
}

#[test]
fn a_peer_may_choose_only_among_the_offered_methods() {
    let first = Setup::Tls(tls("CN=vpn", TlsVersion::Tls13));
    let outcome =
        |offered| converse(offered, &mut carol(password("a")), 9).map(|key| key.is_some());
    assert_eq!(outcome(vec![first.clone(), password("a")]), Ok(true));
    assert_eq!(outcome(vec![first]), Err(Error::Declined(Method::Tls)));
    assert_eq!(outcome(vec![password("b")]), Err(Error::WrongPassword));
    assert_eq!(outcome(vec![Setup::MsChapV2(Vec::new())]), Err(Error::UnknownUser));
}

#[test]
fn endless_fragments_and_patterns_for_names_are_refused() {
    let mut server = Server::default();
    let mut id = server.begin(vec![Setup::Tls(tls("CN=vpn", TlsVersion::Tls13))]).unwrap()[1];
    let mut send = || {
        let outcome = server.receive(&[&[2, id, 4, 6, 13, 0x40][..], &[0; 1024]].concat());
        id += 1;
        outcome
    };
    (0..tls::MAX_FLIGHT_LEN / 1024).for_each(|_| drop(send().unwrap()));
    assert_eq!(send().unwrap_err(), Error::Malformed("a TLS message is too long"));
    for name in ["", "%any", "*@example.org", "10.0.0.0/8"] {
        assert!(packet::read_identity(name.as_bytes()).is_err(), "{name}");
    }
}
