//! Defines the precision and the rounding of floats under `--bignum`.

/// Where a result goes when it lies between two numbers that can be held, as `ROUNDMODE` says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    Nearest,
    TowardZero,
    Up,
    Down,
    Away,
}

/// `PREC` and `ROUNDMODE`.
#[derive(Clone, Copy)]
pub struct Precision {
    pub bits: usize,
    pub rounding: Rounding,
    /// The exponent range, if `PREC` names an IEEE format: the greatest `Exact::magnitude`, which also fixes the least.
    pub range: Option<isize>,
}

impl Precision {
    /// The precision of a double, with no limit on the exponent.
    pub const DEFAULT: Precision = Precision { bits: 53, rounding: Rounding::Nearest, range: None };
}
