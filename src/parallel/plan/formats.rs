//! Moves the formatting of a late `print`, `printf` or `sprintf` to the worker, as far as its items are early.
//!
//! Formatting is slow, and one late item would otherwise put all of a statement's formatting on the serial replay. Here
//! only `total` is late:
//!
//! ```text
//! before:   printf "%-10s %5d %8.2f\n", $1, $2, total
//!
//! after:    t = sprintf("%-10s %5d", $1, $2)            early
//!           printf "%s %8.2f\n", t, total               late, and only copies t
//! ```
//!
//! Each run of early items is formatted into one text. A format with late arguments is split only if it is a constant
//! that has one conversion for each argument.

use jitawk_ir::Builder;
use jitawk_ir::Function;
use jitawk_ir::analysis::points::Point;
use jitawk_ir::{ConstantText, Inst, Op, Temp, TextId};
use jitawk_runtime::text::format::Format;
use jitawk_runtime::value::TextKind;
use jitawk_vocabulary::{Builtin, Type};

use super::division::Division;

struct Rewriter<'a> {
    division: &'a Division<'a>,
    code: Builder,
    texts: &'a mut Vec<ConstantText>,
}

/// Returns the rules with the formatting of early items hoisted. New formats are added to `texts`.
pub fn hoist(division: &Division<'_>, texts: &mut Vec<ConstantText>) -> Function {
    let layout = &division.rules.layout;
    let mut rewriter = Rewriter { division, code: Builder::rewriting(layout.function), texts };
    for (&point, &is_late) in layout.points.iter().zip(&division.is_late) {
        match point {
            Point::Inst(inst) if is_late && let Some(op) = rewriter.hoisted(inst) => {
                rewriter.code.append(Inst { op, ..*inst })
            }
            _ => point.copy_to(&mut rewriter.code),
        }
    }
    rewriter.code.finish_rewriting()
}

impl Rewriter<'_> {
    /// Emits the instructions that format the early items of `inst`, and returns the operation that replaces it.
    fn hoisted(&mut self, inst: &Inst) -> Option<Op> {
        let Op::Builtin(builtin, site, ref operands) = inst.op else { return None };
        self.code.loc = inst.loc;
        let (stream, rest) = operands.split_at_checked(usize::from(builtin != Builtin::Sprintf))?;
        let items = match builtin {
            Builtin::Print => self.items(rest),
            Builtin::Printf | Builtin::Sprintf => self.formatted(rest[0], &rest[1..])?,
            _ => return None,
        };
        Some(Op::Builtin(builtin, site, [stream, &items].concat().into()))
    }

    fn is_early(&self, temp: Temp) -> bool {
        !self.division.is_late_value(temp)
    }

    /// The new items of a `print`, with each run of early items joined into one. A lone item is formatted only if it is
    /// an early number.
    fn items(&mut self, items: &[Temp]) -> Vec<Temp> {
        let runs: Vec<&[Temp]> =
            items.chunk_by(|&first, &second| self.is_early(first) && self.is_early(second)).collect();
        let joined = |run: &[Temp]| match *run {
            [only] if !self.is_early(only) || self.code.type_of(self.division.resolve(only)) != Type::Number => only,
            _ => self.code.call(Builtin::JoinItems, run),
        };
        runs.into_iter().map(joined).collect()
    }

    /// Emits a new constant format.
    fn format(&mut self, bytes: &[u8]) -> Temp {
        self.texts.push(ConstantText { bytes: bytes.into(), kind: TextKind::String });
        let text = self.code.push(Op::Text(TextId::new(self.texts.len() - 1)), Type::Text);
        self.code.call(Builtin::ToFormat, &[text])
    }

    /// The new format of a `printf` or `sprintf`, followed by its arguments, or `None` if the format cannot be split.
    fn formatted(&mut self, format: Temp, arguments: &[Temp]) -> Option<Vec<Temp>> {
        if self.is_early(format) && arguments.iter().all(|&argument| self.is_early(argument)) {
            let whole = self.code.call(Builtin::Sprintf, &[&[format], arguments].concat());
            return Some(vec![self.format(b"%s"), whole]);
        }
        let layout = &self.division.rules.layout;
        let Op::Builtin(Builtin::ToFormat, _, source) = layout.op_of(format)? else { return None };
        let &Op::Text(id) = layout.op_of(source[0])? else { return None };
        let text = self.texts[id.index()].bytes.clone();
        let ends = Format::conversion_ends(&text).filter(|ends| ends.len() == arguments.len())?;
        let runs: Vec<&[Temp]> =
            arguments.chunk_by(|&first, &second| self.is_early(first) == self.is_early(second)).collect();
        let (mut rest, mut operands, mut done, mut start) = (Vec::new(), Vec::new(), 0, 0);
        for run in runs {
            done += run.len();
            let piece = &text[std::mem::replace(&mut start, ends[done - 1])..ends[done - 1]];
            if self.is_early(run[0]) {
                let own = self.format(piece);
                operands.push(self.code.call(Builtin::Sprintf, &[&[own], run].concat()));
                rest.extend(b"%s");
            } else {
                operands.extend(run);
                rest.extend(piece);
            }
        }
        rest.extend(&text[start..]);
        operands.insert(0, self.format(&rest));
        Some(operands)
    }
}
