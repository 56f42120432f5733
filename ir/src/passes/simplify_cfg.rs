//! Simplifies the control-flow graph: drops unreachable blocks, and merges straight-line chains of blocks.
//!
//! When the thread planner inlines calls and removes branches that cannot be taken, it leaves dead blocks and needless
//! jumps behind. Its later steps would have to allow for code that never runs.
//!
//! ```text
//! b0: t0 = 1; jump b2(t0)              b0: t0 = 1; store x, t0; jump b1
//! b1: jump b3                   =>     b1: return t0
//! b2(t1): store x, t1; jump b3
//! b3: return t0
//! ```
//!
//! A block is merged into the block before it if that block jumps to it and nothing else does. The last block always
//! stays a block of its own, so that a caller can still tell where the function ends.

use std::collections::HashMap;

use crate::{BlockId, Function, Terminator};

/// Rewrites `function`, and finds its loops anew.
pub fn run(function: &mut Function) {
    let (mut incoming_edges, last) = (vec![0; function.blocks.len()], function.blocks.len() - 1);
    let mut reached = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        if id == 0 || id == last || incoming_edges[id] > 0 {
            block.terminator.successors().for_each(|target| incoming_edges[target.index()] += 1);
            reached.push(BlockId::new(id));
        }
    }
    let (mut order, mut arguments) = (Vec::<BlockId>::new(), HashMap::new());
    for id in reached {
        let mut block = std::mem::take(&mut function.blocks[id.index()]);
        let leads_here = |before: &BlockId| matches!(function.block(*before).terminator, Terminator::Jump(target, _) if target == id);
        let before = order
            .last()
            .copied()
            .filter(|before| id.index() != last && incoming_edges[id.index()] == 1 && leads_here(before));
        arguments.extend(before.and_then(|before| block.parameter.zip(function.block(before).terminator.operand())));
        let current = |temp| arguments.get(&temp).copied().unwrap_or(temp);
        block.insts.iter_mut().for_each(|inst| inst.op.each_operand_mut(|operand| *operand = current(*operand)));
        block.terminator = block.terminator.with_operand(current);
        match before {
            Some(before) => {
                function.blocks[before.index()].insts.extend(block.insts);
                function.blocks[before.index()].terminator = block.terminator;
            }
            None => {
                function.blocks[id.index()] = block;
                order.push(id);
            }
        }
    }
    function.rearrange(&order);
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_dead_block_goes_and_an_only_successor_is_merged() {
        let before = "
            function f()
              b0:
                t0 = 1
                jump b2(t0)
              b1:
                jump b3
              b2(t1: any):
                store x, t1
                jump b3
              b3:
                return t0
        ";
        let after = "
            function f()
              b0:
                t0 = 1
                store x, t0
                jump b1
              b1:
                return t0
        ";
        crate::testing::assert_pass(before, |program| super::run(&mut program.functions[0]), after);
    }
}
