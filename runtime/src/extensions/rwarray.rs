//! The `rwarray` extension, which saves arrays in files and loads them. The format is that of gawk's, version 4.1.
//!
//! After the magic line and two version numbers comes an array: a count, then for each element a key with its length
//! before it, a type code and a value. Integers are 32 bits, big-endian.
//!
//! `writeall` stores one array of all variables, by name. `readall` also accepts the files of jitawk 0.1, which hold an
//! array of namespaces, each an array of variables.

use std::io;
use std::io::{ErrorKind, Write};

use jitawk_vocabulary::Special;

use crate::operations::field_count;
use crate::system::{files, os_text};
use crate::value::array::{Arr, Array};
use crate::value::bignum::{Exact, stored};
use crate::value::number::Notation;
use crate::value::{Buffer, Kinds, Str, TextKind, Unpacked, Val, Value};
use crate::{Result, Runtime};

const HEADER: &[u8] = b"awkrulz\n\0\0\0\x04\0\0\0\x01";

const MAX_DEPTH: usize = 10_000;

const STRING: usize = 1;

const NUMBER: usize = 2;

const BIG_INTEGER: usize = 3;

const BIG_FLOAT: usize = 4;

const ARRAY: usize = 5;

const REGEX: usize = 6;

const STRNUM: usize = 7;

const BOOL: usize = 8;

const UNSET: usize = 20;

fn invalid() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "not an array file, or a damaged one")
}

fn write_count(out: &mut Buffer, count: usize) -> io::Result<()> {
    out.extend(&u32::try_from(count).map_err(|_| ErrorKind::FileTooLarge)?.to_be_bytes());
    Ok(())
}

fn write_bytes(out: &mut Buffer, bytes: &[u8]) -> io::Result<()> {
    write_count(out, bytes.len()).map(|()| out.extend(bytes))
}

/// A number as text with no decimal point, such as `+15e-1` for 1.5, since gawk would expect the point of its locale.
fn number_text(number: f64) -> String {
    let sign = if number.is_sign_negative() { '-' } else { '+' };
    let text = format!("{:e}", number.abs()).to_lowercase();
    let Some((digits, power)) = text.split_once('e') else { return format!("{sign}{text}") };
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    format!("{sign}{whole}{fraction}e{}", power.parse::<i32>().unwrap_or(0) - fraction.len() as i32)
}

/// Parses a stored number. gawk writes the decimal point of its locale, so any point is accepted.
fn read_number(text: &[u8]) -> Option<f64> {
    let text = String::from_utf8_lossy(text.strip_suffix(b"\0").unwrap_or(text));
    let is_point = |character: char| !character.is_ascii_alphanumeric() && !"+-".contains(character);
    let number: f64 = text.replace(is_point, ".").parse().ok()?;
    Some(number.copysign(if text.starts_with('-') { -1.0 } else { 1.0 }))
}

fn write_array(out: &mut Buffer, array: &Array, depth: usize, rt: &Runtime) -> io::Result<()> {
    let notation = &rt.vars.notation;
    write_count(out, array.len())?;
    for (key, value) in array.iter() {
        let mut text = Buffer::default();
        key.write(&mut text);
        write_bytes(out, &text)?;
        text.clear();
        let code = match value.unpack() {
            Unpacked::Array(_) if depth == MAX_DEPTH => return Err(io::Error::other("arrays are nested too deeply")),
            Unpacked::Array(inner) => {
                write_count(out, ARRAY)?;
                write_array(out, inner.read(&rt.vars.arrays), depth + 1, rt)?;
                continue;
            }
            Unpacked::Number(number) => {
                text.extend(number_text(number).as_bytes());
                text.push(0);
                NUMBER
            }
            Unpacked::Big => {
                let exact = Exact::from_value(value, notation).ok_or_else(invalid)?;
                write_count(out, if exact.is_integer { BIG_INTEGER } else { BIG_FLOAT })?;
                out.extend(&exact.stored(notation));
                continue;
            }
            Unpacked::Bool(truth) => {
                text.extend(if truth { b"TRUE" } else { b"FALSE" });
                BOOL
            }
            Unpacked::Text(bytes) => {
                text.extend(&bytes);
                if bytes.kind() == TextKind::Regex {
                    REGEX
                } else if value.numeric(notation).is_some() {
                    STRNUM
                } else {
                    STRING
                }
            }
            Unpacked::Unset | Unpacked::Untyped => UNSET,
        };
        write_count(out, code)?;
        write_bytes(out, &text)?;
    }
    Ok(())
}

fn read_count(input: &mut &[u8]) -> Option<usize> {
    Some(u32::from_be_bytes(input.split_off(..4)?.try_into().ok()?) as usize)
}

fn read_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = read_count(input)?;
    input.split_off(..len)
}

fn read_array(input: &mut &[u8], array: &mut Array, depth: usize, notation: &Notation) -> Option<()> {
    for _ in 0..read_count(input)? {
        let key = read_bytes(input)?;
        let value = match read_count(input)? {
            ARRAY if depth < MAX_DEPTH => {
                let mut inner = Box::<Array>::default();
                read_array(input, &mut inner, depth + 1, notation)?;
                Value::from(*inner)
            }
            BIG_INTEGER => stored::read_integer(input, notation)?,
            BIG_FLOAT => stored::read_float(input, notation)?,
            code => match (code, read_bytes(input)?) {
                (STRING, text) => Value::string(text),
                (STRNUM, text) => Value::strnum(text),
                (REGEX, text) => Value::text(text, TextKind::Regex),
                (NUMBER, text) => Value::new(read_number(text)?),
                (BOOL, text) => Value::new(Val::boolean(text == b"TRUE")),
                (UNSET, _) => Value::UNSET,
                _ => return None,
            },
        };
        array.set_named(key, value);
    }
    Some(())
}

fn save(rt: &Runtime, path: Str, array: &Array) -> io::Result<()> {
    let mut out = Buffer::from(HEADER);
    write_array(&mut out, array, 0, rt)?;
    files::create(os_text(&path), false)?.write_all(&out)
}

fn load(path: Str, array: &mut Array, notation: &Notation) -> io::Result<()> {
    let bytes = files::contents(os_text(&path))?;
    let mut input = bytes.strip_prefix(HEADER).ok_or_else(invalid)?;
    array.clear();
    read_array(&mut input, array, 0, notation).ok_or_else(invalid)
}

/// `writea(path, array)`. Returns 1, or 0 with `ERRNO` set.
pub fn writea(rt: &mut Runtime, path: Str, array: Arr) -> f64 {
    1.0 + rt.vars.status_of(save(rt, path, array.read(&rt.vars.arrays)))
}

/// `reada(path, array)`: loads what `writea` stored. Returns 1, or 0 with `ERRNO` set.
pub fn reada(rt: &mut Runtime, path: Str, array: Arr) -> Result<f64> {
    rt.vars.check_writable(array)?;
    let outcome = load(path, array.edit(&mut rt.vars.arrays), &rt.vars.notation);
    Ok(1.0 + rt.vars.status_of(outcome))
}

/// `writeall(path)`: saves all globals. Of the special variables only the scalars are saved, which keeps the
/// environment out of the file. Returns 1, or 0 with `ERRNO` set.
pub fn writeall(rt: &mut Runtime, path: Str) -> f64 {
    field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
    let mut variables = Array::default();
    for (index, name) in rt.vars.symbols.globals.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        if Special::at(index).is_none_or(|special| special.kind() != Kinds::ARRAY) {
            variables.set_named(name, Value::new(rt.vars.globals[index].get()));
        }
    }
    1.0 + rt.vars.status_of(save(rt, path, &variables))
}

/// `readall(path)`: gives its saved value to each variable that has none yet. Returns 1, or 0 with `ERRNO` set.
pub fn readall(rt: &mut Runtime, path: Str) -> Result<f64> {
    rt.linked.assumptions.check_global_by_name()?;
    let mut saved = Array::default();
    let status = 1.0 + rt.vars.status_of(load(path, &mut saved, &rt.vars.notation));
    // A file of all variables has the scalar `NR`, so a file with nothing but arrays may be one of namespaces.
    let may_have_namespaces = saved.values().all(|value| value.as_array().is_some());
    let has_namespaces = may_have_namespaces && saved.get_named("awk").is_some();
    for (index, name) in rt.vars.symbols.globals.iter().enumerate().skip(Special::ALL.len()) {
        let (space, member) = name.split_once("::").unwrap_or(("awk", name));
        let members = saved.get_named(space).and_then(Val::as_array).filter(|_| may_have_namespaces);
        let value = saved
            .get_named(name)
            .filter(|_| !has_namespaces)
            .or_else(|| members?.read(&rt.vars.arrays).get_named(member));
        if let Some(value) = value.filter(|&value| value != Val::UNSET)
            && !name.is_empty()
            && rt.vars.globals[index].get().kind() == Kinds::UNTYPED
        {
            rt.vars.globals[index] = Value::new(value);
        }
    }
    Ok(status)
}
