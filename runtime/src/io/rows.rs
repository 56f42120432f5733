//! Decides which rows of a table are records, and which rows deserve a warning.
//!
//! The reader and the code that cuts chunks for threads both use these rules, so they agree on every record.

use std::ops::RangeInclusive;

use crate::io::record::CsvFormat;
use crate::system::scan::{ByteSet, CellMarks, RowState, RowSyntax};
use crate::value::Padded;

/// What a reader skips, trims and checks, besides finding the ends of records. By default it does none of these.
#[derive(Clone, Default, PartialEq)]
pub struct RowRules {
    pub syntax: RowSyntax,
    /// Whether a row that starts with the comment prefix is skipped.
    pub skips_comments: bool,
    /// A row that has only these bytes is skipped.
    pub blank: Option<ByteSet>,
    /// Whether a carriage return before a newline belongs to the line's end.
    pub trims_return: bool,
    /// Which kinds of [`Flaw`] to check for: this field is for quotes, and the next two are for UTF-8 and for the
    /// width.
    pub checks_quotes: bool,
    pub checks_utf8: bool,
    pub width: Option<Width>,
}

/// How the rows of a table are cut into cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Cells {
    Blanks,
    Byte(u8),
    Csv(CsvFormat),
}

/// How many cells each row should have.
#[derive(Clone, Copy, PartialEq)]
pub struct Width {
    pub cells: Cells,
    /// The number of cells in the header.
    pub count: usize,
    /// The fewest cells that a row may have: the header's count without the unnamed cells at its end.
    pub least: usize,
}

/// Given the size of each cell in a row, returns the number of cells if that number is outside `expected`. Extra cells
/// that are empty, such as a separator at the end of a row makes, are allowed.
pub fn misfit(sizes: impl Iterator<Item = usize>, expected: RangeInclusive<usize>) -> Option<usize> {
    let (mut all, mut filled) = (0, 0);
    for size in sizes {
        all += 1;
        filled = if size > 0 { all } else { filled };
    }
    (all < *expected.start() || filled > *expected.end()).then_some(all)
}

impl Width {
    /// What a vector search must count to confirm the width of most rows without splitting them. Returns `None` if the
    /// separator has several bytes.
    pub fn marks(self) -> Option<CellMarks> {
        let (separator, has_quotes) = match self.cells {
            Cells::Blanks => (None, false),
            Cells::Byte(separator) => (Some(separator), false),
            Cells::Csv(format) => (Some(format.separator.as_byte()?), true),
        };
        Some(CellMarks { separator, has_quotes, in_each_row: self.count - usize::from(separator.is_some()) })
    }

    /// The number of cells in `row`, or `None` if the row has an acceptable number.
    fn misfit(self, row: Padded<'_>) -> Option<usize> {
        let (size, expected) = (|cell: &[u8]| cell.trim_ascii().len(), self.least..=self.count);
        match self.cells {
            Cells::Blanks => {
                misfit(row.split(|byte| b" \t".contains(byte)).map(size).filter(|&size| size > 0), expected)
            }
            Cells::Byte(separator) => misfit(row.split(|&byte| byte == separator).map(size), expected),
            Cells::Csv(format) => misfit(format.cells(row).map(|cell| size(&row[cell.content])), expected),
        }
    }
}

/// A sign that a row is not being read as its author meant.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Flaw {
    /// A quote in the middle of a field joins two lines. Or a quote follows spaces, as in `a, "b,c"`, and so does not
    /// protect the separator after it.
    StrayQuote,
    /// A quoted field spans lines, and the quote that closes it is not at the end of a field.
    RunawayQuote,
    UnclosedQuote,
    /// Quotes within a field are escaped as `\"`, and not doubled.
    BackslashQuote,
    NotUtf8,
    /// The row has this number of cells, which does not fit the header.
    Width(usize),
}

impl RowRules {
    /// Whether some rows are not records.
    pub fn skips_rows(&self) -> bool {
        self.skips_comments || self.blank.is_some()
    }

    /// Whether `row` starts with the comment prefix.
    #[inline]
    pub fn is_comment(&self, row: &[u8]) -> bool {
        self.syntax.comment.as_ref().is_some_and(|prefix| row.first() == prefix.first() && row.starts_with(prefix))
    }

    /// Whether `row`, given without its newline, is skipped as blank or as a comment.
    #[inline(always)]
    pub fn skips(&self, row: &[u8]) -> bool {
        // The first byte shows that most rows are not blank. For a row that starts with a quote, two bytes mostly do.
        let may_be_blank =
            |blank: &ByteSet| row.first().is_none_or(|&it| blank.contains(it)) || row.starts_with(b"\"\"");
        self.blank.as_ref().is_some_and(|blank| may_be_blank(blank) && self.is_blank(row, blank))
            || (self.skips_comments && self.is_comment(row))
    }

    /// Whether `row` has no data, like a spreadsheet's empty row `,,,`.
    #[inline(never)]
    pub fn is_blank(&self, row: &[u8], blank: &ByteSet) -> bool {
        match row {
            [b'"', b'"', next, ..] if self.syntax.is_lenient && self.syntax.is_separator(*next) => {
                row.split(|&byte| blank.contains(byte)).all(|cell| cell.is_empty() || cell == b"\"\"")
            }
            _ => row.iter().all(|&byte| blank.contains(byte)),
        }
    }

    /// The first flaw of `row`, and its offset.
    pub fn flaw(&self, row: Padded<'_>) -> Option<(Flaw, usize)> {
        let encoding = || str::from_utf8(&row).err().map(|error| (Flaw::NotUtf8, error.valid_up_to()));
        let width = self.wrong_width(row).map(|count| (Flaw::Width(count), 0));
        let quotes = if self.checks_quotes { self.quote_flaw(&row, width.is_some()) } else { None };
        quotes.or_else(|| self.checks_utf8.then(encoding)?).or(width)
    }

    /// The number of cells in `row`, if the row is not skipped and that number does not fit the header.
    pub fn wrong_width(&self, row: Padded<'_>) -> Option<usize> {
        self.width.filter(|_| !self.skips(&row))?.misfit(row)
    }

    fn quote_flaw(&self, row: &[u8], has_wrong_width: bool) -> Option<(Flaw, usize)> {
        let format = CsvFormat::strict(self.syntax.separator?);
        let mut state = RowState::default();
        let (mut flaw, mut first_escaped) = (None, None);
        // These describe the latest pair of quotes.
        let (mut opening, mut is_stray, mut follows_spaces, mut has_newline) = (0, false, false, false);
        for (at, &byte) in row.iter().enumerate() {
            let before = state;
            self.syntax.step(&mut state, byte);
            if before.is_quoted {
                has_newline |= byte == b'\n';
                if byte == b'"' && row[at - 1] == b'\\' && !is_stray {
                    first_escaped.get_or_insert(at);
                }
                if is_stray && (has_newline || (follows_spaces && format.separator.starts(&row[at..]))) {
                    flaw.get_or_insert((Flaw::StrayQuote, opening));
                }
            } else if before.follows_quote {
                if has_newline && !state.starts_field && !b"\"\r ".contains(&byte) {
                    flaw.get_or_insert((Flaw::RunawayQuote, opening));
                }
            } else if state.is_quoted {
                opening = at;
                is_stray = !before.starts_field;
                follows_spaces = format.opens_cell(&row[..at]);
                has_newline = false;
            }
        }
        match flaw {
            // `\"` is reported only if something else is wrong too. Otherwise it ends a cell such as `"C:\dir\"`.
            _ if let Some(at) = first_escaped
                && (state.is_irregular || state.is_quoted || flaw.is_some() || has_wrong_width) =>
            {
                Some((Flaw::BackslashQuote, at))
            }
            // After an unclosed quote every later quote pairs up wrongly, so the first suspicious pair is blamed.
            Some((Flaw::RunawayQuote, first)) if state.is_quoted => Some((Flaw::UnclosedQuote, first)),
            None if state.is_quoted => Some((Flaw::UnclosedQuote, opening)),
            flaw => flaw,
        }
    }
}
