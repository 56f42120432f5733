//! Which globals a call may assign, directly or through the functions that it calls.

use jitawk_runtime::instance::builtins::Effects;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::value::Kinds;

use crate::{GlobalId, Op, Place, Program, Traits};

#[derive(Clone)]
struct GlobalSet(Vec<u64>);

impl GlobalSet {
    fn insert(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    fn contains(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }
}

/// A set for each function, then one for moving on to the next operand, then one for calling any
/// function by name.
pub struct Writes {
    sets: Vec<GlobalSet>,
    traits: Traits,
}

impl Writes {
    /// Follows the calls to a fixed point. `operands` is what `name=value` operands may assign to each global.
    pub fn new(program: &Program, operands: &[Kinds]) -> Writes {
        let count = program.functions.len();
        let mut writes =
            Writes { sets: vec![GlobalSet(vec![0; operands.len().div_ceil(64)]); count + 2], traits: program.traits };
        let mut calls: Vec<(usize, usize)> = (0..program.named_functions).map(|callee| (count + 1, callee)).collect();
        calls.extend(
            [program.rules.begin_file, program.rules.end_file].into_iter().flatten().map(|rule| (count, rule.index())),
        );
        for index in (0..operands.len()).filter(|&index| operands[index] != Kinds::NONE) {
            writes.sets[count].insert(index);
        }
        for (caller, function) in program.functions.iter().enumerate() {
            for inst in function.insts() {
                if let Some(Place::Global(global)) = inst.op.written_place() {
                    writes.sets[caller].insert(global.index());
                }
                calls.extend(writes.reached_by(&inst.op).map(|callee| (caller, callee)));
            }
        }
        calls.sort_unstable();
        calls.dedup();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(caller, callee) in &calls {
                for word in 0..writes.sets[caller].0.len() {
                    let more = writes.sets[callee].0[word] & !writes.sets[caller].0[word];
                    writes.sets[caller].0[word] |= more;
                    changed |= more != 0;
                }
            }
            calls.reverse();
        }
        writes
    }

    /// The set that describes the program's code that `op` may run.
    fn reached_by(&self, op: &Op) -> Option<usize> {
        match op {
            Op::Call(callee, _) => Some(callee.index()),
            Op::Builtin(builtin, ..) if builtin.effects().has(Effects::OPERANDS) => Some(self.sets.len() - 2),
            Op::Builtin(builtin, ..) if builtin.effects().has(Effects::CALLS) && self.traits.calls_by_name => {
                Some(self.sets.len() - 1)
            }
            _ => None,
        }
    }

    /// Whether code that `op` calls may assign `global`. The answer for a special variable is always yes.
    pub fn may_assign(&self, op: &Op, global: GlobalId) -> bool {
        self.traits.reflects
            || Special::at(global.index()).is_some()
            || self.reached_by(op).is_some_and(|set| self.sets[set].contains(global.index()))
    }
}
