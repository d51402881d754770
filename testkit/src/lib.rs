//! What the tests inside the crates share. Everything here panics when it fails.

mod pki;
mod web;

pub use pki::{Holder, content, day, new_key, now};
pub use web::serve;
