//! Two gateways on the loopback device, stepped by hand, so that a change can come between any two
//! steps of a login.

use std::time::Duration;

use cygnet_pki::{Signer, to_pem};
use cygnet_vici::{Client, Message, Value};

use super::loopback::Loopback;
use super::*;
use crate::config::{Edit, Loaded, Part, Usage};
use crate::limits::{LOAD_GRACE, MAX_LOOKS_AT_TRAPS};
use crate::testing::{DAY, Holder, Site, now};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

struct End {
    running: Loopback,
    site: Site,
}

impl std::ops::Deref for End {
    type Target = Loopback;
    fn deref(&self) -> &Loopback {
        &self.running
    }
}

impl std::ops::DerefMut for End {
    fn deref_mut(&mut self) -> &mut Loopback {
        &mut self.running
    }
}

impl End {
    /// `rules` are those of the connection `c`. The file `more.conf` can add to them.
    fn start(site: Site, rules: &str) -> Self {
        let text = format!("connections {{ c {{ {rules}\n}} }}\ninclude *more.conf");
        Self { running: Loopback::start(site.load(&text).0.unwrap()), site }
    }

    fn edit(&mut self, edit: Edit) {
        let (config, report) = self.gateway.config.edited(edit.clone(), now());
        let config = config.unwrap_or_else(|| panic!("{report:#?}"));
        self.gateway.adopt(Instant::now(), config, &edit).unwrap();
    }

    fn reload(&mut self, more: &str) {
        self.site.write("more.conf", more);
        self.edit(Edit::Reload);
    }

    /// Does at once what the follower would.
    fn read_files(&mut self) {
        let mut trust = (*self.gateway.config.trust).clone();
        trust.update(trust.list(), now());
        self.gateway.follower.replace(trust.clone());
        self.gateway.files_changed(trust);
        self.gateway.start_reviews();
    }

    async fn ask(&mut self, command: &'static str, arguments: Message) -> Result<(), String> {
        let ask = move |mut client: Client| client.request(command, arguments).unwrap();
        let reply = self.running.serve(self.site.path("vici"), ask).await;
        reply.text("errmsg").map_or(Ok(()), |why| Err(why.into()))
    }

    fn is_judging(&self) -> bool {
        !self.gateway.questions.is_empty()
    }

    /// The kinds of cause for which it has ended SAs.
    fn ejections(&self) -> Vec<&'static str> {
        self.gateway.census.ejections.keys().copied().collect()
    }
}

struct Lab {
    server: End,
    client: End,
    carol: Holder,
}

impl Lab {
    /// Carol has sent her first message.
    fn new(server_rules: &str, client_rules: &str) -> Self {
        let [ours, hers] = [(); 2].map(|()| Site::new());
        let carol = ours.root.issue("carol@example.org");
        hers.put("x509ca/root", &[&ours.root]);
        hers.hold(&carol);
        hers.write("x509/peer", std::fs::read(ours.path("x509/own")).unwrap());
        for site in [&ours, &hers] {
            site.write("more.conf", "secrets { eap { secret = old } }");
        }
        let server = End::start(ours, server_rules);
        let port = server.gateway.transport.addresses().last().unwrap().port();
        let rules = format!("remote_addrs = 127.0.0.1\n remote_port = {port}\n {client_rules}");
        let mut client = End::start(hers, &rules);
        let connection = client.gateway.config.first_connection().clone();
        client.gateway.dial(Instant::now(), &connection, connection.ends.unwrap());
        client.gateway.flush();
        Self { server, client, carol }
    }

    async fn until(&mut self, is_done: impl Fn(&Self) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !is_done(self) {
            assert!(Instant::now() < deadline, "it never came to pass");
            tokio::select! {
                () = self.server.running.gateway.step(&mut self.server.running.inputs) => {}
                () = self.client.running.gateway.step(&mut self.client.running.inputs) => {}
            }
        }
    }

    /// Lets the login come to its end, and gives the reason if either has refused the other.
    async fn finish(&mut self) -> Option<String> {
        self.until(|lab| lab.client.gateway.sessions.values().all(|it| it.since.is_some())).await;
        let mut ends = [&self.server, &self.client].into_iter();
        ends.find_map(|end| Some(end.gateway.census.recent.back()?.reason.clone()))
    }

    async fn is_refused(&mut self, why: &str) {
        let refusal = self.finish().await.expect("a refusal");
        assert!(refusal.contains(why), "{refusal}");
    }

    async fn connected() -> Self {
        let mut lab = Self::new("", "");
        assert_eq!(lab.finish().await, None);
        lab
    }

    /// Gives the kinds of cause, once either end has ended the SA.
    async fn ejections(&mut self) -> Vec<&'static str> {
        let both = |lab: &Self| [lab.server.ejections(), lab.client.ejections()].concat();
        self.until(|lab| !both(lab).is_empty()).await;
        both(self)
    }
}

const ONLY_DAVE: &str = "connections { c { remote { id = dave@example.org } } }";

#[tokio::test]
async fn a_verdict_under_a_replaced_configuration_is_reached_anew() {
    let mut lab = Lab::new("", "");
    lab.until(|lab| lab.server.is_judging()).await;
    lab.server.reload(ONLY_DAVE);
    lab.is_refused("needs the mail address \"dave@example.org\"").await;
}

#[tokio::test]
async fn a_password_that_is_changed_during_a_login_does_not_count() {
    let mut lab = Lab::new("remote { auth = eap-mschapv2 }", "local { auth = eap\n id = carol }");
    lab.until(|lab| !lab.server.gateway.conversations.is_empty()).await;
    lab.server.reload("secrets { eap { secret = new } }");
    lab.is_refused("changed during the login").await;
}

#[tokio::test]
async fn eap_ends_only_on_a_connection_with_the_name_that_we_gave() {
    let mut lab = Lab::new(
        "local { id = vpn.example.org } remote { auth = eap-tls\n eap_id = dave }",
        "local { auth = eap-tls\n id = carol@example.org }",
    );
    lab.server.reload(
        "connections { other { local { id = CN=vpn.example.org }
         remote { auth = eap-tls\n eap_id = %any } } }",
    );
    lab.is_refused("\"other\" does not answer to").await;
}

#[tokio::test]
async fn the_server_in_eap_tls_must_be_aaa_id() {
    let local = "local { auth = eap-tls\n id = carol@example.org\n aaa_id = aaa.example.org }";
    Lab::new("remote { auth = eap-tls }", local).is_refused("is not in its certificate").await;
}

#[tokio::test]
async fn a_responder_is_judged_by_the_connection_that_we_began() {
    Lab::new("", "remote { ca_id = CN=Other }").is_refused("needs a chain through").await;
}

#[tokio::test]
async fn a_handshake_ends_if_its_connection_changes() {
    let mut lab = Lab::new("", "");
    lab.until(|lab| lab.client.is_judging()).await;
    lab.client.reload(ONLY_DAVE);
    assert_eq!(lab.ejections().await, ["configuration"]);
}

#[tokio::test]
async fn a_pin_that_is_replaced_during_a_handshake_counts_at_its_end() {
    let mut lab = Lab::new("", "remote { certs = peer }");
    lab.until(|lab| lab.client.is_judging()).await;
    lab.client.site.put("x509/peer", &[&lab.server.site.root.issue("vpn.example.org")]);
    lab.client.reload("");
    assert_eq!(lab.ejections().await, ["no_connection"]);
}

#[tokio::test]
async fn a_change_that_overtakes_a_review_is_not_missed() {
    let mut lab = Lab::connected().await;
    let root = &lab.server.site.root;
    let renewed = root.issue_with("Root", |it| {
        it.public_key = root.key.public_key().clone();
        it.extensions.subject_key_id = Some(it.public_key.key_id());
    });
    lab.server.site.put("x509ca/root", &[&renewed]);
    lab.server.read_files();
    lab.server.site.remove("x509ca/root");
    lab.server.read_files();
    assert_eq!(lab.ejections().await, ["untrusted"]);
}

#[tokio::test]
async fn a_ca_from_the_socket_takes_its_peers_along_once_the_loading_is_over() {
    let mut lab = Lab::new("", "");
    lab.server.site.remove("x509ca/root");
    let ca = Loaded::Certificate(Usage::Ca, lab.server.site.root.certificate.clone());
    lab.server.edit(Edit::Add(vec![ca]));
    assert_eq!(lab.finish().await, None);
    lab.server.edit(Edit::Clear);
    assert!(lab.server.ejections().is_empty());
    lab.server.gateway.finish_loading(Instant::now() + LOAD_GRACE);
    assert_eq!(lab.ejections().await, ["untrusted"]);
}

#[tokio::test]
async fn a_revocation_does_not_wait_for_the_loading_to_end() {
    let mut lab = Lab::connected().await;
    lab.server.gateway.loading = Some((Instant::now(), Instant::now() + 2 * PATIENCE));
    lab.server.site.publish_crl(&lab.server.site.root, &[&lab.carol]);
    lab.server.read_files();
    assert_eq!(lab.ejections().await, ["revoked"]);
}

#[tokio::test]
async fn a_connected_peer_follows_a_crl_that_a_reload_has_named() {
    let mut lab = Lab::connected().await;
    let site = &lab.server.site;
    site.write("root.crl", site.root.crl_der(&[]));
    let uri = format!("file://{}", site.path("root.crl").display());
    lab.server.reload(&format!("authorities {{ root {{ cacert = root\n crl_uris = {uri} }} }}"));
    let sa = *lab.server.gateway.sessions.keys().next().unwrap();
    lab.until(|lab| !lab.server.gateway.reviews.fetched(sa).is_empty()).await;
    lab.server.site.write("root.crl", lab.server.site.root.crl_der(&[&lab.carol]));
    lab.server.gateway.checker.refresh_crls();
    assert_eq!(lab.ejections().await, ["revoked"]);
}

#[tokio::test]
async fn a_membership_ends_when_a_fetched_crl_revokes_its_authority() {
    let mut lab = Lab::new("remote { groups = admins }", "");
    let site = &lab.server.site;
    let staff = site.root.issue("Staff");
    let authority = staff.issue("aa.example.org");
    site.put("x509ca/staff", &[&staff]);
    site.put("x509aa/aa", &[&authority]);
    site.enrol(&authority, &lab.carol, "admins", now().plus_seconds(DAY));
    site.write("staff.crl", staff.crl_der(&[]));
    let uri = format!("file://{}", site.path("staff.crl").display());
    lab.server.reload(&format!("authorities {{ staff {{ cacert = staff\n crl_uris = {uri} }} }}"));
    assert_eq!(lab.finish().await, None);
    lab.server.site.write("staff.crl", staff.crl_der(&[&authority]));
    lab.server.gateway.checker.refresh_crls();
    assert_eq!(lab.ejections().await, ["no_connection"]);
}

#[tokio::test]
async fn the_socket_trusts_no_more_than_it_is_asked_to() {
    let mut end = End::start(Site::new(), "");
    let load = |kind: &str, data: Vec<u8>| {
        Message::new().with("type", kind).with_value("data", Value::Bytes(data))
    };
    let partner = Holder::root("Partner");
    let file = [&partner.issue("aa.example.org"), &partner]
        .map(|it| to_pem("CERTIFICATE", it.certificate.der()))
        .concat();
    for kind in ["X509", "X509AA"] {
        end.ask("load-cert", load(kind, file.clone().into())).await.unwrap();
    }
    assert_eq!(end.gateway.config.trust.store.cas().count(), 1);
    assert_eq!(end.gateway.config.holdings.attribute_authorities.iter().count(), 1);
    end.ask("load-shared", load("EAP", b"his".into()).with_list("owners", ["dave"])).await.unwrap();
    let passwords = |user: &str| end.gateway.config.secrets.password_hashes(&user.parse().unwrap());
    assert_eq!(["dave", "eve"].map(|user| passwords(user).len()), [1, 0]);

    let crl = end.site.root.damaged_crl(&[]);
    let rules = Message::from_iter([("remote", Message::new().with_list("groups", ["a, b"]))]);
    for (command, arguments, why) in [
        ("load-cert", load("X509_CRL", crl), "has a bad signature"),
        ("load-shared", load("IKE", b"a".into()).with_section("owners", Message::new()), "a list"),
        ("load-conn", Message::from_iter([("new", rules)]), "holds a comma"),
    ] {
        let refusal = end.ask(command, arguments).await.unwrap_err();
        assert!(refusal.contains(why), "{refusal}");
    }
}

#[tokio::test]
async fn one_outdated_trap_brings_all_up_to_date_and_each_has_its_turn() {
    let fixed = |n| format!("a{n} {{ start_action = trap\n local_ts = 10.1.0.0/16 }}\n");
    let children = String::from_iter(
        (0..=MAX_LOOKS_AT_TRAPS).map(|n| format!("{}b{n} {{ start_action = trap }}\n", fixed(n))),
    );
    let mut end =
        End::start(Site::new(), &format!("remote_addrs = 127.0.0.1\n children {{ {children} }}"));
    end.gateway.install_policies().unwrap();
    // The first look is at all but the last, the second at that one, and the third as the first.
    for (outdated, left) in [(1, 1), (0, 0), (MAX_LOOKS_AT_TRAPS + 1, 0)] {
        let last = end.gateway.policies.by_name.values_mut().rev().take(outdated);
        last.for_each(|it| it.policy.local_selectors.clear());
        end.gateway.follow_own_address();
        let all = end.gateway.policies.by_name.values();
        assert_eq!(all.filter(|it| it.policy.local_selectors.is_empty()).count(), left);
    }
}

#[tokio::test]
async fn a_change_of_one_connection_leaves_the_follower_and_the_other_traps_alone() {
    let mut end = End::start(
        Site::new(),
        "remote_addrs = 127.0.0.1\n children { net { start_action = trap } }",
    );
    end.gateway.install_policies().unwrap();
    let (before, section) =
        (end.gateway.config.clone(), end.gateway.config.first_connection().section.clone());
    for name in ["b", "cc"] {
        end.edit(Edit::Put(Part::Connections, section.renamed(name, &section.at).into()));
    }
    end.edit(Edit::Remove(Part::Connections, "c".into()));
    assert!(end.gateway.policies.by_name.keys().map(|(connection, _)| connection).eq(["b", "cc"]));
    assert!(Arc::ptr_eq(&before.trust, &end.gateway.config.trust));
}

#[tokio::test]
async fn a_revocation_from_the_socket_does_not_wait_for_the_loading_to_end() {
    let mut lab = Lab::connected().await;
    lab.server.edit(Edit::Clear);
    let crl = lab.server.site.root.crl(&[&lab.carol.certificate], |_| ());
    lab.server.edit(Edit::Add(vec![Loaded::Crl(crl)]));
    lab.server.gateway.loading = Some((Instant::now(), Instant::now() + 2 * PATIENCE));
    lab.server.gateway.start_reviews();
    assert_eq!(lab.ejections().await, ["revoked"]);
}

#[tokio::test]
async fn a_crl_from_the_socket_outlasts_a_change_of_the_files() {
    let mut lab = Lab::connected().await;
    let crl = lab.server.site.root.crl(&[], |_| ());
    lab.server.edit(Edit::Add(vec![Loaded::Crl(crl)]));
    lab.server.site.put("x509ca/partner", &[&Holder::root("Partner")]);
    lab.until(|lab| lab.server.gateway.config.trust.store.cas().count() == 2).await;
    assert_eq!(lab.server.gateway.config.trust.store.crls().count(), 1);
}
