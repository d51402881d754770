//! What must not succeed. That the methods work is shown against strongSwan.

use std::sync::Arc;

use cygnet_pki::{CertificateBuilder, KeySpec, PrivateKey, Signer, Time};

use super::*;

fn key() -> PrivateKey {
    PrivateKey::generate(KeySpec::Ed25519).unwrap()
}

pub(crate) fn tls(name: &str, version: TlsVersion) -> TlsSetup {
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

/// A server that has sent Carol its MSCHAPv2 challenge, Carol, and her response.
fn challenged() -> (Server, Peer, Vec<u8>) {
    let (mut server, mut peer) = (Server::default(), carol(password("a")));
    let other = Setup::Tls(tls("CN=vpn", TlsVersion::Tls13));
    let challenge = server.begin(vec![password("a"), other]).unwrap();
    let Ok(Step::Send(response)) = peer.receive(&challenge) else { panic!("no response") };
    (server, peer, response)
}

#[track_caller]
fn assert_malformed<T: fmt::Debug>(outcome: Result<T, Error>, why: &str) {
    assert!(matches!(outcome, Err(Error::Malformed(said)) if said.contains(why)), "{outcome:?}");
}

#[test]
fn a_response_must_answer_the_request() {
    // Its code, identifier and type; then an MSCHAPv2 acknowledgement in place of the proof.
    for (at, value, why) in
        [(0, 1, "no response"), (1, 9, "no response"), (4, 13, "another type"), (5, 3, "of place")]
    {
        let (mut server, _, mut response) = challenged();
        response[at] = value;
        assert_malformed(server.receive(&response), why);
    }
    let (mut server, _, response) = challenged();
    assert_malformed(server.receive(b"\x02\x01\x00\x09\x01boss"), "another type");
    server.receive(&response).unwrap();
    let id = server.resume().unwrap()[1];
    assert_malformed(server.receive(&[2, id, 0, 6, packet::NAK, 13]), "another type");
}

#[test]
fn a_nak_gets_no_method_that_it_does_not_name() {
    let (mut server, _, response) = challenged();
    let outcome = server.receive(&[2, response[1], 0, 6, packet::NAK, 4]);
    assert_eq!(outcome.unwrap_err(), Error::Declined(Method::MsChapV2));
}

#[test]
fn a_verdict_can_be_neither_skipped_nor_given_early() {
    let (mut server, _, response) = challenged();
    assert!(matches!(server.receive(&response), Ok(Step::Judge(Method::MsChapV2, _))));
    assert_malformed(server.receive(&[2, response[1], 0, 6, 26, 3]), "no response");

    let setup = Setup::Tls(tls("CN=vpn", TlsVersion::Tls13));
    let (mut server, mut peer) = (Server::default(), carol(setup.clone()));
    let mut step = peer.receive(&server.begin(vec![setup]).unwrap());
    assert_malformed(server.resume(), "nothing awaits");
    assert_malformed(peer.resume(), "nothing awaits");
    while let Ok(Step::Send(response)) = step {
        let Ok(Step::Send(request)) = server.receive(&response) else { panic!("not judged") };
        step = peer.receive(&request);
    }
    assert!(matches!(step, Ok(Step::Judge(Method::Tls, _))));
    assert_eq!(peer.receive(&[1, 9, 0, 6, 13, 0]).unwrap_err(), Error::UnprovenServer);
}

#[test]
fn a_server_must_know_the_password_too() {
    let edits: [fn(&mut Vec<u8>); 2] = [|success| success[20] ^= 1, |success| success[3] = 11];
    for edit in edits {
        let (mut server, mut peer, response) = challenged();
        server.receive(&response).unwrap();
        let mut success = server.resume().unwrap();
        edit(&mut success);
        assert_eq!(peer.receive(&success).unwrap_err(), Error::UnprovenServer);
    }
}

#[test]
fn a_recorded_response_fits_no_other_challenge() {
    let ((mut server, ..), (.., recorded)) = (challenged(), challenged());
    assert_eq!(server.receive(&recorded).unwrap_err(), Error::WrongPassword);
}

#[test]
fn a_server_can_neither_impose_nor_change_the_method() {
    let start = [1, 9, 0, 6, 13, 0x20];
    for (methods, wanted) in [(vec![password("a")], 26), (Vec::new(), 0)] {
        let step = Peer::new(&"carol".parse().unwrap(), methods).receive(&start);
        assert!(matches!(step, Ok(Step::Send(nak)) if nak == [2, 9, 0, 6, packet::NAK, wanted]));
    }
    assert_malformed(challenged().1.receive(&start), "changes the method");
}

#[test]
fn a_version_of_tls_that_is_not_allowed_is_not_used() {
    let mut peer = carol(Setup::Tls(tls("CN=carol", TlsVersion::Tls12)));
    let outcome = converse(vec![Setup::Tls(tls("CN=vpn", TlsVersion::Tls13))], &mut peer, 20);
    assert!(outcome.unwrap_err().to_string().contains("incompatible"));
}

#[test]
fn an_overlong_identity_is_refused() {
    assert!(packet::read_identity(b"carol@example.org").is_ok());
    let long = format!("{}@example.org", "a".repeat(2048));
    assert_malformed(packet::read_identity(long.as_bytes()), "too long");
}
