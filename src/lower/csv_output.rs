//! `--csv-output`, as a rewriting of `print`, so that other programs pay nothing for it.

use jitawk_runtime::builtins::Builtin;

use crate::syntax::ast::{Expr, ExprKind, Program, Stmt, StmtKind};

/// A copy in which each item of each `print` is a field of CSV, and `$0` a row of them.
pub fn with_quoted_prints(program: &Program) -> Program {
    let mut program = program.clone();
    let print = |span| Stmt { kind: StmtKind::Print { formatted: false, items: Vec::new(), to: None }, span };
    let actions = program.rules.iter_mut().map(|rule| rule.action.get_or_insert(print(rule.span)));
    actions.chain(program.functions.iter_mut().map(|function| &mut function.body)).for_each(statement);
    program
}

fn statement(stmt: &mut Stmt) {
    stmt.inner_mut().into_iter().for_each(statement);
    let StmtKind::Print { formatted: false, items, to } = &mut stmt.kind else { return };
    if matches!(to, Some((_, Expr { kind: ExprKind::String(name), .. })) if name.0 == b"/dev/stderr") {
        return;
    }
    let record = |span| Expr { kind: ExprKind::Builtin(Builtin::CsvRecord, Vec::new()), span };
    let is_only = items.len() == 1;
    for item in items.iter_mut() {
        let span = item.span;
        *item = match &item.ungrouped().kind {
            ExprKind::Field(number) if matches!(number.ungrouped().kind, ExprKind::Number(0.0)) => record(span),
            // `print ""` is meant as a blank line.
            kind => {
                let alone =
                    Expr { kind: ExprKind::Number(f64::from(is_only && !matches!(kind, ExprKind::String(_)))), span };
                Expr { kind: ExprKind::Builtin(Builtin::CsvField, vec![item.clone(), alone]), span }
            }
        };
    }
    items.extend(items.is_empty().then(|| record(stmt.span)));
}
