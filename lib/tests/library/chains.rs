//! Path building and the checks on a path.

use std::slice::from_ref;

use cygnet_pki::{
    Certificate, CertificateBuilder, Hash, Identity, KeySpec, KeyUsage, Name, Oid, PrivateKey,
    Purpose, Reason, Resources, SignatureScheme, Signer, TrustStore, Validator,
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
        let upper = root.issue_with("CN=Upper", |ca| {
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
    let ca = root.issue_with("CN=Sales", |ca| {
        make_ca(ca);
        ca.extensions.permitted_names =
            ["email:example.org", "10.0.0.0/8"].map(|n| n.parse().unwrap()).into();
        ca.extensions.excluded_names = vec!["vpn.example.org".parse().unwrap()];
    });
    let verify = |subject: &str, name: &str| {
        let leaf = ca.issue_with(subject, |leaf| {
            leaf.extensions.subject_alt_names = vec![name.parse().unwrap()]
        });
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
    let ca = root.issue_with("CN=Sales", |ca| {
        make_ca(ca);
        ca.extensions.excluded_names = vec!["O=HQ".parse().unwrap()];
    });
    let one_rdn = b"\x30\x1b\x31\x19\x30\x09\x06\x03\x55\x04\x0a\x13\x02HQ\
        \x30\x0c\x06\x03\x55\x04\x03\x13\x05admin";
    let subject = Name::from_der(one_rdn).unwrap();
    assert!(Identity::Dn(subject.clone()).matches(&"O=HQ, CN=admin".parse().unwrap()).is_some());
    let leaf = ca.issue_with("CN=a", |leaf| leaf.subject = subject).certificate;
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
        (root.issue_with("CN=a", |leaf| leaf.scheme = Some(sha1)), Reason::LegacySignature(sha1)),
        (
            root.issue_with("CN=b", |leaf| leaf.public_key = short.public_key().clone()),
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
    let leaf = root
        .issue_with("CN=a", |leaf| leaf.extensions.key_usage = Some(KeyUsage::KEY_ENCIPHERMENT));
    let verdict =
        Validator::new(&root.store([]), day(0)).purpose(Purpose::Ike).verify(&leaf.certificate);
    assert_eq!(fault(verdict), (0, Reason::KeyUsage("digitalSignature")));
}

#[test]
fn a_responders_key_cannot_sign_in() {
    let root = Holder::root("CN=Root");
    let verdict = |usages: &[Oid]| {
        let leaf =
            root.issue_with("CN=a", |leaf| leaf.extensions.extended_key_usage = usages.into());
        Validator::new(&root.store([]), day(0)).purpose(Purpose::Ike).verify(&leaf.certificate)
    };
    assert_eq!(fault(verdict(&[Oid::OCSP_SIGNING])), (0, Reason::ExtendedKeyUsage("clientAuth")));
    verdict(&[Oid::OCSP_SIGNING, Oid::CLIENT_AUTH]).unwrap();
    verdict(&["1.2.3".parse().unwrap()]).unwrap();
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

#[test]
fn an_anchor_is_held_to_its_own_content() {
    let cases: [(Edit, _); 3] = [
        (|root| root.not_after = day(-1), (1, Reason::Expired(day(-1)))),
        (|root| root.extensions.ca = None, (1, Reason::NotACa)),
        (|root| root.extensions.require_explicit_policy = Some(0), (0, Reason::NoAcceptablePolicy)),
    ];
    let refusal = |edit: Edit| {
        let root = Holder::edited_root("CN=Root", edit);
        fault(Validator::new(&root.store([]), day(0)).verify(&root.leaf("CN=carol")))
    };
    for (edit, expected) in cases {
        assert_eq!(refusal(edit), expected);
    }
    let excluded =
        refusal(|root| root.extensions.excluded_names = vec!["CN=carol".parse().unwrap()]);
    let (0, Reason::NameExcluded { name, ca, .. }) = excluded else { panic!("{excluded:?}") };
    assert_eq!([name.to_string(), ca.to_string()], ["CN=carol", "CN=Root"]);
}

#[test]
fn a_version_1_certificate_is_a_ca_only_as_an_anchor() {
    let old = |issuer: &Holder, one: &Holder| {
        let der = issuer.rewrite(one.certificate.der(), |fields| *fields = fields[1..7].to_vec());
        Certificate::from_der(&der).unwrap()
    };
    let root = Holder::root("CN=Root");
    let (mut store, user) = (TrustStore::new(), root.issue("CN=eve"));
    store.add_ca(old(&root, &root));
    let sent = [old(&root, &user)];
    let validator = Validator::new(&store, day(0)).untrusted(&sent);
    validator.verify(&sent[0]).unwrap();
    assert_eq!(fault(validator.verify(&user.leaf("CN=admin"))), (1, Reason::NotACa));
}

#[test]
fn a_cas_next_key_is_no_anchor_without_its_root() {
    let next = Holder::root("CN=Root").ca("CN=Root");
    let verdict = Validator::new(&next.store([]), day(0)).verify(&next.leaf("CN=carol"));
    assert_eq!(fault(verdict), (1, Reason::UnknownIssuer("CN=Root".parse().unwrap())));
}

#[test]
fn a_pin_does_not_excuse_a_flawed_chain() {
    let root = Holder::edited_root("CN=Root", |root| root.not_after = day(-1));
    let leaf = root.leaf("CN=carol");
    let verdict = Validator::new(&root.store([]), day(0)).pinned(from_ref(&leaf)).verify(&leaf);
    assert_eq!(fault(verdict), (1, Reason::Expired(day(-1))));
}

#[test]
fn each_purpose_needs_its_usages() {
    let root = Holder::root("CN=Root");
    let (any, lacks) = ("2.5.29.37.0".parse::<Oid>().unwrap(), Reason::ExtendedKeyUsage);
    let (signs, crls) = (KeyUsage::DIGITAL_SIGNATURE, KeyUsage::CRL_SIGN);
    for (purpose, named, usage, refusal) in [
        (Purpose::TlsServer, any.clone(), signs, None),
        (Purpose::TlsServer, Oid::CLIENT_AUTH, signs, Some(lacks("serverAuth"))),
        (Purpose::TlsClient, Oid::SERVER_AUTH, signs, Some(lacks("clientAuth"))),
        (Purpose::TlsClient, Oid::CLIENT_AUTH, crls, Some(Reason::KeyUsage("digitalSignature"))),
        (Purpose::OcspSigning, Oid::OCSP_SIGNING, crls, None),
        (Purpose::OcspSigning, any, signs, Some(lacks("ocspSigning"))),
    ] {
        let leaf = root.issue_with("CN=a", |leaf| {
            leaf.extensions.extended_key_usage = vec![named];
            leaf.extensions.key_usage = Some(usage);
        });
        let verdict =
            Validator::new(&root.store([]), day(0)).purpose(purpose).verify(&leaf.certificate);
        assert_eq!(verdict.err().map(|why| why.reason().clone()), refusal, "{purpose:?}");
    }
}

#[test]
fn constraints_bind_intermediates_and_names_that_cannot_be_judged() {
    let root = Holder::edited_root("CN=Root", |root| {
        root.extensions.permitted_names = vec!["email:example.org".parse().unwrap()];
        root.extensions.excluded_names = vec!["vpn.example.org".parse().unwrap()];
    });
    let store = root.store([]);
    let under_a_ca_with = |name: &str| {
        let ca = root.issue_with("CN=Sales", |ca| {
            make_ca(ca);
            ca.extensions.subject_alt_names = vec![name.parse().unwrap()];
        });
        Validator::new(&store, day(0)).untrusted(from_ref(&ca.certificate)).verify(&ca.leaf("CN=a"))
    };
    assert!(matches!(fault(under_a_ca_with("*.example.org")), (1, Reason::NameExcluded { .. })));
    let two_hosts = under_a_ca_with("a@evil.test@example.org");
    assert!(matches!(fault(two_hosts), (1, Reason::NameNotPermitted { .. })));

    let chain = under_a_ca_with("a@example.org").unwrap();
    assert!(chain.permits(&"b@example.org".parse().unwrap()));
    assert!(!chain.permits(&"b@evil.test".parse().unwrap()));
}

#[test]
fn a_leaf_without_address_blocks_holds_none_of_its_cas() {
    let blocks = ["10.0.0.0/8".parse().unwrap()];
    let hold =
        |it: &mut CertificateBuilder| it.extensions.resources = Resources::from_addresses(&blocks);
    let (limited, open) = (Holder::edited_root("CN=Root", hold), Holder::root("CN=Root"));
    let held = |root: &Holder, leaf| {
        Validator::new(&root.store([]), day(0)).verify(&leaf).unwrap().address_blocks()
    };
    assert_eq!(held(&limited, limited.issue_with("CN=a", hold).certificate), Some(blocks.to_vec()));
    assert_eq!(held(&limited, limited.leaf("CN=a")), Some(Vec::new()));
    assert_eq!(held(&open, open.leaf("CN=a")), None);
}

#[test]
fn too_many_cas_or_names_are_refused() {
    let names = |count| Vec::from_iter((0..count).map(|n| Identity::Fqdn(format!("h{n}"))));
    let root = Holder::edited_root("CN=Root", |root| {
        root.extensions.excluded_names = vec!["10.0.0.0/8".parse().unwrap(); 500];
    });
    let crowded = root.issue_with("CN=a", |leaf| leaf.extensions.subject_alt_names = names(500));
    let verdict = Validator::new(&root.store([]), day(0)).verify(&crowded.certificate);
    assert_eq!(fault(verdict), (0, Reason::TooComplex));

    let mut ca = Holder::root("CN=Root");
    let (store, mut sent) = (ca.store([]), Vec::new());
    for depth in 0..15 {
        ca = ca.ca(&format!("CN={depth}"));
        sent.push(ca.certificate.clone());
    }
    let validator = Validator::new(&store, day(0)).untrusted(&sent);
    assert_eq!(validator.verify(&ca.certificate).unwrap().certificates().len(), 16);
    assert_eq!(fault(validator.verify(&ca.leaf("CN=a"))), (0, Reason::TooComplex));
}

#[test]
fn a_missing_policy_is_blamed_on_the_ca_that_lacks_it() {
    let root = Holder::edited_root("CN=Root", |it| it.extensions.require_explicit_policy = Some(0));
    let ca = root.ca("CN=Sales");
    let leaf =
        ca.issue_with("CN=a", |leaf| leaf.extensions.policies = vec![Oid::ANY_POLICY.into()]);
    let verdict = Validator::new(&root.store([]), day(0))
        .untrusted(from_ref(&ca.certificate))
        .verify(&leaf.certificate);
    assert_eq!(fault(verdict), (1, Reason::NoAcceptablePolicy));
}
