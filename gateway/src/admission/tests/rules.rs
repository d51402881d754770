//! Methods, secrets, keys and the rules about a certificate.

use cygnet_pki::{Curve, Hash, KeySpec, KeyUsage, Oid, SignatureScheme};

use super::*;
use crate::config::auth::Weakness;

#[test]
fn a_peer_must_use_the_connections_method() {
    let site = Site::new();
    let (carol, chain) = (CAROL.parse().unwrap(), [site.root.issue(CAROL).certificate]);
    let signing = Applicant::new(&carol, &chain);
    for (auth, peer, used) in [
        ("pubkey", Applicant { method: Some(Method::SharedKey), ..signing }, "a pre-shared key"),
        ("pubkey", in_eap(&carol, &carol, &chain), "eap-tls"),
        ("psk", signing, "a public key"),
        ("eap-tls", signing, "a public key"),
        ("eap-tls", in_eap(&carol, &carol, &[]), "eap-mschapv2"),
    ] {
        let connection = format!("c {{ remote {{ auth = {auth} }} }}");
        let config = with_secrets(&site, &connection, "ike { secret = all }");
        is_refused(connection_for(&config, &peer), &format!("does not take {used}"));
    }
}

#[test]
fn the_eap_identity_must_match_eap_id_or_else_be_the_ike_identity() {
    let site = Site::new();
    let [carol, dave, eve] = [CAROL, "dave@example.org", "e@e.net"].map(|it| it.parse().unwrap());
    for (eap_id, admitted, refused) in [("", &carol, &dave), ("*@example.org", &dave, &eve)] {
        let config = site.config(&format!("c {{ remote {{ auth = eap\n eap_id = {eap_id} }} }}"));
        let verdict = |user| connection_for(&config, &in_eap(&carol, user, &[]));
        assert!(verdict(admitted).is_ok());
        assert!(matches!(unmet(verdict(refused)), Unmet::EapIdentity { .. }));
    }
}

#[test]
fn eap_does_not_begin_for_a_connection_that_is_not_loaded() {
    let config = Site::new().config("c { remote { auth = eap-radius } }");
    let carol = CAROL.parse().unwrap();
    let peer = Applicant { method: Some(Method::Eap), ..Applicant::new(&carol, &[]) };
    assert!(matches!(open_eap(&config, &peer, now()), Err(Refusal::NotLoaded { .. })));
}

#[test]
fn in_eap_tls_a_certificate_at_hand_is_no_substitute_for_one_that_is_shown() {
    let (site, carol) = (Site::new(), CAROL.parse().unwrap());
    site.put("x509/carol", &[&site.root.issue(CAROL)]);
    let peer =
        Applicant { eap_method: Some(cygnet_eap::Method::Tls), ..in_eap(&carol, &carol, &[]) };
    let verdict = connection_for(&site.config("c { remote { auth = eap-tls } }"), &peer);
    assert!(matches!(verdict, Err(Refusal::NoCertificate)));
}

#[test]
fn a_shared_key_is_between_its_owners_alone() {
    let site = Site::new();
    let config = with_secrets(
        &site,
        "c { local { id = vpn.example.org } remote { auth = psk } }",
        "ike { id-1 = vpn.example.org\n id-2 = carol@example.org\n secret = hers }",
    );
    let verdict = |name| judge_with(&config, name, &[], |it| it.method = Some(Method::SharedKey));
    assert!(verdict(CAROL).is_ok());
    for other in ["dave@example.org", "vpn.example.org"] {
        assert!(matches!(unmet(verdict(other)), Unmet::SharedKey));
    }
}

#[test]
fn with_a_shared_key_we_answer_only_to_our_id() {
    let connection = "c { local { auth = psk\n id = vpn.example.org } remote { auth = psk } }";
    let config = with_secrets(&Site::new(), connection, "ike { secret = all }");
    let [carol, other] = [CAROL, "other.example.org"].map(|it| it.parse().unwrap());
    let mut peer = Applicant::new(&carol, &[]);
    (peer.method, peer.requested_identity) = (Some(Method::SharedKey), Some(&other));
    assert!(matches!(unmet(connection_for(&config, &peer)), Unmet::OwnIdentity(_)));
}

#[test]
fn a_raw_key_stands_for_the_exact_id_or_else_for_its_own_identifier() {
    let site = Site::new();
    let keys = ["a", "b"].map(|name| {
        let key = Holder::root(name).key.public_key().clone();
        site.write(&format!("pubkey/{name}"), key.der());
        key
    });
    let config =
        |rules: &str| site.config(&format!("c {{ remote {{ pubkeys = a, b\n {rules} }} }}"));
    let identifier = Identity::KeyId(keys[1].key_id());
    let admitted = admit(&config(""), &Applicant::new(&identifier, &[]), now()).unwrap();
    assert!(matches!(admitted.proof.evidence, Some(Evidence::PublicKeys(it)) if it == keys[1..]));
    assert!(matches!(unmet(judge(&config("id = *@example.org"), &[])), Unmet::RawKey));
    assert!(judge(&config("id = carol@example.org"), &[]).is_ok());
    for auth in ["rsa", "pubkey-ike:rsa"] {
        let verdict = judge(&config(&format!("id = carol@example.org\n auth = {auth}")), &[]);
        assert!(matches!(unmet(verdict), Unmet::Strength(Weakness::RawKeys)));
    }
}

#[test]
fn a_weak_key_of_a_peer_is_trusted_only_when_asked_for() {
    let site = Site::new();
    let carol = Holder::new(
        CAROL,
        cygnet_pki::PrivateKey::generate(KeySpec::Rsa(1024)).unwrap(),
        Some(&site.root),
        |_| (),
    );
    site.write("pubkey/carol", carol.key.public_key().der());
    for rules in ["", "id = carol@example.org\n pubkeys = carol"] {
        let mut sources = site.sources(&format!("connections {{ c {{ remote {{ {rules} }} }} }}"));
        is_refused(judge(&Config::load(&sources).0.unwrap(), &[&carol]), "--allow-legacy");
        sources.allow_legacy = true;
        assert!(judge(&Config::load(&sources).0.unwrap(), &[&carol]).is_ok());
    }
}

#[test]
fn each_word_of_auth_restricts_its_part_of_the_chain() {
    let (site, scheme) = (Site::new(), SignatureScheme::Ecdsa(Hash::Sha256));
    let sales = Holder::new(
        "Sales",
        cygnet_pki::PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap(),
        Some(&site.root),
        |_| (),
    );
    let carol = Holder::new(
        CAROL,
        cygnet_pki::PrivateKey::generate(KeySpec::Ecdsa(Curve::P384)).unwrap(),
        Some(&sales),
        |it| it.scheme = Some(scheme),
    );
    let verdict = |auth: &str| {
        let config = site.config(&format!("c {{ remote {{ auth = {auth} }} }}"));
        judge_with(&config, CAROL, &[&carol, &sales], |it| {
            it.method = Some(Method::Signature(scheme))
        })
    };
    for auth in ["ecdsa", "ecdsa-256-ed25519", "pubkey-sha256-identity"] {
        assert!(verdict(auth).is_ok(), "{auth}");
    }
    for (auth, why) in [
        ("ed25519", "org\" has the key"),
        ("ecdsa-521-ed25519", "org\" has the key"),
        ("ecdsa-384-ed25519", "Sales\" has the key"),
        ("pubkey-ike:ecdsa-521", "org\" has the key"),
        ("pubkey-sha384-identity", "org\" is signed with"),
        ("ecdsa-sha256-identity", "Sales\" is signed with"),
        ("ike:ecdsa-sha384", "the peer signs with"),
    ] {
        is_refused(verdict(auth), why);
    }
}

#[test]
fn without_rules_for_ike_those_of_the_chain_hold_for_the_auth_payload() {
    let site = Site::new();
    let method = Some(Method::Signature(SignatureScheme::Ecdsa(Hash::Sha256)));
    let carol = Holder::new(
        CAROL,
        cygnet_pki::PrivateKey::generate(KeySpec::Ecdsa(Curve::P256)).unwrap(),
        Some(&site.root),
        |_| (),
    );
    let config = site.config("c { remote { auth = pubkey-sha384-identity } }");
    is_refused(judge_with(&config, CAROL, &[&carol], |it| it.method = method), "peer signs with");
}

#[test]
fn the_key_must_be_for_its_purpose() {
    let (site, user) = (Site::new(), CAROL.parse().unwrap());
    let config = site.config("ike { }\n tls { remote { auth = eap-tls } }");
    let cipher = site
        .root
        .issue_with(CAROL, |it| it.extensions.key_usage = Some(KeyUsage::KEY_ENCIPHERMENT));
    assert!(matches!(reason(judge(&config, &[&cipher])), Reason::KeyUsage(_)));
    let server =
        site.root.issue_with(CAROL, |it| it.extensions.extended_key_usage.push(Oid::SERVER_AUTH));
    assert!(judge(&config, &[&server]).is_ok());
    let verdict = connection_for(&config, &in_eap(&user, &user, &[server.certificate]));
    assert_eq!(reason(verdict), Reason::ExtendedKeyUsage("clientAuth"));
}

#[test]
fn cert_policy_needs_all_of_its_policies() {
    let site = Site::new();
    let policy: Oid = "1.2.3".parse().unwrap();
    let carol = site.root.issue_with(CAROL, |it| it.extensions.policies.push(policy.into()));
    let verdict = |wanted: &str| {
        judge(&site.config(&format!("c {{ remote {{ cert_policy = {wanted} }} }}")), &[&carol])
    };
    assert!(verdict("1.2.3").is_ok());
    is_refused(verdict("1.2.3, 1.2.4"), "needs the certificate policy 1.2.4");
}

#[test]
fn ca_id_is_met_neither_by_the_leaf_nor_by_a_root_that_only_shares_its_file() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    let carol = partner.issue(CAROL);
    site.put("x509/carol", &[&carol, &partner]);
    for ca_id in [CAROL, "CN=Partner"] {
        let config = site.config(&format!("c {{ remote {{ certs = carol\n ca_id = {ca_id} }} }}"));
        assert!(matches!(unmet(judge(&config, &[&carol])), Unmet::IssuerIdentity { .. }));
    }
}

#[test]
fn one_connections_verdict_is_not_lent_to_a_stricter_one() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    site.put("elsewhere/partner", &[&partner]);
    let config = site.config(
        "relaxed { remote { ca_id = CN=Other } }
         partner { remote { cacerts = ../elsewhere/partner\n ca_id = CN=Other } }
         strict { remote { revocation = strict } }",
    );
    is_refused(judge(&config, &[&site.root.issue(CAROL)]), "must know who is revoked");
    let config = site.config(
        "partner { remote { cacerts = ../elsewhere/partner\n ca_id = CN=Other } }\n staff { }",
    );
    is_refused(judge(&config, &[&partner.issue(CAROL)]), "\"staff\" does not trust the peer");
}

#[test]
fn a_revocation_that_one_connection_sees_holds_for_one_that_cannot_see_it() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    let sales = partner.issue("Sales");
    let carol = sales.issue(CAROL);
    site.put("elsewhere/partner", &[&partner]);
    site.put("x509/carol", &[&carol]);
    site.publish_crl(&partner, &[&sales]);
    let config = site.config(
        "partner { remote { id = carol@example.org\n cacerts = ../elsewhere/partner } }
         pinned { remote { certs = carol } }",
    );
    assert!(matches!(reason(judge(&config, &[&carol, &sales])), Reason::Revoked(_)));
}

#[test]
fn a_damaged_crl_counts_though_the_peer_sends_a_ca_without_its_key_identifier() {
    let site = Site::new();
    let sales = site.root.issue_with("Sales", |it| it.extensions.subject_key_id = Some(vec![1]));
    let twin = site.root.issue_with("Sales", |it| {
        (it.public_key, it.extensions.subject_key_id) = (sales.key.public_key().clone(), None)
    });
    let carol = sales.issue(CAROL);
    let crl = sales.damaged_crl(&[&carol]);
    site.write("x509crl/damaged", crl);
    let verdict = judge(&site.config("c { }"), &[&carol, &twin]);
    assert!(matches!(verdict, Err(Refusal::UnprovenCrl { .. })), "{verdict:?}");
}

#[test]
fn the_server_in_eap_tls_is_held_to_the_connections_rules() {
    const AAA: &str = "aaa.example.org";
    let site = Site::new();
    let sales = site.root.issue("Sales");
    let verdict = |auth: &str, revocation: &str, server: &Holder| {
        let config = site.config(&format!(
            "c {{ local {{ auth = {auth} }} remote {{ revocation = {revocation} }} }}"
        ));
        let name = AAA.parse().unwrap();
        let chain = [server, &sales].map(|it| it.certificate.clone());
        let server = Applicant::new(&name, &chain);
        in_court(&config, |court| court.judge_eap_server(config.first_connection(), &server))
    };
    let sound = sales.issue(AAA);
    assert!(verdict("eap-tls", "", &sound).is_ok());
    is_refused(verdict("eap-tls:rsa", "", &sound), "has the key");
    assert!(matches!(reason(verdict("eap-tls", "strict", &sound)), Reason::RevocationUnknown(_)));
    is_refused(verdict("eap-tls", "", &sales.issue(CAROL)), "is not in its certificate");
    let foreign = Holder::root("Foreign").issue(AAA);
    assert!(matches!(reason(verdict("eap-tls", "", &foreign)), Reason::UnknownIssuer(_)));
    let client =
        sales.issue_with(AAA, |it| it.extensions.extended_key_usage.push(Oid::CLIENT_AUTH));
    assert_eq!(reason(verdict("eap-tls", "", &client)), Reason::ExtendedKeyUsage("serverAuth"));
    let crl = sales.damaged_crl(&[&sound]);
    site.write("x509crl/damaged", crl);
    assert!(matches!(verdict("eap-tls", "", &sound), Err(Refusal::UnprovenCrl { .. })));
}

#[test]
fn a_namesake_under_another_root_or_with_a_secret_is_someone_else() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    site.put("x509ca/partner", &[&partner]);
    let (config, name) = (site.config("c { }"), CAROL.parse::<Identity>().unwrap());
    let under = |root: &Holder| {
        let chain = [root.issue(CAROL).certificate];
        admit(&config, &Applicant::new(&name, &chain), now()).unwrap().proof.evidence
    };
    let holders = [
        under(&site.root),
        under(&site.root),
        under(&partner),
        Some(Evidence::PublicKeys(Vec::new())),
        Some(Evidence::SharedKeys(Vec::new())),
        None,
    ]
    .map(|evidence| crate::admission::Holder::new(name.clone(), evidence.as_ref()));
    assert_eq!(holders[0], holders[1]);
    assert_eq!(std::collections::HashSet::from(holders).len(), 5);
}
