//! Builds one function, and inserts the conversions that operands need.
//!
//! Invariant: basic blocks end up numbered in the order in which they were filled. That order is the order of
//! evaluation within an expression, and makes each loop a contiguous range of blocks.

use jitawk_vocabulary::{Builtin, Type};

use crate::{Block, BlockId, Function, Immediate, Inst, Loop, Op, Site, SourceLoc, Temp, Terminator, accepts};

/// A function under construction. Instructions go at the end of the block last entered.
pub struct Builder {
    pub function: Function,
    /// The source location that new instructions get.
    pub loc: SourceLoc,
    /// How many [`Site`]s the whole program has used.
    pub sites: usize,
    /// The blocks in the order in which they were entered. The last is being filled.
    order: Vec<BlockId>,
    open_loops: Vec<u32>,
}

impl Builder {
    /// Starts `function` at its entry block. `sites` is the number of sites that the program has used so far.
    pub fn new(function: Function, sites: usize) -> Builder {
        let mut builder = Builder { loc: function.loc, function, sites, order: Vec::new(), open_loops: Vec::new() };
        let entry = builder.new_block();
        builder.enter(entry);
        builder
    }

    /// Starts a new version of `function`, which keeps its locals and the numbers of its temporaries and blocks. Every
    /// block starts empty, and none has been entered.
    pub fn rewriting(function: &Function) -> Builder {
        let Function { name, locals, types, inlined_calls, .. } = function;
        let function = Function {
            name: name.clone(),
            locals: locals.clone(),
            blocks: vec![Block::default(); function.blocks.len()],
            types: types.clone(),
            loops: Vec::new(),
            inlined_calls: inlined_calls.clone(),
            ..*function
        };
        Builder { loc: function.loc, function, sites: 0, order: Vec::new(), open_loops: Vec::new() }
    }

    /// Ends what [`Builder::rewriting`] started. The new function has only the blocks that have been entered.
    pub fn finish_rewriting(mut self) -> Function {
        self.function.rearrange(&self.order);
        self.function
    }

    /// Makes `block` the current block. The previous block must have its terminator.
    pub fn start_block(&mut self, block: BlockId, parameter: Option<Temp>) {
        self.enter(block);
        self.current().parameter = parameter;
    }

    /// Adds an instruction whose result temporary exists already.
    pub fn append(&mut self, inst: Inst) {
        self.current().insts.push(inst);
    }

    /// Ends the current block. Another block must be started before anything is added.
    pub fn terminate(&mut self, terminator: Terminator) {
        self.current().terminator = terminator;
    }

    /// Makes an empty block, without entering it.
    pub fn new_block(&mut self) -> BlockId {
        self.function.blocks.push(Block::default());
        BlockId::new(self.function.blocks.len() - 1)
    }

    fn current(&mut self) -> &mut Block {
        &mut self.function.blocks[self.order[self.order.len() - 1].index()]
    }

    fn enter(&mut self, block: BlockId) {
        self.order.push(block);
        self.current().depth = self.open_loops.len() as u32;
    }

    /// Ends the current block with `terminator`, and continues in `next`.
    pub fn end_block(&mut self, terminator: Terminator, next: BlockId) {
        self.current().terminator = terminator;
        self.enter(next);
    }

    /// Ends the current block with a jump to `next`, and continues there.
    pub fn fall_into(&mut self, next: BlockId) {
        self.end_block(Terminator::Jump(next, None), next);
    }

    /// Ends the current block, and continues in a new block that nothing jumps to, as after `return` or `break`.
    pub fn leave(&mut self, terminator: Terminator) {
        let next = self.new_block();
        self.end_block(terminator, next);
    }

    /// Gives the current block a parameter.
    pub fn parameter(&mut self, of: Type) -> Temp {
        let temp = self.function.new_temp(of);
        *self.current().parameter.insert(temp)
    }

    /// Starts a loop, and returns its header, which becomes the current block.
    pub fn begin_loop(&mut self) -> BlockId {
        let position = self.function.loops.len() as u32;
        self.open_loops.push(position);
        let header = self.new_block();
        self.fall_into(header);
        self.current().starts_loop = Some(position);
        self.function.loops.push(Loop {
            header,
            end: header,
            outermost: self.open_loops[0],
            loc: self.loc,
            is_section: false,
        });
        header
    }

    /// Ends the current block with `terminator`, closes the innermost loop, and continues in `after`.
    pub fn end_loop(&mut self, terminator: Terminator, after: BlockId) {
        if let Some(position) = self.open_loops.pop() {
            self.function.loops[position as usize].end = after;
        }
        self.end_block(terminator, after);
    }

    /// Adds `op` as it is, with no conversions, and returns its result, of type `of`.
    pub fn push(&mut self, op: Op, of: Type) -> Temp {
        let (result, loc) = (self.function.new_temp(of), self.loc);
        self.current().insts.push(Inst { result, op, loc });
        result
    }

    /// The type that `temp` was made with.
    pub fn type_of(&self, temp: Temp) -> Type {
        self.function.types[temp.index()]
    }

    /// Adds a constant, of type `Number` for a number and otherwise of type `Scalar`.
    pub fn immediate(&mut self, value: impl Into<Immediate>) -> Temp {
        let value = value.into();
        let of = if let Immediate::Number(_) = value { Type::Number } else { Type::Scalar };
        self.push(Op::Immediate(value), of)
    }

    /// Adds a constant of type `Bool`.
    pub fn flag(&mut self, truth: bool) -> Temp {
        self.push(Op::Word(u64::from(truth)), Type::Bool)
    }

    /// Adds a constant of type `Count`.
    pub fn count(&mut self, count: usize) -> Temp {
        self.push(Op::Word(count as u64), Type::Count)
    }

    /// Reserves scratch space for one instruction, under a site number that is unique in the program.
    pub fn new_site(&mut self) -> Site {
        self.sites += 1;
        Site::new(self.sites - 1)
    }

    /// Returns `temp` if its type is accepted as `wanted`, and otherwise adds a conversion. Panics if no such
    /// conversion exists.
    pub fn convert(&mut self, temp: Temp, wanted: Type) -> Temp {
        let given = self.type_of(temp);
        match wanted {
            _ if accepts(wanted, given) => temp,
            _ if given == Type::Bool => {
                let number = self.push(Op::FromBool(temp), Type::Number);
                self.convert(number, wanted)
            }
            Type::Number => self.push(Op::ToNumber(temp), wanted),
            Type::Bool => self.push(Op::ToBool(temp), wanted),
            Type::Text => self.call(Builtin::ToText, &[temp]),
            Type::Regex => self.call(Builtin::ToRegex, &[temp]),
            Type::Format => self.call(Builtin::ToFormat, &[temp]),
            _ => unreachable!("lowering asked for {given:?} as {wanted:?}"),
        }
    }

    /// Adds a call of `builtin`, with its operands converted, and with a new site if the builtin needs scratch space.
    pub fn call(&mut self, builtin: Builtin, operands: &[Temp]) -> Temp {
        let parameters = (0..).map_while(|position| builtin.parameter(position));
        let operands =
            operands.iter().zip(parameters).map(|(&temp, parameter)| self.convert(temp, parameter.of)).collect();
        let site = if builtin.needs_scratch() { self.new_site() } else { Site::default() };
        self.push(Op::Builtin(builtin, site, operands), builtin.signature().result)
    }

    /// Ends the function with a plain `return`. Also gives the number of sites used.
    pub fn finish(mut self) -> (Function, usize) {
        let nothing = self.immediate(Immediate::Unset);
        self.current().terminator = Terminator::Return(nothing);
        let numbers = self.function.renumber_blocks(&self.order);
        for found in &mut self.function.loops {
            found.header = numbers[found.header.index()];
            found.end = numbers[found.end.index()];
        }
        (self.function, self.sites)
    }
}
