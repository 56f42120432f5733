//! Merges a concatenation into the one that it is part of, and into the store that takes its result.
//!
//! A [`Op::Join`] sees at run time whether one of its parts is the target's own text, and then adds to that in place.
//! So `s = s x`, `s = x s` and `a[1,2] = a[1, 2] x` are linear however the target is spelled.

use jitawk_runtime::instance::builtins::{Builtin, Effects};
use jitawk_runtime::instance::variables::Special;

use crate::lives::Lives;
use crate::{Block, Function, GlobalId, Inst, Op, Place, Program, Site, Temp};

/// A block that is being rewritten.
#[derive(Default)]
struct Merger {
    /// `None` stands for a concatenation that has been merged into a later instruction.
    insts: Vec<Option<Inst>>,
    /// The concatenations that have one use and can still be put off until then, each with its position.
    pending: Vec<(Temp, usize)>,
    /// The temporaries that hold an element's value, or a concatenation with one.
    from_elements: Vec<Temp>,
}

/// Rewrites every function. It must come before `keep`, since the parts live longer.
pub fn run(program: &mut Program) {
    let changes_format = |inst: &Inst| match inst.op {
        Op::Builtin(builtin, ..) => builtin.effects().has(Effects::OPERANDS),
        _ => inst.op.written_place() == Some(Place::Global(GlobalId::new(Special::Convfmt as usize))),
    };
    let called = &program.functions[..program.named_functions];
    let calls_keep_format = !program.traits.reflects && !called.iter().flat_map(Function::insts).any(changes_format);
    let is_concat = |inst: &Inst| matches!(inst.op, Op::Builtin(Builtin::Concat, ..));
    for function in program.functions.iter_mut().filter(|function| function.insts().any(is_concat)) {
        let lives = Lives::of(function);
        for block in function.blocks.iter_mut().filter(|block| block.insts.iter().any(is_concat)) {
            Merger::default().rewrite(block, &lives, calls_keep_format);
        }
    }
}

impl Merger {
    fn rewrite(mut self, block: &mut Block, lives: &Lives, calls_keep_format: bool) {
        for mut inst in block.insts.drain(..) {
            match inst.op {
                Op::Load(Place::Element(_)) => self.from_elements.push(inst.result),
                Op::Builtin(Builtin::Concat, _, ref mut parts) => {
                    if parts.iter().any(|part| self.from_elements.binary_search(part).is_ok()) {
                        self.from_elements.push(inst.result);
                    }
                    *parts = self.flatten(parts);
                    self.pending.extend((lives.uses(inst.result) == 1).then_some((inst.result, self.insts.len())));
                }
                Op::Store(Place::Global(global), _) if Special::at(global.index()).is_some() => {}
                Op::Store(place, value) => {
                    if let Some((site, parts)) = self.take(value) {
                        inst.op = Op::Join(place, site, parts);
                    }
                }
                // Parts must be copied to outlast a call, which pays only for `a[f(k)] = a[f(k)] x`.
                Op::Call(..) if calls_keep_format => {
                    self.pending.retain(|(result, _)| self.from_elements.binary_search(result).is_ok())
                }
                // It could change `CONVFMT`, by which the parts are written.
                Op::Call(..) | Op::Builtin(..) if inst.op.may_write() => self.pending.clear(),
                _ => {}
            }
            self.insts.push(Some(inst));
        }
        block.insts = self.insts.into_iter().flatten().collect();
    }

    fn flatten(&mut self, parts: &[Temp]) -> Box<[Temp]> {
        let mut merged = Vec::with_capacity(parts.len());
        for &part in parts {
            match self.take(part) {
                Some((_, inner)) => merged.extend(inner),
                None => merged.push(part),
            }
        }
        merged.into()
    }

    /// Removes the concatenation that defines `temp`, if that is pending, and gives its site and its parts.
    fn take(&mut self, temp: Temp) -> Option<(Site, Box<[Temp]>)> {
        let (_, position) = self.pending.remove(self.pending.binary_search_by_key(&temp, |&(result, _)| result).ok()?);
        match self.insts[position].take()?.op {
            Op::Builtin(_, site, parts) => Some((site, parts)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::assert_pass;

    #[test]
    fn nested_concatenations_and_their_store_become_one_join() {
        let before = "
            function f(x)
              b0:
                t0 = load s
                t1 = concat t0, t0
                t2 = load x
                t3 = concat t1, t2
                t4 = array a
                t5 = element t4, t2
                store *t5, t3
                return t2
        ";
        let after = "
            function f(x)
              b0:
                t0 = load s
                t2 = load x
                t4 = array a
                t5 = element t4, t2
                join *t5, t0, t0, t2
                return t2
        ";
        assert_pass(before, super::run, after);
    }

    #[test]
    fn a_concatenation_stays_before_a_call_or_if_it_is_used_twice() {
        let text = "
            function f(x)
              b0:
                t0 = load x
                t1 = concat t0, t0
                t2 = call f t0
                store s, t1
                t4 = concat t0, t0
                store s, t4
                return t4
        ";
        assert_pass(text, super::run, text);
    }
}
