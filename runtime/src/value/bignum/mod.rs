//! Implements `--bignum`: integers of any size, and floats of `PREC` bits rounded by `ROUNDMODE`.
//!
//! A program run this way is lowered to call builtins in place of its arithmetic, so other programs pay nothing. A big
//! number is a value with a tag of its own. It is encoded as bytes, and stored as a text is:
//!
//! ```text
//! | 1 byte: 1 for an integer, 0 for a float | the exponent, as an `isize` | the mantissa, lowest byte first |
//! ```
//!
//! A plain double still stands for a small integer, -0, an infinity or a NaN.

mod exact;
pub(crate) mod stored;
pub(crate) mod text;

use std::cmp::Ordering;

use dashu_int::IBig;

use super::number::{self, Notation};
use super::{Scratch, Str, TextKind, Val};

pub(crate) use exact::{Exact, MAX_BITS};

/// The bytes that the encoding of an integer starts with.
const INTEGER_HEAD: [u8; 9] = [1, 0, 0, 0, 0, 0, 0, 0, 0];

/// The value, if it is a number that is an integer and fits in 128 bits. Most arithmetic needs no [`Exact`].
#[inline(always)]
pub(crate) fn small_integer(value: Val) -> Option<i128> {
    let Some(encoding) = value.as_big() else { return number::as_integer(value.as_number()?).map(i128::from) };
    let mantissa = encoding.starts_with(&INTEGER_HEAD).then(|| encoding.padded().skip(INTEGER_HEAD.len()))?;
    let spare = 8 * 16usize.checked_sub(mantissa.len()).filter(|&spare| spare < 16)?;
    Some(i128::from_le_bytes(mantissa.head()) << spare >> spare)
}

/// [`Exact::to_value`] for an integer that fits in 128 bits.
#[inline(always)]
pub(crate) fn of_small_integer(integer: i128, scratch: &mut Scratch) -> Val<'_> {
    if integer.unsigned_abs() < 1 << f64::MANTISSA_DIGITS {
        return (integer as i64 as f64).into();
    }
    let out = scratch.start();
    out.push_prefix(INTEGER_HEAD, INTEGER_HEAD.len());
    out.push_prefix(integer.to_le_bytes(), 16);
    Val::big(scratch.finish(false))
}

impl Exact {
    /// The number that [`Exact::to_value`] has encoded.
    pub(crate) fn decode(encoding: Str) -> Option<Exact> {
        let ([kind], rest) = encoding.split_first_chunk()?;
        let (exponent, mantissa) = rest.split_first_chunk()?;
        let (mantissa, exponent) = (IBig::from_le_bytes(mantissa), isize::from_le_bytes(*exponent));
        Some(Exact { mantissa, exponent, is_integer: *kind == 1 })
    }

    /// Any scalar as a number, unless it is an infinity or a NaN.
    pub(crate) fn from_value(value: Val, notation: &Notation) -> Option<Exact> {
        if let Some(encoding) = value.as_big() {
            return Exact::decode(encoding);
        }
        if let Some(integer) = value.as_number().and_then(number::as_integer) {
            return Some(Exact::integer(integer));
        }
        let written = value.as_text().filter(|text| text.kind() != TextKind::Regex);
        let precision = notation.precision_or_default();
        let parsed = written.and_then(|written| text::parse(&written, notation.any_base, precision, notation));
        parsed.or_else(|| Some(value.to_number(notation)).filter(|number| number.is_finite()).map(Exact::of))
    }

    /// The number as a value: a double for an integer of up to 53 bits or a float out of range, and otherwise a big
    /// number encoded in `scratch`.
    pub(crate) fn to_value<'a>(&self, scratch: &'a mut Scratch) -> Val<'a> {
        if self.is_integer
            && let Ok(small) = i128::try_from(&self.mantissa)
        {
            return of_small_integer(small, scratch);
        }
        if !self.is_integer && self.magnitude().unsigned_abs() > MAX_BITS {
            return self.to_f64().into();
        }
        let out = scratch.start();
        out.push(u8::from(self.is_integer));
        out.extend(&self.exponent.to_le_bytes());
        out.extend(&self.mantissa.to_le_bytes());
        Val::big(scratch.finish(false))
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.exponent >= 0
    }

    /// The digits of a `printf` conversion, without a sign.
    pub(crate) fn digits(&self, conversion: u8, places: Option<usize>, alternate: bool, notation: &Notation) -> String {
        let whole = || self.truncated().mantissa.into_parts().1;
        match conversion {
            b'd' | b'i' | b'u' => whole().to_string(),
            b'o' => format!("{:o}", whole()),
            b'x' => format!("{:x}", whole()),
            b'X' => format!("{:X}", whole()),
            _ => text::floating(self, conversion, places.unwrap_or(6), alternate, notation),
        }
    }
}

/// The order of two numeric values.
pub(crate) fn order(left: Val, right: Val, notation: &Notation) -> Option<Ordering> {
    let infinite = |value: Val, exact: &Option<Exact>| if exact.is_some() { 0.0 } else { value.to_number(notation) };
    match (Exact::from_value(left, notation), Exact::from_value(right, notation)) {
        (Some(left), Some(right)) => Some(left.compare(&right)),
        (first, second) => infinite(left, &first).partial_cmp(&infinite(right, &second)),
    }
}
