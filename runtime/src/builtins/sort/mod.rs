//! Sorts the elements of an array, in the orders of `PROCINFO["sorted_in"]`, `asort` and `asorti`.
//!
//! A sort copies neither keys nor values. It lists the *ordinals* by which a [`Walk`] names the elements. A built-in
//! order is the job of [`ranking`], and an order that is a function of the program uses a merge sort.

mod ranking;

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::state::variables::Variables;
use crate::state::variables::compare::key_text;
use crate::value::array::{Arr, Walk};
use crate::value::{Scratch, Val, Value};
use crate::{Result, Runtime, fatal};
use ranking::Ranking;

pub use ranking::{By, sorted_numbers};

/// How to order elements: not at all, in a built-in way, or by the program's function with this index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Unsorted,
    Builtin { by: By, descending: bool },
    Function(usize),
}

impl Order {
    /// The built-in order whose name ends in `_asc`.
    pub const fn ascending(by: By) -> Order {
        Order::Builtin { by, descending: false }
    }

    /// The order for a name such as `@val_num_desc`, or for that of a function. The empty name means unsorted.
    pub fn named(vars: &Variables, name: &[u8]) -> Result<Order> {
        let (stem, descending) = match name.strip_suffix(b"_desc") {
            Some(stem) => (Some(stem), true),
            None => (name.strip_suffix(b"_asc"), false),
        };
        let by = match stem {
            Some(b"@ind_str") => By::IndexText,
            Some(b"@ind_num") => By::IndexNumber,
            Some(b"@val_type") => By::ValueType,
            Some(b"@val_str") => By::ValueText,
            Some(b"@val_num") => By::ValueNumber,
            _ if name.is_empty() || name == b"@unsorted" => return Ok(Order::Unsorted),
            _ => {
                let function = vars.symbols.function(name).map(Order::Function);
                return function.ok_or_else(|| fatal!("`{}` is neither a sort order nor a function", show(name)));
            }
        };
        Ok(Order::Builtin { by, descending })
    }
}

/// A merge sort that stops at the first error and survives an inconsistent comparison.
fn merge_sort<T: Copy>(mut items: Vec<T>, mut after: impl FnMut(T, T) -> Result<bool>) -> Result<Vec<T>> {
    let mut merged = Vec::with_capacity(items.len());
    let mut run = 1;
    while run < items.len() {
        for pair in items.chunks(2 * run) {
            let (mut left, mut right) = pair.split_at(run.min(pair.len()));
            while let (Some(&first), Some(&second)) = (left.first(), right.first()) {
                let side = if after(first, second)? { &mut right } else { &mut left };
                merged.extend(side.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut items, &mut merged);
        merged.clear();
        run *= 2;
    }
    Ok(items)
}

/// The value of each element by its ordinal. For `SYMTAB`, that is the value of the variable.
fn saved_values(vars: &Variables, walk: &Walk) -> Vec<Value> {
    let is_symtab = is_symtab(vars, walk);
    let mut values = Vec::with_capacity(walk.left());
    for (ordinal, value) in walk.elements(&vars.arrays) {
        let variable = is_symtab.then(|| vars.value_of_variable(value.to_number(&vars.notation) as usize));
        values.resize_with(ordinal as usize, Value::default);
        values.push(Value::new(variable.flatten().unwrap_or(value)));
    }
    values
}

fn is_symtab(vars: &Variables, walk: &Walk) -> bool {
    vars.special(Special::Symtab).as_array() == walk.array()
}

/// The ordinals of `walk`, sorted by a function of the program. `values` are the [`saved_values`].
fn by_function(rt: &mut Runtime, walk: &mut Walk, values: &[Value], function: usize) -> Result<Vec<u32>> {
    walk.list_rest(&rt.vars.arrays);
    let mut room = Scratch::default();
    let mut key = |&ordinal: &u32| Value::new(key_text(&walk.key(ordinal as usize, &rt.vars.arrays), &mut room));
    let keys: Vec<Value> = walk.listed().iter().map(&mut key).collect();
    // The arguments move with each item, so that a merge reads memory in order.
    let items =
        keys.iter().zip(walk.listed()).map(|(key, &ordinal)| (key.get(), values[ordinal as usize].get(), ordinal));
    let items = merge_sort(items.collect(), |left, right| {
        let order = Value::new(rt.call_back(function, &[left.0, left.1, right.0, right.1])?);
        Ok(order.get().to_number(&rt.vars.notation) > 0.0)
    })?;
    Ok(items.into_iter().map(|(_, _, ordinal)| ordinal).collect())
}

/// A walk over `array` in `order`. Before each key is taken, [`sort_more`] must be called if the walk has no more
/// listed.
pub fn walk(rt: &mut Runtime, array: Arr, order: Order) -> Result<Walk> {
    let Order::Builtin { by, descending } = order else {
        let mut walk = Walk::of(array, &rt.vars.arrays);
        if let Order::Function(function) = order {
            let values = saved_values(&rt.vars, &walk);
            let ordinals = by_function(rt, &mut walk, &values, function)?;
            walk.list(ordinals);
        }
        return Ok(walk);
    };
    let mut walk = Walk::unordered(array, &rt.vars.arrays);
    let saved = is_symtab(&rt.vars, &walk).then(|| saved_values(&rt.vars, &walk));
    let mut ranking = Ranking::new(&rt.vars, &walk, by, descending, saved);
    if ranking.prepare_to_wait(&rt.vars, &walk, || saved_values(&rt.vars, &walk)) {
        walk.unsorted = Some(Box::new(ranking));
    } else {
        let ordinals = ranking.take_all(&rt.vars, &walk, true);
        walk.list(ordinals);
    }
    Ok(walk)
}

/// Lists more of the ordinals of the walk at `depth`, if its sort has been put off. With `is_all`, lists all of them.
#[cold]
pub fn sort_more(vars: &mut Variables, depth: usize, is_all: bool) {
    let Some(mut ranking) = vars.walks[depth].unsorted.take().and_then(|it| it.downcast::<Ranking>().ok()) else {
        return;
    };
    let walk = &vars.walks[depth];
    let more = if is_all { ranking.take_all(vars, walk, true) } else { ranking.take_batch(vars, walk) };
    let walk = &mut vars.walks[depth];
    walk.list([walk.listed(), &more].concat());
    if walk.listed().len() < walk.unbatched() {
        walk.unsorted = Some(ranking);
    }
}

/// Copies of the keys of `array` as strings, or else of its values, in `order`.
pub fn sorted(rt: &mut Runtime, array: Arr, order: Order, wants_keys: bool) -> Result<Vec<Value>> {
    let mut walk = Walk::of(array, &rt.vars.arrays);
    let values =
        if wants_keys && matches!(order, Order::Builtin { .. }) { None } else { Some(saved_values(&rt.vars, &walk)) };
    let ordinals = match order {
        Order::Builtin { by, descending } => {
            let saved = is_symtab(&rt.vars, &walk).then(|| saved_values(&rt.vars, &walk));
            Ranking::new(&rt.vars, &walk, by, descending, saved).take_all(&rt.vars, &walk, wants_keys)
        }
        Order::Function(function) => by_function(rt, &mut walk, values.as_deref().unwrap_or_default(), function)?,
        Order::Unsorted => {
            walk.list_rest(&rt.vars.arrays);
            walk.listed().to_vec()
        }
    };
    let (mut values, mut room) = (values.filter(|_| !wants_keys), Scratch::default());
    let item = |ordinal: u32| match &mut values {
        Some(values) => std::mem::take(&mut values[ordinal as usize]),
        None => Value::new(Val::from(key_text(&walk.key(ordinal as usize, &rt.vars.arrays), &mut room))),
    };
    Ok(ordinals.into_iter().map(item).collect())
}
