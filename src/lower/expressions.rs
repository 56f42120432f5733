//! Lowers operators, assignments and conditions.

use jitawk_ir::{Arithmetic, BlockId, Op, Temp, Terminator};
use jitawk_runtime::builtins::tools::Suspicion;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::TextKind;
use jitawk_vocabulary::{Builtin, Type};

use super::places::Target;
use super::{Lowering, Result};
use crate::syntax::ast::{Binary, Expr, ExprKind, Operator, Unary};
use crate::syntax::{Diagnostic, Span};

impl<'a> Lowering<'a, '_> {
    pub(super) fn typed(&mut self, expr: &'a Expr, wanted: Type) -> Result<Temp> {
        let value = self.expression(expr)?;
        Ok(self.code.convert(value, wanted))
    }

    pub(super) fn number(&mut self, expr: &'a Expr) -> Result<Temp> {
        self.typed(expr, Type::Number)
    }

    pub(super) fn scalar(&mut self, expr: &'a Expr) -> Result<Temp> {
        self.typed(expr, Type::Scalar)
    }

    pub(super) fn scalars(&mut self, exprs: &'a [Expr]) -> Result<Vec<Temp>> {
        exprs.iter().map(|expr| self.scalar(expr)).collect()
    }

    /// Lowers an operand where a regex is expected. There `/re/` means the regex itself, and not `$0 ~ /re/`.
    pub(super) fn pattern(&mut self, expr: &'a Expr) -> Result<Temp> {
        match &expr.ungrouped().kind {
            ExprKind::Regex(pattern) => Ok(self.text(&pattern.0, TextKind::Regex)),
            _ => self.scalar(expr),
        }
    }

    /// Lowers `expr` without converting the result: a comparison gives a boolean, a sum a number, and so on.
    pub(super) fn expression(&mut self, expr: &'a Expr) -> Result<Temp> {
        Ok(match &expr.kind {
            ExprKind::Number(number)
                if self.shared.options.bignum
                    && (number.abs() >= 1e15
                        || !self.shared.sources.text(expr.span).iter().all(u8::is_ascii_digit)) =>
            {
                let operands =
                    [self.text(self.shared.sources.text(expr.span), TextKind::String), self.code.immediate(*number)];
                self.code.call(Builtin::BigConstant, &operands)
            }
            ExprKind::Number(number) => self.code.immediate(*number),
            ExprKind::String(text) => self.text(&text.0, TextKind::String),
            ExprKind::Translated(text) => {
                let text = self.text(&text.0, TextKind::String);
                self.code.call(Builtin::Dcgettext, &[text])
            }
            ExprKind::TypedRegex(pattern) => self.text(&pattern.0, TextKind::Regex),
            ExprKind::Regex(_) => {
                let record = self.whole_record();
                let operands = [self.read(record), self.pattern(expr)?];
                self.code.call(Builtin::Matches, &operands)
            }
            _ if expr.is_whole_record() && self.shared.saved_rows.is_saved(expr.ungrouped().span) => {
                self.code.call(Builtin::RecordToSave, &[])
            }
            ExprKind::Var(_) | ExprKind::Field(_) | ExprKind::Element(..) => {
                let target = self.target(expr, false)?;
                self.checked_read(target, expr.span)
            }
            ExprKind::Group(inner) => self.expression(&inner[0])?,
            ExprKind::Assign(None, target, value) => {
                let is_restored = self.shared.saved_rows.is_restored(target.span);
                let (value, target) = (self.scalar(value)?, self.target(target, true)?);
                self.write(target, value);
                if is_restored {
                    self.code.call(Builtin::RestoreNames, &[]);
                }
                value
            }
            ExprKind::Assign(Some(operator), target, value) => {
                let amount = self.scalar(value).map(|amount| self.operand(amount))?;
                self.update(target, *operator, amount)?.1
            }
            ExprKind::Step { operator, prefix, target } => {
                let one = self.code.immediate(1.0);
                let (old, new) = self.update(target, *operator, one)?;
                if *prefix { new } else { old }
            }
            ExprKind::Unary(sign @ (Unary::Plus | Unary::Minus), operand) if self.shared.options.bignum => {
                let operands = [self.code.flag(*sign == Unary::Minus), self.scalar(operand)?];
                self.code.call(Builtin::BigSign, &operands)
            }
            ExprKind::Unary(Unary::Plus, operand) => self.number(operand)?,
            ExprKind::Unary(Unary::Minus, operand) if let ExprKind::Number(number) = operand.kind => {
                self.code.immediate(-number)
            }
            ExprKind::Unary(Unary::Minus, operand) => {
                self.number(operand).map(|number| self.code.push(Op::Negate(number), Type::Number))?
            }
            ExprKind::Unary(Unary::Not, operand) => {
                self.typed(operand, Type::Bool).map(|truth| self.code.push(Op::Not(truth), Type::Bool))?
            }
            ExprKind::Binary(Binary::Arithmetic(operator), left, right) => {
                let first = self.scalar(left)?;
                let (left, second) = (self.operand(first), self.scalar(right)?);
                if *operator == Operator::Add {
                    self.suspect(Suspicion::BothText, expr.span, &[first, second]);
                }
                self.locate(right.span);
                let right = self.operand(second);
                self.arithmetic(*operator, left, right)
            }
            ExprKind::Binary(Binary::Compare(relation), left, right) => {
                let (left, right) = (self.scalar(left)?, self.scalar(right)?);
                if relation.is_equality() {
                    self.suspect(Suspicion::Return, expr.span, &[left, right]);
                }
                self.compare(*relation, left, right)
            }
            ExprKind::Binary(operator @ (Binary::Match | Binary::NotMatch), text, pattern) => {
                let operands = [self.scalar(text)?, self.pattern(pattern)?];
                let found = self.code.call(Builtin::Matches, &operands);
                if *operator == Binary::Match { found } else { self.code.push(Op::Not(found), Type::Bool) }
            }
            ExprKind::Binary(Binary::And | Binary::Or, ..) => {
                self.choose(expr, Type::Bool, |this, truth| Ok(this.code.flag(truth)))?
            }
            ExprKind::Conditional(parts) => {
                self.choose(&parts[0], Type::Scalar, |this, truth| this.scalar(&parts[if truth { 1 } else { 2 }]))?
            }
            ExprKind::Concat(parts) => self.scalars(parts).map(|parts| self.code.call(Builtin::Concat, &parts))?,
            ExprKind::In(_, array) if array.column_name().is_some() => {
                return Err(Diagnostic::error(expr.span, "`in` cannot test a path, and takes one only in `for`"));
            }
            ExprKind::In(subscripts, array) => {
                let mut operands = self.scalars(subscripts)?;
                operands.insert(0, self.array(array)?);
                self.code.call(if subscripts.len() == 1 { Builtin::Contains } else { Builtin::ContainsOf }, &operands)
            }
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, expr.span)?,
            ExprKind::Call(name, arguments) => {
                let result = self.call(name, arguments, expr.span)?;
                self.hook(true);
                result
            }
            ExprKind::IndirectCall(name, arguments) => self.indirect_call(name, arguments)?,
            ExprKind::Getline { from, target } => {
                self.getline(from.as_ref().map(|(how, name)| (*how, &**name)), target.as_deref())?
            }
        })
    }

    fn checked_read(&mut self, target: Target, span: Span) -> Temp {
        let value = self.read(target);
        self.suspect(Suspicion::Unset, span, &[value]);
        value
    }

    /// Converts a scalar to an operand of arithmetic. Big numbers are not doubles, so they stay scalars.
    fn operand(&mut self, value: Temp) -> Temp {
        if self.shared.options.bignum { value } else { self.code.convert(value, Type::Number) }
    }

    pub(super) fn compare(&mut self, relation: Relation, left: Temp, right: Temp) -> Temp {
        if !self.shared.options.bignum {
            return self.code.push(Op::Compare(relation, left, right), Type::Bool);
        }
        let relation = self.code.count(relation as usize);
        self.code.call(Builtin::BigCompare, &[relation, left, right])
    }

    fn arithmetic(&mut self, operator: Operator, left: Temp, right: Temp) -> Temp {
        if self.shared.options.bignum {
            let symbol = self.code.count(usize::from(operator.symbol()));
            return self.code.call(Builtin::BigArithmetic, &[symbol, left, right]);
        }
        let plain = match operator {
            Operator::Add => Arithmetic::Add,
            Operator::Subtract => Arithmetic::Subtract,
            Operator::Multiply => Arithmetic::Multiply,
            Operator::Divide => return self.code.call(Builtin::Divide, &[left, right]),
            Operator::Remainder => return self.code.call(Builtin::Remainder, &[left, right]),
            Operator::Power => return self.code.call(Builtin::Power, &[left, right]),
        };
        self.code.push(Op::Arithmetic(plain, left, right), Type::Number)
    }

    /// Lowers `target += amount` and its like, with only one look-up of the target. Returns the old and the new number.
    fn update(&mut self, target: &'a Expr, operator: Operator, amount: Temp) -> Result<(Temp, Temp)> {
        let (span, target) = (target.span, self.target(target, true)?);
        let old = self.checked_read(target, span);
        let old = if self.shared.options.bignum {
            let plus = self.code.flag(false);
            self.code.call(Builtin::BigSign, &[plus, old])
        } else {
            self.operand(old)
        };
        let new = self.arithmetic(operator, old, amount);
        self.write(target, new);
        Ok((old, new))
    }

    /// Lowers a choice between two values of type `of`. `arm` lowers the value for when `condition` is true, or false,
    /// and the result is the parameter of the block where the two paths join.
    fn choose(
        &mut self,
        condition: &'a Expr,
        of: Type,
        mut arm: impl FnMut(&mut Self, bool) -> Result<Temp>,
    ) -> Result<Temp> {
        let (yes, no, join) = (self.code.new_block(), self.code.new_block(), self.code.new_block());
        self.branch(condition, yes, no, yes)?;
        for (truth, next) in [(true, no), (false, join)] {
            let value = arm(self, truth)?;
            self.code.end_block(Terminator::Jump(join, Some(value)), next);
        }
        Ok(self.code.parameter(of))
    }

    /// Lowers `condition` as control flow to `yes` or `no`, with `&&`, `||` and `!` as branches. Lowering then
    /// continues in the block `next`.
    pub(super) fn branch(&mut self, condition: &'a Expr, yes: BlockId, no: BlockId, next: BlockId) -> Result<()> {
        match &condition.ungrouped().kind {
            ExprKind::Unary(Unary::Not, operand) => self.branch(operand, no, yes, next),
            ExprKind::Binary(operator @ (Binary::And | Binary::Or), left, right) => {
                let second = self.code.new_block();
                let (left_yes, left_no) = if *operator == Binary::And { (second, no) } else { (yes, second) };
                self.branch(left, left_yes, left_no, second)?;
                self.branch(right, yes, no, next)
            }
            _ => {
                let truth = self.typed(condition, Type::Bool)?;
                self.code.end_block(Terminator::Branch(truth, yes, no), next);
                Ok(())
            }
        }
    }
}
