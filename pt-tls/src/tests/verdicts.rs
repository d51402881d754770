//! What does and does not lead to "allowed".

use super::*;
use crate::wire::attribute::Port;

fn report(attributes: Vec<Attribute>) -> batch::Message {
    posture(attribute::Message { id: 1, attributes }.encode())
}

/// The reasons against a host that sends this, and nothing when it is asked for more.
fn reasons(server: &mut Session, messages: Vec<batch::Message>) -> String {
    server.receive(&batch(false, Kind::ClientData, messages)).unwrap();
    if !server.is_decided() {
        server.receive(&batch(false, Kind::ClientData, Vec::new())).unwrap();
    }
    let verdict = server.verdict_on_peer().unwrap();
    assert_eq!(verdict.access == Access::Allowed, verdict.reasons.is_empty());
    verdict.reasons.join("; ")
}

fn judged(rule: &str, message: batch::Message) -> String {
    reasons(&mut after(server(rule), "client", 2), vec![message])
}

#[test]
fn packages_and_ports_are_held_to_their_lists() {
    let packages = |name: &str| Attribute::Packages(vec![(name.into(), "1".into())]);
    let port =
        |protocol, number| Attribute::Ports(vec![Port { protocol, number, is_blocked: false }]);
    for (rule, attribute, why) in [
        ("required_packages = a\nforbidden_packages = b", packages("a"), ""),
        ("required_packages = a", packages("b"), "the package a is missing"),
        ("forbidden_packages = b", packages("b"), "the package b is forbidden"),
        ("open_ports = tcp/20-22", port(6, 22), ""),
        ("open_ports = tcp/20-22", port(6, 23), "port tcp/23 is open"),
        ("open_ports = tcp/20-22", port(17, 22), "port udp/22 is open"),
    ] {
        assert_eq!(judged(rule, report(vec![attribute])), why);
    }
}

#[test]
fn a_report_counts_only_if_it_is_about_the_host_and_for_us() {
    let batch::Message::Posture(sound) = report(vec![Attribute::Forwarding(0)]) else { panic!() };
    let judged = |posture| judged("forwarding = no", batch::Message::Posture(posture));
    assert_eq!(judged(sound.clone()), "");
    let mandatory = [sound.message.clone(), bytes("80000001 00000063 0000000c")].concat();
    for posture in [
        Posture { topic: attribute::FIREWALL, ..sound.clone() },
        Posture { is_exclusive: true, verifier: 7, ..sound.clone() },
        Posture { message: mandatory, ..sound.clone() },
    ] {
        assert!(judged(posture).contains("does not report"));
    }
    let message = attribute::Message { id: 1, attributes: vec![Attribute::Ports(Vec::new())] };
    let other = Posture { topic: (0, 2), message: message.encode(), ..sound };
    assert!(self::judged("open_ports = none", batch::Message::Posture(other)).contains("does not"));
}

#[test]
fn too_many_packages_are_no_report() {
    for (count, why) in [
        (limits::MAX_PACKAGES, ""),
        (limits::MAX_PACKAGES + 1, "the host does not report its packages"),
    ] {
        let all = vec![(String::new(), String::new()); count];
        let lists = all.chunks(u16::MAX.into()).map(|part| Attribute::Packages(part.into()));
        assert_eq!(judged("forbidden_packages = a", report(lists.collect())), why);
    }
}

#[test]
fn a_retry_forgets_the_earlier_report() {
    let mut server = after(server("forwarding = no"), "client", 2);
    assert_eq!(reasons(&mut server, vec![report(vec![Attribute::Forwarding(0)])]), "");
    server.receive(&batch(false, Kind::ClientRetry, Vec::new())).unwrap();
    assert!(reasons(&mut server, Vec::new()).contains("does not report"));
}

#[test]
fn a_verdict_out_of_place_is_none() {
    use batch::Message::{Access as Recommend, Assessment as Assess};
    let (good, allowed) = (Assess(Assessment::Compliant), Recommend(Access::Allowed));
    let bad = Assess(Assessment::MajorNonCompliance);
    let fatal = batch::Message::from(batch::Fault::Local);
    for (kind, messages, why) in [
        (Kind::ServerData, vec![good.clone()], "wrong field"),
        (Kind::Result, vec![bad.clone(), good.clone()], "wrong field"),
        (Kind::Result, vec![bad.clone(), Recommend(Access::Denied), allowed], "wrong field"),
        (Kind::Result, vec![good.clone(), fatal], "local error"),
        (Kind::ClientRetry, Vec::new(), "out of turn"),
    ] {
        let mut client = after(client(), "server", 4);
        let error = client.receive(&batch(true, kind, messages)).unwrap_err();
        assert!(error.to_string().contains(why) && !client.is_decided(), "{error}");
    }
    let mut denied = after(client(), "server", 4);
    denied.receive(&batch(true, Kind::Result, vec![bad])).unwrap();
    let error = denied.receive(&batch(true, Kind::Result, vec![good])).unwrap_err();
    assert!(error.to_string().contains("out of turn"), "{error}");
}

#[test]
fn a_server_tells_of_itself_only_when_both_have_agreed() {
    let roles = Roles::server(Policy::default()).with_collectors(Vec::new());
    let mut server = after(Session::server(roles, None), "client", 1);
    let error = server.receive(&batch(true, Kind::ServerData, Vec::new())).unwrap_err();
    assert!(error.to_string().contains("wrong field at offset 1"), "{error}");
}

#[test]
fn a_server_cannot_leave_before_its_own_assessment() {
    let roles = Roles::client(Vec::new()).with_policy("forwarding = no".parse().unwrap());
    let mut client = Session::client(roles, None);
    let opening = [Body::VersionResponse(1), Body::Mechanisms(Vec::new())];
    client.receive(&opening.map(|body| Message { id: 0, body }.encode()).concat()).unwrap();
    let messages = vec![
        batch::Message::Mutual(batch::HALF_DUPLEX),
        batch::Message::Assessment(Assessment::Compliant),
    ];
    client.receive(&batch(true, Kind::Result, messages)).unwrap();
    assert!(!client.is_decided());
    assert!(matches!(client.receive(&batch(true, Kind::Close, Vec::new())), Err(Error::Closed)));
}

#[test]
fn a_client_goes_on_only_as_the_server_has_agreed() {
    let refusal = Body::SaslResult { code: 1, is_short: false, data: Vec::new() };
    for (count, body, why) in [
        (0, Body::VersionResponse(2), "has chosen version 2"),
        (1, Body::Mechanisms(vec!["OTHER".into()]), "wants SASL (OTHER)"),
        (2, refusal, "refused the user or the password"),
    ] {
        let mut client = after(client(), "server", count);
        let error = client.receive(&Message { id: 9, body }.encode()).unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
        assert!(matches!(bodies(&mut client)[..], [] | [Body::Error { .. }]));
    }
}

#[test]
fn a_changed_password_and_an_empty_policy_let_nobody_stay() {
    let users = |text: &str| text.parse::<Users>().unwrap();
    assert!(users("a:b\nc:d").agrees_with(&users("a:b"), "a"));
    assert!(!users("a:c").agrees_with(&users("a:b"), "a"));
    assert!("# nothing".parse::<Policy>().unwrap_err().message.contains("it is empty"));
}
