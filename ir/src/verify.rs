//! Checks the invariants of the IR that the interpreter and the JIT compiler rely on for memory safety.
//!
//! Each temporary is defined once, before its uses and with the type that they need. None is live at the boundary of a
//! loop, and none is used after the memory that it borrows has changed.

use jitawk_vocabulary::Type;

use crate::analysis::borrows;
use crate::analysis::liveness::Liveness;
use crate::{BlockId, Function, Op, Place, Program, Temp, Terminator, accepts};

/// Checks a program as lowering and the passes leave it.
pub fn program(program: &Program) -> Result<(), String> {
    program.functions.iter().try_for_each(|body| function(program, body).and_then(|()| check_handovers(body)))?;
    match borrows::first_endangered(program) {
        Some((body, temp)) => Err(format!("{}: t{} may be used after its source changes", body.name, temp.0)),
        None => Ok(()),
    }
}

/// Checks that each temporary is defined once, that its definition dominates its uses, and that it has the type which
/// those uses need.
pub fn function(program: &Program, function: &Function) -> Result<(), String> {
    let order = function.reverse_postorder(BlockId(0), |_| true);
    let dominators = immediate_dominators(function, &order);
    let mut homes: Vec<Option<BlockId>> = vec![None; function.types.len()];
    let problem = |id: BlockId, what: String| format!("{}, b{}: {what}", function.name, id.0);
    for &id in &order {
        let block = function.block(id);
        let check = |homes: &[Option<BlockId>], temp: Temp, wanted: Type| {
            let mut ancestors = std::iter::successors(Some(id), |block| dominators[block.index()]);
            if !homes.get(temp.index()).copied().flatten().is_some_and(|home| ancestors.any(|block| block == home)) {
                return Err(problem(id, format!("t{} is used where it may not be defined", temp.0)));
            }
            let given = function.types[temp.index()];
            if accepts(wanted, given) {
                Ok(())
            } else {
                Err(problem(id, format!("t{} is {given:?}, not {wanted:?}", temp.0)))
            }
        };
        let define = |homes: &mut [Option<BlockId>], temp: Temp| match homes[temp.index()].replace(id) {
            Some(_) => Err(problem(id, format!("t{} is defined twice", temp.0))),
            None => Ok(()),
        };
        block.parameter.map_or(Ok(()), |parameter| define(&mut homes, parameter))?;
        for inst in &block.insts {
            let mut wanted = operand_types(program, function, &inst.op).map_err(|what| problem(id, what))?.into_iter();
            let mut outcome = Ok(());
            inst.op.each_operand(|temp| {
                outcome = outcome.clone().and(check(&homes, temp, wanted.next().unwrap_or(Type::Nothing)))
            });
            outcome.and_then(|()| define(&mut homes, inst.result))?;
        }
        let parameters =
            block.terminator.successors().filter_map(|target| function.block(target).parameter).collect::<Vec<_>>();
        match (block.terminator, &parameters[..]) {
            (Terminator::Jump(_, Some(argument)), [parameter]) => {
                check(&homes, argument, function.types[parameter.index()])?
            }
            (Terminator::Branch(condition, ..), []) => check(&homes, condition, Type::Bool)?,
            (Terminator::Return(value), []) => check(&homes, value, Type::Scalar)?,
            (Terminator::Jump(_, None) | Terminator::Never, []) => {}
            _ => return Err(problem(id, "its terminator does not fit the next block's parameter".to_owned())),
        }
    }
    Ok(())
}

/// Checks that no temporary is live where a loop or a section starts or ends. Control may pass between the interpreter
/// and machine code there, and only variables are handed over.
fn check_handovers(function: &Function) -> Result<(), String> {
    let liveness = Liveness::of(function);
    match function.loops.iter().flat_map(|found| [found.header, found.end]).find(|&block| !liveness.is_free_at(block)) {
        Some(block) => Err(format!("{}, b{}: a temporary lives across the edge of a loop", function.name, block.0)),
        None => Ok(()),
    }
}

/// The types of an operation's operands, in the order of [`Op::each_operand`].
fn operand_types(program: &Program, function: &Function, op: &Op) -> Result<Vec<Type>, String> {
    let mut types = match op.place() {
        Some(Place::Element(_)) => vec![Type::Slot],
        Some(Place::Global(global)) if global.index() >= program.globals.len() => return Err("no such global".into()),
        Some(Place::Local(local)) if local.index() >= function.locals.len() => return Err("no such local".into()),
        _ => Vec::new(),
    };
    match op {
        Op::Immediate(_) | Op::Text(_) | Op::Word(_) | Op::Load(_) | Op::Peek(_) | Op::Share(_) | Op::ArrayOf(_) => {}
        Op::Store(..) | Op::ToNumber(_) | Op::ToBool(_) | Op::Compare(..) => types.extend([Type::Scalar; 2]),
        Op::Bind(..) => types.push(Type::Any),
        Op::FromBool(_) | Op::Not(_) => types.push(Type::Bool),
        Op::Negate(_) | Op::Arithmetic(..) => types.extend([Type::Number; 2]),
        Op::Vacate(_) => {}
        Op::Join(_, _, operands) => types.extend(operands.iter().map(|_| Type::Scalar)),
        Op::Builtin(builtin, site, operands) => {
            if builtin.needs_scratch() && site.index() >= program.sites {
                return Err("no such site".into());
            }
            builtin.arity_error(operands.len()).map_or(Ok(()), Err)?;
            types.extend(
                (0..operands.len()).filter_map(|position| builtin.parameter(position)).map(|parameter| parameter.of),
            );
        }
        Op::Call(callee, _) => types.resize(program.function(*callee).parameters, Type::Any),
    }
    Ok(types)
}

/// The immediate dominator of each block, found by Cooper, Harvey and Kennedy's iteration over the reverse postorder.
fn immediate_dominators(function: &Function, order: &[BlockId]) -> Vec<Option<BlockId>> {
    let mut rank = vec![0; function.blocks.len()];
    for (position, block) in order.iter().enumerate() {
        rank[block.index()] = position;
    }
    let mut dominators: Vec<Option<BlockId>> = vec![None; function.blocks.len()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in order {
            for next in function.block(block).terminator.successors() {
                let (mut left, mut right) = (block, dominators[next.index()].unwrap_or(block));
                while left != right {
                    let later = if rank[left.index()] > rank[right.index()] { &mut left } else { &mut right };
                    *later = dominators[later.index()].unwrap_or_default();
                }
                changed |= dominators[next.index()].replace(left) != Some(left);
            }
        }
    }
    dominators
}

#[cfg(test)]
mod tests {
    use jitawk_vocabulary::Builtin;
    use jitawk_vocabulary::Special;

    use super::*;
    use crate::{Builder, Variable};

    fn built(build: impl FnOnce(&mut Builder)) -> Program {
        let mut builder = Builder::new(Function::default(), 0);
        build(&mut builder);
        let (body, sites) = builder.finish();
        Program {
            globals: vec![Variable::default(); Special::ALL.len()],
            functions: vec![body],
            sites,
            ..Program::default()
        }
    }

    #[test]
    fn rejects_an_operand_of_the_wrong_type() {
        let wrong = built(|builder| {
            let flag = builder.flag(true);
            builder.push(Op::Negate(flag), Type::Number);
        });
        assert!(program(&wrong).unwrap_err().contains("is Bool, not Number"));
    }

    #[test]
    fn rejects_a_use_that_one_path_does_not_define() {
        let wrong = built(|builder| {
            let (flag, then, after) = (builder.flag(true), builder.new_block(), builder.new_block());
            builder.end_block(Terminator::Branch(flag, then, after), then);
            let one = builder.immediate(1.0);
            builder.fall_into(after);
            builder.push(Op::Negate(one), Type::Number);
        });
        assert!(program(&wrong).unwrap_err().contains("may not be defined"));
    }

    #[test]
    fn a_field_used_after_getline_is_rejected_until_it_is_kept() {
        let mut risky = built(|builder| {
            let one = builder.immediate(1.0);
            let field = builder.call(Builtin::Field, &[one]);
            builder.call(Builtin::NextRecord, &[]);
            builder.call(Builtin::Concat, &[field, one]);
        });
        assert!(program(&risky).unwrap_err().contains("after its source changes"));
        crate::passes::materialise::run(&mut risky);
        assert_eq!(program(&risky), Ok(()));
        assert_eq!(risky.functions[0].locals.len(), 1);
    }
}
