//! Inline access to the dense part of an array.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Site, Temp};
use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::word::{ABSENT, UNSET, UNTYPED};

use super::Translator;
use super::emit::{Address, Frequency};

impl Translator<'_> {
    /// How often a subscript misses the dense part, or `None` if it always does.
    fn miss_path(&self, subscript: Temp) -> Option<Frequency> {
        let kinds = self.kinds(subscript);
        kinds.meets(Kinds::NUMBER).then_some(if kinds.meets(Kinds::TEXT) { Frequency::Plain } else { Frequency::Cold })
    }

    /// The place in the dense part for `subscript`, going to `otherwise` if there is none.
    fn dense_place(&mut self, array: Address, subscript: Temp, otherwise: Block) -> Address {
        let (index, len) = (self.exact_integer(subscript, otherwise), self.load(I64, array.plus(layout::DENSE_LEN)));
        let inside = self.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.require(inside, otherwise);
        let items = self.load(I64, array.plus(layout::DENSE_ITEMS));
        self.word_at(items, index)
    }

    /// The slot of an element, which is made if it is missing. `None` if the subscript is never a number.
    pub fn element(&mut self, array: Temp, subscript: Temp) -> Option<Value> {
        let fork = self.fork(I64, self.miss_path(subscript)?);
        let object = self.target_of(self.value(array));
        let place = self.dense_place(object, subscript, fork.slow);
        let (slot, held) = (self.address(place), self.load(I64, place));
        let (present, hole) = (self.test(IntCC::NotEqual, held, ABSENT), self.builder.create_block());
        self.ins().brif(present, fork.join, &[slot.into()], hole, &[]);
        self.builder.set_cold_block(hole);
        self.enter(hole);
        self.put_constant(place, if self.job.context.program.traits.untyped_elements { UNTYPED } else { UNSET }, I64);
        let count = self.load(I64, object.plus(layout::DENSE_COUNT));
        let count = self.ins().iadd_imm_s(count, 1);
        self.put(object.plus(layout::DENSE_COUNT), count);
        Some(self.join(fork, slot, |this, path| {
            this.call_with(Builtin::Element, Site::default(), &[array, subscript], path)
        }))
    }

    /// `subscript in array`. `None` if the subscript is never a number.
    pub fn contains(&mut self, array: Temp, subscript: Temp) -> Option<Value> {
        let fork = self.fork(I8, self.miss_path(subscript)?);
        let object = self.target_of(self.value(array));
        let place = self.dense_place(object, subscript, fork.slow);
        let held = self.load(I64, place);
        let present = self.test(IntCC::NotEqual, held, ABSENT);
        Some(self.join(fork, present, |this, path| {
            this.call_with(Builtin::Contains, Site::default(), &[array, subscript], path)
        }))
    }
}
