//! The engine runs a program's rules in order: `BEGIN`, the record loop, and `END`.
//!
//! There are two tiers, the interpreter and machine code. The interpreter reports each call, and from time to time a
//! loop header, to the engine, which asks [`tiers`] whether there is machine code to run instead. The runtime calls
//! back into the engine too, through [`Host`] and [`SourceMap`].

mod background;
mod code_cache;
mod executable;
mod explain;
mod offering;
mod outline;
pub mod profiler;
pub mod setup;
mod tiers;

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::Arc;

use jitawk_ir::analysis::types::Start;
use jitawk_ir::analysis::types::observed::Observed;
use jitawk_ir::{FunctionId, Inst, LoopEnd, Program, SourceLoc, print, verify};
use jitawk_jit::{Code, Listing, Modes};
use jitawk_runtime::builtins::bindings::ENTRY_POINTS;
use jitawk_runtime::builtins::slots;
use jitawk_runtime::instance::runtime::Host;
use jitawk_runtime::instance::{EntryPoints, FileRule};
use jitawk_runtime::operations::json_report;
use jitawk_runtime::state::assumptions::Assumptions;
use jitawk_runtime::state::input::OfferSchedule;
use jitawk_runtime::state::output::warnings::SourceMap;
use jitawk_runtime::streams::next_file;
use jitawk_runtime::value::{Kinds, Val};
use jitawk_runtime::{Result, Runtime, Stop, fatal};
use jitawk_vocabulary::Builtin;

use crate::interp::{Dispatch, Interpreter};
use crate::settings::{JitMode, Settings, Stage};
use crate::stack;
use crate::syntax::{Diagnostic, Sources, Span, ast, illustrate};
use code_cache::Premises;
use offering::Offering;
use tiers::Tiers;

pub use executable::Executable;
pub use outline::Outline;

/// Runs the code of one instance, on one thread.
pub struct Engine {
    pub program: Arc<Program>,
    pub sources: Arc<Sources>,
    pub tiers: Tiers,
    pub profiler: OnceCell<Arc<profiler::Profiler>>,
    pub watcher: OnceCell<Rc<dyn Watcher>>,
    pub interpreter: Interpreter,
    pub sizes: jitawk_runtime::instance::ConstantArea,
    in_file_rule: Cell<bool>,
}

/// A consumer that may take records away from the record loop, as a run on several threads does. The record loop pauses
/// at scheduled points to *offer* it the rest of the input.
pub trait InputTaker {
    /// When the record loop is to offer its input, if ever.
    fn offers(&self) -> Option<OfferSchedule>;

    /// Answers an offer, by running the rules on any number of the next records, or on none.
    fn consider(&mut self, rt: &mut Runtime) -> Result<()>;

    /// Is told that the outermost loop of `END` at `loc` is at its header. If that is a `for (k in a)`, the taker may
    /// run its body on any number of the next keys.
    fn consider_walk(&mut self, rt: &mut Runtime, loc: SourceLoc) -> Result<()>;
}

/// An observer of an interpreted run that may pause it, as the debugger does.
pub trait Watcher {
    /// Interprets a call, and leaves its result in `rt.returned`.
    fn call(&self, engine: &Engine, rt: &mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<()>;
    /// Called before each statement and after a function call. The watcher may change any variable here.
    fn pause(&self, engine: &Engine, rt: &mut Runtime, follows_call: bool) -> Result<()>;
    /// See [`Dispatch::reach_instructions`].
    fn reach_instructions(&self, engine: &Engine, rt: &mut Runtime, insts: &[Inst]) -> Result<()>;
}

fn cannot_compile(problem: String) -> Stop {
    fatal!("cannot compile the program: {problem}")
}

impl Engine {
    fn new(executable: &Executable, settings: &Settings) -> Rc<Engine> {
        let is_prompt = settings.jit_threshold.is_some()
            || settings.chunk_size.is_some()
            || settings.surroundings.cancellation.is_some();
        Rc::new(Engine {
            program: Arc::clone(&executable.program),
            sources: Arc::clone(&executable.sources),
            tiers: Tiers::new(executable, settings),
            profiler: OnceCell::new(),
            watcher: OnceCell::new(),
            interpreter: Interpreter::new(&executable.program, settings.trace || settings.debug.is_some(), is_prompt),
            sizes: executable.sizes,
            in_file_rule: Cell::new(false),
        })
    }

    /// Records the kinds of value that the globals hold before any rule has run, and that `operands` may assign to
    /// them. Type inference starts from these kinds, if it is ever needed.
    pub fn fix_premises(&self, rt: &mut Runtime, operands: &[Vec<u8>]) {
        self.assume(rt, setup::known_kinds(self, rt, operands));
    }

    /// Tells inference what it may assume, and has the runtime check the same.
    fn assume(&self, rt: &mut Runtime, start: Start) {
        let traits = self.program.traits;
        rt.linked.assumptions = Assumptions {
            no_calls_by_name: !traits.calls_by_name,
            no_globals_by_name: !traits.reflects,
            operand_kinds: Some(start.operands.clone()),
        };
        self.tiers.begin(Premises { start, modes: Modes::of(&rt.options), sizes: self.sizes });
    }

    /// Prepares a worker or a replay, which has no operands, once its globals have their first values. `outside` lists
    /// the globals that are also assigned from outside the program, each with the kinds of value that it may be given.
    pub fn begin(&self, rt: &mut Runtime, settings: &Settings, outside: &[(usize, Kinds)]) -> Result<()> {
        let mut start = setup::known_kinds(self, rt, &[]);
        for &(global, kinds) in outside {
            start.globals[global] |= kinds;
            start.operands[global] |= kinds;
        }
        self.assume(rt, start);
        self.compile_if_asked(rt, settings)
    }

    /// Carries out `--jit=always`.
    pub fn compile_if_asked(&self, rt: &Runtime, settings: &Settings) -> Result<()> {
        if settings.jit == JitMode::Always {
            self.tiers.compile_all(&self.program, rt, None).map_err(cannot_compile)?;
        }
        Ok(())
    }

    /// The text that `--emit` prints for `stage`.
    pub fn emit(&self, rt: &Runtime, tree: &ast::Program, stage: Stage) -> Result<String> {
        let program = &self.program;
        match stage {
            Stage::Ast => Ok(format!("{tree:#?}\n")),
            Stage::Ir => {
                verify::program(program).map_err(cannot_compile)?;
                let (summary, mut text) = (self.tiers.summary(program), String::new());
                for (id, function) in program.function_ids().zip(&program.functions) {
                    let typing = summary.analyse(program, id, function, &self.tiers.start().globals);
                    print::function(&mut text, program, function, &typing).unwrap_or_default();
                }
                Ok(text)
            }
            Stage::Clif => self.tiers.compile_all(program, rt, Some(Listing::Clif)).map_err(cannot_compile),
            Stage::Assembly => self.tiers.compile_all(program, rt, Some(Listing::Assembly)).map_err(cannot_compile),
        }
    }

    /// Runs all the rules. `after_input` is called just before the `END` rules.
    pub fn execute(&self, rt: &mut Runtime, taker: &mut dyn InputTaker, after_input: impl Fn()) -> Result<()> {
        match self.run_begin(rt).and_then(|()| self.read_input(rt, taker)) {
            Ok(()) | Err(Stop::Exit) => rt.unwind(),
            failure => return failure,
        }
        rt.input.set_offers(None);
        after_input();
        let outcome = self.run_end(rt, taker);
        if matches!(outcome, Ok(()) | Err(Stop::Exit)) {
            json_report::report_on_json(&mut rt.input, &mut rt.output);
        }
        outcome
    }

    /// Calls `code`, the machine code of function `id`. Parameters that have no argument get their initial values.
    #[inline(never)]
    fn call_code<'a>(&self, rt: &'a mut Runtime, id: FunctionId, code: Code, arguments: &[Val]) -> Result<Val<'a>> {
        let function = self.program.function(id);
        let (mut short, mut long) = ([Val::UNSET; 16], Vec::new());
        let all = short.get_mut(..function.parameters).unwrap_or_else(|| {
            long.resize(function.parameters, Val::UNSET);
            &mut long
        });
        for (position, (value, local)) in all.iter_mut().zip(&function.locals).enumerate() {
            *value = arguments.get(position).copied().unwrap_or(Val::from(local.first_value()));
        }
        // SAFETY: the code is this function's, and there is a value for each of its parameters.
        unsafe { code.call(rt, all) }
    }

    /// Runs the `BEGIN` rules.
    pub fn run_begin(&self, rt: &mut Runtime) -> Result<()> {
        self.run_rules(rt, self.program.rules.begin)
    }

    /// Runs the `BEGIN`, `END`, `BEGINFILE` or `ENDFILE` rules. They have no record to skip, so `next` in a function
    /// that they call is an error, and so is `nextfile` except under `BEGINFILE`.
    fn run_rules(&self, rt: &mut Runtime, rules: Option<FunctionId>) -> Result<()> {
        rules.map_or(Ok(()), |id| self.check_leaving(id, self.call_function(rt, id, &[]).map(drop)))
    }

    /// Runs the `END` rules, and lets `taker` have the keys of their loops.
    fn run_end(&self, rt: &mut Runtime, taker: &mut dyn InputTaker) -> Result<()> {
        let Some(id) = self.program.rules.end else { return Ok(()) };
        let is_interpreted = self.watcher.get().is_none() && self.tiers.function_code(&self.program, rt, id).is_none();
        if !is_interpreted || taker.offers().is_none() {
            return self.run_rules(rt, Some(id));
        }
        rt.check_cancellation()?;
        self.check_leaving(id, self.interpreter.call(&Offering::new(self, taker), rt, id, &[], || {}).map(drop))
    }

    /// Turns the `outcome` of the rules `id` into an error if they have tried to leave a record.
    fn check_leaving(&self, id: FunctionId, outcome: Result<()>) -> Result<()> {
        let misplaced =
            |word: &str| fatal!("`{word}` cannot be used in a function called from {}", self.program.function(id).name);
        match outcome {
            Err(Stop::Next) => Err(misplaced("next")),
            Err(Stop::NextFile) if Some(id) != self.program.rules.begin_file => Err(misplaced("nextfile")),
            outcome => outcome,
        }
    }

    fn read_input(&self, rt: &mut Runtime, taker: &mut dyn InputTaker) -> Result<()> {
        rt.vars.check_operands()?;
        rt.input.set_offers(taker.offers());
        loop {
            match self.run_records(rt) {
                Err(Stop::NextFile) => next_file::close_file(rt)?,
                Err(Stop::InputOffered) => taker.consider(rt)?,
                outcome => return outcome,
            }
        }
    }

    /// Runs the record loop until the input ends, or something stops it other than `next`.
    pub fn run_records(&self, rt: &mut Runtime) -> Result<()> {
        let Some(main) = self.program.rules.main else { return Ok(()) };
        loop {
            let outcome = self.call_function(rt, main, &[]).map(drop);
            rt.unwind();
            if outcome != Err(Stop::Next) {
                return outcome;
            }
        }
    }
}

impl Dispatch for Engine {
    #[inline]
    fn program(&self) -> &Program {
        &self.program
    }

    #[inline]
    fn observed(&self) -> &Observed {
        &self.tiers.observed
    }

    fn call_function<'a>(&self, rt: &'a mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val<'a>> {
        rt.check_cancellation()?;
        let Some(code) = self.tiers.function_code(&self.program, rt, id) else {
            return match self.watcher.get() {
                Some(watcher) => watcher.call(self, rt, id, arguments).map(|()| rt.returned.get()),
                None => self.interpreter.call(self, rt, id, arguments, || {}),
            };
        };
        self.call_code(rt, id, code, arguments)
    }

    #[inline]
    fn reach_loop(
        &self,
        rt: &mut Runtime,
        id: FunctionId,
        position: u32,
        work: u64,
        frame: &[Cell<u64>],
    ) -> Result<Option<LoopEnd>> {
        rt.check_cancellation()?;
        let Some(code) = self.tiers.loop_code(&self.program, rt, id, position, work) else { return Ok(None) };
        // SAFETY: the code is this loop's, and the interpreter, the only caller, gives its function's frame.
        unsafe { code.resume(rt, frame) }.map(Some)
    }

    #[inline]
    fn count_work(&self, id: FunctionId, work: u64) {
        self.tiers.count_work(id, work);
    }

    fn reach_instructions(&self, rt: &mut Runtime, id: FunctionId, insts: &[Inst]) -> Result<()> {
        if let Some(watcher) = self.watcher.get() {
            return watcher.reach_instructions(self, rt, insts);
        }
        let function = self.program.function(id);
        rt.output.flush_before_message();
        for inst in insts {
            rt.output.complain(format_args!("+ {}: {}", function.name, print::inst(&self.program, function, inst)));
        }
        Ok(())
    }
}

impl Host for Engine {
    fn call<'a>(&self, rt: &'a mut Runtime, function: usize, arguments: &[Val]) -> Result<Val<'a>> {
        if stack::pointer() < rt.stack_limit {
            return Err(slots::too_deep(rt));
        }
        self.call_function(rt, FunctionId::new(function), arguments)
    }

    fn run_file_rule(&self, rt: &mut Runtime, rule: FileRule) -> Result<()> {
        if self.in_file_rule.replace(true) {
            return Err(fatal!("`getline` cannot read the main input in BEGINFILE or ENDFILE"));
        }
        let outcome = self.run_rules(
            rt,
            if rule == FileRule::Begin { self.program.rules.begin_file } else { self.program.rules.end_file },
        );
        self.in_file_rule.set(false);
        outcome
    }

    fn entry_points(&self, builtin: Builtin) -> EntryPoints {
        ENTRY_POINTS[builtin as usize]
    }

    fn answer_signal(&self) -> Result<()> {
        self.profiler.get().map_or(Ok(()), |profiler| profiler.answer())
    }

    fn pause(&self, rt: &mut Runtime, follows_call: bool) -> Result<()> {
        self.watcher.get().map_or(Ok(()), |watcher| watcher.pause(self, rt, follows_call))
    }
}

impl SourceMap for Engine {
    fn locate(&self, loc: u32) -> String {
        self.sources.describe(self.sources.line_at(loc))
    }

    fn illustrate(&self, loc: u32, calls: &[u32], note: Option<String>) -> String {
        illustrate(&self.sources, loc, calls, note)
    }

    fn describe_note(&self, note: usize) -> String {
        let note = &self.program.notes[note];
        Diagnostic::warning(Span { start: note.text.start, end: note.text.end }, &note.message).render(&self.sources)
    }
}
