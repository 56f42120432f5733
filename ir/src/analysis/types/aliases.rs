//! Alias analysis: groups array variables into classes, so that two variables which may be the same array share a
//! class.
//!
//! Arrays are passed by reference, so a store through one name changes what a load through another finds. With one
//! element type for all arrays, a single string would spoil every numeric array. So inference keeps an element type for
//! each class:
//!
//! ```text
//! before                               after
//! function fill(a) { a[1] = 1 }        class {a, p, q}: elements are number, string or unset
//! BEGIN {                       =>     class {r}:       elements are number or unset
//!     fill(p); fill(q)
//!     q[2] = "text"; r[1] = 2
//! }
//! ```
//!
//! The analysis is by unification, as in Steensgaard's: each argument is united with its parameter, whatever the
//! control flow. The subarrays of a class form a class of their own.

use jitawk_vocabulary::{Builtin, Effects, Kinds, Special, Type};

use crate::{Function, FunctionId, Op, Place, Program};

/// A set of variables that may name the same array, identified by its root node in [`Aliases`].
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Class(pub usize);

impl Class {
    /// The arrays that inference cannot follow, such as those that the runtime fills. Their elements may hold anything.
    pub const UNKNOWN: Class = Class(0);
}

/// A union-find forest over the unknown class, the globals, each function's locals, and the subarrays of each class.
pub struct Aliases {
    parents: Vec<usize>,
    /// For each root, the node that stands for the subarrays of its class, if the class may have any.
    inner: Vec<Option<usize>>,
    /// For each function, the node of its first local. One more entry marks the end of the last function's locals.
    first_locals: Vec<usize>,
}

impl Aliases {
    /// Unites each argument with its parameter. An array that may be reached in a way that no instruction shows goes in
    /// [`Class::UNKNOWN`]. `at_start` has the kinds of the globals before the program starts.
    pub fn new(program: &Program, at_start: &[Kinds]) -> Aliases {
        let mut first_locals = vec![1 + program.globals.len()];
        first_locals.extend(program.functions.iter().scan(first_locals[0], |next, function| {
            *next += function.locals.len();
            Some(*next)
        }));
        let count = first_locals[program.functions.len()];
        let mut aliases = Aliases { parents: (0..count).collect(), inner: vec![None; count], first_locals };
        aliases.inner[Class::UNKNOWN.0] = Some(Class::UNKNOWN.0);
        for (index, kinds) in at_start.iter().enumerate() {
            if program.traits.reflects_anywhere || Special::at(index).is_some() || kinds.meets(Kinds::ARRAY) {
                aliases.unite(Class::UNKNOWN.0, 1 + index);
            }
        }
        for (id, function) in program.function_ids().zip(&program.functions) {
            if program.traits.calls_by_name {
                for position in 0..function.parameters {
                    aliases.unite(Class::UNKNOWN.0, aliases.first_locals[id.index()] + position);
                }
            }
            aliases.follow(program, id, function);
        }
        // A parent always has the lower number, so one pass leaves every node pointing at its root.
        for node in 0..aliases.len() {
            aliases.parents[node] = aliases.parents[aliases.parents[node]];
        }
        aliases
    }

    fn follow(&mut self, program: &Program, id: FunctionId, function: &Function) {
        // For each temporary that holds an array, the array's node. For a slot, the node of the array that contains the
        // slot.
        let mut origins: Vec<Option<usize>> = vec![None; function.types.len()];
        for inst in function.insts() {
            match &inst.op {
                &(Op::Peek(place) | Op::Share(place) | Op::ArrayOf(place)) => {
                    origins[inst.result.index()] = Some(match place {
                        // A comparison function that a sort calls by name may be given the subarrays of any array.
                        Place::Element(_) if program.traits.calls_by_name => Class::UNKNOWN.0,
                        Place::Element(slot) => self.inner_node(origins[slot.index()].unwrap_or(Class::UNKNOWN.0)),
                        _ => self.node(id, place),
                    });
                }
                &Op::Bind(local, value) => {
                    origins[inst.result.index()] = origins[value.index()];
                    let own = self.node(id, Place::Local(local));
                    self.unite(origins[value.index()].unwrap_or(own), own);
                }
                Op::Call(callee, arguments) => {
                    for (position, argument) in arguments.iter().enumerate() {
                        let parameter = self.first_locals[callee.index()] + position;
                        self.unite(origins[argument.index()].unwrap_or(parameter), parameter);
                    }
                }
                Op::Builtin(builtin, _, operands) if builtin.signature().result == Type::Slot => {
                    origins[inst.result.index()] = origins[operands[0].index()];
                }
                Op::Builtin(builtin, _, operands) => {
                    let effects = builtin.effects();
                    let moves_subarrays =
                        effects.has(Effects::FILLS) || effects.has(Effects::ARRAYS.and(Effects::CALLS));
                    for node in
                        operands.iter().filter_map(|operand| origins[operand.index()]).filter(|_| moves_subarrays)
                    {
                        let unseen = if *builtin == Builtin::CallByName { node } else { self.inner_node(node) };
                        self.unite(Class::UNKNOWN.0, unseen);
                    }
                }
                _ => {}
            }
        }
    }

    fn inner_node(&mut self, node: usize) -> usize {
        let (root, next) = (self.root(node), self.len());
        let inner = *self.inner[root].get_or_insert(next);
        if inner == next {
            self.parents.push(next);
            self.inner.push(None);
        }
        inner
    }

    /// The length of a table that any class can index.
    pub(crate) fn len(&self) -> usize {
        self.parents.len()
    }

    /// The node of a variable. A hidden local that inlining added has no node, and counts as unknown.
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

    /// Unites the classes of two nodes, and then the classes of their subarrays, at every depth.
    fn unite(&mut self, first: usize, second: usize) {
        let mut next = Some((first, second));
        while let Some((first, second)) = next {
            let (first, second) = (self.root(first), self.root(second));
            let (root, other) = (first.min(second), first.max(second));
            self.parents[other] = root;
            next = self.inner[root].zip(self.inner[other]).filter(|_| root != other);
            self.inner[root] = self.inner[root].or(self.inner[other]);
        }
    }

    /// The class of the subarrays of `class`.
    pub fn inner_class(&self, class: Class) -> Class {
        self.inner[class.0].map_or(Class::UNKNOWN, |inner| Class(self.parents[inner]))
    }

    /// The class of the array that `place` may hold, as seen from `function`.
    pub fn class_of(&self, function: FunctionId, place: Place) -> Class {
        Class(self.parents[self.node(function, place)])
    }
}
