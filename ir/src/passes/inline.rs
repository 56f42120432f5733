//! Inlining: replaces a call with a copy of the function's body.
//!
//! A call of a small function can cost more than its body. And type inference gives each parameter the kinds that all
//! the callers pass, while a copy of the body is typed for its own arguments alone.
//!
//! ```text
//! t1 = call twice t0        =>      bind x, t0; jump b1
//!                                   b1: t2 = load x; t3 = add t2, t2; jump b2(t3)
//!                                   b2(t4): t1 = bind result, t4; bind x, unset
//! ```
//!
//! The callee's locals become locals of the caller, and are unset after the body to release their values. New blocks
//! are added at the end, so the caller's own blocks keep their numbers.
//!
//! [`expand`] does the copying. [`run`] chooses the calls to inline for the JIT compiler, and the thread planner makes
//! its own choice.

use jitawk_vocabulary::Type;

use crate::analysis::borrows::Hazards;
use crate::analysis::effects::EffectAnalysis;
use crate::{
    Block, BlockId, Function, FunctionId, Immediate, Inst, LocalId, Op, Place, Program, SourceLoc, Temp, Terminator,
    Variable,
};

/// The largest function that is inlined, in instructions.
const SMALL: usize = 64;

/// How many instructions inlining may add to one compilation unit.
const BUDGET: usize = 400;

/// Inlines calls of small, `wanted` functions that do not call themselves, in the blocks for which `within` holds and
/// in the blocks that inlining adds. Returns the functions that were inlined.
pub fn run(
    program: &Program,
    effects: &EffectAnalysis,
    function: &mut Function,
    within: impl Fn(BlockId) -> bool,
    wanted: impl Fn(FunctionId) -> bool,
) -> Vec<FunctionId> {
    let own = function.blocks.len();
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
            let borrowers =
                borrowers(Hazards(effects), function, &function.blocks[next].insts[..=at], program.function(callee));
            expand(program, function, BlockId::new(next), at, &[], Returned::Copied);
            for position in borrowers {
                function.locals[first_local + position].may_borrow = true;
            }
            inlined.push(callee);
        }
        next += 1;
    }
    inlined
}

/// The positions of the parameters of `callee` that can borrow their arguments instead of owning them. The call is the
/// last of `insts`.
fn borrowers(hazards: Hazards<'_>, function: &Function, insts: &[Inst], callee: &Function) -> Vec<usize> {
    let Some((Inst { op: Op::Call(_, arguments), .. }, earlier)) = insts.split_last() else { return Vec::new() };
    let is_assigned = |position: usize| callee.writes(LocalId::new(position));
    let may_borrow =
        |&position: &usize| !is_assigned(position) && hazards.outlives(function, earlier, arguments[position], callee);
    (0..arguments.len()).filter(may_borrow).collect()
}

/// Something that takes the place of a parameter in an inlined body, so that the argument needs no copy.
#[derive(Clone, Copy)]
pub enum Forwarded {
    /// The variable that holds the array which is passed.
    Variable(Place),
    /// The argument itself, for a parameter that is only read.
    Value(Temp),
}

/// How the result of an inlined call reaches its users.
#[derive(Clone, Copy, PartialEq)]
pub enum Returned {
    /// As a block parameter, which may borrow from the callee's locals. Borrows must be materialised afterwards.
    Borrowed,
    /// As a block parameter that is at once copied into a hidden local.
    Copied,
    /// Through a local, which also works if the `return` lies within a loop that can be compiled by itself.
    Stored,
}

fn push(function: &mut Function, insts: &mut Vec<Inst>, op: Op, of: Type, loc: SourceLoc) -> Temp {
    let result = function.new_temp(of);
    insts.push(Inst { result, op, loc });
    result
}

/// Inlines the call at position `at` of `block`. `forwarded` may have an entry for each of the first parameters.
///
/// The callee's locals and blocks are appended to those of `function`, in their order. One more block then gets the
/// instructions that followed the call.
pub fn expand(
    program: &Program,
    function: &mut Function,
    block: BlockId,
    at: usize,
    forwarded: &[Option<Forwarded>],
    returned: Returned,
) {
    let Block { insts: mut before, terminator, depth, .. } = function.block(block).clone();
    let rest = before.split_off(at + 1);
    let Some(Inst { result, op: Op::Call(id, arguments), loc }) = before.pop() else { unreachable!("`at` is a call") };
    let (callee, first_local, first_block) = (program.function(id), function.locals.len(), function.blocks.len());
    for (position, variable) in callee.locals.iter().enumerate() {
        function.new_local(Variable { origin: Some((id, LocalId::new(position))), ..variable.clone() });
    }
    let holder = (returned != Returned::Borrowed).then(|| function.new_local(Variable::default()));
    let stored_in = holder.filter(|_| returned == Returned::Stored).map(Place::Local);
    let call = function.add_inlined_call(loc);
    let blocks = Copy { callee, forwarded, first_local, first_block, stored_in, call }.blocks(function);
    function.blocks.extend(blocks.into_iter().map(|block| Block { depth: depth + block.depth, ..block }));

    let own_locals = (0..callee.locals.len()).filter(|&position| !matches!(forwarded.get(position), Some(Some(_))));
    for position in own_locals.clone().take_while(|&position| position < callee.parameters) {
        let omitted = Op::Immediate(callee.locals[position].first_value());
        let value = arguments.get(position).copied();
        let value = value.unwrap_or_else(|| push(function, &mut before, omitted, Type::Scalar, loc));
        push(function, &mut before, Op::Bind(LocalId::new(first_local + position), value), Type::Any, loc);
    }
    function.blocks[block.index()].insts = before;
    function.blocks[block.index()].terminator = Terminator::Jump(BlockId::new(first_block), None);

    let mut insts = Vec::new();
    let parameter = match holder {
        None => Some(result),
        Some(_) if returned == Returned::Stored => None,
        Some(holder) => {
            let parameter = function.new_temp(Type::Scalar);
            insts.push(Inst { result, op: Op::Bind(holder, parameter), loc });
            Some(parameter)
        }
    };
    // Release the values of the callee's locals, since a text can grow in place only while it has a single reference.
    let unset = push(function, &mut insts, Op::Immediate(Immediate::Unset), Type::Scalar, loc);
    for position in own_locals {
        push(function, &mut insts, Op::Bind(LocalId::new(first_local + position), unset), Type::Any, loc);
    }
    insts.extend(stored_in.map(|place| Inst { result, op: Op::Load(place), loc }));
    insts.extend(rest);
    function.blocks.push(Block { parameter, insts, terminator, depth, starts_loop: None });
}

/// How to copy the body of one function into another.
struct Copy<'a> {
    callee: &'a Function,
    forwarded: &'a [Option<Forwarded>],
    first_local: usize,
    first_block: usize,
    /// The place in which a `return` stores its value. With `None`, the value is passed as a block parameter.
    stored_in: Option<Place>,
    call: Option<u32>,
}

impl Copy<'_> {
    fn forwarded(&self, place: Place) -> Option<Forwarded> {
        if let Place::Local(local) = place { *self.forwarded.get(local.index())? } else { None }
    }

    /// Returns the copies of the callee's blocks, and adds their temporaries to `function`.
    fn blocks(&self, function: &mut Function) -> Vec<Block> {
        let mut temps: Vec<Temp> = self.callee.types.iter().map(|&of| function.new_temp(of)).collect();
        let after = BlockId::new(self.first_block + self.callee.blocks.len());
        let mut copy = |old: &Block| {
            let mut insts = Vec::with_capacity(old.insts.len());
            for inst in &old.insts {
                if let Some(Forwarded::Value(value)) = inst.op.place().and_then(|place| self.forwarded(place)) {
                    temps[inst.result.index()] = value;
                    continue;
                }
                let mut op = inst.with_operands(|operand| temps[operand.index()]).op;
                self.move_place(&mut op);
                insts.push(Inst {
                    result: temps[inst.result.index()],
                    op,
                    loc: SourceLoc { call: self.call, ..inst.loc },
                });
            }
            let terminator = old
                .terminator
                .map(|target| BlockId::new(self.first_block + target.index()), |temp| temps[temp.index()]);
            let terminator = match (terminator, self.stored_in) {
                (Terminator::Return(value), Some(place)) => {
                    push(function, &mut insts, Op::Store(place, value), Type::Nothing, self.callee.loc);
                    Terminator::Jump(after, None)
                }
                (Terminator::Return(value), None) => Terminator::Jump(after, Some(value)),
                _ => terminator,
            };
            let parameter = old.parameter.map(|parameter| temps[parameter.index()]);
            Block { parameter, insts, terminator, depth: old.depth, starts_loop: None }
        };
        self.callee.blocks.iter().map(&mut copy).collect()
    }

    /// If `op` names a local of the callee, makes `op` name the caller's copy of that local, or the variable that is
    /// forwarded for it.
    fn move_place(&self, op: &mut Op) {
        let moved = |local: LocalId| LocalId::new(self.first_local + local.index());
        match op {
            Op::Bind(local, _) | Op::Vacate(local) => *local = moved(*local),
            Op::Load(place)
            | Op::Store(place, _)
            | Op::Peek(place)
            | Op::Share(place)
            | Op::ArrayOf(place)
            | Op::Join(place, ..) => {
                *place = match (*place, self.forwarded(*place)) {
                    (_, Some(Forwarded::Variable(variable))) => variable,
                    (Place::Local(local), _) => Place::Local(moved(local)),
                    (other, _) => other,
                };
            }
            _ => {}
        }
    }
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
        let count = run(&program, &EffectAnalysis::new(&program), &mut function, |_| true, |_| is_wanted).len();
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
