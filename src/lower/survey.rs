//! What must be known of the whole program before any of it is lowered.

use jitawk_ir::{Place, Traits};
use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::variables::Special;

use super::Features;
use crate::syntax::ast::{Expr, ExprKind, Program, Var};

/// The rare things that a program may do, which the code of other programs need not allow for.
pub struct Survey {
    pub traits: Traits,
    /// Whether `SYMTAB` or `FUNCTAB` is passed to a function.
    passes_symbol_table: bool,
    /// Whether `NF` may hold something other than the count.
    pub assigns_field_count: bool,
}

/// Whether `expr` may change an element of a special array, other than by a plain assignment that
/// `is_harmless` accepts, given the subscripts and the value.
fn may_change(expr: &Expr, array: Special, is_harmless: impl Fn(&[Expr], &Expr) -> bool) -> bool {
    let is_it =
        |expr: &Expr| matches!(expr.ungrouped().kind, ExprKind::Var(Var::Global(index)) if index == array as usize);
    match &expr.kind {
        ExprKind::Assign(None, target, value) if let ExprKind::Element(base, subscripts) = &target.kind => {
            is_it(base) && !is_harmless(subscripts, value)
        }
        ExprKind::Builtin(Builtin::Length | Builtin::Isarray | Builtin::Typeof, _) => false,
        ExprKind::Builtin(_, arguments) | ExprKind::Call(_, arguments) | ExprKind::IndirectCall(_, arguments)
            if arguments.iter().any(is_it) =>
        {
            true
        }
        _ => expr.target().is_some_and(|target| target.root() == Some(Var::Global(array as usize))),
    }
}

fn names_a_function(how: &Expr) -> bool {
    !how.literal().is_some_and(|name| name.is_empty() || name.starts_with(b"@"))
}

impl Survey {
    /// Looks at every expression, whether or not it can be reached.
    pub fn of(program: &Program, options: Features) -> Survey {
        let mentions = |special: Special| program.globals[special as usize].first_use.is_some();
        let is_open = program.loads("xml") || !program.libraries.is_empty() || options.debugs();
        // These may put arrays within arrays, though the program never does.
        let may_nest = ["filefuncs", "json", "rwarray"].iter().any(|name| program.loads(name));
        let mut traits = Traits {
            reflects: mentions(Special::Symtab) || is_open,
            untyped_elements: may_nest,
            changes_operands: options.debugs(),
            ..Traits::default()
        };
        let loads_variables = program.loads("rwarray");
        let mut assigns_field_count = options.debugs();
        let mut passes_symbol_table = false;
        program.walk_expressions(&mut |expr| {
            assigns_field_count |= expr.target().and_then(Expr::as_global) == Some(Special::Nf as usize);
            traits.changes_operands |=
                may_change(expr, Special::Argv, |_, value| value.literal().is_some_and(|text| !text.contains(&b'=')));
            traits.calls_by_name |= may_change(expr, Special::Procinfo, |subscripts, value| {
                subscripts.len() > 1
                    || subscripts[0].literal().is_some_and(|key| key != b"sorted_in")
                    || !names_a_function(value)
            });
            if let ExprKind::Call(_, arguments) | ExprKind::IndirectCall(_, arguments) = &expr.kind {
                passes_symbol_table |= arguments.iter().filter_map(Expr::as_global).any(is_symbol_table);
            }
            match &expr.kind {
                ExprKind::IndirectCall(..) => {
                    traits.calls_by_name = true;
                    traits.reflects |= loads_variables;
                }
                ExprKind::Builtin(Builtin::Asort | Builtin::Asorti, arguments) => {
                    traits.calls_by_name |= arguments.get(2).is_some_and(names_a_function)
                }
                ExprKind::Call(name, _) => traits.reflects |= loads_variables && name == Builtin::Readall.name(),
                _ => {}
            }
        });
        traits.calls_by_name |= traits.reflects;
        Survey { traits, assigns_field_count, passes_symbol_table }
    }

    /// Whether a variable may turn out to be `SYMTAB` or `FUNCTAB`.
    pub fn may_be_symbol_table(&self, variable: Place) -> bool {
        match variable {
            Place::Global(global) => is_symbol_table(global.index()),
            _ => self.passes_symbol_table,
        }
    }
}

fn is_symbol_table(global: usize) -> bool {
    matches!(Special::at(global), Some(Special::Symtab | Special::Functab))
}
