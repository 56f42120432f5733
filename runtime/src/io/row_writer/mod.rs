//! Writes rows of named values in one of the formats of `--output`.
//!
//! ```text
//! cells  id = 7, user = {"name":"Ann"}       jsonl   {"id":7,"user":{"name":"Ann"}}
//!                                            csv     id,user.name⏎7,Ann
//! ```
//!
//! Each stream has its own [`RowWriter`]. The first row fixes the header, and later rows are matched to it by name.
//!
//! Invariant: once a writer [is settled](RowWriter::is_settled), writing a row no longer changes it. So each thread can
//! write rows with a copy of it.

mod cell;
mod columns;
mod json;
mod table;

use crate::io::record::quote_from;
use crate::value::{Buffer, Padded};
pub use cell::{Cell, CellKind, Row};
use columns::{Columns, Line};
pub use json::make_names_distinct;
use table::HeldRows;

/// A format that `print` can write rows in.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum OutputFormat {
    /// Comma-separated values, under a header.
    Csv,
    /// CSV with tabs for commas.
    Tsv,
    /// One JSON value on each line.
    JsonLines,
    /// One JSON array of all the rows.
    Json,
    /// Aligned columns, for people to read.
    Table,
    /// A table in GitHub's Markdown.
    Markdown,
}

impl OutputFormat {
    /// Whether rows are JSON values, and so may nest and need no header.
    pub fn is_json(self) -> bool {
        matches!(self, OutputFormat::Json | OutputFormat::JsonLines)
    }
}

/// A format, with the separator and the line end that CSV and TSV use.
#[derive(Clone, Copy)]
pub struct RowStyle<'a> {
    pub format: OutputFormat,
    pub separator: Padded<'a>,
    pub line_end: &'a [u8],
}

/// What one stream has been given so far.
#[derive(Clone, Default)]
pub struct RowWriter {
    columns: Columns,
    /// Whether the stream has its header, or a first row, or the bracket that opens its array.
    has_begun: bool,
    held: HeldRows,
    /// Working storage for the row that is being written.
    line: Line,
}

impl RowWriter {
    /// A writer for a file that already has rows, under the header `names` if that is known.
    pub fn resuming(names: Vec<Vec<u8>>) -> RowWriter {
        RowWriter { columns: Columns::found(names), has_begun: true, ..RowWriter::default() }
    }

    /// Whether more rows leave the writer as it is.
    pub fn is_settled(&self, format: OutputFormat) -> bool {
        format == OutputFormat::JsonLines || (self.has_begun && format != OutputFormat::Table)
    }

    /// Appends `row` to `out`, after the header if this is the first row. The error is the name of a cell for which the
    /// header has no column.
    #[inline]
    pub fn write(&mut self, out: &mut Buffer, style: RowStyle<'_>, row: &Row<'_>) -> Result<(), Vec<u8>> {
        if style.format.is_json() {
            self.write_json(out, style.format, row);
            return Ok(());
        }
        let is_delimited = matches!(style.format, OutputFormat::Csv | OutputFormat::Tsv);
        if is_delimited && self.has_begun && self.try_in_order(out, style, row) {
            return Ok(());
        }
        self.arrange(out, style, row)?;
        match style.format {
            OutputFormat::Table => self.held.push(self.line.cells()),
            OutputFormat::Markdown => table::push_markdown(out, self.line.cells()),
            _ => push_delimited(out, style, self.line.cells()),
        }
        Ok(())
    }

    /// The fast path for CSV and TSV, if `row` has exactly the columns of the header, in their order, and no escapes.
    #[inline]
    fn try_in_order(&self, out: &mut Buffer, style: RowStyle<'_>, row: &Row<'_>) -> bool {
        let (start, names) = (out.len(), self.columns.header().unwrap_or_default());
        let push = |(cell, name): (&Cell<'_>, &Vec<u8>)| {
            let text = cell.plain_text().filter(|_| *cell.name == **name)?;
            let start = out.len();
            out.extend(text);
            quote_from(out, start, style.separator, names.len() == 1);
            out.push_text(style.separator);
            Some(())
        };
        let is_done = !names.is_empty()
            && names.len() == row.cells.len()
            && row.cells.iter().zip(names).try_for_each(push).is_some();
        out.truncate(if is_done { out.len() - style.separator.len() } else { start });
        out.extend(if is_done { style.line_end } else { b"" });
        is_done
    }

    /// Appends the header that `row` would get, unless the stream has one, and leaves out the row itself.
    pub fn write_header(&mut self, out: &mut Buffer, style: RowStyle<'_>, row: &Row<'_>) {
        if !style.format.is_json() && !self.has_begun {
            _ = self.arrange(out, style, row);
        }
    }

    #[inline]
    fn write_json(&mut self, out: &mut Buffer, format: OutputFormat, row: &Row<'_>) {
        if format == OutputFormat::Json {
            out.extend(if std::mem::replace(&mut self.has_begun, true) { b",\n" } else { b"[\n" });
        }
        json::push_row(out, row);
        if format == OutputFormat::JsonLines {
            out.push(b'\n');
        }
    }

    /// Puts the cells of `row` in `line`, in the order of the columns, and writes the header if it is due.
    #[inline]
    fn arrange(&mut self, out: &mut Buffer, style: RowStyle<'_>, row: &Row<'_>) -> Result<(), Vec<u8>> {
        self.columns.arrange(row, !self.has_begun, &mut self.line)?;
        if !self.has_begun && style.format != OutputFormat::Table {
            self.has_begun = true;
            match (style.format, self.columns.header()) {
                (OutputFormat::Markdown, header) => table::push_markdown_header(out, header, self.line.cells().len()),
                (_, Some(header)) => push_delimited(out, style, header.iter().map(Vec::as_slice)),
                (_, None) => {}
            }
        }
        Ok(())
    }

    /// Whether rows of a table are waiting for the widths of their columns.
    pub fn holds_rows(&self) -> bool {
        !self.held.is_empty() || (!self.has_begun && self.columns.header().is_some())
    }

    /// Appends the rows of a table that have been held back. Later rows keep these widths, or widen them.
    pub fn release(&mut self, out: &mut Buffer) {
        if self.holds_rows() {
            let is_first = !std::mem::replace(&mut self.has_begun, true);
            self.held.write(out, self.columns.header().filter(|_| is_first));
        }
    }

    /// Appends what must come last in a stream. With `even_if_unused`, a stream without rows gets an empty JSON array.
    pub fn finish(&mut self, out: &mut Buffer, format: OutputFormat, even_if_unused: bool) {
        self.release(out);
        match (format, std::mem::take(self).has_begun) {
            (OutputFormat::Json, true) => out.extend(b"\n]\n"),
            (OutputFormat::Json, false) if even_if_unused => out.extend(b"[]\n"),
            _ => {}
        }
    }
}

#[inline]
fn push_delimited<'a>(out: &mut Buffer, style: RowStyle<'_>, cells: impl ExactSizeIterator<Item = &'a [u8]>) {
    let is_alone = cells.len() == 1;
    for (position, cell) in cells.enumerate() {
        if position > 0 {
            out.push_text(style.separator);
        }
        let start = out.len();
        out.extend(cell);
        quote_from(out, start, style.separator, is_alone);
    }
    out.extend(style.line_end);
}
