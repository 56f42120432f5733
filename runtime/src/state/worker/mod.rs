//! What a worker thread gathers while it runs the rules on a chunk of the input. On the main thread this part stays empty.

pub mod bounds;
pub mod key_numbers;
pub mod sums;

use crate::system::slab::Slab;
use crate::value::array::hash_table::Table;
use sums::Accumulator;

/// Why a chunk has no results.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum AbortReason {
    /// The input has ended or paused, or is not as the workers need it.
    NoInput,
    /// The worker met the obstacle of this number.
    Obstacle(usize),
    /// It met an error, a warning or a limit at this spot, or at none if that is 0.
    Trouble(u32),
    /// A filter was given something other than a number.
    NotANumber,
    /// The records before the chunk did not give the right value of this global, or of any if there is none.
    WrongGuess(Option<usize>),
    /// A pass of the rules starts further before the chunk than has been read.
    ShortLead,
    /// It printed to a stream that is written at once, or that cannot be opened.
    Unbuffered,
    /// The chunk ends within quotes or within a JSON value, or has another number of records than it seemed to.
    WrongCut,
}

#[derive(Default)]
pub struct WorkerState {
    /// In a worker: whether to give up the chunk.
    pub must_stop: Option<Box<dyn Fn() -> bool>>,
    pub ticks: u16,
    pub abort: Option<AbortReason>,
    pub accumulators: Slab<Accumulator>,
    /// These take what is added while a worker goes through the records before its chunk.
    pub idle_accumulators: Slab<Accumulator>,
}

impl WorkerState {
    /// In a worker: the keys that it has met of an array that it only adds to.
    pub fn keys_added_to(&self, global: usize) -> Option<&Table> {
        self.accumulators.iter().find_map(|accumulator| accumulator.keys_of(global))
    }
}
