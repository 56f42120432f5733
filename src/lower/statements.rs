//! Lowers statements.

use jitawk_ir::{BlockId, Immediate, LocalId, Op, Place, Temp, Terminator};
use jitawk_runtime::io::row_writer::OutputFormat;
use jitawk_runtime::state::output::stream_table::StreamId;
use jitawk_runtime::text::Relation;
use jitawk_vocabulary::{Builtin, Type};

use super::{Lowering, Result, calls};
use crate::syntax::ast::{Case, Expr, ExprKind, Redirection, Stmt, StmtKind};

impl<'a> Lowering<'a, '_> {
    pub(super) fn statement(&mut self, stmt: &'a Stmt) -> Result<()> {
        self.locate(stmt.span);
        // A block needs no hook, and `while` and `do` have their hooks at their conditions.
        if !matches!(stmt.kind, StmtKind::Block(_) | StmtKind::While(..) | StmtKind::Do(..)) {
            self.hook(false);
        }
        self.profile(stmt.span);
        match &stmt.kind {
            StmtKind::Expr(expr) => self.effect(expr)?,
            StmtKind::Print { formatted, items, to } => self.print(*formatted, items, to.as_ref())?,
            StmtKind::Block(body) => body.iter().try_for_each(|inner| self.statement(inner))?,
            StmtKind::If(condition, then, otherwise) => {
                let (yes, no) = (self.code.new_block(), self.code.new_block());
                self.branch(condition, yes, no, yes)?;
                self.statement(then)?;
                let after = if otherwise.is_some() { self.code.new_block() } else { no };
                self.code.end_block(Terminator::Jump(after, None), no);
                if let Some(otherwise) = otherwise {
                    self.statement(otherwise)?;
                    self.code.fall_into(after);
                }
            }
            StmtKind::While(condition, body) => self.for_loop(Some(condition), None, body)?,
            StmtKind::Do(body, condition) => {
                let (header, test, again, after) =
                    (self.code.begin_loop(), self.code.new_block(), self.code.new_block(), self.code.new_block());
                self.loop_body(body, after, test)?;
                self.hook_at(condition.span);
                self.branch(condition, again, after, again)?;
                self.code.end_loop(Terminator::Jump(header, None), after);
            }
            StmtKind::For { start, condition, step, body } => {
                start.iter().try_for_each(|start| self.statement(start))?;
                self.for_loop(condition.as_ref(), step.as_deref(), body)?;
            }
            StmtKind::ForIn { key, array, body } => match array.column_name() {
                Some(path) => self.for_members(key, path, body)?,
                None => self.for_in(key, array, body)?,
            },
            StmtKind::Switch(subject, cases) => self.switch(subject, cases)?,
            StmtKind::Break => self.code.leave(Terminator::Jump(self.breaks[self.breaks.len() - 1], None)),
            StmtKind::Continue => self.code.leave(Terminator::Jump(self.continues[self.continues.len() - 1], None)),
            StmtKind::Next => match self.next_record {
                Some(header) => self.leave_walks(Terminator::Jump(header, None)),
                None => self.stop(Builtin::Next, None),
            },
            StmtKind::NextFile => self.stop(Builtin::NextFile, None),
            StmtKind::Exit(status) => {
                let status = status.as_ref().map(|status| self.number(status)).transpose()?;
                self.stop(Builtin::Exit, status);
            }
            StmtKind::Return(value) => {
                let value = match value {
                    Some(value) => self.scalar(value)?,
                    None => self.code.immediate(Immediate::Unset),
                };
                self.profile_return();
                self.leave_walks(Terminator::Return(value));
            }
            StmtKind::Delete(target) if let Some(path) = target.column_name() => self.delete_member(path)?,
            StmtKind::Delete(target) => {
                let (root, mut levels) = self.subscripts(target)?;
                let subscripts = levels.pop();
                let place = self.place(root, &levels, false);
                let mut operands = vec![self.code.push(Op::ArrayOf(place), Type::Array)];
                operands.extend(subscripts.iter().flatten());
                if subscripts.is_some() {
                    self.check_delete(target.span, &operands);
                }
                self.code.call(if subscripts.is_some() { Builtin::Delete } else { Builtin::Clear }, &operands);
            }
        }
        Ok(())
    }

    /// Lowers an expression whose value is not used. A call needs no hook after it here.
    fn effect(&mut self, expr: &'a Expr) -> Result<()> {
        match &expr.kind {
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr.span).map(drop),
            ExprKind::Assign(None, target, value)
                if let Some(path) = target.column_name().filter(|path| path.has_no_side_effects())
                    && self.shared.options.looks_up_names
                    && value.root().is_some()
                    && value.has_no_side_effects() =>
            {
                self.assign_member(path, value)
            }
            _ => self.expression(expr).map(drop),
        }
    }

    fn stop(&mut self, builtin: Builtin, operand: Option<Temp>) {
        self.code.call(builtin, operand.as_slice());
        self.code.leave(Terminator::Never);
    }

    fn on_walk(&mut self, builtin: Builtin, depth: LocalId) -> Temp {
        let depth = self.load(Place::Local(depth));
        self.code.call(builtin, &[depth])
    }

    /// Ends every `for (k in a)` that is under way in the function, and then ends the block with the terminator `exit`.
    fn leave_walks(&mut self, exit: Terminator) {
        if let Some(outermost) = self.walk {
            self.on_walk(Builtin::EndWalk, outermost);
        }
        self.code.leave(exit);
    }

    /// Lowers `body` and goes on in `next`, which is where `continue` leads.
    pub(super) fn loop_body(&mut self, body: &'a Stmt, after: BlockId, next: BlockId) -> Result<()> {
        self.breaks.push(after);
        self.continues.push(next);
        self.statement(body)?;
        self.breaks.pop();
        self.continues.pop();
        self.code.fall_into(next);
        Ok(())
    }

    fn for_loop(&mut self, condition: Option<&'a Expr>, step: Option<&'a Stmt>, body: &'a Stmt) -> Result<()> {
        let (header, next, after) = (self.code.begin_loop(), self.code.new_block(), self.code.new_block());
        if let Some(condition) = condition {
            let inside = self.code.new_block();
            self.hook_at(condition.span);
            self.branch(condition, inside, after, inside)?;
        }
        self.loop_body(body, after, next)?;
        step.into_iter().try_for_each(|step| self.statement(step))?;
        self.code.end_loop(Terminator::Jump(header, None), after);
        Ok(())
    }

    fn for_in(&mut self, key: &'a Expr, array: &'a Expr, body: &'a Stmt) -> Result<()> {
        let array = self.array(array)?;
        let depth = self.code.call(Builtin::BeginWalk, &[array]);
        let depth = self.hidden_local(depth);
        let outer = self.walk;
        self.walk = outer.or(Some(depth));
        let (header, inside, next, after) =
            (self.code.begin_loop(), self.code.new_block(), self.code.new_block(), self.code.new_block());
        self.hook_at(key.span);
        let more = self.on_walk(Builtin::WalkHasKey, depth);
        self.code.end_block(Terminator::Branch(more, inside, after), inside);
        let (value, target) = (self.on_walk(Builtin::WalkKey, depth), self.target(key, true)?);
        self.write(target, value);
        self.loop_body(body, after, next)?;
        self.code.end_loop(Terminator::Jump(header, None), after);
        self.on_walk(Builtin::EndWalk, depth);
        self.walk = outer;
        Ok(())
    }

    fn switch(&mut self, subject: &'a Expr, cases: &'a [Case]) -> Result<()> {
        let subject = self.scalar(subject)?;
        let bodies: Vec<BlockId> = (0..=cases.len()).map(|_| self.code.new_block()).collect();
        for (label, &body) in cases.iter().zip(&bodies).filter_map(|(case, body)| Some((case.label.as_ref()?, body))) {
            let value = self.pattern(label)?;
            let found = match label.kind {
                ExprKind::Regex(_) | ExprKind::TypedRegex(_) => self.code.call(Builtin::Matches, &[subject, value]),
                _ => self.compare(Relation::Equal, subject, value),
            };
            let next = self.code.new_block();
            self.code.end_block(Terminator::Branch(found, body, next), next);
        }
        let default = cases.iter().position(|case| case.label.is_none()).unwrap_or(cases.len());
        self.code.end_block(Terminator::Jump(bodies[default], None), bodies[0]);
        self.breaks.push(bodies[cases.len()]);
        for (case, &next) in cases.iter().zip(&bodies[1..]) {
            self.profile(case.span);
            case.body.iter().try_for_each(|inner| self.statement(inner))?;
            self.code.fall_into(next);
        }
        self.breaks.pop();
        Ok(())
    }

    pub(super) fn print(
        &mut self,
        formatted: bool,
        items: &'a [Expr],
        to: Option<&'a (Redirection, Expr)>,
    ) -> Result<()> {
        let loc = self.code.loc;
        let name = to.map(|(how, name)| self.scalar(name).map(|name| (*how, name))).transpose()?;
        let is_message = to.is_some_and(|(_, name)| name.literal() == Some(b"/dev/stderr"));
        let format = self.shared.options.output.filter(|_| !is_message);
        let (builtin, mut operands) = match format {
            Some(_) if !formatted => self.row(items)?,
            _ => (if formatted { Builtin::Printf } else { Builtin::Print }, self.scalars(items)?),
        };
        if operands.is_empty() {
            if formatted {
                self.code.call(Builtin::BarePrintf, &[]);
                return Ok(());
            }
            let record = self.whole_record();
            operands.push(self.read(record));
        }
        self.code.loc = loc;
        let mut stream = match name {
            Some((how, name)) => {
                let operands =
                    [self.code.count(calls::mode(how) as usize), self.code.flag(how == Redirection::Append), name];
                self.code.call(Builtin::Output, &operands)
            }
            None => self.code.push(Op::Word(StreamId::STDOUT.0 as u64), Type::Stream),
        };
        let is = |item: &Expr, wanted: Builtin| matches!(item.kind, ExprKind::Builtin(builtin, _) if builtin == wanted);
        let copies_row = items.iter().any(|item| is(item, Builtin::CsvRecord));
        if copies_row || (to.is_some() && items.iter().any(|item| is(item, Builtin::CsvField))) {
            let copies_row = self.code.flag(copies_row);
            self.code.call(Builtin::StartRow, &[stream, copies_row]);
        }
        if format == Some(OutputFormat::Table) {
            let releases = self.code.flag(formatted);
            stream = self.code.call(Builtin::TableStream, &[stream, releases]);
        }
        operands.insert(0, stream);
        self.code.call(builtin, &operands);
        Ok(())
    }
}
