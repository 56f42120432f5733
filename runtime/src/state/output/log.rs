//! The log. A worker lists the values that a region of the rules takes from the record, and the main thread replays
//! the region on them, in order.
//!
//! An entry has its size in bytes and its region's number in 16 bits each, the length of the worker's output in 32, and
//! `FNR` in 64. A word for each value follows.

use crate::value::Buffer;
use crate::value::word::{FIRST_TEXT, PAYLOAD};

/// The bytes of an entry that come before its values.
pub const HEADING: usize = 16;

/// The payload of a text is its offset in the log's text, above this many bits of length.
pub const LENGTH_BITS: u32 = 24;

/// The word that the log holds for a field past the last, in place of a text's offset and length.
pub const MISSING_FIELD: u64 = FIRST_TEXT | PAYLOAD;

const _: () = assert!(MOST_PER_CHUNK <= 1 << LENGTH_BITS);

#[derive(Default)]
pub struct Log {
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
    pub fn push(&mut self, word: u64) {
        self.words.push_prefix(word.to_ne_bytes(), 8);
    }

    #[inline]
    pub fn word_at(&self, offset: usize) -> u64 {
        u64::from_ne_bytes(self.words.padded().skip(offset).head())
    }
}

#[derive(Default)]
pub struct Replay {
    /// Where the current entry starts, and where the next does. Both are 0 between replays.
    pub entry: usize,
    pub next: usize,
    /// The worker's output, and how much of it has been passed on.
    pub output: Buffer,
    pub written: usize,
    /// What the worker's `FNR` was short by.
    pub uncounted: f64,
}

/// A worker gives up a chunk whose output or log outgrows this, which keeps memory bounded.
pub const MOST_PER_CHUNK: usize = 16 << 20;
