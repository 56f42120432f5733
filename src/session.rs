//! The steps from a program's text to the end of a run: [`parse`], lower to a [`Compiled`] program, and run that in a
//! [`Session`]. The library takes these steps, both for its own callers and for the command.

use std::rc::Rc;
use std::sync::Arc;

use crate::parallel;
use jitawk_runtime::extensions::foreign::loading;
use jitawk_runtime::instance::block::Instance;
use jitawk_runtime::operations::{failure, field_count};
use jitawk_runtime::state::options::InputFormat;
use jitawk_runtime::streams::flushing;
use jitawk_runtime::streams::next_file;
use jitawk_runtime::value::Arena;
use jitawk_runtime::{Result, Runtime, Stop};
use jitawk_vocabulary::{Builtin, Special};

use crate::engine::{Engine, Executable, Outline, setup};
use crate::settings::Settings;
use crate::stack::Stack;
use crate::syntax::{Diagnostic, Sources, ast};
use crate::{lower, status, syntax};

/// How many spare globals, constants and scratch sites an instance has under the debugger, for the code that the user
/// types there.
pub const SPARE: usize = 8192;

/// What the parser has made of the text.
pub struct Parsed {
    pub tree: std::result::Result<ast::Program, Box<Diagnostic>>,
    pub sources: Arc<Sources>,
    pub warnings: Vec<Diagnostic>,
}

/// The parser's context for `settings`. The program may nest `max_depth` levels deep.
pub fn context(settings: &Settings, max_depth: usize) -> syntax::Context {
    syntax::Context {
        dialect: settings.dialect,
        sandbox: settings.sandbox,
        forbids_includes: settings.forbids_includes,
        owns_process: settings.surroundings.owns_process,
        includes_bare_names: settings.includes_bare_names,
        // These tools only look at the text, and so need not know what the input is.
        has_names: settings.reading.has_names()
            || settings.pretty_print.is_some()
            || settings.gen_pot
            || settings.checks,
        max_depth,
        assigned_variables: settings.assigned_names().map(|name| name.trim_start_matches("awk::").to_owned()).collect(),
        persists: settings.persist.is_some(),
        ..Default::default()
    }
}

/// Parses the program that `settings` name.
pub fn parse(settings: &Settings, mut context: syntax::Context) -> Parsed {
    let mut tree = syntax::parse(&settings.program, &mut context);
    if let Ok(tree) = &mut tree {
        tree.registered = settings.registered.iter().map(|function| function.name.clone()).collect();
    }
    Parsed { tree, sources: Arc::new(context.sources), warnings: context.warnings }
}

/// A program that is ready to run. It never changes, and any number of threads may run it at once.
pub struct Compiled {
    /// The syntax tree as the user wrote it. It is empty for a stand-alone program.
    pub written: ast::Program,
    /// A copy of `written` whose `print` statements have been rewritten to write CSV, if the run needs that.
    quoting: Option<ast::Program>,
    /// For a stand-alone program, the IR from before the passes.
    lowered: Option<jitawk_ir::Program>,
    pub features: lower::Features,
    pub outline: Outline,
    pub executable: Executable,
    /// The parser's warnings, which a run does not repeat.
    pub warnings: Vec<Diagnostic>,
}

impl Compiled {
    /// Lowers the tree. Machine code is made later, by the runs that need it.
    pub fn new(
        mut written: ast::Program,
        sources: &Arc<Sources>,
        warnings: Vec<Diagnostic>,
        settings: &Settings,
    ) -> std::result::Result<Compiled, Box<Diagnostic>> {
        let reading = &settings.reading;
        if let Some(problem) = settings.conflict_with_editing().filter(|_| written.loads("inplace")) {
            return Err(Diagnostic::fatal(None, problem));
        }
        // `-v` may name the columns of the output in a program that never mentions the variable.
        if reading.output.is_some()
            && settings.assigned_names().any(|name| name == lower::OUTPUT_NAMES)
            && written.globals.iter().all(|global| global.name != lower::OUTPUT_NAMES)
        {
            written.globals.push(ast::Global { name: lower::OUTPUT_NAMES.to_owned(), first_use: None });
        }
        let quoting =
            setup::quoted_prints(&written, settings).map(|quoted| lower::with_quoted_prints(&written, quoted));
        let tree = quoting.as_ref().unwrap_or(&written);
        let lint = settings.lint.is_some()
            || settings.assigned_names().any(|name| name == Special::Lint.name())
            || tree.globals[Special::Lint as usize].first_use.is_some();
        let is_auto = reading.is(InputFormat::Auto);
        let json = reading.json || is_auto || (settings.checks && !reading.has_names());
        let edits_columns = reading.has_names() && lower::edits_names(tree, reading.output.is_some());
        let features = lower::Features {
            lint,
            profile: settings.profile.is_some(),
            bignum: settings.bignum,
            json,
            looks_up_names: json || edits_columns || reading.is(InputFormat::Logfmt),
            mixes_formats: is_auto && tree.uses_names(),
            follows_saved_rows: reading.output.is_some() || (edits_columns && !reading.json),
            output: reading.output,
            hook: settings.debug.as_ref().map(|_| Builtin::Pause).or(settings.timing.then_some(Builtin::Mark)),
            has_stored_variables: settings.persist.is_some(),
            largest_unit: settings.jit_unit_size,
            skips_passes: settings.skips_passes,
        };
        let mut program = lower::lower(tree, sources, features)?;
        let outline = Outline::of(tree, &program, settings, edits_columns);
        if settings.debug.is_some() {
            program.sites += SPARE;
            program.globals.extend(vec![jitawk_ir::Variable { flexible: true, ..Default::default() }; SPARE]);
            program.texts.extend(vec![program.texts[0].clone(); SPARE]);
        }
        let executable = Executable::new(program, sources);
        Ok(Compiled { written, quoting, lowered: None, features, outline, executable, warnings })
    }

    /// Builds a stand-alone program from its stored IR, by running the passes on that IR.
    pub fn of_lowered(
        mut lowered: jitawk_ir::Program,
        outline: Outline,
        sources: Sources,
        settings: &Settings,
    ) -> Compiled {
        if settings.persist.is_some() {
            lower::allow_stored_variables(&mut lowered);
        }
        let mut program = lowered.clone();
        jitawk_ir::finish(&mut program, settings.jit_unit_size);
        Compiled {
            written: ast::Program::default(),
            quoting: None,
            lowered: Some(lowered),
            features: lower::Features::default(),
            outline,
            executable: Executable::new(program, &Arc::new(sources)),
            warnings: Vec::new(),
        }
    }

    /// The IR from before the passes, which is what the plan for threads starts from.
    pub fn before_passes(&self) -> Option<jitawk_ir::Program> {
        let lower = || lower::before_passes(self.tree(), &self.executable.sources, self.features).ok();
        self.lowered.clone().or_else(lower)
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
        let options = setup::options(&compiled.executable.program, &compiled.outline, settings);
        let guest_room = parallel::room_for_replay(&compiled.executable);
        let (engine, mut rt) = compiled.executable.instantiate(settings, options, guest_room);
        rt.stack_limit = stack.limit;
        rt.make_current();
        for warning in &compiled.warnings {
            rt.output.mark_warned(warning.message.clone());
        }
        Session { engine, rt, arena }
    }

    /// Gives the variables their first values, including the stored values that `restore` loads. Then `assign` may
    /// change them.
    pub fn start(
        &mut self,
        compiled: &Compiled,
        settings: &Settings,
        restore: impl FnOnce(&mut Runtime) -> Result<()>,
        assign: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> Result<()> {
        setup::start(&self.engine.program, &mut self.rt, &compiled.outline, settings, restore)?;
        assign(&mut self.rt)?;
        self.rt.vars.fix_precision_of_constants();
        Ok(())
    }

    /// Closes the input and deactivates the run's arena, so that the thread can do other work while the variables stay
    /// readable. It is called after [`Session::conclude`], and the variables may then only be read.
    pub fn set_aside(&mut self) {
        let rt: &mut Runtime = &mut self.rt;
        field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
        // Only a C extension can fail here, and `conclude` has closed the input of a run that has one.
        next_file::close_reader(&mut self.rt).unwrap_or_default();
        // SAFETY: as in `new`. From here on the texts are only read, until `drop` makes the arena active again.
        unsafe { self.arena.set_active(false) };
    }

    /// Closes the output of a run that has ended with `outcome`, and then calls `afterwards`.
    ///
    /// `report` is called at once for each failure. There may be two: the run's own, and one while closing. The message
    /// of a fatal error is given its source location first.
    pub fn conclude(
        &mut self,
        outcome: Result<()>,
        afterwards: impl FnOnce(&mut Runtime) -> Result<()>,
        mut report: impl FnMut(Stop),
    ) {
        let mut judge = |rt: &mut Runtime, outcome: Result<()>| match outcome {
            Err(Stop::Fatal(message)) => {
                rt.output.flush_before_message();
                report(Stop::Fatal(failure::explain_failure(&rt.vars, &mut rt.input, &mut rt.output, message)));
            }
            Err(stop @ (Stop::HungUp | Stop::OutputClosed | Stop::Cancelled)) => report(stop),
            _ => {}
        };
        let outcome = self.rt.output.end_strictness().and(outcome);
        let status = if matches!(outcome, Err(Stop::Fatal(_))) { status::FATAL } else { self.rt.exit_status };
        judge(&mut self.rt, outcome);
        self.rt.output.loc = 0;
        let closed = flushing::close_all(&mut self.rt)
            .and(loading::end_libraries(&mut self.rt, status))
            .and(afterwards(&mut self.rt));
        judge(&mut self.rt, closed);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the arena is dropped straight after the instance, before any other goes on.
        unsafe { self.arena.set_active(true) };
    }
}
