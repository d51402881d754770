//! A signature holds for one key, one scheme and one message.

use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{tag, write};
use cygnet_pki::{
    Bundle, Certificate, Curve, Hash, KeySpec, PrivateKey, PublicKey, SignatureError,
    SignatureScheme, Signer,
};

use crate::support::{Holder, day, new_key};

#[test]
fn a_signature_is_held_to_its_scheme() {
    let specs = [KeySpec::Rsa(1024), KeySpec::Ecdsa(Curve::P256)];
    let [rsa, ecdsa] = specs.map(|spec| PrivateKey::generate(spec).unwrap());
    let pss = SignatureScheme::rsa_pss(Hash::Sha256);
    let signature = rsa.sign(pss, b"text").unwrap();
    assert_eq!(rsa.public_key().verify(pss, b"text", &signature), Ok(()));
    for (key, scheme, message) in
        [(&rsa, pss, b"test"), (&rsa, SignatureScheme::Ed25519, b"text"), (&ecdsa, pss, b"text")]
    {
        let verdict = key.public_key().verify(scheme, message, &signature);
        assert_eq!(verdict, Err(SignatureError::Mismatch), "{scheme}");
    }
}

#[test]
fn what_one_key_has_signed_no_namesake_has() {
    let (root, namesake) = (Holder::root("CN=Root"), Holder::root("CN=Root"));
    let (leaf, crl) = (root.leaf("CN=a"), root.crl(&[], |_| {}));
    assert!(leaf.is_signed_by(&root.certificate) && crl.is_signed_by(&root.certificate));
    assert!(!leaf.is_signed_by(&namesake.certificate) && !crl.is_signed_by(&namesake.certificate));
}

#[test]
fn the_algorithm_inside_must_be_the_one_outside() {
    let root = Holder::root("CN=Root");
    let other = || SignatureScheme::Ed448.to_der().unwrap();
    let certificate = root.rewrite(root.certificate.der(), |fields| fields[2] = other());
    let crl = root.rewrite(root.crl(&[], |_| {}).der(), |fields| fields[1] = other());
    for error in [Certificate::from_der(&certificate).err(), cygnet_pki::Crl::from_der(crl).err()] {
        assert!(error.unwrap().to_string().contains("twice, and differently"));
    }
}

#[test]
fn a_damaged_crl_is_told_from_a_namesakes() {
    let root = Holder::root("CN=Root");
    let sound = root.crl(&[], |crl| crl.next_update = day(2));
    let stranger = Holder { key: new_key(), certificate: root.certificate.clone() };
    let damaged = cygnet_pki::Crl::from_der(stranger.rewrite(sound.der(), |_| {})).unwrap();
    let namesakes = Holder::root("CN=Root").crl(&[], |_| {});
    let verdicts = [sound, damaged, namesakes].map(|it| it.is_damaged_copy_from(&root.certificate));
    assert_eq!(verdicts, [false, true, false]);
}

#[test]
fn dsa_is_weak_at_any_size() {
    let algorithm = write::sequence(&[write::oid(oid!("1.2.840.10040.4.1"))]);
    let key = write::bit_string(&write::unsigned(tag::INTEGER, &[1; 384]));
    assert!(PublicKey::from_der(&write::sequence(&[algorithm, key])).unwrap().is_legacy());
    assert!(SignatureScheme::Dsa(Hash::Sha256).is_legacy());
}

#[test]
fn a_pkcs12_mac_with_a_short_key_is_refused() {
    let (salt, once) = (write::octet_string(b"salt"), write::integer(1));
    let hmac = write::sequence(&[write::oid(oid!("1.2.840.113549.2.9"))]);
    let lengths = write::sequence(&[&salt, &once, &write::integer(19), &hmac]);
    let pbkdf2 = write::sequence(&[write::oid(oid!("1.2.840.113549.1.5.12")), lengths]);
    let parameters = write::sequence(&[pbkdf2, hmac]);
    let pbmac1 = write::sequence(&[write::oid(oid!("1.2.840.113549.1.5.14")), parameters]);
    let mac = write::sequence(&[write::sequence(&[pbmac1, write::octet_string(&[0; 32])]), salt]);
    let empty = write::explicit(0, write::octet_string(&[tag::SEQUENCE, 0]));
    let content = write::sequence(&[write::oid(oid!("1.2.840.113549.1.7.1")), empty]);
    let file = write::sequence(&[write::integer(3), content, mac]);
    let error = Bundle::decode("x.p12", file.clone()).unwrap().certificates().unwrap_err();
    assert!(error.to_string().contains("MAC key length"), "{error}");
    // From a stranger, no password is even tried.
    assert!(Bundle::decode_public("x.p12", file).unwrap().is_empty());
}
