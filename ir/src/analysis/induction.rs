//! Finds where a variable is sure to hold a small whole number, as the `i` of `for (i = 1; i <= n; i++)` does. Machine
//! code then keeps it as an integer, which needs no conversion and no check to be a subscript or a position.
//!
//! A *counter* starts as a constant or a count, and changes only by small steps. To outgrow [`BITS_OF_A_COUNTER`] would
//! take over 10^14 of those.

use jitawk_vocabulary::Builtin;

use crate::{Arithmetic, BlockId, Function, GlobalId, Inst, Op, Place, Temp};

/// Nothing that fits in memory has more parts than so many bits can count.
pub const BITS_OF_A_COUNT: u32 = 48;

/// The size of a counter stays within so many.
pub const BITS_OF_A_COUNTER: u32 = 51;

const LARGEST_STEP: u64 = 4;

/// One bit for each variable that is followed.
type Set = u128;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Wholeness {
    Unknown,
    Counter,
    /// A constant that may be added to a counter, or taken from it.
    Step,
}

/// The counters of one unit.
pub struct InductionVariables {
    /// The variables that the unit loads, those of its deepest loops first.
    followed: Vec<Place>,
    temps: Vec<Wholeness>,
    /// For each block, the variables that are counters at its start.
    starts: Vec<Option<Set>>,
}

impl InductionVariables {
    /// `unit` has the blocks to be compiled, the entry first. `may_assign` tells what an instruction's callees may do.
    pub fn find(
        function: &Function,
        unit: &[BlockId],
        may_assign: impl Fn(&Op, GlobalId) -> bool,
    ) -> InductionVariables {
        let (temps, starts) = (vec![Wholeness::Unknown; function.types.len()], vec![None; function.blocks.len()]);
        let mut induction_variables = InductionVariables { followed: loaded_variables(function, unit), temps, starts };
        // Code that takes over in a loop learns from what led there, unless that means reading all of a large function.
        let order =
            if function.is_divided() { unit.to_vec() } else { function.reverse_postorder(BlockId(0), |_| true) };
        induction_variables.starts[order[0].index()] = Some(0);
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &id in &order {
                let (block, Some(start)) = (function.block(id), induction_variables.starts[id.index()]) else {
                    continue;
                };
                let end =
                    block.insts.iter().fold(start, |whole, inst| induction_variables.step(inst, whole, &may_assign));
                for next in block.terminator.successors() {
                    let known = &mut induction_variables.starts[next.index()];
                    has_changed |= known.is_some_and(|known| known & !end != 0);
                    *known = Some(known.map_or(end, |known| known & end));
                }
            }
        }
        induction_variables
    }

    /// Whether `temp` is a counter's value.
    pub fn is_whole(&self, temp: Temp) -> bool {
        self.temps[temp.index()] >= Wholeness::Counter
    }

    /// Whether `place` is a counter whenever `block` starts.
    pub fn is_whole_at(&self, block: BlockId, place: Place) -> bool {
        self.starts[block.index()].is_some_and(|whole| whole & self.bit(place) != 0)
    }

    fn bit(&self, place: Place) -> Set {
        self.followed.iter().position(|&followed| followed == place).map_or(0, |position| 1 << position)
    }

    /// Notes what `inst` gives, and returns the variables that are counters after it.
    fn step(&mut self, inst: &Inst, mut whole: Set, may_assign: impl Fn(&Op, GlobalId) -> bool) -> Set {
        self.temps[inst.result.index()] = self.wholeness(&inst.op, whole);
        match inst.op {
            Op::Store(_, value) | Op::Bind(_, value) if self.is_whole(value) => {
                whole | inst.op.place().map_or(0, |place| self.bit(place))
            }
            Op::Builtin(..) | Op::Call(..) if whole != 0 => {
                for (position, &place) in self.followed.iter().enumerate() {
                    let bit = 1 << position;
                    if whole & bit != 0 && matches!(place, Place::Global(global) if may_assign(&inst.op, global)) {
                        whole &= !bit;
                    }
                }
                whole
            }
            _ => whole & !inst.op.written_place().map_or(0, |place| self.bit(place)),
        }
    }

    fn wholeness(&self, op: &Op, whole: Set) -> Wholeness {
        let is_step = |temp: Temp| self.temps[temp.index()] == Wholeness::Step;
        let is_induction_variable = match *op {
            Op::Immediate(immediate) => return immediate.as_number().map_or(Wholeness::Unknown, of_constant),
            Op::ToNumber(operand) => return self.temps[operand.index()],
            Op::Load(place) => whole != 0 && whole & self.bit(place) != 0,
            Op::Arithmetic(Arithmetic::Add | Arithmetic::Subtract, left, right) => {
                (self.is_whole(left) && is_step(right)) || (is_step(left) && self.is_whole(right))
            }
            Op::Builtin(builtin, ..) => gives_count(builtin),
            _ => matches!(op, Op::FromBool(_)),
        };
        if is_induction_variable { Wholeness::Counter } else { Wholeness::Unknown }
    }
}

fn gives_count(builtin: Builtin) -> bool {
    use Builtin::{FieldCount, Index, Length, Match, Patsplit, Split, Substitutions};
    matches!(builtin, FieldCount | Index | Length | Match | Patsplit | Split | Substitutions)
}

fn of_constant(constant: f64) -> Wholeness {
    // No integer is -0.
    let integer = (constant as i64 as f64 == constant)
        .then_some(constant as i64)
        .filter(|&integer| integer != 0 || constant.is_sign_positive());
    match integer.map(i64::unsigned_abs) {
        Some(..=LARGEST_STEP) => Wholeness::Step,
        Some(size) if size >> BITS_OF_A_COUNT == 0 => Wholeness::Counter,
        _ => Wholeness::Unknown,
    }
}

fn loaded_variables(function: &Function, unit: &[BlockId]) -> Vec<Place> {
    let mut blocks: Vec<_> = unit.iter().map(|&id| function.block(id)).collect();
    blocks.sort_by_key(|block| std::cmp::Reverse(block.depth));
    let mut variables = Vec::new();
    for inst in blocks.into_iter().flat_map(|block| &block.insts) {
        if let Op::Load(place @ (Place::Global(_) | Place::Local(_))) = inst.op
            && variables.len() < Set::BITS as usize
            && !variables.contains(&place)
        {
            variables.push(place);
        }
    }
    variables
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    /// Whether `i` is a counter in a loop that starts it at `first` and adds `step`, for code that takes over there.
    fn is_induction_variable(first: &str, step: &str, call_assigns: bool) -> bool {
        let program = testing::read(&format!(
            "function f(x)
               b0:
                 t0 = load x
                 t1 = {first}
                 store i, t1
                 jump b1
               b1:
                 t3 = load i
                 t4 = to_number t3
                 t5 = {step}
                 t6 = add t4, t5
                 store i, t6
                 t8 = call f
                 jump b1"
        ));
        let may_assign = |op: &Op, _| call_assigns && matches!(op, Op::Call(..));
        InductionVariables::find(&program.functions[0], &[BlockId(1)], may_assign).is_whole(Temp(3))
    }

    #[test]
    fn a_counter_starts_as_a_constant_or_a_count() {
        for first in ["1", "-1000000", "length t0", "field_count"] {
            assert!(is_induction_variable(first, "1", false), "{first}");
        }
        for first in ["0.5", "-0", "1e15", "load x", "\"1\""] {
            assert!(!is_induction_variable(first, "1", false), "{first}");
        }
    }

    #[test]
    fn a_counter_takes_only_small_whole_steps() {
        assert!(is_induction_variable("1", "-4", false));
        for step in ["0.5", "1000", "to_number t3", "field_count"] {
            assert!(!is_induction_variable("1", step, false), "{step}");
        }
    }

    #[test]
    fn a_global_that_a_call_may_assign_is_no_induction_variable() {
        assert!(!is_induction_variable("1", "1", true));
    }
}
