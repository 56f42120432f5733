//! Implements `printf` formats, and the conversion of numbers to text by `CONVFMT` and `OFMT`.

mod render;
mod spec;

use crate::system::buffer::Appender;
use crate::value::bignum::Exact;
use crate::value::number::Notation;
use crate::value::{Buffer, Padded, Unpacked, Val, number};

pub use render::Style;
pub use spec::Format;

/// The fast path for writing a value whose text depends on no setting: a text, the unset value, or a small non-negative
/// integer. Returns `None` for any other value, or if `out` cannot take the bytes.
#[inline(always)]
pub fn push_simple(out: &mut Appender<'_>, value: Val) -> Option<()> {
    match value.as_text() {
        Some(text) => out.push(text.padded()),
        None if value == Val::UNSET => Some(()),
        None => {
            let (digits, len) = number::short_digits(number::as_index(value.as_number()?)? as u64)?;
            out.push_prefix(digits.to_le_bytes(), len)
        }
    }
}

/// The parsed value of `CONVFMT` or `OFMT`.
pub enum NumberFormat {
    /// `%.Ng` with this precision, as the default and most other values are.
    General(usize),
    Other(Format),
}

impl Default for NumberFormat {
    fn default() -> NumberFormat {
        NumberFormat::General(6)
    }
}

impl NumberFormat {
    /// Parses a value of `CONVFMT` or `OFMT`, which may take one argument at most.
    pub fn new(text: &[u8]) -> Result<NumberFormat, &'static str> {
        let digit = |byte: u8| usize::from(byte - b'0');
        match *text {
            [b'%', b'.', ones @ b'1'..=b'9', b'g'] => return Ok(NumberFormat::General(digit(ones))),
            [b'%', b'.', b'1', ones @ b'0'..=b'9', b'g'] => return Ok(NumberFormat::General(10 + digit(ones))),
            _ => {}
        }
        let format = Format::parse(text)?;
        if format.arguments > 1 || !format.has_bounded_counts() {
            return Err("a format for numbers takes one argument, and no huge width or precision");
        }
        Ok(NumberFormat::Other(format))
    }

    /// Whether the format is the default, `%.6g`.
    #[inline]
    pub fn is_default(&self) -> bool {
        matches!(self, NumberFormat::General(6))
    }

    /// Whether the format has a `%s` conversion.
    pub fn is_for_text(&self) -> bool {
        matches!(self, NumberFormat::Other(format) if format.pieces.iter().any(|(_, spec)| spec.conversion == b's'))
    }

    /// Writes a whole number as an integer, and any other number in this format.
    #[inline(always)]
    pub fn write(&self, out: &mut Buffer, value: f64, notation: &Notation) {
        match number::as_integer(value) {
            Some(integer) => number::push_integer(out, integer),
            None => self.write_other(out, value, notation),
        }
    }

    /// Writes any scalar as text.
    #[inline(always)]
    pub fn write_value(&self, out: &mut Buffer, value: Val, notation: &Notation) {
        match value.as_text() {
            Some(text) => out.push_text(text.padded()),
            None => self.write_non_text(out, value, notation),
        }
    }

    #[inline(never)]
    fn write_non_text(&self, out: &mut Buffer, value: Val, notation: &Notation) {
        match value.as_number().and_then(number::as_index).and_then(|count| number::short_digits(count as u64)) {
            Some((digits, len)) => out.push_prefix(digits.to_le_bytes(), len),
            None => self.write_unusual(out, value, notation),
        }
    }

    #[inline(never)]
    fn write_unusual(&self, out: &mut Buffer, value: Val, notation: &Notation) {
        match value.unpack() {
            Unpacked::Number(number) => self.write(out, number, notation),
            Unpacked::Big => self.write_big(out, value, notation),
            Unpacked::Bool(truth) => out.push(b'0' + u8::from(truth)),
            _ => {}
        }
    }

    #[cold]
    fn write_big(&self, out: &mut Buffer, value: Val, notation: &Notation) {
        let Some(exact) = Exact::from_value(value, notation) else { return };
        let (conversion, precision) = match self {
            _ if exact.is_whole() => (b'd', None),
            &NumberFormat::General(precision) => (b'g', Some(precision)),
            NumberFormat::Other(format) => return NumberFormat::write_in(format, out, value, notation),
        };
        out.push_prefix([b'-'], usize::from(exact.is_negative()));
        out.extend(exact.digits(conversion, precision, false, notation).as_bytes());
    }

    fn write_in(format: &Format, out: &mut Buffer, value: Val, notation: &Notation) {
        // `NumberFormat::new` has ruled out the only errors: too few arguments, and too large a width or precision.
        let style = Style { utf8: false, convfmt: &NumberFormat::General(6), notation };
        format.write(out, &[value], &style).unwrap_or_default();
    }

    /// Writes `values` with `separator` between them.
    #[inline(always)]
    pub fn write_joined(&self, out: &mut Buffer, values: &[Val], separator: Padded<'_>, notation: &Notation) {
        let Some((&first, rest)) = values.split_first() else { return };
        self.write_value(out, first, notation);
        for &value in rest {
            out.push_text(separator);
            self.write_value(out, value, notation);
        }
    }

    #[inline(never)]
    fn write_other(&self, out: &mut Buffer, value: f64, notation: &Notation) {
        if !value.is_finite() {
            return number::push_non_finite(out, value);
        }
        // Every double this large is whole.
        let precision = match self {
            _ if value.abs() >= 1e18 => None,
            &NumberFormat::General(precision) => Some(precision),
            NumberFormat::Other(format) => return NumberFormat::write_in(format, out, value.into(), notation),
        };
        out.push_prefix([b'-'], usize::from(value < 0.0));
        match precision {
            Some(precision) => number::push_general(out, value, precision, notation.written_point),
            None => number::push_fixed(out, value, 0, notation.written_point),
        }
    }
}
