//! Where each temporary is used, for the passes and the interpreter.
//!
//! It relies on [`Builder`](crate::Builder)'s order of blocks: a temporary is live at most between its definition and
//! its last use in that order. A *point* counts the instructions and exits before it in that order.

use crate::{BlockId, Function, Temp, Terminator};

/// The uses of one function's temporaries.
pub struct Liveness {
    uses: Vec<u32>,
    last_uses: Vec<u32>,
    /// The point of each block's first instruction.
    starts: Vec<u32>,
    /// For each point, whether no temporary is live just before it.
    is_free: Vec<bool>,
}

impl Liveness {
    /// Takes two passes over the function.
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

    /// Whether none is live at the start of `block`, which may be the one after the last.
    pub fn is_free_at(&self, block: BlockId) -> bool {
        self.starts.get(block.index()).is_none_or(|&point| self.is_free(point as usize))
    }
}
