//! What is accepted survives a round trip, and nothing panics. The seed is fixed.

use std::net::IpAddr;

use cygnet_pki::{Certificate, Identity, Name, Time};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{content, new_key};

fn settings() -> ProptestConfig {
    ProptestConfig {
        cases: 512,
        rng_seed: RngSeed::Fixed(5280),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Any text, and text that is dense with the characters that the syntaxes care about.
fn text() -> impl Strategy<Value = String> {
    let special =
        prop::sample::select(Vec::from_iter(" ,/\\\"=+#@:*.-%{}xu0aF1\n\t\u{a0}\u{202e}ü".chars()));
    let characters = prop_oneof![
        prop::collection::vec(any::<char>(), 0..12),
        prop::collection::vec(special, 0..12)
    ];
    characters.prop_map(String::from_iter)
}

/// Encoded without the library, with a UTF8String or BMPString for every value.
fn name() -> impl Strategy<Value = Name> {
    let wrap = |tag: u8, content: &[u8]| {
        [&[tag, 0x82], &(content.len() as u16).to_be_bytes()[..], content].concat()
    };
    let rdn = (0u8..100, text(), any::<bool>()).prop_map(move |(arc, text, is_utf8)| {
        let value = match is_utf8 {
            true => wrap(0x0c, text.as_bytes()),
            false => wrap(0x1e, &Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes))),
        };
        wrap(0x31, &wrap(0x30, &[vec![6, 3, 0x55, 4, arc], value].concat()))
    });
    prop::collection::vec(rdn, 1..5)
        .prop_map(move |rdns| Name::from_der(&wrap(0x30, &rdns.concat())).unwrap())
}

fn identity() -> impl Strategy<Value = Identity> {
    prop_oneof![
        any::<IpAddr>().prop_map(Identity::Ip),
        text().prop_map(Identity::Fqdn),
        text().prop_map(Identity::Email),
        name().prop_map(Identity::Dn),
        prop::collection::vec(any::<u8>(), 1..24).prop_map(Identity::KeyId),
        text().prop_map(|text| Identity::KeyId(text.into())),
        text().prop_map(Identity::Uri),
    ]
}

proptest! {
    #![proptest_config(settings())]

    #[test]
    fn a_name_survives_its_text(name in name()) {
        let text = name.to_string();
        prop_assert!(!text.contains(char::is_control));
        prop_assert_eq!(text.parse(), Ok(name));
    }

    #[test]
    fn an_identity_survives_its_text_and_ike(identity in identity()) {
        prop_assert_eq!(identity.to_typed_string().parse(), Ok(identity.clone()));
        if let Some((kind, data)) = identity.to_ike() {
            prop_assert_eq!(Identity::from_ike(kind, &data), Ok(identity));
        }
    }

    #[test]
    fn typed_text_that_is_accepted_is_stable(prefix in "(|CN=|/O=|dns:|keyid:|asn1gn:|upn:|uri:|@#)", text in text()) {
        if let Ok(identity) = format!("{prefix}{text}").parse::<Identity>() {
            prop_assert_eq!(identity.to_typed_string().parse(), Ok(identity));
        }
    }

    #[test]
    fn a_damaged_name_is_refused_or_usable(name in name(), at: prop::sample::Index, byte: u8) {
        let mut der = name.der().to_vec();
        *at.get_mut(&mut der) = byte;
        if let Ok(name) = Name::from_der(&der) {
            let identity = Identity::Dn(name);
            prop_assert_eq!(identity.to_typed_string().parse(), Ok(identity));
        }
    }

    #[test]
    fn a_time_survives_a_certificate(seconds in prop_oneof![Time::MIN.unix()..=Time::MAX.unix(), -700_000_000..2_600_000_000i64]) {
        let (key, time) = (new_key(), Time::from_unix(seconds));
        let mut builder = content("CN=x", &key);
        (builder.not_before, builder.not_after) = (time, time);
        let der = builder.self_sign(&key).unwrap().der().to_vec();
        prop_assert_eq!(Certificate::from_der(&der).unwrap().not_after(), time);
        let is_utc_time = (-631_152_000..2_524_608_000).contains(&seconds);
        let (header, skipped) = if is_utc_time { ("\x17\x0d", 2) } else { ("\x18\x0f", 0) };
        let text = time.format("%Y%m%d%H%M%SZ").to_string();
        let encoded = format!("{header}{}", &text[skipped..]);
        prop_assert!(der.windows(encoded.len()).any(|bytes| bytes == encoded.as_bytes()));
    }
}
