//! Converts between numbers and text, and implements the arithmetic that takes more than one machine instruction.

mod digits;
mod general;
mod grouped;
mod notation;
mod parse;
pub mod precision;

pub(crate) use digits::short_digits;
pub use digits::{
    Fixed, push_fixed, push_general, push_in_general, push_integer, push_non_finite, push_scientific, push_unsigned,
};
pub(crate) use grouped::plain_form;
pub use notation::Notation;
pub use parse::{Fit, parse, parse_any_base, parse_decimal};
pub(crate) use parse::{first_non_digit, parse_general, parse_long, parse_short, short_whole};

/// 2^53. A double can hold every integer below this limit, but only some of the larger ones.
pub const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

/// `number` as an integer, if it is one and lies where every `i64` conversion is exact.
#[inline]
pub fn as_integer(number: f64) -> Option<i64> {
    let integer = number as i64;
    (integer as f64 == number && integer != i64::MAX).then_some(integer)
}

/// `number` as an index, if it is whole, not negative and below 2^52.
#[inline(always)]
pub fn as_index(number: f64) -> Option<usize> {
    // Doubles from 2^52 to 2^53 are spaced 1 apart, so adding 2^52 leaves the integer in the low bits of the sum.
    const WHOLE: f64 = (1u64 << 52) as f64;
    let shifted = number + WHOLE;
    let index = shifted.to_bits().wrapping_sub(WHOLE.to_bits());
    (shifted - WHOLE == number && index < 1 << 52).then_some(index as usize)
}

/// Of two NaNs, machine code keeps the left one. Rust's `+` and `*` may keep either.
#[inline(always)]
fn keeping_left_nan(left: f64, right: f64, operation: impl Fn(f64, f64) -> f64) -> f64 {
    if left.is_nan() {
        std::hint::cold_path();
        return left;
    }
    operation(left, right)
}

/// `left + right`. Of two NaNs it keeps the left one, as machine code does.
#[inline]
pub fn add(left: f64, right: f64) -> f64 {
    keeping_left_nan(left, right, std::ops::Add::add)
}

/// `left * right`. Of two NaNs it keeps the left one, as machine code does.
#[inline]
pub fn multiply(left: f64, right: f64) -> f64 {
    keeping_left_nan(left, right, std::ops::Mul::mul)
}

/// `base ^ exponent`. As in gawk, a whole exponent is applied by repeated squaring, whose
/// rounding differs from that of `pow`.
pub fn power(base: f64, exponent: f64) -> f64 {
    let Some(whole) = as_integer(exponent) else {
        return base.powf(exponent);
    };
    let (mut product, mut square, mut bits) = (1.0, base, whole.unsigned_abs());
    while bits > 0 {
        if bits & 1 == 1 {
            product *= square;
        }
        square *= square;
        bits >>= 1;
    }
    if whole < 0 { 1.0 / product } else { product }
}

/// `dividend % divisor`, which is C's `fmod`.
#[inline]
pub fn remainder(dividend: f64, divisor: f64) -> f64 {
    match (as_integer(dividend), as_integer(divisor)) {
        (Some(left), Some(right @ 1..)) => ((left % right) as f64).copysign(dividend),
        // The quotient is the true one or one more, and the fused operation and the correction are both exact.
        _ if (1.0..1e15).contains(&(dividend / divisor).abs()) => {
            let (size, step) = (dividend.abs(), divisor.abs());
            let rest = (-((size / step) as i64 as f64)).mul_add(step, size);
            (if rest < 0.0 { rest + step } else { rest }).copysign(dividend)
        }
        _ => dividend % divisor,
    }
}
