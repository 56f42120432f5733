//! Reads and writes big numbers as gawk's `rwarray` stores them, which is in the formats of GMP and MPFR.
//!
//! An integer is a count of bytes, negated for a negative integer, and then that many bytes, the highest first. A float
//! is digits in base 62 with an optional point, then `@`, a power of 62 written in decimal, and a space.

use dashu_int::ops::DivRem;
use dashu_int::ops::UnsignedAbs;
use dashu_int::{IBig, UBig};

use super::exact::{Exact, MAX_BITS};
use crate::value::number::Notation;
use crate::value::number::precision::Rounding;
use crate::value::{Scratch, Value};

const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

impl Exact {
    /// The number as an owned value. Without `--bignum`, the value is the nearest double.
    fn to_owned_value(&self, notation: &Notation) -> Value {
        if notation.is_big() { Value::new(self.to_value(&mut Scratch::default())) } else { Value::new(self.to_f64()) }
    }

    pub(crate) fn stored(&self, notation: &Notation) -> Vec<u8> {
        let size = (&self.mantissa).unsigned_abs();
        if self.is_integer {
            let bytes = size.to_be_bytes();
            let count = if self.is_negative() { -(bytes.len() as i32) } else { bytes.len() as i32 };
            return [&count.to_be_bytes()[..], &bytes].concat();
        }
        // Each digit holds between five bits and six, so `wanted` digits are enough to tell the number from its
        // neighbours.
        let wanted = (self.bits().max(notation.precision_or_default().bits) / 5 + 3) as isize;
        let places = wanted - (self.magnitude() as f64 / 62f64.log2()) as isize;
        let (up, down) = (|power: isize| power.max(0).unsigned_abs(), |power: isize| power.min(0).unsigned_abs());
        let dividend = IBig::from((size << up(self.exponent)) * UBig::from(62u8).pow(up(places)));
        let divisor = UBig::from(62u8).pow(down(places)) << down(self.exponent);
        let mut rest = Rounding::Nearest.quotient(&dividend, &divisor).unsigned_abs();
        let mut text = Vec::new();
        while text.is_empty() || !rest.is_zero() {
            let digit: u8;
            (rest, digit) = rest.div_rem(62u8);
            text.push(DIGITS[usize::from(digit)]);
        }
        text.extend(self.is_negative().then_some(b'-'));
        text.reverse();
        text.extend(format!("@{} ", -places).bytes());
        text
    }
}

/// Takes an integer from the start of `input`.
pub(crate) fn read_integer(input: &mut &[u8], notation: &Notation) -> Option<Value> {
    let count = i32::from_be_bytes(input.split_off(..4)?.try_into().ok()?);
    let size = IBig::from(UBig::from_be_bytes(input.split_off(..count.unsigned_abs() as usize)?));
    Some(Exact::integer(if count < 0 { -size } else { size }).to_owned_value(notation))
}

/// Takes a float from the start of `input`.
pub(crate) fn read_float(input: &mut &[u8], notation: &Notation) -> Option<Value> {
    let text = input.split_off(..=input.iter().position(|&byte| byte == b' ')?)?.trim_ascii_end();
    let (sign, text) = text.strip_prefix(b"-").map_or((1.0, text), |rest| (-1.0, rest));
    match text {
        b"@Inf@" => return Some(Value::new(f64::INFINITY.copysign(sign))),
        b"@NaN@" => return Some(Value::new(f64::NAN.copysign(sign))),
        _ => {}
    }
    let mut parts = text.splitn(2, |&byte| byte == b'@');
    let digits = parts.next()?;
    let mut power: isize = parts.next().map_or(Some(0), |power| str::from_utf8(power).ok()?.parse().ok())?;
    let mut size = IBig::ZERO;
    for (at, byte) in digits.iter().enumerate() {
        match DIGITS.iter().position(|digit| digit == byte) {
            Some(digit) => size = size * 62 + digit,
            // The point is a `.` or a `,`, depending on the locale of the program that wrote the file.
            None if matches!(byte, b'.' | b',') => power = power.checked_sub((digits.len() - at - 1) as isize)?,
            None => return None,
        }
    }
    if size.is_zero() {
        return Some(Value::new(0f64.copysign(sign)));
    }
    let scale = (power.unsigned_abs() < MAX_BITS / 1024).then(|| IBig::from(62).pow(power.unsigned_abs()))?;
    let (size, scale) = (Exact::float(if sign < 0.0 { -size } else { size }, 0), Exact::integer(scale));
    let precision = notation.precision_or_default();
    Some(
        if power < 0 { size.divided(&scale, precision) } else { size.times(&scale, precision) }
            .to_owned_value(notation),
    )
}
