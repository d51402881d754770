//! What CRLs make of a chain.

use std::slice::from_ref;

use cygnet_pki::RevocationPolicy::{IfUri, Relaxed, Strict};
use cygnet_pki::{
    Crl, CrlBuilder, CrlEntry, DistributionPoint, KeySpec, KeyUsage, PrivateKey, Reason,
    RevocationReason, Unchecked, Validator,
};

use crate::support::{Holder, content, day, fault};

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
    let with_uri = root.issue("CN=b", |leaf| leaf.extensions.distribution_points = vec![point]);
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
    let signer =
        root.issue("CN=Signer", |signer| signer.extensions.key_usage = Some(KeyUsage::CRL_SIGN));
    let mut point = DistributionPoint::new("http://127.0.0.1:9/ca.crl");
    point.crl_issuers = vec!["CN=Signer".parse().unwrap()];
    let named =
        root.issue("CN=a", |leaf| leaf.extensions.distribution_points = vec![point]).certificate;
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
        let signer = root.issue("CN=Root", |signer| signer.extensions.key_usage = usage);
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
    let signer = ca.issue("CN=Root", |s| s.extensions.key_usage = Some(KeyUsage::CRL_SIGN));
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
    let signer = lab.issue("CN=Sales", |s| s.extensions.key_usage = Some(KeyUsage::CRL_SIGN));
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
        let leaf = root.issue("CN=a", |leaf| leaf.serial = Some(serial.into())).certificate;
        assert_eq!(crl.mentions(&leaf), is_listed, "{serial:x}");
    }
}

#[test]
fn a_large_crl_is_held_to_its_signature() {
    for spec in [KeySpec::Rsa(2048), KeySpec::Ecdsa(cygnet_pki::Curve::P384)] {
        let root = Holder::root_with("CN=Root", PrivateKey::generate(spec).unwrap());
        let entry =
            |n: u64| CrlEntry::new((u64::MAX - n).into(), day(-2), RevocationReason::Superseded);
        let crl = root.crl(&[], |crl| crl.entries = (0..30_000).map(entry).collect());
        assert!(crl.der().len() > 1 << 20 && crl.is_signed_by(&root.certificate));
        let mut altered = crl.der().to_vec();
        let serial = altered.windows(3).position(|bytes| bytes == [0xff; 3]).unwrap();
        altered[serial + 2] ^= 1;
        assert!(!cygnet_pki::Crl::from_der(altered).unwrap().is_signed_by(&root.certificate));
    }
}
