//! Lowers `s = s x` so that it appends in place, which keeps building a long string linear.

use jitawk_ir::{Exit, Op};
use jitawk_runtime::builtins::{Builtin, Type};
use jitawk_runtime::variables::Special;

use super::places::Target;
use super::{Lowering, Result};
use crate::syntax::ast::{Expr, ExprKind, Var};

/// The variable that `expr` is, or is an element of, unless that is a special one.
fn ordinary_root(expr: &Expr) -> Option<Var> {
    expr.root().filter(|root| !matches!(root, Var::Global(index) if Special::at(*index).is_some()))
}

impl<'a> Lowering<'a, '_> {
    /// An expression whose value is not used.
    pub(super) fn effect(&mut self, expr: &'a Expr) -> Result<()> {
        match &expr.kind {
            ExprKind::Assign(None, target, value) if ordinary_root(target).is_some() => self.assign(target, value),
            _ => self.expression(expr).map(drop),
        }
    }

    /// Whether `value` starts with `target`, at least in one arm of a conditional.
    fn extends(&self, target: &Expr, value: &Expr) -> bool {
        match &value.ungrouped().kind {
            ExprKind::Concat(parts) => self.shared.sources.text(target.span) == self.shared.sources.text(parts[0].span),
            ExprKind::Conditional(parts) => parts[1..]
                .iter()
                .any(|arm| matches!(arm.ungrouped().kind, ExprKind::Concat(_)) && self.extends(target, arm)),
            _ => false,
        }
    }

    fn assign(&mut self, target: &'a Expr, value: &'a Expr) -> Result<()> {
        match &value.ungrouped().kind {
            ExprKind::Concat(parts) if self.extends(target, value) => self.append(target, parts)?,
            ExprKind::Conditional(parts) if self.extends(target, value) => {
                let (yes, no, join) = (self.code.new_block(), self.code.new_block(), self.code.new_block());
                self.branch(&parts[0], yes, no, yes)?;
                for (arm, next) in [(&parts[1], no), (&parts[2], join)] {
                    self.assign(target, arm)?;
                    self.code.end_block(Exit::Jump(join, None), next);
                }
            }
            _ => {
                let (value, target) = (self.scalar(value)?, self.target(target, true)?);
                self.write(target, value);
            }
        }
        Ok(())
    }

    /// The runtime makes a copy after all if the first part is no longer the target's own string.
    fn append(&mut self, target: &'a Expr, parts: &'a [Expr]) -> Result<()> {
        let early = (!self.can_read_last(target, &parts[1..])).then(|| self.scalar(&parts[0])).transpose()?;
        let mut operands = self.scalars(&parts[1..])?;
        let Target::Place(place) = self.target(target, true)? else {
            unreachable!("`effect` wants a variable or an element")
        };
        let late = self.load(place);
        operands.insert(0, self.code.convert(early.unwrap_or(late), Type::Text));
        let site = self.code.new_site();
        self.code.push(Op::Append(place, site, operands.into()), Type::Nothing);
        self.after_write(place);
        Ok(())
    }

    /// Whether `target` is an element that is the same if it is first looked up after `tail`, which
    /// saves a look-up, and lets `tail` assign other elements.
    fn can_read_last(&self, target: &Expr, tail: &[Expr]) -> bool {
        let is_apart = |assigned: &Expr| {
            let Some(root) = ordinary_root(assigned).filter(|_| !self.shared.survey.traits.reflects) else {
                return false;
            };
            let may_alias = matches!(assigned.kind, ExprKind::Element(..))
                && (matches!(root, Var::Local(_))
                    || target.any(&|part| {
                        matches!(&part.kind, ExprKind::Element(..)) && matches!(part.root(), Some(Var::Local(_)))
                    }));
            !may_alias && !target.any(&|part| part.root() == Some(root))
        };
        let acts = |expr: &Expr| match &expr.kind {
            ExprKind::Getline { .. } | ExprKind::IndirectCall(..) | ExprKind::Call(..) => true,
            ExprKind::Builtin(builtin, _) => {
                matches!(builtin, Builtin::Sub | Builtin::Gsub) || !builtin.effects().only_computes()
            }
            _ => expr.target().is_some_and(|assigned| !is_apart(assigned)),
        };
        // The element would be created earlier, which these can see.
        let counts = |expr: &Expr| match &expr.kind {
            ExprKind::In(..) => true,
            ExprKind::Builtin(Builtin::Length | Builtin::Typeof, arguments) => {
                arguments.iter().any(|argument| argument.root().is_some())
            }
            ExprKind::Element(..) => expr.root() == target.root(),
            _ => false,
        };
        matches!(target.kind, ExprKind::Element(..))
            && !target.any(&|part| acts(part) || part.target().is_some())
            && !tail.iter().any(|part| part.any(&acts) || part.any(&counts))
    }
}
