//! Runs a program: its rules in order, each in whichever tier has it.

mod explain;
mod lookups;
mod profiler;
mod progress;
mod session;
pub(crate) mod setup;
pub mod stack;
mod tiers;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use jitawk_ir::{FunctionId, Program, print, verify};
use jitawk_jit::{Code, Listing};
use jitawk_runtime::state::{FileRule, Host};
use jitawk_runtime::value::Val;
use jitawk_runtime::{Result, Runtime, Stop, fatal};

use crate::cli::{JitMode, Settings, Stage};
use crate::complain;
use crate::interp::{self, Frame};
use crate::parallel::Driver;
use crate::syntax::{Diagnostic, Sources, Span, ast};
pub use session::run;
use tiers::Tiers;

pub struct Engine {
    pub(crate) program: Program,
    pub(crate) sources: Arc<Sources>,
    pub(crate) tiers: Tiers,
    pub(crate) spare_frames: RefCell<Vec<Frame>>,
    pub(crate) traces: bool,
    in_file_rule: Cell<bool>,
    profiler: OnceCell<Arc<profiler::Profiler>>,
}

fn cannot_compile(problem: String) -> Stop {
    fatal!("cannot compile the program: {problem}")
}

impl Engine {
    pub(crate) fn new(program: Program, sources: Arc<Sources>, settings: &Settings) -> Rc<Engine> {
        let tiers = Tiers::new(&program, settings);
        Rc::new(Engine {
            program,
            sources,
            tiers,
            spare_frames: RefCell::default(),
            in_file_rule: Cell::new(false),
            profiler: OnceCell::new(),
            traces: settings.trace,
        })
    }

    /// Gets ready to run, once the globals have their first values.
    pub(crate) fn begin(&self, rt: &Runtime, settings: &Settings, operands: &[Vec<u8>]) -> Result<()> {
        self.tiers.begin(setup::premises(self, rt, operands));
        if settings.jit == JitMode::Always {
            self.tiers.compile_all(&self.program, rt, None).map_err(cannot_compile)?;
        }
        Ok(())
    }

    fn emit(&self, rt: &Runtime, tree: &ast::Program, stage: Stage) -> Result<String> {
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

    fn execute(&self, rt: &mut Runtime, driver: &mut Driver<'_>, after_input: impl Fn()) -> Result<()> {
        match self.run_begin(rt).and_then(|()| self.read_input(rt, driver)) {
            Ok(()) | Err(Stop::Exit) => rt.unwind(),
            failure => return failure,
        }
        rt.set_offers(None);
        after_input();
        self.run_rules(rt, self.program.rules.end)
    }

    pub(crate) fn run_begin(&self, rt: &mut Runtime) -> Result<()> {
        self.run_rules(rt, self.program.rules.begin)
    }

    /// Runs rules that have no record to leave.
    fn run_rules(&self, rt: &mut Runtime, rules: Option<FunctionId>) -> Result<()> {
        let Some(id) = rules else { return Ok(()) };
        let misplaced =
            |word: &str| fatal!("`{word}` cannot be used in a function called from {}", self.program.function(id).name);
        match self.call_function(rt, id, &[]) {
            Err(Stop::Next) => Err(misplaced("next")),
            Err(Stop::NextFile) if rules != self.program.rules.begin_file => Err(misplaced("nextfile")),
            outcome => outcome.map(drop),
        }
    }

    fn read_input(&self, rt: &mut Runtime, driver: &mut Driver<'_>) -> Result<()> {
        rt.check_operands()?;
        rt.set_offers(driver.offers());
        loop {
            match self.run_records(rt) {
                Err(Stop::NextFile) => rt.close_file()?,
                Err(Stop::Offer) => driver.consider(rt)?,
                outcome => return outcome,
            }
        }
    }

    /// Runs the record loop until the input ends, or something stops it other than `next`.
    pub(crate) fn run_records(&self, rt: &mut Runtime) -> Result<()> {
        let Some(main) = self.program.rules.main else { return Ok(()) };
        loop {
            let outcome = self.call_function(rt, main, &[]).map(drop);
            rt.unwind();
            if outcome != Err(Stop::Next) {
                return outcome;
            }
        }
    }

    /// Calls a function in whichever tier has it. The result is good until the next call.
    pub(crate) fn call_function(&self, rt: &mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val> {
        let Some(code) = self.tiers.function_code(&self.program, rt, id) else {
            return interp::call(self, rt, id, arguments);
        };
        let function = self.program.function(id);
        let mut all = Vec::new();
        if arguments.len() < function.parameters {
            all.extend(
                arguments.iter().copied().chain(
                    function.locals[arguments.len()..function.parameters].iter().map(|local| local.first_value()),
                ),
            );
        }
        // SAFETY: the code is this function's, and there is a value for each of its parameters.
        unsafe { code.call(rt, if all.is_empty() { arguments } else { &all }) }
    }

    #[inline]
    pub(crate) fn loop_code(&self, rt: &Runtime, function: FunctionId, position: u32, work: u64) -> Option<Code> {
        self.tiers.loop_code(&self.program, rt, function, position, work)
    }
}

impl Host for Engine {
    fn call(&self, rt: &mut Runtime, function: usize, arguments: &[Val]) -> Result<Val> {
        if stack::pointer() < rt.stack_limit {
            return Err(jitawk_runtime::builtins::too_deep());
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

    fn show_note(&self, note: usize) {
        let note = &self.program.notes[note];
        complain(
            Diagnostic::warning(Span { start: note.text.start, end: note.text.end }, &note.message)
                .render(&self.sources),
        );
    }

    fn answer_signal(&self) -> Result<()> {
        self.profiler.get().map_or(Ok(()), |profiler| profiler.answer())
    }

    fn locate(&self, line: u32) -> Option<String> {
        (line > 0).then(|| self.sources.describe(line))
    }
}
