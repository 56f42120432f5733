//! Deferred statements. A worker logs the values that such a statement takes from the record, and the
//! main thread runs the statement on them, in order.
//!
//! An entry is a word that holds the statement's number and the entry's size in bytes, a word for its
//! place among the records and in the output, and a word for each value.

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
}

/// Logs a statement and its values for the main thread. Abandons the chunk if the log grows too large.
#[inline]
pub fn defer(rt: &mut Runtime, statement: usize, values: &[Val]) -> Result<()> {
    let record = (rt.special(Special::Fnr).as_number().unwrap_or(0.0) - rt.parallel.first_record) as u32;
    let log = &mut rt.parallel.log;
    log.push((statement as u64) << 32 | (HEADING + size_of_val(values)) as u64);
    log.push(u64::from(record) << 32 | rt.streams[StreamId::STDOUT].writer.buffer.len() as u64);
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
    if log.size() >= MOST_PER_CHUNK { Err(Stop::Abandon) } else { Ok(()) }
}

/// Whether `value` could be a new maximum, or with `sign` -1 a minimum, given the chunk so far.
/// Comparisons of text are not transitive with those of numbers, so text abandons the chunk.
pub fn is_extreme(rt: &mut Runtime, extreme: usize, sign: f64, or_equal: bool, value: Val) -> Result<bool> {
    if value == Val::UNSET || value == Val::UNTYPED {
        // Once this is assigned, a guard like `min == ""` lets in whatever comes next.
        rt.parallel.extremes[extreme] = f64::NAN;
        return Ok(true);
    }
    if rt.may_misread(value) {
        return Err(Stop::Abandon);
    }
    let number = sign * value.numeric(&rt.notation).filter(|number| !number.is_nan()).ok_or(Stop::Abandon)?;
    let best = &mut rt.parallel.extremes[extreme];
    let is_new = best.is_nan() || number > *best || (or_equal && number == *best);
    if is_new {
        *best = number;
    }
    Ok(is_new)
}

/// Moves to the next entry. Returns its statement's number, from 1, or 0 at the end.
pub fn next_deferred(rt: &mut Runtime) -> f64 {
    let replay = &mut rt.parallel.replay;
    if replay.next == rt.parallel.log.words.len() {
        return 0.0;
    }
    let heading = rt.parallel.log.word_at(replay.next);
    replay.entry = replay.next;
    replay.next += heading as u32 as usize;
    f64::from((heading >> 32) as u32)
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

/// Comes before each `print` of the replay.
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
        let place = self.parallel.log.word_at(replay.entry + 8);
        let start = std::mem::replace(&mut replay.written, place as u32 as usize);
        self.streams[StreamId::STDOUT].writer.buffer.push_text(replay.output.padded().slice(start..replay.written));
        self.set_special(Special::Fnr, self.parallel.first_record + (place >> 32) as f64);
    }

    /// Has `run` go through `log`, and writes the worker's `output` around what that prints.
    pub(super) fn replay(
        &mut self,
        log: &mut Log,
        output: &mut Buffer,
        run: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> Result<()> {
        let mut written = 0;
        if !log.words.is_empty() {
            std::mem::swap(&mut self.parallel.log, log);
            self.parallel.replay = Replay { output: std::mem::take(output), ..Replay::default() };
            run(self).inspect_err(|_| self.reach_entry())?;
            std::mem::swap(&mut self.parallel.log, log);
            Replay { output: *output, written, .. } = std::mem::take(&mut self.parallel.replay);
        }
        self.line = 0;
        let (rest, writer) = (&output[written..], &mut self.streams[StreamId::STDOUT].writer);
        if rest.len() <= writer.limit / 4 {
            writer.buffer.extend(rest);
            return self.finish_write(StreamId::STDOUT);
        }
        let result = writer.flush().and_then(|()| writer.write_through(rest));
        writer.has_failed |= result.is_err();
        self.check_write(StreamId::STDOUT, result).map(drop)
    }
}
