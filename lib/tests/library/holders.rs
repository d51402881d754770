//! Whom a certificate or an attribute certificate is about.

use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{extension, tag, write};
use cygnet_pki::{
    AttributeCertificate, AttributeCertificateBuilder, Certificate, Curve, Hash, Identity, KeySpec,
    KeyUsage, Name, PrivateKey, SignatureScheme,
};

use crate::support::{Holder, content, day};

#[test]
fn a_certificate_holds_only_its_own_names_and_key() {
    let root = Holder::root("CN=Root");
    let names = ["*.example.org", "*.org", "dns:192.0.2.1", "192.0.2.2"];
    let leaf = root.issue_with("CN=vpn.test", |leaf| {
        leaf.extensions.subject_alt_names = names.map(|name| name.parse().unwrap()).into();
    });
    for (host, is_served) in [
        ("vpn.example.org.", true),
        ("192.0.2.2", true),
        ("a.vpn.example.org", false),
        ("example.org", false),
        ("192.0.2.1", false),
        ("vpn.test", false),
    ] {
        assert_eq!(leaf.certificate.serves_host(host), is_served, "{host}");
    }
    let key_of = |one: &Holder| Identity::KeyId(one.certificate.public_key().key_id());
    assert!(leaf.certificate.has_identity(&key_of(&leaf)));
    assert!(!leaf.certificate.has_identity(&key_of(&root)));
    assert!(!leaf.certificate.has_identity(&"CN=Root".parse().unwrap()));

    let nameless = root.issue_with("CN=a", |leaf| {
        leaf.subject = Name::empty();
        leaf.extensions.subject_alt_names = vec!["vpn.test".parse().unwrap()];
    });
    assert!(!nameless.certificate.has_identity(&Name::empty().into()));
}

fn membership(holder: &Certificate) -> AttributeCertificateBuilder {
    AttributeCertificateBuilder::new(holder.clone(), day(-1), day(1))
}

#[test]
fn an_attribute_certificate_is_for_one_holder() {
    let root = Holder::root("CN=Root");
    let numbered = |ca: &Holder, name, serial: u64| {
        ca.issue_with(name, |leaf| leaf.serial = Some(serial.into())).certificate
    };
    let carol = numbered(&root, "CN=carol", 1);
    let signed = membership(&carol).sign(&root.certificate, &root.key).unwrap();
    assert!(signed.is_for(&carol));
    assert!(!signed.is_for(&numbered(&root, "CN=carol", 2)));
    assert!(!signed.is_for(&numbered(&Holder::root("CN=Other"), "CN=carol", 1)));
    assert!(!signed.is_for(&numbered(&root, "CN=eve", 1)));

    let name = write::explicit(1, write::explicit(4, carol.subject().der()));
    let by_name = root.rewrite(signed.der(), |fields| fields[1] = write::sequence(&[name]));
    let by_name = AttributeCertificate::from_der(&by_name).unwrap();
    assert!(
        by_name.is_for(&numbered(&root, "CN=carol", 2)) && !by_name.is_for(&root.leaf("CN=eve"))
    );
}

#[test]
fn each_flaw_of_an_attribute_certificate_is_named() {
    let key = PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap();
    let renamed = content("CN=Other", &key).self_sign(&key).unwrap();
    let (issuer, namesake) = (Holder::root_with("CN=AA", key), Holder::root("CN=AA").certificate);
    let (own, mut builder) = (&issuer.certificate, membership(&renamed));
    let sound = builder.sign(own, &issuer.key).unwrap();
    builder.scheme = Some(SignatureScheme::Ecdsa(Hash::Sha1));
    let weak = builder.sign(own, &issuer.key).unwrap();
    let targets = write::sequence(&[extension(oid!("2.5.29.55"), true, [tag::SEQUENCE, 0])]);
    let targeted = issuer.rewrite(sound.der(), |fields| fields[7] = targets);
    let targeted = AttributeCertificate::from_der(&targeted).unwrap();
    let revocable = issuer.rewrite(sound.der(), |fields| fields.truncate(7));
    let revocable = AttributeCertificate::from_der(&revocable).unwrap();
    let mut for_crls = content("CN=AA", &issuer.key);
    for_crls.extensions.key_usage = Some(KeyUsage::CRL_SIGN);
    let for_crls = for_crls.self_sign(&issuer.key).unwrap();
    sound.check(own, day(0), false).unwrap();
    weak.check(own, day(0), true).unwrap();
    for (certificate, authority, today, cause) in [
        (&sound, &namesake, 0, "was not signed by"),
        (&sound, &renamed, 0, "was not signed by"),
        (&sound, own, -2, "is valid only from"),
        (&sound, own, 2, "is valid only from"),
        (&weak, own, 0, "--allow-legacy"),
        (&targeted, own, 0, "critical extension"),
        (&revocable, own, 0, "lacks noRevAvail"),
        (&sound, &for_crls, 0, "lacks digitalSignature"),
    ] {
        let error = certificate.check(authority, day(today), false).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn the_chain_that_we_send_goes_through_the_issuer_that_lasts_longest() {
    let root = Holder::root("Root");
    let (staff, namesake) =
        (root.issue("Staff"), root.issue_with("Staff", |it| it.not_after = day(99)));
    let mut expired = content("Staff", &staff.key);
    expired.not_after = day(-1);
    let all =
        [root.sign(&expired), staff.certificate.clone(), namesake.certificate, root.certificate];
    assert_eq!(
        staff.leaf("CN=carol").issuers_among(|_| all.iter().collect()),
        [all[1].clone(), all[3].clone()]
    );
}
