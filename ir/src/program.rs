//! Defines the data types of the IR.
//!
//! Invariant: a [`Program`] is plain data. It holds no address, and nothing that belongs to a thread or a run.

use jitawk_vocabulary::Relation;
use jitawk_vocabulary::{Builtin, Type};
use jitawk_vocabulary::{Immediate, Kinds, TextKind};
use serde::{Deserialize, Serialize};

macro_rules! indices {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl $name {
            /// Panics if `index` does not fit in 32 bits.
            pub fn new(index: usize) -> $name {
                $name(u32::try_from(index).expect("a program has fewer than 2^32 parts"))
            }

            /// The index as a `usize`.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

indices! {
    /// An SSA temporary: the result of an instruction, or a block's parameter. No temporary is live at the header or
    /// the end of a loop, so on-stack replacement has only variables to hand over.
    Temp;
    /// A position in [`Function::blocks`].
    BlockId;
    /// A position in [`Program::functions`].
    FunctionId;
    /// A position in [`Program::globals`].
    GlobalId;
    /// A position in [`Function::locals`], where the parameters come first.
    LocalId;
    /// A call site's scratch space, in which one call of a builtin keeps its result.
    Site;
    /// A position in [`Program::texts`].
    TextId;
}

impl From<jitawk_vocabulary::Special> for GlobalId {
    fn from(special: jitawk_vocabulary::Special) -> GlobalId {
        GlobalId(special as u32)
    }
}

/// The source location of an instruction.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default, Serialize, Deserialize)]
pub struct SourceLoc {
    /// The offset in bytes, counted from 1 through all the program's files. 0 means no location.
    pub offset: u32,
    /// For an inlined instruction, the position of its call in [`Function::inlined_calls`].
    pub call: Option<u32>,
}

impl SourceLoc {
    pub const NONE: SourceLoc = SourceLoc { offset: 0, call: None };
}

/// What an instruction loads from or stores to.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum Place {
    Global(GlobalId),
    Local(LocalId),
    /// The element that a temporary of type `Slot` points to.
    Element(Temp),
}

/// The operations on numbers that cannot fail. The others are builtins.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
}

/// A string or a regex in the program's text, or the name of a variable. Each instance of the program makes its own
/// run-time value from these bytes.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub struct ConstantText {
    pub bytes: Box<[u8]>,
    pub kind: TextKind,
}

/// What an instruction does.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum Op {
    Immediate(Immediate),
    /// The instance's value of a constant text.
    Text(TextId),
    /// A raw word: a flag, a code or a standard stream.
    Word(u64),
    /// Reads a place as a scalar. Fails on an array.
    Load(Place),
    /// Assigns a scalar. Fails on an array.
    Store(Place, Temp),
    /// Replaces whatever a local holds, even an array, and yields the local's new value. The local owns that value, so
    /// binding a view copies its text.
    Bind(LocalId, Temp),
    /// Reads a place without settling its type, whether it holds a scalar, an array or the untyped value.
    Peek(Place),
    /// Like `Peek`, for an argument. An untyped place is tied to the parameter that receives it, so that the callee can
    /// make both an array.
    Share(Place),
    /// Reads a place as an array. Fails on a scalar.
    ArrayOf(Place),
    /// Assigns the concatenation of the operands. If an operand is the place's own text, that text is extended in
    /// place. Fails on an array.
    Join(Place, Site, Box<[Temp]>),
    /// Drops a local's reference to its text if another value also holds that text, so that a `Join` can extend the
    /// text in place. The local is not read again until it is bound.
    Vacate(LocalId),
    ToNumber(Temp),
    ToBool(Temp),
    /// Converts a `Bool` to the number 1 or 0.
    FromBool(Temp),
    Not(Temp),
    Negate(Temp),
    Arithmetic(Arithmetic, Temp, Temp),
    Compare(Relation, Temp, Temp),
    /// Calls a builtin. Optional operands may be left off the end. The site means nothing unless the builtin needs
    /// scratch space.
    Builtin(Builtin, Site, Box<[Temp]>),
    /// Calls a function of the program, with at most as many operands as the function has parameters.
    Call(FunctionId, Box<[Temp]>),
}

/// An instruction: an operation, the temporary that it defines, and its source location.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Inst {
    pub result: Temp,
    pub op: Op,
    pub loc: SourceLoc,
}

/// How a block ends. A jump may carry a value for its target's parameter.
#[derive(Clone, Copy, PartialEq, Debug, Default, Serialize, Deserialize)]
pub enum Terminator {
    Jump(BlockId, Option<Temp>),
    Branch(Temp, BlockId, BlockId),
    Return(Temp),
    /// The end of the block is never reached, since its last instruction always stops the code, as `exit` does.
    #[default]
    Never,
}

/// A basic block: instructions that run in order, then a terminator. The block's parameter takes the place of a phi
/// node.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Block {
    pub parameter: Option<Temp>,
    pub insts: Vec<Inst>,
    pub terminator: Terminator,
    /// How many loops enclose the block.
    pub depth: u32,
    /// The position in [`Function::loops`] of the loop or section that starts here.
    pub starts_loop: Option<u32>,
}

/// A loop, or a [section](crate::passes::region_splitting) of a large function. It consists of the blocks
/// `header..end`, and on-stack replacement may enter machine code at `header`.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Loop {
    pub header: BlockId,
    pub end: BlockId,
    /// The position in [`Function::loops`] of what is compiled when this loop gets hot: the outermost loop or section
    /// around it, which may be this loop itself.
    pub outermost: u32,
    pub loc: SourceLoc,
    pub is_section: bool,
}

/// How machine code that was entered by on-stack replacement has ended.
pub enum LoopEnd {
    /// Control left the compiled blocks, and the interpreter resumes at this block.
    Resume(BlockId),
    /// The function returned, and the runtime holds its result.
    Returned,
}

/// A global or a local, as it is declared. Its value lives in an instance or a frame.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Variable {
    /// Empty for a hidden variable, which the compiler made.
    pub name: String,
    /// The same name as a constant, for messages.
    pub label: TextId,
    /// Whether the variable starts untyped. A variable that never becomes an array, and is never asked for its type,
    /// starts unset instead.
    pub flexible: bool,
    /// For a local that inlining has made, the callee's local that it is a copy of.
    pub origin: Option<(FunctionId, LocalId)>,
    /// Whether this is a parameter that may borrow its argument in machine code: the parameter is never assigned, and
    /// the argument does not change during the call.
    pub may_borrow: bool,
}

impl Variable {
    /// What the variable holds before it is assigned.
    pub fn first_value(&self) -> Immediate {
        if self.flexible { Immediate::Untyped } else { Immediate::Unset }
    }

    /// The kind of [`Variable::first_value`].
    pub fn first_kind(&self) -> Kinds {
        self.first_value().kind()
    }
}

/// A function of the program, or all its rules of one kind. The first block is the entry.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Function {
    pub name: String,
    pub loc: SourceLoc,
    /// The number of parameters, which are the first entries of `locals`.
    pub parameters: usize,
    pub locals: Vec<Variable>,
    pub blocks: Vec<Block>,
    /// The type of each temporary.
    pub types: Vec<Type>,
    pub loops: Vec<Loop>,
    /// The source location of each call that has been inlined here.
    pub inlined_calls: Vec<SourceLoc>,
}

/// The functions that hold the rules. The program's own functions come before them.
#[derive(Clone, Copy, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Rules {
    pub begin: Option<FunctionId>,
    pub begin_file: Option<FunctionId>,
    /// The loop over the records.
    pub main: Option<FunctionId>,
    pub end_file: Option<FunctionId>,
    pub end: Option<FunctionId>,
}

/// The features of a program that keep the analyses from seeing all that it does.
#[derive(Clone, Copy, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Traits {
    /// Any global may be reached by its name, as through `SYMTAB`.
    pub reflects: bool,
    /// That may happen where no instruction shows it, and to the elements of arrays too, as in a C extension. Otherwise
    /// only scalars are reached, and only through a `guarded_element`.
    pub reflects_anywhere: bool,
    /// Any function may be called by its name: indirectly, or to sort.
    pub calls_by_name: bool,
    /// `ARGV` may change, so a command-line operand such as `x=5` may assign any global.
    pub changes_operands: bool,
    /// New elements are untyped, and not just unset.
    pub untyped_elements: bool,
}

/// A warning that `--lint` gives if a check fails while the program runs.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Note {
    /// The range of the program's text that the warning points to.
    pub text: std::ops::Range<usize>,
    pub message: String,
}

/// A whole AWK program as IR. Each kind of rule is one more function.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    /// The special variables come first.
    pub globals: Vec<Variable>,
    pub functions: Vec<Function>,
    /// How many of `functions` are the program's own.
    pub named_functions: usize,
    pub rules: Rules,
    /// How many [`Site`]s the instructions use.
    pub sites: usize,
    /// How many inline caches the program's array look-ups use.
    pub inline_caches: usize,
    pub traits: Traits,
    pub notes: Vec<Note>,
    /// The constant texts, of which the first is the empty string.
    pub texts: Vec<ConstantText>,
}

impl Program {
    /// The function with that id, which may stand for rules.
    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }

    /// The id of each function in order, with no borrow of the program.
    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> + use<> {
        (0..self.functions.len()).map(FunctionId::new)
    }

    /// The constant that `id` stands for.
    pub fn text(&self, id: TextId) -> &ConstantText {
        &self.texts[id.index()]
    }

    /// The variable at a place in `function`, unless the place is an element.
    pub fn variable<'a>(&'a self, function: &'a Function, place: Place) -> Option<&'a Variable> {
        match place {
            Place::Global(global) => Some(&self.globals[global.index()]),
            Place::Local(local) => Some(&function.locals[local.index()]),
            Place::Element(_) => None,
        }
    }

    /// The name of a place in `function`; empty for an element.
    pub fn label_of(&self, function: &Function, place: Place) -> TextId {
        self.variable(function, place).map_or(TextId::default(), |variable| variable.label)
    }
}

const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<Program>();
};

impl Function {
    /// The block with that id, which must be of this function.
    pub fn block(&self, id: BlockId) -> &Block {
        &self.blocks[id.index()]
    }

    /// Every instruction, block by block.
    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    /// Whether some instruction stores to, binds or vacates `local`.
    pub fn writes(&self, local: LocalId) -> bool {
        self.insts().any(|inst| inst.op.written_place() == Some(Place::Local(local)))
    }

    /// The number of instructions, with each block's terminator counted as one.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.insts.len() + 1).sum()
    }

    /// Whether the function is too large to be compiled whole, and so has been split into sections.
    pub fn has_sections(&self) -> bool {
        self.loops.last().is_some_and(|last| last.is_section)
    }

    /// Makes a temporary of type `of`, which the caller must define.
    pub fn new_temp(&mut self, of: Type) -> Temp {
        self.types.push(of);
        Temp::new(self.types.len() - 1)
    }

    /// Records that the call at `loc` is being inlined, and returns the [`SourceLoc::call`] for the copied
    /// instructions.
    pub fn add_inlined_call(&mut self, loc: SourceLoc) -> Option<u32> {
        self.inlined_calls.push(loc);
        Some(self.inlined_calls.len() as u32 - 1)
    }

    /// The source location of the inlined call that an instruction at `loc` lies within, if any.
    pub fn caller_of(&self, loc: SourceLoc) -> Option<SourceLoc> {
        loc.call.map(|position| self.inlined_calls[position as usize])
    }

    /// Adds a local after the existing locals.
    pub fn new_local(&mut self, variable: Variable) -> LocalId {
        self.locals.push(variable);
        LocalId::new(self.locals.len() - 1)
    }

    /// The blocks that `entry` reaches without leaving `within`, in reverse postorder: each comes before the blocks
    /// that it dominates.
    pub fn reverse_postorder(&self, entry: BlockId, within: impl Fn(BlockId) -> bool) -> Vec<BlockId> {
        let mut seen = vec![false; self.blocks.len()];
        let mut order = Vec::new();
        let mut path = vec![entry];
        seen[entry.index()] = true;
        while let Some(&block) = path.last() {
            match self.block(block).terminator.successors().rev().find(|&next| !seen[next.index()] && within(next)) {
                Some(next) => {
                    seen[next.index()] = true;
                    path.push(next);
                }
                None => order.extend(path.pop()),
            }
        }
        order.reverse();
        order
    }
}

/// Visits the operands of an operation. It is a macro so that one list serves both shared and mutable references.
macro_rules! visit_operands {
    ($op:expr, $visit:expr, $iter:ident) => {{
        if let Op::Load(Place::Element(slot))
        | Op::Store(Place::Element(slot), _)
        | Op::Peek(Place::Element(slot))
        | Op::Share(Place::Element(slot))
        | Op::ArrayOf(Place::Element(slot))
        | Op::Join(Place::Element(slot), ..) = $op
        {
            $visit(slot);
        }
        match $op {
            Op::Immediate(_)
            | Op::Text(_)
            | Op::Word(_)
            | Op::Load(_)
            | Op::Peek(_)
            | Op::Share(_)
            | Op::ArrayOf(_)
            | Op::Vacate(_) => {}
            Op::Store(_, only) | Op::Bind(_, only) => $visit(only),
            Op::ToNumber(only) | Op::ToBool(only) | Op::FromBool(only) | Op::Not(only) | Op::Negate(only) => {
                $visit(only)
            }
            Op::Arithmetic(_, left, right) | Op::Compare(_, left, right) => {
                $visit(left);
                $visit(right);
            }
            Op::Join(_, _, all) | Op::Builtin(_, _, all) | Op::Call(_, all) => all.$iter().for_each($visit),
        }
    }};
}

impl Op {
    /// Visits each temporary that the operation reads, including the slot of an element.
    pub fn each_operand(&self, mut visit: impl FnMut(Temp)) {
        visit_operands!(self, |temp: &Temp| visit(*temp), iter);
    }

    /// Like [`Op::each_operand`], for a pass that replaces operands.
    pub fn each_operand_mut(&mut self, mut visit: impl FnMut(&mut Temp)) {
        visit_operands!(self, &mut visit, iter_mut);
    }

    /// The place that the operation reads or writes.
    pub fn place(&self) -> Option<Place> {
        match *self {
            Op::Load(place) | Op::Peek(place) | Op::Share(place) | Op::ArrayOf(place) => Some(place),
            _ => self.written_place(),
        }
    }

    /// The place that the operation stores to, binds or vacates. The [effect analysis](crate::analysis::effects) knows
    /// what else an operation may write.
    pub fn written_place(&self) -> Option<Place> {
        match *self {
            Op::Store(place, _) | Op::Join(place, ..) => Some(place),
            Op::Bind(local, _) | Op::Vacate(local) => Some(Place::Local(local)),
            _ => None,
        }
    }
}

impl Inst {
    /// A copy with each operand replaced.
    pub fn with_operands(&self, mut replace: impl FnMut(Temp) -> Temp) -> Inst {
        let mut inst = self.clone();
        inst.op.each_operand_mut(|operand| *operand = replace(*operand));
        inst
    }
}

impl Terminator {
    /// The blocks that may run next; for a branch, the true one first.
    pub fn successors(self) -> impl DoubleEndedIterator<Item = BlockId> {
        let blocks = match self {
            Terminator::Jump(target, _) => [Some(target), None],
            Terminator::Branch(_, yes, no) => [Some(yes), Some(no)],
            Terminator::Return(_) | Terminator::Never => [None, None],
        };
        blocks.into_iter().flatten()
    }

    /// The temporary that the terminator passes on, tests or returns.
    pub fn operand(self) -> Option<Temp> {
        match self {
            Terminator::Jump(_, argument) => argument,
            Terminator::Branch(temp, ..) | Terminator::Return(temp) => Some(temp),
            Terminator::Never => None,
        }
    }

    /// A copy with its operand replaced, if it has one.
    pub fn with_operand(self, replace: impl FnOnce(Temp) -> Temp) -> Terminator {
        let operand = self.operand().map(replace);
        self.map(|target| target, |old| operand.unwrap_or(old))
    }

    /// The same terminator with its blocks and its temporary renamed.
    pub fn map(self, block: impl Fn(BlockId) -> BlockId, temp: impl Fn(Temp) -> Temp) -> Terminator {
        match self {
            Terminator::Jump(target, argument) => Terminator::Jump(block(target), argument.map(temp)),
            Terminator::Branch(condition, yes, no) => Terminator::Branch(temp(condition), block(yes), block(no)),
            Terminator::Return(value) => Terminator::Return(temp(value)),
            Terminator::Never => Terminator::Never,
        }
    }
}

/// Whether a temporary of type `given` may be used where `wanted` is.
pub fn accepts(wanted: Type, given: Type) -> bool {
    let scalar = matches!(given, Type::Scalar | Type::Text | Type::Number);
    match wanted {
        Type::Scalar | Type::Scalars | Type::Pattern => scalar,
        Type::Any | Type::Arguments => scalar || matches!(given, Type::Any | Type::Array),
        _ => wanted == given,
    }
}
