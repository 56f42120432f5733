//! The shapes of statement that a worker treats specially.

use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::text::Relation;

use crate::syntax::Sources;
use crate::syntax::ast::{Binary, Expr, ExprKind, Operator, Stmt, StmtKind, Var};

/// `g += amount` or `g[subscripts] += amount`, in any spelling, with its value unused.
pub struct Addition<'a> {
    pub global: usize,
    pub subscripts: &'a [Expr],
    /// `None` stands for 1.
    pub amount: Option<&'a Expr>,
    pub subtracts: bool,
    /// How many times the statement names the global.
    pub mentions: usize,
}

fn same(sources: &Sources, first: &Expr, second: &Expr) -> bool {
    sources.text(first.ungrouped().span) == sources.text(second.ungrouped().span) && first.is_inert()
}

/// The parts of `stmt`, if all that it does is add to or subtract from a global or its element.
pub fn addition<'a>(stmt: &'a Stmt, sources: &Sources) -> Option<Addition<'a>> {
    let StmtKind::Expr(expr) = &stmt.kind else { return None };
    let (target, operator, amount, mentions) = match &expr.kind {
        ExprKind::Step { operator, target, .. } => (target, *operator, None, 1),
        ExprKind::Assign(Some(operator), target, amount) => (target, *operator, Some(&**amount), 1),
        ExprKind::Assign(None, target, value) => match &value.kind {
            ExprKind::Binary(Binary::Arithmetic(operator), old, amount)
                if same(sources, target, old) && target.is_repeatable() && amount.is_inert() =>
            {
                (target, *operator, Some(&**amount), 2)
            }
            _ => return None,
        },
        _ => return None,
    };
    let (global, subscripts) = match &target.kind {
        ExprKind::Element(array, subscripts) => (array.as_global()?, &subscripts[..]),
        _ => (target.as_global()?, &[][..]),
    };
    let subtracts = operator == Operator::Subtract;
    (subtracts || operator == Operator::Add).then_some(Addition { global, subscripts, amount, subtracts, mentions })
}

impl Addition<'_> {
    /// The whole number that it always adds, if there is one.
    pub fn step(&self) -> Option<f64> {
        let size = self
            .amount
            .map_or(Some(1.0), |amount| if let ExprKind::Number(size) = amount.kind { Some(size) } else { None })?;
        (size.fract() == 0.0 && (1.0..1e9).contains(&size)).then_some(if self.subtracts { -size } else { size })
    }
}

/// `if (candidate > g) { g = candidate; ... }`, perhaps with `g == "" ||` first, or with any other
/// ordering comparison.
pub struct Extreme<'a> {
    pub global: usize,
    pub candidate: &'a Expr,
    /// 1 for a maximum, -1 for a minimum.
    pub sign: f64,
    pub or_equal: bool,
    pub mentions: usize,
}

/// The parts of `stmt`, if it keeps a maximum or a minimum in a global.
pub fn extreme<'a>(stmt: &'a Stmt, sources: &Sources) -> Option<Extreme<'a>> {
    let StmtKind::If(condition, then, None) = &stmt.kind else { return None };
    let (guard, test) = match &condition.ungrouped().kind {
        ExprKind::Binary(Binary::Or, guard, test) => (Some(guard.ungrouped()), test.ungrouped()),
        _ => (None, condition.ungrouped()),
    };
    let ExprKind::Binary(Binary::Compare(relation), left, right) = &test.kind else { return None };
    let sign = match relation {
        Relation::Greater | Relation::GreaterOrEqual => 1.0,
        Relation::Less | Relation::LessOrEqual => -1.0,
        Relation::Equal | Relation::NotEqual => return None,
    };
    let body = if let StmtKind::Block(body) = &then.kind { &body[..] } else { std::slice::from_ref(&**then) };
    [(left, right, sign), (right, left, -sign)].into_iter().find_map(|(candidate, held, sign)| {
        let global = held.as_global()?;
        let assigns = |stmt: &Stmt| {
            matches!(&stmt.kind, StmtKind::Expr(Expr { kind: ExprKind::Assign(None, target, value), .. })
            if target.root() == Some(Var::Global(global)) && same(sources, candidate, value))
        };
        let asks_if_unset = |guard: &Expr| {
            matches!(&guard.kind, ExprKind::Binary(Binary::Compare(Relation::Equal), left, right)
            if left.as_global() == Some(global) && matches!(&right.kind, ExprKind::String(text) if text.0.is_empty()))
        };
        let or_equal = matches!(relation, Relation::GreaterOrEqual | Relation::LessOrEqual);
        let found = Extreme { global, candidate, sign, or_equal, mentions: 2 + usize::from(guard.is_some()) };
        (body.iter().any(assigns) && guard.is_none_or(asks_if_unset)).then_some(found)
    })
}

/// Whether `stmt` is `for (i = 1; i <= NF; i++)`, with nothing inside that could keep it going or
/// make a string grow.
pub fn counts_fields(stmt: &Stmt) -> bool {
    let StmtKind::For { start: Some(start), condition: Some(condition), step: Some(step), body } = &stmt.kind else {
        return false;
    };
    let (StmtKind::Expr(start), ExprKind::Binary(Binary::Compare(relation), counter, limit), StmtKind::Expr(step)) =
        (&start.kind, &condition.kind, &step.kind)
    else {
        return false;
    };
    let is_counter = |expr: &Expr| matches!(expr.kind, ExprKind::Var(_)) && expr.root() == counter.root();
    let starts_low = matches!(&start.kind, ExprKind::Assign(None, target, value) if is_counter(target) && matches!(value.kind, ExprKind::Number(0.0..)));
    let steps_up = matches!(&step.kind, ExprKind::Step { operator: Operator::Add, target, .. } if is_counter(target));
    let is_limit = |expr: &Expr| expr.as_global() == Some(Special::Nf as usize);
    let disturbs = |expr: &Expr| match &expr.kind {
        ExprKind::Step { target, .. } | ExprKind::Assign(Some(_), target, _) => {
            target.root().is_none() || is_counter(target) || is_limit(target)
        }
        ExprKind::Assign(..)
        | ExprKind::Call(..)
        | ExprKind::Builtin(Builtin::Sub | Builtin::Gsub | Builtin::Split | Builtin::Patsplit | Builtin::Match, _) => {
            true
        }
        _ => false,
    };
    let mut walks = false;
    body.walk(&mut |inner| walks |= matches!(inner.kind, StmtKind::ForIn { .. }));
    starts_low
        && steps_up
        && relation.symbol().starts_with('<')
        && is_limit(limit)
        && !walks
        && !body.any_expression(&disturbs)
}
