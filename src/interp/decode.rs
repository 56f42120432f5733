//! Turns a function's IR into [steps](super::step), when it is first called.

use std::cell::Cell;

use jitawk_ir::analysis::effects::EffectAnalysis;
use jitawk_ir::analysis::liveness::Liveness;
use jitawk_ir::{Arithmetic, Block, BlockId, Function, Inst, Op, Place, Program, Site, SourceLoc, Temp, Terminator};
use jitawk_runtime::Runtime;
use jitawk_runtime::instance::layout;
use jitawk_runtime::instance::runtime::MAX_PARAMETERS;
use jitawk_runtime::value::Val;
use jitawk_runtime::value::word::Raw;
use jitawk_vocabulary::{Builtin, Type};

use super::address::{Invocation, WordAddress};
use super::routine::Routine;
use super::step::{Calculation, Checked, Step, Target};

/// A temporary is left where its operand lies only if its last use comes within so many instructions.
const REACH: usize = 32;

const CONSTANTS_PER_CHUNK: usize = 64;

/// What a function is decoded for.
#[derive(Clone, Copy)]
pub struct Purpose {
    /// Whether each parameter that is not flexible has been given a scalar.
    pub has_plain_arguments: bool,
    pub traces: bool,
}

struct Decoder<'a> {
    rt: &'a Runtime,
    program: &'a Program,
    function: &'a Function,
    purpose: Purpose,
    liveness: Liveness,
    routine: Routine,
    locations: Vec<Option<WordAddress>>,
    /// The next word of the frame that is free, and how many have ever been in use.
    next_word: usize,
    frame_len: usize,
    /// The point of the instruction in hand, and its source location.
    point: usize,
    loc: SourceLoc,
}

/// The routine for `function` in the instance `rt`.
#[inline(never)]
pub fn decode(rt: &Runtime, program: &Program, function: &Function, purpose: Purpose) -> Box<Routine> {
    let frame = vec![Cell::new(0); function.locals.len() + function.types.len() + 1];
    let mut decoder = Decoder {
        rt,
        program,
        function,
        purpose,
        liveness: Liveness::of(function),
        routine: Routine { frame, ..Routine::default() },
        locations: vec![None; function.types.len()],
        next_word: function.locals.len(),
        frame_len: function.locals.len() + 1,
        point: 0,
        loc: SourceLoc::NONE,
    };
    for (id, block) in function.blocks.iter().enumerate() {
        decoder.block(BlockId::new(id), block);
    }
    let mut routine = decoder.routine;
    routine.frame.truncate(decoder.frame_len);
    link(&mut routine);
    Box::new(routine)
}

/// Makes each target that of a step, and one that is no mere jump.
fn link(routine: &mut Routine) {
    let follow = |&start: &Target| {
        let jump = |&at: &Target| {
            if let Step::Jump(block) = routine.steps[at as usize] { Some(routine.starts[block as usize]) } else { None }
        };
        std::iter::successors(Some(start), jump).take(4).last().unwrap_or(start)
    };
    routine.starts = routine.starts.iter().map(follow).collect();
    for target in routine.steps.iter_mut().flat_map(Step::targets_mut) {
        *target = routine.starts[*target as usize];
    }
}

impl Decoder<'_> {
    fn push(&mut self, step: Step) {
        self.routine.steps.push(step);
        self.routine.locs.push(self.loc);
    }

    fn constant(&mut self, word: u64) -> WordAddress {
        let chunks = &mut self.routine.constants;
        // A chunk never grows, so its words never move.
        if chunks.last().is_none_or(|chunk| chunk.len() == chunk.capacity()) {
            chunks.push(Vec::with_capacity(CONSTANTS_PER_CHUNK));
        }
        let last = chunks.len() - 1;
        WordAddress::of(chunks[last].push_mut(Cell::new(word)))
    }

    /// Where `temp` lies. One that has no place yet gets a word of the frame.
    fn location(&mut self, temp: Temp) -> WordAddress {
        *self.locations[temp.index()].get_or_insert_with(|| {
            self.next_word += 1;
            self.frame_len = self.frame_len.max(self.next_word);
            WordAddress::of(&self.routine.frame[self.next_word - 1])
        })
    }

    fn locations(&mut self, temps: &[Temp]) -> Vec<WordAddress> {
        temps.iter().map(|&temp| self.location(temp)).collect()
    }

    fn variable(&self, place: Place) -> Option<WordAddress> {
        match place {
            Place::Global(global) => Some(WordAddress::of_global(self.rt, global.index())),
            Place::Local(local) => Some(WordAddress::of(&self.routine.frame[local.index()])),
            Place::Element(_) => None,
        }
    }

    /// The variable at `place`, if it is sure to hold a scalar whenever the routine runs.
    fn plain_variable(&self, place: Place) -> Option<WordAddress> {
        let is_plain = match place {
            Place::Global(global) => self.rt.vars.globals[global.index()].get().is_scalar(),
            Place::Local(local) => self.purpose.has_plain_arguments || local.index() >= self.function.parameters,
            Place::Element(_) => false,
        };
        self.variable(place)
            .filter(|_| is_plain && self.program.variable(self.function, place).is_some_and(|it| !it.flexible))
    }

    /// A word that holds the slot of `place`.
    fn slot(&mut self, place: Place) -> WordAddress {
        match (place, self.variable(place)) {
            (Place::Element(slot), _) => self.location(slot),
            (_, variable) => self.constant(variable.map_or(0, WordAddress::slot_word)),
        }
    }

    fn checked(&mut self, place: Place) -> Checked {
        let name = self.rt.text(self.program.label_of(self.function, place).index()).word();
        Checked { slot: self.slot(place), name: self.constant(name) }
    }

    /// The instructions of `later` that come before the last use of `temp`, if that is among them or is their exit.
    fn until_last_use<'i>(&self, temp: Temp, later: &'i [Inst]) -> Option<&'i [Inst]> {
        later.get(..self.liveness.last_use(temp).saturating_sub(self.point + 1)).filter(|between| between.len() < REACH)
    }

    /// Makes `result` what `variable`, the one at `place`, holds now. That takes no step unless it changes too soon.
    fn read(&mut self, result: Temp, place: Place, variable: WordAddress, later: &[Inst]) {
        let effects = EffectAnalysis::without_summaries(self.program.traits);
        let disturbs = |inst: &Inst| effects.writes(&inst.op).includes(place);
        if self.until_last_use(result, later).is_some_and(|between| !between.iter().any(disturbs)) {
            self.locations[result.index()] = Some(variable);
        } else {
            let to = self.location(result);
            self.push(Step::Copy { to, from: variable });
        }
    }

    /// Whether the one use of the number `result` is arithmetic, which can convert its operand itself.
    fn is_converted_by_its_user(&self, result: Temp, later: &[Inst]) -> bool {
        let is_arithmetic =
            |inst: &Inst| matches!(inst.op, Op::Arithmetic(..) | Op::Builtin(Builtin::Divide | Builtin::Remainder, ..));
        let effects = EffectAnalysis::without_summaries(self.program.traits);
        let is_safe = |between: &[Inst]| {
            later.get(between.len()).is_some_and(is_arithmetic)
                && between.iter().all(|inst| effects.writes(&inst.op).is_empty())
        };
        // Warnings about cells must come in their order.
        self.liveness.uses(result) == 1
            && !self.rt.output.watches_numbers()
            && self.until_last_use(result, later).is_some_and(is_safe)
    }

    fn block(&mut self, id: BlockId, block: &Block) {
        self.routine.starts.push(self.routine.steps.len() as Target);
        if let Some(position) = block.starts_loop {
            self.push(Step::Loop { position, is_compiled: Cell::new(false) });
        }

        let test = self.test_for_branch(block);
        let mut later = &block.insts[..block.insts.len() - usize::from(test.is_some())];
        let whole = &block.insts[..];
        self.point = self.liveness.start(id);
        while let Some(inst) = later.split_off_first() {
            if self.liveness.is_free(self.point) {
                self.next_word = self.function.locals.len();
            }
            self.loc = inst.loc;
            let position = self.point - self.liveness.start(id);
            let trace = self.trace(id, position);
            let taken = self.inst(inst, &whole[position + 1..]);
            if let Some(Step::Trace { count, .. }) = trace.map(|at| &mut self.routine.steps[at]) {
                *count += taken as u32;
            }
            later = &later[taken..];
            self.point += 1 + taken;
        }
        if test.is_some() {
            self.trace(id, whole.len() - 1);
        }
        self.exit(id, block.terminator, test);
    }

    /// Has the instruction at `position` shown, if any are. Gives the number of the step that does that.
    fn trace(&mut self, block: BlockId, position: usize) -> Option<usize> {
        self.purpose.traces.then(|| {
            self.push(Step::Trace { block, first: position as u32, count: 1 });
            self.routine.steps.len() - 1
        })
    }

    /// The last operation of `block`, if its branch can do that itself.
    fn test_for_branch<'b>(&self, block: &'b Block) -> Option<&'b Op> {
        let last = block.insts.last().filter(|last| matches!(last.op, Op::Compare(..) | Op::ToBool(_)))?;
        (matches!(block.terminator, Terminator::Branch(condition, ..) if condition == last.result)
            && self.liveness.uses(last.result) == 1)
            .then_some(&last.op)
    }

    fn exit(&mut self, id: BlockId, exit: Terminator, test: Option<&Op>) {
        let step = match exit {
            Terminator::Jump(target, argument) => {
                if let Some((argument, parameter)) = argument.zip(self.function.block(target).parameter) {
                    let (from, to) = (self.location(argument), self.location(parameter));
                    self.push(Step::Copy { to, from });
                }
                if target.0 == id.0 + 1 {
                    return;
                }
                Step::Jump(target.0)
            }
            Terminator::Branch(condition, yes, no) => {
                let targets = [yes.0, no.0];
                match test {
                    Some(&Op::Compare(relation, left, right)) => Step::BranchOnComparison {
                        relation,
                        left: self.location(left),
                        right: self.location(right),
                        targets,
                    },
                    Some(&Op::ToBool(value)) => Step::BranchOnValue { value: self.location(value), targets },
                    _ => Step::Branch { condition: self.location(condition), targets },
                }
            }
            Terminator::Return(value) => Step::Return(self.location(value)),
            Terminator::Never => Step::Never,
        };
        self.push(step);
    }

    /// Decodes `inst`, and returns how many of the `later` instructions of its block that has dealt with too.
    fn inst(&mut self, inst: &Inst, later: &[Inst]) -> usize {
        let result = inst.result;
        let lies_at = match inst.op {
            Op::Immediate(immediate) => self.constant(Val::from(immediate).word()),
            Op::Text(id) => self.constant(self.rt.text(id.index()).word()),
            Op::Word(word) => self.constant(word),
            Op::ToNumber(value) if self.is_converted_by_its_user(result, later) => self.location(value),
            Op::Arithmetic(_, left, right) => return self.arithmetic(inst, [left, right], later),
            Op::Builtin(Builtin::Divide | Builtin::Remainder, _, ref operands) => {
                return self.arithmetic(inst, [operands[0], operands[1]], later);
            }
            _ => {
                match inst.op.place() {
                    Some(place) => self.access(inst, place, later),
                    None => self.compute(inst),
                }
                return 0;
            }
        };
        self.locations[result.index()] = Some(lies_at);
        0
    }

    fn arithmetic(&mut self, inst: &Inst, [left, right]: [Temp; 2], later: &[Inst]) -> usize {
        let variable = match later.first() {
            Some(&Inst { op: Op::Store(place, value), .. })
                if value == inst.result && self.liveness.uses(value) == 1 =>
            {
                self.plain_variable(place)
            }
            _ => None,
        };
        let (left, right) = (self.location(left), self.location(right));
        let it = Calculation { to: variable.unwrap_or_else(|| self.location(inst.result)), left, right };
        let (owns, loc) = (variable.is_some(), inst.loc.offset);
        self.push(match inst.op {
            Op::Arithmetic(Arithmetic::Add, ..) => Step::Add { owns, it },
            Op::Arithmetic(Arithmetic::Subtract, ..) => Step::Subtract { owns, it },
            Op::Arithmetic(Arithmetic::Multiply, ..) => Step::Multiply { owns, it },
            Op::Builtin(Builtin::Divide, ..) => Step::Divide { owns, it, loc },
            _ => Step::Remainder { owns, it, loc },
        });
        usize::from(owns)
    }

    /// Decodes an instruction that reads or writes `place`.
    fn access(&mut self, inst: &Inst, place: Place, later: &[Inst]) {
        let (result, loc) = (inst.result, inst.loc.offset);
        let step = match (&inst.op, self.plain_variable(place), self.variable(place)) {
            (Op::Load(_) | Op::Peek(_) | Op::Share(_), Some(variable), _) => {
                return self.read(result, place, variable, later);
            }
            (&Op::Store(_, value), Some(to), _) => Step::Store { to, from: self.location(value) },
            (&Op::Bind(_, value), _, Some(to)) => {
                let from = self.location(value);
                self.push(Step::Store { to, from });
                Step::Copy { to: self.location(result), from: to }
            }
            (Op::Load(_), ..) => Step::Load { from: self.checked(place), to: self.location(result), loc },
            (&Op::Store(_, value), ..) => {
                Step::StoreChecked { to: self.checked(place), from: self.location(value), loc }
            }
            (Op::ArrayOf(_), ..) => Step::ArrayOf { from: self.checked(place), to: self.location(result), loc },
            (Op::Peek(_), ..) => Step::Peek { slot: self.slot(place), to: self.location(result) },
            (Op::Join(_, site, parts), plain, _) => {
                let (target, to) = (self.checked(place), self.location(result));
                if plain.is_none() {
                    self.push(Step::Load { to, from: target, loc });
                }
                let operands = [vec![target.slot], self.locations(parts)].concat();
                self.builtin(if parts.len() == 2 { Builtin::JoinTwo } else { Builtin::Join }, *site, &operands, to)
            }
            (op, ..) => {
                let (Checked { slot, name }, to) = (self.checked(place), self.location(result));
                let builtin = if let Op::Share(_) = op { Builtin::Share } else { Builtin::Vacate };
                self.builtin(builtin, Site::default(), &[slot, name], to)
            }
        };
        self.push(step);
    }

    fn compute(&mut self, inst: &Inst) {
        let mut operands = Vec::new();
        inst.op.each_operand(|temp| operands.push(self.location(temp)));
        let (to, from) = (self.location(inst.result), operands.first().copied().unwrap_or(WordAddress::ABSENT));
        let step = match inst.op {
            Op::ToNumber(_) => Step::ToNumber { to, from },
            Op::ToBool(_) => Step::ToBool { to, from },
            Op::FromBool(_) => Step::FromBool { to, from },
            Op::Not(_) => Step::Not { to, from },
            Op::Negate(_) => Step::Negate { to, from },
            Op::Compare(relation, ..) => Step::Compare { relation, to, left: from, right: operands[1] },
            Op::Builtin(builtin, site, _) => self.builtin(builtin, site, &operands, to),
            Op::Call(callee, _) => Step::Call { to, callee, arguments: operands.into() },
            _ => unreachable!("the others have a place, or need no step"),
        };
        self.push(step);
    }

    fn builtin(&mut self, builtin: Builtin, site: Site, operands: &[WordAddress], to: WordAddress) -> Step {
        let (mut arguments, mut list, mut rest) = ([WordAddress::ABSENT; MAX_PARAMETERS], None, operands);
        for (argument, parameter) in arguments.iter_mut().zip(builtin.signature().parameters) {
            if parameter.of == Type::Scratch {
                *argument = self.constant(self.rt.caches.sites.address(site.index()));
            } else if parameter.is_list() {
                *argument = self.constant(0);
                list = Some((*argument, rest));
            } else if let Some(&operand) = rest.split_off_first() {
                *argument = operand;
            }
        }
        let call =
            Box::new(Invocation::new(builtin, arguments, list.unwrap_or((WordAddress::ABSENT, &[])), self.loc.offset));
        match (builtin, operands) {
            (Builtin::ToText, &[from]) => Step::ToText { to, from, call },
            (Builtin::ToRegex | Builtin::ToFormat, _) => Step::Compiled {
                to,
                source: WordAddress::in_scratch(self.rt, site.index(), layout::SCRATCH_SOURCE),
                call,
            },
            (Builtin::Element, &[_, subscript]) | (Builtin::ElementCached, &[_, _, _, subscript]) => {
                Step::Element { has_list: list.is_some(), to, subscript, call }
            }
            _ if list.is_some() => Step::BuiltinWithList { to, call },
            _ => Step::Builtin { to, call },
        }
    }
}
