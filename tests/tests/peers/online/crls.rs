//! CRLs from nginx, from OpenLDAP, and from servers that misbehave.

use std::time::Duration;

use cygnet_pki::CertificateBuilder;
use cygnet_tests::{Credential, Directory, Script, Test, Turn, WebServer, built, from_now, tests};

use super::{ANY_KEY, Bench, GOOD, NEEDS, REVOKED};

pub(super) fn tests() -> Vec<Test> {
    tests!(NEEDS =>
        crls_come_over_http_and_https,
        crls_come_over_ldap_and_ldaps,
        a_tls_server_must_prove_its_name,
        the_systems_roots_vouch_for_no_est_server,
        what_is_no_current_crl_of_the_ca_gives_no_status,
        time_size_and_redirects_are_bounded,
        a_later_uri_makes_up_for_an_earlier_one,
        a_delta_adds_to_its_base_and_never_stands_alone,
        a_certificate_cannot_have_a_file_read,
        a_fetched_crl_lifts_the_hold_in_an_installed_one,
        no_uri_is_followed_without_a_sound_chain,
        intermediates_are_fetched_only_when_asked,
    )
}

const AT_HTTP: &str = "--crl http://127.0.0.1/ca.crl";
const ENTRY: &str = "127.0.0.1/cn=Root%20CA,o=Example";

fn crls_come_over_http_and_https() {
    let bench = Bench::new();
    let web = WebServer::start(&bench.host, &bench.server_certificate());
    for (uri, form) in [
        ("http://127.0.0.1/ca.crl", "der"),
        ("https://127.0.0.1/ca.crl", "pem"),
        ("HTTP://127.0.0.1/moved/ca.crl", "der"),
    ] {
        let [carol, dave] = [(); 2].map(|()| bench.carol(&format!("--crl {uri}")));
        web.publish("ca.crl", &bench.root.crl_with(&[&dave], &format!("--outform {form}"), &[]));
        bench.is_good(&carol).says(uri);
        bench.is_revoked(&dave);
    }
}

fn crls_come_over_ldap_and_ldaps() {
    let bench = Bench::new();
    let directory = Directory::start(&bench.host, &bench.server_certificate());
    bench.is_unchecked(&bench.carol(&format!("--crl ldap://{ENTRY}")), "the LDAP search found no");
    bench.is_unchecked(
        &bench.carol("--crl ldap://127.0.0.1/cn=Gone,o=Example"),
        "has no such entry",
    );
    for uri in [
        format!("ldap://{ENTRY}"),
        format!("ldap://{ENTRY}?certificateRevocationList?base?objectClass=cRLDistributionPoint"),
        format!("ldaps://{ENTRY}?certificateRevocationList;binary"),
        "ldap://127.0.0.1:389/o=Example?certificateRevocationList?sub?(&(cn=Root%20CA)(!(o=*)))"
            .into(),
    ] {
        let [carol, dave] = [(); 2].map(|()| bench.carol(&format!("--crl {uri}")));
        directory.publish("certificateRevocationList", &bench.root.crl_with(&[&dave], "", &[]));
        bench.is_good(&carol);
        bench.is_revoked(&dave);
    }
}

fn a_tls_server_must_prove_its_name() {
    let bench = Bench::new();
    let carol = bench.carol("--crl https://127.0.0.1/ca.crl --crl ldaps://127.0.0.1/o=Example");
    let public_ca = Credential::root("Web", ANY_KEY);
    for (own, why) in [
        (bench.root.leaf("127.0.0.2", ANY_KEY), "lacks the alternative name 127.0.0.1"),
        (bench.root.issue("web", ANY_KEY, "--san 127.0.0.1 --flag clientAuth"), "serverAuth"),
        (public_ca.leaf("127.0.0.1", ANY_KEY), "which is not a trusted CA"),
    ] {
        let _servers = (WebServer::start(&bench.host, &own), Directory::start(&bench.host, &own));
        let refusal = bench.verify(&[&carol], "--revocation strict").fails();
        for place in ["ca.crl", "o=Example"] {
            refusal
                .says(&format!("{place}: the server's TLS certificate is not trusted"))
                .says(why);
        }
    }
    let web = WebServer::start(&bench.host, &public_ca.leaf("127.0.0.1", "--type rsa"));
    web.publish("ca.crl", &bench.root.crl(&[]));
    let system_roots = bench.desk.write("system.pem", &public_ca.certificate);
    bench.verify(&[&carol], "").env("SSL_CERT_FILE", system_roots).succeeds().says(GOOD);
}

fn the_systems_roots_vouch_for_no_est_server() {
    let (bench, public_ca) = (Bench::new(), Credential::root("Web", ANY_KEY));
    let _web = WebServer::start(&bench.host, &public_ca.leaf("127.0.0.1", ANY_KEY));
    let system_roots = bench.desk.write("system.pem", &public_ca.certificate);
    let pki = bench.host.program(built("pki")).current_dir(bench.desk.path(""));
    let pki = pki.line("--estca --url https://127.0.0.1 --cacert root.pem");
    pki.env("SSL_CERT_FILE", system_roots).fails().says("TLS certificate is not trusted");
}

fn what_is_no_current_crl_of_the_ca_gives_no_status() {
    let bench = Bench::new();
    let carol = bench.carol(AT_HTTP);
    bench.is_unchecked(&carol, "Connection refused");
    let web = WebServer::start(&bench.host, &bench.server_certificate());
    bench.is_unchecked(&carol, "HTTP 404");
    let expired =
        |revoked| bench.root.crl_with(revoked, &format!("--next-update {}", from_now(-9)), &[]);
    for (content, why) in [
        (b"<html>Please log in</html>".to_vec(), "found HTML"),
        (Vec::new(), "an empty file"),
        (bench.root.crl_with(&[], "", &[])[..150].to_vec(), "truncated"),
        (Credential::root("Root", ANY_KEY).crl(&[&carol]), "has a bad signature"),
        (Credential::root("Other", ANY_KEY).crl(&[]), "not from \"O=Example, CN=Root\""),
        (expired(&[]), "the CRL expired on"),
    ] {
        web.publish("ca.crl", &content);
        bench.is_unchecked(&carol, why);
    }
    web.publish("ca.crl", &expired(&[&carol]));
    bench.is_revoked(&carol);
}

fn time_size_and_redirects_are_bounded() {
    let bench = Bench::new();
    let _web = WebServer::start(&bench.host, &bench.server_certificate());
    let _script = Script::start(&bench.host, 81, |request| match request.target.as_str() {
        "/trickle" => Turn::Stream(1, Duration::from_millis(100)),
        "/endless" => Turn::Stream(1 << 16, Duration::ZERO),
        "/large" => Turn::ok(vec![0; (1 << 20) + 1]),
        "/file" => Turn::Reply(302, "Location: file:///dev/null\r\n".into(), Vec::new()),
        _ => Turn::Hang,
    });
    for (uri, why) in [
        ("http://127.0.0.1/loop", "redirects more than 5 times"),
        ("http://127.0.0.1:81/hang", "did not answer within 1 s"),
        ("ldap://127.0.0.1:81/o=Example", "did not answer within 1 s"),
        ("http://127.0.0.1:81/trickle", "sends too slowly"),
        ("http://127.0.0.1:81/endless", "larger than the limit of 1 MB"),
        ("http://127.0.0.1:81/large", "larger than the limit of 1 MB"),
        ("http://127.0.0.1:81/file", "HTTP 302"),
    ] {
        let carol = bench.carol(&format!("--crl {uri}"));
        let flags = "--revocation ifuri --fetch-timeout 1 --max-crl-size 1";
        bench.verify(&[&carol], flags).fails().says(why);
    }
}

fn a_later_uri_makes_up_for_an_earlier_one() {
    let bench = Bench::new();
    let crl = bench.root.crl(&[]);
    let web = Script::start(&bench.host, 80, move |_| Turn::ok(crl.clone()));
    let carol = bench.carol(&format!(
        "--crl ldap:///CN=Root,DC=example?certificateRevocationList?base?objectClass=* \
         --crl http://127.0.0.1:9/dead {AT_HTTP} --crl http://127.0.0.1/spare"
    ));
    bench.is_good(&carol).says("names no host");
    assert_eq!(Vec::from_iter(web.requests().into_iter().map(|r| r.target)), ["/ca.crl"]);
}

fn a_delta_adds_to_its_base_and_never_stands_alone() {
    let bench = Bench::new();
    let web = WebServer::start(&bench.host, &bench.server_certificate());
    let [carol, dave, erin] = [(); 3].map(|()| bench.carol(AT_HTTP));
    let base = bench.root.crl_with(&[&dave], "--crluri http://127.0.0.1/delta.crl", &[]);
    let delta = bench.root.crl_with(&[&erin], "--basecrl earlier", &base);
    web.publish("ca.crl", &base);
    web.publish("delta.crl", &delta);
    bench.is_good(&carol).says("the delta CRL");
    bench.is_revoked(&dave);
    bench.is_revoked(&erin);

    web.publish("ca.crl", &delta);
    bench.is_unchecked(&carol, "only a delta CRL");
    bench.is_revoked(&erin);

    // An installed base leads to its deltas too.
    let frank = bench.carol("");
    bench.desk.write("base.crl", &base);
    web.publish("delta.crl", &bench.root.crl_with(&[&frank], "--basecrl earlier", &base));
    bench.verify(&[&frank], "--crl base.crl").fails().says(REVOKED);
}

fn a_certificate_cannot_have_a_file_read() {
    let bench = Bench::new();
    let file = bench.desk.write("ca.crl", bench.root.crl(&[]));
    let carol = bench.carol(&format!("--crl file://{}", file.display()));
    bench.is_unchecked(&carol, "a file counts only if crl_uris names it");
}

fn no_uri_is_followed_without_a_sound_chain() {
    let bench = Bench::new();
    let watched = Script::start(&bench.host, 81, |_| Turn::status(404));
    let uris = "--crl http://127.0.0.1:81/crl --ocsp http://127.0.0.1:81/ocsp";
    let forged = Credential::root("Root", ANY_KEY).issue("eve", ANY_KEY, uris);
    bench.verify(&[&forged], "").fails().says("bad signature");

    let stolen = bench.root.issue("Stolen CA", ANY_KEY, &format!("--ca {AT_HTTP}"));
    let crl = bench.root.crl(&[&stolen]);
    let _web = Script::start(&bench.host, 80, move |_| Turn::ok(crl.clone()));
    let eve = stolen.issue("eve", ANY_KEY, uris);
    bench.verify(&[&eve, &stolen], "").fails().says("Stolen CA\" was revoked");
    assert!(watched.requests().is_empty());
}

fn intermediates_are_fetched_only_when_asked() {
    let bench = Bench::new();
    let issuing = bench.root.intermediate("Issuing CA");
    let (ca, plain) = (issuing.parsed(), issuing.leaf("carol", ANY_KEY));
    let (old, der) = (plain.parsed(), ca.der().to_vec());
    let (subject, key) = (old.subject().clone(), old.public_key().clone());
    let mut builder = CertificateBuilder::new(subject, key, old.not_before(), old.not_after());
    builder.extensions.ca_issuer_uris = vec!["http://127.0.0.1/issuer.cer".into()];
    let certificate = builder.sign(&ca, &issuing.signer()).unwrap().der().to_vec();
    let carol = Credential { certificate, ..plain };

    bench.verify(&[&carol], "--fetch-intermediates").fails().says("no issuer from http://");
    let web = Script::start(&bench.host, 80, move |_| Turn::ok(der.clone()));
    bench.verify(&[&carol], "").fails().says("not a trusted CA");
    assert!(web.requests().is_empty());
    bench.verify(&[&carol], "--fetch-intermediates").succeeds();

    // What is fetched is never an anchor.
    bench.desk.write("root.pem", Credential::root("Other", ANY_KEY).certificate);
    bench.verify(&[&carol], "--fetch-intermediates").fails().says("not a trusted CA");
}

fn a_fetched_crl_lifts_the_hold_in_an_installed_one() {
    let bench = Bench::new();
    let carol = bench.carol(AT_HTTP);
    let hold = format!("--reason certificate-hold --serial {}", carol.parsed().serial());
    bench.desk.write("held.crl", bench.root.crl_with(&[], &hold, &[]));
    bench.verify(&[&carol], "--crl held.crl").fails().says("can lift the hold");
    let later = bench.root.crl_with(&[], "--lastcrl earlier", &bench.root.crl(&[]));
    let _web = Script::start(&bench.host, 80, move |_| Turn::ok(later.clone()));
    bench.verify(&[&carol], "--crl held.crl").succeeds().says(GOOD);
}
