//! How the record rules use each global, and above all whether one record can see what another left.

use std::collections::BTreeSet;

use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::instance::variables::Special;

use super::{Statements, callee};
use crate::syntax::ast::{Binary, Expr, ExprKind, Program, Stmt, StmtKind, Unary, Var};

type GlobalSet = BTreeSet<usize>;

/// What the record rules, and the functions that they call, do with one global.
#[derive(Clone, Copy, Default)]
pub struct Use {
    pub mentions: usize,
    pub as_scalar: bool,
    pub as_array: bool,
    pub written: bool,
    /// Whether a record may use it before having given it a whole new value.
    pub inherited: bool,
    /// Whether the rules can tell which keys it has.
    pub keys_seen: bool,
    /// Whether it goes to a function, or has subarrays, so that its uses cannot all be seen.
    pub escapes: bool,
}

struct Survey<'a> {
    tree: &'a Program,
    uses: Vec<Use>,
    /// For each function, the globals that it may use before it assigns them.
    needs: Vec<GlobalSet>,
    /// The same for the code being looked at.
    inherited: GlobalSet,
}

/// The globals that the record has assigned on every path here; `None` where no path leads.
#[derive(Clone)]
struct Assigned(Option<GlobalSet>);

impl Assigned {
    fn meet(self, other: Assigned) -> Assigned {
        Assigned(match (self.0, other.0) {
            (Some(first), Some(second)) => Some(&first & &second),
            (first, second) => first.or(second),
        })
    }
}

/// The use of each global, in the order of [`Program::globals`].
pub fn survey(tree: &Program, code: &Statements) -> Vec<Use> {
    let mut survey = Survey {
        tree,
        uses: Vec::new(),
        needs: vec![GlobalSet::new(); code.functions.len()],
        inherited: GlobalSet::new(),
    };
    let mut changed = true;
    while std::mem::take(&mut changed) {
        survey.uses = vec![Use::default(); tree.globals.len()];
        for (position, body) in
            code.functions.iter().enumerate().filter_map(|(position, body)| Some((position, body.as_ref()?)))
        {
            let needs = survey.body(body);
            changed |= std::mem::replace(&mut survey.needs[position], needs) != survey.needs[position];
        }
    }
    for index in survey.body(&code.rules) {
        survey.uses[index].inherited = true;
    }
    survey.uses
}

/// Whether a builtin empties and fills its argument at `position`, of `count`.
fn is_filled(builtin: Builtin, position: usize, count: usize) -> bool {
    let is_array = builtin.parameter(position).is_some_and(|parameter| parameter.of == Type::Array);
    is_array && !(matches!(builtin, Builtin::Asort | Builtin::Asorti) && position == 0 && count > 1)
}

impl Survey<'_> {
    fn body(&mut self, body: &Stmt) -> GlobalSet {
        self.statement(body, &mut Assigned(Some(GlobalSet::new())));
        std::mem::take(&mut self.inherited)
    }

    fn note(&mut self, expr: &Expr, change: impl FnOnce(&mut Use)) {
        if let Some(Var::Global(index)) = expr.ungrouped().root() {
            change(&mut self.uses[index]);
        }
    }

    fn need(&mut self, index: usize, assigned: &Assigned) {
        if assigned.0.as_ref().is_some_and(|assigned| !assigned.contains(&index)) {
            self.inherited.insert(index);
        }
    }

    /// A variable or an element, whose old value matters unless it is `replaced` whole.
    fn place(&mut self, expr: &Expr, assigned: &mut Assigned, replaced: bool, is_array: Option<bool>) {
        match &expr.ungrouped().kind {
            &ExprKind::Var(Var::Global(index)) => {
                let found = &mut self.uses[index];
                found.mentions += 1;
                found.as_array |= is_array == Some(true);
                found.as_scalar |= is_array == Some(false);
                if replaced {
                    for assigned in assigned.0.iter_mut() {
                        _ = assigned.insert(index);
                    }
                } else {
                    self.need(index, assigned)
                }
            }
            ExprKind::Element(array, subscripts) => {
                self.note(array, |found| found.escapes |= is_array == Some(true));
                for subscript in subscripts {
                    self.expression(subscript, assigned);
                }
                self.place(array, assigned, false, Some(true));
            }
            _ => {
                for child in expr.ungrouped().children() {
                    self.expression(child, assigned);
                }
            }
        }
    }

    fn write(&mut self, target: &Expr, assigned: &mut Assigned, replaced: bool, is_array: bool) {
        self.place(target, assigned, replaced, Some(is_array));
        self.note(target, |found| found.written = true);
    }

    /// An argument that may be an array or a scalar.
    fn either(&mut self, argument: &Expr, assigned: &mut Assigned) {
        if argument.ungrouped().root().is_some() {
            self.place(argument, assigned, false, None)
        } else {
            self.expression(argument, assigned)
        }
    }

    fn expression(&mut self, expr: &Expr, assigned: &mut Assigned) {
        match &expr.kind {
            ExprKind::Var(_) | ExprKind::Element(..) => self.place(expr, assigned, false, Some(false)),
            ExprKind::Assign(operator, target, value) => {
                self.expression(value, assigned);
                self.write(target, assigned, operator.is_none(), false);
            }
            ExprKind::Step { target, .. } => self.write(target, assigned, false, false),
            ExprKind::Binary(Binary::And | Binary::Or, ..) => {
                let (yes, no) = self.condition(expr, assigned.clone());
                *assigned = yes.meet(no);
            }
            ExprKind::Conditional(parts) => {
                let (mut yes, mut no) = self.condition(&parts[0], assigned.clone());
                self.expression(&parts[1], &mut yes);
                self.expression(&parts[2], &mut no);
                *assigned = yes.meet(no);
            }
            ExprKind::In(subscripts, array) => {
                for subscript in subscripts {
                    self.expression(subscript, assigned);
                }
                self.keys(array, assigned);
            }
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, assigned),
            ExprKind::Call(_, arguments) => {
                for argument in arguments {
                    self.either(argument, assigned);
                    if let Some(index) = argument.as_global() {
                        self.uses[index].escapes = true;
                    }
                }
                let needs = callee(self.tree, expr).map(|position| self.needs[position].clone());
                for index in needs.into_iter().flatten() {
                    self.need(index, assigned);
                }
            }
            _ => {
                for child in expr.children() {
                    self.expression(child, assigned);
                }
            }
        }
    }

    fn keys(&mut self, array: &Expr, assigned: &mut Assigned) {
        self.place(array, assigned, false, Some(true));
        self.note(array, |found| found.keys_seen = true);
    }

    fn builtin(&mut self, builtin: Builtin, arguments: &[Expr], assigned: &mut Assigned) {
        let fills = |position: usize| is_filled(builtin, position, arguments.len());
        for (position, argument) in arguments.iter().enumerate() {
            match builtin.parameter(position).map(|parameter| parameter.of) {
                _ if position == 2 && matches!(builtin, Builtin::Sub | Builtin::Gsub) => {
                    self.write(argument, assigned, false, false)
                }
                Some(Type::Array)
                    if fills(position) && !matches!((builtin, position), (Builtin::Asort | Builtin::Asorti, 0)) => {}
                Some(Type::Array) => self.keys(argument, assigned),
                Some(Type::Any) => {
                    self.either(argument, assigned);
                    if let Some(index) = argument.as_global() {
                        self.uses[index].keys_seen = true;
                    }
                }
                _ => self.expression(argument, assigned),
            }
        }
        for (_, argument) in arguments.iter().enumerate().filter(|(position, _)| fills(*position)) {
            self.write(argument, assigned, true, true);
        }
        for special in [Special::Rstart, Special::Rlength].into_iter().filter(|_| builtin == Builtin::Match) {
            self.write(
                &Expr { kind: ExprKind::Var(Var::Global(special as usize)), span: Default::default() },
                assigned,
                true,
                false,
            );
        }
        if builtin == Builtin::Abandon {
            assigned.0 = None;
        }
    }

    /// What has been assigned when `condition` is true, and when it is false.
    fn condition(&mut self, condition: &Expr, mut assigned: Assigned) -> (Assigned, Assigned) {
        match &condition.ungrouped().kind {
            ExprKind::Unary(Unary::Not, operand) => {
                let (yes, no) = self.condition(operand, assigned);
                (no, yes)
            }
            ExprKind::Binary(Binary::And, left, right) => {
                let (first_yes, first_no) = self.condition(left, assigned);
                let (yes, no) = self.condition(right, first_yes);
                (yes, no.meet(first_no))
            }
            ExprKind::Binary(Binary::Or, left, right) => {
                let (first_yes, first_no) = self.condition(left, assigned);
                let (yes, no) = self.condition(right, first_no);
                (yes.meet(first_yes), no)
            }
            _ => {
                self.expression(condition, &mut assigned);
                (assigned.clone(), assigned)
            }
        }
    }

    fn statement(&mut self, stmt: &Stmt, assigned: &mut Assigned) {
        match &stmt.kind {
            StmtKind::Block(body) => {
                for inner in body.iter() {
                    self.statement(inner, assigned);
                }
            }
            StmtKind::If(condition, then, otherwise) => {
                let (mut yes, mut no) = self.condition(condition, assigned.clone());
                self.statement(then, &mut yes);
                if let Some(otherwise) = otherwise {
                    self.statement(otherwise, &mut no);
                }
                *assigned = yes.meet(no);
            }
            StmtKind::While(condition, body) => self.repeated(Some(condition), &[body], assigned),
            StmtKind::For { start, condition, step, body } => {
                if let Some(start) = start {
                    self.statement(start, assigned);
                }
                self.repeated(
                    condition.as_ref(),
                    &[&**body].into_iter().chain(step.as_deref()).collect::<Vec<_>>(),
                    assigned,
                );
            }
            StmtKind::Do(body, condition) => {
                self.statement(body, &mut assigned.clone());
                self.expression(condition, &mut assigned.clone());
            }
            StmtKind::ForIn { key, array, body } => {
                self.keys(array, assigned);
                let mut inside = assigned.clone();
                self.write(key, &mut inside, true, false);
                self.statement(body, &mut inside);
            }
            StmtKind::Switch(subject, cases) => {
                self.expression(subject, assigned);
                for case in cases {
                    let mut inside = assigned.clone();
                    for inner in &case.body {
                        self.statement(inner, &mut inside);
                    }
                }
            }
            StmtKind::Delete(target) => {
                let whole = matches!(target.kind, ExprKind::Var(_));
                self.write(target, assigned, whole, whole);
            }
            _ => {
                for expr in stmt.expressions() {
                    self.expression(expr, assigned);
                }
                if matches!(stmt.kind, StmtKind::Next | StmtKind::Return(_) | StmtKind::Break | StmtKind::Continue) {
                    assigned.0 = None;
                }
            }
        }
    }

    /// A loop. Its first pass has the least assigned, and it may end right after its first test.
    fn repeated(&mut self, condition: Option<&Expr>, parts: &[&Stmt], assigned: &mut Assigned) {
        let (yes, no) = condition
            .map_or((assigned.clone(), assigned.clone()), |condition| self.condition(condition, assigned.clone()));
        for part in parts {
            self.statement(part, &mut yes.clone());
        }
        *assigned = yes.meet(no);
    }
}
