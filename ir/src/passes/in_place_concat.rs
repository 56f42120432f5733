//! Merges a concatenation into the store that takes its result, so that building a long string takes linear time.
//!
//! Done in two steps, `s = s $1` copies all of `s` each time, and a loop around the statement takes quadratic time. One
//! instruction that knows both the parts and the target can append instead:
//!
//! ```text
//! t0 = load s; t1 = field 1               t0 = load s; t1 = field 1
//! t2 = concat t0, t1              =>      join s, t0, t1
//! store s, t2
//! ```
//!
//! An [`Op::Join`] checks at run time whether one of its parts is the target's own text, and if so extends that text in
//! place. So `s = s x`, `s = x s` and `a[1,2] = a[1, 2] x` all benefit, however the target is spelled. A concatenation
//! that is a part of another is merged into the outer concatenation. Only a concatenation with a single use, in the
//! same basic block, is merged.

use jitawk_vocabulary::{Builtin, Special};

use crate::analysis::effects::EffectAnalysis;
use crate::analysis::liveness::Liveness;
use crate::{Block, Inst, Op, Place, Program, Site, Temp};

/// A block that is being rewritten.
#[derive(Default)]
struct Merger {
    /// `None` stands for a concatenation that has been merged into a later instruction.
    insts: Vec<Option<Inst>>,
    /// The concatenations that have a single use and can still be delayed until that use, each with its position in
    /// `insts`.
    pending: Vec<(Temp, usize)>,
    /// The temporaries that hold an element's value, or a concatenation that includes such a value.
    from_elements: Vec<Temp>,
}

/// Rewrites every function. This pass must run before [`materialise`](super::materialise), since it makes the parts
/// live longer.
pub fn run(program: &mut Program) {
    let effects = &EffectAnalysis::new(program);
    let is_concat = |inst: &Inst| matches!(inst.op, Op::Builtin(Builtin::Concat, ..));
    for function in program.functions.iter_mut().filter(|function| function.insts().any(is_concat)) {
        let liveness = Liveness::of(function);
        for block in function.blocks.iter_mut().filter(|block| block.insts.iter().any(is_concat)) {
            Merger::default().rewrite(block, &liveness, effects);
        }
    }
}

impl Merger {
    fn rewrite(mut self, block: &mut Block, liveness: &Liveness, effects: &EffectAnalysis) {
        for mut inst in block.insts.drain(..) {
            match inst.op {
                Op::Load(Place::Element(_)) => self.from_elements.push(inst.result),
                Op::Builtin(Builtin::Concat, _, ref mut parts) => {
                    if parts.iter().any(|part| self.from_elements.binary_search(part).is_ok()) {
                        self.from_elements.push(inst.result);
                    }
                    *parts = self.flatten(parts);
                    self.pending.extend((liveness.uses(inst.result) == 1).then_some((inst.result, self.insts.len())));
                }
                Op::Store(Place::Global(global), _) if Special::at(global.index()).is_some() => {}
                Op::Store(place, value) => {
                    if let Some((site, parts)) = self.take(value) {
                        inst.op = Op::Join(place, site, parts);
                    }
                }
                // Delaying a concatenation past a call means copying its parts. That pays only if a part is an element,
                // as in `a[f(k)] = a[f(k)] x`.
                Op::Call(callee, _) if !effects.may_change_setting(callee, Special::Convfmt) => {
                    self.pending.retain(|(result, _)| self.from_elements.binary_search(result).is_ok())
                }
                // The instruction could change `CONVFMT`, which decides how a numeric part becomes text.
                Op::Call(..) | Op::Builtin(..) if !effects.writes(&inst.op).is_empty() => self.pending.clear(),
                _ => {}
            }
            self.insts.push(Some(inst));
        }
        block.insts = self.insts.into_iter().flatten().collect();
    }

    /// `parts`, with each pending concatenation among them replaced by its own parts.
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

    /// If a pending concatenation defines `temp`, removes that concatenation and returns its site and its parts.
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
