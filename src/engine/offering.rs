//! Offers the loops of `END` to the threads, before they are compiled.
//!
//! Threads assign globals behind the back of the code that is running. That is safe at a loop's header in the
//! interpreter, which then holds nothing in registers or temporaries. So `END` is interpreted through this
//! [`Dispatch`], which makes one offer for each outermost loop, and leaves all else to the engine.

use std::cell::{Cell, RefCell};

use jitawk_ir::analysis::types::observed::Observed;
use jitawk_ir::{FunctionId, Inst, LoopEnd, Program};
use jitawk_runtime::value::Val;
use jitawk_runtime::{Result, Runtime};

use super::{Engine, InputTaker};
use crate::interp::Dispatch;

pub struct Offering<'a> {
    engine: &'a Engine,
    taker: RefCell<&'a mut dyn InputTaker>,
    /// The loop that was offered last. Outermost loops run once each, in their order.
    offered: Cell<Option<u32>>,
}

impl<'a> Offering<'a> {
    pub fn new(engine: &'a Engine, taker: &'a mut dyn InputTaker) -> Offering<'a> {
        Offering { engine, taker: RefCell::new(taker), offered: Cell::new(None) }
    }
}

impl Dispatch for Offering<'_> {
    fn program(&self) -> &Program {
        &self.engine.program
    }

    fn observed(&self) -> &Observed {
        self.engine.observed()
    }

    fn call_function<'a>(&self, rt: &'a mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val<'a>> {
        self.engine.call_function(rt, id, arguments)
    }

    fn reach_loop(
        &self,
        rt: &mut Runtime,
        id: FunctionId,
        position: u32,
        work: u64,
        frame: &[Cell<u64>],
    ) -> Result<Option<LoopEnd>> {
        let found = self.program().function(id).loops[position as usize];
        if found.outermost == position && !found.is_section && self.offered.replace(Some(position)) != Some(position) {
            self.taker.borrow_mut().consider_walk(rt, found.loc)?;
        }
        self.engine.reach_loop(rt, id, position, work, frame)
    }

    fn count_work(&self, id: FunctionId, work: u64) {
        self.engine.count_work(id, work);
    }

    fn reach_instructions(&self, rt: &mut Runtime, id: FunctionId, insts: &[Inst]) -> Result<()> {
        self.engine.reach_instructions(rt, id, insts)
    }
}
