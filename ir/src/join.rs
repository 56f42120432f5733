//! Merges a concatenation into the one that it is part of, and into the store that takes its result.
//!
//! A [`Op::Join`] sees at run time whether one of its parts is the target's own text, and then adds to that in place.
//! So `s = s x`, `s = x s` and `a[1,2] = a[1, 2] x` are linear however the target is spelled.

use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::variables::Special;

use crate::lives::Lives;
use crate::{Function, Inst, Op, Place, Site, Temp};

/// The concatenations of a block that have one use, and can still be put off until then.
#[derive(Default)]
struct Pending(Vec<(Temp, usize)>);

impl Pending {
    /// Removes from `insts` the concatenation that defines `temp`, and gives its site and its parts.
    fn take(&mut self, temp: Temp, insts: &mut [Option<Inst>]) -> Option<(Site, Box<[Temp]>)> {
        let found = self.0.binary_search_by_key(&temp, |&(result, _)| result).ok()?;
        match insts[self.0[found].1].take()?.op {
            Op::Builtin(_, site, parts) => Some((site, parts)),
            _ => None,
        }
    }
}

/// Rewrites one function. It must come before `keep`, since the parts live longer.
pub fn run(function: &mut Function) {
    let is_concat = |inst: &Inst| matches!(inst.op, Op::Builtin(Builtin::Concat, ..));
    if !function.insts().any(is_concat) {
        return;
    }
    let lives = Lives::of(function);
    for block in function.blocks.iter_mut().filter(|block| block.insts.iter().any(is_concat)) {
        let (mut insts, mut pending) = (Vec::with_capacity(block.insts.len()), Pending::default());
        for mut inst in block.insts.drain(..) {
            // Such an instruction could change `CONVFMT`, by which the parts are written.
            if inst.op.may_write() && inst.op.place().is_none() {
                pending.0.clear();
            }
            match &mut inst.op {
                Op::Builtin(Builtin::Concat, _, parts) => {
                    let mut merged = Vec::with_capacity(parts.len());
                    for &part in &*parts {
                        match pending.take(part, &mut insts) {
                            Some((_, inner)) => merged.extend(inner),
                            None => merged.push(part),
                        }
                    }
                    *parts = merged.into();
                    pending.0.extend((lives.uses(inst.result) == 1).then_some((inst.result, insts.len())));
                }
                &mut Op::Store(Place::Global(global), _) if Special::at(global.index()).is_some() => {}
                &mut Op::Store(place, value) => {
                    if let Some((site, parts)) = pending.take(value, &mut insts) {
                        inst.op = Op::Join(place, site, parts);
                    }
                }
                _ => {}
            }
            insts.push(Some(inst));
        }
        block.insts = insts.into_iter().flatten().collect();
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
        assert_pass(before, |program| super::run(&mut program.functions[0]), after);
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
        assert_pass(text, |program| super::run(&mut program.functions[0]), text);
    }
}
