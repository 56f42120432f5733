//! The builtins that work on whole arrays: `delete`, `for (k in a)`, `asort` and `asorti`.
//!
//! A *walk* is the iterator of one `for (k in a)`. The walks in progress form a stack, and each is named by its depth.

use jitawk_vocabulary::Special;

use super::sort;
use super::sort::{By, Order};
use crate::value::array::{Arr, Arrays, Walk, deep_copy};
use crate::value::{Scratch, Slot, Str, Val, Value};
use crate::{Result, Runtime, fatal};

/// `delete array[subscripts]`.
pub fn delete(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> Result<()> {
    rt.vars.check_writable(array)?;
    array.edit(&mut rt.vars.arrays).remove(&rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation));
    Ok(())
}

/// `delete array`.
pub fn clear(rt: &mut Runtime, array: Arr) -> Result<()> {
    rt.vars.emptied(array).map(drop)
}

/// Starts a walk over the keys that `array` has now, and returns its depth among the walks.
pub fn begin_walk(rt: &mut Runtime, array: Arr) -> Result<f64> {
    let order = match rt.vars.procinfo("sorted_in") {
        Some(name) => Order::named(&rt.vars, &rt.vars.to_text(name, &mut Scratch::default()))?,
        None => Order::Unsorted,
    };
    let walk = sort::walk(rt, array, order)?;
    rt.vars.walks.edit(|walks| walks.push(walk));
    Ok((rt.vars.walks.len() - 1) as f64)
}

/// Whether the `for (k in a)` at `depth` has a key left.
pub fn walk_has_key(rt: &mut Runtime, depth: f64) -> bool {
    rt.vars.walks.get(depth as i64 as usize).is_some_and(|walk| walk.left() > 0)
}

/// Takes the next key of the `for (k in a)` at `depth`, as text.
pub fn walk_key<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, depth: f64) -> Str<'a> {
    walk_key_cached(rt, scratch, depth, usize::MAX)
}

/// [`walk_key`], which also fills the inline cache `number` with the key as it is stored, and with its position. So
/// `a[k]` in the loop neither hashes the text nor searches for it, in any array that has the same keys in the same
/// order.
#[inline(always)]
pub fn walk_key_cached<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, depth: f64, number: usize) -> Str<'a> {
    if rt.vars.walks.get(depth as i64 as usize).is_some_and(Walk::needs_refill) {
        refill_walk(rt, depth);
    }
    let Some(walk) = rt.vars.walks.get_mut(depth as i64 as usize) else { return Str::empty() };
    walk.take(rt.caches.inline_caches.get_mut(number));
    // The batch moves if another loop begins, so the text must not be a view of it.
    walk.last_key().to_text(scratch)
}

/// Gives the walk at `depth` its next batch of keys.
#[inline(never)]
pub fn refill_walk(rt: &mut Runtime, depth: f64) {
    let (vars, depth) = (&mut rt.vars, depth as i64 as usize);
    if vars.walks[depth].unsorted.is_some() && vars.walks[depth].listed().is_empty() {
        sort::sort_more(vars, depth, false);
    }
    vars.walks[depth].refill(&vars.arrays);
}

/// Stores in `variable` the key that machine code has taken last from the innermost walk, unless it has been stored.
#[inline(always)]
pub fn store_key(rt: &mut Runtime, scratch: &mut Scratch, mut variable: Slot) {
    if let Some(walk) = rt.vars.walks.last_mut()
        && std::mem::take(&mut walk.is_unstored)
        && !walk.last_key().as_index().is_some_and(|index| variable.reborrow().spell_in_place(index))
    {
        variable.assign_at_once(walk.last_text(scratch).into());
    }
}

/// Ends the walk at `depth`, and the walks nested within it.
pub fn end_walk(rt: &mut Runtime, depth: f64) {
    rt.vars.walks.edit(|walks| walks.truncate(depth as usize));
}

/// Fails if two array arguments are the same, or one is a subarray of the other, since emptying one would then empty or
/// free the other.
pub fn check_apart(first: Arr, second: Arr, arrays: &Arrays) -> Result<()> {
    for (outer, inner) in [(first, second), (second, first)] {
        let mut unvisited = vec![outer];
        while let Some(array) = unvisited.pop() {
            if array == inner {
                return Err(fatal!("two array arguments are the same array, or one lies within the other"));
            }
            unvisited.extend(array.read(arrays).values().filter_map(Val::as_array));
        }
    }
    Ok(())
}

fn sort_into(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>, by: By) -> Result<f64> {
    let target = target.unwrap_or(source);
    rt.vars.check_writable(target)?;
    if target != source {
        check_apart(source, target, &rt.vars.arrays)?;
    }
    let order =
        how.filter(|how| !how.is_empty()).map_or(Ok(Order::ascending(by)), |how| Order::named(&rt.vars, &how))?;
    let by_value = by == By::ValueType;
    if let Order::Builtin { by: By::ValueType | By::ValueNumber, descending } = order
        && by_value
        && !rt.vars.is_table(source, Special::Symtab)
        && let Some(numbers) = sort::sorted_numbers(&rt.vars, source.read(&rt.vars.arrays))
    {
        let (target, values) = (target.edit(&mut rt.vars.arrays), numbers.map(Value::new));
        if descending { target.set_list(values.rev()) } else { target.set_list(values) }
    } else {
        let mut sorted = sort::sorted(rt, source, order, !by_value)?;
        for value in sorted.iter_mut().filter(|value| target != source && value.get().as_array().is_some()) {
            *value = deep_copy(value.get(), &mut rt.vars.arrays);
        }
        target.edit(&mut rt.vars.arrays).set_list(sorted.into_iter());
    }
    Ok(target.read(&rt.vars.arrays).len() as f64)
}

/// `asort(source, target, how)`: the values in order, under keys from 1. Returns how many there are.
pub fn asort(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>) -> Result<f64> {
    sort_into(rt, source, target, how, By::ValueType)
}

/// `asorti(source, target, how)`: the keys in order, as values under keys from 1. Returns how many there are.
pub fn asorti(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>) -> Result<f64> {
    sort_into(rt, source, target, how, By::IndexText)
}
