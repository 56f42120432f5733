//! Proves which part of the record rules can run side by side, until the threads next stop.
//!
//! The plan is made late, when `BEGIN` and the first records have run, and as a rewriting of the
//! syntax tree into two programs. The *worker* runs on chunks of input. The *replay* runs, in order,
//! the statements that depend on earlier records, on values that the worker has logged for them.

mod patterns;
mod prune;
mod rewrite;
mod usage;

use jitawk_runtime::Runtime;
use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::parallel::Sum;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::array::Frozen;

use crate::syntax::ast::{Expr, ExprKind, Function, Program, Rule, Stmt, StmtKind, When};
use crate::syntax::{Sources, Span};
use usage::Use;

/// The record rules, and the bodies of the functions that they can reach.
#[derive(Clone)]
struct Statements {
    rules: Stmt,
    functions: Vec<Option<Stmt>>,
}

/// What a global is to the workers.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Role {
    Unused,
    /// A scalar that the rules only read, or that each record sets, as it does `NR`.
    Copied,
    /// An array that the rules only read.
    Shared,
    /// Each record gives it a new value before using it.
    Private {
        is_array: bool,
    },
    /// Only added to. This is its position among the sums.
    Summed(usize),
    /// One record can see what another left, so the statements that use it are deferred.
    Ordered,
}

/// The worker's program and the replay's, with the role of each global.
pub struct Plan {
    pub worker: Program,
    /// Its one rule is a `BEGIN`.
    pub replay: Program,
    pub roles: Vec<Role>,
    pub sums: Vec<Sum>,
    pub extremes: usize,
    /// Whether any statement is logged for every record that reaches it, and not just for new extremes.
    pub defers: bool,
    /// Whether a worker must know how many records came before its chunk.
    pub counts_records: bool,
}

/// A statement that every record would have to run on the main thread.
pub struct Obstacle {
    pub span: Span,
    /// The variable that links it to earlier records, if that is the reason.
    pub variable: Option<usize>,
}

fn call(builtin: Builtin, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr { kind: ExprKind::Builtin(builtin, arguments), span }
}

fn is_abandon(stmt: &Stmt) -> bool {
    matches!(stmt.kind, StmtKind::Expr(Expr { kind: ExprKind::Builtin(Builtin::Abandon, _), .. }))
}

fn callee(tree: &Program, expr: &Expr) -> Option<usize> {
    let ExprKind::Call(name, _) = &expr.kind else { return None };
    tree.functions.iter().position(|function| function.name == *name)
}

/// The `abandon` that every record reaches, if there is one.
fn certain_abandon(stmt: &Stmt) -> Option<Span> {
    match &stmt.kind {
        StmtKind::Block(body) => body.iter().find_map(certain_abandon),
        _ => is_abandon(stmt).then_some(stmt.span),
    }
}

impl Statements {
    fn bodies(&self) -> impl Iterator<Item = &Stmt> {
        [&self.rules].into_iter().chain(self.functions.iter().flatten())
    }

    /// A program with these bodies. A function that has none is never called.
    fn into_program(self, tree: &Program, when: When) -> Program {
        let functions = tree.functions.iter().zip(self.functions).map(|(function, body)| Function {
            name: function.name.clone(),
            parameters: function.parameters.clone(),
            body: body.unwrap_or(Stmt::block(Vec::new(), function.span)),
            namespace: String::new(),
            name_span: function.name_span,
            span: function.span,
        });
        let rule = Rule {
            when,
            patterns: Vec::new(),
            namespace: String::new(),
            span: self.rules.span,
            action: Some(self.rules),
        };
        Program {
            rules: vec![rule],
            functions: functions.collect(),
            globals: tree.globals.clone(),
            ..Program::default()
        }
    }
}

/// What a plan is made from: the program, and the values that its variables have by now.
pub struct Planner<'a> {
    pub tree: &'a Program,
    pub sources: &'a Sources,
    pub rt: &'a Runtime,
}

impl Planner<'_> {
    /// Gives each global a role and rewrites the rules. Fails if workers would be sure to abandon their chunks.
    pub fn plan(&self) -> Result<Plan, Obstacle> {
        let code = prune::prune(self.tree, self.rt);
        let uses = usage::survey(self.tree, &code);
        let (mut roles, mut sums) = (Vec::new(), Vec::new());
        let mut additions: Vec<Vec<(usize, Option<f64>)>> = vec![Vec::new(); uses.len()];
        for body in code.bodies() {
            body.walk(&mut |stmt| {
                if let Some(found) = patterns::addition(stmt, self.sources) {
                    additions[found.global].push((found.mentions, found.step()));
                }
            });
        }
        for (index, (found, additions)) in uses.iter().zip(additions).enumerate() {
            let only_added_to = additions.iter().map(|(mentions, _)| mentions).sum::<usize>() == found.mentions;
            // The first addition to a cell such as `$5` gets a warning, which must come in its place.
            let may_sum = only_added_to && found.written && !self.rt.may_misread(self.rt.globals[index].get());
            let role = self.role(index, found, may_sum.then_some(sums.len()));
            sums.extend(match role {
                Role::Summed(_)
                    if let Some(step) =
                        additions[0].1.filter(|_| additions.iter().all(|other| other.1 == additions[0].1)) =>
                {
                    Some(Sum::Steps(index, step))
                }
                Role::Summed(_) => Some(Sum::Amounts(index)),
                Role::Shared if !found.keys_seen => Some(Sum::Reads(index)),
                _ => None,
            });
            roles.push(role);
        }
        let rewritten = rewrite::rewrite(self, &code, &uses, &mut roles, &sums);
        if let Some(span) = certain_abandon(&rewritten.worker.rules) {
            let variable = rewritten.undeferrable.iter().find(|(at, _)| *at == span).map(|(_, variable)| *variable);
            return Err(Obstacle { span, variable });
        }
        Ok(Plan {
            worker: rewritten.worker.into_program(self.tree, When::Record),
            replay: rewritten.replay.into_program(self.tree, When::Begin),
            roles,
            sums,
            defers: rewritten.deferred > rewritten.extremes,
            extremes: rewritten.extremes,
            counts_records: [Special::Nr, Special::Fnr].iter().any(|&counter| uses[counter as usize].mentions > 0),
        })
    }

    /// Whether the rules use as an array what is a scalar, or the other way round.
    fn is_misused(&self, index: usize, found: &Use) -> bool {
        let kind = self.rt.globals[index].get().kind();
        (found.as_array && (found.as_scalar || !kind.meets(Kinds::ARRAY | Kinds::UNTYPED)))
            || (found.as_scalar && kind.meets(Kinds::ARRAY))
    }

    /// The role that a global's own uses allow. Deferring a statement may make it ordered after all.
    fn role(&self, index: usize, found: &Use, sum: Option<usize>) -> Role {
        let value = self.rt.globals[index].get();
        let kind = value.kind();
        let is_array = found.as_array || kind == Kinds::ARRAY;

        let is_set_by_records =
            Special::at(index).is_some_and(|special| !matches!(special, Special::Rstart | Special::Rlength));
        match () {
            () if found.mentions == 0 => Role::Unused,
            () if is_set_by_records && !is_array => Role::Copied,
            () if self.is_misused(index, found) || kind == Kinds::ARRAY | Kinds::UNTYPED => Role::Ordered,
            () if found.written && !found.inherited => Role::Private { is_array },
            // Reading an untyped variable settles its type, which is a change like any other.
            () if (kind == Kinds::UNTYPED && !found.written)
                || (is_array && (found.escapes || self.rt.options.untyped_elements)) =>
            {
                Role::Ordered
            }
            () if found.written => sum.map_or(Role::Ordered, Role::Summed),
            () if !is_array => Role::Copied,
            () if self.rt.elements(value).is_some_and(Frozen::is_possible) => Role::Shared,
            () => Role::Ordered,
        }
    }
}
