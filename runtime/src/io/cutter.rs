//! Finds where a record starts in the middle of the input, so that threads can take the input in chunks.
//!
//! A search for `RS` that starts at an arbitrary offset can find a separator that a serial read would not:
//!
//! ```text
//! RS = "--"        a---b--c
//! serial read       ^^  ^^       the records are "a", "-b" and "c"
//! from offset 2      ^^          wrong: it makes a record start at "b"
//! from "b"              ^^       right
//! ```
//!
//! The rule is to start at a byte that no separator can contain. From there on, the search agrees with a search from
//! the start of the file.
//!
//! CSV and JSON have no such byte, so their cuts are guesses, which reading the preceding chunk confirms or refutes. In
//! CSV, the quotes after a newline suggest whether the newline ends a row. In JSON, a record is assumed to start
//! wherever the bytes match the [`Gap`] seen between earlier records.

use std::ops::Range;

use super::formats::Gap;
use super::{RowRules, Separator};
use crate::system::scan::{ByteSet, Offsets, RowState, Scanner};
use crate::value::Padded;

/// How many bytes after a newline in CSV are examined for quotes.
const QUOTES_AHEAD: usize = 256;

/// The rules by which one thread finds and counts records in a part of the input.
pub struct Cutter {
    separator: Separator,
    rules: RowRules,
    ignore_case: bool,
    /// The bytes that can occur in a separator, for a regex `RS` or paragraph mode.
    alphabet: ByteSet,
    /// For JSON: the gap between records, which is used instead of the fields above, and whether each record must be
    /// exactly one line.
    json: Option<(Gap, bool)>,
}

impl Cutter {
    /// Returns `None` if no cut can be proved right, as when a regex `RS` has an anchor or can match nearly any byte.
    pub fn new(separator: &Separator, rules: RowRules, ignore_case: bool) -> Option<Cutter> {
        let alphabet = match separator {
            Separator::Regex(regex) => {
                regex.alphabet(ignore_case).filter(|_| regex.engine(ignore_case, || false).is_ok())?
            }
            _ => [b'\n'].into_iter().collect(),
        };
        Some(Cutter { separator: separator.clone(), rules, ignore_case, alphabet, json: None })
    }

    /// A cutter for JSON whose records are separated by `gap`. With `takes_lines`, each record must be exactly one
    /// line.
    pub fn of_json(gap: Gap, takes_lines: bool) -> Cutter {
        let (separator, rules, alphabet) = (Separator::default(), RowRules::default(), [].into_iter().collect());
        Cutter { separator, rules, ignore_case: false, alphabet, json: Some((gap, takes_lines)) }
    }

    /// Whether cuts and counts are only guesses, even in a text that is known to begin at a record. That is so for
    /// JSON.
    pub fn only_guesses(&self) -> bool {
        self.json.is_some()
    }

    /// The one byte that ends records, if there is one.
    pub fn byte(&self) -> Option<u8> {
        match self.separator {
            _ if self.json.is_some() => None,
            Separator::Byte(byte) => Some(byte),
            Separator::Csv => Some(b'\n'),
            _ => None,
        }
    }

    /// The first separator at or after `from`. A search from `from` must be known to agree with a serial read.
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

    /// An offset after `from` at which a record starts, found without looking before `from`. Returns `None` if `text`
    /// is too short to tell. Appending to `text` never changes an offset that has been returned.
    pub fn next_start(&self, text: Padded<'_>, from: usize) -> Option<usize> {
        if let Some((gap, _)) = &self.json {
            return Some(from + memchr::memmem::find(text.get(from..)?, &gap.sign)?);
        }
        if matches!(self.separator, Separator::Csv) {
            let mut starts = memchr::memchr_iter(b'\n', text.get(from..)?).map(|newline| from + newline + 1);
            return starts.find_map(|start| match self.seems_quoted(&text, start) {
                Some(true) => None,
                is_known => Some(is_known.map(|_| start)),
            })?;
        }
        let outside =
            |from: usize| Some(from + text.get(from..)?.iter().position(|&byte| !self.alphabet.contains(byte))?);
        if self.byte().is_some() {
            return Some(self.separator_from(text, from.min(text.len()))?.end);
        }
        let end = self.separator_from(text, outside(from)?)?.end;
        outside(end).map(|_| end)
    }

    /// Guesses whether the offset `start` in CSV is inside a quoted field, from the quotes that follow it. A quote as
    /// in `x",` looks like a closing quote, and one as in `,"x` like an opening quote. Returns `None` if more text is
    /// needed.
    fn seems_quoted(&self, text: &[u8], start: usize) -> Option<bool> {
        let is_edge = |byte: u8| self.rules.syntax.is_separator(byte) || b"\r\n".contains(&byte);
        let is_plain = |byte: u8| !is_edge(byte) && byte != b'"';
        let around = text.get(start - 1..start + QUOTES_AHEAD)?.windows(3).filter(|bytes| bytes[1] == b'"');
        let mut verdicts = around.enumerate().filter_map(|(earlier, bytes)| {
            let (opens, closes) = (is_edge(bytes[0]) && is_plain(bytes[2]), is_plain(bytes[0]) && is_edge(bytes[2]));
            (opens || closes).then_some(closes == earlier.is_multiple_of(2))
        });
        // A second quote must not contradict the first, as quotes that are data, such as in `36"`, tend to do.
        Some(verdicts.next() == Some(true) && verdicts.next() != Some(false))
    }

    /// Whether [`Cutter::next_start`] needs no lookahead, and so finds a separator as soon as the separator has been
    /// read.
    pub fn is_prompt(&self) -> bool {
        matches!(self.separator, Separator::Byte(_)) && self.json.is_none()
    }

    /// Whether a record is sure to start in `text`. The text must follow a separator, and may be cut off anywhere.
    pub fn has_record(&self, text: Padded<'_>) -> bool {
        match self.separator {
            _ if let Some((gap, takes_lines)) = &self.json => gap.leads_to_record(&text, *takes_lines),
            _ if self.rules.skips_rows() => !self.starts(text).is_empty(),
            Separator::Paragraph => text.iter().any(|&byte| byte != b'\n'),
            _ => !text.is_empty(),
        }
    }

    /// The separator byte, if every occurrence of that byte ends a record: there are no quotes, and no rows are
    /// skipped.
    fn plain_byte(&self) -> Option<u8> {
        self.byte().filter(|_| !matches!(self.separator, Separator::Csv) && !self.rules.skips_rows())
    }

    /// The start of each record in `text` that is ended by a separator. `text` must begin at the start of a row.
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

    /// The number of records in `text`, which must end with a separator or at the end of its file.
    pub fn count(&self, text: Padded<'_>) -> usize {
        if let Some((gap, _)) = &self.json {
            return memchr::memmem::find_iter(&text, &gap.sign).count();
        }
        if let Some(byte) = self.plain_byte() {
            return memchr::memchr_iter(byte, &text).count()
                + usize::from(text.last().is_some_and(|&last| last != byte));
        }
        let starts = self.starts(text);
        let rest = starts.last().and_then(|&last| self.separator_from(text, last)).map_or(0, |separator| separator.end);
        starts.len() + usize::from(!matches!(self.separator, Separator::Csv) && self.has_record(text.skip(rest)))
    }

    /// The offset at which the last `count` records of `text` start, counting only what is sure to be a record. `text`
    /// must begin at the start of a row.
    pub fn start_of_last(&self, text: Padded<'_>, count: usize) -> Option<usize> {
        let Some(earlier) = count.checked_sub(1) else { return Some(text.len()) };
        if let Some((gap, takes_lines)) = &self.json {
            let is_whole = |&start: &usize| gap.leads_to_record(&text[start..], *takes_lines && count == 1);
            return memchr::memmem::rfind_iter(&text, &gap.sign).filter(is_whole).nth(earlier);
        }
        match self.plain_byte() {
            Some(byte) => memchr::memrchr_iter(byte, text.split_last()?.1).map(|end| end + 1).chain([0]).nth(earlier),
            None => self.starts(text).into_iter().nth_back(earlier),
        }
    }
}
