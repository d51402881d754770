//! Verifying against a large CRL, and adding to one.

use cygnet_tests::{Credential, OPENSSL, STRONGSWAN_PKI, Scratch, built};

use crate::measure;

pub(crate) fn run() {
    let (desk, ca) = (Scratch::new(), Credential::root("Root", "--type rsa --size 2048"));
    let [good, revoked] = ["good", "revoked"].map(|name| ca.leaf(name, Credential::ANY_KEY));
    for one in [&ca, &good, &revoked] {
        desk.write(&format!("{}.pem", one.name), &one.certificate);
    }
    desk.write("ca.key", &ca.key);
    println!("| Entries | Task | Cygnet | strongSwan | OpenSSL |\n| --- | --- | --- | --- | --- |");
    for (count, runs) in [(1_000_000, 9), (10_000_000, 3)] {
        let size = desk
            .write("ca.crl", ca.large_crl(count, &[&revoked]))
            .metadata()
            .expect("the CRL")
            .len();
        let entries = format!("{} million, {} MB", count / 1_000_000, size / 1_000_000);
        for (leaf, pki_says, openssl_says) in
            [("good", "not revoked", "OK"), ("revoked", "was revoked", "revoked")]
        {
            let line = format!("--verify --in {leaf}.pem --cacert Root.pem --crl ca.crl");
            let theirs = format!("verify -crl_check -CAfile Root.pem -CRLfile ca.crl {leaf}.pem");
            println!(
                "| {entries} | Verify a {leaf} certificate | {} | {} | {} |",
                measure::command(&desk, built("pki"), &line, pki_says, runs),
                measure::command(&desk, STRONGSWAN_PKI, &line, pki_says, runs),
                measure::command(&desk, OPENSSL, &theirs, openssl_says, runs),
            );
        }
        let add = "--signcrl --cacert Root.pem --cakey ca.key --lastcrl ca.crl --cert good.pem --out next.crl";
        println!(
            "| {entries} | Add one entry | {} | | |",
            measure::command(&desk, built("pki"), add, "", runs)
        );
        desk.pki("--verify --in good.pem --cacert Root.pem --crl next.crl")
            .fails()
            .says("was revoked");
    }
}
