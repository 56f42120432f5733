//! Lowers `s = c ? s x : y` as `if (c) s = s x; else s = y`, which lets the `join` pass append in place.

use jitawk_ir::Exit;
use jitawk_runtime::instance::builtins::Builtin;

use super::{Lowering, Result};
use crate::syntax::ast::{Expr, ExprKind};

/// Whether `value` starts with a conditional, and some way through that is a concatenation.
pub fn chooses_text(value: &Expr) -> bool {
    let is_text = |arm: &Expr| matches!(arm.ungrouped().kind, ExprKind::Concat(_)) || chooses_text(arm);
    match &value.ungrouped().kind {
        ExprKind::Conditional(parts) => parts[1..].iter().any(is_text),
        // The later parts are evaluated before the first is written as text, so they must not change `CONVFMT`.
        ExprKind::Concat(parts) => {
            matches!(parts[0].ungrouped().kind, ExprKind::Conditional(_)) && parts[1..].iter().all(Expr::is_inert)
        }
        _ => false,
    }
}

impl<'a> Lowering<'a, '_> {
    /// `target = value rest...`, with a store of its own on each way through `value`.
    pub(super) fn assign_each_way(&mut self, target: &'a Expr, value: &'a Expr, rest: &'a [Expr]) -> Result<()> {
        let parts = match &value.ungrouped().kind {
            ExprKind::Conditional(parts) => {
                let (yes, no, join) = (self.code.new_block(), self.code.new_block(), self.code.new_block());
                self.branch(&parts[0], yes, no, yes)?;
                for (arm, next) in [(&parts[1], no), (&parts[2], join)] {
                    self.assign_each_way(target, arm, rest)?;
                    self.code.end_block(Exit::Jump(join, None), next);
                }
                return Ok(());
            }
            ExprKind::Concat(parts) if rest.is_empty() && chooses_text(value) => {
                return self.assign_each_way(target, &parts[0], &parts[1..]);
            }
            ExprKind::Concat(parts) => &parts[..],
            _ => std::slice::from_ref(value),
        };
        let parts = [self.scalars(parts)?, self.scalars(rest)?].concat();
        let value = if let [only] = parts[..] { only } else { self.code.call(Builtin::Concat, &parts) };
        let target = self.target(target, true)?;
        self.write(target, value);
        Ok(())
    }
}
