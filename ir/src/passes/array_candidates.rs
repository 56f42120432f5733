//! Finds the variables that must start untyped, because their first use decides whether they are arrays.
//!
//! In `f(x)`, where `x` has never been used, the callee may make `x` an array. To allow that, `x` must start untyped
//! and be *shared* with the parameter, which costs an allocation, and a check on later loads. Most variables are
//! plainly scalars, and can start unset instead:
//!
//! ```text
//! function fill(a) { a[1] = 1 }
//! function twice(x) { return x + x }
//! BEGIN { fill(list); print twice(n) }
//!
//! before                                           after
//! a, list, x and n may all become arrays    =>     a and list start untyped; x and n start unset
//! ```
//!
//! A variable is marked *flexible*, and starts untyped, if it is used as an array, is given to `typeof` or to an
//! indirect call, or is passed to a flexible parameter. In a program that can reach globals by name, as through
//! `SYMTAB`, every named global is flexible. No instruction changes.

use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};
use jitawk_vocabulary::Builtin;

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

#[cfg(test)]
mod tests {
    use crate::testing::read;

    fn flexible_globals(text: &str) -> Vec<String> {
        let mut program = read(text);
        super::run(&mut program);
        program.globals.into_iter().filter(|global| global.flexible).map(|global| global.name).collect()
    }

    #[test]
    fn only_what_reaches_an_array_parameter_is_flexible() {
        let text = "
            function inner(a, s)
              b0:
                t0 = array a
                t1 = load s
                return t1
            function outer(a, s)
              b0:
                t0 = share a
                t1 = share s
                t2 = call inner t0, t1
                return t2
            function f()
              b0:
                t0 = share list
                t1 = share count
                t2 = call outer t0, t1
                return t2
        ";
        assert_eq!(flexible_globals(text), ["list"]);
    }

    #[test]
    fn what_typeof_is_asked_about_is_flexible() {
        let text = "
            function f()
              b0:
                t0 = peek asked
                t1 = typeof t0
                t2 = load plain
                return t2
        ";
        assert_eq!(flexible_globals(text), ["asked"]);
    }
}
