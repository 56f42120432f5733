//! Holds one thread's share of some arrays that are partitioned by key.
//!
//! In `{ n[$1]++; sum[$1] += $2 }`, records with different keys have nothing to do with each other. So each key belongs
//! to one thread, chosen by its hash, and that thread keeps the key's elements side by side as the *cells* of one row:
//!
//! ```text
//! n[k]; sum[k]                 two cells, for two arrays
//! a[k, "n"]; a[k, "sum"]       two cells, for one array. Each adds a constant suffix to the row's key.
//! ```
//!
//! A cell is absent while its element does not exist. Three things make the result the same as one thread's:
//!
//! - A new row *inherits* the elements that the real arrays already have for its key. Those arrays do not change until
//!   the threads have stopped.
//! - Each creation of an element is noted as a *birth*, with a stamp that gives its place in the input.
//! - In the end, [`merge`] updates the inherited elements, and appends the others in the order of their births. That is
//!   the order which `for (k in a)` would have had.

pub mod merge;
pub mod rows;

use super::key::Seed;
use super::{Arrays, Key, ReadOnly, copy_with};
use crate::value::{Scratch, Slot, Str, Val, Value};
use rows::Rows;

/// The most cells that a row may have.
pub const MOST_CELLS: usize = 1 << CELL_BITS;

const CELL_BITS: u32 = 8;

/// Garbage is collected only when there is more than this much.
const LEAST_GARBAGE: usize = 8192;

const SIEVE_WORDS: usize = 4096;

/// Which element a cell stands for: that of an array whose key is the row's key between `prefix` and `suffix`.
#[derive(Clone, PartialEq, Debug)]
pub struct Member {
    /// An index in [`Schema::globals`].
    pub array: usize,
    pub prefix: Vec<u8>,
    pub suffix: Vec<u8>,
}

impl Member {
    /// The key of the element in the row of `key`.
    #[inline(always)]
    fn key<'a>(&self, key: &Key<'a>, room: &'a mut Scratch) -> Key<'a> {
        if self.prefix.is_empty() && self.suffix.is_empty() {
            return *key;
        }
        let text = room.start();
        text.extend(&self.prefix);
        key.write(text);
        text.extend(&self.suffix);
        Key::text(room.finish(false))
    }
}

/// The arrays that share a table, and the cells of its rows.
#[derive(Clone, PartialEq, Debug, Default)]
pub struct Schema {
    pub globals: Vec<usize>,
    pub members: Vec<Member>,
}

/// The creation of an element.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Birth {
    /// The stamp, above the number of the cell.
    order: u64,
    row: u32,
}

impl Birth {
    fn stamp(self) -> u64 {
        self.order >> CELL_BITS
    }

    fn cell(self) -> usize {
        self.order as usize % MOST_CELLS
    }
}

/// One thread's rows of one table.
pub struct Partition {
    pub rows: Rows,
    members: Vec<Member>,
    /// For each array, the real one, if it has any elements.
    bases: Vec<Option<ReadOnly>>,
    /// A bit for the hash of each key of the `bases`, which spares most new rows a search of them. It is empty if the
    /// keys are too many, or if a cell's key is not the row's.
    sieve: Vec<u64>,
    /// For each array, its births in their order. An element that has been deleted may have several, or no longer
    /// exist.
    births: Vec<Vec<Birth>>,
    /// The row and the cell of each inherited element.
    inherited: Vec<(u32, u8)>,
    /// How many elements have been deleted since garbage was last collected.
    deaths: usize,
    has_deleted: bool,
    room: Scratch,
}

/// Where machine code finds the rows of a partition.
pub mod offsets {
    crate::offsets! { super::Partition:
        PARTITION_WORDS = rows.words.items;
    }
    /// The bytes from one partition to the next.
    pub const PARTITION_SIZE: usize = size_of::<super::Partition>();
}

/// A copy of a scalar of another thread. It writes nothing to the original.
fn copy_from_elsewhere(value: Val) -> Value {
    match value.as_text() {
        Some(text) if text.is_missing_field() => Value::new(Str::missing_field()),
        Some(text) => Value::text(&text, text.kind()),
        None => Value::new(value.detached().unwrap_or(Val::UNSET)),
    }
}

impl Partition {
    /// An empty partition. `bases` has the real array for each of the schema's globals, unless that is empty.
    pub fn new(schema: &Schema, bases: Vec<Option<ReadOnly>>) -> Partition {
        assert!(schema.members.len() <= MOST_CELLS && bases.len() == schema.globals.len());
        let (arrays, mut sieve) = (|| bases.iter().flatten().map(ReadOnly::get), Vec::new());
        let is_plain = schema.members.iter().all(|member| member.prefix.is_empty() && member.suffix.is_empty());
        if is_plain && arrays().all(|array| array.len() <= 16 * SIEVE_WORDS) {
            let seed = Seed::default();
            sieve.resize(SIEVE_WORDS, 0);
            for hash in arrays().flat_map(|array| array.iter()).map(|(key, _)| key.scatter(&seed)) {
                sieve[hash as usize / 64 % SIEVE_WORDS] |= 1 << (hash % 64);
            }
        }
        Partition {
            sieve,
            rows: Rows::new(schema.members.len()),
            members: schema.members.clone(),
            births: vec![Vec::new(); bases.len()],
            bases,
            inherited: Vec::new(),
            deaths: 0,
            has_deleted: false,
            room: Scratch::default(),
        }
    }

    /// The start of the row of `key`, whose [`Key::scatter`] is `hash`. The row `guess` is tried first, and a row is
    /// made if the key is new. The start is valid until [`Partition::collect_garbage`] is called.
    #[inline(always)]
    pub fn find(&mut self, key: &Key, hash: u64, guess: u32, arrays: &mut Arrays) -> usize {
        let row = if self.rows.has_key(guess, key) { guess } else { self.find_slowly(*key, hash, arrays) };
        self.rows.start_of(row)
    }

    #[inline(never)]
    fn find_slowly(&mut self, key: Key, hash: u64, arrays: &mut Arrays) -> u32 {
        let (row, is_new) = self.rows.find_or_add(&key, hash);
        if is_new && self.sieve.get(hash as usize / 64 % SIEVE_WORDS).is_none_or(|bits| bits >> (hash % 64) & 1 != 0) {
            self.inherit(&key, row, arrays);
        }
        row
    }

    #[inline(never)]
    fn inherit(&mut self, key: &Key, row: u32, arrays: &mut Arrays) {
        for (cell, member) in self.members.iter().enumerate() {
            if let Some(base) = &self.bases[member.array]
                && let Some(value) = base.get().get(&member.key(key, &mut self.room))
            {
                self.rows.cells_mut(row)[cell] = copy_with(value, arrays, copy_from_elsewhere);
                self.inherited.push((row, cell as u8));
            }
        }
    }

    /// Whether an element exists.
    pub fn has(&self, start: usize, cell: usize) -> bool {
        self.rows.cells(self.rows.row_at(start))[cell].get() != Val::ABSENT
    }

    /// The place of an element. If the element is new, it is made to hold `fresh`, and its birth gets this `stamp`,
    /// which must be below 2^56 and no less than any earlier one.
    #[inline(always)]
    pub fn slot(&mut self, start: usize, cell: usize, fresh: Val, stamp: u64) -> Slot<'_> {
        let row = self.rows.row_at(start);
        let value = &mut self.rows.cells_mut(row)[cell];
        if value.get() == Val::ABSENT {
            value.assign(fresh);
            self.births[self.members[cell].array].push(Birth { order: stamp << CELL_BITS | cell as u64, row });
        }
        value.into()
    }

    /// Deletes an element, if it exists.
    pub fn delete(&mut self, start: usize, cell: usize) {
        let row = self.rows.row_at(start);
        let old = std::mem::replace(&mut self.rows.cells_mut(row)[cell], Value::ABSENT);
        self.deaths += usize::from(old.get() != Val::ABSENT);
        self.has_deleted = true;
    }

    /// Frees the rows and the births of elements that do not exist, if they are many. So a program that deletes its
    /// keys again, or only tests for them, needs little memory.
    pub fn collect_garbage(&mut self) {
        let births: usize = self.births.iter().map(Vec::len).sum();
        let live = (births + self.inherited.len()).saturating_sub(self.deaths);
        if self.rows.len() + births <= 3 * live + LEAST_GARBAGE {
            return;
        }
        self.drop_stale_births();
        let mut wanted = vec![false; self.rows.len()];
        let rows = self.births.iter().flatten().map(|birth| birth.row).chain(self.inherited.iter().map(|it| it.0));
        rows.for_each(|row| wanted[row as usize] = true);
        let numbers = self.rows.retain(&wanted);
        let renumber = |row: u32| numbers[row as usize].expect("the row has been kept");
        self.births.iter_mut().flatten().for_each(|birth| birth.row = renumber(birth.row));
        self.inherited.iter_mut().for_each(|(row, _)| *row = renumber(*row));
    }

    /// Keeps only the last birth of each element that exists. Returns, for each word of the rows, whether it has a
    /// birth.
    fn drop_stale_births(&mut self) -> Vec<bool> {
        let mut is_born = vec![false; self.rows.words.len()];
        for births in &mut self.births {
            births.reverse();
            births.retain(|birth| {
                self.rows.cells(birth.row)[birth.cell()].get() != Val::ABSENT
                    && !std::mem::replace(&mut is_born[self.rows.start_of(birth.row) + birth.cell()], true)
            });
            births.reverse();
        }
        self.deaths = 0;
        is_born
    }
}
