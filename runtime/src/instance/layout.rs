//! Lists the offsets of the fields that machine code reads and writes directly, without calling the runtime.
//!
//! The Rust compiler computes each offset, so none of the structures needs a C layout.

use crate::Runtime;
use crate::offsets;
use crate::state::worker::sums::Accumulator;
use crate::text::regex::Regex;
use crate::value::Scratch;

pub use crate::io::record::offsets as record;
pub use crate::value::array::offsets::*;
pub use crate::value::array::partition::offsets::*;
pub use crate::value::array::walk::offsets::*;
pub use crate::value::array::{ARRAY_REFERENCES, ARRAY_USE};
pub use crate::value::string::offsets::*;

offsets! { Runtime:
    STOPPING = stopping;
    LOC = output.loc;
    STACK_LIMIT = stack_limit;
    CANCELLATION = cancellation;
    RETURNED = returned;
    SUBSTITUTIONS = caches.substitutions;
    INLINE_CACHES = caches.inline_caches.items;
    CHARACTER_HINTS = caches.character_hints;
    FUNCTION_ADDRESSES = linked.function_addresses.items;
    ACCUMULATORS = worker.accumulators.items;
    TICKS = worker.ticks;
    PARTITIONS = worker.shard.partitions.items;
    LOG_OUTPUT = output.stdout_len_address;
    LOG_STORAGE_LEN = output.log.words.storage.len;
    LOG_WORDS = output.log.words.storage.items;
    LOG_TEXT = output.log.text.storage.items;
    LOG_LEN = output.log.words.len;
    REPLAY_ENTRY = output.replay.entry;
    REPLAY_NEXT = output.replay.next;
    REPLAY_END = output.replay.end;
    IGNORE_CASE = vars.settings.ignore_case;
    DEFAULT_SUBSEP = vars.settings.default_subsep;
    WALKS = vars.walks.items;
    WALKS_LEN = vars.walks.len;
    RECORD = input.record;
    READER_BUFFER = input.reader.buffer.storage.items;
    READER_START = input.reader.start;
    READER_ENDS = input.reader.ends.storage.items;
    READER_STOP = input.reader.stop;
    READER_NEXT = input.reader.next;
    READER_TRIM = input.reader.trim;
    READER_ASCII = input.reader.ascii;
    LAST_LINE_HOLDER = input.last_line.holder;
    LAST_LINE_START = input.last_line.place.start;
    LAST_LINE_END = input.last_line.place.end;
    LAST_LINE_HEADER = input.last_line.header.item;
}

/// The size of an [`Accumulator`], by which machine code indexes a worker's list of them.
pub const ACCUMULATOR_SIZE: usize = size_of::<Accumulator>();

offsets! { Accumulator:
    STEPS = pending.steps;
    TALLY = pending.tally.items;
    TALLY_LEN = pending.tally.len;
    NUMBERS = pending.numbers.items;
    NUMBERS_LEN = pending.numbers.len;
    LISTED = pending.listed;
    FOLLOWING = keys.following.items;
    FOLLOWING_LEN = keys.following.len;
    WATCH_LOGGED = watch.logged;
    WATCH_RANGES = watch.ranges.items;
    WATCH_STOPPED = watch.stopped;
    AMOUNTS = pending.amounts.storage.items;
    AMOUNTS_LEN = pending.amounts.len;
    AMOUNTS_STORAGE_LEN = pending.amounts.storage.len;
}

offsets! { Scratch:
    SCRATCH_HEADER = header;
    SCRATCH_CACHED = cached;
    SCRATCH_SOURCE = source;
}

offsets! { Regex:
    REGEX_EDGES = edges;
}
