//! Writes dates and times in ISO 8601, such as `2026-03-01T12:00:00.25`.

use jiff::Timestamp;
use jiff::tz::Offset;

use crate::value::Buffer;

/// Lengths of time, in nanoseconds.
pub const MICROSECOND: i64 = 1000;
pub const MILLISECOND: i64 = 1_000_000;
const SECOND: i64 = 1_000_000_000;
pub const DAY: i64 = 86_400 * SECOND;

/// The last `N` decimal digits of `number`.
fn digits<const N: usize>(mut number: u32) -> [u8; N] {
    let mut digits = [0; N];
    for digit in digits.iter_mut().rev() {
        (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
    }
    digits
}

/// Appends the date that is `days` after 1970-01-01. The calendar repeats every 400 years, so any year can be found
/// from one that `jiff` has.
pub fn push_date(out: &mut Buffer, days: i64) {
    const CYCLE: i64 = 146_097;
    let midnight = Timestamp::from_second(days.rem_euclid(CYCLE) * (DAY / SECOND)).unwrap_or_default();
    let date = Offset::UTC.to_datetime(midnight).date();
    match i64::from(date.year()) + 400 * days.div_euclid(CYCLE) {
        year @ 0..=9999 => out.extend(&digits::<4>(year as u32)),
        year => out.extend(format!("{year:+07}").as_bytes()),
    }
    let ([month_high, month_low], [day_high, day_low]) = (digits(date.month() as u32), digits(date.day() as u32));
    out.extend(&[b'-', month_high, month_low, b'-', day_high, day_low]);
}

/// Appends the time that is `nanoseconds` after midnight, which must be no more than a day.
pub fn push_time(out: &mut Buffer, nanoseconds: i64) {
    let (seconds, fraction) = ((nanoseconds / SECOND) as u32, (nanoseconds % SECOND) as u32);
    let [hours, minutes, seconds] = [seconds / 3600, seconds / 60 % 60, seconds % 60].map(digits::<2>);
    out.extend(&[hours[0], hours[1], b':', minutes[0], minutes[1], b':', seconds[0], seconds[1]]);
    if fraction > 0 {
        let places = digits::<9>(fraction);
        out.push(b'.');
        out.extend(&places);
        out.truncate(out.len() - places.iter().rev().take_while(|&&digit| digit == b'0').count());
    }
}

/// Appends the date and the time that are `count` times `unit` nanoseconds after the start of the day `days`.
pub fn push_timestamp(out: &mut Buffer, days: i64, count: i64, unit: i64) {
    let in_a_day = DAY / unit;
    push_date(out, days + count.div_euclid(in_a_day));
    out.push(b'T');
    push_time(out, count.rem_euclid(in_a_day) * unit);
}
