//! Liveness analysis: finds how often each temporary is used, and the points at which no temporary is live.
//!
//! The passes and the interpreter may merge an instruction into its user only if there is no other user. And control
//! can pass between the interpreter and machine code only where no temporary is live. The IR itself shows neither fact:
//!
//! ```text
//! before                     after
//! t0 = load a                point 0: nothing is live      t0 has one use, at point 2
//! t1 = load b                point 1: t0 is live           t1 has one use, at point 2
//! t2 = add t0, t1     =>     point 2: t0, t1 are live      t2 has one use, at point 3
//! store c, t2                point 3: t2 is live
//! jump b1                    point 4: nothing is live
//! ```
//!
//! A *point* is a position among the instructions and terminators, counted in [`Builder`](crate::Builder)'s order of
//! blocks. A temporary is live at most between its definition and its last use in that order, so no iteration to a
//! fixed point is needed.

use crate::{BlockId, Function, Temp, Terminator};

/// The uses of one function's temporaries.
pub struct Liveness {
    uses: Vec<u32>,
    last_uses: Vec<u32>,
    /// The point of each block's first instruction.
    starts: Vec<u32>,
    /// For each point, whether no temporary is live just before that point.
    is_free: Vec<bool>,
}

impl Liveness {
    /// Analyses `function`, in two passes over its instructions.
    pub fn of(function: &Function) -> Liveness {
        let (mut uses, mut last_uses) = (vec![0; function.types.len()], vec![0; function.types.len()]);
        let (mut starts, mut point) = (Vec::with_capacity(function.blocks.len()), 0);
        for block in &function.blocks {
            starts.push(point);
            if let Some(parameter) = block.parameter {
                last_uses[parameter.index()] = point;
            }
            let mut note = |temp: Temp, point: u32| {
                uses[temp.index()] += 1;
                last_uses[temp.index()] = point;
            };
            for inst in &block.insts {
                inst.op.each_operand(|temp| note(temp, point));
                point += 1;
            }
            if let Some(temp) = block.terminator.operand() {
                note(temp, point);
            }
            point += 1;
        }
        let (mut is_free, mut free_from) = (Vec::with_capacity(point as usize), 0);
        let mut pass = |defined: Option<Temp>| {
            is_free.push(is_free.len() as u32 >= free_from);
            free_from = free_from.max(defined.map_or(0, |temp| last_uses[temp.index()] + 1));
        };
        for block in &function.blocks {
            for inst in &block.insts {
                pass(Some(inst.result));
            }
            pass(if let Terminator::Jump(target, _) = block.terminator {
                function.block(target).parameter
            } else {
                None
            });
        }
        Liveness { uses, last_uses, starts, is_free }
    }

    /// How many times `temp` is an operand.
    pub fn uses(&self, temp: Temp) -> u32 {
        self.uses[temp.index()]
    }

    /// The point of the last use of `temp`, if it has any.
    pub fn last_use(&self, temp: Temp) -> usize {
        self.last_uses[temp.index()] as usize
    }

    /// The point at which `block` starts.
    pub fn start(&self, block: BlockId) -> usize {
        self.starts[block.index()] as usize
    }

    /// Whether no temporary is live just before `point`.
    pub fn is_free(&self, point: usize) -> bool {
        self.is_free[point]
    }

    /// Whether no temporary is live at the start of `block`. The id just past the last block is allowed.
    pub fn is_free_at(&self, block: BlockId) -> bool {
        self.starts.get(block.index()).is_none_or(|&point| self.is_free(point as usize))
    }
}
