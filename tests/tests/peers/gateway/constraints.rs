//! Rules about a peer's certificate. Each holds with a signature in IKE, and in EAP-TLS.

use cygnet_tests::{Charon, Credential, Test, from_now, tests};

use super::eap::use_tls;
use super::methods::RSA;
use super::{
    ANY_KEY, CAROL, GATEWAY, INITIATE, Lab, REVOKED, connect, disconnect, is_turned_away, list_sas,
};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&Charon::NEEDS =>
        the_signature_scheme_is_held_to_auth,
        a_refusal_lists_each_connection_and_the_peers_names,
        every_type_of_identity_can_be_required,
        a_membership_ends_with_its_attribute_certificate,
        a_membership_ends_when_its_authority_is_revoked,
    );
    type Rule = fn(Lab, bool);
    let rules: [(&str, Rule); 7] = [
        ("certs", certs),
        ("ca_id", ca_id),
        ("cacerts", cacerts),
        ("cert_policy", cert_policy),
        ("key_strength", key_strength),
        ("groups", groups),
        ("address_blocks", address_blocks),
    ];
    for (name, rule) in rules {
        for (suffix, is_eap) in [("holds", false), ("holds_in_eap_tls", true)] {
            let test = move || {
                let mut lab = Lab::with_keys(P384, ANY_KEY);
                if is_eap {
                    use_tls(&mut lab);
                }
                rule(lab, is_eap);
            };
            tests.push(Test::new(
                module_path!(),
                &format!("{name}_{suffix}"),
                &Charon::NEEDS,
                test,
            ));
        }
    }
    tests
}

const P384: &str = "--type ecdsa --size 384";

/// Gives Carol each of the `refused` certificates, and then the `admitted` one.
#[track_caller]
fn sorts(lab: &mut Lab, is_eap: bool, refused: &[(&Credential, &str)], admitted: &Credential) {
    let (gateway, client) = lab.start();
    let mut hold = |certificate| {
        lab.client_holds(certificate, &[]);
        lab.client.set("local.auth", if is_eap { "eap-tls" } else { "pubkey" });
        client.load(&lab.client.site);
    };
    for (nth, (certificate, why)) in (1..).zip(refused) {
        hold(certificate);
        client.swanctl(INITIATE).fails();
        let line = gateway.wait_for_nth(nth, " refused carol");
        assert!(line.contains(why), "{line}");
    }
    hold(admitted);
    connect(&client);
}

fn carol_of(ca: &Credential, flags: &str) -> Credential {
    ca.issue(CAROL, ANY_KEY, &format!("--san {CAROL} {flags}"))
}

fn cacerts(mut lab: Lab, is_eap: bool) {
    let sales = lab.root.intermediate("Sales");
    lab.client.site.add_ca(&sales);
    lab.gateway.set("remote.cacerts", "Sales.pem").site.add_ca(&sales);
    let outsider = carol_of(&lab.root, "");
    sorts(&mut lab, is_eap, &[(&outsider, "needs a chain through")], &carol_of(&sales, ""));
}

fn certs(mut lab: Lab, is_eap: bool) {
    let [pinned, other] = [(); 2].map(|()| carol_of(&lab.root, ""));
    lab.gateway
        .set("remote.certs", "pinned.pem")
        .set("remote.id", CAROL)
        .site
        .files
        .write("x509/pinned.pem", &pinned.certificate);
    sorts(&mut lab, is_eap, &[(&other, "takes only the certificates in remote.certs")], &pinned);
}

fn ca_id(mut lab: Lab, is_eap: bool) {
    let [sales, research] = ["Sales", "Research"].map(|name| lab.root.intermediate(name));
    lab.client.site.add_ca(&sales).add_ca(&research);
    lab.gateway.set("remote.ca_id", &sales.dn());
    sorts(
        &mut lab,
        is_eap,
        &[(&carol_of(&research, ""), "needs a chain through")],
        &carol_of(&sales, ""),
    );
}

fn cert_policy(mut lab: Lab, is_eap: bool) {
    const WANTED: &str = "--cert-policy 1.3.6.1.4.1.32473.1";
    let entitled = lab.root.issue("Entitled", ANY_KEY, &format!("--ca {WANTED}"));
    let plain = lab.root.intermediate("Plain");
    lab.client.site.add_ca(&entitled).add_ca(&plain);
    lab.gateway.set("remote.cert_policy", "1.3.6.1.4.1.32473.1");
    let other = carol_of(&entitled, "--cert-policy 1.3.6.1.4.1.32473.2");
    let why = "needs the certificate policy 1.3.6.1.4.1.32473.1";
    sorts(
        &mut lab,
        is_eap,
        &[(&other, why), (&carol_of(&plain, WANTED), why)],
        &carol_of(&entitled, WANTED),
    );
}

fn key_strength(mut lab: Lab, is_eap: bool) {
    let method = if is_eap { "eap-tls:" } else { "" };
    lab.gateway.set("remote.auth", &format!("{method}rsa-3072-ecdsa-384-sha384"));
    let [small, short, sound] = [ANY_KEY, RSA, P384].map(|key| lab.root.leaf(CAROL, key));
    let hashed = lab.root.issue(CAROL, P384, &format!("--san {CAROL} --digest sha256"));
    sorts(
        &mut lab,
        is_eap,
        &[(&small, "has the key"), (&short, "has the key"), (&hashed, "is signed with")],
        &sound,
    );
}

pub(super) fn attribute_certificate(
    authority: &Credential,
    holder: &Credential,
    flags: &str,
) -> Vec<u8> {
    let desk = cygnet_tests::Scratch::new();
    desk.write("aa.pem", &authority.certificate);
    desk.write("aa.key", &authority.key);
    desk.write("holder.pem", &holder.certificate);
    desk.pki("--acert --in holder.pem --issuercert aa.pem --issuerkey aa.key")
        .line(flags)
        .succeeds()
        .stdout
}

pub(super) fn want_a_group(lab: &mut Lab) -> Credential {
    let authority = lab.root.issue("Personnel", ANY_KEY, "");
    lab.gateway
        .set("remote.groups", "finance, legal")
        .site
        .files
        .write("x509aa/aa.pem", &authority.certificate);
    authority
}

/// In EAP the gateway holds the attribute certificates, and otherwise the client sends them.
fn groups(mut lab: Lab, is_eap: bool) {
    let (authority, impostor) = (want_a_group(&mut lab), lab.root.issue("Impostor", ANY_KEY, ""));
    let [none, other, forged, member] = [(); 4].map(|()| carol_of(&lab.root, ""));
    let keeper = if is_eap { &lab.gateway } else { &lab.client };
    for (at, (issuer, holder, group)) in [
        (&authority, &other, "sales"),
        (&impostor, &forged, "legal"),
        (&authority, &member, "legal"),
    ]
    .into_iter()
    .enumerate()
    {
        keeper.site.files.write(
            &format!("x509ac/{at}"),
            attribute_certificate(issuer, holder, &format!("--group {group}")),
        );
    }
    let refused = [
        (&none, "needs the group finance or legal"),
        (&other, "sales"),
        (&forged, "is not in x509aa/"),
    ];
    sorts(&mut lab, is_eap, &refused, &member);
}

fn a_membership_ends_with_its_attribute_certificate() {
    let mut lab = Lab::new();
    let (authority, carol) = (want_a_group(&mut lab), lab.carol(""));
    let flags = format!("--group legal --not-after '{}'", from_now(8));
    lab.client.site.files.write("x509ac/own", attribute_certificate(&authority, &carol, &flags));
    let (gateway, client) = lab.tunnel();
    lab.is_cut_off(&gateway, &client, "needs the group");
}

fn a_membership_ends_when_its_authority_is_revoked() {
    let mut lab = Lab::new();
    let (authority, carol) = (want_a_group(&mut lab), lab.carol(""));
    lab.client
        .site
        .files
        .write("x509ac/own", attribute_certificate(&authority, &carol, "--group legal"));
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.add_crl(&lab.root, &[&authority]);
    lab.is_cut_off(&gateway, &client, REVOKED);
}

fn address_blocks(mut lab: Lab, is_eap: bool) {
    let registry = Credential::self_signed("Registry", "--ca --addrblock 10.0.0.0/8");
    lab.gateway.site.add_ca(&registry);
    lab.client.site.add_ca(&registry);
    lab.client_holds(&carol_of(&registry, "--addrblock 10.2.0.0/24"), &[]);
    lab.client.set("local.auth", if is_eap { "eap-tls" } else { "pubkey" });
    lab.make_sites();
    let (gateway, client) = lab.start();
    connect(&client);
    list_sas(&client).says("local  10.2.0.0/24\n");
    disconnect(&client);
    lab.client.set_child("local_ts", "10.2.1.0/24");
    client.load(&lab.client.site);
    client.swanctl(INITIATE).fails().says("TS_UNACCEPTABLE");
    gateway.wait_for("10.2.1.0/24 at the peer");
}

fn the_signature_scheme_is_held_to_auth() {
    let mut lab = Lab::with_keys(ANY_KEY, RSA);
    lab.gateway.set("remote.auth", "ike:rsa/pss");
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, "but the peer signs with");
}

fn a_refusal_lists_each_connection_and_the_peers_names() {
    let mut lab = Lab::new();
    lab.carol("--san carol.example.org");
    lab.gateway.set("remote.cert_policy", "1.2.3");
    for (key, value) in [
        ("by-name.remote.id", "fqdn:carol@example.org"),
        ("far.remote_addrs", "203.0.113.0/24"),
        ("secret.remote.auth", "psk"),
    ] {
        lab.gateway.site.set(&format!("connections.{key}"), value);
    }
    let (gateway, client) = lab.start();
    is_turned_away(&gateway, &client, 1, "connection \"vpn\" needs the certificate policy 1.2.3");
    let line = gateway.wait_for(" refused ");
    for part in [
        "\"far\" takes no peers from 192.0.2.2",
        "\"secret\" does not take a public key",
        "\"by-name\" needs the host name \"carol@example.org\"",
        "the peer claims the mail address \"carol@example.org\"",
        "the host name \"carol.example.org\"",
    ] {
        assert!(line.contains(part), "{part} is not in {line}");
    }
}

fn every_type_of_identity_can_be_required() {
    let mut lab = Lab::new();
    let carol = lab.carol("--san carol.example.org --san 192.0.2.2 --san 2001:db8::2");
    let key_id = carol.parsed().public_key().key_id();
    let key_id =
        format!("keyid:#{}", String::from_iter(key_id.iter().map(|it| format!("{it:02x}"))));
    let cases = [
        (CAROL, "rfc822:*@example.org"),
        ("carol.example.org", "@*.example.org"),
        ("192.0.2.2", "ipv4net:192.0.2.0/24"),
        ("2001:db8::2", "2001:db8::1-2001:db8::9"),
        (&carol.dn(), "O=Example, CN=*"),
        (&key_id, &key_id),
    ];
    for (number, (_, pattern)) in cases.iter().enumerate() {
        for (key, value) in [
            ("remote.id", *pattern),
            ("local.id", GATEWAY),
            ("pools", "v4"),
            ("children.net.local_ts", "10.1.0.0/16"),
        ] {
            lab.gateway.site.set(&format!("connections.c{number}.{key}"), value);
        }
    }
    let (gateway, client) = lab.start();
    for (number, (identity, _)) in cases.iter().enumerate() {
        client.load(&lab.client.set("local.id", identity).site);
        connect(&client);
        let line = gateway.wait_for_nth(number + 1, "admitted");
        assert!(line.contains(&format!("connection \"c{number}\"")), "{line}");
        disconnect(&client);
    }
}
