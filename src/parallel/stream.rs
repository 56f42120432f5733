//! Cuts into chunks the input that threads must take turns to read: a pipe, or a file behind a filter.
//!
//! Such input cannot be read at an offset, or read twice. So one thread at a time reads a little more than a chunk,
//! cuts it at a record boundary, and leaves the rest for the next thread. When the run ends, all that was read but not
//! committed is handed back to the record loop.

use std::io::{Cursor, Read};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jitawk_runtime::io::{Cutter, Source};
use jitawk_runtime::value::Buffer;

use super::chunk::Chunk;
use super::piece::{ChunkSizes, LONGEST_RECORD};

/// A pipe that takes longer than this to fill a chunk is slow enough for one thread.
const TIMEOUT: Duration = Duration::from_millis(50);

pub struct Stream(Mutex<Turn>);

/// What the thread whose turn it is may use.
pub struct Turn {
    /// What an earlier run had read ahead, which comes before the rest of the source. It may be many chunks long.
    backlog: Cursor<Vec<u8>>,
    source: Source,
    /// What has been read beyond the last chunk. It starts with that chunk's last `lead` bytes, the next chunk's lead.
    carried: Buffer,
    lead: usize,
    has_ended: bool,
    cuts_blindly: bool,
}

impl Stream {
    /// `unread` comes before the rest of `source`.
    pub fn new((source, unread): (Source, Buffer), cuts_blindly: bool) -> Stream {
        let (backlog, carried) = (Cursor::new(unread.to_vec()), Buffer::default());
        Stream(Mutex::new(Turn { backlog, source, carried, lead: 0, has_ended: false, cuts_blindly }))
    }

    pub fn wait_for_turn(&self) -> MutexGuard<'_, Turn> {
        // Another thread's read is usually over sooner than this one could sleep and be woken.
        let soon = (0..500).find_map(|_| self.0.try_lock().inspect_err(|_| std::thread::yield_now()).ok());
        soon.unwrap_or_else(|| self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Gives back the source, and what must be read before the rest of it. `unused` are the chunks that were
    /// filled but not committed, in order.
    pub fn finish(self, unused: impl Iterator<Item = Chunk>) -> (Source, Buffer) {
        let turn = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut unread = Buffer::default();
        for chunk in unused {
            unread.extend(&chunk.input[chunk.start..]);
        }
        unread.extend(&turn.carried[turn.lead..]);
        unread.extend(&turn.backlog.get_ref()[turn.backlog.position() as usize..]);
        (turn.source, unread)
    }
}

impl Turn {
    /// Reads the next chunk, and returns whether it can be used. A read that fails is left for the main thread to
    /// repeat.
    pub fn read(&mut self, chunk: &mut Chunk, cutter: &Cutter, sizes: ChunkSizes) -> bool {
        std::mem::swap(&mut chunk.input, &mut self.carried);
        chunk.start = std::mem::take(&mut self.lead);
        let end = if self.has_ended { None } else { self.read_to_cut(chunk, cutter, sizes) };
        self.has_ended = end.is_none();
        let Some(end) = end else { return false };
        let lead = match end.checked_sub(sizes.lead + 1) {
            _ if sizes.lead == 0 => end,
            Some(from) => cutter.next_start(chunk.input.padded(), from).map_or(end, |start| start.min(end)),
            None => 0,
        };
        self.carried.extend(&chunk.input[lead..]);
        self.lead = end - lead;
        chunk.input.truncate(end);
        true
    }

    /// Moves up to `most` bytes of the backlog to `input`. Returns false once none is left.
    fn read_backlog(&mut self, input: &mut Buffer, most: usize) -> bool {
        if self.backlog.position() == self.backlog.get_ref().len() as u64 {
            self.backlog = Cursor::default();
            return false;
        }
        input.fill(most, |room| self.backlog.read(room)).is_ok()
    }

    /// Reads until the chunk can be cut, and returns the offset of the cut. Returns `None` if the input ends, fails or
    /// is too slow, or if a record is too long.
    fn read_to_cut(&mut self, chunk: &mut Chunk, cutter: &Cutter, sizes: ChunkSizes) -> Option<usize> {
        let (deadline, start) = (Instant::now() + TIMEOUT, chunk.start);
        let mut wanted = sizes.chunk + sizes.slack();
        while wanted < LONGEST_RECORD * sizes.chunk.max(64) {
            while let Some(missing @ 1..) = (start + wanted).checked_sub(chunk.input.len()) {
                if self.read_backlog(&mut chunk.input, missing + 1) {
                    continue;
                }
                self.source.is_ready(deadline.saturating_duration_since(Instant::now())).then_some(())?;
                chunk.input.fill(missing + 1, |room| self.source.read(room)).ok().filter(|&read| read > 0)?;
            }
            let text = chunk.input.padded().skip(start);
            let guess =
                || cutter.next_start(text, wanted - sizes.slack() - 1).filter(|&end| cutter.has_record(text.skip(end)));
            let end = self
                .cuts_blindly
                .then(guess)
                .flatten()
                .or_else(|| cutter.start_of_last(text.slice(0..wanted), 1).filter(|_| cutter.byte().is_some()));
            let whole_passes = |end: usize| {
                let odd = if sizes.pass > 1 { cutter.count(text.slice(0..end)) % sizes.pass } else { 0 };
                cutter.start_of_last(text.slice(0..end), odd)
            };
            if let Some(end @ 1..) = end.and_then(whole_passes) {
                return Some(start + end);
            }
            wanted *= 2;
        }
        None
    }
}
