//! Lowers calls of builtins and functions, and `getline`.

use jitawk_ir::{Immediate, Op, Place, Temp, Terminator};
use jitawk_runtime::builtins::big_numbers;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::TextKind;
use jitawk_vocabulary::{Availability, Builtin, Mode, Type};

use super::places::Target;
use super::{Lowering, Result};
use crate::syntax::ast::{Expr, ExprKind, Redirection};
use crate::syntax::{Diagnostic, Span};

/// The kind of stream that a redirection names. `>` and `>>` share one.
pub fn mode(redirection: Redirection) -> Mode {
    match redirection {
        Redirection::FromFile => Mode::FromFile,
        Redirection::FromCommand => Mode::FromCommand,
        Redirection::Truncate | Redirection::Append => Mode::ToFile,
        Redirection::ToCommand => Mode::ToCommand,
        Redirection::Coprocess => Mode::TwoWay,
    }
}

impl<'a> Lowering<'a, '_> {
    /// Lowers an argument that may be an array or still untyped, and so must not be forced to a scalar. `read` is
    /// `Op::Peek` or `Op::Share`.
    pub(super) fn argument(&mut self, expr: &'a Expr, read: fn(Place) -> Op) -> Result<Temp> {
        if expr.ungrouped().root().is_none() {
            return self.scalar(expr);
        }
        Ok(match self.target(expr.ungrouped(), false)? {
            Target::Place(place) => self.code.push(read(place), Type::Any),
            other => self.read(other),
        })
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &'a [Expr], span: Span) -> Result<Temp> {
        let substitutes = matches!(builtin, Builtin::Sub | Builtin::Gsub);
        let is_big = self.shared.options.bignum && big_numbers::has_big_form(builtin);
        let mut operands = Vec::new();
        for (position, argument) in arguments.iter().enumerate().take(if substitutes { 2 } else { usize::MAX }) {
            let wanted = builtin.parameter(position).map(|parameter| parameter.of);
            let value = match wanted {
                Some(Type::Array) if argument.ungrouped().root().is_some() => self.array(argument.ungrouped())?,
                Some(Type::Array) => {
                    return Err(Diagnostic::fatal(
                        Some(argument.span),
                        format!("argument {} of `{}` must be an array", position + 1, builtin.name()),
                    ));
                }
                Some(Type::Count) if let ExprKind::Number(count) = argument.kind => self.code.count(count as usize),
                Some(Type::Any) if matches!(builtin, Builtin::Min | Builtin::Max) && arguments.len() > 1 => {
                    self.scalar(argument)?
                }
                Some(Type::Any) => self.argument(argument, Op::Peek)?,
                Some(Type::Regex | Type::Pattern) => self.pattern(argument)?,
                Some(Type::Bool) => self.typed(argument, Type::Bool)?,
                _ => self.scalar(argument)?,
            };
            self.check_argument(builtin, wanted, argument.span, value);
            // Only numbers are converted here. Other conversions borrow from their operand, so they wait until every
            // argument has been evaluated.
            operands.push(if wanted == Some(Type::Number) && !is_big {
                self.code.convert(value, Type::Number)
            } else {
                value
            });
        }
        if substitutes {
            return self.substitute(builtin, operands, arguments.get(2).map(Expr::ungrouped));
        }
        if matches!((builtin, arguments.len()), (Builtin::Length, 0) | (Builtin::Gensub, 3)) {
            let record = self.whole_record();
            operands.push(self.read(record));
        }
        self.locate(span);
        if builtin.needs_commands_flushed() {
            self.code.call(Builtin::FlushCommands, &[]);
        }
        if is_big {
            operands.insert(0, self.code.count(builtin as usize));
        }
        Ok(self.code.call(if is_big { Builtin::BigFunction } else { builtin }, &operands))
    }

    /// `sub` and `gsub` assign their target only if something matched.
    fn substitute(&mut self, builtin: Builtin, mut operands: Vec<Temp>, target: Option<&'a Expr>) -> Result<Temp> {
        let target = match target {
            None => Some(self.whole_record()),
            Some(target) if target.is_assignable() => Some(self.target(target, true)?),
            Some(constant) => self.scalar(constant).map(|text| operands.push(text)).map(|()| None)?,
        };
        operands.extend(target.map(|target| self.read(target)));
        let (changed, count) = (self.code.call(builtin, &operands), self.code.call(Builtin::Substitutions, &[]));
        if let Some(target) = target {
            self.if_positive(count, |this| this.write(target, changed));
        }
        Ok(count)
    }

    fn if_positive(&mut self, number: Temp, then: impl FnOnce(&mut Self)) {
        let (zero, yes, after) = (self.code.immediate(0.0), self.code.new_block(), self.code.new_block());
        let positive = self.code.push(Op::Compare(Relation::Greater, number, zero), Type::Bool);
        self.code.end_block(Terminator::Branch(positive, yes, after), yes);
        then(self);
        self.code.fall_into(after);
    }

    pub(super) fn call(&mut self, name: &'a str, arguments: &'a [Expr], span: Span) -> Result<Temp> {
        let callee = self.shared.functions.get(name).copied();
        let registered = self.shared.tree.registered.iter().position(|known| known == name);
        if let Some(position) = registered.filter(|_| callee.is_none()) {
            let mut operands = vec![self.code.count(position)];
            for argument in arguments {
                operands.push(self.scalar(argument)?);
            }
            self.locate(span);
            return Ok(self.code.call(Builtin::CallRegistered, &operands));
        }
        let builtin = Builtin::named(name).filter(|&builtin| callee.is_none() && self.shared.tree.has_builtin(builtin));
        let availability = builtin.map(|builtin| builtin.declaration().availability);
        // A C extension may define the name of an added builtin. And a call with the wrong number of arguments must
        // fail only if it is made, as it did while the function was undefined. Both are left to run time.
        let is_added = availability == Some(Availability::Added);
        let is_direct = |builtin: &Builtin| match is_added {
            true => self.shared.tree.libraries.is_empty() && builtin.arity().contains(&arguments.len()),
            false => matches!(availability, Some(Availability::Extension(_))),
        };
        if let Some(builtin) = builtin.filter(is_direct) {
            if let Some(problem) =
                builtin.arity_error(arguments.len()).filter(|_| arguments.len() < *builtin.arity().start())
            {
                return Err(Diagnostic::fatal(Some(span), problem));
            }
            return self.builtin(builtin, &arguments[..arguments.len().min(*builtin.arity().end())], span);
        }
        let mut operands =
            arguments.iter().map(|argument| self.argument(argument, Op::Share)).collect::<Result<Vec<_>>>()?;
        self.locate(span);
        let Some(callee) = callee else {
            let name = self.text(name.as_bytes(), TextKind::String);
            // A C extension declares its functions only when it is loaded, so the name is looked up at run time.
            if is_added || !self.shared.tree.libraries.is_empty() {
                operands.insert(0, name);
                return Ok(self.code.call(Builtin::CallByName, &operands));
            }
            self.code.call(Builtin::Undefined, &[name]);
            return Ok(self.code.immediate(Immediate::Unset));
        };
        operands.truncate(self.shared.tree.functions[callee.index()].parameters.len());
        Ok(self.code.push(Op::Call(callee, operands.into()), Type::Scalar))
    }

    pub(super) fn indirect_call(&mut self, name: &'a Expr, arguments: &'a [Expr]) -> Result<Temp> {
        let mut operands = vec![self.scalar(name)?];
        for argument in arguments {
            operands.push(self.argument(argument, Op::Share)?);
        }
        self.locate(name.span);
        Ok(self.code.call(Builtin::CallByName, &operands))
    }

    /// A `getline` into `$0`.
    fn getline_record(&mut self, from: Option<(Mode, Temp)>) -> Temp {
        let Some((mode, name)) = from else { return self.code.call(Builtin::GetRecord, &[]) };
        let (mode, is_for_record) = (self.code.count(mode as usize), self.code.flag(true));
        let status = self.code.call(Builtin::Getline, &[mode, is_for_record, name]);
        self.if_positive(status, |this| _ = this.code.call(Builtin::TakeLine, &[mode]));
        status
    }

    pub(super) fn getline(&mut self, from: Option<(Redirection, &'a Expr)>, target: Option<&'a Expr>) -> Result<Temp> {
        let name = from.map(|(how, name)| self.scalar(name).map(|name| (mode(how), name))).transpose()?;
        if let Some((_, name)) = from.filter(|_| target.is_none() && self.shared.options.mixes_formats) {
            let advice = "give the file as an operand, or read into a variable";
            return Err(Diagnostic::error(name.span, format!("--input=auto reads only operands by format; {advice}")));
        }
        let Some(target) = target else { return Ok(self.getline_record(name)) };
        let path = self.path(target)?;
        if matches!(target.kind, ExprKind::Element(..)) {
            // As in gawk, the element exists afterwards even if nothing was read.
            self.resolve(&path, true);
        }
        let status = match name {
            Some((mode, name)) => {
                let (mode, is_for_record) = (self.code.count(mode as usize), self.code.flag(false));
                self.code.call(Builtin::Getline, &[mode, is_for_record, name])
            }
            None => self.code.call(Builtin::NextLine, &[]),
        };
        self.if_positive(status, |this| {
            let (target, line) = (this.resolve(&path, true), this.code.call(Builtin::LastLine, &[]));
            this.write(target, line);
        });
        Ok(status)
    }
}
