//! Decodes a function's IR into [steps](super::step), when the function is first called.
//!
//! Dispatching on each IR instruction would be slow, and most instructions only load, convert or store a value. The
//! decoder gives every temporary an address, and folds those instructions into the steps that use them. The loop
//! `for (i = 0; i < n; i++) total += i` has 14 instructions and 3 terminators, but only 5 steps:
//!
//! ```text
//! t2 = load i; t3 = load n                          Loop
//! t4 = compare < t2, t3; branch t4           =>     BranchOnComparison i < n
//!
//! t5 = load i; t6 = to_number t5
//! t7 = load total; t8 = to_number t7
//! t9 = add t8, t6; store total, t9; jump     =>     Add total = total + i
//!
//! t11 = 1; t12 = load i; t13 = to_number t12
//! t14 = add t13, t11; store i, t14           =>     Add i = i + 1
//! jump                                              Jump
//! ```
//!
//! - A constant needs no step. Nor does a load of a *plain* variable, which is one that is sure to hold a scalar,
//!   unless the variable may change before the loaded value's last use.
//! - Arithmetic converts its own operands, and writes its result straight to a plain variable.
//! - A comparison or a truth test is merged with the branch that uses it.
//! - A jump to the next basic block is dropped.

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

/// A temporary shares the address of the variable or operand that it comes from only if its last use is within this
/// many instructions. The limit bounds the search for writes in between.
const REACH: usize = 32;

const CONSTANTS_PER_CHUNK: usize = 64;

/// The conditions that a routine is specialised to.
#[derive(Clone, Copy)]
pub struct Purpose {
    /// Whether every parameter that is expected to be a scalar (is not `flexible`) has been passed a scalar.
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
    /// The index of the next free word of the frame. Words are reused from any point at which no temporary is live.
    next_word: usize,
    /// The most words of the frame that have been in use at once.
    frame_len: usize,
    /// The position of the current instruction, as [`Liveness`] numbers it.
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

/// Turns each jump target from a block number into a step number. A target that is itself a jump is replaced by that
/// jump's destination, up to three times (jump threading).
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

    /// The address of `temp`. A temporary that has no address yet is given a word of the frame.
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

    /// The instructions of `later`, the rest of the block, that come before the last use of `temp`. Returns `None`
    /// unless that use is in `later` or in the block's terminator, and is within [`REACH`].
    fn until_last_use<'i>(&self, temp: Temp, later: &'i [Inst]) -> Option<&'i [Inst]> {
        later.get(..self.liveness.last_use(temp).saturating_sub(self.point + 1)).filter(|between| between.len() < REACH)
    }

    /// Decodes a load into `result` of the variable `place`, whose address is `variable`. The result simply shares that
    /// address, unless the variable may change before the result's last use, in which case it is copied.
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
        // Deferring the conversion could reorder the warnings about table cells that are misread as numbers.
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
        self.terminator(id, block.terminator, test);
    }

    /// If the routine is traced, adds a step that reports the instruction at `position`, and returns that step's
    /// number.
    fn trace(&mut self, block: BlockId, position: usize) -> Option<usize> {
        self.purpose.traces.then(|| {
            self.push(Step::Trace { block, first: position as u32, count: 1 });
            self.routine.steps.len() - 1
        })
    }

    /// The last operation of `block`, if it is a comparison or a truth test that only the block's branch uses. The two
    /// then become one step.
    fn test_for_branch<'b>(&self, block: &'b Block) -> Option<&'b Op> {
        let last = block.insts.last().filter(|last| matches!(last.op, Op::Compare(..) | Op::ToBool(_)))?;
        (matches!(block.terminator, Terminator::Branch(condition, ..) if condition == last.result)
            && self.liveness.uses(last.result) == 1)
            .then_some(&last.op)
    }

    /// Decodes the terminator of block `id`, merged with `test` if there is one.
    fn terminator(&mut self, id: BlockId, exit: Terminator, test: Option<&Op>) {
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

    /// Decodes `inst`. `later` is the rest of its block. Returns how many of those instructions were merged into the
    /// step.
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

    /// Decodes arithmetic. Returns 1 if the step also does the store that comes next, and otherwise 0.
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
