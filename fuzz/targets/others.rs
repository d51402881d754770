//! The small parsers. The first record's first byte picks one, which gets the second record.
#![no_main]

use std::fmt::{Debug, Display};
use std::str::FromStr;
use std::time::Duration;

use cygnet_est::message;
use cygnet_fuzz::pki::CAROL;
use cygnet_fuzz::{join, records, show, shown};
use cygnet_ike::{ConfiguredSelector, Proposal, Protocol};
use cygnet_net::{Limits, ldap};
use cygnet_ocsp::Index;
use cygnet_pki::asn1::{tag, write};
use cygnet_pki::token::Locator;
use cygnet_pki::{AddressRange, Fingerprint, Oid, RequestBuilder, Serial};
use cygnet_pt_tls::{Collector, Policy, Users};
use cygnet_scep::Capabilities;

cygnet_fuzz::target!(run, seeds, der);

type Parser = fn(&[u8]);
type TextParser = fn(&str);

/// Their seeds are made in [`seeds`].
const BINARY: [Parser; 3] = [ldap_reply, est_request, est_certificates];

/// Each with a seed.
const TEXT: [(TextParser, &str); 17] = [
    (ldap_uri, r"ldaps://[::1]:636/cn=A%20B,o=x?crl;binary,b?sub?(&(a=*)(!(b=\2a)))?e"),
    (
        index,
        "V\t300101000000Z\t\t01\tunknown\t/CN=a\nR\t20500101000000Z\t250101000000Z,keyTime,20250101000000Z\t0A\tunknown\t/CN=b\n",
    ),
    (|text| _ = shown(text.parse::<Policy>()), include_str!("../seeds/posture.policy")),
    (|text| _ = shown(text.parse::<Users>()), "# all\ncarol: secret\ndave:a:b\n"),
    (|text| _ = shown(Collector::listed_in(text)), "IMC \"a\" /a.so\nIMV \"b\" /b.so\n1_x\n"),
    (|text| proposals(Protocol::Ike, text), "aes256-sha384-prfsha256-x25519, default"),
    (|text| proposals(Protocol::Esp, text), "aes128gcm16-ecp256-none-esn-noesn, aes-sha256"),
    (round_trip::<ConfiguredSelector>, "10.0.0.1-10.0.0.9[tcp/80-90]"),
    (round_trip::<AddressRange>, "fd00::/64"),
    (round_trip::<Oid>, "1.2.840.113549.1.1.11"),
    (round_trip::<Serial>, "01:ab:ff"),
    (fingerprint, "sha256:000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"),
    (locator, "pkcs11:token=My%20CA;id=%01;object=a;type=cert?module-name=m&pin-value=1"),
    (|text| _ = Capabilities::parse(text).best_cipher(), "AES\r\nSHA-256\nSCEPStandard"),
    (options, "--dn \"CN=O'Neil #1\" --san='a b' # more"),
    (cygnet_ca::fuzzing::settings, "# A CA\ndatabase = postgres://a@b/c\nkeyid = 01\n"),
    (|text| show(cygnet_ca::fuzzing::common_name(text)), r"/O=a/CN=J\xC3\xBCrgen\/b/name=c"),
];

fn run(input: &[u8]) {
    let [&[choice, ..], input] = records(input)[..] else { return };
    let choice = usize::from(choice) % (TEXT.len() + BINARY.len());
    match TEXT.get(choice) {
        Some((parser, _)) => parser(&String::from_utf8_lossy(input)),
        None => BINARY[choice - TEXT.len()](input),
    }
}

fn round_trip<T: FromStr<Err: Display + Debug> + Display + Debug + PartialEq>(text: &str) {
    if let Some(value) = shown(text.parse::<T>()) {
        assert_eq!(value.to_string().parse::<T>().unwrap(), value);
    }
}

fn options(text: &str) {
    let mut words = Vec::new();
    if shown(cygnet::flags::split_words(text, &mut words)).is_some() {
        assert!(words.concat().len() <= text.len());
    }
}

fn fingerprint(text: &str) {
    shown(text.parse::<Fingerprint>()).into_iter().for_each(show);
}

/// It is never followed to a token.
fn locator(text: &str) {
    if let Some(uri) = shown(text.parse::<Locator>()) {
        show(uri);
    }
}

fn proposals(protocol: Protocol, text: &str) {
    for proposal in shown(Proposal::parse_list(protocol, text)).into_iter().flatten() {
        assert_eq!(Proposal::parse_list(protocol, &proposal.to_string()).unwrap(), [proposal]);
    }
}

fn index(text: &str) {
    let Some(index) = shown(Index::parse(text.as_bytes())) else { return };
    index.entries().for_each(|entry| assert_eq!(index.status(&entry.serial), entry.status));
}

fn ldap_uri(text: &str) {
    if let Some(search) = shown(ldap::Search::parse(text)) {
        assert!(ldap::fuzzing::search(&search, &[], LIMITS).is_err());
    }
}

const LIMITS: Limits = Limits { timeout: Duration::from_secs(60), max_bytes: 4096 };

fn ldap_reply(reply: &[u8]) {
    let search = ldap::Search::parse("ldap://example.org/o=x?a").unwrap();
    let values = shown(ldap::fuzzing::search(&search, reply, LIMITS)).unwrap_or_default();
    assert!(values.iter().map(|it| it.len() as u64).sum::<u64>() <= LIMITS.max_bytes);
}

fn est_request(body: &[u8]) {
    if let Some(request) = shown(message::decode_request(body)) {
        let again = message::decode_request(&message::encode_request(&request)).unwrap();
        assert_eq!(again.der(), request.der());
    }
}

fn est_certificates(body: &[u8]) {
    if let Some(all) = shown(message::decode_certificates(body)) {
        assert_eq!(message::decode_certificates(&message::encode_certificates(&all)).unwrap(), all);
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let (text, empty) = (write::octet_string(b"a"), write::octet_string(b""));
    let attribute = write::sequence(&[&text, &write::element(tag::SET, &[&text, &text])]);
    let entry = write::element(0x64, &[&text, &write::sequence(&[attribute])]);
    let done = write::element(0x65, &[&write::unsigned(tag::ENUMERATED, &[]), &empty, &text]);
    let reply = [entry, done].map(|it| write::sequence(&[write::integer(1), it])).concat();
    let request = RequestBuilder::new("CN=a".parse().unwrap()).sign(&*CAROL.key).unwrap();
    let certificates = message::encode_certificates(std::slice::from_ref(&CAROL.certificate));

    let texts = TEXT.map(|(_, seed)| seed.into()).into_iter();
    let all = texts.chain([reply, message::encode_request(&request), certificates]);
    (0..).zip(all).map(|(choice, seed)| join(&[vec![choice], seed])).collect()
}
