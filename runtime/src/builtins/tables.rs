//! Builtins for tables: columns by name, and the cells that `print` writes under `--csv-output`.

use jitawk_vocabulary::{Mode, Special};

use super::{json_members, names, records};
use crate::io::record::{Splitter, quote_from};
use crate::operations::{column_lookup, csv_output, field_count, json_record, rounding};
use crate::state::output::stream_table::StreamId;
use crate::state::output::warnings::Topic;
use crate::value::number::Notation;
use crate::value::{Buffer, Scratch, Str, Val, Value, number};
use crate::{Result, Runtime};

/// The number of the field that `@"name"` or `@(name)` stands for.
pub fn column(rt: &mut Runtime, scratch: &mut Scratch, name: Str) -> Result<f64> {
    if let Some(foreign) = &rt.input.columns.foreign {
        return column_lookup::find_foreign_column(&rt.input, foreign, &name).map(|number| number as f64);
    }
    let number = match rt.input.columns.known_column(&name) {
        Some(number) => number,
        None => {
            let number = column_lookup::find_column(&rt.input, &name)?;
            *rt.input.columns.resolved.entry_ref(&*name).or_insert(number)
        }
    };
    rt.caches.sites.cache_column(scratch, number);
    Ok(number as f64)
}

/// Makes the line that a redirected `getline` has read `$0`. `mode` is the number of its [`Mode`].
pub fn take_line(rt: &mut Runtime, mode: usize) -> Result<()> {
    if rt.options.mixes_headers {
        column_lookup::leave_main_record(&rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, Mode::ALL[mode])?;
    }
    rt.input.columns.shapes.start_record();
    rt.input.record.copy(rt.input.last_line.view(&rt.input.reader, &rt.output.streams));
    let reader = rt.output.streams[rt.output.streams.found_last(Mode::ALL[mode])].reader.as_ref();
    rt.input.record.split_as(reader.and_then(|reader| reader.fields.as_ref()))
}

/// How an item stands in its `print`, which decides whether an empty one is quoted.
#[derive(Clone, Copy, PartialEq)]
pub enum Item {
    OneOfSeveral,
    /// The only item. If it is empty it needs quotes, or the row would be a blank line.
    Alone,
    /// The only item, and a constant. `print ""` is meant as a blank line, so it gets no quotes for being empty.
    LoneConstant,
}

/// Puts an apostrophe before the text `out[start..]` if a spreadsheet would take it for a formula.
fn escape_formula(out: &mut Buffer, start: usize, notation: &Notation) {
    let cell = out.padded().skip(start);
    let is_number = || {
        let (number, fit) = number::parse(cell, notation);
        let is_figures = cell.len() > 1 && cell[1..].iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b','));
        (fit.is_whole() && number.is_finite()) || is_figures
    };
    // A spreadsheet passes over white space before the sign.
    let is_formula = match cell.trim_ascii_start().first() {
        Some(b'=' | b'@') => true,
        Some(b'+' | b'-') => !is_number(),
        _ => false,
    };
    if is_formula {
        out.push(b'\'');
        out[start..].rotate_right(1);
    }
}

/// Formats an item of `print` as a cell, with quotes if it needs them. `item` is the number of an [`Item`].
pub fn field<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, value: Val, item: usize) -> Str<'a> {
    rt.vars.settings.ofmt.write_value(scratch.start(), value, &rt.vars.notation);
    rounding::check_printed_cell(&rt.vars, &mut rt.output, value);
    rt.output.csv.is_fixed |= item == Item::OneOfSeveral as usize;
    if rt.options.reading.is_for_spreadsheet {
        escape_formula(&mut scratch.buffer, 0, &rt.vars.notation);
    }
    if rt.output.quotes_output() {
        quote_from(&mut scratch.buffer, 0, rt.vars.settings.ofs.padded(), item == Item::Alone as usize);
    }
    scratch.finish(false)
}

/// Formats `$0` as an item of `print`. It is left as it stands if it is already a row in the output's format.
pub fn record<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch) -> Result<Val<'a>> {
    rt.output.csv.is_fixed = true;
    if !rt.options.reading.json && !csv_output::has_own_columns(&rt.input, &rt.output, StreamId::STDOUT) {
        // A worker's row may be printed in the replay, which cannot tell that the row is a copy of the record. Noting a
        // side effect makes the main thread read the chunk itself.
        rt.output.note_side_effect(0);
    }
    if rt.options.reading.json
        && rt.output.quotes_output()
        && let Some(count) = json_record::count_of_members(&rt.vars, &mut rt.input, &mut rt.output)
    {
        if rt.output.may_warn_of(Topic::Keys) {
            csv_output::take_keys_as_columns(&rt.vars, &mut rt.input, &mut rt.output);
        }
        return members(rt, scratch, count);
    }
    let is_such_a_row =
        matches!(rt.input.record.splitter(), Splitter::Csv(format) if *rt.vars.settings.ofs == *format.separator);
    let is_ready = is_such_a_row || rt.input.record.is_edited() || !rt.output.quotes_output();
    if is_ready && !rt.options.reading.is_for_spreadsheet {
        return Ok(rt.whole_record());
    }
    rounding::check_assigned_cells(&rt.vars, &mut rt.input, &mut rt.output);
    let alone = rt.input.record.complete()? == 1;
    let separator = rt.vars.settings.ofs.padded();
    rt.input.record.join_with(scratch.start(), separator, rt.vars.style(), |out, start| {
        if rt.options.reading.is_for_spreadsheet {
            escape_formula(out, start, &rt.vars.notation);
        }
        quote_from(out, start, separator, alone);
    });
    Ok(scratch.finish(false).into())
}

/// The `count` members of a record of JSON, as a row.
fn members<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, count: usize) -> Result<Val<'a>> {
    let (out, mut own) = (scratch.start(), Scratch::default());
    for number in 1..=count {
        let member = Value::new(json_members::get(rt, &mut own, number as f64)?);
        out.extend(if number > 1 { &rt.vars.settings.ofs } else { &[] });
        let start = out.len();
        rt.vars.push_value(out, member.get());
        if rt.options.reading.is_for_spreadsheet {
            escape_formula(out, start, &rt.vars.notation);
        }
        quote_from(out, start, rt.vars.settings.ofs.padded(), count == 1);
    }
    Ok(scratch.finish(false).into())
}

/// Prepares `stream` for a `print` of CSV that is redirected, or that `copies` the record. A file for a spreadsheet
/// gets a byte-order mark, and a stream that gets copies takes on the input's columns.
pub fn start_row(rt: &mut Runtime, stream: StreamId, copies: bool) {
    if rt.options.reading.is_for_spreadsheet
        && stream != StreamId::STDERR
        && rt.output.streams[stream].mode == Mode::ToFile
    {
        rt.output.streams[stream].writer.start_with_mark();
    }
    if copies && !csv_output::has_own_columns(&rt.input, &rt.output, stream) && !rt.input.columns.is_foreign() {
        csv_output::copy_columns_to(&mut rt.input, &mut rt.output, stream);
    }
}

/// A copy of the value of `@"name"`, for the debugger.
pub fn copy_of_named(rt: &mut Runtime, name: &[u8]) -> Result<Value> {
    let (name, mut scratch) = (Value::string(name), Scratch::default());
    names::get(rt, &mut scratch, name.as_str()).map(Value::new)
}

/// A copy of `$number`, for the debugger, or `None` if the record has no such field.
pub fn copy_of_field(rt: &mut Runtime, number: usize) -> Option<Value> {
    field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
    if number as f64 > rt.vars.special(Special::Nf).to_number(&rt.vars.notation) {
        return None;
    }
    let read = if rt.options.reading.json && number > 0 { json_members::get } else { records::field };
    read(rt, &mut Scratch::default(), number as f64).ok().map(Value::new)
}
