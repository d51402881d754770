//! Logins and live tunnels, while the gateway asks the CA's servers.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::SystemTime;

use cygnet_ocsp::{Request, Responder, Status};
use cygnet_pki::{RevocationReason, Time};
use cygnet_tests::{
    Charon, Credential, Directory, Need, OPENSSL, OcspResponder, Script, Test, Turn, WebServer,
    from_now, tests,
};

use super::{ANY_KEY, CAROL, CLOSED, INITIATE, Lab, REVOKED, connect, disconnect, is_turned_away};

pub(super) fn tests() -> Vec<Test> {
    let servers = [WebServer::NEED, Need::Installed(OPENSSL)];
    tests!(&[&Charon::NEEDS[..], &Directory::NEEDS, &servers].concat() =>
        a_crl_is_refreshed_by_conditional_requests,
        a_crl_is_refreshed_before_it_expires,
        a_purge_has_the_crl_fetched_again,
        an_authoritys_directory_and_its_deltas_are_followed,
        an_authoritys_file_is_followed,
        an_older_crl_never_replaces_a_newer_one_even_across_a_restart,
        an_ocsp_revocation_ends_the_tunnel_and_outlasts_a_restart,
        an_ocsp_answer_is_renewed_before_it_lapses_and_a_hold_can_end,
        a_crl_ends_a_tunnel_that_ocsp_has_vouched_for,
        a_peer_admitted_unchecked_is_logged_and_checked_later,
        an_outage_ends_no_tunnel_and_refuses_new_peers_under_strict,
        a_hanging_ca_is_asked_once_and_holds_up_nobody_else,
        a_failing_server_is_not_asked_for_each_login,
        a_second_mirrors_crl_outlasts_a_restart,
        a_delta_to_a_later_base_does_not_evict_the_one_that_revokes,
        a_newly_installed_crl_leads_connected_peers_to_its_deltas,
        ocsp_signers_come_and_go_under_connected_peers,
        a_revoked_delegate_locks_nobody_out_for_good,
    )
}

const AT_HTTP: &str = "--crl http://127.0.0.1/ca.crl";
const AT_OCSP: &str = "--ocsp http://127.0.0.1:8080";

/// Refreshes each second, and needs a status.
fn strict_lab() -> Lab {
    let mut lab = Lab::new();
    lab.gateway.set("remote.revocation", "strict");
    lab.gateway.site.flags = "--crl-refresh 1 --ocsp-refresh 1".into();
    lab
}

fn web_server(lab: &Lab) -> WebServer {
    let web = WebServer::start(&lab.gateway.host, &lab.root.leaf("127.0.0.1", ANY_KEY));
    web.publish("ca.crl", &lab.root.crl(&[]));
    web
}

fn add_authority(lab: &mut Lab, key: &str, uris: &str) {
    lab.gateway
        .site
        .set("authorities.root.cacert", "Root.pem")
        .set(&format!("authorities.root.{key}"), uris);
}

fn a_crl_is_refreshed_by_conditional_requests() {
    let mut lab = strict_lab();
    let (carol, web) = (lab.carol("--crl https://127.0.0.1/ca.crl"), web_server(&lab));
    let (gateway, client) = lab.tunnel();
    web.daemon.wait_for_nth(2, "GET /ca.crl 304");
    assert_eq!(web.daemon.lines_with("GET /ca.crl 200").len(), 1);
    web.publish("ca.crl", &lab.root.crl(&[&carol]));
    lab.is_cut_off(&gateway, &client, REVOKED);
    is_turned_away(&gateway, &client, 1, REVOKED);
}

fn a_crl_is_refreshed_before_it_expires() {
    let mut lab = strict_lab();
    lab.gateway.site.flags = "--crl-refresh 86400".into();
    let (carol, web) = (lab.carol(AT_HTTP), web_server(&lab));
    let (gateway, client) = lab.start();
    web.publish("ca.crl", &lab.root.crl_with(&[], &format!("--next-update {}", from_now(10)), &[]));
    connect(&client);
    gateway.wait_for("at http://127.0.0.1/ca.crl expires on");
    web.publish("ca.crl", &lab.root.crl(&[&carol]));
    lab.is_cut_off(&gateway, &client, REVOKED);
    assert!(gateway.lines_with("expired on").is_empty());
}

fn a_purge_has_the_crl_fetched_again() {
    let mut lab = strict_lab();
    lab.gateway.site.flags = "--crl-refresh 86400".into();
    let (carol, web) = (lab.carol(AT_HTTP), web_server(&lab));
    let ((gateway, client), site) = (lab.tunnel(), &lab.gateway.site);
    for (nth, purge) in (1..).zip([site.ipsec("purgecerts"), site.swanctl("--flush-certs")]) {
        assert_eq!(web.daemon.lines_with("GET /ca.crl").len(), nth);
        purge.succeeds();
        web.daemon.wait_for_nth(nth + 1, "GET /ca.crl");
    }
    web.publish("ca.crl", &lab.root.crl(&[&carol]));
    site.ipsec("purgecrls").succeeds();
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn an_authoritys_directory_and_its_deltas_are_followed() {
    let (mut lab, entry) = (strict_lab(), "ldap://127.0.0.1/cn=Root%20CA");
    let carol = lab.carol("");
    add_authority(
        &mut lab,
        "crl_uris",
        &format!("http://127.0.0.1:9/, {entry}, o=Example?certificateRevocationList"),
    );
    let directory = Directory::start(&lab.gateway.host, &lab.root.leaf("127.0.0.1", ANY_KEY));
    let base =
        lab.root.crl_with(&[], &format!("--crluri {entry},o=Example?deltaRevocationList"), &[]);
    directory.publish("certificateRevocationList", &base);
    let (gateway, client) = lab.tunnel();
    directory.daemon.wait_for_nth(5, "attr=entryCSN");
    assert_eq!(directory.daemon.lines_with("SRCH attr=certificateRevocationList").len(), 1);
    directory
        .publish("deltaRevocationList", &lab.root.crl_with(&[&carol], "--basecrl earlier", &base));
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn an_authoritys_file_is_followed() {
    let mut lab = strict_lab();
    lab.gateway.site.flags.clear();
    let (carol, file) = (lab.carol(""), lab.gateway.site.files.write("a b.crl", lab.root.crl(&[])));
    add_authority(&mut lab, "crl_uris", &format!("file://{}", file.display()));
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.files.write("a b.crl", lab.root.crl(&[&carol]));
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn an_older_crl_never_replaces_a_newer_one_even_across_a_restart() {
    let mut lab = strict_lab();
    lab.gateway.set("remote.revocation", "relaxed");
    let (carol, web, old) = (lab.carol(AT_HTTP), web_server(&lab), lab.root.crl(&[]));
    web.publish("ca.crl", &lab.root.crl_with(&[&carol], "--lastcrl earlier", &old));
    let (mut gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, REVOKED);
    web.publish("ca.crl", &old);
    gateway.wait_for("it has an older CRL");
    is_turned_away(&gateway, &client, 2, REVOKED);

    for server in [Some(web), None] {
        gateway.stop();
        gateway = lab.gateway.cygnetd();
        is_turned_away(&gateway, &client, 1, REVOKED);
        gateway.wait_for(if server.is_some() {
            "it has an older CRL"
        } else {
            "Connection refused"
        });
    }
}

fn an_ocsp_revocation_ends_the_tunnel_and_outlasts_a_restart() {
    let (mut lab, signer) = (strict_lab(), Credential::self_signed("OCSP", ""));
    let carol = lab.carol("");
    add_authority(&mut lab, "ocsp_uris", "http://127.0.0.1:9, http://127.0.0.1:8080");
    lab.gateway.site.files.write("x509ocsp/signer.pem", &signer.certificate);
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &signer, "-ndays 1");
    responder.knows(&[&carol], &[]);
    let (mut gateway, client) = lab.tunnel();
    responder.knows(&[], &[&carol]);
    lab.is_cut_off(&gateway, &client, REVOKED);

    drop(responder);
    gateway.stop();
    lab.gateway.set("remote.revocation", "relaxed");
    is_turned_away(&lab.gateway.cygnetd(), &client, 1, REVOKED);
}

fn an_ocsp_answer_is_renewed_before_it_lapses_and_a_hold_can_end() {
    let mut lab = strict_lab();
    lab.gateway.site.flags = "--ocsp-refresh 86400".into();
    lab.carol(AT_OCSP);
    let (status, ca, key) =
        (Arc::new(Mutex::new((Status::Good, Some(4)))), lab.root.parsed(), lab.root.signer());
    let (now, told) = (|| Time::from(SystemTime::now()), status.clone());
    let server = Script::start(&lab.gateway.host, 8080, move |request| {
        let (mut responder, (status, lifetime)) =
            (Responder::new(&ca, &key), *told.lock().unwrap());
        responder.lifetime = lifetime;
        Turn::ok(
            responder
                .respond(&Request::from_der(&request.body).unwrap(), now(), |_| status)
                .unwrap(),
        )
    });
    let (gateway, client) = lab.tunnel();
    server.wait_for(3);
    *status.lock().unwrap() = (Status::Revoked(now(), RevocationReason::CertificateHold), None);
    lab.is_cut_off(&gateway, &client, "certificate hold");
    assert!(gateway.lines_with("unchecked").is_empty());
    is_turned_away(&gateway, &client, 1, "certificate hold");

    let held_at = now();
    *status.lock().unwrap() = (Status::Good, None);
    while now() == held_at {
        thread::sleep(std::time::Duration::from_millis(50));
    }
    connect(&client);
}

fn a_crl_ends_a_tunnel_that_ocsp_has_vouched_for() {
    let mut lab = strict_lab();
    let (carol, web) = (lab.carol(&format!("{AT_OCSP} {AT_HTTP}")), web_server(&lab));
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &lab.root, "-ndays 1");
    responder.knows(&[&carol], &[]);
    let (gateway, client) = lab.tunnel();
    web.publish("ca.crl", &lab.root.crl(&[&carol]));
    lab.is_cut_off(&gateway, &client, REVOKED);
    is_turned_away(&gateway, &client, 1, REVOKED);
}

fn a_peer_admitted_unchecked_is_logged_and_checked_later() {
    let mut lab = strict_lab();
    lab.gateway.set("remote.revocation", "relaxed");
    let carol = lab.carol(AT_HTTP);
    let (gateway, client) = lab.tunnel();
    let line = gateway.wait_for("admitted");
    assert!(
        line.contains(
            "is unchecked: no current CRL from http://127.0.0.1/ca.crl: Connection refused"
        ),
        "{line}"
    );
    let web = web_server(&lab);
    gateway.wait_for("now known not to be revoked");
    web.publish("ca.crl", &lab.root.crl(&[&carol]));
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn an_outage_ends_no_tunnel_and_refuses_new_peers_under_strict() {
    let mut lab = strict_lab();
    let carol = lab.carol(AT_OCSP);
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &lab.root, "");
    responder.knows(&[&carol], &[]);
    let (gateway, client) = lab.tunnel();
    responder.knows(&[], &[]);
    gateway.wait_for("stays connected, but revocation of");
    drop(responder);
    gateway.wait_for("Connection refused");
    lab.pings_both_ways();
    assert!(gateway.lines_with(CLOSED).is_empty());
    disconnect(&client);
    is_turned_away(&gateway, &client, 1, "no OCSP status from http://127.0.0.1:8080");
}

fn a_hanging_ca_is_asked_once_and_holds_up_nobody_else() {
    let mut lab = strict_lab();
    lab.gateway.site.flags = "--fetch-timeout 50".into();
    let (_web, hanging) = (web_server(&lab), Script::start(&lab.gateway.host, 81, |_| Turn::Hang));
    lab.carol(AT_HTTP);
    // More waiting peers than the gateway has threads.
    let stuck = Vec::from_iter(
        (0..thread::available_parallelism().unwrap().get() + 2).map(|n| format!("stuck{n}")),
    );
    for name in &stuck {
        let flags = format!("--san {name}.example.org --crl http://127.0.0.1:81/ca.crl");
        let own = lab.root.issue(&format!("{name}.example.org"), ANY_KEY, &flags);
        lab.client
            .site
            .identify(name, &own)
            .set(&format!("connections.{name}.remote_addrs"), "192.0.2.1");
        lab.client
            .site
            .set(&format!("connections.{name}.children.{name}.remote_ts"), "10.1.0.0/16");
    }
    let (gateway, client) = lab.start();
    for name in &stuck {
        client.swanctl(&format!("--initiate --child {name} --timeout -1")).succeeds();
    }
    hanging.wait_for(1);
    connect(&client);
    assert!(
        gateway.lines_with("refused").is_empty(),
        "{CAROL} got in only after the others gave up"
    );
    assert!(gateway.wait_for_nth(stuck.len(), "refused stuck").contains("has not answered yet"));
    assert_eq!(hanging.requests().len(), 1);
}

fn a_failing_server_is_not_asked_for_each_login() {
    let mut lab = strict_lab();
    lab.gateway.site.flags.clear();
    lab.carol(&format!("{AT_OCSP} {AT_HTTP}"));
    let servers =
        [80, 8080].map(|port| Script::start(&lab.gateway.host, port, |_| Turn::status(503)));
    let (_gateway, client) = lab.start();
    for _ in 0..12 {
        client.swanctl(INITIATE).fails();
    }
    for server in servers {
        assert!((1..=6).contains(&server.requests().len()), "{:?}", server.requests());
    }
}

fn a_second_mirrors_crl_outlasts_a_restart() {
    let mut lab = strict_lab();
    let (carol, web) =
        (lab.carol(&format!("--crl http://127.0.0.1/first.crl {AT_HTTP}")), web_server(&lab));
    let old = lab.root.crl(&[]);
    web.publish("ca.crl", &lab.root.crl_with(&[&carol], "--lastcrl earlier", &old));
    let (mut gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, REVOKED);
    gateway.stop();
    web.publish("first.crl", &old);
    is_turned_away(&lab.gateway.cygnetd(), &client, 1, REVOKED);
}

const DELTAS: &str = "--crluri http://127.0.0.1/delta.crl";

fn a_delta_to_a_later_base_does_not_evict_the_one_that_revokes() {
    let mut lab = strict_lab();
    let (carol, web) = (lab.carol(AT_HTTP), web_server(&lab));
    let base = lab.root.crl_with(&[], DELTAS, &[]);
    web.publish("ca.crl", &base);
    web.publish("delta.crl", &lab.root.crl_with(&[&carol], "--basecrl earlier", &base));
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, REVOKED);
    let unpublished = lab.root.crl_with(&[&carol], "--lastcrl earlier", &base);
    web.publish("delta.crl", &lab.root.crl_with(&[], "--basecrl earlier", &unpublished));
    gateway.wait_for_nth(2, "the delta CRL");
    is_turned_away(&gateway, &client, 2, REVOKED);
}

fn a_newly_installed_crl_leads_connected_peers_to_its_deltas() {
    let mut lab = Lab::new();
    let (carol, web, base) = (lab.carol(""), web_server(&lab), lab.root.crl_with(&[], DELTAS, &[]));
    web.publish("delta.crl", &lab.root.crl_with(&[&carol], "--basecrl earlier", &base));
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.files.write("x509crl/base.crl", base);
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn ocsp_signers_come_and_go_under_connected_peers() {
    let mut lab = strict_lab();
    lab.gateway.site.flags = "--ocsp-refresh 86400".into();
    let carol = lab.carol(AT_OCSP);
    let [first, second] = ["first", "second"].map(|name| Credential::self_signed(name, ""));
    let file = lab.gateway.site.files.write("x509ocsp/first.pem", &first.certificate);
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &first, "-ndays 1");
    responder.knows(&[&carol], &[]);
    let (gateway, client) = lab.tunnel();
    drop(responder);
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &second, "-ndays 1");
    responder.knows(&[], &[&carol]);

    std::fs::remove_file(file).unwrap();
    gateway.wait_for("stays connected, but");
    gateway.wait_for("no OCSP status for");
    lab.gateway.site.files.write("x509ocsp/second.pem", &second.certificate);
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn a_revoked_delegate_locks_nobody_out_for_good() {
    let mut lab = strict_lab();
    let (carol, stolen) =
        (lab.carol(AT_OCSP), lab.root.issue("OCSP", ANY_KEY, "--flag ocspSigning"));
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &stolen, "-ndays 1");
    responder.knows(&[], &[&carol]);
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, REVOKED);
    drop(responder);
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &lab.root, "");
    responder.knows(&[&carol], &[]);
    lab.gateway.site.files.write("x509crl/ca.crl", lab.root.crl(&[&stolen]));
    gateway.wait_for("files have changed");
    connect(&client);
}
