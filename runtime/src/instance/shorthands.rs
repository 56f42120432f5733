//! Offers the operations that most builtins need as methods of [`Runtime`]. Each method only passes the right parts of
//! the state to the function that does the work.

use std::fmt::Display;

use crate::operations::{comparison, numbers, record};
use crate::text::Relation;
use crate::value::Val;
use crate::{Result, Runtime};

impl Runtime {
    /// `$0`.
    #[inline(always)]
    pub fn whole_record(&mut self) -> Val<'_> {
        record::whole_record(&self.vars, &mut self.input, &mut self.output)
    }

    /// `value` in a numeric context, with a warning if it is a cell that only seems to be a number.
    #[inline(always)]
    pub fn number(&mut self, value: Val) -> f64 {
        numbers::number(&self.vars, &self.input, &mut self.output, value)
    }

    /// Evaluates a comparison, with a warning if an operand is a cell that only seems to be a number.
    #[inline(always)]
    pub fn compare(&mut self, relation: Relation, left: Val, right: Val) -> bool {
        comparison::compare(&self.vars, &self.input, &mut self.output, relation, left, right)
    }

    /// Shows a warning, with its place in the program and in the input.
    pub fn warn(&mut self, message: impl Display) {
        self.output.warn(&self.vars, message);
    }

    /// Shows a warning, unless the same message has been shown already.
    pub fn warn_once(&mut self, message: String) {
        self.output.warn_once(&self.vars, message);
    }

    /// Shows a warning about doubtful code once, if `LINT` asks for such warnings. Fails if `LINT` is `"fatal"`.
    pub fn lint(&mut self, message: impl FnOnce() -> String) -> Result<()> {
        self.output.lint(&self.vars, message)
    }
}
