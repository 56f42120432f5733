//! A function as one list of steps, which is easier to cut and splice than blocks are.
//!
//! Invariant: the steps keep the order of [`Builder`](crate::Builder). A jump backwards closes a loop, and every other
//! edge leads forwards.

use std::collections::HashMap;

use jitawk_runtime::instance::builtins::{Builtin, Type};

use crate::{Block, BlockId, Exit, Function, Immediate, Inst, Loop, Op, Site, Spot, Temp};

/// The start of a block with its parameter, an instruction, or the end of a block.
#[derive(Clone, Debug)]
pub enum Step {
    Label(BlockId, Option<Temp>),
    Inst(Inst),
    Exit(Exit),
}

impl Step {
    pub fn op(&self) -> Option<&Op> {
        if let Step::Inst(inst) = self { Some(&inst.op) } else { None }
    }

    /// The temporary that it defines.
    pub fn result(&self) -> Option<Temp> {
        match self {
            Step::Label(_, parameter) => *parameter,
            Step::Inst(inst) => Some(inst.result),
            Step::Exit(_) => None,
        }
    }

    pub fn operands(&self) -> Vec<Temp> {
        let mut operands = Vec::new();
        match self {
            Step::Label(..) => {}
            Step::Inst(inst) => inst.op.each_operand(|operand| operands.push(operand)),
            Step::Exit(exit) => operands.extend(exit.operand()),
        }
        operands
    }

    /// The same step with other operands.
    pub fn with_operands(&self, mut replace: impl FnMut(Temp) -> Temp) -> Step {
        let mut step = self.clone();
        match &mut step {
            Step::Label(..) => {}
            Step::Inst(inst) => inst.op.each_operand_mut(|operand| *operand = replace(*operand)),
            Step::Exit(exit) => {
                let operand = exit.operand().map(replace);
                *exit = exit.map(|target| target, |old| operand.unwrap_or(old));
            }
        }
        step
    }
}

/// The steps, and the numbering of what they name.
#[derive(Clone)]
pub struct Code {
    pub steps: Vec<Step>,
    /// It has the name, the locals and the types, but no blocks.
    pub function: Function,
    /// How many sites the whole program has used.
    pub sites: usize,
    /// The spot that new instructions get.
    pub spot: Spot,
    labels: u32,
}

/// In the rules, the label that comes last. `next` leads there.
pub const END: BlockId = BlockId(0);

impl Code {
    pub fn new(function: Function, sites: usize) -> Code {
        Code { steps: Vec::new(), spot: function.spot, function, sites, labels: END.0 + 1 }
    }

    /// A copy with no steps, to which steps of this one may be added.
    pub fn emptied(&self) -> Code {
        Code { steps: Vec::new(), function: self.function.clone(), ..*self }
    }

    /// The first of `count` new labels.
    pub fn new_labels(&mut self, count: usize) -> BlockId {
        self.labels += count as u32;
        BlockId(self.labels - count as u32)
    }

    pub fn new_label(&mut self) -> BlockId {
        self.new_labels(1)
    }

    pub fn new_site(&mut self) -> Site {
        self.sites += 1;
        Site::new(self.sites - 1)
    }

    pub fn type_of(&self, temp: Temp) -> Type {
        self.function.types[temp.index()]
    }

    pub fn push(&mut self, op: Op, of: Type) -> Temp {
        let result = self.function.new_temp(of);
        self.steps.push(Step::Inst(Inst { result, op, spot: self.spot }));
        result
    }

    /// Adds a call of `builtin`, whose operands must have the right types already.
    pub fn call(&mut self, builtin: Builtin, operands: &[Temp]) -> Temp {
        let site = if builtin.needs_scratch() { self.new_site() } else { Site::default() };
        self.push(Op::Builtin(builtin, site, operands.into()), builtin.signature().result)
    }

    pub fn count(&mut self, count: usize) -> Temp {
        self.push(Op::Word(count as u64), Type::Count)
    }

    pub fn number(&mut self, number: f64) -> Temp {
        self.push(Op::Immediate(number.into()), Type::Number)
    }

    /// `temp` as a scalar, in which form it can be stored or logged.
    pub fn as_scalar(&mut self, temp: Temp) -> Temp {
        if self.type_of(temp) == Type::Bool { self.push(Op::FromBool(temp), Type::Number) } else { temp }
    }

    /// Undoes [`Code::as_scalar`] for a value whose type was `of`.
    pub fn as_type(&mut self, scalar: Temp, of: Type) -> Temp {
        match of {
            _ if self.type_of(scalar) == of => scalar,
            Type::Bool => self.push(Op::ToBool(scalar), of),
            Type::Number => self.push(Op::ToNumber(scalar), of),
            Type::Text => self.call(Builtin::ToText, &[scalar]),
            _ => scalar,
        }
    }

    /// Ends the current block with `exit`, and goes on at `next`.
    pub fn end_block(&mut self, exit: Exit, next: BlockId) {
        self.steps.extend([Step::Exit(exit), Step::Label(next, None)]);
    }

    pub fn fall_into(&mut self, next: BlockId) {
        self.end_block(Exit::Jump(next, None), next);
    }

    /// Ends the current block so that a worker gives up its chunk. Steps that follow in it count for nothing.
    pub fn abandon(&mut self, obstacle: usize) {
        let obstacle = self.count(obstacle);
        self.call(Builtin::Abandon, &[obstacle]);
        self.steps.push(Step::Exit(Exit::Never));
    }

    pub fn return_nothing(&mut self) {
        let nothing = self.push(Op::Immediate(Immediate::Unset), Type::Scalar);
        self.steps.push(Step::Exit(Exit::Return(nothing)));
    }

    /// Drops what cannot be reached, and joins each block to the one before it if nothing else leads there.
    pub fn tidy(&mut self) {
        let mut arrivals = vec![0; self.labels as usize];
        let (mut is_reached, mut is_first) = (false, true);
        self.steps.retain(|step| {
            if let Step::Label(label, _) = *step {
                is_reached = std::mem::take(&mut is_first) || label == END || arrivals[label.index()] > 0;
            }
            let is_kept = is_reached;
            if let (true, Step::Exit(exit)) = (is_reached, step) {
                for target in exit.successors() {
                    arrivals[target.index()] += 1;
                }
                is_reached = false;
            }
            is_kept
        });
        let mut arguments = HashMap::new();
        for step in std::mem::take(&mut self.steps) {
            match (self.steps.last(), &step) {
                (Some(&Step::Exit(Exit::Jump(target, argument))), &Step::Label(label, parameter))
                    if target == label && label != END && arrivals[label.index()] == 1 =>
                {
                    arguments.extend(parameter.zip(argument));
                    self.steps.pop();
                }
                _ => self.steps.push(step.with_operands(|temp| arguments.get(&temp).copied().unwrap_or(temp))),
            }
        }
    }

    /// The function that the steps spell. The last block must lie outside every loop.
    pub fn into_function(self) -> Function {
        let mut numbers = vec![BlockId::default(); self.labels as usize];
        let mut blocks: Vec<Block> = Vec::new();
        for step in self.steps {
            match (step, blocks.last_mut()) {
                (Step::Label(label, parameter), _) => {
                    numbers[label.index()] = BlockId::new(blocks.len());
                    blocks.push(Block { parameter, ..Block::default() });
                }
                (Step::Inst(inst), Some(block)) => block.insts.push(inst),
                (Step::Exit(exit), Some(block)) => block.exit = exit,
                (_, None) => unreachable!("code starts with a label"),
            }
        }
        for block in &mut blocks {
            block.exit = block.exit.map(|label| numbers[label.index()], |temp| temp);
        }
        let loops = mark_loops(&mut blocks, self.function.spot);
        Function { blocks, loops, ..self.function }
    }
}

/// Finds the loops by their jumps backwards, and gives each block its depth.
fn mark_loops(blocks: &mut [Block], spot: Spot) -> Vec<Loop> {
    let mut ends = vec![0; blocks.len()];
    for (id, block) in blocks.iter().enumerate() {
        for header in block.exit.successors().filter(|target| target.index() <= id) {
            ends[header.index()] = id + 1;
        }
    }
    for header in (0..blocks.len()).rev() {
        let mut inner = header + 1;
        while inner < ends[header] {
            ends[header] = ends[header].max(ends[inner]);
            inner = ends[inner].max(inner + 1);
        }
    }
    let (mut loops, mut open): (Vec<Loop>, Vec<u32>) = Default::default();
    for (id, block) in blocks.iter_mut().enumerate() {
        while open.pop_if(|position| loops[*position as usize].end.index() <= id).is_some() {}
        if ends[id] > 0 {
            open.push(loops.len() as u32);
            block.starts_loop = open.last().copied();
            let (header, end) = (BlockId::new(id), BlockId::new(ends[id]));
            loops.push(Loop { header, end, outermost: open[0], spot, is_section: false });
        }
        block.depth = open.len() as u32;
    }
    loops
}

/// Where the labels and the temporaries of some code are, by position among its steps.
pub struct Layout<'a> {
    pub code: &'a Code,
    labels: Vec<usize>,
    arrivals: Vec<Vec<usize>>,
    definitions: Vec<usize>,
    uses: Vec<Vec<usize>>,
}

impl<'a> Layout<'a> {
    pub fn of(code: &'a Code) -> Layout<'a> {
        let (labels, temps) = (code.labels as usize, code.function.types.len());
        let mut layout = Layout {
            code,
            labels: vec![0; labels],
            arrivals: vec![Vec::new(); labels],
            definitions: vec![0; temps],
            uses: vec![Vec::new(); temps],
        };
        for (at, step) in code.steps.iter().enumerate() {
            match step {
                Step::Label(label, _) => layout.labels[label.index()] = at,
                Step::Exit(exit) => exit.successors().for_each(|target| layout.arrivals[target.index()].push(at)),
                Step::Inst(_) => {}
            }
            if let Some(result) = step.result() {
                layout.definitions[result.index()] = at;
            }
            for operand in step.operands() {
                layout.uses[operand.index()].push(at);
            }
        }
        layout
    }

    pub fn label(&self, label: BlockId) -> usize {
        self.labels[label.index()]
    }

    /// The exits that lead to `label`, in order.
    pub fn arrivals(&self, label: BlockId) -> &[usize] {
        &self.arrivals[label.index()]
    }

    /// Where the step at `at` leads, if it is an exit.
    pub fn targets(&self, at: usize) -> impl Iterator<Item = usize> {
        let exit = if let Step::Exit(exit) = self.code.steps[at] { exit } else { Exit::Never };
        exit.successors().map(|target| self.label(target))
    }

    /// The last jump back to the step at `at`, if that is the header of a loop.
    pub fn loop_end(&self, at: usize) -> Option<usize> {
        let Step::Label(label, _) = self.code.steps[at] else { return None };
        self.arrivals(label).last().copied().filter(|&last| last > at)
    }

    pub fn definition(&self, temp: Temp) -> usize {
        self.definitions[temp.index()]
    }

    /// The steps that use `temp`, in order, and once for each use.
    pub fn uses(&self, temp: Temp) -> &[usize] {
        &self.uses[temp.index()]
    }

    /// Whether a temporary that is made at `from` may be used at `to`: every way there leads past it, and no loop starts or ends.
    pub fn lasts(&self, from: usize, to: usize) -> bool {
        (from + 1..=to).all(|at| match self.code.steps[at] {
            Step::Label(label, _) => self.arrivals(label).iter().all(|source| (from..at).contains(source)),
            _ => self.targets(at).all(|target| target > at),
        }) && self.targets(from).all(|target| target > from)
    }

    /// What defines `temp`, unless it is a parameter.
    pub fn op_of(&self, temp: Temp) -> Option<&'a Op> {
        self.code.steps[self.definition(temp)].op()
    }

    /// The number that `temp` always is.
    pub fn constant(&self, temp: Temp) -> Option<f64> {
        match *self.op_of(temp)? {
            Op::Immediate(Immediate::Number(bits)) => Some(f64::from_bits(bits)),
            Op::ToNumber(operand) => self.constant(operand),
            _ => None,
        }
    }

    /// The array and the subscripts of the look-up that defines `slot`.
    pub fn look_up(&self, slot: Temp) -> Option<(Temp, &'a [Temp])> {
        match self.op_of(slot)? {
            Op::Builtin(Builtin::Element | Builtin::ElementOf, _, operands) => Some((operands[0], &operands[1..])),
            _ => None,
        }
    }

    /// The spot of the first instruction from `at` on, or failing that of the last before it.
    pub fn spot(&self, at: usize) -> Spot {
        let spot = |step: &Step| if let Step::Inst(inst) = step { Some(inst.spot) } else { None };
        let (before, after) = self.code.steps.split_at(at);
        let in_block = after.iter().take_while(|step| !matches!(step, Step::Exit(_)));
        in_block.chain(before.iter().rev()).find_map(spot).unwrap_or_default()
    }
}
