//! VICI packets. Each has one encoding, so what is accepted is written again as it was.
#![no_main]

use cygnet_fuzz::shown;
use cygnet_vici::{Message, Packet};

cygnet_fuzz::target!(run, seeds);

fn run(input: &[u8]) {
    let Some(packet) = shown(Packet::decode(input)) else { return };
    let len = (input.len() as u32).to_be_bytes();
    assert_eq!(packet.encode().unwrap(), [&len, input].concat());
}

fn seeds() -> Vec<Vec<u8>> {
    let child = Message::new().with_list("local_ts", ["10.1.0.0/16", "dynamic"]).with("reqid", 7);
    let nested = (0..30).fold(child.clone(), |inner, _| Message::new().with_section("s", inner));
    let packets = [
        Packet::Request("load-conn".into(), Message::new().with_section("net", child.clone())),
        Packet::Response(nested),
        Packet::Register("log".into()),
        Packet::Event("child-updown".into(), child),
    ];
    packets.map(|packet| packet.encode().unwrap().split_off(4)).into()
}
