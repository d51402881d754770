//! Other programs enrol with the service.

use cygnet_tests::{Need, STRONGSWAN_PKI, Test, tests};

use super::{Lab, NEEDS, URL};

const SCEPCLIENT: &str = "/usr/bin/scepclient";
const SCEP_SUBMIT: &str = "/usr/lib/certmonger/scep-submit";

pub(super) fn tests() -> Vec<Test> {
    tests!(&[NEEDS, &[STRONGSWAN_PKI, SCEPCLIENT, SCEP_SUBMIT].map(Need::Installed)].concat() =>
        strongswan_enrols_and_renews_over_scep,
        strongswan_enrols_and_renews_over_est,
        debians_scepclient_enrols_if_legacy_is_allowed,
        certmongers_helper_enrols,
        curl_enrols_and_renews_over_est,
    )
}

fn lab() -> Lab {
    let lab = Lab::empty().init("");
    for name in ["old", "new"] {
        lab.desk.pki(&format!("--gen --outform pem --out {name}.key")).succeeds();
        lab.desk.pki(&format!("--req --in {name}.key --dn CN=carol --out {name}.req")).succeeds();
    }
    lab
}

#[track_caller]
fn is_issued(lab: &Lab, file: &str, certificate: Vec<u8>) {
    lab.desk.write(file, certificate);
    lab.desk
        .openssl(&format!("verify -CAfile ca/ca.pem -verify_hostname carol.internal {file}"))
        .succeeds();
}

fn strongswan_enrols_and_renews_over_scep() {
    let lab = lab();
    let (_service, token) = (lab.serve(8080, "--allow-legacy"), lab.token("carol"));
    lab.run(STRONGSWAN_PKI, &format!("--scepca --url {URL}/scep --caout got.der")).succeeds();
    let scep = |line: &str| {
        let server =
            format!("--scep --url {URL}/scep -e got-ra.der -s got.der --cipher des3 --dn CN=carol");
        lab.run(STRONGSWAN_PKI, &server).line(line).succeeds().stdout
    };
    is_issued(&lab, "old.crt", scep(&format!("--in old.key --password {token}")));
    is_issued(&lab, "new.crt", scep("--in new.key --cert old.crt --key old.key"));
}

fn strongswan_enrols_and_renews_over_est() {
    let lab = lab();
    let (_service, token) = (lab.serve(8080, ""), lab.token("carol"));
    let pki = |line: &str| {
        lab.run(STRONGSWAN_PKI, line)
            .line("--url https://127.0.0.1:8080 --cacert ca/ca.pem")
            .succeeds()
            .stdout
    };
    assert_eq!(pki("--estca --outform pem"), lab.desk.read("ca/ca.pem"));
    is_issued(&lab, "old.crt", pki(&format!("--est --in old.req --userpass carol:{token}")));
    is_issued(&lab, "new.crt", pki("--est --in new.req --cert old.crt --key old.key"));
}

fn debians_scepclient_enrols_if_legacy_is_allowed() {
    let lab = lab();
    let line = format!(
        "-server-url {URL}/scep -cn carol -private-key own.key -challenge {}",
        lab.token("carol")
    );
    let strict = lab.serve(8080, "");
    lab.run(SCEPCLIENT, &line).fails().says("badAlg");
    strict.wait_for("--allow-legacy");
    drop(strict);
    let _service = lab.serve(8080, "--allow-legacy");
    lab.run(SCEPCLIENT, &line).succeeds();
    is_issued(&lab, "old.crt", lab.desk.read("client.pem"));
}

fn certmongers_helper_enrols() {
    let lab = lab();
    let (_service, token) = (lab.serve(8080, ""), lab.token("carol"));
    let submit = |line: &str| lab.run(SCEP_SUBMIT, &format!("-u {URL}/scep {line}")).succeeds();
    submit("-c").says("POSTPKIOperation");
    let cas = submit("-C").stdout;
    lab.desk.write("cas.pem", &cas);
    lab.desk.openssl("x509 -in cas.pem -out ra.pem").succeeds();
    // The helper only carries a message and checks the reply. Its daemon would make the message.
    let make = format!(
        "-i cacert=cas.pem -i pkcs1=old.key -d CN=carol -p {token} -o cert-self=own.crt -o pkcs7=message"
    );
    lab.run(cygnet_tests::built("scepclient"), &make).succeeds();
    lab.desk.write("message.pem", cygnet_pki::to_pem("PKCS7", &lab.desk.read("message")));
    let envelope = submit("-p -r ra.pem -N ca/ca.pem -I ca/ca.pem message.pem").stdout;
    let bundle = lab
        .desk
        .openssl("cms -decrypt -inform pem -inkey old.key")
        .stdin(envelope)
        .succeeds()
        .stdout;
    is_issued(
        &lab,
        "old.crt",
        lab.desk.openssl("pkcs7 -inform der -print_certs").stdin(bundle).succeeds().stdout,
    );
}

fn curl_enrols_and_renews_over_est() {
    let lab = lab();
    let (_service, token) = (lab.serve(8080, ""), lab.token("carol"));
    let est = |operation: &str, key: &str, flags: &str| {
        let body = lab.desk.openssl(&format!("base64 -in {key}.req")).succeeds().stdout;
        let line = format!("--fail -H Content-Type:application/pkcs10 --data-binary @- {flags}");
        let reply = lab
            .curl(&format!("https://localhost:8080/.well-known/est/{operation} {line}"))
            .stdin(body)
            .succeeds();
        let der = lab.desk.program("/usr/bin/base64", "-d").stdin(reply.stdout).succeeds().stdout;
        lab.desk.openssl("pkcs7 -inform der -print_certs").stdin(der).succeeds().stdout
    };
    is_issued(&lab, "old.crt", est("simpleenroll", "old", &format!("--user carol:{token}")));
    is_issued(
        &lab,
        "new.crt",
        est("simplereenroll", "new", "--cert old.crt --key old.key --tls-max 1.2"),
    );
}
