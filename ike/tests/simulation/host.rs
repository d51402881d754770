//! An endpoint with the caller that it needs: one that answers questions and records news.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use cygnet_ike::*;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::pki::{self, Holder};

pub(crate) struct Host {
    pub(crate) endpoint: Endpoint,
    pub(crate) address: IpAddr,
    pub(crate) holder: Holder,
    pub(crate) policy: Option<InitPolicy>,
    pub(crate) children: Vec<ChildConfig>,
    /// To grant as responder, or to ask for as initiator.
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) requires_address: bool,
    pub(crate) dns: Vec<IpAddr>,
    /// Picks the questions to leave in `held`.
    pub(crate) stalls: fn(&Event) -> bool,
    pub(crate) held: Vec<Event>,
    pub(crate) events: Vec<Event>,
    /// All the randomness that the endpoint has drawn.
    pub(crate) draws: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Host {
    pub(crate) fn new(address: &str, holder: Holder, config: EndpointConfig) -> Self {
        let draws = Arc::default();
        let random = Recorded(seeded(address), Arc::clone(&draws));
        Self {
            endpoint: Endpoint::new(config, random),
            address: address.parse().unwrap(),
            holder,
            policy: Some(InitPolicy::new(Proposal::defaults(Protocol::Ike))),
            children: vec![ChildConfig::new("host")],
            addresses: Vec::new(),
            requires_address: false,
            dns: Vec::new(),
            stalls: |_| false,
            held: Vec::new(),
            events: Vec::new(),
            draws,
        }
    }

    pub(crate) fn propose(&mut self, ike: &str, esp: &str) {
        self.policy = Some(InitPolicy::new(Proposal::parse_list(Protocol::Ike, ike).unwrap()));
        self.children[0].proposals = Proposal::parse_list(Protocol::Esp, esp).unwrap();
    }

    pub(crate) fn handle_events(&mut self, now: Instant) {
        while let Some(event) = self.endpoint.poll_event() {
            match (self.stalls)(&event) {
                true => self.held.push(event),
                false => self.answer(now, event),
            }
        }
    }

    pub(crate) fn answer(&mut self, now: Instant, event: Event) {
        match &event {
            Event::Admit(admission) => match pki::validate(&admission.claim.certificates) {
                Ok(chain) => {
                    let mut grant = Grant::new(chain, self.holder.credentials.clone());
                    grant.children = self.children.iter().cloned().map(Arc::new).collect();
                    grant.addresses = self.addresses.clone();
                    grant.requires_address = self.requires_address;
                    grant.dns = self.dns.clone();
                    self.endpoint.admit(now, admission.claim.sa, grant);
                }
                Err(reason) => self.endpoint.refuse(now, admission.claim.sa, reason),
            },
            Event::VerifyResponder(claim) => match pki::validate(&claim.certificates) {
                Ok(chain) => self.endpoint.trust_responder(now, claim.sa, chain),
                Err(reason) => self.endpoint.refuse(now, claim.sa, reason),
            },
            Event::Sign(request) => {
                self.endpoint.signed(now, request.sa, self.holder.sign(request))
            }
            _ => {}
        }
        self.events.push(event);
    }

    pub(crate) fn established(&self) -> Option<&Established> {
        self.events.iter().rev().find_map(|event| match event {
            Event::Established(established) => Some(&**established),
            _ => None,
        })
    }

    pub(crate) fn child(&self) -> Option<&ChildSa> {
        self.events.iter().rev().find_map(|event| match event {
            Event::ChildUp { child, .. } => Some(&**child),
            _ => None,
        })
    }

    pub(crate) fn child_failure(&self) -> Option<&ChildFailure> {
        self.events.iter().rev().find_map(|event| match event {
            Event::ChildFailed { failure, .. } => Some(failure),
            _ => None,
        })
    }

    pub(crate) fn child_is_down(&self) -> bool {
        self.events.iter().any(|event| matches!(event, Event::ChildDown { .. }))
    }

    pub(crate) fn closed(&self) -> Option<&Closed> {
        self.events.iter().rev().find_map(|event| match event {
            Event::Closed(closed) => Some(&**closed),
            _ => None,
        })
    }

    /// The latest reason for which an SA ended or was not begun.
    #[track_caller]
    pub(crate) fn failure(&self) -> &Failure {
        let failure = self.events.iter().rev().find_map(|event| match event {
            Event::Rejected { failure, .. } => Some(failure),
            Event::Closed(closed) => match &closed.reason {
                CloseReason::Failed(failure) => Some(failure),
                _ => None,
            },
            _ => None,
        });
        failure.expect("nothing failed")
    }

    /// The SAs without a final event. Panics if any events broke the promised order.
    pub(crate) fn open_sas(&self) -> Vec<SaId> {
        #[derive(Default)]
        struct Seen {
            established: bool,
            children: Vec<u32>,
            closed: bool,
        }
        let mut all = HashMap::<SaId, Seen>::new();
        for event in self.held.iter().chain(&self.events) {
            let Some(sa) = sa_of(event) else { continue };
            let seen = all.entry(sa).or_default();
            let is_question =
                matches!(event, Event::Admit(_) | Event::VerifyResponder(_) | Event::Sign(_));
            // A held question is recorded when it is answered, which may be too late.
            assert!(!seen.closed || is_question, "after the final event: {event:?}");
            match event {
                Event::Established(_) => assert!(!std::mem::replace(&mut seen.established, true)),
                Event::ChildUp { child, .. } => {
                    assert!(seen.established);
                    seen.children.push(child.inbound.spi);
                }
                Event::ChildDown { inbound_spi, .. } => {
                    assert_eq!(seen.children.pop(), Some(*inbound_spi));
                }
                Event::Closed(closed) => {
                    assert_eq!(
                        (closed.was_established, seen.children.len()),
                        (seen.established, 0)
                    );
                    seen.closed = true;
                }
                _ => {}
            }
        }
        all.into_iter().filter(|(_, seen)| !seen.closed).map(|(sa, _)| sa).collect()
    }
}

pub(crate) fn seeded(seed: &str) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, format!("{seed:32}").as_bytes())
}

fn sa_of(event: &Event) -> Option<SaId> {
    Some(match event {
        Event::Admit(admission) => admission.claim.sa,
        Event::VerifyResponder(claim) => claim.sa,
        Event::Sign(request) => request.sa,
        Event::Established(established) => established.sa,
        Event::Closed(closed) => closed.sa,
        Event::ChildUp { sa, .. } | Event::ChildFailed { sa, .. } | Event::ChildDown { sa, .. } => {
            *sa
        }
        _ => return None,
    })
}

struct Recorded(TestRng, Arc<Mutex<Vec<Vec<u8>>>>);

impl Random for Recorded {
    fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
        self.1.lock().unwrap().push(bytes.to_vec());
    }
}
