//! Buffers the bytes of a source, for a [`Format`] to cut into records.
//!
//! Searching for one separator at a time would cost a call for every short line. So one vector pass lists a batch of
//! one-byte separators in `ends`, and taking a record only advances an index:
//!
//! ```text
//! buffer = "ab\ncd\nef"    ends = [2, 5]    start = 0, next = 0, stop = 2
//! after taking "ab"                         start = 3, next = 1
//! ```
//!
//! Invariants: `buffer[start..]` has not been handed out yet. `ends[next..]` are the offsets of the next one-byte
//! separators in the buffer. Machine code takes the records of `ends[next..stop]` without a call, so none of those
//! records may need skipping or a check for flaws, and all must have the same line ending.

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

/// The size that reads grow to: large enough to amortise the system call, and small enough for the L2 cache.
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

/// The result of looking for the next record in the buffer.
pub enum Found {
    /// A record at the range `text` of [`Reader::records`]. Its terminator is at `text.end..after`.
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

/// A way to cut text into records. The implementations are in [`formats`](super::formats).
pub trait Format {
    /// Looks for the next record in the bytes that `reader` has buffered, and moves the reader past the record.
    ///
    /// Move the reader with `take_record`, or with `pass_to` if the record has a prefix to drop; never set `start`
    /// alone. After [`Found::NeedMore`] the buffer may move, so keep no offset into it. Once the reader is `at_end`,
    /// do not ask for more. Set the reader's `ascii` flag only for a record that is all ASCII.
    fn step(&mut self, reader: &mut Reader) -> Result<Found>;
}

/// A batch of the matches of a regex `RS`, which are found together as one-byte separators are.
#[derive(Default)]
pub(crate) struct Separators {
    /// The start and the end of each match. Those from position `next` on have not been used.
    pub(super) offsets: Offsets,
    pub(super) next: usize,
    /// How many offsets the next batch is to have. It grows, so that a program which keeps changing `RS` wastes little.
    pub(super) wanted: usize,
    /// Whether the matches were found with case ignored.
    pub(super) ignore_case: bool,
    /// Whether the records are all ASCII, and whether none of them needs skipping or a check for flaws.
    pub(super) ascii: bool,
    pub(super) are_plain: bool,
}

impl Separators {
    /// The matches that the fast path has yet to take.
    fn unused(&self) -> &[[usize; 2]] {
        self.offsets.get(self.next..).filter(|_| self.are_plain).unwrap_or_default().as_chunks().0
    }

    /// Takes the next match, if one is left that was found under the same `ignore_case`.
    #[inline(always)]
    pub(super) fn take(&mut self, ignore_case: bool) -> Option<Range<usize>> {
        let &[start, end] = self.offsets.get(self.next..)?.first_chunk().filter(|_| self.ignore_case == ignore_case)?;
        self.next += 2;
        Some(start..end)
    }
}

/// A source, the bytes read from it, and the ends of the records found in them so far.
#[derive(Default)]
pub struct Reader {
    pub buffer: Buffer,
    /// The text of the last record, if the format generates that text instead of finding it in `buffer`, as XML does.
    pub(crate) made: Option<Buffer>,
    /// The splitter for the last record, if the format overrides `FS`, and whether it counts characters, not bytes.
    pub(crate) fields: Option<(Splitter, bool)>,
    pub start: usize,
    pub(crate) ends: Offsets,
    pub(crate) next: usize,
    pub(crate) stop: usize,
    /// 1 if the records of `ends[next..stop]` have a carriage return before their newline, and else 0.
    pub(crate) trim: usize,
    pub(super) separators: Separators,
    rules: RowRules,
    /// Whether a row in `ends` may have a [`Flaw`], so that the rows must be checked one by one.
    pub(super) is_suspect: bool,
    /// If it is `Some`, collects the skipped rows with their line ends, so that editing in place can keep them.
    pub(crate) skipped: Option<Vec<u8>>,
    /// Whether the records in `ends` are all ASCII.
    pub(crate) ascii: bool,
    /// No separator starts in `start..searched`, other than those in `ends`.
    pub(super) searched: usize,
    /// The state of CSV quoting at the offset `searched`.
    row_state: RowState,
    /// The generation number of the `RS` that `ends` was found for. A different number means that the search is stale.
    pub(crate) generation: u64,
    pub(super) at_end: bool,
    /// Whether the input after the buffered bytes is corrupt, so that no more bytes will come.
    pub(super) is_damaged: bool,
    /// Whether a read has failed, after which the reader yields no more records.
    pub(crate) has_given_up: bool,
    /// Whether the buffer is a piece from the middle of the input, so that its end is not the end of a file.
    pub(crate) is_chunk: bool,
    /// Whether the file is read as one record, whatever `RS` is.
    pub is_one_record: bool,
    read_size: usize,
    /// If set, the size of every read. Otherwise the size grows as reading goes on.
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

    /// Hands over the source and the buffered bytes that have not been used, so that threads can read on from here.
    pub(crate) fn lend(&mut self) -> (Source, Buffer) {
        self.total -= self.unread() as u64;
        (std::mem::take(&mut self.source), self.buffer[self.start..].into())
    }

    /// How many bytes have been read and not yet used.
    pub fn unread(&self) -> usize {
        self.buffer.len().saturating_sub(self.start)
    }

    /// Takes the source back after [`Reader::lend`]. `unread` holds bytes already taken from the source, which are to
    /// be read first, and `used` is how many bytes the borrower consumed.
    pub(crate) fn take_back(&mut self, source: Source, unread: Buffer, used: u64) {
        self.total += used + unread.len() as u64;
        self.source = source;
        self.buffer = unread;
        self.start = 0;
        self.restart_search();
    }

    /// Whether the last record handed out ended with a newline, or no record has been handed out from this buffer.
    pub fn follows_newline(&self) -> bool {
        self.start == 0 || self.buffer[self.start - 1] == b'\n'
    }

    /// Resumes reading at `mark` in the file, whose bytes up to there have been read in some other way.
    pub fn skip_to(&mut self, mark: Mark, returns: Option<Returns>) -> io::Result<()> {
        self.source.skip_to(mark, returns)?;
        self.total = mark.offset;
        self.buffer.clear();
        self.start = 0;
        self.at_end = false;
        self.restart_search();
        Ok(())
    }

    /// Whether the buffered text, read as CSV to its end, leaves a quote open.
    pub fn ends_within_quotes(&mut self) -> bool {
        while self.rules.syntax.separator.is_some() && self.searched < self.buffer.len() {
            self.index(&Separator::Csv);
        }
        self.row_state.is_quoted
    }

    /// The buffered bytes, including any that have already been handed out.
    pub fn text(&self) -> &[u8] {
        &self.buffer
    }

    /// Forgets the separators found so far, as is needed when `RS`, the rules or the buffer's contents change.
    pub(crate) fn restart_search(&mut self) {
        self.ends.clear();
        self.next = 0;
        self.stop = 0;
        self.separators.offsets.clear();
        self.separators.wanted = 0;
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

    /// Stops checking for flaws of the same kind as `flaw`.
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

    /// Skips the current row, which ends at `end`, if the rules say that it is not a record. The next row starts at
    /// `after`. Returns whether the row was skipped.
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

    /// Sets `next..stop` to the next run of records that the fast path can take without any check.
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

    /// The flaw, if any, of a record that [`Format::step`] has just returned, with the flaw's offset in the buffer.
    pub(crate) fn flaw(&self, record: &Range<usize>) -> Option<(Flaw, usize)> {
        let (flaw, offset) = self.is_suspect.then(|| self.rules.flaw(self.buffer.padded().slice(record.clone())))??;
        Some((flaw, record.start + offset))
    }

    /// The line, from 1, that an offset in the buffer is on, if lines are being counted.
    pub fn line_of(&self, offset: usize) -> Option<usize> {
        Some(1 + self.source.newlines?.saturating_sub(memchr::memchr_iter(b'\n', &self.buffer[offset..]).count()))
    }

    /// The fast path: takes the next record if its end is already in `ends[next..stop]`.
    #[inline]
    pub(crate) fn next_indexed(&mut self) -> Option<Range<usize>> {
        let end = *self.ends.room().get(self.next).filter(|_| self.next < self.stop)?;
        self.next += 1;
        Some(std::mem::replace(&mut self.start, end + 1)..end - self.trim)
    }

    /// The fast path for a regex `RS`: takes the next record if its terminator has been found already, and the record
    /// needs no check. The terminator then lies between the record and `start`.
    #[inline(always)]
    pub(crate) fn next_separated(&mut self, ignore_case: bool) -> Option<Range<usize>> {
        let terminator = self.separators.are_plain.then(|| self.separators.take(ignore_case))??;
        let text = self.start..terminator.start;
        self.ascii = self.separators.ascii;
        self.pass_to(terminator.end);
        Some(text)
    }

    /// How many records the fast paths can take before the reader has to search again.
    pub(crate) fn batch_len(&self) -> usize {
        self.stop - self.next + self.separators.unused().len()
    }

    /// The range of each of those records.
    pub(crate) fn batch(&self) -> impl Iterator<Item = Range<usize>> {
        let lines = self.ends[self.next..self.stop].iter().map(|&end| [end - self.trim, end + 1]);
        let terminators = lines.chain(self.separators.unused().iter().copied());
        terminators.scan(self.start, |start, [end, after]| Some(std::mem::replace(start, after)..end))
    }

    /// The record that [`Reader::next_indexed`] returned last, or `None` if that record was the first in `ends`.
    pub(crate) fn last_indexed(&self) -> Option<Range<usize>> {
        let &[before, end] = self.ends.get(..self.next)?.last_chunk()?;
        Some(before + 1..end - self.trim)
    }

    /// Ends the file after a failed read. A partly read record is dropped.
    pub(crate) fn give_up(&mut self) {
        self.has_given_up = true;
        self.restart_search();
    }

    /// Takes the next record that ends with `separator`, which must be [`Separator::Byte`] or [`Separator::Csv`].
    pub(super) fn next_row(&mut self, separator: &Separator) -> Option<Range<usize>> {
        if self.next == self.stop {
            self.find_run(separator);
        }
        self.next_indexed()
    }

    /// Takes the record that ends at `terminator`, for a separator that is not listed in `ends`. Returns `None` if the
    /// row is skipped.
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

    /// Consumes the buffer up to the offset `start`, where the next search will begin.
    #[inline]
    pub(super) fn pass_to(&mut self, start: usize) {
        self.start = start;
        self.searched = start;
    }

    /// The text that the range of a record indexes: the generated text if there is any, or else the buffer.
    #[inline]
    pub fn records(&self) -> Padded<'_> {
        self.made.as_ref().unwrap_or(&self.buffer).padded()
    }

    /// Passes the rest of the input through `filter`, including the buffered bytes that have not been handed out.
    pub(crate) fn add_filter<R: Read + Send + 'static>(&mut self, filter: impl FnOnce(Box<dyn Read + Send>) -> R) {
        let unread = io::Cursor::new(self.take_unread().to_vec());
        self.source = std::mem::take(&mut self.source).filtered(|rest| filter(Box::new(unread.chain(rest))));
    }

    /// Removes and returns the buffered bytes that have not been handed out, so that a filter can supply them again.
    pub(crate) fn take_unread(&mut self) -> Buffer {
        let (source, unread) = self.lend();
        self.take_back(source, Buffer::default(), 0);
        (self.at_end, self.is_damaged) = (false, false);
        unread
    }

    /// Refills `ends` with the next batch of separators, and notes whether the batch's rows are ASCII or may have
    /// flaws.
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
        // Keep the flag if the irregular quote may belong to the row that has not ended yet.
        self.row_state.is_irregular &= self.buffer[last..self.searched].contains(&b'"');
    }

    /// Whether some row in `ends` has a different number of cells from the header. A vector search counts the
    /// separators in a group of rows at once, and only a group that fails this test is split into cells.
    fn has_wrong_width(&mut self) -> bool {
        const GROUP: usize = 128;
        let Some(width) = self.rules.width else { return false };
        let (text, mut next) = (self.buffer.padded(), self.start);
        self.ends.chunks(GROUP).any(|ends| {
            let last = ends[ends.len() - 1];
            let mut start = std::mem::replace(&mut next, last + 1);
            let rows_have_width =
                |marks| self.scanner.rows_have_width(text.slice(start..last), marks, start, ends, &mut self.tally);
            if width.marks().is_some_and(rows_have_width) {
                return false;
            }
            let mut rows = ends.iter().map(|&end| text.slice(std::mem::replace(&mut start, end + 1)..end));
            rows.any(|row| self.rules.wrong_width(row).is_some())
        })
    }

    /// Returns the next `count` lines without consuming them. Without `wait`, it returns only the lines that can be had
    /// without blocking. It may call [`Reader::fill`]. A read error is ignored here, and recurs on the next read.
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

    /// Reads more input into the buffer. The buffer's contents move, so nothing may still borrow from the buffer.
    pub fn fill(&mut self) -> io::Result<()> {
        // Some consumed bytes are kept, so that `^` and word boundaries in `RS` see what came before, and so that the
        // read avoids the slow alignment that `SLOW_SKEW` describes.
        let done = self.start.saturating_sub(SLOW_SKEW);
        self.buffer.consume(done);
        self.start -= done;
        self.searched -= done;
        // An unfinished record may have to be searched again from its start after each read. If it is long, reading
        // goes on until it has doubled, which keeps the total cost linear.
        let again = self.buffer.len() - self.searched;
        let timeout = Duration::from_millis((again >> 20) as u64);
        let mut added = 0;
        while !self.at_end && (added == 0 || (added < again && again > LARGEST_READ && self.source.is_ready(timeout))) {
            let size = self.fixed_read_size.unwrap_or(self.read_size).max(2);
            let read = match self.buffer.fill(size, |room| self.source.read(room)) {
                // Hold the error back, so that records that were waiting for lookahead come out first. The next read
                // fails again.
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
