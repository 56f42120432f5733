//! Finds where records start in the middle of the input, so that threads can take it in chunks.
//!
//! A search for `RS` that starts at a byte which no separator can hold is in step with one from the start of the file.
//! In CSV there is no such byte. There a newline is taken to end a row, and the chunk before it shows whether it did.

use std::ops::Range;

use super::{RowRules, Separator};
use crate::system::scan::{ByteSet, Offsets, RowState, Scanner};
use crate::value::Padded;

/// How one thread cuts the input.
pub struct Cutter {
    separator: Separator,
    rules: RowRules,
    ignore_case: bool,
    /// The bytes that a separator of several can hold.
    alphabet: ByteSet,
}

impl Cutter {
    /// Gives `None` if no cut can be proved.
    pub fn new(separator: &Separator, rules: RowRules, ignore_case: bool) -> Option<Cutter> {
        let alphabet = match separator {
            Separator::Regex(regex) => {
                regex.alphabet(ignore_case).filter(|_| regex.engine(ignore_case, || false).is_ok())?
            }
            _ => [b'\n'].into_iter().collect(),
        };
        Some(Cutter { separator: separator.clone(), rules, ignore_case, alphabet })
    }

    /// The one byte that ends records, if there is one.
    pub fn byte(&self) -> Option<u8> {
        match self.separator {
            Separator::Byte(byte) => Some(byte),
            Separator::Csv => Some(b'\n'),
            _ => None,
        }
    }

    /// The first separator from `from` on, where the search is known to be in step.
    fn separator_from(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        match &self.separator {
            Separator::Regex(regex) => regex.engine(self.ignore_case, || false).ok()?.find_nonempty(text, from),
            Separator::Paragraph => {
                let start = from + memchr::memmem::find(&text[from..], b"\n\n")?;
                Some(start..start + text[start..].iter().take_while(|&&byte| byte == b'\n').count())
            }
            _ => memchr::memchr(self.byte()?, &text[from..]).map(|at| from + at..from + at + 1),
        }
    }

    /// A place after `from` where a record starts, found without looking before `from`. More text never moves it.
    pub fn next_start(&self, text: Padded<'_>, from: usize) -> Option<usize> {
        let outside =
            |from: usize| Some(from + text.get(from..)?.iter().position(|&byte| !self.alphabet.contains(byte))?);
        if self.byte().is_some() {
            return Some(self.separator_from(text, from.min(text.len()))?.end);
        }
        let end = self.separator_from(text, outside(from)?)?.end;
        outside(end).map(|_| end)
    }

    /// Whether a record is sure to start in `text`, which follows a separator and may stop anywhere.
    pub fn has_record(&self, text: Padded<'_>) -> bool {
        match self.separator {
            _ if self.rules.skips_rows() => !self.starts(text).is_empty(),
            Separator::Paragraph => text.iter().any(|&byte| byte != b'\n'),
            _ => !text.is_empty(),
        }
    }

    /// The separator, if each of its bytes ends a record.
    fn plain_byte(&self) -> Option<u8> {
        self.byte().filter(|_| !matches!(self.separator, Separator::Csv) && !self.rules.skips_rows())
    }

    /// Where each record of `text` starts that has a separator after it. A row starts at the start of `text`.
    fn starts(&self, text: Padded<'_>) -> Vec<usize> {
        let (scanner, mut ends) = (<&Scanner>::default(), Offsets::default());
        let separators: Vec<Range<usize>> = match self.separator {
            Separator::Csv => {
                scanner.rows(text, &self.rules.syntax, &mut RowState::default(), 0, usize::MAX, &mut ends);
                ends.iter().map(|&end| end..end + 1).collect()
            }
            _ => std::iter::successors(self.separator_from(text, 0), |last| self.separator_from(text, last.end))
                .collect(),
        };
        let mut start = 0;
        let rows =
            separators.into_iter().map(|separator| std::mem::replace(&mut start, separator.end)..separator.start);
        let is_paragraph = matches!(self.separator, Separator::Paragraph);
        let records = rows.filter(|row| !(self.rules.skips(&text[row.clone()]) || (is_paragraph && row.is_empty())));
        records.map(|row| row.start).collect()
    }

    /// How many records `text` has, which ends with a separator or with its file.
    pub fn count(&self, text: Padded<'_>) -> usize {
        if let Some(byte) = self.plain_byte() {
            return memchr::memchr_iter(byte, &text).count()
                + usize::from(text.last().is_some_and(|&last| last != byte));
        }
        let starts = self.starts(text);
        let rest = starts.last().and_then(|&last| self.separator_from(text, last)).map_or(0, |separator| separator.end);
        starts.len() + usize::from(!matches!(self.separator, Separator::Csv) && self.has_record(text.skip(rest)))
    }

    /// Where the last `count` records of `text` start, of those that are sure to be records. `text` starts with a row.
    pub fn start_of_last(&self, text: Padded<'_>, count: usize) -> Option<usize> {
        let Some(earlier) = count.checked_sub(1) else { return Some(text.len()) };
        match self.plain_byte() {
            Some(byte) => memchr::memrchr_iter(byte, text.split_last()?.1).map(|end| end + 1).chain([0]).nth(earlier),
            None => self.starts(text).into_iter().nth_back(earlier),
        }
    }
}
