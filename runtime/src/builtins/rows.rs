//! The builtins for `print` under `--output`, which writes a row of named cells.

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::instance::abi::Any;
use crate::io::row_writer::{OutputFormat, Row, make_names_distinct};
use crate::operations::json_record::RecordForm;
use crate::operations::{column_edits, json_record, json_values, rows};
use crate::state::output::stream_table::StreamId;
use crate::streams::flushing;
use crate::text::json::Name;
use crate::value::{Buffer, Scratch, Str, Val};
use crate::{Result, Runtime, fatal};

/// The label of an item that is the whole record. Any other label is a name, or [`MAY_BE_SAVED`].
pub const WHOLE_RECORD: f64 = 0.0;
/// The label of an item that may be a `$0` which the program has saved.
pub const MAY_BE_SAVED: f64 = 1.0;

/// How an item of `print` chooses a value of the record.
#[derive(Clone, Copy)]
pub enum Choice {
    Number,
    ConstantName,
    ComputedName,
}

/// Appends `path` without the positions in it, so that `spans[3].ms` has the same name for every span.
fn push_without_positions(out: &mut Buffer, path: &[u8]) {
    let mut parts = path.split(|&byte| byte == b'[');
    out.extend(parts.next().unwrap_or_default());
    for part in parts {
        let digits = part.iter().take_while(|byte| byte.is_ascii_digit()).count();
        match &part[digits..] {
            [b']', b'.', rest @ ..] if digits > 0 && out.is_empty() => out.extend(rest),
            [b']', rest @ ..] if digits > 0 => out.extend(rest),
            _ => [b"[", part].iter().for_each(|text| out.extend(text)),
        }
    }
}

/// The name of the cell for `$which` or `@(which)`, which may be empty. `choice` is the number of a [`Choice`].
pub fn label<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, which: Val, choice: usize) -> Str<'a> {
    let (out, mut converted) = (scratch.start(), Scratch::default());
    let name = (choice != Choice::Number as usize).then(|| rt.vars.to_text(which, &mut converted));
    let number = match name {
        Some(path) if rt.options.reading.json && choice == Choice::ComputedName as usize => {
            push_without_positions(out, path.strip_prefix(b".").unwrap_or(&path));
            None
        }
        Some(path) if rt.options.reading.json => {
            out.extend(path.strip_prefix(b".").unwrap_or(&path));
            None
        }
        Some(name) => column_edits::find(&mut rt.input, &name).or_else(|| {
            out.extend(&name);
            None
        }),
        None => which.as_number().map(|number| number as usize),
    };
    let Some(index) = number.and_then(|number| number.checked_sub(1)) else { return scratch.finish(false) };
    match json_record::shape_before_splices(&rt.vars, &mut rt.input, &mut rt.output) {
        RecordForm::Container(_, members) => {
            let member = members.get(index).filter(|member| matches!(member.name, Name::Key(..))).cloned();
            member.into_iter().for_each(|member| member.push_name(out, &rt.input.record.line()));
        }
        _ => {
            let shape = rt.input.shape();
            out.extend(rt.input.columns.shapes[shape].names.get(index).map_or(&[][..], Vec::as_slice));
        }
    }
    scratch.finish(false)
}

/// `$0`, where the program may save it and print it later.
pub fn record_to_save<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch) -> Val<'a> {
    match rows::note_saved(&rt.vars, &mut rt.input, &mut rt.output, scratch.start()) {
        true => scratch.finish(false).into(),
        false => rt.whole_record(),
    }
}

/// Follows `$0 = text`, where the text may be a saved record.
pub fn restore_names(rt: &mut Runtime) -> Result<()> {
    rows::restore_names(&rt.vars, &mut rt.input, &mut rt.caches)
}

/// Comes before each output statement under `--output=table`, and gives its `stream` back. Rows are held until their
/// widths are known, so only the main thread may print. Before `printf`, the builtin `releases` them.
pub fn table_stream(rt: &mut Runtime, stream: StreamId, releases: bool) -> StreamId {
    if releases {
        rt.output.streams[stream].release_rows();
    }
    stream
}

/// `print`, where `items` holds a label and a value for each item. `declared` is the value of `OFIELDS`.
pub fn print(rt: &mut Runtime, stream: StreamId, Any(declared): Any, items: &[Val]) -> Result<()> {
    rt.output.check_strictness()?;
    let (format, items) = (rt.options.reading.output.unwrap_or(OutputFormat::Csv), items.as_chunks::<2>().0);
    let declared = rows::declared_names(&rt.vars, declared);
    let is_whole_json = format.is_json() && items.len() == 1 && (declared.is_empty() || rt.options.reading.json);
    let (mut record, mut saved) = (None, Vec::new());
    for &[label, value] in items {
        match (label.as_number(), value.as_text()) {
            (Some(WHOLE_RECORD), _) => record = Some(rows::prepare_record(&rt.vars, &mut rt.input, &mut rt.output)?),
            (Some(_), Some(text)) => {
                let text = text.padded().bytes();
                saved.push(rows::saved_row(&rt.vars, &mut rt.input, &mut rt.caches, text, is_whole_json)?)
            }
            (Some(_), None) => saved.push(None),
            (None, _) => {}
        }
    }
    // In `BEGINFILE`, the record is the header itself, or is empty if the format has none.
    let is_header = record.is_some()
        && rt.vars.special(Special::Fnr).as_number() == Some(0.0)
        && rt.output.replayed_record().is_none()
        && !rt.input.columns.is_foreign();
    if is_header
        && rt.input.open
        && rt.input.header.text.is_none()
        && rt.input.record.line().is_empty()
        && !rt.input.record.is_edited()
    {
        return Ok(());
    }
    let is_header = is_header && rt.input.header.text.is_some();
    let needs_distinct_names = format.is_json() && (items.len() > 1 || !saved.is_empty() || !declared.is_empty());
    let (mut row, mut saved) = (Row::default(), saved.into_iter());
    row.cells.reserve(if is_whole_json && rt.options.reading.json { 0 } else { 16 });
    for &[label, value] in items {
        match (label.as_number(), &record) {
            (Some(WHOLE_RECORD), Some(record)) => {
                rows::push_record(&rt.vars, &rt.input, &mut row, record, is_whole_json)
            }
            (Some(_), _) if let Some(own) = saved.next().flatten() => {
                row.cells.extend(own.cells);
                (row.verbatim, row.is_keyed) = (own.verbatim, row.is_keyed || own.is_keyed);
            }
            _ => row.cells.push(rows::cell_of(&rt.vars, label.as_text().map_or(&[], |it| it.padded().bytes()), value)),
        }
    }
    if !declared.is_empty() {
        rows::apply_names(&mut row, declared, record.is_some())?;
    }
    if needs_distinct_names {
        make_names_distinct(row.cells.iter_mut().map(|cell| &mut cell.name));
    }
    if !rt.output.streams[stream].rows.is_settled(format) {
        rt.output.note_side_effect(0);
    }
    let (own, style) = (&mut rt.output.streams[stream], rows::style(&rt.vars, format));
    let (start, out) = (own.writer.buffer.len(), &mut own.writer.buffer);
    match is_header {
        true => own.rows.write_header(out, style, &row),
        false => own.rows.write(out, style, &row).map_err(|name| late_column(&name, &row))?,
    }
    if format.is_json() && !out[start..].is_ascii() && str::from_utf8(&out[start..]).is_err() {
        let mut text = Buffer::from(&out[start..]);
        out.truncate(start);
        json_values::repair_utf8(&mut rt.output, &mut text);
        rt.output.streams[stream].writer.buffer.extend(&text);
    }
    drop(row);
    flushing::finish_write(rt, stream)
}

#[cold]
fn late_column(name: &[u8], row: &Row<'_>) -> crate::Stop {
    match row.header.is_empty() {
        true => fatal!(
            "the column `{}` has turned up too late for the header\nName all the columns in OFIELDS, or write --output=jsonl.",
            show(name)
        ),
        false => fatal!("the column `{}` is not among those of the header, which OFIELDS names", show(name)),
    }
}
