//! Numbers the array keys that a worker meets, so that the main thread does no hashing for a record.
//!
//! For `total[$1] += $2`, the worker sends the text of each key only once, and otherwise its number:
//!
//! ```text
//! keys of the records    bolt  nut  bolt  bolt
//! numbers sent           0     1    0     0         with the new keys "bolt" and "nut"
//! ```

use crate::system::slab::Slab;
use crate::value::array::hash_table::Table;
use crate::value::array::{Key, ShortKey};
use crate::value::{Buffer, Val, Value, number};

/// Integer keys below this are numbered without hashing, just as a serial run finds them in the dense part of an array.
const SMALL_KEYS: usize = 1 << 16;

/// Stands in for a key's number while a [filter](super::bounds) is resting.
pub const NO_NUMBER: usize = u32::MAX as usize;

/// Keys, one after another, and where each ends.
#[derive(Default)]
pub struct NewKeys {
    pub text: Buffer,
    pub ends: Vec<usize>,
}

/// The numbers that a worker has given to the keys of one [sum](super::sums::Sum).
#[derive(Default)]
pub struct KeyNumbers {
    /// A key's number is its position here.
    pub table: Table,
    /// Indexed by a small integer key: the key's number plus 1, or 0 if it has none.
    small: Vec<u32>,
    /// Indexed by the number that another sum has for a key: the key's number here plus 1, or 0 if that is not known.
    /// It lets `count[$1]++; total[$1] += $2` hash the key only once.
    pub following: Slab<u32>,
}

impl KeyNumbers {
    pub(crate) fn len(&self) -> usize {
        self.table.len()
    }

    pub fn clear(&mut self) {
        self.table.clear();
        self.small.clear();
        self.following.edit(Vec::clear);
    }

    #[inline(always)]
    fn of_small(&self, index: usize) -> Option<usize> {
        (*self.small.get(index)? as usize).checked_sub(1)
    }

    /// The fast path: the number of a short text or a small integer, if it has one that can be found without a call.
    #[inline(always)]
    pub fn of_plain(&self, subscript: Val) -> Option<usize> {
        match ShortKey::of(subscript) {
            Some(key) => self.table.position_of_short(key),
            None => self.of_small(number::as_index(subscript.as_number()?)?),
        }
    }

    /// The number of `key`. A new key gets the next number, and is appended to `new_keys` if that is given.
    #[inline(always)]
    pub fn number_of(&mut self, key: &Key, new_keys: Option<&mut NewKeys>) -> usize {
        let known = match key.as_index() {
            Some(index @ ..SMALL_KEYS) => self.of_small(index),
            _ => self.table.position(key),
        };
        known.unwrap_or_else(|| self.add(*key, new_keys))
    }

    #[inline(never)]
    fn add(&mut self, key: Key, new_keys: Option<&mut NewKeys>) -> usize {
        if let Some(new_keys) = new_keys {
            key.write(&mut new_keys.text);
            new_keys.ends.push(new_keys.text.len());
        }
        self.table.insert(&key, Value::UNSET);
        if let Some(index @ ..SMALL_KEYS) = key.as_index() {
            self.small.resize(self.small.len().max(index + 1), 0);
            self.small[index] = self.len() as u32;
        }
        self.len() - 1
    }
}
