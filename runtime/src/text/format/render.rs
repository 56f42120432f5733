//! Writes the arguments of `printf` according to a parsed [`Format`].
//!
//! The general code must handle every flag, and may move digits that it has already written in order to pad them. Most
//! conversions need none of that, so each one takes the first of these paths that applies:
//!
//! ```text
//! %s of a text                     copied by `Format::write` itself
//! %d, %5d of a small integer       `write_count`: digits and padding are assembled in one register
//! %-10s, %08x, %8.2f               `write_plain`: the length is known first, so each byte is written once
//! anything else, such as %+*.3e    `write_any`
//! ```

use super::NumberFormat;
use super::spec::{Count, Flags, Format, Spec};
use crate::text::chars;
use crate::value::bignum::Exact;
use crate::value::number::{Fixed, Notation};
use crate::value::{Buffer, Padded, Str, TextKind, Val, number};
use crate::{Result, Stop, fatal};

/// The largest width or precision.
const MAX_COUNT: usize = 1 << 30;

/// The settings that a format's output depends on.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    pub utf8: bool,
    pub convfmt: &'a NumberFormat,
    pub notation: &'a Notation,
}

/// A conversion whose width and precision are known, with any `*` replaced by its argument.
#[derive(Clone, Copy)]
struct Field<'a> {
    notation: &'a Notation,
    conversion: u8,
    flags: Flags,
    width: usize,
    precision: Option<usize>,
}

impl Format {
    pub(super) fn has_bounded_counts(&self) -> bool {
        let bounded = |count| matches!(count, Count::None | Count::Fixed(..=MAX_COUNT));
        self.pieces.iter().all(|(_, spec)| bounded(spec.width) && bounded(spec.precision))
    }

    /// The fast path of [`Format::write`], for a format whose conversions are all a bare `%s` and whose arguments are
    /// all short texts. Returns false, having written nothing, in any other case.
    #[inline(always)]
    pub fn try_write_texts(&self, out: &mut Buffer, arguments: &[Val]) -> bool {
        self.takes_only_texts
            && out.try_push(|out| {
                for (literal, spec) in &self.pieces {
                    if !literal.is_empty() {
                        out.push(literal.padded())?;
                    }
                    out.push(arguments.get(spec.argument)?.as_text()?.padded())?;
                }
                if self.tail.is_empty() { Some(()) } else { out.push(self.tail.padded()) }
            })
    }

    /// Appends the formatted text to `out`. After an error, `out` may hold part of the text.
    #[inline(always)]
    pub fn write(&self, out: &mut Buffer, arguments: &[Val], style: &Style<'_>) -> Result<()> {
        self.write_from(0, out, arguments, style)
    }

    /// The argument that the output starts with, if the format starts with a bare `%s` and that argument is text.
    #[inline(always)]
    pub fn leading_text<'a>(&self, arguments: &[Val<'a>]) -> Option<Str<'a>> {
        let (_, spec) = self.pieces.first().filter(|(literal, spec)| literal.is_empty() && spec.is_bare_text)?;
        arguments.get(spec.argument)?.as_text()
    }

    /// [`Format::write`], without the first `skipped` conversions and the text before them.
    #[inline(always)]
    pub fn write_from(&self, skipped: usize, out: &mut Buffer, arguments: &[Val], style: &Style<'_>) -> Result<()> {
        if arguments.len() < self.arguments {
            return Err(too_few(self.arguments, arguments.len()));
        }
        for (literal, spec) in &self.pieces[skipped..] {
            if !literal.is_empty() {
                out.push_text(literal.padded());
            }
            let value = arguments[spec.argument];
            match value.as_text() {
                Some(text) if spec.is_bare_text => out.push_text(text.padded()),
                _ if write_count(out, spec, value, style.notation) || write_plain(out, spec, value, style) => {}
                _ => write_any(out, spec, arguments, *style)?,
            }
        }
        if !self.tail.is_empty() {
            out.push_text(self.tail.padded());
        }
        Ok(())
    }
}

#[cold]
fn too_few(needed: usize, given: usize) -> Stop {
    fatal!("the format needs {needed} argument(s), but got {given}")
}

/// The fast path for `%d` of a non-negative integer of up to eight digits, which is padded in a register. Returns
/// false, having written nothing, for anything else.
#[inline(always)]
fn write_count(out: &mut Buffer, spec: &Spec, value: Val, notation: &Notation) -> bool {
    let Some((width @ ..=8, _)) = spec.plain.filter(|_| spec.conversion == b'd' && !spec.flags.left) else {
        return false;
    };
    let count = match value.as_text() {
        Some(text) if text.kind() != TextKind::Regex && !notation.any_base => {
            number::short_whole(text.padded()).map(u64::from)
        }
        _ => value.as_number().and_then(number::as_index).map(|count| count as u64),
    };
    let Some((digits, len)) = count.and_then(number::short_digits) else { return false };
    let (gap, filler) = (width.saturating_sub(len), u64::from_le_bytes([if spec.flags.zero { b'0' } else { b' ' }; 8]));
    out.push_prefix((digits << (8 * gap) | filler.unbounded_shr(64 - 8 * gap as u32)).to_le_bytes(), len + gap);
    true
}

/// The fast path for the common conversions of [`Spec::plain`]. It works out the padding first, and so writes each byte
/// once. Returns false, having written nothing, if the conversion or the value needs the general code.
#[inline(never)]
fn write_plain(out: &mut Buffer, spec: &Spec, value: Val, style: &Style<'_>) -> bool {
    let Some((width, places)) = spec.plain.filter(|_| !style.notation.is_big()) else { return false };
    let pad = |out: &mut Buffer, len: usize, with: u8, is_due: bool| {
        if width > 0 && is_due {
            out.repeat(with, width.saturating_sub(len));
        }
    };
    let Flags { left, zero, .. } = spec.flags;
    if spec.conversion == b's' {
        match value.as_text() {
            None if width == 0 => style.convfmt.write_value(out, value, style.notation),
            Some(text) if !style.utf8 || text.is_ascii() => {
                pad(out, text.len(), b' ', !left);
                out.push_text(text.padded());
                pad(out, text.len(), b' ', left);
            }
            _ => return false,
        }
        return true;
    }
    let number = match value.as_text() {
        Some(text)
            if let Some(number) = text.read_quickly(style.notation).filter(|_| text.kind() != TextKind::Regex) =>
        {
            number
        }
        _ => value.to_number(style.notation),
    };
    if spec.conversion == b'x' {
        let Some(whole) = (0.0..1e18).contains(&number).then_some(number as i64 as u64) else { return false };
        let len = (whole | 1).ilog2() as usize / 4 + 1;
        pad(out, len, if zero { b'0' } else { b' ' }, !left);
        push_in_base(out, whole, 4, b"0123456789abcdef");
        pad(out, len, b' ', left);
        return true;
    }
    let (digits, negative) = if spec.conversion == b'f' {
        (Fixed::rounded(number, places), number.is_sign_negative())
    } else {
        (Fixed::truncated(number), number <= -1.0)
    };
    let Some(digits) = digits else { return false };
    let len = if width > 0 { digits.width() + usize::from(negative) } else { 0 };
    pad(out, len, b' ', !left && !zero);
    if negative {
        out.push(b'-');
    }
    pad(out, len, b'0', !left && zero);
    digits.push(out, style.notation.written_point);
    pad(out, len, b' ', left);
    true
}

/// Appends `integer` in octal or hexadecimal. `bits` is the number of bits in one digit: 3 or 4.
#[inline]
fn push_in_base(out: &mut Buffer, integer: u64, bits: u32, alphabet: &[u8; 16]) {
    for place in (0..=(integer | 1).ilog2() / bits).rev() {
        out.push(alphabet[(integer >> (place * bits) & ((1 << bits) - 1)) as usize]);
    }
}

#[inline(never)]
fn write_any(out: &mut Buffer, spec: &Spec, arguments: &[Val], style: Style<'_>) -> Result<()> {
    let (field, value) = (resolve(spec, arguments, style.notation)?, arguments[spec.argument]);
    match field.conversion {
        b's' => field.string(out, value, style),
        b'c' => field.character(out, value, style.utf8),
        _ if style.notation.is_big() && field.big(out, value) => {}
        _ => field.number(out, value.to_number(style.notation)),
    }
    Ok(())
}

#[inline]
fn resolve<'a>(spec: &Spec, arguments: &[Val], notation: &'a Notation) -> Result<Field<'a>> {
    let mut flags = spec.flags;
    let width = match spec.width {
        Count::None => 0,
        Count::Fixed(width) => width,
        Count::Argument(position) => {
            let width = arguments[position].to_number(notation);
            flags.left |= width < 0.0;
            width.abs() as usize
        }
    };
    let precision = match spec.precision {
        Count::None => None,
        Count::Fixed(precision) => Some(precision),
        Count::Argument(position) => {
            Some(arguments[position].to_number(notation)).filter(|&given| given > -1.0).map(|given| given as usize)
        }
    };
    if width > MAX_COUNT || (precision > Some(MAX_COUNT) && spec.conversion != b's') {
        return Err(fatal!("a width or precision in a format may be {MAX_COUNT} at most"));
    }
    Ok(Field { notation, conversion: spec.conversion, flags, width, precision })
}

/// Inserts `count` copies of `byte` before `out[at..]`.
#[inline]
fn insert(out: &mut Buffer, at: usize, byte: u8, count: usize) {
    let len = out.len() - at;
    if len <= 32 {
        let moved = out.padded().skip(at).head::<32>();
        out.truncate(at);
        out.repeat(byte, count);
        return out.push_prefix(moved, len);
    }
    out.repeat(byte, count);
    out[at..].rotate_right(count);
}

impl Field<'_> {
    #[inline]
    fn padded_text(&self, out: &mut Buffer, text: Padded<'_>, characters: usize) {
        let gap = self.width.saturating_sub(characters);
        out.repeat(b' ', if self.flags.left { 0 } else { gap });
        out.push_text(text);
        out.repeat(b' ', if self.flags.left { gap } else { 0 });
    }

    /// Pads `out[start..]` to the field's width. Under the `0` flag, zeros are inserted at the offset `digits`, which
    /// is after any sign or prefix. If `digits` is `None`, the padding is always spaces.
    #[inline]
    fn pad(&self, out: &mut Buffer, start: usize, digits: Option<usize>) {
        if self.width == 0 {
            return;
        }
        let len = if self.flags.group { chars::count(out.padded().skip(start)).characters } else { out.len() - start };
        let gap = self.width.saturating_sub(len);
        match digits {
            _ if self.flags.left => out.repeat(b' ', gap),
            Some(digits) if self.flags.zero => insert(out, digits, b'0', gap),
            _ => insert(out, start, b' ', gap),
        }
    }

    #[inline]
    fn string(&self, out: &mut Buffer, value: Val, style: Style<'_>) {
        let limit = self.precision.unwrap_or(usize::MAX);
        let Some(text) = value.as_text() else {
            let start = out.len();
            style.convfmt.write_value(out, value, style.notation);
            out.truncate(start.saturating_add(limit));
            return self.pad(out, start, None);
        };
        if self.width == 0 && self.precision.is_none() {
            return out.push_text(text.padded());
        }
        let narrow = !style.utf8 || text.is_ascii();
        let shown =
            text.padded().slice(0..if narrow { text.len().min(limit) } else { chars::advance(text.padded(), limit) });
        self.padded_text(out, shown, if narrow { shown.len() } else { chars::count(shown).characters });
    }

    fn character(&self, out: &mut Buffer, value: Val, utf8: bool) {
        let gap = self.width.saturating_sub(1);
        out.repeat(b' ', if self.flags.left { 0 } else { gap });
        match (value.numeric(self.notation), value.as_text()) {
            (None, Some(text)) if !text.is_empty() => out.extend(&text[..if utf8 { chars::width(&text) } else { 1 }]),
            (code, _) => {
                let code = code.unwrap_or(0.0) as i64;
                match u32::try_from(code).ok().and_then(char::from_u32).filter(|_| utf8) {
                    Some(character) => chars::push(out, character),
                    None => out.push(code as u8),
                }
            }
        }
        out.repeat(b' ', if self.flags.left { gap } else { 0 });
    }

    #[inline]
    fn sign(&self, out: &mut Buffer, negative: bool) {
        let sign = if negative {
            b'-'
        } else if self.flags.plus {
            b'+'
        } else {
            b' '
        };
        out.push_prefix([sign], usize::from(negative | self.flags.plus | self.flags.space));
    }

    #[inline]
    fn number(&self, out: &mut Buffer, value: f64) {
        if !value.is_finite() {
            let start = out.len();
            number::push_non_finite(out, value);
            if self.conversion.is_ascii_uppercase() {
                out[start..].make_ascii_uppercase();
            }
            return self.pad(out, start, None);
        }
        match self.conversion {
            b'd' | b'i' => self.signed(out, value),
            b'o' | b'u' | b'x' | b'X' => self.unsigned(out, value),
            _ => self.floating(out, value),
        }
    }

    /// Writes `value` with arbitrary precision. Returns false, having written nothing, for the cases that are left to
    /// the code for doubles: zero, a value that is not finite, `%a`, and a negative number under an unsigned
    /// conversion.
    #[cold]
    fn big(&self, out: &mut Buffer, value: Val) -> bool {
        let (is_integer, is_unsigned) = (b"diouxX".contains(&self.conversion), b"ouxX".contains(&self.conversion));
        let suits = |exact: &Exact| {
            !(exact.is_zero() || (is_unsigned && exact.is_negative()) || self.conversion.eq_ignore_ascii_case(&b'a'))
        };
        let Some(exact) = Exact::from_value(value, self.notation).filter(suits) else { return false };
        let (start, text) =
            (out.len(), exact.digits(self.conversion, self.precision, self.flags.alternate, self.notation));
        match self.conversion {
            b'x' | b'X' if self.flags.alternate => out.extend(&[b'0', self.conversion]),
            b'o' if self.flags.alternate => out.push(b'0'),
            _ if !is_unsigned => self.sign(out, exact.is_negative() && !(is_integer && text == "0")),
            _ => {}
        }
        let digits = out.len();
        out.extend(text.as_bytes());
        Field { precision: self.precision.filter(|_| is_integer), ..*self }.finish_integer(out, start, digits);
        true
    }

    #[inline]
    fn signed(&self, out: &mut Buffer, value: f64) {
        let start = out.len();
        self.sign(out, value <= -1.0);
        let digits = out.len();
        match Fixed::truncated(value) {
            Some(fixed) => fixed.push(out, self.notation.written_point),
            None => number::push_fixed(out, value, 0, self.notation.written_point),
        }
        self.finish_integer(out, start, digits);
    }

    fn unsigned(&self, out: &mut Buffer, value: f64) {
        const TWO_TO_THE_63: f64 = (1u64 << 63) as f64;
        if !(-TWO_TO_THE_63..2.0 * TWO_TO_THE_63).contains(&value) {
            return Field { conversion: b'g', ..*self }.floating(out, value);
        }
        let integer = if value < 0.0 { value as i64 as u64 } else { value as u64 };
        let start = out.len();
        if self.flags.alternate && integer != 0 && matches!(self.conversion, b'x' | b'X') {
            out.extend(&[b'0', self.conversion]);
        }
        let digits = out.len();
        let alphabet = if self.conversion == b'X' { b"0123456789ABCDEF" } else { b"0123456789abcdef" };
        match self.conversion {
            b'u' => number::push_unsigned(out, integer),
            base => push_in_base(out, integer, if base == b'o' { 3 } else { 4 }, alphabet),
        }
        let mut field = *self;
        field.flags.group &= self.conversion == b'u';
        if self.flags.alternate && self.conversion == b'o' {
            insert(out, digits, b'0', usize::from(integer != 0));
            field.precision = self.precision.map(|precision| precision.max(1));
        }
        field.finish_integer(out, start, digits);
    }

    #[inline]
    fn finish_integer(&self, out: &mut Buffer, start: usize, digits: usize) {
        if self.flags.group {
            group(out, digits, self.notation);
        }
        match self.precision {
            Some(0) if out[digits..] == *b"0" => out.truncate(digits),
            Some(precision) => insert(out, digits, b'0', precision.saturating_sub(out.len() - digits)),
            None => {}
        }
        self.pad(out, start, self.precision.is_none().then_some(digits));
    }

    #[inline]
    fn floating(&self, out: &mut Buffer, value: f64) {
        let start = out.len();
        self.sign(out, value.is_sign_negative());
        let (digits, point) = (out.len(), self.notation.written_point);
        match self.conversion {
            b'f' | b'F' if !self.flags.alternate => number::push_fixed(out, value, self.precision.unwrap_or(6), point),
            b'g' if !self.flags.alternate => number::push_general(out, value, self.precision.unwrap_or(6), point),
            b'e' if !self.flags.alternate => number::push_scientific(out, value, self.precision.unwrap_or(6), point),
            other => number::push_in_general(out, value, other, self.precision, self.flags.alternate, point),
        }
        if self.flags.group {
            group(out, digits, self.notation);
        }
        self.pad(out, start, Some(digits + if matches!(self.conversion, b'a' | b'A') { 2 } else { 0 }));
    }
}

/// Implements the `'` flag: rewrites the number at `out[digits..]` with the locale's thousands separators and decimal
/// point.
#[cold]
fn group(out: &mut Buffer, digits: usize, notation: &Notation) {
    let conventions = notation.locale.numeric();
    let mut text = out[digits..].to_vec();
    let mut end = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if text.get(end) == Some(&b'.') {
        text[end] = conventions.point;
    }
    for &size in conventions.grouping.iter().chain(conventions.grouping.last().into_iter().cycle()) {
        if size >= 127 || end <= usize::from(size) {
            break;
        }
        end -= usize::from(size);
        text.splice(end..end, conventions.thousands.iter().copied());
    }
    out.truncate(digits);
    out.extend(&text);
}
