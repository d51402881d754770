//! Each refusal happens, for its own reason, and the other end is told.

use cygnet_ike::*;
use cygnet_pki::Signer;

use crate::host::Host;
use crate::net::Net;
use crate::pki;
use crate::tap::{self, Message, notify};

#[track_caller]
pub(crate) fn assert_refused(refuser: &Host, refused: &Host, reason: &str) {
    let said = refuser.failure().to_string();
    assert!(said.contains(reason), "{said}");
    assert!(refuser.established().is_none() && refuser.child().is_none());
    assert!(refuser.closed().unwrap().peer.is_some());
    assert!(matches!(refused.failure(), Failure::Peer(NotifyKind::AUTHENTICATION_FAILED)));
}

/// Spoils the initiator, and on another network the responder.
#[track_caller]
fn assert_refused_in_both_roles(spoil: impl Fn(&mut Host), reason: &str) {
    let mut net = Net::new();
    spoil(&mut net.carol);
    net.connect();
    assert_refused(&net.gateway, &net.carol, reason);
    assert!(!net.gateway.events.iter().any(|event| matches!(event, Event::Sign(_))));

    let mut net = Net::new();
    spoil(&mut net.gateway);
    net.connect();
    assert_refused(&net.carol, &net.gateway, reason);
    assert!(net.gateway.child_is_down());
}

#[track_caller]
fn assert_request_refused(edit: impl FnOnce(&mut Message), reason: &str) {
    let mut net = Net::new();
    net.start();
    net.pass(2);
    net.edit_protected(edit);
    net.settle();
    assert_refused(&net.gateway, &net.carol, reason);
    assert_eq!(net.last_protected().payloads.len(), 1);
}

#[test]
fn a_chain_that_the_caller_does_not_trust() {
    assert_refused_in_both_roles(|host| host.holder = pki::stranger(), pki::UNTRUSTED);
    let sends_none = |host: &mut Host| host.holder.credentials.attachments.clear();
    assert_refused_in_both_roles(sends_none, pki::UNTRUSTED);
}

#[test]
fn an_identity_that_is_not_in_the_certificate() {
    for claimed in ["boss@example.org", "*@example.org", "*.example.org"] {
        let spoil = |host: &mut Host| host.holder.credentials.identity = pki::identity(claimed);
        assert_refused_in_both_roles(spoil, &format!("\"{claimed}\" is not in the certificate"));
    }
}

#[test]
fn an_auth_made_with_another_key() {
    let spoil = |host: &mut Host| host.holder.key = pki::stranger().key;
    assert_refused_in_both_roles(spoil, "was not made with the key");
}

#[test]
fn a_grant_with_someone_elses_chain() {
    let mut net = Net::new();
    net.gateway.stalls = |event| matches!(event, Event::Admit(_));
    net.connect();
    let Event::Admit(admission) = &net.gateway.held[0] else { unreachable!() };
    let namesake = pki::holder("carol@example.org", pki::P256).certificate;
    let evidence = Evidence::Chain(pki::validate(&[namesake]).unwrap());
    net.gateway.endpoint.verify(net.now, admission.claim.sa, evidence);
    net.settle();
    assert_refused(&net.gateway, &net.carol, "was not made with the key");
}

#[test]
fn answers_out_of_turn_establish_nothing() {
    let mut net = Net::new();
    net.gateway.stalls = |event| matches!(event, Event::Admit(_));
    net.connect();
    let Event::Admit(admission) = &net.gateway.held[0] else { unreachable!() };
    let (sa, grant) = (admission.claim.sa, Grant::new(net.gateway.holder.credentials.clone()));
    net.gateway.endpoint.signed(net.now, sa, Ok(vec![1]));
    net.gateway.endpoint.admit(net.now, sa, grant);
    net.gateway.endpoint.check_liveness(net.now, sa);
    assert_eq!(net.intercept(), None);
    assert!(net.gateway.events.is_empty());
}

#[test]
fn a_changed_first_message_fails_auth() {
    let mut net = Net::new();
    net.start();
    net.edit_plain(|request| request.payloads.push(notify(40_000, &[])));
    net.settle();
    assert_refused(&net.gateway, &net.carol, "was not made with the key");
}

#[test]
fn another_responder_than_the_one_asked_for() {
    let mut net = Net::new();
    let mut order = net.order(&net.carol);
    order.responder = Some(pki::identity("other.example.org"));
    net.start_with(order);
    net.settle();
    assert_refused(&net.carol, &net.gateway, "does not identify as \"other.example.org\"");
}

#[test]
fn other_methods_are_refused_by_name() {
    for (method, name) in [(1, "classic RSA"), (2, "another way"), (3, "DSA"), (13, "NULL")] {
        assert_request_refused(|request| request.body(tap::AUTH)[0] = method, name);
    }
    assert_request_refused(|request| request.remove(tap::AUTH), "another way");
    assert_request_refused(
        |request| request.payloads.push(notify(16405, &[])),
        "multiple authentication",
    );
}

#[test]
fn weak_and_unknown_signature_algorithms_are_refused() {
    // sha1WithRSAEncryption from RFC 7427 appendix A, then MD5, then an unassigned arc.
    for (arc, reason) in
        [(5, "hash is not accepted"), (4, "hash is not accepted"), (99, "not supported")]
    {
        let auth =
            hex::decode(format!("0e0000000f300d06092a864886f70d0101{arc:02x}0500aa")).unwrap();
        assert_request_refused(|request| *request.body(tap::AUTH) = auth, reason);
    }
}

#[test]
fn unreadable_and_countless_certificates_are_refused() {
    assert_request_refused(|request| request.body(tap::CERT).truncate(40), "cannot be read");
    let spoil = |host: &mut Host| {
        let intermediates = vec![pki::authority().clone().into(); limits::MAX_CERTIFICATES];
        host.holder.credentials.attachments.extend(intermediates);
    };
    assert_refused_in_both_roles(spoil, "sent 11 certificates");
}

#[test]
fn our_own_oversized_message_is_not_sent() {
    let mut net = Net::new();
    net.gateway.holder.credentials.attachments = vec![pki::authority().clone().into(); 300];
    net.connect();
    assert_refused(&net.gateway, &net.carol, "our message exceeds");
}

#[test]
fn a_token_that_fails() {
    let mut net = Net::new();
    net.gateway.stalls = |event| matches!(event, Event::Sign(_));
    net.connect();
    let Event::Sign(request) = &net.gateway.held[0] else { unreachable!() };
    net.gateway.endpoint.signed(net.now, request.sa, Err("token removed".into()));
    net.settle();
    assert_refused(&net.gateway, &net.carol, "token removed");
}

#[test]
fn a_lost_refusal_is_repeated() {
    let mut net = Net::new();
    net.carol.holder = pki::stranger();
    net.start();
    net.pass(3);
    net.intercept();
    net.wait(limits::RETRANSMIT_TIMEOUT);
    assert_refused(&net.gateway, &net.carol, pki::UNTRUSTED);
}

#[test]
fn a_key_that_has_no_classic_method_before_a_peer_that_announces_no_hashes() {
    let mut net = Net::new();
    net.carol.holder = pki::holder("carol@example.org", cygnet_pki::KeySpec::Ed25519);
    net.start();
    net.pass(1);
    net.edit_plain(|response| response.remove_notify(16431));
    net.settle();
    assert!(matches!(net.carol.failure(), Failure::NoCommonHash));
}

#[test]
fn no_common_ike_proposal() {
    let mut net = Net::new();
    net.gateway.propose("aes256gcm16-prfsha384-ecp384", "default");
    net.carol.propose("aes128-sha256-modp2048", "default");
    net.connect();
    net.wait(limits::INIT_ERROR_GRACE);
    let reason = net.gateway.failure().to_string();
    assert!(reason.contains("offers aes128-sha256-prfsha256-modp2048, and we accept aes256gcm16"));
    assert!(matches!(net.carol.failure(), Failure::Peer(NotifyKind::NO_PROPOSAL_CHOSEN)));
    assert_eq!(net.gateway.endpoint.sa_count(), 0);
}

#[test]
fn no_connection_for_the_address() {
    let mut net = Net::new();
    net.gateway.policy = None;
    net.connect();
    net.wait(limits::INIT_ERROR_GRACE);
    assert!(matches!(net.gateway.failure(), Failure::NoPolicy));
    assert!(matches!(net.carol.failure(), Failure::Peer(NotifyKind::NO_PROPOSAL_CHOSEN)));
}

#[test]
fn a_responder_cannot_pick_what_was_not_offered() {
    let mut net = Net::new();
    net.start();
    let request = net.intercept().unwrap();
    net.reply_plain(&request, notify(17, &[0, 2]));
    net.cut_wire();
    net.wait(limits::INIT_ERROR_GRACE);
    assert!(net.carol.failure().to_string().contains("insists on key exchange modp1024"));

    let edits: [fn(&mut Vec<u8>); 2] =
        [|sa| sa[18..20].copy_from_slice(&[0, 128]), |sa| tap::add_transform(sa, tap::HMAC_SHA256)];
    for edit in edits {
        let mut net = Net::new();
        net.carol.propose("aes256gcm16-prfsha256-x25519", "default");
        net.start();
        net.pass(1);
        net.edit_plain(|response| edit(response.body(tap::SA)));
        net.cut_wire();
        net.wait(limits::INIT_ERROR_GRACE);
        assert!(net.carol.failure().to_string().contains("did not offer"));
    }
}

#[test]
fn another_shared_key() {
    let mut net = Net::new();
    for (host, secret) in [(&mut net.gateway, "one"), (&mut net.carol, "another")] {
        host.holder.credentials.means = Means::SharedKey(cygnet_pki::Secret::new(secret.into()));
    }
    net.connect();
    assert_refused(&net.gateway, &net.carol, "pre-shared key is not ours");
}

#[test]
fn a_raw_key_that_is_not_configured() {
    for is_configured in [true, false] {
        let mut net = Net::new();
        let carols = is_configured.then_some(&net.carol);
        let keys = [&net.dave].into_iter().chain(carols).map(|it| it.holder.key.public_key());
        net.gateway.evidence = Some(Evidence::PublicKeys(keys.cloned().collect()));
        net.connect();
        match is_configured {
            true => net.assert_tunnel(),
            false => assert_refused(&net.gateway, &net.carol, "a key in remote.pubkeys"),
        }
    }
}

#[test]
fn a_responder_that_leaves_auth_out() {
    let mut net = Net::new();
    net.start();
    net.pass(3);
    net.edit_protected(|response| response.remove(tap::AUTH));
    net.settle();
    assert!(matches!(net.carol.failure(), Failure::Malformed("IKE_AUTH lacks AUTH")));
}

#[test]
fn a_first_response_that_breaks_the_rules() {
    type Case = (fn(&mut Message), &'static str);
    let cases: [Case; 3] = [
        (|response| response.header[8..16].fill(0), "SPI is zero"),
        (|response| response.payloads = vec![notify(16390, &[1; 65])], "the cookie is not"),
        // A group that was offered, but not that of the key shares.
        (|response| *response.body(tap::SA).last_mut().unwrap() = 19, "did not offer"),
    ];
    for (edit, reason) in cases {
        let mut net = Net::new();
        net.start();
        net.pass(1);
        net.edit_plain(edit);
        net.cut_wire();
        net.wait(limits::INIT_ERROR_GRACE);
        assert!(net.carol.failure().to_string().contains(reason), "{reason}");
    }
}

#[test]
fn no_child_where_one_is_needed() {
    let mut net = Net::new();
    net.gateway.config.childless = Childless::Never;
    net.carol.children.clear();
    net.connect();
    assert!(matches!(net.gateway.failure(), Failure::Childless));
}
