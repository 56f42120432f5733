//! Rewrites the rules into the worker's part and the replay's.
//!
//! Deferring a statement makes whatever it assigns ordered, which may defer other statements, so the
//! rewriting is repeated until the roles stand still.

use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::instance::parallel::Sum;
use jitawk_runtime::instance::variables::Special;

use super::patterns::{self, Addition, Extreme};
use super::usage::Use;
use super::{Planner, Role, Statements, call, callee, is_abandon};
use crate::syntax::Span;
use crate::syntax::ast::{Binary, Case, Expr, ExprKind, Operator, Stmt, StmtKind, Unary, Var};

/// The two halves of the rules, and what was or could not be deferred.
pub struct Rewritten {
    pub worker: Statements,
    pub replay: Statements,
    /// How many statements are deferred, and how many of those only for a new extreme.
    pub deferred: usize,
    pub extremes: usize,
    /// The statements that use an ordered variable but cannot be deferred, each with that variable.
    pub undeferrable: Vec<(Span, usize)>,
}

struct Rewriter<'a> {
    planner: &'a Planner<'a>,
    uses: &'a [Use],
    roles: &'a mut [Role],
    sums: &'a [Sum],
    /// For each function, whether it uses nothing but scalar parameters, so that the replay can call it.
    closed: &'a [bool],
    changed: bool,
    cases: Vec<Case>,
    extremes: usize,
    undeferrable: Vec<(Span, usize)>,
}

fn number(value: impl Into<f64>, span: Span) -> Expr {
    Expr { kind: ExprKind::Number(value.into()), span }
}

fn count(value: usize, span: Span) -> Expr {
    number(value as f64, span)
}

/// Whether both are the same variable, or the same field by its number.
fn is_same_place(first: &Expr, second: &Expr) -> bool {
    match (&first.kind, &second.kind) {
        (ExprKind::Var(first), ExprKind::Var(second)) => first == second,
        (ExprKind::Field(first), ExprKind::Field(second)) => {
            matches!((&first.kind, &second.kind), (ExprKind::Number(first), ExprKind::Number(second)) if first == second)
        }
        _ => false,
    }
}

/// Whether `expr` itself uses the record without naming a field.
fn implies_record(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Builtin(Builtin::Length, arguments) => arguments.is_empty(),
        ExprKind::Builtin(Builtin::Sub | Builtin::Gsub, arguments) => arguments.len() < 3,
        ExprKind::Builtin(Builtin::Gensub, arguments) => arguments.len() < 4,
        _ => false,
    }
}

/// Whether the child of `parent` at `position` is a place where `/re/` is the regex itself.
fn takes_regex(parent: &ExprKind, position: usize) -> bool {
    match parent {
        ExprKind::Binary(Binary::Match | Binary::NotMatch, ..) => position == 1,
        ExprKind::Builtin(builtin, _) => {
            builtin.parameter(position).is_some_and(|parameter| matches!(parameter.of, Type::Regex | Type::Pattern))
        }
        _ => false,
    }
}

fn closed_functions(planner: &Planner<'_>, code: &Statements) -> Vec<bool> {
    let mut closed: Vec<bool> = code.functions.iter().map(Option::is_some).collect();
    loop {
        let is_open = |expr: &Expr| {
            let tests_record = |(position, child): (usize, &Expr)| {
                matches!(child.kind, ExprKind::Regex(_)) && !takes_regex(&expr.kind, position)
            };
            matches!(
                expr.kind,
                ExprKind::Var(Var::Global(_))
                    | ExprKind::Field(_)
                    | ExprKind::Builtin(Builtin::Match | Builtin::Abandon, _)
            ) || matches!(expr.kind, ExprKind::Element(..) | ExprKind::In(..))
                || matches!(expr.kind, ExprKind::Builtin(builtin, _) if builtin.parameters().any(|parameter| parameter.of == Type::Array))
                || implies_record(expr)
                || expr.children().enumerate().any(tests_record)
                || callee(planner.tree, expr).is_some_and(|position| !closed[position])
        };
        let opens = |body: &Stmt| {
            let mut open = body.any_expression(&is_open);
            body.walk(&mut |stmt| {
                open |= matches!(
                    stmt.kind,
                    StmtKind::Next | StmtKind::Print { .. } | StmtKind::Delete(_) | StmtKind::ForIn { .. }
                ) || stmt.expressions().iter().any(|expr| matches!(expr.kind, ExprKind::Regex(_)));
            });
            open
        };
        match (0..closed.len())
            .find(|&position| closed[position] && code.functions[position].as_ref().is_some_and(opens))
        {
            Some(position) => closed[position] = false,
            None => return closed,
        }
    }
}

/// Splits `code` in two. In `roles`, whatever a deferred statement assigns becomes ordered.
pub fn rewrite(planner: &Planner<'_>, code: &Statements, uses: &[Use], roles: &mut [Role], sums: &[Sum]) -> Rewritten {
    let closed = closed_functions(planner, code);
    loop {
        let mut rewriter = Rewriter {
            planner,
            uses,
            roles,
            sums,
            closed: &closed,
            changed: false,
            cases: Vec::new(),
            extremes: 0,
            undeferrable: Vec::new(),
        };
        let mut worker = code.clone();
        rewriter.statement(&mut worker.rules);
        for body in worker.functions.iter_mut().flatten() {
            rewriter.statement(body);
            if body.any_expression(&|expr| matches!(expr.kind, ExprKind::Call(..))) {
                precede(body, Builtin::Poll);
            }
        }
        if rewriter.changed {
            continue;
        }
        let span = code.rules.span;
        let deferred = rewriter.cases.len();
        let leave = Case { label: None, body: vec![Stmt { kind: StmtKind::Return(None), span }], span };
        rewriter.cases.push(leave);
        let dispatch =
            Stmt { kind: StmtKind::Switch(call(Builtin::NextDeferred, Vec::new(), span), rewriter.cases), span };
        let rules =
            Stmt { kind: StmtKind::For { start: None, condition: None, step: None, body: Box::new(dispatch) }, span };
        let functions =
            code.functions.iter().zip(&closed).map(|(body, &closed)| body.clone().filter(|_| closed)).collect();
        return Rewritten {
            worker,
            replay: Statements { rules, functions },
            deferred,
            extremes: rewriter.extremes,
            undeferrable: rewriter.undeferrable,
        };
    }
}

/// Makes `stmt` start with a call of `builtin`.
fn precede(stmt: &mut Stmt, builtin: Builtin) {
    let (span, old) = (stmt.span, std::mem::replace(stmt, Stmt::block(Vec::new(), stmt.span)));
    *stmt = Stmt::block(vec![call(builtin, Vec::new(), span).into(), old], span);
}

fn catch_up_before_prints(stmt: &mut Stmt) {
    match stmt.kind {
        StmtKind::Print { .. } => precede(stmt, Builtin::CatchUp),
        _ => stmt.inner_mut().into_iter().for_each(catch_up_before_prints),
    }
}

impl Rewriter<'_> {
    fn role(&self, expr: &Expr) -> Option<Role> {
        if let ExprKind::Var(Var::Global(index)) = expr.kind { Some(self.roles[index]) } else { None }
    }

    fn make_ordered(&mut self, index: usize) {
        self.changed |= std::mem::replace(&mut self.roles[index], Role::Ordered) != Role::Ordered;
    }

    /// An ordered variable that `expr` uses.
    fn ordered_in(&self, expr: &Expr) -> Option<usize> {
        let implied = [Special::Rstart as usize, Special::Rlength as usize]
            .into_iter()
            .filter(|_| matches!(expr.kind, ExprKind::Builtin(Builtin::Match, _)));
        let own = expr.as_global().into_iter().chain(implied).find(|&index| self.roles[index] == Role::Ordered);
        own.or_else(|| expr.children().find_map(|child| self.ordered_in(child)))
    }

    /// An ordered variable that the statement's own expressions use.
    fn ordered_by(&self, stmt: &Stmt) -> Option<usize> {
        stmt.expressions().into_iter().find_map(|expr| self.ordered_in(expr))
    }

    /// Neighbours that are all deferred make one entry in the log.
    fn block(&mut self, body: &mut Vec<Stmt>) {
        let joins = |stmt: &Stmt| self.ordered_by(stmt).is_some() && self.extreme(stmt).is_none();
        let runs: Vec<Vec<Stmt>> =
            body.chunk_by(|first, second| joins(first) && joins(second)).map(<[Stmt]>::to_vec).collect();
        body.clear();
        for mut run in runs {
            match (run.len() > 1).then(|| self.defer(&Stmt::block(run.clone(), run[0].span))).flatten() {
                Some(logging) => body.push(logging),
                None => {
                    for stmt in run.iter_mut() {
                        self.statement(stmt);
                    }
                    body.append(&mut run);
                }
            }
        }
    }

    fn statement(&mut self, stmt: &mut Stmt) {
        if let StmtKind::Block(body) = &mut stmt.kind {
            return self.block(body);
        }
        if let Some(variable) = self.ordered_by(stmt) {
            *stmt = self.defer(stmt).unwrap_or_else(|| {
                self.undeferrable.push((stmt.span, variable));
                call(Builtin::Abandon, Vec::new(), stmt.span).into()
            });
            return;
        }
        if let Some(addition) = patterns::addition(stmt, self.planner.sources)
            && let Role::Summed(sum) = self.roles[addition.global]
        {
            *stmt = match self.sums[sum] {
                Sum::Steps(..) => step(sum, &addition, stmt.span).into(),
                _ => accumulation(sum, &addition, stmt.span).into(),
            };
        }
        let may_not_end =
            matches!(stmt.kind, StmtKind::While(..) | StmtKind::Do(..) | StmtKind::For { .. } | StmtKind::ForIn { .. })
                && !patterns::counts_fields(stmt);
        for expr in stmt.expressions_mut() {
            self.share_lookups(expr, true);
        }
        for inner in stmt.inner_mut() {
            self.statement(inner);
        }
        if let Some(body) = stmt.inner_mut().pop().filter(|_| may_not_end) {
            precede(body, Builtin::Poll);
        }
    }

    /// Makes each read of a shared array leave it alone. `certain` says that a serial run would
    /// evaluate the expression too.
    fn share_lookups(&self, expr: &mut Expr, certain: bool) {
        for child in expr.children_mut() {
            self.share_lookups(child, certain);
        }
        if let ExprKind::Element(array, subscripts) = &mut expr.kind
            && let Some(index) = array.as_global().filter(|&index| self.roles[index] == Role::Shared)
        {
            let sum = self.sums.iter().position(|&sum| certain && sum == Sum::Reads(index)).unwrap_or(self.sums.len());
            *expr = call(
                Builtin::LookUp,
                [(**array).clone(), count(sum, expr.span)].into_iter().chain(subscripts.drain(..)).collect(),
                expr.span,
            );
        }
    }

    /// Hands `stmt` to the replay. Returns what the worker does in its place.
    fn defer(&mut self, stmt: &Stmt) -> Option<Stmt> {
        let (span, mut replayed, mut values) = (stmt.span, stmt.clone(), Vec::new());
        let before = (self.roles.to_vec(), self.changed);
        if self.hoist_statement(&mut replayed, &mut values, true, [false; 2]).is_none() {
            // It will be abandoned, so what it assigns does not count.
            self.roles.copy_from_slice(&before.0);
            self.changed = before.1;
            return None;
        }
        catch_up_before_prints(&mut replayed);
        let body = vec![replayed, Stmt { kind: StmtKind::Break, span }];
        self.cases.push(Case { label: Some(count(self.cases.len() + 1, span)), body, span });
        values.insert(0, count(self.cases.len(), span));
        let logging: Stmt = call(Builtin::Defer, values, span).into();

        let Some(extreme) = self.extreme(stmt) else { return Some(logging) };
        self.extremes += 1;
        let arguments = vec![
            count(self.extremes - 1, span),
            number(extreme.sign, span),
            number(extreme.or_equal, span),
            extreme.candidate.clone(),
        ];
        Some(Stmt { kind: StmtKind::If(call(Builtin::IsExtreme, arguments, span), Box::new(logging), None), span })
    }

    /// The maximum or minimum that `stmt` keeps, if a worker can tell which records may change it.
    fn extreme<'s>(&self, stmt: &'s Stmt) -> Option<Extreme<'s>> {
        patterns::extreme(stmt, self.planner.sources).filter(|extreme| {
            let is_alone = self.uses[extreme.global].mentions == extreme.mentions;
            let looks_up = extreme.candidate.any(&|expr| matches!(expr.kind, ExprKind::Element(..)));
            let holds_number =
                self.planner.rt.globals[extreme.global].get().numeric(&self.planner.rt.notation).is_some();
            is_alone && holds_number && !looks_up && self.ordered_in(extreme.candidate).is_none()
        })
    }

    /// Replaces what `stmt` takes from the record with reads of the log, and lists that in `values`.
    /// `certain` says that the statement is sure to run, and `within` whether a `break` and a
    /// `continue` would stay inside what is deferred. Returns `None` if it cannot be deferred.
    fn hoist_statement(
        &mut self,
        stmt: &mut Stmt,
        values: &mut Vec<Expr>,
        certain: bool,
        mut within: [bool; 2],
    ) -> Option<()> {
        let span = stmt.span;
        if is_abandon(stmt) {
            return None;
        }
        match &mut stmt.kind {
            StmtKind::Next | StmtKind::Return(_) => return None,
            StmtKind::Break => return within[0].then_some(()),
            StmtKind::Continue => return within[1].then_some(()),
            StmtKind::Print { formatted: false, items, .. } if items.is_empty() => {
                items.push(Expr { kind: ExprKind::Field(Box::new(number(0, span))), span })
            }
            StmtKind::Switch(subject, _) => {
                self.hoist(subject, values, certain, false)?;
                return stmt
                    .inner_mut()
                    .into_iter()
                    .try_for_each(|inner| self.hoist_statement(inner, values, false, [true, within[1]]));
            }
            StmtKind::Delete(target) => return self.hoist_place(target, values, certain),
            StmtKind::ForIn { key, array, body } => {
                self.hoist_place(key, values, certain).and(self.hoist_place(array, values, certain))?;
                return self.hoist_statement(body, values, false, [true; 2]);
            }
            StmtKind::While(..) | StmtKind::Do(..) | StmtKind::For { .. } => within = [true; 2],

            _ => {}
        }
        let (runs_once, is_block) = (certain && within == [false; 2], matches!(stmt.kind, StmtKind::Block(_)));
        stmt.expressions_mut().into_iter().try_for_each(|expr| self.hoist(expr, values, runs_once, false))?;
        stmt.inner_mut()
            .into_iter()
            .try_for_each(|inner| self.hoist_statement(inner, values, runs_once && is_block, within))
    }

    /// Whether the worker can evaluate `expr` for the replay. If that is not `certain` to be wanted,
    /// it must also create no element.
    fn is_from_record(&self, expr: &Expr, certain: bool) -> bool {
        let is_array = |expr: &Expr| matches!(self.role(expr), Some(Role::Shared | Role::Private { is_array: true }));
        let creates =
            |expr: &Expr| matches!(&expr.kind, ExprKind::Element(array, _) if self.role(array) != Some(Role::Shared));
        expr.is_inert()
            && self.ordered_in(expr).is_none()
            && !is_array(expr.ungrouped())
            && (certain || !expr.any(&creates))
    }

    /// A variable or an element that the replay itself reads or writes.
    fn hoist_place(&mut self, place: &mut Expr, values: &mut Vec<Expr>, certain: bool) -> Option<()> {
        match &mut place.kind {
            ExprKind::Var(Var::Global(index)) if *index != Special::Nf as usize => self.make_ordered(*index),
            ExprKind::Group(inner) => self.hoist_place(&mut inner[0], values, certain)?,
            ExprKind::Element(array, subscripts) => {
                self.hoist_place(array, values, certain)?;
                subscripts.iter_mut().try_for_each(|subscript| self.hoist(subscript, values, certain, false))?;
            }
            _ => return None,
        }
        Some(())
    }

    fn hoist(&mut self, expr: &mut Expr, values: &mut Vec<Expr>, certain: bool, as_number: bool) -> Option<()> {
        let span = expr.span;
        if matches!(expr.kind, ExprKind::Number(_) | ExprKind::String(_) | ExprKind::TypedRegex(_)) {
            return Some(());
        }
        // A field that is wanted as a number is logged as one, so that the worker does the converting.
        let may_share = !as_number || matches!(expr.kind, ExprKind::Var(_));
        if may_share && let Some(position) = values.iter().position(|value| is_same_place(value, expr)) {
            *expr = call(Builtin::Logged, vec![count(position, span)], span);
            return Some(());
        }
        if self.is_from_record(expr, certain) {
            let mut value = std::mem::replace(expr, call(Builtin::Logged, vec![count(values.len(), span)], span));
            self.share_lookups(&mut value, certain);
            values.push(if as_number && !matches!(value.kind, ExprKind::Var(_)) {
                Expr { kind: ExprKind::Unary(Unary::Plus, Box::new(value)), span }
            } else {
                value
            });
            return Some(());
        }
        match &expr.kind {
            ExprKind::Var(_) | ExprKind::Element(..) => return self.hoist_place(expr, values, certain),
            ExprKind::Field(_) => return None,
            ExprKind::Call(..) if !self.closed[callee(self.planner.tree, expr)?] => return None,
            _ if implies_record(expr) => return None,
            ExprKind::Builtin(Builtin::Match, _) => {
                for special in [Special::Rstart, Special::Rlength] {
                    self.make_ordered(special as usize);
                }
            }
            _ => {}
        }
        let operands: Vec<Operand> =
            expr.children().enumerate().map(|(position, child)| operand(expr, position, child)).collect();
        // Values are logged in the order of evaluation, which shows where one creates an element.
        let is_assignment = matches!(expr.kind, ExprKind::Assign(..));
        let mut children: Vec<(&mut Expr, Operand)> = expr.children_mut().zip(operands).collect();
        if is_assignment {
            children.reverse();
        }
        children.into_iter().try_for_each(|(child, used)| match used {
            Operand::Regex => Some(()),
            Operand::Place => self.hoist_place(child, values, certain),
            Operand::Optional => self.hoist(child, values, false, false),
            Operand::Number | Operand::Value => self.hoist(child, values, certain, used == Operand::Number),
        })
    }
}

/// What an expression does with one of its parts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Operand {
    Regex,
    Place,
    /// It may go unevaluated.
    Optional,
    Number,
    Value,
}

fn operand(parent: &Expr, position: usize, child: &Expr) -> Operand {
    match &parent.kind {
        kind if takes_regex(kind, position) && matches!(child.ungrouped().kind, ExprKind::Regex(_)) => Operand::Regex,
        _ if parent.target().is_some_and(|target| std::ptr::eq(target, child.ungrouped())) => Operand::Place,
        ExprKind::In(subscripts, _) if position == subscripts.len() => Operand::Place,
        ExprKind::Builtin(builtin, _)
            if builtin.parameter(position).is_some_and(|parameter| parameter.of == Type::Array) =>
        {
            Operand::Place
        }

        ExprKind::Binary(Binary::And | Binary::Or, ..) | ExprKind::Conditional(_) if position > 0 => Operand::Optional,
        ExprKind::Binary(Binary::Arithmetic(_), ..) | ExprKind::Assign(Some(_), ..) => Operand::Number,
        _ => Operand::Value,
    }
}

fn step(sum: usize, addition: &Addition<'_>, span: Span) -> Expr {
    let builtin = if addition.subscripts.is_empty() { Builtin::Step } else { Builtin::StepAt };
    call(builtin, [count(sum, span)].into_iter().chain(addition.subscripts.iter().cloned()).collect(), span)
}

fn accumulation(sum: usize, addition: &Addition<'_>, span: Span) -> Expr {
    let mut amount = addition.amount.cloned().unwrap_or(number(1, span));
    let builtin = if addition.subscripts.is_empty() { Builtin::Accumulate } else { Builtin::AccumulateAt };
    if addition.subtracts {
        // Unlike a minus sign, this leaves a NaN as subtracting it would.
        amount = Expr {
            kind: ExprKind::Binary(
                Binary::Arithmetic(Operator::Subtract),
                Box::new(number(-0.0, span)),
                Box::new(amount),
            ),
            span,
        };
    }
    call(builtin, [count(sum, span), amount].into_iter().chain(addition.subscripts.iter().cloned()).collect(), span)
}
