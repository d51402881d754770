//! No cut or changed byte makes the loader panic, and no cut file passes for a whole one.

use cygnet_pki::{
    AttributeCertificateBuilder, Bundle, Curve, KeySpec, Kind, MlDsa, PrivateKey, RequestBuilder,
    Signer, cms,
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
