//! Makes one piece of code of the record rules and the functions that they call.
//!
//! An array parameter becomes the variable that it stands for, so that `add(a, k, x)` and `a[k] += x` end up the same.

use std::collections::{HashMap, HashSet};

use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::value::Kinds;

use super::Facts;
use super::code::{Code, END, Step};
use crate::lives::Lives;
use crate::{BlockId, Exit, Function, FunctionId, Immediate, Inst, LocalId, Op, Place, Program, Spot, Temp, Variable};

/// How many instructions inlining may add. Further calls, and recursive ones, stay calls.
const BUDGET: usize = 8000;
const DEEPEST: usize = 32;

/// What takes the place of a local.
#[derive(Clone, Copy)]
enum Substitute {
    Variable(Place),
    /// The argument of a parameter that is never assigned.
    Value(Temp),
}

/// What takes the place of a temporary.
#[derive(Clone)]
enum Renamed {
    Temp(Temp),
    /// No temporary may live around a loop, so one that would is kept in a local, or made again.
    Spilled(LocalId, Type),
    Constant(Op, Type),
    /// An argument that is this array, or is not anything yet.
    Array(Place),
}

/// One copy of a function that is being made.
struct Frame<'a> {
    function: &'a Function,
    locals: Vec<Substitute>,
    temps: HashMap<Temp, Renamed>,
    first_label: BlockId,
    /// What the instructions of the copy have for their [`Spot::call`].
    call: Option<u32>,
    /// The calls that are inlined, the arguments of theirs that stay variables, and the temporaries to spill.
    inlined: HashSet<Temp>,
    passed_on: HashSet<Temp>,
    spilled: HashSet<Temp>,
    /// Where a `return` leads, and the local that takes its value if a parameter of that block cannot.
    after: BlockId,
    result: Option<LocalId>,
}

struct Flattener<'a> {
    program: &'a Program,
    facts: &'a dyn Facts,
    code: Code,
    budget: usize,
    /// The functions that are being copied, and all that have been.
    open: Vec<FunctionId>,
    inlined: Vec<FunctionId>,
    /// For each function, whether it or any that it calls has a loop.
    loops: Vec<bool>,
    /// The locals that never hold an array, and those that never hold a scalar.
    scalars: HashSet<LocalId>,
    arrays: HashSet<LocalId>,
    has_walked: bool,
}

/// The body of the record loop, `main`. It ends with the label [`END`]. Also gives the functions that are inlined.
pub fn rules(program: &Program, main: &Function, facts: &dyn Facts) -> (Code, Vec<FunctionId>) {
    let shell = Function { name: main.name.clone(), spot: main.spot, ..Function::default() };
    let mut flattener = Flattener {
        program,
        facts,
        code: Code::new(shell, program.sites),
        budget: BUDGET,
        open: Vec::new(),
        inlined: Vec::new(),
        loops: with_loops(program),
        scalars: HashSet::new(),
        arrays: HashSet::new(),
        has_walked: false,
    };
    let locals =
        main.locals.iter().map(|local| Substitute::Variable(Place::Local(flattener.new_local(local)))).collect();
    let mut frame = flattener.frame(main, locals);
    let (header, end) = (main.loops[0].header, main.loops[0].end);
    flattener.copy(&mut frame, header.index() + 1..end.index(), Some(header));
    flattener.code.steps.push(Step::Label(END, None));
    flattener.code.tidy();
    (flattener.code, flattener.inlined)
}

fn with_loops(program: &Program) -> Vec<bool> {
    let mut loops: Vec<bool> = program.functions.iter().map(|function| !function.loops.is_empty()).collect();
    let calls_one = |function: &Function, loops: &[bool]| {
        function.insts().any(|inst| matches!(inst.op, Op::Call(callee, _) if loops[callee.index()]))
    };
    while let Some(found) = (0..loops.len()).find(|&at| !loops[at] && calls_one(&program.functions[at], &loops)) {
        loops[found] = true;
    }
    loops
}

fn is_used_as_scalar(function: &Function, place: Place) -> bool {
    function.insts().any(|inst| matches!(inst.op, Op::Load(own) | Op::Store(own, _) if own == place))
}

fn is_constant(op: &Op) -> bool {
    matches!(op, Op::Immediate(_) | Op::Text(_) | Op::Word(_))
}

impl<'a> Flattener<'a> {
    fn new_local(&mut self, like: &Variable) -> LocalId {
        self.code.function.new_local(like.clone())
    }

    /// Whether `place` is sure to hold a scalar, so that passing it is loading it.
    fn is_scalar(&self, place: Place) -> bool {
        match place {
            Place::Global(global) => {
                !self.program.globals[global.index()].flexible && !self.facts.kind(global).meets(Kinds::ARRAY)
            }
            Place::Local(local) => self.scalars.contains(&local),
            Place::Element(_) => !self.program.traits.untyped_elements,
        }
    }

    /// Whether `place` is a variable that is an array, or can become nothing else.
    fn is_array(&self, place: Place) -> bool {
        match place {
            Place::Global(global) if self.facts.kind(global) == Kinds::UNTYPED => {
                !self.program.functions.iter().any(|function| is_used_as_scalar(function, place))
            }
            Place::Global(global) => self.facts.kind(global) == Kinds::ARRAY,
            Place::Local(local) => self.arrays.contains(&local),
            Place::Element(_) => false,
        }
    }

    /// Chooses the calls to inline in a new copy of `function`.
    fn frame(&mut self, function: &'a Function, locals: Vec<Substitute>) -> Frame<'a> {
        let mut frame = Frame {
            function,
            locals,
            temps: HashMap::new(),
            call: None,
            first_label: self.code.new_labels(function.blocks.len()),
            inlined: HashSet::new(),
            passed_on: HashSet::new(),
            spilled: HashSet::new(),
            after: self.code.new_label(),
            result: None,
        };
        let (lives, mut live, mut constants) = (Lives::of(function), Vec::new(), HashSet::new());
        for (id, block) in function.blocks.iter().enumerate() {
            live.extend(block.parameter);
            for (inst, point) in block.insts.iter().zip(lives.start(BlockId::new(id))..) {
                live.retain(|&temp| lives.last_use(temp) > point);
                if let Op::Call(callee, ref arguments) = inst.op {
                    let crossing = if self.loops[callee.index()] { &live[..] } else { &[] };
                    let is_plain = |temp: &Temp| {
                        constants.contains(temp)
                            || matches!(
                                function.types[temp.index()],
                                Type::Scalar | Type::Text | Type::Number | Type::Bool
                            )
                    };
                    if crossing.iter().all(is_plain) && self.can_afford(callee) {
                        frame.inlined.insert(inst.result);
                        frame.spilled.extend(crossing);
                        let body = self.program.function(callee);
                        let takes_array = |&at: &usize| !is_used_as_scalar(body, Place::Local(LocalId::new(at)));
                        frame.passed_on.extend((0..arguments.len()).filter(takes_array).map(|at| arguments[at]));
                    }
                }
                constants.extend(is_constant(&inst.op).then_some(inst.result));
                live.push(inst.result);
            }
        }
        frame
    }

    fn can_afford(&mut self, callee: FunctionId) -> bool {
        let left = self.budget.checked_sub(self.program.function(callee).size());
        let left = left.filter(|_| self.open.len() < DEEPEST && !self.is_recursive(callee));
        left.inspect(|&left| self.budget = left).is_some()
    }

    fn is_recursive(&self, id: FunctionId) -> bool {
        self.open.contains(&id)
            || self.program.function(id).insts().any(|inst| matches!(inst.op, Op::Call(callee, _) if callee == id))
    }

    /// Copies `blocks`. A jump to `next_record` ends the record.
    fn copy(&mut self, frame: &mut Frame<'a>, blocks: std::ops::Range<usize>, next_record: Option<BlockId>) {
        let first_label = frame.first_label;
        let label = |block: BlockId| if Some(block) == next_record { END } else { BlockId(first_label.0 + block.0) };
        for id in blocks {
            let block = &frame.function.blocks[id];
            let parameter = block.parameter.map(|old| self.code.function.new_temp(frame.function.types[old.index()]));
            self.code.steps.push(Step::Label(label(BlockId::new(id)), parameter));
            if let Some((old, new)) = block.parameter.zip(parameter) {
                self.define(frame, old, new);
            }
            for inst in &block.insts {
                self.code.spot = Spot { call: frame.call, ..inst.spot };
                self.inst(frame, inst);
            }
            let operand = block.exit.operand().map(|old| self.operand(frame, old));
            let exit = match (block.exit.map(label, |old| operand.unwrap_or(old)), frame.result) {
                (Exit::Return(value), Some(result)) => {
                    self.code.push(Op::Store(Place::Local(result), value), Type::Nothing);
                    Exit::Jump(frame.after, None)
                }
                (Exit::Return(value), None) => Exit::Jump(frame.after, Some(value)),
                (exit, _) => exit,
            };
            self.code.steps.push(Step::Exit(exit));
        }
    }

    fn define(&mut self, frame: &mut Frame<'a>, old: Temp, new: Temp) {
        let mut renamed = Renamed::Temp(new);
        if frame.spilled.contains(&old) {
            let (local, scalar) = (self.new_local(&Variable::default()), self.code.as_scalar(new));
            self.code.push(Op::Store(Place::Local(local), scalar), Type::Nothing);
            renamed = Renamed::Spilled(local, self.code.type_of(new));
        }
        frame.temps.insert(old, renamed);
    }

    fn operand(&mut self, frame: &Frame<'a>, old: Temp) -> Temp {
        match frame.temps[&old].clone() {
            Renamed::Temp(temp) => temp,
            Renamed::Constant(op, of) => self.code.push(op, of),
            Renamed::Array(place) => self.code.push(Op::Share(place), Type::Any),
            Renamed::Spilled(local, of) => {
                let scalar = self.code.push(Op::Load(Place::Local(local)), Type::Scalar);
                self.code.as_type(scalar, of)
            }
        }
    }

    fn inst(&mut self, frame: &mut Frame<'a>, inst: &Inst) {
        let (mut op, mut of) = (inst.op.clone(), frame.function.types[inst.result.index()]);
        match op {
            _ if is_constant(&op) && frame.spilled.contains(&inst.result) => {
                frame.temps.insert(inst.result, Renamed::Constant(op, of));
                return;
            }
            Op::Call(callee, ref arguments) if frame.inlined.contains(&inst.result) => {
                let result = self.inline(frame, callee, arguments);
                self.code.spot = Spot { call: frame.call, ..inst.spot };
                return self.define(frame, inst.result, result);
            }
            Op::Builtin(Builtin::Next, ..) => return self.next_record(),
            Op::Builtin(builtin, ref mut site, _) if builtin.needs_scratch() => *site = self.code.new_site(),
            Op::Builtin(Builtin::BeginWalk, ..) => self.has_walked = true,
            _ => {}
        }
        op.each_operand_mut(|operand| *operand = self.operand(frame, *operand));
        if let Op::Load(place) | Op::Store(place, _) | Op::Peek(place) | Op::Share(place) | Op::ArrayOf(place) = &mut op
            && let Place::Local(local) = *place
        {
            match frame.locals[local.index()] {
                Substitute::Variable(variable) => *place = variable,
                Substitute::Value(value) => return self.define(frame, inst.result, value),
            }
        }
        match op {
            Op::Share(place) if frame.passed_on.contains(&inst.result) && self.is_array(place) => {
                frame.temps.insert(inst.result, Renamed::Array(place));
                return;
            }
            Op::Share(place) | Op::Peek(place) if self.is_scalar(place) => (op, of) = (Op::Load(place), Type::Scalar),
            _ => {}
        }
        let result = self.code.push(op, of);
        self.define(frame, inst.result, result);
    }

    /// `next` within a function.
    fn next_record(&mut self) {
        if self.has_walked {
            let outermost = self.code.number(0.0);
            self.code.call(Builtin::EndWalk, &[outermost]);
        }
        self.code.steps.push(Step::Exit(Exit::Jump(END, None)));
    }

    /// Copies the body of `id`, and returns its result.
    fn inline(&mut self, caller: &Frame<'a>, id: FunctionId, arguments: &[Temp]) -> Temp {
        let (callee, first_local) = (self.program.function(id), self.code.function.locals.len());
        let locals = (0..callee.locals.len()).map(|at| self.substitute(caller, id, at, arguments.get(at))).collect();
        let own_locals = first_local..self.code.function.locals.len();
        self.open.push(id);
        let mut frame = self.frame(callee, locals);
        frame.call = self.code.function.add_inlined_call(self.code.spot);
        frame.result = self.loops[id.index()].then(|| self.new_local(&Variable::default()));
        self.code.steps.push(Step::Exit(Exit::Jump(frame.first_label, None)));
        self.copy(&mut frame, 0..callee.blocks.len(), None);
        self.inlined.extend(self.open.pop());

        let parameter = frame.result.is_none().then(|| self.code.function.new_temp(Type::Scalar));
        self.code.steps.push(Step::Label(frame.after, parameter));
        // A text can grow in place only while nothing else holds it.
        for local in own_locals {
            let unset = self.code.push(Op::Immediate(Immediate::Unset), Type::Scalar);
            self.code.push(Op::Bind(LocalId::new(local), unset), Type::Any);
        }
        let loaded = frame.result.map(|result| self.code.push(Op::Load(Place::Local(result)), Type::Scalar));
        loaded.or(parameter).unwrap_or_default()
    }

    /// What stands for the local at `position` of function `id`.
    fn substitute(
        &mut self,
        caller: &Frame<'a>,
        id: FunctionId,
        position: usize,
        argument: Option<&Temp>,
    ) -> Substitute {
        let callee = self.program.function(id);
        let (variable, place) = (&callee.locals[position], Place::Local(LocalId::new(position)));
        let value = match argument {
            Some(argument) if let Renamed::Array(array) = caller.temps[argument] => return Substitute::Variable(array),
            Some(&argument) => self.operand(caller, argument),
            None => self.code.push(Op::Immediate(variable.first_value()), Type::Scalar),
        };
        let is_scalar = self.code.type_of(value) != Type::Any && (argument.is_some() || !variable.flexible);
        let is_only_read =
            |inst: &Inst| inst.op.place() != Some(place) || !matches!(inst.op, Op::Store(..) | Op::ArrayOf(_));
        if is_scalar && !self.loops[id.index()] && callee.insts().all(is_only_read) {
            return Substitute::Value(value);
        }
        // Unlike a parameter, a local is taken to hold a scalar unless it says otherwise.
        let local = self.new_local(&Variable { flexible: variable.flexible || !is_scalar, ..variable.clone() });
        if is_scalar {
            self.scalars.insert(local);
        } else if argument.is_none() && !is_used_as_scalar(callee, place) {
            self.arrays.insert(local);
        }
        self.code.push(Op::Bind(local, value), Type::Any);
        Substitute::Variable(Place::Local(local))
    }
}
