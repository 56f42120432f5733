//! Subscripts, deletion, `for (k in a)` and sorting.

use crate::error::show;
use crate::instance::sort::{self, By, Order};
use crate::instance::variables::Special;
use crate::value::array::{Arr, Key, ShortKey, deep_copy};
use crate::value::{Scratch, Slot, Str, Val, Value};
use crate::{Result, Runtime, fatal};

impl Runtime {
    /// The key for one subscript. It may borrow from the runtime, until the next key is made.
    #[inline(always)]
    fn key(&mut self, subscript: Val) -> Key {
        if let Some(text) = subscript.as_text() {
            return Key::text(text);
        }
        match subscript.as_number().and_then(Key::integer_part) {
            Some(integer) => Key::integers(&[integer]),
            None => self.joined_key(&[subscript]),
        }
    }

    #[inline(always)]
    pub(crate) fn key_of(&mut self, subscripts: &[Val]) -> Key {
        let part = |subscript: Val| subscript.as_number().and_then(Key::integer_part);
        let quick = match *subscripts {
            [only] => return self.key(only),
            _ if !self.settings.default_subsep => None,
            [a, b] => match part(a) {
                Some(a) => part(b).map(|b| Key::integers(&[a, b])),
                None => a.as_text().zip(b.as_text()).and_then(|(a, b)| Key::short_pair(a.padded(), b.padded())),
            },
            [a, b, c] => part(a).and_then(|a| Some(Key::integers(&[a, part(b)?, part(c)?]))),
            _ => None,
        };
        quick.unwrap_or_else(|| self.joined_key(subscripts))
    }

    #[inline(never)]
    fn joined_key(&mut self, subscripts: &[Val]) -> Key {
        self.settings.convfmt.write_joined(self.key.start(), subscripts, self.settings.subsep.padded(), &self.notation);
        Key::text(self.key.finish(false))
    }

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
}

#[inline(always)]
pub fn element(rt: &mut Runtime, mut array: Arr, subscript: Val) -> Slot {
    ShortKey::of(subscript).and_then(|key| array.find_short(key)).unwrap_or_else(|| any_element(rt, array, subscript))
}

#[inline(never)]
fn any_element(rt: &mut Runtime, mut array: Arr, subscript: Val) -> Slot {
    array.slot(&rt.key(subscript), rt.fresh_element)
}

#[inline(always)]
pub fn element_of(rt: &mut Runtime, mut array: Arr, subscripts: &[Val]) -> Slot {
    array.slot(&rt.key_of(subscripts), rt.fresh_element)
}

/// [`element_of`] for a program in which an array may turn out to be `SYMTAB` or `FUNCTAB`.
pub fn guarded_element(rt: &mut Runtime, mut array: Arr, writing: bool, subscripts: &[Val]) -> Result<Slot> {
    let key = rt.key_of(subscripts);
    rt.special_by_name = None;
    let Some(table) = [Special::Symtab, Special::Functab].into_iter().find(|&table| rt.is_table(array, table)) else {
        return Ok(array.slot(&key, rt.fresh_element));
    };
    let Some(found) = array.get(&key) else {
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
            Ok(array.slot(&key, Val::UNSET))
        };
    }
    let index = found.to_number(&rt.notation) as usize;
    rt.special_by_name = Special::at(index);
    if rt.special_by_name == Some(Special::Nf) {
        rt.update_field_count();
    }
    Ok(rt.global(index))
}

#[inline(always)]
pub fn contains(rt: &mut Runtime, array: Arr, subscript: Val) -> bool {
    ShortKey::of(subscript).map_or_else(|| contains_any(rt, array, subscript), |key| array.has_short(key))
}

#[inline(never)]
fn contains_any(rt: &mut Runtime, array: Arr, subscript: Val) -> bool {
    array.get(&rt.key(subscript)).is_some()
}

pub fn contains_of(rt: &mut Runtime, array: Arr, subscripts: &[Val]) -> bool {
    array.get(&rt.key_of(subscripts)).is_some()
}

pub fn delete(rt: &mut Runtime, mut array: Arr, subscripts: &[Val]) -> Result<()> {
    rt.check_writable(array)?;
    array.remove(&rt.key_of(subscripts));
    Ok(())
}

pub fn clear(rt: &mut Runtime, mut array: Arr) -> Result<()> {
    rt.check_writable(array)?;
    array.clear();
    Ok(())
}

/// Starts a walk over the keys that `array` has now, and returns its depth among the walks.
pub fn begin_walk(rt: &mut Runtime, array: Arr) -> Result<f64> {
    let order = match rt.procinfo("sorted_in") {
        Some(name) => Order::named(rt, &rt.to_text(name, &mut Scratch::default()))?,
        None => Order::Unsorted,
    };
    let keys = match order {
        Order::Unsorted => array.keys(),
        _ => sort::sorted(rt, array, order, true)?.into_iter().map(|(key, _)| key).collect(),
    };
    rt.walks.push(keys.into_iter());
    Ok((rt.walks.len() - 1) as f64)
}

pub fn walk_has_key(rt: &mut Runtime, depth: f64) -> bool {
    rt.walks.get(depth as i64 as usize).is_some_and(|keys| keys.len() > 0)
}

pub fn walk_key(rt: &mut Runtime, scratch: &mut Scratch, depth: f64) -> Str {
    rt.walks
        .get_mut(depth as i64 as usize)
        .and_then(Iterator::next)
        .map_or(Str::empty(), |key| sort::key_text(&key, scratch))
}

/// Ends the walk at `depth`, and those within it.
pub fn end_walk(rt: &mut Runtime, depth: f64) {
    rt.walks.truncate(depth as usize);
}

/// Emptying one of two arrays must not free, or empty, the other.
pub(crate) fn check_apart(first: Arr, second: Arr) -> Result<()> {
    for (outer, inner) in [(first, second), (second, first)] {
        let mut unvisited = vec![outer];
        while let Some(array) = unvisited.pop() {
            if array == inner {
                return Err(fatal!("two array arguments are the same array, or one lies within the other"));
            }
            unvisited.extend(array.values().filter_map(Val::as_array));
        }
    }
    Ok(())
}

fn sort_into(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>, by: By) -> Result<f64> {
    let mut target = target.unwrap_or(source);
    rt.check_writable(target)?;
    if target != source {
        check_apart(source, target)?;
    }
    let order = how.filter(|how| !how.is_empty()).map_or(Ok(Order::ascending(by)), |how| Order::named(rt, &how))?;
    let by_value = by == By::ValueType;
    let sorted = sort::sorted(rt, source, order, !by_value)?;
    target.clear();
    for (position, (key, value)) in sorted.into_iter().enumerate() {
        let element: Value = match value.get().as_array() {
            _ if !by_value => key.to_value(),
            Some(_) if target != source => deep_copy(value.get()),
            _ => value,
        };
        target.set(&Key::index(position + 1), element);
    }
    Ok(target.len() as f64)
}

pub fn asort(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>) -> Result<f64> {
    sort_into(rt, source, target, how, By::ValueType)
}

pub fn asorti(rt: &mut Runtime, source: Arr, target: Option<Arr>, how: Option<Str>) -> Result<f64> {
    sort_into(rt, source, target, how, By::IndexText)
}
