//! EAP-Identity, EAP-TLS and EAP-MSCHAPv2. strongSwan 5.9.8 has EAP-TLS only with TLS 1.2.

use cygnet_tests::{Charon, Credential, Test, tests};

use super::methods::RSA;
use super::{ANY_KEY, CAROL, CHILD_UP, GATEWAY, INITIATE, Lab, REVOKED, Role, connect};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = in_both_roles!(&Charon::NEEDS => a_certificate_will_do, a_password_will_do);
    tests.extend(tests!(&Charon::NEEDS =>
        a_wrong_password_and_an_unknown_user_are_refused,
        a_client_without_a_certificate_for_its_name_is_refused,
        a_foreign_certificate_is_refused,
        the_eap_identity_chooses_the_connection,
        revocation_ends_a_tunnel_and_refuses_the_next,
        the_versions_of_tls_can_be_limited,
        two_of_ours_use_tls_13,
        a_client_tells_no_foreign_gateway_its_name,
    ));
    tests
}

pub(super) fn use_tls(lab: &mut Lab) {
    lab.gateway.set("remote.auth", "eap-tls").set("remote.eap_id", "%any");
    lab.client.set("local.auth", "eap-tls");
}

/// As Windows does, the client gives its address as its IKE identity.
pub(super) fn use_password(lab: &mut Lab) {
    lab.gateway.set("remote.auth", "eap-mschapv2").set("remote.eap_id", "%any");
    lab.client.set("local.auth", "eap-mschapv2").set("local.certs", "");
    lab.client.set("local.id", "192.0.2.2").set("local.eap_id", CAROL);
    for end in lab.ends() {
        end.site.set("secrets.eap-1.id", CAROL).set("secrets.eap-1.secret", "hunter2");
    }
}

#[track_caller]
fn assert_refused(lab: &Lab, why: &str) {
    let (gateway, client) = lab.start();
    client.swanctl(INITIATE).fails().says("parsed IKE_AUTH response 3");
    let line = gateway.wait_for(" refused ");
    assert!(line.contains(why), "{line}");
}

fn a_certificate_will_do(role: Role) {
    for key in [RSA, ANY_KEY] {
        let mut lab = Lab::with_keys(key, key);
        let sales = lab.root.intermediate("Sales");
        lab.client_holds(&sales.leaf(CAROL, key), &[&sales]);
        use_tls(&mut lab);
        let (_ours, theirs) = lab.up(role);
        theirs.daemon.wait_for("EAP method EAP_TLS succeeded, MSK established");
    }
}

fn a_password_will_do(role: Role) {
    let mut lab = Lab::new();
    use_password(&mut lab);
    let (_ours, theirs) = lab.up(role);
    theirs.daemon.wait_for("EAP method EAP_MSCHAPV2 succeeded, MSK established");
}

fn a_wrong_password_and_an_unknown_user_are_refused() {
    for (key, why) in [("secret", "its password is wrong"), ("id", "there is no password for it")] {
        let mut lab = Lab::new();
        use_password(&mut lab);
        lab.gateway.site.set(&format!("secrets.eap-1.{key}"), "other");
        assert_refused(&lab, why);
    }
}

fn a_client_without_a_certificate_for_its_name_is_refused() {
    let mut lab = Lab::new();
    use_tls(&mut lab);
    lab.client.set("local.eap_id", "boss@example.org");
    assert_refused(&lab, "sent no certificate in EAP-TLS");
}

fn a_foreign_certificate_is_refused() {
    let mut lab = Lab::new();
    let foreign = Credential::root("Root", ANY_KEY);
    lab.client_holds(&foreign.leaf(CAROL, ANY_KEY), &[]);
    lab.client.site.files.write("x509ca/foreign.pem", foreign.certificate);
    use_tls(&mut lab);
    assert_refused(&lab, "key");
}

fn the_eap_identity_chooses_the_connection() {
    let mut lab = Lab::new();
    use_password(&mut lab);
    for (key, value) in [
        ("remote.auth", "eap"),
        ("remote.eap_id", "*@example.org"),
        ("local.id", GATEWAY),
        ("pools", "v4"),
        ("children.net.local_ts", "10.1.0.0/16"),
    ] {
        lab.gateway.site.set(&format!("connections.staff.{key}"), value);
    }
    let (gateway, client) = lab.start();
    connect(&client).says("EAP/RES/NAK");
    let line = gateway.wait_for("admitted carol@example.org");
    assert!(line.contains("connection \"staff\""), "{line}");
}

fn revocation_ends_a_tunnel_and_refuses_the_next() {
    let mut lab = Lab::new();
    let carol = lab.carol("");
    use_tls(&mut lab);
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.add_crl(&lab.root, &[&carol]);
    lab.is_cut_off(&gateway, &client, REVOKED);
    client.swanctl(INITIATE).fails();
    assert!(gateway.wait_for(" refused carol").contains(REVOKED));
}

fn the_versions_of_tls_can_be_limited() {
    let mut lab = Lab::new();
    use_tls(&mut lab);
    lab.gateway.site.tune("tls.version_min", "1.3");
    assert_refused(&lab, "EAP-TLS failed");
}

fn two_of_ours_use_tls_13() {
    let mut lab = Lab::with_keys("--type ed25519", "--type ed25519");
    use_tls(&mut lab);
    lab.client.set_child("start_action", "start").site.tune("tls.version_min", "1.3");
    let (gateway, client) = (lab.gateway.cygnetd(), lab.client.cygnetd());
    client.wait_for(CHILD_UP);
    gateway.wait_for("by EAP-TLS");
    lab.pings_both_ways();
}

fn a_client_tells_no_foreign_gateway_its_name() {
    let mut lab = Lab::new();
    use_password(&mut lab);
    lab.gateway.site.identify("vpn", &Credential::root("Foreign", ANY_KEY).leaf(GATEWAY, ANY_KEY));
    lab.client.set_child("start_action", "start");
    let (gateway, client) = (lab.gateway.charon(), lab.client.cygnetd());
    client.wait_for(&format!("refused {GATEWAY}"));
    gateway.daemon.wait_for("N(AUTH_FAILED)");
    assert_eq!(gateway.daemon.lines_with("EAP/RES"), [""; 0]);
}
