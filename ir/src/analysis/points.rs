//! Flattens a function into one numbered list of *points*, and indexes its definitions, uses and edges by those
//! numbers.
//!
//! The thread planner asks where a temporary is defined and used, and what lies between two instructions. With only a
//! list of blocks, each such question would take a search. With points, it takes a look-up or a range:
//!
//! ```text
//! before                       after
//! b0:                          point 0
//!   t0 = field_count           point 1: defines t0, which is used at 2
//!   jump b1(t0)         =>     point 2
//! b1(t1):                      point 3: defines t1, and has one incoming edge, from 2
//! ```
//!
//! Blocks are in the order of the source, so a statement, a branch with its arms, or a loop is a range of points.
//! Unlike in [`liveness`](super::liveness), the label of a block counts as a point.

use jitawk_vocabulary::{Builtin, Type};

use crate::{BlockId, Builder, Function, Inst, Op, SourceLoc, Temp, Terminator};

/// The label of a block with its parameter, an instruction, or a terminator.
#[derive(Clone, Copy, Debug)]
pub enum Point<'a> {
    Label(BlockId, Option<Temp>),
    Inst(&'a Inst),
    Terminator(Terminator),
}

impl<'a> Point<'a> {
    /// The operation, if the point is an instruction.
    pub fn op(self) -> Option<&'a Op> {
        if let Point::Inst(inst) = self { Some(&inst.op) } else { None }
    }

    /// The temporary that the point defines.
    pub fn result(self) -> Option<Temp> {
        match self {
            Point::Label(_, parameter) => parameter,
            Point::Inst(inst) => Some(inst.result),
            Point::Terminator(_) => None,
        }
    }

    /// The temporaries that the point uses.
    pub fn operands(self) -> Vec<Temp> {
        let mut operands = Vec::new();
        match self {
            Point::Label(..) => {}
            Point::Inst(inst) => inst.op.each_operand(|operand| operands.push(operand)),
            Point::Terminator(terminator) => operands.extend(terminator.operand()),
        }
        operands
    }

    /// Adds a copy of the point to the function that `code` is rewriting. `replace` maps each operand to its
    /// replacement, and may add instructions to compute the replacement.
    pub fn copy_with(self, code: &mut Builder, mut replace: impl FnMut(&mut Builder, Temp) -> Temp) {
        match self {
            Point::Label(block, parameter) => code.start_block(block, parameter),
            Point::Inst(inst) => {
                code.loc = inst.loc;
                let copy = inst.with_operands(|operand| replace(code, operand));
                code.append(copy);
            }
            Point::Terminator(terminator) => {
                let copy = terminator.with_operand(|operand| replace(code, operand));
                code.terminate(copy);
            }
        }
    }

    /// Adds an exact copy of the point to the function that `code` is rewriting.
    pub fn copy_to(self, code: &mut Builder) {
        self.copy_with(code, |_, operand| operand);
    }
}

/// The points of one function. Every position that a method takes or returns is an index in `points`.
pub struct Layout<'a> {
    pub function: &'a Function,
    pub points: Vec<Point<'a>>,
    labels: Vec<usize>,
    incoming_edges: Vec<Vec<usize>>,
    definitions: Vec<usize>,
    uses: Vec<Vec<usize>>,
}

impl<'a> Layout<'a> {
    /// Indexes `function`, in linear time.
    pub fn of(function: &'a Function) -> Layout<'a> {
        let (blocks, temps) = (function.blocks.len(), function.types.len());
        let mut layout = Layout {
            function,
            points: Vec::with_capacity(function.size() + blocks),
            labels: Vec::with_capacity(blocks),
            incoming_edges: vec![Vec::new(); blocks],
            definitions: vec![0; temps],
            uses: vec![Vec::new(); temps],
        };
        for (id, block) in function.blocks.iter().enumerate() {
            layout.labels.push(layout.points.len());
            layout.points.push(Point::Label(BlockId::new(id), block.parameter));
            layout.points.extend(block.insts.iter().map(Point::Inst));
            block
                .terminator
                .successors()
                .for_each(|target| layout.incoming_edges[target.index()].push(layout.points.len()));
            layout.points.push(Point::Terminator(block.terminator));
        }
        for (at, point) in layout.points.iter().enumerate() {
            point.result().into_iter().for_each(|result| layout.definitions[result.index()] = at);
            point.operands().into_iter().for_each(|operand| layout.uses[operand.index()].push(at));
        }
        layout
    }

    /// The type that `temp` was made with.
    pub fn type_of(&self, temp: Temp) -> Type {
        self.function.types[temp.index()]
    }

    /// The function's last block.
    pub fn last_block(&self) -> BlockId {
        BlockId::new(self.labels.len() - 1)
    }

    /// Where `block` starts.
    pub fn label(&self, block: BlockId) -> usize {
        self.labels[block.index()]
    }

    /// The terminators that lead to `block`, in order.
    pub fn incoming_edges(&self, block: BlockId) -> &[usize] {
        &self.incoming_edges[block.index()]
    }

    /// The positions of the labels that the terminator at `at` leads to. Any other point has none.
    pub fn targets(&self, at: usize) -> impl Iterator<Item = usize> {
        let terminator =
            if let Point::Terminator(terminator) = self.points[at] { terminator } else { Terminator::Never };
        terminator.successors().map(|target| self.label(target))
    }

    /// The position of the last back edge to `at`, if a loop starts at `at`.
    pub fn loop_end(&self, at: usize) -> Option<usize> {
        let Point::Label(block, _) = self.points[at] else { return None };
        self.incoming_edges(block).last().copied().filter(|&last| last > at)
    }

    /// Where `temp` is defined.
    pub fn definition(&self, temp: Temp) -> usize {
        self.definitions[temp.index()]
    }

    /// The points that use `temp`, in order, and once for each use.
    pub fn uses(&self, temp: Temp) -> &[usize] {
        &self.uses[temp.index()]
    }

    /// Whether a temporary that is defined at `from` may be used at `to`. For that, `from` must dominate `to`, and no
    /// loop may start or end between the two.
    pub fn is_available_at(&self, from: usize, to: usize) -> bool {
        (from + 1..=to).all(|at| match self.points[at] {
            Point::Label(block, _) => self.incoming_edges(block).iter().all(|source| (from..at).contains(source)),
            _ => self.targets(at).all(|target| target > at),
        }) && self.targets(from).all(|target| target > from)
    }

    /// The operation that defines `temp`, or `None` for a block's parameter.
    pub fn op_of(&self, temp: Temp) -> Option<&'a Op> {
        self.points[self.definition(temp)].op()
    }

    /// The number that `temp` always holds, if it is a constant.
    pub fn constant(&self, temp: Temp) -> Option<f64> {
        match *self.op_of(temp)? {
            Op::Immediate(value) => value.as_number(),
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

    /// The source location of the first instruction at or after `at` in the same block, or else of the last instruction
    /// before `at`.
    pub fn loc(&self, at: usize) -> SourceLoc {
        let loc = |point: &Point<'_>| if let Point::Inst(inst) = point { Some(inst.loc) } else { None };
        let (before, after) = self.points.split_at(at);
        let in_block = after.iter().take_while(|point| !matches!(point, Point::Terminator(_)));
        in_block.chain(before.iter().rev()).find_map(loc).unwrap_or_default()
    }
}
