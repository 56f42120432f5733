//! Visits every part of a syntax tree, each before the parts within it.

use super::ast::{Expr, ExprKind, Program, Stmt, StmtKind};

impl Expr {
    /// The expressions directly within this one.
    pub fn children(&self) -> impl Iterator<Item = &Expr> {
        type Child<'a> = Option<&'a Expr>;
        let (first, list, last): (Child<'_>, &[Expr], Child<'_>) = match &self.kind {
            ExprKind::Number(_) | ExprKind::Var(_) | ExprKind::String(_) | ExprKind::Translated(_) => {
                Default::default()
            }
            ExprKind::Regex(_) | ExprKind::TypedRegex(_) => Default::default(),
            ExprKind::Field(only) | ExprKind::Unary(_, only) => (Some(only), Default::default(), None),
            ExprKind::Step { target, .. } => (Some(target), Default::default(), None),
            ExprKind::Element(first, list) | ExprKind::IndirectCall(first, list) => (Some(first), list, None),
            ExprKind::Group(list) | ExprKind::Concat(list) => (None, list, None),
            ExprKind::Builtin(_, list) | ExprKind::Call(_, list) => (None, list, None),
            ExprKind::Assign(_, left, right) | ExprKind::Binary(_, left, right) => {
                (Some(left), Default::default(), Some(right))
            }
            ExprKind::Conditional(parts) => (None, &parts[..], None),
            ExprKind::In(list, array) => (None, list, Some(array)),
            ExprKind::Getline { from, target } => {
                let name = from.iter().next().map(|(_, name)| &**name);
                (name, Default::default(), target.iter().next().map(|target| &**target))
            }
        };
        first.into_iter().chain(list).chain(last)
    }
}

impl Stmt {
    /// The expressions that belong to this statement itself.
    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Expr(only) | StmtKind::Delete(only) | StmtKind::If(only, ..) => vec![only],
            StmtKind::While(only, _) | StmtKind::Do(_, only) => vec![only],
            StmtKind::Print { items, to, .. } => items.iter().chain(to.iter().map(|(_, name)| name)).collect(),
            StmtKind::For { condition: maybe, .. } | StmtKind::Exit(maybe) | StmtKind::Return(maybe) => {
                maybe.iter().collect()
            }
            StmtKind::ForIn { key, array, .. } => vec![key, array],
            StmtKind::Switch(subject, cases) => {
                [subject].into_iter().chain(cases.iter().flat_map(|case| case.label.iter())).collect()
            }
            StmtKind::Block(_) | StmtKind::Break | StmtKind::Continue | StmtKind::Next | StmtKind::NextFile => {
                Vec::new()
            }
        }
    }
}

/// Defines `inner` and `inner_mut` from a single list of which statements lie within which.
macro_rules! inner_statements {
    ($inner:ident, $iter:ident, $($mutable:tt)?) => {
        impl Stmt {
            /// The statements directly within this one.
            pub fn $inner(&$($mutable)? self) -> Vec<&$($mutable)? Stmt> {
                match &$($mutable)? self.kind {
                    StmtKind::Block(body) => body.$iter().collect(),
                    StmtKind::If(_, then, otherwise) => [then].into_iter().chain(otherwise).map(|inner| &$($mutable)? **inner).collect(),
                    StmtKind::While(_, body) | StmtKind::Do(body, _) | StmtKind::ForIn { body, .. } => vec![body],
                    StmtKind::For { start, step, body, .. } => start.$iter().chain(step).chain([body]).map(|inner| &$($mutable)? **inner).collect(),
                    StmtKind::Switch(_, cases) => cases.$iter().flat_map(|case| case.body.$iter()).collect(),
                    _ => Vec::new(),
                }
            }
        }
    };
}

inner_statements!(inner, iter,);
inner_statements!(inner_mut, iter_mut, mut);

impl Expr {
    /// Visits this expression and all those within it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        for child in self.children() {
            child.walk(visit);
        }
    }

    /// Whether `test` holds for this expression or any within it.
    pub fn any(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.children().any(|child| child.any(test))
    }
}

impl Stmt {
    /// Visits this statement and all those within it, but no expression.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Stmt)) {
        visit(self);
        for inner in self.inner() {
            inner.walk(visit);
        }
    }

    /// Visits every expression in this statement and in those within it, at any depth.
    pub fn walk_expressions<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        self.walk(&mut |stmt| stmt.expressions().into_iter().for_each(|expr| expr.walk(visit)));
    }

    /// Whether `test` holds for an expression anywhere within.
    pub fn any_expression(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        self.expressions().into_iter().any(|expr| expr.any(test))
            || self.inner().into_iter().any(|inner| inner.any_expression(test))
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

    /// Whether the program has an `@"name"` or an `@(name)`.
    pub fn uses_names(&self) -> bool {
        let mut found = false;
        self.walk_expressions(&mut |expr| found |= expr.column_name().is_some());
        found
    }

    /// Visits every expression of the program: first the patterns, then the actions and functions.
    pub fn walk_expressions<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        for pattern in self.rules.iter().flat_map(|rule| &rule.patterns) {
            pattern.walk(visit);
        }
        for body in self.bodies() {
            body.walk_expressions(visit);
        }
    }
}
