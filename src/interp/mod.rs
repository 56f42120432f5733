//! The interpreter: runs a decoded form of the IR, and counts the work done so that hot code can be compiled.
//!
//! It uses no inferred types, so it needs no analysis before it starts, and it is an independent check on the compiler.

mod address;
mod decode;
mod routine;
mod run;
mod step;

use std::cell::{Cell, OnceCell};

use jitawk_ir::{FunctionId, Inst, LoopEnd, Program};
use jitawk_runtime::builtins::slots;
use jitawk_runtime::value::{Slot, Val};
use jitawk_runtime::{Result, Runtime};

use crate::stack;
use decode::Purpose;
use routine::Routine;
use run::Call;

/// As a rule, the loop that is running is charged once for so many steps.
const QUANTUM: u64 = 256;

/// What the interpreter asks of whoever knows which code has been compiled.
pub trait Dispatch {
    /// The program that is being run.
    fn program(&self) -> &Program;
    /// Calls a function in whichever tier has it.
    fn call_function<'a>(&self, rt: &'a mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val<'a>>;
    /// Charges loop `position` with `work` steps, on reaching its header. If the loop has been compiled, runs it on the
    /// call's `frame`, which starts with the locals.
    fn reach_loop(
        &self,
        rt: &mut Runtime,
        id: FunctionId,
        position: u32,
        work: u64,
        frame: &[Cell<u64>],
    ) -> Result<Option<LoopEnd>>;
    /// Counts the steps that no loop has been charged with, on leaving a function.
    fn count_work(&self, id: FunctionId, work: u64);
    /// Comes before each instruction, or a few that are done as one, if the interpreter traces. It must change no value.
    fn reach_instructions(&self, rt: &mut Runtime, id: FunctionId, insts: &[Inst]) -> Result<()>;
}

/// The functions that have been decoded. They point into one instance, so it must be used with no other.
pub struct Interpreter {
    /// For each function, a routine for calls with an array where it expects a scalar, and one for all others.
    routines: Vec<[OnceCell<Box<Routine>>; 2]>,
    traces: bool,
    quantum: u64,
}

impl Interpreter {
    /// If it `traces`, it reports each instruction before running it. If it `is_prompt`, it reports every loop header.
    pub fn new(program: &Program, traces: bool, is_prompt: bool) -> Interpreter {
        let routines = program.functions.iter().map(|_| Default::default()).collect();
        Interpreter { routines, traces, quantum: if is_prompt { 0 } else { QUANTUM } }
    }

    /// Interprets one call. `finish` sees the locals at its end.
    #[inline]
    pub fn call<'a>(
        &self,
        dispatch: &impl Dispatch,
        rt: &'a mut Runtime,
        id: FunctionId,
        arguments: &[Val],
        finish: impl FnOnce(),
    ) -> Result<Val<'a>> {
        if stack::pointer() < rt.stack_limit {
            return Err(slots::too_deep(rt));
        }
        let program = dispatch.program();
        let function = program.function(id);
        let has_plain_arguments =
            arguments.iter().zip(&function.locals).all(|(argument, local)| argument.is_scalar() || local.flexible);
        let purpose = Purpose { has_plain_arguments, traces: self.traces };
        let routine = self.routines[id.index()][usize::from(has_plain_arguments)]
            .get_or_init(|| decode::decode(rt, program, function, purpose));
        let call = Call { dispatch, id, routine, quantum: self.quantum };
        routine.with_frame(function, arguments, || call.run(rt).map(|()| finish())).map(|()| rt.returned.get())
    }

    /// Gives `visit` a parameter of a call that is under way, within which there are so many `later` calls of the same
    /// function. All its parameters must be flexible, since it may put anything there.
    pub fn with_parameter<R>(
        &self,
        id: FunctionId,
        later: usize,
        index: usize,
        visit: impl FnOnce(Slot<'_>) -> R,
    ) -> Option<R> {
        let routine = self.routines[id.index()][1].get().filter(|routine| routine.is_active.get())?;
        Some(routine.with_local(later, index, visit))
    }
}
