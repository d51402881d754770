//! Dates for command lines.

use std::time::SystemTime;

use cygnet_pki::Time;

/// The instant so many `seconds` from now, as `pki` takes it.
pub fn from_now(seconds: i64) -> String {
    Time::from(SystemTime::now()).plus_seconds(seconds).format("%Y-%m-%dT%H:%M:%SZ").to_string()
}
