mod groups;
mod papers;
mod rules;

use std::time::Instant;

use cygnet_ike::{
    Connect, Credentials, Endpoint, EndpointConfig, Event, InitPolicy, Proposal, Protocol,
    SystemRandom,
};
use cygnet_pki::{Reason, Signer};
use cygnet_revocation::{Checker, Settings};
use tokio::runtime::Builder;

use super::*;
use crate::testing::{DAY, Holder, Site, now};

const CAROL: &str = "carol@example.org";

/// The connection that a peer gets, after `adjust` has had its say on what it presents.
fn judge_with(
    config: &Config,
    identity: &str,
    chain: &[&Holder],
    adjust: impl FnOnce(&mut Applicant<'_>),
) -> Result<String, Refusal> {
    let certificates: Vec<_> = chain.iter().map(|holder| holder.certificate.clone()).collect();
    let identity = identity.parse().unwrap();
    let mut applicant = Applicant::new(&identity, &certificates);
    adjust(&mut applicant);
    connection_for(config, &applicant)
}

fn admit(config: &Config, applicant: &Applicant<'_>, now: Time) -> Result<Admitted, Refusal> {
    let (checker, _) = Checker::start(Settings::default()).unwrap();
    let inquiry = checker.login();
    loop {
        match (Court { config, inquiry: &inquiry, now }).admit(applicant) {
            Ok(admitted) => return Ok(admitted),
            Err(Halt::Refused(refusal)) => return Err(refusal),
            Err(Halt::Pending(pending)) => {
                Builder::new_current_thread()
                    .enable_time()
                    .build()
                    .unwrap()
                    .block_on(pending.wait());
            }
        }
    }
}

/// For a question that needs nothing fetched.
fn in_court<T>(
    config: &Config,
    ask: impl FnOnce(Court<'_>) -> Result<T, Halt>,
) -> Result<String, Refusal> {
    let (checker, _) = Checker::start(Settings::default()).unwrap();
    match ask(Court { config, inquiry: &checker.login(), now: now() }) {
        Ok(_) => Ok(String::new()),
        Err(Halt::Refused(refusal)) => Err(refusal),
        Err(Halt::Pending(_)) => panic!("there is nothing to fetch"),
    }
}

fn connection_for(config: &Config, applicant: &Applicant<'_>) -> Result<String, Refusal> {
    admit(config, applicant, now()).map(|admitted| admitted.connection.name.clone())
}

#[track_caller]
fn is_refused(verdict: Result<String, Refusal>, why: &str) {
    let refusal = verdict.unwrap_err().to_string();
    assert!(refusal.contains(why), "{refusal}");
}

fn with_secrets(site: &Site, connections: &str, secrets: &str) -> Config {
    site.load(&format!("connections {{ {connections} }} secrets {{ {secrets} }}")).0.unwrap()
}

fn judge(config: &Config, chain: &[&Holder]) -> Result<String, Refusal> {
    judge_with(config, CAROL, chain, |_| ())
}

#[track_caller]
fn reason(verdict: Result<String, Refusal>) -> Reason {
    let Err(Refusal::Certificate(rejection)) = verdict else { panic!("{verdict:?}") };
    rejection.reason().clone()
}

#[track_caller]
fn unmet(verdict: Result<String, Refusal>) -> Unmet {
    let Err(Refusal::NoConnection(misfits, _)) = verdict else { panic!("{verdict:?}") };
    *misfits[0].unmet.clone()
}

fn path(local: &str, remote: &str) -> Path {
    let end = |ip| format!("{ip}:500").parse().unwrap();
    Path { local: end(local), remote: end(remote) }
}

#[test]
fn the_closest_identity_wins_and_then_the_order_of_the_file() {
    let site = Site::new();
    let config = site.config(
        "any { }\n later { }\n domain { remote { id = *@example.org } }
         exact { remote { id = carol@example.org } }",
    );
    for (name, expected) in [(CAROL, "exact"), ("dave@example.org", "domain"), ("e@e.net", "any")] {
        assert_eq!(judge_with(&config, name, &[&site.root.issue(name)], |_| ()).unwrap(), expected);
    }
}

#[test]
fn the_narrower_pattern_is_the_closer() {
    let site = Site::new();
    for (name, wide, narrow) in [
        ("pc.guest.example.org", "*.example.org", "*.guest.example.org"),
        ("10.1.0.1", "10.0.0.0/8", "10.1.0.0/16"),
    ] {
        let config = site.config(&format!(
            "wide {{ remote {{ id = {wide} }} }} narrow {{ remote {{ id = {narrow} }} }}"
        ));
        assert_eq!(judge_with(&config, name, &[&site.root.issue(name)], |_| ()).unwrap(), "narrow");
    }
}

#[test]
fn a_principal_name_is_held_to_the_constraints_on_mail_addresses() {
    let site = Site::new();
    let config = site.config("c { remote { auth = eap-tls } }");
    for (permitted, is_admitted) in [("email:example.org", true), ("email:example.net", false)] {
        let ca = site.root.issue_with("Partner", |it| {
            it.extensions.permitted_names.push(permitted.parse().unwrap())
        });
        let leaf = ca.issue_with("c.example", |it| {
            it.extensions.subject_alt_names = vec![format!("upn:{CAROL}").parse().unwrap()]
        });
        let (user, chain) = (CAROL.parse().unwrap(), [leaf.certificate, ca.certificate]);
        match admit(&config, &in_eap(&user, &user, &chain), now()) {
            Ok(_) => assert!(is_admitted),
            Err(why) => {
                assert!(!is_admitted && matches!(why, Refusal::ForbiddenPrincipal(_)), "{why}")
            }
        }
    }
}

fn in_eap<'a>(
    claimed: &'a Identity,
    user: &'a Identity,
    chain: &'a [Certificate],
) -> Applicant<'a> {
    let method =
        if chain.is_empty() { cygnet_eap::Method::MsChapV2 } else { cygnet_eap::Method::Tls };
    Applicant {
        method: Some(Method::Eap),
        eap_identity: Some(user),
        eap_method: Some(method),
        ..Applicant::new(claimed, chain)
    }
}

#[test]
fn a_rule_about_strength_keeps_passwords_out() {
    let (site, user) = (Site::new(), CAROL.parse().unwrap());
    let verdict = |auth| {
        admit(
            &site.config(&format!("c {{ remote {{ auth = {auth} }} }}")),
            &in_eap(&user, &user, &[]),
            now(),
        )
        .map(|_| String::new())
    };
    assert!(verdict("eap").is_ok());
    assert!(matches!(unmet(verdict("eap:ecdsa-384")), Unmet::Method(_)));
}

#[test]
fn a_namesake_under_another_root_does_not_inherit_a_group() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    let authority = site.root.issue("aa.example.org");
    site.put("x509ca/partner", &[&partner]);
    site.put("x509aa/aa", &[&authority]);
    let [ours, theirs] = [&site.root, &partner].map(|root| root.issue("Staff"));
    let carol = ours.issue(CAROL);
    let copy = |ca: &Holder, name| {
        ca.issue_with(name, |it| it.serial = Some(carol.certificate.serial().clone()))
    };
    let mut builder = cygnet_pki::AttributeCertificateBuilder::new(
        carol.certificate.clone(),
        now(),
        now().plus_seconds(DAY),
    );
    builder.groups.push("admins".into());
    site.write("x509ac/carol", builder.sign(&authority.certificate, &authority.key).unwrap().der());
    let config = site.config("c { remote { groups = admins } }");
    assert!(judge(&config, &[&carol, &ours]).is_ok());
    for (ca, name) in [(&theirs, CAROL), (&ours, "eve@example.org")] {
        assert!(matches!(
            unmet(judge_with(&config, name, &[&copy(ca, name), ca], |_| ())),
            Unmet::Group { .. }
        ));
    }
}

#[test]
fn the_identity_must_be_in_the_certificate() {
    let site = Site::new();
    let refusal =
        judge(&site.config("c { }"), &[&site.root.issue("dave@example.org")]).unwrap_err();
    assert!(matches!(refusal, Refusal::IdentityNotInCertificate { .. }));
    assert!(refusal.to_string().contains("the mail address \"dave@example.org\""), "{refusal}");
}

#[test]
fn in_eap_tls_the_certificate_must_hold_the_eap_identity_and_meet_the_ike_rule() {
    let site = Site::new();
    let config =
        site.config("c { remote { auth = eap-tls\n eap_id = %any\n id = *@example.org } }");
    let verdict = |holder: &str, user: &str| {
        let (claimed, user) = (CAROL.parse().unwrap(), user.parse().unwrap());
        let chain = [site.root.issue(holder).certificate];
        admit(&config, &in_eap(&claimed, &user, &chain), now()).map(|_| String::new())
    };
    assert!(verdict(CAROL, CAROL).is_ok());
    assert!(matches!(
        verdict(CAROL, "boss@example.org"),
        Err(Refusal::IdentityNotInCertificate { .. })
    ));
    assert!(matches!(unmet(verdict("eve@example.net", "eve@example.net")), Unmet::Identity { .. }));
}

#[test]
fn a_peer_needs_a_certificate_and_a_connection() {
    let site = Site::new();
    let carol = site.root.issue(CAROL);
    assert!(matches!(judge(&site.config("c { }"), &[]), Err(Refusal::NoCertificate)));
    let refusal = judge(&site.config(""), &[&carol]).unwrap_err();
    assert!(refusal.to_string().starts_with("there is no connection; add one"));
    let for_dave = site.config("c { remote { id = dave@example.org } }");
    assert!(matches!(unmet(judge(&for_dave, &[&carol])), Unmet::Identity { .. }));
}

#[test]
fn what_a_peer_sends_completes_a_chain_but_never_anchors_one() {
    let site = Site::new();
    let config = site.config("c { }");
    let (sales, foreign) = (site.root.issue("Sales"), Holder::root("Foreign"));
    let carol = sales.issue(CAROL);
    assert!(judge(&config, &[&carol, &sales]).is_ok());
    assert!(matches!(reason(judge(&config, &[&carol])), Reason::UnknownIssuer(_)));
    assert_eq!(reason(judge(&config, &[&foreign.issue(CAROL), &foreign])), Reason::UntrustedRoot);
}

#[test]
fn an_expired_certificate_is_refused() {
    let site = Site::new();
    let (identity, chain) = (CAROL.parse().unwrap(), [site.root.issue(CAROL).certificate]);
    let later = now().plus_seconds(11 * DAY);
    let refusal = admit(&site.config("c { }"), &Applicant::new(&identity, &chain), later);
    assert!(matches!(reason(refusal.map(|_| String::new())), Reason::Expired(_)));
}

#[test]
fn a_revocation_anywhere_in_the_chain_holds_for_every_connection() {
    let site = Site::new();
    let sales = site.root.issue("Sales");
    let (direct, indirect) = (site.root.issue(CAROL), sales.issue(CAROL));
    site.put("x509ca/sales", &[&sales]);
    site.put("x509/carol", &[&direct]);
    site.publish_crl(&site.root, &[&direct, &sales]);
    let config = site.config(
        "pinned { remote { certs = carol } }\n sales { remote { cacerts = sales } }\n any { }",
    );
    for leaf in [&direct, &indirect] {
        assert!(matches!(reason(judge(&config, &[leaf])), Reason::Revoked(_)));
    }
    assert_eq!(judge(&config, &[&site.root.issue(CAROL)]).unwrap(), "any");
}

#[test]
fn a_damaged_crl_does_not_let_in_those_that_it_lists() {
    let site = Site::new();
    let sales = site.root.issue("Sales");
    let carol = sales.issue(CAROL);
    let damage = |mut crl: Vec<u8>| {
        *crl.last_mut().unwrap() ^= 1;
        site.write("x509crl/damaged", crl);
    };
    damage(sales.crl_der(&[&carol]));
    for _without_and_with_a_sound_older_one in 0..2 {
        let verdict = judge(&site.config("c { }"), &[&carol, &sales]);
        assert!(matches!(verdict, Err(Refusal::UnprovenCrl { .. })), "{verdict:?}");
        site.publish_crl(&sales, &[]);
    }
    damage(site.root.crl_der(&[&sales]));
    let (config, report) = site.load("");
    assert!(config.is_none() && site.only(&report.errors).contains("has a bad signature"));
}

#[test]
fn the_crl_of_another_key_of_the_same_name_is_not_taken_for_damaged() {
    let site = Site::new();
    let [old, new] = [(); 2].map(|()| site.root.issue("Sales"));
    site.publish_crl(&old, &[]);
    assert!(judge(&site.config("c { }"), &[&new.issue(CAROL), &new]).is_ok());
}

#[test]
fn a_damaged_ca_file_does_not_undo_a_revocation_above_a_pinned_certificate() {
    let site = Site::new();
    let sales = site.root.issue("Sales");
    let (carol, self_signed) = (sales.issue(CAROL), Holder::root(CAROL));
    site.put("x509/carol", &[&carol, &sales]);
    site.put("x509/self-signed", &[&self_signed]);
    site.publish_crl(&site.root, &[&sales]);
    let config = || site.config("c { remote { certs = carol, self-signed } }");
    assert!(matches!(reason(judge(&config(), &[&carol])), Reason::Revoked(_)));
    site.write("x509ca/root", &site.root.certificate.der()[..100]);
    assert!(matches!(judge(&config(), &[&carol]), Err(Refusal::CaNotLoaded(_))));
    assert!(judge(&config(), &[&self_signed]).is_ok());
}

#[test]
fn a_crl_in_a_file_of_certificates_is_never_passed_over() {
    let site = Site::new();
    let carol = site.root.issue(CAROL);
    let both = [site.root.certificate.der(), &site.root.crl_der(&[&carol])].concat();
    site.write("elsewhere/root", &both);
    let verdict = judge(&site.config("c { remote { cacerts = ../elsewhere/root } }"), &[&carol]);
    assert!(matches!(verdict, Err(Refusal::NotLoaded { .. })), "{verdict:?}");
    site.write("x509ca/root", &both);
    let verdict = judge(&site.config("c { remote { cacerts = root } }"), &[&carol]);
    assert!(matches!(reason(verdict), Reason::Revoked(_)));
}

#[test]
fn strict_revocation_needs_a_crl_for_every_link() {
    let site = Site::new();
    let sales = site.root.issue("Sales");
    let carol = sales.issue(CAROL);
    let verdict = || judge(&site.config("c { remote { revocation = strict } }"), &[&carol, &sales]);
    site.publish_crl(&sales, &[]);
    assert!(matches!(unmet(verdict()), Unmet::RevocationStatus(_)));
    site.publish_crl(&site.root, &[]);
    assert!(verdict().is_ok());
}

#[test]
fn the_issuer_chooses_the_connection() {
    let site = Site::new();
    let [research, sales, legal] = ["Research", "Sales", "Legal"].map(|ca| site.root.issue(ca));
    site.put("x509ca/sales-chain", &[&site.root, &sales]);
    let research_only = "research { remote { ca_id = CN=Research } }";
    let config =
        site.config(&format!("sales {{ remote {{ cacerts = sales-chain }} }} {research_only}"));
    assert_eq!(judge(&config, &[&sales.issue(CAROL)]).unwrap(), "sales");
    assert_eq!(judge(&config, &[&research.issue(CAROL), &research]).unwrap(), "research");

    // Neither showing the right CA's certificate nor sharing its name is enough.
    let outsider = legal.issue(CAROL);
    assert!(matches!(unmet(judge(&config, &[&outsider, &legal, &research])), Unmet::Issuer { .. }));
    let namesake = site.root.issue("Sales");
    assert!(matches!(
        unmet(judge(&config, &[&namesake.issue(CAROL), &namesake])),
        Unmet::Issuer { .. }
    ));

    assert_eq!(
        site.shown(judge(&site.config(research_only), &[&outsider, &legal]).unwrap_err()),
        "connection \"research\" needs a chain through \"CN=Research\" (swanctl.conf:1), but the \
         peer's goes through \"CN=Legal\", \"CN=Root\"; issue its certificate from that CA, or \
         change the rule; the peer claims the mail address \"carol@example.org\", and its \
         certificate holds the distinguished name \"CN=carol@example.org\", the mail address \
         \"carol@example.org\""
    );
}

#[test]
fn a_root_named_by_one_connection_is_no_anchor_for_another() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    site.put("elsewhere/partner", &[&partner]);
    let config = site.config("staff { }\n partner { remote { cacerts = ../elsewhere/partner } }");
    assert_eq!(judge(&config, &[&partner.issue(CAROL)]).unwrap(), "partner");
}

#[test]
fn a_pinned_certificate_needs_no_ca_and_no_other_will_do() {
    let (site, carol) = (Site::new(), Holder::root(CAROL));
    site.put("x509/carol", &[&carol]);
    let config = site.config("c { remote { certs = carol } }");
    assert!(judge(&config, &[&carol]).is_ok() && judge(&config, &[]).is_ok());
    let other = site.root.issue(CAROL);
    assert!(matches!(unmet(judge(&config, &[&other])), Unmet::PinnedCertificate(_)));
    for sent in [&[&carol][..], &[]] {
        assert!(matches!(judge(&site.config("c { }"), sent), Err(Refusal::SelfSigned(_))));
    }
    site.put("x509/carol", &[&other]);
    assert!(judge(&site.config("c { }"), &[]).is_ok());
}

#[test]
fn the_peers_of_a_connection_that_is_not_loaded_do_not_fall_into_a_laxer_one() {
    let site = Site::new();
    let carol = site.root.issue(CAROL);
    for connections in [
        "strict { remote { cacerts = gone } }\n lax { }",
        "strict { ppk_id = a\n remote { revocation = strict } }\n lax { }",
        "lax { }\n strict { ppk_id = a\n remote { id = *@example.org } }",
        "lax { }\n strict { remote { id = \"email:^carol@.*$\" } }",
        "lax { }\n strict { remote { certs = gone } }",
    ] {
        let verdict = judge(&site.config(connections), &[&carol]);
        let Err(Refusal::NotLoaded { connection, .. }) = verdict else { panic!("{connections}") };
        assert_eq!(connection, "strict");
    }
}

#[test]
fn a_connection_that_is_not_loaded_leaves_other_peers_alone() {
    let site = Site::new();
    for other in [
        "remote { id = dave@example.org }\n ppk_id = a",
        "remote { ca_id = CN=Sales }\n ppk_id = a",
        "remote { auth = eap-radius }",
        "version = 1",
        "children { lan { mode = pass } }",
    ] {
        let config = site.config(&format!("other {{ {other} }}\n lax {{ }}"));
        assert_eq!(judge(&config, &[&site.root.issue(CAROL)]).unwrap(), "lax", "{other}");
    }
}

#[test]
fn an_authoritys_crl_uri_counts_for_its_own_peers() {
    let site = Site::new();
    let sales = site.root.issue("Sales");
    site.put("x509ca/sales", &[&sales]);
    site.publish_crl(&site.root, &[]);
    let (config, _) = site.load(
        "connections { c { remote { revocation = ifuri } } }
         authorities { sales { cacert = sales\n crl_uris = file:///nonexistent } }",
    );
    let config = config.unwrap();
    let refusal = judge(&config, &[&sales.issue(CAROL)]).unwrap_err().to_string();
    assert!(refusal.contains("file:///nonexistent: No such file"), "{refusal}");
    assert!(judge(&config, &[&site.root.issue(CAROL)]).is_ok());
}

#[test]
fn addresses_rule_connections_out_and_break_ties() {
    let site = Site::new();
    let carol = site.root.issue(CAROL);
    let config = site.config(
        "subnet { local_addrs = 192.0.2.1\n remote_addrs = 192.0.2.0/24 }
         host { local_addrs = 192.0.2.1\n remote_addrs = 192.0.2.2 }",
    );
    let via = |path| judge_with(&config, CAROL, &[&carol], |peer| peer.path = Some(path));
    assert_eq!(via(path("192.0.2.1", "192.0.2.2")).unwrap(), "host");
    assert_eq!(via(path("192.0.2.1", "192.0.2.3")).unwrap(), "subnet");
    assert!(matches!(unmet(via(path("192.0.2.1", "10.0.0.2"))), Unmet::RemoteAddress(_)));
    assert!(matches!(unmet(via(path("10.0.0.1", "192.0.2.2"))), Unmet::LocalAddress(_)));
    assert!(init_policy(&config, path("10.0.0.1", "192.0.2.2"), false).is_none());
}

#[test]
fn we_answer_as_whom_the_peer_asks_for() {
    let site = Site::new();
    let (identity, chain) = (CAROL.parse().unwrap(), [site.root.issue(CAROL).certificate]);
    let ask = |connections, requested: &str| {
        let requested = requested.parse().unwrap();
        let mut applicant = Applicant::new(&identity, &chain);
        applicant.requested_identity = Some(&requested);
        let admitted = admit(&site.config(connections), &applicant, now())?;
        Ok(format!(
            "{} as {}",
            &*admitted.connection.name, admitted.presentation.credentials.identity
        ))
    };
    let named = "dn { local { id = CN=vpn.example.org } }\n dns { local { id = vpn.example.org } }";
    assert_eq!(ask(named, "vpn.example.org").unwrap(), "dns as vpn.example.org");
    assert_eq!(ask("c { }", "vpn.example.org").unwrap(), "c as vpn.example.org");
    assert_eq!(ask("c { }", "%any").unwrap(), "c as CN=vpn.example.org");
    assert!(matches!(unmet(ask("c { }", "other.example.org")), Unmet::OwnIdentity(_)));
}

#[test]
fn a_connection_must_allow_what_was_negotiated_under_anothers_proposals() {
    let site = Site::new();
    let carol = site.root.issue(CAROL);
    let config = site.config(
        "weak { proposals = aes128-sha256-x25519\n remote { id = dave@example.org } }
         strong { proposals = aes256gcm16-prfsha384-ecp384 }",
    );
    let offering = |proposal| {
        let suite = negotiate(&config, &carol, proposal);
        judge_with(&config, CAROL, &[&carol], |peer| peer.suite = Some(suite))
    };
    assert_eq!(offering("aes256gcm16-prfsha384-ecp384").unwrap(), "strong");
    assert!(matches!(unmet(offering("aes128-sha256-x25519")), Unmet::Algorithms(_)));
}

#[test]
fn a_responder_is_held_to_the_same_rules() {
    let site = Site::new();
    let config = site.config("c { remote { id = *.example.org } }");
    let verdict = |name: &str| {
        let (identity, chain) = (name.parse().unwrap(), [site.root.issue(name).certificate]);
        let responder = Applicant::new(&identity, &chain);
        in_court(&config, |court| {
            court.judge(config.first_connection(), &responder, Occasion::Login)
        })
    };
    assert!(verdict("gateway.example.org").is_ok());
    assert!(matches!(unmet(verdict(CAROL)), Unmet::Identity { .. }));
}

/// Runs a handshake up to the gateway's admission.
fn negotiate(config: &Config, peer: &Holder, proposal: &str) -> IkeSuite {
    let [mut client, mut gateway] =
        [(); 2].map(|()| Endpoint::new(EndpointConfig::default(), SystemRandom));
    let (out, back) = (path("192.0.2.2", "192.0.2.1"), path("192.0.2.1", "192.0.2.2"));
    let policy = InitPolicy::new(Proposal::parse_list(Protocol::Ike, proposal).unwrap());
    let credentials = Credentials::new(CAROL.parse().unwrap(), peer.certificate.clone());
    let at = Instant::now();
    client.connect(at, Connect::new(out, policy.into(), credentials));

    let offer = |path| init_policy(config, path, false).map(Arc::new);
    gateway.receive(at, back, &client.poll_transmit().unwrap().datagram, offer);
    client.receive(at, out, &gateway.poll_transmit().unwrap().datagram, |_| None);
    let Some(Event::Sign(request)) = client.poll_event() else { panic!("expected Sign") };
    client.signed(at, request.sa, Ok(peer.key.sign(request.scheme, &request.message).unwrap()));
    gateway.receive(at, back, &client.poll_transmit().unwrap().datagram, offer);
    let Some(Event::Admit(admission)) = gateway.poll_event() else { panic!("expected Admit") };
    admission.claim.suite
}
