//! Converts between the text of a JSON value and an AWK value.

use std::borrow::Cow;

use crate::error::lossy;
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::system::scan::find_byte;
use crate::text::json::{DEEPEST, is_number, push_quoted, push_unescaped, whole_value};
use crate::value::array::{Array, Key};
use crate::value::{Buffer, Padded, Scratch, TextKind, Unpacked, Val};

/// The scalar that a valid value stands for. An object or an array stays text.
#[inline(always)]
pub fn decode<'a>(value: Padded<'a>, ascii: bool, scratch: &'a mut Scratch) -> Val<'a> {
    match value.first() {
        Some(b'"') => {
            let content = value.slice(1..value.len() - 1);
            if find_byte(content, b'\\').is_none() {
                return scratch.view(content, ascii, TextKind::String).into();
            }
            push_unescaped(scratch.start(), &content);
            scratch.finish(false).into()
        }
        Some(b't') => Val::boolean(true),
        Some(b'f') => Val::boolean(false),
        Some(b'n') | None => Val::UNSET,
        Some(b'N') => f64::NAN.into(),
        Some(b'I') => f64::INFINITY.into(),
        Some(b'-') if value[1] == b'I' => f64::NEG_INFINITY.into(),
        Some(_) => scratch.view(value, ascii, TextKind::Strnum).into(),
    }
}

/// Whether input text goes into JSON unquoted. That holds for a valid number, object or array, which are the values
/// that [`decode`] returns as input text.
pub fn is_verbatim(text: &[u8]) -> bool {
    match text.first() {
        Some(b'{' | b'[') => whole_value(text, |scanner, at| scanner.value(at, 0)).is_ok(),
        _ => is_number(text),
    }
}

/// Rounds away the last digits, where binary arithmetic leaves its errors: `9.6 * 1.5` is 14.399999999999999, and
/// becomes 14.4. The result has 15 digits, or 16 from 10^9 on, which a time in seconds needs for its microseconds.
fn without_noise(number: f64) -> f64 {
    let decimals = if number.abs() < 1e9 { 14 } else { 15 };
    format!("{number:.decimals$e}").parse().unwrap_or(number)
}

/// Appends the fewest digits that give `number` back. JSON has no infinity and no NaN, so those are `null`.
pub fn push_exactly(out: &mut Buffer, number: f64) {
    let text = match number.abs() {
        size if !size.is_finite() => "null".to_owned(),
        size if size == 0.0 || (1e-6..1e21).contains(&size) => format!("{number}"),
        _ => format!("{number:e}"),
    };
    out.extend(text.as_bytes());
}

/// Appends a number that is not an integer, [without its noise](without_noise).
fn push_fraction(out: &mut Buffer, number: f64) {
    let start = out.len();
    push_exactly(out, number);
    // A text this short has no more than 15 digits.
    if out.len() - start > 16 {
        out.truncate(start);
        push_exactly(out, without_noise(number));
    }
}

/// A scalar as JSON. A fraction is written by `CONVFMT` only if the program has assigned `CONVFMT`.
pub fn encode(vars: &Variables, value: Val) -> Buffer {
    let mut out = Buffer::default();
    match value.unpack() {
        Unpacked::Text(text) if text.kind() == TextKind::Strnum && is_verbatim(&text) => out.extend(&text),
        Unpacked::Text(text) => push_quoted(&mut out, &text),
        Unpacked::Bool(truth) => out.extend(if truth { b"true" } else { b"false" }),
        Unpacked::Number(number) if !vars.settings.has_own_convfmt && number.fract() != 0.0 => {
            push_fraction(&mut out, number);
        }
        Unpacked::Big if !vars.settings.has_own_convfmt && value.to_number(&vars.notation).fract() != 0.0 => {
            push_fraction(&mut out, value.to_number(&vars.notation));
        }
        Unpacked::Number(_) | Unpacked::Big => {
            vars.push_value(&mut out, value);
            if !is_number(&out) {
                out.clear();
                push_exactly(&mut out, value.to_number(&vars.notation));
            }
        }
        _ => out.extend(b"null"),
    }
    out
}

/// Appends `array` as a JSON object, or with `keeps_lists` as a JSON array if its keys are 1 to N. `push_scalar` writes
/// the scalars. Returns `None` if arrays nest too deeply.
pub fn push_array(
    vars: &Variables,
    out: &mut Buffer,
    array: &Array,
    keeps_lists: bool,
    push_scalar: &dyn Fn(&mut Buffer, Val),
    depth: usize,
) -> Option<()> {
    let push_value = |out: &mut Buffer, value: Val| {
        match vars.elements(value) {
            Some(_) if depth + 1 == DEEPEST => return None,
            Some(inner) => push_array(vars, out, inner, keeps_lists, push_scalar, depth + 1)?,
            None => push_scalar(out, value),
        }
        out.push(b',');
        Some(())
    };
    let listed = || (1..=array.len()).map(|index| array.get(&Key::index(index)));
    let is_list = keeps_lists && listed().all(|value| value.is_some());
    out.push(if is_list { b'[' } else { b'{' });
    if is_list {
        listed().try_for_each(|value| push_value(out, value?))?;
    } else {
        let mut name = Buffer::default();
        for (key, value) in array.iter() {
            name.clear();
            key.write(&mut name);
            push_quoted(out, &name);
            out.push(b':');
            push_value(out, value)?;
        }
    }
    out.truncate(out.len() - usize::from(!array.is_empty()));
    out.push(if is_list { b']' } else { b'}' });
    Some(())
}

/// Replaces each sequence in `json` that is not UTF-8 by U+FFFD, with one warning.
pub fn repair_utf8(output: &mut Output, json: &mut Buffer) {
    if let Cow::Owned(repaired) = lossy(json) {
        *json = repaired.as_bytes().into();
        let advice = "give the encoding of the input, such as --encoding=windows-1252";
        output.warn_of_data(
            Topic::Encoding,
            format_args!("bytes that are not UTF-8 are written to JSON as U+FFFD; {advice}"),
        );
    }
}
