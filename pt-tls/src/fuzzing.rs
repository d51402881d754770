//! What the fuzz targets need of the internals.

use std::fmt::Debug;

use crate::wire::batch::{self, Batch};
use crate::wire::{attribute, transport};

/// Panics if a message is accepted, but it or a layer inside it does not survive a round trip.
pub fn check_message(bytes: &[u8]) {
    let Ok(message) = transport::Message::decode(bytes) else { return };
    // The name of a mechanism is read lossily, so only batches are followed.
    let transport::Body::Batch(bytes) = &message.body else { return };
    assert!(transport::Message::decode(&message.encode()).is_ok_and(|again| again == message));

    let Ok(batch) = Batch::decode(bytes) else { return };
    assert_same(&Batch::decode(&batch.encode()).expect("what is written can be read"), &batch);

    for message in batch.messages {
        let batch::Message::Posture(posture) = message else { continue };
        let Ok(message) = attribute::Message::decode(&posture.message) else { continue };
        let again = attribute::Message::decode(&message.encode());
        assert_same(&again.expect("what is written can be read"), &message);
    }
}

/// Text that is not UTF-8 grows when it is read, and may then be cut to fit its length field.
fn assert_same<T: Debug + PartialEq>(again: &T, first: &T) {
    if again != first {
        let first = format!("{first:?}");
        assert!(first.contains(char::REPLACEMENT_CHARACTER), "{first} became {again:?}");
    }
}
