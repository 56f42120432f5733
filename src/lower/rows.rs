//! Lowers `print` under `--output`, where each item is passed with a label that names its cell.
//!
//! ```text
//! print @"id", $3, n      =>     print_row OFIELDS, label("id"), @"id", label(3), $3, "", n
//! print                   =>     print_record_row OFIELDS, WHOLE_RECORD, unset
//! ```
//!
//! `printf`, and a `print` to `/dev/stderr`, are left alone.

use jitawk_ir::{GlobalId, Immediate, Op, Place, Temp};
use jitawk_runtime::builtins::rows::{Choice, MAY_BE_SAVED, WHOLE_RECORD};
use jitawk_runtime::value::TextKind;
use jitawk_vocabulary::{Builtin, Type};

use super::places::Target;
use super::{Lowering, Result};
use crate::syntax::ast::{Expr, ExprKind};

/// The variable that names the columns of the output.
pub const OUTPUT_NAMES: &str = "OFIELDS";

impl<'a> Lowering<'a, '_> {
    /// Evaluates `items`. Returns the builtin that prints them as a row, and its operands after the stream.
    pub(super) fn row(&mut self, items: &'a [Expr]) -> Result<(Builtin, Vec<Temp>)> {
        let mut operands = Vec::new();
        for item in items {
            operands.extend(if item.is_whole_record() { self.record_item() } else { self.item(item)? });
        }
        if items.is_empty() {
            operands.extend(self.record_item());
        }
        let names = match self.shared.tree.globals.iter().position(|global| global.name == OUTPUT_NAMES) {
            Some(index) => self.code.push(Op::Peek(Place::Global(GlobalId::new(index))), Type::Any),
            None => self.code.immediate(Immediate::Unset),
        };
        operands.insert(0, names);
        let has_record = items.is_empty() || items.iter().any(Expr::is_whole_record);
        Ok((if has_record { Builtin::PrintRecordRow } else { Builtin::PrintRow }, operands))
    }

    fn record_item(&mut self) -> [Temp; 2] {
        [self.code.immediate(WHOLE_RECORD), self.code.immediate(Immediate::Unset)]
    }

    /// The label and the value of an item other than `$0`.
    fn item(&mut self, item: &'a Expr) -> Result<[Temp; 2]> {
        let inner = item.ungrouped();
        if !matches!(inner.kind, ExprKind::Field(_)) {
            let label = match self.shared.saved_rows.may_be_row(item.span) {
                true => self.code.immediate(MAY_BE_SAVED),
                false => self.text(b"", TextKind::String),
            };
            return Ok([label, self.scalar(item)?]);
        }
        let target = self.target(inner, false)?;
        let (which, choice) = match target {
            Target::Named(name) if inner.column_name().is_some_and(|it| it.ungrouped().literal().is_some()) => {
                (name, Choice::ConstantName)
            }
            Target::Named(name) => (name, Choice::ComputedName),
            Target::Field(number) | Target::Member(number) => (number, Choice::Number),
            Target::Place(_) | Target::FieldCount => unreachable!("the item is a field"),
        };
        let (value, choice) = (self.read(target), self.code.count(choice as usize));
        Ok([self.code.call(Builtin::Label, &[which, choice]), value])
    }
}
