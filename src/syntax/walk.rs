//! Visits every part of a syntax tree, each before the parts within it.

use super::ast::{Expr, ExprKind, Program, Stmt, StmtKind};

impl Expr {
    /// The expressions directly within this one.
    pub fn children(&self) -> impl Iterator<Item = &Expr> {
        let (first, list, last): (Option<&Expr>, &[Expr], Option<&Expr>) = match &self.kind {
            ExprKind::Number(_) | ExprKind::Var(_) => (None, &[], None),
            ExprKind::String(_) | ExprKind::Translated(_) | ExprKind::Regex(_) | ExprKind::TypedRegex(_) => {
                (None, &[], None)
            }
            ExprKind::Field(only) | ExprKind::Step { target: only, .. } | ExprKind::Unary(_, only) => {
                (Some(only), &[], None)
            }
            ExprKind::Element(first, list) | ExprKind::IndirectCall(first, list) => (Some(first), list, None),
            ExprKind::Group(list) | ExprKind::Concat(list) | ExprKind::Builtin(_, list) | ExprKind::Call(_, list) => {
                (None, list, None)
            }
            ExprKind::Assign(_, left, right) | ExprKind::Binary(_, left, right) => (Some(left), &[], Some(right)),
            ExprKind::Conditional(parts) => (None, &parts[..], None),
            ExprKind::In(list, array) => (None, list, Some(array)),
            ExprKind::Getline { from, target } => (from.as_ref().map(|(_, name)| &**name), &[], target.as_deref()),
        };
        first.into_iter().chain(list).chain(last)
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.children().for_each(|child| child.walk(visit));
    }

    pub fn any(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.children().any(|child| child.any(test))
    }
}

impl Stmt {
    /// The expressions that belong to this statement itself.
    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Expr(only)
            | StmtKind::Delete(only)
            | StmtKind::If(only, ..)
            | StmtKind::While(only, _)
            | StmtKind::Do(_, only) => vec![only],
            StmtKind::Print { items, to, .. } => items.iter().chain(to.iter().map(|(_, name)| name)).collect(),
            StmtKind::For { condition: maybe, .. } | StmtKind::Exit(maybe) | StmtKind::Return(maybe) => {
                maybe.iter().collect()
            }
            StmtKind::ForIn { key, array, .. } => vec![key, array],
            StmtKind::Switch(subject, cases) => {
                [subject].into_iter().chain(cases.iter().filter_map(|case| case.label.as_ref())).collect()
            }
            StmtKind::Block(_) | StmtKind::Break | StmtKind::Continue | StmtKind::Next | StmtKind::NextFile => {
                Vec::new()
            }
        }
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Stmt)) {
        visit(self);
        match &self.kind {
            StmtKind::Block(body) => body.iter().for_each(|inner| inner.walk(visit)),
            StmtKind::If(_, then, otherwise) => [then].into_iter().chain(otherwise).for_each(|inner| inner.walk(visit)),
            StmtKind::While(_, body) | StmtKind::Do(body, _) | StmtKind::ForIn { body, .. } => body.walk(visit),
            StmtKind::For { start, step, body, .. } => {
                start.iter().chain(step).chain([body]).for_each(|inner| inner.walk(visit))
            }
            StmtKind::Switch(_, cases) => cases.iter().flat_map(|case| &case.body).for_each(|inner| inner.walk(visit)),
            _ => {}
        }
    }

    pub fn walk_expressions<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        self.walk(&mut |stmt| stmt.expressions().into_iter().for_each(|expr| expr.walk(visit)));
    }
}

impl Program {
    /// The actions of the rules, then the bodies of the functions.
    pub fn bodies(&self) -> impl Iterator<Item = &Stmt> {
        self.rules
            .iter()
            .filter_map(|rule| rule.action.as_ref())
            .chain(self.functions.iter().map(|function| &function.body))
    }

    pub fn walk_expressions<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        self.rules.iter().flat_map(|rule| &rule.patterns).for_each(|pattern| pattern.walk(visit));
        self.bodies().for_each(|body| body.walk_expressions(visit));
    }
}
