//! How large chunks are, and what part of the input each one is.

use std::time::{Duration, Instant};

/// A record longer than this many chunks is left to the main thread.
pub const LONGEST_RECORD: usize = 64;

/// How large a chunk and its lead are, in bytes, and of how many records it has a multiple.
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
    /// When work on it began, and for how long that kept the other threads from the input.
    pub claimed: Instant,
    pub in_turn: Duration,
    pub share: Share,
    /// How much of the input it covers, and the offset in its file after that, if it has one.
    pub bytes: usize,
    pub newlines: usize,
    pub end: Option<u64>,
    /// How many records came before it in the run, and in its file, if they are counted.
    pub before: [usize; 2],
}

/// Where a chunk lies.
#[derive(Clone, Copy, Default)]
pub struct Share {
    /// Which of the run's files it is in.
    pub position: usize,
    /// The offset in that file of the chunk's buffer, unless the file is compressed or the chunk has no place.
    pub base: Option<u64>,
    /// Whether it stops short of the next share, so that no later chunk may follow it.
    pub is_last: bool,
}
