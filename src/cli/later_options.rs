//! Decides whether an option that follows `-f` or `-e` is meant for jitawk or for the AWK script.
//!
//! gawk passes an option that it does not know to the script, in `ARGV`, and scripts rely on that. An option that
//! jitawk has added, and marked `Origin::Later`, therefore gives a command line two readings:
//!
//! ```text
//! jitawk -f prog.awk --json file
//! plain reading:     the operands are `--json` and `file`, as in gawk
//! extended reading:  `--json` selects JSON input, and the only operand is `file`
//! ```
//!
//! The extended reading is chosen only if the plain one is sure to fail. Typically the script cannot see `ARGV`, and so
//! would try to read a file named `--json`, which does not exist.

use jitawk_runtime::system::{files, os_text};
use jitawk_vocabulary::Special;

use crate::settings::Settings;
use crate::syntax::ReadFiles;
use crate::syntax::ast::{Program, StmtKind, When};
use crate::{session, syntax};

/// Chooses between the `plain` reading of the command line, and the `extended` one in which more words are options.
/// Also returns the program files that were read in order to decide, so that they need not be read again.
pub fn choose(plain: Settings, extended: Settings, max_depth: usize) -> (Settings, ReadFiles) {
    let is_file = plain.operands.first().is_some_and(|name| files::facts(os_text(name), false).is_ok());
    // A persistent file may hold functions that look at `ARGV`.
    if is_file || plain.persist.is_some() {
        return (plain, ReadFiles::default());
    }
    let mut context = session::context(&extended, max_depth);
    let is_ours = syntax::parse(&extended.program, &mut context).map_or(true, |tree| {
        !sees_operands(&tree) && (opens_first_operand(&tree) || (tree.uses_names() && !plain.reading.has_names()))
    });
    (if is_ours { extended } else { plain }, context.files)
}

/// Whether the program could inspect its operands: through `ARGV`, `ARGC`, `SYMTAB` or a C extension.
fn sees_operands(tree: &Program) -> bool {
    let mentions = |special: Special| tree.globals[special as usize].first_use.is_some();
    [Special::Argv, Special::Argc, Special::Symtab].into_iter().any(mentions) || !tree.libraries.is_empty()
}

/// Whether the program fails if its first operand cannot be opened. `BEGINFILE` can skip such a file with `nextfile`.
fn opens_first_operand(tree: &Program) -> bool {
    let begin_file = || tree.rules.iter().filter(|rule| rule.when == When::BeginFile);
    let functions = tree.functions.iter().map(|function| &function.body).filter(|_| begin_file().next().is_some());
    let mut may_skip = false;
    for body in begin_file().filter_map(|rule| rule.action.as_ref()).chain(functions) {
        body.walk(&mut |stmt| may_skip |= matches!(stmt.kind, StmtKind::NextFile));
    }
    let mut reads_input = tree.rules.iter().any(|rule| rule.when != When::Begin);
    tree.walk_expressions(&mut |expr| {
        reads_input |= matches!(expr.kind, syntax::ast::ExprKind::Getline { from: None, .. });
    });
    reads_input && !may_skip
}
