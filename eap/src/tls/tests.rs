//! Ends of EAP-TLS that a `Server` or a `Peer` would never be.

use super::*;
use crate::tests::tls;

/// The server and the client.
fn ends(version: TlsVersion, has_certificate: bool) -> (Handshake, Handshake) {
    let (setup, own) = (tls("CN=vpn", version), tls("CN=carol", version).own());
    let config = setup.own().server_config(&[], &setup.versions()).unwrap();
    let server = Handshake::new(ServerConnection::new(config.into()).unwrap());
    let client =
        Tls { is_provisional: true, own: has_certificate.then_some(own), ..Tls::default() };
    let config = client.client_config().unwrap().into();
    let client = ClientConnection::new(config, Ipv4Addr::UNSPECIFIED.into()).unwrap();
    (server, Handshake::new(client))
}

/// What `end` sends next, if it trusts the other.
fn step(end: &mut Handshake, data: &[u8]) -> Vec<u8> {
    match end.receive(data).unwrap() {
        Progress::Send(data) => data,
        _ => end.resume().unwrap(),
    }
}

/// Runs the handshake up to the server's verdict on the client.
fn shake(
    version: TlsVersion,
    has_certificate: bool,
) -> Result<(Handshake, Handshake, Vec<Certificate>), Error> {
    let (mut server, mut client) = ends(version, has_certificate);
    let mut request = vec![START];
    loop {
        match server.receive(&step(&mut client, &request))? {
            Progress::Send(next) => request = next,
            Progress::Judge(chain) => return Ok((server, client, chain)),
            Progress::Done(_) => panic!("nobody was judged"),
        }
    }
}

#[test]
fn a_client_must_send_a_certificate_and_has_no_key_before_the_verdict() {
    for version in [TlsVersion::Tls12, TlsVersion::Tls13] {
        assert_eq!(shake(version, false).err(), Some(Error::NoCertificate));
        let (server, _, chain) = shake(version, true).unwrap();
        assert_eq!(chain[0].subject().to_string(), "CN=carol");
        assert!(server.key().is_none());
    }
}

#[test]
fn only_an_empty_response_ends_the_method() {
    let (mut server, ..) = shake(TlsVersion::Tls12, true).unwrap();
    server.resume().unwrap();
    let refusal = Error::Malformed("data follows the handshake");
    assert_eq!(server.receive(&[0, 23, 3, 3]).err(), Some(refusal));
}

#[test]
fn only_the_success_indication_confirms_tls_13() {
    for (data, confirms) in [(&[0][..], true), (&[1], false), (&[0, 0], false)] {
        let (mut server, mut client, _) = shake(TlsVersion::Tls13, true).unwrap();
        server.tls.writer().write_all(data).unwrap();
        client.receive(&server.next_flight().unwrap()).unwrap();
        assert_eq!(client.key().is_some(), confirms);
    }
}

#[test]
fn a_client_is_judged_only_after_its_finished_message() {
    for version in [TlsVersion::Tls12, TlsVersion::Tls13] {
        let (mut server, mut client) = ends(version, true);
        let mut response = step(&mut client, &[START]);
        while !client.is_judged || response[0] & HAS_MORE != 0 {
            response = step(&mut client, &step(&mut server, &response));
        }
        let last = response.pop().unwrap();
        assert!(matches!(server.receive(&response), Ok(Progress::Send(_))));
        assert!(matches!(server.receive(&[0, last]), Ok(Progress::Judge(_))));
    }
}

#[test]
fn a_fragment_must_be_acknowledged() {
    let (mut server, mut client) = ends(TlsVersion::Tls12, true);
    let mut request = vec![START];
    while request[0] & HAS_MORE == 0 {
        request = step(&mut server, &step(&mut client, &request));
    }
    let refusal = Error::Malformed("a fragment is not acknowledged");
    assert_eq!(server.receive(&[0, 22]).err(), Some(refusal));
}
