//! Tells whether an expression has side effects.

use jitawk_vocabulary::Builtin;

use super::ast::{Expr, ExprKind};

impl Expr {
    /// Whether evaluating the expression assigns nothing, reads no input and calls no function of the program. It may
    /// still create array elements.
    pub fn has_no_side_effects(&self) -> bool {
        !self.any(&|expr| match &expr.kind {
            // A separate instruction assigns the target of these two, so their declared effects omit the assignment.
            ExprKind::Builtin(Builtin::Sub | Builtin::Gsub, _) => true,
            ExprKind::Builtin(builtin, _) => !builtin.effects().only_computes(),
            ExprKind::Call(..) | ExprKind::IndirectCall(..) | ExprKind::Getline { .. } => true,
            _ => expr.target().is_some(),
        })
    }
}
