//! No cut or changed byte makes the loader panic, and no cut file passes for a whole one.

use cygnet_pki::asn1::write;
use cygnet_pki::{
    AttributeCertificateBuilder, Bundle, Curve, KeySpec, Kind, MlDsa, Pkcs12Builder, PrivateKey,
    RequestBuilder, Secret, Signer, cms, to_pem,
};

use crate::support::{Holder, day};

#[test]
fn damaged_files_are_errors_and_never_panics() {
    let root =
        Holder::root_with("CN=Root", PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap());
    let leaf = root.leaf("CN=leaf");
    let groups = AttributeCertificateBuilder::new(leaf.clone(), day(0), day(1));
    let keys = [KeySpec::Rsa(1024), KeySpec::Ed448, KeySpec::MlDsa(MlDsa::P44)];
    let mut files =
        Vec::from(keys.map(|spec| PrivateKey::generate(spec).unwrap().to_der().expose().to_vec()));
    files.extend([
        root.key.to_der().expose().to_vec(),
        root.key.public_key().der().to_vec(),
        root.certificate.der().to_vec(),
        root.crl(&[&leaf], |_| {}).der().to_vec(),
        RequestBuilder::new("CN=x".parse().unwrap()).sign(&root.key).unwrap().der().to_vec(),
        groups.sign(&root.certificate, &root.key).unwrap().der().to_vec(),
        cms::certs_only(&[leaf], &[]),
    ]);
    let all = [
        Kind::Certificate,
        Kind::Crl,
        Kind::Request,
        Kind::AttributeCertificate,
        Kind::PrivateKey,
        Kind::PublicKey,
    ];
    let load = |bytes: &[u8]| Bundle::decode("the file", bytes.to_vec())?.select(&all);
    for file in files {
        load(&file).unwrap();
        for at in 0..file.len() {
            assert!(load(&file[..at]).unwrap_err().to_string().starts_with("the file: "));
            let mut changed = file.clone();
            changed[at] ^= 0x81;
            drop(load(&changed));
        }
    }
}

#[test]
fn the_containers_in_one_file_share_the_limit_on_iterations() {
    let root = Holder::root("CN=Root");
    let cheap = Pkcs12Builder::new(root.certificate).seal(&root.key, &Secret::default()).unwrap();
    let sha1_and_3des = write::oid(b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x01\x03");
    let filler = write::octet_string(&[0; 8]);
    let whole_limit = write::sequence(&[&filler, &write::integer(20_000_000)]);
    let costly = write::sequence(&[write::sequence(&[sha1_and_3des, whole_limit]), filler]);
    let file = to_pem("PKCS12", &cheap) + &to_pem("ENCRYPTED PRIVATE KEY", &costly);
    let error = Bundle::decode("the file", file.into()).unwrap().private_key().unwrap_err();
    assert!(error.to_string().contains("limit of 20000000 iterations"), "{error}");
}
