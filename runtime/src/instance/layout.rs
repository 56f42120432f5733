//! The offsets of the fields that machine code reads and writes without a call.

use std::mem::offset_of;

use crate::Runtime;
use crate::instance::parallel::sums::Accumulator;
use crate::value::array::Array;
use crate::value::{Scratch, Text};

macro_rules! offsets {
    ($container:ty: $($name:ident = $($field:ident).+;)*) => {
        $(pub const $name: i32 = offset_of!($container, $($field).+) as i32;)*
    };
}

offsets! { Runtime:
    STOPPING = stopping;
    LINE = line;
    STACK_LIMIT = stack_limit;
    CANCELLATION = cancellation;
    RETURNED = returned;
    SUBSTITUTIONS = substitutions;
    ACCUMULATORS = parallel.accumulators.items;
    EXTREMES = parallel.extremes.items;
    LOG_WORDS = parallel.log.words.storage.items;
    LOG_TEXT = parallel.log.text.storage.items;
    LOG_LEN = parallel.log.words.len;
    REPLAY_ENTRY = parallel.replay.entry;
    REPLAY_NEXT = parallel.replay.next;
    IGNORE_CASE = settings.ignore_case;
    RECORD = record;
    RECORD_LINE = record.line;
    RECORD_WHOLE = record.whole;
    RECORD_PROGRESS = record.progress;
    RECORD_KNOWN = record.known;
    RECORD_COUNT = record.count;
    RECORD_HAS_GIVEN_COUNT = record.has_given_count;
    FIELDS_TEXT = record.fields.text;
    FIELDS_OFFSETS = record.fields.offsets.storage.items;
    FIELDS_SHIFT = record.fields.shift;
    FIELDS_SKIP = record.fields.skip;
    READER_BUFFER = input.reader.buffer.storage.items;
    READER_START = input.reader.start;
    READER_ENDS = input.reader.ends.storage.items;
    READER_STOP = input.reader.stop;
    READER_NEXT = input.reader.next;
    READER_TRIM = input.reader.trim;
    READER_ASCII = input.reader.ascii;
}

pub const ACCUMULATOR_SIZE: usize = size_of::<Accumulator>();

offsets! { Accumulator:
    STEPS = pending.steps;
    AMOUNTS = pending.amounts.storage.items;
    AMOUNTS_LEN = pending.amounts.len;
    AMOUNTS_STORAGE_LEN = pending.amounts.storage.len;
}

offsets! { Text:
    TEXT_START = start;
    TEXT_LEN = len;
    TEXT_FLAGS = flags;
}

offsets! { Scratch:
    SCRATCH_HEADER = header;
    SCRATCH_CACHED = cached;
}

offsets! { Array:
    ARRAY_REFERENCES = references;
    DENSE_ITEMS = dense.items;
    DENSE_LEN = dense.len;
    DENSE_COUNT = dense_count;
}
