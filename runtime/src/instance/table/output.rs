//! Writing CSV: for `--csv-output`, and for a CSV file that is edited in place.

use std::sync::Arc;

use super::Columns;
use crate::instance::json;
use crate::instance::streams::{Mode, StreamId};
use crate::instance::variables::Special;
use crate::instance::warnings::Topic;
use crate::io::record::{Splitter, quote_from};
use crate::system::scan::Delimiter;
use crate::value::number::Notation;
use crate::value::{Buffer, Scratch, Str, Val, Value, number};
use crate::{Result, Runtime};

#[derive(Clone, Copy, Default)]
pub(crate) struct CsvOutput {
    /// Whether the program has assigned `OFS`.
    pub is_chosen: bool,
    /// Whether `OFS` has been used, so that a header may no longer change it.
    pub is_fixed: bool,
    /// Whether a CSV file is being edited in place.
    pub is_editing: bool,
}

/// How an item stands in its `print`.
#[derive(Clone, Copy, PartialEq)]
pub enum Item {
    OneOfSeveral,
    /// If it is empty it needs quotes, or the row would be a blank line.
    Alone,
    /// `print ""` is meant as a blank line.
    LoneConstant,
}

/// Puts an apostrophe before the text `out[start..]` if a spreadsheet would take it for a formula.
fn disarm(out: &mut Buffer, start: usize, notation: &Notation) {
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

impl Runtime {
    /// Whether a rebuilt record has the quotes and spaces of the one that was read.
    #[inline]
    pub(crate) fn keeps_layout(&self) -> bool {
        self.table.output.is_editing && !self.table.output.is_chosen
    }

    fn quotes_output(&self) -> bool {
        self.options.reading.csv_output || self.keeps_layout()
    }

    /// Sets `OFS`, unless the program has.
    pub(crate) fn separate_output_by(&mut self, separator: Delimiter) -> Result<()> {
        if !self.table.output.is_chosen {
            self.globals[Special::Ofs] = Value::string(&*separator);
            self.special_changed(Special::Ofs)?;
            self.table.output.is_chosen = false;
        }
        Ok(())
    }

    /// Gives `--csv-output` its first settings.
    pub(crate) fn start_csv_output(&mut self) -> Result<()> {
        self.table.output.is_fixed = self.options.begin_uses_ofs;
        if self.options.reading.is_for_spreadsheet {
            self.streams[StreamId::STDOUT].writer.start_with_mark();
            self.globals[Special::Ors] = Value::string("\r\n");
            self.special_changed(Special::Ors)?;
        }
        self.separate_output_by(self.csv_separator())
    }

    /// Follows the reading of a header. All the rows of a run share one separator.
    pub(super) fn separate_output_like_first_file(&mut self) -> Result<()> {
        if self.options.reading.csv_output && !std::mem::replace(&mut self.table.output.is_fixed, true) {
            self.separate_output_by(self.csv_separator())?;
        }
        Ok(())
    }

    /// Whether the rows that `stream` has had are known to have the columns of the current file.
    fn has_own_columns(&self, stream: StreamId) -> bool {
        let pair = self.streams[stream].copied_columns.as_ref().zip(self.table.header.columns.as_ref());
        pair.map_or(self.table.header.columns.is_none(), |(copied, own)| Arc::ptr_eq(copied, own))
    }

    #[cold]
    fn copy_columns_to(&mut self, stream: StreamId) {
        let own = self.table.header.columns.clone();
        let earlier = std::mem::replace(&mut self.streams[stream].copied_columns, own.clone());
        let Some((earlier, own)) = earlier.zip(own).filter(|(earlier, own)| !earlier.are_like(own)) else { return };
        if self.options.reading.json {
            let message = format!(
                "a record with the keys {} is written under one with {}, so the rows do not line up; \
                 print the members by name",
                own.listed(),
                earlier.listed()
            );
            return self.warn_of_data(Topic::Keys, message);
        }
        let message = format!(
            "the columns of `{}` differ from those of `{}`, so its rows do not line up with them; \
             print the columns by name",
            own.file, earlier.file
        );
        self.warn_of_data(Topic::Other(message.clone()), message);
    }

    /// Makes the keys of a JSON record the columns that [`start_row`] compares with those of its stream.
    fn take_keys_as_columns(&mut self) {
        let known = self.table.header.columns.take();
        let names = self.keys_unless(known.as_ref().map(|columns| &columns.names[..]));
        if names.is_some() && self.parallel.is_worker() {
            // The row may be printed in the replay, which knows only the keys that the main thread saw last.
            self.parallel.spoil(0);
        }
        self.table.header.columns = names.map(|names| Arc::new(Columns { file: String::new(), names })).or(known);
    }
}

/// An item of `print`. `item` is the number of an [`Item`].
pub fn field<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, value: Val, item: usize) -> Str<'a> {
    rt.settings.ofmt.write_value(scratch.start(), value, &rt.notation);
    rt.check_printed_cell(value);
    rt.table.output.is_fixed |= item == Item::OneOfSeveral as usize;
    if rt.options.reading.is_for_spreadsheet {
        disarm(&mut scratch.buffer, 0, &rt.notation);
    }
    if rt.quotes_output() {
        quote_from(&mut scratch.buffer, 0, rt.settings.ofs.padded(), item == Item::Alone as usize);
    }
    scratch.finish(false)
}

/// `$0` as an item of `print`: as it stands if it is a row of the output's kind already.
pub fn record<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch) -> Result<Val<'a>> {
    rt.table.output.is_fixed = true;
    if rt.parallel.is_worker() && !rt.options.reading.json && !rt.has_own_columns(StreamId::STDOUT) {
        // The row may be printed in the replay, where there is no telling that it is a copy.
        rt.parallel.spoil(0);
    }
    if rt.options.reading.json
        && rt.quotes_output()
        && let Some(count) = rt.count_of_members()
    {
        if rt.may_warn_of(Topic::Keys) {
            rt.take_keys_as_columns();
        }
        return members(rt, scratch, count);
    }
    let is_such_a_row = matches!(rt.record.splitter(), Splitter::Csv(format) if *rt.settings.ofs == *format.separator);
    let is_ready = is_such_a_row || rt.record.is_edited() || !rt.quotes_output();
    if is_ready && !rt.options.reading.is_for_spreadsheet {
        return Ok(rt.whole_record());
    }
    rt.check_assigned_cells();
    let alone = rt.record.complete()? == 1;
    let separator = rt.settings.ofs.padded();
    rt.record.join_with(scratch.start(), separator, rt.style(), |out, start| {
        if rt.options.reading.is_for_spreadsheet {
            disarm(out, start, &rt.notation);
        }
        quote_from(out, start, separator, alone);
    });
    Ok(scratch.finish(false).into())
}

/// The `count` members of a record of JSON, as a row.
fn members<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, count: usize) -> Result<Val<'a>> {
    let (out, mut own) = (scratch.start(), Scratch::default());
    for number in 1..=count {
        let member = Value::new(json::members::get(rt, &mut own, number as f64)?);
        out.extend(if number > 1 { &rt.settings.ofs } else { &[] });
        let start = out.len();
        rt.push_value(out, member.get());
        if rt.options.reading.is_for_spreadsheet {
            disarm(out, start, &rt.notation);
        }
        quote_from(out, start, rt.settings.ofs.padded(), count == 1);
    }
    Ok(scratch.finish(false).into())
}

/// Comes before a `print` of CSV that is redirected, or that `copies` the record.
pub fn start_row(rt: &mut Runtime, stream: StreamId, copies: bool) {
    if rt.options.reading.is_for_spreadsheet && stream != StreamId::STDERR && rt.streams[stream].mode == Mode::ToFile {
        rt.streams[stream].writer.start_with_mark();
    }
    if copies && !rt.has_own_columns(stream) && !rt.table.lookup.is_foreign() {
        rt.copy_columns_to(stream);
    }
}
