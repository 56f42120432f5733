//! Formats numbers as text.
//!
//! C's `snprintf` is slow, and most numbers that programs print have few digits. A double is an integer times a power
//! of two, so the fast paths scale it to a whole number in exact integer arithmetic, and print that:
//!
//! ```text
//! %.2f of 12.375      12.375 * 10^2 = 1237.5      rounded half to even: 1238      12.38
//! ```
//!
//! Being exact, the fast paths agree with [`general`], which handles the numbers that they cannot. A very small or
//! very large number is scaled in floating point instead, which serves unless the result is too near a tie.

use super::general;
use crate::value::Buffer;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
const TENS: [u64; 20] = {
    let mut powers = [1; 20];
    let mut at = 1;
    while at < 20 {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// The eight digits of `value`, one to a byte, the most significant in the lowest.
#[inline]
fn eight_digits(value: u64) -> u64 {
    let quads = (value / 10_000) | ((value % 10_000) << 32);
    let high = ((quads * 10_486) >> 20) & 0x0000_007F_0000_007F;
    let pairs = high | (quads - high * 100) << 16;
    let high = ((pairs * 103) >> 10) & 0x000F_000F_000F_000F;
    high | (pairs - high * 10) << 8
}

/// The number in ASCII decimal, with the first digit in the lowest byte, and the count of digits. Returns `None` if
/// there are more than eight.
#[inline(always)]
pub(crate) fn short_digits(value: u64) -> Option<(u64, usize)> {
    let digits = (value < TENS[8]).then(|| eight_digits(value))?;
    let zeros = (digits | 1 << 56).trailing_zeros() as usize / 8;
    Some(((digits | ZEROS) >> (8 * zeros), 8 - zeros))
}

/// Appends the number in decimal.
#[inline(always)]
pub fn push_unsigned(out: &mut Buffer, value: u64) {
    match short_digits(value) {
        Some((digits, len)) => out.push_prefix(digits.to_le_bytes(), len),
        None => push_large(out, value),
    }
}

#[inline(never)]
fn push_large(out: &mut Buffer, value: u64) {
    out.extend(itoa::Buffer::new().format(value).as_bytes());
}

/// Appends the number in decimal, after a `-` if it is negative.
#[inline(always)]
pub fn push_integer(out: &mut Buffer, value: i64) {
    if value < 0 {
        out.push(b'-');
    }
    push_unsigned(out, value.unsigned_abs());
}

/// `|value| * 10^places`, rounded half to even, if 128 bits can compute it and 64 can hold it.
#[inline]
fn scaled(value: f64, places: usize) -> Option<u64> {
    let bits = value.abs().to_bits();
    let shift = 1075u64.checked_sub(bits >> 52).filter(|&shift| shift > 0)?;
    let product = u128::from(bits & ((1 << 52) - 1) | 1 << 52) * u128::from(*TENS.get(places)?);
    if shift > 120 {
        return Some(0);
    }
    let odd = (product >> shift) & 1;
    u64::try_from((product + (1 << (shift - 1)) - 1 + odd) >> shift).ok()
}

/// Writes `scaled / 10^places`. `trim` drops the zeros that end the fraction.
#[inline(always)]
fn push_scaled(out: &mut Buffer, scaled: u64, places: usize, trim: bool, point: u8) {
    if places == 0 {
        return push_unsigned(out, scaled);
    }
    if scaled < TENS[8] && places < 8 {
        let digits = eight_digits(scaled);
        let whole = 8 - places;
        let zeros = (digits | 1 << (8 * (whole - 1))).trailing_zeros() as usize / 8;
        out.push_prefix(((digits | ZEROS) >> (8 * zeros)).to_le_bytes(), whole - zeros);
        let fraction = digits >> (8 * whole);
        let shown = if trim { 8 - fraction.leading_zeros() as usize / 8 } else { places };
        let text = (fraction | ZEROS) << 8 | u64::from(point);
        return out.push_prefix(text.to_le_bytes(), shown + usize::from(shown > 0));
    }
    push_long_scaled(out, scaled, places, trim, point);
}

#[inline(never)]
fn push_long_scaled(out: &mut Buffer, scaled: u64, places: usize, trim: bool, point: u8) {
    if scaled < TENS[16] && places < 16 {
        let zero_digits = u128::from(ZEROS) << 64 | u128::from(ZEROS);
        let digits = u128::from(eight_digits(scaled % TENS[8])) << 64 | u128::from(eight_digits(scaled / TENS[8]));
        let whole = 16 - places;
        let zeros = (digits | 1 << (8 * (whole - 1))).trailing_zeros() as usize / 8;
        out.push_prefix(((digits | zero_digits) >> (8 * zeros)).to_le_bytes(), whole - zeros);
        let fraction = digits >> (8 * whole);
        let shown = if trim { 16 - fraction.leading_zeros() as usize / 8 } else { places };
        let text = (fraction | zero_digits) << 8 | u128::from(point);
        return out.push_prefix(text.to_le_bytes(), shown + usize::from(shown > 0));
    }
    push_unsigned(out, scaled / TENS[places]);
    let fraction = scaled % TENS[places];
    if trim && fraction == 0 {
        return;
    }
    out.push(point);
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(fraction);
    out.repeat(b'0', places - digits.len());
    out.extend(if trim { digits.trim_end_matches('0') } else { digits }.as_bytes());
}

/// The digits of `%d` or `%.Nf`, whose length is known before they are written.
#[derive(Clone, Copy)]
pub struct Fixed {
    scaled: u64,
    places: usize,
}

impl Fixed {
    /// `|value|` rounded to `places` decimals, or `None` if the fast path cannot compute that.
    #[inline]
    pub fn rounded(value: f64, places: usize) -> Option<Fixed> {
        scaled(value, places).map(|scaled| Fixed { scaled, places })
    }

    /// `|value|` without its fraction, or `None` if it is too large for the fast path.
    #[inline]
    pub fn truncated(value: f64) -> Option<Fixed> {
        (value.abs() < 1e18).then(|| Fixed { scaled: value.abs() as i64 as u64, places: 0 })
    }

    /// How many bytes [`Fixed::push`] writes, with the point.
    #[inline]
    pub fn width(self) -> usize {
        // The binary length times log10(2) is the decimal length, or one less.
        let guess = ((self.scaled | 1).ilog2() as usize + 1) * 1233 / 4096;
        (guess + usize::from(self.scaled >= TENS[guess])).max(self.places + 1) + usize::from(self.places > 0)
    }

    /// Appends the digits, with `point` before any fraction. It writes no sign.
    #[inline(always)]
    pub fn push(self, out: &mut Buffer, point: u8) {
        push_scaled(out, self.scaled, self.places, false, point);
    }
}

/// `%.{places}f` of the finite `|value|`.
#[inline]
pub fn push_fixed(out: &mut Buffer, value: f64, places: usize, point: u8) {
    match Fixed::rounded(value, places) {
        Some(fixed) => fixed.push(out, point),
        None => push_in_general(out, value, b'f', Some(places), false, point),
    }
}

/// `%.{precision}g` of the finite `|value|`.
#[inline]
pub fn push_general(out: &mut Buffer, value: f64, precision: usize, point: u8) {
    const DECADES: [f64; 20] =
        [1e-4, 1e-3, 1e-2, 1e-1, 1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let size = value.abs();
    if (1..=15).contains(&precision) && size >= DECADES[0] && size < DECADES[precision + 4] {
        // The binary exponent times log10(2) is the decimal exponent, or one less.
        let guess = (((((size.to_bits() >> 52) as i64 - 1023) * 1233) >> 12) + 5) as usize;
        let decade = guess + usize::from(size >= DECADES[guess]) - 1;
        let places = precision + 3 - decade;
        if let Some(scaled) = scaled(size, places).filter(|&scaled| places > 0 || scaled < TENS[precision]) {
            return push_scaled(out, scaled, places, true, point);
        }
    }
    push_any_general(out, size, precision, point);
}

#[inline(never)]
fn push_any_general(out: &mut Buffer, size: f64, precision: usize, point: u8) {
    let places = precision.saturating_sub(1);
    match scientific(size, places) {
        Some((digits, exponent)) if (-4..=places as i64).contains(&exponent) => {
            push_scaled(out, digits, (places as i64 - exponent) as usize, true, point);
        }
        Some((digits, exponent)) => {
            push_scaled(out, digits, places, true, point);
            push_exponent(out, exponent);
        }
        None if size == 0.0 => out.push(b'0'),
        None => push_in_general(out, size, b'g', Some(precision), false, point),
    }
}

/// `size * 10^shift`, rounded to a whole number, if the rounding errors of floating point cannot change that.
fn scaled_roughly(size: f64, shift: i64) -> Option<u64> {
    const LARGE_TENS: [f64; 20] = [
        1e0, 1e16, 1e32, 1e48, 1e64, 1e80, 1e96, 1e112, 1e128, 1e144, 1e160, 1e176, 1e192, 1e208, 1e224, 1e240, 1e256,
        1e272, 1e288, 1e304,
    ];
    let count = shift.unsigned_abs() as usize;
    let (large, small) = (*LARGE_TENS.get(count / 16)?, TENS[count % 16] as i64 as f64);
    let rough = if shift < 0 { size / large / small } else { size * large * small };
    // The large power and the two operations each err by at most 2^-53 of the result, and 1e-15 is nine times that.
    let whole = rough as i64;
    let past_half = rough - whole as f64 - 0.5;
    (rough < 1e14 && past_half.abs() > rough * 1e-15).then_some(whole as u64 + u64::from(past_half > 0.0))
}

/// The digits of `%.{places}e` of the finite `|value|`, and its exponent, if a fast path can be sure of them.
fn scientific(value: f64, places: usize) -> Option<(u64, i64)> {
    let size = Some(value.abs()).filter(|size| size.is_normal() && places <= 16)?;
    // The binary exponent times log10(2) is the decimal exponent, or one less. Rounding may add one too.
    let guess = (((size.to_bits() >> 52) as i64 - 1023) * 78913) >> 18;
    for exponent in guess..guess + 3 {
        let digits = match usize::try_from(places as i64 - exponent) {
            Ok(shift) if shift < TENS.len() => scaled(size, shift)?,
            _ if !(1.0..1e18).contains(&size) => scaled_roughly(size, places as i64 - exponent)?,
            _ => {
                let (whole, unit) = (size as u64, TENS[exponent as usize - places]);
                let is_past_half = whole as f64 != size || (whole / unit) % 2 == 1;
                (whole + unit / 2 - u64::from(!is_past_half)) / unit
            }
        };
        if digits < TENS[places + 1] {
            return (digits >= TENS[places]).then_some((digits, exponent));
        }
    }
    None
}

/// `%.{places}e` of the finite `|value|`.
pub fn push_scientific(out: &mut Buffer, value: f64, places: usize, point: u8) {
    let Some((digits, exponent)) = scientific(value, places) else {
        return push_in_general(out, value, b'e', Some(places), false, point);
    };
    push_scaled(out, digits, places, false, point);
    push_exponent(out, exponent);
}

/// Appends an exponent as C does, with a sign and two digits at least.
fn push_exponent(out: &mut Buffer, exponent: i64) {
    let size = exponent.unsigned_abs();
    out.push_prefix([b'e', if exponent < 0 { b'-' } else { b'+' }, b'0'], 2 + usize::from(size < 10));
    push_unsigned(out, size);
}

/// One of C's floating-point conversions of `|value|`.
#[inline(never)]
pub fn push_in_general(
    out: &mut Buffer,
    value: f64,
    conversion: u8,
    precision: Option<usize>,
    alternate: bool,
    point: u8,
) {
    let start = out.len();
    out.extend(general::format(value.abs(), conversion, precision.map(|it| it.min(1 << 30)), alternate).as_bytes());
    if let Some(written) = out[start..].iter_mut().find(|byte| **byte == b'.') {
        *written = point;
    }
}

/// gawk's spelling of an infinity or a NaN, which always has a sign.
pub fn push_non_finite(out: &mut Buffer, value: f64) {
    out.push(if value.is_sign_negative() { b'-' } else { b'+' });
    out.extend(if value.is_nan() { b"nan" } else { b"inf" });
}
