//! `--bignum`: integers of any size, and floats of `PREC` bits rounded by `ROUNDMODE`.
//!
//! A program run this way is lowered to call the builtins here in place of its arithmetic, so other
//! programs pay nothing. A big number is a value of its own kind, held as bytes as text is. A plain
//! double still stands for a small integer, -0, an infinity or a NaN.

mod exact;
pub(crate) mod operations;
pub(crate) mod stored;
mod text;

use std::cmp::Ordering;

use dashu_int::IBig;
pub(crate) use exact::Exact;
pub use exact::Precision;
use exact::{MAX_BITS, Rounding};
pub use operations::has_big_form;

use crate::Runtime;
use crate::error::show;
use crate::number::Notation;
use crate::value::{Scratch, Str, TextKind, Val};
use crate::variables::Special;

/// What a run with big numbers keeps, besides its precision.
#[derive(Default)]
pub(crate) struct BigNumbers {
    /// The precision of the program's constants, which is fixed before it starts.
    of_constants: Option<Precision>,
    /// What `NR` and `FNR` count on from, when that is too large for a double.
    counter_bases: [IBig; 2],
}

/// The IEEE formats, each with its bits and its greatest exponent.
const FORMATS: [(&str, usize, isize); 5] =
    [("half", 11, 16), ("single", 24, 128), ("double", 53, 1024), ("quad", 113, 16_384), ("oct", 237, 262_144)];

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
        let written = value.as_text().filter(|text| text.kind() != TextKind::Regex);
        let precision = notation.precision_or_default();
        let parsed = written.and_then(|written| text::parse(&written, notation.any_base, precision, notation));
        parsed.or_else(|| Some(value.to_number(notation)).filter(|number| number.is_finite()).map(Exact::of))
    }

    fn to_value(&self, scratch: &mut Scratch) -> Val {
        if (self.is_integer && self.bits() <= 53) || (!self.is_integer && self.magnitude().unsigned_abs() > MAX_BITS) {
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

/// The least and the greatest `PREC`.
pub(crate) const PRECISIONS: std::ops::RangeInclusive<f64> = 1.0..=(MAX_BITS / 4) as f64;

impl Runtime {
    /// Has the program's constants keep the precision that is in force now.
    pub fn fix_precision_of_constants(&mut self) {
        self.big_numbers.of_constants = self.notation.precision;
    }

    /// Takes over the value of `NR` or `FNR` if a double cannot count on from it. Returns whether it did.
    pub(crate) fn set_counter_base(&mut self, counter: Special, value: Val) -> bool {
        let base = value.as_big().and_then(Exact::decode).map(|exact| exact.truncated().mantissa);
        let is_taken = base.is_some();
        self.big_numbers.counter_bases[counter as usize] = base.unwrap_or_default();
        is_taken
    }

    pub(crate) fn update_precision(&mut self, changed: Special) {
        let Some(mut precision) = self.notation.precision else { return };
        let text = self.special_bytes(changed).to_ascii_lowercase();
        let asked = self.special(changed).to_number(&self.notation);
        match (changed, &text[..]) {
            (Special::Roundmode, b"n") => precision.rounding = Rounding::Nearest,
            (Special::Roundmode, b"z") => precision.rounding = Rounding::TowardZero,
            (Special::Roundmode, b"u") => precision.rounding = Rounding::Up,
            (Special::Roundmode, b"d") => precision.rounding = Rounding::Down,
            (Special::Roundmode, b"a") => precision.rounding = Rounding::Away,
            (Special::Prec, _)
                if let Some(&(_, bits, greatest)) = FORMATS.iter().find(|it| it.0.as_bytes() == text) =>
            {
                precision = Precision { bits, range: Some(greatest), ..precision };
            }
            (Special::Prec, _) if PRECISIONS.contains(&asked) => {
                precision = Precision { bits: asked as usize, range: None, ..precision };
            }
            _ => self.warn(format_args!("`{}` is not a value for {}, and is ignored", show(&text), changed.name())),
        }
        self.notation.precision = Some(precision);
    }
}
