//! Emits the fast paths for the record loop: the next record, fields and `NF`.
//!
//! A short program does little for each record, so calls for reading and splitting would take much of its time. The
//! reader has already listed the line ends in its buffer, and a field can be a view, so the usual case copies no text:
//!
//! ```text
//! next_record     take the next line end from the list, point $0 at the line, and add 1 to NR and FNR
//! field 2         if the record is not split yet, call the vector scanner;
//!                 then make a view from the offsets of field 2
//! ```
//!
//! The builtins handle the rest, such as refilling the buffer, or a field beyond the last.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I16, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Inst, Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::instance::layout::record;
use jitawk_runtime::io::record::{Progress, Record};
use jitawk_runtime::state::input::LineHolder;
use jitawk_runtime::system::scan;
use jitawk_runtime::value::TextKind;
use jitawk_runtime::value::word::ABSENT;
use jitawk_vocabulary::{Builtin, Special};

use super::Translator;
use super::emit::{Address, Frequency};
use super::text::View;

/// The offset in the runtime of the part of the record that is at `offset` within the record.
const fn in_record(offset: i32) -> i32 {
    layout::RECORD + offset
}

impl Translator<'_> {
    /// Takes the next line whose end the reader has already found, and adds 1 to `NR` and `FNR`. Returns the offsets of
    /// the line's start and end in the reader's buffer. Branches to `otherwise` if no such line is left.
    fn take_line(&mut self, otherwise: Block) -> (Value, Value) {
        let (next, count) = (self.runtime_word(layout::READER_NEXT), self.runtime_word(layout::READER_STOP));
        let available = self.ins().icmp(IntCC::UnsignedLessThan, next, count);
        self.require(available, otherwise);
        let ends = self.runtime_word(layout::READER_ENDS);
        let end = self.word_at(ends, next);
        let (start, end) = (self.runtime_word(layout::READER_START), self.load(I64, end));
        for (offset, last) in [(layout::READER_NEXT, next), (layout::READER_START, end)] {
            let following = self.ins().iadd_imm_s(last, 1);
            self.put(self.runtime_field(offset), following);
        }
        for counter in [Special::Nr, Special::Fnr].map(|special| self.global_home(special as usize)) {
            let (count, one) = (self.load(F64, counter), self.ins().f64const(1.0));
            let count = self.ins().fadd(count, one);
            self.put(counter, count);
        }
        if !self.job.context.modes.trims_returns {
            return (start, end);
        }
        let trim = self.runtime_word(layout::READER_TRIM);
        (start, self.ins().isub(end, trim))
    }

    /// Translates [`Builtin::NextRecord`], [`Builtin::GetRecord`] or [`Builtin::NextLine`]. Returns `None` if the run's
    /// modes require a call for each record.
    pub fn next_record(&mut self, inst: &Inst, builtin: Builtin) -> Option<Value> {
        if self.job.context.modes.calls_for_records {
            return None;
        }
        let (class, success) = if builtin == Builtin::NextRecord { (I8, 1) } else { (F64, 1f64.to_bits()) };
        let fork = self.fork(class, Frequency::Cold);
        let (start, end) = self.take_line(fork.slow);
        if builtin == Builtin::NextLine {
            self.put_constant(self.runtime_field(layout::LAST_LINE_HOLDER), LineHolder::Buffer as u64, I8);
            self.put(self.runtime_field(layout::LAST_LINE_START), start);
            self.put(self.runtime_field(layout::LAST_LINE_END), end);
        } else {
            let record = self.view_of_input(in_record(record::LINE), start, end);
            self.put(self.runtime_field(in_record(record::WHOLE)), record);
            self.put_constant(self.runtime_field(in_record(record::PROGRESS)), Progress::Unsplit as u64, I8);
            self.put_constant(self.runtime_field(in_record(record::KNOWN)), 0, I64);
        }
        let found = self.constant(success, class);
        Some(self.join(fork, found, |this, path| {
            let found = this.call(builtin, Site::default(), &[], path);
            this.refresh_after(&inst.op);
            found
        }))
    }

    /// Makes a view of the main input's buffer from `start` to `end`. `field` is the offset in the runtime of a pointer
    /// to the text header that is to be filled.
    fn view_of_input(&mut self, field: i32, start: Value, end: Value) -> Value {
        let header = Address::Register(self.runtime_word(field), 0);
        let (buffer, ascii) =
            (self.runtime_word(layout::READER_BUFFER), self.load(I8, self.runtime_field(layout::READER_ASCII)));
        let view = View {
            start: self.ins().iadd(buffer, start),
            len: self.ins().isub(end, start),
            flags: self.cast(ascii, I16),
        };
        self.make_view(header, view, TextKind::Strnum)
    }

    /// Translates [`Builtin::LastLine`]. The fast path applies if the line still lies in the main input's buffer.
    pub fn last_line(&mut self) -> Value {
        let (fork, holder) =
            (self.fork(I64, Frequency::Common), self.load(I8, self.runtime_field(layout::LAST_LINE_HOLDER)));
        let is_in_buffer = self.ins().icmp_imm_u(IntCC::Equal, holder, LineHolder::Buffer as i64);
        self.require(is_in_buffer, fork.slow);
        let (start, end) = (self.runtime_word(layout::LAST_LINE_START), self.runtime_word(layout::LAST_LINE_END));
        let line = self.view_of_input(layout::LAST_LINE_HEADER, start, end);
        self.join(fork, line, |this, path| this.call(Builtin::LastLine, Site::default(), &[], path))
    }

    /// Continues once the test that `is_enough` emits holds. If the test fails and the record is not split yet, splits
    /// the record as far as field `wanted` and tests again. Branches to `otherwise` if the test still fails.
    fn split_until(&mut self, wanted: Value, otherwise: Block, is_enough: impl Fn(&mut Self) -> Value) {
        let (short, enough) = (self.builder.create_block(), self.builder.create_block());
        let at_once = is_enough(self);
        self.ins().brif(at_once, enough, &[], short, &[]);
        self.enter(short);
        let progress = self.load(I8, self.runtime_field(in_record(record::PROGRESS)));
        let is_unsplit = self.ins().icmp_imm_u(IntCC::Equal, progress, Progress::Unsplit as i64);
        self.require(is_unsplit, otherwise);
        let record = self.address(self.runtime_field(layout::RECORD));
        self.call_kernel(scan::kernel::<Record>(), record, wanted);
        let by_now = is_enough(self);
        self.ins().brif(by_now, enough, &[], otherwise, &[]);
        self.enter(enough);
    }

    /// `$number`, as a view of the record, which is split further if need be.
    pub fn record_field(&mut self, site: Site, number: Temp) -> Value {
        let by_builtin = |this: &mut Self, path| this.call_with(Builtin::Field, site, &[number], path);
        if self.constant_number(number) == Some(0.0) {
            let whole = self.runtime_word(in_record(record::WHOLE));
            let current = self.test(IntCC::NotEqual, whole, ABSENT);
            return self.either(current, whole, Frequency::Common, by_builtin);
        }
        let fork = self.fork(I64, Frequency::Common);
        let number = self.truncated(number);
        let index = self.ins().iadd_imm_s(number, -1);
        self.split_until(number, fork.slow, |this| {
            let known = this.runtime_word(in_record(record::KNOWN));
            this.ins().icmp(IntCC::UnsignedLessThan, index, known)
        });
        let [offsets, shift, skip] = [record::FIELDS_OFFSETS, record::FIELDS_SHIFT, record::FIELDS_SKIP]
            .map(|offset| self.runtime_word(in_record(offset)));
        let position = self.ins().ishl(index, shift);
        let bounds = self.word_at(offsets, position);
        let (before, end) = (self.load(I64, bounds), self.load(I64, bounds.plus(8)));
        let (start, text) =
            (self.ins().iadd(before, skip), self.view_of(self.runtime_field(in_record(record::FIELDS_TEXT))));
        let view =
            View { start: self.ins().iadd(text.start, start), len: self.ins().isub(end, start), flags: text.flags };
        let field = self.make_view(self.scratch(site).plus(layout::SCRATCH_HEADER), view, TextKind::Strnum);
        self.join(fork, field, by_builtin)
    }

    /// Translates [`Builtin::Column`], or returns `None` unless `name` is a constant. The name is looked up once for
    /// each header line, and the column's number is then cached in the site's scratch space.
    pub fn column(&mut self, result: Temp, site: Site, name: Temp) -> Option<Value> {
        self.temps[name.index()].text?;
        let address = self.scratch(site).plus(layout::SCRATCH_CACHED);
        let known = self.load(I64, address);
        let number = self.either(known, known, Frequency::Cold, |this, path| {
            let number = this.call_with(Builtin::Column, site, &[name], path);
            this.ins().fcvt_to_sint_sat(I64, number)
        });
        Some(self.whole_number(result, number))
    }

    /// Translates a read of `NF`, which needs the whole record to be split.
    pub fn field_count(&mut self, result: Temp) -> Value {
        let count = self.count_of_fields();
        self.whole_number(result, count)
    }

    /// Translates a read of `NF` in a program that assigns `NF`, where the variable may hold something other than the
    /// count of fields.
    pub fn given_field_count(&mut self, result: Temp) -> Value {
        let count = self.count_of_fields();
        let count = self.ins().fcvt_from_sint(F64, count);
        let count = self.cast(count, self.class(result));
        let has_other = self.load(I8, self.runtime_field(in_record(record::HAS_GIVEN_COUNT)));
        let is_plain = self.ins().icmp_imm_u(IntCC::Equal, has_other, 0);
        self.either(is_plain, count, Frequency::Cold, |this, path| {
            let given = this.call(Builtin::GivenFieldCount, Site::default(), &[], path);
            this.cast(given, this.class(result))
        })
    }

    fn count_of_fields(&mut self) -> Value {
        let (fork, all) = (self.fork(I64, Frequency::Common), self.constant(u64::MAX, I64));
        self.split_until(all, fork.slow, |this| {
            let progress = this.load(I8, this.runtime_field(in_record(record::PROGRESS)));
            this.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, progress, Progress::Counted as i64)
        });
        let count = self.runtime_word(in_record(record::COUNT));
        self.join(fork, count, |this, path| {
            this.call(Builtin::FieldCount, Site::default(), &[], path);
            this.runtime_word(in_record(record::COUNT))
        })
    }
}
