//! What is written is read back, and no change to it makes the reader panic.

use std::net::IpAddr;

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::algorithm::TransformId;
use crate::limits::MAX_PAYLOADS;
use crate::{AuthorityId, TrafficSelector};

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..12)
}

fn address() -> impl Strategy<Value = IpAddr> {
    prop_oneof![any::<[u8; 4]>().prop_map(IpAddr::from), any::<[u8; 16]>().prop_map(IpAddr::from)]
}

fn selector() -> impl Strategy<Value = TrafficSelector> {
    (address(), address(), any::<(u8, u16, u16)>()).prop_map(|(a, b, (protocol, p, q))| {
        let b = if a.is_ipv4() == b.is_ipv4() { b } else { a };
        TrafficSelector::new(a.min(b)..=a.max(b), protocol, p.min(q)..=p.max(q)).unwrap()
    })
}

prop_compose! {
    fn offer()(
        number: u8,
        protocol: u8,
        spi in bytes(),
        transforms in vec(any::<(u8, u16, Option<u16>)>(), 0..4),
    ) -> Offer {
        let id = |(kind, number, key_bits)| TransformId { kind, number, key_bits };
        Offer { number, protocol, spi, transforms: transforms.into_iter().map(id).collect() }
    }
}

prop_compose! {
    fn payloads()(
        offers in option::of(vec(offer(), 1..3)),
        key_share in option::of((any::<u16>(), bytes())),
        opaque in [option::of(bytes()), option::of(bytes()), option::of(bytes()), option::of(bytes())],
        certificates in vec((any::<u8>(), bytes()), 0..3),
        authorities in option::of(vec(any::<[u8; 20]>().prop_map(AuthorityId), 0..3)),
        auth in option::of((any::<u8>(), bytes())),
        configuration in option::of((any::<u8>(), vec(address(), 0..3), vec(address(), 0..3))),
        selectors in [option::of(vec(selector(), 0..3)), option::of(vec(selector(), 0..3))],
        notifications in vec((0..16390u16, any::<Option<u32>>(), bytes()), 0..3),
        deletes in vec(option::of(vec(any::<u32>(), 0..3)), 0..3),
    ) -> Payloads {
        let [nonce, initiator_id, responder_id, eap] = opaque;
        let [initiator_selectors, responder_selectors] = selectors;
        let notify = |(kind, spi, data)| Notify { kind: NotifyKind(kind), spi, data };
        let delete = |spis: Option<_>| spis.map_or(Delete::Ike, Delete::Esp);
        Payloads {
            offers,
            key_share: key_share.map(|(group, value)| KeyShare { group, value }),
            nonce,
            eap,
            initiator_id,
            responder_id,
            certificates,
            authorities,
            auth: auth.map(|(method, data)| Auth { method, data }),
            configuration: configuration
                .map(|(kind, addresses, dns)| Configuration { kind, addresses, dns, others: vec![] }),
            initiator_selectors,
            responder_selectors,
            notifications: notifications.into_iter().map(notify).collect(),
            deletes: deletes.into_iter().map(delete).collect(),
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(7296),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_message_survives_a_round_trip(
        payloads in payloads(),
        (initiator, responder, exchange, from_initiator, is_response, id)
            in any::<(u64, u64, u8, bool, bool, u32)>(),
    ) {
        let spis = Spis { initiator, responder };
        let request = Header::request(spis, from_initiator, Exchange(exchange), id);
        let header = Header { is_response, ..request };
        let bytes = header.encode_plain(&payloads);
        let message = Message::parse(&bytes).unwrap();
        prop_assert_eq!(message.header, header);
        prop_assert_eq!(message.plain_payloads(), Ok(payloads));
    }

    #[test]
    fn a_mutated_chain_is_refused_or_survives_a_round_trip(
        payloads in payloads(),
        edits in vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let (first, mut bytes) = payloads.encode();
        prop_assume!(!bytes.is_empty());
        prop_assert!(Payloads::decode(first, &bytes[..edits[0].0.index(bytes.len())]).is_err());
        for (at, byte) in edits {
            *at.get_mut(&mut bytes) = byte;
        }
        if let Ok(mutated) = Payloads::decode(first, &bytes) {
            let (first, bytes) = mutated.encode();
            let again = Payloads::decode(first, &bytes).map(|payloads| payloads.encode());
            prop_assert_eq!(again, Ok((first, bytes)));
        }
    }
}

/// Laid out by the figures of RFC 7296 §3.1, §3.3 and §3.10.
#[test]
fn the_layout_is_the_rfcs() {
    let expected = concat!(
        "0000000000000001 0000000000000002 29 20 22 08 00000000 00000045",
        "21 00 0009 00 00 4006 aa",
        "00 00 0020  00 00 001c 01 01 00 02",
        "03 00 000c 01 00 0014 800e 0100  00 00 0008 04 00 001f",
    );
    let cipher = TransformId { kind: 1, number: 20, key_bits: Some(256) };
    let transforms = vec![cipher, TransformId::new(4, 31)];
    let payloads = Payloads {
        offers: Some(vec![Offer { number: 1, protocol: PROTOCOL_IKE, spi: vec![], transforms }]),
        ..Payloads::notification(Notify::new(NotifyKind::COOKIE, [0xaa]))
    };
    let header =
        Header::request(Spis { initiator: 1, responder: 2 }, true, Exchange::IKE_SA_INIT, 0);
    assert_eq!(hex::encode(header.encode_plain(&payloads)), expected.replace(' ', ""));
}

#[test]
fn an_unknown_payload_matters_only_if_critical() {
    assert_eq!(Payloads::decode(200, &[0, 0, 0, 5, 1]), Ok(Payloads::default()));
    assert_eq!(Payloads::decode(200, &[0, 0x80, 0, 5, 1]), Err(DecodeError::UnknownCritical(200)));
    assert_eq!(Payloads::decode(43, &[0, 0x80, 0, 5, 1]), Ok(Payloads::default()));
}

#[test]
fn repeated_and_countless_payloads_are_refused() {
    assert!(Payloads::decode(40, &[40, 0, 0, 4, 0, 0, 0, 4]).is_err());
    let chain = |count: usize| [[43, 0, 0, 4].repeat(count - 1), vec![0, 0, 0, 4]].concat();
    assert!(Payloads::decode(43, &chain(MAX_PAYLOADS)).is_ok());
    assert!(Payloads::decode(43, &chain(MAX_PAYLOADS + 1)).is_err());
}

#[test]
fn an_unknown_attribute_spoils_only_its_transform() {
    let body = "0000002601010002 030000120100000c800e008000630002ffff 0000000c0100000c800e0100";
    let offers = offer::decode(&hex::decode(body.replace(' ', "")).unwrap()).unwrap();
    assert_eq!(crate::join(&offers[0].transforms, " "), "encr#12/0 aes256");
}
