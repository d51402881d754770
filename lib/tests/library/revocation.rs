//! What CRLs make of a chain.

use std::slice::from_ref;

use cygnet_pki::RevocationPolicy::{IfUri, Relaxed, Strict};
use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{Reader, extension, tag, write};
use cygnet_pki::{
    Certificate, Crl, CrlBuilder, CrlEntry, Curve, DistributionPoint, Findings, Hash, KeySpec,
    KeyUsage, PrivateKey, Reason, RevocationReason, SignatureScheme, TrustStore, Unchecked,
    Validator,
};

use crate::support::{Holder, content, day, fault, make_ca};

#[test]
fn a_revocation_anywhere_in_the_chain_refuses() {
    let root = Holder::root("CN=Root");
    let ca = root.ca("CN=Sales");
    let leaf = ca.leaf("CN=carol");
    for (position, crl) in [
        (0, ca.crl(&[&leaf], |_| {})),
        (1, root.crl(&[&ca.certificate], |_| {})),
        (2, root.crl(&[&root.certificate], |_| {})),
    ] {
        for indexed in [false, true] {
            if indexed {
                crl.build_index();
            }
            let store = root.store([crl.clone()]);
            let verdict =
                Validator::new(&store, day(0)).untrusted(from_ref(&ca.certificate)).verify(&leaf);
            assert!(matches!(fault(verdict), (at, Reason::Revoked(_)) if at == position));
        }
    }
}

#[test]
fn a_flawed_crl_still_revokes_but_never_vouches() {
    let root = Holder::root("CN=Root");
    let (revoked, other) = (root.leaf("CN=dave"), root.leaf("CN=carol"));
    let base = root.crl(&[], |_| {});
    let crl = |edit: &dyn Fn(&mut CrlBuilder)| root.crl(&[&revoked], edit);
    for (crl, gap) in [
        (crl(&|crl| crl.next_update = day(-1)), Unchecked::Expired(day(-1))),
        (crl(&|crl| crl.this_update = day(1)), Unchecked::NotYetValid(day(1))),
        (
            crl(&|crl| crl.base = Some(base.clone())),
            Unchecked::DeltaWithoutBase("CN=Root".parse().unwrap()),
        ),
        (
            crl(&|crl| crl.unknown_critical = vec!["1.2.3".parse().unwrap()]),
            Unchecked::UnknownCriticalExtension("1.2.3".parse().unwrap()),
        ),
    ] {
        let store = root.store([crl]);
        let under = |policy| Validator::new(&store, day(0)).revocation(policy);
        let refusal = fault(under(Relaxed).verify(&revoked)).1;
        assert!(matches!(refusal, Reason::Revoked(_) | Reason::ListedWithUnknownExtension(_)));
        assert_eq!(
            under(Relaxed).verify(&other).unwrap().unchecked(),
            [(other.clone(), gap.clone())]
        );
        for policy in [IfUri, Strict] {
            assert_eq!(
                fault(under(policy).verify(&other)),
                (0, Reason::RevocationUnknown(gap.clone()))
            );
        }
    }
}

#[test]
fn a_namesake_of_the_ca_can_neither_revoke_nor_vouch() {
    let (root, namesake) = (Holder::root("CN=Root"), Holder::root("CN=Root"));
    let leaf = root.leaf("CN=carol");
    for listed in [&[&leaf][..], &[]] {
        let mut store = root.store([namesake.crl(listed, |_| {})]);
        store.add_ca(namesake.certificate.clone());
        assert_eq!(Validator::new(&store, day(0)).verify(&leaf).unwrap().unchecked().len(), 1);
    }
}

#[test]
fn ifuri_needs_a_status_only_where_one_is_promised() {
    let root = Holder::root("CN=Root");
    let store = root.store([]);
    let under = |policy| Validator::new(&store, day(0)).revocation(policy);
    let plain = root.leaf("CN=a");
    let point = DistributionPoint::new("http://127.0.0.1:9/ca.crl");
    let with_uri =
        root.issue_with("CN=b", |leaf| leaf.extensions.distribution_points = vec![point]);
    let no_crl = (0, Reason::RevocationUnknown(Unchecked::NoCrl("CN=Root".parse().unwrap())));
    under(IfUri).verify(&plain).unwrap();
    assert_eq!(fault(under(IfUri).verify(&with_uri.certificate)), no_crl);
    assert_eq!(fault(under(Strict).verify(&plain)), no_crl);
}

#[test]
fn only_a_hold_is_lifted_by_a_later_crl() {
    let root = Holder::root("CN=Root");
    let leaf = root.leaf("CN=carol");
    let hold = root.crl(&[&leaf], |crl| crl.entries[0].reason = RevocationReason::CertificateHold);
    let is_trusted =
        |crls: [Crl; 2]| Validator::new(&root.store(crls), day(0)).verify(&leaf).is_ok();
    let later = root.crl(&[], |crl| crl.number = Some(2.into()));
    assert!(is_trusted([hold.clone(), later.clone()]));
    assert!(!is_trusted([hold.clone(), root.crl(&[], |_| {})]));
    assert!(!is_trusted([hold.clone(), root.crl(&[], |delta| delta.base = Some(hold))]));
    assert!(!is_trusted([root.crl(&[&leaf], |_| {}), later]));
}

#[test]
fn a_second_path_does_not_hide_the_leafs_revocation() {
    let (root, second) = (Holder::root("CN=Root"), Holder::root("CN=Second"));
    let leaf = root.leaf("CN=dave");
    let mut store = root.store([root.crl(&[&leaf], |_| {})]);
    store.add_ca(second.certificate.clone());
    let cross = second.sign(&content("CN=Root", &root.key).ca(None));
    let verdict = Validator::new(&store, day(0)).untrusted(from_ref(&cross)).verify(&leaf);
    assert!(matches!(fault(verdict), (0, Reason::Revoked(_))));
}

#[test]
fn a_delegated_signer_speaks_for_the_certificates_that_name_it() {
    let root = Holder::root("CN=Root");
    let signer = root
        .issue_with("CN=Signer", |signer| signer.extensions.key_usage = Some(KeyUsage::CRL_SIGN));
    let mut point = DistributionPoint::new("http://127.0.0.1:9/ca.crl");
    point.crl_issuers = vec!["CN=Signer".parse().unwrap()];
    let named = root
        .issue_with("CN=a", |leaf| leaf.extensions.distribution_points = vec![point])
        .certificate;
    let unrelated = root.leaf("CN=b");
    let mut store = root.store([signer.crl(&[&named, &unrelated], |_| {})]);
    store.add_ca(signer.certificate);
    assert!(matches!(
        fault(Validator::new(&store, day(0)).verify(&named)),
        (0, Reason::Revoked(_))
    ));
    Validator::new(&store, day(0)).verify(&unrelated).unwrap();
}

#[test]
fn an_end_entity_with_its_cas_name_signs_crls_only_if_appointed() {
    let root = Holder::root("CN=Root");
    let leaf = root.leaf("CN=carol");
    let verify = |usage, listed: &[_]| {
        let signer = root.issue_with("CN=Root", |signer| signer.extensions.key_usage = usage);
        Validator::new(&root.store([signer.crl(listed, |_| {})]), day(0))
            .untrusted(from_ref(&signer.certificate))
            .revocation(Strict)
            .verify(&leaf)
    };
    verify(Some(KeyUsage::CRL_SIGN), &[]).unwrap();
    for listed in [&[&leaf][..], &[]] {
        assert!(matches!(
            fault(verify(None, listed)),
            (0, Reason::RevocationUnknown(Unchecked::SignerRejected(why)))
                if *why.reason() == Reason::KeyUsage("cRLSign")
        ));
    }
}

#[test]
fn a_ca_cannot_lift_its_own_hold_in_its_parents_name() {
    let root = Holder::root("CN=Root");
    let ca = root.ca("CN=Sales");
    let signer = ca.issue_with("CN=Root", |s| s.extensions.key_usage = Some(KeyUsage::CRL_SIGN));
    let store = root.store([
        root.crl(&[&ca.certificate], |crl| {
            crl.entries[0].reason = RevocationReason::CertificateHold
        }),
        signer.crl(&[], |crl| crl.number = Some(2.into())),
    ]);
    let sent = [ca.certificate.clone(), signer.certificate];
    let verdict = Validator::new(&store, day(0)).untrusted(&sent).verify(&ca.leaf("CN=eve"));
    assert!(matches!(fault(verdict), (1, Reason::Revoked(_))));
}

#[test]
fn a_ca_cannot_speak_for_its_sibling() {
    let root = Holder::root("CN=Root");
    let (sales, lab) = (root.ca("CN=Sales"), root.ca("CN=Lab"));
    let signer = lab.issue_with("CN=Sales", |s| s.extensions.key_usage = Some(KeyUsage::CRL_SIGN));
    let leaf = sales.leaf("CN=carol");
    let sent = [sales.certificate, lab.certificate, signer.certificate.clone()];
    for listed in [&[&leaf][..], &[]] {
        let store = root.store([root.crl(&[], |_| {}), signer.crl(listed, |_| {})]);
        let chain = Validator::new(&store, day(0)).untrusted(&sent).verify(&leaf).unwrap();
        assert!(matches!(
            chain.unchecked(),
            [(_, Unchecked::SignerRejected(why))] if *why.reason() == Reason::ForeignCrlSigner
        ));
    }
}

#[test]
fn a_crl_with_an_extension_twice_is_malformed() {
    let root = Holder::root("CN=Root");
    let mut builder = CrlBuilder::new(day(-1), day(1));
    builder.unknown_critical = vec!["1.2.3".parse().unwrap(); 2];
    let error = builder.sign(&root.certificate, &root.key).unwrap_err();
    assert!(error.to_string().contains("given twice"), "{error}");
}

#[test]
fn a_serial_is_found_among_others_that_hold_its_bytes() {
    let root = Holder::root("CN=Root");
    let entry = |n: u64| CrlEntry::new(n.into(), day(-2), RevocationReason::Superseded);
    let crl =
        root.crl(&[], |crl| crl.entries = [0x3030, 0x3002, 0x30, 0x0230, 0x04].map(entry).into());
    for (serial, is_listed) in
        [(0x30, true), (0x04, true), (0x3030, true), (0x02, false), (0x17, false)]
    {
        let leaf = root.issue_with("CN=a", |leaf| leaf.serial = Some(serial.into())).certificate;
        assert_eq!(crl.mentions(&leaf), is_listed, "{serial:x}");
    }
}

#[test]
fn a_large_crl_is_held_to_its_signature() {
    for spec in [KeySpec::Rsa(2048), KeySpec::Ecdsa(Curve::P384)] {
        let root = Holder::root_with("CN=Root", PrivateKey::generate(spec).unwrap());
        let entry =
            |n: u64| CrlEntry::new((u64::MAX - n).into(), day(-2), RevocationReason::Superseded);
        let crl = root.crl(&[], |crl| crl.entries = (0..30_000).map(entry).collect());
        assert!(crl.der().len() > 1 << 20 && crl.is_signed_by(&root.certificate));
        let mut altered = crl.der().to_vec();
        let serial = altered.windows(3).position(|bytes| bytes == [0xff; 3]).unwrap();
        altered[serial + 2] ^= 1;
        assert!(!Crl::from_der(altered).unwrap().is_signed_by(&root.certificate));
    }
}

fn on_hold(crl: &mut CrlBuilder) {
    crl.entries[0].reason = RevocationReason::CertificateHold;
}

fn crl_signer(ca: &Holder, name: &str) -> Holder {
    ca.issue_with(name, |signer| signer.extensions.key_usage = Some(KeyUsage::CRL_SIGN))
}

/// A leaf whose CRLs are those of `CN=Signer`.
fn leaf_naming_a_signer(ca: &Holder) -> Certificate {
    let mut point = DistributionPoint::new("http://127.0.0.1:9/ca.crl");
    point.crl_issuers = vec!["CN=Signer".parse().unwrap()];
    ca.issue_with("CN=a", |leaf| leaf.extensions.distribution_points = vec![point]).certificate
}

#[track_caller]
fn gap(store: &TrustStore, sent: &[Certificate], leaf: &Certificate) -> Unchecked {
    let chain = Validator::new(store, day(0)).untrusted(sent).verify(leaf).unwrap();
    chain.unchecked().iter().find(|(about, _)| about == leaf).expect("no status").1.clone()
}

#[test]
fn a_signer_on_hold_cannot_lift_that_hold() {
    let root = Holder::root("CN=Root");
    let next = root.ca("CN=Root");
    let below = crl_signer(&next, "CN=Root");
    let sent = [next.certificate.clone(), below.certificate.clone()];
    let (hold, leaf) = (root.crl(&[&next.certificate], on_hold), next.leaf("CN=eve"));
    let verify = |signer: &Holder| {
        let store = root.store([hold.clone(), signer.crl(&[], |crl| crl.number = Some(2.into()))]);
        Validator::new(&store, day(0)).untrusted(&sent).verify(&leaf)
    };
    verify(&root).unwrap();
    for signer in [&next, &below] {
        assert!(matches!(fault(verify(signer)), (1, Reason::Revoked(_))));
    }
}

#[test]
fn a_flawed_early_or_unrelated_crl_lifts_no_hold() {
    let root = Holder::root("CN=Root");
    let (signer, leaf) = (crl_signer(&root, "CN=Signer"), leaf_naming_a_signer(&root));
    let hold = root.crl(&[&leaf], on_hold);
    let later = |signer: &Holder, edit: fn(&mut CrlBuilder)| {
        signer.crl(&[], |crl| {
            crl.number = Some(2.into());
            edit(crl);
        })
    };
    for later in [
        later(&root, |crl| crl.unknown_critical = vec!["1.2.3".parse().unwrap()]),
        later(&root, |crl| crl.this_update = day(1)),
        later(&signer, |_| {}),
    ] {
        let store = root.store([hold.clone(), later]);
        let validator = Validator::new(&store, day(0)).untrusted(from_ref(&signer.certificate));
        assert!(matches!(fault(validator.verify(&leaf)), (0, Reason::Revoked(_))));
    }
}

#[test]
fn a_delta_needs_a_sound_base_of_its_own() {
    let root = Holder::root("CN=Root");
    let (signer, leaf) = (crl_signer(&root, "CN=Signer"), leaf_naming_a_signer(&root));
    let lapsed = |signer: &Holder, number: u64, critical: &[&str]| {
        signer.crl(&[], |crl| {
            (crl.number, crl.next_update) = (Some(number.into()), day(-1));
            crl.unknown_critical = critical.iter().map(|oid| oid.parse().unwrap()).collect();
        })
    };
    let delta = root.crl(&[], |delta| delta.base = Some(lapsed(&root, 5, &[])));
    let has_status = |base| {
        let store = root.store([base, delta.clone()]);
        let validator = Validator::new(&store, day(0)).untrusted(from_ref(&signer.certificate));
        validator.verify(&leaf).unwrap().unchecked().is_empty()
    };
    let mut other_id = content("CN=Root", &root.key).ca(None);
    other_id.extensions.subject_key_id = Some(vec![1]);
    let renamed_key = Holder {
        certificate: other_id.self_sign(&root.key).unwrap(),
        key: PrivateKey::from_der(root.key.to_der().expose()).unwrap(),
    };
    let bases = [
        lapsed(&root, 5, &[]),
        lapsed(&root, 4, &[]),
        lapsed(&root, 5, &["1.2.3"]),
        lapsed(&signer, 5, &[]),
        lapsed(&renamed_key, 5, &[]),
    ];
    assert_eq!(bases.map(has_status), [true, false, false, false, false]);
}

#[test]
fn a_weakly_signed_crl_vouches_only_on_request() {
    let key = PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap();
    let (root, sha1) = (Holder::root_with("CN=Root", key), SignatureScheme::Ecdsa(Hash::Sha1));
    let (store, leaf) =
        (root.store([root.crl(&[], |crl| crl.scheme = Some(sha1))]), root.leaf("CN=a"));
    assert_eq!(gap(&store, &[], &leaf), Unchecked::LegacySignature(sha1));
    Validator::new(&store, day(0)).revocation(Strict).allow_legacy(true).verify(&leaf).unwrap();
}

#[test]
fn a_crl_that_is_not_indirect_speaks_for_no_other_ca() {
    let root = Holder::root("CN=Root");
    let (lab, leaf) = (root.ca("CN=Lab"), leaf_naming_a_signer(&root));
    for signer in [root.ca("CN=Signer"), crl_signer(&lab, "CN=Signer")] {
        let store = root.store([signer.crl(&[], |_| {})]);
        let sent = [lab.certificate.clone(), signer.certificate];
        assert_eq!(gap(&store, &sent, &leaf), Unchecked::OutOfScope("CN=Signer".parse().unwrap()));
    }
}

#[test]
fn a_signer_without_the_right_or_a_policy_cannot_revoke() {
    let root = Holder::root("CN=Root");
    let leaf = root.leaf("CN=carol");
    let without_policy = root.issue_with("CN=Root", |signer| {
        make_ca(signer);
        signer.extensions.require_explicit_policy = Some(0);
    });
    let without_right = root
        .issue_with("CN=Root", |it| it.extensions.key_usage = Some(KeyUsage::DIGITAL_SIGNATURE));
    for (signer, reason) in
        [(without_policy, Reason::NoAcceptablePolicy), (without_right, Reason::KeyUsage("cRLSign"))]
    {
        // The builder signs only under a certificate that has the right.
        let posing = Holder::root_with("CN=Root", signer.key);
        let store = root.store([posing.crl(&[&leaf], |_| {})]);
        let gap = gap(&store, &[signer.certificate], &leaf);
        assert!(matches!(&gap, Unchecked::SignerRejected(why) if *why.reason() == reason), "{gap}");
    }
}

#[test]
fn decoys_cannot_push_a_crl_signer_out_of_the_search() {
    let (root, namesake) = (Holder::root("CN=Root"), Holder::root("CN=Root"));
    let (lab, leaf) = (root.ca("CN=Lab"), leaf_naming_a_signer(&root));
    let signer = crl_signer(&lab, "CN=Signer");
    let decoy = content("CN=Lab", &lab.key).ca(None);
    let mut sent = Vec::from_iter((0..100).map(|_| namesake.sign(&decoy)));
    let store = root.store([signer.crl(&[&leaf], |_| {})]);
    sent.extend([lab.certificate, signer.certificate]);
    let verdict = Validator::new(&store, day(0)).untrusted(&sent).verify(&leaf);
    assert_eq!(fault(verdict), (0, Reason::TooComplex));
}

#[test]
fn another_anchor_does_not_hide_a_delegated_signers_revocation() {
    let (root, second) = (Holder::root("CN=Root"), Holder::root("CN=Second"));
    let lab = root.ca("CN=Lab");
    let (signer, leaf) = (crl_signer(&lab, "CN=Signer"), leaf_naming_a_signer(&lab));
    let mut store = root.store([signer.crl(&[&leaf], |_| {})]);
    store.add_ca(second.certificate.clone());
    // The signer's name is excluded under the second anchor, so its CRL does not count there.
    let mut cross = content("CN=Lab", &lab.key).ca(None);
    cross.extensions.excluded_names = vec!["CN=Signer".parse().unwrap()];
    let sent = [lab.certificate, second.sign(&cross), signer.certificate];
    let verdict = Validator::new(&store, day(0)).untrusted(&sent).verify(&leaf);
    assert!(matches!(fault(verdict), (0, Reason::Revoked(_))));
}

#[test]
fn of_two_entries_for_a_certificate_the_graver_counts() {
    let root = Holder::root("CN=Root");
    let leaf = root.leaf("CN=carol");
    let released =
        root.crl(&[&leaf], |crl| crl.entries[0].reason = RevocationReason::RemoveFromCrl);
    let entry = |crl: &Crl| {
        let mut fields = Reader::of_sequence(crl.der()).unwrap().sequence().unwrap();
        fields.nth(5).unwrap().unwrap().value.to_vec()
    };
    let entries = [entry(&released), entry(&root.crl(&[&leaf], |_| {})), entry(&released)];
    let both = root.rewrite(released.der(), |fields| fields[5] = write::sequence(&entries));
    let verdict = Validator::new(&root.store([Crl::from_der(both).unwrap()]), day(0)).verify(&leaf);
    assert!(matches!(fault(verdict), (0, Reason::Revoked(_))));
}

#[test]
fn without_its_ca_a_crl_can_refuse_a_pinned_certificate_but_not_vouch() {
    let root = Holder::root("CN=Root");
    let pinned = [root.leaf("CN=dave"), root.leaf("CN=carol")];
    let mut store = TrustStore::new();
    store.add_crl(root.crl(&[&pinned[0]], |_| {}));
    let validator = Validator::new(&store, day(0)).pinned(&pinned).revocation(Strict);
    assert!(matches!(fault(validator.verify(&pinned[0])), (0, Reason::Revoked(_))));
    let unproven = Unchecked::BadSignature("CN=Root".parse().unwrap());
    assert_eq!(fault(validator.verify(&pinned[1])), (0, Reason::RevocationUnknown(unproven)));
}

#[test]
fn an_anchor_that_is_no_root_needs_no_status() {
    let ca = Holder::root("CN=Root").ca("CN=Sales");
    let mut store = TrustStore::new();
    store.add_anchor(ca.certificate.clone());
    store.add_crl(ca.crl(&[], |_| {}));
    Validator::new(&store, day(0)).revocation(Strict).verify(&ca.leaf("CN=carol")).unwrap();
}

#[test]
fn an_ocsp_answer_counts_for_its_own_certificate_unless_a_crl_speaks_against_it() {
    let root = Holder::root("CN=Root");
    let promised = |leaf: &mut cygnet_pki::CertificateBuilder| {
        leaf.extensions.ocsp_uris = vec!["http://127.0.0.1:9".into()];
    };
    let [carol, dave] =
        ["CN=carol", "CN=dave"].map(|name| root.issue_with(name, promised).certificate);
    let (delegate, mut findings) = (root.leaf("CN=OCSP"), Findings::new());
    findings.add_good(carol.clone(), Some(delegate.clone()));
    let verify = |leaf: &Certificate, listed: Option<&Certificate>| {
        let store = root.store(listed.map(|one| root.crl(&[one], |crl| crl.next_update = day(-1))));
        Validator::new(&store, day(0)).findings(&findings).revocation(IfUri).verify(leaf)
    };
    verify(&carol, None).unwrap();
    assert!(matches!(fault(verify(&dave, None)).1, Reason::RevocationUnknown(Unchecked::NoCrl(_))));
    assert!(matches!(fault(verify(&carol, Some(&carol))).1, Reason::Revoked(_)));
    let refusal = fault(verify(&carol, Some(&delegate))).1.to_string();
    assert!(refusal.contains("the signer of its OCSP answer is revoked"), "{refusal}");
}

#[test]
fn a_hold_outlasts_a_silent_delta_unless_that_would_repeat_it() {
    let root = Holder::root("CN=Root");
    let leaf = root.leaf("CN=carol");
    let crl = |number: u64, base: Option<u64>, listed: &[&Certificate]| {
        root.crl(listed, |crl| {
            crl.entries.iter_mut().for_each(|it| it.reason = RevocationReason::CertificateHold);
            crl.number = Some(number.into());
            crl.base = base.map(|base| root.crl(&[], |crl| crl.number = Some(base.into())));
        })
    };
    for (base_of_hold, base_of_later, is_lifted) in
        [(Some(1), 1, true), (Some(1), 3, false), (None, 1, false)]
    {
        let store = root.store([crl(2, base_of_hold, &[&leaf]), crl(4, Some(base_of_later), &[])]);
        let refusal = Validator::new(&store, day(0)).verify(&leaf).err();
        assert_eq!(refusal.map(|why| why.reason().is_revocation()), (!is_lifted).then_some(true));
    }
}

/// A DistributionPointName, followed by `more`.
fn point_at(uri: &str, more: &[u8]) -> Vec<u8> {
    let name = write::explicit(0, write::explicit(0, write::element(tag::primitive(6), &[uri])));
    write::sequence(&[&name[..], more])
}

fn crl_with_scope(signer: &Holder, scope: Vec<u8>) -> Crl {
    let list = write::explicit(0, write::sequence(&[extension(oid!("2.5.29.28"), true, scope)]));
    Crl::from_der(signer.rewrite(signer.crl(&[], |_| {}).der(), |fields| fields[5] = list)).unwrap()
}

#[test]
fn a_named_signer_speaks_only_at_its_own_point() {
    let root = Holder::root("CN=Root");
    let signer = crl_signer(&root, "CN=Signer");
    let mut points = ["x:own", "x:ca", "x:other"].map(DistributionPoint::new);
    points[0].crl_issuers = vec!["CN=Signer".parse().unwrap()];
    points[2].crl_issuers = vec!["CN=Other".parse().unwrap()];
    let leaf = root.issue_with("CN=a", |leaf| leaf.extensions.distribution_points = points.into());
    let gaps = ["x:own", "x:ca", "x:other"].map(|uri| {
        let indirect = [tag::primitive(4), 1, 0xff];
        let store = root.store([crl_with_scope(&signer, point_at(uri, &indirect))]);
        let validator = Validator::new(&store, day(0)).untrusted(from_ref(&signer.certificate));
        validator.verify(&leaf.certificate).unwrap().unchecked().first().map(|(_, why)| why.clone())
    });
    let out_of_scope = Some(Unchecked::OutOfScope("CN=Signer".parse().unwrap()));
    assert_eq!(gaps, [None, out_of_scope.clone(), out_of_scope]);
}

#[test]
fn a_point_for_some_reasons_covers_no_others() {
    let root = Holder::root("CN=Root");
    let key_compromise = [tag::primitive(1), 2, 6, 0x40];
    let points = write::sequence(&[point_at("x:keys", &key_compromise)]);
    let list = write::explicit(3, write::sequence(&[extension(oid!("2.5.29.31"), false, points)]));
    let leaf = root.rewrite(root.leaf("CN=a").der(), |fields| fields[7] = list);
    let store = root.store([crl_with_scope(&root, point_at("x:keys", &[]))]);
    assert_eq!(
        gap(&store, &[], &Certificate::from_der(&leaf).unwrap()),
        Unchecked::SomeReasonsOnly
    );
}

#[test]
fn the_crls_of_a_year_do_not_use_up_the_signatures_but_forged_ones_do() {
    let (root, namesake) = (Holder::root("CN=Root"), Holder::root("CN=Root"));
    let verdict = |signer: &Holder| {
        let store =
            root.store((0..365).map(|n| signer.crl(&[], |crl| crl.number = Some(n.into()))));
        Validator::new(&store, day(0)).revocation(Strict).verify(&root.leaf("CN=a"))
    };
    verdict(&root).unwrap();
    assert_eq!(fault(verdict(&namesake)), (0, Reason::TooComplex));
}
