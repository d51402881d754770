//! Keys in SoftHSM2 and in a TPM.

use cygnet_tests::{Daemon, Host, Need, OPENSSL, Program, Scratch, SoftHsm, Test, built, tests};

const SPY: &str = match cfg!(target_arch = "aarch64") {
    true => "/usr/lib/aarch64-linux-gnu/pkcs11-spy.so",
    false => "/usr/lib/x86_64-linux-gnu/pkcs11-spy.so",
};
const SWTPM: &str = "/usr/bin/swtpm";
const FLUSH: &str = "/usr/bin/tpm2_flushcontext";
const TPM_MODULE: &str = "/usr/share/p11-kit/modules/tpm2_pkcs11.module";

pub(super) fn tests() -> Vec<Test> {
    let needs = [&SoftHsm::NEEDS[..], &[Need::Installed(OPENSSL), Need::Installed(SPY)]].concat();
    let mut tests = tests!(&needs =>
        every_key_type_signs_everything,
        every_way_to_name_a_key_and_its_module_works,
        a_wrong_pin_is_tried_once_and_only_where_the_key_is,
        each_mistake_is_named,
    );
    let tpm = [SWTPM, FLUSH, TPM_MODULE, SoftHsm::TOOL, OPENSSL].map(Need::Installed);
    tests.extend(tests!(&[&Host::NEEDS[..], &tpm].concat() => a_tpm_signs));
    tests
}

/// Makes a CA, a certificate and a CRL with the key `handle`, and has OpenSSL check them.
fn run_a_ca(desk: &Scratch, pki: &dyn Fn(&str) -> Program, handle: &str, flags: &str) {
    let ca = format!("--cacert ca.pem --cakeyid {handle}");
    for (file, line) in [
        ("ca.pem", format!("--self --keyid {handle} --ca --dn CN=CA")),
        ("x.req", format!("--req --keyid {handle} --dn CN=x")),
        ("x.pem", format!("--issue {ca} --in x.req --serial 02")),
        ("ca.crl", format!("--signcrl {ca} --serial 03")),
    ] {
        pki(&format!("{line} {flags} --outform pem --out {file}")).succeeds();
    }
    desk.openssl("req -verify -noout -in x.req").succeeds().says("verify OK");
    desk.openssl("verify -check_ss_sig -crl_check -CRLfile ca.crl -CAfile ca.pem x.pem").succeeds();
}

fn every_key_type_signs_everything() {
    let desk = Scratch::new();
    let hsm = SoftHsm::new(&desk);
    hsm.add_token("ca");
    for (id, key, flags) in [
        ("01", "rsa:2048", &["", "--rsa-padding pss --digest sha384", "--digest sha3_256"][..]),
        ("02", "EC:prime256v1", &["", "--digest sha512"]),
        ("03", "EC:secp521r1", &[""]),
        ("04", "EC:edwards25519", &[""]),
    ] {
        hsm.add_key("ca", id, key);
        flags.iter().for_each(|flags| run_a_ca(&desk, &|line| hsm.pki(line), id, flags));
    }
    hsm.pki("--acert --in x.pem --issuercert ca.pem --issuerkeyid 04 --out x.ac").succeeds();
}

fn every_way_to_name_a_key_and_its_module_works() {
    let desk = Scratch::new();
    let hsm = SoftHsm::new(&desk);
    hsm.add_token("ca").add_key("ca", "0a", "EC:prime256v1").add_key("ca", "0b", "EC:prime256v1");
    hsm.pki("--self --keyid 0a --dn CN=Stored --out x.crt").succeeds();
    hsm.tool("ca", "--write-object x.crt --type cert --id 0a").succeeds();
    let public = desk.pki("--pub --in x.crt").succeeds().stdout;

    let module = SoftHsm::MODULE;
    desk.write(
        "named.conf",
        format!("pki {{ plugins {{ pkcs11 {{ modules {{ soft {{ path = {module} }} }} }} }} }}"),
    );
    desk.write("empty.conf", "");
    let bare = |conf: &str, line: &str| hsm.with_store(desk.pki(line)).env("STRONGSWAN_CONF", conf);
    for (conf, handle) in [
        ("named.conf", "0x0A --password-file pin"),
        ("named.conf", "%smartcard@soft:0a --password-file pin"),
        ("named.conf", &format!("pkcs11:token=ca;object=key-0a?pin-value={}", SoftHsm::PIN)),
        ("empty.conf", "pkcs11:id=%0a;type=private?module-name=softhsm2&pin-source=file:pin"),
        ("missing.conf", &format!("pkcs11:id=%0a?module-path={module}&pin-source=pin")),
    ] {
        let request = bare(conf, &format!("--req --dn CN=x --keyid {handle}")).succeeds().stdout;
        assert_eq!(desk.pki("--pub").stdin(request).succeeds().stdout, public, "{handle}");
    }

    // None of these has a PIN to give.
    assert_eq!(bare("named.conf", "--pub --keyid 0a").succeeds().stdout, public);
    let identifiers = desk.pki("--keyid --in x.crt").succeeds().stdout;
    assert_eq!(bare("named.conf", "--keyid --keyid 0a").succeeds().stdout, identifiers);
    bare("named.conf", "--print --keyid 0a").succeeds().says("CN=Stored");
    bare("named.conf", "--print --keyid 0b").succeeds().says("pubkey:    ECDSA 256 bits");
}

fn a_wrong_pin_is_tried_once_and_only_where_the_key_is() {
    let desk = Scratch::new();
    let hsm = SoftHsm::new(&desk);
    hsm.add_token("one").add_token("two").add_token("three").add_key("two", "01", "EC:prime256v1");
    desk.write("pin", "wrong");
    for (handle, message, logins) in
        [("01", "wrong PIN for the token \"two\"", 1), ("02", "no token shows", 0)]
    {
        let log = format!("{handle}.log");
        let spied =
            hsm.pki(&format!("--self --dn CN=x --keyid {handle}")).env("CYGNET_PKCS11_MODULE", SPY);
        spied.env("PKCS11SPY", SoftHsm::MODULE).env("PKCS11SPY_OUTPUT", &log).fails().says(message);
        let calls = String::from_utf8_lossy(&desk.read(&log)).into_owned();
        assert!(calls.contains(": C_FindObjects"), "{calls}");
        assert_eq!(calls.matches(": C_Login").count(), logins);
    }
}

fn each_mistake_is_named() {
    let desk = super::small_pki();
    let hsm = SoftHsm::new(&desk);
    hsm.add_token("one").add_token("two");
    for (token, id) in [("one", "01"), ("two", "01"), ("two", "02")] {
        hsm.add_key(token, id, "EC:prime256v1");
    }
    hsm.add_key("one", "03", "EC:prime256v1 --always-auth");
    for (handle, cause) in [
        ("01", "is in several tokens; name one of: pkcs11:token="),
        ("pkcs11:token=two", "matches several objects; name one of: pkcs11:id=%0"),
        ("pkcs11:token=one;id=%02", "the token \"one\" holds no private key"),
        ("pkcs11:token=three", "no token matches"),
        ("pkcs11:id=%02?module-path=/nonexistent.so", "/nonexistent.so"),
        ("0x81010002", "tpm2_ptool link"),
        ("03", "CKA_ALWAYS_AUTHENTICATE"),
    ] {
        hsm.pki(&format!("--self --dn CN=x --keyid {handle}")).fails().says(cause);
    }
    hsm.pki("--signcrl --cacert ca.crt --cakeyid 02")
        .fails()
        .says("does not match the certificate");
}

fn a_tpm_signs() {
    let (desk, host) = (Scratch::new(), Host::new());
    let simulator = host.program(SWTPM).current_dir(desk.path("")).line(
        "socket --tpm2 --tpmstate dir=. --flags not-need-init,startup-clear \
         --server type=tcp,port=2321,bindaddr=127.0.0.1 --ctrl type=tcp,port=2322,bindaddr=127.0.0.1",
    );
    let _simulator = Daemon::start("swtpm", simulator);
    host.wait_for_port(2322);
    let run = |path: &std::ffi::OsStr, line: &str| {
        let program = host.program(path).current_dir(desk.path("")).line(line);
        ["TPM2TOOLS_TCTI", "TPM2_PKCS11_TCTI"]
            .iter()
            .fold(program, |program, name| program.env(name, "swtpm:host=127.0.0.1,port=2321"))
            .env("TPM2_PKCS11_STORE", desk.path(""))
            .env("TPM2_PKCS11_BACKEND", "esysdb")
    };
    // The kernel's resource manager would do this when a process ends.
    let flush = || ["-t", "-l"].map(|kind| run(FLUSH.as_ref(), kind).succeeds());
    for line in [
        "--init-token --slot-index 0 --label tpm --so-pin so",
        "--token-label tpm --init-pin --login --login-type so --so-pin so --new-pin 1234",
        "--token-label tpm --login --pin 1234 --keypairgen --key-type rsa:2048 --label rsa --id 01",
        "--token-label tpm --login --pin 1234 --keypairgen --key-type EC:prime256v1 --label ecdsa --id 02",
    ] {
        run(SoftHsm::TOOL.as_ref(), "--module libtpm2_pkcs11.so.1").line(line).succeeds();
        flush();
    }
    desk.write("pin", "1234\n");
    let pki = |line: &str| {
        flush();
        run(built("pki").as_ref(), line).line("--password-file pin")
    };
    for key in ["rsa", "ecdsa"] {
        run_a_ca(&desk, &pki, &format!("pkcs11:object={key}?module-name=tpm2_pkcs11"), "");
    }
}
