//! Dates and lifetimes on the command line.

use std::time::SystemTime;

use anyhow::{Context, Result};
use cygnet_pki::Time;
use jiff::civil::{DateTime, date};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};

pub(crate) const HOUR: i64 = 3600;
pub(crate) const DAY: i64 = 24 * HOUR;
const DEFAULT_FORM: &str = "%d.%m.%y %T";
const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

pub(crate) fn now() -> Time {
    SystemTime::now().into()
}

#[derive(clap::Args)]
pub(crate) struct DateForm {
    /// The strptime format of the dates, in local time [default: "%d.%m.%y %T", or ISO 8601]
    #[arg(short = 'D', long, value_name = "FORMAT", help_heading = "Validity")]
    dateform: Option<String>,
}

impl DateForm {
    /// The start and end of a period. `lifetime`, in seconds, supplies whichever is missing.
    pub(crate) fn period(
        &self,
        start: Option<&str>,
        end: Option<&str>,
        lifetime: i64,
    ) -> Result<(Time, Time)> {
        let parse =
            |text: Option<&str>| text.map(|text| parse(text, self.dateform.as_deref())).transpose();
        Ok(match (parse(start)?, parse(end)?) {
            (Some(start), Some(end)) => (start, end),
            (None, Some(end)) => (end.plus_seconds(-lifetime), end),
            (start, None) => {
                let start = start.unwrap_or_else(now);
                (start, start.plus_seconds(lifetime))
            }
        })
    }
}

/// Reads a time in the given strptime format, or else in strongSwan's default one or ISO 8601.
pub(crate) fn parse(text: &str, form: Option<&str>) -> Result<Time> {
    let text = text.trim();
    match form {
        Some(form) => {
            strptime(text, form).with_context(|| format!("{text:?} does not fit {form:?}"))
        }
        None => strptime(text, DEFAULT_FORM).ok().or_else(|| iso_8601(text)).with_context(|| {
            format!(
                "{text:?} is not a date; write \"31.12.30 23:59:59\" (day first), or ISO 8601 \
                 such as 2030-12-31 or 2030-12-31T23:59:59Z"
            )
        }),
    }
}

fn strptime(text: &str, form: &str) -> Result<Time> {
    let fields = BrokenDownTime::parse(form, text)?;
    if let Some(instant) = fields.timestamp() {
        return Ok(Time::from_unix(instant.as_second()));
    }
    let day = fields.to_date().or_else(|_| {
        let year = fields.year().context("it has no year")?;
        anyhow::Ok(jiff::civil::Date::new(
            year,
            fields.month().unwrap_or(1),
            fields.day().unwrap_or(1),
        )?)
    })?;
    Ok(resolve(day.to_datetime(fields.to_time()?), fields.offset()))
}

fn iso_8601(text: &str) -> Option<Time> {
    let pieces = jiff::fmt::temporal::Pieces::parse(text).ok()?;
    let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    pieces.time_zone_annotation().is_none().then(|| resolve(civil, pieces.to_numeric_offset()))
}

/// Counts from the civil date, since jiff's instants end a day before the year 9999 does.
fn resolve(civil: DateTime, offset: Option<Offset>) -> Time {
    let offset = offset.unwrap_or_else(|| {
        TimeZone::system().to_zoned_datetime(civil).map_or(Offset::UTC, |local| local.offset())
    });
    Time::from_unix(civil.duration_since(EPOCH).as_secs() - i64::from(offset.seconds()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_agree_on_the_instant() {
        let midnight = Time::from_unix(1_893_456_000);
        assert_eq!(parse("2030-01-01T01:00:00+01:00", None).unwrap(), midnight);
        assert_eq!(parse("1893456000", Some("%s")).unwrap(), midnight);
        assert_eq!(parse("2030 +0000", Some("%Y %z")).unwrap(), midnight);
        assert_eq!(parse("02.01.30 00:00:00", None).unwrap(), parse("2030-01-02", None).unwrap());
        assert_eq!(parse("9999-12-31T23:59:59Z", None).unwrap(), Time::MAX);
    }

    #[test]
    fn a_date_that_fits_only_in_part_is_refused() {
        for text in ["01.01.2030 00:00:00", "30.02.30 00:00:00", "01/02/2030", ""] {
            assert!(parse(text, None).is_err(), "{text}");
        }
    }
}
