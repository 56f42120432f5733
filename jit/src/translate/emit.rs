//! Provides the building blocks of the translator: constants, memory accesses, tag tests, and the shape of a fast path.
//!
//! Nearly every fast path has the same control flow, which three methods build:
//!
//! ```text
//! fork = fork(class, frequency)       makes a slow block, placed out of line, and a join block
//! require(condition, fork.slow)       a guard: if the condition fails, branch to the slow block
//! join(fork, fast_value, slow)        fills the slow block by `slow`, and gives the value of whichever path ran
//! ```
//!
//! Throughout the translator, a parameter `otherwise: Block` is the block that failed guards branch to, and a *class*
//! is a Cranelift type, such as `F64` or `I64`.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::immediates::Ieee64;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    Block, BlockArg, InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind, Type, Value,
};
use cranelift_frontend::FunctionBuilder;
use jitawk_runtime::value::word::{PAYLOAD, TAG_SHIFT};

use super::Translator;
use crate::glue::TRUSTED;

/// A place in memory, as a base and an offset in bytes.
#[derive(Clone, Copy)]
pub enum Address {
    Register(Value, i32),
    Stack(StackSlot, i32),
}

impl Address {
    /// The address `more` bytes further on. No instruction is emitted.
    pub fn plus(self, more: i32) -> Address {
        match self {
            Address::Register(base, offset) => Address::Register(base, offset + more),
            Address::Stack(slot, offset) => Address::Stack(slot, offset + more),
        }
    }
}

/// How often a call of a builtin is expected to run, which decides how the call is made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Frequency {
    /// Often enough for an ordinary call.
    Common,
    /// Rarely, so the call goes through [`crate::glue::cold_call`], which preserves all registers.
    Cold,
}

/// A fast path under construction, with the block of its slow path and the block in which the two paths join.
#[derive(Clone, Copy)]
pub struct Fork {
    pub slow: Block,
    pub join: Block,
    pub result: Value,
    pub path: Frequency,
}

/// A stack slot with room for `count` aligned words.
pub fn stack_words(builder: &mut FunctionBuilder<'_>, count: usize) -> StackSlot {
    builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * count as u32, 3))
}

impl Translator<'_> {
    /// A constant of type `class`. For `F64`, `word` is its bits.
    pub fn constant(&mut self, word: u64, class: Type) -> Value {
        if class == F64 { self.ins().f64const(Ieee64::with_bits(word)) } else { self.ins().iconst(class, word as i64) }
    }

    /// The same word, or the same truth value, in another class of register. No number is converted.
    pub fn cast(&mut self, value: Value, class: Type) -> Value {
        match self.builder.func.dfg.value_type(value) {
            given if given == class => value,
            I8 => self.ins().uextend(class, value),
            _ if class == I8 => self.ins().ireduce(I8, value),
            _ => self.ins().bitcast(class, MemFlagsData::new(), value),
        }
    }

    /// The address as a value, to pass on or to compute with.
    pub fn address(&mut self, address: Address) -> Value {
        match address {
            Address::Register(base, 0) => base,
            Address::Register(base, offset) => self.ins().iadd_imm_s(base, i64::from(offset)),
            Address::Stack(slot, offset) => self.ins().stack_addr(I64, slot, offset),
        }
    }

    fn base_and_offset(&mut self, address: Address) -> (Value, i32) {
        match address {
            Address::Register(base, offset) => (base, offset),
            Address::Stack(..) => (self.address(address), 0),
        }
    }

    /// Loads a value of type `class`, from memory that must be valid and aligned.
    pub fn load(&mut self, class: Type, address: Address) -> Value {
        let (base, offset) = self.base_and_offset(address);
        let loaded = self.ins().load(class, TRUSTED, base, offset);
        if class != F64 {
            return loaded;
        }
        // To fold a bare load into `+` or `*`, Cranelift swaps the operands, and so which of two NaNs is kept.
        let zero = self.ins().f64const(0.0);
        self.ins().bxor(loaded, zero)
    }

    /// Stores `value`, without releasing what the memory held.
    pub fn put(&mut self, address: Address, value: Value) {
        let (base, offset) = self.base_and_offset(address);
        self.ins().store(TRUSTED, value, base, offset);
    }

    /// Stores `word` in the width of `class`.
    pub fn put_constant(&mut self, address: Address, word: u64, class: Type) {
        let value = self.constant(word, class);
        self.put(address, value);
    }

    /// The address of word number `index` after `base`.
    pub fn word_at(&mut self, base: Value, index: Value) -> Address {
        let offset = self.ins().ishl_imm_u(index, 3);
        Address::Register(self.ins().iadd(base, offset), 0)
    }

    /// What a tagged word points to.
    pub fn target_of(&mut self, word: Value) -> Address {
        let word = self.cast(word, I64);
        Address::Register(self.ins().band_imm_u(word, PAYLOAD as i64), 0)
    }

    /// Compares the tag of `word` with that of `tagged`.
    pub fn test_tag(&mut self, condition: IntCC, word: Value, tagged: u64) -> Value {
        let word = self.cast(word, I64);
        let tag = self.ins().ushr_imm_u(word, i64::from(TAG_SHIFT));
        self.ins().icmp_imm_u(condition, tag, (tagged >> TAG_SHIFT) as i64)
    }

    /// Compares the bits of `word` with `constant`, even if `word` is held as a double.
    pub fn test(&mut self, condition: IntCC, word: Value, constant: u64) -> Value {
        let word = self.cast(word, I64);
        self.ins().icmp_imm_u(condition, word, constant as i64)
    }

    /// Jumps to a block that has one parameter.
    pub fn jump(&mut self, target: Block, value: Value) {
        let class = self.builder.func.dfg.value_type(self.builder.block_params(target)[0]);
        let value = self.cast(value, class);
        self.ins().jump(target, &[BlockArg::Value(value)]);
    }

    /// Has `build` add code that runs only if `condition` holds.
    pub fn when(&mut self, condition: Value, build: impl FnOnce(&mut Self)) {
        let after = self.block_alike();
        self.require(condition, after);
        build(self);
        self.ins().jump(after, &[]);
        self.enter(after);
    }

    /// A new block, which is cold (placed out of line) if the current block is cold.
    pub fn block_alike(&mut self) -> Block {
        let block = self.builder.create_block();
        if self.builder.current_block().is_some_and(|current| self.builder.func.layout.is_cold(current)) {
            self.builder.set_cold_block(block);
        }
        block
    }

    /// Emits a guard: continues in a new block if `condition` holds, and otherwise branches to `elsewhere`.
    pub fn require(&mut self, condition: Value, elsewhere: Block) {
        let next = self.block_alike();
        self.ins().brif(condition, next, &[], elsewhere, &[]);
        self.enter(next);
    }

    /// Switches to a block whose predecessors are all known.
    pub fn enter(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    /// Starts a fast path whose result has type `class`. `path` says how often the slow path is taken.
    pub fn fork(&mut self, class: Type, path: Frequency) -> Fork {
        let (slow, join) = (self.builder.create_block(), self.block_alike());
        self.builder.set_cold_block(slow);
        Fork { slow, join, result: self.builder.append_block_param(join, class), path }
    }

    /// Ends the fast path with the value `fast`, has `slow` build the slow path, and returns the value of whichever
    /// path runs.
    pub fn join(&mut self, fork: Fork, fast: Value, slow: impl FnOnce(&mut Self, Frequency) -> Value) -> Value {
        self.jump(fork.join, fast);
        self.enter(fork.slow);
        let value = slow(self, fork.path);
        self.jump(fork.join, value);
        self.enter(fork.join);
        fork.result
    }

    /// `fast` if `condition` holds, and otherwise what `slow` builds.
    pub fn either(
        &mut self,
        condition: Value,
        fast: Value,
        path: Frequency,
        slow: impl FnOnce(&mut Self, Frequency) -> Value,
    ) -> Value {
        let fork = self.fork(self.builder.func.dfg.value_type(fast), path);
        self.require(condition, fork.slow);
        self.join(fork, fast, slow)
    }
}
