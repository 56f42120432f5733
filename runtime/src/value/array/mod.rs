//! Implements associative arrays, as a vector for small non-negative integer keys and a hash table for the rest.
//!
//! Many AWK arrays are really lists, and indexing a vector is far cheaper than hashing. So an integer key goes to the
//! vector, the *dense part*, unless that would leave the vector mostly holes:
//!
//! ```text
//! a[1]; a[3]; a["x"]; a[1000000]; a[-1]
//!
//! dense part     | hole | a[1] | hole | a[3] | hole ...
//! hash table     "x", 1000000, -1
//! walk order     1, 3, 1000000, "x", -1
//! ```
//!
//! A *walk* is the iteration of `for (k in a)`. Its order does not depend on which part holds a key: non-negative
//! integers come first, ascending, and then the other keys in the order of their insertion.
//!
//! Invariant: an integer key in `0..dense.len()` is never in the hash table.

pub mod characters;
pub mod hash_table;
pub mod key;
pub mod partition;
mod quick_keys;
mod shared;
pub mod untyped;
pub mod walk;

use std::ops::Range;

use super::{Buffer, Padded, Slot, Text, TextKind, Val, Value};
use crate::system::slab::Slab;
use hash_table::Table;

pub(crate) use characters::{Character, CharacterHints};
pub use key::{DEFAULT_SUBSEP, Key, OwnedKey};
pub use quick_keys::{InlineCache, NumberKey, ShortKey};
pub(crate) use shared::UsedAs;
pub(super) use shared::free_spares;
pub use shared::{ARRAY_REFERENCES, ARRAY_USE, Arr, Arrays, Frozen, FrozenHandle, ReadOnly};
pub use walk::Walk;

/// The elements of an array.
#[derive(Default)]
pub struct Array {
    /// Holes hold [`Value::ABSENT`].
    dense: Slab<Value>,
    /// How many elements of `dense` are not holes.
    dense_count: usize,
    table: Table,
    /// The storage of the elements that `split` has made. It is declared after the elements, which may borrow from it,
    /// so that it is dropped after them.
    pieces: Option<Box<Pieces>>,
    /// Set whenever all the elements are replaced, which tells a worker that a chunk has used the array.
    pub is_replaced: bool,
}

/// Where machine code finds the dense part, the entries of the table, and the parts of an inline cache.
pub mod offsets {
    crate::offsets! { super::Array:
        DENSE_ITEMS = dense.items;
        DENSE_LEN = dense.len;
        DENSE_COUNT = dense_count;
        TABLE_ENTRIES = table.entries.items;
        TABLE_LEN = table.entries.len;
        INDEX_PLACES = table.index.items;
        INDEX_LEN = table.index.len;
    }
    crate::offsets! { super::hash_table::Entry:
        ENTRY_KEY = key;
        ENTRY_VALUE = value;
    }
    crate::offsets! { super::InlineCache:
        CACHED_KEY = key;
        CACHED_POSITION = position;
        CACHED_STEP = step;
    }
    /// The bytes from one entry of a table to the next.
    pub const ENTRY_SIZE: usize = size_of::<super::hash_table::Entry>();
}

/// Where an element lies. It stays valid as long as [`Array::placement`] stays the same and no element is removed.
#[derive(Clone, Copy)]
pub enum Position {
    Dense(u32),
    Hashed(u32),
}

/// The storage that the elements made by `split` are views of: one copy of the whole text, and a header for each
/// element.
#[derive(Default)]
struct Pieces {
    text: Buffer,
    headers: Vec<Text>,
}

impl Pieces {
    #[cold]
    fn grow(&mut self, count: usize, elements: &mut [Value]) {
        // The elements point to the headers, which are about to move.
        elements.fill_with(|| Value::ABSENT);
        self.headers.resize_with(count, Text::default);
    }
}

/// Stores `new` in an element. It is out of line, so that the loop around the call keeps its values in registers.
#[inline(never)]
fn replace(element: &mut Value, new: Value) {
    *element = new;
}

/// How long the dense part may be if the array has `count` non-negative integer keys. An entry of the table takes about
/// six times the memory of a dense one.
#[inline]
fn most_dense(count: usize) -> usize {
    32 + 6 * count
}

impl Array {
    /// An array of these keys and values.
    pub fn named(elements: impl IntoIterator<Item = (impl AsRef<[u8]>, Value)>) -> Array {
        let mut array = Array::default();
        for (name, value) in elements {
            array.set_named(name, value);
        }
        array
    }

    /// The number of elements, in both parts together.
    #[inline]
    pub fn len(&self) -> usize {
        self.dense_count + self.table.len()
    }

    /// Whether the array has no elements.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The elements outside the dense part.
    pub fn table(&self) -> &Table {
        &self.table
    }

    #[inline]
    fn dense_index(&self, key: &Key) -> Option<usize> {
        key.as_index().filter(|&index| index < self.dense.len())
    }

    /// The element's value. Unlike a reference in AWK, it does not create the element.
    #[inline(always)]
    pub fn get(&self, key: &Key) -> Option<Val<'_>> {
        match self.dense_index(key) {
            Some(index) => Some(self.dense[index].get()).filter(|&value| value != Val::ABSENT),
            None => self.table.get(key).map(Value::get),
        }
    }

    /// `key in array`, for a key that can only be in the hash table.
    #[inline(always)]
    pub fn has_short(&self, key: ShortKey) -> bool {
        self.table.position_of_short(key).is_some()
    }

    /// The position of the element that has this key, if the fast path finds it. `None` does not prove that it is
    /// absent.
    #[inline(always)]
    pub(crate) fn find_short(&self, key: ShortKey) -> Option<Position> {
        self.table.likely_position(key).map(|position| Position::Hashed(position as u32))
    }

    /// `key in array`.
    #[inline(always)]
    pub fn has_numbers(&self, key: NumberKey) -> bool {
        match self.dense_index(&key.key()) {
            Some(index) => self.dense[index].get() != Val::ABSENT,
            None => self.table.position_of_numbers(key).is_some(),
        }
    }

    /// The position of the element that has this key, if there is one and its index fits in a [`Position`].
    #[inline(always)]
    pub(crate) fn find_numbers(&self, key: NumberKey) -> Option<Position> {
        match self.dense_index(&key.key()) {
            Some(index) => {
                u32::try_from(index).ok().filter(|_| self.dense[index].get() != Val::ABSENT).map(Position::Dense)
            }
            None => self.table.position_of_numbers(key).map(|position| Position::Hashed(position as u32)),
        }
    }

    /// The position of an element. A missing element is created, unset.
    #[inline]
    pub fn position(&mut self, key: &Key) -> Position {
        if self.dense_index(key).is_none()
            && let Some(position) = self.table.position(key)
        {
            return Position::Hashed(position as u32);
        }
        self.slot(key, Val::UNSET);
        match self.dense_index(key) {
            Some(index) => Position::Dense(index as u32),
            None => Position::Hashed(self.table.last_position() as u32),
        }
    }

    /// The value of the element at `position`.
    #[inline(always)]
    pub(crate) fn at(&self, position: Position) -> Val<'_> {
        match position {
            Position::Dense(index) => self.dense[index as usize].get(),
            Position::Hashed(position) => self.table.entries[position as usize].value.get(),
        }
    }

    /// The slot of the element at `position`.
    #[inline(always)]
    pub fn slot_at(&mut self, position: Position) -> Slot<'_> {
        match position {
            Position::Dense(index) => (&mut self.dense[index as usize]).into(),
            Position::Hashed(position) => self.table.value_at(position as usize).into(),
        }
    }

    /// The slot of an element. A missing element is created with the value `fresh`.
    #[inline(always)]
    pub fn slot(&mut self, key: &Key, fresh: Val) -> Slot<'_> {
        if let Some(index) = self.dense_index(key) {
            return self.dense_slot(index, fresh);
        }
        self.table.adopt_index();
        match self.table.position(key) {
            Some(position) => self.table.value_at(position).into(),
            None => self.insert(*key, fresh),
        }
    }

    /// The slot of the element at `index` of the dense part, if that element exists.
    #[inline(always)]
    pub fn dense_element(&mut self, index: usize) -> Option<Slot<'_>> {
        self.dense.get_mut(index).filter(|value| value.get() != Val::ABSENT).map(Slot::from)
    }

    /// [`Array::slot`] for the key in an inline cache.
    #[inline(always)]
    pub fn slot_of_cached(&mut self, cache: &mut InlineCache, fresh: Val) -> Slot<'_> {
        if let Some(index) = self.dense_index(&cache.key) {
            return self.dense_slot(index, fresh);
        }
        self.table.adopt_index();
        match self.table.position_of_cached(cache) {
            Some(position) => {
                cache.share_with(self.table.entries[position].key.get());
                self.table.value_at(position).into()
            }
            None => {
                cache.position = self.table.entries.len();
                match (cache.key.as_index(), cache.hash()) {
                    (None, hash) => self.table.insert_hashed(&cache.key, hash, Value::new(fresh)).into(),
                    _ => self.insert(cache.key, fresh),
                }
            }
        }
    }

    /// The position of the element with the key in an inline cache, if there is one.
    #[inline(always)]
    pub fn find_cached(&self, cache: &mut InlineCache) -> Option<Position> {
        match self.dense_index(&cache.key) {
            Some(index) => (self.dense[index].get() != Val::ABSENT).then_some(Position::Dense(index as u32)),
            None => self.table.position_of_cached(cache).map(|position| Position::Hashed(position as u32)),
        }
    }

    #[inline]
    fn dense_slot(&mut self, index: usize, fresh: Val) -> Slot<'_> {
        let value = &mut self.dense[index];
        if value.get() == Val::ABSENT {
            value.assign(fresh);
            self.dense_count += 1;
        }
        value.into()
    }

    #[inline(never)]
    fn insert(&mut self, key: Key, fresh: Val) -> Slot<'_> {
        match key.as_index().filter(|&index| index < most_dense(self.dense_count + self.table.indexes())) {
            Some(index) => {
                self.grow_dense(index + 1);
                self.dense_slot(index, fresh)
            }
            None => self.table.insert(&key, Value::new(fresh)).into(),
        }
    }

    /// Grows the dense part to at least `needed` slots, and moves the keys that it then covers out of the hash table.
    fn grow_dense(&mut self, needed: usize) {
        let old = self.dense.len();
        let new = needed.max(old + (old / 2).clamp(8, 2048));
        self.dense.edit(|dense| dense.resize_with(new, || Value::ABSENT));
        for index in old..new {
            if !self.table.may_have_index_below(new) {
                break;
            }
            if let Some(value) = self.table.remove(&Key::index(index)) {
                self.dense[index] = value;
                self.dense_count += 1;
            }
        }
    }

    /// Stores the value, and creates the element if need be.
    pub fn set(&mut self, key: &Key, value: Value) {
        self.slot(key, Val::UNSET).set(value);
    }

    /// [`Array::get`], for a subscript given as bytes.
    pub fn get_named(&self, name: impl AsRef<[u8]>) -> Option<Val<'_>> {
        self.get(OwnedKey::from_bytes(name.as_ref()).get())
    }

    /// [`Array::set`], for a subscript given as bytes.
    pub fn set_named(&mut self, name: impl AsRef<[u8]>, value: Value) {
        self.set(OwnedKey::from_bytes(name.as_ref()).get(), value);
    }

    /// `delete array[key]`. A dense part that is left nearly empty moves to the hash table.
    pub fn remove(&mut self, key: &Key) {
        match self.dense_index(key) {
            Some(index) => {
                let old = std::mem::replace(&mut self.dense[index], Value::ABSENT);
                self.dense_count -= usize::from(old.get() != Val::ABSENT);
                if self.dense.len() > 1024 + 64 * self.dense_count {
                    self.dissolve_dense();
                }
            }
            None => drop(self.table.remove(key)),
        }
    }

    /// Moves the few elements left in the vector to the table, so that a walk stays cheap.
    #[cold]
    fn dissolve_dense(&mut self) {
        for (index, value) in self.dense.edit(std::mem::take).into_iter().enumerate() {
            if value.get() != Val::ABSENT {
                self.table.insert(&Key::index(index), value);
            }
        }
        self.dense_count = 0;
    }

    /// `delete array`. Some memory is kept for the next elements.
    #[inline]
    pub fn clear(&mut self) {
        self.dense.edit(|dense| {
            dense.clear();
            dense.shrink_to(1 << 16);
        });
        self.dense_count = 0;
        self.table.clear();
        self.is_replaced = true;
    }

    /// Whether the array holds so little memory that it may be kept for reuse.
    fn is_small(&mut self) -> bool {
        self.dense.edit(|dense| dense.capacity()) <= 256
            && self.pieces.as_ref().is_none_or(|pieces| pieces.text.storage.len() <= 4096)
    }

    /// A fingerprint that changes whenever an element moves, other than by a removal or by clearing the array.
    pub fn placement(&self) -> [usize; 3] {
        [self.dense.as_ptr().addr(), self.dense.len() * usize::from(self.table.is_allocated()), self.table.address()]
    }

    /// Replaces the contents with the `ranges` of `whole`, numbered from 1, as `split` does.
    ///
    /// A string for each element would cost an allocation each. So `whole` is copied once, and the elements are views
    /// of the copy: after `split("ab:c", a, ":")`, `a[1]` points to bytes 0 to 1 of the copy, and `a[2]` to byte 3.
    /// Nothing is allocated once the array has held as much before.
    #[inline(always)]
    pub fn set_pieces(&mut self, whole: Padded<'_>, ascii: bool, ranges: impl ExactSizeIterator<Item = Range<usize>>) {
        let count = ranges.len();
        self.table.clear();
        self.is_replaced = true;
        self.dense_count = count;
        if self.dense.len() != count + 1 || self.pieces.is_none() {
            self.resize_for_pieces(count);
        }
        let Some(pieces) = &mut self.pieces else { return };
        pieces.text.clear();
        pieces.text.push_text(whole);
        if pieces.headers.len() < count {
            pieces.grow(count, &mut self.dense);
        }
        let text = pieces.text.padded();
        self.dense[0].assign(Val::ABSENT);
        for ((element, header), range) in self.dense[1..].iter_mut().zip(&mut pieces.headers).zip(ranges) {
            let piece = header.view(text.slice(range), ascii, TextKind::Strnum);
            // After an earlier `split`, the element often points to this header already, and needs no store.
            if element.get() != piece.into() {
                // SAFETY: only this function changes `pieces`, and it replaces every element as it does.
                replace(element, unsafe { Value::piece(piece) });
            }
        }
    }

    #[inline(never)]
    fn resize_for_pieces(&mut self, count: usize) {
        self.dense.edit(|dense| dense.resize_with(count + 1, || Value::ABSENT));
        self.pieces.get_or_insert_default();
    }

    /// Replaces the contents with the bytes of `text`, one to an element, numbered from 1. `text` may be one of the
    /// elements.
    pub fn set_characters(&mut self, text: Padded<'_>) {
        let pieces = self.pieces.get_or_insert_default();
        pieces.text.clear();
        pieces.text.push_text(text);
        self.dense.edit(|dense| {
            dense.clear();
            dense.push(Value::ABSENT);
            dense.extend(pieces.text.iter().map(|&byte| Value::character(byte, TextKind::Strnum)));
        });
        self.table.clear();
        self.dense_count = self.dense.len() - 1;
        self.is_replaced = true;
    }

    /// The elements of the table whose keys are non-negative integers, in ascending order.
    fn sparse(&self) -> Vec<(Key<'_>, &Value)> {
        let mut sparse = Vec::with_capacity(self.table.indexes());
        sparse.extend(self.table.iter().filter(|(key, _)| key.as_index().is_some()).take(self.table.indexes()));
        sparse.sort_unstable_by_key(|(key, _)| key.as_index());
        sparse
    }

    /// Every element, in the order of a walk.
    pub fn iter(&self) -> impl Iterator<Item = (Key<'_>, Val<'_>)> {
        let held = self.dense.iter().enumerate().filter(|(_, value)| value.get() != Val::ABSENT);
        let others = self.table.iter().filter(|(key, _)| key.as_index().is_none());
        held.map(|(index, value)| (Key::index(index), value))
            .chain(self.sparse())
            .chain(others)
            .map(|(key, value)| (key, value.get()))
    }

    /// Every value, in no particular order.
    pub fn values(&self) -> impl Iterator<Item = Val<'_>> {
        self.dense
            .iter()
            .chain(self.table.iter().map(|(_, value)| value))
            .map(Value::get)
            .filter(|&value| value != Val::ABSENT)
    }

    /// How many elements are in the dense part.
    pub fn dense_count(&self) -> usize {
        self.dense_count
    }

    /// Replaces the contents with `values`, numbered from 1.
    pub fn set_list(&mut self, values: impl Iterator<Item = Value>) {
        self.clear();
        self.dense.edit(|dense| dense.extend([Value::ABSENT].into_iter().chain(values)));
        self.dense_count = self.dense.len() - 1;
    }

    /// A copy of every key, in the order of a walk.
    pub fn keys(&self) -> Vec<OwnedKey> {
        let mut keys = Vec::with_capacity(self.len());
        keys.extend(self.iter().map(|(key, _)| OwnedKey::new(key)));
        keys
    }
}

/// A copy of `value` that shares no array with it.
pub fn deep_copy(value: Val, arrays: &mut Arrays) -> Value {
    copy_with(value, arrays, |scalar| Value::new(scalar))
}

/// [`deep_copy`], with `copy_scalar` for everything but arrays.
fn copy_with(value: Val, arrays: &mut Arrays, copy_scalar: impl Fn(Val) -> Value) -> Value {
    let without_elements = |value: Val| match value.array_object() {
        Some(array) if array.used_as() == UsedAs::Scalar => Value::UNSET,
        Some(array) if array.is_pending() => Value::new(Val::UNTYPED),
        Some(_) => Value::new_array(),
        None => copy_scalar(value),
    };
    let top = without_elements(value);
    let mut unfilled = Vec::from_iter(value.as_array().map(|_| (Value::new(value), top.clone())));
    while let Some((source, target)) = unfilled.pop() {
        let Some((source, target)) = source.get().as_array().zip(target.get().as_array()) else { continue };
        let mut elements = Array::default();
        for (key, element) in source.read(arrays).iter() {
            let copy = without_elements(element);
            if element.as_array().is_some() {
                unfilled.push((Value::new(element), copy.clone()));
            }
            elements.set(&key, copy);
        }
        *target.edit(arrays) = elements;
    }
    top
}
