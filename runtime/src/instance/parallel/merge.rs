//! The main thread's side of the [sums](super::sums).
//!
//! Keys are created and amounts are added chunk by chunk, because their order shows. That of equal steps
//! does not, so they are counted and taken at the end. Nothing reads a sum before then.

use std::hint::{black_box, cold_path};

use super::sums::{Additions, Sum};
use crate::Runtime;
use crate::value::array::hash_table::GROUP;
use crate::value::array::{Array, Key, OwnedKey, Position};
use crate::value::number::Notation;
use crate::value::{Text, TextKind, Val, number};

/// Where an element was when its array had this placement.
#[derive(Clone, Copy)]
struct Link {
    position: Position,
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

/// Applies the workers' additions to the main thread's variables, with one target for each sum.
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
        let mut header = Text::default();
        let mut start = 0;
        for ends in self.key_ends.chunks(GROUP) {
            let texts = || self.keys.padded().pieces(start, ends);
            if array.table().is_large() {
                array.table().fetch_texts(texts());
            }
            for text in texts() {
                visit(array, Key::text(header.view(text, false, TextKind::String)));
            }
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
                    *link = Link { position: array.position(self.keys[number as usize].get()), epoch };
                }
                let mut slot = array.slot_at(link.position);
                let old = slot.reborrow().get().to_number(notation);
                slot.assign(change(old, operand));
            }
        }
    }

    /// Brings links and their elements into the cache, in loops short enough for many misses to overlap.
    #[inline(never)]
    fn fetch(&self, array: &mut Array, epoch: u32, numbers: &[u32]) {
        let numbers = numbers.iter().map(|&number| number as usize);
        let stale = numbers.clone().filter(|&number| self.links[number].epoch != epoch);
        if black_box(stale.clone().count()) > 0 {
            array.table().fetch(stale.map(|number| *self.keys[number].get()));
        }
        let fresh = numbers.map(|number| self.links[number]).filter(|link| link.epoch == epoch);
        black_box(fresh.filter(|link| array.slot_at(link.position).get().is_heap()).count());
    }

    fn count_steps(&mut self, additions: &Additions) {
        self.steps.resize(self.keys.len(), 0);
        for (steps, &more) in self.steps.iter_mut().zip(&additions.tally) {
            *steps += u64::from(more);
        }
        for &number in &additions.numbers {
            self.steps[number as usize] += 1;
        }
    }
}

impl Target {
    fn merge(&mut self, rt: &mut Runtime, worker: usize, additions: &Additions) {
        let (Sum::Amounts(global) | Sum::Steps(global, _)) = self.sum else {
            return additions.each_key(&mut self.missing, |missing, key| _ = missing.slot(&key, Val::UNSET));
        };
        if additions.renumbered {
            self.forget_numbering(rt, worker);
        }
        self.steps += additions.steps;
        // Only an array has keys.
        if !additions.key_ends.is_empty() || !self.numberings[worker].keys.is_empty() {
            if let Some(array) = rt.globals[global].array() {
                self.merge_elements(array.edit(&mut rt.arrays), worker, additions, &rt.notation);
            }
        } else if !additions.amounts.is_empty() {
            let total = rt.globals[global].get().to_number(&rt.notation);
            rt.globals[global].assign(additions.each_amount().fold(total, number::add));
        }
    }

    fn merge_elements(&mut self, array: &mut Array, worker: usize, additions: &Additions, notation: &Notation) {
        let numbering = &mut self.numberings[worker];
        additions.each_key(array, |array, key| {
            let position = array.position(&key);
            let placement = array.placement();
            self.epoch += u32::from(std::mem::replace(&mut self.placement, placement) != placement);
            numbering.keys.push(OwnedKey::new(key));
            numbering.links.push(Link { position, epoch: self.epoch });
        });
        if let Sum::Steps(..) = self.sum {
            return numbering.count_steps(additions);
        }
        numbering.update(array, self.epoch, &additions.numbers, additions.each_amount(), number::add, notation);
    }

    /// Takes the steps counted under a worker's numbering, and then forgets the numbering.
    fn forget_numbering(&mut self, rt: &mut Runtime, worker: usize) {
        let numbering = &mut self.numberings[worker];
        if let Sum::Steps(global, step) = self.sum
            && !numbering.steps.is_empty()
            && let Some(array) = rt.globals[global].array()
        {
            let counts = std::mem::take(&mut numbering.steps);
            let numbers: Vec<u32> = (0..counts.len() as u32).collect();
            let change = |total, count| after_steps(total, step, count);
            numbering.update(
                array.edit(&mut rt.arrays),
                self.epoch,
                &numbers,
                counts.into_iter(),
                change,
                &rt.notation,
            );
        }
        numbering.keys.clear();
        numbering.links.clear();
    }

    fn finish(mut self, rt: &mut Runtime) {
        for worker in 0..self.numberings.len() {
            self.forget_numbering(rt, worker);
        }
        match self.sum {
            Sum::Steps(global, step) if self.steps > 0 => {
                let total = rt.globals[global].get().to_number(&rt.notation);
                rt.globals[global].assign(after_steps(total, step, self.steps));
            }
            Sum::Reads(global) if let Some(array) = rt.globals[global].array() => {
                for (key, _) in self.missing.iter() {
                    _ = array.edit(&mut rt.arrays).slot(&key, Val::UNSET);
                }
            }
            _ => {}
        }
    }
}

impl Merger {
    /// A merger for these sums, with a numbering of keys for each worker.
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

    pub(super) fn merge(&mut self, rt: &mut Runtime, worker: usize, all: &[Additions]) {
        for (target, additions) in self.0.iter_mut().zip(all) {
            target.merge(rt, worker, additions);
        }
    }

    /// Takes the steps, and creates the keys that were read and missing. No worker may still be running.
    pub fn finish(self, rt: &mut Runtime) {
        for target in self.0 {
            target.finish(rt);
        }
    }
}
