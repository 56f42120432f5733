//! Induction variable analysis: finds where a variable is sure to hold a small whole number.
//!
//! AWK's numbers are doubles, so using one as a subscript or a position takes a conversion and a check that nothing was
//! lost. Machine code can keep an induction variable as an integer, which needs neither. For `a[i]` in
//! `for (i = 1; i <= n; i++)`:
//!
//! ```text
//! before                                            after
//! index = i converted to an integer                 index = i, which is in an integer register
//! check that index converts back to i        =>     load the element at index
//! load the element at index
//! ```
//!
//! An induction variable, or *counter*, starts as a whole constant or a count (such as `NF` or a `length`), and changes
//! only by adding or subtracting a constant of at most 4. To outgrow [`BITS_OF_A_COUNTER`] would take over 10^14 such
//! steps, so overflow is not checked. A forward data-flow analysis finds the variables that are counters on every path.

use jitawk_vocabulary::Builtin;

use crate::{Arithmetic, BlockId, Function, GlobalId, Inst, Op, Place, Temp};

/// The most bits that a count, such as a length or a number of fields, can need. Nothing that fits in memory has more
/// parts.
pub const BITS_OF_A_COUNT: u32 = 48;

/// The most bits that the magnitude of a counter can need.
pub const BITS_OF_A_COUNTER: u32 = 51;

const LARGEST_STEP: u64 = 4;

/// A set of variables, with one bit for each entry of `InductionVariables::followed`.
type Set = u128;

/// What is known of a temporary's value. Both a counter and a step are whole numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Wholeness {
    Unknown,
    Counter,
    /// A constant that is small enough to be added to a counter or subtracted from one.
    Step,
}

/// The induction variables of one compilation unit.
pub struct InductionVariables {
    /// The variables that are tracked: up to 128 that the unit loads, those in its deepest loops first.
    followed: Vec<Place>,
    temps: Vec<Wholeness>,
    /// For each block, the variables that are counters at its start.
    starts: Vec<Option<Set>>,
}

impl InductionVariables {
    /// Analyses `unit`, which lists the blocks to be compiled with the entry first. `may_assign` tells whether a call
    /// or a builtin may assign a global.
    pub fn find(
        function: &Function,
        unit: &[BlockId],
        may_assign: impl Fn(&Op, GlobalId) -> bool,
    ) -> InductionVariables {
        let (temps, starts) = (vec![Wholeness::Unknown; function.types.len()], vec![None; function.blocks.len()]);
        let mut induction_variables = InductionVariables { followed: loaded_variables(function, unit), temps, starts };
        // Starting at the function's entry lets a loop that is entered by on-stack replacement see how its counters
        // were initialised. That would take too long in a function so large that it has sections.
        let order =
            if function.has_sections() { unit.to_vec() } else { function.reverse_postorder(BlockId(0), |_| true) };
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

    /// Records whether the result of `inst` is whole. Takes the variables that are counters before `inst`, and returns
    /// those that are counters after it.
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
    // An integer cannot represent -0.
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

    /// Whether `i` is a counter in a loop that starts it at `first` and adds `step`, when only the loop is compiled.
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
