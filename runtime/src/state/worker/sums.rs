//! A worker's side of the variables and arrays that the rules only add to.
//!
//! A floating-point sum depends on its order, so a worker lists what it adds, for the main thread to
//! [merge](super::merge). It also sums the list if that has only whole numbers.  Equal steps are only counted.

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

/// A chunk that lists more for the elements of one array is abandoned, which bounds its memory.
const MOST_LISTED: usize = MOST_PER_CHUNK / 16;

/// A tally has at most so many places for each step, beyond which a list is cheaper to merge.
const PLACES_PER_STEP: usize = 2;

/// With fewer amounts than this for each key, the list is merged as it is.
const AMOUNTS_PER_SUBTOTAL: usize = 4;

/// What the main thread does with what a worker has gathered.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Merge {
    /// It adds amounts to a global, or to its elements. The worker may have to abandon a chunk that has a NaN.
    Amounts {
        global: usize,
        refuses_nan: bool,
    },
    /// It adds the same whole number to this global, many times.
    Steps(usize, f64),
    /// This array is shared and only read, but a read of a missing key must create it in the end.
    Reads(usize),
    Nothing,
}

/// Something that a worker gathers, for a scalar or by key.
#[derive(Clone, PartialEq, Debug)]
pub struct Sum {
    pub merge: Merge,
    /// For a [filter](super::bounds): those of each candidate.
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
    /// The steps of a scalar.
    pub steps: u64,
    /// The steps of each of the keys that were met first, which tend to be the common ones. It starts as
    /// long as the last chunk's steps warrant, and grows when this one's do.
    pub tally: Slab<u32>,
    /// The number of the key for each amount, or for each step that is not in the tally. The first `listed` count.
    pub numbers: Slab<u32>,
    pub listed: usize,
    /// Eight bytes for each.
    pub amounts: Buffer,
    /// If all the amounts are whole: their sum for each number of a key, or for the scalar, and that of their sizes.
    pub subtotals: Vec<f64>,
    pub size_of_amounts: f64,
}

impl Additions {
    /// About how many bytes it holds.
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

    /// Fills `subtotals`, if that saves the main thread work.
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
        self.size_of_amounts = sizes.iter().sum();
        if self.size_of_amounts >= ROUNDED_LIMIT {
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

    /// The keys that this worker has numbered, if it is `global` that it adds to.
    pub fn keys_of(&self, global: usize) -> Option<&Table> {
        matches!(self.merge, Merge::Amounts { global: own, .. } | Merge::Steps(own, _) if own == global)
            .then_some(&self.keys.table)
    }

    #[inline(always)]
    pub fn number_of(&mut self, key: &Key) -> usize {
        self.keys.number_of(key, (self.merge != Merge::Nothing).then_some(&mut self.pending.keys))
    }

    /// Takes a step that the tally had no room for.
    #[inline(never)]
    pub fn step_beyond_tally(&mut self, number: usize) -> Result<()> {
        let pending = &mut self.pending;
        if self.keys.len() <= MOST_LISTED.min(PLACES_PER_STEP * pending.listed) {
            pending.tally.edit(|tally| tally.resize(self.keys.len(), 0));
        }
        pending.list_number(number)
    }

    /// Whether it knows so many keys that numbering should start anew.
    pub fn is_full(&self) -> bool {
        self.keys.len() > MOST_KEYS
    }

    /// Forgets the keys. Nothing may be pending.
    pub fn renumber(&mut self) {
        self.pending.renumbered = true;
        self.pending.tally.edit(Vec::clear);
        self.keys.clear();
        self.watch.forget();
    }

    /// Swaps what is pending into `additions`, and reuses their memory. Fails if it has a NaN that it may not.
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
