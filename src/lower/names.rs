//! Lowers the statements that treat a named part of the record as an array.
//!
//! A loop lists the paths of the members once, as the lines of one text, so its body is free to change the record:
//!
//! ```text
//! for (p in @"spans") body     =>     list = list_names("spans"); start = 0
//!                                     while (end = end_of_listed(list, start))
//!                                         { p = listed(list, start, end); start = end; body }
//! ```

use jitawk_ir::{Op, Place, Terminator};
use jitawk_runtime::text::Relation;
use jitawk_vocabulary::{Builtin, Type};

use super::{Lowering, Result};
use crate::syntax::ast::{Expr, Stmt};

impl<'a> Lowering<'a, '_> {
    pub(super) fn delete_member(&mut self, path: &'a Expr) -> Result<()> {
        let path = self.scalar(path)?;
        self.code.call(Builtin::DeleteNamed, &[path]);
        Ok(())
    }

    /// `@path = value` as a statement, where the variable or element `value` may be an array.
    pub(super) fn assign_member(&mut self, path: &'a Expr, value: &'a Expr) -> Result<()> {
        let operands = [self.scalar(path)?, self.argument(value, Op::Peek)?];
        self.locate(path.span);
        self.code.call(Builtin::SetNamed, &operands);
        Ok(())
    }

    pub(super) fn for_members(&mut self, key: &'a Expr, path: &'a Expr, body: &'a Stmt) -> Result<()> {
        let path = self.scalar(path)?;
        let (list, zero) = (self.code.call(Builtin::ListNames, &[path]), self.code.immediate(0.0));
        let list = self.code.convert(list, Type::Scalar);
        let [list, next_start] = [list, zero].map(|value| Place::Local(self.hidden_local(value)));
        let (header, inside, next, after) =
            (self.code.begin_loop(), self.code.new_block(), self.code.new_block(), self.code.new_block());
        self.hook_at(key.span);
        let (list, start, zero) = (self.load(list), self.load(next_start), self.code.immediate(0.0));
        let end = self.code.call(Builtin::EndOfListed, &[list, start]);
        let more = self.code.push(Op::Compare(Relation::Greater, end, zero), Type::Bool);
        self.code.end_block(Terminator::Branch(more, inside, after), inside);
        let (path, target) = (self.code.call(Builtin::Listed, &[list, start, end]), self.target(key, true)?);
        self.write(target, path);
        self.code.push(Op::Store(next_start, end), Type::Nothing);
        self.loop_body(body, after, next)?;
        self.code.end_loop(Terminator::Jump(header, None), after);
        Ok(())
    }
}
