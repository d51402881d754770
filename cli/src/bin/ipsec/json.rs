//! The daemon's messages as JSON, in which numbers and flags have their types.

use std::io::{self, Write};

use cygnet::show;
use cygnet_vici::{Message, Value};
use serde_json::{Map, Value as Json};

const NUMBERS: [&str; 15] = [
    "uniqueid",
    "reqid",
    "established",
    "size",
    "online",
    "offline",
    "total",
    "half_open",
    "idle",
    "pid",
    "scheduled",
    "dpd_delay",
    "time",
    "esn",
    "encr_keysize",
];
const FLAGS: [&str; 6] = ["initiator", "encap", "admitted", "nat_local", "nat_remote", "nat_any"];
/// Sections whose sections become an array.
const ARRAYS: [&str; 4] = ["child_sas", "leases", "verdicts", "rules"];

pub(crate) fn print(value: &Json, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(show::json::text(value).as_bytes())
}

pub(crate) fn object(message: &Message) -> Json {
    Json::Object(fields(message))
}

/// An array of objects, each with its name under `key`.
pub(crate) fn named<'a>(
    key: &str,
    items: impl IntoIterator<Item = (&'a str, &'a Message)>,
) -> Json {
    let object = |(name, message): (&str, _)| {
        Json::Object([(key.into(), name.into())].into_iter().chain(fields(message)).collect())
    };
    items.into_iter().map(object).collect()
}

fn fields(message: &Message) -> Map<String, Json> {
    let field = |(name, value): (&str, &Value)| {
        let name = name.replace('-', "_");
        let json = match value {
            Value::Bytes(bytes) => scalar(&name, &String::from_utf8_lossy(bytes)),
            Value::List(items) => items.iter().map(|item| String::from_utf8_lossy(item)).collect(),
            Value::Section(all) if name == "children" => named("name", all.sections()),
            Value::Section(all) if ARRAYS.contains(&name.as_str()) => {
                all.sections().map(|(_, it)| object(it)).collect()
            }
            Value::Section(section) => object(section),
            _ => Json::Null,
        };
        (name, json)
    };
    message.iter().map(field).collect()
}

fn scalar(name: &str, text: &str) -> Json {
    let is_number = NUMBERS.contains(&name)
        || name.split('_').any(|part| ["time", "port", "bytes", "packets"].contains(&part));
    match text.parse::<u64>() {
        Ok(number) if is_number => number.into(),
        _ if FLAGS.contains(&name) => (text == "yes").into(),
        _ => text.into(),
    }
}
