//! The `json` extension, which converts between JSON text and arrays of arrays. Its interface is that of gawkextlib's.

use std::io;

use crate::instance::abi::Any;
use crate::operations::json_values;
use crate::operations::json_values::{decode, push_array, push_exactly};
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::text::json::{DEEPEST, Name, Scanner, is_number, push_quoted, push_unescaped, whole_value};
use crate::value::array::{Arr, Array, Key};
use crate::value::number::{EXACT_LIMIT, Notation};
use crate::value::{Buffer, Padded, Scratch, Str, TextKind, Unpacked, Val, Value};
use crate::{Result, Runtime};

/// Whether the JSON number `text` can be written again from its double, `number`. If not, as for an ID of 20 digits, it
/// is kept as a strnum.
fn is_held_by(text: &[u8], number: f64) -> bool {
    let mantissa = text.split(|byte| byte | 0x20 == b'e').next().unwrap_or(text);
    let digits = mantissa.iter().filter(|byte| byte.is_ascii_digit()).skip_while(|&&digit| digit == b'0').count();
    match digits {
        0 => true,
        _ if mantissa.len() == text.len() && !text.contains(&b'.') => number.abs() < EXACT_LIMIT,
        // No double needs more than 17 digits, so a longer fraction has not come from one.
        _ => digits <= 17 && number.is_normal(),
    }
}

/// The state for reading one JSON text into arrays.
struct Importer<'a> {
    text: Padded<'a>,
    notation: &'a Notation,
    scratch: Scratch,
}

impl Importer<'_> {
    fn scalar(&mut self, value: Padded<'_>) -> Value {
        let value = decode(value, false, &mut self.scratch);
        match value.as_text() {
            // A big number is read from its digits when it is used.
            Some(text) if text.kind() == TextKind::Strnum && !self.notation.is_big() => {
                let number = fast_float2::parse::<f64, _>(&*text).unwrap_or(0.0);
                if is_held_by(&text, number) { Value::new(number) } else { Value::new(value) }
            }
            Some(text) if let [b'@', b'/', pattern @ .., b'/'] = &*text => Value::text(pattern, TextKind::Regex),
            _ => Value::new(value),
        }
    }

    /// Reads the object or array at the offset `at` into `array`. Returns where it ends, or `None` if it is malformed.
    fn fill(&mut self, scanner: &mut Scanner<'_>, at: usize, depth: usize, array: &mut Array) -> Option<usize> {
        scanner.container(at, depth, |scanner, name, start| {
            let (value, end) = if matches!(scanner.byte(start), b'{' | b'[') {
                let mut inner = Box::<Array>::default();
                let end = self.fill(scanner, start, depth + 1, &mut inner)?;
                (Value::from(*inner), end)
            } else {
                let end = scanner.value(start, depth + 1)?;
                (self.scalar(self.text.slice(start..end)), end)
            };
            match name {
                Name::Position(position) => array.set(&Key::index(position + 1), value),
                Name::Key(key, _) => {
                    push_unescaped(self.scratch.start(), &self.text[key]);
                    array.set(&Key::text(self.scratch.finish(false)), value);
                }
            }
            Some(end)
        })
    }
}

/// `json::from_json(text, array)`. Returns 1, or 0 with the array empty and `ERRNO` set.
pub fn from_json(rt: &mut Runtime, text: Str, array: Arr) -> Result<f64> {
    rt.vars.emptied(array)?;
    let mut importer = Importer { text: text.padded(), notation: &rt.vars.notation, scratch: Scratch::default() };
    let elements = array.edit(&mut rt.vars.arrays);
    let read = whole_value(&text, |scanner, at| match scanner.byte(at) {
        b'{' | b'[' => importer.fill(scanner, at, 0, elements),
        _ => scanner.value(at, 0),
    });
    let problem = match read {
        Ok(place) if matches!(text[place.start], b'{' | b'[') => return Ok(1.0),
        Ok(_) => "the JSON is not an object or an array".to_owned(),
        Err(fault) => format!("malformed JSON at byte {}: {}", fault.at + 1, fault.describe(&text)),
    };
    elements.clear();
    fail_with(&mut rt.vars, &mut rt.output, problem);
    Ok(0.0)
}

fn push_scalar(vars: &Variables, out: &mut Buffer, value: Val) {
    match value.unpack() {
        Unpacked::Text(text) if text.kind() == TextKind::Regex => push_quoted(out, &[b"@/", &*text, b"/"].concat()),
        Unpacked::Text(text) if text.kind() == TextKind::Strnum && is_number(&text) => out.extend(&text),
        Unpacked::Bool(truth) => out.extend(if truth { b"true" } else { b"false" }),
        Unpacked::Unset | Unpacked::Untyped => out.extend(b"null"),
        Unpacked::Big
            if let digits = vars.to_text(value, &mut Scratch::default()).to_vec()
                && !digits.contains(&b'.')
                && is_number(&digits) =>
        {
            out.extend(&digits)
        }
        Unpacked::Text(text) => push_quoted(out, &text),
        _ => push_exactly(out, value.to_number(&vars.notation)),
    }
}

/// `json::to_json(array [, keeps_lists])`. With the flag, an array whose keys are 1 to N is written as a JSON array,
/// and not as an object. Gives the empty text, with `ERRNO` set, if it fails.
pub fn to_json<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, Any(array): Any, keeps_lists: Option<f64>) -> Str<'a> {
    let keeps_lists = keeps_lists.is_some_and(|flag| flag != 0.0);
    let scalar = |out: &mut Buffer, value: Val| push_scalar(&rt.vars, out, value);
    let problem = match rt
        .vars
        .elements(array)
        .map(|array| push_array(&rt.vars, scratch.start(), array, keeps_lists, &scalar, 0))
    {
        Some(Some(())) => {
            json_values::repair_utf8(&mut rt.output, &mut scratch.buffer);
            return scratch.finish(false);
        }
        Some(None) => format!("arrays nest more than {DEEPEST} levels deep"),
        None => "the first argument is not an array".to_owned(),
    };
    rt.warn(format_args!("json::to_json: {problem}"));
    fail_with(&mut rt.vars, &mut rt.output, problem);
    Str::empty()
}

/// Describes a failure in `ERRNO`.
fn fail_with(vars: &mut Variables, output: &mut Output, message: String) {
    output.note_side_effect(output.loc);
    vars.set_errno(&io::Error::other(message));
}
