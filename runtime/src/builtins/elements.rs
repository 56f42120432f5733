//! The builtins that look up array elements: `a[k]`, `a[i, j]` and `k in a`.
//!
//! The general look-up converts the subscripts to a key, hashes that, and may insert an element. Code that can do all
//! this must save registers and set up a stack frame, which is slow next to finding a short key. So each builtin first
//! tries a fast path that makes no call, and leaves the rest to a function that is never inlined:
//!
//! ```text
//! a[c]          one character           a table of hints gives the likely position, with no hashing
//! a["bolt"]     short text              a `ShortKey`, which is built and compared in registers
//! a[3, 4]       numbers and members     a `NumberKey`, which packs them without formatting them
//! the rest, and any new element         the general look-up
//! ```
//!
//! `n[$1]++; sum[$1] += $2` looks up the same key twice. Common subexpression elimination gives such look-ups one
//! *inline cache*, which holds the key, its hash, and the position where it was last found. The `_cached` builtins get
//! the cache's index as `number`. The look-up with `is_first` fills the cache, and the others reuse the key. A constant
//! key has a cache of its own, which is filled on first use. `for (k in a)` fills a cache too, and the look-ups of `k`
//! that share it have no subscript at all.

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::operations::field_count;
use crate::state::caches::{Caches, subscripts};
use crate::state::variables::{Variables, compare};
use crate::value::array::{Arr, Character, Key, NumberKey, Position, ShortKey};
use crate::value::{Scratch, Slot, Val};
use crate::{Result, Runtime, fatal};

/// The element at `position` if a fast path has found one, and otherwise the result of the general look-up.
#[inline(always)]
fn found_or_any<'a>(rt: &'a mut Runtime, array: Arr<'a>, position: Option<Position>, subscripts: &[Val]) -> Slot<'a> {
    match position {
        Some(position) => array.edit(&mut rt.vars.arrays).slot_at(position),
        None => any_element(rt, array, subscripts),
    }
}

/// The general look-up, which takes any subscripts, and creates the element if it is missing.
#[inline(never)]
fn any_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation);
    array.edit(&mut rt.vars.arrays).slot(&key, rt.vars.fresh_element)
}

/// The general form of `in`, which takes any subscripts.
#[inline(never)]
fn contains_any(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    array.read(&rt.vars.arrays).get(&rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation)).is_some()
}

/// `array[subscript]`. The element is created if it is missing.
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

/// The slow path of [`element`]. It tries a character whose hint was wrong, or a whole number, before the general
/// look-up.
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

/// The slow path of [`element_of`]. It tries to join the subscripts into a short key before the general look-up.
#[inline(never)]
fn joined_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = rt.vars.settings.subsep_byte.and_then(|separator| Key::joining(subscripts, separator));
    let position = key.and_then(|key| array.read(&rt.vars.arrays).table().position(&key));
    found_or_any(rt, array, position.map(|position| Position::Hashed(position as u32)), subscripts)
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

/// [`element_of`] through the inline cache `number`. `is_first` is set for the first of the look-ups that share it.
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
        _ if subscripts.is_empty() => walked_element(rt, array, number),
        found => any_element_cached(rt, array, number, is_first && found.is_none(), subscripts),
    }
}

/// [`element_cached`] for the key of a `for (k in a)`.
#[inline(never)]
fn walked_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, number: usize) -> Slot<'a> {
    array.edit(&mut rt.vars.arrays).slot_of_cached(&mut rt.caches.inline_caches[number], rt.vars.fresh_element)
}

/// The slow path of [`element_cached`]. Here `is_first` is false if the fast path has already filled the cache.
#[inline(never)]
fn any_element_cached<'a>(
    rt: &'a mut Runtime,
    array: Arr<'a>,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
) -> Slot<'a> {
    if !fill_cache(&rt.vars, &mut rt.caches, number, is_first, subscripts) {
        return if let [only] = *subscripts {
            other_element(rt, array, only)
        } else {
            any_element(rt, array, subscripts)
        };
    }
    array.edit(&mut rt.vars.arrays).slot_of_cached(&mut rt.caches.inline_caches[number], rt.vars.fresh_element)
}

/// [`contains_of`] through an inline cache, with the operands of [`element_cached`].
#[inline(always)]
pub fn contains_cached(rt: &mut Runtime, array: Arr, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    match find_short_key(&rt.vars, &mut rt.caches, number, is_first, subscripts, array) {
        Some(found) => found.is_some(),
        None => contains_any_cached(rt, array, number, is_first, subscripts),
    }
}

#[inline(never)]
fn contains_any_cached(rt: &mut Runtime, array: Arr, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    if !fill_cache(&rt.vars, &mut rt.caches, number, is_first, subscripts) {
        return contains_any(rt, array, subscripts);
    }
    array.read(&rt.vars.arrays).find_cached(&mut rt.caches.inline_caches[number]).is_some()
}

/// Finds an element of a shared array through an inline cache, and creates none.
#[inline(always)]
pub(super) fn find_cached(
    rt: &mut Runtime,
    array: Arr,
    number: usize,
    is_first: bool,
    subscripts: &[Val],
) -> Option<Position> {
    find_short_key(&rt.vars, &mut rt.caches, number, is_first, subscripts, array).unwrap_or_else(|| {
        fill_cache(&rt.vars, &mut rt.caches, number, is_first, subscripts).then_some(())?;
        array.read(&rt.vars.arrays).find_cached(&mut rt.caches.inline_caches[number])
    })
}

/// [`element_of`] for a program in which an array may turn out to be `SYMTAB` or `FUNCTAB`. An element of `SYMTAB`
/// holds the index of a global, and the result is then the slot of that global. Neither array can gain an element.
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

/// The fast path of a cached look-up, for one subscript that is a character or short text. It updates the cache.
/// Returns `None` if the fast path does not apply, and `Some(None)` if the array has no such element.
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
    if let Some(character) = Character::of(only) {
        let found = caches.character_hints.find(array.read(&vars.arrays), character);
        match found {
            Some(position) => caches.inline_caches[number].fill_found(character.key(), position),
            None => caches.inline_caches[number].fill_missing(character.key()),
        }
        return Some(found);
    }
    let (cache, elements) = (&mut caches.inline_caches[number], array.read(&vars.arrays));
    let key = if is_first { ShortKey::of(only)? } else { only.as_text().and(cache.short())? };
    if !is_first && let Some(position) = cache.still_at(key, elements) {
        return Some(Some(position));
    }
    Some(cache.fill_and_find(key, elements))
}

/// Fills the inline cache `number` from `subscripts`, if this look-up `is_first` or the cache is empty. Returns whether
/// the cache holds their key. It does not if a lone subscript is not text.
#[inline(always)]
fn fill_cache(vars: &Variables, caches: &mut Caches, number: usize, is_first: bool, subscripts: &[Val]) -> bool {
    if matches!(subscripts, [only] if only.as_text().is_none()) {
        return false;
    }
    let cache = &mut caches.inline_caches[number];
    if !cache.is_some() || (is_first && !cache.holds_joined(subscripts, vars.settings.subsep.padded())) {
        cache.fill(&caches.keys.of(subscripts, &vars.settings, &vars.notation), usize::MAX);
    }
    true
}
