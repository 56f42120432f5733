//! What evaluating an expression can change, or can tell of changes.

use super::ast::{Expr, ExprKind};
use jitawk_runtime::instance::builtins::Builtin;

impl Expr {
    /// Whether evaluating it assigns nothing, reads no input and calls no function of the program. It
    /// may still create elements.
    pub fn is_inert(&self) -> bool {
        !self.any(&|expr| match &expr.kind {
            // Their results are stored by separate instructions, so their effects do not show it.
            ExprKind::Builtin(Builtin::Sub | Builtin::Gsub, _) => true,
            ExprKind::Builtin(builtin, _) => !builtin.effects().only_computes(),
            ExprKind::Call(..) | ExprKind::IndirectCall(..) | ExprKind::Getline { .. } => true,
            _ => expr.target().is_some(),
        })
    }

    /// Whether this node itself can tell that an element has been created, or a type settled.
    pub fn inspects(&self) -> bool {
        match &self.kind {
            ExprKind::In(..) => true,
            ExprKind::Builtin(Builtin::Length | Builtin::Typeof, arguments) => {
                arguments.iter().any(|argument| argument.ungrouped().root().is_some())
            }
            _ => false,
        }
    }

    /// Whether it is the same each time, if only inert expressions are evaluated in between.
    pub fn is_repeatable(&self) -> bool {
        self.is_inert() && !self.any(&Expr::inspects)
    }
}
