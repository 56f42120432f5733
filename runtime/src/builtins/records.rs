//! The builtins for fields, `getline`, and the statements that leave a record: `next`, `nextfile` and `exit`.

use jitawk_vocabulary::Mode;

use crate::operations::{column_edits, field_count, record};
use crate::streams::main_input::Asker;
use crate::streams::{main_input, redirected};
use crate::value::{Scratch, Str, Val, number};
use crate::{Result, Runtime, Stop, fatal};

/// Starts a pass of the rules: makes the next record of the main input `$0`. Returns false at the end.
pub fn next_record(rt: &mut Runtime) -> Result<bool> {
    main_input::next_record(rt, Asker::RecordLoop)
}

/// [`next_record`] for a plain `getline`. Returns `getline`'s result.
pub fn get_record(rt: &mut Runtime) -> Result<f64> {
    main_input::get_record(rt)
}

/// Reads the main input's next record for [`last_line`], without making it `$0`. Gives `getline`'s result.
pub fn next_line(rt: &mut Runtime) -> Result<f64> {
    main_input::next_line(rt)
}

/// Reads a redirection's next record for [`last_line`]. `mode` is the number of a [`Mode`].
pub fn getline(rt: &mut Runtime, mode: usize, is_for_record: bool, name: Str) -> Result<f64> {
    redirected::next_redirected_line(rt, name, Mode::ALL[mode], is_for_record)
}

/// The line that `getline` read last, as a view of its reader's buffer.
pub fn last_line(rt: &mut Runtime) -> Str<'_> {
    rt.input.last_line.view(&rt.input.reader, &rt.output.streams)
}

/// Converts the `n` of `$n` to an index, dropping any fraction. A number of -1 or less, or a NaN, is fatal.
#[inline(always)]
pub fn field_number(number: f64) -> Result<usize> {
    number::as_index(number).map_or_else(|| unusual_field_number(number), Ok)
}

#[cold]
fn unusual_field_number(number: f64) -> Result<usize> {
    if number > -1.0 { Ok(number as i64 as usize) } else { Err(fatal!("there is no field ${number}")) }
}

/// `$number`, where 0 is the whole record.
#[inline(always)]
pub fn field<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, number: f64) -> Result<Val<'a>> {
    match field_number(number)? {
        0 => Ok(rt.whole_record()),
        number => rt.input.record.field(number, scratch),
    }
}

/// `$number = value`, where 0 replaces the whole record.
#[inline(always)]
pub fn set_field(rt: &mut Runtime, number: f64, value: Val) -> Result<()> {
    match field_number(number)? {
        0 => set_record(rt, value)?,
        number => rt.input.record.set_field(number, value)?,
    }
    Ok(())
}

#[inline(never)]
fn set_record(rt: &mut Runtime, value: Val) -> Result<()> {
    if rt.input.columns.is_foreign() {
        rt.input.columns.reassign(value);
    }
    record::set_whole_record(&rt.vars, &mut rt.input, value);
    if rt.input.columns.shapes.edited.is_some() { column_edits::fit_new_text(&mut rt.input) } else { Ok(()) }
}

/// `NF`, for which the record is split to its end.
pub fn field_count(rt: &mut Runtime) -> Result<f64> {
    Ok(rt.input.record.complete()? as i64 as f64)
}

/// `NF` in a program that assigns it, where it may hold the assigned value and not just a count.
pub fn given_field_count(rt: &mut Runtime) -> Result<Val<'_>> {
    let count = field_count(rt)?;
    Ok(rt.input.record.given_count().unwrap_or(count.into()))
}

/// `NF = value`, which drops or adds fields. A count of -1 or less is fatal.
pub fn set_field_count(rt: &mut Runtime, value: Val) -> Result<()> {
    field_count::set_field_count(&rt.vars, &mut rt.input, &mut rt.output, value)
}

/// `next`, which unwinds to the record loop as the error [`Stop::Next`].
pub fn next(_: &mut Runtime) -> Result<()> {
    Err(Stop::Next)
}

/// `nextfile`, which unwinds as the error [`Stop::NextFile`].
pub fn next_file(_: &mut Runtime) -> Result<()> {
    Err(Stop::NextFile)
}

/// `exit status`, which keeps the low 8 bits. Without a status, the earlier one stands.
pub fn exit(rt: &mut Runtime, status: Option<f64>) -> Result<()> {
    if let Some(status) = status {
        rt.exit_status = status as i64 as i32 & 0xFF;
    }
    Err(Stop::Exit)
}
