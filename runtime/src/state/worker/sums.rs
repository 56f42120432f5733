//! Gathers a worker's additions to the variables and arrays that the rules only add to.
//!
//! A floating-point sum depends on the order of its terms, so adding up one partial sum per worker could differ from a
//! serial run. A worker therefore lists what it adds, and the main thread merges the lists in the order of the input:
//!
//! ```text
//! records                           a 1.5    b 2    a 0.25
//! total[$1] += $2    key numbers    0        1      0
//!                    amounts        1.5      2      0.25
//! count[$1]++        tally          2 steps for key 0, and 1 for key 1
//! ```
//!
//! Two cases need less work. A *step* always adds the same whole number, as `++` does, so steps are only counted, in a
//! *tally* with a counter for each key. And if all the amounts are whole, the worker also sums them for each key, and
//! the main thread can use those subtotals when nothing would be rounded.

use super::bounds::{Bounds, Watch};
use super::key_numbers::{KeyNumbers, NewKeys};
use crate::state::output::log::MOST_PER_CHUNK;
use crate::system::slab::Slab;
use crate::value::Buffer;
use crate::value::array::Key;
use crate::value::array::hash_table::Table;
use crate::{Result, Stop};

/// A worker starts numbering anew once it knows this many keys, which bounds its memory.
const MOST_KEYS: usize = 1 << 19;

/// A chunk that lists more additions than this for one array is abandoned, which bounds its memory.
const MOST_LISTED: usize = MOST_PER_CHUNK / 16;

/// A tally has at most this many counters for each step taken. Beyond that, a list of the steps is cheaper to merge.
const PLACES_PER_STEP: usize = 2;

/// With fewer amounts than this per key, no subtotals are made.
const AMOUNTS_PER_SUBTOTAL: usize = 4;

/// What the main thread does with what a worker has gathered.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Merge {
    /// Add the listed amounts to `global`, or to its elements. With `refuses_nan`, the worker abandons a chunk in which
    /// an amount is NaN.
    Amounts { global: usize, refuses_nan: bool },
    /// Add this whole number to this global, or to an element of it, once for each step.
    Steps(usize, f64),
    /// Create the keys that were missing from this array. The workers share the array and only read it, but in AWK
    /// reading an element creates it.
    Reads(usize),
    /// Nothing is merged: the keys are numbered only for a filter.
    Nothing,
}

/// Something that a worker gathers, for a scalar or by key.
#[derive(Clone, PartialEq, Debug)]
pub struct Sum {
    pub merge: Merge,
    /// For a [filter](super::bounds), the bounds of each candidate. Otherwise it is empty.
    pub bounds: Vec<Bounds>,
}

impl From<Merge> for Sum {
    fn from(merge: Merge) -> Sum {
        Sum { merge, bounds: Vec::new() }
    }
}

/// What one chunk adds to one [`Sum`].
#[derive(Default)]
pub struct Additions {
    /// Whether the worker's numbering starts again with these keys.
    pub renumbered: bool,
    /// The keys that are new to the worker.
    pub keys: NewKeys,
    /// How many steps a scalar has taken.
    pub steps: u64,
    /// The count of steps by key number. It covers only the keys that were met first, which tend to be the common ones.
    /// Its length starts at what the last chunk's steps warrant, and grows when this chunk's steps warrant more.
    pub tally: Slab<u32>,
    /// The key number for each amount, or for each step that is not in the tally. Only the first `listed` are in use.
    pub numbers: Slab<u32>,
    pub listed: usize,
    /// The amounts, as doubles of eight bytes each.
    pub amounts: Buffer,
    /// The sum of the amounts for each key number, or one sum for a scalar. It is empty unless all amounts are whole.
    pub subtotals: Vec<f64>,
    /// The sum of the amounts' absolute values, from which the main thread tells whether the subtotals are exact.
    pub sum_of_magnitudes: f64,
}

impl Additions {
    /// About how many bytes the additions take.
    pub fn size(&self) -> usize {
        self.keys.text.len()
            + self.amounts.len()
            + size_of_val(&*self.keys.ends)
            + size_of_val(&*self.tally)
            + size_of_val(self.numbers())
    }

    pub fn numbers(&self) -> &[u32] {
        &self.numbers[..self.listed]
    }

    pub fn each_amount(&self) -> impl Iterator<Item = f64> {
        self.amounts.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes))
    }

    /// Fills `subtotals`, if all the amounts are whole and there are enough of them to save the main thread work.
    fn sum_whole_amounts(&mut self, keys: usize) {
        // Adding `ROUNDER` and taking it away rounds to a whole number, for sizes below `ROUNDED_LIMIT`.
        const ROUNDED_LIMIT: f64 = (1u64 << 51) as f64;
        const ROUNDER: f64 = 3.0 * ROUNDED_LIMIT;
        const LANES: usize = 4;
        let (amounts, _) = self.amounts.as_chunks::<8>();
        if amounts.len() < AMOUNTS_PER_SUBTOTAL * keys.max(1) {
            return;
        }
        let (mut sums, mut sizes) = ([-0.0; LANES], [0.0; LANES]);
        let (groups, rest) = amounts.as_chunks::<LANES>();
        let mut last = [(-0.0f64).to_ne_bytes(); LANES];
        last[..rest.len()].copy_from_slice(rest);
        for batch in groups.chunks(32).chain([&[last][..]]) {
            let mut errors = [0.0; LANES];
            for group in batch {
                for (lane, amount) in group.map(f64::from_ne_bytes).into_iter().enumerate() {
                    errors[lane] += ((amount + ROUNDER) - ROUNDER - amount).abs();
                    sums[lane] += amount;
                    sizes[lane] += amount.abs();
                }
            }
            if errors != [0.0; LANES] {
                return;
            }
        }
        self.sum_of_magnitudes = sizes.iter().sum();
        if self.sum_of_magnitudes >= ROUNDED_LIMIT {
            return;
        }
        self.subtotals.resize(keys.max(1), -0.0);
        if self.listed == 0 {
            self.subtotals[0] = sums.iter().fold(-0.0, |all, sum| all + sum);
        }
        for (&number, &bytes) in self.numbers[..self.listed].iter().zip(amounts) {
            self.subtotals[number as usize] += f64::from_ne_bytes(bytes);
        }
    }

    /// Appends a key number to `numbers`. Abandons the chunk if the list is full.
    #[inline(always)]
    pub fn list_number(&mut self, number: usize) -> Result<()> {
        if self.listed >= MOST_LISTED {
            return Err(Stop::Abandon);
        }
        if self.listed == self.numbers.len() {
            self.numbers.edit(|numbers| numbers.resize((2 * self.listed).max(1024), 0));
        }
        self.numbers[self.listed] = number as u32;
        self.listed += 1;
        Ok(())
    }
}

/// A worker's state for one [`Sum`]. The key numbers and the filter last from chunk to chunk, and `pending` is for the
/// current chunk.
pub struct Accumulator {
    merge: Merge,
    pub watch: Watch,
    pub keys: KeyNumbers,
    pub pending: Additions,
}

impl Accumulator {
    /// An accumulator for the sum, which has met no key yet.
    pub fn new(sum: &Sum) -> Accumulator {
        Accumulator {
            merge: sum.merge,
            watch: Watch::new(&sum.bounds),
            keys: KeyNumbers::default(),
            pending: Additions::default(),
        }
    }

    /// The keys that this worker has numbered, if the accumulator adds to `global`.
    pub fn keys_of(&self, global: usize) -> Option<&Table> {
        matches!(self.merge, Merge::Amounts { global: own, .. } | Merge::Steps(own, _) if own == global)
            .then_some(&self.keys.table)
    }

    #[inline(always)]
    pub fn number_of(&mut self, key: &Key) -> usize {
        self.keys.number_of(key, (self.merge != Merge::Nothing).then_some(&mut self.pending.keys))
    }

    /// Lists a step that the tally had no room for, and grows the tally if enough steps have been listed.
    #[inline(never)]
    pub fn step_beyond_tally(&mut self, number: usize) -> Result<()> {
        let pending = &mut self.pending;
        if self.keys.len() <= MOST_LISTED.min(PLACES_PER_STEP * pending.listed) {
            pending.tally.edit(|tally| tally.resize(self.keys.len(), 0));
        }
        pending.list_number(number)
    }

    /// Whether there are so many keys that numbering should start anew.
    pub fn is_full(&self) -> bool {
        self.keys.len() > MOST_KEYS
    }

    /// How many keys it has met, weighted by what a key costs the commit. Steps without a filter are only counted, and
    /// reads not even that.
    pub fn merged_keys(&self) -> usize {
        match self.merge {
            Merge::Reads(_) => 0,
            Merge::Steps(..) if self.watch.logged == 0 => self.keys.len() / 8,
            _ => self.keys.len(),
        }
    }

    /// Forgets the keys. Nothing may be pending.
    pub fn renumber(&mut self) {
        self.pending.renumbered = true;
        self.pending.tally.edit(Vec::clear);
        self.keys.clear();
        self.watch.forget();
    }

    /// Ends a chunk: swaps the pending additions into `additions`, whose old memory is reused for the next chunk. Fails
    /// if an amount is NaN and the merge refuses that.
    pub fn hand_over(&mut self, additions: &mut Additions) -> Result<()> {
        let next = &mut self.pending;
        std::mem::swap(next, additions);
        next.keys.text.clear();
        next.keys.ends.clear();
        next.tally.edit(Vec::clear);
        next.listed = 0;
        next.amounts.clear();
        next.subtotals.clear();
        next.steps = 0;
        next.renumbered = false;
        self.watch.end_chunk(self.keys.len());
        match self.merge {
            Merge::Amounts { refuses_nan: true, .. } if additions.each_amount().any(f64::is_nan) => {
                return Err(Stop::Abandon);
            }
            Merge::Amounts { .. } => additions.sum_whole_amounts(self.keys.len()),
            Merge::Steps(..) => {
                let steps = additions.listed + additions.tally.iter().map(|&steps| steps as usize).sum::<usize>();
                next.tally.edit(|tally| tally.resize(self.keys.len().min(PLACES_PER_STEP * steps), 0));
            }
            _ => {}
        }

        Ok(())
    }
}
