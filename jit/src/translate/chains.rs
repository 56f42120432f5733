//! Skips most of a long chain of tests of one value against constants, whether that is a `switch` or a row of `if`s.
//!
//! If the first test fails, a hash of the value picks the first later test that could succeed, and a jump table leads
//! there. The tests themselves stay, so a collision costs only time:
//!
//! ```text
//! if (op == "add") ...             if op == "add": ...
//! else if (op == "sub") ...        jump by hash(op) to the test for "sub", for "mul", ..., or else to the last test
//! else if (op == "mul") ...
//! ```

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value};
use jitawk_ir::{BlockId, Op, Temp, Terminator};
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::{Kinds, TextKind};

use super::Translator;
use super::text::first_eight;

/// A jump through a table costs about as much as this many tests do.
const SHORTEST: usize = 6;

/// Multiplying by this mixes all the bits of a word into its highest ones.
const SCATTER: u64 = 0x9E37_79B9_7F4A_7C15;

/// A block that ends by testing a value against a constant.
#[derive(Clone, Copy)]
struct Test {
    subject: Temp,
    is_text: bool,
    /// A word that is the same for all the values that equal the constant. See [`Translator::digest`].
    digest: u64,
    /// Where the block leads if the test fails.
    next: BlockId,
}

impl Translator<'_> {
    fn op_in(&self, id: BlockId, temp: Temp) -> Option<&Op> {
        self.job.function.block(id).insts.iter().rfind(|inst| inst.result == temp).map(|inst| &inst.op)
    }

    fn test_in(&self, id: BlockId) -> Option<Test> {
        let Terminator::Branch(condition, _, next) = self.job.function.block(id).terminator else { return None };
        let &Op::Compare(Relation::Equal, left, right) = self.op_in(id, condition)? else { return None };
        [(left, right), (right, left)].into_iter().find_map(|(subject, constant)| {
            let (is_text, digest) = match *self.op_in(id, constant)? {
                Op::Immediate(value) => (false, (value.as_number()? + 0.0).to_bits()),
                Op::Text(text) => {
                    let text =
                        Some(self.job.context.program.text(text)).filter(|text| text.kind == TextKind::String)?;
                    (true, first_eight(&text.bytes).wrapping_add(text.bytes.len() as u64))
                }
                _ => return None,
            };
            Some(Test { subject, is_text, digest, next })
        })
    }

    /// The blocks after `head` that do nothing but test the same value as `first` does, each with its digest.
    fn chain_after(&self, head: BlockId, first: Test) -> Vec<(BlockId, u64)> {
        // Later tests may load the subject again, if nothing follows its load but the rest of the test.
        let tail = self.job.function.block(head).insts.iter().rev();
        let variable =
            tail.take_while(|inst| matches!(inst.op, Op::Load(_) | Op::Immediate(_) | Op::Text(_) | Op::Compare(..)));
        let load = variable
            .filter(|inst| inst.result == first.subject && matches!(inst.op, Op::Load(_)))
            .map(|inst| &inst.op)
            .next();
        let (mut chain, mut id) = (Vec::new(), first.next);
        while let Some(test) = self.test_in(id).filter(|test| test.is_text == first.is_text) {
            let block = self.job.function.block(id);
            // CSE leaves the operands of the instructions that it has removed, such as the number of a field.
            let can_be_skipped = block.insts.iter().all(|inst| {
                let is_harmless = match inst.op {
                    Op::Immediate(_) | Op::Text(_) => true,
                    Op::Compare(..) => Some(inst.result) == block.terminator.operand(),
                    ref op => Some(op) == load,
                };
                is_harmless && self.is_used_within(inst.result, id)
            });
            let is_same = test.subject == first.subject || (load.is_some() && self.op_in(id, test.subject) == load);
            if !can_be_skipped
                || !is_same
                || block.starts_loop.is_some()
                || self.blocks[id.index()].is_none()
                || test.next <= id
            {
                break;
            }
            chain.push((id, test.digest));
            id = test.next;
        }
        chain
    }

    /// Whether every use of `temp` is in block `id`.
    fn is_used_within(&self, temp: Temp, id: BlockId) -> bool {
        let block = self.job.function.block(id);
        let mut uses = u32::from(block.terminator.operand() == Some(temp));
        block.insts.iter().for_each(|inst| inst.op.each_operand(|operand| uses += u32::from(operand == temp)));
        uses == self.liveness.uses(temp)
    }

    /// Ends block `id` with a branch and a jump table, if a long chain of tests starts there. Returns whether it has.
    pub fn dispatch(&mut self, id: BlockId) -> bool {
        let Terminator::Branch(condition, yes, no) = self.job.function.block(id).terminator else { return false };
        let Some(first) = self.test_in(id).filter(|_| !self.is_in_chain[id.index()]) else { return false };
        let wanted = if first.is_text { Kinds::TEXT } else { Kinds::NUMBER | Kinds::STRNUM };
        let chain = if self.kinds(first.subject).meets(wanted) { self.chain_after(id, first) } else { Vec::new() };
        if chain.len() < SHORTEST {
            return false;
        }
        let (condition, yes, no, table) = (self.value(condition), self.block(yes), self.block(no), self.block_alike());
        self.ins().brif(condition, yes, &[], table, &[]);
        self.enter(table);
        let (digest, bits) = (self.digest(first, no), (4 * chain.len()).ilog2());
        let scattered = self.ins().imul_imm_u(digest, SCATTER as i64);
        let slot = self.ins().ushr_imm_u(scattered, i64::from(64 - bits));
        let slot = self.ins().ireduce(I32, slot);
        let last = self.block(chain[chain.len() - 1].0);
        let mut targets = vec![last; 1 << bits];
        for &(test, digest) in chain.iter().rev() {
            self.is_in_chain[test.index()] = true;
            targets[(digest.wrapping_mul(SCATTER) >> (64 - bits)) as usize] = self.block(test);
        }
        let mut call = |block: Block| self.builder.func.dfg.block_call(block, &[]);
        let table = JumpTableData::new(call(last), &targets.into_iter().map(&mut call).collect::<Vec<_>>());
        let table = self.builder.create_jump_table(table);
        self.ins().br_table(slot, table);
        true
    }

    /// The digest of a test's subject: the bits of a number, or the length of a text plus its first eight bytes.
    /// Branches to `otherwise` if the subject does not compare as the constants' type does, or case is ignored.
    fn digest(&mut self, test: Test, otherwise: Block) -> Value {
        if test.is_text {
            self.require_exact_case(otherwise);
            let ((len, word), most) = (self.first_word(test.subject, otherwise), self.constant(8, I64));
            // The shift is done in two halves, since one of 64 bits would be taken as none.
            let (kept, ones) = (self.ins().umin(len, most), self.constant(u64::MAX, I64));
            let half = self.ins().ishl_imm_u(kept, 2);
            let padding = self.ins().ishl(ones, half);
            let padding = self.ins().ishl(padding, half);
            let bytes = self.ins().band_not(word, padding);
            return self.ins().iadd(bytes, len);
        }
        let (number, zero) = (self.comparable(test.subject), self.constant(0, F64));
        let is_number = self.ins().fcmp(FloatCC::Ordered, number, number);
        self.require(is_number, otherwise);
        // The sum turns -0 into 0.
        let number = self.ins().fadd(number, zero);
        self.cast(number, I64)
    }
}
