//! Routes the entries for partitioned arrays from the worker that reads a record to the *shard* that has its key.
//!
//! Each thread runs a shard as well as a worker. A worker keeps one log for each shard, and the hash of an entry's key
//! chooses the log. Such an entry has more words between its heading and its values:
//!
//! ```text
//! word 2      the entry's origin
//! word 3-5    the key. Once the shard has looked that up, word 3 is the start of the key's row.
//! ```
//!
//! A look-up in a large table waits for memory two or three times. The shard has thousands of keys in hand, so it
//! fetches the memory for each a few look-ups ahead. It looks up a small *batch* of keys, and then runs their
//! statements while the rows are still in the nearest cache.

use crate::state::output::forwarding::Origin;
use crate::state::output::log::{HEADING, Log};
use crate::system::cores::prefetch_to_write;
use crate::system::slab::Slab;
use crate::value::Val;
use crate::value::array::key::Seed;
use crate::value::array::partition::Partition;
use crate::value::array::{Arrays, Key};

/// Where a routed entry has its row, and its first value, counted in words from the end of the heading.
pub const ROW: usize = 1;

pub const FIRST_VALUE: usize = 4;

/// How many look-ups lie between one step of prefetching and the next.
const DISTANCE: usize = 12;

/// How many entries a batch has.
const BATCH: usize = 48;

/// How many bits of a stamp tell the entries of one chunk apart.
const ENTRY_BITS: u32 = 20;

/// A worker's side: its logs for the chunk in hand.
#[derive(Default)]
pub struct Router {
    /// One for each shard.
    pub logs: Vec<Log>,
    /// How many entries they hold.
    pub routed: usize,
    seed: Seed,
}

impl Router {
    /// Logs an entry for the shard of `key`. `logged` is the length of the worker's log for the replay. Returns the
    /// size of the shard's log, or `usize::MAX` if the chunk has too many entries.
    #[inline(always)]
    pub fn route(&mut self, heading: [u64; 2], logged: usize, key: &Key, values: &[Val]) -> usize {
        let shard = (u64::from(key.scatter(&self.seed) as u32) * self.logs.len() as u64) >> 32;
        let (log, origin) = (&mut self.logs[shard as usize], Origin::new(self.routed, logged));
        let [first, second, third] = key.pack(&mut log.text);
        log.push_entry([heading[0], heading[1], origin.0, first, second, third], values);
        self.routed += 1;
        if self.routed >> ENTRY_BITS == 0 { log.size() } else { usize::MAX }
    }
}

/// A shard's side: its share of the arrays.
#[derive(Default)]
pub struct Shard {
    /// One for each table of the plan.
    pub partitions: Slab<Partition>,
    /// By the number of an entry: the table in which its key is looked up, if any.
    pub table_of_entry: Vec<Option<usize>>,
    /// The number of the chunk in hand.
    chunk: u64,
    /// For each global that the plan watches: the stamp at which this shard last assigned it, or used it as an array.
    pub stamps: Vec<Option<u64>>,
    /// For each table: the look-ups of the log in hand, and how many have had their first step.
    pending: Vec<(Vec<LookUp>, usize)>,
    /// Where each batch that is left ends in the log. The next is last.
    batches: Vec<usize>,
    seed: Seed,
}

#[derive(Clone, Copy)]
struct LookUp {
    hash: u64,
    /// Where the key is in the log.
    offset: u32,
    /// See [`Rows::guess`](crate::value::array::partition::rows::Rows::guess).
    guess: u32,
}

fn key_at(log: &Log, offset: usize) -> Key<'_> {
    Key::unpack([0, 8, 16].map(|word| log.word_at(offset + word)), log.text.padded())
}

impl Shard {
    /// A number that is greater for an entry which comes later in the input.
    #[inline(always)]
    pub fn stamp(&self, origin: Origin) -> u64 {
        self.chunk << ENTRY_BITS | origin.routed()
    }

    /// The start of the row of `key` in `table`. The row is made if it is new.
    #[inline(always)]
    pub fn find_row(&mut self, table: usize, key: &Key, arrays: &mut Arrays) -> usize {
        self.partitions[table].find(key, key.scatter(&self.seed), 0, arrays)
    }

    /// Takes in hand the `log` of the chunk with this `number`.
    pub fn begin_chunk(&mut self, number: usize, log: &Log) {
        self.chunk = number as u64;
        self.partitions.iter_mut().for_each(Partition::collect_garbage);
        self.pending.resize_with(self.partitions.len(), Default::default);
        for (look_ups, started) in &mut self.pending {
            look_ups.clear();
            *started = 0;
        }
        let mut entry = 0;
        while entry < log.words.len() {
            for _ in 0..BATCH {
                if let Some(table) = self.table_of_entry[usize::from((log.word_at(entry) >> 16) as u16)] {
                    let offset = entry + HEADING + 8 * ROW;
                    let hash = key_at(log, offset).scatter(&self.seed);
                    self.pending[table].0.push(LookUp { hash, offset: offset as u32, guess: 0 });
                    prefetch_to_write(log.words.as_ptr().addr() + offset + 1024);
                }
                entry = log.entry_end(entry);
                if entry == log.words.len() {
                    break;
                }
            }
            self.batches.push(entry);
        }
        self.batches.reverse();
    }

    /// Looks up the key of each entry of the next batch, and puts the key's row in its place. Returns where the batch
    /// ends, if there is one.
    pub fn find_rows(&mut self, log: &mut Log, arrays: &mut Arrays) -> Option<usize> {
        let end = self.batches.pop()?;
        for (partition, (pending, started)) in self.partitions.iter_mut().zip(&mut self.pending) {
            // Each step works on the look-up that the step before it had some turns earlier.
            let mut at = *started;
            while pending.get(at.saturating_sub(3 * DISTANCE)).is_some_and(|due| (due.offset as usize) < end) {
                if let Some(look_up) = pending.get(at) {
                    partition.rows.prefetch_place(look_up.hash);
                }
                if let Some(look_up) = pending.get_mut(at.wrapping_sub(DISTANCE)) {
                    look_up.guess = partition.rows.guess(look_up.hash);
                    partition.rows.prefetch_row(look_up.guess);
                }
                if let Some(look_up) = pending.get(at.wrapping_sub(2 * DISTANCE)) {
                    partition.rows.prefetch_contents(look_up.guess);
                }
                if let Some(&LookUp { hash, offset, guess }) = pending.get(at.wrapping_sub(3 * DISTANCE)) {
                    let start = partition.find(&key_at(log, offset as usize), hash, guess, arrays);
                    partition.rows.prefetch_ends(guess, arrays);
                    log.set_word_at(offset as usize, start as u64);
                }
                at += 1;
            }
            *started = at;
        }
        Some(end)
    }
}
