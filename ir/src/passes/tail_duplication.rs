//! Tail duplication: gives each arm of a conditional expression its own copy of the store that takes its text.
//!
//! In `s = c ? s x : y`, the concatenation and the store lie in different blocks, so they cannot be merged into an
//! [append in place](super::in_place_concat), and a loop around the statement would take quadratic time.
//!
//! ```text
//! b1: t2 = concat t0, t1; jump b3(t2)            b1: t2 = concat t0, t1; store s, t2; jump b3
//! b2: t3 = load y; jump b3(t3)            =>     b2: t3 = load y; store s, t3; jump b3
//! b3(t4): store s, t4                            b3:
//! ```

use jitawk_vocabulary::Builtin;

use crate::analysis::liveness::Liveness;
use crate::{Block, BlockId, Function, Inst, Op, Temp, Terminator};

/// The most instructions that are copied into each arm.
const LONGEST_TAIL: usize = 32;

fn is_concat(inst: &Inst) -> bool {
    matches!(inst.op, Op::Builtin(Builtin::Concat, ..))
}

/// Rewrites `function`. Later blocks are handled first, so that a store moves up through nested conditionals.
pub fn run(function: &mut Function) {
    let mut is_text = vec![false; function.types.len()];
    let mut arms: Vec<(BlockId, usize)> = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        block.insts.iter().filter(|inst| is_concat(inst)).for_each(|inst| is_text[inst.result.index()] = true);
        if let Terminator::Jump(target, Some(argument)) = block.terminator
            && let Some(parameter) = function.block(target).parameter
        {
            is_text[parameter.index()] |= is_text[argument.index()];
            arms.push((target, id));
        }
    }
    arms.retain(|&(target, _)| function.block(target).parameter.is_some_and(|parameter| is_text[parameter.index()]));
    if arms.is_empty() {
        return;
    }
    arms.sort_unstable();
    let (liveness, count) = (Liveness::of(function), function.types.len());
    // A temporary that this pass makes has no count of uses. It needs none: an instruction is copied only if all the
    // uses of its result lie within the tail.
    let uses = |temp: Temp| (temp.index() < count).then(|| liveness.uses(temp));
    for arms in arms.chunk_by(|first, second| first.0 == second.0).rev() {
        let join = &mut function.blocks[arms[0].0.index()];
        let Some((parameter, len)) = join.parameter.zip(tail_length(join, uses)) else { continue };
        join.parameter = None;
        let tail: Vec<Inst> = join.insts.drain(..len).collect();
        arms.iter().for_each(|&(_, arm)| append(function, arm, parameter, &tail));
    }
}

/// The length of the block's *tail*: its first instructions, up to and including the store of its parameter or of a
/// concatenation that includes the parameter. Returns `None` if there is no such store, or if the parameter or a result
/// of the tail is used outside the tail.
fn tail_length(block: &Block, uses: impl Fn(Temp) -> Option<u32>) -> Option<usize> {
    let (parameter, mut text) = (block.parameter?, block.parameter?);
    let len = 1 + block.insts.iter().take(LONGEST_TAIL).position(|inst| {
        if is_concat(inst) {
            inst.op.each_operand(|part| text = if part == text { inst.result } else { text });
        }
        matches!(inst.op, Op::Store(_, value) if value == text)
    })?;
    let tail = &block.insts[..len];
    let is_local = |temp: Temp| {
        let mut count = 0;
        tail.iter().for_each(|inst| inst.op.each_operand(|operand| count += u32::from(operand == temp)));
        uses(temp).is_none_or(|all| all == count)
    };
    (is_local(parameter) && tail.iter().all(|inst| is_local(inst.result))).then_some(len)
}

/// Adds a copy of `tail` to the block `arm`, with the argument of its jump in the place of `parameter`.
fn append(function: &mut Function, arm: usize, parameter: Temp, tail: &[Inst]) {
    let Terminator::Jump(target, Some(argument)) = function.blocks[arm].terminator else { return };
    let mut renamed = vec![(parameter, argument)];
    for inst in tail {
        let copy = inst.with_operands(|old| renamed.iter().find(|pair| pair.0 == old).map_or(old, |pair| pair.1));
        let result = function.new_temp(function.types[inst.result.index()]);
        renamed.push((inst.result, result));
        function.blocks[arm].insts.push(Inst { result, ..copy });
    }
    function.blocks[arm].terminator = Terminator::Jump(target, None);
}

#[cfg(test)]
mod tests {
    use crate::testing::assert_pass;

    fn choice(last: &str) -> String {
        format!(
            "function f()
               b0:
                 t0 = load s
                 t1 = to_bool t0
                 branch t1, b1, b2
               b1:
                 t2 = concat t0, t0
                 jump b3(t2)
               b2:
                 jump b3(t0)
               b3(t3: any):
                 store s, t3
                 return {last}"
        )
    }

    fn run(program: &mut crate::Program) {
        super::run(&mut program.functions[0]);
    }

    #[test]
    fn each_arm_gets_the_store() {
        let after = "
            function f()
              b0:
                t0 = load s
                t1 = to_bool t0
                branch t1, b1, b2
              b1:
                t2 = concat t0, t0
                store s, t2
                jump b3
              b2:
                store s, t0
                jump b3
              b3:
                return t0
        ";
        assert_pass(&choice("t0"), run, after);
    }

    #[test]
    fn a_value_that_is_used_again_stays_a_parameter() {
        let mut program = crate::testing::read(&choice("t3"));
        run(&mut program);
        assert!(program.functions[0].blocks[3].parameter.is_some());
    }
}
