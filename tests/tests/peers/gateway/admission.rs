//! Which chains get in, and which connection they get.

use cygnet_tests::{Charon, Credential, Test, tests};

use super::{ANY_KEY, CAROL, GATEWAY, INSIDE, Lab, connect, disconnect};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        intermediates_may_come_from_the_peer,
        the_gateway_sends_its_own_intermediate,
        crls_that_list_others_do_no_harm,
        the_subject_is_an_identity,
        remote_id_chooses_the_connection,
        cacerts_chooses_the_connection,
        ca_id_chooses_the_connection,
    )
}

fn intermediates_may_come_from_the_peer() {
    let mut lab = Lab::new();
    let upper = lab.root.intermediate("Upper");
    let lower = upper.intermediate("Lower");
    lab.client_holds(&lower.leaf(CAROL, ANY_KEY), &[&upper, &lower]);
    let (_gateway, client) = lab.tunnel();
    assert_eq!(client.daemon.lines_with("sending issuer cert").len(), 2);
}

fn the_gateway_sends_its_own_intermediate() {
    let mut lab = Lab::new();
    let servers = lab.root.intermediate("Servers");
    lab.gateway.site.add_ca(&servers).identify("vpn", &servers.leaf(GATEWAY, ANY_KEY));
    let (_gateway, client) = lab.tunnel();
    client.daemon.wait_for("received issuer cert \"O=Example, CN=Servers\"");
}

fn crls_that_list_others_do_no_harm() {
    let mut lab = Lab::new();
    let (sales, retired) = (lab.root.intermediate("Sales"), lab.root.intermediate("Retired"));
    lab.client_holds(&sales.leaf(CAROL, ANY_KEY), &[&sales]);
    let earlier = sales.leaf(CAROL, ANY_KEY);
    lab.gateway.site.add_crl(&lab.root, &[&retired]).add_crl(&sales, &[&earlier]);
    lab.gateway.set("remote.revocation", "strict");
    lab.tunnel();
}

fn the_subject_is_an_identity() {
    let mut lab = Lab::new();
    lab.client.set("local.id", "O=Example, CN=carol@example.org");
    lab.gateway.set("remote.id", "O=Example, CN=*");
    let (gateway, _client) = lab.tunnel();
    gateway.wait_for("O=Example, CN=carol@example.org");
}

fn remote_id_chooses_the_connection() {
    let lab = Lab::new();
    let [carol, dave] = [CAROL, "dave@example.org"].map(|name| lab.root.leaf(name, ANY_KEY));
    each_gets_its_own_connection(lab, "remote.id", [(&carol.name, &carol), (&dave.name, &dave)]);
}

fn cacerts_chooses_the_connection() {
    let mut lab = Lab::new();
    let partner = Credential::root("Partner", ANY_KEY);
    lab.gateway.site.add_ca(&partner);
    lab.client.site.add_ca(&partner);
    let (carol, dave) = (lab.root.leaf(CAROL, ANY_KEY), partner.leaf("dave@example.org", ANY_KEY));
    each_gets_its_own_connection(
        lab,
        "remote.cacerts",
        [("Root.pem", &carol), ("Partner.pem", &dave)],
    );
}

fn ca_id_chooses_the_connection() {
    let mut lab = Lab::new();
    let [research, sales] = ["Research", "Sales"].map(|name| lab.root.intermediate(name));
    lab.client.site.add_ca(&research).add_ca(&sales);
    let (carol, dave) = (research.leaf(CAROL, ANY_KEY), sales.leaf("dave@example.org", ANY_KEY));
    each_gets_its_own_connection(
        lab,
        "remote.ca_id",
        [(&research.dn(), &carol), (&sales.dn(), &dave)],
    );
}

/// Makes two connections that differ in `key` and in their pool, which shows the one chosen.
fn each_gets_its_own_connection(mut lab: Lab, key: &str, users: [(&str, &Credential); 2]) {
    let [(first_value, first), (second_value, second)] = users;
    lab.gateway.set(key, first_value);
    lab.gateway
        .site
        .identify("other", &lab.root.leaf(GATEWAY, ANY_KEY))
        .set(&format!("connections.other.{key}"), second_value)
        .set("connections.other.remote.auth", "pubkey")
        .set("connections.other.pools", "other")
        .set("connections.other.children.net.local_ts", "10.1.0.0/16")
        .set("pools.other.addrs", "10.4.0.0/24");
    let (_gateway, client) = lab.start();
    for (user, lease) in [(second, "10.4.0.1"), (first, "10.3.0.1")] {
        lab.client_holds(user, &[]);
        client.load(&lab.client.site);
        connect(&client).says(&format!("installing new virtual IP {lease}"));
        lab.client.host.pings(INSIDE);
        disconnect(&client);
    }
}
