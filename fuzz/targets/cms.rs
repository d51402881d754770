//! CMS in DER, BER and PEM: reading, verifying and decrypting.
#![no_main]

use cygnet_fuzz::pki::{CAROL, RSA, now};
use cygnet_fuzz::{files, show, shown};
use cygnet_pki::cms::{self, Message, SignedData, SignedDataBuilder};
use cygnet_pki::{Cipher, CrlBuilder, Hash, SignatureScheme, to_pem};

cygnet_fuzz::target!(run, seeds, der);

/// All that was ever signed.
const CONTENT: &[u8] = b"text";

fn run(input: &[u8]) {
    match shown(Message::decode(input)) {
        Some(Message::Signed(signed)) => check(&signed),
        Some(Message::Enveloped(sealed)) => {
            sealed.recipients().for_each(show);
            show(sealed.cipher());
            shown(sealed.decrypt(&RSA.certificate, &RSA.key));
        }
        _ => {}
    }
}

fn check(signed: &SignedData) {
    signed.signers().for_each(show);
    for signer in [&CAROL.certificate, &RSA.certificate] {
        let Some(verified) = shown(signed.verify(signer)) else { continue };
        assert!(verified.content().is_none_or(|content| content == CONTENT), "a forgery holds");
        shown(verified.signing_time());
    }
    signed.certificates().iter().take(2).for_each(|signer| _ = shown(signed.verify(signer)));

    let again = SignedData::from_ber(&cms::certs_only(signed.certificates(), signed.crls()));
    let again = again.unwrap();
    assert_eq!((again.certificates(), again.crls()), (signed.certificates(), signed.crls()));
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = files("fuzz/seeds", ".p7");
    let builder = SignedDataBuilder::new().signing_time(now()).content(CONTENT);
    for signer in [&*CAROL, &*RSA] {
        seeds.push(builder.clone().sign(&signer.certificate, &*signer.key).unwrap());
    }
    let pss = builder.scheme(SignatureScheme::rsa_pss(Hash::Sha256));
    seeds.push(pss.sign(&RSA.certificate, &*RSA.key).unwrap());
    let own = std::slice::from_ref(&RSA.certificate);
    for cipher in [Cipher::Aes128, Cipher::TripleDes] {
        seeds.push(cms::encrypt(CONTENT, cipher, own).unwrap());
    }
    let crl = CrlBuilder::new(now(), now().plus_seconds(60)).sign(&RSA.certificate, &*RSA.key);
    let bundle = cms::certs_only(own, &[crl.unwrap()]);
    seeds.extend([to_pem("PKCS7", &bundle).into(), bundle]);
    seeds
}
