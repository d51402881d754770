//! What all SAs of an endpoint share.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use crate::wire::{self, Header, Notify, Payloads};
use crate::{ChildId, EndpointConfig, Event, Path, Random, SaId, Transmit};

pub(crate) struct Context {
    pub(crate) config: EndpointConfig,
    pub(crate) random: Box<dyn Random>,
    pub(crate) events: VecDeque<Event>,
    pub(crate) transmits: VecDeque<Transmit>,
    /// Our IKE SPIs. An SA has several while it is rekeyed.
    pub(crate) ike_spis: HashMap<u64, SaId>,
    pub(crate) inbound_spis: HashSet<u32>,
    children_made: u64,
}

/// RFC 4303 §2.1 reserves the SPIs below this.
const FIRST_SPI: u32 = 256;

impl Context {
    pub(crate) fn new(config: EndpointConfig, random: Box<dyn Random>) -> Self {
        let (events, transmits, ike_spis, inbound_spis) = Default::default();
        Self { config, random, events, transmits, ike_spis, inbound_spis, children_made: 0 }
    }

    pub(crate) fn emit(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub(crate) fn send(&mut self, path: Path, message: &[u8]) {
        wire::trace("to", path, message);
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

    pub(crate) fn random_up_to(&mut self, most: u64) -> u64 {
        u64::from_be_bytes(self.random_array()) % most.saturating_add(1)
    }

    /// From `wait` to twice that after `now`, so that two ends do not keep trying at once.
    pub(crate) fn after_about(&mut self, now: Instant, wait: Duration) -> Instant {
        now + wait + Duration::from_millis(self.random_up_to(wait.as_millis() as u64))
    }

    pub(crate) fn next_child_id(&mut self) -> ChildId {
        self.children_made += 1;
        ChildId(self.children_made)
    }

    pub(crate) fn reserve_ike_spi(&mut self, sa: SaId) -> u64 {
        loop {
            let spi = u64::from_be_bytes(self.random_array());
            if spi != 0 && !self.ike_spis.contains_key(&spi) {
                self.ike_spis.insert(spi, sa);
                return spi;
            }
        }
    }

    pub(crate) fn release_ike_spi(&mut self, spi: u64) {
        self.ike_spis.remove(&spi);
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
