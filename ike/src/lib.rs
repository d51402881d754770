//! IKEv2 wire format and state machines, without sockets or clocks.

mod algorithm;
mod child;
mod crypto;
pub mod limits;
mod proposal;
mod selector;

pub use algorithm::{Encryption, EspSuite, Group, IkeSuite, Integrity, Prf};
pub use child::{ChildSa, EspSa, Path};
pub use crypto::cipher::{Cipher, CipherError, CipherKeys};
pub use proposal::{Proposal, ProposalError, Protocol};
pub use selector::{ConfiguredSelector, SelectorError, TrafficSelector};

fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
