//! Each refusal: AUTHENTICATION_FAILED for the client, and one line with the reason in the log.

use cygnet_tests::{Charon, Credential, Need, OPENSSL, Program, Test, tests};

use super::{ANY_KEY, CAROL, INITIATE, Lab};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&Charon::NEEDS =>
        a_revoked_leaf,
        a_revoked_intermediate,
        a_leaf_revoked_by_an_intermediate_that_only_the_peer_has,
        an_expired_certificate,
        a_foreign_ca,
        a_foreign_ca_with_the_name_of_ours,
        a_trusted_ca_that_cacerts_does_not_name,
        the_wrong_intermediate_under_ca_id,
        an_identity_that_no_connection_wants,
        an_identity_that_is_not_in_the_certificate,
    );
    let needs = [&Charon::NEEDS[..], &[Need::Installed(OPENSSL)]].concat();
    tests.extend(tests!(&needs => an_auth_made_with_another_key));
    tests
}

fn a_revoked_leaf() {
    let mut lab = Lab::new();
    let carol = lab.root.leaf(CAROL, ANY_KEY);
    lab.client_holds(&carol, &[]);
    lab.gateway.site.add_crl(&lab.root, &[&carol]);
    assert_refused(&lab, CAROL, &[&carol.dn(), "revoked"]);
}

fn a_revoked_intermediate() {
    let mut lab = Lab::new();
    let sales = lab.root.intermediate("Sales");
    lab.client_holds(&sales.leaf(CAROL, ANY_KEY), &[&sales]);
    lab.gateway.site.add_crl(&lab.root, &[&sales]).add_crl(&sales, &[]);
    assert_refused(&lab, CAROL, &[&sales.dn(), "revoked"]);
}

fn a_leaf_revoked_by_an_intermediate_that_only_the_peer_has() {
    let mut lab = Lab::new();
    let sales = lab.root.intermediate("Sales");
    let carol = sales.leaf(CAROL, ANY_KEY);
    lab.client_holds(&carol, &[&sales]);
    lab.gateway.site.add_crl(&sales, &[&carol]);
    assert_refused(&lab, CAROL, &[&carol.dn(), "revoked"]);
}

fn an_expired_certificate() {
    let mut lab = Lab::new();
    let dates = "--not-before '01.01.20 12:00:00' --not-after '03.05.21 12:00:00'";
    let carol = lab.root.issue(CAROL, ANY_KEY, &format!("--san {CAROL} {dates}"));
    lab.client_holds(&carol, &[]);
    assert_refused(&lab, CAROL, &[&carol.dn(), "expired", "2021"]);
}

/// The CA certificate that she sends must not become an anchor.
fn a_foreign_ca() {
    let mut lab = Lab::new();
    let foreign = Credential::root("Foreign", ANY_KEY);
    let branch = foreign.intermediate("Branch");
    lab.client_holds(&branch.leaf(CAROL, ANY_KEY), &[&foreign, &branch]);
    lab.client.set("send_cert", "always").set("local.cacerts", "Foreign.pem");
    let client = assert_refused(&lab, CAROL, &[&foreign.dn(), "trust"]);
    client.daemon.wait_for("sending issuer cert \"O=Example, CN=Branch\"");
}

fn a_foreign_ca_with_the_name_of_ours() {
    let mut lab = Lab::new();
    lab.client_holds(&Credential::root(&lab.root.name, ANY_KEY).leaf(CAROL, ANY_KEY), &[]);
    assert_refused(&lab, CAROL, &[&lab.root.dn(), "key"]);
}

fn a_trusted_ca_that_cacerts_does_not_name() {
    let mut lab = Lab::new();
    let partner = Credential::root("Partner", ANY_KEY);
    lab.client_holds(&partner.leaf(CAROL, ANY_KEY), &[&partner]);
    lab.gateway.set("remote.cacerts", "Root.pem").site.add_ca(&partner);
    assert_refused(&lab, CAROL, &[&lab.root.dn(), &partner.dn(), "swanctl.conf:"]);
}

fn the_wrong_intermediate_under_ca_id() {
    let mut lab = Lab::new();
    let [research, sales] = ["Research", "Sales"].map(|name| lab.root.intermediate(name));
    lab.client_holds(&sales.leaf(CAROL, ANY_KEY), &[&sales]);
    lab.gateway.set("remote.ca_id", &research.dn());
    assert_refused(&lab, CAROL, &[&research.dn(), &sales.dn(), "swanctl.conf:"]);
}

fn an_identity_that_no_connection_wants() {
    let mut lab = Lab::new();
    lab.gateway.set("remote.id", "dave@example.org");
    assert_refused(&lab, CAROL, &["dave@example.org", "swanctl.conf:"]);
}

fn an_identity_that_is_not_in_the_certificate() {
    let mut lab = Lab::new();
    lab.client.set("local.id", "dave@example.org");
    assert_refused(&lab, "dave@example.org", &["not in", CAROL]);
}

/// strongSwan finds a certificate's key by the public half in the key file, and signs with the
/// private half. So a file with halves of two keys makes it sign with the wrong one.
fn an_auth_made_with_another_key() {
    /// An uncompressed P-256 point, with which an ECPrivateKey ends (RFC 5915 §3).
    const POINT_LEN: usize = 65;
    let mut lab = Lab::new();
    let [mut carol, other] = [CAROL; 2].map(|name| lab.root.leaf(name, "--type ecdsa --size 256"));
    let [public, private] = [&carol, &other].map(|holder| {
        Program::new(OPENSSL).line("ec -outform der").stdin(holder.key.clone()).succeeds().stdout
    });
    carol.key =
        [&private[..private.len() - POINT_LEN], &public[public.len() - POINT_LEN..]].concat();
    lab.client_holds(&carol, &[]);
    assert_refused(&lab, CAROL, &["AUTH", "key"]);
}

#[track_caller]
fn assert_refused(lab: &Lab, who: &str, reason: &[&str]) -> Charon {
    let (mut gateway, client) = lab.start();
    let attempt = client.swanctl(INITIATE).fails();
    attempt.says("sending end entity cert").says("received AUTHENTICATION_FAILED notify error");
    assert!(!lab.gateway.host.ip("route show table all").contains("10.3.0."));
    gateway.stop();

    let lines = gateway.lines_with("192.0.2.2");
    let [line] = &lines[..] else { panic!("expected one line about the client: {lines:#?}") };
    let (_, why) = line
        .split_once(&format!("refused {who} from 192.0.2.2"))
        .unwrap_or_else(|| panic!("expected a refusal of {who}: {line}"));
    for part in reason {
        assert!(why.contains(part), "expected {part:?} in: {line}");
    }
    client
}
