//! An endpoint with the caller that it needs: one that answers questions and records news.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use cygnet_ike::*;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::pki::{self, Holder};

/// A method of one round, whose result is [`Host::eap`].
pub(crate) const EAP_REQUEST: [u8; 5] = [1, 1, 0, 5, 255];
const EAP_RESPONSE: [u8; 5] = [2, 1, 0, 5, 255];

pub(crate) struct Host {
    pub(crate) endpoint: Endpoint,
    pub(crate) address: IpAddr,
    pub(crate) holder: Holder,
    /// What to trust every peer by, whatever it sends.
    pub(crate) evidence: Option<Evidence>,
    /// With this, a responder begins EAP with every peer.
    pub(crate) eap: Option<EapSuccess>,
    pub(crate) policy: Option<InitPolicy>,
    pub(crate) config: SaConfig,
    pub(crate) children: Vec<ChildConfig>,
    /// What a data plane would hold.
    pub(crate) tunnels: BTreeMap<ChildId, Tunnel>,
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

pub(crate) struct Tunnel {
    pub(crate) sa: SaId,
    pub(crate) name: String,
    /// The one that sends is last.
    pub(crate) pairs: Vec<ChildSa>,
}

impl Tunnel {
    pub(crate) fn sending(&self) -> &ChildSa {
        self.pairs.last().unwrap()
    }
}

impl Host {
    pub(crate) fn new(address: &str, holder: Holder, config: EndpointConfig) -> Self {
        let draws = Arc::default();
        let random = Recorded(seeded(address), Arc::clone(&draws));
        Self {
            endpoint: Endpoint::new(config, random),
            address: address.parse().unwrap(),
            holder,
            evidence: None,
            eap: None,
            policy: Some(InitPolicy::new(Proposal::defaults(Protocol::Ike))),
            config: SaConfig::default(),
            children: vec![ChildConfig::new("host")],
            tunnels: BTreeMap::new(),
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

    pub(crate) fn begin(&mut self, now: Instant, order: Connect) -> SaId {
        let sa = self.endpoint.connect(now, order);
        for child in &self.children {
            self.endpoint.create_child(now, sa, child.clone().into());
        }
        sa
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
            Event::Admit(admission) if self.eap.is_some() => {
                let credentials = self.holder.credentials.clone();
                self.endpoint.begin_eap(now, admission.claim.sa, credentials, EAP_REQUEST.into());
            }
            Event::Eap { sa, packet, .. } if *packet == EAP_REQUEST => {
                self.endpoint.send_eap(now, *sa, EAP_RESPONSE.into())
            }
            Event::Eap { sa, .. } => self.endpoint.finish_eap(now, *sa, self.eap.clone().unwrap()),
            Event::Admit(admission) => self.judge(now, &admission.claim),
            Event::VerifyResponder(claim) => self.judge(now, claim),
            Event::Authenticated(peer) => {
                let mut grant = Grant::new(self.holder.credentials.clone());
                grant.config = self.config.clone().into();
                grant.children = self.children.iter().cloned().map(Arc::new).collect();
                grant.addresses = self.addresses.clone();
                grant.requires_address = self.requires_address;
                grant.dns = self.dns.clone();
                self.endpoint.admit(now, peer.sa, grant);
            }
            Event::ChildUp { sa, id, name, child, .. } => {
                let (name, pairs) = (name.clone(), vec![*child.clone()]);
                assert!(self.tunnels.insert(*id, Tunnel { sa: *sa, name, pairs }).is_none());
            }
            Event::ChildRekeyed { id, child, .. } => self.pairs(id).insert(0, *child.clone()),
            Event::ChildSwitched { id, inbound_spi, .. } => {
                self.pairs(id).sort_by_key(|pair| pair.inbound.spi == *inbound_spi);
                assert_eq!(self.tunnels[id].sending().inbound.spi, *inbound_spi);
            }
            Event::ChildRetired { id, inbound_spi, .. } => {
                assert_ne!(self.tunnels[id].sending().inbound.spi, *inbound_spi);
                self.pairs(id).retain(|pair| pair.inbound.spi != *inbound_spi);
            }
            Event::ChildDown { id, .. } => assert!(self.tunnels.remove(id).is_some()),
            Event::Sign(request) => {
                self.endpoint.signed(now, request.sa, self.holder.sign(request))
            }
            _ => {}
        }
        self.events.push(event);
    }

    fn judge(&mut self, now: Instant, claim: &Claim) {
        let evidence = match &self.holder.credentials.means {
            _ if let Some(evidence) = &self.evidence => Ok(evidence.clone()),
            Means::SharedKey(secret) => Ok(Evidence::SharedKeys(vec![secret.clone()])),
            _ => pki::validate(&claim.certificates).map(Evidence::Chain),
        };
        match evidence {
            Ok(evidence) => self.endpoint.verify(now, claim.sa, evidence),
            Err(reason) => self.endpoint.refuse(now, claim.sa, reason),
        }
    }

    fn pairs(&mut self, id: &ChildId) -> &mut Vec<ChildSa> {
        &mut self.tunnels.get_mut(id).unwrap().pairs
    }

    pub(crate) fn count(&self, wanted: fn(&Event) -> bool) -> usize {
        self.events.iter().filter(|event| wanted(event)).count()
    }

    pub(crate) fn first_tunnel(&self) -> ChildId {
        *self.tunnels.keys().next().unwrap()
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
            children: Vec<ChildId>,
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
                Event::ChildUp { id, .. } => {
                    assert!(seen.established);
                    seen.children.push(*id);
                }
                Event::ChildDown { id, .. } => seen.children.retain(|other| other != id),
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
