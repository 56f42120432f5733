//! One run of the command, from the program's text to the exit status.

mod progress;

use std::sync::Arc;

use jitawk_runtime::io::split_assignment;
use jitawk_runtime::variables::Special;
use jitawk_runtime::{Result, Runtime, Stop, fatal};

use crate::console::{answer, complain, write_file};
use crate::engine::profiler::Profiler;
use crate::engine::{Executable, setup};
use crate::parallel::Driver;
use crate::settings::Settings;
use crate::stack::Stack;
use crate::syntax::{self, Diagnostic, Level, Sources, ast};
use crate::tools::lint::{self, Lint};
use crate::tools::{self, pretty};
use crate::{lower, status};

/// Parses and runs a program, and returns the exit status.
pub fn run(settings: &Settings, stack: Stack) -> i32 {
    setup::choose_notation(settings);
    let (dialect, has_header) = (settings.dialect, settings.reading.header.is_some());
    let mut context = syntax::Context {
        dialect,
        sandbox: settings.sandbox,
        has_header,
        max_depth: stack.max_nesting(),
        ..Default::default()
    };
    let parsed = syntax::parse(&settings.program, &mut context);
    let sources = Arc::new(context.sources);
    context.warnings.iter().for_each(|warning| complain(warning.render(&sources)));
    let outcome = parsed.and_then(|tree| match (&settings.pretty_print, &settings.profile) {
        _ if settings.gen_pot => Ok(answer(tools::template(&tree, &sources))),
        (Some(name), None) => {
            let style = pretty::Style { profile: None, keeps_utf8: dialect.utf8, is_csv: settings.csv };
            let checked =
                report(&lint::check(&tree, &sources, None, settings.lint, settings.lint_old), &sources, settings);
            match checked.and_then(|()| write_file(name, &pretty::print(&tree, &sources, style), false)) {
                Err(Stop::Fatal(message)) => Err(Diagnostic::fatal(None, message)),
                _ => Ok(0),
            }
        }
        _ => run_tree(tree, &sources, settings, stack, context.warnings),
    });
    outcome.unwrap_or_else(|error| {
        complain(error.render(&sources));
        if error.level == Level::Fatal { status::FATAL } else { status::SYNTAX }
    })
}

fn report(warnings: &[Diagnostic], sources: &Sources, settings: &Settings) -> Result<()> {
    warnings.iter().for_each(|warning| complain(warning.render(sources)));
    if settings.lint == Some(Lint::Fatal) && !warnings.is_empty() {
        Err(fatal!("lint warnings are fatal"))
    } else {
        Ok(())
    }
}

fn run_tree(
    written: ast::Program,
    sources: &Arc<Sources>,
    settings: &Settings,
    stack: Stack,
    warnings: Vec<Diagnostic>,
) -> std::result::Result<i32, Box<Diagnostic>> {
    let quoting = setup::quoted_prints(&written, settings).map(|quoted| lower::with_quoted_prints(&written, quoted));
    let tree = quoting.as_ref().unwrap_or(&written);
    let mut assigned = settings
        .assignments
        .iter()
        .map(|(name, _)| name.as_str())
        .chain(settings.operands.iter().filter_map(|operand| Some(split_assignment(operand)?.0)));
    let lint = settings.lint.is_some()
        || assigned.any(|name| name == Special::Lint.name())
        || tree.globals[Special::Lint as usize].first_use.is_some();
    let program = lower::lower(
        tree,
        sources,
        lower::Options { lint, profile: settings.profile.is_some(), bignum: settings.bignum },
    )?;
    let options = setup::options(&program, tree, settings);
    let (engine, mut rt) = Executable::new(program, sources).instantiate(settings, options);
    rt.stack_limit = stack.limit;
    rt.make_current();
    warnings.into_iter().for_each(|warning| _ = rt.mark_warned(warning.message));
    let bar = progress::bar(settings);
    rt.options.reading.meter = bar.clone().map(|bar| Arc::new(move |bytes: usize| bar.inc(bytes as u64)) as _);
    let wipe_bar = || bar.iter().for_each(indicatif::ProgressBar::finish_and_clear);

    let mut driver = Driver::new(&engine, tree, settings);
    let outcome = setup::start(&engine, &mut rt, tree, settings).and_then(|()| {
        if let Some(stage) = settings.emit {
            engine.fix_premises(&rt, &settings.operands);
            return engine.emit(&rt, tree, stage).map(|text| rt.exit_status = answer(text));
        }
        if let Some(file) = &settings.profile {
            let profiler = engine.profiler.get_or_init(|| Profiler::new(file, &written, sources, settings.csv));
            rt.profile = Some(Arc::clone(&profiler.profile));
            if settings.ends_process {
                profiler.listen()?;
            }
        }
        engine.begin(&rt, settings, &settings.operands)?;
        if settings.lint.is_some() || settings.lint_old {
            let inferred = (engine.tiers.summary(&engine.program), engine.tiers.start());
            report(
                &lint::check(&written, sources, Some(inferred), settings.lint, settings.lint_old),
                sources,
                settings,
            )?;
        }
        engine.execute(&mut rt, &mut driver, wipe_bar)
    });
    wipe_bar();
    let status = conclude(&mut rt, outcome, |rt| {
        engine.profiler.get().map_or(Ok(()), |profiler| profiler.finish())?;
        settings.dump_variables.iter().try_for_each(|name| write_file(name, &tools::variables(rt), false))
    });
    if settings.explain && engine.tiers.has_begun() {
        complain(engine.explain(tree));
        engine.program.rules.main.into_iter().for_each(|_| complain(driver.explain(&rt)));
    }
    if settings.ends_process && !cfg!(debug_assertions) {
        // Freeing a large array piece by piece takes real time.
        std::mem::forget((rt, written));
    }
    Ok(status)
}

/// Reports how the program ended, closes its output, runs `tools`, and returns the exit status.
fn conclude(rt: &mut Runtime, outcome: Result<()>, tools: impl FnOnce(&mut Runtime) -> Result<()>) -> i32 {
    let judge = |rt: &mut Runtime, outcome: Result<()>| match outcome {
        Err(Stop::Fatal(message)) => {
            rt.flush_before_message();
            rt.report("error", message);
            Some(status::FATAL)
        }
        Err(Stop::HungUp) => Some(status::HUNG_UP),
        Err(Stop::OutputClosed) => Some(status::OUTPUT_CLOSED),
        _ => None,
    };
    let failure = judge(rt, outcome);
    rt.line = 0;
    let closed = rt.close_all().and(tools(rt));
    let late_failure = judge(rt, closed);
    failure.or(late_failure).unwrap_or(rt.exit_status)
}
