//! A worker's side of a filter: what it has logged for each key, which shows that most records need not be.

use super::Setback;
use super::sums::number_of;
use crate::value::Val;
use crate::{Result, Runtime, Stop};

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
pub(crate) struct Watch {
    bounds: Box<[Bounds]>,
    /// How many keys have been logged. They are numbered in that order.
    logged: usize,
    /// For each key and each candidate, the least and the most.
    ranges: Vec<[f64; 2]>,
    /// How many records of this chunk it has let through and stopped.
    passed: usize,
    stopped: usize,
    /// For how many more chunks it lets all through, and for how many it will the next time.
    resting: u32,
    next_rest: u32,
}

impl Watch {
    pub fn new(bounds: &[Bounds]) -> Watch {
        Watch {
            bounds: bounds.into(),
            logged: 0,
            ranges: Vec::new(),
            passed: 0,
            stopped: 0,
            resting: 0,
            next_rest: FIRST_REST,
        }
    }

    pub fn forget(&mut self) {
        self.logged = 0;
        self.ranges.clear();
    }

    pub fn end_chunk(&mut self, keys: usize) {
        self.resting = self.resting.saturating_sub(1);
        if keys > FEW_KEYS && std::mem::take(&mut self.passed) > std::mem::take(&mut self.stopped) {
            self.resting = self.next_rest;
            self.next_rest = self.next_rest.saturating_mul(2);
        }
    }

    /// Whether `value` is within the bounds of the candidate at `position`, for the key of this number. It is from now on.
    #[inline(always)]
    fn admit(&mut self, number: usize, position: usize, value: f64) -> bool {
        let [least, most] = &mut self.ranges[number * self.bounds.len() + position];
        if *least < value && value < *most {
            return true;
        }
        let Bounds { has_least, has_most, allows_ties } = self.bounds[position];
        let is_within = allows_ties && *least <= value && value <= *most;
        *least = if has_least { least.min(value) } else { f64::NEG_INFINITY };
        *most = if has_most { most.max(value) } else { f64::INFINITY };
        is_within
    }
}

/// A candidate as a number. Comparisons of anything else are not transitive with those of numbers.
#[inline(always)]
fn candidate(rt: &mut Runtime, value: Val) -> Result<f64> {
    let number = if value == Val::UNSET || value == Val::UNTYPED { None } else { value.numeric(&rt.notation) };
    number.filter(|number| !number.is_nan() && !rt.may_misread(value)).ok_or_else(|| {
        rt.parallel.setback = Some(Setback::NotANumber);
        Stop::Abandon
    })
}

/// Whether a region would change nothing but a count, whose step is then taken. `operands` are the candidates, and then
/// the subscripts. If it returns false, the region must be logged.
#[inline(always)]
pub fn is_settled(rt: &mut Runtime, sum: usize, follows: bool, operands: &[Val]) -> Result<bool> {
    let watch = &rt.parallel.accumulators[sum].watch;
    let (candidates, subscripts) = operands.split_at(watch.bounds.len());
    if watch.resting > 0 {
        return candidates.iter().try_for_each(|&value| candidate(rt, value).map(drop)).map(|()| false);
    }
    let number = (!subscripts.is_empty()).then(|| number_of(rt, sum, follows, subscripts));
    let watch = &mut rt.parallel.accumulators[sum].watch;
    let mut is_settled = number.unwrap_or(0) < watch.logged;
    if !is_settled {
        watch.logged += 1;
        watch.ranges.resize(watch.logged * candidates.len(), [f64::INFINITY, f64::NEG_INFINITY]);
    }
    for (position, &value) in candidates.iter().enumerate() {
        let value = candidate(rt, value)?;
        is_settled &= rt.parallel.accumulators[sum].watch.admit(number.unwrap_or(0), position, value);
    }
    let accumulator = &mut rt.parallel.accumulators[sum];
    if is_settled {
        accumulator.watch.stopped += 1;
        accumulator.step_unlogged(number)?;
    } else {
        accumulator.watch.passed += 1;
    }
    Ok(is_settled)
}
