//! `--bignum`: integers of any size, and floats of `PREC` bits rounded by `ROUNDMODE`.
//!
//! A program run this way is lowered to call the builtins here in place of its arithmetic, so other
//! programs pay nothing. A big number is a value of its own kind, held as bytes as text is. A plain
//! double still stands for a small integer, -0, an infinity or a NaN.

mod exact;
pub(crate) mod operations;
pub(crate) mod stored;
mod text;

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;

use dashu_int::IBig;
pub(crate) use exact::Exact;
use exact::{MAX_BITS, Precision, Rounding};
pub use operations::has_big_form;

use crate::error::show;
use crate::value::{Scratch, TextKind, Val};
use crate::variables::Special;
use crate::{Runtime, number};

thread_local! {
    static PRECISION: Cell<Option<Precision>> = const { Cell::new(None) };
    /// The precision of the program's constants, which is fixed before it starts.
    static OF_CONSTANTS: Cell<Option<Precision>> = const { Cell::new(None) };
    /// What `NR` and `FNR` count on from, when that is too large for a double.
    static COUNTER_BASES: RefCell<[IBig; 2]> = const { RefCell::new([IBig::ZERO; 2]) };
}

/// The IEEE formats, each with its bits and its greatest exponent.
const FORMATS: [(&str, usize, isize); 5] =
    [("half", 11, 16), ("single", 24, 128), ("double", 53, 1024), ("quad", 113, 16_384), ("oct", 237, 262_144)];

pub fn enable() {
    PRECISION.set(Some(Precision::DEFAULT));
}

pub fn fix_precision_of_constants() {
    OF_CONSTANTS.set(PRECISION.get());
}

#[inline]
pub(crate) fn is_enabled() -> bool {
    PRECISION.get().is_some()
}

fn precision() -> Precision {
    PRECISION.get().unwrap_or(Precision::DEFAULT)
}

impl Exact {
    /// Any scalar as a number, unless it is an infinity or a NaN.
    pub(crate) fn from_value(value: Val) -> Option<Exact> {
        if let Some(([kind], rest)) = value.as_big().as_deref().and_then(|bytes| bytes.split_first_chunk()) {
            let (exponent, mantissa) = rest.split_first_chunk()?;
            return Some(Exact {
                mantissa: IBig::from_le_bytes(mantissa),
                exponent: isize::from_le_bytes(*exponent),
                is_integer: *kind == 1,
            });
        }
        let written = value.as_text().filter(|text| text.kind() != TextKind::Regex);
        let parsed = written.and_then(|written| text::parse(&written, number::notation().any_base, precision()));
        parsed.or_else(|| Some(value.to_number()).filter(|number| number.is_finite()).map(Exact::of))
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
    pub(crate) fn digits(&self, conversion: u8, places: Option<usize>, alternate: bool) -> String {
        let whole = || self.truncated().mantissa.into_parts().1;
        match conversion {
            b'd' | b'i' | b'u' => whole().to_string(),
            b'o' => format!("{:o}", whole()),
            b'x' => format!("{:x}", whole()),
            b'X' => format!("{:X}", whole()),
            _ => text::floating(self, conversion, places.unwrap_or(6), alternate, precision().rounding),
        }
    }
}

/// The order of two numeric values.
pub(crate) fn order(left: Val, right: Val) -> Option<Ordering> {
    let infinite = |value: Val, exact: &Option<Exact>| if exact.is_some() { 0.0 } else { value.to_number() };
    match (Exact::from_value(left), Exact::from_value(right)) {
        (Some(left), Some(right)) => Some(left.compare(&right)),
        (first, second) => infinite(left, &first).partial_cmp(&infinite(right, &second)),
    }
}

/// Takes over the value of `NR` or `FNR` if a double cannot count on from it. Returns whether it did.
pub(crate) fn set_counter_base(counter: Special, value: Val) -> bool {
    let base = value.as_big().and_then(|_| Exact::from_value(value)).map(|exact| exact.truncated().mantissa);
    COUNTER_BASES.with_borrow_mut(|bases| bases[counter as usize] = base.clone().unwrap_or_default());
    base.is_some()
}

/// The least and the greatest `PREC`.
pub(crate) const PRECISIONS: std::ops::RangeInclusive<f64> = 1.0..=(MAX_BITS / 4) as f64;

impl Runtime {
    pub(crate) fn update_precision(&mut self, changed: Special) {
        let Some(mut precision) = PRECISION.get() else { return };
        let text = self.special_bytes(changed).to_ascii_lowercase();
        let asked = self.special(changed).to_number();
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
        PRECISION.set(Some(precision));
    }
}
