//! Replaces what a place holds, and keeps the counts of references right.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Place, Site};
use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::string::IMMORTAL;
use jitawk_runtime::value::word::{FIRST_HEAP, FIRST_TEXT, Raw};
use jitawk_runtime::value::{Kinds, Str};

use super::Translator;
use super::emit::{Address, Frequency};

/// The replacing of a value of the kinds `old` with one of the kinds `new`.
#[derive(Clone, Copy)]
pub struct Assignment {
    pub home: Address,
    pub value: Value,
    pub old: Kinds,
    pub new: Kinds,
    /// The place, if it is an element or may hold an array. Finding one there is an error.
    pub checked: Option<Place>,
    /// Whether the value is as a rule a view, which takes a call to copy.
    pub is_view: bool,
}

impl Assignment {
    /// One that replaces whatever is there.
    pub fn new(home: Address, value: Value, old: Kinds, new: Kinds) -> Assignment {
        Assignment { home, value, old, new, checked: None, is_view: false }
    }
}

impl Translator<'_> {
    /// Needs no call unless something must be copied or freed.
    pub fn assign(&mut self, assignment: Assignment) {
        let Assignment { home, value, old, new, checked, is_view } = assignment;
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
            by_builtin(self, Frequency::Plain);
            return;
        }
        let mostly_numbers = (new == Kinds::NUMBER && old.meets(Kinds::NUMBER)) || old == Kinds::ARRAY;
        let fork = self.fork(I64, if mostly_numbers { Frequency::Cold } else { Frequency::Plain });
        let held = self.load(I64, home);
        if old == Kinds::ARRAY && checked.is_none() && !new.meets(Kinds::HEAP) {
            let count = self.target_of(held).plus(layout::ARRAY_REFERENCES);
            let count = self.load(I64, count);
            let is_shared = self.test(IntCC::UnsignedGreaterThan, count, 1);
            self.require(is_shared, fork.slow);
            self.add_references(held, -1);
        } else if mostly_numbers || !(old | new).meets(Kinds::TEXT) {
            self.require_plain([(value, new), (held, old)], fork.slow);
        } else {
            if old.meets(Kinds::NUMBER) && new.meets(Kinds::NUMBER) {
                self.store_if_both_plain(assignment, held, fork.join);
            }
            self.recount([(value, new), (held, old)], fork.slow);
        }
        self.put(home, value);
        self.join(fork, self.rt, by_builtin);
    }

    /// Goes to `otherwise` if one of the words points to memory.
    fn require_plain(&mut self, words: [(Value, Kinds); 2], otherwise: Block) {
        for (word, _) in words.into_iter().filter(|(_, kinds)| kinds.meets(Kinds::HEAP)) {
            let is_plain = self.test_tag(IntCC::UnsignedLessThan, word, FIRST_HEAP);
            self.require(is_plain, otherwise);
        }
    }

    /// Finishes at `done` if neither word points to memory, and otherwise goes on.
    fn store_if_both_plain(&mut self, Assignment { home, value, old, new, .. }: Assignment, held: Value, done: Block) {
        let counted = self.builder.create_block();
        self.require_plain([(value, new), (held, old)], counted);
        self.put(home, value);
        self.jump(done, self.rt);
        self.enter(counted);
    }

    /// Counts a reference more to the first word's text, and one less to the second's. Goes to `otherwise`, with nothing
    /// changed, if the first is a view, the second is the last reference, or one is an array.
    fn recount(&mut self, words: [(Value, Kinds); 2], otherwise: Block) {
        let mut counts = Vec::new();
        for ((word, kinds), (awkward, change)) in words.into_iter().zip([(0, 1), (1, -1)]) {
            if kinds.meets(Kinds::ARRAY) {
                let above = self.cast(word, I64);
                let above = self.ins().iadd_imm_s(above, (FIRST_HEAP as i64).wrapping_neg());
                let is_no_array = self.test(IntCC::UnsignedGreaterThanOrEqual, above, FIRST_TEXT - FIRST_HEAP);
                self.require(is_no_array, otherwise);
            }
            if kinds.meets(Kinds::TEXT) {
                let address = self.count_address(word, kinds);
                let count = self.load(I32, Address::Register(address, 0));
                let is_easy = self.ins().icmp_imm_u(IntCC::NotEqual, count, awkward);
                self.require(is_easy, otherwise);
                counts.push((address, change));
            }
        }
        for (address, change) in counts {
            // Threads share what is immortal, and a view is not counted, so those counts are written elsewhere.
            let count = self.load(I32, Address::Register(address, 0));
            let (below, elsewhere) = (self.ins().iadd_imm_s(count, -1), self.address(Address::Stack(self.words, 0)));
            let is_counted = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, below, i64::from(IMMORTAL - 1));
            let (address, count) =
                (self.ins().select(is_counted, address, elsewhere), self.ins().iadd_imm_s(count, change));
            self.put(Address::Register(address, 0), count);
        }
    }

    /// Where the text that `word` points to has its count. If it is no text, an immortal one stands in.
    fn count_address(&mut self, word: Value, kinds: Kinds) -> Value {
        let mut word = self.cast(word, I64);
        if !kinds.within(Kinds::TEXT) {
            let is_text = self.test_tag(IntCC::UnsignedGreaterThanOrEqual, word, FIRST_TEXT);
            let stand_in = self.constant(Str::empty().word(), I64);
            word = self.ins().select(is_text, word, stand_in);
        }
        let header = self.target_of(word);
        self.address(header.plus(layout::TEXT_REFERENCES))
    }

    fn add_references(&mut self, array: Value, change: i64) {
        let address = self.target_of(array).plus(layout::ARRAY_REFERENCES);
        let count = self.load(I64, address);
        let count = self.ins().iadd_imm_s(count, change);
        self.put(address, count);
    }

    /// Makes `holder` own `value` if that points to memory, and returns the value to use from then on.
    pub fn hold_if_heap(&mut self, holder: Address, value: Value, kinds: Kinds) -> Value {
        let hold = |this: &mut Self, path: Frequency| {
            let slot = this.address(holder);
            this.call(Builtin::Assign, Site::default(), &[slot, value], path);
            this.load(I64, holder)
        };
        if kinds.within(Kinds::HEAP) {
            return hold(self, Frequency::Plain);
        }
        let plain = self.test_tag(IntCC::UnsignedLessThan, value, FIRST_HEAP);
        self.either(plain, value, Frequency::Plain, hold)
    }
}
