//! Path building and the checks on a path.

use std::slice::from_ref;

use cygnet_pki::{
    Certificate, CertificateBuilder, Hash, Identity, KeySpec, KeyUsage, Name, PrivateKey, Purpose,
    Reason, Resources, SignatureScheme, Signer, TrustStore, Validator,
};

use crate::support::{Holder, content, day, fault, make_ca, new_key};

type Edit = fn(&mut CertificateBuilder);

#[test]
fn each_flaw_of_an_intermediate_is_named() {
    let root = Holder::root("CN=Root");
    let store = root.store([]);
    let cases: [(Edit, _); 8] = [
        (|ca| ca.not_after = day(-1), Reason::Expired(day(-1))),
        (|ca| ca.not_before = day(1), Reason::NotYetValid(day(1))),
        (|ca| ca.extensions.ca = None, Reason::NotACa),
        (|ca| ca.extensions.ca = Some(false), Reason::NotACa),
        (|ca| ca.extensions.key_usage = Some(KeyUsage::CRL_SIGN), Reason::KeyUsage("keyCertSign")),
        (|ca| ca.extensions.path_len = Some(0), Reason::PathTooLong(0)),
        (
            |ca| ca.extensions.unknown_critical = vec!["1.2.3".parse().unwrap()],
            Reason::UnknownCriticalExtension("1.2.3".parse().unwrap()),
        ),
        (
            |ca| {
                ca.extensions.resources =
                    Resources::from_addresses(&["10.0.0.0/8".parse().unwrap()])
            },
            Reason::ResourcesNotHeld,
        ),
    ];
    for (edit, reason) in cases {
        let upper = root.issue("CN=Upper", |ca| {
            make_ca(ca);
            edit(ca);
        });
        let lower = upper.ca("CN=Lower");
        let leaf = lower.leaf("CN=carol");
        let sent = [lower.certificate, upper.certificate];
        assert_eq!(
            fault(Validator::new(&store, day(0)).untrusted(&sent).verify(&leaf)),
            (2, reason)
        );
    }
}

#[test]
fn only_an_installed_root_is_an_anchor() {
    let (ours, foreign) = (Holder::root("CN=Root"), Holder::root("CN=Foreign"));
    let mut store = ours.store([]);
    let verify = |store: &TrustStore, ca: &Holder| {
        fault(
            Validator::new(store, day(0))
                .untrusted(from_ref(&ca.certificate))
                .verify(&ca.leaf("CN=eve")),
        )
    };
    assert_eq!(verify(&store, &foreign), (1, Reason::UntrustedRoot));
    let namesake = verify(&store, &Holder::root("CN=Root"));
    assert_eq!(namesake.1, Reason::BadSignature("CN=Root".parse().unwrap()));

    let orphan = foreign.ca("CN=Orphan");
    store.add_ca(orphan.certificate.clone());
    assert_eq!(verify(&store, &orphan), (1, Reason::UnknownIssuer("CN=Foreign".parse().unwrap())));
}

#[test]
fn a_reversed_issuer_is_pointed_out() {
    let store = Holder::root("O=Example, CN=Root").store([]);
    let leaf = Holder::root("CN=Root, O=Example").leaf("CN=carol");
    let rejection = Validator::new(&store, day(0)).verify(&leaf).unwrap_err();
    assert!(rejection.to_string().contains("reversed"), "{rejection}");
}

#[test]
fn the_search_backtracks_to_a_cross_certificate() {
    let (root, other) = (Holder::root("CN=Root"), Holder::root("CN=Other"));
    let cross = content("CN=Other", &other.key).ca(None);
    let mut lapsed = cross.clone();
    lapsed.not_after = day(-1);
    let sent = [other.certificate.clone(), root.sign(&lapsed), root.sign(&cross)];
    let chain =
        Validator::new(&root.store([]), day(0)).untrusted(&sent).verify(&other.leaf("CN=carol"));
    assert_eq!(chain.unwrap().issuers(), [sent[2].clone(), root.certificate]);
}

#[test]
fn a_mesh_of_cas_exhausts_the_budget_and_not_the_caller() {
    let mesh = Vec::from_iter((0..12).map(|number| Holder::root(&format!("CN={number}"))));
    let cross = |ca: &Holder| content(&ca.certificate.subject().to_string(), &ca.key).ca(None);
    let sent = Vec::from_iter(mesh.iter().flat_map(|a| mesh.iter().map(|b| a.sign(&cross(b)))));
    let store = Holder::root("CN=Root").store([]);
    let verdict = Validator::new(&store, day(0)).untrusted(&sent).verify(&mesh[0].leaf("CN=eve"));
    assert_eq!(fault(verdict), (0, Reason::TooComplex));
}

#[test]
fn name_constraints_reach_every_name_of_the_leaf() {
    let root = Holder::root("CN=Root");
    let ca = root.issue("CN=Sales", |ca| {
        make_ca(ca);
        ca.extensions.permitted_names =
            ["email:example.org", "10.0.0.0/8"].map(|n| n.parse().unwrap()).into();
        ca.extensions.excluded_names = vec!["vpn.example.org".parse().unwrap()];
    });
    let verify = |subject: &str, name: &str| {
        let leaf = ca
            .issue(subject, |leaf| leaf.extensions.subject_alt_names = vec![name.parse().unwrap()]);
        Validator::new(&root.store([]), day(0))
            .untrusted(from_ref(&ca.certificate))
            .verify(&leaf.certificate)
    };
    verify("CN=a, E=a@example.org", "10.1.2.3").unwrap();
    assert!(matches!(fault(verify("CN=a", "11.0.0.1")).1, Reason::NameNotPermitted { .. }));
    assert!(matches!(
        fault(verify("E=a@evil.test", "10.1.2.3")).1,
        Reason::NameNotPermitted { .. }
    ));
    assert!(matches!(fault(verify("CN=a", "VPN.example.org.")).1, Reason::NameExcluded { .. }));
}

#[test]
fn grouping_attributes_does_not_evade_an_excluded_subtree() {
    let root = Holder::root("CN=Root");
    let ca = root.issue("CN=Sales", |ca| {
        make_ca(ca);
        ca.extensions.excluded_names = vec!["O=HQ".parse().unwrap()];
    });
    let one_rdn = b"\x30\x1b\x31\x19\x30\x09\x06\x03\x55\x04\x0a\x13\x02HQ\
        \x30\x0c\x06\x03\x55\x04\x03\x13\x05admin";
    let subject = Name::from_der(one_rdn).unwrap();
    assert!(Identity::Dn(subject.clone()).matches(&"O=HQ, CN=admin".parse().unwrap()).is_some());
    let leaf = ca.issue("CN=a", |leaf| leaf.subject = subject).certificate;
    let verdict =
        Validator::new(&root.store([]), day(0)).untrusted(from_ref(&ca.certificate)).verify(&leaf);
    assert!(matches!(fault(verdict), (0, Reason::NameExcluded { .. })));
}

#[test]
fn weak_algorithms_are_trusted_only_on_request() {
    let root = Holder::root_with("CN=Root", PrivateKey::generate(KeySpec::Rsa(2048)).unwrap());
    let store = root.store([]);
    let sha1 = SignatureScheme::RsaPkcs1(Hash::Sha1);
    let short = PrivateKey::generate(KeySpec::Rsa(1024)).unwrap();
    for (leaf, reason) in [
        (root.issue("CN=a", |leaf| leaf.scheme = Some(sha1)), Reason::LegacySignature(sha1)),
        (
            root.issue("CN=b", |leaf| leaf.public_key = short.public_key().clone()),
            Reason::LegacyKey("RSA 1024 bits".into()),
        ),
    ] {
        let validator = Validator::new(&store, day(0));
        assert_eq!(fault(validator.verify(&leaf.certificate)), (0, reason));
        validator.allow_legacy(true).verify(&leaf.certificate).unwrap();
    }
}

#[test]
fn a_key_for_encryption_cannot_sign_in() {
    let root = Holder::root("CN=Root");
    let leaf =
        root.issue("CN=a", |leaf| leaf.extensions.key_usage = Some(KeyUsage::KEY_ENCIPHERMENT));
    let verdict =
        Validator::new(&root.store([]), day(0)).purpose(Purpose::Ike).verify(&leaf.certificate);
    assert_eq!(fault(verdict), (0, Reason::KeyUsage("digitalSignature")));
}

#[test]
fn a_pinned_certificate_needs_no_chain_but_is_still_checked() {
    let (store, key) = (TrustStore::new(), new_key());
    let own = content("CN=site", &key).self_sign(&key).unwrap();
    let other = content("CN=site", &key).self_sign(&key).unwrap();
    let verify = |leaf, at| Validator::new(&store, at).pinned(from_ref(&own)).verify(leaf);
    assert!(verify(&own, day(0)).unwrap().issuers().is_empty());
    assert_eq!(fault(verify(&own, day(11))), (0, Reason::Expired(day(10))));
    assert_eq!(fault(verify(&other, day(0))), (0, Reason::UntrustedRoot));
}

#[test]
fn no_changed_byte_leaves_a_certificate_trusted() {
    let root = Holder::root("CN=Root");
    let (store, leaf) = (root.store([]), root.leaf("CN=carol"));
    Validator::new(&store, day(0)).verify(&leaf).unwrap();
    for (at, bit) in (0..leaf.der().len()).flat_map(|at| [(at, 0x01), (at, 0x80)]) {
        let mut der = leaf.der().to_vec();
        der[at] ^= bit;
        if let Ok(changed) = Certificate::from_der(&der) {
            assert!(Validator::new(&store, day(0)).verify(&changed).is_err(), "byte {at}");
        }
    }
}

#[test]
fn chains_from_an_independent_writer_are_validated() {
    let (ca_key, key) = (rcgen::KeyPair::generate().unwrap(), rcgen::KeyPair::generate().unwrap());
    let mut ca = rcgen::CertificateParams::default();
    ca.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    ca.distinguished_name.push(rcgen::DnType::CommonName, "Root");
    let mut store = TrustStore::new();
    store.add_ca(Certificate::from_der(ca.self_signed(&ca_key).unwrap().der()).unwrap());
    let leaf = rcgen::CertificateParams::new(["*.example.org".to_owned()]).unwrap();
    let leaf = leaf.signed_by(&key, &rcgen::Issuer::new(ca, ca_key)).unwrap();
    let chain =
        Validator::new(&store, day(0)).verify(&Certificate::from_der(leaf.der()).unwrap()).unwrap();
    assert!(chain.leaf().has_identity(&"*.example.org".parse().unwrap()));
    assert!(!chain.leaf().has_identity(&"vpn.example.org".parse().unwrap()));
}
