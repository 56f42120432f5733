//! Lists and loads the built-in extensions, which are those that come with gawk and two of gawkextlib's. The small
//! ones, `ordchr` and `intdiv`, are implemented here too.
//!
//! No library is opened for these: `@load` only makes their names available, and sets up their variables.

use super::readdir::Directories;
use super::{files, system, xml};
use crate::text::chars;
use crate::value::array::Arr;
use crate::value::bignum::Exact;
use crate::value::number::Notation;
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime, fatal};

const BUNDLED: [&str; 14] = [
    "filefuncs",
    "fnmatch",
    "fork",
    "inplace",
    "intdiv",
    "json",
    "ordchr",
    "readdir",
    "readfile",
    "revoutput",
    "revtwoway",
    "rwarray",
    "time",
    "xml",
];

/// Whether this is the name of an extension that is built in.
pub fn is_bundled_extension(name: &str) -> bool {
    BUNDLED.contains(&name)
}

/// `ord(text)`: the code of the first character, or else of the first byte. The empty text gives 0.
pub fn ord(rt: &mut Runtime, text: Str) -> f64 {
    let byte = u32::from(text.first().copied().unwrap_or(0));
    f64::from(chars::decode(&text).filter(|_| rt.vars.utf8()).map_or(byte, u32::from))
}

/// `chr(code)`: that character in UTF-8, or else the code's low byte.
pub fn chr<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, code: f64) -> Str<'a> {
    match char::from_u32(code as u32).filter(|_| rt.vars.utf8()) {
        Some(character) => chars::push(scratch.start(), character),
        None => scratch.start().push(code as i64 as u8),
    }
    scratch.finish(false)
}

/// Divides the integer parts of two numbers into `result["quotient"]` and `result["remainder"]`.
pub fn intdiv(rt: &mut Runtime, dividend: Val, divisor: Val, result: Arr) -> Result<f64> {
    rt.vars.check_writable(result)?;
    let big = rt.vars.notation.is_big().then(|| divide_whole(dividend, divisor, &rt.vars.notation)).flatten();
    let (dividend, divisor) =
        (dividend.to_number(&rt.vars.notation).trunc(), divisor.to_number(&rt.vars.notation).trunc());
    if divisor == 0.0 {
        return Err(fatal!("division by zero in intdiv"));
    }
    let result = rt.vars.emptied(result)?;
    let [quotient, remainder] = big.unwrap_or([(dividend / divisor).trunc(), dividend % divisor].map(Value::new));
    result.set_named("quotient", quotient);
    result.set_named("remainder", remainder);
    Ok(0.0)
}

/// The quotient and the remainder as big integers, unless the divisor is zero or an operand is not finite.
pub fn divide_whole(dividend: Val, divisor: Val, notation: &Notation) -> Option<[Value; 2]> {
    let [dividend, divisor] =
        [dividend, divisor].map(|value| Some(Exact::from_value(value, notation)?.truncated().mantissa));
    let (dividend, divisor) = (dividend?, divisor.filter(|divisor| !divisor.is_zero())?);
    Some(
        [&dividend / &divisor, dividend % divisor]
            .map(|part| Value::new(Exact::integer(part).to_value(&mut Scratch::default()))),
    )
}

/// Loads a bundled extension, and sets those of its variables that the program mentions.
pub fn load_extension(rt: &mut Runtime, name: &str) {
    if name == "readdir" {
        rt.extensions.claimants.insert(0, std::rc::Rc::new(Directories));
    }
    let variables = match name {
        "filefuncs" => files::fts_flags(),
        "fnmatch" => system::fnmatch_variables(),
        "revoutput" => vec![("REVOUT", Value::new(0.0))],
        "xml" => xml::start_xml(rt),
        _ => Vec::new(),
    };
    for (variable, value) in variables {
        if let Some(index) = rt.vars.symbols.global(variable.as_bytes()) {
            rt.vars.globals[index] = value;
        }
    }
}
