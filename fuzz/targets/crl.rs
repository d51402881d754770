//! CRLs, one in each record, and what the validator makes of them once the CA has signed them.
#![no_main]

use std::sync::LazyLock;

use cygnet_fuzz::pki::{self, CA, CAROL, now, signed_anew};
use cygnet_fuzz::{files, join, records, show, shown};
use cygnet_pki::{
    Bundle, Certificate, Crl, CrlBuilder, CrlEntry, RevocationPolicy, RevocationReason, Validator,
};

cygnet_fuzz::target!(run, seeds, der);

/// A leaf with distribution points, and its CA.
static CHAIN: LazyLock<Vec<Certificate>> = LazyLock::new(|| {
    Bundle::decode("", include_bytes!("../seeds/chain.der").into()).unwrap().certificates().unwrap()
});

fn run(input: &[u8]) {
    let read = |der: &[u8]| shown(Crl::from_der(signed_anew(der)));
    let crls = Vec::from_iter(records(input).into_iter().take(4).filter_map(read));
    let mut store = pki::store();
    for crl in &crls {
        check(crl);
        store.add_crl(crl.clone());
    }
    if crls.is_empty() {
        return;
    }
    let validator = Validator::new(&store, now()).untrusted(&CHAIN);
    shown(validator.verify(&CHAIN[0]));
    let carol = &CAROL.certificate;
    if shown(validator.revocation(RevocationPolicy::Strict).verify(carol)).is_some()
        && let [crl] = &crls[..]
    {
        assert!(crl.is_signed_by(&CA.certificate) && crl.base_number().is_none());
    }
}

fn check(crl: &Crl) {
    show(format_args!("{} {} {:?}", crl.issuer(), crl.this_update(), crl.number()));
    let entries = Vec::from_iter(crl.entries());
    assert_eq!(entries.len(), crl.entry_count());
    entries.iter().for_each(|it| show(format_args!("{} {} {}", it.serial, it.date, it.reason)));

    let carol = &CAROL.certificate;
    let is_listed =
        crl.is_from_issuer_of(carol) && entries.iter().any(|it| it.serial == *carol.serial());
    assert_eq!(crl.mentions(carol), is_listed);
    crl.build_index();
    assert_eq!(crl.mentions(carol), is_listed);

    let mut next = CrlBuilder::new(now(), now().plus_seconds(60));
    next.last = Some(crl.clone());
    shown(next.sign(&CA.certificate, &*CA.key));
}

fn seeds() -> Vec<Vec<u8>> {
    let sign = |base: Option<&Crl>, serials: &[u64], reason| {
        let mut builder = CrlBuilder::new(now().plus_seconds(-60), now().plus_seconds(60));
        let entry = |&serial: &u64| CrlEntry::new(serial.into(), builder.this_update, reason);
        builder.entries = serials.iter().map(entry).collect();
        builder.base = base.cloned();
        builder.sign(&CA.certificate, &*CA.key).unwrap()
    };
    let base = sign(None, &[2, 3, 300], RevocationReason::CertificateHold);
    let delta = sign(Some(&base), &[3], RevocationReason::RemoveFromCrl);
    let mut seeds = vec![join(&[base.der(), delta.der()]), base.der().into()];
    seeds.push(sign(None, &[], RevocationReason::Unspecified).der().into());
    seeds.push(sign(None, &Vec::from_iter(4..80), RevocationReason::Superseded).der().into());
    seeds.push(join(&files("fuzz/seeds", ".crl")));
    seeds.extend([files("fuzz/seeds", ".crl"), files("tests/data/odd", ".crl")].concat());
    seeds
}
