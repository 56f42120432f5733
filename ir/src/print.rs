//! Prints the IR as text, for `--emit=ir` and for tests.
//!
//! `t1` is a temporary, `b1` a basic block, `*t1` the element that a slot points to, and `#1` a raw word. `g1'` and
//! `l1'` are a global and a local that the compiler made.

use std::fmt;
use std::fmt::Write;

use jitawk_vocabulary::{TextKind, Type};

use crate::analysis::types::flow::Typing;
use crate::{ConstantText, Function, Immediate, Inst, Op, Place, Program, Temp, Terminator};

fn immediate(value: Immediate) -> String {
    match value {
        Immediate::Number(bits) => f64::from_bits(bits).to_string(),
        _ => value.kind().to_string(),
    }
}

fn text(text: &ConstantText) -> String {
    let quote = if text.kind == TextKind::Regex { '/' } else { '"' };
    format!("{quote}{}{quote}", text.bytes.escape_ascii())
}

fn place(program: &Program, function: &Function, place: Place) -> String {
    match (place, program.variable(function, place).map_or("", |variable| &variable.name)) {
        (Place::Element(slot), _) => format!("*t{}", slot.0),
        (Place::Global(global), "") => format!("g{}'", global.0),
        (Place::Local(local), "") => format!("l{}'", local.0),
        (_, name) => name.to_owned(),
    }
}

/// One instruction, without its result's type.
pub fn inst(program: &Program, function: &Function, inst: &Inst) -> String {
    let name = match &inst.op {
        Op::Immediate(value) => immediate(*value),
        Op::Text(id) => text(program.text(*id)),
        Op::Word(word) => format!("#{word}"),
        Op::Load(_) => "load".into(),
        Op::Store(..) => "store".into(),
        Op::Bind(..) => "bind".into(),
        Op::Peek(_) => "peek".into(),
        Op::Share(_) => "share".into(),
        Op::ArrayOf(_) => "array".into(),
        Op::Join(..) => "join".into(),
        Op::Vacate(_) => "vacate".into(),
        Op::ToNumber(_) => "to_number".into(),
        Op::ToBool(_) => "to_bool".into(),
        Op::FromBool(_) => "from_bool".into(),
        Op::Not(_) => "not".into(),
        Op::Negate(_) => "negate".into(),
        Op::Arithmetic(operator, ..) => format!("{operator:?}").to_lowercase(),
        Op::Compare(relation, ..) => format!("compare {}", relation.symbol()),
        Op::Builtin(builtin, ..) => builtin.name().into(),
        Op::Call(callee, _) => format!("call {}", program.function(*callee).name),
    };
    let mut operands: Vec<String> = inst.op.place().map(|found| place(program, function, found)).into_iter().collect();
    inst.op.each_operand(|temp| {
        operands.extend((inst.op.place() != Some(Place::Element(temp))).then(|| format!("t{}", temp.0)))
    });
    let result = if function.types[inst.result.index()] == Type::Nothing {
        String::new()
    } else {
        format!("t{} = ", inst.result.0)
    };
    format!("{result}{name} {}", operands.join(", ")).trim_end().to_owned()
}

/// A function, with what inference found for each temporary. Unreachable blocks are left out.
pub fn function(out: &mut impl Write, program: &Program, function: &Function, typing: &Typing) -> fmt::Result {
    let type_of = |temp: Temp| match function.types[temp.index()] {
        Type::Scalar | Type::Text | Type::Any => typing.of(temp).to_string(),
        other => format!("{other:?}").to_lowercase(),
    };
    let parameters: Vec<&str> =
        function.locals[..function.parameters].iter().map(|local| local.name.as_str()).collect();
    writeln!(out, "function {}({})", function.name, parameters.join(", "))?;
    for (number, block) in function.blocks.iter().enumerate().filter(|(number, _)| typing.reachable[*number]) {
        let parameter = block.parameter.map(|temp| format!("(t{}: {})", temp.0, type_of(temp))).unwrap_or_default();
        let starts = |position: u32| if function.loops[position as usize].is_section { " section" } else { " loop" };
        writeln!(out, "  b{number}{parameter}:{}", block.starts_loop.map_or("", starts))?;
        for each in &block.insts {
            match (inst(program, function, each), function.types[each.result.index()]) {
                (text, Type::Nothing) => writeln!(out, "    {text}")?,
                (text, _) => writeln!(out, "    {text:<40} ; {}", type_of(each.result))?,
            }
        }
        match block.terminator {
            Terminator::Jump(target, None) => writeln!(out, "    jump b{}", target.0)?,
            Terminator::Jump(target, Some(argument)) => writeln!(out, "    jump b{}(t{})", target.0, argument.0)?,
            Terminator::Branch(condition, yes, no) => {
                writeln!(out, "    branch t{}, b{}, b{}", condition.0, yes.0, no.0)?
            }
            Terminator::Return(value) => writeln!(out, "    return t{}", value.0)?,
            Terminator::Never => {}
        }
    }
    Ok(())
}
