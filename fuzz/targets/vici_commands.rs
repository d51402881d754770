//! The commands of a running gateway, without those that dial. Each record is one, and its lines are
//! its name, then `key=value`, `key,item,item`, `name {` and `}`. A value such as `@ca` is a credential.
#![no_main]

use std::str::Lines;

use cygnet_fuzz::config::{in_folder, may_escape};
use cygnet_fuzz::pki::{CA, CAROL, RSA, now};
use cygnet_fuzz::{files, records};
use cygnet_gateway::{Config, Loopback};
use cygnet_pki::CrlBuilder;
use cygnet_vici::{Client, Error, Message, Value};

cygnet_fuzz::target!(run, seeds);

const MAX_DEPTH: usize = 8;

fn run(input: &[u8]) {
    let requests = Vec::from_iter(records(input).into_iter().filter_map(request));
    in_folder(|folder| {
        let sources = folder.write("swanctl.conf", b"connections { vpn { } }");
        let (config, socket) =
            (Config::load(&sources).0.unwrap(), sources.file.with_file_name(".vici"));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            Loopback::start(config).serve(socket, |client| converse(client, requests)).await
        });
    });
}

/// The gateway answers all that can be sent, and stays able to read its file again.
fn converse(mut client: Client, requests: Vec<(String, Message)>) {
    for (command, arguments) in requests {
        let result = client.request(&command, arguments);
        assert!(!matches!(result, Err(Error::Io(_))), "{result:?}");
    }
    client.request("reload", Message::new()).unwrap();
}

fn request(record: &[u8]) -> Option<(String, Message)> {
    let mut lines = str::from_utf8(record).ok().filter(|_| !may_escape(record))?.lines();
    let command = lines.next().filter(|it| !["initiate", "shutdown"].contains(it))?;
    Some((command.into(), section(&mut lines, 0)))
}

fn section(lines: &mut Lines<'_>, depth: usize) -> Message {
    let mut message = Message::new();
    while let Some(line) = lines.next().filter(|line| *line != "}") {
        message = match (line.strip_suffix(" {"), line.split_once('='), line.split_once(',')) {
            (Some(name), ..) if depth < MAX_DEPTH => {
                message.with_section(name, section(lines, depth + 1))
            }
            (_, Some((key, text)), _) => message.with_value(key, Value::Bytes(value(text))),
            (.., Some((key, items))) => {
                message.with_value(key, Value::List(items.split(',').map(value).collect()))
            }
            _ => message,
        };
    }
    message
}

fn value(text: &str) -> Vec<u8> {
    match text {
        "@ca" => CA.certificate.der().into(),
        "@other" => RSA.certificate.der().into(),
        "@carol" => CAROL.certificate.der().into(),
        "@key" => CAROL.key.to_der().expose().into(),
        "@public" => CAROL.certificate.public_key().der().into(),
        _ if let Some(age) = text.strip_prefix("@crl") => {
            let date = now().plus_seconds(-(age.len() as i64));
            let crl = CrlBuilder::new(date, date.plus_seconds(60)).sign(&CA.certificate, &*CA.key);
            crl.unwrap().der().into()
        }
        _ => text.into(),
    }
}

fn seeds() -> Vec<Vec<u8>> {
    files("fuzz/seeds", ".vici")
}
