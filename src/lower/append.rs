//! Lowers `s = s x` so that it appends in place, which keeps building a long string linear.
//!
//! The runtime can append in place only while the target holds the one reference to its string.

use jitawk_ir::{Exit, Immediate, Op, Place, Temp};
use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::instance::variables::Special;

use super::places::Target;
use super::{Lowering, Result};
use crate::syntax::ast::{Expr, ExprKind, Var};

/// Whether `target` may be read after `tail`, which saves holding on to it, and a second look-up.
fn can_read_last(target: &Expr, tail: &[&Expr]) -> bool {
    // Reading the target settles its type, or creates it among the elements of its array.
    let could_tell = |expr: &Expr| match expr.kind {
        ExprKind::Element(..) => expr.root() == target.root(),
        ExprKind::Builtin(Builtin::Length, _) if !matches!(target.kind, ExprKind::Element(..)) => false,
        _ => expr.inspects(),
    };
    target.is_repeatable() && tail.iter().all(|part| part.is_inert() && !part.any(&could_tell))
}

impl<'a> Lowering<'a, '_> {
    fn is_same(&self, target: &Expr, other: &Expr) -> bool {
        self.shared.sources.text(target.span) == self.shared.sources.text(other.ungrouped().span)
    }

    /// Whether `value` is `target` and more, at least in one arm of a conditional.
    pub(super) fn extends(&self, target: &Expr, value: &Expr) -> bool {
        let joins = |value: &Expr| matches!(&value.ungrouped().kind, ExprKind::Concat(parts) if self.is_same(target, &parts[0]));
        let chooses = |value: &Expr| matches!(&value.ungrouped().kind, ExprKind::Conditional(parts) if parts[1..].iter().any(joins));
        let is_ordinary = match target.root() {
            Some(Var::Global(index)) => Special::at(index).is_none(),
            root => root.is_some(),
        };
        is_ordinary
            && match &value.ungrouped().kind {
                ExprKind::Concat(parts) if chooses(&parts[0]) => parts[1..].iter().all(Expr::is_inert),
                _ => joins(value) || chooses(value),
            }
    }

    /// `target = value rest...`, where the value [extends](Self::extends) the target.
    pub(super) fn extend(&mut self, target: &'a Expr, value: &'a Expr, rest: &'a [Expr]) -> Result<()> {
        match &value.ungrouped().kind {
            ExprKind::Concat(parts) if self.is_same(target, &parts[0]) => {
                self.append(target, &parts[0], &parts[1..].iter().chain(rest).collect::<Vec<_>>())?
            }
            ExprKind::Concat(parts) if rest.is_empty() && self.extends(target, value) => {
                self.extend(target, &parts[0], &parts[1..])?
            }
            ExprKind::Conditional(parts) if self.extends(target, value) => {
                let (yes, no, join) = (self.code.new_block(), self.code.new_block(), self.code.new_block());
                self.branch(&parts[0], yes, no, yes)?;
                for (arm, next) in [(&parts[1], no), (&parts[2], join)] {
                    self.extend(target, arm, rest)?;
                    self.code.end_block(Exit::Jump(join, None), next);
                }
            }
            _ => {
                let parts = [vec![self.scalar(value)?], self.scalars(rest)?].concat();
                let value = if rest.is_empty() { parts[0] } else { self.code.call(Builtin::Concat, &parts) };
                let target = self.target(target, true)?;
                self.write(target, value);
            }
        }
        Ok(())
    }

    fn append(&mut self, target: &'a Expr, head: &'a Expr, tail: &[&'a Expr]) -> Result<()> {
        let holder = (!can_read_last(target, tail))
            .then(|| self.scalar(head).map(|head| Place::Local(self.hidden_local(head))))
            .transpose()?;
        let mut operands = tail.iter().map(|part| self.scalar(part)).collect::<Result<Vec<Temp>>>()?;
        let Target::Place(place) = self.target(target, true)? else {
            unreachable!("`extends` wants a variable or an element")
        };
        if let Some(holder) = holder {
            // The head moves back to the target, whatever the tail has done to that.
            let (held, unset) = (self.load(holder), self.code.immediate(Immediate::Unset));
            self.code.push(Op::Store(place, held), Type::Nothing);
            self.code.push(Op::Store(holder, unset), Type::Nothing);
        }
        let head = self.load(place);
        operands.insert(0, self.code.convert(head, Type::Text));
        let site = self.code.new_site();
        self.code.push(Op::Append(place, site, operands.into()), Type::Nothing);
        self.after_write(place);
        Ok(())
    }
}
