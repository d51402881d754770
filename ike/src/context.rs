//! What all SAs of an endpoint share.

use std::collections::{HashSet, VecDeque};

use crate::wire::{self, Header, Notify, Payloads};
use crate::{EndpointConfig, Event, Path, Random, Transmit};

pub(crate) struct Context {
    pub(crate) config: EndpointConfig,
    pub(crate) random: Box<dyn Random>,
    pub(crate) events: VecDeque<Event>,
    pub(crate) transmits: VecDeque<Transmit>,
    inbound_spis: HashSet<u32>,
}

/// RFC 4303 §2.1 reserves the SPIs below this.
const FIRST_SPI: u32 = 256;

impl Context {
    pub(crate) fn new(config: EndpointConfig, random: Box<dyn Random>) -> Self {
        let (events, transmits) = (VecDeque::new(), VecDeque::new());
        Self { config, random, events, transmits, inbound_spis: HashSet::new() }
    }

    pub(crate) fn emit(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub(crate) fn send(&mut self, path: Path, message: &[u8]) {
        self.transmits.push_back(Transmit { path, datagram: wire::frame(path, message) });
    }

    /// Answers a request for which there is no SA (RFC 7296 §1.5).
    pub(crate) fn send_unprotected_error(&mut self, path: Path, request: &Header, error: Notify) {
        self.send(path, &request.response().encode_plain(&Payloads::notification(error)));
    }

    pub(crate) fn random_array<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.random.fill(&mut bytes);
        bytes
    }

    pub(crate) fn reserve_spi(&mut self) -> u32 {
        loop {
            let spi = u32::from_be_bytes(self.random_array());
            if spi >= FIRST_SPI && self.inbound_spis.insert(spi) {
                return spi;
            }
        }
    }

    pub(crate) fn release_spi(&mut self, spi: u32) {
        self.inbound_spis.remove(&spi);
    }
}
