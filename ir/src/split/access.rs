//! What each instruction reads and changes, and on which threads it may run.

use std::collections::{BTreeMap, HashMap};

use jitawk_runtime::instance::builtins::{Builtin, Effects, Type};
use jitawk_runtime::instance::variables::Special;

use crate::{Function, GlobalId, Inst, LocalId, Op, Place, Program, Temp};

/// Something that holds state. An array counts as one, with all that lies within it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Holder {
    Global(GlobalId),
    Local(LocalId),
    Record,
}

impl Holder {
    pub fn special(special: Special) -> Holder {
        Holder::Global(GlobalId::new(special as usize))
    }

    /// The variable at `place`, unless that is an element.
    pub fn at(place: Place) -> Option<Holder> {
        match place {
            Place::Global(global) => Some(Holder::Global(global)),
            Place::Local(local) => Some(Holder::Local(local)),
            Place::Element(_) => None,
        }
    }

    pub fn as_special(self) -> Option<Special> {
        if let Holder::Global(global) = self { Special::at(global.index()) } else { None }
    }
}

/// What is done to a holder.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Access {
    /// It is taken as an array, for a later instruction to use.
    Names,
    /// Looking up an element counts as this, though it may create one.
    Reads,
    Changes,
    /// It gets a whole new value.
    Replaces,
}

/// Where an instruction may run, from the least demanding to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default)]
pub enum Need {
    /// On any thread.
    #[default]
    Nothing,
    /// On any thread, as long as its output comes in its place.
    Output,
    /// In the replay.
    Order,
    /// It leaves the file, and so a worker stops short of it.
    NextFile,
    /// In the program as it was written, with no worker ahead of it.
    MainThread,
}

/// What an instruction does, or a function with all that it calls.
#[derive(Clone, Default, PartialEq)]
pub struct Conduct {
    pub accesses: Vec<(Holder, Access)>,
    pub need: Need,
    /// Whether it may read the main input.
    pub reads_on: bool,
}

impl Conduct {
    pub fn mentions(&self, holder: Holder) -> bool {
        self.accesses.iter().any(|&(own, _)| own == holder)
    }

    pub fn writes(&self, holder: Holder) -> bool {
        self.written().any(|own| own == holder)
    }

    pub fn written(&self) -> impl Iterator<Item = Holder> {
        self.accesses.iter().filter(|&&(_, access)| access >= Access::Changes).map(|&(holder, _)| holder)
    }
}

/// The special variables that reading a record sets.
pub const SET_BY_RECORDS: [Special; 3] = [Special::Nr, Special::Fnr, Special::Rt];

/// Follows arrays from their variables to their uses, through the instructions of one function in their order.
pub struct Tracer<'a> {
    program: &'a Program,
    function: &'a Function,
    callees: &'a [Conduct],
    /// The variables that a temporary is, or is a part of, and whether it is the whole of the first.
    roots: HashMap<Temp, (Vec<Holder>, bool)>,
    /// The variables that a local stands for, being bound to one or holding the depth of a walk over one.
    aliases: HashMap<LocalId, Vec<Holder>>,
}

impl<'a> Tracer<'a> {
    pub fn new(program: &'a Program, function: &'a Function, callees: &'a [Conduct]) -> Tracer<'a> {
        Tracer { program, function, callees, roots: HashMap::new(), aliases: HashMap::new() }
    }

    fn roots_of(&self, temp: Temp) -> Vec<Holder> {
        self.roots.get(&temp).map(|(roots, _)| roots.clone()).unwrap_or_default()
    }

    fn roots_at(&self, place: Place) -> Vec<Holder> {
        match place {
            Place::Global(global) => vec![Holder::Global(global)],
            Place::Local(local) => {
                [&[Holder::Local(local)][..], self.aliases.get(&local).map_or(&[][..], Vec::as_slice)].concat()
            }
            Place::Element(slot) => self.roots_of(slot),
        }
    }

    /// The conduct of the next instruction.
    pub fn trace(&mut self, inst: &Inst) -> Conduct {
        let mut conduct = Conduct::default();
        match inst.op {
            Op::Builtin(builtin, _, ref operands) => conduct = self.builtin(inst.result, builtin, operands),
            Op::Call(callee, ref arguments) => {
                conduct.clone_from(&self.callees[callee.index()]);
                let passed = arguments.iter().flat_map(|&argument| self.roots_of(argument));
                conduct.accesses.extend(passed.map(|holder| (holder, Access::Changes)));
            }
            Op::ToNumber(depth) if let Some(roots) = self.roots.get(&depth).cloned() => {
                _ = self.roots.insert(inst.result, roots)
            }
            ref op if let Some(place) = op.place() => conduct.accesses = self.place(inst, place),
            _ => {}
        }
        let is_setting = |special: Special| !matches!(special, Special::Rstart | Special::Rlength);
        if !conduct.reads_on && conduct.written().filter_map(Holder::as_special).any(is_setting) {
            conduct.need = Need::MainThread;
        }
        conduct
    }

    fn place(&mut self, inst: &Inst, place: Place) -> Vec<(Holder, Access)> {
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
        roots.into_iter().map(|holder| (holder, access)).collect()
    }

    fn builtin(&mut self, result: Temp, builtin: Builtin, operands: &[Temp]) -> Conduct {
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
            accesses.extend(roots.iter().map(|&holder| (holder, access)));
        }
        if builtin.signature().result == Type::Slot || builtin == Builtin::BeginWalk {
            self.roots.insert(result, (self.roots_of(operands[0]), false));
        }
        let reads_on = effects.has(Effects::OPERANDS);
        if effects.has(Effects::RECORD) {
            accesses.push((Holder::Record, Access::Changes));
        } else if effects.has(Effects::FROM_RECORD) || effects.has(Effects::READS_RECORD) {
            accesses.push((Holder::Record, Access::Reads));
        }
        if reads_on {
            accesses.extend(SET_BY_RECORDS.map(|special| (Holder::special(special), Access::Changes)));
        }
        if builtin == Builtin::Match {
            accesses.extend([Special::Rstart, Special::Rlength].map(|set| (Holder::special(set), Access::Replaces)));
        }
        Conduct { accesses, need: self.need(builtin, operands.len()), reads_on }
    }

    fn need(&self, builtin: Builtin, operands: usize) -> Need {
        let effects = builtin.effects();
        match builtin {
            Builtin::NextFile => Need::NextFile,
            Builtin::Next | Builtin::Exit | Builtin::GuardedElement => Need::MainThread,
            // Given a time, these read only the zone, which cannot change while a worker runs.
            Builtin::Mktime => Need::Nothing,
            Builtin::Strftime if operands > 1 => Need::Nothing,
            _ if effects.has(Effects::CALLS) && self.program.traits.calls_by_name => Need::MainThread,
            _ if effects.has(Effects::IN_ORDER) => Need::Order,
            _ if effects.has(Effects::OPERANDS) => Need::Nothing,
            _ if effects.has(Effects::WORLD) => Need::MainThread,
            _ if effects.has(Effects::PRINTS) => Need::Output,
            _ => Need::Nothing,
        }
    }
}

/// What calling each function may do to the globals and the record. Any array that it names counts as changed.
pub fn of_functions(program: &Program) -> Vec<Conduct> {
    let mut conducts = vec![Conduct::default(); program.functions.len()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (position, function) in program.functions.iter().enumerate() {
            let conduct = of_function(program, function, &conducts);
            changed |= conduct != conducts[position];
            conducts[position] = conduct;
        }
    }
    conducts
}

fn of_function(program: &Program, function: &Function, callees: &[Conduct]) -> Conduct {
    let (mut tracer, mut whole, mut accesses) =
        (Tracer::new(program, function, callees), Conduct::default(), BTreeMap::new());
    for inst in function.insts() {
        let conduct = tracer.trace(inst);
        whole.need = whole.need.max(if conduct.reads_on { Need::MainThread } else { conduct.need });
        for (holder, access) in conduct.accesses.into_iter().filter(|(holder, _)| !matches!(holder, Holder::Local(_))) {
            // Changing a special array needs the main thread, so here it can only be read.
            let is_read = access == Access::Reads || (access == Access::Names && holder.as_special().is_some());
            let most = accesses.entry(holder).or_insert(Access::Reads);
            *most = if is_read { *most } else { Access::Changes };
        }
    }
    Conduct { accesses: accesses.into_iter().collect(), ..whole }
}
