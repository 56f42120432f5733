//! Reads the ways in which data spells a time.
//!
//! ```text
//! 2026-03-01T12:00:00.25+02:00       ISO 8601 and RFC 3339
//! Sun, 1 Mar 2026 12:00:00 +0200     RFC 2822, as in mail and HTTP
//! [01/Mar/2026:12:00:00 +0200]       a web server's log, with or without its brackets
//! ```

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::fmt::temporal::Pieces;
use jiff::fmt::{rfc2822, strtime};
use jiff::tz::Offset;

/// A time that has been read.
#[derive(Debug, PartialEq)]
pub enum Moment {
    /// The seconds since 1970, for a text that gives its offset from UTC.
    Absolute(f64),
    /// The year, month, day, hour, minute and second of a text that gives no offset, and the fraction of a second.
    Local([i32; 6], f64),
}

fn absolute(time: Timestamp) -> Moment {
    Moment::Absolute(time.as_second() as f64 + f64::from(time.subsec_nanosecond()) / 1e9)
}

fn of_clock(clock: DateTime, offset: Option<Offset>) -> Option<Moment> {
    if let Some(offset) = offset {
        return offset.to_timestamp(clock).ok().map(absolute);
    }
    let [month, day, hour, minute, second] =
        [clock.month(), clock.day(), clock.hour(), clock.minute(), clock.second()].map(i32::from);
    let fraction = f64::from(clock.subsec_nanosecond()) / 1e9;
    Some(Moment::Local([clock.year().into(), month, day, hour, minute, second], fraction))
}

fn iso_8601(text: &[u8]) -> Option<Moment> {
    let pieces = Pieces::parse(text).ok()?;
    // There is no database of zones, so the name in `12:00[Europe/Oslo]` cannot stand in for an offset.
    if pieces.offset().is_none() && pieces.time_zone_annotation().is_some() {
        return None;
    }
    of_clock(pieces.date().to_datetime(pieces.time().unwrap_or_default()), pieces.to_numeric_offset())
}

/// Reads `text` by a `format` in the notation of `strftime`.
pub fn parse_as(text: &[u8], format: &[u8]) -> Option<Moment> {
    let parts = strtime::parse(format, text.trim_ascii()).ok()?;
    match parts.timestamp() {
        Some(time) => Some(absolute(time)),
        None => of_clock(parts.to_datetime().ok()?, parts.offset()),
    }
}

/// Reads `text` in any of the usual spellings.
pub fn parse(text: &[u8]) -> Option<Moment> {
    let text = text.trim_ascii();
    let text = text.strip_prefix(b"[").map_or(text, |rest| rest.strip_suffix(b"]").unwrap_or(rest));
    if text.get(2) == Some(&b'/') {
        return parse_as(text, if text.contains(&b' ') { b"%d/%b/%Y:%H:%M:%S %z" } else { b"%d/%b/%Y:%H:%M:%S" });
    }
    let with_spaced_zone = || {
        let (clock, zone) = text.split_at(text.iter().rposition(|&byte| byte == b' ')?);
        iso_8601(&[clock, if matches!(zone, b" UTC" | b" GMT") { b"Z" } else { &zone[1..] }].concat())
            .filter(|moment| matches!(moment, Moment::Absolute(_)))
    };
    let mail = || rfc2822::DateTimeParser::new().parse_timestamp(text).ok().map(absolute);
    iso_8601(text).or_else(mail).or_else(with_spaced_zone)
}
