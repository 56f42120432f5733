//! Emits assignments, with the reference counting that they need.
//!
//! In general an assignment must retain the new value, release the old one, and copy a view. Inference often shows that
//! most of this work cannot arise. For `x = y`:
//!
//! ```text
//! neither x nor y can point to memory    store y
//! both are text                          add 1 to y's count; take 1 from x's count; store y
//! y is a view that has just been made    call assign(x, y), which copies the text
//! ```
//!
//! A fast path falls back to the builtin when text must be copied or memory must be freed.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Place, Site};
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::string::IMMORTAL;
use jitawk_runtime::value::word::{ARRAY, FIRST_HEAP, FIRST_TEXT, UNSET};
use jitawk_vocabulary::Builtin;

use super::Translator;
use super::emit::{Address, Frequency};

/// An assignment of `value` to the memory at `home`. `old` has the kinds that the memory may hold, and `new` has the
/// kinds of `value`.
#[derive(Clone, Copy)]
pub struct Assignment {
    pub home: Address,
    pub value: Value,
    pub old: Kinds,
    pub new: Kinds,
    /// The place, if it must be checked for an array because it is an element or may hold an array. Assigning a scalar
    /// over an array is an error, whose message names the place.
    pub checked: Option<Place>,
    /// Whether the value is usually a view or the empty text. The builtin is then always called, and copies the bytes
    /// into the old text's block.
    pub is_view: bool,
    /// Whether the value may point to memory, but has not been observed to.
    pub is_plain: bool,
}

impl Assignment {
    /// An assignment that replaces whatever is at `home`, with no check for an array.
    pub fn new(home: Address, value: Value, old: Kinds, new: Kinds) -> Assignment {
        Assignment { home, value, old, new, checked: None, is_view: false, is_plain: false }
    }
}

impl Translator<'_> {
    /// Emits an assignment. The code needs no call unless something must be copied or freed.
    pub fn assign(&mut self, assignment: Assignment) {
        let Assignment { home, value, old, new, checked, is_view, is_plain } = assignment;
        if !(old | new).meets(Kinds::HEAP) {
            return self.put(home, value);
        }
        if new == Kinds::ARRAY && !old.meets(Kinds::HEAP) {
            self.add_references(value, 1);
            return self.put(home, value);
        }
        let by_builtin = |this: &mut Self, path: Frequency| {
            let mut operands = vec![this.address(home), value];
            operands.extend(checked.map(|place| this.name(place)));
            let builtin = if checked.is_some() { Builtin::AssignScalar } else { Builtin::Assign };
            this.call(builtin, Site::default(), &operands, path);
            this.rt
        };
        if is_view {
            by_builtin(self, Frequency::Common);
            return;
        }
        let mostly_numbers = new == Kinds::NUMBER && old.meets(Kinds::NUMBER);
        let fork = self.fork(I64, if mostly_numbers { Frequency::Cold } else { Frequency::Common });
        let held = self.load(I64, home);
        let has_text = (old | new).meets(Kinds::TEXT);
        if !mostly_numbers && !has_text && checked.is_none() {
            self.if_array(held, old, |this| {
                let count = this.target_of(held).plus(layout::ARRAY_REFERENCES);
                let count = this.load(I64, count);
                let is_shared = this.test(IntCC::UnsignedGreaterThan, count, 1);
                this.require(is_shared, fork.slow);
                this.add_references(held, -1);
            });
            self.if_array(value, new, |this| this.add_references(value, 1));
        } else if mostly_numbers || is_plain || !has_text {
            self.require_plain([(value, new), (held, old)], fork.slow);
        } else {
            self.require_no_array([(value, new), (held, old)], fork.slow);
            self.if_text(value, new, |this, count| this.retain(count, fork.slow));
            self.if_text(held, old, |this, count| this.release(count, home));
        }
        self.put(home, value);
        self.join(fork, self.rt, by_builtin);
    }

    /// Branches to `otherwise` if either word points to memory.
    fn require_plain(&mut self, words: [(Value, Kinds); 2], otherwise: Block) {
        for (word, _) in words.into_iter().filter(|(_, kinds)| kinds.meets(Kinds::HEAP)) {
            let is_plain = self.test_tag(IntCC::UnsignedLessThan, word, FIRST_HEAP);
            self.require(is_plain, otherwise);
        }
    }

    fn require_no_array(&mut self, words: [(Value, Kinds); 2], otherwise: Block) {
        for (word, _) in words.into_iter().filter(|(_, kinds)| kinds.meets(Kinds::ARRAY)) {
            let word = self.cast(word, I64);
            let above = self.ins().iadd_imm_s(word, (FIRST_HEAP as i64).wrapping_neg());
            let is_no_array = self.test(IntCC::UnsignedGreaterThanOrEqual, above, FIRST_TEXT - FIRST_HEAP);
            self.require(is_no_array, otherwise);
        }
    }

    /// Has `build` add code that runs if `word` is an array or a pending array. `word` must not be text.
    fn if_array(&mut self, word: Value, kinds: Kinds, build: impl FnOnce(&mut Self)) {
        if kinds == Kinds::ARRAY {
            build(self);
        } else if kinds.meets(Kinds::ARRAY) {
            let is_array = self.test_tag(IntCC::UnsignedGreaterThanOrEqual, word, ARRAY);
            self.when(is_array, build);
        }
    }

    /// Has `build` add code that runs if `word` is text. `build` is given the address of the text's reference count.
    fn if_text(&mut self, word: Value, kinds: Kinds, build: impl FnOnce(&mut Self, Address)) {
        let with_count = |this: &mut Self| {
            let header = this.target_of(word);
            build(this, header.plus(layout::TEXT_REFERENCES));
        };
        if kinds.within(Kinds::TEXT) {
            with_count(self);
        } else if kinds.meets(Kinds::TEXT) {
            let is_text = self.test_tag(IntCC::UnsignedGreaterThanOrEqual, word, FIRST_TEXT);
            self.when(is_text, with_count);
        }
    }

    /// Increments the reference count at `place`. Branches to `otherwise` for a view, whose count is 0.
    fn retain(&mut self, place: Address, otherwise: Block) {
        let count = self.load(I32, place);
        self.require(count, otherwise);
        // Threads share immortal text, so its count must not be written. For such text, `more` wraps to 0.
        let more = self.ins().iadd_imm_s(count, i64::from(IMMORTAL.wrapping_neg()));
        self.when(more, |this| this.put(place, more));
    }

    /// Decrements the reference count at `place`, of the text that `home` holds. The last reference is released by a
    /// call, which frees the text.
    fn release(&mut self, place: Address, home: Address) {
        let (count, fork) = (self.load(I32, place), self.fork(I64, Frequency::Common));
        let fewer = self.ins().iadd_imm_s(count, -1);
        self.require(fewer, fork.slow);
        let is_counted = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, fewer, i64::from(IMMORTAL - 1));
        self.when(is_counted, |this| this.put(place, fewer));
        self.join(fork, self.rt, |this, path| {
            let operands = [this.address(home), this.constant(UNSET, I64)];
            this.call(Builtin::Assign, Site::default(), &operands, path);
            this.rt
        });
    }

    fn add_references(&mut self, array: Value, change: i64) {
        let address = self.target_of(array).plus(layout::ARRAY_REFERENCES);
        let count = self.load(I64, address);
        let count = self.ins().iadd_imm_s(count, change);
        self.put(address, count);
    }

    /// If `value` points to memory, assigns it to `holder`, which keeps it alive. Returns the value to use from then
    /// on.
    pub fn hold_if_heap(&mut self, holder: Address, value: Value, kinds: Kinds) -> Value {
        let hold = |this: &mut Self, path: Frequency| {
            let slot = this.address(holder);
            this.call(Builtin::Assign, Site::default(), &[slot, value], path);
            this.load(I64, holder)
        };
        if kinds.within(Kinds::HEAP) {
            return hold(self, Frequency::Common);
        }
        let plain = self.test_tag(IntCC::UnsignedLessThan, value, FIRST_HEAP);
        self.either(plain, value, Frequency::Common, hold)
    }
}
