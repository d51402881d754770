//! Instants as certificates hold them.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};

use crate::asn1::{DerError, Tlv, tag, write};

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

/// A whole second in UTC, in the years 0 to 9999.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i64);

impl Time {
    /// The first second of the year 0.
    pub const MIN: Self = Self(-62_167_219_200);
    /// The last second of 9999, which RFC 5280 §4.1.2.5 uses for "never expires".
    pub const MAX: Self = Self(253_402_300_799);

    /// The instant `seconds` after the start of 1970, clamped to the range of the type.
    pub fn from_unix(seconds: i64) -> Self {
        Self(seconds.clamp(Self::MIN.0, Self::MAX.0))
    }

    /// Seconds since the start of 1970.
    pub fn unix(self) -> i64 {
        self.0
    }

    /// This instant moved by `seconds`, clamped to the range of the type.
    #[must_use]
    pub fn plus_seconds(self, seconds: i64) -> Self {
        Self::from_unix(self.0.saturating_add(seconds))
    }

    /// Formats the date and time of day in UTC by a `strftime` pattern.
    pub fn format(self, pattern: &str) -> impl fmt::Display {
        self.civil().strftime(pattern)
    }

    fn civil(self) -> DateTime {
        EPOCH.saturating_add(SignedDuration::from_secs(self.0))
    }

    #[doc(hidden)]
    pub fn read(element: Tlv<'_>) -> Result<Self, DerError> {
        Self::from_text(element.tag, element.value).ok_or(DerError::Invalid("time"))
    }

    /// Also takes the forms that only BER allows: no seconds, a fraction, an offset from UTC.
    fn from_text(tag: u8, mut text: &[u8]) -> Option<Self> {
        fn two_digits(text: &mut &[u8]) -> Option<i8> {
            let [tens @ b'0'..=b'9', ones @ b'0'..=b'9', rest @ ..] = *text else { return None };
            *text = rest;
            Some(((tens - b'0') * 10 + (ones - b'0')) as i8)
        }
        let text = &mut text;
        let first = i16::from(two_digits(text)?);
        let year = match tag {
            tag::UTC_TIME if first < 50 => 2000 + first,
            tag::UTC_TIME => 1900 + first,
            tag::GENERALIZED_TIME => first * 100 + i16::from(two_digits(text)?),
            _ => return None,
        };
        let (month, day) = (two_digits(text)?, two_digits(text)?);
        let (hour, minute) = (two_digits(text)?, two_digits(text)?);
        let second = two_digits(text).unwrap_or(0);
        if let [b'.', rest @ ..] = *text {
            *text = &rest[rest.iter().take_while(|byte| byte.is_ascii_digit()).count()..];
        }
        let offset = match *text {
            b"Z" => 0,
            [sign @ (b'+' | b'-'), zone @ ..] if zone.len() == 4 => {
                *text = zone;
                let minutes = i64::from(two_digits(text)?) * 60 + i64::from(two_digits(text)?);
                if *sign == b'+' { minutes * 60 } else { -minutes * 60 }
            }
            _ => return None,
        };
        let civil = DateTime::new(year, month, day, hour, minute, second, 0).ok()?;
        Some(Self::from_unix(civil.duration_since(EPOCH).as_secs() - offset))
    }

    /// RFC 5280 §4.1.2.5: UTCTime through 2049, then GeneralizedTime.
    pub(crate) fn to_der(self) -> Vec<u8> {
        let generalized = self.to_generalized_der();
        if (1950..2050).contains(&self.civil().year()) {
            // Without the header and the century.
            write::element(tag::UTC_TIME, &[&generalized[4..]])
        } else {
            generalized
        }
    }

    #[doc(hidden)]
    pub fn to_generalized_der(self) -> Vec<u8> {
        write::element(tag::GENERALIZED_TIME, &[self.format("%Y%m%d%H%M%SZ").to_string()])
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        let seconds = |span: std::time::Duration| span.as_secs().try_into().unwrap_or(i64::MAX);
        Self::from_unix(
            time.duration_since(UNIX_EPOCH)
                .map_or_else(|early| -seconds(early.duration()), seconds),
        )
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.format("%Y-%m-%d %H:%M:%S UTC").fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_encoding_changes_in_2050() {
        let new_year = Time::from_unix(2_524_608_000);
        assert_eq!(new_year.plus_seconds(-1).to_der(), b"\x17\x0d491231235959Z");
        assert_eq!(new_year.to_der(), b"\x18\x0f20500101000000Z");
        assert_eq!(Time::MAX.to_der(), b"\x18\x0f99991231235959Z");
    }

    #[test]
    fn ber_forms_name_the_same_instant() {
        let noon = Some(Time::from_unix(1_577_880_000));
        assert_eq!(Time::from_text(tag::UTC_TIME, b"2001011200Z"), noon);
        assert_eq!(Time::from_text(tag::UTC_TIME, b"200101133000+0130"), noon);
        assert_eq!(Time::from_text(tag::GENERALIZED_TIME, b"20200101120000.25Z"), noon);
    }

    #[test]
    fn impossible_times_are_refused() {
        for text in ["200230120000Z", "200101250000Z", "200101120000", "20010112000Z", ""] {
            assert_eq!(Time::from_text(tag::UTC_TIME, text.as_bytes()), None, "{text}");
        }
    }
}
