//! Formats any double as C's `%e`, `%f`, `%g` and `%a` do. It is the slow path behind [`digits`](super::digits).
//!
//! Rust's own formatting gives the exact digits, so the result is the same on every platform.

use std::fmt::Write;

/// A double has no more digits than this after its point, or after its first digit. All later ones are zeros.
const MOST_DIGITS: usize = 1100;

/// Appends a point if `text` lacks one and the `alternate` form or the `zeros` need it, and then the zeros.
fn extend(text: &mut String, zeros: usize, alternate: bool) {
    if (alternate || zeros > 0) && !text.contains('.') {
        text.push('.');
    }
    text.extend(std::iter::repeat_n('0', zeros));
}

fn fixed(size: f64, decimals: usize, alternate: bool) -> String {
    let mut text = format!("{size:.*}", decimals.min(MOST_DIGITS));
    extend(&mut text, decimals.saturating_sub(MOST_DIGITS), alternate);
    text
}

/// The digits and the exponent of `%e`.
fn scientific(size: f64, decimals: usize, alternate: bool) -> (String, i64) {
    let mut text = format!("{size:.*e}", decimals.min(MOST_DIGITS));
    let exponent = text.split_off(text.find('e').unwrap_or(0))[1..].parse().unwrap_or(0);
    extend(&mut text, decimals.saturating_sub(MOST_DIGITS), alternate);
    (text, exponent)
}

/// The digits of `%g`, and the exponent if it has one.
fn general(size: f64, digits: usize, alternate: bool) -> (String, Option<i64>) {
    let digits = if alternate { digits } else { digits.min(MOST_DIGITS) };
    let (mut text, exponent) = scientific(size, digits - 1, alternate);
    let is_fixed = (-4..digits as i64).contains(&exponent);
    if is_fixed {
        text = fixed(size, (digits as i64 - 1 - exponent) as usize, alternate);
    }
    if !alternate && text.contains('.') {
        text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    }
    (text, (!is_fixed).then_some(exponent))
}

/// As in glibc, a subnormal number starts with `0x0`, and rounding may make the first digit 2.
fn hexadecimal(size: f64, precision: Option<usize>, alternate: bool) -> String {
    let (biased, fraction) = ((size.to_bits() >> 52) as i64, size.to_bits() & ((1 << 52) - 1));
    let exponent = if size == 0.0 { 0 } else { biased.max(1) - 1023 };
    let wanted = precision.unwrap_or(13 - (fraction.trailing_zeros() as usize / 4).min(13));
    let (kept, whole) = (wanted.min(13), fraction | u64::from(biased > 0) << 52);
    let unit = 1 << (4 * (13 - kept));
    let rounded = whole / unit + u64::from(2 * (whole % unit) + whole / unit % 2 > unit);
    let mut text = format!("0x{rounded:0width$x}", width = kept + 1);
    if kept > 0 {
        text.insert(3, '.');
    }
    extend(&mut text, wanted - kept, alternate);
    format!("{text}p{exponent:+}")
}

/// The text of `size`, which must not be negative, for one of the conversions `aAeEfFgG`.
pub fn format(size: f64, conversion: u8, precision: Option<usize>, alternate: bool) -> String {
    let digits = precision.unwrap_or(6);
    let (mut text, exponent) = match conversion.to_ascii_lowercase() {
        _ if !size.is_finite() => (size.to_string().to_ascii_lowercase(), None),
        b'a' => (hexadecimal(size, precision, alternate), None),
        b'e' => {
            let (text, exponent) = scientific(size, digits, alternate);
            (text, Some(exponent))
        }
        b'f' => (fixed(size, digits, alternate), None),
        _ => general(size, digits.max(1), alternate),
    };
    exponent.into_iter().for_each(|exponent| _ = write!(text, "e{exponent:+03}"));
    if conversion.is_ascii_uppercase() {
        text.make_ascii_uppercase();
    }
    text
}
