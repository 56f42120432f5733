//! The builtins that convert and compare values, and that ask for a value's type.

use std::rc::Rc;

use crate::instance::abi::Any;
use crate::operations::numbers;
use crate::text::Relation;
use crate::text::format::Format;
use crate::text::regex::Regex;
use crate::value::array::{Arr, Array};
use crate::value::number::Fit;
use crate::value::{Scratch, Str, TextKind, Unpacked, Val, Value};
use crate::{Result, Runtime};

/// gawk's name for the way it would store `array`, which follows from the keys.
fn array_type(array: &Array) -> &'static str {
    match array.iter().next().map(|(key, _)| key.as_integer()) {
        None => "null",
        Some(Some(0..)) => "cint",
        Some(Some(_)) => "int",
        Some(None) => "str",
    }
}

/// `typeof(value, details)`. It clears `details`, and for an array sets `"array_type"` there.
pub fn type_of<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    Any(value): Any,
    details: Option<Arr>,
) -> Result<Str<'a>> {
    let name = scratch.copy(match value.unpack() {
        Unpacked::Number(_) | Unpacked::Big => "number",
        Unpacked::Bool(_) => "number|bool",
        Unpacked::Unset => "unassigned",
        Unpacked::Untyped => "untyped",
        Unpacked::Array(_) => "array",
        Unpacked::Text(text) if text.is_missing_field() => "unassigned",
        Unpacked::Text(text) if text.kind() == TextKind::Regex => "regexp",
        Unpacked::Text(_) if value.numeric(&rt.vars.notation).is_some() => "strnum",
        Unpacked::Text(_) => "string",
    });
    if let Some(details) = details {
        rt.vars.check_writable(details)?;
        let stored_as = rt.vars.elements(value).map(array_type);
        let details = details.edit(&mut rt.vars.arrays);
        details.clear();
        if let Some(stored_as) = stored_as {
            details.set_named("array_type", Value::string(stored_as));
        }
    }
    Ok(name)
}

/// `isarray(value)`, as 1 or 0.
pub fn isarray(_: &mut Runtime, Any(value): Any) -> f64 {
    f64::from(value.as_array().is_some())
}

/// `mkbool(truth)`: 1 or 0, of the type `number|bool`.
pub fn mkbool(_: &mut Runtime, truth: bool) -> Val<'static> {
    Val::boolean(truth)
}

/// Converts a value to a number.
pub fn to_number(rt: &mut Runtime, value: Val) -> f64 {
    rt.number(value)
}

/// [`to_number`] of text that is known to be no regex.
pub fn parse_number(rt: &mut Runtime, text: Str) -> f64 {
    numbers::number_in(&rt.vars, &rt.input, &mut rt.output, text)
}

/// Converts a value to a condition.
pub fn to_bool(rt: &mut Runtime, value: Val) -> bool {
    value.is_true(&rt.vars.notation)
}

/// Converts a value to text. A number is written into `scratch`.
pub fn to_text<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, value: Val<'a>) -> Str<'a> {
    rt.vars.to_text(value, scratch)
}

/// Compiles text that is used as a regex.
#[inline(always)]
pub fn to_regex<'a>(rt: &'a mut Runtime, scratch: &mut Scratch, source: Str) -> Result<&'a Regex> {
    Ok(rt.caches.regex_at(&rt.vars, &mut rt.output, scratch, source)?)
}

/// Parses a `printf` format.
pub fn to_format<'a>(rt: &'a mut Runtime, scratch: &mut Scratch, source: Str) -> Result<&'a Format> {
    Ok(checked_format(rt, scratch, source)?)
}

/// Parses a format, or finds it in the cache, and gives the lint warning for a stray `%`.
#[inline(always)]
pub fn checked_format<'a>(rt: &'a mut Runtime, scratch: &mut Scratch, source: Str) -> Result<&'a Rc<Format>> {
    let format = rt.caches.format_at(scratch, source)?;
    // A constant format has been checked before the run.
    if format.has_stray_percent() && !source.is_constant() {
        rt.output.lint(&rt.vars, || format!("a `%` in the format `{}` starts no conversion", source.escape_ascii()))?;
    }
    Ok(format)
}

/// The number that a comparison would use for `value`, or NaN if machine code must leave the comparison to [`compare`].
pub fn comparable(rt: &mut Runtime, value: Val) -> f64 {
    match value.as_text() {
        Some(text) if text.kind() != TextKind::Strnum => f64::NAN,
        Some(text) if let (number, Fit::Whole) = text.read(&rt.vars.notation) => number,
        Some(_) => f64::NAN,
        None => value.to_number(&rt.vars.notation),
    }
}

/// Compares two values by AWK's rules. `relation` is an index in [`Relation::ALL`].
#[inline(always)]
pub fn compare(rt: &mut Runtime, relation: usize, left: Val, right: Val) -> bool {
    rt.compare(Relation::ALL[relation], left, right)
}
