//! The interpreter runs a decoded form of the IR, and counts the steps that it takes so that hot code can be compiled.
//!
//! It uses no inferred types, so it needs no analysis before it starts, and it is an independent check on the compiler.

mod address;
mod decode;
mod routine;
mod run;
mod step;

use std::cell::{Cell, OnceCell};

use jitawk_ir::analysis::types::observed::Observed;
use jitawk_ir::{FunctionId, Inst, LoopEnd, Program};
use jitawk_runtime::builtins::slots;
use jitawk_runtime::value::{Slot, Val};
use jitawk_runtime::{Result, Runtime};

use crate::stack;
use decode::Purpose;
use routine::Routine;
use run::Call;

/// How many steps normally pass between reports to [`Dispatch::reach_loop`]. All of them are charged to the loop whose
/// header is reached next, which is cheaper than reporting every iteration.
const QUANTUM: u64 = 256;

/// The interpreter's interface to the engine, which knows what has been compiled.
pub trait Dispatch {
    /// The program that is being run.
    fn program(&self) -> &Program;
    /// Where to record the kinds of value that are seen.
    fn observed(&self) -> &Observed;
    /// Calls a function: its machine code if it has any, and otherwise the interpreter.
    fn call_function<'a>(&self, rt: &'a mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val<'a>>;
    /// Called at the header of loop `position`, to charge that loop with `work` steps. If the loop has been compiled,
    /// runs the machine code on the call's `frame`, which starts with the locals (on-stack replacement), and returns
    /// how the code ended. `None` means to go on interpreting.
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
    /// If the interpreter traces, called before each instruction, or each group of instructions that is run as one
    /// step. It must change no value.
    fn reach_instructions(&self, rt: &mut Runtime, id: FunctionId, insts: &[Inst]) -> Result<()>;
}

/// The functions that have been decoded. Their steps point into one instance, so an interpreter must not be used with
/// any other instance.
pub struct Interpreter {
    /// Two routines for each function: index 0 for calls that pass something else, such as an array, where a scalar is
    /// expected, and index 1 for all other calls.
    routines: Vec<[OnceCell<Box<Routine>>; 2]>,
    traces: bool,
    quantum: u64,
}

impl Interpreter {
    /// With `traces`, the interpreter reports each instruction before running it. With `is_prompt`, it reports every
    /// arrival at a loop header, instead of one for each [`QUANTUM`].
    pub fn new(program: &Program, traces: bool, is_prompt: bool) -> Interpreter {
        let routines = program.functions.iter().map(|_| Default::default()).collect();
        Interpreter { routines, traces, quantum: if is_prompt { 0 } else { QUANTUM } }
    }

    /// Interprets one call. If the call succeeds, `finish` runs at its end, while the locals still have their values.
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
        for (argument, offset) in arguments.iter().zip(function.loc.offset..) {
            dispatch.observed().note(offset, argument.kinds_of_tag());
        }
        let call = Call { dispatch, id, routine, quantum: self.quantum };
        routine.with_frame(function, arguments, || call.run(rt).map(|()| finish())).map(|()| rt.returned.get())
    }

    /// For the debugger: gives `visit` parameter `index` of an active call of function `id`. `later` selects the call,
    /// by the number of more recent calls of the same function that are active, so 0 is the innermost. All the
    /// function's parameters must be flexible, since `visit` may store any value.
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
