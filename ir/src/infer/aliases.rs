//! Sorts array variables into classes, such that two which may be the same array share one.

use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::value::Kinds;

use crate::{FunctionId, Op, Place, Program};

/// A set of variables that may name the same array, by the number of one of them.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Class(pub usize);

impl Class {
    /// Subarrays, and the arrays that the runtime fills. Their elements may hold anything.
    pub const UNKNOWN: Class = Class(0);
}

/// A union-find forest over the unknown class, the globals, and each function's locals.
pub struct Aliases {
    parents: Vec<usize>,
    /// For each function, where its locals start; then the end.
    first_locals: Vec<usize>,
}

impl Aliases {
    /// Unites each argument with its parameter. An array that may be reached unseen goes in [`Class::UNKNOWN`].
    pub fn new(program: &Program, at_start: &[Kinds]) -> Aliases {
        let mut first_locals = vec![1 + program.globals.len()];
        first_locals.extend(program.functions.iter().scan(first_locals[0], |next, function| {
            *next += function.locals.len();
            Some(*next)
        }));
        let mut aliases = Aliases { parents: (0..first_locals[program.functions.len()]).collect(), first_locals };
        for (index, kinds) in at_start.iter().enumerate() {
            if program.traits.reflects || Special::at(index).is_some() || kinds.meets(Kinds::ARRAY) {
                aliases.unite(Class::UNKNOWN.0, 1 + index);
            }
        }
        for (id, function) in program.function_ids().zip(&program.functions) {
            if program.traits.calls_by_name {
                for position in 0..function.parameters {
                    aliases.unite(Class::UNKNOWN.0, aliases.first_locals[id.index()] + position);
                }
            }
            let mut origins = vec![None; function.types.len()];
            for inst in function.insts() {
                match &inst.op {
                    Op::Peek(place) | Op::Share(place) => origins[inst.result.index()] = Some(aliases.node(id, *place)),
                    Op::Bind(_, value) => origins[inst.result.index()] = origins[value.index()],
                    Op::Call(callee, arguments) => {
                        for (position, argument) in arguments.iter().enumerate() {
                            let parameter = aliases.first_locals[callee.index()] + position;
                            aliases.unite(origins[argument.index()].unwrap_or(parameter), parameter);
                        }
                    }
                    Op::Builtin(Builtin::CallByName, _, arguments) => {
                        for node in arguments.iter().filter_map(|argument| origins[argument.index()]) {
                            aliases.unite(Class::UNKNOWN.0, node);
                        }
                    }
                    _ => {}
                }
            }
        }
        // A parent always has the lower number, so one pass leaves every node pointing at its root.
        for node in 0..aliases.len() {
            aliases.parents[node] = aliases.parents[aliases.parents[node]];
        }
        aliases
    }

    /// The length of a table that any class can index.
    pub fn len(&self) -> usize {
        self.parents.len()
    }

    /// A local that inlining added has no node, and counts as unknown.
    fn node(&self, function: FunctionId, place: Place) -> usize {
        match place {
            Place::Global(global) => 1 + global.index(),
            Place::Local(local) => {
                let node = self.first_locals[function.index()] + local.index();
                if node < self.first_locals[function.index() + 1] { node } else { Class::UNKNOWN.0 }
            }
            Place::Element(_) => Class::UNKNOWN.0,
        }
    }

    fn root(&mut self, mut node: usize) -> usize {
        while self.parents[node] != node {
            self.parents[node] = self.parents[self.parents[node]];
            node = self.parents[node];
        }
        node
    }

    fn unite(&mut self, first: usize, second: usize) {
        let (first, second) = (self.root(first), self.root(second));
        self.parents[first.max(second)] = first.min(second);
    }

    /// The class of the array that `place` may hold, as seen from `function`.
    pub fn class_of(&self, function: FunctionId, place: Place) -> Class {
        Class(self.parents[self.node(function, place)])
    }
}
