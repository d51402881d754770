//! What a device takes from the CA that it enrols with.

use cygnet_pki::{
    BundleError, CaBundle, CertificateBuilder, Curve, Fingerprint, Hash, KeySpec, PrivateKey,
    Reason, SignatureScheme, Signer,
};

use crate::support::{Holder, content, day};

#[test]
fn a_fingerprint_admits_its_ca_and_what_is_under_that() {
    let (root, other) = (Holder::root("CN=Root"), Holder::root("CN=Other"));
    let (ra, foreign_ra) = (root.leaf("CN=RA"), other.leaf("CN=RA"));
    let sent = [other.certificate, foreign_ra, root.certificate, ra];
    let pinned = |ca| CaBundle::pinned(&sent, &Fingerprint::of(ca), false, day(0));
    assert_eq!(pinned(&sent[2]).unwrap().certificates(), &sent[2..]);
    assert!(matches!(pinned(&sent[3]), Err(BundleError::Fingerprint(_))));
    let flood =
        CaBundle::pinned(&vec![sent[2].clone(); 257], &Fingerprint::of(&sent[2]), false, day(0));
    assert!(matches!(flood, Err(BundleError::TooMany(256))));
}

#[test]
fn an_issued_certificate_is_excused_only_our_own_weak_key_and_a_fast_clock() {
    let root =
        Holder::root_with("CN=Root", PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap());
    let bundle = CaBundle::new([root.certificate.clone()], false);
    let key = PrivateKey::generate(KeySpec::Rsa(1024)).unwrap();
    let refusal = |ca: &Holder, edit: fn(&mut CertificateBuilder)| {
        let mut builder = content("CN=carol", &key);
        edit(&mut builder);
        let sent = [ca.sign(&builder), ca.certificate.clone()];
        match bundle.issued_for(key.public_key(), &sent, day(0)) {
            Ok(_) => None,
            Err(BundleError::Untrusted(why)) => Some(why.reason().clone()),
            Err(other) => panic!("{other}"),
        }
    };
    assert_eq!(refusal(&root, |it| it.not_before = day(0).plus_seconds(3600)), None);
    assert_eq!(refusal(&root, |it| it.not_before = day(1)), Some(Reason::NotYetValid(day(1))));
    assert_eq!(refusal(&Holder::root("CN=Other"), |_| {}), Some(Reason::UntrustedRoot));
    let by_sha1 = refusal(&root, |it| it.scheme = Some(SignatureScheme::Ecdsa(Hash::Sha1)));
    assert!(matches!(by_sha1, Some(Reason::LegacyKey(_))));
    let weak_ca = root.issue_with("CN=Sub", |ca| {
        *ca = ca.clone().ca(None);
        ca.scheme = Some(SignatureScheme::Ecdsa(Hash::Sha1));
    });
    assert!(matches!(refusal(&weak_ca, |_| {}), Some(Reason::LegacySignature(_))));
    let short = PrivateKey::generate(KeySpec::Rsa(1024)).unwrap();
    let short_ca =
        Holder { certificate: root.sign(&content("CN=Sub", &short).ca(None)), key: short };
    assert!(matches!(refusal(&short_ca, |_| {}), Some(Reason::LegacyKey(_))));
    let anothers = bundle.issued_for(key.public_key(), &[root.leaf("CN=carol")], day(0));
    assert!(matches!(anothers, Err(BundleError::OtherKey)));
}
