//! Tracks the keys that `for (k in a)` has yet to visit, which are the keys that the array had when the loop began.
//!
//! Copying every key at the start would be slow, and most loops never need the copy. So the keys of the hash table are
//! read where they lie, and copied only when one of them is about to move or be removed:
//!
//! ```text
//! for (k in a) print k          reads the table's own entries
//! for (k in a) delete a[k]      the first removal from the table copies its keys, and the loop reads the copy
//! ```
//!
//! The keys of the dense part are noted at the start, in a bitmap.

use std::rc::Rc;

use super::hash_table::Snapshot;
use super::{Arr, Arrays, Key, OwnedKey};
use crate::value::{Buffer, Val, Value};

/// The state of one loop. It takes keys from three sources in turn: `dense`, `listed`, and the array's hash table.
#[derive(Default)]
pub struct Walk {
    left: usize,
    /// A bit for each unvisited key of the dense part. The words before `word` are all 0.
    dense: Vec<u64>,
    word: usize,
    /// Keys that were copied at the start: the table's non-negative integers in ascending order, or a list that was
    /// given.
    listed: std::vec::IntoIter<OwnedKey>,
    /// The array, and the next position in its table.
    array: Value,
    snapshot: Snapshot,
    position: usize,
}

impl From<Vec<OwnedKey>> for Walk {
    fn from(keys: Vec<OwnedKey>) -> Walk {
        Walk { left: keys.len(), listed: keys.into_iter(), ..Walk::default() }
    }
}

impl Walk {
    /// A walk in the order of [`Array::iter`](super::Array::iter).
    pub fn of(array: Arr, arrays: &Arrays) -> Walk {
        let elements = array.read(arrays);
        let bits = |values: &[Value]| {
            values.iter().rev().fold(0, |bits, value| bits << 1 | u64::from(value.get() != Val::ABSENT))
        };
        let sparse: Vec<OwnedKey> = elements.sparse().into_iter().map(|(key, _)| OwnedKey::new(key)).collect();
        let snapshot = elements.table.snapshot.take().unwrap_or_default();
        elements.table.snapshot.set(Some(Rc::clone(&snapshot)));
        Walk {
            left: elements.len(),
            dense: elements.dense.chunks(64).map(bits).collect(),
            word: 0,
            listed: sparse.into_iter(),
            array: Value::new(array),
            snapshot,
            position: 0,
        }
    }

    /// Whether a key is left.
    #[inline]
    pub fn has_key(&self) -> bool {
        self.left > 0
    }

    /// Appends the next key as text, if one is left.
    #[inline]
    pub fn write_next(&mut self, out: &mut Buffer, arrays: &Arrays) {
        self.left = self.left.saturating_sub(1);
        while let Some(bits) = self.dense.get_mut(self.word) {
            if *bits != 0 {
                let index = 64 * self.word + bits.trailing_zeros() as usize;
                *bits &= *bits - 1;
                return Key::index(index).write(out);
            }
            self.word += 1;
        }
        if let Some(key) = self.listed.next() {
            return key.get().write(out);
        }
        let Some(array) = self.array.get().as_array() else { return };
        let key_at = |position: usize| match self.snapshot.get() {
            Some(keys) => keys.get(position),
            None => array.read(arrays).table.entries.get(position).map(|entry| &entry.key),
        };
        while let Some(key) = key_at(self.position).map(OwnedKey::get) {
            self.position += 1;
            if *key != Key::DELETED && key.as_index().is_none() {
                return key.write(out);
            }
        }
    }
}
