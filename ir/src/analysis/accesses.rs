//! Which variables each instruction reads and writes, with every element traced back to the array variable that holds it.
//!
//! ```text
//! t1 = array total           names total
//! t2 = element t1, t0        reads total
//! store *t2, t3              changes total
//! ```
//!
//! The [effect analysis](super::effects) says only that the store writes some element. Dependence analysis needs to know
//! the array, so this module refines that answer within one function, and takes it as it is for calls.

use std::collections::HashMap;

use jitawk_vocabulary::{Builtin, Effects, Special, Type};

use super::effects::{EffectAnalysis, FunctionEffects, specials_set_by};
use crate::{Function, GlobalId, Inst, LocalId, Op, Place, Temp};

/// Something that holds state. An array counts as one location, with all that lies within it.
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

    /// The special variable that this location is, if it is one.
    pub fn as_special(self) -> Option<Special> {
        if let Location::Global(global) = self { Special::at(global.index()) } else { None }
    }
}

/// What an instruction does to a location.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Access {
    /// It takes the variable as an array, for a later instruction to use.
    Names,
    /// Looking up an element counts as reading, though it may create the element.
    Reads,
    Changes,
    /// It gives the location a whole new value.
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

/// Follows arrays from their variables to their uses, through the instructions of one function in their order.
pub struct Tracer<'a> {
    function: &'a Function,
    effects: &'a EffectAnalysis,
    /// The variables that a temporary is or lies within, and whether it is the whole of the first of them.
    roots: HashMap<Temp, (Vec<Location>, bool)>,
    /// The variables that a local stands for, because it is bound to one or holds the depth of a `for (k in a)` over one.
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
        // `match` gives its variables new values, while reading a record counts on from the old ones.
        let access = if builtin == Builtin::Match { Access::Replaces } else { Access::Changes };
        accesses.extend(specials_set_by(builtin).iter().map(|&special| (Location::special(special), access)));
        accesses
    }
}
