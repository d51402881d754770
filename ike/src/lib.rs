//! IKEv2 (RFC 7296) in both roles, without sockets or clocks.
//!
//! An [`Endpoint`] takes datagrams and the time, and gives back datagrams, [`Event`]s and its next
//! deadline. It asks by event for whatever may be slow, so a hung CRL host or token stalls one
//! handshake and no other:
//!
//! | Event | The caller's answer |
//! | --- | --- |
//! | [`Event::Admit`] | [`Endpoint::verify`], [`Endpoint::begin_eap`] or [`Endpoint::refuse`] |
//! | [`Event::Authenticated`] | [`Endpoint::admit`] or [`Endpoint::refuse`] |
//! | [`Event::VerifyResponder`] | [`Endpoint::verify`] or [`Endpoint::refuse`] |
//! | [`Event::Eap`] | [`Endpoint::send_eap`], [`Endpoint::finish_eap`] or [`Endpoint::refuse`] |
//! | [`Event::Sign`] | [`Endpoint::signed`] |
//!
//! Then come [`Event::Established`], the events of the child SAs, and at last one
//! [`Event::Closed`]. The caller vouches only for [`Evidence`]. That a chain's leaf holds the
//! peer's identity and signed its AUTH payload is checked here, and cannot be skipped.
//!
//! ```
//! use std::{sync::Arc, time::Instant};
//! use cygnet_ike::{
//!     Connect, Credentials, Endpoint, Event, InitPolicy, Means, Path, Proposal, Protocol, SystemRandom,
//! };
//!
//! let [mut client, mut gateway] = [(); 2].map(|()| Endpoint::new(Default::default(), SystemRandom));
//! let (now, policy) = (Instant::now(), Arc::new(InitPolicy::new(Proposal::defaults(Protocol::Ike))));
//! let path = Path { local: "192.0.2.2:500".parse()?, remote: "192.0.2.1:500".parse()? };
//! let carol = Credentials::bare("carol@example.org".parse()?, Means::Eap);
//! client.connect(now, Connect::new(path, policy.clone(), carol));
//!
//! // In place of a network: IKE_SA_INIT, its response, and IKE_AUTH.
//! let carry = |from: &mut Endpoint, to: &mut Endpoint| {
//!     while let Some(sent) = from.poll_transmit() {
//!         let path = Path { local: sent.path.remote, remote: sent.path.local };
//!         to.receive(now, path, &sent.datagram, |_| Some(policy.clone()));
//!     }
//! };
//! carry(&mut client, &mut gateway);
//! carry(&mut gateway, &mut client);
//! carry(&mut client, &mut gateway);
//!
//! let Some(Event::Admit(request)) = gateway.poll_event() else { panic!() };
//! assert_eq!(request.claim.identity.to_string(), "carol@example.org");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algorithm;
mod child;
mod config;
mod context;
mod credentials;
mod crypto;
mod endpoint;
mod event;
mod failure;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod gate;
mod lifetime;
#[doc(hidden)]
pub mod limits;
mod nat;
mod negotiate;
mod proposal;
mod sa;
mod selector;
mod wire;

pub use algorithm::{Encryption, EspSuite, Group, IkeSuite, Integrity, Prf};
pub use child::{ChildId, ChildSa, EspSa, Path};
pub use config::{
    AuthorityId, ChildConfig, Childless, Connect, EndpointConfig, Grant, InitPolicy, SaConfig,
};
pub use credentials::{Attachment, Credentials, EapSuccess, Evidence, Means};
pub use crypto::cipher::CipherKeys;
#[doc(hidden)]
pub use crypto::cipher::{Cipher, CipherError};
pub use crypto::{Random, SystemRandom};
pub use endpoint::Endpoint;
pub use event::{
    Admission, Authenticated, CertificateLink, ChildEnd, Claim, CloseReason, Closed, Established,
    Event, Method, Role, SaId, SignRequest, Status, Transmit,
};
pub use failure::{Awaited, CallerError, ChildFailure, Failure, ProposalMismatch};
pub use lifetime::{Lifetime, Quota, Schedule};
pub use proposal::{Proposal, ProposalError, Protocol};
pub use selector::{ConfiguredSelector, SelectorError, TrafficSelector};
pub use wire::{Attribute, IKE_PORT, NAT_PORT, NotifyKind, is_init_request};

fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
