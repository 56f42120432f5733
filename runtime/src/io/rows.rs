//! Which lines of a table are records, and which deserve a warning.
//!
//! The reader and the threads' feed both go by these rules, so they agree on every record.

use crate::io::record::CsvFormat;
use crate::system::scan::{ByteSet, RowState, RowSyntax};

/// What a reader does besides finding the ends of records. The default is nothing.
#[derive(Clone, Default, PartialEq)]
pub struct RowRules {
    pub syntax: RowSyntax,
    /// Whether a record that starts with the comment's prefix is skipped.
    pub skips_comments: bool,
    /// A row that has only these bytes is skipped.
    pub blank: Option<ByteSet>,
    /// Whether a carriage return before a newline belongs to the line's end.
    pub trims_return: bool,
    /// Whether to look out for each [`Flaw`].
    pub checks_quotes: bool,
    pub checks_utf8: bool,
}

/// A sign that a row is not read as it was meant.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Flaw {
    /// A quote that starts no field joins lines, or follows spaces and so does not hide a separator.
    StrayQuote,
    /// A field runs over lines, to a quote that does not end it.
    RunawayQuote,
    UnclosedQuote,
    NotUtf8,
}

impl RowRules {
    /// Whether some rows are not records.
    pub fn skips_rows(&self) -> bool {
        self.skips_comments || self.blank.is_some()
    }

    /// Whether `row` starts with the comment's prefix.
    #[inline]
    pub fn is_comment(&self, row: &[u8]) -> bool {
        self.syntax.comment.as_ref().is_some_and(|prefix| row.first() == prefix.first() && row.starts_with(prefix))
    }

    /// Whether `row`, without its newline, is no record.
    #[inline(always)]
    pub fn skips(&self, row: &[u8]) -> bool {
        // The first byte settles it for most rows, and the first two for most that start with a quote.
        let may_be_blank =
            |blank: &ByteSet| row.first().is_none_or(|&it| blank.contains(it)) || row.starts_with(b"\"\"");
        self.blank.as_ref().is_some_and(|blank| may_be_blank(blank) && self.is_blank(row, blank))
            || (self.skips_comments && self.is_comment(row))
    }

    /// Whether `row` holds nothing, as a spreadsheet's empty row does.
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
    pub fn flaw(&self, row: &[u8]) -> Option<(Flaw, usize)> {
        let encoding = || str::from_utf8(row).err().map(|error| (Flaw::NotUtf8, error.valid_up_to()));
        let quotes = if self.checks_quotes { self.quote_flaw(row) } else { None };
        quotes.or_else(|| self.checks_utf8.then(encoding)?)
    }

    fn quote_flaw(&self, row: &[u8]) -> Option<(Flaw, usize)> {
        let format = CsvFormat::strict(self.syntax.separator?);
        let mut state = RowState::default();
        let mut flaw = None;
        // Of the last pair of quotes: where it opened, and how.
        let (mut opening, mut is_stray, mut follows_spaces, mut has_newline) = (0, false, false, false);
        for (at, &byte) in row.iter().enumerate() {
            let before = state;
            self.syntax.step(&mut state, byte);
            if before.is_quoted {
                has_newline |= byte == b'\n';
                if is_stray && (has_newline || (follows_spaces && byte == format.separator)) {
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
            // Every later quote pairs up wrongly, so the first pair that looks wrong is at fault.
            Some((Flaw::RunawayQuote, first)) if state.is_quoted => Some((Flaw::UnclosedQuote, first)),
            None if state.is_quoted => Some((Flaw::UnclosedQuote, opening)),
            flaw => flaw,
        }
    }
}
