//! The `pki` command, beside strongSwan's and OpenSSL.

mod accepted;
mod containers;
mod differential;
mod files;
mod newer;
mod ocsp;
mod odd;
mod pkcs7;
mod pkits;
mod refusals;
mod tokens;

use cygnet_tests::{Need, OPENSSL, Program, STRONGSWAN_PKI, Scratch, Test, built};

const PEERS: &[Need] = &[Need::Installed(OPENSSL), Need::Installed(STRONGSWAN_PKI)];
const AS_CA: &str = "--cacert ca.crt --cakey ca.key";

pub(crate) fn tests() -> Vec<Test> {
    [
        accepted::tests,
        containers::tests,
        differential::tests,
        files::tests,
        newer::tests,
        ocsp::tests,
        odd::tests,
        pkits::tests,
        pkcs7::tests,
        refusals::tests,
        tokens::tests,
    ]
    .into_iter()
    .flat_map(|tests| tests())
    .collect()
}

/// A folder with the CA `ca.key` and `ca.crt`, and `carol.key` and `carol.crt` under it.
fn small_pki() -> Scratch {
    let desk = Scratch::new();
    for line in [
        "--gen --type ecdsa --size 256 --out ca.key",
        "--gen --type ed25519 --out carol.key",
        "--self --in ca.key --ca --dn 'O=Example, CN=CA' --out ca.crt",
        &format!("--issue {AS_CA} --in carol.key --dn CN=carol --serial 9a --out carol.crt"),
    ] {
        desk.pki(line).succeeds();
    }
    desk
}

/// `pki`, writing to a pipe that is closed before it starts.
fn unread(desk: &Scratch, line: &str) -> Program {
    let script = format!("exec 3> >(:); wait $!; $0 {line} >&3");
    desk.program("/bin/bash", "-c").arg(script).arg(built("pki"))
}
