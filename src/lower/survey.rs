//! Scans the whole program for the facts that must be known before any of it is lowered.

use jitawk_ir::Place;
use jitawk_vocabulary::Special;

use super::Features;
use super::saved_rows::SavedRows;
use crate::syntax::ast::{Expr, ExprKind, Program, StmtKind};

/// Two rare things that a program may do. A program that does not do them gets cheaper instructions. Memory safety
/// rests on neither flag.
pub struct Survey {
    /// Whether `SYMTAB` or `FUNCTAB` is passed to a function.
    passes_symbol_table: bool,
    /// Whether `NF` may be assigned, and so may hold something other than the number of fields.
    pub assigns_field_count: bool,
}

impl Survey {
    /// Looks at every expression, whether or not it can be reached.
    pub fn of(program: &Program, options: Features) -> Survey {
        let mut survey = Survey { passes_symbol_table: false, assigns_field_count: options.debugs() };
        program.walk_expressions(&mut |expr| {
            survey.assigns_field_count |= expr.target().and_then(Expr::as_global) == Some(Special::Nf as usize);
            if let ExprKind::Call(_, arguments) | ExprKind::IndirectCall(_, arguments) = &expr.kind {
                survey.passes_symbol_table |= arguments.iter().filter_map(Expr::as_global).any(is_symbol_table);
            }
        });
        survey
    }

    /// Whether a variable may turn out to be `SYMTAB` or `FUNCTAB`.
    pub fn may_be_symbol_table(&self, variable: Place) -> bool {
        match variable {
            Place::Global(global) => is_symbol_table(global.index()),
            _ => self.passes_symbol_table,
        }
    }
}

/// Whether `program` may give a record other names than its header's, or loops over names. Assigning to a name can add
/// a column only under `--output`, and only there is it enough to assign a saved record to `$0`.
pub fn edits_names(program: &Program, has_output: bool) -> bool {
    let mut found = has_output && SavedRows::of(program).restores();
    program.walk_expressions(&mut |expr| found |= has_output && expr.target().and_then(Expr::column_name).is_some());
    for body in program.bodies() {
        body.walk(&mut |stmt| {
            if let StmtKind::Delete(named) | StmtKind::ForIn { array: named, .. } = &stmt.kind {
                found |= named.column_name().is_some();
            }
        });
    }
    found
}

fn is_symbol_table(global: usize) -> bool {
    matches!(Special::at(global), Some(Special::Symtab | Special::Functab))
}
