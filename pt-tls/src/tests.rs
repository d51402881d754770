//! Sessions against each other, against a recording, and against faulty messages.

mod verdicts;

use std::sync::Arc;

use cygnet_pki::Secret;

use super::*;
use crate::wire::attribute::{self, Attribute};
use crate::wire::batch::{self, ANYONE, Batch, Kind, Posture};
use crate::wire::transport::{self, Body, Message};

/// The messages of one end of a real exchange between strongSwan's client and server.
fn recorded(sender: &str) -> Vec<Vec<u8>> {
    let lines = include_str!("../../tests/data/pt-tls-exchange.txt").lines();
    lines.filter_map(|line| hex::decode(line.strip_prefix(sender)?.trim()).ok()).collect()
}

fn client() -> Session {
    let login = Login::new("carol", Secret::new(b"example-password".into()));
    Session::client(Roles::client(vec![Collector::operating_system()]), Some(login))
}

fn server(policy: &str) -> Session {
    Session::server(
        Roles::server(policy.parse().unwrap()),
        Some(Arc::new("carol:example-password".parse().unwrap())),
    )
}

/// One that has taken the first `count` messages of the recording.
fn after(mut session: Session, sender: &str, count: usize) -> Session {
    session.receive(&recorded(sender)[..count].concat()).unwrap();
    session.take_output();
    session
}

fn bodies(session: &mut Session) -> Vec<Body> {
    let output = session.take_output();
    let mut rest = output.expose();
    std::iter::from_fn(|| {
        Some(Message::decode(rest.split_off(..transport::length(rest)?)?).unwrap().body)
    })
    .collect()
}

fn batches(session: &mut Session) -> Vec<Batch> {
    bodies(session)
        .into_iter()
        .filter_map(
            |it| if let Body::Batch(bytes) = it { Batch::decode(&bytes).ok() } else { None },
        )
        .collect()
}

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn framed(batch: Vec<u8>) -> Vec<u8> {
    Message { id: 9, body: Body::Batch(batch) }.encode()
}

fn batch(is_from_server: bool, kind: Kind, messages: Vec<batch::Message>) -> Vec<u8> {
    framed(Batch { is_from_server, kind, messages }.encode())
}

fn posture(message: Vec<u8>) -> batch::Message {
    batch::Message::Posture(Posture {
        is_exclusive: false,
        topic: attribute::OPERATING_SYSTEM,
        collector: 1,
        verifier: ANYONE,
        message,
    })
}

fn run(client: &mut Session, server: &mut Session) -> Result<(), Error> {
    (0..20).try_for_each(|_| {
        server
            .receive(client.take_output().expose())
            .and_then(|()| client.receive(server.take_output().expose()))
    })
}

#[test]
fn each_recorded_message_comes_out_as_it_went_in() {
    let (all, mut attributes) = ([recorded("client"), recorded("server")].concat(), Vec::new());
    for bytes in &all {
        let message = Message::decode(bytes).unwrap();
        assert_eq!(message.encode(), *bytes);
        let Body::Batch(bytes) = message.body else { continue };
        let batch = Batch::decode(&bytes).unwrap();
        assert_eq!(batch.encode(), bytes);
        for message in batch.messages {
            let batch::Message::Posture(posture) = message else { continue };
            let message = attribute::Message::decode(&posture.message).unwrap();
            assert_eq!(message.encode(), posture.message);
            attributes.extend(message.attributes);
        }
    }
    assert_eq!((all.len(), attributes.len()), (9, 8));
    assert!(!attributes.iter().any(|it| matches!(it, Attribute::Other(..))));
    assert_eq!(attributes[0], Attribute::Product { vendor: 9586, id: 0, name: "Debian".into() });
}

#[test]
fn our_client_completes_against_the_recorded_server_a_byte_at_a_time() {
    let mut client = client();
    recorded("server").concat().into_iter().for_each(|byte| client.receive(&[byte]).unwrap());
    let verdict = client.verdict_on_us().unwrap();
    assert_eq!((verdict.assessment, verdict.access), (Assessment::DontKnow, Access::Allowed));
    client.close();
    let (ours, theirs) = (client.take_output(), recorded("client"));
    assert!(
        ours.expose().starts_with(&theirs[..2].concat()) && ours.expose().ends_with(&theirs[3])
    );
}

#[test]
fn our_server_judges_the_recorded_client_by_each_rule() {
    for (policy, access, reasons) in [
        (
            "minimum_version = Ubuntu 24.04, debian 12\nforwarding = no\ndefault_password = no",
            Access::Allowed,
            &[][..],
        ),
        (
            "minimum_version = Debian 12.1\notherwise = quarantine",
            Access::Quarantined,
            &["Debian 12.0 is too old"],
        ),
        (
            "minimum_version = Ubuntu 1",
            Access::Denied,
            &["Debian is not among the systems that are allowed"],
        ),
    ] {
        let mut server = server(policy);
        server.receive(&recorded("client").concat()).unwrap();
        let verdict = server.verdict_on_peer().unwrap();
        assert_eq!(
            (verdict.access, &verdict.reasons),
            (access, &Vec::from_iter(reasons.iter().map(|it| it.to_string())))
        );
        assert!(server.has_ended() && server.user() == Some("carol"));
        assert!(server.take_output().expose().starts_with(&recorded("server")[..2].concat()));
    }
}

#[test]
fn what_a_host_does_not_report_counts_against_it() {
    for rule in [
        "minimum_version = Debian 1",
        "forbidden_packages = a",
        "forwarding = no",
        "default_password = no",
        "open_ports = tcp/1-65535",
    ] {
        let (mut client, mut server) = (
            Session::client(Roles::client(Vec::new()), None),
            Session::server(Roles::server(rule.parse().unwrap()), None),
        );
        run(&mut client, &mut server).unwrap();
        let verdict = client.verdict_on_us().unwrap();
        assert_eq!(
            (verdict.assessment, verdict.access),
            (Assessment::DontKnow, Access::Denied),
            "{rule}"
        );
    }
}

#[test]
fn an_evasive_or_contradicted_report_meets_no_rule() {
    let blocked = attribute::Port { protocol: 6, number: 23, is_blocked: true };
    let version = |major| Attribute::NumericVersion([major, 0, 0, 0]);
    for (rule, attributes, why) in [
        (
            "open_ports = none",
            vec![Attribute::Ports(vec![blocked])],
            "only which tcp ports are blocked",
        ),
        (
            "forbidden_packages = a",
            vec![Attribute::Packages(Vec::new())],
            "does not report its packages",
        ),
        (
            "forwarding = no",
            vec![Attribute::Forwarding(1), Attribute::Forwarding(0)],
            "forwards packets",
        ),
        (
            "forwarding = no",
            vec![Attribute::Forwarding(2), Attribute::Forwarding(0)],
            "does not report whether it forwards",
        ),
        (
            "default_password = no",
            vec![Attribute::DefaultPassword(1), Attribute::DefaultPassword(0)],
            "empty password",
        ),
        (
            "minimum_version = Debian 12",
            vec![product("Debian"), version(11), version(12)],
            "11.0 is too old",
        ),
        (
            "minimum_version = Debian 12",
            vec![product("Other"), product("Debian"), version(12)],
            "not among",
        ),
    ] {
        let mut server = after(server(rule), "client", 2);
        let report = posture(attribute::Message { id: 1, attributes }.encode());
        server.receive(&batch(false, Kind::ClientData, vec![report])).unwrap();
        if !server.is_decided() {
            server.receive(&batch(false, Kind::ClientData, Vec::new())).unwrap();
        }
        let verdict = server.verdict_on_peer().unwrap();
        assert!(
            verdict.access == Access::Denied && verdict.reasons[0].contains(why),
            "{verdict:?}"
        );
    }
}

fn product(name: &str) -> Attribute {
    Attribute::Product { vendor: 0, id: 0, name: name.into() }
}

#[test]
fn a_wrong_login_gets_no_assessment() {
    for plain in [
        "\0carol\0wrong",
        "\0dave\0",
        "\0dave\0example-password",
        "dave\0carol\0example-password",
        "\0carol\0example-password\0",
        "carol",
    ] {
        let mut server = after(server("otherwise = deny"), "client", 1);
        let selection = Message { id: 1, body: Body::Selection("PLAIN".into(), plain.into()) };
        assert!(
            server.receive(&[selection.encode(), recorded("client").remove(2)].concat()).is_err(),
            "{plain:?}"
        );
        assert!(
            matches!(bodies(&mut server)[..], [Body::SaslResult { code: 1, .. }])
                && !server.is_decided()
        );
    }
}

#[test]
fn a_faulty_message_gets_its_pt_tls_error() {
    let batch = hex::encode(&recorded("client")[2]);
    for (count, message, code) in [
        (0, "00000000 00000001 0000000f 00000000", 6),
        (0, "00000000 00000001 00001001 00000000", 6),
        (2, "00000000 00000007 ffffffff 00000002", 6),
        (0, "00000000 00000001 00000013 00000000 000101", 1),
        (0, "00000000 00000001 00000014 00000000 00020302", 2),
        (2, "00000000 00000009 00000010 00000002", 3),
        (2, "00000000 00000000 00000010 00000002", 4),
        (2, "00000000 00000001 00000014 00000002 00010101", 4),
        (0, &batch, 4),
        (1, &batch, 4),
        (1, "00000000 00000004 00000012 00000001 0158", 5),
    ] {
        let mut server = after(server("otherwise = deny"), "client", count);
        assert!(
            matches!(server.receive(&bytes(message)), Err(Error::Violation(_)))
                && server.has_ended(),
            "{message}"
        );
        assert!(
            bodies(&mut server) == [Body::Error { vendor: 0, code, original: bytes(message) }],
            "{message}"
        );
    }
    let mut client = after(client(), "server", 0);
    assert!(
        client.receive(&recorded("server")[1]).is_err(),
        "it may not send its password before the version is agreed"
    );
    assert!(matches!(bodies(&mut client)[..], [Body::Error { code: 4, .. }]));
}

#[test]
fn a_faulty_batch_gets_its_pb_tnc_error_and_a_close() {
    for (is_server, batch, code, parameters) in [
        (true, "01000001 00000008", 4, "01020200"),
        (true, "02000001 00000009", 1, "00000004"),
        (true, "02800001 00000008", 1, "00000001"),
        (true, "02000007 00000008", 1, "00000003"),
        (true, "02000002 00000008", 0, ""),
        (true, "02000004 00000008", 0, ""),
        (true, "02000001 00000014 00000000 00000006 0000000d", 1, "00000010"),
        (true, "02000001 00000014 80000001 00000063 0000000c", 3, "00000008"),
        (true, "02000001 00000018 80000000 00000002 00000010 00000000", 1, "00000008"),
        (false, "02800001 00000008", 0, ""),
        (false, "02800003 00000008", 1, "00000003"),
        (false, "02800003 00000018 80000000 00000002 00000010 00000005", 1, "00000014"),
    ] {
        let mut session = if is_server {
            after(server("otherwise = deny"), "client", 2)
        } else {
            after(client(), "server", 4)
        };
        assert!(
            matches!(session.receive(&framed(bytes(batch))), Err(Error::Violation(_)))
                && session.has_ended()
                && !session.is_decided(),
            "{batch}"
        );
        let messages = vec![batch::Message::Error {
            is_fatal: true,
            vendor: 0,
            code,
            parameters: bytes(parameters),
        }];
        assert_eq!(
            batches(&mut session),
            [Batch { is_from_server: is_server, kind: Kind::Close, messages }],
            "{batch}"
        );
    }
}

#[test]
fn a_faulty_attribute_gets_its_pa_tnc_error() {
    for (message, code, details) in [
        ("02000000 00000007", 2, "02000000 00000007 01010000"),
        ("01000000 00000007 00000000 00000001 0000000b", 1, "01000000 00000007 00000010"),
        ("01000000 00000007 80000001 00000063 0000000c", 3, "01000000 00000007 80000001 00000063"),
    ] {
        let mut client = after(client(), "server", 4);
        client.receive(&batch(true, Kind::ServerData, vec![posture(bytes(message))])).unwrap();
        let [batch::Message::Posture(answer)] = &batches(&mut client).remove(0).messages[..] else {
            panic!("{message}")
        };
        assert_eq!(
            attribute::Message::decode(&answer.message).unwrap().attributes,
            [Attribute::Error { vendor: 0, code, details: bytes(details) }]
        );
    }
}

#[test]
fn without_a_recommendation_only_compliance_is_allowed_and_a_close_is_no_verdict() {
    for (assessment, access) in
        [(Assessment::Compliant, Access::Allowed), (Assessment::DontKnow, Access::Denied)]
    {
        let mut client = after(client(), "server", 4);
        client
            .receive(&batch(true, Kind::Result, vec![batch::Message::Assessment(assessment)]))
            .unwrap();
        assert_eq!(client.verdict_on_us().unwrap().access, access);
    }
    assert!(matches!(
        after(client(), "server", 4).receive(&batch(true, Kind::Close, Vec::new())),
        Err(Error::Closed)
    ));
    let mut endless = after(client(), "server", 4);
    assert!(
        endless
            .receive(&batch(true, Kind::ServerData, Vec::new()).repeat(limits::MAX_MESSAGES))
            .is_err()
    );
}

#[test]
fn retries_begin_anew_and_one_that_crosses_is_ignored() {
    let (mut client, mut server) = (client(), server("otherwise = deny"));
    run(&mut client, &mut server).unwrap();
    server.reassess("minimum_version = None 1".parse().unwrap());
    server.receive(&batch(false, Kind::ClientRetry, Vec::new())).unwrap();
    client.receive(server.take_output().expose()).unwrap();
    assert!(!client.is_decided());
    client.receive(&batch(true, Kind::ServerRetry, Vec::new())).unwrap();
    run(&mut client, &mut server).unwrap();
    assert_eq!(client.verdict_on_us().unwrap().assessment, Assessment::MajorNonCompliance);
    server.receive(&batch(false, Kind::ClientRetry, Vec::new())).unwrap();
    assert!(batches(&mut server)[0].kind == Kind::ServerData && !server.is_decided());
}

#[test]
fn mutual_assessment_gives_two_verdicts_or_fails() {
    let asking = || {
        Session::client(
            Roles::client(vec![Collector::operating_system()])
                .with_policy("required_packages = no-such".parse().unwrap()),
            None,
        )
    };
    let mut client = asking();
    let mut server = Session::server(
        Roles::server(Policy::default()).with_collectors(vec![Collector::operating_system()]),
        None,
    );
    run(&mut client, &mut server).unwrap();
    assert_eq!(
        [client.verdict_on_us(), server.verdict_on_us()].map(|it| it.unwrap().access),
        [Access::Allowed, Access::Denied]
    );
    assert_eq!(client.verdict_on_peer(), server.verdict_on_us());
    assert!(matches!(
        run(&mut asking(), &mut Session::server(Roles::server(Policy::default()), None)),
        Err(Error::NotMutual)
    ));
}

#[test]
fn a_wrong_line_is_named() {
    for (text, why) in [
        ("forwarding = off", "yes or no"),
        ("open_ports = 22", "tcp/22"),
        ("forbidden_packages = a b", "commas"),
        ("forwardin = no", "unknown key"),
        ("otherwise = deny", "twice"),
        ("required_packages =", "names"),
    ] {
        let error = format!("otherwise = deny\n{text}").parse::<Policy>().unwrap_err();
        assert!(error.line == 2 && error.message.contains(why), "{error}");
    }
    assert!("carol:".parse::<Users>().is_err() && "a:b\na:c".parse::<Users>().is_err());
    assert_eq!(
        Collector::listed_in("IMV \"v\" /v.so\n\nIMC \"a b\"\t/c d.so").unwrap(),
        [("a b".into(), "/c d.so".into())]
    );
    assert!(Collector::listed_in("IMC \"a\" relative.so").is_err());
}
