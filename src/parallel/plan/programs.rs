//! Makes a whole program of the worker's function or the replay's, with the functions that it still calls.
//!
//! A call that was not inlined, such as a recursive one, runs the callee's own code on a worker, where
//! [`prune`](super::prune) has not guarded it. [`confine`] adds the guards:
//!
//! ```text
//! function f(n) {                         function f(n) {
//!                                             tick or poll            stops if the chunk is not wanted
//!     if (n < 0) system("date")    =>         if (n < 0) { abandon; system("date") }
//!     return n > 1 ? f(n - 1) : 1             return n > 1 ? f(n - 1) : 1
//! }                                       }
//! ```

use jitawk_ir::{
    Block, ConstantText, Function, FunctionId, Immediate, Inst, Op, Program, Rules, Site, SourceLoc, Terminator, Traits,
};
use jitawk_vocabulary::{Builtin, Type};

use super::demands::Need;
use super::{Cause, Facts, Obstacle, Splitter, worker};

/// The program whose one rule is `own`, which becomes its last function. The named functions keep their numbers, and
/// those that are never called lose their bodies. `rules` says which kind of rule `own` is.
pub fn around(
    splitter: &Splitter,
    own: Function,
    texts: &[ConstantText],
    rules: impl Fn(FunctionId) -> Rules,
) -> Program {
    let whole = &splitter.program;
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
    let mut functions: Vec<Function> = named.chain([own]).collect();
    // Two copies of an inlined instruction may both be live, so each instruction gets a scratch space of its own.
    let mut sites = 0;
    for inst in functions.iter_mut().flat_map(|function| &mut function.blocks).flat_map(|block| &mut block.insts) {
        if let Op::Builtin(builtin, site, _) = &mut inst.op {
            *site = Site::new(if builtin.needs_scratch() { sites } else { 0 });
            sites += usize::from(builtin.needs_scratch());
        }
    }
    Program {
        globals: whole.globals.clone(),
        functions,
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
    let result = empty.new_temp(Type::Scalar);
    let insts = vec![Inst { result, op: Op::Immediate(Immediate::Unset), loc: function.loc }];
    empty.blocks.push(Block { insts, terminator: Terminator::Return(result), ..Block::default() });
    empty
}

/// Makes the functions that a worker calls abandon the chunk before anything that a worker may not do. They also check
/// for a request to stop: in each loop, and on entry if they make calls.
pub fn confine(splitter: &Splitter, program: &mut Program, facts: &dyn Facts, obstacles: &mut Vec<Obstacle>) {
    for function in &mut program.functions[..program.named_functions] {
        let original = function.clone();
        let mut trace = splitter.demands.within(&original);
        let grows = original.insts().any(|inst| worker::may_grow(&inst.op, &original.types));
        let calls = original.insts().any(|inst| matches!(inst.op, Op::Call(..)));
        for (id, block) in original.blocks.iter().enumerate() {
            let mut insts = Vec::new();
            let mut add = |insts: &mut Vec<Inst>, op: Op, of, loc: SourceLoc| {
                insts.push(Inst { result: function.new_temp(of), op, loc });
                insts[insts.len() - 1].result
            };
            let call = |builtin: Builtin, operands: &[_]| Op::Builtin(builtin, Site::default(), operands.into());
            let nothing = Builtin::Poll.signature().result;
            if block.starts_loop.is_some() || (id == 0 && calls) {
                add(&mut insts, call(if grows { Builtin::Poll } else { Builtin::Tick }, &[]), nothing, original.loc);
            }
            for inst in &block.insts {
                let summary = trace(inst);
                let is_barred = summary.need >= Need::Order || summary.reads_main_input;
                if let Some(cause) = Cause::of(inst, &summary, is_barred, facts) {
                    let count = Type::Count;
                    let number = add(&mut insts, Op::Word(obstacles.len() as u64), count, inst.loc);
                    add(&mut insts, call(Builtin::Abandon, &[number]), nothing, inst.loc);
                    obstacles.push(Obstacle { loc: inst.loc, cause });
                }
                insts.push(inst.clone());
            }
            function.blocks[id].insts = insts;
        }
    }
}
