//! Cuts the rest of the main input into chunks of whole records.
//!
//! The last record is never put in a chunk. The main thread reads it, so that `$0` and `NF` are
//! right in `END`, and so that a file which grows or a pipe which pauses is read as it always is.

use std::time::Duration;

use jitawk_runtime::io::Cutter;
use jitawk_runtime::io::filters::drop_returns;
use jitawk_runtime::state::worker::AbortReason;
use jitawk_runtime::system::clock;
use jitawk_runtime::value::array::Frozen;

use super::chunk::Chunk;
use super::files::Files;
use super::piece::{ChunkSizes, Piece, Share};
use super::queue::Queue;
use super::stream::Stream;

/// Where the chunks come from.
pub enum Supply {
    Files(Files),
    Stream(Stream),
    /// The keys of a `for (k in a)`: the array, and the ordinals of the keys that are left. A chunk has `sizes.chunk`
    /// of them, each of which counts as one byte.
    Keys(Frozen, Vec<u32>),
}

/// The input of a parallel run, from which each thread fills its own chunks.
pub struct Feed {
    pub supply: Supply,
    pub sizes: ChunkSizes,
    pub counts_records: bool,
    /// Whether newlines are counted, as they are in a file of CSV or JSON, so that the reader can resume with the right
    /// line number.
    pub counts_newlines: bool,
    /// Whether carriage returns before newlines are dropped, as they may be in a file of CSV.
    pub drops_returns: bool,
}

impl Feed {
    pub fn files(&self) -> Option<&Files> {
        if let Supply::Files(files) = &self.supply { Some(files) } else { None }
    }

    /// The ordinals of the keys of chunk `number`, if the chunks are keys.
    pub fn keys_of(&self, number: usize) -> Option<&[u32]> {
        let Supply::Keys(_, ordinals) = &self.supply else { return None };
        Some(ordinals.chunks(self.sizes.chunk).nth(number).unwrap_or_default())
    }

    /// [`Feed::fill`] for a chunk of keys.
    pub fn claim_keys(&self, queue: &Queue) -> Option<(Piece, Result<(), AbortReason>)> {
        let number = queue.claim()?;
        let bytes = self.keys_of(number)?.len();
        let share = Share { is_last: self.keys_of(number + 1)?.is_empty(), ..Share::default() };
        Some((Piece { number, in_turn: Duration::ZERO, share, bytes, newlines: 0, end: None, before: [0; 2] }, Ok(())))
    }

    /// Claims the next chunk number, and fills `chunk` with its records. Returns `None` if the queue has no room.
    pub fn fill(&self, chunk: &mut Chunk, cutter: &Cutter, queue: &Queue) -> Option<(Piece, Result<(), AbortReason>)> {
        chunk.input.clear();
        chunk.lead = 0;
        chunk.start = 0;
        let turn = if let Supply::Stream(stream) = &self.supply { Some(stream.wait_for_turn()) } else { None };
        let number = queue.claim()?;
        let (share, is_usable, in_turn) = match (turn, self.files()) {
            (Some(mut turn), _) => {
                let began = clock::thread_time();
                (Share::default(), turn.read(chunk, cutter, self.sizes), clock::thread_time_since(began))
            }
            (None, files) => {
                let (share, is_usable) = files?.read(number, chunk, cutter, self.sizes);
                (share, is_usable, Duration::ZERO)
            }
        };
        let mut piece = Piece { number, in_turn, share, bytes: 0, newlines: 0, end: None, before: [0; 2] };
        let mut outcome = if is_usable { Ok(()) } else { Err(AbortReason::NoInput) };
        if self.counts_records {
            let records = outcome.map_or(0, |()| cutter.count(chunk.input.padded().skip(chunk.start)));
            piece.before = queue.count(number, share.position, records);
            outcome = outcome
                .and_then(|()| self.align(chunk, cutter, piece.before[0], records).ok_or(AbortReason::ShortLead));
        }
        piece.before = piece.before.map(|before| before - before % self.sizes.pass);
        piece.bytes = chunk.input.len().saturating_sub(chunk.start);
        piece.end = share.base.map(|base| base + chunk.input.len() as u64);
        if self.counts_newlines && outcome.is_ok() {
            piece.newlines = memchr::memchr_iter(b'\n', &chunk.input[chunk.start..]).count();
        }
        if self.drops_returns && outcome.is_ok() {
            drop_returns_of(chunk);
        }
        Some((piece, outcome))
    }

    /// Reads a chunk's records again if they came from a file, since such a chunk does not keep them. Returns whether
    /// the chunk has its records.
    pub fn refill(&self, chunk: &mut Chunk, cutter: &Cutter, piece: Piece) -> bool {
        let Some(files) = self.files() else { return true };
        chunk.input.clear();
        let (share, is_usable) = files.read(piece.number, chunk, cutter, self.sizes);
        let len = piece.end.zip(share.base).map_or(usize::MAX, |(end, base)| (end - base) as usize);
        if !is_usable || len > chunk.input.len() {
            return false;
        }
        chunk.input.truncate(len);
        chunk.start = len - piece.bytes;
        chunk.lead = chunk.start;
        if self.drops_returns {
            drop_returns_of(chunk);
        }
        true
    }

    /// Moves the edges of a chunk, and of its lead, back to where passes through the rules start. With
    /// `{ getline; print }`, each edge must come after an even number of records. The chunk has `records` records, and
    /// `before` precede it. Returns `None` if the lead is too short.
    fn align(&self, chunk: &mut Chunk, cutter: &Cutter, before: usize, records: usize) -> Option<()> {
        let (text, pass) = (chunk.input.padded().skip(chunk.lead), self.sizes.pass);
        chunk.lead_records = 0;
        // If no record starts in this share of the file, the chunk is empty and has no edges to move.
        if chunk.input.is_empty() {
            return Some(());
        }
        let start = cutter.start_of_last(text.slice(0..chunk.start - chunk.lead), before % pass)?;
        let end = cutter.start_of_last(text, (before + records) % pass)?;
        let earlier = cutter.count(text.slice(0..start));
        let lead = if pass == 1 { 0 } else { cutter.start_of_last(text.slice(0..start), earlier - earlier % pass)? };
        chunk.lead_records = earlier - earlier % pass;
        chunk.start = chunk.lead + start;
        chunk.input.truncate(chunk.lead + end);
        chunk.lead += lead;
        Some(())
    }
}

fn drop_returns_of(chunk: &mut Chunk) {
    let (lead, start) = (chunk.lead, chunk.start);
    let (lead_len, len) = (drop_returns(&mut chunk.input[lead..start]), drop_returns(&mut chunk.input[start..]));
    chunk.lead = start - lead_len;
    chunk.input.copy_within(lead..lead + lead_len, chunk.lead);
    chunk.input.truncate(start + len);
}
