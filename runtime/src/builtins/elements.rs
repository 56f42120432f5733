//! Finds elements. Each builtin first tries the commonest kinds of key, in code that makes no call.

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::operations::field_count;
use crate::state::caches::{Caches, subscripts};
use crate::state::variables::{Variables, compare};
use crate::value::array::{Arr, Character, NumberKey, Position, ShortKey};
use crate::value::{Scratch, Slot, Val};
use crate::{Result, Runtime, fatal};

/// The element at `position` if it has been found, and otherwise the one that `subscripts` name.
#[inline(always)]
fn found_or_any<'a>(rt: &'a mut Runtime, array: Arr<'a>, position: Option<Position>, subscripts: &[Val]) -> Slot<'a> {
    match position {
        Some(position) => array.edit(&mut rt.vars.arrays).slot_at(position),
        None => any_element(rt, array, subscripts),
    }
}

#[inline(never)]
fn any_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation);
    array.edit(&mut rt.vars.arrays).slot(&key, rt.vars.fresh_element)
}

#[inline(never)]
fn contains_any(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    array.read(&rt.vars.arrays).get(&rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation)).is_some()
}

/// `array[subscript]`, which is made if it is new.
#[inline(always)]
pub fn element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscript: Val) -> Slot<'a> {
    let position = match Character::of(subscript) {
        Some(character) => rt.caches.character_hints.guess(array.read(&rt.vars.arrays), character),
        None => ShortKey::of(subscript).and_then(|key| array.read(&rt.vars.arrays).find_short(key)),
    };
    match position {
        Some(position) => array.edit(&mut rt.vars.arrays).slot_at(position),
        None => other_element(rt, array, subscript),
    }
}

#[inline(never)]
fn other_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscript: Val) -> Slot<'a> {
    let position = match Character::of(subscript) {
        Some(character) => rt.caches.character_hints.find(array.read(&rt.vars.arrays), character),
        None => NumberKey::of_one(subscript).and_then(|key| array.read(&rt.vars.arrays).find_numbers(key)),
    };
    found_or_any(rt, array, position, &[subscript])
}

/// [`element`] for two or more subscripts.
#[inline(always)]
pub fn element_of<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    match subscripts::numbers(subscripts).filter(|_| rt.vars.settings.default_subsep) {
        Some(key) => found_or_any(rt, array, array.read(&rt.vars.arrays).find_numbers(key), subscripts),
        None => joined_element(rt, array, subscripts),
    }
}

#[inline(never)]
fn joined_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = if rt.vars.settings.default_subsep { ShortKey::joining(subscripts) } else { None };
    found_or_any(rt, array, key.and_then(|key| array.read(&rt.vars.arrays).find_short(key)), subscripts)
}

/// `subscript in array`.
#[inline(always)]
pub fn contains(rt: &mut Runtime, array: Arr, subscript: Val) -> bool {
    if let Some(character) = Character::of(subscript) {
        return rt.caches.character_hints.find(array.read(&rt.vars.arrays), character).is_some();
    }
    match ShortKey::of(subscript) {
        Some(key) => array.read(&rt.vars.arrays).has_short(key),
        None if let Some(key) = NumberKey::of_one(subscript) => array.read(&rt.vars.arrays).has_numbers(key),
        None => contains_any(rt, array, &[subscript]),
    }
}

/// [`contains`] for two or more subscripts.
#[inline(always)]
pub fn contains_of(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    match subscripts::numbers(subscripts).filter(|_| rt.vars.settings.default_subsep) {
        Some(key) => array.read(&rt.vars.arrays).has_numbers(key),
        None => contains_any(rt, array, subscripts),
    }
}

/// [`element_of`] for subscripts that are looked up again and again, and so have an inline cache.
#[inline(always)]
pub fn element_cached<'a>(
    rt: &'a mut Runtime,
    array: Arr<'a>,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
) -> Slot<'a> {
    match find_short_key(&rt.vars, &mut rt.caches, number, is_first, subscripts, array) {
        Some(Some(position)) => array.edit(&mut rt.vars.arrays).slot_at(position),
        found => any_element_cached(rt, array, number, is_first && found.is_none(), subscripts),
    }
}

#[inline(never)]
fn any_element_cached<'a>(
    rt: &'a mut Runtime,
    array: Arr<'a>,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
) -> Slot<'a> {
    if !fill_cache(&rt.vars, &mut rt.caches, number, is_first, subscripts, array) {
        return if let [only] = *subscripts {
            other_element(rt, array, only)
        } else {
            any_element(rt, array, subscripts)
        };
    }
    array.edit(&mut rt.vars.arrays).slot_of_cached(&mut rt.caches.inline_caches[number], rt.vars.fresh_element)
}

/// [`contains_of`], as for [`element_cached`].
#[inline(always)]
pub fn contains_cached(rt: &mut Runtime, array: Arr, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    match find_short_key(&rt.vars, &mut rt.caches, number, is_first, subscripts, array) {
        Some(found) => found.is_some(),
        None => contains_any_cached(rt, array, number, is_first, subscripts),
    }
}

#[inline(never)]
fn contains_any_cached(rt: &mut Runtime, array: Arr, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    if !fill_cache(&rt.vars, &mut rt.caches, number, is_first, subscripts, array) {
        return contains_any(rt, array, subscripts);
    }
    array.read(&rt.vars.arrays).has_cached(&mut rt.caches.inline_caches[number])
}

/// [`element_of`] for a program in which an array may turn out to be `SYMTAB` or `FUNCTAB`.
pub fn guarded_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, writing: bool, subscripts: &[Val]) -> Result<Slot<'a>> {
    rt.vars.special_by_name = None;
    let Some(table) = [Special::Symtab, Special::Functab].into_iter().find(|&table| rt.vars.is_table(array, table))
    else {
        return Ok(any_element(rt, array, subscripts));
    };
    let key = rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation);
    let Some(found) = array.read(&rt.vars.arrays).get(&key) else {
        return Err(fatal!(
            "{} has no element `{}`, and cannot be given one",
            table.name(),
            show(&compare::key_text(&key, &mut Scratch::default()))
        ));
    };
    if table == Special::Functab {
        return if writing {
            Err(fatal!("elements of FUNCTAB cannot be assigned"))
        } else {
            Ok(any_element(rt, array, subscripts))
        };
    }
    rt.linked.assumptions.check_global_by_name()?;
    let index = found.to_number(&rt.vars.notation) as usize;
    rt.vars.special_by_name = Special::at(index);
    if rt.vars.special_by_name == Some(Special::Nf) {
        field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
    }
    rt.vars.variable(index).map(Slot::from).ok_or_else(|| fatal!("SYMTAB has been damaged"))
}

/// The position of the element in the table, if there is one, where the key is short or has been kept already.
#[inline(always)]
fn find_short_key(
    vars: &Variables,
    caches: &mut Caches,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
    array: Arr,
) -> Option<Option<Position>> {
    let &[only] = subscripts else { return None };
    if let Some(character) = Character::of(only)
        && let Some(position) = caches.character_hints.find(array.read(&vars.arrays), character)
    {
        caches.inline_caches[number].fill_found(character.key(), array.read(&vars.arrays), position);
        return Some(Some(position));
    }
    let (cache, elements) = (&mut caches.inline_caches[number], array.read(&vars.arrays));
    let key = if is_first { ShortKey::of(only)? } else { only.as_text().and(cache.short())? };
    Some(cache.fill_and_find(key, elements))
}

/// Whether inline cache `number` is that of `subscripts`. The look-up that `is_first` of those that share it makes it so,
/// unless the key is long or the one subscript is no text.
#[inline(always)]
fn fill_cache(
    vars: &Variables,
    caches: &mut Caches,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
    array: Arr,
) -> bool {
    if matches!(subscripts, [only] if only.as_text().is_none()) {
        return false;
    }
    let cache = &mut caches.inline_caches[number];
    if is_first || !cache.is_some() {
        cache.fill(&caches.keys.of(subscripts, &vars.settings, &vars.notation), array.read(&vars.arrays));
    }
    cache.is_some()
}
