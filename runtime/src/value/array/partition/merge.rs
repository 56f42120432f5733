//! Moves the elements of all threads' partitions into the real arrays.
//!
//! Each thread's births are in the order of the input already, so the order of an array is a merge of those lists:
//!
//! ```text
//! thread 0     bolt@1        washer@4                    the array     bolt, nut, hinge, washer
//! thread 1            nut@2  hinge@3
//! ```
//!
//! The stamps are cut into ranges, and any thread merges one range into its own stretch of the entries. No key is
//! hashed: the array builds its index only if the program looks a key up. The ranges are done in waves from last to
//! first, and after each wave the rows that only it needed are freed. So the data is never held twice.

use std::mem::MaybeUninit;

use super::{Birth, Partition};
use crate::system::cores;
use crate::value::array::hash_table::Entry;
use crate::value::array::{Array, OwnedKey, most_dense};
use crate::value::{Scratch, Val, Value};

/// About how many births of an array one range has.
const RANGE: usize = if cfg!(debug_assertions) { 8 } else { 1 << 15 };

const WAVES: usize = 12;

/// Lets any thread make and free the texts of one run.
pub trait RunMemory: Sync {
    /// Does `work` with that memory.
    ///
    /// # Safety
    /// The run's arena must outlive the call, and every text that is made in it.
    unsafe fn scope<R>(&self, work: impl FnOnce() -> R) -> R;
}

/// A partition whose thread has finished with it.
pub struct Finished {
    partition: Partition,
    /// For each word of the rows, whether it has a birth. It is empty if no element has been deleted.
    is_born: Vec<bool>,
    /// For each array and each [`RANGE`] of its births: how many rows those births and all earlier ones need.
    rows_needed: Vec<Vec<u32>>,
}

// SAFETY: the contract of `Partition::finish` leaves the values to whichever thread has this.
unsafe impl Send for Finished {}
// SAFETY: threads that share it only move distinct cells out, and copy keys, whose counts are atomic.
unsafe impl Sync for Finished {}

impl Partition {
    /// Makes the partition ready to be merged, on another thread.
    ///
    /// # Safety
    /// Its texts must belong to the run's arena or annex. Before the result is used, this thread must have dropped
    /// every other value that shares a text or an array with it, unless this thread is the run's own.
    pub unsafe fn finish(mut self) -> Finished {
        self.rows.drop_index();
        let is_born = if self.has_deleted { self.drop_stale_births() } else { Vec::new() };
        let needs = |births: &Vec<Birth>| {
            let ranges = births.chunks(RANGE).scan(0, |needed, range| {
                *needed = range.iter().fold(*needed, |most: u32, birth| most.max(birth.row + 1));
                Some(*needed)
            });
            ranges.collect()
        };
        Finished { rows_needed: self.births.iter().map(needs).collect(), partition: self, is_born }
    }
}

impl Finished {
    /// The births of `array` from the stamp `first` up to the stamp `end`.
    fn births(&self, array: usize, first: u64, end: u64) -> &[Birth] {
        let births = &self.partition.births[array];
        let [start, end] = [first, end].map(|limit| births.partition_point(|birth| birth.stamp() < limit));
        &births[start..end]
    }

    /// Updates or removes the elements that the partition has inherited. One that has been deleted and made again is
    /// removed here, and appended later.
    fn write_back(&mut self, arrays: &mut [Array]) {
        let Partition { rows, members, inherited, room, .. } = &mut self.partition;
        for (row, cell) in inherited.drain(..).map(|(row, cell)| (row, usize::from(cell))) {
            let is_reborn = self.is_born.get(rows.start_of(row) + cell) == Some(&true);
            let value = if is_reborn {
                Value::ABSENT
            } else {
                std::mem::replace(&mut rows.cells_mut(row)[cell], Value::ABSENT)
            };
            let (array, key) = (&mut arrays[members[cell].array], members[cell].key(rows.key(row), room));
            if value.get() == Val::ABSENT { array.remove(&key) } else { array.set(&key, value) }
        }
    }

    /// Frees the births from the stamp `first` on, whose cells have been moved out, and the rows that only they need.
    fn free_from(&mut self, first: u64) {
        let mut needed = 0;
        for (births, rows_needed) in self.partition.births.iter_mut().zip(&self.rows_needed) {
            births.truncate(births.partition_point(|birth| birth.stamp() < first));
            births.shrink_to_fit();
            needed = needed.max(births.len().checked_sub(1).map_or(0, |last| rows_needed[last / RANGE]));
        }
        self.partition.rows.truncate(needed as usize);
    }
}

/// A range of stamps, and for each array the room for the entries that are born in the range.
struct Task<'a>(u64, u64, Vec<&'a mut [MaybeUninit<Entry>]>);

// SAFETY: the room holds no value until the task's thread puts one there.
unsafe impl Send for Task<'_> {}

impl Task<'_> {
    /// Fills the room. Returns whether any key is a non-negative integer.
    fn run(self, shares: &[Finished]) -> bool {
        let (Task(first, end, rooms), mut text, mut has_index) = (self, Scratch::default(), false);
        let mut merged: Vec<(Birth, u32)> = Vec::new();
        for (array, room) in rooms.into_iter().enumerate() {
            merged.clear();
            for (share, number) in shares.iter().zip(0..) {
                merged.extend(share.births(array, first, end).iter().map(|&birth| (birth, number)));
            }
            // A stable sort merges the runs, and keeps the births of one statement in their order.
            merged.sort_by_key(|(birth, _)| birth.stamp());
            assert_eq!(merged.len(), room.len());
            for (&(birth, number), entry) in merged.iter().zip(room) {
                let Partition { rows, members, .. } = &shares[number as usize].partition;
                let key = members[birth.cell()].key(rows.key(birth.row), &mut text);
                has_index |= key.as_index().is_some();
                // SAFETY: the cell has just one birth, so it is moved out once. `merge` then forgets it.
                let value = unsafe { std::ptr::read(&rows.cells(birth.row)[birth.cell()]) };
                entry.write(Entry { key: OwnedKey::new(key), value });
            }
        }
        has_index
    }
}

/// Moves the elements of `shares`, the partitions of one table, into `arrays`, which are those of its schema.
///
/// # Safety
/// `annex` must be that of the run to which the arrays and the partitions belong.
pub unsafe fn merge(mut shares: Vec<Finished>, arrays: &mut [Array], threads: usize, annex: &impl RunMemory) {
    shares.iter_mut().for_each(|share| share.write_back(arrays));
    let count = |shares: &[Finished], array: usize, first: u64, end: u64| -> usize {
        shares.iter().map(|share| share.births(array, first, end).len()).sum()
    };
    let added: Vec<usize> = (0..arrays.len()).map(|array| count(&shares, array, 0, u64::MAX)).collect();
    let mut has_index = arrays.iter().any(|array| array.table.indexes() > 0);
    let mut entries: Vec<Vec<Entry>> = arrays.iter_mut().zip(&added).map(|(it, &added)| it.open_for(added)).collect();

    let longest = shares.iter().flat_map(|share| &share.partition.births).max_by_key(|births| births.len());
    let cuts = longest.into_iter().flatten().step_by(RANGE.div_ceil(shares.len().max(1))).skip(1);
    let cuts: Vec<u64> = [0].into_iter().chain(cuts.map(|birth| birth.stamp())).chain([u64::MAX]).collect();
    let ranges: Vec<&[u64]> = cuts.windows(2).rev().collect();
    let mut rooms: Vec<&mut [MaybeUninit<Entry>]> =
        entries.iter_mut().zip(&added).map(|(entries, &added)| &mut entries.spare_capacity_mut()[..added]).collect();
    for wave in ranges.chunks(ranges.len().div_ceil(WAVES).max(8 * threads)) {
        let mut task = |range: &[u64]| {
            let rooms = rooms.iter_mut().enumerate().map(|(array, room)| {
                let start = room.len() - count(&shares, array, range[0], range[1]);
                room.split_off_mut(start..).unwrap_or_default()
            });
            Task(range[0], range[1], rooms.collect())
        };
        let tasks: Vec<Task<'_>> = wave.iter().map(|range| task(range)).collect();
        let threads = if tasks.len() > 1 { threads } else { 1 };
        // SAFETY: as the caller promises.
        has_index |= cores::map(threads, tasks, |task| unsafe { annex.scope(|| task.run(&shares)) }).contains(&true);
        let (first, all) = (wave[wave.len() - 1][0], shares.iter_mut().collect());
        // SAFETY: as the caller promises.
        cores::map(threads, all, |share: &mut Finished| unsafe { annex.scope(|| share.free_from(first)) });
    }
    assert!(rooms.iter().all(|room| room.is_empty()));
    for ((array, mut entries), added) in arrays.iter_mut().zip(entries).zip(added) {
        // SAFETY: the tasks have filled all the room.
        unsafe { entries.set_len(entries.len() + added) };
        array.close_with(entries, has_index);
    }
}

impl Array {
    /// Returns a list with room for `added` more entries. It holds the table's own entries, unless those are many more.
    fn open_for(&mut self, added: usize) -> Vec<Entry> {
        let mut entries = if added <= self.table.len() / 8 { Vec::new() } else { self.table.take_entries() };
        entries.reserve_exact(added);
        entries
    }

    /// Takes back the list of [`Array::open_for`], and moves integer keys to the dense part if it should have them.
    fn close_with(&mut self, mut entries: Vec<Entry>, may_have_index: bool) {
        if self.table.len() > 0 || entries.is_empty() {
            return entries.into_iter().for_each(|entry| self.set(entry.key.get(), entry.value));
        }
        let indexes = entries.iter().take_while(|_| may_have_index).filter_map(|entry| entry.key.get().as_index());
        let (mut count, end) = indexes.fold((0, 0), |(count, end), index| (count + 1, (index + 1).max(end)));
        if count > 0 {
            if end > self.dense.len() && end <= most_dense(self.dense_count + count) {
                self.dense.edit(|dense| dense.resize_with(end, || Value::ABSENT));
            }
            entries.retain_mut(|entry| {
                let Some(index) = self.dense_index(entry.key.get()) else { return true };
                self.dense[index] = std::mem::take(&mut entry.value);
                (self.dense_count, count) = (self.dense_count + 1, count - 1);
                false
            });
            entries.shrink_to_fit();
        }
        self.table.put_entries(entries, count);
    }
}
