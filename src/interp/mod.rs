//! The interpreter: runs the IR as it is, and counts the work done so that hot code can be compiled.
//!
//! It uses no inferred types, so it needs no analysis before it starts, and it is an independent
//! check on the compiler.

mod frame;

use std::cell::RefCell;

use jitawk_ir::{
    Arithmetic, Block, BlockId, Exit, Function, FunctionId, Inst, LoopEnd, Op, Place, Program, Temp, print,
};
use jitawk_runtime::instance::builtins::{self, Builtin};
use jitawk_runtime::value::word::Raw;
use jitawk_runtime::value::{Val, Value, number};
use jitawk_runtime::{Result, Runtime};

use crate::stack;
use frame::Frame;

/// What the interpreter asks of whoever knows which code has been compiled.
pub trait Dispatch {
    /// The program that is being run.
    fn program(&self) -> &Program;

    /// Calls a function in whichever tier has it.
    fn call_function<'a>(&self, rt: &'a mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val<'a>>;

    /// Counts the `work` done since the last loop header, on reaching that of loop `position`. If the loop has
    /// been compiled, runs it on the call's `locals`.
    fn reach_loop(
        &self,
        rt: &mut Runtime,
        id: FunctionId,
        position: u32,
        work: u64,
        locals: &mut [Value],
    ) -> Result<Option<LoopEnd>>;

    /// Counts the `work` done since the last loop header, on leaving a function.
    fn count_work(&self, id: FunctionId, work: u64);
}

/// What the interpreter keeps from one call to the next.
pub struct Interpreter {
    spare_frames: RefCell<Vec<Frame>>,
    traces: bool,
}

/// One call that is being interpreted.
struct Call<'a, D> {
    dispatch: &'a D,
    function: &'a Function,
    rt: &'a mut Runtime,
    frame: &'a mut Frame,
    traces: bool,
}

impl Interpreter {
    /// If it `traces`, it shows each instruction before running it.
    pub fn new(traces: bool) -> Interpreter {
        Interpreter { spare_frames: RefCell::default(), traces }
    }

    /// Interprets one call.
    pub fn call<'a>(
        &self,
        dispatch: &impl Dispatch,
        rt: &'a mut Runtime,
        id: FunctionId,
        arguments: &[Val],
    ) -> Result<Val<'a>> {
        if stack::pointer() < rt.stack_limit {
            return Err(builtins::too_deep());
        }
        let function = dispatch.program().function(id);
        let mut frame = self.spare_frames.borrow_mut().pop().unwrap_or_default();
        frame.enter(function, arguments);
        let result = Call { dispatch, function, rt, frame: &mut frame, traces: self.traces }.run(id);
        frame.locals.clear();
        self.spare_frames.borrow_mut().push(frame);
        result.map(|()| rt.returned.get())
    }
}

impl<D: Dispatch> Call<'_, D> {
    /// Leaves the result with the runtime.
    fn run(&mut self, id: FunctionId) -> Result<()> {
        let (mut next, mut work) = (BlockId(0), 0);
        loop {
            let block = self.function.block(next);
            if let Some(position) = block.starts_loop
                && let Some(end) = self.dispatch.reach_loop(
                    self.rt,
                    id,
                    position,
                    std::mem::take(&mut work),
                    &mut self.frame.locals,
                )?
            {
                match end {
                    LoopEnd::Resume(block) => next = block,
                    LoopEnd::Returned => return Ok(()),
                }
                continue;
            }
            if self.traces {
                self.trace(block);
            }
            for inst in &block.insts {
                let word = self.execute(inst)?;
                self.frame.set(inst.result, word);
            }
            work += block.insts.len() as u64 + 1;
            next = match block.exit {
                Exit::Jump(target, argument) => {
                    if let Some((argument, parameter)) = argument.zip(self.function.block(target).parameter) {
                        self.frame.set(parameter, self.frame.word(argument));
                    }
                    target
                }
                Exit::Branch(condition, yes, no) => {
                    if self.frame.word(condition) != 0 {
                        yes
                    } else {
                        no
                    }
                }
                Exit::Return(value) => {
                    self.dispatch.count_work(id, work);
                    self.rt.returned.assign(self.frame.value(value));
                    return Ok(());
                }
                Exit::Never => unreachable!("the last instruction has stopped the code"),
            };
        }
    }

    #[inline(always)]
    fn execute(&mut self, inst: &Inst) -> Result<u64> {
        let frame = &mut *self.frame;
        Ok(match inst.op {
            Op::Immediate(immediate) => immediate.value().word(),
            Op::Text(id) => self.rt.text(id.index()).word(),
            Op::Word(word) => word,
            Op::Load(place) => match frame.slot(self.rt, place).scalar() {
                Some(value) => value.word(),
                None => self.misuse(inst, Builtin::AsScalar, place)?,
            },
            Op::Store(place, value) => {
                let value = frame.value(value);
                let mut slot = frame.slot(self.rt, place);
                match slot.reborrow().scalar() {
                    Some(_) => slot.assign(value),
                    None => drop(self.misuse(inst, Builtin::AsScalar, place)?),
                }
                0
            }
            Op::Bind(local, value) => {
                let value = frame.value(value);
                frame.locals[local.index()].assign(value);
                frame.locals[local.index()].get().word()
            }
            Op::Peek(place) => frame.slot(self.rt, place).get().word(),
            Op::Share(place) => frame.slot(self.rt, place).share().word(),
            Op::ArrayOf(place) => match frame.slot(self.rt, place).array() {
                Some(array) => Val::from(array).word(),
                None => self.misuse(inst, Builtin::AsArray, place)?,
            },
            Op::Append(place, site, ref operands) => {
                let slot = frame.slot(self.rt, place).word();
                frame.call_builtin(self.rt, Builtin::Append, site, &[slot], operands)?
            }
            Op::ToNumber(value) => self.rt.number(frame.value(value)).to_bits(),
            Op::ToBool(value) => u64::from(frame.value(value).is_true(&self.rt.notation)),
            Op::FromBool(truth) => f64::from(frame.word(truth) != 0).to_bits(),
            Op::Not(truth) => u64::from(frame.word(truth) == 0),
            Op::Negate(number) => (-frame.number(number)).to_bits(),
            Op::Arithmetic(Arithmetic::Add, left, right) => {
                number::add(frame.number(left), frame.number(right)).to_bits()
            }
            Op::Arithmetic(Arithmetic::Subtract, left, right) => (frame.number(left) - frame.number(right)).to_bits(),
            Op::Arithmetic(Arithmetic::Multiply, left, right) => {
                number::multiply(frame.number(left), frame.number(right)).to_bits()
            }
            Op::Compare(relation, left, right) => {
                self.rt.check_comparison(relation, frame.value(left), frame.value(right));
                u64::from(self.rt.relate(relation, frame.value(left), frame.value(right)))
            }
            Op::Builtin(builtin, site, ref operands) => {
                self.rt.line = inst.line;
                frame.call_builtin(self.rt, builtin, site, &[], operands)?
            }
            Op::Call(callee, ref arguments) => self.call(inst, callee, arguments)?,
        })
    }

    fn call(&mut self, inst: &Inst, callee: FunctionId, arguments: &[Temp]) -> Result<u64> {
        self.rt.line = inst.line;
        self.dispatch.call_function(self.rt, callee, self.frame.values(arguments)).map(Val::word)
    }

    /// `--trace`: shows the instructions of a block that is about to run.
    #[cold]
    fn trace(&mut self, block: &Block) {
        self.rt.flush_before_message();
        for inst in &block.insts {
            let text = print::inst(self.dispatch.program(), self.function, inst);
            self.rt.complain(format_args!("+ {}: {text}", self.function.name));
        }
    }

    /// Has the builtin that compiled code would call say what is wrong with `place`.
    #[cold]
    fn misuse(&mut self, inst: &Inst, builtin: Builtin, place: Place) -> Result<u64> {
        self.rt.line = inst.line;
        let name = self.rt.text(self.dispatch.program().label_of(self.function, place).index()).word();
        let words = [self.frame.slot(self.rt, place).word(), name];
        self.frame.call_builtin(self.rt, builtin, Default::default(), &words, &[])
    }
}
