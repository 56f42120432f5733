//! Holds the state and the limits of arithmetic under `--bignum`.

use dashu_int::IBig;

use crate::value::bignum::MAX_BITS;
use crate::value::number::precision::Precision;

/// What a run with big numbers keeps, besides its precision.
#[derive(Default)]
pub struct BigNumbers {
    /// The precision of the program's constants, which is fixed before it starts.
    pub of_constants: Option<Precision>,
    /// The bases that are added to `NR` and `FNR`, when the program has assigned them a number too large for a double.
    pub counter_bases: [IBig; 2],
}

/// The IEEE formats that `PREC` can name, each with its bits of precision and its greatest exponent.
pub const FORMATS: [(&str, usize, isize); 5] =
    [("half", 11, 16), ("single", 24, 128), ("double", 53, 1024), ("quad", 113, 16_384), ("oct", 237, 262_144)];

/// The least and the greatest `PREC`.
pub const PRECISIONS: std::ops::RangeInclusive<f64> = 1.0..=(MAX_BITS / 4) as f64;
