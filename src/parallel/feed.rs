//! Cuts the rest of the main input into chunks of whole records.
//!
//! The last record is never put in a chunk. The main thread reads it, so that `$0` and `NF` are
//! right in `END`, and so that a file which grows or a pipe which pauses is read as it always is.

use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jitawk_runtime::instance::parallel::Chunk;
use jitawk_runtime::instance::streams::LaterFile;
use jitawk_runtime::io::filters::{describe_packed, looks_like_utf16};
use jitawk_runtime::io::{RowRules, Source};
use jitawk_runtime::system::scan::{Offsets, RowState, Scanner};
use jitawk_runtime::value::{Buffer, Padded};

use super::files::{Files, Share};

/// A pipe that takes longer than this to fill a chunk is slow enough for one thread.
const PATIENCE: Duration = Duration::from_millis(50);
/// A record longer than this many chunks is left to the main thread.
const LONGEST_RECORD: usize = 64;

/// What came of reading a chunk. From an `Unusable` one, the main thread reads on alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filled {
    Whole,
    /// It stops short of its share of the file, so no later chunk may follow it.
    Last,
    Unusable,
}

/// The input of a parallel run, from which each thread fills its own chunks.
pub struct Feed {
    size: usize,
    separator: u8,
    quotes: bool,
    rules: RowRules,
    /// The input, if threads can read it side by side.
    pub files: Option<Files>,
    stream: Mutex<Stream>,
}

/// A source that threads read in turn.
struct Stream {
    source: Source,
    /// What has been read beyond the last chunk.
    carried: Buffer,
    ended: bool,
    ends: Offsets,
}

impl Feed {
    /// It goes on into the `later` files only if `source` is a plain file.
    pub fn new(
        (source, unread): (Source, Buffer),
        later: Vec<LaterFile>,
        size: usize,
        (separator, quotes): (u8, bool),
        rules: RowRules,
    ) -> Feed {
        let files = source.plain_file().filter(|_| !quotes).and_then(|file| {
            let start = (&**file).stream_position().ok()?.checked_sub(unread.len() as u64)?;
            Files::new(Arc::clone(file), start, later, size).ok()
        });
        Feed {
            size,
            separator,
            quotes,
            rules,
            files,
            stream: Mutex::new(Stream { source, carried: unread, ended: false, ends: Offsets::default() }),
        }
    }

    /// Fills `chunk`, which gets the number that `claim` gives, and returns that number with how
    /// far the chunk is filled, and where it lies if that is in a plain file. Returns `None` if `claim` does.
    pub fn fill(
        &self,
        chunk: &mut Chunk,
        claim: impl FnOnce() -> Option<usize>,
    ) -> Option<(usize, Filled, Option<Share>)> {
        chunk.input.clear();
        chunk.start = 0;
        if let Some(files) = &self.files {
            let number = claim()?;
            let share = files.share(number).ok();
            let filled = share.as_ref().and_then(|share| self.read_share(share, chunk).ok());
            return Some((number, filled.unwrap_or(Filled::Unusable), share));
        }
        // Another thread's read is usually over sooner than this one could sleep and be woken.
        let soon = (0..500).find_map(|_| self.stream.try_lock().inspect_err(|_| std::thread::yield_now()).ok());
        let stream = &mut *soon.unwrap_or_else(|| self.stream.lock().unwrap_or_else(PoisonError::into_inner));
        let number = claim()?;
        std::mem::swap(&mut chunk.input, &mut stream.carried);
        stream.ended = stream.ended || !self.read_on(stream, &mut chunk.input);
        Some((number, if stream.ended { Filled::Unusable } else { Filled::Whole }, None))
    }

    /// A chunk has the records that start within its share of the file.
    fn read_share(&self, place: &Share, chunk: &mut Chunk) -> io::Result<Filled> {
        let (start, number, is_followed) = (place.start, place.number, place.end.is_some());
        // The byte before the share tells whether a record starts at its first byte.
        let before = usize::from(number > 0);
        let (offset, share) = (start + (number * self.size - before) as u64, self.size + before);
        let read = |input: &mut Buffer, len: usize| {
            let at = offset + input.len() as u64;
            let len = place.end.map_or(len, |end| end.saturating_sub(at).min(len as u64) as usize);
            input.fill(len, |room| place.file.read_at(&mut room[..len], at))
        };
        read(&mut chunk.input, share + (self.size / 64).max(2))?;
        // The main thread has the warnings about a file that is not text.
        if offset == 0
            && (describe_packed(&chunk.input).is_some() || looks_like_utf16(&chunk.input))
            && place.position > 0
        {
            return Ok(Filled::Unusable);
        }
        let share_end = share.min(chunk.input.len());
        if number > 0 {
            let Some(end) = memchr::memchr(self.separator, &chunk.input[..share_end.saturating_sub(1)]) else {
                let is_within_record = chunk.input.len() > share;
                chunk.input.clear();
                return Ok(if is_within_record || is_followed { Filled::Whole } else { Filled::Unusable });
            };
            chunk.start = end + 1;
        }
        loop {
            let (len, text) = (chunk.input.len(), &chunk.input);
            if let Some(end) = text.get(share - 1..).and_then(|beyond| memchr::memchr(self.separator, beyond))
                && self.starts_record(&text[share + end..])
            {
                chunk.input.truncate(share + end);
                return Ok(Filled::Whole);
            }
            let is_too_long = len > LONGEST_RECORD * share;
            if is_too_long || read(&mut chunk.input, len)? == 0 {
                if is_followed && !is_too_long {
                    return Ok(Filled::Whole);
                }
                let end = self.before_last_record(chunk.input.padded().skip(chunk.start), &mut Offsets::default());
                chunk.input.truncate(chunk.start + end.map_or(0, |end| end + 1));
                return Ok(Filled::Last);
            }
        }
    }

    /// Whether a record is sure to start in `text`, which may stop in the middle of a row.
    fn starts_record(&self, text: &[u8]) -> bool {
        if !self.rules.skips_rows() {
            return !text.is_empty();
        }
        let mut rows = text.split_inclusive(|&byte| byte == self.separator);
        rows.any(|row| row.strip_suffix(&[self.separator]).is_some_and(|row| !self.rules.skips(row)))
    }

    /// Reads until `input` has a chunk's worth, and carries over what follows its last whole record.
    /// A read that fails is left for the main thread to repeat and report.
    fn read_on(&self, stream: &mut Stream, input: &mut Buffer) -> bool {
        let deadline = Instant::now() + PATIENCE;
        for wanted in std::iter::successors(Some(self.size + 1), |wanted| Some(2 * wanted))
            .take(1 + LONGEST_RECORD.ilog2() as usize)
        {
            while input.len() < wanted {
                let patience = deadline.saturating_duration_since(Instant::now());
                if !stream.source.is_ready(patience)
                    || input.fill(wanted + 1 - input.len(), |room| stream.source.read(room)).unwrap_or(0) == 0
                {
                    return false;
                }
            }
            if let Some(end) = self.before_last_record(input.padded(), &mut stream.ends) {
                stream.carried.extend(&input[end + 1..]);
                input.truncate(end + 1);
                return true;
            }
        }
        false
    }

    /// Fills `ends` with the end of each row of `text`.
    fn find_ends(&self, text: Padded<'_>, ends: &mut Offsets) {
        let scanner = <&Scanner>::default();
        ends.clear();
        if self.quotes {
            scanner.rows(text, &self.rules.syntax, &mut RowState::default(), 0, usize::MAX, ends);
        } else {
            scanner.lines(text, self.separator, 0, usize::MAX, ends);
        }
    }

    /// The end of the row before the last one in `text` that is sure to be a record.
    fn before_last_record(&self, text: Padded<'_>, ends: &mut Offsets) -> Option<usize> {
        if !self.quotes && !self.rules.skips_rows() {
            return memchr::memrchr(self.separator, &text[..text.len().checked_sub(1)?]);
        }
        self.find_ends(text, ends);
        ends.windows(2).rfind(|pair| !self.rules.skips(&text[pair[0] + 1..pair[1]])).map(|pair| pair[0])
    }

    /// Whether the input of a chunk that is not committed can be read a second time.
    pub fn can_reread(&self) -> bool {
        self.files.is_some()
    }

    /// Tells `--progress` of a chunk that did not come through the source.
    pub fn report(&self, bytes: usize) {
        if self.files.is_some() {
            self.stream.lock().unwrap_or_else(PoisonError::into_inner).source.count(bytes);
        }
    }

    /// How many records `chunk` holds, without the rows that are skipped.
    pub fn count_records(&self, chunk: &Chunk) -> usize {
        let text = chunk.input.padded().skip(chunk.start);
        if !self.quotes && !self.rules.skips_rows() {
            return memchr::memchr_iter(self.separator, &text).count();
        }
        let mut ends = Offsets::default();
        self.find_ends(text, &mut ends);
        let rows = ends.iter().scan(0, |start, &end| Some(&text[std::mem::replace(start, end + 1)..end]));
        rows.filter(|row| !self.rules.skips(row)).count()
    }

    /// Gives back the source, and what must be read before the rest of it. `unused` are the chunks that were
    /// filled but not committed, in order. Those of a plain file are read again instead.
    pub fn finish(self, unused: impl Iterator<Item = Chunk>) -> (Source, Buffer) {
        let stream = self.stream.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut unread = Buffer::default();
        if self.files.is_none() {
            for input in unused.map(|chunk| chunk.input).chain([stream.carried]) {
                unread.extend(&input);
            }
        }
        (stream.source, unread)
    }
}
