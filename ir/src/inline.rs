//! Replaces calls of small functions with their bodies.
//!
//! Besides saving the call, this lets inference type each copy for its own arguments. New blocks
//! are added at the end, so the function's own keep their numbers.

use std::cell::OnceCell;

use jitawk_runtime::instance::builtins::Type;

use crate::keep::Hazards;
use crate::{
    Block, BlockId, Exit, Function, FunctionId, Immediate, Inst, LocalId, Op, Place, Program, Spot, Temp, Variable,
};

/// The largest function that is inlined, in instructions.
const SMALL: usize = 64;
/// How many instructions inlining may add to one piece of compiled code.
const BUDGET: usize = 400;

/// Inlines calls in the blocks for which `within` holds, and returns the functions inlined.
pub fn run(
    program: &Program,
    function: &mut Function,
    within: impl Fn(BlockId) -> bool,
    wanted: impl Fn(FunctionId) -> bool,
) -> Vec<FunctionId> {
    let (own, hazards) = (function.blocks.len(), OnceCell::new());
    let (mut budget, mut inlined, mut next) = (BUDGET, Vec::new(), 0);
    let suits = |callee: FunctionId, budget: usize| {
        let body = program.function(callee);
        let recursive = || body.insts().any(|inst| matches!(inst.op, Op::Call(other, _) if other == callee));
        body.types.len() <= SMALL && body.size() <= budget && wanted(callee) && !recursive()
    };
    while next < function.blocks.len() {
        let calls =
            function.blocks[next].insts.iter().enumerate().filter(|_| next >= own || within(BlockId::new(next)));
        let found =
            calls.filter_map(|(at, inst)| if let Op::Call(callee, _) = inst.op { Some((at, callee)) } else { None });
        if let Some((at, callee)) = found.clone().find(|&(_, callee)| suits(callee, budget)) {
            budget -= program.function(callee).size();
            let first_local = function.locals.len();
            let borrowers = borrowers(
                hazards.get_or_init(|| Hazards::new(program)),
                function,
                &function.blocks[next].insts[..=at],
                program.function(callee),
            );
            expand(function, next, at, callee, program.function(callee));
            for position in borrowers {
                function.locals[first_local + position].may_borrow = true;
            }
            inlined.push(callee);
        }
        next += 1;
    }
    inlined
}

/// The parameters of `callee` that need not own what the call, the last of `insts`, gives them.
fn borrowers(hazards: &Hazards, function: &Function, insts: &[Inst], callee: &Function) -> Vec<usize> {
    let Some((Inst { op: Op::Call(_, arguments), .. }, earlier)) = insts.split_last() else { return Vec::new() };
    let is_assigned = |position: usize| {
        callee.insts().any(|inst| inst.op.written_place() == Some(Place::Local(LocalId::new(position))))
    };
    let may_borrow =
        |&position: &usize| !is_assigned(position) && hazards.outlives(function, earlier, arguments[position], callee);
    (0..arguments.len()).filter(may_borrow).collect()
}

fn push(function: &mut Function, insts: &mut Vec<Inst>, op: Op, spot: Spot) -> Temp {
    let result = function.new_temp(Type::Any);
    insts.push(Inst { result, op, spot });
    result
}

fn expand(function: &mut Function, block: usize, at: usize, id: FunctionId, callee: &Function) {
    let mut before = std::mem::take(&mut function.blocks[block].insts);
    let rest = before.split_off(at + 1);
    let Some(Inst { result, op: Op::Call(_, arguments), spot }) = before.pop() else { unreachable!("`at` is a call") };
    let (first_temp, first_local, first_block) = (function.types.len(), function.locals.len(), function.blocks.len());
    function.types.extend(&callee.types);
    for (position, variable) in callee.locals.iter().enumerate() {
        function.new_local(Variable { origin: Some((id, LocalId::new(position))), ..variable.clone() });
    }
    let temp = |old: Temp| Temp::new(first_temp + old.index());
    let local = |old: LocalId| LocalId::new(first_local + old.index());
    let after = BlockId::new(first_block + callee.blocks.len());

    for (position, variable) in callee.locals.iter().enumerate().take(callee.parameters) {
        let value = arguments.get(position).copied();
        let value = value.unwrap_or_else(|| push(function, &mut before, Op::Immediate(variable.first_value()), spot));
        push(function, &mut before, Op::Bind(local(LocalId::new(position)), value), spot);
    }
    let depth = function.blocks[block].depth;
    function.blocks[block].insts = before;
    let exit = std::mem::replace(&mut function.blocks[block].exit, Exit::Jump(BlockId::new(first_block), None));

    let call = function.add_inlined_call(spot);
    for old in &callee.blocks {
        let mut insts = old.insts.clone();
        for inst in &mut insts {
            inst.result = temp(inst.result);
            inst.spot.call = call;
            inst.op.each_operand_mut(|operand| *operand = temp(*operand));
            if let Op::Bind(id, _)
            | Op::Load(Place::Local(id))
            | Op::Store(Place::Local(id), _)
            | Op::Peek(Place::Local(id))
            | Op::Share(Place::Local(id))
            | Op::ArrayOf(Place::Local(id))
            | Op::Vacate(id)
            | Op::Join(Place::Local(id), ..) = &mut inst.op
            {
                *id = local(*id);
            }
        }
        let exit = match old.exit {
            Exit::Return(value) => Exit::Jump(after, Some(temp(value))),
            other => other.map(|target| BlockId::new(first_block + target.index()), temp),
        };
        function.blocks.push(Block {
            parameter: old.parameter.map(temp),
            insts,
            exit,
            depth: depth + old.depth,
            starts_loop: None,
        });
    }

    // The result may borrow from the callee's locals, so it is copied before they are released.
    let returned = function.new_temp(Type::Scalar);
    let mut insts = vec![Inst { result, op: Op::Bind(function.new_local(Variable::default()), returned), spot }];
    let unset = push(function, &mut insts, Op::Immediate(Immediate::Unset), spot);
    for position in 0..callee.locals.len() {
        push(function, &mut insts, Op::Bind(local(LocalId::new(position)), unset), spot);
    }
    insts.extend(rest);
    function.blocks.push(Block { parameter: Some(returned), insts, exit, depth, starts_loop: None });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_last_function, read};

    /// The program with calls inlined in its last function, and how many were.
    fn inlined(text: &str, is_wanted: bool) -> (Program, usize) {
        let mut program = read(text);
        let last = program.functions.len() - 1;
        let mut function = program.functions[last].clone();
        let count = run(&program, &mut function, |_| true, |_| is_wanted).len();
        program.functions[last] = function;
        (program, count)
    }

    const CALL: &str = "
        function same(x)
          b0:
            t0 = load x
            return t0
        function f()
          b0:
            t0 = 7
            t1 = call same t0
            return t1
    ";

    #[test]
    fn the_arguments_are_bound_and_the_result_is_copied_before_they_are_released() {
        let after = "
            function f()
              b0:
                t0 = 7
                t3 = bind x, t0
                jump b1
              b1:
                t2 = load x
                jump b2(t2)
              b2(t4: number):
                t1 = bind l1', t4
                t5 = unset
                t6 = bind x, t5
                return t1
        ";
        assert_last_function(&inlined(CALL, true).0, after);
    }

    #[test]
    fn a_parameter_borrows_unless_it_or_its_argument_may_change() {
        let text = "
            function g(assigned, kept, spoiled)
              b0:
                t0 = load kept
                store assigned, t0
                store y, t0
                return t0
            function f()
              b0:
                t0 = share x
                t1 = share x
                t2 = share y
                t3 = call g t0, t1, t2
                return t3
        ";
        let (program, _) = inlined(text, true);
        let borrowers = program.functions[1].locals.iter().filter(|local| local.may_borrow);
        assert_eq!(borrowers.map(|local| local.name.as_str()).collect::<Vec<_>>(), ["kept"]);
    }

    #[test]
    fn a_function_that_is_not_wanted_is_called() {
        assert_eq!(inlined(CALL, false).1, 0);
    }

    #[test]
    fn a_recursive_function_is_called() {
        let text = "
            function again()
              b0:
                t0 = call again
                return t0
            function f()
              b0:
                t0 = call again
                return t0
        ";
        assert_eq!(inlined(text, true).1, 0);
    }
}
