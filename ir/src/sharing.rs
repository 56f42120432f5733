//! Finds the variables whose type is open until they are first used.
//!
//! Most variables are plainly scalars, and start unset. One that may become an array, here or in a
//! function that it is passed to, must start untyped and be *shared* with the parameter. So must
//! one that `typeof` is asked about.

use std::collections::{HashMap, HashSet};

use jitawk_runtime::instance::builtins::Builtin;

use crate::{FunctionId, LocalId, Op, Place, Program};

/// A variable anywhere in the program. All elements count as one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Global(usize),
    Local(FunctionId, LocalId),
    Elements,
}

fn node(function: FunctionId, place: Place) -> Node {
    match place {
        Place::Global(global) => Node::Global(global.index()),
        Place::Local(local) => Node::Local(function, local),
        Place::Element(_) => Node::Elements,
    }
}

/// Sets [`Variable::flexible`](crate::Variable) and [`Traits::untyped_elements`](crate::Traits).
pub fn run(program: &mut Program) {
    let mut unvisited = Vec::new();
    // For each parameter, the variables passed to it.
    let mut passed: HashMap<Node, Vec<Node>> = HashMap::new();

    for (id, function) in program.function_ids().zip(&program.functions) {
        let mut peeked = HashMap::new();
        for inst in function.insts() {
            match &inst.op {
                Op::Peek(place) | Op::Share(place) => _ = peeked.insert(inst.result, node(id, *place)),
                Op::ArrayOf(place) => unvisited.push(node(id, *place)),
                Op::Builtin(Builtin::Typeof | Builtin::CallByName, _, operands) => {
                    unvisited.extend(operands.iter().filter_map(|operand| peeked.get(operand)));
                }
                Op::Call(callee, arguments) => {
                    for (position, argument) in arguments.iter().enumerate() {
                        let parameter = Node::Local(*callee, LocalId::new(position));
                        passed.entry(parameter).or_default().extend(peeked.get(argument));
                    }
                }
                _ => {}
            }
        }
    }
    if program.traits.reflects {
        unvisited.extend(
            (0..program.globals.len()).filter(|&index| !program.globals[index].name.is_empty()).map(Node::Global),
        );
        unvisited.push(Node::Elements);
    }
    let mut flexible = HashSet::new();
    while let Some(found) = unvisited.pop() {
        if flexible.insert(found) {
            unvisited.extend(passed.remove(&found).unwrap_or_default());
            match found {
                Node::Global(index) => program.globals[index].flexible = true,
                Node::Local(function, local) => {
                    program.functions[function.index()].locals[local.index()].flexible = true
                }
                Node::Elements => program.traits.untyped_elements = true,
            }
        }
    }
}
