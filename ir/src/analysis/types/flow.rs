//! Infers the kinds of value at each point of one function, by a forward data-flow analysis.
//!
//! The [`Summary`] has one set of kinds for each global, which must cover the whole run. That is too coarse for a
//! variable that is used in several ways, since a given load often sees only one kind:
//!
//! ```text
//!                         before (summary)                after
//! x = 1
//! y = x                   x: number, string or unset  =>  x: number
//! if (c) x = "a"
//! print x                 x: number, string or unset      x: number or string
//! ```
//!
//! A *state* has a set of kinds for each tracked variable. A store replaces the variable's set, a call adds what the
//! callee may assign, and a join of paths takes the union. The blocks are revisited until no state grows. Elements and
//! special variables are not tracked, and get their kinds from the summary.

use std::collections::HashMap;

use jitawk_vocabulary::{Builtin, Kinds, Special, Type};

use super::aliases::Class;
use super::observed::Observed;
use super::{Summary, widen, with_settled_kinds};
use crate::{BlockId, Function, FunctionId, GlobalId, Inst, Op, Place, Program, Temp, Terminator};

/// The most bytes of state, over all blocks. A variable that does not fit is not tracked, and gets one set of kinds for
/// the whole function.
const STATE_BUDGET: usize = 1 << 20;

/// What inference found in one function.
pub struct Typing {
    temps: Vec<Kinds>,
    /// For each instruction that names a place, indexed by its result: what the place may hold before the instruction.
    found: Vec<Kinds>,
    classes: Vec<Class>,
    /// For each local, every kind that it holds at any point.
    pub locals: Vec<Kinds>,
    pub reachable: Vec<bool>,
}

impl Typing {
    /// The kinds of value that `temp` may hold.
    pub fn of(&self, temp: Temp) -> Kinds {
        self.temps[temp.index()]
    }

    /// What the place of `inst` may hold when it runs.
    pub fn found_by(&self, inst: &Inst) -> Kinds {
        self.found[inst.result.index()]
    }

    pub(super) fn class(&self, temp: Temp) -> Class {
        self.classes[temp.index()]
    }
}

struct Analysis<'a> {
    summary: &'a Summary,
    program: &'a Program,
    id: FunctionId,
    function: &'a Function,
    now: &'a [Kinds],
    /// If it is given, the analysis finds the kinds that are likely, and proves nothing.
    observed: Option<&'a Observed>,
    /// For each tracked variable, its position in a state.
    followed: HashMap<Place, usize, foldhash::fast::FixedState>,
    globals: Vec<(GlobalId, usize)>,
    typing: Typing,
    changed: bool,
}

impl Summary {
    /// Infers the kinds in `function`, which is function `id` or a copy of it with calls inlined. The result is valid
    /// as long as each global holds a kind from `now`, or a kind that the program may assign to it.
    pub fn analyse(&self, program: &Program, id: FunctionId, function: &Function, now: &[Kinds]) -> Typing {
        let mut analysis = self.prepare(program, id, function, now);
        let entry = analysis.choose_variables();
        analysis.solve(entry, None);
        analysis.typing
    }

    /// The kinds that are likely in `function`, if it goes on as it has been `observed` to. They are only a guess.
    pub fn guess(
        &self,
        program: &Program,
        id: FunctionId,
        function: &Function,
        now: &[Kinds],
        observed: &Observed,
    ) -> Typing {
        let mut analysis = self.prepare(program, id, function, now);
        analysis.observed = Some(observed);
        for (kinds, offset) in analysis.typing.locals[..function.parameters].iter_mut().zip(function.loc.offset..) {
            *kinds = observed.narrow(offset, *kinds);
        }
        let entry = analysis.choose_variables();
        analysis.solve(entry, None);
        analysis.typing
    }

    /// Like [`Summary::analyse`], for on-stack replacement at `header`. The call is then already under way, so its
    /// variables may hold copies of what the globals held at any time since the start of the run.
    pub fn analyse_from(
        &self,
        program: &Program,
        id: FunctionId,
        function: &Function,
        now: &[Kinds],
        header: BlockId,
    ) -> Typing {
        let mut past = self.prepare(program, id, function, &self.start);
        let entry = past.choose_variables();
        let width = entry.len();
        let mut state = past.solve(entry, None)[header.index() * width..][..width].to_vec();
        for &(global, position) in &past.globals {
            state[position] = state[position] & self.global(global, now);
        }
        let mut analysis = self.prepare(program, id, function, now);
        let entry = analysis.choose_variables();
        analysis.typing.locals = past.typing.locals;
        analysis.solve(entry, Some((header, state)));
        analysis.typing
    }

    fn prepare<'a>(
        &'a self,
        program: &'a Program,
        id: FunctionId,
        function: &'a Function,
        now: &'a [Kinds],
    ) -> Analysis<'a> {
        let at_entry = function.locals.iter().enumerate().map(|(position, local)| {
            match self.parameters[id.index()].get(position) {
                Some(&passed) => passed,
                None => with_settled_kinds(local.first_kind()),
            }
        });
        let typing = Typing {
            temps: vec![Kinds::NONE; function.types.len()],
            found: vec![Kinds::NONE; function.types.len()],
            classes: vec![Class::UNKNOWN; function.types.len()],
            locals: at_entry.collect(),
            reachable: vec![false; function.blocks.len()],
        };
        let followed = Default::default();
        Analysis {
            summary: self,
            program,
            id,
            function,
            now,
            observed: None,
            followed,
            globals: Vec::new(),
            typing,
            changed: true,
        }
    }
}

impl Analysis<'_> {
    /// Picks the variables to track, those in the deepest loops first. Returns the state at the function's entry.
    fn choose_variables(&mut self) -> Vec<Kinds> {
        let mut blocks: Vec<_> = self.function.blocks.iter().collect();
        blocks.sort_by_key(|block| std::cmp::Reverse(block.depth));
        let mut entry = Vec::new();
        for place in blocks.iter().flat_map(|block| &block.insts).filter_map(|inst| inst.op.place()) {
            let eligible = match place {
                Place::Global(global) => {
                    !self.program.traits.reflects_anywhere && Special::at(global.index()).is_none()
                }
                Place::Local(_) => true,
                Place::Element(_) => false,
            };
            if eligible
                && entry.len() < (STATE_BUDGET / blocks.len()).clamp(16, 1024)
                && !self.followed.contains_key(&place)
            {
                if let Place::Global(global) = place {
                    self.globals.push((global, entry.len()));
                }
                self.followed.insert(place, entry.len());
                entry.push(self.anywhere(place));
            }
        }
        entry
    }

    /// Iterates to a fixed point. `also` is a second entry, for on-stack replacement: a block and its state. Returns
    /// the states at the start of all the blocks, concatenated.
    fn solve(&mut self, entry: Vec<Kinds>, also: Option<(BlockId, Vec<Kinds>)>) -> Vec<Kinds> {
        let order = self.function.reverse_postorder(BlockId(0), |_| true);
        let width = entry.len();
        let mut states = vec![Kinds::NONE; width * self.function.blocks.len()];
        if let Some((block, state)) = also {
            states[block.index() * width..][..width].copy_from_slice(&state);
        }
        for (kinds, &more) in states.iter_mut().zip(&entry) {
            *kinds |= more;
        }
        let mut state = entry;
        while std::mem::take(&mut self.changed) {
            for &id in &order {
                let block = self.function.block(id);
                self.typing.reachable[id.index()] = true;
                state.copy_from_slice(&states[id.index() * width..][..width]);
                for inst in &block.insts {
                    self.step(inst, &mut state);
                }
                for next in block.terminator.successors() {
                    let mut grew = false;
                    for (known, &kinds) in states[next.index() * width..].iter_mut().zip(&state) {
                        grew |= !kinds.within(*known);
                        *known |= kinds;
                    }
                    // A block later in the order is visited in this same pass.
                    self.changed |= grew && self.typing.reachable[next.index()];
                }
                if let Terminator::Jump(next, Some(argument)) = block.terminator
                    && let Some(parameter) = self.function.block(next).parameter
                {
                    let passed = self.typing.of(argument);
                    self.typing.temps[parameter.index()] |= passed;
                }
            }
        }
        states
    }

    /// What `place` may hold at any point.
    fn anywhere(&self, place: Place) -> Kinds {
        match place {
            Place::Global(global) => self.summary.global(global, self.now),
            Place::Local(local) => self.typing.locals[local.index()],
            Place::Element(slot) => self.summary.elements[self.typing.class(slot).0],
        }
    }

    /// The class of the array that `place` may hold.
    fn class_of(&self, place: Place) -> Class {
        let aliases = &self.summary.aliases;
        match place {
            Place::Element(slot) => aliases.inner_class(self.typing.class(slot)),
            Place::Local(local) if let Some((function, local)) = self.function.locals[local.index()].origin => {
                aliases.class_of(function, Place::Local(local))
            }
            _ => aliases.class_of(self.id, place),
        }
    }

    fn step(&mut self, inst: &Inst, state: &mut [Kinds]) {
        let kinds = match inst.op.place() {
            Some(place) => self.access(inst, place, state),
            None => self.compute(inst, state),
        };
        self.typing.temps[inst.result.index()] |= match (self.observed, &inst.op) {
            (Some(observed), Op::Load(Place::Element(_)) | Op::Call(..)) => observed.narrow(inst.loc.offset, kinds),
            _ => kinds,
        };
    }

    fn access(&mut self, inst: &Inst, place: Place, state: &mut [Kinds]) -> Kinds {
        let position = self.followed.get(&place).copied();
        let found = position.map_or_else(|| self.anywhere(place), |position| state[position]);
        let class = self.class_of(place);
        self.typing.found[inst.result.index()] |= found;
        self.typing.classes[inst.result.index()] = class;
        let (result, after) = match inst.op {
            Op::Load(_) => (found.as_scalar(), found.as_scalar()),
            Op::ArrayOf(_) => (Kinds::ARRAY, Kinds::ARRAY),
            Op::Store(_, value) => (Kinds::NONE, self.typing.of(value)),
            Op::Join(..) => (Kinds::NONE, Kinds::STRING),
            Op::Vacate(_) => (Kinds::NONE, found | Kinds::UNSET),
            Op::Bind(_, value) => {
                let kinds = with_settled_kinds(self.typing.of(value));
                self.typing.classes[inst.result.index()] = self.typing.class(value);

                (kinds, kinds)
            }
            _ => (found, found),
        };
        if let Some(position) = position {
            state[position] = after;
        }
        if let Place::Local(local) = place {
            self.changed |= widen(&mut self.typing.locals[local.index()], after) && position.is_none();
        }
        result
    }

    fn compute(&mut self, inst: &Inst, state: &mut [Kinds]) -> Kinds {
        if self.summary.effects.writes(&inst.op).globals() {
            for &(global, position) in
                self.globals.iter().filter(|(global, _)| self.summary.may_assign(&inst.op, *global))
            {
                state[position] |= self.summary.assigned[global.index()];
            }
        }
        match (&inst.op, self.function.types[inst.result.index()]) {
            (Op::Immediate(value), _) => value.kind(),
            (Op::Text(id), _) => self.program.text(*id).kind.into(),
            (_, Type::Number) => Kinds::NUMBER,
            (Op::Call(callee, _), _) => self.summary.returns[callee.index()],
            (Op::Builtin(Builtin::Field, ..), _) => self.summary.fields,
            (Op::Builtin(Builtin::GivenFieldCount, ..), _) => self.summary.field_counts,
            (Op::Builtin(Builtin::ToText, _, operands), _) => {
                let given = self.typing.of(operands[0]);
                given & Kinds::TEXT | if given.within(Kinds::TEXT) { Kinds::NONE } else { Kinds::STRING }
            }
            (Op::Builtin(Builtin::Sub | Builtin::Gsub, _, operands), _) => {
                Kinds::STRING | self.typing.of(operands[2]) & Kinds::REGEX
            }
            (Op::Builtin(_, _, operands), Type::Slot) => {
                self.typing.classes[inst.result.index()] = self.typing.class(operands[0]);
                Kinds::NONE
            }
            (Op::Builtin(builtin, ..), _) => builtin.declaration().kinds,
            _ => Kinds::NONE,
        }
    }
}
