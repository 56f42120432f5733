//! Merges the workers' [sums](jitawk_runtime::state::worker::sums) into the main thread's variables.
//!
//! The result must be that of a serial run, but floating-point addition is not associative, and `for (k in a)` shows
//! the order in which keys were created. So a worker sends lists, and they are applied chunk by chunk, in order. It
//! sends each key only once, and from then on its number for the key, which spares the main thread the hashing:
//!
//! ```text
//! rule:       { s[$1] += $2 }
//! records:    a 0.1,  b 0.2,  a 0.3
//! worker:     new keys [a, b], key numbers [0, 1, 0], amounts [0.1, 0.2, 0.3]
//! merge:      link 0 to s["a"] and 1 to s["b"], then add the amounts in order
//! ```
//!
//! If all the amounts are whole and nothing can be rounded, the worker's subtotals are added instead. *Steps*, which
//! are equal increments as in `n[$1]++`, have no order that shows, so they are counted and applied at the end. Nothing
//! reads a sum before then.

use std::cell::Cell;
use std::hint::{black_box, cold_path};

use jitawk_runtime::Runtime;
use jitawk_runtime::state::worker::sums::{Additions, Merge, Sum};
use jitawk_runtime::value::array::hash_table::GROUP;
use jitawk_runtime::value::array::{Array, Key, OwnedKey, Position};
use jitawk_runtime::value::number::{EXACT_LIMIT, Notation};
use jitawk_runtime::value::{Text, TextKind, Val, number};

/// The cached position of an element. It is valid while `epoch` equals that of the [`Target`].
#[derive(Clone, Copy)]
struct Link {
    position: Position,
    epoch: u32,
}

/// What one worker's key numbers stand for. Each list is indexed by key number.
#[derive(Default)]
struct Numbering {
    keys: Vec<OwnedKey>,
    links: Vec<Link>,
    /// How many increments have been counted for each key, and not yet applied.
    steps: Vec<u64>,
}

/// The main thread's state for one sum, with a numbering for each worker.
struct Target {
    merge: Merge,
    numberings: Vec<Numbering>,
    /// Counts the changes of `placement`, each of which means that elements have moved and the links are stale.
    epoch: u32,
    placement: [usize; 3],
    /// How many increments have been counted for a scalar, and not yet applied.
    steps: u64,
    /// For a shared array: the keys that workers looked up and did not find, in the order of the records.
    missing: Array,
}

/// Applies the workers' additions to the main thread's variables, with one target for each sum.
pub struct Merger(Vec<Target>);

/// Whether adding whole numbers, whose magnitudes come to `size`, to `total` rounds nothing, whatever their order.
fn stays_exact(total: f64, size: f64) -> bool {
    total as i64 as f64 == total && total.abs() + size < EXACT_LIMIT
}

/// `total` with `step` added `count` times, and rounded each time.
fn after_steps(total: f64, step: f64, count: u64) -> f64 {
    let distance = step * count as f64;
    if stays_exact(total, distance.abs()) { total + distance } else { (0..count).fold(total, |total, _| total + step) }
}

/// Calls `visit` with `array` and each new key of `additions`. If the array is large, keys are prefetched in groups.
fn each_key(additions: &Additions, array: &mut Array, mut visit: impl FnMut(&mut Array, Key)) {
    let mut header = Text::default();
    let mut start = 0;
    for ends in additions.keys.ends.chunks(GROUP) {
        let texts = || additions.keys.text.padded().pieces(start, ends);
        if array.table().is_large() {
            array.table().fetch_texts(texts());
        }
        for text in texts() {
            visit(array, Key::text(header.view(text, false, TextKind::String)));
        }
        start = ends[ends.len() - 1];
    }
}

impl Numbering {
    /// Sets the element for each of the key `numbers` to `change(total, operand)`, with the next of the `operands`.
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
                match slot.reborrow().get() {
                    old if let Some(total) = old.as_number() => slot.assign(change(total, operand)),
                    old => {
                        cold_path();
                        let total = old.to_number(notation);
                        slot.assign(change(total, operand));
                    }
                }
            }
        }
    }

    /// Prefetches links and their elements, in loops short enough for many cache misses to overlap.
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
        for (steps, &more) in self.steps.iter_mut().zip(additions.tally.iter()) {
            *steps += u64::from(more);
        }
        for &number in additions.numbers() {
            self.steps[number as usize] += 1;
        }
    }
}

impl Target {
    fn merge(&mut self, rt: &mut Runtime, worker: usize, additions: &Additions) {
        let (Merge::Amounts { global, .. } | Merge::Steps(global, _)) = self.merge else {
            return each_key(additions, &mut self.missing, |missing, key| _ = missing.slot(&key, Val::UNSET));
        };
        if additions.renumbered {
            self.forget_numbering(rt, worker);
        }
        self.steps += additions.steps;
        // Only an array has keys.
        if !additions.keys.ends.is_empty() || !self.numberings[worker].keys.is_empty() {
            if let Some(array) = rt.vars.globals[global].array() {
                self.merge_elements(array.edit(&mut rt.vars.arrays), worker, additions, &rt.vars.notation);
            }
        } else if !additions.amounts.is_empty() {
            let total = rt.vars.globals[global].get().to_number(&rt.vars.notation);
            rt.vars.globals[global].assign(match additions.subtotals[..] {
                [subtotal] if stays_exact(total, additions.sum_of_magnitudes) => total + subtotal,
                _ => additions.each_amount().fold(total, number::add),
            });
        }
    }

    fn merge_elements(&mut self, array: &mut Array, worker: usize, additions: &Additions, notation: &Notation) {
        self.note_placement(array);
        each_key(additions, array, |array, key| {
            let position = array.position(&key);
            self.note_placement(array);
            let numbering = &mut self.numberings[worker];
            numbering.keys.push(OwnedKey::new(key));
            numbering.links.push(Link { position, epoch: self.epoch });
        });
        let numbering = &mut self.numberings[worker];
        if let Merge::Steps(..) = self.merge {
            return numbering.count_steps(additions);
        }
        // A key that this chunk has not met has the subtotal -0, which changes no number. An earlier chunk has already
        // made its element a number.
        let all: Vec<u32> = (0..additions.subtotals.len() as u32).collect();
        let are_exact = Cell::new(!all.is_empty());
        let check = |total: f64, ()| {
            are_exact.set(are_exact.get() && stays_exact(total, additions.sum_of_magnitudes));
            total
        };
        numbering.update(array, self.epoch, &all, std::iter::repeat(()), check, notation);
        if are_exact.get() {
            numbering.update(array, self.epoch, &all, additions.subtotals.iter().copied(), number::add, notation);
        } else {
            numbering.update(array, self.epoch, additions.numbers(), additions.each_amount(), number::add, notation);
        }
    }

    fn note_placement(&mut self, array: &Array) {
        let placement = array.placement();
        self.epoch += u32::from(std::mem::replace(&mut self.placement, placement) != placement);
    }

    /// Applies the increments counted under a worker's numbering, and then forgets the numbering.
    fn forget_numbering(&mut self, rt: &mut Runtime, worker: usize) {
        if let Merge::Steps(global, step) = self.merge
            && !self.numberings[worker].steps.is_empty()
            && let Some(array) = rt.vars.globals[global].array()
        {
            let array = array.edit(&mut rt.vars.arrays);
            self.note_placement(array);
            let counts = std::mem::take(&mut self.numberings[worker].steps);
            // A filter also numbers keys that are never incremented.
            let numbers: Vec<u32> = (0..counts.len() as u32).filter(|&number| counts[number as usize] > 0).collect();
            let counts = counts.into_iter().filter(|&count| count > 0);
            let change = |total, count| after_steps(total, step, count);
            self.numberings[worker].update(array, self.epoch, &numbers, counts, change, &rt.vars.notation);
        }
        self.numberings[worker].keys.clear();
        self.numberings[worker].links.clear();
    }

    fn settle(&mut self, rt: &mut Runtime) {
        for worker in 0..self.numberings.len() {
            self.forget_numbering(rt, worker);
        }
        if let (Merge::Steps(global, step), steps @ 1..) = (self.merge, std::mem::take(&mut self.steps)) {
            let total = rt.vars.globals[global].get().to_number(&rt.vars.notation);
            rt.vars.globals[global].assign(after_steps(total, step, steps));
        }
    }
}

impl Merger {
    /// A merger for these sums, with a numbering of keys for each worker.
    pub fn new(sums: &[Sum], workers: usize) -> Merger {
        let target = |sum: &Sum| Target {
            merge: sum.merge,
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

    /// Applies the counted increments, so that the program may look at its sums. Each worker must number its keys anew
    /// afterwards.
    pub fn settle(&mut self, rt: &mut Runtime) {
        for target in &mut self.0 {
            target.settle(rt);
        }
    }

    /// Applies the counted increments, and creates the elements of shared arrays that were looked up and missing. No
    /// worker may still be running.
    pub fn finish(mut self, rt: &mut Runtime) {
        self.settle(rt);
        for target in self.0 {
            if let Merge::Reads(global) = target.merge
                && let Some(array) = rt.vars.globals[global].array()
            {
                for (key, _) in target.missing.iter() {
                    _ = array.edit(&mut rt.vars.arrays).slot(&key, Val::UNSET);
                }
            }
        }
    }
}
