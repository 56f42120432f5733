//! Implements `--debug`, a debugger with gawk's commands that runs the program in the interpreter. This file holds the
//! debugger's state, and starts and ends each run.
//!
//! Under the debugger, lowering inserts a `pause` instruction before each statement and after each call of a function:
//!
//! ```text
//! x = f(1)     =>     pause; t1 = call f 1; pause; store x, t1
//! ```
//!
//! At each pause `watcher` checks the watchpoints, the breakpoints and the current stepping command, and may prompt for
//! commands. Each `run` gets a fresh instance of the program, while breakpoints and displays are kept.
//!
//! Invariant: the program's variables may be changed only at a pause. Anywhere else, as after `stepi`, a temporary may
//! borrow from any value, so variables may only be read.

mod commands;
mod data;
mod evaluate;
mod input;
mod listing;
mod motion;
mod options;
mod points;
mod stack;
mod watcher;
mod words;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jitawk_runtime::operations::persistent;
use jitawk_runtime::{Runtime, Stop};

use crate::console::{answer, complain};
use crate::engine::Engine;
use crate::library::{Program, RunHooks};
use crate::parallel::Driver;
use crate::persist::Store;
use crate::session::Session;
use crate::stack::Stack;
use crate::syntax::Sources;
use crate::{console, status};
use input::Input;
use motion::Motion;

/// A command's result, or the error message to show.
type Answer<T = ()> = Result<T, String>;

/// The current instance of the program, which commands work on.
struct Live<'a> {
    engine: &'a Engine,
    rt: &'a mut Runtime,
}

/// How far the current instance has run.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Ready,
    Running,
    /// Stopped within a statement and not at a pause, so nothing may be changed.
    Midway,
    Ended,
}

/// Why the current instance is being abandoned. After a restart with `runs`, the program starts without a prompt.
#[derive(Clone, Copy, PartialEq)]
enum ExitReason {
    Restart { runs: bool },
    Quit(i32),
}

struct Debugger {
    program: Program,
    input: Input,
    options: options::Options,
    points: points::Points,
    displays: data::Displays,
    listing: listing::Position,
    evaluator: evaluate::Evaluator,
    calls: stack::Calls,
    phase: Phase,
    motion: Motion,
    /// Set by a command to end the loop that reads commands.
    resumes: bool,
    departure: Option<ExitReason>,
    is_interrupted: Arc<AtomicBool>,
}

/// Writes a line of the debugger's own output. A failed write is ignored here: if the reader has gone, the program's
/// next write will detect that.
fn say(text: impl std::fmt::Display) {
    answer(format!("{text}\n"));
}

/// Debugs `program` until the user quits, and returns the exit status. Each run starts from the persistent variables in
/// `store`, and no run saves to it.
pub fn run(program: &Program, store: Option<&Store>, stack: Stack) -> i32 {
    let debugger = match Debugger::new(program, stack) {
        Ok(debugger) => Rc::new(Shared(RefCell::new(debugger))),
        Err(problem) => {
            complain(format_args!("jitawk: error: {problem}"));
            return status::FATAL;
        }
    };
    loop {
        let (outcome, _) =
            program.run().finish_with(&mut Attempt { debugger: &debugger, store, has_begun: false }, stack);
        drop(outcome);
        let mut debugger = debugger.0.borrow_mut();
        match debugger.departure {
            Some(ExitReason::Restart { .. }) => say("Restarting ..."),
            Some(ExitReason::Quit(status)) => {
                debugger.save_preferences();
                return status;
            }
            None => return status::FATAL,
        }
    }
}

/// The debugger, as the engine's watcher. The cell is borrowed while a command runs. AWK code that the command
/// evaluates finds it borrowed, and so runs without being tracked or stopped.
struct Shared(RefCell<Debugger>);

/// Attaches the debugger to one run, from the prompt before the program starts to the prompt after it has ended.
struct Attempt<'a> {
    debugger: &'a Rc<Shared>,
    store: Option<&'a Store>,
    has_begun: bool,
}

impl RunHooks for Attempt<'_> {
    fn restore(&self, rt: &mut Runtime) -> jitawk_runtime::Result<()> {
        self.debugger.0.borrow_mut().departure.take_if(|departure| *departure == ExitReason::Restart { runs: false });
        self.store.map_or(Ok(()), |store| persistent::restore_variables(&mut rt.vars, &store.memory))
    }

    fn begin(&mut self, Session { engine, rt, .. }: &mut Session) -> jitawk_runtime::Result<bool> {
        self.has_begun = true;
        engine.watcher.get_or_init(|| Rc::clone(self.debugger) as _);
        let (mut debugger, live) = (self.debugger.0.borrow_mut(), &mut Live { engine, rt });
        debugger.phase = Phase::Ready;
        debugger.divert_output(live).unwrap_or_else(|problem| say(format_args!("error: {problem}")));
        if debugger.departure.take().is_none() {
            debugger.command_loop(live);
        }
        if debugger.departure.is_some() {
            return Ok(false);
        }
        say("Starting program:");
        debugger.phase = Phase::Running;
        debugger.motion = Motion::Continue;
        debugger.calls = stack::Calls::default();
        debugger.reset_watches(live);
        Ok(true)
    }

    fn report(&self, stop: &Stop) {
        console::report(stop);
    }

    fn review(&mut self, session: &mut Session, _: &Driver<'_>, failure: Option<&Stop>) -> jitawk_runtime::Result<()> {
        let mut debugger = self.debugger.0.borrow_mut();
        if !self.has_begun {
            debugger.departure = None;
        } else if debugger.departure.is_none() {
            if failure.is_some() {
                session.rt.exit_status = status::FATAL;
            }
            let how = if failure.is_some() || session.rt.exit_status != 0 { "abnormally" } else { "normally" };
            say(format_args!("Program exited {how} with exit value: {}", session.rt.exit_status));
            debugger.phase = Phase::Ended;
            debugger.command_loop(&mut Live { engine: &session.engine, rt: &mut session.rt });
        }
        // The motion and the evaluator hold AWK values, which must not outlive the instance.
        debugger.motion = Motion::Continue;
        debugger.evaluator = evaluate::Evaluator::new(&debugger.program, debugger.evaluator.max_depth);
        Ok(())
    }
}

impl Debugger {
    fn new(program: &Program, stack: Stack) -> Answer<Debugger> {
        let input = Input::new(program.settings.debug.as_deref().unwrap_or_default())?;
        let is_interrupted = Arc::new(AtomicBool::new(false));
        if input.is_terminal() {
            jitawk_runtime::system::process::catch_interrupts(&is_interrupted).map_err(|error| error.to_string())?;
        }
        let mut debugger = Debugger {
            program: program.clone(),
            input,
            options: options::Options::default(),
            points: points::Points::new(&program.compiled.executable.program),
            displays: data::Displays::default(),
            listing: listing::Position::default(),
            evaluator: evaluate::Evaluator::new(program, stack.max_nesting()),
            calls: stack::Calls::default(),
            phase: Phase::Ready,
            motion: Motion::Continue,
            resumes: false,
            departure: None,
            is_interrupted,
        };
        debugger.load_preferences();
        Ok(debugger)
    }

    fn sources(&self) -> &Sources {
        &self.program.compiled.executable.sources
    }

    fn code(&self) -> &jitawk_ir::Program {
        &self.program.compiled.executable.program
    }

    fn check_running(&self) -> Answer {
        match self.phase {
            Phase::Running | Phase::Midway => Ok(()),
            Phase::Ready | Phase::Ended => Err("program not running".to_owned()),
        }
    }

    fn check_changeable(&self) -> Answer {
        if self.phase == Phase::Midway {
            return Err("the program is in the middle of a statement; `step` goes to the next one".to_owned());
        }
        Ok(())
    }

    fn depart(&mut self, departure: ExitReason) {
        self.departure = Some(departure);
        self.resumes = true;
    }
}
