//! Has the worker format the early items of a late `print`, `printf` or `sprintf`, so that the replay only copies them.

use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::text::format::Format;
use jitawk_runtime::value::TextKind;

use super::code::{Code, Step};
use super::division::Division;
use crate::{ConstantText, Inst, Op, Temp, TextId};

struct Rewriter<'a> {
    division: &'a Division<'a>,
    code: Code,
    texts: &'a mut Vec<ConstantText>,
}

/// The rules with that done. New formats are added to `texts`.
pub fn hoist(division: &Division<'_>, texts: &mut Vec<ConstantText>) -> Code {
    let old = division.rules.layout.code;
    let mut rewriter = Rewriter { division, code: old.emptied(), texts };
    for (at, step) in old.steps.iter().enumerate() {
        let mut step = step.clone();
        if let (Step::Inst(Inst { op: Op::Builtin(builtin, _, operands), spot, .. }), true) =
            (&mut step, division.is_late[at])
        {
            rewriter.code.spot = *spot;
            let (stream, rest) = operands.split_at(usize::from(*builtin != Builtin::Sprintf).min(operands.len()));
            let items = match builtin {
                Builtin::Print => Some(rewriter.items(rest)),
                Builtin::Printf | Builtin::Sprintf => rewriter.formatted(rest[0], &rest[1..]),
                _ => None,
            };
            if let Some(items) = items {
                *operands = [stream, &items].concat().into();
            }
        }
        rewriter.code.steps.push(step);
    }
    rewriter.code
}

impl Rewriter<'_> {
    fn is_early(&self, temp: Temp) -> bool {
        !self.division.is_late_value(temp)
    }

    fn items(&mut self, items: &[Temp]) -> Vec<Temp> {
        let runs: Vec<&[Temp]> =
            items.chunk_by(|&first, &second| self.is_early(first) && self.is_early(second)).collect();
        let joined = |run: &[Temp]| match *run {
            [only] if !self.is_early(only) || self.code.type_of(self.division.resolve(only)) != Type::Number => only,
            _ => self.code.call(Builtin::JoinItems, run),
        };
        runs.into_iter().map(joined).collect()
    }

    fn format(&mut self, bytes: &[u8]) -> Temp {
        self.texts.push(ConstantText { bytes: bytes.into(), kind: TextKind::String });
        let text = self.code.push(Op::Text(TextId::new(self.texts.len() - 1)), Type::Text);
        self.code.call(Builtin::ToFormat, &[text])
    }

    /// A new format, and its arguments.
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
