//! Sorts elements in one of the built-in orders, such as `@val_num_desc`.
//!
//! Comparing two AWK values means checking their types and perhaps converting them, which is too slow to do for every
//! comparison of a sort. So a built-in order first reduces each element to an integer sort key: a *class*, which orders
//! the types, and a *lead*, which is the number or the first 8 bytes of the text. Under `@val_type_asc`:
//!
//! ```text
//! value             class    lead
//! untyped variable  0        0                 only in `SYMTAB`
//! 42                1        the bits of 42, mapped so that they sort as the numbers do
//! unset             1        those of 0
//! "watermelon"      2        "watermel"
//! "watermelons"     2        "watermel"        a tie, which the full texts settle
//! a subarray        4        0
//! ```
//!
//! Only elements that tie on both are compared in full, and then by their keys. The integers are sorted on all cores.
//!
//! A report of the top ten breaks out of its loop early. So the first elements of a large array are selected and sorted
//! by themselves, in batches that grow, and the rest stay unsorted until the loop reaches them.

use std::cmp::{Ordering, Reverse};

use crate::state::variables::Variables;
use crate::state::variables::compare::key_text;
use crate::system::cores;
use crate::text::chars;
use crate::value::array::{Array, OwnedKey, Walk};
use crate::value::{Buffer, Kinds, Scratch, Str, Val, Value, bignum};

/// How many elements the first batch has, and how many times as large each later one is.
const FIRST_BATCH: usize = if cfg!(debug_assertions) { 1 } else { 1024 };

const GROWTH: usize = if cfg!(debug_assertions) { 2 } else { 64 };

/// A batch is selected only from at least this many times as many elements.
const LEAST_SAVING: usize = if cfg!(debug_assertions) { 2 } else { 16 };

/// What a built-in order compares: `@ind_str`, `@ind_num`, `@val_type`, `@val_str` or `@val_num`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum By {
    IndexText,
    IndexNumber,
    ValueType,
    ValueText,
    ValueNumber,
}

/// An element with its sort key.
#[derive(Clone, Copy)]
struct Ranked {
    lead: u64,
    ordinal: u32,
    class: u8,
}

/// An integer that sorts as `number` does, with NaNs last.
fn number_lead(number: f64) -> u64 {
    match (number + 0.0).to_bits() {
        _ if number.is_nan() => u64::MAX,
        bits if bits >> 63 == 1 => !bits,
        bits => bits | 1 << 63,
    }
}

/// The values of `array` in order, if all are numbers and equal ones cannot be told apart, as 0 and -0 can.
pub fn sorted_numbers(vars: &Variables, array: &Array) -> Option<impl DoubleEndedIterator<Item = f64> + use<>> {
    let mut leads = Vec::with_capacity(array.len());
    for value in array.values() {
        let number = value.as_number().filter(|number| !number.is_nan() && number.to_bits() != 1 << 63)?;
        leads.push(number_lead(number));
    }
    cores::sort_by_key(&vars.options.threads, &mut leads, |&lead| lead);
    Some(leads.into_iter().map(|lead| f64::from_bits(if lead >> 63 == 1 { lead ^ 1 << 63 } else { !lead })))
}

/// Where the values of the elements are.
enum Values {
    InArray,
    /// Copies, by ordinal.
    Saved(Vec<Value>),
    /// Nowhere, since ties are settled by the keys alone.
    Irrelevant,
}

/// The elements of a walk that have not been sorted yet.
pub struct Ranking {
    items: Vec<Ranked>,
    rule: Rule,
    next_batch: usize,
}

/// How elements are compared.
struct Rule {
    by: By,
    descending: bool,
    ignore_case: bool,
    values: Values,
}

impl Rule {
    /// An integer that is less for an element which comes earlier, unless the two tie.
    fn order(&self) -> impl Fn(&Ranked) -> u128 + Copy + Sync + use<> {
        let flip = if self.descending { u128::MAX } else { 0 };
        move |item| (u128::from(item.class) << 64 | u128::from(item.lead)) ^ flip
    }
}

impl Ranking {
    /// Works out the sort key of each element of a walk that has just begun. `saved` takes the place of the values.
    pub fn new(vars: &Variables, walk: &Walk, by: By, descending: bool, saved: Option<Vec<Value>>) -> Ranking {
        let values = saved.map_or(Values::InArray, Values::Saved);
        let rule = Rule { by, descending, ignore_case: vars.settings.ignore_case, values };
        let (sorter, mut room, mut items) = (Sorter { vars, walk, rule: &rule }, Room::default(), Vec::new());
        items.reserve_exact(walk.left());
        walk.elements(&vars.arrays).for_each(|(ordinal, value)| items.push(sorter.item(ordinal, value, &mut room)));
        Ranking { items, rule, next_batch: FIRST_BATCH }
    }

    /// Makes the order independent of whatever the loop may do to the array or to the settings, so that sorting can
    /// wait. Returns false if that cannot be done or would not pay. `save` copies the values.
    pub fn prepare_to_wait(&mut self, vars: &Variables, walk: &Walk, save: impl FnOnce() -> Vec<Value>) -> bool {
        let all = |test: fn(Val) -> bool| walk.elements(&vars.arrays).all(|(_, value)| test(value));
        let is_large = self.items.len() >= LEAST_SAVING * FIRST_BATCH;
        self.rule.values = match self.rule.by {
            _ if !is_large || vars.notation.is_big() || !matches!(self.rule.values, Values::InArray) => return false,
            By::IndexText | By::IndexNumber => Values::Irrelevant,
            By::ValueType | By::ValueNumber if all(|value| value.as_number().is_some()) => Values::Irrelevant,
            // The text of a number would depend on `CONVFMT`.
            _ if all(|value| value.as_text().is_some()) => Values::Saved(save()),
            _ => return false,
        };
        true
    }

    /// The ordinals of the next elements, in order.
    pub fn take_batch(&mut self, vars: &Variables, walk: &Walk) -> Vec<u32> {
        if self.items.len() < LEAST_SAVING * self.next_batch {
            return self.take_all(vars, walk, true);
        }
        let (order, mut start) = (self.rule.order(), self.items.len() - self.next_batch);
        self.next_batch *= GROWTH;
        // The batch is gathered at the end of the list, together with all that tie with its last element.
        let last = order(self.items.select_nth_unstable_by_key(start, |item| Reverse(order(item))).1);
        for at in (0..start).rev() {
            if order(&self.items[at]) == last {
                start -= 1;
                self.items.swap(at, start);
            }
        }
        Sorter { vars, walk, rule: &self.rule }.sort(self.items.split_off(start), true)
    }

    /// The ordinals of all the elements that are left, in order. `ties_show` is false if the caller drops the keys, so
    /// that elements with the same value need no order among them.
    pub fn take_all(&mut self, vars: &Variables, walk: &Walk, ties_show: bool) -> Vec<u32> {
        Sorter { vars, walk, rule: &self.rule }.sort(std::mem::take(&mut self.items), ties_show)
    }
}

/// Room for one text, and for the same in lower case.
type Room = [Scratch; 2];

struct Sorter<'a> {
    vars: &'a Variables,
    walk: &'a Walk,
    rule: &'a Rule,
}

impl Sorter<'_> {
    fn sort(&self, mut items: Vec<Ranked>, ties_show: bool) -> Vec<u32> {
        let (order, mut rooms) = (self.rule.order(), Default::default());
        cores::sort_by_key(&self.vars.options.threads, &mut items, order);
        for tied in items.chunk_by_mut(|left, right| order(left) == order(right)).filter(|tied| tied.len() > 1) {
            self.break_ties(tied, ties_show, &mut rooms);
            if self.rule.descending {
                tied.reverse();
            }
        }
        items.iter().map(|item| item.ordinal).collect()
    }

    fn value(&self, ordinal: u32) -> Val<'_> {
        match &self.rule.values {
            Values::InArray => self.walk.value(ordinal as usize, &self.vars.arrays),
            Values::Saved(values) => values[ordinal as usize].get(),
            Values::Irrelevant => Val::number(0.0),
        }
    }

    /// The text of an element's key or value, in lower case under `IGNORECASE`.
    fn text<'s>(&'s self, ordinal: u32, of_key: bool, [plain, folded]: &'s mut Room) -> Str<'s> {
        let text = match of_key {
            true => key_text(&self.walk.key(ordinal as usize, &self.vars.arrays), plain),
            false => self.vars.to_text(self.value(ordinal), plain),
        };
        if self.rule.ignore_case { folded.copy(&*chars::folded(text, self.vars.dialect)) } else { text }
    }

    /// The element whose value in the array is `held`.
    #[inline(always)]
    fn item(&self, ordinal: u32, held: Val, room: &mut Room) -> Ranked {
        // Until the sort keys have been made, only the variables of `SYMTAB` are saved.
        let is_variable = matches!(self.rule.values, Values::Saved(_));
        let value = if is_variable { self.value(ordinal) } else { held };
        let (class, lead) = match self.rule.by {
            By::IndexText => (0, self.text(ordinal, true, room).padded().sort_prefix()),
            By::IndexNumber => match self.walk.key(ordinal as usize, &self.vars.arrays).as_integer() {
                Some(integer) => (0, number_lead(integer as f64)),
                None => (0, number_lead(self.text(ordinal, true, room).number(&self.vars.notation))),
            },
            _ if value.as_array().is_some() => (4, 0),
            By::ValueText => (0, self.text(ordinal, false, room).padded().sort_prefix()),
            By::ValueNumber => (0, number_lead(value.to_number(&self.vars.notation))),
            By::ValueType => match value.numeric(&self.vars.notation) {
                Some(_) if is_variable && value.kind().meets(Kinds::UNTYPED) => (0, 0),
                Some(number) => (1, number_lead(number)),
                None => (2, self.text(ordinal, false, room).padded().sort_prefix()),
            },
        };
        Ranked { class, lead, ordinal }
    }

    fn compare_texts(&self, left: &Ranked, right: &Ranked, of_key: bool, [first, second]: &mut [Room; 2]) -> Ordering {
        self.text(left.ordinal, of_key, first).cmp(&self.text(right.ordinal, of_key, second))
    }

    /// Whether elements with the same class and lead are ordered next by the text of their values.
    fn goes_by_value_text(&self, tied: &[Ranked]) -> bool {
        match (self.rule.by, tied[0].class) {
            (By::ValueType, 2) | (By::ValueText, 0) => true,
            (By::ValueNumber, 0) => tied.iter().any(|item| self.value(item.ordinal).as_number().is_none()),
            _ => false,
        }
    }

    /// Whether the leads of this class may be big numbers rounded to doubles, so that equal leads need not be equal
    /// numbers.
    fn has_rounded_leads(&self, class: u8) -> bool {
        self.vars.notation.is_big() && !matches!(self.rule.by, By::IndexText | By::ValueText) && class < 2
    }

    /// The order of two elements with the same class and lead, as far as it goes without the text of their keys.
    #[inline(never)]
    fn compare_tied(&self, left: &Ranked, right: &Ranked, by_value_text: bool, rooms: &mut [Room; 2]) -> Ordering {
        if self.has_rounded_leads(left.class) {
            let [left, right] = [left, right].map(|item| match self.rule.by {
                By::IndexNumber => OwnedKey::new(self.walk.key(item.ordinal as usize, &self.vars.arrays)).to_value(),
                _ => Value::new(self.value(item.ordinal)),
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
        let first = self.value(items[0].ordinal);
        let is_same = |value: Val| match first.as_text().zip(value.as_text()) {
            Some((first, other)) => first.kind() == other.kind() && first.padded().same(other.padded()),
            None => value == first,
        };
        items.iter().all(|item| is_same(self.value(item.ordinal)))
    }

    /// Sorts elements by the text of their keys, eight bytes at a time: only those that tie go on to the next eight.
    fn sort_by_keys(&self, items: &mut [Ranked], rooms: &mut [Room; 2]) {
        if self.rule.ignore_case || items.len() < 4 {
            return items.sort_unstable_by(|left, right| {
                self.compare_texts(left, right, true, rooms).then(left.ordinal.cmp(&right.ordinal))
            });
        }
        let (mut unsorted, mut room) = (vec![(items, 0)], Buffer::default());
        let mut prefix = |item: &Ranked, offset| {
            self.walk.key(item.ordinal as usize, &self.vars.arrays).prefix_at(offset, &mut room)
        };
        while let Some((items, offset)) = unsorted.pop() {
            for item in items.iter_mut() {
                // A key that ends here comes before a longer one that goes on with zero bytes.
                let (lead, len) = prefix(item, offset);
                (item.lead, item.class) = (lead, len.saturating_sub(offset).min(9) as u8);
            }
            let order = |item: &Ranked| u128::from(item.lead) << 8 | u128::from(item.class);
            cores::sort_by_key(&self.vars.options.threads, items, order);
            let ties = items.chunk_by_mut(|left, right| order(left) == order(right));
            unsorted.extend(ties.filter(|tied| tied.len() > 1 && tied[0].class > 8).map(|tied| (tied, offset + 8)));
        }
    }

    /// Sorts elements that have the same class and lead. See [`Ranking::take_all`] for `ties_show`.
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
