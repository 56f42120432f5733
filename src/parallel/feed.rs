//! Cuts the rest of the main input into chunks of whole records.
//!
//! The last record is never put in a chunk. The main thread reads it, so that `$0` and `NF` are
//! right in `END`, and so that a file which grows or a pipe which pauses is read as it always is.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jitawk_runtime::io::Source;
use jitawk_runtime::parallel::Chunk;
use jitawk_runtime::scan::{Offsets, Scanner};
use jitawk_runtime::value::{Buffer, Padded};

/// A pipe that takes longer than this to fill a chunk is slow enough for one thread.
const PATIENCE: Duration = Duration::from_millis(50);
/// A record longer than this many chunks is left to the main thread.
const LONGEST_RECORD: usize = 64;

pub struct Feed {
    size: usize,
    separator: u8,
    quotes: bool,
    /// The file and where its first chunk starts, if threads can read it side by side.
    file: Option<(Arc<File>, u64)>,
    stream: Mutex<Stream>,
}

/// A source that threads read in turn.
struct Stream {
    source: Source,
    /// What has been read beyond the last chunk.
    carried: Buffer,
    ended: bool,
}

impl Feed {
    pub fn new(source: Source, unread: Buffer, size: usize, (separator, quotes): (u8, bool)) -> Feed {
        let start = |file: &Arc<File>| {
            Some((Arc::clone(file), (&**file).stream_position().ok()?.checked_sub(unread.len() as u64)?))
        };
        let file = source.plain_file().filter(|_| !quotes).and_then(start);
        Feed { size, separator, quotes, file, stream: Mutex::new(Stream { source, carried: unread, ended: false }) }
    }

    /// Fills `chunk`, which gets the number that `claim` gives, and returns that number with whether
    /// the chunk is usable. Returns `None` if `claim` does.
    pub fn fill(&self, chunk: &mut Chunk, claim: impl FnOnce() -> Option<usize>) -> Option<(usize, bool)> {
        chunk.input.clear();
        chunk.start = 0;
        if let Some((file, start)) = &self.file {
            let number = claim()?;
            return Some((number, self.read_at(file, *start, number, chunk).unwrap_or(false)));
        }
        let stream = &mut *self.stream.lock().unwrap_or_else(PoisonError::into_inner);
        let number = claim()?;
        std::mem::swap(&mut chunk.input, &mut stream.carried);
        stream.ended = stream.ended || !self.read_on(stream, &mut chunk.input);
        Some((number, !stream.ended))
    }

    /// A chunk has the records that start within its share of the file.
    fn read_at(&self, file: &File, start: u64, number: usize, chunk: &mut Chunk) -> io::Result<bool> {
        // The byte before the share tells whether a record starts at its first byte.
        let before = usize::from(number > 0);
        let (offset, share) = (start + (number * self.size - before) as u64, self.size + before);
        let read = |input: &mut Buffer, len: usize| {
            let at = offset + input.len() as u64;
            input.fill(len, |room| file.read_at(room, at))
        };
        read(&mut chunk.input, share + (self.size / 64).max(2))?;
        if chunk.input.len() <= share {
            return Ok(false);
        }
        if number > 0 {
            let Some(end) = memchr::memchr(self.separator, &chunk.input[..share - 1]) else {
                chunk.input.clear();
                return Ok(true);
            };
            chunk.start = end + 1;
        }
        loop {
            // One more byte shows that another record follows.
            if let Some(end) = memchr::memchr(self.separator, &chunk.input[share - 1..chunk.input.len() - 1]) {
                chunk.input.truncate(share + end);
                return Ok(true);
            }
            let len = chunk.input.len();
            if len > LONGEST_RECORD * share || read(&mut chunk.input, len)? == 0 {
                return Ok(false);
            }
        }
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
            let searched = input.padded().slice(0..input.len() - 1);
            if let Some(end) = if self.quotes {
                row_ends(searched).last().copied()
            } else {
                memchr::memrchr(self.separator, &searched)
            } {
                stream.carried.extend(&input[end + 1..]);
                input.truncate(end + 1);
                return true;
            }
        }
        false
    }

    pub fn count_records(&self, chunk: &Chunk) -> usize {
        let text = chunk.input.padded().skip(chunk.start);
        if self.quotes { row_ends(text).len() } else { memchr::memchr_iter(self.separator, &text).count() }
    }

    /// Gives back the source, positioned after the first `used` bytes of records, and what must be
    /// read before it. `unused` are the chunks that were filled but not committed, in order.
    pub fn finish(self, used: u64, unused: impl Iterator<Item = Chunk>) -> io::Result<(Source, Buffer)> {
        let (stream, mut unread) =
            (self.stream.into_inner().unwrap_or_else(PoisonError::into_inner), Buffer::default());
        match self.file {
            Some((file, start)) => _ = (&*file).seek(SeekFrom::Start(start + used))?,
            None => unused.map(|chunk| chunk.input).chain([stream.carried]).for_each(|input| unread.extend(&input)),
        }
        Ok((stream.source, unread))
    }
}

fn row_ends(text: Padded<'_>) -> Offsets {
    let mut ends = Offsets::default();
    Scanner::default().rows(text, &mut false, 0, usize::MAX, &mut ends);
    ends
}
