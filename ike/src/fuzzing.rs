//! What the fuzz targets need of the internals.

use std::cell::RefCell;

use crate::wire::{Exchange, Header, Payloads};

/// A message, or a fragment of one, that is about to be encrypted.
pub struct Part {
    pub exchange: u8,
    pub first_payload: u8,
    /// A fragment's number and the total, or nothing.
    pub numbering: Vec<u8>,
    pub plaintext: Vec<u8>,
}

type Edit = Box<dyn FnMut(&mut Part)>;

thread_local! {
    static EDIT: RefCell<Edit> = RefCell::new(Box::new(|_| ()));
}

/// Lets `edit` change all that this thread's endpoints encrypt, as a hostile peer with keys could.
pub fn edit_before_sealing(edit: impl FnMut(&mut Part) + 'static) {
    EDIT.set(Box::new(edit));
}

/// Panics if the payloads are accepted, but do not survive a round trip.
pub fn check_payloads(first: u8, bytes: &[u8]) {
    let Ok(payloads) = Payloads::decode(first, bytes) else { return };
    let (first, bytes) = payloads.encode();
    let again = Payloads::decode(first, &bytes).expect("what is written can be read");
    assert_eq!(again.encode(), (first, bytes));
}

pub(crate) fn tamper(
    header: &Header,
    first_payload: u8,
    numbering: &[u8],
    plaintext: &[u8],
) -> (Header, u8, Vec<u8>, Vec<u8>) {
    let (exchange, numbering, plaintext) = (header.exchange.0, numbering.into(), plaintext.into());
    let mut part = Part { exchange, first_payload, numbering, plaintext };
    EDIT.with_borrow_mut(|edit| edit(&mut part));
    let header = Header { exchange: Exchange(part.exchange), ..*header };
    (header, part.first_payload, part.numbering, part.plaintext)
}
