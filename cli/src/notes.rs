//! What is said on standard error beside errors.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicI8, Ordering};

static LEVEL: AtomicI8 = AtomicI8::new(1);

/// Below 1 there are no notes, and from 2 on there are details.
pub fn set_level(level: i8) {
    LEVEL.store(level, Ordering::Relaxed);
}

pub fn level() -> i8 {
    LEVEL.load(Ordering::Relaxed)
}

/// Tells the user something that is no error.
pub fn note(message: impl Display) {
    say(1, message);
}

/// Tells what only helps to find a fault.
pub fn detail(message: impl Display) {
    say(2, message);
}

fn say(level: i8, message: impl Display) {
    if self::level() >= level {
        // A note that cannot be delivered is no reason to fail.
        let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
    }
}
