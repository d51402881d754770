//! strongSwan with the proposals and habits of the clients built into devices.

use cygnet_tests::{Charon, Test, tests};

use super::eap::{use_password, use_tls};
use super::methods::{RSA, share_a_key};
use super::rekeying::CHILD_REKEYED;
use super::{Lab, Role, list_sas};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&Charon::NEEDS => windows, apple, android);
    tests.extend(in_both_roles!(&Charon::NEEDS => weak_algorithms_work_when_named));
    tests
}

/// Connects once with each way to authenticate, and rekeys the child.
fn connects(methods: &[fn(&mut Lab)], habits: impl Fn(&mut Lab)) {
    for method in methods {
        let mut lab = Lab::with_keys(RSA, RSA);
        method(&mut lab);
        habits(&mut lab);
        let (gateway, client) = lab.tunnel();
        client.swanctl("--rekey --child net").succeeds();
        gateway.wait_for(CHILD_REKEYED);
        lab.pings_both_ways();
    }
}

fn windows() {
    connects(&[|_| (), use_tls, use_password], |lab| {
        lab.gateway.set("proposals", "default, aes256-sha256-modp1024");
        lab.client
            .set("proposals", "3des-sha1-modp1024, aes256-sha1-modp1024, aes256-sha256-modp1024");
        lab.client.set("remote.id", "%any").set_child("esp_proposals", "aes256-sha1, 3des-sha1");
        lab.client.site.tune("signature_authentication", "no");
    });
}

fn apple() {
    connects(&[|_| (), use_tls, use_password, share_a_key], |lab| {
        lab.gateway.set("send_cert", "always");
        lab.client.set("proposals", "aes256gcm16-prfsha256-ecp256, aes256-sha256-modp2048");
        lab.client.set("send_certreq", "no").set_child("esp_proposals", "aes256-sha256-modp2048");
    });
}

fn android() {
    connects(&[|_| (), use_password, share_a_key], |lab| {
        lab.client.set("proposals", "aes256-aes128-sha512-sha256-modp1536-modp4096-x25519, chacha20poly1305-prfsha256-modp2048");
        lab.client.set_child("esp_proposals", "chacha20poly1305-aes256gcm16");
    });
}

fn weak_algorithms_work_when_named(role: Role) {
    let mut lab = Lab::new();
    for end in lab.ends() {
        end.set("proposals", "aes128-sha1-modp1536");
    }
    let (_ours, theirs) = lab.up(role);
    list_sas(&theirs).says("HMAC_SHA1_96/PRF_HMAC_SHA1/MODP_1536");
}
