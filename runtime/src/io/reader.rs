//! Cuts a stream of bytes into records.
//!
//! Invariants: `buffer[start..]` is what has not been handed out. `ends[next..]` are the offsets
//! of the next one-byte separators in it, found in bulk. Machine code takes the records of
//! `ends[next..stop]` without a call.

use std::io;
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::Source;
use crate::Result;
use crate::regex::Regex;
use crate::scan::{Offsets, Scanner};
use crate::table::is_blank_row;
use crate::value::Buffer;

/// Large enough to make the cost of a system call small, and small enough for the L2 cache.
const LARGEST_READ: usize = 256 * 1024;
const FIRST_READ: usize = 8 * 1024;
/// How many separators are found at a time.
const BATCH: usize = 1024;
/// How much text must follow a regex match in a file before it is trusted to be the leftmost.
const LOOKAHEAD: usize = 4096;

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

pub enum Step {
    /// The record is `text`, and what ended it is `text.end..after`.
    Record {
        text: Range<usize>,
        after: usize,
    },
    NeedMore,
    End,
}

#[derive(Default)]
pub struct Reader {
    pub(crate) buffer: Buffer,
    pub(crate) start: usize,
    pub(crate) ends: Offsets,
    pub(crate) next: usize,
    pub(crate) stop: usize,
    /// The separator of CSV rows that are skipped when they hold nothing else.
    pub(crate) skips_blank_rows: Option<u8>,
    /// Whether the records in `ends` are all ASCII.
    pub(crate) ascii: bool,
    /// No separator starts in `start..searched`, other than those in `ends`.
    searched: usize,
    /// Whether `searched` is inside CSV quotes.
    quoted: bool,
    /// Which value of `RS` the search was for.
    pub(super) generation: u64,
    at_end: bool,
    read_size: usize,
    /// A size for every read, in place of one that grows.
    pub(super) fixed_read_size: Option<usize>,
    /// How many bytes have been read.
    pub(crate) total: u64,
    pub(crate) source: Source,
    scanner: &'static Scanner,
}

impl Reader {
    pub fn new(source: Source) -> Reader {
        Reader { source, read_size: FIRST_READ, ..Reader::default() }
    }

    /// A reader of `buffer[start..]` and nothing more.
    pub(crate) fn of_chunk(buffer: Buffer, start: usize, skips_blank_rows: Option<u8>) -> Reader {
        Reader { buffer, start, searched: start, skips_blank_rows, at_end: true, ..Reader::default() }
    }

    /// Hands over the source, and what has been read from it but not yet used.
    pub(crate) fn lend(&mut self) -> (Source, Buffer) {
        (std::mem::take(&mut self.source), self.buffer[self.start..].into())
    }

    /// Takes back the source, and what is to come before the rest of it.
    pub(crate) fn take_back(&mut self, source: Source, unread: Buffer) {
        (self.source, self.buffer, self.start) = (source, unread, 0);
        self.restart_search();
    }

    /// What has been read, which the ranges of a [`Step`] refer to.
    pub fn text(&self) -> &[u8] {
        &self.buffer
    }

    /// Forgets the separators found so far, because `RS` has changed.
    pub(crate) fn restart_search(&mut self) {
        self.ends.clear();
        (self.next, self.stop, self.searched, self.quoted) = (0, 0, self.start, false);
    }

    pub(crate) fn skip_blank_rows(&mut self, separator: Option<u8>) {
        self.skips_blank_rows = separator;
        self.restart_search();
    }

    fn is_blank(&self, row: Range<usize>) -> bool {
        self.skips_blank_rows.is_some_and(|separator| is_blank_row(&self.buffer[row], separator))
    }

    /// Finds the next run of records that can be taken one after another.
    fn find_run(&mut self, separator: &Separator) {
        loop {
            while self.ends.get(self.next).is_some_and(|&end| self.is_blank(self.start..end)) {
                (self.start, self.next) = (self.ends[self.next] + 1, self.next + 1);
            }
            if self.next < self.ends.len() || self.searched == self.buffer.len() {
                break;
            }
            self.index(separator);
        }
        let later = self.ends[self.next..].windows(2).take_while(|_| self.skips_blank_rows.is_some());
        self.stop = later
            .clone()
            .position(|pair| self.is_blank(pair[0] + 1..pair[1]))
            .map_or(self.ends.len(), |blank| self.next + blank + 1);
    }

    /// The line of a quote that `record`, the last of a CSV file, leaves open.
    pub(super) fn take_unclosed_quote(&mut self, record: &Range<usize>) -> Option<usize> {
        if !self.at_end || record.end < self.buffer.len() || !std::mem::take(&mut self.quoted) {
            return None;
        }
        // Every later quote pairs up wrongly, so the first stretch that runs past a line's end is at fault.
        let text = &self.buffer[record.clone()];
        let quotes: Vec<usize> = memchr::memchr_iter(b'"', text).collect();
        let is_sound = |pair: &[usize]| {
            pair.get(1).is_some_and(|&close| {
                text.get(close + 1).is_none_or(|next| b",;\t|\"\n".contains(next))
                    || !text[pair[0]..close].contains(&b'\n')
            })
        };
        let opening = quotes.chunks(2).find(|pair| !is_sound(pair))?[0];
        Some(1 + self.source.newlines?.saturating_sub(memchr::memchr_iter(b'\n', &text[opening..]).count()))
    }

    /// The next record, if its end is already known.
    #[inline]
    pub(crate) fn next_indexed(&mut self) -> Option<Range<usize>> {
        let end = *self.ends.room().get(self.next).filter(|_| self.next < self.stop)?;
        self.next += 1;
        Some(std::mem::replace(&mut self.start, end + 1)..end)
    }

    /// Looks for the next record in what has been read.
    pub fn step(&mut self, separator: &Separator, ignore_case: bool) -> Result<Step> {
        let found = match separator {
            Separator::Byte(_) | Separator::Csv => {
                if self.next == self.stop {
                    self.find_run(separator);
                }
                if let Some(text) = self.next_indexed() {
                    return Ok(Step::Record { after: text.end + 1, text });
                }
                None
            }
            Separator::Paragraph => self.find_blank_lines(),
            Separator::Regex(regex) => self.find_match(regex, ignore_case)?,
        };
        let found = match found {
            Some(found) => found,
            None if !self.at_end => return Ok(Step::NeedMore),
            None if self.start == self.buffer.len() || self.is_blank(self.start..self.buffer.len()) => {
                return Ok(Step::End);
            }
            None => {
                let newline = matches!(separator, Separator::Paragraph) && self.buffer.ends_with(b"\n");
                self.buffer.len() - usize::from(newline)..self.buffer.len()
            }
        };
        (self.searched, self.ascii) = (found.end, false);
        Ok(Step::Record { text: std::mem::replace(&mut self.start, found.end)..found.start, after: found.end })
    }

    fn index(&mut self, separator: &Separator) {
        self.ends.clear();
        self.next = 0;
        let (from, text) = (self.searched, self.buffer.padded().skip(self.searched));
        let searched = match separator {
            Separator::Byte(byte) => self.scanner.lines(text, *byte, from, BATCH, &mut self.ends),
            _ => self.scanner.rows(text, &mut self.quoted, from, BATCH, &mut self.ends),
        };
        self.searched += searched.len.min(text.len());
        self.ascii = searched.ascii && !self.ends.is_empty() && self.buffer[self.start..from].is_ascii();
    }

    fn find_blank_lines(&mut self) -> Option<Range<usize>> {
        let newlines = |text: &[u8]| text.iter().take_while(|&&byte| byte == b'\n').count();
        self.start += newlines(&self.buffer[self.start..]);
        self.searched = self.searched.max(self.start);
        let mut from = self.searched;
        while let Some(at) = memchr::memchr(b'\n', &self.buffer[from..]).map(|at| from + at) {
            from = at + newlines(&self.buffer[at..]);
            if from == self.buffer.len() && !self.at_end {
                self.searched = at;
                return None;
            }
            if from > at + 1 {
                return Some(at..from);
            }
        }
        self.searched = self.buffer.len();
        None
    }

    fn find_match(&mut self, regex: &Regex, ignore_case: bool) -> Result<Option<Range<usize>>> {
        let engine = regex.engine(ignore_case, || false)?;
        let Some(found) = engine.find_nonempty(self.buffer.padded(), self.searched) else {
            let safe = engine.reach().map_or(0, |reach| self.buffer.len().saturating_sub(reach));
            self.searched = self.searched.max(safe);
            return Ok(None);
        };
        let near_end = !self.at_end && found.end + LOOKAHEAD > self.buffer.len();
        let unsure = near_end && (self.source.is_ready(Duration::ZERO) || engine.could_extend(&self.buffer, &found));
        Ok((!unsure).then_some(found))
    }

    /// Reads more. The buffer's contents move, so nothing may still borrow from it.
    pub fn fill(&mut self) -> io::Result<()> {
        // One byte stays, so that `^` and word boundaries in `RS` see what came before.
        let done = self.start.saturating_sub(1);
        self.buffer.consume(done);
        (self.start, self.searched) = (self.start - done, self.searched - done);
        // Text that must be searched again is first allowed to double, to keep the cost linear.
        let again = self.buffer.len() - self.searched;
        let patience = Duration::from_millis((again >> 20) as u64);
        let mut added = 0;
        while !self.at_end && (added == 0 || (added < again && again > LARGEST_READ && self.source.is_ready(patience)))
        {
            let read = self
                .buffer
                .fill(self.fixed_read_size.unwrap_or(self.read_size).max(2), |room| self.source.read(room))?;
            if read > self.read_size / 2 {
                self.read_size = (self.read_size * 2).min(LARGEST_READ);
            }
            self.total += read as u64;
            (added, self.at_end) = (added + read, read == 0);
        }
        Ok(())
    }
}
