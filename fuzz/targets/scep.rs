//! SCEP at both ends. One record is a message as it is. Seven are the parts of one that is then
//! signed: whether to encrypt, the attributes, and the content.
#![no_main]

use std::sync::LazyLock;

use cygnet_fuzz::pki::{self, CAROL, Holder, RSA, now};
use cygnet_fuzz::{join, records, show, shown};
use cygnet_pki::cms::{self, SignedData, SignedDataBuilder};
use cygnet_pki::{CaBundle, Cipher, Oid, RequestBuilder, Signer};
use cygnet_scep::{
    Authority, Incoming, Message, Operation, Outcome, Reply, Requester, Transaction,
};

cygnet_fuzz::target!(run, seeds, der);

/// A device that asks [`RSA`], with its message and the nonce in that.
static DEVICE: LazyLock<(Transaction, Message, Vec<u8>)> = LazyLock::new(|| {
    let request = RequestBuilder::new("CN=device".parse().unwrap()).sign(&*CAROL.key).unwrap();
    let bundle = CaBundle::new([RSA.certificate.clone()], false);
    let authority = Authority::new(bundle, &[], &[], now()).unwrap();
    let signer = Requester::new(RSA.certificate.clone(), RSA.key.clone()).unwrap();
    let transaction = Transaction::new(request, authority, signer);
    let sent = transaction.enrol().unwrap();
    let signed = SignedData::from_ber(sent.der()).unwrap();
    let nonce = signed.verify(&RSA.certificate).unwrap().octets_attribute(&attribute(5));
    let nonce = nonce.unwrap().unwrap().to_vec();
    (transaction, sent, nonce)
});

fn run(input: &[u8]) {
    let message = match records(input)[..] {
        [raw] => Some(raw.to_vec()),
        [encrypts, kind, id, status, reason, text, content] => {
            sign(!encrypts.is_empty(), [kind, id, status, reason, text], content)
        }
        _ => None,
    };
    let Some(message) = message else { return };
    let (device, sent, _) = &*DEVICE;
    if let Some(Outcome::Issued(chain)) = shown(device.read_reply(sent, &message, now())) {
        assert_eq!(chain.leaf().public_key(), CAROL.key.public_key());
        assert!(chain.leaf().is_signed_by(&RSA.certificate));
    }
    let Some(incoming) = shown(Incoming::from_ber(&message)) else { return };
    show(incoming.signer());
    let issued = [CAROL.certificate.clone()];
    let reply = match incoming.open(&RSA.certificate, &RSA.key) {
        Ok(Operation::Enrol(request)) => {
            request.verify_signature().unwrap();
            Reply::Certificates(&issued)
        }
        Ok(_) => Reply::Pending,
        Err(reason) => Reply::Failure(reason, None),
    };
    // Her key signs faster.
    if let Some(reply) = shown(incoming.reply(reply, &CAROL.certificate, &*CAROL.key)) {
        SignedData::from_ber(&reply).unwrap().verify(&CAROL.certificate).unwrap();
    }
}

fn sign(encrypts: bool, texts: [&[u8]; 5], content: &[u8]) -> Option<Vec<u8>> {
    let Holder { certificate, key } = &*RSA;
    let content = match encrypts {
        true => cms::encrypt(content, Cipher::Aes128, std::slice::from_ref(certificate)).unwrap(),
        false => content.into(),
    };
    let mut builder = SignedDataBuilder::new()
        .content(&content)
        .octets_attribute(attribute(5), &[0; 16])
        .octets_attribute(attribute(6), &DEVICE.2);
    let oids = [2, 7, 3, 4].map(attribute).into_iter().chain("1.3.6.1.5.5.7.24.1".parse());
    for (oid, text) in oids.zip(texts).filter(|(_, text)| !text.is_empty()) {
        builder = builder.utf8_attribute(oid, &String::from_utf8_lossy(text));
    }
    builder.sign(certificate, &**key).ok()
}

/// RFC 8894 §3.2.1.
fn attribute(number: u8) -> Oid {
    format!("2.16.840.1.113733.1.9.{number}").parse().unwrap()
}

fn seeds() -> Vec<Vec<u8>> {
    let (device, sent, _) = &*DEVICE;
    let issued = pki::content("CN=device".parse().unwrap(), &CAROL.key, 9);
    let issued = cms::certs_only(&[issued.sign(&RSA.certificate, &*RSA.key).unwrap()], &[]);
    let seal = |it| cms::encrypt(it, Cipher::TripleDes, std::slice::from_ref(&RSA.certificate));
    let (id, request) = (device.id(), device.request.der());
    let mut seeds = vec![sent.der().into(), device.poll().unwrap().der().into()];
    for (texts, content) in [
        (["y", "19", &id, "", "", ""], request),
        (["", "17", &id, "", "", ""], &seal(request).unwrap()),
        (["", "22", &id, "", "", ""], &[]),
        (["y", "3", &id, "0", "", ""], &issued),
        (["", "3", &id, "0", "", ""], &seal(&issued).unwrap()),
        (["", "3", &id, "2", "1", "too late"], &[]),
        (["", "3", &id, "3", "", ""], &[]),
    ] {
        seeds.push(join(&[&texts.map(str::as_bytes)[..], &[content]].concat()));
    }
    seeds
}
