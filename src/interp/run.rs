//! The interpreter's dispatch loop, which runs the steps of one call.
//!
//! The fast paths, such as arithmetic on two numbers, are inline. The slow paths call the runtime.

use jitawk_ir::{BlockId, FunctionId, LoopEnd};
use jitawk_runtime::builtins::{math, slots};
use jitawk_runtime::instance::layout;
use jitawk_runtime::operations::comparison;
use jitawk_runtime::state::variables::Variables;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::word::Raw;
use jitawk_runtime::value::{Val, number};
use jitawk_runtime::{Result, Runtime, Stop};

use super::Dispatch;
use super::address::{WordAddress, with_values};
use super::routine::Routine;
use super::step::{Calculation, Checked, Step};

/// One call that is being interpreted.
pub struct Call<'a, D> {
    pub dispatch: &'a D,
    pub id: FunctionId,
    pub routine: &'a Routine,
    /// How many steps may pass before a loop is charged for them.
    pub quantum: u64,
}

impl<D: Dispatch> Call<'_, D> {
    /// Runs the call to its end, and leaves the result in `rt.returned`.
    pub fn run(&self, rt: &mut Runtime) -> Result<()> {
        let steps = &self.routine.steps[..];
        let mut next = steps.iter();
        let mut earlier = self.routine.uncharged.take();
        let mut work = earlier;
        macro_rules! attempt {
            ($outcome:expr) => {
                match $outcome {
                    Ok(value) => value,
                    Err(stop) => break Err(stop),
                }
            };
        }
        // `black_box` forces a real branch. Unlike a conditional move, a branch lets the processor run ahead before the
        // condition is known.
        macro_rules! branch {
            ($condition:expr, $targets:expr) => {
                if $condition {
                    next = steps[std::hint::black_box($targets[0]) as usize..].iter();
                } else {
                    next = steps[$targets[1] as usize..].iter();
                }
            };
        }
        let outcome = loop {
            work += 1;
            match *next.next().unwrap_or(&Step::Never) {
                Step::Copy { to, from } => to.set(from.word()),
                Step::Store { to, from } => to.slot().assign(from.value()),
                Step::Load { to, from, loc } => {
                    let place = from.slot.target();
                    to.set(if place.value().is_scalar() { place.word() } else { attempt!(load(rt, from, loc)) });
                    self.dispatch.observed().note(loc, to.value().kinds_of_tag());
                }
                Step::StoreChecked { to, from, loc } => {
                    let place = to.slot.target();
                    if place.is_heap() || from.is_heap() {
                        attempt!(store(rt, to, from, loc));
                    } else {
                        place.set(from.word());
                    }
                }
                Step::ArrayOf { to, from, loc } => {
                    let place = from.slot.target();
                    to.set(if place.holds_array() { place.word() } else { attempt!(load_array(rt, from, loc)) });
                }
                Step::Peek { to, slot } => to.set(slot.target().word()),
                Step::Add { owns, it } => it.finish(owns, it.of(rt, |left, right| left + right, number::add)),
                Step::Subtract { owns, it } => {
                    it.finish(owns, it.of(rt, |left, right| left - right, |left, right| left - right))
                }
                Step::Multiply { owns, it } => it.finish(owns, it.of(rt, |left, right| left * right, number::multiply)),
                Step::Divide { owns, it, loc } => {
                    let (left, right) = it.numbers(rt);
                    rt.output.loc = loc;
                    it.finish(owns, attempt!(math::divide(rt, left, right)));
                }
                Step::Remainder { owns, it, loc } => {
                    let (left, right) = it.numbers(rt);
                    rt.output.loc = loc;
                    it.finish(owns, attempt!(math::remainder(rt, left, right)));
                }
                Step::Negate { to, from } => to.set((-from.number()).to_bits()),
                Step::ToNumber { to, from } => to.set(number_at(rt, from).to_bits()),
                Step::ToBool { to, from } => to.set(u64::from(is_true(rt, from))),
                Step::FromBool { to, from } => to.set(f64::from(from.word() != 0).to_bits()),
                Step::Not { to, from } => to.set(u64::from(from.word() == 0)),
                Step::Compare { relation, to, left, right } => to.set(u64::from(compare(rt, relation, left, right))),
                Step::ToText { to, from, ref call } => {
                    to.set(if from.value().as_text().is_some() { from.word() } else { attempt!(call.run(rt)) });
                }
                Step::Compiled { to, source, ref call } => {
                    let cached = source.plus(layout::SCRATCH_CACHED - layout::SCRATCH_SOURCE);
                    to.set(if source.word() == call.arguments[1].word() {
                        cached.word()
                    } else {
                        attempt!(call.run(rt))
                    });
                }
                Step::Element { has_list, to, subscript, ref call } => {
                    to.set(match dense_element(&mut rt.vars, call.arguments[0], subscript) {
                        Some(slot) => slot,
                        None if has_list => attempt!(call.run_with_list(rt)),
                        None => attempt!(call.run(rt)),
                    });
                }
                Step::Builtin { to, ref call } => to.set(attempt!(call.run(rt))),
                Step::BuiltinWithList { to, ref call } => to.set(attempt!(call.run_with_list(rt))),
                Step::Call { to, callee, ref arguments } => {
                    to.set(attempt!(self.call(rt, callee, arguments)));
                    let loc = self.routine.locs[steps.len() - next.len() - 1];
                    self.dispatch.observed().note(loc.offset, to.value().kinds_of_tag());
                }
                Step::Loop { position, ref is_compiled } => {
                    if work >= self.quantum || is_compiled.get() {
                        earlier = 0;
                        match attempt!(self.reach_loop(rt, position, std::mem::take(&mut work))) {
                            Some(LoopEnd::Resume(block)) => {
                                next = steps[self.routine.starts[block.index()] as usize..].iter()
                            }
                            Some(LoopEnd::Returned) => {
                                is_compiled.set(true);
                                break Ok(());
                            }
                            None => continue,
                        }
                        is_compiled.set(true);
                    }
                }
                Step::Jump(target) => next = steps[target as usize..].iter(),
                Step::Branch { condition, targets } => branch!(condition.word() != 0, targets),
                Step::BranchOnValue { value, targets } => branch!(is_true(rt, value), targets),
                Step::BranchOnComparison { relation, left, right, targets } => {
                    branch!(compare(rt, relation, left, right), targets)
                }
                Step::Return(value) => {
                    rt.returned.assign(value.value());
                    break Ok(());
                }
                Step::Trace { block, first, count } => attempt!(self.trace(rt, block, first as usize, count as usize)),
                Step::Never => unreachable!("the last instruction has stopped the code"),
            }
        };
        if let Err(Stop::Fatal(_)) = outcome {
            self.note_calls(rt, steps.len() - next.len() - 1);
        }
        self.dispatch.count_work(self.id, work - earlier);
        self.routine.uncharged.set(work.min(self.quantum));
        outcome
    }

    #[inline(never)]
    fn call(&self, rt: &mut Runtime, callee: FunctionId, arguments: &[WordAddress]) -> Result<u64> {
        with_values(arguments, |values| self.dispatch.call_function(rt, callee, values).map(Val::word))
    }

    #[inline(never)]
    fn reach_loop(&self, rt: &mut Runtime, position: u32, work: u64) -> Result<Option<LoopEnd>> {
        self.dispatch.reach_loop(rt, self.id, position, work, &self.routine.frame)
    }

    #[cold]
    fn trace(&self, rt: &mut Runtime, block: BlockId, first: usize, count: usize) -> Result<()> {
        let insts = &self.dispatch.program().function(self.id).block(block).insts;
        self.dispatch.reach_instructions(rt, self.id, &insts[first..first + count])
    }

    /// After a fatal error in `step`, adds the calls within this function that led to it, including inlined calls, to
    /// the backtrace.
    #[cold]
    fn note_calls(&self, rt: &mut Runtime, step: usize) {
        let (function, loc) = (self.dispatch.program().function(self.id), self.routine.locs[step]);
        let first = match self.routine.steps[step] {
            Step::Call { .. } => Some(loc),
            // Machine code has recorded its own calls, and may have failed far from where it was entered.
            Step::Loop { .. } => None,
            _ => function.caller_of(loc),
        };
        for call in std::iter::successors(first, |&call| function.caller_of(call)) {
            rt.output.trail.add(call.offset);
        }
    }
}

impl Calculation {
    #[inline(always)]
    fn numbers(self, rt: &mut Runtime) -> (f64, f64) {
        (number_at(rt, self.left), number_at(rt, self.right))
    }

    /// Computes the result. The fast path applies `quick` to the raw words: any value that is not a number is boxed as
    /// a NaN, and so makes the result a NaN. Only then are the operands converted and given to `exact`, which also
    /// knows which of two real NaNs to keep.
    #[inline(always)]
    fn of(self, rt: &mut Runtime, quick: impl Fn(f64, f64) -> f64, exact: impl Fn(f64, f64) -> f64) -> f64 {
        let result = quick(self.left.number(), self.right.number());
        if !result.is_nan() {
            return result;
        }
        let (left, right) = self.numbers(rt);
        exact(left, right)
    }

    /// Stores the result. If the destination is a variable (`owns`), any heap value that it held is released.
    #[inline(always)]
    fn finish(self, owns: bool, result: f64) {
        if owns && self.to.is_heap() {
            std::hint::cold_path();
            self.to.slot().assign(result);
        } else {
            self.to.set(result.to_bits());
        }
    }
}

#[inline(always)]
fn number_at(rt: &mut Runtime, location: WordAddress) -> f64 {
    #[inline(never)]
    fn convert(rt: &mut Runtime, value: Val) -> f64 {
        rt.number(value)
    }
    if location.number().is_nan() { convert(rt, location.value()) } else { location.number() }
}

#[inline(always)]
fn is_true(rt: &Runtime, location: WordAddress) -> bool {
    #[inline(never)]
    fn in_general(rt: &Runtime, value: Val) -> bool {
        rt.vars.is_true(value)
    }
    if location.number().is_nan() { in_general(rt, location.value()) } else { location.number() != 0.0 }
}

#[inline(always)]
fn compare(rt: &mut Runtime, relation: Relation, left: WordAddress, right: WordAddress) -> bool {
    #[inline(never)]
    fn in_general(rt: &mut Runtime, relation: Relation, left: Val, right: Val) -> bool {
        if relation.is_equality() {
            comparison::check_equality(&mut rt.output, left, right);
        }
        rt.compare(relation, left, right)
    }
    let (first, second) = (left.number(), right.number());
    if first.is_nan() || second.is_nan() {
        return in_general(rt, relation, left.value(), right.value());
    }
    relation.holds(Some((first > second).cmp(&(first < second))))
}

/// The fast path for `array[subscript]`: the element's slot, if it is in the array's dense, integer-indexed part.
#[inline(always)]
fn dense_element(vars: &mut Variables, array: WordAddress, subscript: WordAddress) -> Option<u64> {
    let index = number::as_index(subscript.number())?;
    array.array().edit(&mut vars.arrays).dense_element(index).map(Raw::word)
}

#[cold]
fn load(rt: &mut Runtime, from: Checked, loc: u32) -> Result<u64> {
    rt.output.loc = loc;
    slots::as_scalar(rt, from.slot.target().slot(), from.name.text()).map(Raw::word)
}

#[cold]
fn load_array(rt: &mut Runtime, from: Checked, loc: u32) -> Result<u64> {
    rt.output.loc = loc;
    slots::as_array(rt, from.slot.target().slot(), from.name.text()).map(Raw::word)
}

#[inline(never)]
fn store(rt: &mut Runtime, to: Checked, from: WordAddress, loc: u32) -> Result<()> {
    rt.output.loc = loc;
    slots::assign_scalar(rt, to.slot.target().slot(), from.value(), to.name.text())
}
