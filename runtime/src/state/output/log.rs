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

use std::collections::VecDeque;

use super::warnings::Topic;
use crate::Stop;
use crate::system::cores::prefetch_to_write;
use crate::value::word::{FIRST_TEXT, PAYLOAD, Raw};
use crate::value::{Buffer, Padded, Val};

/// The bytes of an entry that come before its values.
pub const HEADING: usize = 16;

/// The word for a text has the length in this many low bits of its payload, and the offset in the log's text above
/// them.
pub const LENGTH_BITS: u32 = 24;

/// The word that the log holds for a field past the last, in place of a text's offset and length.
pub const MISSING_FIELD: u64 = FIRST_TEXT | PAYLOAD;

/// In place of a length, this marks a text that is kept by itself, because its length or its offset would not fit. The
/// other bits are then its index in [`Log::apart`].
pub const APART: u64 = (1 << LENGTH_BITS) - 1;

/// The number of the entry that stands for the next of a log's messages.
pub const MESSAGE_ENTRY: usize = 0xFFFF;

/// A warning or an error that a shard has met.
pub enum Message {
    Warning {
        loc: u32,
        text: String,
        is_once: bool,
    },
    OfData(Topic, String),
    /// A cell that only looks like a number.
    Misread {
        cell: Vec<u8>,
        is_compared_as_text: bool,
    },
    Failure {
        stop: Stop,
        loc: u32,
        calls: Vec<u32>,
    },
}

/// The entries of one chunk, and the bytes of the texts that they refer to.
#[derive(Default)]
pub struct Log {
    pub words: Buffer,
    pub text: Buffer,
    apart: Vec<Buffer>,
    /// What the entries that stand for messages have to say, in their order.
    pub messages: VecDeque<Message>,
}

impl Log {
    /// How many bytes the log holds, in entries and text together.
    pub fn size(&self) -> usize {
        self.text.len() + self.words.len() + self.apart.len() * MOST_PER_CHUNK
    }

    /// Drops every entry, and keeps the memory.
    pub fn clear(&mut self) {
        self.words.clear();
        self.text.clear();
        self.apart.clear();
        self.messages.clear();
    }

    #[inline]
    pub fn word_at(&self, offset: usize) -> u64 {
        u64::from_ne_bytes(self.words.padded().skip(offset).head())
    }

    /// Replaces the word at `offset`.
    #[inline]
    pub fn set_word_at(&mut self, offset: usize, word: u64) {
        self.words[offset..offset + 8].copy_from_slice(&word.to_ne_bytes());
    }

    /// Appends an entry: the words of `start`, and then the `values`.
    #[inline(always)]
    pub fn push_entry<const N: usize>(&mut self, start: [u64; N], values: &[Val]) {
        let words = self.words.push_words(N + values.len());
        // The core that last read this memory still has it, and must give it up.
        prefetch_to_write(words.as_ptr().addr() + 512);
        let (first, rest) = words.split_at_mut(N);
        first.copy_from_slice(&start.map(u64::to_ne_bytes));
        for (place, value) in rest.iter_mut().zip(values) {
            let word = match value.as_text() {
                Some(text) if text.is_missing_field() => MISSING_FIELD,
                Some(text) => keep_text(&mut self.text, &mut self.apart, value.word(), text.padded()),
                None => value.word(),
            };
            *place = word.to_ne_bytes();
        }
    }

    /// The bytes that the word of a text stands for. It must not be [`MISSING_FIELD`].
    #[inline(always)]
    pub fn text_of(&self, word: u64) -> Padded<'_> {
        let start = ((word & PAYLOAD) >> LENGTH_BITS) as usize;
        match word & APART {
            APART => self.apart[start].padded(),
            len => self.text.padded().slice(start..start + len as usize),
        }
    }

    /// The offset just past the entry at `offset`.
    #[inline(always)]
    pub fn entry_end(&self, offset: usize) -> usize {
        offset + usize::from(self.word_at(offset) as u16)
    }

    /// Appends a copy of the entry that `other` has at `offset`. Returns the offset just past it there.
    #[inline(always)]
    pub fn copy_entry(&mut self, other: &Log, offset: usize) -> usize {
        let end = other.entry_end(offset);
        self.words.push_prefix(other.words.padded().skip(offset).head::<HEADING>(), HEADING);
        for at in (offset + HEADING..end).step_by(8) {
            let mut word = other.word_at(at);
            if word >= FIRST_TEXT && word != MISSING_FIELD {
                word = keep_text(&mut self.text, &mut self.apart, word, other.text_of(word));
            }
            self.words.push_prefix(word.to_ne_bytes(), 8);
        }
        end
    }
}

/// Adds `text` to a log's `texts`, or to those that it keeps `apart`. Returns the word for it, with the tag of `word`.
#[inline(always)]
fn keep_text(texts: &mut Buffer, apart: &mut Vec<Buffer>, word: u64, text: Padded<'_>) -> u64 {
    #[cold]
    fn keep_apart(apart: &mut Vec<Buffer>, text: Padded<'_>) -> u64 {
        apart.push(Buffer::from(&*text));
        (apart.len() as u64 - 1) << LENGTH_BITS | APART
    }
    let place = if texts.len() + text.len() < APART as usize {
        let offset = texts.len() as u64;
        texts.push_text(text);
        offset << LENGTH_BITS | text.len() as u64
    } else {
        keep_apart(apart, text)
    };
    word & !PAYLOAD | place
}

/// The main thread's progress through the log of one chunk.
#[derive(Default)]
pub struct Replay {
    /// Where the current entry starts, and where the next does. Both are 0 between replays.
    pub entry: usize,
    pub next: usize,
    /// Where the replay is to stop, which is the end of an entry.
    pub end: usize,
    /// The worker's standard output, of which `written` bytes have been copied to the main thread's.
    pub output: Buffer,
    pub written: usize,
    /// What must be added to a logged `FNR`, since the worker may not have known how many records came before its
    /// chunk.
    pub uncounted: f64,
}

/// A worker abandons a chunk whose output or log outgrows this many bytes, which keeps memory bounded.
pub const MOST_PER_CHUNK: usize = 16 << 20;
