//! Finds the column that `@"name"` or `@(name)` stands for, or words the error if there is none.
//!
//! Invariant: a name is looked up in the header of the file that `$0` came from.

use std::sync::Arc;

use jitawk_vocabulary::Mode;

use super::{header, record, separator};
use crate::error::show;
use crate::state::caches::Caches;
use crate::state::columns::{Columns, relaxed};
use crate::state::input::Input;
use crate::state::input::column_numbers::Foreign;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::system::scan::{RowSyntax, USUAL_SEPARATORS};
use crate::value::{Scratch, Value};
use crate::{Result, fatal};

/// Switches to the header of the stream that a redirected `getline` has just read, and remembers the main input's
/// record. It must be called before the new line replaces `$0`.
#[cold]
pub fn leave_main_record(
    vars: &Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    mode: Mode,
) -> Result<()> {
    let stream = &output.streams[output.streams.found_last(mode)];
    let header = stream.header.found.clone();
    if let Some(foreign) = &mut input.columns.foreign
        && foreign.header.as_ref().zip(header.as_ref()).is_some_and(|(old, new)| Arc::ptr_eq(old, new))
    {
        foreign.is_reassigned = false;
        return Ok(());
    }
    let file = show(&stream.name).into_owned();
    let columns =
        Columns { file, names: header::names_in(vars, input, caches, header.as_deref().unwrap_or_default(), b"")? };
    let main_record = match input.columns.foreign.take() {
        Some(foreign) => foreign.main_record,
        None => {
            let record = Value::new(record::whole_record(vars, input, output));
            vars.to_text(record.get(), &mut Scratch::default()).to_vec()
        }
    };
    input.columns.foreign = Some(Foreign { header, columns, main_record, is_reassigned: false });
    caches.sites.forget_columns();
    Ok(())
}

/// The number of the column `name` while `$0` is from a redirected `getline`. If the program has assigned `$0` since,
/// either file's header may supply the name, and it is an error if the two disagree.
pub fn find_foreign_column(input: &Input, foreign: &Foreign, name: &[u8]) -> Result<usize> {
    let main = input.header.columns.as_ref().filter(|_| foreign.is_reassigned);
    match (foreign.columns.number_of(name), main.and_then(|main| Some((main, main.number_of(name).ok()?)))) {
        (Ok(there), Some((main, here))) if there != here => Err(fatal!(
            "`{}` is column {here} of `{}` but column {there} of `{}`, and `$0` may be from either\n\
             Read the other file into a variable, as in `getline line < file`.",
            show(name),
            main.file,
            foreign.columns.file
        )),
        (Ok(number), _) | (_, Some((_, number))) => Ok(number),
        (Err(count), None) => Err(foreign.columns.error(
            name,
            count,
            "\n`getline` has read `$0` from there. To leave `$0` alone, read into a variable.",
        )),
    }
}

/// The line number of the first sampled row that has `name` as a cell, and so may be the real header.
fn later_line_with(input: &Input, name: &[u8]) -> Option<usize> {
    let header = &input.header;
    let has_name = |row: &[u8]| {
        let has = |separator| separator::cells(row, separator).iter().any(|it| relaxed(it) == relaxed(name));
        let usual = USUAL_SEPARATORS.iter().chain(b" ").map(|&byte| byte.into());
        usual.chain(input.options.reading.separator).any(has)
    };
    let syntax = RowSyntax { separator: None, is_lenient: true, comment: None };
    let position = match input.options.csv {
        true => syntax.rows(&header.sample).position(has_name),
        false => header.sample.split(|&byte| byte == b'\n').position(has_name),
    };
    Some(header.line + 1 + position?)
}

/// The number of the column `name` in the main input, including the columns that `BEGINFILE` has added.
pub fn find_column(input: &Input, name: &[u8]) -> Result<usize> {
    let Some(columns) = &input.header.columns else {
        return Err(fatal!("the column `{}` is used before a header has been read", show(name)));
    };
    let added = || input.header.added.iter().position(|added| relaxed(added) == relaxed(name));
    let found = columns.number_of(name).or_else(|count| match added() {
        Some(position) if count == 0 => Ok(columns.names.len() + 1 + position),
        _ => Err(count),
    });
    found.map_err(|count| {
        if !input.options.csv && columns.number_of(&[b"\"", name, b"\""].concat()).is_ok() {
            return columns.error(name, count, "\nTo read fields in quotes, give --csv or --tsv in place of -F.");
        }
        let mut advice = String::new();
        if let Some(line) = later_line_with(input, name).filter(|_| count == 0) {
            advice += &format!("\nLine {line} has that name. If it is the header, give --header={line}.");
        } else if count == 0 && columns.nearest(name).is_none() {
            advice += "\nIf the header is not on the first line, give its line with --header=LINE.";
        }
        if input.options.reading.format.is_some() && input.options.reading.output.is_none() && count == 0 {
            advice += "\nA column can be added only under --output.";
        }
        if columns.names.iter().flatten().any(|byte| USUAL_SEPARATORS.contains(byte)) {
            advice += match input.options.csv {
                true => "\nIf the separator is wrong, give it with --separator=CHAR.",
                false => "\nFor CSV, add --csv; otherwise give the separator with -F.",
            };
        }
        columns.error(name, count, &advice)
    })
}
