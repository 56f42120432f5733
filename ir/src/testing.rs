//! Parses the printer's text back into IR, so that a pass can be tested on IR that a person can write and read.
//!
//! The parser takes only the instructions that tests need, with temporaries and blocks numbered in order, and panics on
//! anything else. A name that is not a parameter is a global.

use jitawk_vocabulary::{Builtin, Kinds, Relation, Special, TextKind, Type};

use crate::analysis::types::{Start, Summary};
use crate::{
    Arithmetic, Block, BlockId, ConstantText, Function, FunctionId, GlobalId, Inst, LocalId, Op, Place, Program, Site,
    SourceLoc, Temp, Terminator, TextId, Variable, print,
};

fn variable(name: &str) -> Variable {
    Variable { name: name.to_owned(), ..Variable::default() }
}

fn temp(word: &str) -> Temp {
    Temp(word[1..].parse().unwrap())
}

fn block(word: &str) -> BlockId {
    BlockId(word[1..].parse().unwrap())
}

fn words(line: &str) -> Vec<&str> {
    line.split([' ', ',', '(', ')']).filter(|word| !word.is_empty()).collect()
}

/// Parses `text` as a program.
pub fn read(text: &str) -> Program {
    let lines: Vec<Vec<&str>> = text.lines().map(words).filter(|words| !words.is_empty()).collect();
    let globals = Special::ALL.iter().map(|special| variable(special.name())).collect();
    let mut program = Program { globals, ..Program::default() };
    for heading in lines.iter().filter(|words| words[0] == "function") {
        let locals: Vec<Variable> = heading[2..].iter().copied().map(variable).collect();
        let name = heading[1].to_owned();
        program.functions.push(Function { name, parameters: locals.len(), locals, ..Function::default() });
    }
    program.named_functions = program.functions.len();
    for (position, body) in lines.split(|words| words[0] == "function").skip(1).enumerate() {
        let mut function = program.functions[position].clone();
        for words in body {
            read_line(&mut program, &mut function, words);
        }
        program.functions[position] = function;
    }
    program
}

fn read_line(program: &mut Program, function: &mut Function, words: &[&str]) {
    let terminator = match *words {
        [label] if label.ends_with(':') => return function.blocks.push(Block::default()),
        [_, parameter, _, ":"] => {
            let parameter =
                Some(function.new_temp(Type::Scalar)).filter(|&made| made == temp(parameter.trim_end_matches(':')));
            return function.blocks.push(Block { parameter, ..Block::default() });
        }
        ["jump", target] => Terminator::Jump(block(target), None),
        ["jump", target, argument] => Terminator::Jump(block(target), Some(temp(argument))),
        ["branch", condition, yes, no] => Terminator::Branch(temp(condition), block(yes), block(no)),
        ["return", value] => Terminator::Return(temp(value)),
        _ => {
            let (op, of) = read_op(program, function, if words.get(1) == Some(&"=") { &words[2..] } else { words });
            let result = function.new_temp(of);
            assert!(of == Type::Nothing || result == temp(words[0]), "{words:?} should define t{}", result.0);
            return function.blocks.last_mut().unwrap().insts.push(Inst { result, op, loc: SourceLoc::NONE });
        }
    };
    function.blocks.last_mut().unwrap().terminator = terminator;
}

fn read_op(program: &mut Program, function: &Function, words: &[&str]) -> (Op, Type) {
    let temps = |words: &[&str]| words.iter().copied().map(temp).collect();
    match *words {
        [number] if let Ok(number) = number.parse::<f64>() => (Op::Immediate(number.into()), Type::Number),
        [text] if text.starts_with('"') => {
            program
                .texts
                .push(ConstantText { bytes: text.trim_matches('"').as_bytes().into(), kind: TextKind::String });
            (Op::Text(TextId::new(program.texts.len() - 1)), Type::Text)
        }
        ["load", name] => (Op::Load(place(program, function, name)), Type::Scalar),
        ["store", name, value] => (Op::Store(place(program, function, name), temp(value)), Type::Nothing),
        ["join", name, ..] => (Op::Join(place(program, function, name), Site(0), temps(&words[2..])), Type::Nothing),
        ["to_number", value] => (Op::ToNumber(temp(value)), Type::Number),
        ["peek", name] => (Op::Peek(place(program, function, name)), Type::Any),
        ["share", name] => (Op::Share(place(program, function, name)), Type::Any),
        ["array", name] => (Op::ArrayOf(place(program, function, name)), Type::Array),
        ["to_bool", value] => (Op::ToBool(temp(value)), Type::Bool),
        ["stdout"] => (Op::Word(0), Type::Stream),
        ["from_bool", value] => (Op::FromBool(temp(value)), Type::Number),
        ["not", value] => (Op::Not(temp(value)), Type::Bool),
        ["negate", value] => (Op::Negate(temp(value)), Type::Number),
        ["compare", symbol, left, right] if let Some(&it) = Relation::ALL.iter().find(|it| it.symbol() == symbol) => {
            (Op::Compare(it, temp(left), temp(right)), Type::Bool)
        }
        ["subtract", left, right] => (Op::Arithmetic(Arithmetic::Subtract, temp(left), temp(right)), Type::Number),
        ["multiply", left, right] => (Op::Arithmetic(Arithmetic::Multiply, temp(left), temp(right)), Type::Number),
        ["add", left, right] => (Op::Arithmetic(Arithmetic::Add, temp(left), temp(right)), Type::Number),
        ["call", name, ..] => {
            let callee = program.functions.iter().position(|function| function.name == name).unwrap();
            (Op::Call(FunctionId::new(callee), temps(&words[2..])), Type::Scalar)
        }
        _ => {
            let builtin = Builtin::ALL.iter().find(|builtin| builtin.name() == words[0]);
            let builtin = *builtin.unwrap_or_else(|| panic!("`read_op` does not know {words:?}; add an arm for it"));
            program.sites += 1;
            (Op::Builtin(builtin, Site::new(program.sites - 1), temps(&words[1..])), builtin.signature().result)
        }
    }
}

fn place(program: &mut Program, function: &Function, name: &str) -> Place {
    if let Some(slot) = name.strip_prefix('*') {
        return Place::Element(temp(slot));
    }
    if let Some(position) = function.locals.iter().position(|local| local.name == name) {
        return Place::Local(LocalId::new(position));
    }
    let position = program.globals.iter().position(|global| global.name == name).unwrap_or_else(|| {
        program.globals.push(variable(name));
        program.globals.len() - 1
    });
    Place::Global(GlobalId::new(position))
}

/// The lines of the last function as the printer writes them, each with the inferred type after a `;`.
pub fn typed_lines(program: &Program) -> Vec<String> {
    let globals: Vec<Kinds> = program.globals.iter().map(Variable::first_kind).collect();
    let start = Start { operands: vec![Kinds::NONE; globals.len()], globals };
    let id = program.function_ids().last().unwrap();
    let typing = Summary::new(program, &start).analyse(program, id, program.function(id), &start.globals);
    let mut text = String::new();
    print::function(&mut text, program, program.function(id), &typing).unwrap();
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

/// Checks the last function against `expected`, which gives no types.
#[track_caller]
pub fn assert_last_function(program: &Program, expected: &str) {
    let found = typed_lines(program);
    let found: Vec<&str> = found.iter().map(|line| line.split(" ;").next().unwrap()).collect();
    assert_eq!(found.join("\n"), expected.trim().lines().map(str::trim).collect::<Vec<_>>().join("\n"));
}

/// Checks what `pass` makes of the last function of `before`.
#[track_caller]
pub fn assert_pass(before: &str, pass: impl FnOnce(&mut Program), after: &str) {
    let mut program = read(before);
    pass(&mut program);
    assert_last_function(&program, after);
}
