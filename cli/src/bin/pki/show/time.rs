//! Dates in local time, and how far off they are.

use std::fmt::{self, Display, Formatter};

use cygnet_pki::Time;
use jiff::Timestamp;
use jiff::tz::TimeZone;

pub(crate) fn local(time: Time) -> impl Display {
    thread_local!(static ZONE: TimeZone = TimeZone::system());
    let offset = Timestamp::from_second(time.unix())
        .map_or(0, |t| ZONE.with(|zone| zone.to_offset(t).seconds()));
    time.plus_seconds(offset.into()).format("%b %d %H:%M:%S %Y")
}

pub(super) fn start(time: Time, now: Time) -> String {
    if now < time {
        format!("{}, not valid yet (valid in {})", local(time), Distance(time, now))
    } else {
        format!("{}, ok", local(time))
    }
}

pub(super) fn end(time: Time, now: Time) -> String {
    if now > time {
        format!("{}, expired ({} ago)", local(time), Distance(time, now))
    } else {
        format!("{}, ok (expires in {})", local(time), Distance(time, now))
    }
}

/// The time between two instants, in the largest unit of which it has more than two.
struct Distance(Time, Time);

impl Display for Distance {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let seconds = self.0.unix().abs_diff(self.1.unix());
        let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
        let (size, unit) =
            units.into_iter().find(|(size, _)| seconds > 2 * size).unwrap_or((1, "second"));
        write!(f, "{} {unit}{}", seconds / size, if seconds == 1 { "" } else { "s" })
    }
}
