//! Splits one row of CSV into cells, and removes their quoting.

use std::ops::Range;

use crate::system::scan::Delimiter;
use crate::value::{Buffer, Padded};

/// How the rows of a CSV file are cut into cells.
#[derive(Clone, Copy, PartialEq)]
pub struct CsvFormat {
    pub separator: Delimiter,
    /// Whether spaces may surround a quoted cell, as in `a, "b" ,c`, and a cell may start with a quote without being
    /// quoted, as in `"Big" Joe`. If not, the rules are gawk's.
    pub is_lenient: bool,
    /// Whether the spaces at the start of any cell are dropped.
    pub skips_spaces: bool,
}

/// The place of a cell in its row.
pub struct Cell {
    /// The whole cell between its separators, with any quotes and spaces.
    pub whole: Range<usize>,
    /// The cell without its outer quotes. If `is_quoted`, the quotes within this range are still doubled.
    pub content: Range<usize>,
    pub is_quoted: bool,
}

impl Cell {
    /// Appends the cell's value.
    #[inline]
    pub fn write(&self, row: Padded<'_>, out: &mut Buffer) {
        let mut rest = row.slice(self.content.clone());
        while self.is_quoted
            && let Some(quote) = crate::system::scan::find_byte(rest, b'"')
        {
            out.push_text(rest.slice(0..quote + 1));
            rest = rest.skip(quote + 1 + usize::from(rest.get(quote + 1) == Some(&b'"')));
        }
        out.push_text(rest);
    }
}

impl CsvFormat {
    /// The format that gawk's `--csv` reads, but with any separator.
    pub fn strict(separator: Delimiter) -> CsvFormat {
        CsvFormat { separator, is_lenient: false, skips_spaces: false }
    }

    /// The cells of `row`. An empty row has one cell.
    #[inline]
    pub fn cells(self, row: Padded<'_>) -> impl Iterator<Item = Cell> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let cell = (start <= row.len()).then(|| self.cell_at(row, start))?;
            start = cell.whole.end + self.separator.len();
            Some(cell)
        })
    }

    #[inline]
    fn after_spaces(self, row: &[u8], mut at: usize) -> usize {
        while self.is_lenient && row.get(at) == Some(&b' ') && self.separator.as_byte() != Some(b' ') {
            at += 1;
        }
        at
    }

    #[inline]
    fn next_separator(self, row: Padded<'_>, from: usize) -> usize {
        self.separator.find_in(row.skip(from)).map_or(row.len(), |len| from + len)
    }

    #[inline]
    fn cell_at(self, row: Padded<'_>, start: usize) -> Cell {
        let first = self.after_spaces(&row, start);
        let unquoted = |from: usize| {
            let end = self.next_separator(row, from);
            Cell { whole: start..end, content: if self.skips_spaces { first } else { start }..end, is_quoted: false }
        };
        if row.get(first) != Some(&b'"') {
            return unquoted(first);
        }
        // A quote closes the cell only before a separator or the end of the row. As in gawk, any other quote is text.
        let mut at = first + 1;
        let mut first_stray = None;
        while let Some(quote) = crate::system::scan::find_byte(row.skip(at), b'"').map(|len| at + len) {
            at = quote + 1;
            if row.get(at) == Some(&b'"') {
                at += 1;
                continue;
            }
            let end = self.after_spaces(&row, at);
            if first_stray.is_some() && self.is_lenient && self.opens_cell(&row[..quote]) {
                break;
            }
            if end == row.len() || self.separator.starts(&row[end..]) {
                return Cell { whole: start..end, content: first + 1..quote, is_quoted: true };
            }
            first_stray.get_or_insert(quote);
        }
        match first_stray {
            // In `"Big" Joe,5`, the quotes are part of the text.
            Some(stray) if self.is_lenient => unquoted(stray),
            _ => Cell { whole: start..row.len(), content: first + 1..row.len(), is_quoted: true },
        }
    }

    /// Whether a quote that follows `before` stands where a cell would start.
    pub(crate) fn opens_cell(self, before: &[u8]) -> bool {
        let last = before.iter().rposition(|&byte| byte != b' ' || self.separator.as_byte() == Some(byte));
        last.is_none_or(|last| before[..=last].ends_with(&self.separator))
    }
}
