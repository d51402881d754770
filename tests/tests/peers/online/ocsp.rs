//! Answers from `openssl ocsp`: live, and replayed or altered by a scripted server.

use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use cygnet_ocsp::{ErrorStatus, Request, Responder, Status};
use cygnet_pki::{Hash, Time, unarmour};
use cygnet_tests::{Credential, HttpRequest, OcspResponder, Scratch, Script, Test, Turn, tests};

use super::{ANY_KEY, Bench, GOOD, NEEDS, REVOKED};

pub(super) fn tests() -> Vec<Test> {
    tests!(NEEDS =>
        the_ca_and_its_delegate_are_believed,
        other_signers_are_believed_only_if_trusted_here,
        an_anchor_is_a_trusted_signer_only_if_it_is_made_for_that,
        a_revoked_delegate_vouches_for_nobody,
        every_certificate_of_the_chain_is_asked_about,
        replayed_and_misdirected_answers_give_no_status,
        a_stale_answer_gives_no_status,
        ocsp_comes_first_and_the_crl_after_any_failure,
        responders_that_reject_our_first_request_are_served,
        a_passing_fault_does_not_cost_the_nonce,
    )
}

const AT_OCSP: &str = "--ocsp http://127.0.0.1:8080/ocsp";

fn responder<'a>(bench: &'a Bench, signer: &Credential, flags: &str) -> OcspResponder<'a> {
    OcspResponder::start(&bench.host, 8080, &bench.root, signer, flags)
}

/// OpenSSL's answer as `ca`, which holds `good` to be good, to the request in the file `request`
/// or to one made by `flags`.
fn openssl_answer(ca: &Credential, good: &Credential, request: &[u8], flags: &str) -> Vec<u8> {
    let desk = Scratch::new();
    desk.write("ca.pem", [&ca.certificate[..], &ca.key].concat());
    desk.write("leaf.pem", &good.certificate);
    desk.write("index.txt", Credential::index(&[good], &[]));
    desk.write("request", request);
    let respond = "ocsp -index index.txt -CA ca.pem -rsigner ca.pem -respout response -noverify";
    desk.openssl(respond).line(flags).succeeds();
    desk.read("response")
}

/// A server that gives every request what is in the cell.
fn parrot(bench: &Bench) -> (Script, Arc<Mutex<Vec<u8>>>) {
    let cell = Arc::<Mutex<Vec<u8>>>::default();
    let reply = cell.clone();
    (Script::start(&bench.host, 8080, move |_| Turn::ok(reply.lock().unwrap().clone())), cell)
}

fn the_ca_and_its_delegate_are_believed() {
    let bench = Bench::new();
    let [carol, dave, erin] = [(); 3].map(|()| bench.carol(AT_OCSP));
    let delegate = bench.root.issue("OCSP", "--type rsa", "--flag ocspSigning");
    for (signer, flags) in [
        (&bench.root, "-resp_no_certs"),
        (&bench.root, "-nmin 5 -resp_key_id"),
        (&delegate, "-ndays 1"),
        (&delegate, "-resp_key_id -rsigopt rsa_padding_mode:pss"),
    ] {
        let responder = responder(&bench, signer, flags);
        responder.knows(&[&carol], &[&dave]);
        bench.is_good(&carol).says("good, says OCSP");
        bench.verify(&[&dave], "").fails().says("revoked on 2025-01-01").says("key compromise");
        bench.is_unchecked(&erin, "the responder says unknown");
    }
}

fn other_signers_are_believed_only_if_trusted_here() {
    let bench = Bench::new();
    let [carol, dave] = [(); 2].map(|()| bench.carol(AT_OCSP));
    let delegate_of = |ca: &Credential| ca.issue("OCSP", ANY_KEY, "--flag ocspSigning");
    let stranger = Credential::self_signed("OCSP", "--flag ocspSigning");
    for (signer, flags, why) in [
        (&carol, "", "lacks the extended key usage ocspSigning"),
        (&delegate_of(&Credential::root("Root", ANY_KEY)), "", "bad signature"),
        (&delegate_of(&bench.root.intermediate("Sub")), "", "neither the CA, nor a delegate"),
        (&stranger, "", "neither the CA, nor a delegate"),
        (&bench.root, "-badsig", "bad signature"),
    ] {
        let responder = responder(&bench, signer, flags);
        responder.knows(&[&carol], &[&dave]);
        bench.is_unchecked(&carol, why);
        bench.is_unchecked(&dave, why);
    }
    let responder = responder(&bench, &stranger, "-resp_no_certs");
    responder.knows(&[&carol], &[&dave]);
    bench.desk.write("signer.pem", &stranger.certificate);
    for trust in ["--ocsp-signer signer.pem", "--cacert signer.pem"] {
        bench.verify(&[&carol], trust).succeeds().says(GOOD);
        bench.verify(&[&dave], trust).fails().says(REVOKED);
    }
}

fn an_anchor_is_a_trusted_signer_only_if_it_is_made_for_that() {
    let bench = Bench::new();
    let carol = bench.carol(AT_OCSP);
    for flags in ["--ca --flag ocspSigning", "--flag serverAuth"] {
        let anchor = Credential::self_signed("Other", flags);
        let responder = responder(&bench, &anchor, "");
        responder.knows(&[&carol], &[]);
        bench.desk.write("other.pem", &anchor.certificate);
        let verify = bench.verify(&[&carol], "--cacert other.pem --revocation strict");
        verify.fails().says("nor a trusted signer");
    }
}

fn a_revoked_delegate_vouches_for_nobody() {
    let bench = Bench::new();
    let (carol, delegate) =
        (bench.carol(AT_OCSP), bench.root.issue("OCSP", ANY_KEY, "--flag ocspSigning"));
    let responder = responder(&bench, &delegate, "");
    responder.knows(&[&carol], &[]);
    bench.desk.write("old.crl", bench.root.crl_with(&[&delegate], "--next-update 2020-01-01", &[]));
    bench
        .verify(&[&carol], "--crl old.crl --revocation strict")
        .fails()
        .says("OCSP answer is revoked");
}

fn every_certificate_of_the_chain_is_asked_about() {
    let bench = Bench::new();
    let issuing = bench.root.issue("Issuing CA", ANY_KEY, &format!("--ca {AT_OCSP}"));
    let carol = issuing.issue("carol", ANY_KEY, "--ocsp http://127.0.0.1:8081");
    let (upper, lower) = (
        responder(&bench, &bench.root, ""),
        OcspResponder::start(&bench.host, 8081, &issuing, &issuing, ""),
    );
    lower.knows(&[&carol], &[]);
    let verify = || bench.verify(&[&carol, &issuing], "--revocation strict");
    verify().fails().says("Issuing CA\" has no revocation status");
    upper.knows(&[&issuing], &[]);
    verify().succeeds().says(GOOD);
    upper.knows(&[], &[&issuing]);
    verify().fails().says("Issuing CA\" was revoked");
}

fn replayed_and_misdirected_answers_give_no_status() {
    let bench = Bench::new();
    let ([carol, dave], (_server, reply)) =
        ([(); 2].map(|()| bench.carol(AT_OCSP)), parrot(&bench));
    let serve = |about, flags: &str| {
        let flags = format!("-nmin 5 {flags} -issuer ca.pem -cert leaf.pem");
        *reply.lock().unwrap() = openssl_answer(&bench.root, about, &[], &flags);
    };
    serve(&carol, "-no_nonce -sha256");
    bench.is_good(&carol);
    bench.is_unchecked(&dave, "about another certificate");
    serve(&carol, "-nonce");
    bench.is_unchecked(&carol, "it is a replay");
    serve(&carol, "-no_nonce -rmd sha1");
    bench.is_unchecked(&carol, "--allow-legacy");
    *reply.lock().unwrap() = b"<html>".to_vec();
    bench.is_unchecked(&carol, "a web page");
}

fn a_stale_answer_gives_no_status() {
    let bench = Bench::new();
    let (carol, ca, key) = (bench.carol(AT_OCSP), bench.root.parsed(), bench.root.signer());
    let _server = Script::start(&bench.host, 8080, move |request| {
        let mut responder = Responder::new(&ca, &key);
        responder.lifetime = Some(3600);
        let signed_at = Time::from(SystemTime::now()).plus_seconds(-7200);
        let request = Request::from_der(&request.body).unwrap();
        Turn::ok(responder.respond(&request, signed_at, |_| Status::Good).unwrap())
    });
    bench.is_unchecked(&carol, "the answer is stale since");
}

fn ocsp_comes_first_and_the_crl_after_any_failure() {
    let bench = Bench::new();
    let [carol, dave] =
        [(); 2].map(|()| bench.carol(&format!("{AT_OCSP} --crl http://127.0.0.1/ca.crl")));
    let crl = bench.root.crl(&[&dave]);
    let web = Script::start(&bench.host, 80, move |_| Turn::ok(crl.clone()));
    let falls_back = |why| {
        bench.is_good(&carol).says(why);
        bench.is_revoked(&dave);
    };
    {
        let responder = responder(&bench, &bench.root, "");
        responder.knows(&[&carol], &[]);
        bench.is_good(&carol);
        assert!(web.requests().is_empty());
        responder.knows(&[], &[]);
        falls_back("says unknown");
    }
    falls_back("Connection refused");
    let (_server, reply) = parrot(&bench);
    for (code, name) in [
        (1, "malformedRequest"),
        (2, "internalError"),
        (3, "tryLater"),
        (5, "sigRequired"),
        (6, "unauthorized"),
    ] {
        *reply.lock().unwrap() = vec![0x30, 3, 0x0a, 1, code];
        falls_back(name);
    }
}

fn responders_that_reject_our_first_request_are_served() {
    type Takes = fn(&HttpRequest, &Request) -> bool;
    let quirks: [Takes; 4] = [
        |_, request| request.nonce().is_some_and(|nonce| nonce.octets().len() <= 20),
        |_, request| request.nonce().is_none(),
        |_, request| request.ids()[0].hash() == Some(Hash::Sha256),
        |http, _| http.method == "GET",
    ];
    for takes in quirks {
        let bench = Bench::new();
        let (root, carol) = (bench.root.clone(), bench.carol(AT_OCSP));
        let known = carol.clone();
        let server = Script::start(&bench.host, 8080, move |http| {
            let der = request_in(http);
            Turn::ok(match takes(http, &Request::from_der(&der).unwrap()) {
                true => openssl_answer(&root, &known, &der, "-reqin request"),
                false => ErrorStatus::MalformedRequest.to_der(),
            })
        });
        bench.is_good(&carol);
        let first = &server.requests()[0];
        assert_eq!(first.header("content-type"), Some("application/ocsp-request"));
        assert_eq!(Request::from_der(&first.body).unwrap().nonce().unwrap().octets().len(), 32);
    }
}

fn request_in(http: &HttpRequest) -> Vec<u8> {
    let Some(encoded) = http.target.strip_prefix("/ocsp/") else { return http.body.clone() };
    let base64 = encoded.replace("%2B", "+").replace("%2F", "/").replace("%3D", "=");
    unarmour(base64.as_bytes(), &[]).unwrap().remove(0)
}

fn a_passing_fault_does_not_cost_the_nonce() {
    let bench = Bench::new();
    let server = Script::start(&bench.host, 8080, |_| Turn::status(500));
    bench.is_unchecked(&bench.carol(AT_OCSP), "HTTP 500");
    let has_nonce =
        |http: &HttpRequest| Request::from_der(&request_in(http)).unwrap().nonce().is_some();
    assert!(server.requests().iter().all(has_nonce));
}
