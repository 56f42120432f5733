//! Sorts the elements of an array, in the orders of `PROCINFO["sorted_in"]`, `asort` and `asorti`.
//!
//! Comparing two AWK values means checking their types and perhaps converting them, which is too slow to do for every
//! comparison of a sort. So a built-in order first reduces each element to an integer sort key: a *class*, which orders
//! the types, and a *lead*, which is the number or the first 8 bytes of the text. Under `@val_type_asc`:
//!
//! ```text
//! value             class    lead
//! unset             0        0
//! 42                1        the bits of 42, mapped so that they sort as the numbers do
//! "watermelon"      2        "watermel"
//! "watermelons"     2        "watermel"        a tie, which the full texts settle
//! a subarray        4        0
//! ```
//!
//! Only elements that tie on both are compared in full, and then by their keys. An order that is a function of the
//! program uses a merge sort instead.

use std::cmp::Ordering;

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::state::variables::Variables;
use crate::state::variables::compare::key_text;
use crate::text::chars;
use crate::value::array::{Arr, OwnedKey};
use crate::value::{Kinds, Scratch, Str, Val, Value, bignum};
use crate::{Result, Runtime, fatal};

/// What a built-in order compares: `@ind_str`, `@ind_num`, `@val_type`, `@val_str` or `@val_num`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum By {
    IndexText,
    IndexNumber,
    ValueType,
    ValueText,
    ValueNumber,
}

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

/// The sort key of the element at `position`. Most comparisons are settled by `class` and `lead` alone.
struct Ranked {
    class: u8,
    /// The number, or the first bytes of the text, as an integer in the same order.
    lead: u64,
    position: usize,
}

/// An integer that sorts as `number` does, with NaNs last.
fn number_lead(number: f64) -> u64 {
    match (number + 0.0).to_bits() {
        _ if number.is_nan() => u64::MAX,
        bits if bits >> 63 == 1 => !bits,
        bits => bits | 1 << 63,
    }
}

/// The first 8 bytes of `text`, padded with zeros, as an integer that sorts as they do.
fn text_lead(text: Str) -> u64 {
    u64::from_be_bytes(text.padded().head()) & !u64::MAX.checked_shr(8 * text.len().min(8) as u32).unwrap_or(0)
}

/// Scratch space for one text: as it is, and folded to lower case.
type Room = [Scratch; 2];

struct Sorter<'a> {
    vars: &'a Variables,
    by: By,
    elements: &'a [(OwnedKey, Value)],
}

impl Sorter<'_> {
    /// The text of an element's key or value, in lower case under `IGNORECASE`.
    fn text<'s>(&'s self, position: usize, of_key: bool, [plain, folded]: &'s mut Room) -> Str<'s> {
        let (key, value) = &self.elements[position];
        let text = if of_key { key_text(key.get(), plain) } else { self.vars.to_text(value.get(), plain) };
        if self.vars.settings.ignore_case { folded.copy(&*chars::folded(text, self.vars.dialect)) } else { text }
    }

    fn item(&self, position: usize, room: &mut Room) -> Ranked {
        let (key, value) = (self.elements[position].0.get(), self.elements[position].1.get());
        let (class, lead) = match self.by {
            By::IndexText => (0, text_lead(self.text(position, true, room))),
            By::IndexNumber => match key.as_integer() {
                Some(integer) => (0, number_lead(integer as f64)),
                None => (0, number_lead(self.text(position, true, room).number(&self.vars.notation))),
            },
            _ if value.as_array().is_some() => (4, 0),
            By::ValueText => (0, text_lead(self.text(position, false, room))),
            By::ValueNumber => (0, number_lead(value.to_number(&self.vars.notation))),
            By::ValueType => match value.numeric(&self.vars.notation) {
                Some(_) if value.kind().meets(Kinds::UNSET | Kinds::UNTYPED) => (0, 0),
                Some(number) => (1, number_lead(number)),
                None => (2, text_lead(self.text(position, false, room))),
            },
        };
        Ranked { class, lead, position }
    }

    fn compare_texts(&self, left: &Ranked, right: &Ranked, of_key: bool, [first, second]: &mut [Room; 2]) -> Ordering {
        self.text(left.position, of_key, first).cmp(&self.text(right.position, of_key, second))
    }

    fn value(&self, item: &Ranked) -> Val<'_> {
        self.elements[item.position].1.get()
    }

    /// Whether elements with the same class and lead are ordered next by the text of their values.
    fn goes_by_value_text(&self, tied: &[Ranked]) -> bool {
        match (self.by, tied[0].class) {
            (By::ValueType, 2) | (By::ValueText, 0) => true,
            (By::ValueNumber, 0) => tied.iter().any(|item| self.value(item).as_number().is_none()),
            _ => false,
        }
    }

    /// Whether the leads of this class may be big numbers rounded to doubles, so that equal leads need not be equal
    /// numbers.
    fn has_rounded_leads(&self, class: u8) -> bool {
        self.vars.notation.is_big() && self.by != By::IndexText && self.by != By::ValueText && class < 2
    }

    /// The order of two elements with the same class and lead, as far as it goes without the text of their keys.
    #[inline(never)]
    fn compare_tied(&self, left: &Ranked, right: &Ranked, by_value_text: bool, rooms: &mut [Room; 2]) -> Ordering {
        if self.has_rounded_leads(left.class) {
            let [left, right] = [left, right].map(|item| {
                if self.by == By::IndexNumber {
                    self.elements[item.position].0.to_value()
                } else {
                    Value::new(self.value(item))
                }
            });
            if let Some(order) =
                bignum::order(left.get(), right.get(), &self.vars.notation).filter(|order| order.is_ne())
            {
                return order;
            }
        }
        if by_value_text { self.compare_texts(left, right, false, rooms) } else { Ordering::Equal }
    }

    /// Whether nothing but their keys could tell these elements apart.
    fn have_one_value(&self, items: &[Ranked]) -> bool {
        let first = self.value(&items[0]);
        let is_same = |value: Val| match first.as_text().zip(value.as_text()) {
            Some((first, other)) => first.kind() == other.kind() && first.padded().same(other.padded()),
            None => value == first,
        };
        items.iter().all(|item| is_same(self.value(item)))
    }

    /// Sorts elements by the text of their keys. It makes new leads of the keys, so most are converted to text only
    /// once.
    fn sort_by_keys(&self, items: &mut [Ranked], rooms: &mut [Room; 2]) {
        for item in items.iter_mut() {
            item.lead = text_lead(self.text(item.position, true, &mut rooms[0]));
        }
        items.sort_unstable_by(|left, right| {
            let by_text = || self.compare_texts(left, right, true, rooms).then(left.position.cmp(&right.position));
            left.lead.cmp(&right.lead).then_with(by_text)
        });
    }

    /// Sorts elements that have the same class and lead. See [`sorted`] for `ties_show`.
    fn break_ties(&self, tied: &mut [Ranked], ties_show: bool, rooms: &mut [Room; 2]) {
        let by_value_text = self.goes_by_value_text(tied);
        tied.sort_unstable_by(|left, right| self.compare_tied(left, right, by_value_text, rooms));
        let mut rest = tied;
        while let [first, others @ ..] = &*rest {
            let is_equal = |other: &&Ranked| self.compare_tied(first, other, by_value_text, rooms).is_eq();
            let len = 1 + others.iter().take_while(is_equal).count();
            let (equal, later) = rest.split_at_mut(len);
            if len > 1 && (ties_show || !self.have_one_value(equal)) {
                self.sort_by_keys(equal, rooms);
            }
            rest = later;
        }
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

/// The elements of `array` in `order`. `ties_show` is false when the caller drops the keys, so
/// that elements with the same value need no order among them.
pub fn sorted(rt: &mut Runtime, array: Arr, order: Order, ties_show: bool) -> Result<Vec<(OwnedKey, Value)>> {
    let is_symtab = rt.vars.special(Special::Symtab) == array.into();
    let resolve = |value: Val| {
        let variable = is_symtab.then(|| rt.vars.value_of_variable(value.to_number(&rt.vars.notation) as usize));
        Value::new(variable.flatten().unwrap_or(value))
    };
    let array = array.read(&rt.vars.arrays);
    let mut elements = Vec::with_capacity(array.len());
    elements.extend(array.iter().map(|(key, value)| (OwnedKey::new(key), resolve(value))));
    let positions: Vec<usize> = match order {
        Order::Unsorted => return Ok(elements),
        Order::Builtin { by, descending } => {
            let sorter = Sorter { vars: &rt.vars, by, elements: &elements };
            let mut rooms: [Room; 2] = Default::default();
            let mut items: Vec<Ranked> =
                (0..elements.len()).map(|position| sorter.item(position, &mut rooms[0])).collect();
            items.sort_unstable_by_key(|item| u128::from(item.class) << 64 | u128::from(item.lead));
            for tied in items.chunk_by_mut(|a, b| (a.class, a.lead) == (b.class, b.lead)).filter(|tied| tied.len() > 1)
            {
                sorter.break_ties(tied, ties_show, &mut rooms);
            }
            if descending {
                items.reverse();
            }
            items.iter().map(|item| item.position).collect()
        }
        Order::Function(function) => {
            let keys: Vec<Value> = elements.iter().map(|(key, _)| key.to_value()).collect();
            // The arguments move with each item, so that a merge reads memory in order.
            let item = |position: usize| (keys[position].get(), elements[position].1.get(), position);
            let items = merge_sort((0..elements.len()).map(item).collect(), |left, right| {
                let order = Value::new(rt.call_back(function, &[left.0, left.1, right.0, right.1])?);
                Ok(order.get().to_number(&rt.vars.notation) > 0.0)
            })?;
            items.into_iter().map(|(_, _, position)| position).collect()
        }
    };
    let mut elements: Vec<_> = elements.into_iter().map(Some).collect();
    Ok(positions.into_iter().filter_map(|position| elements[position].take()).collect())
}
