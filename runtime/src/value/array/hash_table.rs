//! Implements the hash table of an array, which keeps its entries in the order of their insertion.
//!
//! The entries lie in a vector, oldest first, and a separate *index* with open addressing leads from a hash to an
//! entry. A *place* is a slot of the index, and a *position* is a slot of the vector. Each place holds one `u32`: the
//! position plus 1 in its low bits, and more bits of the key's hash in the rest.
//!
//! ```text
//! index      | free | hash bits, 2 | free | hash bits, 1 | ...      the hash picks the first place to probe
//! entries    | "bolt" => 12 | "nut" => 7 |
//! ```
//!
//! A probe rejects most wrong entries by the hash bits alone, so a look-up touches two cache lines: one fewer than in a
//! table with separate control bytes. A removal leaves a tombstone in both the index and the entries, until the next
//! rebuild.
//!
//! The entries of a [partitioned](super::partition) array arrive all at once, and the program may only walk them. So
//! such a table answers its first few look-ups by a linear search, and gets an index only if more follow.
//!
//! Invariant: the index is empty, or its number of places is a power of two. A small index has one extra place, always
//! free, so that any place can be read together with the next. At most half of the index is in use, counting
//! tombstones.

use std::cell::{Cell, OnceCell};
use std::hint::black_box;
use std::rc::Rc;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::key::{Key, OwnedKey, Seed};
use super::{InlineCache, NumberKey, ShortKey};
use crate::system::cores::prefetch;
use crate::system::slab::Slab;
use crate::value::{Padded, Text, TextKind, Val, Value};

/// A place that has never been used. A probe ends there.
pub const FREE: u32 = 0;

/// The tombstone of a place whose entry has been removed. A probe goes on past it.
const VACATED: u32 = u32::MAX;

/// A table with fewer keys than this stays in the processor's cache without prefetching.
const LARGE: usize = 1 << 16;

/// How many look-ups can be prefetched together without evicting each other from the processor's cache.
pub const GROUP: usize = 512;

/// The most places that an index may have, to be kept when its table is cleared.
const MOST_KEPT: usize = 8193;

/// So many linear searches take about as long as building the index does.
const MOST_SEARCHES: u32 = 4;

/// An index that has been put off. Any thread that shares the table may build it.
#[derive(Default)]
struct LazyIndex {
    built: OnceLock<Vec<u32>>,
    searches: AtomicU32,
}

/// A key and its value, aligned so that an entry never straddles two cache lines.
#[repr(align(32))]
pub(super) struct Entry {
    pub key: OwnedKey,
    pub value: Value,
}

/// A copy of the key at each position, shared by the `for (k in a)` loops that are under way. It is filled in only when
/// a key is about to move or be removed.
pub type Snapshot = Rc<OnceCell<Vec<OwnedKey>>>;

/// Maps keys to values, and walks them in the order of their insertion.
#[derive(Default)]
pub struct Table {
    pub(super) index: Slab<u32>,
    /// Takes the place of an empty `index` while the table has entries.
    lazy_index: Option<Box<LazyIndex>>,
    pub(super) entries: Slab<Entry>,
    pub(super) snapshot: Cell<Option<Snapshot>>,
    live: usize,
    /// How many keys are non-negative integers, which could move to the array's dense part.
    indexes: usize,
    /// A lower bound on the non-negative integer keys, if there are any.
    least_index: usize,
    rebuilds: usize,
    seed: Seed,
}

impl Table {
    /// The number of keys, not counting removed ones.
    pub(crate) fn len(&self) -> usize {
        self.live
    }

    /// Whether the table has too many keys to stay in the processor's cache without prefetching.
    pub fn is_large(&self) -> bool {
        self.live >= LARGE
    }

    /// How many keys are non-negative integers.
    pub fn indexes(&self) -> usize {
        self.indexes
    }

    /// Whether some key may be an integer in `0..len`. A false answer is certain, and a true one is not.
    pub fn may_have_index_below(&self, len: usize) -> bool {
        self.indexes > 0 && self.least_index < len
    }

    /// Whether the table has an index. It may have one and hold no key.
    pub fn is_allocated(&self) -> bool {
        !self.index.is_empty() || self.lazy_index.is_some()
    }

    /// A fingerprint that changes whenever the entries move.
    pub fn address(&self) -> usize {
        self.entries.as_ptr().addr() ^ self.rebuilds << 48
    }

    /// The position of a key among the entries. Positions stay valid as long as no entry is removed.
    #[inline(always)]
    pub fn position(&self, key: &Key) -> Option<usize> {
        self.find(key.hash(&self.seed), |held| held.matches(key))
    }

    /// The value of the entry at `position`. Adding or removing a key may move the entries.
    #[inline]
    pub fn value_at(&mut self, position: usize) -> &mut Value {
        &mut self.entries[position].value
    }

    /// The key's place in the index, and the position of its entry.
    #[inline(always)]
    fn locate(&self, key: &Key) -> Option<(usize, usize)> {
        self.probe(key.hash(&self.seed), |held| held.matches(key))
    }

    /// The position of the key's entry, if it has one.
    #[inline(always)]
    pub fn position_of_short(&self, key: ShortKey) -> Option<usize> {
        self.find(key.hash(&self.seed), |held| key.matches(held))
    }

    /// Whether the entry at `position` has this key.
    #[inline(always)]
    pub(super) fn has_at(&self, position: usize, key: ShortKey) -> bool {
        self.entries.get(position).is_some_and(|entry| key.matches(entry.key.get()))
    }

    /// [`Table::position`] of the key in an inline cache. The cached position is tried first, and is updated if the key
    /// is found elsewhere.
    #[inline(always)]
    pub(super) fn position_of_cached(&self, cache: &mut InlineCache) -> Option<usize> {
        let key = cache.key;
        let is_wanted = |held: &Key| held.matches(&key);
        if !self.entries.get(cache.position).is_some_and(|entry| is_wanted(entry.key.get())) {
            cache.position = self.find(cache.hash(), is_wanted)?;
        }
        Some(cache.position)
    }

    /// Follows the probe sequence up to the first free place. Returns the place and the position of the wanted entry.
    #[inline(always)]
    fn probe(&self, (hash, step): (u64, usize), is_wanted: impl Fn(&Key) -> bool) -> Option<(usize, usize)> {
        let Some(index) = self.lazy_index.as_deref().map_or(Some(&self.index[..]), |lazy| self.build_lazily(lazy))
        else {
            return self.entries.iter().position(|entry| is_wanted(entry.key.get())).map(|position| (0, position));
        };
        let mask = (index.len() & !1).wrapping_sub(1);
        let mut place = hash as usize & mask;
        loop {
            let held = *index.get(place).filter(|&&held| held != FREE)?;
            let position = position_in(held, hash, mask);
            if self.entries.get(position).is_some_and(|entry| is_wanted(entry.key.get())) {
                return Some((place, position));
            }
            place = (place + step) & mask;
        }
    }

    /// The fast path of a look-up: the position that one of the first two places points to, if that entry has the key.
    /// A branch to pick between the two would be mispredicted for each key that has collided, so the lesser position is
    /// taken: a place with the wrong hash bits gives one that is out of range.
    #[inline(always)]
    fn find_quickly(&self, hash: u64, is_wanted: impl Fn(&Key) -> bool) -> Option<usize> {
        let mask = self.mask();
        let &[first, second] = self.index.get(hash as usize & mask..)?.first_chunk()?;
        let likelier = position_in(first, hash, mask).min(position_in(second, hash, mask));
        is_wanted(self.entries.get(likelier)?.key.get()).then_some(likelier)
    }

    /// The position that [`Table::probe`] gives, found by the fast path where possible.
    #[inline(always)]
    pub(super) fn find(&self, (hash, step): (u64, usize), is_wanted: impl Fn(&Key) -> bool) -> Option<usize> {
        if step == 1
            && let Some(position) = self.find_quickly(hash, &is_wanted)
        {
            return Some(position);
        }
        Some(self.probe((hash, step), is_wanted)?.1)
    }

    /// The position of the key's entry, if it has one.
    #[inline(always)]
    pub fn position_of_numbers(&self, NumberKey(key): NumberKey) -> Option<usize> {
        Some(self.probe(key.hash_of_integers(&self.seed), |held| key.has_same_words(held))?.1)
    }

    /// The position of the key's entry, if the first two places of its probe lead to it, as they do for most keys.
    /// `None` does not prove that the key is absent.
    #[inline(always)]
    pub fn likely_position(&self, key: ShortKey) -> Option<usize> {
        self.find_quickly(self.hash_of_short(key).0, |held| key.matches(held))
    }

    #[inline(always)]
    pub(super) fn hash_of_short(&self, key: ShortKey) -> (u64, usize) {
        key.hash(&self.seed)
    }

    #[inline(always)]
    fn mask(&self) -> usize {
        (self.index.len() & !1).wrapping_sub(1)
    }

    /// The position of the entry that was added last.
    pub fn last_position(&self) -> usize {
        self.entries.len() - 1
    }

    /// The key's value. It adds no entry.
    #[inline(always)]
    pub fn get(&self, key: &Key) -> Option<&Value> {
        self.position(key).map(|position| &self.entries[position].value)
    }

    /// Prefetches the memory that looking up these keys will read. No branch depends on what is read, so the processor
    /// waits for many cache lines at once.
    #[inline]
    pub fn fetch<'a>(&self, keys: impl Iterator<Item = Key<'a>>) {
        self.fetch_hashes(&keys.map(|key| key.hash(&self.seed)).collect::<Vec<_>>());
    }

    /// Prefetches all that a look-up reads, if the table is tiny.
    #[inline(always)]
    pub(super) fn prefetch_start(&self) {
        if self.live > 0 {
            for start in [self.index.as_ptr().addr(), self.entries.as_ptr().addr()] {
                prefetch(start);
                prefetch(start + 64);
            }
        }
    }

    /// [`Table::fetch`] for the keys that these texts spell.
    #[inline]
    pub fn fetch_texts<'a>(&self, texts: impl Iterator<Item = Padded<'a>>) {
        let mut header = Text::default();
        let hashes = texts.map(|text| Key::text(header.view(text, false, TextKind::String)).hash(&self.seed));
        self.fetch_hashes(&hashes.collect::<Vec<_>>());
    }

    fn fetch_hashes(&self, hashes: &[(u64, usize)]) {
        let Some(last) = self.entries.len().checked_sub(1).filter(|_| !self.index.is_empty()) else { return };
        let mask = self.mask();
        let held = |place: usize| self.index[place & mask];
        fetch_places(&self.index, hashes);
        let likeliest = |&(hash, step): &(u64, usize)| {
            let at = |probe: usize| position_in(held((hash as usize).wrapping_add(probe * step)), hash, mask);
            at(0).min(at(1)).min(at(2)).min(last)
        };
        let positions: Vec<usize> = hashes.iter().map(likeliest).collect();
        let values: Vec<Val<'_>> = positions.iter().map(|&position| self.entries[position].value.get()).collect();
        // A value that is text is about to be read or appended to, so its header and its last byte are fetched too.
        let texts = || values.iter().filter_map(|value| value.as_text());
        black_box(texts().fold(0, |all, text| all ^ text.len()));
        black_box(texts().fold(0, |all, text| all ^ text.last().unwrap_or(&0)));
    }

    /// Adds a key that is not present.
    #[inline]
    pub fn insert(&mut self, key: &Key, value: Value) -> &mut Value {
        self.insert_hashed(key, key.hash(&self.seed), value)
    }

    /// [`Table::insert`] for a key whose hash is known.
    #[inline(always)]
    pub(super) fn insert_hashed(&mut self, key: &Key, hash: (u64, usize), value: Value) -> &mut Value {
        if self.entries.len() < self.index.len() / 2 || self.make_room() {
            link(&mut self.index, hash, self.entries.len());
        }
        let position = self.entries.len();
        self.live += 1;
        if let Some(index) = key.as_index() {
            self.least_index = if self.indexes == 0 { index } else { self.least_index.min(index) };
            self.indexes += 1;
        }
        let entry = Entry { key: OwnedKey::new(*key), value };
        self.entries.edit(|entries| entries.push(entry));
        &mut self.entries[position].value
    }

    /// Makes the index large enough for one more entry. Returns false if the index is still put off.
    #[cold]
    fn make_room(&mut self) -> bool {
        self.adopt_index();
        if self.lazy_index.is_none() && self.entries.len() >= self.index.len() / 2 {
            self.rebuild();
        }
        self.lazy_index.is_none()
    }

    /// Drops the tombstones, and builds a new index of a size that suits the keys that are left.
    #[cold]
    fn rebuild(&mut self) {
        self.drop_tombstones();
        let mut index = self.index.edit(std::mem::take);
        self.fill_index(&mut index);
        self.index = index.into();
    }

    /// Also frees the memory of a table that has shrunk.
    fn drop_tombstones(&mut self) {
        self.rebuilds += 1;
        if self.live < self.entries.len() {
            self.snapshot_keys();
            self.entries.edit(|entries| {
                entries.retain(|entry| *entry.key.get() != Key::DELETED);
                entries.shrink_to(4 * entries.len() + GROUP);
            });
        }
    }

    /// Makes `index` that of the entries, among which there must be no tombstone.
    fn fill_index(&self, index: &mut Vec<u32>) {
        // Small tables grow faster: a sparser index costs them little and saves probes.
        let size = (self.live * if self.live <= 4096 { 6 } else { 3 }).next_power_of_two().max(16);
        // In a large index, the extra place would seldom help, and could cost a huge page.
        let places = size + usize::from(size < LARGE);
        if places != index.len() {
            *index = Vec::new();
        }
        index.clear();
        index.resize(places, FREE);
        if self.entries.len() <= GROUP {
            for (position, entry) in self.entries.iter().enumerate() {
                link(index, entry.key.get().hash(&self.seed), position);
            }
            return;
        }
        let mut hashes = Vec::new();
        for (group, first) in self.entries.chunks(GROUP).zip((0..).step_by(GROUP)) {
            hashes.clear();
            hashes.extend(group.iter().map(|entry| entry.key.get().hash(&self.seed)));
            fetch_places(index, &hashes);
            for (&hash, position) in hashes.iter().zip(first..) {
                link(index, hash, position);
            }
        }
    }

    /// The index, unless this look-up should be a linear search.
    #[cold]
    fn build_lazily<'a>(&self, lazy: &'a LazyIndex) -> Option<&'a [u32]> {
        let build = || {
            let mut index = Vec::new();
            self.fill_index(&mut index);
            index
        };
        let is_due = || lazy.searches.fetch_add(1, Ordering::Relaxed) >= MOST_SEARCHES;
        lazy.built.get().or_else(|| is_due().then(|| lazy.built.get_or_init(build))).map(Vec::as_slice)
    }

    /// Makes a lazy index that has been built the ordinary one, which the fast paths use and which can be changed.
    #[inline(always)]
    pub(super) fn adopt_index(&mut self) {
        #[cold]
        fn adopt(table: &mut Table) {
            if let Some(index) = table.lazy_index.as_mut().and_then(|lazy| lazy.built.take()) {
                (table.index, table.lazy_index) = (index.into(), None);
            }
        }
        if self.lazy_index.is_some() {
            adopt(self);
        }
    }

    /// Takes all the entries out, without tombstones.
    pub(super) fn take_entries(&mut self) -> Vec<Entry> {
        self.drop_tombstones();
        self.snapshot_keys();
        (self.index, self.lazy_index, self.live, self.indexes) = (Slab::default(), None, 0, 0);
        self.entries.edit(std::mem::take)
    }

    /// Gives an empty table these entries, whose keys must differ. `indexes` of the keys are non-negative integers.
    pub(super) fn put_entries(&mut self, entries: Vec<Entry>, indexes: usize) {
        self.lazy_index = (!entries.is_empty()).then(Box::default);
        (self.index, self.live, self.indexes, self.least_index) = (Slab::default(), entries.len(), indexes, 0);
        self.entries = entries.into();
    }

    /// Takes the key out and returns its value. The other entries keep their order, but may move.
    pub fn remove(&mut self, key: &Key) -> Option<Value> {
        self.adopt_index();
        if self.lazy_index.take().is_some() {
            self.rebuild();
        }
        let (place, position) = self.locate(key)?;
        self.snapshot_keys();
        self.index[place] = VACATED;
        self.live -= 1;
        self.indexes -= usize::from(key.as_index().is_some());
        let vacant = Entry { key: OwnedKey::new(Key::DELETED), value: Value::ABSENT };
        let removed = std::mem::replace(&mut self.entries[position], vacant);
        // Compact the entries, so that a walk takes time for the keys that are left, and not for all that were ever
        // added.
        if self.entries.len() > 64 + 8 * self.live {
            self.rebuild();
        }
        Some(removed.value)
    }

    /// Removes every key. A table keeps its memory only if that is little, or is moderate and was well used.
    #[inline(always)]
    pub fn clear(&mut self) {
        if !self.entries.is_empty() {
            self.remove_all();
        }
    }

    #[inline(never)]
    fn remove_all(&mut self) {
        self.snapshot_keys();
        if self.lazy_index.take().is_some() || self.index.len() > (32 * self.entries.len()).clamp(1025, MOST_KEPT) {
            self.index = Slab::default();
            self.entries = Slab::default();
        }
        self.index.fill(FREE);
        self.entries.edit(Vec::clear);
        self.live = 0;
        self.indexes = 0;
    }

    /// Fills in the snapshot for any walks that are under way, because a key is about to move or be removed.
    #[inline]
    fn snapshot_keys(&self) {
        if let Some(snapshot) = self.snapshot.take().filter(|snapshot| Rc::strong_count(snapshot) > 1) {
            snapshot.get_or_init(|| self.entries.iter().map(|entry| OwnedKey::new(*entry.key.get())).collect());
        }
    }

    /// The keys and their values, in the order of their insertion.
    pub fn iter(&self) -> impl Iterator<Item = (Key<'_>, &Value)> {
        self.entries
            .iter()
            .filter(|entry| *entry.key.get() != Key::DELETED)
            .map(|entry| (*entry.key.get(), &entry.value))
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        self.snapshot_keys();
    }
}

/// The position that the word `held` from the index stands for. If its hash bits equal those of `hash`, they cancel. If
/// they differ, the result lies beyond the entries, so one bounds check tests both.
#[inline(always)]
fn position_in(held: u32, hash: u64, mask: usize) -> usize {
    ((held ^ ((hash >> 32) as u32 & !(mask as u32))) as usize).wrapping_sub(1)
}

/// Records an entry's position in the first free or vacated place of its probe sequence.
#[inline]
fn link(index: &mut [u32], (hash, step): (u64, usize), position: usize) {
    let mask = (index.len() & !1) - 1;
    let mut place = hash as usize & mask;
    while index[place] != FREE && index[place] != VACATED {
        place = (place + step) & mask;
    }
    index[place] = (hash >> 32) as u32 & !(mask as u32) | (position as u32 + 1);
}

/// Reads the first place of each probe, so that the cache misses overlap.
#[inline]
fn fetch_places(index: &[u32], hashes: &[(u64, usize)]) {
    let mask = (index.len() & !1) - 1;
    black_box(hashes.iter().fold(0, |all, &(hash, _)| all ^ index[hash as usize & mask]));
}
