//! Subscripts, deletion, `for (k in a)` and sorting.

use crate::error::show;
use crate::instance::sort::{self, By, Order};
use crate::instance::variables::Special;
use crate::value::array::{Arr, Array, Arrays, Key, Position, ShortKey, Walk, deep_copy};
use crate::value::{Scratch, Slot, Str, Val, Value};
use crate::{Result, Runtime, fatal};

impl Runtime {
    #[inline]
    fn is_table(&self, array: Arr, table: Special) -> bool {
        self.special(table) == array.into()
    }

    #[inline]
    pub(crate) fn check_writable(&self, array: Arr) -> Result<()> {
        match [Special::Symtab, Special::Functab].into_iter().find(|&table| self.is_table(array, table)) {
            Some(table) => Err(fatal!("elements of {} cannot be removed or replaced", table.name())),
            None => Ok(()),
        }
    }

    /// Removes all the elements of `array`, so that it can be filled anew.
    #[inline]
    pub(crate) fn emptied<'a>(&'a mut self, array: Arr<'a>) -> Result<&'a mut Array> {
        self.check_writable(array)?;
        let elements = array.edit(&mut self.arrays);
        elements.clear();
        Ok(elements)
    }
}

/// `array[subscript]`, which is made if it is new.
#[inline(always)]
pub fn element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscript: Val) -> Slot<'a> {
    match ShortKey::of(subscript).and_then(|key| array.read(&rt.arrays).find_short(key)) {
        Some(position) => array.edit(&mut rt.arrays).slot_at(position),
        None => any_element(rt, array, subscript),
    }
}

#[inline(never)]
fn any_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscript: Val) -> Slot<'a> {
    element_of(rt, array, &[subscript])
}

/// [`element`] for any number of subscripts.
#[inline(always)]
pub fn element_of<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = rt.keys.of(subscripts, &rt.settings, &rt.notation);
    array.edit(&mut rt.arrays).slot(&key, rt.fresh_element)
}

impl Runtime {
    /// The position of the element in the table, if there is one, where the key is short or has been kept already.
    #[inline(always)]
    fn find_short_key(
        &mut self,
        number: usize,
        is_first: bool,
        subscripts: &[Val],
        array: Arr,
    ) -> Option<Option<Position>> {
        let (&[only], kept) = (subscripts, &mut self.kept_keys[number]) else { return None };
        let elements = array.read(&self.arrays);
        let key = if is_first { ShortKey::of(only)? } else { only.as_text().and(kept.short())? };
        Some(kept.keep_and_find(key, elements))
    }

    /// Whether kept key `number` is that of `subscripts`. The look-up that `is_first` of those that share it makes it so,
    /// unless the key is long or the one subscript is no text.
    #[inline(always)]
    fn keep_key(&mut self, number: usize, is_first: bool, subscripts: &[Val], array: Arr) -> bool {
        if matches!(subscripts, [only] if only.as_text().is_none()) {
            return false;
        }
        let kept = &mut self.kept_keys[number];
        if is_first || !kept.is_some() {
            kept.keep(&self.keys.of(subscripts, &self.settings, &self.notation), array.read(&self.arrays));
        }
        kept.is_some()
    }
}

/// [`element_of`] for subscripts that are looked up again and again, and so have a kept key.
#[inline(always)]
pub fn element_kept<'a>(
    rt: &'a mut Runtime,
    array: Arr<'a>,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
) -> Slot<'a> {
    match rt.find_short_key(number, is_first, subscripts, array) {
        Some(Some(position)) => array.edit(&mut rt.arrays).slot_at(position),
        found => any_element_kept(rt, array, number, is_first && found.is_none(), subscripts),
    }
}

#[inline(never)]
fn any_element_kept<'a>(
    rt: &'a mut Runtime,
    array: Arr<'a>,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
) -> Slot<'a> {
    if !rt.keep_key(number, is_first, subscripts, array) {
        return any_element_of(rt, array, subscripts);
    }
    array.edit(&mut rt.arrays).slot_of_kept(&mut rt.kept_keys[number], rt.fresh_element)
}

#[inline(never)]
fn any_element_of<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    element_of(rt, array, subscripts)
}

/// [`contains_of`], as for [`element_kept`].
#[inline(always)]
pub fn contains_kept(rt: &mut Runtime, array: Arr, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    match rt.find_short_key(number, is_first, subscripts, array) {
        Some(found) => found.is_some(),
        None => contains_any_kept(rt, array, number, is_first, subscripts),
    }
}

#[inline(never)]
fn contains_any_kept(rt: &mut Runtime, array: Arr, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    if !rt.keep_key(number, is_first, subscripts, array) {
        return contains_any_of(rt, array, subscripts);
    }
    array.read(&rt.arrays).has_kept(&mut rt.kept_keys[number])
}

#[inline(never)]
fn contains_any_of(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    contains_of(rt, array, subscripts)
}

/// [`element_of`] for a program in which an array may turn out to be `SYMTAB` or `FUNCTAB`.
pub fn guarded_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, writing: bool, subscripts: &[Val]) -> Result<Slot<'a>> {
    rt.special_by_name = None;
    let Some(table) = [Special::Symtab, Special::Functab].into_iter().find(|&table| rt.is_table(array, table)) else {
        return Ok(element_of(rt, array, subscripts));
    };
    let key = rt.keys.of(subscripts, &rt.settings, &rt.notation);
    let Some(found) = array.read(&rt.arrays).get(&key) else {
        return Err(fatal!(
            "{} has no element `{}`, and cannot be given one",
            table.name(),
            show(&sort::key_text(&key, &mut Scratch::default()))
        ));
    };
    if table == Special::Functab {
        return if writing {
            Err(fatal!("elements of FUNCTAB cannot be assigned"))
        } else {
            Ok(element_of(rt, array, subscripts))
        };
    }
    let index = found.to_number(&rt.notation) as usize;
    rt.special_by_name = Special::at(index);
    if rt.special_by_name == Some(Special::Nf) {
        rt.update_field_count();
    }
    Ok(Slot::from(&mut rt.globals[index]))
}

/// `subscript in array`.
#[inline(always)]
pub fn contains(rt: &mut Runtime, array: Arr, subscript: Val) -> bool {
    match ShortKey::of(subscript) {
        Some(key) => array.read(&rt.arrays).has_short(key),
        None => contains_any(rt, array, subscript),
    }
}

#[inline(never)]
fn contains_any(rt: &mut Runtime, array: Arr, subscript: Val) -> bool {
    contains_of(rt, array, &[subscript])
}

/// [`contains`] for any number of subscripts.
#[inline(always)]
pub fn contains_of(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    array.read(&rt.arrays).get(&rt.keys.of(subscripts, &rt.settings, &rt.notation)).is_some()
}

/// `delete array[subscripts]`.
pub fn delete(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> Result<()> {
    rt.check_writable(array)?;
    array.edit(&mut rt.arrays).remove(&rt.keys.of(subscripts, &rt.settings, &rt.notation));
    Ok(())
}

/// `delete array`.
pub fn clear(rt: &mut Runtime, array: Arr) -> Result<()> {
    rt.emptied(array).map(drop)
}

/// Starts a walk over the keys that `array` has now, and returns its depth among the walks.
pub fn begin_walk(rt: &mut Runtime, array: Arr) -> Result<f64> {
    let order = match rt.procinfo("sorted_in") {
        Some(name) => Order::named(rt, &rt.to_text(name, &mut Scratch::default()))?,
        None => Order::Unsorted,
    };
    let walk = match order {
        Order::Unsorted => Walk::of(array, &rt.arrays),
        _ => Vec::from_iter(sort::sorted(rt, array, order, true)?.into_iter().map(|(key, _)| key)).into(),
    };
    rt.walks.push(walk);
    Ok((rt.walks.len() - 1) as f64)
}

/// Whether the `for (k in a)` at `depth` has a key left.
pub fn walk_has_key(rt: &mut Runtime, depth: f64) -> bool {
    rt.walks.get(depth as i64 as usize).is_some_and(Walk::has_key)
}

/// Takes the next key of the `for (k in a)` at `depth`, as text.
pub fn walk_key<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, depth: f64) -> Str<'a> {
    let out = scratch.start();
    if let Some(walk) = rt.walks.get_mut(depth as i64 as usize) {
        walk.write_next(out, &rt.arrays);
    }
    scratch.finish(false)
}

/// Ends the walk at `depth`, and those within it.
pub fn end_walk(rt: &mut Runtime, depth: f64) {
    rt.walks.truncate(depth as usize);
}

/// Emptying one of two arrays must not free, or empty, the other.
pub(crate) fn check_apart(first: Arr, second: Arr, arrays: &Arrays) -> Result<()> {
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
    rt.check_writable(target)?;
    if target != source {
        check_apart(source, target, &rt.arrays)?;
    }
    let order = how.filter(|how| !how.is_empty()).map_or(Ok(Order::ascending(by)), |how| Order::named(rt, &how))?;
    let by_value = by == By::ValueType;
    let sorted = sort::sorted(rt, source, order, !by_value)?;
    target.edit(&mut rt.arrays).clear();
    for (position, (key, value)) in sorted.into_iter().enumerate() {
        let element: Value = match value.get().as_array() {
            _ if !by_value => key.to_value(),
            Some(_) if target != source => deep_copy(value.get(), &mut rt.arrays),
            _ => value,
        };
        target.edit(&mut rt.arrays).set(&Key::index(position + 1), element);
    }
    Ok(target.read(&rt.arrays).len() as f64)
}

/// `asort(source, target, how)`: the values in order, under keys from 1. Returns how many there are.
pub fn asort(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>) -> Result<f64> {
    sort_into(rt, source, target, how, By::ValueType)
}

/// `asorti(source, target, how)`: the keys in order, as values under keys from 1. Returns how many there are.
pub fn asorti(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>) -> Result<f64> {
    sort_into(rt, source, target, how, By::IndexText)
}
