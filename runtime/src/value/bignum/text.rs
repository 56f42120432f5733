//! Parses big numbers from text, and formats them for `printf`.

use dashu_int::IBig;
use dashu_int::ops::UnsignedAbs;

use super::exact::{Exact, MAX_BITS};
use crate::value::number::precision::{Precision, Rounding};
use crate::value::number::{Notation, plain_form};

/// The number that `text` starts with. With `any_base`, `0x1F` is hexadecimal and `017` is octal. Returns `None` for
/// what is left to the parser of doubles, such as no number at all, an infinity, a NaN or -0.
pub fn parse(text: &[u8], any_base: bool, precision: Precision, notation: &Notation) -> Option<Exact> {
    let digits = |text: &[u8], radix: u32| text.iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count();
    let integer = |digits: &[u8], radix: u32| IBig::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    let (negative, text) = match text.trim_ascii_start() {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        [b'0', b'x' | b'X', rest @ ..] if any_base => {
            let (whole, more) = rest.split_at(digits(rest, 16));
            return integer(whole, 16).filter(|_| !matches!(more, [b'.' | b'p' | b'P', ..])).map(Exact::integer);
        }
        text => (false, text),
    };
    let plain = plain_form(text, notation).filter(|_| !any_base);
    let text = plain.as_deref().unwrap_or(text);
    let (whole, mut rest) = text.split_at(digits(text, 10));
    let fraction = rest.strip_prefix(&[notation.written_point]).map(|after| {
        rest = &after[digits(after, 10)..];
        &after[..digits(after, 10)]
    });
    let power = rest.strip_prefix(b"e").or(rest.strip_prefix(b"E")).and_then(|after| {
        let sign = usize::from(matches!(after, [b'+' | b'-', ..]));
        str::from_utf8(&after[..sign + digits(&after[sign..], 10)]).ok()?.parse::<i128>().ok()
    });
    let is_integer = fraction.is_none() && power.is_none();
    let radix =
        if any_base && is_integer && whole.starts_with(b"0") && digits(whole, 8) == whole.len() { 8 } else { 10 };
    let size = integer(&[whole, fraction.unwrap_or_default()].concat(), radix)?;
    let mantissa = if negative { -size } else { size };
    let power = power.unwrap_or(0).saturating_sub(fraction.map_or(0, <[u8]>::len) as i128);
    if power.unsigned_abs() > (MAX_BITS / 1024) as u128 || (negative && mantissa.is_zero()) {
        return None;
    }
    let (float, scale) =
        (Exact::float(mantissa.clone(), 0), Exact::integer(IBig::from(10).pow(power.unsigned_abs() as usize)));
    Some(match power {
        _ if is_integer => Exact::integer(mantissa),
        0.. => float.times(&scale, precision),
        _ => float.divided(&scale, precision),
    })
}

fn with_point(digits: String, places: usize, keeps_point: bool, point: char) -> String {
    let mut text = "0".repeat((places + 1).saturating_sub(digits.len())) + &digits;
    if places > 0 || keeps_point {
        text.insert(text.len() - places, point);
    }
    text
}

/// For a binary exponent beyond this, exact conversion to decimal would take minutes, so a rounded power of ten is
/// used. The digits shown cannot be near enough to a tie for the rounding to matter.
const LARGEST_EXACT_EXPONENT: usize = 1 << 16;

fn power_of_ten(power: usize, precision: Precision) -> Exact {
    let mut product = Exact::float(IBig::ONE, 0);
    for bit in (0..usize::BITS - power.leading_zeros()).rev() {
        product = product.times(&product, precision);
        if power >> bit & 1 == 1 {
            product = product.times(&Exact::integer(10), precision);
        }
    }
    product
}

/// The first `places + 1` significant digits, and the power of ten of the first digit.
fn significant(value: &Exact, places: usize, rounding: Rounding) -> (String, isize) {
    // An estimate of the power of ten, which may be a little too low.
    let mut power = if value.is_zero() {
        0
    } else {
        ((value.magnitude() - 1) as f64 * std::f64::consts::LOG10_2).floor() as isize - 1
    };
    if value.exponent.unsigned_abs() > LARGEST_EXACT_EXPONENT + 4 * (places + value.bits()) {
        let working = Precision { bits: value.bits() + 4 * places + 256, ..Precision::DEFAULT };
        let scale = power_of_ten(power.unsigned_abs(), working);
        let near_one = if power < 0 { value.times(&scale, working) } else { value.divided(&scale, working) };
        let (digits, more) = significant(&near_one, places, rounding);
        return (digits, power + more);
    }
    loop {
        let digits = value.scaled(places as isize - power, rounding).unsigned_abs().to_string();
        if digits.len() <= places + 1 {
            return (digits, power);
        }
        power += 1;
    }
}

/// `%f`, `%e` or `%g` of `value`, without its sign.
pub fn floating(value: &Exact, conversion: u8, places: usize, alternate: bool, notation: &Notation) -> String {
    let (rounding, point) = (notation.precision_or_default().rounding, char::from(notation.written_point));
    let fixed = |places: usize| {
        with_point(value.scaled(places as isize, rounding).unsigned_abs().to_string(), places, alternate, point)
    };
    if conversion.eq_ignore_ascii_case(&b'f') {
        return fixed(places);
    }
    let is_general = conversion.eq_ignore_ascii_case(&b'g');
    let places = if is_general { places.max(1) - 1 } else { places };
    let (digits, power) = significant(value, places, rounding);
    let (mut text, exponent) = match power {
        -4.. if is_general && power <= places as isize => (fixed((places as isize - power) as usize), String::new()),
        _ => (
            with_point(digits, places, alternate, point),
            format!("{}{power:+03}", if conversion.is_ascii_uppercase() { 'E' } else { 'e' }),
        ),
    };
    if is_general && !alternate && text.contains(point) {
        text.truncate(text.trim_end_matches('0').trim_end_matches(point).len());
    }
    text + &exponent
}
