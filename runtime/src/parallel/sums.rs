//! Variables and arrays that the rules only add to.
//!
//! A floating-point sum depends on its order, so a worker lists what it adds and the main thread
//! adds the list in order. Equal steps are only counted. A worker numbers the keys that it meets and
//! sends each once, so the main thread does no hashing for a record.

use std::hint::black_box;

use crate::array::table::{GROUP, Table};
use crate::array::{Arr, Array, Key, OwnedKey, ShortKey};
use crate::value::{Buffer, Slot, Text, Val, Value};
use crate::{Result, Runtime, Stop};

use super::MOST_PER_CHUNK;

/// A worker starts numbering anew once it knows this many keys, which bounds its memory.
const MOST_KEYS: usize = 1 << 19;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Sum {
    /// This global has any amounts added to it, or to its elements.
    Amounts(usize),
    /// This global has always the same whole number added.
    Steps(usize, f64),
    /// This array is shared and only read, but a read of a missing key must create it in the end.
    Reads(usize),
}

/// What one chunk adds to one [`Sum`].
#[derive(Default)]
pub(super) struct Additions {
    /// Whether the worker's numbering starts again with these keys.
    renumbered: bool,
    /// The keys that are new to the worker, one after another, and where each ends.
    keys: Buffer,
    key_ends: Vec<usize>,
    /// The number of a key with an amount, or with a count of steps. A scalar's number is 0.
    entries: Vec<(u32, f64)>,
}

pub(super) struct Accumulator {
    sum: Sum,
    counts_steps: bool,
    /// For steps, each value is the count in this chunk.
    keys: Table,
    pending: Additions,
}

impl Accumulator {
    pub fn new(sum: &Sum) -> Accumulator {
        Accumulator {
            sum: *sum,
            counts_steps: matches!(sum, Sum::Steps(..)),
            keys: Table::default(),
            pending: Additions::default(),
        }
    }

    pub fn keys_of(&self, global: usize) -> Option<&Table> {
        matches!(self.sum, Sum::Amounts(own) | Sum::Steps(own, _) if own == global).then_some(&self.keys)
    }

    #[inline(always)]
    fn number_of(&mut self, key: &Key) -> usize {
        self.keys.position(key).unwrap_or_else(|| self.add_key(*key))
    }

    #[inline(never)]
    fn add_key(&mut self, key: Key) -> usize {
        key.write(&mut self.pending.keys);
        self.pending.key_ends.push(self.pending.keys.len());
        self.keys.insert(&key, Value::new(0.0));
        self.keys.len() - 1
    }

    #[inline(always)]
    fn list(&mut self, number: usize, amount: f64) -> Result<()> {
        self.pending.entries.push((number as u32, amount));
        if self.pending.entries.len() > MOST_PER_CHUNK / 16 { Err(Stop::Abandon) } else { Ok(()) }
    }

    pub fn hand_over(&mut self, additions: &mut Additions) {
        if self.counts_steps && self.keys.len() > 0 {
            for (number, count) in &mut self.pending.entries {
                *count = std::mem::replace(self.keys.value_at(*number as usize), Value::new(0.0)).get().to_number();
            }
        }
        std::mem::swap(&mut self.pending, additions);
        self.pending.keys.clear();
        self.pending.key_ends.clear();
        self.pending.entries.clear();
        self.pending.renumbered = self.keys.len() > MOST_KEYS;
        if self.pending.renumbered {
            self.keys.clear();
        }
    }
}

#[inline(always)]
pub fn add(rt: &mut Runtime, sum: usize, amount: f64) -> Result<()> {
    let accumulator = &mut rt.parallel.accumulators[sum];
    match accumulator.pending.entries.first_mut() {
        Some((_, count)) if accumulator.counts_steps => *count += 1.0,
        _ => accumulator.list(0, if accumulator.counts_steps { 1.0 } else { amount })?,
    }
    Ok(())
}

#[inline(never)]
fn number_of_any(rt: &mut Runtime, sum: usize, subscripts: &[Val]) -> usize {
    let key = rt.key_of(subscripts);
    rt.parallel.accumulators[sum].number_of(&key)
}

#[inline(always)]
pub fn add_at(rt: &mut Runtime, sum: usize, amount: f64, subscripts: &[Val]) -> Result<()> {
    let short = if let &[only] = subscripts { ShortKey::of(only) } else { None };
    let known = short.and_then(|key| rt.parallel.accumulators[sum].keys.position_of_short(key));
    let number = known.unwrap_or_else(|| number_of_any(rt, sum, subscripts));
    let accumulator = &mut rt.parallel.accumulators[sum];
    if accumulator.counts_steps {
        let count = accumulator.keys.value_at(number);
        let before = f64::from_bits(count.get().word());
        count.assign(before + 1.0);
        if before > 0.0 {
            return Ok(());
        }
    }
    accumulator.list(number, amount)
}

/// An element of a shared array. `sum` is the [`Sum::Reads`] that takes note of a missing key; with
/// none, creating the key would matter at once, and the chunk is abandoned.
pub fn look_up(rt: &mut Runtime, array: Arr, sum: usize, subscripts: &[Val]) -> Result<Val> {
    let key = rt.key_of(subscripts);
    if let Some(value) = array.get(&key) {
        return Ok(value);
    }
    rt.parallel.accumulators.get_mut(sum).ok_or(Stop::Abandon)?.number_of(&key);
    Ok(Val::UNSET)
}

/// Where the element that a worker's number stands for was, when the array had this placement.
struct Link {
    key: OwnedKey,
    slot: Slot,
    epoch: u32,
}

struct Target {
    sum: Sum,
    /// For each worker, by its numbers.
    links: Vec<Vec<Link>>,
    /// Counts the changes of `placement`.
    epoch: u32,
    placement: [usize; 3],
    /// The keys that were read and missing, in the order in which that happened.
    missing: Array,
}

/// The main thread's side of the sums.
pub struct Merger(Vec<Target>);

#[inline]
fn apply(sum: Sum, total: f64, amount: f64) -> f64 {
    let Sum::Steps(_, step) = sum else { return total + amount };
    if total as i64 as f64 == total && total.abs() + (step * amount).abs() < (1u64 << 53) as f64 {
        return total + step * amount;
    }
    (0..amount as u64).fold(total, |total, _| total + step)
}

impl Additions {
    pub fn size(&self) -> usize {
        self.keys.len() + size_of_val(&*self.key_ends) + size_of_val(&*self.entries)
    }

    /// Has `visit` look up each new key in `array`.
    fn each_key(&self, array: &mut Array, mut visit: impl FnMut(&mut Array, Key)) {
        let (header, mut start) = (Text::default(), 0);
        for ends in self.key_ends.chunks(GROUP) {
            let keys = || Key::each(self.keys.padded(), start, ends, &header);
            if array.table().is_large() {
                array.table().fetch(keys());
            }
            keys().for_each(|key| visit(array, key));
            start = ends[ends.len() - 1];
        }
    }
}

impl Target {
    fn merge_elements(&mut self, mut array: Arr, worker: usize, additions: &Additions) {
        let links = &mut self.links[worker];
        if additions.renumbered {
            links.clear();
        }
        additions.each_key(&mut array, |array, key| {
            let slot = array.slot(&key, Val::UNSET);
            let placement = array.placement();
            self.epoch += u32::from(std::mem::replace(&mut self.placement, placement) != placement);
            links.push(Link { key: OwnedKey::new(key), slot, epoch: self.epoch });
        });
        for group in additions.entries.chunks(GROUP) {
            if array.table().is_large() {
                fetch(group.iter().map(|&(number, _)| &links[number as usize]), self.epoch, &array);
            }
            for &(number, amount) in group {
                let link = &mut links[number as usize];
                if link.epoch != self.epoch {
                    (link.slot, link.epoch) = (array.slot(&link.key, Val::UNSET), self.epoch);
                }
                let total = apply(self.sum, link.slot.get().to_number(), amount);
                link.slot.assign(total);
            }
        }
    }
}

/// Brings links and their elements into the cache, in loops short enough for many misses to overlap.
#[inline(never)]
fn fetch<'a>(links: impl Iterator<Item = &'a Link> + Clone, epoch: u32, array: &Array) {
    let stale = black_box(links.clone().filter(|link| link.epoch != epoch).count());
    if stale > 0 {
        array.table().fetch(links.clone().filter(|link| link.epoch != epoch).map(|link| *link.key));
    }
    black_box(links.filter(|link| link.epoch == epoch).fold(0, |all, link| all ^ link.slot.get().word()));
}

impl Merger {
    pub fn new(sums: &[Sum], workers: usize) -> Merger {
        let links = || (0..workers).map(|_| Vec::new()).collect();
        Merger(
            sums.iter()
                .map(|&sum| Target { sum, links: links(), epoch: 0, placement: [0; 3], missing: Array::default() })
                .collect(),
        )
    }

    pub(super) fn merge(&mut self, rt: &Runtime, worker: usize, all: &[Additions]) {
        for (target, additions) in self.0.iter_mut().zip(all) {
            match target.sum {
                Sum::Reads(_) => {
                    additions.each_key(&mut target.missing, |missing, key| _ = missing.slot(&key, Val::UNSET))
                }
                _ if additions.entries.is_empty() => {
                    target.links[worker].truncate(if additions.renumbered { 0 } else { usize::MAX })
                }
                Sum::Amounts(global) | Sum::Steps(global, _)
                    if additions.key_ends.is_empty() && target.links[worker].is_empty() =>
                {
                    let total =
                        additions.entries.iter().fold(rt.global(global).get().to_number(), |total, &(_, amount)| {
                            apply(target.sum, total, amount)
                        });
                    rt.global(global).assign(total);
                }
                Sum::Amounts(global) | Sum::Steps(global, _) => {
                    if let Some(array) = rt.global(global).array() {
                        target.merge_elements(array, worker, additions);
                    }
                }
            }
        }
    }

    /// Creates the keys that were read and missing. No worker may still be running.
    pub fn finish(self, rt: &Runtime) {
        for target in self.0 {
            if let Sum::Reads(global) = target.sum
                && let Some(mut array) = rt.global(global).array()
            {
                target.missing.iter().for_each(|(key, _)| _ = array.slot(&key, Val::UNSET));
            }
        }
    }
}
