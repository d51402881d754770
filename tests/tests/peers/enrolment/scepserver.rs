//! Enrolment and renewal with Debian's `scepserver`.

use cygnet_tests::{Daemon, Need, Test, tests};

use super::{Device, NEEDS, RSA, fails_with};

const SCEPSERVER: &str = "/usr/bin/scepserver";
const URL: &str = "--url http://127.0.0.1:8080/scep";

pub(super) fn tests() -> Vec<Test> {
    tests!(&[NEEDS, &[Need::Installed(SCEPSERVER)]].concat() =>
        pki_enrols_and_renews,
        scepclient_enrols_by_get_and_post_and_renews,
    )
}

fn setup() -> (Device, Daemon) {
    let device = Device::new();
    device.desk.program(SCEPSERVER, "ca -init -keySize 2048").succeeds();
    let program = device.host.program(SCEPSERVER).current_dir(device.desk.path(""));
    let server =
        Daemon::start("scepserver", program.line("-port 8080 -challenge secret -allowrenew 0"));
    device.host.wait_for_port(8080);
    (device, server)
}

#[track_caller]
fn is_enrolled(device: &Device, key: &str, certificate: &str) {
    device.has_pair(key, certificate);
    device.desk.openssl(&format!("verify -CAfile depot/ca.pem {certificate}")).succeeds();
}

fn pki_enrols_and_renews() {
    let (device, server) = setup();
    device.pki(&format!("--scepca {URL} --caout ca.crt")).succeeds();
    let scep = |line: &str| {
        device.pki(&format!("--scep {URL} --cacert-enc ca.crt --cacert-sig ca.crt {line}"))
    };
    device.make_key("rsa", RSA);
    scep("--in rsa --dn CN=carol --password secret --out rsa.crt").succeeds();
    is_enrolled(&device, "rsa", "rsa.crt");
    // It reads such a request, but then tries to sign with the request's algorithm.
    device.make_key("ecdsa", "--type ecdsa");
    fails_with(scep("--in ecdsa --dn CN=dave --password secret"), "type of key");
    server.wait_for("SignatureAlgorithm does not match");
    fails_with(scep("--in rsa --dn CN=eve --password wrong"), "badRequest");

    device.make_key("new", RSA);
    scep("--in new --cert rsa.crt --key rsa --password secret --out new.crt").succeeds();
    is_enrolled(&device, "new", "new.crt");
}

fn scepclient_enrols_by_get_and_post_and_renews() {
    let (device, _server) = setup();
    let scepclient = |line: &str| device.run("scepclient", &format!("{URL} {line}"));
    scepclient("--out cacert").succeeds();
    for method in ["get", "post"] {
        let enrol = format!(
            "-m {method} --dn CN={method} -p secret -o pkcs1={method}.key -o cert={method}.crt"
        );
        for more in ["", "--renew-within 400d"] {
            scepclient(&format!("{enrol} {more}")).succeeds().says("issued");
            is_enrolled(&device, &format!("{method}.key"), &format!("{method}.crt"));
        }
    }
}
