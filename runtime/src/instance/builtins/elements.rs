//! Finds elements. Each builtin first tries the commonest kinds of key, in code that makes no call.

use crate::error::show;
use crate::instance::variables::Special;
use crate::instance::{sort, subscripts};
use crate::value::array::{Arr, Character, NumberKey, Position, ShortKey};
use crate::value::{Scratch, Slot, Val};
use crate::{Result, Runtime, fatal};

/// The element at `position` if it has been found, and otherwise the one that `subscripts` name.
#[inline(always)]
fn found_or_any<'a>(rt: &'a mut Runtime, array: Arr<'a>, position: Option<Position>, subscripts: &[Val]) -> Slot<'a> {
    match position {
        Some(position) => array.edit(&mut rt.arrays).slot_at(position),
        None => any_element(rt, array, subscripts),
    }
}

#[inline(never)]
fn any_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = rt.keys.of(subscripts, &rt.settings, &rt.notation);
    array.edit(&mut rt.arrays).slot(&key, rt.fresh_element)
}

#[inline(never)]
fn contains_any(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    array.read(&rt.arrays).get(&rt.keys.of(subscripts, &rt.settings, &rt.notation)).is_some()
}

/// `array[subscript]`, which is made if it is new.
#[inline(always)]
pub fn element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscript: Val) -> Slot<'a> {
    let position = match Character::of(subscript) {
        Some(character) => rt.character_hints.guess(array.read(&rt.arrays), character),
        None => ShortKey::of(subscript).and_then(|key| array.read(&rt.arrays).find_short(key)),
    };
    match position {
        Some(position) => array.edit(&mut rt.arrays).slot_at(position),
        None => other_element(rt, array, subscript),
    }
}

#[inline(never)]
fn other_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscript: Val) -> Slot<'a> {
    let position = match Character::of(subscript) {
        Some(character) => rt.character_hints.find(array.read(&rt.arrays), character),
        None => NumberKey::of_one(subscript).and_then(|key| array.read(&rt.arrays).find_numbers(key)),
    };
    found_or_any(rt, array, position, &[subscript])
}

/// [`element`] for two or more subscripts.
#[inline(always)]
pub fn element_of<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    match subscripts::numbers(subscripts).filter(|_| rt.settings.default_subsep) {
        Some(key) => found_or_any(rt, array, array.read(&rt.arrays).find_numbers(key), subscripts),
        None => joined_element(rt, array, subscripts),
    }
}

#[inline(never)]
fn joined_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, subscripts: &[Val]) -> Slot<'a> {
    let key = if rt.settings.default_subsep { ShortKey::joining(subscripts) } else { None };
    found_or_any(rt, array, key.and_then(|key| array.read(&rt.arrays).find_short(key)), subscripts)
}

/// `subscript in array`.
#[inline(always)]
pub fn contains(rt: &mut Runtime, array: Arr, subscript: Val) -> bool {
    if let Some(character) = Character::of(subscript) {
        return rt.character_hints.find(array.read(&rt.arrays), character).is_some();
    }
    match ShortKey::of(subscript) {
        Some(key) => array.read(&rt.arrays).has_short(key),
        None if let Some(key) = NumberKey::of_one(subscript) => array.read(&rt.arrays).has_numbers(key),
        None => contains_any(rt, array, &[subscript]),
    }
}

/// [`contains`] for two or more subscripts.
#[inline(always)]
pub fn contains_of(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    match subscripts::numbers(subscripts).filter(|_| rt.settings.default_subsep) {
        Some(key) => array.read(&rt.arrays).has_numbers(key),
        None => contains_any(rt, array, subscripts),
    }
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
        let &[only] = subscripts else { return None };
        if let Some(character) = Character::of(only)
            && let Some(position) = self.character_hints.find(array.read(&self.arrays), character)
        {
            self.kept_keys[number].keep_found(character.key(), array.read(&self.arrays), position);
            return Some(Some(position));
        }
        let (kept, elements) = (&mut self.kept_keys[number], array.read(&self.arrays));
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
        return if let [only] = *subscripts {
            other_element(rt, array, only)
        } else {
            any_element(rt, array, subscripts)
        };
    }
    array.edit(&mut rt.arrays).slot_of_kept(&mut rt.kept_keys[number], rt.fresh_element)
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
        return contains_any(rt, array, subscripts);
    }
    array.read(&rt.arrays).has_kept(&mut rt.kept_keys[number])
}

/// [`element_of`] for a program in which an array may turn out to be `SYMTAB` or `FUNCTAB`.
pub fn guarded_element<'a>(rt: &'a mut Runtime, array: Arr<'a>, writing: bool, subscripts: &[Val]) -> Result<Slot<'a>> {
    rt.special_by_name = None;
    let Some(table) = [Special::Symtab, Special::Functab].into_iter().find(|&table| rt.is_table(array, table)) else {
        return Ok(any_element(rt, array, subscripts));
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
            Ok(any_element(rt, array, subscripts))
        };
    }
    rt.assumptions.check_global_by_name()?;
    let index = found.to_number(&rt.notation) as usize;
    rt.special_by_name = Special::at(index);
    if rt.special_by_name == Some(Special::Nf) {
        rt.update_field_count();
    }
    rt.variable(index).map(Slot::from).ok_or_else(|| fatal!("SYMTAB has been damaged"))
}
