//! The builtins that only a worker's program calls, in a parallel run.
//!
//! A worker may not change the main thread's variables, so it collects its additions in *sums*, which are merged when
//! its chunk of the input is committed. The operand `sum` is the index of such an accumulator. Each sum numbers the
//! keys that it meets, so that a key is sent to the main thread only once:
//!
//! ```text
//! total += $2                   add(sum, $2)
//! n[$1]++                       step_at(sum, key_number(sum, $1))
//! if ($2 > max) max = $2        if (!is_settled(sum, 0, $2)) log $2 for the replay
//! ```
//!
//! To *abandon* a chunk is to drop its results, so that the main thread reads it again serially.

use super::elements;
use crate::operations::numbers;
use crate::state::output::log::MOST_PER_CHUNK;
use crate::state::worker::AbortReason;
use crate::state::worker::key_numbers::NO_NUMBER;
use crate::system::oversize;
use crate::value::Val;
use crate::value::array::{Arr, Character, ShortKey};
use crate::{Result, Runtime, Stop};

/// Abandons the chunk, before something that a worker may not do. `obstacle` is the plan's index for the reason.
pub fn abandon(rt: &mut Runtime, obstacle: usize) -> Result<()> {
    rt.worker.abort.get_or_insert(AbortReason::Obstacle(obstacle));
    Err(Stop::Abandon)
}

/// Is called in each loop, and on every 65,536th call checks whether to abandon the chunk. The worker may be on a
/// record that a serial run would never have reached, where the loop may never end.
#[inline]
pub fn tick(rt: &mut Runtime) -> Result<()> {
    rt.worker.ticks = rt.worker.ticks.wrapping_add(1);
    let must_stop = rt.worker.ticks == 0 && rt.worker.must_stop.as_ref().is_some_and(|must_stop| must_stop());
    if must_stop { Err(Stop::Abandon) } else { Ok(()) }
}

/// [`tick`] for a loop that could also use up memory. It abandons the chunk once a very long text has been made.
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

/// The number that `sum` has for a key. A new key gets the next number, or [`NO_NUMBER`] while the sum's filter is
/// taking no new keys.
#[inline(always)]
pub fn key_number(rt: &mut Runtime, sum: usize, subscripts: &[Val]) -> usize {
    let known = match (rt.worker.accumulators.get(sum), subscripts) {
        (Some(accumulator), &[only]) => accumulator.keys.of_plain(only),
        _ => None,
    };
    known.unwrap_or_else(|| number_of_any(rt, sum, subscripts))
}

/// [`key_number`] for a key that already has the number `other` in another sum, as in `n[$1]++; s[$1] += $2`. A table
/// from that sum's numbers to this one's saves hashing the key again.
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

/// Counts one constant increment of a scalar, as in `n++`.
pub fn step(rt: &mut Runtime, sum: usize) {
    rt.worker.accumulators[sum].pending.steps += 1;
}

/// Counts one constant increment of the element whose key has this number, as in `n[$1]++`.
pub fn step_at(rt: &mut Runtime, sum: usize, number: usize) -> Result<()> {
    let accumulator = &mut rt.worker.accumulators[sum];
    match accumulator.pending.tally.get_mut(number) {
        Some(steps) if *steps < u32::MAX => *steps += 1,
        _ => accumulator.step_beyond_tally(number)?,
    }
    Ok(())
}

/// Reads an element of an array that threads share, without creating it. A missing key is noted in `sum`, a
/// [`Merge::Reads`](crate::state::worker::sums::Merge::Reads), and is created when the run ends. If there is no such
/// sum, the rules could see the new key at once, so the chunk is abandoned.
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

/// [`look_up`] through an inline cache, with the operands of [`elements::element_cached`].
#[inline(always)]
pub fn look_up_cached<'a>(
    rt: &'a mut Runtime,
    array: Arr<'a>,
    number: usize,
    is_first: bool,
    sum: usize,
    subscripts: &[Val],
) -> Result<Val<'a>> {
    match elements::find_cached(rt, array, number, is_first, subscripts) {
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

/// A filter's candidate as a number. Anything else abandons the chunk, since comparisons that mix texts and numbers are
/// not transitive.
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

/// The test of a filter: whether replaying this record would change nothing but a count, so that it need not be logged.
/// That is so if the key with this `number` has been logged before, and each of the `candidates`, the values that the
/// rules compare, lies within the bounds of those logged for the key. The bounds are widened to include them.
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
