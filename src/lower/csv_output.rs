//! Implements CSV output by rewriting `print` statements in the syntax tree, so that other programs pay nothing for it.
//!
//! ```text
//! print $1, x      =>    print csv_field($1), csv_field(x)
//! print            =>    print csv_record()
//! ```
//!
//! `printf`, and a `print` to `/dev/stderr`, are left alone.

use jitawk_runtime::builtins::tables::Item;
use jitawk_vocabulary::Builtin;

use crate::syntax::ast::{Expr, ExprKind, Program, Stmt, StmtKind};

/// Which `print` statements write CSV.
#[derive(Clone, Copy, PartialEq)]
pub enum Quoted {
    /// Every `print`, for `--csv-output`.
    All,
    /// For editing CSV in place: only a `print` with several items and no redirection. A lone item is taken to be a
    /// whole row already.
    Lists,
}

/// A copy of `program` in which the statements that `quoted` selects print each item as a CSV field, and `$0` as a CSV
/// row.
pub fn with_quoted_prints(program: &Program, quoted: Quoted) -> Program {
    let mut program = program.clone();
    let print = |span| Stmt { kind: StmtKind::Print { formatted: false, items: Vec::new(), to: None }, span };
    let actions = program.rules.iter_mut().map(|rule| rule.action.get_or_insert(print(rule.span.after())));
    for body in actions.chain(program.functions.iter_mut().map(|function| &mut function.body)) {
        statement(body, quoted);
    }
    program
}

fn statement(stmt: &mut Stmt, quoted: Quoted) {
    for inner in stmt.inner_mut() {
        statement(inner, quoted);
    }
    let StmtKind::Print { formatted: false, items, to } = &mut stmt.kind else { return };
    let is_only = items.len() <= 1;
    let is_message = to.as_ref().is_some_and(|(_, name)| name.literal() == Some(b"/dev/stderr"));
    if is_message || (quoted == Quoted::Lists && (is_only || to.is_some())) {
        return;
    }
    let record = |span| Expr { kind: ExprKind::Builtin(Builtin::CsvRecord, Vec::new()), span };
    for item in items.iter_mut() {
        let span = item.span;
        let place = match &item.ungrouped().kind {
            _ if item.is_whole_record() => {
                *item = record(span);
                continue;
            }
            _ if !is_only => Item::OneOfSeveral,
            ExprKind::String(_) => Item::LoneConstant,
            _ => Item::Alone,
        };
        let place = Expr { kind: ExprKind::Number(f64::from(place as u8)), span };
        *item = Expr { kind: ExprKind::Builtin(Builtin::CsvField, vec![item.clone(), place]), span };
    }
    items.extend(items.is_empty().then(|| record(stmt.span)));
}
