//! Describes how large chunks are, and which part of the input each one covers.

use std::time::Duration;

/// A record longer than this many chunks is left to the main thread.
pub const LONGEST_RECORD: usize = 64;

/// The sizes of a chunk and its lead, in bytes. A chunk's number of records must be a multiple of `pass`.
#[derive(Clone, Copy)]
pub struct ChunkSizes {
    pub chunk: usize,
    pub lead: usize,
    pub pass: usize,
}

impl ChunkSizes {
    /// How much is read beyond a chunk at first, to find its end.
    pub fn slack(self) -> usize {
        (self.chunk / 64).max(2)
    }
}

/// What part of the input a chunk is.
#[derive(Clone, Copy)]
pub struct Piece {
    pub number: usize,
    /// For how much processor time reading the chunk kept the other threads from the input.
    pub in_turn: Duration,
    pub share: Share,
    /// How many bytes of the input the chunk covers.
    pub bytes: usize,
    pub newlines: usize,
    /// The offset in the file just after the chunk, if `share.base` is known.
    pub end: Option<u64>,
    /// How many records came before the chunk in the run, and in its file, if records are counted.
    pub before: [usize; 2],
}

/// Where a chunk lies.
#[derive(Clone, Copy, Default)]
pub struct Share {
    /// The index of the chunk's file among the run's files.
    pub position: usize,
    /// The offset in the file of the chunk's buffer. It is `None` for a stream, a compressed file, or an empty share.
    pub base: Option<u64>,
    /// Whether the chunk stops short of the next share, so that no later chunk may follow it.
    pub is_last: bool,
}
