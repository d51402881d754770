//! Extensions that no builder of ours would write.

use std::slice::from_ref;

use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{extension, tag, write};
use cygnet_pki::{Certificate, Reason, Validator};

use crate::support::{Holder, day, fault};

/// Why a leaf is refused whose CA has these extensions beside its basicConstraints.
fn refusal_under(extensions: &[Vec<u8>]) -> Reason {
    let root = Holder::root("CN=Root");
    let ca = root.ca("CN=Sales");
    let is_ca = extension(oid!("2.5.29.19"), true, [tag::SEQUENCE, 3, tag::BOOLEAN, 1, 0xff]);
    let list = write::explicit(3, write::sequence(&[is_ca, extensions.concat()]));
    let odd = root.rewrite(ca.certificate.der(), |fields| fields[7] = list);
    let (store, odd) = (root.store([]), Certificate::from_der(&odd).unwrap());
    let (position, reason) =
        fault(Validator::new(&store, day(0)).untrusted(from_ref(&odd)).verify(&ca.leaf("CN=a")));
    assert_eq!(position, 1);
    reason
}

#[test]
fn a_restriction_that_cannot_be_read_refuses_the_chain() {
    let usage = extension(oid!("2.5.29.15"), false, [tag::BIT_STRING, 2, 2, 4]);
    let permitted = |subtrees: &[u8]| {
        extension(oid!("2.5.29.30"), false, write::sequence(&[write::explicit(0, subtrees)]))
    };
    for (extensions, cause) in [
        (vec![usage.clone(), usage], "given twice"),
        (vec![extension(oid!("2.5.29.15"), false, write::null())], "ASN.1 tag"),
        (vec![extension(oid!("2.5.29.37"), false, [tag::SEQUENCE, 0])], "it is empty"),
        (vec![permitted(b"")], "it is empty"),
        (vec![permitted(b"\x30\x06\x82\x01a\x80\x01\x01")], "minimum or maximum"),
        (vec![permitted(b"\x30\x06\x82\x01a\x81\x01\x01")], "minimum or maximum"),
    ] {
        let reason = refusal_under(&extensions);
        assert!(matches!(reason, Reason::MalformedExtension(..)), "{reason}");
        assert!(reason.to_string().contains(cause), "{reason}");
    }
}

#[test]
fn an_unused_bit_grants_no_usage() {
    let usage = extension(oid!("2.5.29.15"), true, [tag::BIT_STRING, 2, 7, 0x84]);
    assert_eq!(refusal_under(&[usage]), Reason::KeyUsage("keyCertSign"));
}
