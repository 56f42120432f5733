//! Holds the log, by which a worker thread leaves work that depends on the order of the records to the main thread.
//!
//! In `{ total += $2; print $1, total }`, a worker cannot know `total`, which depends on all earlier records. Such a
//! part of the rules is a *region*. The worker logs the values that the region takes from the record, and the main
//! thread *replays* the region on each entry of the log, in order.
//!
//! An entry is a heading of two 64-bit words, and then one word for each value:
//!
//! ```text
//! word 0    bits 0-15: the entry's size in bytes    16-31: the region's number    32-63: the worker's output length
//! word 1    FNR
//! word 2..  the values; a text is an offset and a length in the log's text
//! ```
//!
//! The length of the worker's output so far lets the replay put its own output in the right place.

use crate::value::Buffer;
use crate::value::word::{FIRST_TEXT, PAYLOAD};

/// The bytes of an entry that come before its values.
pub const HEADING: usize = 16;

/// The word for a text has the length in this many low bits of its payload, and the offset in the log's text above
/// them.
pub const LENGTH_BITS: u32 = 24;

/// The word that the log holds for a field past the last, in place of a text's offset and length.
pub const MISSING_FIELD: u64 = FIRST_TEXT | PAYLOAD;

const _: () = assert!(MOST_PER_CHUNK <= 1 << LENGTH_BITS);

/// The entries of one chunk, and the bytes of the texts that they refer to.
#[derive(Default)]
pub struct Log {
    pub words: Buffer,
    pub text: Buffer,
}

impl Log {
    /// How many bytes the log holds, in entries and text together.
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

/// The main thread's progress through the log of one chunk.
#[derive(Default)]
pub struct Replay {
    /// Where the current entry starts, and where the next does. Both are 0 between replays.
    pub entry: usize,
    pub next: usize,
    /// The worker's standard output, of which `written` bytes have been copied to the main thread's.
    pub output: Buffer,
    pub written: usize,
    /// What must be added to a logged `FNR`, since the worker may not have known how many records came before its
    /// chunk.
    pub uncounted: f64,
}

/// A worker abandons a chunk whose output or log outgrows this many bytes, which keeps memory bounded.
pub const MOST_PER_CHUNK: usize = 16 << 20;
