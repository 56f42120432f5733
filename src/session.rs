//! The steps from a program's text to the end of a run. The library takes them, for its callers and the command.

use std::rc::Rc;
use std::sync::Arc;

use jitawk_runtime::instance::Instance;
use jitawk_runtime::instance::streams::split_assignment;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::value::Arena;
use jitawk_runtime::{Result, Runtime, Stop};

use crate::engine::{Engine, Executable, setup};
use crate::lower;
use crate::settings::Settings;
use crate::stack::Stack;
use crate::syntax::{self, Diagnostic, Sources, ast};

/// What the parser has made of the text.
pub struct Parsed {
    pub tree: std::result::Result<ast::Program, Box<Diagnostic>>,
    pub sources: Arc<Sources>,
    pub warnings: Vec<Diagnostic>,
}

/// Parses the program that `settings` name, which may nest `max_depth` levels deep.
pub fn parse(settings: &Settings, max_depth: usize) -> Parsed {
    let mut context = syntax::Context {
        dialect: settings.dialect,
        sandbox: settings.sandbox,
        forbids_includes: settings.forbids_includes,
        has_names: settings.reading.header.is_some() || settings.reading.json,
        max_depth,
        ..Default::default()
    };
    let mut tree = syntax::parse(&settings.program, &mut context);
    if let Ok(tree) = &mut tree {
        tree.registered = settings.registered.iter().map(|function| function.name.clone()).collect();
    }
    Parsed { tree, sources: Arc::new(context.sources), warnings: context.warnings }
}

/// A program that is ready to run. It never changes, and any number of threads may run it at once.
pub struct Compiled {
    /// The tree as the user wrote it.
    pub written: ast::Program,
    /// The same with the `print` statements that write CSV, if there are any.
    quoting: Option<ast::Program>,
    pub executable: Executable,
    /// What the parser has warned of, which a run does not repeat.
    pub warnings: Vec<Diagnostic>,
}

impl Compiled {
    /// Lowers the tree. Machine code is made later, by the runs that need it.
    pub fn new(
        written: ast::Program,
        sources: &Arc<Sources>,
        warnings: Vec<Diagnostic>,
        settings: &Settings,
    ) -> std::result::Result<Compiled, Box<Diagnostic>> {
        let quoting =
            setup::quoted_prints(&written, settings).map(|quoted| lower::with_quoted_prints(&written, quoted));
        let tree = quoting.as_ref().unwrap_or(&written);
        let by_options = settings.assignments.iter().map(|(name, _)| name.as_str());
        let by_operands = settings.operands.iter().filter_map(|operand| Some(split_assignment(operand)?.0));
        let lint = settings.lint.is_some()
            || by_options.chain(by_operands).any(|name| name == Special::Lint.name())
            || tree.globals[Special::Lint as usize].first_use.is_some();
        let options = lower::Features {
            lint,
            profile: settings.profile.is_some(),
            bignum: settings.bignum,
            json: settings.reading.json,
            largest_unit: settings.jit_unit_size,
        };
        let executable = Executable::new(lower::lower(tree, sources, options)?, sources);
        Ok(Compiled { written, quoting, executable, warnings })
    }

    /// The tree that has been lowered.
    pub fn tree(&self) -> &ast::Program {
        self.quoting.as_ref().unwrap_or(&self.written)
    }
}

/// One run of a program, on the thread that has started it. Dropping it frees all that the run has taken.
pub struct Session {
    pub engine: Rc<Engine>,
    pub rt: Instance,
    /// Declared last, so that it is dropped last.
    arena: Arena,
}

impl Session {
    /// A new instance, which must run on `stack`. No value of it may be kept after the session.
    pub fn new(compiled: &Compiled, settings: &Settings, stack: Stack) -> Session {
        // SAFETY: the run's texts all belong to the instance, which is dropped first, with the arena active. A session
        // is set aside or dropped before the one that it runs within goes on.
        let arena = unsafe { Arena::enter() };
        let options = setup::options(&compiled.executable.program, compiled.tree(), settings);
        let (engine, mut rt) = compiled.executable.instantiate(settings, options);
        rt.stack_limit = stack.limit;
        rt.make_current();
        for warning in &compiled.warnings {
            rt.mark_warned(warning.message.clone());
        }
        Session { engine, rt, arena }
    }

    /// Gives the variables their first values, and lets `assign` change them.
    pub fn start(
        &mut self,
        compiled: &Compiled,
        settings: &Settings,
        assign: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> Result<()> {
        setup::start(&self.engine, &mut self.rt, compiled.tree(), settings)?;
        assign(&mut self.rt)?;
        self.rt.fix_precision_of_constants();
        Ok(())
    }

    /// Lets go of the input and of the thread, after [`Session::conclude`]. The variables may then only be read.
    pub fn set_aside(&mut self) {
        self.rt.update_field_count();
        self.rt.drop_input();
        // SAFETY: as in `new`. From here on the texts are only read, until `drop` makes the arena active again.
        unsafe { self.arena.set_active(false) };
    }

    /// Closes the output of a run that has come to `outcome`, and then calls `afterwards`. `report` hears at once of
    /// each failure, of which there may be two. The message of a fatal one then has its place in it.
    pub fn conclude(
        &mut self,
        outcome: Result<()>,
        afterwards: impl FnOnce(&mut Runtime) -> Result<()>,
        mut report: impl FnMut(Stop),
    ) {
        let mut judge = |rt: &mut Runtime, outcome: Result<()>| match outcome {
            Err(Stop::Fatal(message)) => {
                rt.flush_before_message();
                report(Stop::Fatal(rt.with_place(message)));
            }
            Err(stop @ (Stop::HungUp | Stop::OutputClosed | Stop::Cancelled)) => report(stop),
            _ => {}
        };
        judge(&mut self.rt, outcome);
        self.rt.line = 0;
        let closed = self.rt.close_all().and(afterwards(&mut self.rt));
        judge(&mut self.rt, closed);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the arena is dropped straight after the instance, before any other goes on.
        unsafe { self.arena.set_active(true) };
    }
}
