//! The log. A worker lists the values that a region of the rules takes from the record, and the main thread replays
//! the region on them, in order.
//!
//! An entry has its size in bytes and its region's number in 16 bits each, the length of the worker's output in 32, and
//! `FNR` in 64. A word for each value follows.

use crate::instance::streams::StreamId;
use crate::instance::variables::Special;
use crate::value::word::{FIRST_TEXT, PAYLOAD, Raw};
use crate::value::{Buffer, Scratch, Str, TextKind, Val};
use crate::{Result, Runtime, Stop};

use super::MOST_PER_CHUNK;

/// The bytes of an entry that come before its values.
pub const HEADING: usize = 16;
/// The payload of a text is its offset in the log's text, above this many bits of length.
pub const LENGTH_BITS: u32 = 24;
/// The word that the log holds for a field past the last, in place of a text's offset and length.
pub const MISSING_FIELD: u64 = FIRST_TEXT | PAYLOAD;
const _: () = assert!(MOST_PER_CHUNK <= 1 << LENGTH_BITS);

#[derive(Default)]
pub(crate) struct Log {
    pub words: Buffer,
    pub text: Buffer,
}

impl Log {
    /// How many bytes it holds, in entries and text together.
    pub fn size(&self) -> usize {
        self.text.len() + self.words.len()
    }

    /// Drops every entry, and keeps the memory.
    pub fn clear(&mut self) {
        self.words.clear();
        self.text.clear();
    }

    #[inline(always)]
    fn push(&mut self, word: u64) {
        self.words.push_prefix(word.to_ne_bytes(), 8);
    }

    #[inline]
    fn word_at(&self, offset: usize) -> u64 {
        u64::from_ne_bytes(self.words.padded().skip(offset).head())
    }
}

#[derive(Default)]
pub(crate) struct Replay {
    /// Where the current entry starts, and where the next does. Both are 0 between replays.
    pub entry: usize,
    pub next: usize,
    /// The worker's output, and how much of it has been passed on.
    output: Buffer,
    written: usize,
    /// What the worker's `FNR` was short by.
    uncounted: f64,
}

/// Logs an entry. Abandons the chunk if the log grows too large.
#[inline]
pub fn defer(rt: &mut Runtime, region: usize, values: &[Val]) -> Result<()> {
    let (record, written) = (rt.special(Special::Fnr).word(), rt.streams[StreamId::STDOUT].writer.buffer.len());
    let (log, size) = (&mut rt.parallel.log, HEADING + size_of_val(values));
    log.push((written << 32 | region << 16 | size) as u64);
    log.push(record);
    for &value in values {
        match value.as_text() {
            Some(text) if text.is_missing_field() => log.push(MISSING_FIELD),
            Some(text) => {
                let place = (log.text.len() as u64) << LENGTH_BITS | text.len() as u64;
                log.text.push_text(text.padded());
                log.push(value.word() & !PAYLOAD | place & PAYLOAD);
            }
            None => log.push(value.word()),
        }
    }
    if log.size() >= MOST_PER_CHUNK || (size | region) >> 16 != 0 { Err(Stop::Abandon) } else { Ok(()) }
}

/// Moves to the next entry. Returns its region's number, from 1, or 0 at the end.
pub fn next_deferred(rt: &mut Runtime) -> f64 {
    let replay = &mut rt.parallel.replay;
    if replay.next == rt.parallel.log.words.len() {
        return 0.0;
    }
    let heading = rt.parallel.log.word_at(replay.next);
    replay.entry = replay.next;
    replay.next += usize::from(heading as u16);
    f64::from((heading >> 16) as u16)
}

/// A value of the current entry.
#[inline]
pub fn logged<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, position: usize) -> Val<'a> {
    let log = &rt.parallel.log;
    match log.word_at(rt.parallel.replay.entry + HEADING + 8 * position) {
        MISSING_FIELD => Str::missing_field().into(),
        word @ FIRST_TEXT.. => {
            let (start, len) = (((word & PAYLOAD) >> LENGTH_BITS) as usize, word as usize & ((1 << LENGTH_BITS) - 1));
            scratch.view(log.text.padded().slice(start..start + len), false, TextKind::of_word(word)).into()
        }
        word => Val::from_plain_word(word).unwrap_or(Val::UNSET),
    }
}

/// [`logged`] for a value that is known to be a number.
pub fn logged_number(rt: &mut Runtime, position: usize) -> f64 {
    f64::from_bits(rt.parallel.log.word_at(rt.parallel.replay.entry + HEADING + 8 * position))
}

/// Comes before a region that may print, if the worker may too.
pub fn catch_up(rt: &mut Runtime) -> Result<()> {
    rt.reach_entry();
    rt.finish_write(StreamId::STDOUT)
}

impl Runtime {
    pub(crate) fn is_replaying(&self) -> bool {
        self.parallel.replay.next != 0
    }

    /// In a replay, brings the output and `FNR` up to the current entry. That is put off until
    /// something is printed or reported.
    pub(crate) fn reach_entry(&mut self) {
        let replay = &mut self.parallel.replay;
        if replay.next == 0 {
            return;
        }
        let [heading, record] = [0, 8].map(|offset| self.parallel.log.word_at(replay.entry + offset));
        let start = std::mem::replace(&mut replay.written, (heading >> 32) as usize);
        self.streams[StreamId::STDOUT].writer.buffer.push_text(replay.output.padded().slice(start..replay.written));
        self.set_special(Special::Fnr, f64::from_bits(record) + self.parallel.replay.uncounted);
    }

    /// Has `run` go through `log`, and writes the worker's `output` around what that prints.
    pub(super) fn replay(
        &mut self,
        log: &mut Log,
        output: &mut Buffer,
        uncounted: f64,
        run: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> Result<()> {
        let mut written = 0;
        if !log.words.is_empty() {
            std::mem::swap(&mut self.parallel.log, log);
            self.parallel.replay = Replay { output: std::mem::take(output), uncounted, ..Replay::default() };
            run(self).inspect_err(|_| self.reach_entry())?;
            std::mem::swap(&mut self.parallel.log, log);
            Replay { output: *output, written, .. } = std::mem::take(&mut self.parallel.replay);
        }
        self.spot = 0;
        self.write_out(StreamId::STDOUT, &output[written..])
    }
}
