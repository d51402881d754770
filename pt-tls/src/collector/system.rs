//! The built-in collector.

use super::{Collect, host};
use crate::wire::attribute::{self, Attribute, FIREWALL, Kind, OPERATING_SYSTEM};
use crate::wire::batch::{ANYONE, Posture};

/// Plug-ins get the numbers after it.
pub(super) const OWN_ID: u16 = 1;

/// Packages and ports are told only when asked for.
const UNASKED: [Kind; 7] = [
    attribute::PRODUCT,
    attribute::STRING_VERSION,
    attribute::NUMERIC_VERSION,
    attribute::STATUS,
    attribute::FORWARDING,
    attribute::DEFAULT_PASSWORD,
    attribute::DEVICE_ID,
];

#[derive(Default)]
pub(super) struct System {
    messages_sent: u32,
    /// What it has told in the batch that is being made, so that a repeated request costs nothing.
    told: Vec<Kind>,
}

impl System {
    fn tell(&mut self, kinds: &[Kind]) -> Vec<Attribute> {
        let known = UNASKED.into_iter().chain([attribute::PACKAGES, attribute::PORTS]);
        let new =
            Vec::from_iter(known.filter(|kind| kinds.contains(kind) && !self.told.contains(kind)));
        self.told.extend(&new);
        let read = |kind| {
            host::read(kind).inspect_err(|error| {
                tracing::debug!("attribute {} is not reported: {error}", kind.1)
            })
        };
        new.into_iter().flat_map(read).flatten().collect()
    }

    fn message(
        &mut self,
        topic: (u32, u32),
        verifier: u16,
        attributes: Vec<Attribute>,
    ) -> Vec<Posture> {
        if attributes.is_empty() {
            return Vec::new();
        }
        self.messages_sent += 1;
        let message = attribute::Message { id: self.messages_sent, attributes }.encode();
        vec![Posture { is_exclusive: false, topic, collector: OWN_ID, verifier, message }]
    }
}

impl Collect for System {
    fn begin(&mut self) -> Vec<Posture> {
        self.told.clear();
        let attributes = self.tell(&UNASKED);
        self.told.clear();
        self.message(OPERATING_SYSTEM, ANYONE, attributes)
    }

    fn receive(&mut self, posture: &Posture, may_answer: bool) -> Vec<Posture> {
        if !may_answer
            || ![OPERATING_SYSTEM, FIREWALL].contains(&posture.topic)
            || (posture.is_exclusive && posture.collector != OWN_ID)
        {
            return Vec::new();
        }
        let answer =
            match attribute::Message::decode(&posture.message) {
                Ok(message) => {
                    let asked = message.attributes.into_iter().flat_map(|it| {
                        if let Attribute::Request(kinds) = it { kinds } else { Vec::new() }
                    });
                    self.tell(&Vec::from_iter(asked.filter(|kind| {
                        posture.topic == OPERATING_SYSTEM || *kind == attribute::PORTS
                    })))
                }
                Err(error) => vec![error],
            };
        self.message(posture.topic, posture.verifier, answer)
    }

    fn end_batch(&mut self) -> Vec<Posture> {
        self.told.clear();
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn the_operational_status_has_the_time_of_boot() {
        let script = "date -u -d @$(sed -n 's/^btime //p' /proc/stat) +%FT%TZ";
        let booted = Command::new("/bin/sh").args(["-c", script]).output().unwrap().stdout;
        let last_use = booted.trim_ascii().try_into().unwrap();
        let told = attribute::Message::decode(&System::default().begin()[0].message).unwrap();
        assert!(told.attributes.contains(&Attribute::Status { status: 3, result: 1, last_use }));
    }
}
