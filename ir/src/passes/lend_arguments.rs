//! Makes the caller keep an argument alive, so that a compiled function can borrow its parameter.
//!
//! A function that owns its parameters must copy each view that it is passed, and count a reference to any other text
//! or array. Mostly the argument outlives the call anyway, but only the caller can know that. So a parameter that is
//! never assigned borrows, and the caller takes a reference only where the callee may change the argument's source:
//!
//! ```text
//! t1 = field 1; t2 = call width t1              t1 = field 1; t2 = call width t1
//! t3 = load s; t4 = call changes_s t3     =>    t3 = load s; t5 = bind l0', t3; t4 = call changes_s t5; bind l0', unset
//! ```
//!
//! This is the calling convention of machine code, so the pass runs on each unit that is compiled, after inlining.

use jitawk_vocabulary::{Kinds, Type};

use crate::analysis::borrows::Hazards;
use crate::analysis::types::Summary;
use crate::{BlockId, Function, FunctionId, Immediate, Inst, LocalId, Op, Program, Variable};

/// The positions of the parameters that the machine code of function `id` borrows. One that may be untyped is not among
/// them, since settling its type needs a reference of its own.
pub fn borrowed(program: &Program, summary: &Summary, id: FunctionId) -> impl Iterator<Item = usize> {
    let may_borrow = move |&(position, kinds): &(usize, &Kinds)| {
        kinds.meets(Kinds::HEAP) && !kinds.meets(Kinds::UNTYPED) && !program.function(id).writes(LocalId::new(position))
    };
    summary.parameters[id.index()].iter().enumerate().filter(may_borrow).map(|(position, _)| position)
}

/// Rewrites the calls in the `blocks` of `function`.
pub fn run(program: &Program, summary: &Summary, function: &mut Function, blocks: &[BlockId]) {
    let hazards = Hazards(summary.effects());
    for &id in blocks {
        let mut insts: Vec<Inst> = Vec::new();
        for mut inst in std::mem::take(&mut function.blocks[id.index()].insts) {
            let (mut holders, loc) = (Vec::new(), inst.loc);
            if let Op::Call(callee, arguments) = &mut inst.op {
                for position in borrowed(program, summary, *callee) {
                    let Some(argument) = arguments.get_mut(position) else { break };
                    if !hazards.outlives(function, &insts, *argument, program.function(*callee)) {
                        let (holder, result) = (function.new_local(Variable::default()), function.new_temp(Type::Any));
                        insts.push(Inst { result, op: Op::Bind(holder, std::mem::replace(argument, result)), loc });
                        holders.push(holder);
                    }
                }
            }
            insts.push(inst);
            for holder in holders {
                let [unset, result] = [Type::Scalar, Type::Any].map(|of| function.new_temp(of));
                insts.push(Inst { result: unset, op: Op::Immediate(Immediate::Unset), loc });
                insts.push(Inst { result, op: Op::Bind(holder, unset), loc });
            }
        }
        function.blocks[id.index()].insts = insts;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::types::Start;
    use crate::testing::{assert_last_function, read};

    #[test]
    fn only_an_argument_that_the_callee_may_change_is_held() {
        let mut program = read(
            "function g(kept, spoiled)
               b0:
                 t0 = load kept
                 store y, t0
                 return t0
             function f()
               b0:
                 t0 = share x
                 t1 = share y
                 t2 = call g t0, t1
                 return t2",
        );
        let globals = program.globals.len();
        let start = Start { globals: vec![Kinds::STRING; globals], operands: vec![Kinds::NONE; globals] };
        let mut function = program.functions[1].clone();
        run(&program, &Summary::new(&program, &start), &mut function, &[BlockId(0)]);
        program.functions[1] = function;
        let after = "
            function f()
              b0:
                t0 = share x
                t1 = share y
                t3 = bind l0', t1
                t2 = call g t0, t3
                t4 = unset
                t5 = bind l0', t4
                return t2
        ";
        assert_last_function(&program, after);
    }
}
