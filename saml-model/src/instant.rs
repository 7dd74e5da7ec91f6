//! Points in time (Core §1.3.3).

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use time::{Date, Month, Time, UtcDateTime};

use crate::{Error, ErrorCode, Result};

const NANOS: i128 = 1_000_000_000;
/// 0001-01-01T00:00:00Z and the end of 9999: what four digits of a year can say.
const FIRST: i128 = -62_135_596_800 * NANOS;
const LAST: i128 = 253_402_300_800 * NANOS - 1;

/// A point in time, to the nanosecond, in the years 1 to 9999. Arithmetic stops at those bounds.
///
/// It parses from `xs:dateTime` with any number of fraction digits, and with `Z`, an offset, or no
/// zone, which means UTC.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(i128);

impl Instant {
    /// The instant `seconds` after the start of 1970.
    pub fn from_unix_seconds(seconds: i64) -> Self {
        Self::clamped(i128::from(seconds) * NANOS)
    }

    /// Whole seconds since the start of 1970.
    pub fn unix_seconds(self) -> i64 {
        i64::try_from(self.0.div_euclid(NANOS)).expect("the years end at 9999")
    }

    /// This instant without its fraction of a second, which some peers cannot read.
    #[must_use]
    pub fn whole_seconds(self) -> Self {
        Self::from_unix_seconds(self.unix_seconds())
    }

    /// The time since `earlier`, or zero if that is later.
    pub fn since(self, earlier: Self) -> Duration {
        let nanos = (self.0 - earlier.0).max(0);
        let whole =
            Duration::from_secs(u64::try_from(nanos / NANOS).expect("the years end at 9999"));
        whole + Duration::from_nanos(u64::try_from(nanos % NANOS).expect("it is not negative"))
    }

    fn clamped(nanos: i128) -> Self {
        Self(nanos.clamp(FIRST, LAST))
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self::clamped(self.0 + duration.as_nanos().cast_signed())
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self::clamped(self.0 - duration.as_nanos().cast_signed())
    }
}

impl From<SystemTime> for Instant {
    fn from(time: SystemTime) -> Self {
        match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => Self(0) + after,
            Err(before) => Self(0) - before.duration(),
        }
    }
}

impl FromStr for Instant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text.as_bytes()).ok_or_else(|| {
            Error::new(ErrorCode::Schema, "not a date and time")
                .with_expected("the form 2030-01-31T12:00:00Z")
                .with_found(text)
        })
    }
}

fn parse(text: &[u8]) -> Option<Instant> {
    let (fixed, rest) = text.split_at_checked(19)?;
    if [fixed[4], fixed[7], fixed[10], fixed[13], fixed[16]] != *b"--T::" {
        return None;
    }
    let two = |at: usize| two_digits(fixed[at], fixed[at + 1]);
    let year = i32::from(two(0)?) * 100 + i32::from(two(2)?);
    let date = Date::from_calendar_date(year, Month::try_from(two(5)?).ok()?, two(8)?).ok()?;
    let (nanos, zone) = fraction(rest)?;
    let time = Time::from_hms_nano(two(11)?, two(14)?, two(17)?, nanos).ok()?;
    let local = UtcDateTime::new(date, time).unix_timestamp_nanos();
    (year > 0).then_some(Instant::clamped(local - offset_minutes(zone)? * 60 * NANOS))
}

fn two_digits(tens: u8, ones: u8) -> Option<u8> {
    (tens.is_ascii_digit() && ones.is_ascii_digit()).then(|| (tens - b'0') * 10 + ones - b'0')
}

fn fraction(text: &[u8]) -> Option<(u32, &[u8])> {
    let Some(text) = text.strip_prefix(b".") else {
        return Some((0, text));
    };
    let (digits, rest) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
    let nanos = (0..9).fold(0, |n, i| n * 10 + digits.get(i).map_or(0, |d| u32::from(d - b'0')));
    (!digits.is_empty()).then_some((nanos, rest))
}

fn offset_minutes(zone: &[u8]) -> Option<i128> {
    match *zone {
        [] | [b'Z'] => Some(0),
        [sign @ (b'+' | b'-'), h1, h2, b':', m1 @ b'0'..=b'5', m2] => {
            let minutes = i128::from(two_digits(h1, h2)?) * 60 + i128::from(two_digits(m1, m2)?);
            (minutes <= 14 * 60).then_some(if sign == b'-' { -minutes } else { minutes })
        }
        _ => None,
    }
}

impl fmt::Display for Instant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let utc = UtcDateTime::from_unix_timestamp_nanos(self.0).map_err(|_| fmt::Error)?;
        let (year, month, day) = utc.to_calendar_date();
        let (hour, minute, second, nanos) = utc.as_hms_nano();
        write!(f, "{year:04}-{:02}-{day:02}T{hour:02}:{minute:02}:{second:02}", month as u8)?;
        match nanos {
            0 => f.write_str("Z"),
            _ if nanos % 1_000_000 == 0 => write!(f, ".{:03}Z", nanos / 1_000_000),
            _ => write!(f, ".{nanos:09}Z"),
        }
    }
}

impl fmt::Debug for Instant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

serde_as_text!(Instant);

#[cfg(feature = "arbitrary")]
impl<'a> arbitrary::Arbitrary<'a> for Instant {
    fn arbitrary(input: &mut arbitrary::Unstructured<'a>) -> arbitrary::Result<Self> {
        input.int_in_range(FIRST..=LAST).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_any_precision_and_zone() {
        for (text, utc) in [
            ("2024-02-29T10:00:00Z", "2024-02-29T10:00:00Z"),
            ("2024-02-29T10:00:00", "2024-02-29T10:00:00Z"),
            ("2024-02-29T10:00:00.5Z", "2024-02-29T10:00:00.500Z"),
            ("2024-02-29T10:00:00.1234567Z", "2024-02-29T10:00:00.123456700Z"),
            ("2024-02-29T10:00:00.123456789987654321Z", "2024-02-29T10:00:00.123456789Z"),
            ("2024-03-01T01:30:00+05:30", "2024-02-29T20:00:00Z"),
            ("2024-02-29T23:00:00.25-02:00", "2024-03-01T01:00:00.250Z"),
            ("9999-12-31T23:59:59-14:00", "9999-12-31T23:59:59.999999999Z"),
        ] {
            assert_eq!(text.parse::<Instant>().unwrap().to_string(), utc);
        }
    }

    #[test]
    fn refuses_what_is_not_a_date_time() {
        for text in [
            "",
            "2023-02-29T10:00:00Z",
            "2024-02-29 10:00:00Z",
            "2024-02-29T10:00:60Z",
            "2024-02-29T10:00:00.Z",
            "2024-02-29T10:00:00+0100",
            "2024-02-29T10:00:00+14:01",
            "2024-02-29T10:00:00Zx",
            "0000-01-01T00:00:00Z",
            "2024-02-29T10:00:0é",
        ] {
            assert_eq!(text.parse::<Instant>().unwrap_err().code(), ErrorCode::Schema, "{text}");
        }
    }

    #[test]
    fn arithmetic_stops_at_the_bounds() {
        let epoch = Instant::from_unix_seconds(0);
        assert_eq!((epoch + Duration::MAX).to_string(), "9999-12-31T23:59:59.999999999Z");
        assert_eq!((epoch - Duration::MAX).to_string(), "0001-01-01T00:00:00Z");
        assert_eq!(epoch.since(epoch + Duration::from_secs(1)), Duration::ZERO);
    }
}
