//! A worker numbers the keys that it meets and sends each once, so the main thread does no hashing for a record.

use crate::system::slab::Slab;
use crate::value::array::hash_table::Table;
use crate::value::array::{Key, ShortKey};
use crate::value::{Buffer, Val, Value, number};

/// Whole keys below this are numbered without hashing, as one thread finds them in the dense part of an array.
const SMALL_KEYS: usize = 1 << 16;

/// What a filter that is resting gives for a number.
pub const NO_NUMBER: usize = u32::MAX as usize;

/// Keys, one after another, and where each ends.
#[derive(Default)]
pub struct NewKeys {
    pub text: Buffer,
    pub ends: Vec<usize>,
}

/// The keys of one sum.
#[derive(Default)]
pub struct KeyNumbers {
    /// A key's number is its position here.
    pub table: Table,
    /// One more than a key's number, or 0: for each small key, and for each number that another sum has for a key.
    small: Vec<u32>,
    pub following: Slab<u32>,
}

impl KeyNumbers {
    pub fn len(&self) -> usize {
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

    /// The number of a short or small key, if it has one that can be found with no call.
    #[inline(always)]
    pub fn of_plain(&self, subscript: Val) -> Option<usize> {
        match ShortKey::of(subscript) {
            Some(key) => self.table.position_of_short(key),
            None => self.of_small(number::as_index(subscript.as_number()?)?),
        }
    }

    /// The number of `key`. A new one is added to `new_keys`, if there are such.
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
