//! Joins the fields of a record to rebuild `$0`, either plainly or with the quotes that CSV needs.

use super::{CsvFormat, Record};
use crate::text::format::{Style, push_simple};
use crate::value::{Buffer, Padded, Val};

/// Puts quotes around `out[start..]`, and doubles the quotes within it.
fn add_quotes(out: &mut Buffer, start: usize) {
    let field = out[start..].to_vec();
    out.truncate(start);
    out.push(b'"');
    for part in field.split_inclusive(|&byte| byte == b'"') {
        out.extend(part);
        out.extend(if part.ends_with(b"\"") { b"\"" } else { b"" });
    }
    out.push(b'"');
}

/// Whether `field` may have a quote, a line end or the byte `other`. It looks at eight bytes at a time: subtracting n
/// from every byte sets the high bit of the first byte that is below n.
#[inline(always)]
fn may_be_special(field: Padded<'_>, other: u8) -> bool {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES * 0x80);
    (0..field.len()).step_by(8).any(|at| {
        let word = u64::from_le_bytes(field.skip(at).head());
        let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        let found = below(word, b'\r' + 1) | equal(b'"') | equal(other);
        found != 0 && at + found.trailing_zeros() as usize / 8 < field.len()
    })
}

/// Quotes the field `out[start..]` if CSV requires that. An empty field is quoted if it is `alone` on its line, so that
/// the line is not blank.
#[inline(always)]
pub fn quote_from(out: &mut Buffer, start: usize, separator: Padded<'_>, alone: bool) {
    if alone || may_be_special(out.padded().skip(start), separator.first().copied().unwrap_or(b'"')) {
        quote_if_needed(out, start, separator, alone);
    }
}

#[inline(never)]
fn quote_if_needed(out: &mut Buffer, start: usize, separator: Padded<'_>, alone: bool) {
    // Many non-ASCII characters share a first byte, so a non-ASCII separator is searched for whole.
    let (first, is_wide) =
        (separator.first().copied().filter(u8::is_ascii).unwrap_or(b'"'), separator.first() > Some(&0x7F));
    if out[start..].iter().any(|&byte| matches!(byte, b'"' | b'\n' | b'\r') || byte == first)
        || (is_wide && memchr::memmem::find(&out[start..], separator.trim_ascii_end()).is_some())
        || (alone && out.len() == start)
    {
        add_quotes(out, start);
    }
}

impl Record {
    /// The numbers that have been assigned to fields.
    pub(crate) fn assigned_numbers(&self) -> impl Iterator<Item = f64> {
        let count = if self.is_edited() { self.edited } else { 0 };
        (0..count).filter_map(|index| self.assigned(index)?.as_number())
    }

    /// Each field, as the value that was assigned to it or else as its text. The record must be completely split.
    #[inline]
    pub(crate) fn all_fields(&self) -> impl ExactSizeIterator<Item = Result<Val<'_>, &[u8]>> {
        let text = self.split_text().padded().bytes();
        (0..self.count).map(move |index| {
            let assigned = self.is_edited().then(|| self.assigned(index)).flatten();
            assigned.ok_or_else(|| if index < self.fields.count() { &text[self.fields.range(index)] } else { &[] })
        })
    }

    /// Appends field `index`, counted from 0. The record must be completely split.
    #[inline(always)]
    fn push_field(&self, out: &mut Buffer, index: usize, style: Style<'_>) {
        match self.assigned(index).filter(|_| self.is_edited()) {
            Some(value) => style.convfmt.write_value(out, value, style.notation),
            None if index < self.fields.count() => {
                out.push_text(self.split_text().padded().slice(self.fields.range(index)))
            }
            None => {}
        }
    }

    /// The fast path of [`Record::join`]: appends the fields from index `first` on, each followed by `separator`, until
    /// one needs a call, as for formatting a fraction or growing the buffer. Returns the index of the first field not
    /// written.
    #[inline(never)]
    fn push_fields_quickly(&self, out: &mut Buffer, first: usize, separator: Padded<'_>) -> usize {
        let text = self.split_text().padded();
        let edits = if self.is_edited() { &self.edits[..self.edited] } else { &[] };
        let mut index = first;
        out.try_push(|out| {
            for range in self.fields.ranges_from(first) {
                let pushed = out.push_whole(|out| {
                    match edits.get(index).filter(|edit| edit.assigned) {
                        Some(edit) => push_simple(out, edit.value.get())?,
                        None => out.push(text.slice(range))?,
                    }
                    out.push(separator)
                });
                if pushed.is_none() {
                    break;
                }
                index += 1;
            }
            Some(())
        });
        index
    }

    /// Appends all the fields, with `separator` between them. The record must be completely split.
    pub(crate) fn join(&self, out: &mut Buffer, separator: Padded<'_>, style: Style<'_>) {
        let mut index = self.push_fields_quickly(out, 0, separator);
        while index < self.count {
            self.push_field(out, index, style);
            out.push_text(separator);
            index = self.push_fields_quickly(out, index + 1, separator);
        }
        out.truncate(out.len().saturating_sub(separator.len()));
    }

    /// Like [`Record::join`], but calls `finish` after writing each field, with the field's offset in `out`, so that
    /// `finish` can rewrite the field.
    #[inline(never)]
    pub(crate) fn join_with(
        &self,
        out: &mut Buffer,
        separator: Padded<'_>,
        style: Style<'_>,
        mut finish: impl FnMut(&mut Buffer, usize),
    ) {
        for index in 0..self.count {
            let start = out.len();
            self.push_field(out, index, style);
            finish(out, start);
            out.push_text(separator);
        }
        out.truncate(out.len().saturating_sub(separator.len()));
    }

    /// [`Record::join`], with the quotes that CSV needs.
    pub(crate) fn join_quoted(&self, out: &mut Buffer, separator: Padded<'_>, style: Style<'_>) {
        self.join_with(out, separator, style, |out, start| quote_from(out, start, separator, self.count == 1));
    }

    /// Writes the record as a row of CSV that differs as little as possible from the original row.
    ///
    /// ```text
    /// "a", "b",c    with $2 = "x"    =>    "a", "x",c
    /// ```
    ///
    /// An unchanged cell keeps its exact bytes. A changed cell keeps its quotes and its leading spaces. A new cell is
    /// quoted if all the old cells were, or if its text requires quotes.
    pub(crate) fn join_like_original(&mut self, out: &mut Buffer, format: CsvFormat, style: Style<'_>) {
        if self.original.is_empty() {
            self.original = Buffer::from(&*self.line());
        }
        let (row, separator) = (self.original.padded(), Buffer::from(&*format.separator));
        let is_all_quoted = format.cells(row).all(|cell| cell.is_quoted);
        let mut cells = format.cells(row).take(self.fields.count()).enumerate();
        self.join_with(out, separator.padded(), style, |out, start| match cells.next() {
            Some((index, cell)) if out[start..] == self.split_text()[self.fields.range(index)] => {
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
