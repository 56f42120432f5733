//! A hash table from a key to a *row* of cells, which lie right after the key.
//!
//! ```text
//! index     | free | hash, row 1 | hash, row 0 | free | ...
//! words     | "bolt" | n: 3 | sum: 41.5 | low: absent | "nut" | n: 1 | sum: 7 | low: 7 |
//! ```
//!
//! One look-up thus serves every array that has the key, and mostly touches two cache lines. A place of the index holds
//! the upper half of the key's hash, which also chooses the place. So a probe rarely reads a wrong row, and the index
//! grows without reading any.
//!
//! Invariant: `words` is a whole number of rows, each an [`OwnedKey`] and then `width` [`Value`]s, which this table
//! owns.

use std::mem::ManuallyDrop;

use crate::system::HUGE_PAGE;
use crate::system::cores::prefetch;
use crate::system::slab::Slab;
use crate::value::Value;
use crate::value::array::{Arrays, Key, OwnedKey};
use crate::value::word::{ABSENT, FIRST_HEAP, FIRST_TEXT, PAYLOAD, Raw};

/// How many words of a row its key takes.
pub const KEY_WORDS: usize = size_of::<OwnedKey>() / 8;

const ROW_BITS: u64 = u32::MAX as u64;

/// A probe starts at a multiple of this many places, and few probes get past the first so many.
const BUCKET: usize = 4;

/// The table. A row is named by its number, or by its *start*, which is its offset in `words`.
pub struct Rows {
    /// Has a power of two places, of which at most five eighths are in use. 0 marks a free one.
    index: Vec<u64>,
    pub(crate) words: Slab<u64>,
    stride: usize,
    len: usize,
    has_long_keys: bool,
    /// Whether prefetching has met a subarray.
    has_subarrays: bool,
}

impl Rows {
    /// An empty table whose rows have `width` cells.
    pub fn new(width: usize) -> Rows {
        Rows {
            index: vec![0; 64],
            words: Slab::default(),
            stride: KEY_WORDS + width,
            len: 0,
            has_long_keys: false,
            has_subarrays: false,
        }
    }

    /// The number of rows.
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(super) fn start_of(&self, row: u32) -> usize {
        row as usize * self.stride
    }

    #[inline]
    pub(super) fn row_at(&self, start: usize) -> u32 {
        (start / self.stride) as u32
    }

    #[inline(always)]
    pub(super) fn key(&self, row: u32) -> &Key<'_> {
        // SAFETY: a row starts with an owned key, which is three words.
        unsafe { &*self.words[self.start_of(row)..][..KEY_WORDS].as_ptr().cast::<OwnedKey>() }.get()
    }

    #[inline(always)]
    pub(super) fn cells(&self, row: u32) -> &[Value] {
        let words = &self.words[self.start_of(row)..][KEY_WORDS..self.stride];
        // SAFETY: the rest of a row is values, each of one word.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
    }

    #[inline(always)]
    pub(super) fn cells_mut(&mut self, row: u32) -> &mut [Value] {
        let start = self.start_of(row);
        let words = &mut self.words[start..][KEY_WORDS..self.stride];
        // SAFETY: as in `cells`.
        unsafe { std::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), words.len()) }
    }

    #[inline(always)]
    fn place_of(&self, hash: u64) -> usize {
        (((hash >> 32) * self.index.len() as u64) >> 32) as usize & !(BUCKET - 1)
    }

    /// The first place, from `place` on, that is free or has the same half of a hash.
    #[inline(always)]
    fn probe(&self, hash: u64, mut place: usize) -> (usize, Option<u32>) {
        loop {
            place &= self.index.len() - 1;
            match self.index[place] {
                0 => return (place, None),
                held if (held ^ hash) <= ROW_BITS => return (place, Some(held as u32 - 1)),
                _ => place += 1,
            }
        }
    }

    /// The first of four steps that bring a key's row into the cache, each some look-ups before the next.
    #[inline(always)]
    pub fn prefetch_place(&self, hash: u64) {
        let address = self.index.as_ptr().addr() + 8 * self.place_of(hash);
        prefetch(address);
        prefetch(address + 8 * BUCKET - 1);
    }

    /// The row that probably has the key, or any other. No branch depends on where in its bucket the key is, since that
    /// could not be predicted.
    #[inline(always)]
    pub fn guess(&self, hash: u64) -> u32 {
        let bucket = &self.index[self.place_of(hash)..][..BUCKET];
        let nearest = bucket.iter().fold(u64::MAX, |nearest, held| nearest.min(held ^ (hash & !ROW_BITS)));
        std::hint::select_unpredictable(nearest <= ROW_BITS, nearest as u32, 1).saturating_sub(1)
    }

    /// The second step.
    #[inline(always)]
    pub fn prefetch_row(&self, row: u32) {
        let address = self.words.as_ptr().addr() + 8 * self.start_of(row);
        prefetch(address);
        prefetch(address + 8 * self.stride - 1);
    }

    /// Whether `row` exists and has `key`.
    #[inline(always)]
    pub(super) fn has_key(&self, row: u32, key: &Key) -> bool {
        (row as usize) < self.len && self.key(row).matches(key)
    }

    /// The third step, for the texts and the subarrays that the row points to.
    #[inline(always)]
    pub fn prefetch_contents(&mut self, row: u32) {
        if row as usize >= self.len {
            return;
        }
        if let Some(text) = self.key(row).long_text() {
            prefetch(text.start().addr());
        }
        let mut has_subarrays = false;
        for word in self.cells(row).iter().map(|cell| cell.get().word()).filter(|&word| word >= FIRST_HEAP) {
            let address = (word & PAYLOAD) as usize;
            prefetch(address);
            prefetch(address + 40);
            if word < FIRST_TEXT {
                has_subarrays = true;
                prefetch(address + 104);
                prefetch(address + 168);
            }
        }
        self.has_subarrays |= has_subarrays;
    }

    /// The last step, for the elements of the row's subarrays: the end of a list, or the first entries of a table.
    #[inline(always)]
    pub fn prefetch_ends(&self, row: u32, arrays: &Arrays) {
        if self.has_subarrays && (row as usize) < self.len {
            for array in self.cells(row).iter().filter_map(|cell| cell.get().as_array()).map(|it| it.read(arrays)) {
                prefetch(array.dense.as_ptr().addr() + 8 * (array.dense_count + 1));
                array.table.prefetch_start();
            }
        }
    }

    /// The row of `key`, whose [`Key::scatter`] is `hash`, and whether the row is new. A new row has only absent cells.
    #[inline(always)]
    pub(super) fn find_or_add(&mut self, key: &Key, hash: u64) -> (u32, bool) {
        let mut place = self.place_of(hash);
        loop {
            match self.probe(hash, place) {
                (_, Some(row)) if self.key(row).matches(key) => return (row, false),
                (taken, Some(_)) => place = taken + 1,
                (free, None) => return (self.add(key, hash, free), true),
            }
        }
    }

    #[inline]
    fn add(&mut self, key: &Key, hash: u64, place: usize) -> u32 {
        self.len += 1;
        self.index[place] = hash & !ROW_BITS | self.len as u64;
        self.has_long_keys |= key.long_text().is_some();
        let (key, width) = (ManuallyDrop::new(OwnedKey::new(*key)), self.stride - KEY_WORDS);
        self.words.edit(|words| {
            // Whole huge pages spare most look-ups a miss in the TLB.
            if words.capacity() - words.len() < KEY_WORDS + width && 8 * words.len() > HUGE_PAGE / 8 {
                words.reserve_exact((2 * words.len()).next_multiple_of(HUGE_PAGE / 8) - words.len());
            }
            words.extend(key.get().0);
            words.extend(std::iter::repeat_n(ABSENT, width));
        });
        // A sparser index is faster, until its memory comes to matter.
        if 8 * self.len > if self.len < 1 << 20 { 4 } else { 5 } * self.index.len() {
            self.rebuild_index(Some);
        }
        (self.len - 1) as u32
    }

    /// Makes an index that suits the number of rows. `renumber` gives each old row's new number, unless the row has
    /// gone.
    #[cold]
    fn rebuild_index(&mut self, renumber: impl Fn(u32) -> Option<u32>) {
        let old = std::mem::replace(&mut self.index, vec![0; (2 * self.len).next_power_of_two().max(64)]);
        for held in old.into_iter().filter(|&held| held != 0) {
            let Some(row) = renumber(held as u32 - 1) else { continue };
            let mut place = self.place_of(held);
            while self.index[place] != 0 {
                place = (place + 1) & (self.index.len() - 1);
            }
            self.index[place] = held & !ROW_BITS | u64::from(row + 1);
        }
    }

    /// Frees the index. Only the rows may be used from then on.
    pub(super) fn drop_index(&mut self) {
        self.index = Vec::new();
    }

    /// Keeps only the rows that are `wanted`, in their order. All other rows must have only absent cells. Returns the
    /// new number of each row.
    pub(super) fn retain(&mut self, wanted: &[bool]) -> Vec<Option<u32>> {
        let (mut numbers, mut kept, stride) = (Vec::with_capacity(self.len), 0, self.stride);
        for (row, &is_wanted) in wanted.iter().enumerate() {
            numbers.push(is_wanted.then_some(kept as u32));
            if is_wanted {
                let (front, back) = self.words.split_at_mut(row * stride);
                if kept < row {
                    front[kept * stride..][..stride].swap_with_slice(&mut back[..stride]);
                }
                kept += 1;
            }
        }
        self.truncate(kept);
        self.rebuild_index(|row| numbers[row as usize]);
        numbers
    }

    /// Frees the rows from `len` on, with their keys. Their cells are forgotten, not dropped.
    pub(super) fn truncate(&mut self, len: usize) {
        let end = len * self.stride;
        if self.has_long_keys {
            for row in self.words[end..].chunks_exact(self.stride) {
                // SAFETY: a row starts with an owned key, and the row is not used again.
                drop(unsafe { row.as_ptr().cast::<OwnedKey>().read() });
            }
        }
        self.len = len;
        self.words.edit(|words| {
            words.truncate(end);
            words.shrink_to_fit();
        });
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        (0..self.len as u32).for_each(|row| self.cells_mut(row).fill_with(|| Value::ABSENT));
        self.truncate(0);
    }
}
