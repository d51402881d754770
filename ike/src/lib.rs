//! IKEv2 (RFC 7296) in both roles, without sockets or clocks.
//!
//! An [`Endpoint`] takes datagrams and the time, and gives back datagrams, [`Event`]s and its next
//! deadline. It asks by event for whatever may be slow, so a hung CRL host or token stalls one
//! handshake and no other:
//!
//! | Role | Event | The caller's answer |
//! | --- | --- | --- |
//! | Responder | [`Event::Admit`] | [`Endpoint::admit`] or [`Endpoint::refuse`] |
//! | | [`Event::Sign`] | [`Endpoint::signed`] |
//! | Initiator, after [`Endpoint::connect`] | [`Event::Sign`] | [`Endpoint::signed`] |
//! | | [`Event::VerifyResponder`] | [`Endpoint::trust_responder`] or [`Endpoint::refuse`] |
//!
//! Then come [`Event::Established`], the events of the child SA, and at last one
//! [`Event::Closed`]. The caller vouches only for a certificate chain. That the chain's leaf holds
//! the peer's identity and signed its AUTH payload is checked here, and cannot be skipped.

mod algorithm;
mod child;
mod config;
mod context;
mod crypto;
mod endpoint;
mod event;
mod failure;
pub mod limits;
mod nat;
mod negotiate;
mod proposal;
mod sa;
mod selector;
mod wire;

pub use algorithm::{Encryption, EspSuite, Group, IkeSuite, Integrity, Prf};
pub use child::{ChildSa, EspSa, Path};
pub use config::{
    AuthorityId, ChildConfig, Connect, Credentials, EndpointConfig, Grant, InitPolicy,
};
pub use crypto::cipher::{Cipher, CipherError, CipherKeys};
pub use crypto::{Random, SystemRandom};
pub use endpoint::Endpoint;
pub use event::{
    Admission, Claim, CloseReason, Closed, Established, Event, Role, SaId, SignRequest, Transmit,
};
pub use failure::{AuthMethod, Awaited, CallerError, ChildFailure, Failure, ProposalMismatch};
pub use proposal::{Proposal, ProposalError, Protocol};
pub use selector::{ConfiguredSelector, SelectorError, TrafficSelector};
pub use wire::{IKE_PORT, NAT_PORT, NotifyKind};

fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
