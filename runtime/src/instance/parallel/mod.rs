//! What the runtime adds for running records on several threads.
//!
//! Each worker has a runtime of its own, and turns a [`Chunk`] of input into output, additions and a
//! log. The main thread applies those in the order of the chunks. Nothing a worker does is seen
//! before then, so a chunk that meets any trouble is simply *abandoned*, and read again serially.

pub(crate) mod bounds;
mod chunk;
pub(crate) mod key_numbers;
pub(crate) mod log;
mod merge;
mod outputs;
mod settings;
pub(crate) mod sums;
mod transfer;

pub use bounds::Bounds;
pub use chunk::{Carried, Chunk};
pub use log::{HEADING, LENGTH_BITS, MISSING_FIELD};
pub use merge::Merger;
pub use settings::MainSettings;
pub use sums::{Merge, Sum};
pub use transfer::Portable;

use crate::instance::streams::StreamId;
use crate::io::Writer;
use crate::system::oversize;
use crate::system::slab::Slab;
use crate::value::array::hash_table::Table;
use crate::{Result, Runtime, Stop};

/// A worker gives up a chunk whose output or log outgrows this, which keeps memory bounded.
const MOST_PER_CHUNK: usize = 16 << 20;

/// Why a chunk has no results.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Setback {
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
pub(crate) struct Threading {
    /// In a worker: whether to give up the chunk.
    must_stop: Option<Box<dyn Fn() -> bool>>,
    pub ticks: u16,
    setback: Option<Setback>,
    pub accumulators: Slab<sums::Accumulator>,
    /// These take what is added while a worker goes through the records before its chunk.
    idle_accumulators: Slab<sums::Accumulator>,
    /// In a worker: whether each stream that it has opened appends, and how many of them earlier chunks had.
    appends: Vec<bool>,
    known_streams: usize,
    pub log: log::Log,
    /// The address of the length of a worker's output, for machine code.
    pub output_len: usize,
    pub replay: log::Replay,
}

impl Threading {
    /// Whether this runtime is a worker's, rather than the main thread's.
    #[inline]
    pub fn is_worker(&self) -> bool {
        self.must_stop.is_some()
    }

    /// In a worker: the keys that it has met of an array that it only adds to.
    pub fn keys_added_to(&self, global: usize) -> Option<&Table> {
        self.accumulators.iter().find_map(|accumulator| accumulator.keys_of(global))
    }

    /// Marks the chunk as one whose input is malformed, or only seems so because it `is_cut_short`.
    pub fn reject_input(&mut self, is_cut_short: bool) {
        self.setback.get_or_insert(if is_cut_short { Setback::WrongCut } else { Setback::Trouble(0) });
    }

    /// Marks the chunk as one that must be read again serially, for a warning that the worker keeps to itself.
    pub fn spoil(&mut self, spot: u32) {
        self.setback.get_or_insert(Setback::Trouble(spot));
    }
}

pub(crate) fn abandon(rt: &mut Runtime, obstacle: usize) -> Result<()> {
    rt.parallel.setback.get_or_insert(Setback::Obstacle(obstacle));
    Err(Stop::Abandon)
}

/// Ends a loop that runs on a record which a serial run would never have reached.
#[inline]
pub(crate) fn tick(rt: &mut Runtime) -> Result<()> {
    rt.parallel.ticks = rt.parallel.ticks.wrapping_add(1);
    let must_stop = rt.parallel.ticks == 0 && rt.parallel.must_stop.as_ref().is_some_and(|must_stop| must_stop());
    if must_stop { Err(Stop::Abandon) } else { Ok(()) }
}

/// [`tick`] for a loop that could also use up memory.
#[inline]
pub(crate) fn poll(rt: &mut Runtime) -> Result<()> {
    if oversize::take() { Err(Stop::Abandon) } else { tick(rt) }
}

impl Runtime {
    /// Makes this runtime a worker's, which collects its sums and standard output for the main thread.
    pub fn become_worker(&mut self, must_stop: Box<dyn Fn() -> bool>, sums: &[Sum]) {
        let accumulators = || sums.iter().map(sums::Accumulator::new).collect::<Vec<_>>().into();
        self.parallel.must_stop = Some(must_stop);
        self.parallel.accumulators = accumulators();
        self.parallel.idle_accumulators = accumulators();
        self.streams[StreamId::STDOUT].writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        self.note_output_address();
        self.input.open = true;
    }

    /// Follows any change to a worker's streams, which may move them.
    fn note_output_address(&mut self) {
        self.parallel.output_len = (&raw const self.streams[StreamId::STDOUT].writer.buffer.len).expose_provenance();
    }

    /// Has a worker forget the keys that it has met. Nothing may be pending.
    pub fn renumber_keys(&mut self) {
        for accumulator in self.parallel.accumulators.iter_mut() {
            accumulator.renumber();
        }
    }
}
