//! A worker's side of a filter: what it has logged for each key, which shows that most records need not be.

use crate::system::slab::Slab;

/// With more keys than this, a filter that stops few records costs more than it saves.
const FEW_KEYS: usize = 16 * 1024;

const FIRST_REST: u32 = 16;

/// What a candidate must lie between, among those that have been logged for its key, if it is to change nothing.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Bounds {
    pub has_least: bool,
    pub has_most: bool,
    pub allows_ties: bool,
}

/// The candidates that a worker has logged.
pub struct Watch {
    bounds: Box<[Bounds]>,
    /// How many keys have been logged. They are numbered in that order.
    pub logged: usize,
    /// For each key and each candidate, the two numbers that it must lie strictly between.
    pub ranges: Slab<[f64; 2]>,
    /// How many records of this chunk it has let through and stopped.
    pub passed: usize,
    pub stopped: usize,
    /// For how many more chunks it rests, and for how many it will the next time.
    resting: u32,
    next_rest: u32,
}

impl Watch {
    pub fn new(bounds: &[Bounds]) -> Watch {
        Watch {
            bounds: bounds.into(),
            logged: 0,
            ranges: Slab::default(),
            passed: 0,
            stopped: 0,
            resting: 0,
            next_rest: FIRST_REST,
        }
    }

    pub fn forget(&mut self) {
        self.logged = 0;
        self.ranges.edit(Vec::clear);
    }

    /// Whether it takes no new keys for now.
    pub fn is_resting(&self) -> bool {
        self.resting > 0
    }

    pub fn end_chunk(&mut self, keys: usize) {
        self.resting = self.resting.saturating_sub(1);
        let (passed, stopped) = (std::mem::take(&mut self.passed), std::mem::take(&mut self.stopped));
        if keys > FEW_KEYS && passed > stopped && self.resting == 0 {
            self.resting = self.next_rest;
            self.next_rest = self.next_rest.saturating_mul(2);
        }
    }

    /// Whether `value` is within the bounds of the candidate at `position`, for the key of this number. It is from now on.
    #[inline(always)]
    pub fn admit(&mut self, number: usize, position: usize, value: f64) -> bool {
        let [least, most] = &mut self.ranges[number * self.bounds.len() + position];
        let (bounds, is_within) = (self.bounds[position], *least < value && value < *most);
        let [below, above] = if bounds.allows_ties { [value.next_down(), value.next_up()] } else { [value; 2] };
        *least = if bounds.has_least { least.min(below) } else { f64::NEG_INFINITY };
        *most = if bounds.has_most { most.max(above) } else { f64::INFINITY };
        is_within
    }
}
