//! Holds what a worker thread gathers while it runs the rules on a chunk of the input. On the main thread this part of
//! the state stays empty.

pub mod bounds;
pub mod key_numbers;
pub mod shard;
pub mod sums;

use crate::system::slab::Slab;
use crate::value::array::hash_table::Table;
use shard::{Router, Shard};
use sums::Accumulator;

/// Why a worker has abandoned a chunk, or why the chunk's results cannot be used.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum AbortReason {
    /// The input has ended or paused, or is not as the workers need it.
    NoInput,
    /// The worker reached code that cannot run in parallel. The number is an index among the plan's obstacles.
    Obstacle(usize),
    /// The worker met an error, a warning or a limit at this source location, which is 0 if there is none.
    ErrorAt(u32),
    /// A filter was given something other than a number.
    NotANumber,
    /// The sums and filters have met so many keys that their arrays had better be partitioned. The largest has this
    /// many.
    ManyKeys(usize),
    /// Running the records just before the chunk did not give the right starting value for this global. `None` means
    /// that running them failed altogether.
    WrongGuess(Option<usize>),
    /// The chunk starts in the middle of a pass of the rules, as it can with `getline`, and too little of the input
    /// before the chunk has been read to find the start of the pass.
    ShortLead,
    /// The worker printed to a stream that is unbuffered, or that cannot be opened.
    Unbuffered,
    /// The chunk ends within quotes or within a JSON value, or its number of records differs from the first count.
    WrongCut,
}

#[derive(Default)]
pub struct WorkerState {
    /// In a worker: tells whether the chunk should be abandoned. Loops poll it, since a loop may never end on a record
    /// that a serial run would not have reached.
    pub must_stop: Option<Box<dyn Fn() -> bool>>,
    /// Counts loop iterations. `must_stop` is polled each time that the count wraps to 0.
    pub ticks: u16,
    pub abort: Option<AbortReason>,
    /// One accumulator for each [sum](sums::Sum) of the plan.
    pub accumulators: Slab<Accumulator>,
    /// Spare accumulators, whose contents are discarded. They are swapped in while a worker runs the records before its
    /// chunk to guess starting values.
    pub discarded_accumulators: Slab<Accumulator>,
    /// The two ends of the way that an entry takes to the thread which has its key.
    pub router: Router,
    pub shard: Shard,
}

impl WorkerState {
    /// In a worker: the keys met so far of the array `global`, if the rules only add to that array.
    pub fn keys_added_to(&self, global: usize) -> Option<&Table> {
        self.accumulators.iter().find_map(|accumulator| accumulator.keys_of(global))
    }
}
