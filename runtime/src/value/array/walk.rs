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
//!
//! Whatever their source, the next few keys are put in a *batch*, from which machine code takes them without a call.

use std::any::Any;
use std::rc::Rc;

use super::hash_table::Snapshot;
use super::key::DELETED;
use super::{Arr, Arrays, InlineCache, Key};
use crate::value::{PADDING, Padded, Scratch, Str, TextKind, Val, Value};

/// How many keys a batch holds.
pub const BATCH: usize = 8;

/// A key that is about to be visited. A long text is kept alive by the table, or else by the walk's snapshot.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Upcoming {
    key: [u64; 3],
    /// The position in the table at which the key probably is: its ordinal, less the length of the dense part.
    position: usize,
}

/// Where machine code finds the parts of a walk.
pub mod offsets {
    crate::offsets! { super::Walk:
        WALK_LEFT = left;
        WALK_BATCH = batch;
        WALK_NEXT = next;
        WALK_END = end;
        WALK_IS_UNSTORED = is_unstored;
    }
    crate::offsets! { super::Upcoming:
        UPCOMING_KEY = key;
        UPCOMING_POSITION = position;
    }
    /// The bytes from one key of a batch to the next.
    pub const UPCOMING_SIZE: usize = size_of::<super::Upcoming>();
}

/// The state of one loop. It takes keys from three sources in turn: `dense`, `listed`, and the array's hash table.
#[derive(Default)]
pub struct Walk {
    /// How many keys are left, including those in the batch.
    left: usize,
    /// `batch[next..end]` are the next keys. The entries after the first [`BATCH`] only pad the text of the last key.
    batch: [Upcoming; BATCH + PADDING.div_ceil(offsets::UPCOMING_SIZE)],
    next: usize,
    end: usize,
    /// Whether the text of the key that was taken last has yet to be stored in the loop's variable.
    pub is_unstored: bool,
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
            array: Value::new(array),
            dense_len: elements.dense.len(),
            snapshot,
            batch: Default::default(),
            next: 0,
            end: 0,
            is_unstored: false,
            dense: Vec::new(),
            word: 0,
            listed: Default::default(),
            unsorted: None,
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

    /// How many of the keys that are left are not in the batch.
    #[inline]
    pub fn unbatched(&self) -> usize {
        self.left - (self.end - self.next)
    }

    /// Whether [`Walk::refill`] must be called before the next key is taken.
    #[inline]
    pub fn needs_refill(&self) -> bool {
        self.next == self.end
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

    /// Fills the batch, which must be empty. If a sort has been put off, it must have listed some ordinals.
    pub fn refill(&mut self, arrays: &Arrays) {
        let count = BATCH.min(if self.unsorted.is_some() { self.listed.len() } else { self.left });
        (self.next, self.end) = (0, 0);
        if self.word == self.dense.len() && self.listed.len() == 0 && self.snapshot.get().is_none() {
            self.refill_from_table(arrays, count);
        }
        for at in self.end..count {
            let ordinal = self.advance(arrays);
            self.batch[at] =
                Upcoming { key: self.key(ordinal, arrays).0, position: ordinal.wrapping_sub(self.dense_len) };
        }
        self.end = count;
    }

    /// The fast path of [`Walk::refill`], once only keys of the table are left and none of them has moved.
    #[inline(always)]
    fn refill_from_table(&mut self, arrays: &Arrays, count: usize) {
        let Some(array) = self.array.get().as_array() else { return };
        let (entries, mut end, mut position) = (&array.read(arrays).table.entries[..], 0, self.position);
        while end < count {
            let key = entries[position].key.get();
            self.batch[end] = Upcoming { key: key.0, position };
            end += usize::from(key.tag() != DELETED && key.as_index().is_none());
            position += 1;
        }
        (self.end, self.position) = (end, position);
    }

    /// Takes the next key of the batch, if it has one. `cache` is filled with the key and its likely position.
    #[inline(always)]
    pub fn take(&mut self, cache: Option<&mut InlineCache>) {
        if let Some(upcoming) = self.batch[..self.end].get(self.next) {
            cache.into_iter().for_each(|cache| cache.fill(&Key::of(upcoming.key), upcoming.position));
            self.next += 1;
            self.left -= 1;
        }
    }

    /// The key that was taken last.
    #[inline(always)]
    pub fn last_key(&self) -> Key<'_> {
        Key::of(self.batch[self.next.wrapping_sub(1) % BATCH].key)
    }

    /// The text of the key that was taken last. An inline text is a view of the batch.
    #[inline(always)]
    pub fn last_text<'a>(&'a self, room: &'a mut Scratch) -> Str<'a> {
        let (taken, key) = (self.next.wrapping_sub(1) % BATCH, self.last_key());
        match key.inline_len().filter(|_| cfg!(target_endian = "little")) {
            Some(len) => {
                // SAFETY: the entry starts with the text, and the batch goes on for more than `PADDING` bytes after it.
                let text = unsafe { Padded::from_raw(self.batch.as_ptr().add(taken).cast(), len) };
                room.view(text, key.is_plainly_ascii(), TextKind::String)
            }
            None => key.to_text(room),
        }
    }

    /// Lists all the ordinals that are left, so that threads can share them out. Returns false, and does nothing, if
    /// the ordinals no longer describe the array. No sort may be unfinished.
    pub fn list_rest(&mut self, arrays: &Arrays) -> bool {
        let Some(array) = self.array().map(|array| array.read(arrays)) else { return false };
        if self.snapshot.get().is_some() || array.dense.len() != self.dense_len {
            return false;
        }
        let (left, table) = (self.unbatched(), &array.table);
        let batched = self.batch[self.next..self.end].iter().map(|it| it.position.wrapping_add(self.dense_len) as u32);
        let mut ordinals: Vec<u32> = batched.collect();
        let has_no_gaps = self.dense_len == 0 && table.indexes() == 0 && table.len() == table.entries.len();
        match self.listed.len() {
            listed if listed == left => ordinals.extend(self.listed()),
            0 if has_no_gaps => ordinals.extend((self.position..self.position + left).map(|ordinal| ordinal as u32)),
            _ => ordinals.extend((0..left).map(|_| self.advance(arrays) as u32)),
        }
        self.end = self.next;
        self.list(ordinals);
        true
    }

    /// Passes over the first `count` of the listed ordinals, which threads have visited.
    pub fn skip(&mut self, count: usize) {
        self.left -= self.listed.by_ref().take(count).count();
    }
}
