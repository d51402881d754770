//! Dates in local time, and how far off they are.

use std::fmt::{self, Display, Formatter};
use std::sync::atomic::{AtomicBool, Ordering};

use cygnet_pki::Time;
use jiff::Timestamp;
use jiff::tz::TimeZone;

static SHOWS_UTC: AtomicBool = AtomicBool::new(false);

/// From now on, no date is in local time.
pub fn show_utc() {
    SHOWS_UTC.store(true, Ordering::Relaxed);
}

pub fn local(time: Time) -> impl Display {
    if SHOWS_UTC.load(Ordering::Relaxed) {
        return time.format("%b %d %H:%M:%S UTC %Y");
    }
    thread_local!(static ZONE: TimeZone = TimeZone::system());
    let offset = Timestamp::from_second(time.unix())
        .map_or(0, |t| ZONE.with(|zone| zone.to_offset(t).seconds()));
    time.plus_seconds(offset.into()).format("%b %d %H:%M:%S %Y")
}

pub fn start(time: Time, now: Time) -> String {
    if now < time {
        format!("{}, not valid yet (valid in {})", local(time), Distance::between(time, now))
    } else {
        format!("{}, ok", local(time))
    }
}

pub fn end(time: Time, now: Time) -> String {
    if now > time {
        format!("{}, expired ({} ago)", local(time), Distance::between(time, now))
    } else {
        format!("{}, ok (expires in {})", local(time), Distance::between(time, now))
    }
}

/// Seconds, shown in the largest unit of which they make more than two.
pub struct Distance(pub u64);

impl Distance {
    fn between(one: Time, other: Time) -> Self {
        Self(one.unix().abs_diff(other.unix()))
    }
}

impl Display for Distance {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let seconds = self.0;
        let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
        let (size, unit) =
            units.into_iter().find(|(size, _)| seconds > 2 * size).unwrap_or((1, "second"));
        write!(f, "{} {unit}{}", seconds / size, if seconds == 1 { "" } else { "s" })
    }
}
