//! Emits the fast paths for the builtins that the programs of a parallel run call for each record.
//!
//! A worker thread cannot update the main thread's variables. It records its updates instead, and the main thread
//! applies them in order. Each update is so small that a call would cost more than the work:
//!
//! ```text
//! n++                 step             add 1 to a count of steps
//! n[$1]++             step_at          add 1 to the tally of the key's number
//! total[$1] += $2     accumulate_at    append the amount and the key's number to two lists
//! other updates       defer            append an entry to the log, for the main thread to replay
//! ```
//!
//! Each *sum* is a variable or an array that a worker gathers for, and has an *accumulator* in which the worker numbers
//! the keys that it meets. `runtime/src/state/worker` describes the accumulators, and `runtime/src/state/output/log.rs`
//! describes the log.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::state::output::log::{APART, HEADING, LENGTH_BITS};
use jitawk_runtime::state::worker::shard::ROW;
use jitawk_runtime::value::array::partition::MOST_CELLS;
use jitawk_runtime::value::array::partition::rows::KEY_WORDS;
use jitawk_runtime::value::word::{ABSENT, FIRST_TEXT, PAYLOAD};
use jitawk_runtime::value::{Kinds, PADDING};
use jitawk_vocabulary::{Builtin, Special};

use super::Translator;
use super::emit::{Address, Frequency};
use super::text::View;

impl Translator<'_> {
    fn accumulator(&mut self, sum: Temp) -> Address {
        let (all, sum) = (self.runtime_word(layout::ACCUMULATORS), self.value(sum));
        let offset = self.ins().imul_imm_u(sum, layout::ACCUMULATOR_SIZE as i64);
        Address::Register(self.ins().iadd(all, offset), 0)
    }

    /// Translates [`Builtin::Step`], which counts one more step of a sum whose steps are all equal, as in `n++`.
    pub fn step(&mut self, sum: Temp) -> Value {
        let place = self.accumulator(sum).plus(layout::STEPS);
        let steps = self.load(I64, place);
        let steps = self.ins().iadd_imm_u(steps, 1);
        self.put(place, steps);
        steps
    }

    /// The address of item `index` in a list of 32-bit numbers. The list's address and length are at the offsets
    /// `items` and `len` in the accumulator. Branches to `otherwise` if the index is out of range.
    fn item_of(&mut self, accumulator: Address, [items, len]: [i32; 2], index: Value, otherwise: Block) -> Address {
        let len = self.load(I64, accumulator.plus(len));
        let is_inside = self.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.require(is_inside, otherwise);
        let (items, offset) = (self.load(I64, accumulator.plus(items)), self.ins().ishl_imm_u(index, 2));
        Address::Register(self.ins().iadd(items, offset), 0)
    }

    /// Translates [`Builtin::StepAt`]. The fast path applies if the accumulator's tally has a counter for the key
    /// `number`, and that counter does not overflow.
    pub fn step_at(&mut self, sum: Temp, number: Temp) -> Value {
        let (fork, accumulator) = (self.fork(I64, Frequency::Common), self.accumulator(sum));
        let place = self.item_of(accumulator, [layout::TALLY, layout::TALLY_LEN], self.value(number), fork.slow);
        let steps = self.load(I32, place);
        let steps = self.ins().iadd_imm_u(steps, 1);
        self.require(steps, fork.slow);
        self.put(place, steps);
        let nothing = self.constant(0, I64);
        self.join(fork, nothing, |this, path| this.call_with(Builtin::StepAt, Site::default(), &[sum, number], path))
    }

    /// Translates [`Builtin::FollowingNumber`], which gives a key's number in `sum` from its number `other` in another
    /// sum. The fast path applies to a key that has been met before, and needs no hashing.
    pub fn following_number(&mut self, sum: Temp, other: Temp, operands: &[Temp]) -> Value {
        let (fork, accumulator) = (self.fork(I64, Frequency::Common), self.accumulator(sum));
        let place = self.item_of(accumulator, [layout::FOLLOWING, layout::FOLLOWING_LEN], self.value(other), fork.slow);
        let known = self.load(I32, place);
        self.require(known, fork.slow);
        let known = self.ins().uextend(I64, known);
        let number = self.ins().iadd_imm_s(known, -1);
        self.join(fork, number, |this, path| this.call_with(Builtin::FollowingNumber, Site::default(), operands, path))
    }

    /// Translates [`Builtin::Accumulate`] or [`Builtin::AccumulateAt`], which appends an amount to a list, and for an
    /// array the key's number too. The fast path applies if no buffer has to grow.
    pub fn accumulate(&mut self, builtin: Builtin, operands: &[Temp]) -> Value {
        let (fork, accumulator) = (self.fork(I64, Frequency::Cold), self.accumulator(operands[0]));
        let [start, len, storage_len] = [layout::AMOUNTS, layout::AMOUNTS_LEN, layout::AMOUNTS_STORAGE_LEN]
            .map(|offset| self.load(I64, accumulator.plus(offset)));
        let (longer, needed) = (self.ins().iadd_imm_u(len, 8), self.ins().iadd_imm_u(len, 8 + PADDING as i64));
        let has_room = self.ins().icmp(IntCC::UnsignedLessThanOrEqual, needed, storage_len);
        self.require(has_room, fork.slow);
        if let Some(&number) = operands.get(2) {
            let listed = self.load(I64, accumulator.plus(layout::LISTED));
            let place = self.item_of(accumulator, [layout::NUMBERS, layout::NUMBERS_LEN], listed, fork.slow);
            let number = self.value(number);
            let (number, listed) = (self.ins().ireduce(I32, number), self.ins().iadd_imm_u(listed, 1));
            self.put(place, number);
            self.put(accumulator.plus(layout::LISTED), listed);
        }
        let (end, amount) = (self.ins().iadd(start, len), self.value_as(operands[1], F64));
        self.put(Address::Register(end, 0), amount);
        self.put(accumulator.plus(layout::AMOUNTS_LEN), longer);
        self.join(fork, longer, |this, path| this.call_with(builtin, Site::default(), operands, path))
    }

    /// Translates [`Builtin::IsSettled`], by which a filter finds that a record need not be logged, as when `$2` cannot
    /// be a new maximum for its key. The fast path covers the usual case: the key has been logged before, and each of
    /// the `candidates` lies strictly within the bounds kept for that key.
    pub fn is_settled(&mut self, sum: Temp, number: Temp, candidates: &[Temp], operands: &[Temp]) -> Value {
        let candidates: Vec<Value> = candidates.iter().map(|&candidate| self.comparable(candidate)).collect();
        let (fork, accumulator, number) = (self.fork(I8, Frequency::Common), self.accumulator(sum), self.value(number));
        let logged = self.load(I64, accumulator.plus(layout::WATCH_LOGGED));
        let is_known = self.ins().icmp(IntCC::UnsignedLessThan, number, logged);
        self.require(is_known, fork.slow);
        let (ranges, offset) = (
            self.load(I64, accumulator.plus(layout::WATCH_RANGES)),
            self.ins().imul_imm_u(number, 16 * candidates.len() as i64),
        );
        let ranges = Address::Register(self.ins().iadd(ranges, offset), 0);
        for (candidate, offset) in candidates.into_iter().zip((0..).step_by(16)) {
            let (least, most) = (self.load(F64, ranges.plus(offset)), self.load(F64, ranges.plus(offset + 8)));
            for (lower, higher) in [(least, candidate), (candidate, most)] {
                let is_within = self.ins().fcmp(FloatCC::LessThan, lower, higher);
                self.require(is_within, fork.slow);
            }
        }
        let stopped = self.load(I64, accumulator.plus(layout::WATCH_STOPPED));
        let (stopped, yes) = (self.ins().iadd_imm_u(stopped, 1), self.constant(1, I8));
        self.put(accumulator.plus(layout::WATCH_STOPPED), stopped);
        self.join(fork, yes, |this, path| this.call_with(Builtin::IsSettled, Site::default(), operands, path))
    }

    /// Translates [`Builtin::Tick`], which counts an iteration of a worker's loop. Only one iteration in 65,536 calls
    /// the builtin to ask whether to abort.
    pub fn tick(&mut self) -> Value {
        let place = self.runtime_field(layout::TICKS);
        let ticks = self.load(I16, place);
        let (fork, ticks) = (self.fork(I64, Frequency::Cold), self.ins().iadd_imm_u(ticks, 1));
        self.require(ticks, fork.slow);
        self.put(place, ticks);
        let nothing = self.constant(0, I64);
        self.join(fork, nothing, |this, path| this.call(Builtin::Tick, Site::default(), &[], path))
    }

    /// Translates [`Builtin::Defer`], which appends an entry to the log. The fast path applies if the log need not
    /// grow. Returns `None` if a value may point to memory, or if the entry does not fit the fast path's limits.
    pub fn defer(&mut self, entry: Temp, values: &[Temp], operands: &[Temp]) -> Option<Value> {
        let entry = self.temps[entry.index()].word.filter(|&entry| entry < 1 << 16 && values.len() < 1 << 8)?;
        if values.iter().any(|&value| self.kinds(value).meets(Kinds::HEAP)) {
            return None;
        }
        let (fork, size) = (self.fork(I64, Frequency::Cold), HEADING + 8 * values.len());
        let (len, storage_len) = (self.runtime_word(layout::LOG_LEN), self.runtime_word(layout::LOG_STORAGE_LEN));
        let needed = self.ins().iadd_imm_u(len, (size + PADDING) as i64);
        let has_room = self.ins().icmp(IntCC::UnsignedLessThanOrEqual, needed, storage_len);
        self.require(has_room, fork.slow);
        let (place, record) = (self.log_at(len), self.load(I64, self.global_home(Special::Fnr as usize)));
        let output = self.runtime_word(layout::LOG_OUTPUT);
        let written = self.load(I32, Address::Register(output, 0));
        self.put_constant(place, entry << 16 | size as u64, I32);
        self.put(place.plus(4), written);
        self.put(place.plus(8), record);
        for (&value, offset) in values.iter().zip((HEADING as i32..).step_by(8)) {
            let word = self.value_as(value, I64);
            self.put(place.plus(offset), word);
        }
        let longer = self.ins().iadd_imm_u(len, size as i64);
        self.put(self.runtime_field(layout::LOG_LEN), longer);
        Some(self.join(fork, longer, |this, path| this.call_with(Builtin::Defer, Site::default(), operands, path)))
    }

    fn log_at(&mut self, offset: Value) -> Address {
        let words = self.runtime_word(layout::LOG_WORDS);
        Address::Register(self.ins().iadd(words, offset), 0)
    }

    /// Translates [`Builtin::NextDeferred`], which moves the replay to the log's next entry. The result is the number,
    /// from 1, of the region of the rules to replay, or 0 at the end of the log.
    pub fn next_deferred(&mut self, result: Temp) -> Value {
        let fork = self.fork(I64, Frequency::Cold);
        let (entry, end) = (self.runtime_word(layout::REPLAY_NEXT), self.runtime_word(layout::REPLAY_END));
        let is_inside = self.ins().icmp(IntCC::UnsignedLessThan, entry, end);
        self.require(is_inside, fork.slow);
        let heading = self.log_at(entry);
        let (size, statement) = (self.load(I16, heading), self.load(I16, heading.plus(2)));
        let size = self.ins().uextend(I64, size);
        let next = self.ins().iadd(entry, size);
        self.put(self.runtime_field(layout::REPLAY_ENTRY), entry);
        self.put(self.runtime_field(layout::REPLAY_NEXT), next);
        let statement = self.ins().uextend(I64, statement);
        let statement = self.join(fork, statement, |this, _| this.constant(0, I64));
        self.whole_number(result, statement)
    }

    fn logged_at(&mut self, position: Temp) -> Address {
        let (entry, offset) = (self.runtime_word(layout::REPLAY_ENTRY), self.value(position));
        let offset = self.ins().ishl_imm_u(offset, 3);
        let offset = self.ins().iadd(entry, offset);
        self.log_at(offset).plus(HEADING as i32)
    }

    /// A value of the log's current entry that is known to be a number.
    pub fn logged_number(&mut self, position: Temp) -> Value {
        let place = self.logged_at(position);
        self.load(F64, place)
    }

    /// The row of the key of a shard's current entry.
    pub fn entry_row(&mut self) -> Value {
        let entry = self.runtime_word(layout::REPLAY_ENTRY);
        let place = self.log_at(entry).plus((HEADING + 8 * ROW) as i32);
        self.load(I64, place)
    }

    /// [`Builtin::HasCell`], or [`Builtin::Cell`] for an element that exists.
    pub fn cell(&mut self, builtin: Builtin, row: Temp, cell: Temp, operands: &[Temp]) -> Option<Value> {
        let (cell, all) = (self.temps[cell.index()].word? as usize, self.runtime_word(layout::PARTITIONS));
        let partition = Address::Register(all, (cell / MOST_CELLS * layout::PARTITION_SIZE) as i32);
        let words = self.load(I64, partition.plus(layout::PARTITION_WORDS));
        let place = self.word_at(words, self.value(row)).plus(8 * (KEY_WORDS + cell % MOST_CELLS) as i32);
        let held = self.load(I64, place);
        let exists = self.test(IntCC::NotEqual, held, ABSENT);
        if builtin == Builtin::HasCell {
            return Some(exists);
        }
        let slot = self.address(place);
        let create = |this: &mut Self, path| this.call_with(builtin, Site::default(), operands, path);
        Some(self.either(exists, slot, Frequency::Common, create))
    }

    /// A value of the log's current entry. Text comes as a view of the log.
    pub fn logged(&mut self, site: Site, position: Temp) -> Value {
        let place = self.logged_at(position);
        let word = self.load(I64, place);
        let (fork, is_text) =
            (self.fork(I64, Frequency::Cold), self.test_tag(IntCC::UnsignedGreaterThanOrEqual, word, FIRST_TEXT));
        let text = self.builder.create_block();
        self.ins().brif(is_text, text, &[], fork.join, &[word.into()]);
        self.enter(text);
        // The word of a missing field has the same mark as that of a text which is kept apart.
        let len = self.ins().band_imm_u(word, APART as i64);
        let is_in_log = self.test(IntCC::NotEqual, len, APART);
        self.require(is_in_log, fork.slow);
        let (payload, all) = (self.ins().band_imm_u(word, PAYLOAD as i64), self.runtime_word(layout::LOG_TEXT));
        let skipped = self.ins().ushr_imm_u(payload, i64::from(LENGTH_BITS));
        let view = View { start: self.ins().iadd(all, skipped), len, flags: self.constant(0, I16) };
        let header = self.fill_header(self.scratch(site).plus(layout::SCRATCH_HEADER), view);
        let tag = self.ins().bxor(word, payload);
        let text = self.ins().bor(header, tag);
        self.join(fork, text, |this, path| this.call_with(Builtin::Logged, site, &[position], path))
    }
}
