//! Carries out a command line: runs the program with its tools, reports on it, and gives the exit status.

use std::io::IsTerminal;
use std::sync::Arc;

use jitawk_runtime::extensions::foreign::loading;
use jitawk_runtime::operations::persistent;
use jitawk_runtime::{Result, Runtime, Stop, fatal};

use super::progress::Bar;
use super::warnings::{advise, report_lint};
use super::{Request, help, later_options, slips};
use crate::console::{announce_file, answer, complain, write_file};
use crate::engine::profiler::Profiler;
use crate::library::{Program, RunHooks};
use crate::parallel::Driver;
use crate::persist::Store;
use crate::session::{Compiled, Parsed, Session};
use crate::settings::Settings;
use crate::stack::Stack;
use crate::standalone::Payload;
use crate::syntax::{Context, Diagnostic, Level, ReadFiles, Sources, Span, ast};
use crate::tools::pretty;
use crate::tools::timing::Sampler;
use crate::{console, debugger, session, stack, status, tools};

/// Runs a command line, whose first word is the command's name, and returns the exit status. The run owns the process.
/// Set `ends_process` if the process exits straight afterwards: the run's memory is then left for the operating system
/// to reclaim.
///
/// # Safety
/// The caller makes the promises of [`Run::own_process`](crate::Run::own_process): the process has no other thread that
/// uses the environment or the locale, and nothing owns a descriptor that the program names.
pub unsafe fn main(arguments: Vec<Vec<u8>>, ends_process: bool) -> i32 {
    match super::parse(arguments) {
        Ok(Request::Run(settings)) => stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| {
            run_text(*settings, ReadFiles::default(), stack, ends_process)
        }),
        Ok(Request::RunEither(readings)) => stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| {
            let [plain, extended] = *readings;
            let (settings, files) = later_options::choose(plain, extended, stack.max_nesting());
            run_text(settings, files, stack, ends_process)
        }),
        Ok(Request::RunStandalone(settings, payload)) => {
            stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| run_carried(*settings, *payload, stack, ends_process))
        }
        Ok(Request::Print(text)) => answer(text),
        Err(problem) => {
            complain(format_args!("jitawk: error: {}", problem.message));
            problem.status
        }
    }
}

/// Reports a fatal error that occurred outside a run, and returns the exit status.
fn fail(stop: Stop) -> i32 {
    console::report(&stop);
    status::FATAL
}

/// Runs the program that a stand-alone executable carries.
fn run_carried(settings: Settings, payload: Payload, stack: Stack, ends_process: bool) -> i32 {
    let compiled = Compiled::of_lowered(payload.program, payload.outline, payload.sources, &settings);
    let program = Program { compiled: Arc::new(compiled), settings: Arc::new(settings) };
    Store::open(&program.settings).map_or_else(fail, |store| run_program(program, store, stack, ends_process))
}

/// `--compile`: writes the program and its options to the executable `name`.
fn write_standalone(Program { compiled, settings }: &Program, name: &[u8]) -> Result<()> {
    let payload = Payload {
        program: compiled.before_passes().ok_or_else(|| fatal!("cannot compile the program"))?,
        outline: compiled.outline.clone(),
        sources: compiled.executable.sources.without_text(),
        options: settings.built_in_options.clone(),
    };
    payload.write(name)
}

/// Parses the program's text, and then runs it or hands it to the tool that `settings` select. `files` holds the
/// program files that have been read already.
fn run_text(settings: Settings, files: ReadFiles, stack: Stack, ends_process: bool) -> i32 {
    let mut context = Context { files, ..session::context(&settings, stack.max_nesting()) };
    let store = match Store::open(&settings) {
        Ok(store) => store,
        Err(stop) => return fail(stop),
    };
    if let Some(store) = &store {
        store.introduce(&mut context);
    }
    let Parsed { tree, sources, warnings } = session::parse(&settings, context);
    for warning in &warnings {
        complain(warning.render(&sources));
    }
    match &tree {
        Ok(tree) => advise(tree, &sources, &settings),
        Err(error) if let Some(help) = slips::explain(error, &sources, &settings) => {
            complain(format_args!("{}\n  = help: {help}", error.render(&sources)));
            return status_of(error);
        }
        Err(_) => {}
    }
    let outcome = tree.and_then(|tree| match (&settings.pretty_print, &settings.profile) {
        _ if settings.checks => {
            let linted = report_lint(&tree, &sources, None, &settings);
            // Lowering finds the remaining errors.
            Program::of_tree(tree, &sources, warnings, settings).map(|_| linted.map_or_else(fail, |_| 0))
        }
        _ if settings.gen_pot => Ok(answer(tools::template(&tree, &sources))),
        (Some(file), None) => Ok(pretty_print(&tree, &sources, &settings, file).map_or_else(fail, |()| 0)),
        _ => {
            let program = Program::of_tree(tree, &sources, warnings, settings)?;
            Ok(match (&program.settings.compile, &program.settings.debug) {
                (Some(name), _) => write_standalone(&program, name).map_or_else(fail, |()| 0),
                (None, Some(_)) => debugger::run(&program, store.as_ref(), stack),
                (None, None) => run_program(program, store, stack, ends_process),
            })
        }
    });
    outcome.unwrap_or_else(|error| {
        complain(error.render(&sources));
        status_of(&error)
    })
}

fn status_of(error: &Diagnostic) -> i32 {
    if error.level == Level::Fatal { status::FATAL } else { status::SYNTAX }
}

fn pretty_print(tree: &ast::Program, sources: &Sources, settings: &Settings, file: &[u8]) -> Result<()> {
    report_lint(tree, sources, None, settings)?;
    let style = pretty::Layout { profile: None, keeps_utf8: settings.dialect.utf8, is_csv: settings.csv };
    write_file(file, &pretty::print(tree, sources, style), false)?;
    announce_file("the program", file);
    Ok(())
}

fn run_program(program: Program, store: Option<Store>, stack: Stack, ends_process: bool) -> i32 {
    let bar = Bar::new(&program.settings);
    let run = bar.iter().fold(program.run(), |run, bar| bar.share_terminal(run, &program.compiled.outline));
    let mut tools = Tools { program: &program, bar, profiler: None, sampler: None, store, ends_process };
    let (outcome, failure) = run.finish_with(&mut tools, stack);
    let status = match failure {
        None => outcome.status(),
        Some(Stop::HungUp) => status::HUNG_UP,
        Some(Stop::OutputClosed) => status::OUTPUT_CLOSED,
        Some(_) => status::FATAL,
    };
    if ends_process && !cfg!(debug_assertions) {
        // Freeing a large array piece by piece takes real time.
        std::mem::forget((outcome, program.clone()));
    }
    status
}

/// The tools that options attach to a run. Each starts and reports at the stages that [`RunHooks`] defines.
struct Tools<'a> {
    program: &'a Program,
    bar: Option<Arc<Bar>>,
    profiler: Option<Arc<Profiler>>,
    sampler: Option<Sampler>,
    store: Option<Store>,
    ends_process: bool,
}

impl RunHooks for Tools<'_> {
    fn restore(&self, rt: &mut Runtime) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| persistent::restore_variables(&mut rt.vars, &store.memory))
    }

    fn begin(&mut self, Session { engine, rt, .. }: &mut Session) -> Result<bool> {
        let Program { compiled, settings } = self.program;
        let sources = &compiled.executable.sources;
        if settings.shows_versions {
            let versions: String = loading::library_versions(rt).iter().map(|version| format!("{version}\n")).collect();
            rt.exit_status = answer(help::version() + &versions);
            return Ok(false);
        }
        if let Some(stage) = settings.emit {
            self.store = None;
            rt.exit_status = answer(engine.emit(rt, compiled.tree(), stage)?);
            return Ok(false);
        }
        if let Some(store) = &mut self.store {
            store.check_saving(rt, &engine.program, &compiled.written.functions, sources)?;
        }
        if let Some(bar) = self.bar.clone() {
            rt.input.meter = Some(Arc::new(move |bytes: usize| bar.advance(bytes)));
            if std::io::stdout().is_terminal() {
                rt.output.unbuffer_output();
            }
        }
        if let Some(file) = &settings.profile {
            let profiler =
                engine.profiler.get_or_init(|| Profiler::new(file, &compiled.written, sources, settings.csv));
            rt.tools.profile = Some(Arc::clone(&profiler.profile));
            self.profiler = Some(Arc::clone(profiler));
            if self.ends_process {
                profiler.listen()?;
            }
        }
        if settings.lint.is_some() || settings.lint_old {
            let inferred = (engine.tiers.summary(&engine.program), engine.tiers.start());
            let warnings = report_lint(&compiled.written, sources, Some(inferred), settings)?;
            // Suppress the run-time warnings that would repeat a static one, such as that a variable is never set.
            for (position, note) in engine.program.notes.iter().enumerate() {
                let span = Span { start: note.text.start, end: note.text.end };
                if warnings.iter().any(|warning| warning.span == Some(span)) {
                    rt.output.mark_note_shown(position);
                }
            }
        }
        self.sampler = settings.timing.then(|| Sampler::start(rt)).transpose()?;
        Ok(true)
    }

    fn end_input(&self) {
        if let Some(bar) = &self.bar {
            bar.finish();
        }
    }

    fn end_output(&self, rt: &mut Runtime) -> Result<()> {
        if let Some((profiler, file)) = self.profiler.as_ref().zip(self.program.settings.profile.as_ref()) {
            profiler.finish()?;
            announce_file("the profile", file);
        }
        self.program.settings.dump_variables.iter().try_for_each(|name| write_file(name, &tools::variables(rt), false))
    }

    fn report(&self, stop: &Stop) {
        console::report(stop);
    }

    fn review(&mut self, session: &mut Session, driver: &Driver<'_>, failure: Option<&Stop>) -> Result<()> {
        let (Session { engine, rt, .. }, Program { compiled, settings }) = (session, self.program);
        let times = self.sampler.take().and_then(|sampler| sampler.report(compiled.tree(), &engine.sources));
        if let Some(store) = self.store.take().filter(|_| failure.is_none()) {
            store.save(rt, &compiled.written.functions, &engine.sources)?;
        }
        let Some(file) = settings.explain.as_ref().filter(|_| engine.tiers.has_begun()) else { return Ok(()) };
        engine.tiers.settle(rt);
        let mut report = engine.explain(compiled.tree());
        if engine.program.rules.main.is_some() {
            report = format!("{report}\n{}", driver.explain(rt));
        }
        if let Some(times) = times {
            report = format!("{report}\n{times}");
        }
        if file.is_empty() {
            complain(report);
            return Ok(());
        }
        write_file(file, format!("{report}\n").as_bytes(), false)
    }
}
