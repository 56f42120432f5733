//! What evaluating an expression can change.

use jitawk_vocabulary::Builtin;

use super::ast::{Expr, ExprKind};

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
}
