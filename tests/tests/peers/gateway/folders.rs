//! Live tunnels, while the files of CAs and CRLs change and time passes.

use std::fs;

use cygnet_tests::{Charon, Credential, Test, from_now, tests};

use super::{ANY_KEY, CAROL, CLOSED, GATEWAY, Lab, REVOKED, connect, disconnect, is_turned_away};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        a_new_crl_ends_the_tunnel_of_the_revoked_peer_only,
        revoking_an_intermediate_ends_the_tunnels_under_it,
        a_tunnel_ends_when_its_certificate_expires,
        removing_the_anchor_ends_the_tunnel_and_replacing_it_does_not,
        a_ca_that_is_named_from_elsewhere_is_followed_too,
        a_bad_or_older_crl_changes_nothing,
        an_initiator_ends_its_tunnel_to_a_revoked_responder,
        a_crl_that_runs_out_is_pointed_out_and_ends_no_tunnel,
    )
}

const FILES_READ: &str = "files have changed";

fn a_new_crl_ends_the_tunnel_of_the_revoked_peer_only() {
    let mut lab = Lab::new();
    let carol = lab.carol("");
    let (gateway, client) = lab.tunnel();

    let second = lab.add_client("dave@example.org");
    let dave = second.charon();
    connect(&dave);

    lab.gateway.site.add_crl(&lab.root, &[&carol]);
    lab.is_cut_off(&gateway, &client, "reason: key compromise");
    is_turned_away(&gateway, &client, 1, REVOKED);
    second.host.pings(super::INSIDE);
    assert_eq!(gateway.lines_with(CLOSED).len(), 1);
}

fn revoking_an_intermediate_ends_the_tunnels_under_it() {
    let mut lab = Lab::new();
    let sales = lab.root.intermediate("Sales");
    lab.client_holds(&sales.leaf(CAROL, ANY_KEY), &[&sales]);
    lab.gateway.site.add_crl(&lab.root, &[]);
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.add_crl(&lab.root, &[&sales]);
    lab.is_cut_off(&gateway, &client, "CN=Sales\" was revoked");
}

fn a_tunnel_ends_when_its_certificate_expires() {
    let mut lab = Lab::new();
    let (gateway, client) = lab.start();
    lab.carol(&format!("--not-after {}", from_now(6)));
    client.load(&lab.client.site);
    connect(&client);
    lab.is_cut_off(&gateway, &client, "expired on");
}

fn removing_the_anchor_ends_the_tunnel_and_replacing_it_does_not() {
    let lab = Lab::new();
    let (gateway, client) = lab.tunnel();
    let files = &lab.gateway.site.files;
    let renew = format!("--self --ca --dn '{}' --out x509ca/Root.pem", lab.root.dn());
    files.pki(&renew).stdin(lab.root.key.clone()).succeeds();
    gateway.wait_for(FILES_READ);
    files.write("x509ca/Root.pem", "-----BEGIN CERTIFICATE-----\nMIIB");
    gateway.wait_for("stays in effect");
    lab.pings_both_ways();
    assert!(gateway.lines_with(CLOSED).is_empty());

    fs::remove_file(files.path("x509ca/Root.pem")).unwrap();
    lab.is_cut_off(&gateway, &client, "not a trusted CA");
    is_turned_away(&gateway, &client, 1, "not a trusted CA");

    files.write("x509ca/again.pem", &lab.root.certificate);
    gateway.wait_for_nth(4, FILES_READ);
    connect(&client);
}

fn a_ca_that_is_named_from_elsewhere_is_followed_too() {
    for key in ["connections.vpn.remote.cacerts", "authorities.partner.cacert"] {
        let (mut lab, partner) = (Lab::new(), Credential::root("Partner", ANY_KEY));
        let file = lab.gateway.site.files.write("elsewhere/partner.pem", &partner.certificate);
        lab.gateway.site.set(key, &file.to_string_lossy());
        lab.client_holds(&partner.leaf(CAROL, ANY_KEY), &[&partner]);
        let (gateway, client) = lab.tunnel();
        fs::remove_file(file).unwrap();
        lab.is_cut_off(&gateway, &client, "not a trusted CA");
    }
}

fn a_bad_or_older_crl_changes_nothing() {
    let mut lab = Lab::new();
    let carol = lab.carol("");
    let (gateway, client) = lab.tunnel();
    let files = &lab.gateway.site.files;
    files.write("x509crl/forged.crl", Credential::root("Root", ANY_KEY).crl(&[&carol]));
    gateway.wait_for(FILES_READ);
    lab.pings_both_ways();
    disconnect(&client);

    let first = lab.root.crl_with(&[], "", &[]);
    let second = lab.root.crl_with(&[&carol], "--lastcrl earlier", &first);
    let delta = lab.root.crl_with(&[], "--basecrl earlier", &second);
    let mut altered = lab.root.crl_with(&[], "", &[]);
    *altered.last_mut().unwrap() ^= 1;
    let contents = [
        (&second[..], FILES_READ),
        (&second[..99], "truncated"),
        (&altered, "bad signature"),
        (&first, "is older than"),
        (&delta, "its base's place"),
    ];
    for (step, (content, logged)) in (1..).zip(contents) {
        files.write("x509crl/ca.crl", content);
        gateway.wait_for_nth(step + 1, FILES_READ);
        gateway.wait_for(logged);
        is_turned_away(&gateway, &client, step, REVOKED);
    }
}

fn an_initiator_ends_its_tunnel_to_a_revoked_responder() {
    let mut lab = Lab::new();
    let own = lab.root.leaf(GATEWAY, ANY_KEY);
    lab.gateway.site.identify("vpn", &own);
    lab.client.set_child("start_action", "start");
    let responder = lab.gateway.charon();
    let initiator = lab.client.cygnetd();
    initiator.wait_for(super::CHILD_UP);
    lab.client.site.add_crl(&lab.root, &[&own]);
    assert!(initiator.wait_for(CLOSED).contains(REVOKED));
    responder.daemon.wait_for("received DELETE for IKE_SA");
}

fn a_crl_that_runs_out_is_pointed_out_and_ends_no_tunnel() {
    let mut lab = Lab::new();
    lab.gateway.set("remote.revocation", "strict").site.add_crl(&lab.root, &[]);
    let (gateway, client) = lab.tunnel();
    let short = lab.root.crl_with(&[], &format!("--next-update {}", from_now(4)), &[]);
    lab.gateway.site.files.write("x509crl/short.crl", short);
    fs::remove_file(lab.gateway.site.files.path("x509crl/Root.crl")).unwrap();
    gateway.wait_for("Root\" expires on");
    gateway.wait_for("Root\" expired on");
    lab.pings_both_ways();
    disconnect(&client);
    is_turned_away(&gateway, &client, 1, "the CRL expired on");
}
