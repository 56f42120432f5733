//! Carries out a command line: runs the program with its tools, reports on it, and gives the exit status.

use std::rc::Rc;
use std::sync::Arc;

use jitawk_runtime::{Result, Runtime, Stop, fatal};

use super::{Request, progress};
use crate::console::{answer, complain, write_file};
use crate::engine::profiler::Profiler;
use crate::parallel::Driver;
use crate::session::{self, Compiled, Parsed, Session};
use crate::settings::Settings;
use crate::stack::{self, Stack};
use crate::status;
use crate::syntax::{Diagnostic, Level, Sources, ast};
use crate::tools::lint::{self, Lint};
use crate::tools::{self, pretty};

/// Runs a command line, whose first word is the command's name, and returns the exit status. The run owns the
/// process. With `ends_process`, its memory is left for the system to take back.
pub fn main(arguments: Vec<Vec<u8>>, ends_process: bool) -> i32 {
    match super::parse(arguments) {
        Ok(Request::Run(mut settings)) => {
            settings.surroundings.owns_process = true;
            stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| run_text(&settings, stack, ends_process))
        }
        Ok(Request::Print(text)) => answer(text),
        Err(problem) => {
            complain(format_args!("jitawk: error: {}", problem.message));
            problem.status
        }
    }
}

fn run_text(settings: &Settings, stack: Stack, ends_process: bool) -> i32 {
    let Parsed { tree, sources, warnings } = session::parse(settings, stack.max_nesting());
    for warning in &warnings {
        complain(warning.render(&sources));
    }
    let outcome = tree.and_then(|tree| match (&settings.pretty_print, &settings.profile) {
        _ if settings.gen_pot => Ok(answer(tools::template(&tree, &sources))),
        (Some(file), None) => match pretty_print(&tree, &sources, settings, file) {
            Err(Stop::Fatal(message)) => Err(Diagnostic::fatal(None, message)),
            _ => Ok(0),
        },
        _ => Ok(run_program(Compiled::new(tree, &sources, warnings, settings)?, settings, stack, ends_process)),
    });
    outcome.unwrap_or_else(|error| {
        complain(error.render(&sources));
        if error.level == Level::Fatal { status::FATAL } else { status::SYNTAX }
    })
}

fn pretty_print(tree: &ast::Program, sources: &Sources, settings: &Settings, file: &[u8]) -> Result<()> {
    report_lint(&lint::check(tree, sources, None, settings.lint, settings.lint_old), sources, settings)?;
    let style = pretty::Style { profile: None, keeps_utf8: settings.dialect.utf8, is_csv: settings.csv };
    write_file(file, &pretty::print(tree, sources, style), false)
}

fn report_lint(warnings: &[Diagnostic], sources: &Sources, settings: &Settings) -> Result<()> {
    for warning in warnings {
        complain(warning.render(sources));
    }
    if settings.lint == Some(Lint::Fatal) && !warnings.is_empty() {
        return Err(fatal!("lint warnings are fatal"));
    }
    Ok(())
}

fn run_program(compiled: Compiled, settings: &Settings, stack: Stack, ends_process: bool) -> i32 {
    let mut session = Session::new(&compiled, settings, stack);
    let engine = Rc::clone(&session.engine);
    let bar = progress::bar(settings);
    session.rt.options.reading.meter = bar.clone().map(|bar| Arc::new(move |bytes: usize| bar.inc(bytes as u64)) as _);
    let wipe_bar = || {
        if let Some(bar) = &bar {
            bar.finish_and_clear();
        }
    };

    let mut driver = Driver::new(&engine, compiled.tree(), settings);
    let outcome = session.start(&compiled, settings, |_| Ok(())).and_then(|()| {
        if let Some(stage) = settings.emit {
            engine.fix_premises(&session.rt, &settings.operands);
            session.rt.exit_status = answer(engine.emit(&session.rt, compiled.tree(), stage)?);
            return Ok(());
        }
        begin_with_tools(&mut session, &compiled, settings, ends_process)?;
        engine.execute(&mut session.rt, &mut driver, wipe_bar)
    });
    wipe_bar();

    let finish_tools = |rt: &mut Runtime| {
        engine.profiler.get().map_or(Ok(()), |profiler| profiler.finish())?;
        settings.dump_variables.iter().try_for_each(|name| write_file(name, &tools::variables(rt), false))
    };
    let mut failure = None;
    session.conclude(outcome, finish_tools, |stop| _ = failure.get_or_insert(report(stop)));
    if settings.explain && engine.tiers.has_begun() {
        complain(engine.explain(compiled.tree()));
        if engine.program.rules.main.is_some() {
            complain(driver.explain(&session.rt));
        }
    }
    let status = failure.unwrap_or(session.rt.exit_status);
    drop(driver);
    if ends_process && !cfg!(debug_assertions) {
        // Freeing a large array piece by piece takes real time.
        std::mem::forget((session, compiled));
    }
    status
}

/// Gets ready to run, with what `--profile` and `--lint` do first.
fn begin_with_tools(session: &mut Session, compiled: &Compiled, settings: &Settings, ends_process: bool) -> Result<()> {
    let (engine, sources) = (&session.engine, &compiled.executable.sources);
    if let Some(file) = &settings.profile {
        let profiler = engine.profiler.get_or_init(|| Profiler::new(file, &compiled.written, sources, settings.csv));
        session.rt.profile = Some(Arc::clone(&profiler.profile));
        if ends_process {
            profiler.listen()?;
        }
    }
    engine.begin(&session.rt, settings, &settings.operands)?;
    if settings.lint.is_some() || settings.lint_old {
        let inferred = (engine.tiers.summary(&engine.program), engine.tiers.start());
        let warnings = lint::check(&compiled.written, sources, Some(inferred), settings.lint, settings.lint_old);
        report_lint(&warnings, sources, settings)?;
    }
    Ok(())
}

/// Says why a run has failed, if there is anything to say, and returns the exit status.
fn report(stop: Stop) -> i32 {
    match stop {
        Stop::HungUp => status::HUNG_UP,
        Stop::OutputClosed => status::OUTPUT_CLOSED,
        Stop::Fatal(message) => {
            complain(format_args!("jitawk: error: {message}"));
            status::FATAL
        }
        _ => status::FATAL,
    }
}
