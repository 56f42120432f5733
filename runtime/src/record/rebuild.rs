//! Makes `$0` anew from its fields, after one has been assigned.

use super::{CsvFormat, Progress, Record, Splitter};
use crate::Runtime;
use crate::format::Style;
use crate::table::output::{add_quotes, quote_from};
use crate::value::{Buffer, Padded, TextKind};

impl Record {
    /// Writes the fields of a record that is complete. `finish` may change each, and is told where it starts.
    #[inline(never)]
    pub(crate) fn join(
        &self,
        out: &mut Buffer,
        separator: Padded<'_>,
        style: Style<'_>,
        mut finish: impl FnMut(&mut Buffer, usize),
    ) {
        let (text, mut ranges) = (self.fields.text().padded(), self.fields.ranges());
        for index in 0..self.count {
            let start = out.len();
            match (self.assigned(index).filter(|_| self.progress == Progress::Edited), ranges.next()) {
                (Some(value), _) => style.convfmt.write_value(out, value, style.notation),
                (None, Some(range)) => out.push_text(text.slice(range)),
                (None, None) => {}
            }
            finish(out, start);
            out.push_text(separator);
        }
        out.truncate(out.len().saturating_sub(separator.len()));
    }

    /// Writes a row of CSV in which each cell that has its old value has its old bytes. Another keeps its
    /// quotes and the spaces around them, and a new one has quotes if all the old ones do.
    fn join_like_original(&mut self, out: &mut Buffer, format: CsvFormat, style: Style<'_>) {
        if self.original.is_empty() {
            self.original.extend(&self.line.as_str(TextKind::String));
        }
        let (row, separator) = (self.original.padded(), Buffer::from(&[format.separator][..]));
        let is_all_quoted = format.cells(row).all(|cell| cell.is_quoted);
        let mut cells = format.cells(row).take(self.fields.count()).enumerate();
        self.join(out, separator.padded(), style, |out, start| match cells.next() {
            Some((index, cell)) if out[start..] == *self.fields.get(index) => {
                out.truncate(start);
                out.extend(&row[cell.whole]);
            }
            Some((_, cell)) => {
                if cell.is_quoted {
                    add_quotes(out, start);
                } else {
                    quote_from(out, start, separator.padded(), self.count == 1);
                }
                let spaces = cell.content.start - cell.whole.start - usize::from(cell.is_quoted);
                out.repeat(b' ', spaces);
                out[start..].rotate_right(spaces);
            }
            None if is_all_quoted => add_quotes(out, start),
            None => quote_from(out, start, separator.padded(), self.count == 1),
        });
    }
}

impl Runtime {
    #[inline(never)]
    pub(super) fn rebuild_record(&mut self) {
        let mut out = std::mem::take(&mut self.record.rebuilt);
        out.clear();
        let (separator, style) = (
            self.settings.ofs.padded(),
            Style { utf8: self.utf8(), convfmt: &self.settings.convfmt, notation: &self.notation },
        );
        match self.record.splitter {
            Splitter::Csv(format) if self.keeps_layout() => self.record.join_like_original(&mut out, format, style),
            _ if self.options.reading.csv_output => {
                let alone = self.record.count == 1;
                self.record.join(&mut out, separator, style, |out, start| quote_from(out, start, separator, alone));
            }
            _ => self.record.join(&mut out, separator, style, |_, _| {}),
        }
        self.record.rebuilt = out;
        self.record.whole = self.record.line.view(self.record.rebuilt.padded(), false, TextKind::String).into();
    }
}
