//! Finds where records start in the middle of the input, so that threads can take it in chunks.
//!
//! A search for `RS` that starts at a byte which no separator can hold is in step with one from the start of the file.
//! In CSV there is no such byte. There the quotes after a newline suggest whether it ends a row, and the chunk before it
//! shows whether it did.
//! Nor is there in JSON, where a record is taken to start at each [`Gap`] like those that have been seen.

use std::ops::Range;

use super::formats::Gap;
use super::{RowRules, Separator};
use crate::system::scan::{ByteSet, Offsets, RowState, Scanner};
use crate::value::Padded;

/// How far after a newline of CSV the quotes are looked at.
const QUOTES_AHEAD: usize = 256;

/// How one thread cuts the input.
pub struct Cutter {
    separator: Separator,
    rules: RowRules,
    ignore_case: bool,
    /// The bytes that a separator of several can hold.
    alphabet: ByteSet,
    /// In JSON: what takes the place of all that, and whether a record must fill its line.
    json: Option<(Gap, bool)>,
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
        Some(Cutter { separator: separator.clone(), rules, ignore_case, alphabet, json: None })
    }

    /// For JSON whose records meet as in `gap`.
    pub fn of_json(gap: Gap, takes_lines: bool) -> Cutter {
        let (separator, rules, alphabet) = (Separator::default(), RowRules::default(), [].into_iter().collect());
        Cutter { separator, rules, ignore_case: false, alphabet, json: Some((gap, takes_lines)) }
    }

    /// Whether its cuts and counts can only be guessed, even from the start of a record.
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

    /// Whether the quotes of CSV from `start` on suggest that one is open there. Gives `None` if more text could tell.
    fn seems_quoted(&self, text: &[u8], start: usize) -> Option<bool> {
        let is_edge = |byte: u8| self.rules.syntax.is_separator(byte) || b"\r\n".contains(&byte);
        let is_plain = |byte: u8| !is_edge(byte) && byte != b'"';
        let around = text.get(start - 1..start + QUOTES_AHEAD)?.windows(3).filter(|bytes| bytes[1] == b'"');
        let mut verdicts = around.enumerate().filter_map(|(earlier, bytes)| {
            let (opens, closes) = (is_edge(bytes[0]) && is_plain(bytes[2]), is_plain(bytes[0]) && is_edge(bytes[2]));
            (opens || closes).then_some(closes == earlier.is_multiple_of(2))
        });
        // Quotes that are data, as in `36"`, contradict one another.
        Some(verdicts.next() == Some(true) && verdicts.next() != Some(false))
    }

    /// Whether [`Cutter::next_start`] finds any separator as soon as it has been read.
    pub fn is_prompt(&self) -> bool {
        matches!(self.separator, Separator::Byte(_)) && self.json.is_none()
    }

    /// Whether a record is sure to start in `text`, which follows a separator and may stop anywhere.
    pub fn has_record(&self, text: Padded<'_>) -> bool {
        match self.separator {
            _ if let Some((gap, takes_lines)) = &self.json => gap.leads_to_record(&text, *takes_lines),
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

    /// Where the last `count` records of `text` start, of those that are sure to be records. `text` starts with a row.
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
