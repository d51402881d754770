//! Each way to authenticate without EAP, and each place that a key or certificate can be in.

use std::fs;

use cygnet_pki::Hash;
use cygnet_tests::{Charon, Credential, Scratch, SoftHsm, Test, WebServer, tests};

use super::{ANY_KEY, CAROL, End, GATEWAY, Lab, Role, connect, is_turned_away};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = in_both_roles!(&Charon::NEEDS =>
        pss_signs_and_verifies,
        ed448_signs_and_verifies,
        a_peer_without_rfc_7427_uses_the_classic_methods,
        a_pre_shared_key_will_do,
        raw_keys_will_do,
        certificates_need_not_be_sent,
    );
    tests.extend(tests!(&Charon::NEEDS =>
        a_wrong_pre_shared_key_is_refused,
        another_raw_key_is_refused,
        a_key_and_its_chain_come_from_pkcs12,
        ikev1_is_refused_by_name,
    ));
    let with = |more: &[_]| [&Charon::NEEDS[..], more].concat();
    tests.extend(tests!(&with(&SoftHsm::NEEDS) => a_key_and_its_certificate_come_from_a_token));
    tests.extend(in_both_roles!(&with(&[WebServer::NEED]) => certificates_go_by_hash_and_url));
    tests.extend(tests!(&Charon::NEEDS => a_peer_cannot_choose_where_we_fetch_from));
    tests
}

pub(super) const RSA: &str = "--type rsa --size 2048";

/// `ours` and `theirs` are how each daemon names the other's signature.
#[track_caller]
fn signs_with(mut lab: Lab, role: Role, ours: &str, theirs: &str) {
    let (cygnetd, charon) = lab.up(role);
    let line = cygnetd.wait_for("admitted");
    assert!(line.contains(ours), "{line}");
    let us = if role == Role::Gateway { GATEWAY } else { CAROL };
    charon.daemon.wait_for(&format!("authentication of '{us}' with {theirs}"));
}

fn pss_signs_and_verifies(role: Role) {
    let mut lab = Lab::with_keys(RSA, RSA);
    for end in lab.ends() {
        end.set("local.auth", "ike:rsa/pss-sha384").set("remote.auth", "ike:rsa/pss-sha384");
    }
    signs_with(lab, role, "PSS", "RSA_EMSA_PSS_SHA2_384");
}

fn ed448_signs_and_verifies(role: Role) {
    signs_with(Lab::with_keys("--type ed448", "--type ed448"), role, "448", "ED448");
}

fn a_peer_without_rfc_7427_uses_the_classic_methods(role: Role) {
    for (key, ours, theirs) in [
        (RSA, "with sha1", "RSA signature"),
        (ANY_KEY, "with sha256", "ECDSA-256 signature"),
        ("--type ecdsa --size 521", "with sha512", "ECDSA-521 signature"),
    ] {
        let mut lab = Lab::with_keys(key, key);
        lab.theirs(role).site.tune("signature_authentication", "no");
        signs_with(lab, role, ours, theirs);
    }
}

pub(super) fn share_a_key(lab: &mut Lab) {
    for end in lab.ends() {
        end.set("local.auth", "psk").set("local.certs", "").set("remote.auth", "psk");
        end.site.set("secrets.ike-1.id-1", CAROL).set("secrets.ike-1.id-2", GATEWAY);
        end.site.set("secrets.ike-1.secret", "0sY29ycmVjdCBob3JzZQ==");
    }
}

fn a_pre_shared_key_will_do(role: Role) {
    let mut lab = Lab::new();
    share_a_key(&mut lab);
    lab.theirs(role).site.set("secrets.ike-1.secret", "correct horse");
    signs_with(lab, role, "pre-shared key", "pre-shared key successful");
}

fn a_wrong_pre_shared_key_is_refused() {
    let mut lab = Lab::new();
    share_a_key(&mut lab);
    lab.client.site.set("secrets.ike-1.secret", "battery staple");
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, "pre-shared key is not ours");
}

pub(super) fn public_key(end: &End, name: &str) -> Vec<u8> {
    end.site.files.pki(&format!("--pub --in private/{name}.pem --outform pem")).succeeds().stdout
}

fn with_raw_keys() -> Lab {
    let mut lab = Lab::new();
    let keys = [public_key(&lab.gateway, GATEWAY), public_key(&lab.client, CAROL)];
    lab.gateway.set("remote.id", CAROL);
    for (end, own) in lab.ends().into_iter().zip([0, 1]) {
        for folder in ["x509", "x509ca"] {
            fs::remove_dir_all(end.site.files.path(folder)).unwrap();
        }
        end.site.files.write("pubkey/own", &keys[own]);
        end.site.files.write("pubkey/peer", &keys[1 - own]);
        end.set("local.certs", "").set("local.pubkeys", "own").set("remote.pubkeys", "peer");
    }
    lab
}

fn raw_keys_will_do(role: Role) {
    signs_with(with_raw_keys(), role, "ECDSA", "ECDSA");
}

fn another_raw_key_is_refused() {
    let lab = with_raw_keys();
    lab.gateway.site.files.write("pubkey/peer", public_key(&lab.gateway, GATEWAY));
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, "not made with a key in remote.pubkeys");
}

fn certificates_need_not_be_sent(role: Role) {
    let mut lab = Lab::new();
    let read = |end: &End, name| end.site.files.read(&format!("x509/{name}.pem"));
    let peers = [read(&lab.client, CAROL), read(&lab.gateway, GATEWAY)];
    for (end, peer) in lab.ends().into_iter().zip(peers) {
        end.site.files.write("x509/peer.pem", peer);
        end.set("remote.certs", "peer.pem");
    }
    lab.gateway.set("remote.id", CAROL);
    lab.ours(role).set("send_cert", "never").set("send_certreq", "no");
    let (_ours, theirs) = lab.up(role);
    let received = theirs.daemon.lines_with("parsed IKE_").concat();
    assert!(received.contains(" AUTH ") && !received.contains("CERT"), "{received}");
}

fn a_key_and_its_chain_come_from_pkcs12() {
    let mut lab = Lab::new();
    let servers = lab.root.intermediate("Servers");
    let Credential { key, certificate, .. } = servers.leaf(GATEWAY, ANY_KEY);
    let files = &lab.gateway.site.files;
    fs::remove_dir_all(files.path("private")).unwrap();
    files.write("all.pem", [key, certificate, servers.certificate].concat());
    let sealed = files.openssl("pkcs12 -export -in all.pem -passout pass:hush").succeeds().stdout;
    files.write("pkcs12/own.p12", sealed);
    lab.gateway.set("local.certs", "");
    lab.gateway.site.set("secrets.pkcs12-1.file", "own.p12").set("secrets.pkcs12-1.secret", "hush");
    lab.tunnel();
}

fn a_key_and_its_certificate_come_from_a_token() {
    let (mut lab, desk) = (Lab::new(), Scratch::new());
    let hsm = SoftHsm::new(&desk);
    hsm.add_token("vpn").add_key("vpn", "0a", "EC:prime256v1");
    desk.write("ca.pem", &lab.root.certificate);
    desk.write("ca.key", &lab.root.key);
    hsm.pki("--pub --keyid 0a --out own.pub").succeeds();
    desk.pki(&format!("--issue --in own.pub --cacert ca.pem --cakey ca.key --dn CN=vpn --san {GATEWAY} --outform der --out own.der")).succeeds();
    hsm.tool("vpn", "--write-object own.der --type cert --id 0a").succeeds();
    let site = &mut lab.gateway.set("local.certs", "").set("local.cert.handle", "0a").site;
    site.tune("plugins.pkcs11.modules.soft.path", SoftHsm::MODULE);
    site.environment.push(("SOFTHSM2_CONF", desk.path("softhsm2.conf")));
    let (mut keyless, client) = lab.start();
    let site = &mut lab.gateway.site;
    site.set("secrets.token-1.handle", "0a").set("secrets.token-1.pin", SoftHsm::PIN).write();
    site.swanctl("--load-creds --noprompt").succeeds().says("from token");
    connect(&client);
    keyless.stop();
    let _gateway = lab.gateway.cygnetd();
    connect(&client).says("received end entity cert \"CN=vpn\"");
    lab.pings_both_ways();
}

/// Each end has a web server of its own, with the other's certificate.
fn certificates_go_by_hash_and_url(role: Role) {
    let mut lab = Lab::new();
    let holders = [GATEWAY, CAROL].map(|name| lab.root.leaf(name, ANY_KEY));
    let mut servers = Vec::new();
    for (end, own) in lab.ends().into_iter().zip([0, 1]) {
        end.site.identify("vpn", &holders[own]).tune("hash_and_url", "yes");
        end.site.tune("hash_and_url.allowed_urls", "http://127.0.0.1/");
        end.site.set("authorities.root.cacert", "Root.pem");
        end.site.set("authorities.root.cert_uri_base", "http://127.0.0.1/");
        let (server, peer) =
            (WebServer::start(&end.host, &holders[own]), holders[1 - own].parsed());
        let hash =
            String::from_iter(Hash::Sha1.digest(peer.der()).iter().map(|it| format!("{it:02x}")));
        server.publish(&hash, peer.der());
        servers.push((server, hash));
    }
    lab.up(role);
    for (server, hash) in servers {
        server.daemon.wait_for(&format!("GET /{hash} 200"));
    }
}

fn a_peer_cannot_choose_where_we_fetch_from() {
    let mut lab = Lab::new();
    for (end, folder) in lab.ends().into_iter().zip(["ours", "elsewhere"]) {
        end.site.tune("hash_and_url", "yes").set("authorities.root.cacert", "Root.pem");
        end.site.set("authorities.root.cert_uri_base", &format!("http://127.0.0.1/{folder}/"));
    }
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, "not its hash under the cert_uri_base");
}

fn ikev1_is_refused_by_name() {
    let mut lab = Lab::new();
    lab.client.set("version", "1").set_child("start_action", "start");
    let (gateway, _client) = lab.start();
    gateway.wait_for("the peer speaks IKEv1");
}
