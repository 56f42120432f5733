//! The record rules as one statement, without what cannot run in the rest of the current file, and
//! with `abandon` in place of what only the main thread may do.

use jitawk_runtime::Runtime;
use jitawk_runtime::instance::builtins::{Builtin, Effects};
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::array::Key;
use jitawk_runtime::value::{Val, Value};

use super::{Statements, call};
use crate::syntax::ast::{Binary, Expr, ExprKind, Program, Rule, Stmt, StmtKind, Unary, Var, When};

struct Pruner<'a> {
    tree: &'a Program,
    rt: &'a Runtime,
}

/// Prunes the rules, and each function that they may still call. The other functions are left out.
pub fn prune(tree: &Program, rt: &Runtime) -> Statements {
    let pruner = Pruner { tree, rt };
    let rules = tree.rules.iter().filter(|rule| rule.when == When::Record).map(as_statement).collect();
    let mut code =
        Statements { rules: Stmt::block(rules, Default::default()), functions: vec![None; tree.functions.len()] };
    let mut unvisited = Vec::new();
    pruner.statement(&mut code.rules);
    let calls = |body: &Stmt, unvisited: &mut Vec<usize>| {
        body.walk_expressions(&mut |expr| unvisited.extend(super::callee(tree, expr)))
    };
    calls(&code.rules, &mut unvisited);
    while let Some(position) = unvisited.pop() {
        if code.functions[position].is_none() {
            let body = code.functions[position].insert(tree.functions[position].body.clone());
            pruner.statement(body);
            calls(body, &mut unvisited);
        }
    }
    code
}

fn as_statement(rule: &Rule) -> Stmt {
    let print = Stmt { kind: StmtKind::Print { formatted: false, items: Vec::new(), to: None }, span: rule.span };
    let action = rule.action.clone().unwrap_or(print);
    match &rule.patterns[..] {
        [] => action,
        [pattern] => Stmt { kind: StmtKind::If(pattern.clone(), Box::new(action), None), span: rule.span },
        // Whether a record is within a range depends on those before it.
        _ => call(Builtin::Abandon, Vec::new(), rule.span).into(),
    }
}

fn special(expr: &Expr) -> Option<Special> {
    expr.as_global().and_then(Special::at)
}

/// Whether control can go on past `stmt`.
fn falls_through(stmt: &Stmt) -> bool {
    match &stmt.kind {
        StmtKind::Next => false,
        StmtKind::Block(body) => body.iter().all(falls_through),
        _ => !super::is_abandon(stmt),
    }
}

impl Pruner<'_> {
    /// A value that stays the same for the rest of the file. Assigning any of these abandons.
    fn fixed(&self, expr: &Expr) -> Option<Value> {
        match &expr.ungrouped().kind {
            ExprKind::Number(number) => Some(Value::new(*number)),
            ExprKind::String(text) => Some(Value::string(&text.0)),
            ExprKind::Element(array, subscripts) if special(array) == Some(Special::Argv) => {
                let [Expr { kind: ExprKind::Number(index), .. }] = subscripts[..] else { return None };
                let operands = self.rt.elements(self.rt.special(Special::Argv))?;
                operands.get(&Key::integers(&[Key::integer_part(index)?])).map(Value::new)
            }
            _ => special(expr)
                .filter(|special| matches!(special, Special::Filename | Special::Argind))
                .map(|special| Value::new(self.rt.special(special))),
        }
    }

    /// What `condition` is for every later record of the file, if that is known.
    fn truth(&self, condition: &Expr) -> Option<bool> {
        let counter = |expr: &Expr| {
            special(expr)
                .filter(|special| matches!(special, Special::Nr | Special::Fnr))
                .map(|special| self.rt.special(special).to_number(&self.rt.notation) + 1.0)
        };
        let passed = |next: f64, limit: &Expr| self.fixed(limit)?.get().as_number().filter(|&limit| next > limit);
        match &condition.ungrouped().kind {
            ExprKind::Unary(Unary::Not, operand) => self.truth(operand).map(|truth| !truth),
            ExprKind::Binary(Binary::And, left, right) => {
                if self.truth(left)? {
                    self.truth(right)
                } else {
                    Some(false)
                }
            }
            ExprKind::Binary(Binary::Or, left, right) => {
                if self.truth(left)? {
                    Some(true)
                } else {
                    self.truth(right)
                }
            }
            &ExprKind::Binary(Binary::Compare(relation), ref left, ref right) => {
                let between = |left: f64, right: f64| Relation::holds(relation, left.partial_cmp(&right));
                match (counter(left), counter(right)) {
                    (Some(left), Some(right)) => Some(between(left, right)),
                    (Some(next), None) => Some(between(next, passed(next, right)?)),
                    (None, Some(next)) => Some(between(passed(next, left)?, next)),
                    (None, None) => Some(self.rt.relate(relation, self.fixed(left)?.get(), self.fixed(right)?.get())),
                }
            }
            _ => None,
        }
    }

    fn needs_main_thread(&self, expr: &Expr) -> bool {
        let is_setting = |var: Option<Var>| matches!(var, Some(Var::Global(index)) if Special::at(index).is_some_and(|special| !matches!(special, Special::Nf | Special::Rstart | Special::Rlength)));
        let is_special_array =
            |argument: &Expr| special(argument).is_some_and(|special| self.rt.special(special).as_array().is_some());
        match &expr.kind {
            _ if expr.target().is_some_and(|target| is_setting(target.root())) => true,
            ExprKind::Getline { .. } | ExprKind::IndirectCall(..) | ExprKind::Translated(_) => true,
            ExprKind::Call(_, arguments) => {
                super::callee(self.tree, expr).is_none() || arguments.iter().any(is_special_array)
            }
            ExprKind::Builtin(Builtin::Asort | Builtin::Asorti, arguments) if arguments.len() > 2 => true,
            ExprKind::Builtin(Builtin::Strftime, arguments) if arguments.len() < 2 => true,
            // These read only the time zone, unless the program can change that.
            ExprKind::Builtin(Builtin::Strftime | Builtin::Mktime, _) => {
                self.rt.special(Special::Environ) != Val::UNSET
            }
            ExprKind::Builtin(builtin, arguments) => {
                builtin.effects().has(Effects::WORLD) || arguments.iter().any(is_special_array)
            }
            _ => false,
        }
    }

    fn statement(&self, stmt: &mut Stmt) {
        if let StmtKind::If(condition, then, otherwise) = &mut stmt.kind {
            if let Some(truth) = self.truth(condition) {
                *stmt = if truth { Some(&**then) } else { otherwise.as_deref() }
                    .cloned()
                    .unwrap_or(Stmt::block(Vec::new(), stmt.span));
                return self.statement(stmt);
            }
            // In `NR == 1 || x < low` and `NR > 1 && ...`, only the second part is left.
            while let ExprKind::Binary(Binary::And | Binary::Or, left, right) = &condition.kind
                && self.truth(left).is_some()
            {
                *condition = (**right).clone();
            }
        }
        let is_barred = match &stmt.kind {
            StmtKind::Exit(_) | StmtKind::NextFile | StmtKind::Print { to: Some(_), .. } => true,
            StmtKind::ForIn { key, .. } => self.rt.sorts_walks() || special(key).is_some(),
            StmtKind::Delete(target) => {
                matches!(target.root(), Some(Var::Global(index)) if Special::at(index).is_some())
            }
            _ => false,
        };
        if is_barred || stmt.expressions().into_iter().any(|expr| expr.any(&|expr| self.needs_main_thread(expr))) {
            *stmt = call(Builtin::Abandon, Vec::new(), stmt.span).into();
        }
        for inner in stmt.inner_mut() {
            self.statement(inner);
        }
        if let StmtKind::Block(body) = &mut stmt.kind {
            let flattened = body
                .drain(..)
                .flat_map(|inner| if let StmtKind::Block(parts) = inner.kind { parts } else { vec![inner] });
            *body = flattened.collect();
            body.truncate(body.iter().position(|inner| !falls_through(inner)).map_or(usize::MAX, |last| last + 1));
        }
    }
}
