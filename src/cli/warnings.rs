//! Shows the warnings that are found without running the program: the ones that `--lint` asks for, and the likely
//! mistakes that are reported by default when standard error is a terminal.

use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_runtime::{Result, fatal};

use super::slips;
use crate::console::complain;
use crate::settings::Settings;
use crate::syntax::{Diagnostic, Sources, ast};
use crate::tools::lint::Lint;
use crate::tools::{lint, mistakes};

/// Warns of likely mistakes that the user has not asked about, mostly only at a terminal. Under `--lint`,
/// [`report_lint`] shows the results of [`mistakes::find`] instead, with its other warnings.
pub fn advise(tree: &ast::Program, sources: &Sources, settings: &Settings) {
    let is_wanted = settings.advises || settings.lint.is_some_and(|lint| lint != Lint::Invalid);
    if let Some(slip) = is_wanted.then(|| slips::suspect(settings)).flatten() {
        complain(format_args!("jitawk: warning: {slip}"));
    }
    let reads_data = settings.reading.has_names() || tree.loads("json");
    if reads_data && !settings.reading.is_quiet && settings.persist.is_none() {
        let keyword = mistakes::json_keyword(tree, &settings.assigned_names().collect::<Vec<_>>());
        keyword.into_iter().for_each(|warning| complain(warning.render(sources)));
    }
    if settings.advises {
        let mut warnings = mistakes::find(tree, &settings.assigned_names().collect::<Vec<_>>());
        warnings.extend(mistakes::undefined_calls(tree));
        warnings.sort_by_key(|warning| warning.span);
        for warning in warnings {
            complain(warning.render(sources));
        }
    }
}

/// Shows the warnings of `--lint`, and returns them.
pub fn report_lint(
    tree: &ast::Program,
    sources: &Sources,
    inferred: Option<(&Summary, &Start)>,
    settings: &Settings,
) -> Result<Vec<Diagnostic>> {
    let given: Vec<&str> = settings.assigned_names().collect();
    let warnings = lint::check(tree, sources, inferred, settings.lint, settings.lint_old, &given);
    for warning in &warnings {
        complain(warning.render(sources));
    }
    if settings.lint == Some(Lint::Fatal) && !warnings.is_empty() {
        return Err(fatal!("lint warnings are fatal"));
    }
    Ok(warnings)
}
