//! Implements a worker's side of a *filter*, which keeps records that cannot change anything out of the log.
//!
//! `$2 > max[$1] { max[$1] = $2 }` depends on earlier records, so a worker would have to
//! [log](crate::state::output::log) every record for the main thread to replay. But a value that is no greater than one
//! which this worker has already logged for the same key cannot be a new maximum:
//!
//! ```text
//! record    greatest logged for `a`    outcome
//! a 5       none                       logged
//! a 3       5                          filtered out
//! a 8       5                          logged
//! ```
//!
//! The value that is tested, here `$2`, is a *candidate*. A filter may have several. A record is filtered out if its
//! key has been logged before, and each candidate lies within the range of those logged for the key.

use crate::system::slab::Slab;

/// With more keys than this, a filter that stops fewer records than it passes costs more than it saves.
const FEW_KEYS: usize = 16 * 1024;

/// For how many chunks such a filter *rests* the first time. Each later rest is twice as long.
const FIRST_REST: u32 = 16;

/// Which tests a candidate must pass if its record is to change nothing.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Bounds {
    /// The candidate must be above the least that has been logged for its key.
    pub has_least: bool,
    /// The candidate must be below the greatest that has been logged for its key.
    pub has_most: bool,
    /// The candidate may also equal those limits.
    pub allows_ties: bool,
}

/// The state of one filter in one worker: the range of the logged candidates for each key.
pub struct Watch {
    bounds: Box<[Bounds]>,
    /// How many keys have been logged. They are numbered in that order.
    pub logged: usize,
    /// For each key and each candidate, the two numbers that the candidate must lie strictly between.
    pub ranges: Slab<[f64; 2]>,
    /// How many records of this chunk the filter has let through to the log, and how many it has stopped.
    pub passed: usize,
    pub stopped: usize,
    /// For how many more chunks the filter rests, and how long its next rest will be.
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

    /// Whether the filter is resting. It then numbers no new keys, and a record whose key gets no number is logged.
    pub fn is_resting(&self) -> bool {
        self.resting > 0
    }

    /// Ends a chunk, and starts a rest if the filter has not paid. `keys` is how many keys it knows.
    pub fn end_chunk(&mut self, keys: usize) {
        self.resting = self.resting.saturating_sub(1);
        let (passed, stopped) = (std::mem::take(&mut self.passed), std::mem::take(&mut self.stopped));
        if keys > FEW_KEYS && passed > stopped && self.resting == 0 {
            self.resting = self.next_rest;
            self.next_rest = self.next_rest.saturating_mul(2);
        }
    }

    /// Returns whether `value` is within the range of the candidate at `position`, for the key with this `number`. Then
    /// widens the range to reach `value`.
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
