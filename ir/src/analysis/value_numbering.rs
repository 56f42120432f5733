//! Value numbering: gives two temporaries the same number if they are sure to hold the same value.
//!
//! Instructions that look the same can give different values, since memory may change between them. And instructions
//! that look different can give the same value. To reuse a result, a pass must know which is the case:
//!
//! ```text
//! before                     after
//! t1 = field 1               #1
//! store k, t1
//! t2 = load k         =>     #1    the load finds what was stored
//! t3 = next_record
//! t4 = field 1               #2    the record has a new version
//! ```
//!
//! A number depends on an operation, the numbers of its operands, and the *version* of the memory that the operation
//! reads. A write makes a new version, and so does a join of paths whose versions disagree. Equal numbers do not mean
//! that one temporary is available where the other is defined: a pass must check availability itself.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use jitawk_vocabulary::{Builtin, Effects, Immediate, Special, Type};

use super::effects::{EffectAnalysis, Writes};
use crate::{Arithmetic, Function, GlobalId, Inst, Op, Place, Temp, TextId};

/// The most variables and arrays that have a version of their own at one time. The limit keeps the analysis linear.
const MOST_CELLS: usize = 32;
/// A loop with more instructions than this is taken to write everything, which keeps the analysis of deep nests linear.
const LARGEST_SCANNED_LOOP: usize = 64;

/// A value number. It stands for a value, for a list of values, or for a version of some memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct Number(u32);

/// The global that an array or a slot belongs to, or `None` if the global is unknown. Two globals are never the same
/// array.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Root(Option<GlobalId>);

impl Root {
    /// Whether the two roots may be the same array.
    pub fn may_be(self, other: Root) -> bool {
        self.0.zip(other.0).is_none_or(|(first, second)| first == second)
    }

    /// Whether the root may be a special array, such as `PROCINFO`, which the runtime changes by itself.
    pub fn may_be_special(self) -> bool {
        self.0.is_none_or(|global| Special::at(global.index()).is_some())
    }
}

/// An expression over value numbers. Equal terms get the same number.
#[derive(PartialEq, Eq, Hash)]
enum Term {
    Immediate(Immediate),
    Text(TextId),
    Array(GlobalId),
    /// What a variable that has no [`Cell`] holds, in the given version of its [`Class`].
    Variable(Place, Number),
    ToNumber(Number),
    Arithmetic(Arithmetic, Number, Number),
    Result(Builtin, Number),
    /// A list extended by one more value.
    Pair(Number, Number),
}

/// A class of memory that shares one version.
#[derive(Clone, Copy)]
enum Class {
    Locals,
    Globals,
    Specials,
    /// The record, and the settings by which numbers and subscripts become text.
    Record,
    /// Gets a new version when elements are written in an array whose root is unknown.
    UnknownArrays,
    /// Gets a new version when elements are written in any array.
    AnyArray,
}

impl Class {
    /// The class of the variable in `place`.
    fn of(place: Place) -> Class {
        match place {
            Place::Global(global) => Special::at(global.index()).map_or(Class::Globals, |_| Class::Specials),
            _ => Class::Locals,
        }
    }
}

/// Memory that has a version of its own: a variable, or the elements of a global.
#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Variable(Place),
    Elements(GlobalId),
}

/// The versions at one point of a function.
///
/// Invariant: whenever a cell is dropped, its class gets a new version. Otherwise the cell's memory would seem to hold
/// again what it held before it was written.
#[derive(Clone, Default)]
struct Memory {
    classes: [Number; 6],
    /// The cells that have been written. Each has its value number or version, and the temporary that was stored in it,
    /// if that temporary is known.
    cells: Vec<(Cell, Number, Option<Temp>)>,
}

impl Memory {
    fn get(&self, cell: Cell) -> Option<(Number, Option<Temp>)> {
        self.cells.iter().find(|known| known.0 == cell).map(|&(_, number, stored)| (number, stored))
    }
}

/// What is known of one temporary.
#[derive(Clone, Copy, Default)]
struct Facts {
    number: Number,
    root: Root,
    /// For a look-up, the number of its key.
    key: Option<Number>,
    /// For a load, see [`ValueNumbers::stored`].
    stored: Option<Temp>,
    /// Counts the loop boundaries before the definition. Two temporaries with the same count have no boundary between
    /// them.
    loop_epoch: u32,
    /// Whether the value is sure to be a scalar and not untyped, so that storing it and loading it back gives the same
    /// value.
    is_settled: bool,
}

/// The numbers of one function's temporaries.
pub struct ValueNumbers(Vec<Facts>);

impl ValueNumbers {
    /// The blocks of `function` must be in the order that [`Builder`](crate::Builder) gives them.
    pub fn of(function: &Function, effects: &EffectAnalysis) -> ValueNumbers {
        let temps = vec![Facts::default(); function.types.len()];
        let mut numbering = Numbering { function, effects, temps, terms: HashMap::default(), count: 0, loop_epoch: 0 };
        numbering.visit_blocks();
        ValueNumbers(numbering.temps)
    }

    /// The number of the value that `temp` holds.
    pub fn get(&self, temp: Temp) -> Number {
        self.0[temp.index()].number
    }

    /// Whether the two lists are sure to hold the same values.
    pub fn are_equal(&self, first: &[Temp], second: &[Temp]) -> bool {
        first.iter().map(|&temp| self.get(temp)).eq(second.iter().map(|&temp| self.get(temp)))
    }

    /// The global that the array or the slot in `temp` belongs to.
    pub fn root(&self, temp: Temp) -> Root {
        self.0[temp.index()].root
    }

    /// If `temp` is the result of a look-up, the number of the key that its subscripts make.
    pub fn key(&self, temp: Temp) -> Option<Number> {
        self.0[temp.index()].key
    }

    /// If `temp` is loaded from a variable: the temporary that every path has stored in that variable, and that can
    /// therefore replace `temp`.
    pub fn stored(&self, temp: Temp) -> Option<Temp> {
        self.0[temp.index()].stored
    }
}

struct Numbering<'a> {
    function: &'a Function,
    effects: &'a EffectAnalysis,
    temps: Vec<Facts>,
    terms: HashMap<Term, Number, FixedState>,
    count: u32,
    loop_epoch: u32,
}

impl Numbering<'_> {
    fn visit_blocks(&mut self) {
        let function = self.function;
        let mut entries: Vec<Option<Memory>> = vec![None; function.blocks.len()];
        let mut depth = 0;
        for (id, block) in function.blocks.iter().enumerate() {
            let mut memory = entries[id].take().unwrap_or_else(|| self.unknown_memory());
            self.loop_epoch +=
                u32::from(std::mem::replace(&mut depth, block.depth) != depth || block.starts_loop.is_some());
            if let Some(found) = block.starts_loop.map(|position| function.loops[position as usize]) {
                let body =
                    function.blocks[found.header.index()..found.end.index()].iter().flat_map(|block| &block.insts);
                // A section may start at the header of a loop that goes on beyond the section.
                if found.is_section || body.clone().nth(LARGEST_SCANNED_LOOP).is_some() {
                    memory = self.unknown_memory();
                } else {
                    body.for_each(|inst| self.write(self.effects.writes(&inst.op), None, &mut memory));
                }
            }
            if let Some(parameter) = block.parameter {
                self.temps[parameter.index()] = self.new_facts(parameter);
            }
            for inst in &block.insts {
                self.visit(inst, &mut memory);
            }
            for next in block.terminator.successors().filter(|next| next.index() > id) {
                let entry = entries[next.index()].take();
                entries[next.index()] = Some(entry.map_or_else(|| memory.clone(), |other| self.meet(other, &memory)));
            }
        }
    }

    fn fresh(&mut self) -> Number {
        self.count += 1;
        Number(self.count)
    }

    fn new_facts(&mut self, temp: Temp) -> Facts {
        let is_settled = self.function.types[temp.index()] != Type::Any;
        Facts { number: self.fresh(), loop_epoch: self.loop_epoch, is_settled, ..Facts::default() }
    }

    fn unknown_memory(&mut self) -> Memory {
        Memory { classes: [self.fresh(); 6], cells: Vec::new() }
    }

    fn term(&mut self, term: Term) -> Number {
        let next = self.fresh();
        *self.terms.entry(term).or_insert(next)
    }

    fn number(&self, temp: Temp) -> Number {
        self.temps[temp.index()].number
    }

    /// The number of the list `operands`, combined with the current version of the record.
    fn list(&mut self, operands: &[Temp], memory: &Memory) -> Number {
        let start = memory.classes[Class::Record as usize];
        operands.iter().fold(start, |list, &temp| self.term(Term::Pair(list, self.number(temp))))
    }

    fn variable(&mut self, place: Place, memory: &Memory) -> (Number, Option<Temp>) {
        let version = memory.classes[Class::of(place) as usize];
        memory.get(Cell::Variable(place)).unwrap_or_else(|| (self.term(Term::Variable(place, version)), None))
    }

    /// The number of what the element in `slot` holds.
    fn content(&mut self, slot: Temp, memory: &Memory) -> Number {
        let (root, version_of) = (self.temps[slot.index()].root, |class: Class| memory.classes[class as usize]);
        let versions = match root.0.filter(|_| !root.may_be_special()) {
            Some(global) => {
                [memory.get(Cell::Elements(global)).unwrap_or_default().0, version_of(Class::UnknownArrays)]
            }
            None => [version_of(Class::AnyArray), version_of(Class::Specials)],
        };
        versions.into_iter().fold(self.number(slot), |list, version| self.term(Term::Pair(list, version)))
    }

    fn visit(&mut self, inst: &Inst, memory: &mut Memory) {
        let mut facts = self.new_facts(inst.result);
        facts.number = match inst.op {
            Op::Immediate(value) => {
                facts.is_settled &= value != Immediate::Untyped;
                self.term(Term::Immediate(value))
            }
            Op::Text(id) => self.term(Term::Text(id)),
            Op::Load(Place::Element(slot)) | Op::ArrayOf(Place::Element(slot)) => self.content(slot, memory),
            Op::ArrayOf(Place::Global(global)) => {
                facts.root = Root(Some(global));
                self.term(Term::Array(global))
            }
            Op::Load(place) | Op::ArrayOf(place) => {
                let (number, stored) = self.variable(place, memory);
                // No temporary may be carried into or out of a loop.
                facts.stored = stored.filter(|stored| self.temps[stored.index()].loop_epoch == self.loop_epoch);
                number
            }
            Op::ToNumber(value) => self.term(Term::ToNumber(self.number(value))),
            Op::Arithmetic(operator, left, right) => {
                self.term(Term::Arithmetic(operator, self.number(left), self.number(right)))
            }
            Op::Builtin(Builtin::Element | Builtin::ElementOf, _, ref operands) => {
                let key = *facts.key.insert(self.list(&operands[1..], memory));
                facts.root = self.temps[operands[0].index()].root;
                self.term(Term::Pair(self.number(operands[0]), key))
            }
            Op::Builtin(Builtin::WalkKey, ..) => {
                facts.key = Some(self.term(Term::Pair(memory.classes[Class::Record as usize], facts.number)));
                facts.number
            }
            Op::Builtin(Builtin::LookUp, _, ref operands) => {
                facts.key = Some(self.list(&operands[2..], memory));
                facts.number
            }
            Op::Builtin(Builtin::Contains | Builtin::ContainsOf, _, ref operands) => {
                facts.key = Some(self.list(&operands[1..], memory));
                facts.number
            }
            Op::Builtin(builtin, _, ref operands) if builtin.effects().has(Effects::REPEATS) => {
                let operands = self.list(operands, memory);
                self.term(Term::Result(builtin, operands))
            }
            _ => facts.number,
        };
        self.temps[inst.result.index()] = facts;
        let stored = if let Op::Store(_, value) | Op::Bind(_, value) = inst.op { Some(value) } else { None };
        self.write(self.effects.writes(&inst.op), stored, memory);
    }

    /// Gives a new version to all the memory that an instruction `writes`. `stored` is the temporary that the
    /// instruction stores in the place that it names, if any.
    fn write(&mut self, writes: Writes<'_>, stored: Option<Temp>, memory: &mut Memory) {
        if writes.is_empty() {
            return;
        }
        let version = self.fresh();
        let root =
            if let Some(Place::Element(slot)) = writes.place { Some(self.temps[slot.index()].root) } else { None };
        let changes = [
            (Class::Globals, writes.globals()),
            (Class::Specials, writes.specials()),
            (Class::Record, writes.record()),
            (Class::UnknownArrays, writes.elements() || root == Some(Root(None))),
            (Class::AnyArray, writes.elements() || root.is_some()),
        ];
        for (class, _) in changes.into_iter().filter(|&(_, is_changed)| is_changed) {
            memory.classes[class as usize] = version;
        }
        memory.cells.retain(|&(cell, ..)| match cell {
            Cell::Variable(place) if writes.place != Some(place) && writes.includes(place) => {
                memory.classes[Class::of(place) as usize] = version;
                false
            }
            _ => true,
        });
        match (writes.place, root, stored.filter(|stored| self.temps[stored.index()].is_settled)) {
            (_, Some(Root(Some(global))), _) => self.set(memory, (Cell::Elements(global), version, None)),
            (None, ..) | (_, Some(_), _) => {}
            (Some(place), _, stored) => {
                self.set(memory, (Cell::Variable(place), stored.map_or(version, |stored| self.number(stored)), stored))
            }
        }
    }

    fn set(&mut self, memory: &mut Memory, entry: (Cell, Number, Option<Temp>)) {
        memory.cells.retain(|known| known.0 != entry.0);
        if memory.cells.len() >= MOST_CELLS {
            memory.cells.drain(..MOST_CELLS / 4);
            for class in [Class::Locals, Class::Globals, Class::Specials, Class::UnknownArrays] {
                memory.classes[class as usize] = self.fresh();
            }
        }
        memory.cells.push(entry);
    }

    /// The versions where two paths join.
    fn meet(&mut self, mut first: Memory, second: &Memory) -> Memory {
        for (own, other) in first.classes.iter_mut().zip(second.classes) {
            *own = if *own == other { other } else { self.fresh() };
        }
        let is_disputed = |entry: &&(Cell, _, _)| !first.cells.contains(entry) || !second.cells.contains(entry);
        let disputed: Vec<Cell> = first.cells.iter().chain(&second.cells).filter(is_disputed).map(|it| it.0).collect();
        for cell in disputed {
            let version = self.fresh();
            self.set(&mut first, (cell, version, None));
        }
        first
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::read;

    fn numbers(text: &str) -> ValueNumbers {
        let program = read(text);
        ValueNumbers::of(&program.functions[0], &EffectAnalysis::new(&program))
    }

    #[test]
    fn both_arms_of_a_branch_see_the_same_field_but_only_one_sees_its_own_store() {
        let numbers = numbers(
            "function f()
               b0:
                 t0 = 1
                 t1 = to_bool t0
                 branch t1, b1, b2
               b1:
                 t2 = field t0
                 store k, t2
                 t4 = load k
                 jump b3
               b2:
                 t5 = field t0
                 jump b3
               b3:
                 t6 = load k
                 t7 = next_record
                 t8 = field t0
                 return t8",
        );
        let is_like_first = |temp: u32| numbers.get(Temp(temp)) == numbers.get(Temp(2));
        assert_eq!([4, 5, 6, 8].map(is_like_first), [true, true, false, false]);
        assert_eq!([4, 6].map(|temp| numbers.stored(Temp(temp))), [Some(Temp(2)), None]);
    }

    #[test]
    fn a_variable_that_is_pushed_out_of_the_table_does_not_get_its_old_number_back() {
        let stores: String = (0..=MOST_CELLS).map(|number| format!("store v{number}, t0\n")).collect();
        let last = Temp(MOST_CELLS as u32 + 3);
        let text = format!("function f()\nb0:\nt0 = 1\nt1 = load v0\n{stores}t{} = load v0\nreturn t0", last.0);
        assert_ne!(numbers(&text).get(Temp(1)), numbers(&text).get(last));
    }

    #[test]
    fn a_variable_that_an_element_may_be_does_not_get_its_old_number_back() {
        let mut program = read(
            "function f()
               b0:
                 t0 = load n
                 t1 = 1
                 store n, t1
                 t3 = array a
                 t4 = element t3, t1
                 store *t4, t1
                 t6 = load n
                 return t6",
        );
        program.traits.reflects = true;
        let numbers = ValueNumbers::of(&program.functions[0], &EffectAnalysis::new(&program));
        assert_ne!(numbers.get(Temp(0)), numbers.get(Temp(6)));
    }
}
