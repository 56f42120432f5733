//! Makes whole programs of the worker and the replay, with the functions that they still call.

use jitawk_runtime::instance::builtins::Builtin;

use super::access::{Need, Tracer};
use super::code::Code;
use super::{Cause, Facts, Obstacle, Splitter, worker};
use crate::{Block, ConstantText, Exit, Function, FunctionId, Immediate, Inst, Op, Program, Rules, Site, Spot, Traits};

/// The program of which `code` is the one rule. It is the last function, and the others keep their numbers.
pub fn around(splitter: &Splitter, code: Code, texts: &[ConstantText], rules: impl Fn(FunctionId) -> Rules) -> Program {
    let whole = &splitter.program;
    let (sites, own) = (code.sites, code.into_function());
    let mut is_called = vec![false; whole.named_functions];
    let mut unvisited = vec![&own];
    while let Some(function) = unvisited.pop() {
        for inst in function.insts() {
            if let Op::Call(callee, _) = inst.op
                && !std::mem::replace(&mut is_called[callee.index()], true)
            {
                unvisited.push(whole.function(callee));
            }
        }
    }
    let named = whole.functions.iter().zip(is_called);
    let named = named.map(|(function, is_called)| if is_called { function.clone() } else { without_body(function) });
    Program {
        globals: whole.globals.clone(),
        functions: named.chain([own]).collect(),
        named_functions: whole.named_functions,
        rules: rules(FunctionId::new(whole.named_functions)),
        sites,
        traits: Traits { untyped_elements: whole.traits.untyped_elements, ..Traits::default() },
        texts: texts.to_vec(),
        ..Program::default()
    }
}

fn without_body(function: &Function) -> Function {
    let mut empty = Function { blocks: Vec::new(), types: Vec::new(), loops: Vec::new(), ..function.clone() };
    let result = empty.new_temp(jitawk_runtime::instance::builtins::Type::Scalar);
    let insts = vec![Inst { result, op: Op::Immediate(Immediate::Unset), spot: function.spot }];
    empty.blocks.push(Block { insts, exit: Exit::Return(result), ..Block::default() });
    empty
}

/// Makes the functions that a worker calls abandon the chunk where they must, and heed a request to stop.
pub fn confine(splitter: &Splitter, program: &mut Program, facts: &dyn Facts, obstacles: &mut Vec<Obstacle>) {
    for function in &mut program.functions[..program.named_functions] {
        let original = function.clone();
        let mut tracer = Tracer::new(&splitter.program, &original, &splitter.callees);
        let grows = original.insts().any(|inst| worker::may_grow(&inst.op, &original.types));
        let calls = original.insts().any(|inst| matches!(inst.op, Op::Call(..)));
        for (id, block) in original.blocks.iter().enumerate() {
            let mut insts = Vec::new();
            let mut add = |insts: &mut Vec<Inst>, op: Op, of, spot: Spot| {
                insts.push(Inst { result: function.new_temp(of), op, spot });
                insts[insts.len() - 1].result
            };
            let call = |builtin: Builtin, operands: &[_]| Op::Builtin(builtin, Site::default(), operands.into());
            let nothing = Builtin::Poll.signature().result;
            if block.starts_loop.is_some() || (id == 0 && calls) {
                add(&mut insts, call(if grows { Builtin::Poll } else { Builtin::Tick }, &[]), nothing, original.spot);
            }
            for inst in &block.insts {
                let conduct = tracer.trace(inst);
                let is_barred = conduct.need >= Need::Order || conduct.reads_on;
                if let Some(cause) = Cause::of(inst, &conduct, is_barred, facts) {
                    let count = jitawk_runtime::instance::builtins::Type::Count;
                    let number = add(&mut insts, Op::Word(obstacles.len() as u64), count, inst.spot);
                    add(&mut insts, call(Builtin::Abandon, &[number]), nothing, inst.spot);
                    obstacles.push(Obstacle { spot: inst.spot, cause });
                }
                insts.push(inst.clone());
            }
            function.blocks[id].insts = insts;
        }
    }
}
