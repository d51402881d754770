//! Every key type, cipher and group, as strongSwan names it once the tunnel carries traffic.

use cygnet_tests::{Charon, Test, tests};

use super::{INITIATE, KEY_TYPES, Lab, connect, list_sas};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&Charon::NEEDS =>
        a_wrong_key_share_draws_invalid_ke_payload,
        no_common_ike_proposal_is_said_so,
        no_common_esp_proposal_leaves_no_child,
    );
    for (gateway, scheme) in
        KEY_TYPES.into_iter().zip(["RSA_EMSA_PKCS1_SHA2", "ECDSA_WITH_SHA", "ED25519"])
    {
        for client in KEY_TYPES {
            let name = format!("{}_gateway_admits_{}_client", gateway.0, client.0);
            let test = move || keys_work(gateway.1, client.1, scheme);
            tests.push(Test::new(module_path!(), &name, &Charon::NEEDS, test));
        }
    }
    for suite in SUITES {
        let name = suite.ike.0.replace('-', "_");
        tests.push(Test::new(module_path!(), &name, &Charon::NEEDS, move || suite_works(&suite)));
    }
    tests
}

/// Each proposal, with how `swanctl --list-sas` prints it.
struct Suite {
    ike: (&'static str, &'static str),
    esp: (&'static str, &'static str),
}

const SUITES: [Suite; 8] = [
    Suite {
        ike: ("chacha20poly1305-prfsha256-ecp521", "CHACHA20_POLY1305/PRF_HMAC_SHA2_256/ECP_521"),
        esp: ("chacha20poly1305", "ESP:CHACHA20_POLY1305"),
    },
    Suite {
        ike: (
            "aes256-sha256-modp4096",
            "AES_CBC-256/HMAC_SHA2_256_128/PRF_HMAC_SHA2_256/MODP_4096",
        ),
        esp: ("aes128-sha1", "ESP:AES_CBC-128/HMAC_SHA1_96"),
    },
    Suite {
        ike: ("aes128gcm16-prfsha256-x25519", "AES_GCM_16-128/PRF_HMAC_SHA2_256/CURVE_25519"),
        esp: ("aes128gcm16", "ESP:AES_GCM_16-128"),
    },
    Suite {
        ike: ("aes192gcm16-prfsha512-ecp256", "AES_GCM_16-192/PRF_HMAC_SHA2_512/ECP_256"),
        esp: ("aes192gcm16", "ESP:AES_GCM_16-192"),
    },
    Suite {
        ike: ("aes256gcm16-prfsha384-ecp384", "AES_GCM_16-256/PRF_HMAC_SHA2_384/ECP_384"),
        esp: ("aes256gcm16", "ESP:AES_GCM_16-256"),
    },
    Suite {
        ike: (
            "aes128-sha256-modp2048",
            "AES_CBC-128/HMAC_SHA2_256_128/PRF_HMAC_SHA2_256/MODP_2048",
        ),
        esp: ("aes128-sha256", "ESP:AES_CBC-128/HMAC_SHA2_256_128"),
    },
    Suite {
        ike: (
            "aes192-sha384-modp3072",
            "AES_CBC-192/HMAC_SHA2_384_192/PRF_HMAC_SHA2_384/MODP_3072",
        ),
        esp: ("aes192-sha384", "ESP:AES_CBC-192/HMAC_SHA2_384_192"),
    },
    Suite {
        ike: (
            "aes256-sha512-x25519",
            "AES_CBC-256/HMAC_SHA2_512_256/PRF_HMAC_SHA2_512/CURVE_25519",
        ),
        esp: ("aes256-sha512", "ESP:AES_CBC-256/HMAC_SHA2_512_256"),
    },
];

/// strongSwan names a scheme with its hash only for an RFC 7427 signature.
fn keys_work(gateway_key: &str, client_key: &str, gateway_scheme: &str) {
    let lab = Lab::with_keys(gateway_key, client_key);
    let (_gateway, client) = lab.tunnel();
    client.daemon.wait_for(&format!("authentication of 'vpn.example.org' with {gateway_scheme}"));
    let own = client.daemon.wait_for("authentication of 'carol@example.org' (myself)");
    assert!(own.contains("SHA") || own.contains("ED25519"), "{own}");
}

fn suite_works(suite: &Suite) {
    let mut lab = Lab::new();
    for end in [&mut lab.gateway, &mut lab.client] {
        end.set("proposals", suite.ike.0).set_child("esp_proposals", suite.esp.0);
    }
    let (_gateway, client) = lab.tunnel();
    lab.client.host.pings("-s 1372 10.1.0.1");
    list_sas(&client).says(suite.ike.1).says(suite.esp.1);
}

fn a_wrong_key_share_draws_invalid_ke_payload() {
    let mut lab = Lab::new();
    lab.gateway.set("proposals", "aes128-sha256-ecp384");
    lab.client.set("proposals", "aes128-sha256-x25519-ecp384");
    let (_gateway, client) = lab.start();
    connect(&client).says("N(INVAL_KE)").says("it requested ECP_384");
    lab.pings_both_ways();
}

fn no_common_ike_proposal_is_said_so() {
    let mut lab = Lab::new();
    lab.client.set("proposals", "aes128-sha1-modp1024");
    let (gateway, client) = lab.start();
    client.swanctl(INITIATE).fails().says("received NO_PROPOSAL_CHOSEN notify error");
    let line = gateway.wait_for("192.0.2.2");
    assert!(line.contains("proposal"), "{line}");
}

fn no_common_esp_proposal_leaves_no_child() {
    let mut lab = Lab::new();
    lab.gateway.set_child("esp_proposals", "aes256gcm16");
    lab.client.set_child("esp_proposals", "aes128-sha256");
    let (gateway, client) = lab.start();
    client.swanctl(INITIATE).fails().says("received NO_PROPOSAL_CHOSEN notify, no CHILD_SA built");
    gateway.wait_for("esp_proposals");
    assert!(!lab.gateway.host.ip("route show table all").contains("10.3.0."));
}
