//! The builtins that only a worker's program calls.

use crate::operations::numbers;
use crate::state::output::log::MOST_PER_CHUNK;
use crate::state::worker::AbortReason;
use crate::state::worker::key_numbers::NO_NUMBER;
use crate::system::oversize;
use crate::value::Val;
use crate::value::array::{Arr, Character, ShortKey};
use crate::{Result, Runtime, Stop};

pub fn abandon(rt: &mut Runtime, obstacle: usize) -> Result<()> {
    rt.worker.abort.get_or_insert(AbortReason::Obstacle(obstacle));
    Err(Stop::Abandon)
}

/// Ends a loop that runs on a record which a serial run would never have reached.
#[inline]
pub fn tick(rt: &mut Runtime) -> Result<()> {
    rt.worker.ticks = rt.worker.ticks.wrapping_add(1);
    let must_stop = rt.worker.ticks == 0 && rt.worker.must_stop.as_ref().is_some_and(|must_stop| must_stop());
    if must_stop { Err(Stop::Abandon) } else { Ok(()) }
}

/// [`tick`] for a loop that could also use up memory.
#[inline]
pub fn poll(rt: &mut Runtime) -> Result<()> {
    if oversize::take() { Err(Stop::Abandon) } else { tick(rt) }
}

#[inline(never)]
fn number_of_any(rt: &mut Runtime, sum: usize, subscripts: &[Val]) -> usize {
    let accumulator = &mut rt.worker.accumulators[sum];
    if accumulator.watch.is_resting() {
        return NO_NUMBER;
    }
    accumulator.number_of(&rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation))
}

/// The number that `sum` has for a key.
#[inline(always)]
pub fn key_number(rt: &mut Runtime, sum: usize, subscripts: &[Val]) -> usize {
    let known = match (rt.worker.accumulators.get(sum), subscripts) {
        (Some(accumulator), &[only]) => accumulator.keys.of_plain(only),
        _ => None,
    };
    known.unwrap_or_else(|| number_of_any(rt, sum, subscripts))
}

/// [`key_number`] for a key that has the number `other` in the one sum that this one follows.
pub fn following_number(rt: &mut Runtime, sum: usize, other: usize, subscripts: &[Val]) -> usize {
    if let Some(&known @ 1..) = rt.worker.accumulators[sum].keys.following.get(other) {
        return known as usize - 1;
    }
    let number = key_number(rt, sum, subscripts);
    if number != NO_NUMBER && other != NO_NUMBER {
        rt.worker.accumulators[sum].keys.following.edit(|following| {
            following.resize(following.len().max(other + 1), 0);
            following[other] = number as u32 + 1;
        });
    }
    number
}

/// Lists an amount to add to a scalar. Abandons the chunk if the list grows too large.
pub fn add(rt: &mut Runtime, sum: usize, amount: f64) -> Result<()> {
    let amounts = &mut rt.worker.accumulators[sum].pending.amounts;
    amounts.push_prefix(amount.to_ne_bytes(), 8);
    if amounts.len() > MOST_PER_CHUNK { Err(Stop::Abandon) } else { Ok(()) }
}

/// Lists an amount to add to the element whose key has this number.
pub fn add_at(rt: &mut Runtime, sum: usize, amount: f64, number: usize) -> Result<()> {
    let pending = &mut rt.worker.accumulators[sum].pending;
    pending.amounts.push_prefix(amount.to_ne_bytes(), 8);
    pending.list_number(number)
}

/// Counts one equal step of a scalar, as in `n++`.
pub fn step(rt: &mut Runtime, sum: usize) {
    rt.worker.accumulators[sum].pending.steps += 1;
}

/// Counts one equal step of the element whose key has this number, as in `n[$1]++`.
pub fn step_at(rt: &mut Runtime, sum: usize, number: usize) -> Result<()> {
    let accumulator = &mut rt.worker.accumulators[sum];
    match accumulator.pending.tally.get_mut(number) {
        Some(steps) if *steps < u32::MAX => *steps += 1,
        _ => accumulator.step_beyond_tally(number)?,
    }
    Ok(())
}

/// An element of a shared array. `sum` is the [`Merge::Reads`] that takes note of a missing key; with
/// none, creating the key would matter at once, and the chunk is abandoned.
#[inline(always)]
pub fn look_up<'a>(rt: &'a mut Runtime, array: Arr<'a>, sum: usize, subscripts: &[Val]) -> Result<Val<'a>> {
    let (hints, elements) = (&mut rt.caches.character_hints, array.read(&rt.vars.arrays));
    let position = match *subscripts {
        [only] if let Some(character) = Character::of(only) => hints.find(elements, character),
        [only] => ShortKey::of(only).and_then(|key| elements.find_short(key)),
        _ => None,
    };
    match position {
        Some(position) => Ok(array.read(&rt.vars.arrays).at(position)),
        None => look_up_any(rt, array, sum, subscripts),
    }
}

#[inline(never)]
fn look_up_any<'a>(rt: &'a mut Runtime, array: Arr<'a>, sum: usize, subscripts: &[Val]) -> Result<Val<'a>> {
    let key = rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation);
    if let Some(value) = array.read(&rt.vars.arrays).get(&key) {
        return Ok(value);
    }
    rt.worker.accumulators.get_mut(sum).ok_or(Stop::Abandon)?.number_of(&key);
    Ok(Val::UNSET)
}

/// A candidate as a number. Comparisons of anything else are not transitive with those of numbers.
#[inline(always)]
fn candidate(rt: &mut Runtime, value: Val) -> Result<f64> {
    let number = if value == Val::UNSET || value == Val::UNTYPED { None } else { value.numeric(&rt.vars.notation) };
    number
        .filter(|number| !number.is_nan() && !numbers::may_misread(&rt.vars, &rt.input, &rt.output, value))
        .ok_or_else(|| {
            rt.worker.abort = Some(AbortReason::NotANumber);
            Stop::Abandon
        })
}

/// Whether a region would change nothing but a count, given its key's number and its candidates. If not, it must be logged.
pub fn is_settled(rt: &mut Runtime, sum: usize, number: usize, candidates: &[Val]) -> Result<bool> {
    let watch = &mut rt.worker.accumulators[sum].watch;
    let mut is_settled = number < watch.logged;
    if !is_settled && number != NO_NUMBER {
        watch.logged += 1;
        watch.ranges.edit(|ranges| ranges.resize(watch.logged * candidates.len(), [f64::INFINITY, f64::NEG_INFINITY]));
    }
    for (position, &value) in candidates.iter().enumerate() {
        let value = candidate(rt, value)?;
        is_settled &= number != NO_NUMBER && rt.worker.accumulators[sum].watch.admit(number, position, value);
    }
    let watch = &mut rt.worker.accumulators[sum].watch;
    watch.stopped += usize::from(is_settled);
    watch.passed += usize::from(!is_settled && number != NO_NUMBER);
    Ok(is_settled)
}
