//! Encodes values for a persistent file, and decodes them. Neither direction recurses, so arrays may nest to any depth.

use dashu_int::IBig;

use crate::value::array::{Array, Arrays};
use crate::value::bignum::{Exact, MAX_BITS};
use crate::value::number::Notation;
use crate::value::{Buffer, Scratch, TextKind, Unpacked, Val, Value};

/// Appends `count` in LEB128: seven bits to a byte, the lowest first, with the high bit set if more bytes follow.
fn put_count(out: &mut Vec<u8>, mut count: usize) {
    while count >= 0x80 {
        out.push(count as u8 | 0x80);
        count >>= 7;
    }
    out.push(count as u8);
}

fn take_count(input: &mut &[u8]) -> Option<usize> {
    let mut count = 0;
    for shift in (0..usize::BITS - 1).step_by(7) {
        let byte = *input.split_off_first()?;
        count |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(count);
        }
    }
    None
}

pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_count(out, bytes.len());
    out.extend(bytes);
}

pub fn take_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = take_count(input)?;
    input.split_off(..len)
}

fn put_scalar(out: &mut Vec<u8>, value: Val, notation: &Notation) {
    match value.unpack() {
        Unpacked::Number(number) => {
            out.push(b'n');
            out.extend(number.to_be_bytes());
        }
        Unpacked::Big if let Some(exact) = Exact::from_value(value, notation) => {
            out.push(if exact.is_integer { b'I' } else { b'R' });
            if !exact.is_integer {
                out.extend((exact.exponent as i64).to_be_bytes());
            }
            put_bytes(out, &exact.mantissa.to_be_bytes());
        }
        Unpacked::Bool(truth) => out.push(if truth { b't' } else { b'f' }),
        Unpacked::Text(text) => {
            out.push(match text.kind() {
                TextKind::String => b's',
                TextKind::Strnum => b'i',
                TextKind::Regex => b'r',
            });
            put_bytes(out, &text);
        }
        Unpacked::Untyped => out.push(b'?'),
        Unpacked::Unset | Unpacked::Big | Unpacked::Array(_) => out.push(b'u'),
    }
}

/// The encoding of `value`. That of an array includes its elements and subarrays.
pub fn encode_value(value: Val, arrays: &Arrays, notation: &Notation) -> Vec<u8> {
    let (mut out, mut subscript) = (Vec::new(), Buffer::default());
    let (mut value, mut unfinished) = (value, Vec::new());
    loop {
        match value.as_array().map(|array| array.read(arrays)) {
            Some(array) => {
                out.push(b'a');
                put_count(&mut out, array.len());
                unfinished.push(array.iter());
            }
            None => put_scalar(&mut out, value, notation),
        }
        value = loop {
            let Some(elements) = unfinished.last_mut() else { return out };
            if let Some((key, element)) = elements.next() {
                subscript.clear();
                key.write(&mut subscript);
                put_bytes(&mut out, &subscript);
                break element;
            }
            unfinished.pop();
        };
    }
}

fn take_big(is_integer: bool, input: &mut &[u8]) -> Option<Exact> {
    if is_integer {
        return Some(Exact::integer(IBig::from_be_bytes(take_bytes(input)?)));
    }
    let exponent = i64::from_be_bytes(input.split_off(..8)?.try_into().ok()?);
    let exponent = isize::try_from(exponent).ok().filter(|exponent| exponent.unsigned_abs() <= 2 * MAX_BITS)?;
    Some(Exact::float(IBig::from_be_bytes(take_bytes(input)?), exponent))
}

fn take_scalar(tag: u8, input: &mut &[u8], notation: &Notation, needs_bignum: &mut bool) -> Option<Value> {
    Some(match tag {
        b'n' => {
            let number = f64::from_be_bytes(input.split_off(..8)?.try_into().ok()?);
            // The other bits of a NaN could pass for a value of another kind.
            Value::new(if number.is_nan() { f64::NAN.copysign(number) } else { number })
        }
        b'I' | b'R' => {
            let exact = take_big(tag == b'I', input)?;
            if notation.is_big() {
                return Some(Value::new(exact.to_value(&mut Scratch::default())));
            }
            // Rounding the number to a double would lose digits from the file, even in a run that only reads it.
            let double = exact.to_f64();
            *needs_bignum = !double.is_finite() || Exact::of(double).compare(&exact).is_ne();
            (!*needs_bignum).then(|| Value::new(double))?
        }
        b't' | b'f' => Value::new(Val::boolean(tag == b't')),
        b's' => Value::string(take_bytes(input)?),
        b'i' => Value::strnum(take_bytes(input)?),
        b'r' => Value::text(take_bytes(input)?, TextKind::Regex),
        b'?' => Value::new(Val::UNTYPED),
        b'u' => Value::UNSET,
        _ => return None,
    })
}

/// An array that is being read.
struct Unfinished<'a> {
    array: Array,
    /// How many elements are still to be read.
    missing: usize,
    /// The subscript of the element that comes next.
    subscript: &'a [u8],
}

/// Decodes all of `input` as one value, or says what is wrong with it.
pub fn decode_value(mut input: &[u8], notation: &Notation) -> Result<Value, &'static str> {
    let mut needs_bignum = false;
    let value = take_value(&mut input, notation, &mut needs_bignum).filter(|_| input.is_empty());
    value.ok_or(if needs_bignum { "has a number that needs --bignum" } else { "is damaged" })
}

fn take_value(input: &mut &[u8], notation: &Notation, needs_bignum: &mut bool) -> Option<Value> {
    let mut unfinished: Vec<Unfinished<'_>> = Vec::new();
    loop {
        if let Some(innermost) = unfinished.last_mut() {
            innermost.subscript = take_bytes(input)?;
        }
        let mut value = match *input.split_off_first()? {
            b'a' => match take_count(input)? {
                0 => Value::new_array(),
                missing => {
                    unfinished.push(Unfinished { array: Array::default(), missing, subscript: b"" });
                    continue;
                }
            },
            tag => take_scalar(tag, input, notation, needs_bignum)?,
        };
        loop {
            let Some(innermost) = unfinished.last_mut() else { return Some(value) };
            innermost.array.set_named(innermost.subscript, value);
            innermost.missing -= 1;
            if innermost.missing > 0 {
                break;
            }
            value = Value::from(unfinished.pop()?.array);
        }
    }
}
