//! The builtins that read, assign, delete and list `@"name"` in a record of any format.
//!
//! A program that only reads and assigns the columns of a table needs none of these: it finds each column's number once
//! for each file, and then uses the field.

use super::{json_paths, records};
use crate::error::show;
use crate::instance::abi::Any;
use crate::operations::{column_edits, logfmt_record};
use crate::state::options::InputFormat;
use crate::text::json::is_root;
use crate::text::logfmt;
use crate::value::{Scratch, Str, Val};
use crate::{Result, Runtime, fatal};

/// `@name`. In JSON and logfmt, a name that the record lacks is unset. In a table it is an error, unless the program
/// itself adds or drops that column.
#[inline]
pub fn get<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, name: Str) -> Result<Val<'a>> {
    if rt.options.reading.json { Ok(json_paths::get(rt, scratch, name)) } else { get_otherwise(rt, scratch, name) }
}

#[inline(never)]
fn get_otherwise<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, name: Str) -> Result<Val<'a>> {
    if rt.options.reading.is(InputFormat::Logfmt) {
        return Ok(logfmt_record::get(&rt.vars, &mut rt.input, &mut rt.output, scratch, &name));
    }
    if let Some(number) = column_edits::find(&mut rt.input, &name) {
        return records::field(rt, scratch, number as f64);
    }
    let is_added = rt.options.reading.output.is_some()
        && rt.options.json_paths.iter().any(|constant| !constant.is_expected && constant.path == *name);
    (!is_added).then(|| column_edits::absence(&rt.vars, &rt.input, &name)).flatten().map_or(Ok(Val::UNSET), Err)
}

/// `@name = value`. Only JSON takes an array.
pub fn set(rt: &mut Runtime, name: Str, Any(value): Any) -> Result<()> {
    match () {
        () if rt.options.reading.json => json_paths::set(rt, name, value),
        () if rt.vars.elements(value).is_some() => {
            Err(fatal!("cannot assign an array to `{}`, since the record is not JSON", show(&name)))
        }
        () => {
            let value = if value.is_scalar() { value } else { Val::UNSET };
            match rt.options.reading.is(InputFormat::Logfmt) {
                true => logfmt_record::set(&rt.vars, &mut rt.input, &mut rt.output, &name, value),
                false => column_edits::set(&rt.vars, &mut rt.input, &name, value),
            }
        }
    }
}

/// `delete @name`.
pub fn delete(rt: &mut Runtime, name: Str) -> Result<()> {
    match () {
        () if rt.options.reading.json => json_paths::delete(rt, name),
        () if rt.options.reading.is(InputFormat::Logfmt) => {
            logfmt_record::delete(&rt.vars, &mut rt.input, &mut rt.output, &name)
        }
        () => column_edits::delete(&rt.vars, &mut rt.input, &name)?,
    }
    Ok(())
}

/// Starts `for (p in @name)`. Returns the paths of the members, each followed by a newline, so a name with a newline is
/// left out. A record that is not JSON has members only at the top.
pub fn list<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, path: Str) -> Str<'a> {
    let out = scratch.start();
    if rt.options.reading.json {
        json_paths::push_member_paths(rt, out, path);
    } else if is_root(&path) {
        let mut push = |name: &[u8]| {
            if !name.is_empty() && !name.contains(&b'\n') {
                out.extend(name);
                out.push(b'\n');
            }
        };
        if rt.options.reading.is(InputFormat::Logfmt) {
            rt.whole_record();
            let line = rt.input.record.line();
            logfmt::pairs(&line).for_each(|pair| push(&line[pair.key]));
        } else {
            let shape = rt.input.shape();
            rt.input.columns.shapes[shape].names.iter().for_each(|name| push(name));
        }
    }
    scratch.finish(false)
}

/// The offset after the line of `list` that starts at the offset `start`, or 0 if no line is left.
pub fn end_of_listed(_: &mut Runtime, list: Str, start: f64) -> f64 {
    memchr::memchr(b'\n', &list[start as usize..]).map_or(0.0, |len| start + (len + 1) as f64)
}

/// The line of `list` between two offsets, without its newline.
pub fn listed<'a>(_: &mut Runtime, scratch: &'a mut Scratch, list: Str<'a>, start: f64, end: f64) -> Str<'a> {
    let line = list.padded().slice(start as usize..end as usize - 1);
    scratch.view(line, list.known_ascii(), crate::value::TextKind::String)
}
