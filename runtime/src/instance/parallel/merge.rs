//! The main thread's side of the [sums](super::sums).
//!
//! Keys are created and amounts are added chunk by chunk, because their order shows. That of equal steps
//! does not, so they are counted and taken at the end. Nothing reads a sum before then.

use std::hint::{black_box, cold_path};

use super::sums::{Additions, Sum};
use crate::Runtime;
use crate::value::array::hash_table::GROUP;
use crate::value::array::{Array, Key, OwnedKey};
use crate::value::number::Notation;
use crate::value::{Slot, Text, Val, number};

/// Where an element was when its array had this placement.
#[derive(Clone, Copy)]
struct Link {
    slot: Slot,
    epoch: u32,
}

/// What the numbers of one worker stand for.
#[derive(Default)]
struct Numbering {
    keys: Vec<OwnedKey>,
    links: Vec<Link>,
    /// The steps that are still to be taken.
    steps: Vec<u64>,
}

struct Target {
    sum: Sum,
    numberings: Vec<Numbering>,
    /// Counts the changes of `placement`.
    epoch: u32,
    placement: [usize; 3],
    /// The steps that a scalar is still to take.
    steps: u64,
    /// The keys that were read and missing, in the order in which that happened.
    missing: Array,
}

pub struct Merger(Vec<Target>);

/// `total` with `step` added `count` times, and rounded each time.
fn after_steps(total: f64, step: f64, count: u64) -> f64 {
    let distance = step * count as f64;
    if total as i64 as f64 == total && total.abs() + distance.abs() < (1u64 << 53) as f64 {
        return total + distance;
    }
    (0..count).fold(total, |total, _| total + step)
}

impl Additions {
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

    fn each_amount(&self) -> impl Iterator<Item = f64> {
        self.amounts.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes))
    }
}

impl Numbering {
    /// Has `change` give a new total to the element of each of the `numbers`, with the next of the `operands`.
    #[inline(never)]
    fn update<T>(
        &mut self,
        array: &mut Array,
        epoch: u32,
        numbers: &[u32],
        mut operands: impl Iterator<Item = T>,
        change: impl Fn(f64, T) -> f64,
        notation: &Notation,
    ) {
        for group in numbers.chunks(GROUP) {
            if array.table().is_large() {
                self.fetch(array, epoch, group);
            }
            for (&number, operand) in group.iter().zip(&mut operands) {
                let link = &mut self.links[number as usize];
                if link.epoch != epoch {
                    cold_path();
                    *link = Link { slot: array.slot(&self.keys[number as usize], Val::UNSET), epoch };
                }
                let old = link.slot.get();
                link.slot.assign(change(old.as_number().unwrap_or_else(|| old.to_number(notation)), operand));
            }
        }
    }

    /// Brings links and their elements into the cache, in loops short enough for many misses to overlap.
    #[inline(never)]
    fn fetch(&self, array: &Array, epoch: u32, numbers: &[u32]) {
        let numbers = numbers.iter().map(|&number| number as usize);
        let stale = numbers.clone().filter(|&number| self.links[number].epoch != epoch);
        if black_box(stale.clone().count()) > 0 {
            array.table().fetch(stale.map(|number| *self.keys[number]));
        }
        let fresh = numbers.map(|number| self.links[number]).filter(|link| link.epoch == epoch);
        black_box(fresh.fold(0, |all, link| all ^ link.slot.get().word()));
    }

    fn count_steps(&mut self, additions: &Additions) {
        self.steps.resize(self.keys.len(), 0);
        self.steps.iter_mut().zip(&additions.tally).for_each(|(steps, &more)| *steps += u64::from(more));
        for &number in &additions.numbers {
            self.steps[number as usize] += 1;
        }
    }
}

impl Target {
    fn merge(&mut self, rt: &Runtime, worker: usize, additions: &Additions) {
        let (Sum::Amounts(global) | Sum::Steps(global, _)) = self.sum else {
            return additions.each_key(&mut self.missing, |missing, key| _ = missing.slot(&key, Val::UNSET));
        };
        if additions.renumbered {
            self.forget_numbering(rt, worker);
        }
        self.steps += additions.steps;
        // Only an array has keys.
        if !additions.key_ends.is_empty() || !self.numberings[worker].keys.is_empty() {
            if let Some(mut array) = rt.global(global).array() {
                self.merge_elements(&mut array, worker, additions, &rt.notation);
            }
        } else if !additions.amounts.is_empty() {
            let total = rt.global(global).get().to_number(&rt.notation);
            rt.global(global).assign(additions.each_amount().fold(total, number::add));
        }
    }

    fn merge_elements(&mut self, array: &mut Array, worker: usize, additions: &Additions, notation: &Notation) {
        let numbering = &mut self.numberings[worker];
        additions.each_key(array, |array, key| {
            let slot = array.slot(&key, Val::UNSET);
            let placement = array.placement();
            self.epoch += u32::from(std::mem::replace(&mut self.placement, placement) != placement);
            numbering.keys.push(OwnedKey::new(key));
            numbering.links.push(Link { slot, epoch: self.epoch });
        });
        if let Sum::Steps(..) = self.sum {
            return numbering.count_steps(additions);
        }
        numbering.update(array, self.epoch, &additions.numbers, additions.each_amount(), number::add, notation);
    }

    /// Takes the steps counted under a worker's numbering, and then forgets the numbering.
    fn forget_numbering(&mut self, rt: &Runtime, worker: usize) {
        let numbering = &mut self.numberings[worker];
        if let Sum::Steps(global, step) = self.sum
            && !numbering.steps.is_empty()
            && let Some(mut array) = rt.global(global).array()
        {
            let counts = std::mem::take(&mut numbering.steps);
            let numbers: Vec<u32> = (0..counts.len() as u32).collect();
            let change = |total, count| after_steps(total, step, count);
            numbering.update(&mut array, self.epoch, &numbers, counts.into_iter(), change, &rt.notation);
        }
        numbering.keys.clear();
        numbering.links.clear();
    }

    fn finish(mut self, rt: &Runtime) {
        (0..self.numberings.len()).for_each(|worker| self.forget_numbering(rt, worker));
        match self.sum {
            Sum::Steps(global, step) if self.steps > 0 => {
                let total = rt.global(global).get().to_number(&rt.notation);
                rt.global(global).assign(after_steps(total, step, self.steps));
            }
            Sum::Reads(global) if let Some(mut array) = rt.global(global).array() => {
                for (key, _) in self.missing.iter() {
                    _ = array.slot(&key, Val::UNSET);
                }
            }
            _ => {}
        }
    }
}

impl Merger {
    pub fn new(sums: &[Sum], workers: usize) -> Merger {
        let target = |&sum: &Sum| Target {
            sum,
            numberings: (0..workers).map(|_| Numbering::default()).collect(),
            epoch: 0,
            placement: [0; 3],
            steps: 0,
            missing: Array::default(),
        };
        Merger(sums.iter().map(target).collect())
    }

    pub(super) fn merge(&mut self, rt: &Runtime, worker: usize, all: &[Additions]) {
        self.0.iter_mut().zip(all).for_each(|(target, additions)| target.merge(rt, worker, additions));
    }

    /// Takes the steps, and creates the keys that were read and missing. No worker may still be running.
    pub fn finish(self, rt: &Runtime) {
        for target in self.0 {
            target.finish(rt);
        }
    }
}
