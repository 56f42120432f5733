//! Arithmetic, bit and random-number builtins.

use super::time;
use crate::state::variables::Variables;
use crate::state::variables::random::Random;
use crate::value::{Val, number};
use crate::{Result, Runtime, fatal};

/// `int(value)`, which rounds toward zero.
pub fn int(_: &mut Runtime, value: f64) -> f64 {
    value.trunc()
}

/// `abs(value)`.
pub fn abs(_: &mut Runtime, value: f64) -> f64 {
    value.abs()
}

/// `floor(value)`. Here and in [`ceil`] and [`round`], adding 0 turns a result of -0 into 0.
pub fn floor(_: &mut Runtime, value: f64) -> f64 {
    value.floor() + 0.0
}

/// `ceil(value)`.
pub fn ceil(_: &mut Runtime, value: f64) -> f64 {
    value.ceil() + 0.0
}

/// `round(value, places)`, with halves going away from zero. Negative `places` round to tens, hundreds and so on.
pub fn round(_: &mut Runtime, value: f64, places: Option<f64>) -> f64 {
    let places = places.map_or(0, |places| places as i32);
    let scale = 10f64.powi(places.saturating_abs().min(f64::MAX_10_EXP));
    // MinGW's `round` adds a half, which takes the double just under a half to 1.
    let nearest = |value: f64| value.trunc() + (2.0 * value.fract()).trunc();
    let rounded = match value * scale {
        _ if !value.is_finite() => value,
        _ if places < 0 => nearest(value / scale) * scale,
        // A double has no digits beyond this, and scaling back could change the ones that it has.
        scaled if scaled.abs() >= number::EXACT_LIMIT => value,
        scaled => nearest(scaled) / scale,
    };
    rounded + 0.0
}

/// `sqrt(value)`. A negative value gives a warning and NaN.
pub fn sqrt(rt: &mut Runtime, value: f64) -> f64 {
    if value < 0.0 {
        rt.warn(format_args!("sqrt received the negative argument {value}"));
    }
    value.sqrt()
}

/// `exp(value)`: e to the power of `value`.
pub fn exp(_: &mut Runtime, value: f64) -> f64 {
    value.exp()
}

/// `log(value)`, to base e. A negative value gives a warning and NaN.
pub fn log(rt: &mut Runtime, value: f64) -> f64 {
    if value < 0.0 {
        rt.warn(format_args!("log received the negative argument {value}"));
    }
    value.ln()
}

/// `sin(angle)`, in radians.
pub fn sin(_: &mut Runtime, angle: f64) -> f64 {
    angle.sin()
}

/// `cos(angle)`, in radians.
pub fn cos(_: &mut Runtime, angle: f64) -> f64 {
    angle.cos()
}

/// `atan2(y, x)`, in radians from -π to π.
pub fn atan2(_: &mut Runtime, y: f64, x: f64) -> f64 {
    y.atan2(x)
}

/// `dividend / divisor`. A divisor of zero is fatal.
pub fn divide(_: &mut Runtime, dividend: f64, divisor: f64) -> Result<f64> {
    if divisor == 0.0 { Err(fatal!("division by zero")) } else { Ok(dividend / divisor) }
}

/// `dividend % divisor`, with the sign of the dividend. A divisor of zero is fatal.
pub fn remainder(_: &mut Runtime, dividend: f64, divisor: f64) -> Result<f64> {
    if divisor == 0.0 { Err(fatal!("division by zero in `%`")) } else { Ok(number::remainder(dividend, divisor)) }
}

/// `base ^ exponent`.
pub fn power(_: &mut Runtime, base: f64, exponent: f64) -> f64 {
    number::power(base, exponent)
}

/// `rand()`: 53 random bits, as a number from 0 up to but not including 1.
pub fn rand(rt: &mut Runtime) -> f64 {
    (rt.vars.random.generator.u64(..) >> 11) as i64 as f64 / (1u64 << 53) as f64
}

/// `srand(seed)`, with the time in seconds as the default. Returns the previous seed.
pub fn srand(rt: &mut Runtime, seed: Option<f64>) -> f64 {
    let seed = seed.unwrap_or_else(|| time::whole_seconds(rt)) as i64 as f64;
    std::mem::replace(&mut rt.vars.random, Random::new(seed)).seed
}

#[inline]
fn bits(name: &str, value: f64) -> Result<u64> {
    if value < 0.0 { Err(fatal!("`{name}` does not take a negative value such as {value}")) } else { Ok(value as u64) }
}

/// Converts bits to a number. As in gawk, high bits that a double cannot hold together with the low ones are dropped.
#[inline]
fn from_bits(bits: u64) -> f64 {
    let zeros = (bits | 1 << 11).trailing_zeros();
    ((bits >> zeros & ((1 << 53) - 1)) << zeros) as f64
}

#[inline]
fn combine(
    vars: &Variables,
    name: &str,
    first: f64,
    second: f64,
    rest: &[Val],
    operator: impl Fn(u64, u64) -> u64,
) -> Result<f64> {
    let pair = operator(bits(name, first)?, bits(name, second)?);
    rest.iter()
        .try_fold(pair, |all, next| Ok(operator(all, bits(name, next.to_number(&vars.notation))?)))
        .map(from_bits)
}

/// `and(first, second, ...)`: the bits that are set in every argument.
pub fn and(rt: &mut Runtime, first: f64, second: f64, rest: &[Val]) -> Result<f64> {
    combine(&rt.vars, "and", first, second, rest, |left, right| left & right)
}

/// `or(first, second, ...)`: the bits that are set in any argument.
pub fn or(rt: &mut Runtime, first: f64, second: f64, rest: &[Val]) -> Result<f64> {
    combine(&rt.vars, "or", first, second, rest, |left, right| left | right)
}

/// `xor(first, second, ...)`: the bits that are set in an odd number of the arguments.
pub fn xor(rt: &mut Runtime, first: f64, second: f64, rest: &[Val]) -> Result<f64> {
    combine(&rt.vars, "xor", first, second, rest, |left, right| left ^ right)
}

/// `compl(value)`: its bits inverted, less the high ones that a double cannot hold.
pub fn compl(_: &mut Runtime, value: f64) -> Result<f64> {
    Ok(from_bits(!bits("compl", value)?))
}

/// `lshift(value, count)`. A count of 64 or more gives 0.
pub fn lshift(rt: &mut Runtime, value: f64, count: f64) -> Result<f64> {
    combine(&rt.vars, "lshift", value, count, &[], |value, count| if count < 64 { value << count } else { 0 })
}

/// `rshift(value, count)`. A count of 64 or more gives 0.
pub fn rshift(rt: &mut Runtime, value: f64, count: f64) -> Result<f64> {
    combine(&rt.vars, "rshift", value, count, &[], |value, count| if count < 64 { value >> count } else { 0 })
}
