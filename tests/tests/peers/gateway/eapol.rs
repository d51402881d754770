//! Our EAP-TLS server against wpa_supplicant's `eapol_test`, which has TLS 1.3 (RFC 9190).
//!
//! That program talks RADIUS, so the test carries EAP in just enough of it (RFC 3579).

use std::net::UdpSocket;
use std::sync::Arc;

use cygnet_eap::{Server, Setup, Step, TlsSetup};
use cygnet_tests::{Credential, Daemon, Need, PATIENCE, Program, Scratch, Test, tests};
use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};

use super::{ANY_KEY, CAROL, GATEWAY};

const EAPOL_TEST: &str = "/usr/bin/eapol_test";
const SECRET: &[u8] = b"radius";
const ACCESS_ACCEPT: u8 = 2;
const ACCESS_CHALLENGE: u8 = 11;
const EAP_MESSAGE: u8 = 79;
const MESSAGE_AUTHENTICATOR: u8 = 80;

pub(super) fn tests() -> Vec<Test> {
    tests!(&[Need::Installed(EAPOL_TEST)] => both_ends_derive_the_same_key_with_tls_13)
}

fn both_ends_derive_the_same_key_with_tls_13() {
    let (root, desk) = (Credential::root("Root", ANY_KEY), Scratch::new());
    let [gateway, carol] = [GATEWAY, CAROL].map(|name| root.leaf(name, ANY_KEY));
    desk.write("ca.pem", &root.certificate);
    desk.write("own.pem", [&carol.certificate[..], &carol.key].concat());
    let settings = [
        "eap=TLS",
        "identity='carol'",
        "ca_cert='ca.pem'",
        "client_cert='own.pem'",
        "private_key='own.pem'",
        "phase1='tls_disable_tlsv1_3=0 tls_disable_tlsv1_2=1 tls_disable_tlsv1_1=1 tls_disable_tlsv1_0=1'",
    ];
    desk.write("conf", format!("network={{\n{}\n}}\n", settings.join("\n").replace('\'', "\"")));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let line =
        format!("-n -c conf -a 127.0.0.1 -s radius -p {}", socket.local_addr().unwrap().port());
    let peer = Daemon::start(
        "eapol_test",
        Program::new(EAPOL_TEST).line(&line).current_dir(desk.path("")),
    );

    let (mut server, mut request) = (Server::default(), [0; 4096]);
    let setup = Setup::Tls(TlsSetup::new(vec![gateway.parsed()], Arc::new(gateway.signer())));
    let (_, from) = socket.recv_from(&mut request).unwrap();
    let mut packet = server.begin(vec![setup]).unwrap();
    let key = loop {
        socket.send_to(&reply(ACCESS_CHALLENGE, &request, &packet), from).unwrap();
        let len = socket.recv(&mut request).unwrap();
        packet = match server.receive(&eap_in(&request[20..len])).unwrap() {
            Step::Send(packet) => packet,
            Step::Judge(_, chain) => {
                assert_eq!(chain[0], carol.parsed());
                server.resume().unwrap()
            }
            Step::Done(key) => break key,
            step => panic!("{step:?}"),
        };
    };
    socket.send_to(&reply(ACCESS_ACCEPT, &request, &[3, packet[1], 0, 4]), from).unwrap();
    peer.wait_for("CTRL-EVENT-EAP-SUCCESS");
    let dump = String::from_iter(key.expose().iter().map(|byte| format!(" {byte:02x}")));
    peer.wait_for(&format!("EAP-TLS: Derived key - hexdump(len=64):{dump}"));
}

fn eap_in(mut attributes: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    while let &[kind, len, ..] = attributes {
        packet.extend(attributes[2..len.into()].iter().filter(|_| kind == EAP_MESSAGE));
        attributes = &attributes[len.into()..];
    }
    packet
}

fn reply(code: u8, request: &[u8], eap: &[u8]) -> Vec<u8> {
    let mut reply =
        [&[code, request[1], 0, 0], &request[4..20], &[MESSAGE_AUTHENTICATOR, 18], &[0; 16]]
            .concat();
    for part in eap.chunks(253) {
        reply.extend([&[EAP_MESSAGE, 2 + part.len() as u8], part].concat());
    }
    let len = reply.len() as u16;
    reply[2..4].copy_from_slice(&len.to_be_bytes());
    let mac = Hmac::<Md5>::new_from_slice(SECRET).unwrap().chain_update(&reply).finalize();
    reply[22..38].copy_from_slice(&mac.into_bytes());
    let authenticator = Md5::digest([&reply, SECRET].concat());
    reply[4..20].copy_from_slice(&authenticator);
    reply
}
