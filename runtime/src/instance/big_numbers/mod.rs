//! What a run under `--bignum` keeps, and the builtins that stand in for its arithmetic.

pub(crate) mod operations;

use dashu_int::IBig;
pub use operations::has_big_form;

use crate::Runtime;
use crate::error::show;
use crate::instance::variables::Special;
use crate::value::Val;
use crate::value::bignum::{Exact, MAX_BITS, Precision, Rounding};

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
