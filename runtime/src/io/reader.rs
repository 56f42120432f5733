//! Holds what has been read from a source, for a [`Format`] to cut into records.
//!
//! Invariants: `buffer[start..]` is what has not been handed out. `ends[next..]` are the offsets
//! of the next one-byte separators in it, found in bulk. Machine code takes the records of
//! `ends[next..stop]` without a call: none of them is skipped or has a flaw, and all end alike.

use std::io::{self, Read};
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::filters::Returns;
use super::record::Splitter;
use super::{Flaw, Mark, RowRules, Source};
use crate::Result;
use crate::system::buffer::SLOW_SKEW;
use crate::system::scan::{Offsets, RowState, Scanner, Tally};
use crate::text::regex::Regex;
use crate::value::{Buffer, Padded};

/// Large enough to make the cost of a system call small, and small enough for the L2 cache.
const LARGEST_READ: usize = 256 * 1024;
const FIRST_READ: usize = 8 * 1024;
/// How many separators are found at a time.
const BATCH: usize = 1024;

/// What ends a record, as `RS` or CSV input says.
#[derive(Clone)]
pub enum Separator {
    Byte(u8),
    /// A newline outside quotes.
    Csv,
    Paragraph,
    Regex(Rc<Regex>),
}

impl Default for Separator {
    fn default() -> Separator {
        Separator::Byte(b'\n')
    }
}

/// What a search of the buffer finds.
pub enum Found {
    /// The record is `text`, and what ended it is `text.end..after`.
    Record {
        text: Range<usize>,
        after: usize,
    },
    NeedMore,
    End,
    Malformed(Box<Malformed>),
}

/// Input that its format does not allow.
pub struct Malformed {
    /// From the start of the record to the fault, as offsets in the buffer.
    pub place: Range<usize>,
    pub cause: String,
}

/// A way to cut text into records. They are in [`formats`](super::formats).
pub trait Format {
    /// Looks for the next record in what `reader` has read, and moves past it.
    fn step(&mut self, reader: &mut Reader) -> Result<Found>;
}

/// A source, the bytes read from it, and the ends of the records found in them so far.
#[derive(Default)]
pub struct Reader {
    pub buffer: Buffer,
    /// The text of the last record, if its format makes that rather than finds it.
    pub(crate) made: Option<Buffer>,
    /// How that is to be split if not by `FS`, and whether by characters.
    pub(crate) fields: Option<(Splitter, bool)>,
    pub start: usize,
    pub(crate) ends: Offsets,
    pub(crate) next: usize,
    pub(crate) stop: usize,
    /// 1 if the records of `ends[next..stop]` have a carriage return before their newline, and else 0.
    pub(crate) trim: usize,
    rules: RowRules,
    /// Whether a row in `ends` may have a flaw.
    pub(super) is_suspect: bool,
    /// The rows that have been skipped, with their line ends, if someone wants them.
    pub(crate) skipped: Option<Vec<u8>>,
    /// Whether the records in `ends` are all ASCII.
    pub(crate) ascii: bool,
    /// No separator starts in `start..searched`, other than those in `ends`.
    pub(super) searched: usize,
    /// Where `searched` is in a row of CSV.
    row_state: RowState,
    /// Which value of `RS` the search was for.
    pub(crate) generation: u64,
    pub(super) at_end: bool,
    /// Whether what follows the buffer is damaged, so that no more will come.
    pub(super) is_damaged: bool,
    /// Whether a read has failed, after which no more records are given.
    pub(crate) has_given_up: bool,
    /// Whether the buffer is a piece from the middle of the input, so that its end is not the end of a file.
    pub(crate) is_chunk: bool,
    /// Whether the file is read as one record, whatever `RS` is.
    pub is_one_record: bool,
    read_size: usize,
    /// A size for every read, in place of one that grows.
    pub(crate) fixed_read_size: Option<usize>,
    /// How many bytes have been read.
    pub(crate) total: u64,
    pub source: Source,
    tally: Tally,
    pub(super) scanner: &'static Scanner,
}

impl Reader {
    /// A reader that has read nothing yet, and starts with a small read.
    pub fn new(source: Source, rules: RowRules) -> Reader {
        Reader { source, rules, read_size: FIRST_READ, ..Reader::default() }
    }

    /// A reader of `buffer[start..]` and nothing more.
    pub fn of_chunk(buffer: Buffer, start: usize, rules: RowRules) -> Reader {
        Reader { buffer, start, searched: start, rules, at_end: true, is_chunk: true, ..Reader::default() }
    }

    /// Hands over the source, and what has been read from it but not yet used.
    pub(crate) fn lend(&mut self) -> (Source, Buffer) {
        self.total -= self.unread() as u64;
        (std::mem::take(&mut self.source), self.buffer[self.start..].into())
    }

    /// How many bytes have been read and not yet used.
    pub fn unread(&self) -> usize {
        self.buffer.len().saturating_sub(self.start)
    }

    /// Takes back the source, and what is to come before the rest of it. `used` bytes came before that.
    pub(crate) fn take_back(&mut self, source: Source, unread: Buffer, used: u64) {
        self.total += used + unread.len() as u64;
        self.source = source;
        self.buffer = unread;
        self.start = 0;
        self.restart_search();
    }

    /// Whether the last record that it gave ended with a newline.
    pub fn follows_newline(&self) -> bool {
        self.start == 0 || self.buffer[self.start - 1] == b'\n'
    }

    /// Goes on at `mark` in its file, whose bytes up to there have been read in some other way.
    pub fn skip_to(&mut self, mark: Mark, returns: Option<Returns>) -> io::Result<()> {
        self.source.skip_to(mark, returns)?;
        self.total = mark.offset;
        self.buffer.clear();
        self.start = 0;
        self.at_end = false;
        self.restart_search();
        Ok(())
    }

    /// Whether the text that it has, read as CSV to its end, leaves a quote open.
    pub fn ends_within_quotes(&mut self) -> bool {
        while self.rules.syntax.separator.is_some() && self.searched < self.buffer.len() {
            self.index(&Separator::Csv);
        }
        self.row_state.is_quoted
    }

    /// What has been read.
    pub fn text(&self) -> &[u8] {
        &self.buffer
    }

    /// Forgets the separators found so far, because `RS` has changed.
    pub(crate) fn restart_search(&mut self) {
        self.ends.clear();
        self.next = 0;
        self.stop = 0;
        self.searched = self.start;
        self.row_state = RowState::default();
    }

    pub(crate) fn rules(&self) -> &RowRules {
        &self.rules
    }

    pub(crate) fn set_rules(&mut self, rules: RowRules) {
        if self.rules != rules {
            self.rules = rules;
            self.restart_search();
        }
    }

    /// Has the reader stop looking for flaws of this kind.
    pub(crate) fn overlook(&mut self, flaw: Flaw) {
        match flaw {
            Flaw::NotUtf8 => self.rules.checks_utf8 = false,
            Flaw::Width(_) => self.rules.width = None,
            // Rows that are cut at the wrong quotes have the wrong width too.
            _ => (self.rules.checks_quotes, self.rules.width) = (false, None),
        }
    }

    fn trim_of(&self, row: &[u8]) -> usize {
        usize::from(self.rules.trims_return && row.last() == Some(&b'\r'))
    }

    /// Passes over the row that ends at `end`, if it is no record. The next one starts at `after`.
    fn skip(&mut self, end: usize, after: usize) -> bool {
        if !self.rules.skips(&self.buffer[self.start..end]) {
            return false;
        }
        if let Some(skipped) = &mut self.skipped {
            skipped.extend(&self.buffer[self.start..after]);
        }
        self.start = after;
        true
    }

    /// Finds the next run of records that can be taken one after another.
    fn find_run(&mut self, separator: &Separator) {
        loop {
            while let Some(&end) = self.ends.get(self.next)
                && self.skip(end, end + 1)
            {
                self.next += 1;
            }
            if self.next < self.ends.len() || self.searched == self.buffer.len() {
                break;
            }
            self.index(separator);
        }
        self.stop = self.ends.len();
        if self.next == self.stop || !(self.rules.skips_rows() || self.rules.trims_return || self.is_suspect) {
            self.trim = 0;
            return;
        }
        self.trim = self.trim_of(&self.buffer[self.start..self.ends[self.next]]);
        let mut later = self.ends[self.next..].windows(2).map(|pair| self.buffer.padded().slice(pair[0] + 1..pair[1]));
        let ends_run = |row: Padded<'_>| {
            self.rules.skips(&row)
                || self.trim_of(&row) != self.trim
                || (self.is_suspect && self.rules.flaw(row).is_some())
        };
        if let Some(position) = later.position(ends_run) {
            self.stop = self.next + position + 1;
        }
    }

    /// The flaw of a record that [`Reader::step`] has just given, with its offset in the buffer.
    pub(crate) fn flaw(&self, record: &Range<usize>) -> Option<(Flaw, usize)> {
        let (flaw, offset) = self.is_suspect.then(|| self.rules.flaw(self.buffer.padded().slice(record.clone())))??;
        Some((flaw, record.start + offset))
    }

    /// The line, from 1, that an offset in the buffer is on, if lines are being counted.
    pub fn line_of(&self, offset: usize) -> Option<usize> {
        Some(1 + self.source.newlines?.saturating_sub(memchr::memchr_iter(b'\n', &self.buffer[offset..]).count()))
    }

    /// The next record, if its end is already known.
    #[inline]
    pub(crate) fn next_indexed(&mut self) -> Option<Range<usize>> {
        let end = *self.ends.room().get(self.next).filter(|_| self.next < self.stop)?;
        self.next += 1;
        Some(std::mem::replace(&mut self.start, end + 1)..end - self.trim)
    }

    /// The record that [`Reader::next_indexed`] gave last, unless that was the first in `ends`.
    pub(crate) fn last_indexed(&self) -> Option<Range<usize>> {
        let &[before, end] = self.ends.get(..self.next)?.last_chunk()?;
        Some(before + 1..end - self.trim)
    }

    /// Ends the file after a failed read. A record that had begun is dropped.
    pub(crate) fn give_up(&mut self) {
        self.has_given_up = true;
        self.restart_search();
    }

    /// The next record that ends with `separator`, which is one byte or that of CSV.
    pub(super) fn next_row(&mut self, separator: &Separator) -> Option<Range<usize>> {
        if self.next == self.stop {
            self.find_run(separator);
        }
        self.next_indexed()
    }

    /// Takes the record that ends at `terminator`, which was not found in bulk. Gives `None` if it is skipped.
    pub(super) fn take_record(&mut self, terminator: Range<usize>) -> Option<Found> {
        self.searched = terminator.end;
        self.ascii = false;
        self.is_suspect = true;
        let start = self.start;
        if self.skip(terminator.start, terminator.end) {
            return None;
        }
        self.start = terminator.end;
        Some(Found::Record { text: start..terminator.start, after: terminator.end })
    }

    /// Moves on to `start`, which is as far as a search has come.
    #[inline]
    pub(super) fn pass_to(&mut self, start: usize) {
        self.start = start;
        self.searched = start;
    }

    /// What the range of a record refers to.
    #[inline]
    pub fn records(&self) -> Padded<'_> {
        self.made.as_ref().unwrap_or(&self.buffer).padded()
    }

    /// Has all that has not been handed out, and all that is still to come, pass through `filter`.
    pub(crate) fn add_filter<R: Read + Send + 'static>(&mut self, filter: impl FnOnce(Box<dyn Read + Send>) -> R) {
        let unread = io::Cursor::new(self.take_unread().to_vec());
        self.source = std::mem::take(&mut self.source).filtered(|rest| filter(Box::new(unread.chain(rest))));
    }

    /// Takes out all that has been read and not handed out, which the source is to give again in another form.
    pub(crate) fn take_unread(&mut self) -> Buffer {
        let (source, unread) = self.lend();
        self.take_back(source, Buffer::default(), 0);
        (self.at_end, self.is_damaged) = (false, false);
        unread
    }

    fn index(&mut self, separator: &Separator) {
        self.ends.clear();
        self.next = 0;
        let (from, text) = (self.searched, self.buffer.padded().skip(self.searched));
        let searched = match separator {
            Separator::Byte(byte) => self.scanner.lines(text, *byte, from, BATCH, &mut self.ends),
            _ => self.scanner.rows(text, &self.rules.syntax, &mut self.row_state, from, BATCH, &mut self.ends),
        };
        self.searched += searched.len.min(text.len());
        let Some(&last) = self.ends.last() else { return };
        self.ascii = searched.ascii && self.buffer[self.start..from].is_ascii();
        let is_utf8 = |text: &[u8]| encoding_rs::Encoding::utf8_valid_up_to(text) == text.len();
        self.is_suspect = (self.rules.checks_quotes && self.row_state.is_irregular)
            || (self.rules.checks_utf8 && !self.ascii && !is_utf8(&self.buffer[self.start..last]));
        self.is_suspect |= self.has_wrong_width();
        // What was irregular may be in the row that has not ended yet.
        self.row_state.is_irregular &= self.buffer[last..self.searched].contains(&b'"');
    }

    /// Whether a row in `ends` has another width than the header. Only a group that a vector search cannot clear is split.
    fn has_wrong_width(&mut self) -> bool {
        const GROUP: usize = 128;
        let Some(width) = self.rules.width else { return false };
        let (text, mut next) = (self.buffer.padded(), self.start);
        self.ends.chunks(GROUP).any(|ends| {
            let last = ends[ends.len() - 1];
            let mut start = std::mem::replace(&mut next, last + 1);
            let are_even = |marks| self.scanner.are_even(text.slice(start..last), marks, start, ends, &mut self.tally);
            if width.marks().is_some_and(are_even) {
                return false;
            }
            let mut rows = ends.iter().map(|&end| text.slice(std::mem::replace(&mut start, end + 1)..end));
            rows.any(|row| self.rules.wrong_width(row).is_some())
        })
    }

    /// The next `count` lines, or those that have come if it may not `wait`. It may call [`Reader::fill`].
    /// A read that fails is left to fail again.
    pub(crate) fn peek(&mut self, count: usize, wait: bool) -> &[u8] {
        self.restart_search();
        loop {
            let ahead = &self.buffer[self.start..];
            if let Some(end) = memchr::memchr_iter(b'\n', ahead).nth(count - 1) {
                return &self.buffer[self.start..self.start + end];
            }
            let may_read = !self.at_end && ahead.len() < LARGEST_READ && (wait || self.source.is_ready(Duration::ZERO));
            if !may_read || self.fill().is_err() {
                let ahead = &self.buffer[self.start..];
                return if self.at_end { ahead } else { &ahead[..memchr::memrchr(b'\n', ahead).unwrap_or(0)] };
            }
        }
    }

    /// Reads more. The buffer's contents move, so nothing may still borrow from it.
    pub fn fill(&mut self) -> io::Result<()> {
        // Some bytes stay, so that `^` and word boundaries in `RS` see what came before, and so that the read is quick.
        let done = self.start.saturating_sub(SLOW_SKEW);
        self.buffer.consume(done);
        self.start -= done;
        self.searched -= done;
        // Text that must be searched again is first allowed to double, to keep the cost linear.
        let again = self.buffer.len() - self.searched;
        let patience = Duration::from_millis((again >> 20) as u64);
        let mut added = 0;
        while !self.at_end && (added == 0 || (added < again && again > LARGEST_READ && self.source.is_ready(patience)))
        {
            let size = self.fixed_read_size.unwrap_or(self.read_size).max(2);
            let read = match self.buffer.fill(size, |room| self.source.read(room)) {
                // The records that were waiting to see more come first. The next read fails again.
                Err(error) if error.kind() == io::ErrorKind::InvalidData && !self.is_damaged => {
                    self.is_damaged = true;
                    return Ok(());
                }
                outcome => outcome?,
            };
            if read > self.read_size / 2 {
                self.read_size = (self.read_size * 2).min(LARGEST_READ);
            }
            self.total += read as u64;
            added += read;
            self.at_end = read == 0;
        }
        Ok(())
    }
}
