//! Parses numbers from text. Every path gives the correctly rounded value.
//!
//! Most numeric fields are short, and a loop over their digits would mispredict its end. So a text of up to eight bytes
//! is loaded as one word, and all its digits are converted together:
//!
//! ```text
//! the text                        -12.5
//! aligned to the word's end    000-12.5
//! without its sign and point   00000125
//! three multiplications give 125, one division gives 12.5, and the sign bit is set
//! ```
//!
//! A plain decimal of up to 16 bytes is converted in the same way from two words, and one of up to 19 takes a simple
//! loop. Anything else goes to [`parse_general`].

use super::{EXACT_LIMIT, Notation, grouped};
use crate::value::Padded;

/// How much of a text, blanks aside, was a number.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Fit {
    /// All of the text.
    Whole,
    /// All of the text, but the writer may have meant another number: `1.234` among decimal commas, or an integer too
    /// long for a double.
    Ambiguous,
    /// Only the start of the text, or none of it.
    Partial,
}

impl Fit {
    /// Whether the text counts as a number in a comparison.
    #[inline]
    pub fn is_whole(self) -> bool {
        self != Fit::Partial
    }
}

const POWERS: [f64; 20] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19];
const ONES: u64 = u64::from_le_bytes([1; 8]);

/// The number that `text` starts with, and how much of the text the number covers.
#[inline(always)]
pub fn parse(text: Padded<'_>, notation: &Notation) -> (f64, Fit) {
    parse_short(text, notation).map_or_else(|| parse_long(text, notation), |value| (value, Fit::Whole))
}

/// The fast path of [`parse`]: the number, if `text` is nothing but a decimal of up to eight bytes.
#[inline(always)]
pub(crate) fn parse_short(text: Padded<'_>, notation: &Notation) -> Option<f64> {
    if notation.any_base { None } else { short_decimal(text, notation.point) }
}

/// Parses up to eight bytes of digits, with an optional point and minus sign, all in one word, so that no branch
/// depends on the count of digits or on the sign.
#[inline(always)]
fn short_decimal(text: Padded<'_>, point: u8) -> Option<f64> {
    let len = text.len();
    if !(1..=8).contains(&len) {
        return None;
    }
    let digits = (u64::from_le_bytes(text.head()) ^ (ONES * 0x30)) << (64 - 8 * len);
    if non_digits(digits) == 0 {
        return Some(f64::from(eight_digits(digits)));
    }
    let sign = u64::from(text[0] == b'-');
    let digits = digits ^ (sign * u64::from(b'-' ^ 0x30)) << (64 - 8 * len);
    let others = non_digits(digits);
    if len as u64 <= sign + u64::from(others != 0) {
        return None;
    }
    let size = if others == 0 {
        f64::from(eight_digits(digits))
    } else {
        let shift = others.trailing_zeros() - 7;
        if others & (others - 1) != 0 || (digits >> shift) as u8 != point ^ 0x30 {
            return None;
        }
        let before = digits & ((1 << shift) - 1);
        let after = digits & !(others << 1).wrapping_sub(1);
        f64::from(eight_digits(after | before << 8)) / POWERS[7 - ((shift as usize / 8) & 7)]
    };
    Some(f64::from_bits(size.to_bits() | sign << 63))
}

/// Sets the top bit of each byte that is over 9. After an XOR with `'0'`, those are the bytes that were no digits.
#[inline(always)]
fn non_digits(digits: u64) -> u64 {
    (digits.wrapping_add(ONES * 0x76) | digits) & (ONES * 0x80)
}

/// The integer, if `text` is nothing but up to eight digits.
#[inline(always)]
pub(crate) fn short_whole(text: Padded<'_>) -> Option<u32> {
    let word = u64::from_le_bytes(text.head()) ^ (ONES * 0x30);
    let digits = (1..=8).contains(&text.len()).then(|| word << (64 - 8 * text.len()))?;
    (non_digits(digits) == 0).then(|| eight_digits(digits))
}

/// The first byte that is no digit among bytes 1 to 7 of `text`. Byte 0, which may be a sign, is skipped.
#[inline(always)]
pub(crate) fn first_non_digit(text: Padded<'_>) -> Option<u8> {
    let word = u64::from_le_bytes(text.head()) >> 8;
    let skipped = non_digits(word ^ (ONES * 0x30)).trailing_zeros() / 8;
    (skipped as usize + 1 < text.len().min(8)).then(|| (word >> (8 * skipped)) as u8)
}

/// The value of eight digits, the most significant in the lowest byte.
#[inline]
fn eight_digits(digits: u64) -> u32 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let quads = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    (quads.wrapping_mul(10_000 << 32 | 1) >> 32) as u32
}

/// The slow path of [`parse`].
#[inline(never)]
pub(crate) fn parse_long(text: Padded<'_>, notation: &Notation) -> (f64, Fit) {
    match text.first() {
        None => return (0.0, Fit::Partial),
        Some(b':'..) if !notation.posix => return (0.0, Fit::Partial),
        Some(&first) if !notation.any_base => {
            let negative = first == b'-';
            let unsigned = text.skip(usize::from(negative));
            let plain = match unsigned.len() {
                1..=16 => two_word_decimal(unsigned, notation.point),
                _ => exact_decimal(&unsigned, notation.point),
            };
            if let Some(value) = plain {
                return (f64::from_bits(value.to_bits() | u64::from(negative) << 63), Fit::Whole);
            }
        }
        Some(_) => {}
    }
    parse_general(&text, notation)
}

/// [`exact_decimal`] for 1 to 16 bytes, without a loop.
#[inline(always)]
fn two_word_decimal(text: Padded<'_>, point: u8) -> Option<f64> {
    let both = |low: u64, high: u64| u128::from(low) | u128::from(high) << 64;
    let mut digits = (u128::from_le_bytes(text.head()) ^ both(ONES * 0x30, ONES * 0x30)) << (128 - 8 * text.len());
    let (others, mut places) = (both(non_digits(digits as u64), non_digits((digits >> 64) as u64)), 0);
    if others != 0 {
        let shift = others.trailing_zeros() - 7;
        if others & (others - 1) != 0 || (digits >> shift) as u8 != point ^ 0x30 || text.len() == 1 {
            return None;
        }
        digits = digits & !(others << 1).wrapping_sub(1) | (digits & ((others >> 7) - 1)) << 8;
        places = 15 - shift as usize / 8;
    }
    let integer = u64::from(eight_digits(digits as u64)) * 100_000_000 + u64::from(eight_digits((digits >> 64) as u64));
    (integer <= 1 << 53).then(|| integer as i64 as f64 / POWERS[places & 15])
}

/// Parses up to 19 bytes of digits with an optional point, if the digits make an integer that a double holds exactly.
/// One division by a power of ten then rounds correctly.
fn exact_decimal(text: &[u8], point: u8) -> Option<f64> {
    if !(2..=19).contains(&text.len()) {
        return None;
    }
    let (mut integer, mut places) = (0u64, None);
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => integer = integer * 10 + u64::from(byte - b'0'),
            _ if byte == point && places.is_none() => places = Some(text.len() - at - 1),
            _ => return None,
        }
    }
    (integer <= 1 << 53).then(|| integer as f64 / POWERS[places.unwrap_or(0)])
}

fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// The number that starts the text, in any form that the notation allows, and whether it is all of the text.
pub fn parse_general(text: &[u8], notation: &Notation) -> (f64, Fit) {
    let start = text.iter().take_while(|byte| is_space(byte)).count();
    let end = text.len() - text[start..].iter().rev().take_while(|byte| is_space(byte)).count();
    let text = &text[start..end];
    let signed = matches!(text.first(), Some(b'+' | b'-'));
    let body = &text[usize::from(signed)..];
    let starts_with = |word: &[u8]| body.get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word));
    let words_count = notation.posix || (signed && body.len() == 3);
    let (value, used) = if words_count && starts_with(b"inf") {
        (f64::INFINITY, if starts_with(b"infinity") { 8 } else { 3 })
    } else if words_count && starts_with(b"nan") {
        (f64::NAN, 3)
    } else if notation.any_base && (!signed || starts_with(b"0x")) {
        any_base(body, notation.point)
    } else if notation.posix && starts_with(b"0x") {
        hexadecimal(body)
    } else if let Some(rewritten) = grouped::plain_form(body, notation) {
        let (value, used) = decimal(&rewritten, b'.');
        (value, used + body.len() - rewritten.len())
    } else {
        decimal(body, notation.written_point)
    };
    if used == 0 {
        return (0.0, Fit::Partial);
    }
    let fit = match used == body.len() {
        true if grouped::is_ambiguous(body, notation) => Fit::Ambiguous,
        true if notation.keeps_long_integers && value >= EXACT_LIMIT => Fit::Ambiguous,
        true => Fit::Whole,
        false => Fit::Partial,
    };
    (if text[0] == b'-' { -value } else { value }, fit)
}

/// An unsigned decimal number at the start of `text`, and its length.
pub fn parse_decimal(text: &[u8]) -> (f64, usize) {
    decimal(text, b'.')
}

fn decimal(text: &[u8], point: u8) -> (f64, usize) {
    if !text.first().is_some_and(|&first| first.is_ascii_digit() || first == point) {
        return (0.0, 0);
    }
    if point == b'.' {
        return fast_float2::parse_partial(text).unwrap_or((0.0, 0));
    }
    let with_dot = text.iter().take_while(|&&byte| byte != b'.').map(|&byte| if byte == point { b'.' } else { byte });
    decimal(&with_dot.collect::<Vec<u8>>(), b'.')
}

/// An unsigned number as a program writes it, in base 8, 10 or 16, and its length.
pub fn parse_any_base(text: &[u8]) -> (f64, usize) {
    any_base(text, b'.')
}

fn any_base(text: &[u8], point: u8) -> (f64, usize) {
    if let [b'0', b'x' | b'X', ..] = text {
        return hexadecimal(text);
    }
    let (value, used) = decimal(text, point);
    let digits = &text[..used];
    if digits.starts_with(b"0") && digits.iter().all(|byte| (b'0'..=b'7').contains(byte)) {
        return (digits.iter().fold(0.0, |sum, digit| sum * 8.0 + f64::from(digit - b'0')), used);
    }
    (value, used)
}

/// `0x`, digits with an optional point, and an optional binary exponent.
fn hexadecimal(text: &[u8]) -> (f64, usize) {
    let (mut value, mut exponent, mut at, mut digits, mut fraction) = (0.0, 0i32, 2, 0, false);
    while let Some(&byte) = text.get(at) {
        match char::from(byte).to_digit(16) {
            Some(digit) => {
                value = value * 16.0 + f64::from(digit);
                exponent = exponent.saturating_sub(if fraction { 4 } else { 0 });
                digits += 1;
            }
            None if byte == b'.' && !fraction => fraction = true,
            None => break,
        }
        at += 1;
    }
    if digits == 0 {
        return (0.0, 1);
    }
    if let Some([b'p' | b'P', rest @ ..]) = text.get(at..) {
        let sign = usize::from(matches!(rest.first(), Some(b'+' | b'-')));
        let len = sign + rest[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        if let Some(power) = str::from_utf8(&rest[..len]).ok().and_then(|power| power.parse().ok()) {
            exponent = exponent.saturating_add(power);
            at += 1 + len;
        }
    }
    // Two steps, so that neither factor overflows on the way to a result that does not.
    (value * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2), at)
}
