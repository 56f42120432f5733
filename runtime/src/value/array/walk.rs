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
//! An *ordinal* names an element as the array was at the start: the dense part is numbered first, and then the entries
//! of the table. A sorted loop is a list of ordinals.

use std::any::Any;
use std::rc::Rc;

use super::hash_table::Snapshot;
use super::{Arr, Arrays, Key};
use crate::value::{Val, Value};

/// The state of one loop. It takes keys from three sources in turn: `dense`, `listed`, and the array's hash table.
#[derive(Default)]
pub struct Walk {
    left: usize,
    /// A bit for each unvisited key of the dense part. The words before `word` are all 0.
    dense: Vec<u64>,
    word: usize,
    /// Ordinals: those of the table's non-negative integers in ascending order, or a list that was given.
    listed: std::vec::IntoIter<u32>,
    /// What a sort needs in order to list more ordinals, if it has been put off.
    pub unsorted: Option<Box<dyn Any>>,
    /// The array, the length that its dense part had, and the next position in its table.
    array: Value,
    dense_len: usize,
    snapshot: Snapshot,
    position: usize,
}

impl Walk {
    /// A walk over the whole of `array`, whose order must still be [listed](Walk::list).
    pub fn unordered(array: Arr, arrays: &Arrays) -> Walk {
        let elements = array.read(arrays);
        let snapshot = elements.table.snapshot.take().unwrap_or_default();
        elements.table.snapshot.set(Some(Rc::clone(&snapshot)));
        Walk {
            left: elements.len(),
            dense: Vec::new(),
            word: 0,
            listed: Default::default(),
            unsorted: None,
            array: Value::new(array),
            dense_len: elements.dense.len(),
            snapshot,
            position: 0,
        }
    }

    /// A walk in the order of [`Array::iter`](super::Array::iter).
    pub fn of(array: Arr, arrays: &Arrays) -> Walk {
        let (elements, mut walk) = (array.read(arrays), Walk::unordered(array, arrays));
        let bits = |values: &[Value]| {
            values.iter().rev().fold(0, |bits, value| bits << 1 | u64::from(value.get() != Val::ABSENT))
        };
        walk.dense = elements.dense.chunks(64).map(bits).collect();
        if elements.table.indexes() > 0 {
            let entries = elements.table.entries.iter().zip(walk.dense_len as u32..);
            let indexes = entries.filter_map(|(entry, ordinal)| Some((entry.key.get().as_index()?, ordinal)));
            let mut sparse: Vec<(usize, u32)> = indexes.take(elements.table.indexes()).collect();
            sparse.sort_unstable();
            walk.list(sparse.into_iter().map(|(_, ordinal)| ordinal).collect());
        }
        walk
    }

    /// A walk over just these elements of `array`.
    pub fn over(array: Arr, arrays: &Arrays, ordinals: Vec<u32>) -> Walk {
        Walk { left: ordinals.len(), listed: ordinals.into_iter(), ..Walk::unordered(array, arrays) }
    }

    /// Gives the walk its next ordinals, in place of any that it has.
    pub fn list(&mut self, ordinals: Vec<u32>) {
        self.listed = ordinals.into_iter();
    }

    /// The ordinals that are listed and have not been visited.
    #[inline]
    pub fn listed(&self) -> &[u32] {
        self.listed.as_slice()
    }

    /// The array that is walked.
    pub fn array(&self) -> Option<Arr<'_>> {
        self.array.get().as_array()
    }

    /// How many keys are left.
    #[inline]
    pub fn left(&self) -> usize {
        self.left
    }

    /// The key that had this ordinal when the walk began.
    #[inline(always)]
    pub fn key<'a>(&'a self, ordinal: usize, arrays: &'a Arrays) -> Key<'a> {
        match (ordinal.checked_sub(self.dense_len), self.snapshot.get(), self.array()) {
            (Some(position), Some(keys), _) => *keys[position].get(),
            (Some(position), _, Some(array)) => *array.read(arrays).table.entries[position].key.get(),
            _ => Key::index(ordinal),
        }
    }

    /// Each element with its ordinal. The array must not have changed since the walk began.
    pub fn elements<'a>(&'a self, arrays: &'a Arrays) -> impl Iterator<Item = (u32, Val<'a>)> {
        let values = self.array().into_iter().flat_map(|array| {
            let array = array.read(arrays);
            array.dense.iter().chain(array.table.entries.iter().map(|entry| &entry.value))
        });
        values.enumerate().map(|(ordinal, value)| (ordinal as u32, value.get())).filter(|it| it.1 != Val::ABSENT)
    }

    /// The value that has this ordinal. The array must not have changed since the walk began.
    #[inline]
    pub fn value<'a>(&'a self, ordinal: usize, arrays: &'a Arrays) -> Val<'a> {
        self.array().map_or(Val::UNSET, |array| match ordinal.checked_sub(self.dense_len) {
            Some(position) => array.read(arrays).table.entries[position].value.get(),
            None => array.read(arrays).dense[ordinal].get(),
        })
    }

    /// Moves on to the next key, and returns its ordinal. One must be left.
    #[inline(always)]
    fn advance(&mut self, arrays: &Arrays) -> usize {
        self.left -= 1;
        while let Some(bits) = self.dense.get_mut(self.word) {
            if *bits != 0 {
                let index = 64 * self.word + bits.trailing_zeros() as usize;
                *bits &= *bits - 1;
                return index;
            }
            self.word += 1;
        }
        if let Some(ordinal) = self.listed.next() {
            return ordinal as usize;
        }
        loop {
            let ordinal = self.dense_len + self.position;
            self.position += 1;
            let key = self.key(ordinal, arrays);
            if key != Key::DELETED && key.as_index().is_none() {
                return ordinal;
            }
        }
    }

    /// Takes the next key, if one is left. Also returns the position in the table at which the key probably is.
    #[inline(always)]
    pub fn next_key<'a>(&'a mut self, arrays: &'a Arrays) -> Option<(Key<'a>, usize)> {
        let ordinal = (self.left > 0).then(|| self.advance(arrays))?;
        Some((self.key(ordinal, arrays), ordinal.wrapping_sub(self.dense_len)))
    }

    /// Lists all the ordinals that are left, so that threads can share them out. Returns false, and does nothing, if
    /// the ordinals no longer describe the array. No sort may be unfinished.
    pub fn list_rest(&mut self, arrays: &Arrays) -> bool {
        let Some(array) = self.array().map(|array| array.read(arrays)) else { return false };
        if self.snapshot.get().is_some() || array.dense.len() != self.dense_len {
            return false;
        }
        let (left, table) = (self.left, &array.table);
        let has_no_gaps = self.dense_len == 0 && table.indexes() == 0 && table.len() == table.entries.len();
        let ordinals = match self.listed.len() {
            listed if listed == left => return true,
            0 if has_no_gaps => (self.position..self.position + left).map(|ordinal| ordinal as u32).collect(),
            _ => (0..left).map(|_| self.advance(arrays) as u32).collect(),
        };
        self.left = left;
        self.list(ordinals);
        true
    }

    /// Passes over the first `count` of the listed ordinals, which threads have visited.
    pub fn skip(&mut self, count: usize) {
        self.left -= self.listed.by_ref().take(count).count();
    }
}
