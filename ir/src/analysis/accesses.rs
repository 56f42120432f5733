//! Finds which variables each instruction reads and writes, tracing every element back to its array variable.
//!
//! The thread planner needs the dependences between instructions. A store to an element names only a slot, so the
//! [effect analysis](super::effects) can say no more than that some element is written:
//!
//! ```text
//!                            before                      after
//! t1 = array total           writes nothing              names total
//! t2 = element t1, t0        writes nothing        =>    reads total
//! store *t2, t3              writes some element         changes total
//! ```
//!
//! Within one function, each array and slot is followed from the variable that it came from. For a call, the effect
//! analysis's summary of the callee is used as it is.

use std::collections::HashMap;

use jitawk_vocabulary::{Builtin, Effects, Special, Type};

use super::effects::{EffectAnalysis, FunctionEffects, specials_set_by};
use crate::{Function, GlobalId, Inst, LocalId, Op, Place, Temp};

/// A variable or the record. An array counts as one location, together with all its elements and subarrays.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Location {
    Global(GlobalId),
    Local(LocalId),
    Record,
}

impl Location {
    /// The location of a special variable.
    pub fn special(special: Special) -> Location {
        Location::Global(special.into())
    }

    /// The variable at `place`, unless the place is an element.
    pub fn at(place: Place) -> Option<Location> {
        match place {
            Place::Global(global) => Some(Location::Global(global)),
            Place::Local(local) => Some(Location::Local(local)),
            Place::Element(_) => None,
        }
    }

    /// The special variable at this location, or `None` for any other location.
    pub fn as_special(self) -> Option<Special> {
        if let Location::Global(global) = self { Special::at(global.index()) } else { None }
    }
}

/// What an instruction does to a location.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Access {
    /// The instruction only takes the variable as an array, for a later instruction to use.
    Names,
    /// Looking up an element counts as reading, though it may create the element.
    Reads,
    /// The instruction may modify the location, so the new value may depend on the old value.
    Changes,
    /// The instruction gives the location a whole new value.
    Replaces,
}

/// The accesses of one instruction.
pub type Accesses = Vec<(Location, Access)>;

/// What a call of a function does to the globals and the record. Any array that the function uses counts as changed,
/// unless it is a special variable.
pub fn of_call(function: &FunctionEffects) -> Accesses {
    let of_array = |global: GlobalId| Special::at(global.index()).map_or(Access::Changes, |_| Access::Reads);
    let accesses = (function.loaded.iter().map(|global| (global, Access::Reads)))
        .chain(function.assigned.iter().map(|global| (global, Access::Changes)))
        .chain(function.arrays.iter().map(|global| (global, of_array(global))));
    accesses.map(|(global, access)| (Location::Global(global), access)).chain(of_record(function.flags)).collect()
}

fn of_record(effects: Effects) -> Option<(Location, Access)> {
    let is_read = effects.has(Effects::FROM_RECORD) || effects.has(Effects::READS_RECORD);
    let access = if effects.has(Effects::RECORD) { Some(Access::Changes) } else { is_read.then_some(Access::Reads) };
    access.map(|access| (Location::Record, access))
}

/// Follows arrays from their variables to their uses. It must be given the instructions of one function in order.
pub struct Tracer<'a> {
    function: &'a Function,
    effects: &'a EffectAnalysis,
    /// For each temporary that refers to an array or a part of one: the variables that it comes from, and whether it is
    /// the whole of the first variable rather than a part.
    roots: HashMap<Temp, (Vec<Location>, bool)>,
    /// For each local, the array variables that it stands for. Either the local is bound to such an array, or it
    /// identifies the iterator of a `for (k in a)` over the array, by the depth of that loop.
    aliases: HashMap<LocalId, Vec<Location>>,
}

impl<'a> Tracer<'a> {
    /// Starts before the first instruction of `function`.
    pub fn new(function: &'a Function, effects: &'a EffectAnalysis) -> Tracer<'a> {
        Tracer { function, effects, roots: HashMap::new(), aliases: HashMap::new() }
    }

    /// The accesses of the next instruction.
    pub fn trace(&mut self, inst: &Inst) -> Accesses {
        match inst.op {
            Op::Builtin(builtin, _, ref operands) => self.builtin(inst.result, builtin, operands),
            Op::Call(callee, ref arguments) => {
                let passed = arguments.iter().flat_map(|&argument| self.roots_of(argument));
                let mut accesses = of_call(self.effects.of_function(callee));
                accesses.extend(passed.map(|location| (location, Access::Changes)));
                accesses
            }
            Op::ToNumber(depth) if let Some(roots) = self.roots.get(&depth).cloned() => {
                self.roots.insert(inst.result, roots);
                Vec::new()
            }
            ref op => op.place().map(|place| self.place(inst, place)).unwrap_or_default(),
        }
    }

    fn roots_of(&self, temp: Temp) -> Vec<Location> {
        self.roots.get(&temp).map(|(roots, _)| roots.clone()).unwrap_or_default()
    }

    fn roots_at(&self, place: Place) -> Vec<Location> {
        match place {
            Place::Global(global) => vec![Location::Global(global)],
            Place::Local(local) => {
                [&[Location::Local(local)][..], self.aliases.get(&local).map_or(&[][..], Vec::as_slice)].concat()
            }
            Place::Element(slot) => self.roots_of(slot),
        }
    }

    fn place(&mut self, inst: &Inst, place: Place) -> Accesses {
        let is_element = matches!(place, Place::Element(_));
        let mut roots = self.roots_at(place);
        let access = match inst.op {
            Op::Load(_) | Op::Peek(_) => Access::Reads,
            Op::ArrayOf(_) if !is_element => Access::Names,
            Op::Store(_, value) | Op::Bind(_, value) if !is_element => {
                if let (Place::Local(local), Some((others, _))) = (place, self.roots.get(&value)) {
                    self.aliases.insert(local, others.clone());
                }
                roots.truncate(1);
                Access::Replaces
            }
            _ => Access::Changes,
        };
        let is_walk = |temp: &Temp| self.function.types[temp.index()] == Type::Scalar && roots.len() > 1;
        if matches!(inst.op, Op::ArrayOf(_) | Op::Peek(_) | Op::Share(_)) || (!is_element && is_walk(&inst.result)) {
            self.roots.insert(inst.result, (roots.clone(), !is_element && roots.len() == 1));
        }
        roots.into_iter().map(|location| (location, access)).collect()
    }

    fn builtin(&mut self, result: Temp, builtin: Builtin, operands: &[Temp]) -> Accesses {
        let effects = builtin.effects();
        let mut accesses = Vec::new();
        let sorts = matches!(builtin, Builtin::Asort | Builtin::Asorti);
        for (position, operand) in operands.iter().enumerate() {
            let Some((roots, is_whole)) = self.roots.get(operand) else { continue };
            let is_array = self.function.types[operand.index()] == Type::Array;
            let is_emptied = effects.has(Effects::FILLS) || builtin == Builtin::Clear || (sorts && position > 0);
            let access = match () {
                () if !is_array || !effects.has(Effects::ARRAYS) => Access::Reads,
                () if is_emptied && *is_whole => Access::Replaces,
                () => Access::Changes,
            };
            accesses.extend(roots.iter().map(|&location| (location, access)));
        }
        if builtin.signature().result == Type::Slot || builtin == Builtin::BeginWalk {
            self.roots.insert(result, (self.roots_of(operands[0]), false));
        }
        accesses.extend(of_record(effects));
        // `match` overwrites `RSTART` and `RLENGTH`, while reading a record adds to the old `NR` and `FNR`.
        let access = if builtin == Builtin::Match { Access::Replaces } else { Access::Changes };
        accesses.extend(specials_set_by(builtin).iter().map(|&special| (Location::special(special), access)));
        accesses
    }
}
