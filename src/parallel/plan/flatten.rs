//! Makes one function of the body of the record loop, with its calls inlined.
//!
//! The planner assigns single instructions to the worker or the replay, and must know which array each one uses. A call
//! hides both, so calls are inlined, and an array parameter is replaced by the variable that was passed:
//!
//! ```text
//! function add(a, k, x) { a[k] += x }      =>      total[$1] += $2
//! { add(total, $1, $2) }
//! ```
//!
//! The last basic block of the result is empty, and stands for the end of the record.

use std::collections::{HashMap, HashSet};

use jitawk_ir::analysis::liveness::Liveness;
use jitawk_ir::analysis::points::Layout;
use jitawk_ir::passes::inline::{self, Forwarded, Returned};
use jitawk_ir::passes::simplify_cfg;
use jitawk_ir::{
    Block, BlockId, Builder, Function, FunctionId, Inst, LocalId, Loop, Op, Place, Program, SourceLoc, Temp,
    Terminator, Variable,
};
use jitawk_vocabulary::{Builtin, Kinds, Type};

use super::Facts;

/// How many instructions inlining may add, and how deep it goes. Further calls, and recursive ones, stay calls.
const BUDGET: usize = 8000;
const DEEPEST: usize = 32;

struct Flattener<'a> {
    program: &'a Program,
    facts: &'a dyn Facts,
    rules: Function,
    budget: usize,
    inlined: Vec<FunctionId>,
    /// The locals that never hold an array, and those that never hold a scalar.
    scalars: HashSet<LocalId>,
    arrays: HashSet<LocalId>,
}

/// Flattens `body`, which has been made by [`body_of`]. Also returns the functions that have been inlined in it.
pub fn rules(program: &Program, body: Function, facts: &dyn Facts) -> (Function, Vec<FunctionId>) {
    let (scalars, arrays) = Default::default();
    let mut flattener = Flattener { program, facts, rules: body, budget: BUDGET, inlined: Vec::new(), scalars, arrays };
    flattener.settle_arguments();
    for _ in 0..DEEPEST {
        if !flattener.inline_calls() {
            break;
        }
        flattener.settle_arguments();
    }
    // In `END`, `next` is an error, which is left for the main thread.
    let mut rules = if facts.walk().is_some() { flattener.rules } else { with_jumps_for_next(&flattener.rules) };
    simplify_cfg::run(&mut rules);
    (rules, flattener.inlined)
}

/// The body of the outermost `for (k in a)` of `end` that lies at `loc`, unless the loop can be left early.
pub fn body_of_walk(end: &Function, loc: SourceLoc) -> Option<Function> {
    let found = end.loops.iter().find(|found| found.loc == loc && end.block(found.header).depth == 1)?;
    let header = end.block(found.header);
    header.insts.last().filter(|inst| matches!(inst.op, Op::Builtin(Builtin::WalkHasKey, ..)))?;
    let mut blocks = end.blocks[found.header.index() + 1..found.end.index()].iter();
    blocks.all(|block| block.terminator.successors().all(|next| next < found.end)).then_some(())?;
    // The header loads the walk's depth from a local of `END`. In a worker, too, the walk is the outermost.
    let mut body = body_of(end, found);
    for inst in body.blocks.iter_mut().flat_map(|block| &mut block.insts).filter(|inst| inst.op == header.insts[0].op) {
        inst.op = Op::Immediate(0.0.into());
    }
    Some(body)
}

/// The body of a loop of `function`, in which each jump back to the loop's header goes to an empty last block instead.
pub fn body_of(function: &Function, &Loop { header, end, .. }: &Loop) -> Function {
    let mut body = function.clone();
    body.blocks[end.index()] = Block::default();
    for block in &mut body.blocks {
        block.terminator = block.terminator.map(|target| if target == header { end } else { target }, |temp| temp);
    }
    body.rearrange(&Vec::from_iter((header.0 + 1..=end.0).map(BlockId)));
    body
}

/// Turns each `next` that has come from a function into a jump to the end of the record.
fn with_jumps_for_next(rules: &Function) -> Function {
    let (layout, mut code, mut has_walked) = (Layout::of(rules), Builder::rewriting(rules), false);
    for &point in &layout.points {
        has_walked |= matches!(point.op(), Some(Op::Builtin(Builtin::BeginWalk, ..)));
        if !matches!(point.op(), Some(Op::Builtin(Builtin::Next, ..))) {
            point.copy_to(&mut code);
            continue;
        }
        if has_walked {
            let outermost = code.immediate(0.0);
            code.call(Builtin::EndWalk, &[outermost]);
        }
        code.leave(Terminator::Jump(layout.last_block(), None));
    }
    code.finish_rewriting()
}

fn is_used_as_scalar(function: &Function, place: Place) -> bool {
    function.insts().any(|inst| matches!(inst.op, Op::Load(own) | Op::Store(own, _) if own == place))
}

fn is_constant(op: &Op) -> bool {
    matches!(op, Op::Immediate(_) | Op::Text(_) | Op::Word(_))
}

fn is_recursive(program: &Program, id: FunctionId) -> bool {
    let (mut unvisited, mut seen) = (vec![id], HashSet::new());
    while let Some(caller) = unvisited.pop() {
        for inst in program.function(caller).insts() {
            if let Op::Call(callee, _) = inst.op {
                unvisited.extend(seen.insert(callee).then_some(callee));
            }
        }
    }
    seen.contains(&id)
}

impl Flattener<'_> {
    /// Whether `place` is sure to hold a scalar.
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

    /// Turns each `Share` or `Peek` of a place that is sure to hold a scalar into a plain `Load`.
    fn settle_arguments(&mut self) {
        let mut blocks = std::mem::take(&mut self.rules.blocks);
        for inst in blocks.iter_mut().flat_map(|block| &mut block.insts) {
            if let Op::Share(place) | Op::Peek(place) = inst.op
                && self.is_scalar(place)
            {
                inst.op = Op::Load(place);
                self.rules.types[inst.result.index()] = Type::Scalar;
            }
        }
        self.rules.blocks = blocks;
    }

    /// Inlines one level of calls, leaving the calls within the callees. Returns whether any call was inlined.
    fn inline_calls(&mut self) -> bool {
        let (calls, spilled) = self.choose_calls();
        let shared = |inst: &Inst| if let Op::Share(place) = inst.op { Some((inst.result, place)) } else { None };
        let mut shared: HashMap<Temp, Place> = self.rules.insts().filter_map(shared).collect();
        shared.retain(|_, place| self.is_array(*place));
        let mut order: Vec<Vec<BlockId>> = (0..self.rules.blocks.len()).map(|id| vec![BlockId::new(id)]).collect();
        let mut unused = HashSet::new();
        // Going backwards leaves the positions of the earlier calls as they are.
        for &(block, at) in calls.iter().rev() {
            let first = self.rules.blocks.len();
            unused.extend(self.inline(block, at, &shared));
            order[block.index()].splice(1..1, (first..self.rules.blocks.len()).map(BlockId::new));
        }
        self.rules.blocks.iter_mut().for_each(|block| block.insts.retain(|inst| !unused.contains(&inst.result)));
        self.rules.rearrange(&order.concat());
        if !spilled.is_empty() {
            self.rules = with_spills(&self.rules, &spilled);
        }
        !calls.is_empty()
    }

    /// The positions of the calls to inline, and the temporaries to spill because they would be live across a callee's
    /// loop.
    fn choose_calls(&mut self) -> (Vec<(BlockId, usize)>, HashSet<Temp>) {
        let (mut calls, mut spilled) = (Vec::new(), HashSet::new());
        let (liveness, mut live) = (Liveness::of(&self.rules), Vec::<(Temp, bool)>::new());
        for (id, block) in (0..).map(BlockId).zip(&self.rules.blocks) {
            live.extend(block.parameter.map(|parameter| (parameter, true)));
            for (at, inst) in block.insts.iter().enumerate() {
                live.retain(|&(temp, _)| liveness.last_use(temp) > liveness.start(id) + at);
                if let Op::Call(callee, _) = inst.op {
                    let body = self.program.function(callee);
                    let crossing = if body.loops.is_empty() { &[] } else { &live[..] };
                    let can_spill = crossing.iter().all(|&(_, can_spill)| can_spill);
                    if can_spill && body.size() <= self.budget && !is_recursive(self.program, callee) {
                        self.budget -= body.size();
                        calls.push((id, at));
                        spilled.extend(crossing.iter().map(|&(temp, _)| temp));
                    }
                }
                let of = self.rules.types[inst.result.index()];
                let is_scalar = matches!(of, Type::Scalar | Type::Text | Type::Number | Type::Bool);
                live.push((inst.result, is_scalar || is_constant(&inst.op)));
            }
        }
        (calls, spilled)
    }

    /// Inlines one call. `shared` maps each argument that is an array to its variable. Returns the arguments that
    /// inlining leaves unused.
    fn inline(&mut self, block: BlockId, at: usize, shared: &HashMap<Temp, Place>) -> Vec<Temp> {
        let Op::Call(id, arguments) = self.rules.block(block).insts[at].op.clone() else { return Vec::new() };
        let (callee, first_local) = (self.program.function(id), self.rules.locals.len());
        let (mut forwarded, mut locals, mut unused) = (Vec::new(), Vec::new(), Vec::new());
        for (position, variable) in callee.locals.iter().enumerate() {
            let (place, argument) = (Place::Local(LocalId::new(position)), arguments.get(position).copied());
            let is_scalar = argument.map_or(!variable.flexible, |value| self.rules.types[value.index()] != Type::Any);
            let is_only_read =
                |inst: &Inst| inst.op.place() != Some(place) || !matches!(inst.op, Op::Store(..) | Op::ArrayOf(_));
            let may_be_array = !is_used_as_scalar(callee, place);
            forwarded.push(argument.and_then(|value| {
                match shared.get(&value) {
                    Some(&array) if may_be_array => {
                        unused.push(value);
                        Some(Forwarded::Variable(array))
                    }
                    _ => (is_scalar && callee.loops.is_empty() && callee.insts().all(is_only_read))
                        .then_some(Forwarded::Value(value)),
                }
            }));
            let local = LocalId::new(first_local + position);
            self.scalars.extend(is_scalar.then_some(local));
            self.arrays.extend((!is_scalar && argument.is_none() && may_be_array).then_some(local));
            // Unlike a parameter, a local is taken to hold a scalar unless it is flexible.
            locals.push(Variable { flexible: variable.flexible || !is_scalar, ..variable.clone() });
        }
        let returned = if callee.loops.is_empty() { Returned::Borrowed } else { Returned::Stored };
        inline::expand(self.program, &mut self.rules, block, at, &forwarded, returned);
        self.rules.locals.splice(first_local..first_local + locals.len(), locals);
        self.inlined.push(id);
        unused
    }
}

/// Keeps each of the `spilled` temporaries in a local, or rematerialises it if it is a constant, since the IR lets no
/// temporary be live across a loop.
fn with_spills(rules: &Function, spilled: &HashSet<Temp>) -> Function {
    let (layout, mut code, mut locals) = (Layout::of(rules), Builder::rewriting(rules), HashMap::new());
    let constant = |temp: Temp| layout.op_of(temp).filter(|op| is_constant(op));
    for &point in &layout.points {
        point.copy_with(&mut code, |code, temp| match (constant(temp), locals.get(&temp)) {
            (Some(op), _) if spilled.contains(&temp) => code.push(op.clone(), layout.type_of(temp)),
            (_, Some(&local)) => {
                let scalar = code.push(Op::Load(local), Type::Scalar);
                code.convert(scalar, layout.type_of(temp))
            }
            _ => temp,
        });
        if let Some(temp) = point.result().filter(|&temp| spilled.contains(&temp) && constant(temp).is_none()) {
            let local = Place::Local(code.function.new_local(Variable::default()));
            let scalar = code.convert(temp, Type::Scalar);
            code.push(Op::Store(local, scalar), Type::Nothing);
            locals.insert(temp, local);
        }
    }
    code.finish_rewriting()
}
