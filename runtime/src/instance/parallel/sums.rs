//! A worker's side of the variables and arrays that the rules only add to.
//!
//! A floating-point sum depends on its order, so a worker lists what it adds, for the main thread to
//! [merge](super::merge). It also sums the list if that has only whole numbers. Equal steps are only counted. A worker
//! numbers the keys that it meets and sends each once, so the main thread does no hashing for a record.

use crate::value::array::hash_table::Table;
use crate::value::array::{Arr, Key, ShortKey};
use crate::value::{Buffer, Val, Value, number};
use crate::{Result, Runtime, Stop};

use super::MOST_PER_CHUNK;
use super::bounds::{Bounds, Watch};

/// A worker starts numbering anew once it knows this many keys, which bounds its memory.
const MOST_KEYS: usize = 1 << 19;
/// Whole keys below this are numbered without hashing, as one thread finds them in the dense part of an array.
const SMALL_KEYS: usize = 1 << 16;
/// A chunk that lists more for the elements of one array is abandoned, which bounds its memory.
const MOST_LISTED: usize = MOST_PER_CHUNK / 16;
/// A tally has at most so many places for each step, beyond which a list is cheaper to merge.
const PLACES_PER_STEP: usize = 2;
/// With fewer amounts than this for each key, the list is merged as it is.
const AMOUNTS_PER_SUBTOTAL: usize = 4;

/// Whole numbers add up exactly, in any order, as long as their sizes together stay below this.
pub(super) const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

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
pub(crate) struct Additions {
    /// Whether the worker's numbering starts again with these keys.
    pub renumbered: bool,
    /// The keys that are new to the worker, one after another, and where each ends.
    pub keys: Buffer,
    pub key_ends: Vec<usize>,
    /// The steps of a scalar.
    pub steps: u64,
    /// The steps of each of the keys that were met first, which tend to be the common ones. It starts as
    /// long as the last chunk's steps warrant, and grows when this one's do.
    pub tally: Vec<u32>,
    /// The number of the key for each amount, or for each step that is not in the tally.
    pub numbers: Vec<u32>,
    /// Eight bytes for each.
    pub amounts: Buffer,
    /// If all the amounts are whole: their sum for each number of a key, or for the scalar, and that of their sizes.
    pub subtotals: Vec<f64>,
    pub size_of_amounts: f64,
}

impl Additions {
    /// About how many bytes it holds.
    pub fn size(&self) -> usize {
        self.keys.len()
            + self.amounts.len()
            + size_of_val(&*self.key_ends)
            + size_of_val(&*self.tally)
            + size_of_val(&*self.numbers)
    }

    pub fn each_amount(&self) -> impl Iterator<Item = f64> {
        self.amounts.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes))
    }

    /// Fills `subtotals`, if that saves the main thread work.
    fn sum_whole_amounts(&mut self, keys: usize) {
        // The nearest whole number to one that is smaller comes of adding this and taking it away.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        const LANES: usize = 8;
        let (amounts, _) = self.amounts.as_chunks::<8>();
        if amounts.len() < AMOUNTS_PER_SUBTOTAL * keys.max(1) {
            return;
        }
        let (mut sums, mut sizes) = ([-0.0; LANES], [0.0; LANES]);
        for batch in amounts.chunks(32 * LANES) {
            let mut are_whole = true;
            for group in batch.chunks(LANES) {
                for (lane, amount) in group.iter().map(|&bytes| f64::from_ne_bytes(bytes)).enumerate() {
                    are_whole &= (amount + ROUNDER) - ROUNDER == amount;
                    sums[lane] += amount;
                    sizes[lane] += amount.abs();
                }
            }
            if !are_whole {
                return;
            }
        }
        self.size_of_amounts = sizes.iter().sum();
        self.subtotals.resize(keys.max(1), -0.0);
        if self.numbers.is_empty() {
            self.subtotals[0] = sums.iter().fold(-0.0, |all, sum| all + sum);
        }
        for (&number, &bytes) in self.numbers.iter().zip(amounts) {
            self.subtotals[number as usize] += f64::from_ne_bytes(bytes);
        }
    }

    #[inline(always)]
    fn list_number(&mut self, number: usize) -> Result<()> {
        self.numbers.push(number as u32);
        if self.numbers.len() > MOST_LISTED { Err(Stop::Abandon) } else { Ok(()) }
    }
}

pub(crate) struct Accumulator {
    merge: Merge,
    pub(super) watch: Watch,
    /// A key's number is its position here.
    keys: Table,
    /// For each small key, one more than its number, or 0.
    small: Vec<u32>,
    pub pending: Additions,
}

impl Accumulator {
    /// An accumulator for the sum, which has met no key yet.
    pub fn new(sum: &Sum) -> Accumulator {
        Accumulator {
            merge: sum.merge,
            watch: Watch::new(&sum.bounds),
            keys: Table::default(),
            small: Vec::new(),
            pending: Additions::default(),
        }
    }

    /// The keys that this worker has numbered, if it is `global` that it adds to.
    pub fn keys_of(&self, global: usize) -> Option<&Table> {
        matches!(self.merge, Merge::Amounts { global: own, .. } | Merge::Steps(own, _) if own == global)
            .then_some(&self.keys)
    }

    #[inline(always)]
    fn number_of(&mut self, key: &Key) -> usize {
        let known = match key.as_index() {
            Some(index @ ..SMALL_KEYS) => self.number_of_small(index),
            _ => self.keys.position(key),
        };
        known.unwrap_or_else(|| self.add_key(*key))
    }

    #[inline(always)]
    fn number_of_small(&self, index: usize) -> Option<usize> {
        (*self.small.get(index)? as usize).checked_sub(1)
    }

    #[inline(never)]
    fn add_key(&mut self, key: Key) -> usize {
        if self.merge != Merge::Nothing {
            key.write(&mut self.pending.keys);
            self.pending.key_ends.push(self.pending.keys.len());
        }
        self.keys.insert(&key, Value::UNSET);
        if let Some(index @ ..SMALL_KEYS) = key.as_index() {
            self.small.resize(self.small.len().max(index + 1), 0);
            self.small[index] = self.keys.len() as u32;
        }
        self.keys.len() - 1
    }

    /// Takes a step that the tally had no room for.
    #[inline(never)]
    fn step_beyond_tally(&mut self, number: usize) -> Result<()> {
        let pending = &mut self.pending;
        if self.keys.len() <= MOST_LISTED.min(PLACES_PER_STEP * pending.numbers.len()) {
            pending.tally.resize(self.keys.len(), 0);
        }
        pending.list_number(number)
    }

    /// Counts one step of the key that has this number.
    #[inline(always)]
    fn step(&mut self, number: usize) -> Result<()> {
        match self.pending.tally.get_mut(number) {
            Some(steps) if *steps < u32::MAX => *steps += 1,
            _ => self.step_beyond_tally(number)?,
        }
        Ok(())
    }

    /// Counts the step, if there is one, of a record that a filter has stopped. `number` is that of its key.
    #[inline(always)]
    pub(super) fn step_unlogged(&mut self, number: Option<usize>) -> Result<()> {
        match (self.merge, number) {
            (Merge::Steps(..), Some(number)) => self.step(number)?,
            (Merge::Steps(..), None) => self.pending.steps += 1,
            _ => {}
        }
        Ok(())
    }

    /// Forgets the keys. Nothing may be pending.
    pub fn renumber(&mut self) {
        self.pending.renumbered = true;
        self.pending.tally.clear();
        self.keys.clear();
        self.small.clear();
        self.watch.forget();
    }

    /// Swaps what is pending into `additions`, and reuses their memory. Fails if it has a NaN that it may not.
    pub fn hand_over(&mut self, additions: &mut Additions) -> Result<()> {
        let next = &mut self.pending;
        std::mem::swap(next, additions);
        next.keys.clear();
        next.key_ends.clear();
        next.tally.clear();
        next.numbers.clear();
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
                let steps =
                    additions.numbers.len() + additions.tally.iter().map(|&steps| steps as usize).sum::<usize>();
                next.tally.resize(self.keys.len().min(PLACES_PER_STEP * steps), 0);
            }
            _ => {}
        }
        if self.keys.len() > MOST_KEYS {
            self.renumber();
        }
        Ok(())
    }
}

#[inline(never)]
fn number_of_any(rt: &mut Runtime, sum: usize, subscripts: &[Val]) -> usize {
    let key = rt.keys.of(subscripts, &rt.settings, &rt.notation);
    rt.parallel.accumulators[sum].number_of(&key)
}

/// The number of a key. If it `follows`, the last sum was given the same key, and may well have numbered it alike.
#[inline(always)]
pub(super) fn number_of(rt: &mut Runtime, sum: usize, follows: bool, subscripts: &[Val]) -> usize {
    let (accumulator, last) = (&rt.parallel.accumulators[sum], rt.parallel.last_number);
    let known = match *subscripts {
        [only] if let Some(key) = ShortKey::of(only) => {
            if follows && accumulator.keys.has_at(last, key) {
                Some(last)
            } else {
                accumulator.keys.position_of_short(key)
            }
        }
        [only] if let Some(index) = only.as_number().and_then(number::as_integer) => {
            accumulator.number_of_small(index as usize)
        }
        _ => None,
    };
    rt.parallel.last_number = known.unwrap_or_else(|| number_of_any(rt, sum, subscripts));
    rt.parallel.last_number
}

/// Lists an amount to add to a scalar. Abandons the chunk if the list grows too large.
pub fn add(rt: &mut Runtime, sum: usize, amount: f64) -> Result<()> {
    let amounts = &mut rt.parallel.accumulators[sum].pending.amounts;
    amounts.push_prefix(amount.to_ne_bytes(), 8);
    if amounts.len() > MOST_PER_CHUNK { Err(Stop::Abandon) } else { Ok(()) }
}

/// Lists an amount to add to an element, with the number of its key.
#[inline(always)]
pub fn add_at(rt: &mut Runtime, sum: usize, amount: f64, follows: bool, subscripts: &[Val]) -> Result<()> {
    let number = number_of(rt, sum, follows, subscripts);
    let pending = &mut rt.parallel.accumulators[sum].pending;
    pending.amounts.push_prefix(amount.to_ne_bytes(), 8);
    pending.list_number(number)
}

/// Counts one equal step of a scalar, as in `n++`.
pub fn step(rt: &mut Runtime, sum: usize) {
    rt.parallel.accumulators[sum].pending.steps += 1;
}

/// Counts one equal step of an element, as in `n[$1]++`.
#[inline(always)]
pub fn step_at(rt: &mut Runtime, sum: usize, follows: bool, subscripts: &[Val]) -> Result<()> {
    let number = number_of(rt, sum, follows, subscripts);
    rt.parallel.accumulators[sum].step(number)
}

/// An element of a shared array. `sum` is the [`Merge::Reads`] that takes note of a missing key; with
/// none, creating the key would matter at once, and the chunk is abandoned.
pub fn look_up<'a>(rt: &'a mut Runtime, array: Arr<'a>, sum: usize, subscripts: &[Val]) -> Result<Val<'a>> {
    let key = rt.keys.of(subscripts, &rt.settings, &rt.notation);
    if let Some(value) = array.read(&rt.arrays).get(&key) {
        return Ok(value);
    }
    rt.parallel.accumulators.get_mut(sum).ok_or(Stop::Abandon)?.number_of(&key);
    Ok(Val::UNSET)
}
