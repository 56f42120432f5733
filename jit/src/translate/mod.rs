//! Translates one compilation unit from jitawk's IR, with its inferred types, into Cranelift's IR.
//!
//! Each operation gets an inline fast path where one pays, and otherwise calls the same builtin that the interpreter
//! calls. A fast path falls back to that builtin for the cases that it cannot handle. The inferred kinds decide which
//! tests are needed. For `to_number x`:
//!
//! ```text
//! x is a number              x
//! x is a number or text      if x is a number: x, else: call to_number(x)
//! x is a string              call parse_number(x)
//! ```
//!
//! Where several kinds are possible, only those that the interpreter has observed get an inline path.
//!
//! This file walks the blocks and dispatches on each instruction. The submodules emit the fast paths.

mod arrays;
mod assign;
mod calls;
mod chains;
mod characters;
mod emit;
mod induction_variables;
mod matching;
mod numbers;
mod parallel;
mod probes;
mod records;
mod text;
mod variables;
mod walks;

use std::collections::HashMap;

use cranelift_codegen::ir as clif;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{Block, FuncRef, InstBuilder, SigRef, StackSlot, Value};
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use jitawk_ir::analysis::induction::InductionVariables;
use jitawk_ir::analysis::liveness::Liveness;
use jitawk_ir::analysis::types::flow::Typing;
use jitawk_ir::{Arithmetic, BlockId, Function, Immediate, Inst, Op, Place, Site, SourceLoc, Temp, Terminator, TextId};
use jitawk_runtime::instance::layout;
use jitawk_runtime::instance::runtime::MAX_PARAMETERS;
use jitawk_runtime::value::word::Raw;
use jitawk_runtime::value::{Kinds, Val};
use jitawk_vocabulary::{Builtin, Effects, Type};

use crate::glue::class_of;
use crate::{Knowledge, RETURNED, Unit, glue};
use emit::{Address, Frequency};
use variables::Variables;
use walks::{LazyKeys, Unstored};

/// A unit to translate, with what inference knows of it and the code that it may call.
#[derive(Clone, Copy)]
pub struct Work<'a> {
    pub context: Knowledge<'a>,
    pub unit: Unit,
    pub function: &'a Function,
    pub typing: &'a Typing,
    /// The kinds that the interpreter's observations make likely. They choose among paths, and prove nothing.
    pub likely: &'a Typing,
    pub induction_variables: &'a InductionVariables,
    /// The blocks to compile, the entry first.
    pub order: &'a [BlockId],
    /// The code of each function of the program, unless it is interpreted.
    pub targets: &'a [Option<FuncId>],
    pub cold_call: FuncId,
}

/// What is known of a temporary at compile time.
#[derive(Clone, Copy, Default)]
struct Known {
    value: Option<Value>,
    immediate: Option<Immediate>,
    /// The constant text that the temporary holds, or that its regex or format was compiled from.
    text: Option<TextId>,
    /// The same number as an `i64`, and the most bits that its magnitude can need.
    integer: Option<(Value, u32)>,
    word: Option<u64>,
    loaded_from: Option<Place>,
    /// Whether the value is usually a view that has just been made. Such a view must be copied to be stored, and has no
    /// cached number yet.
    is_new_view: bool,
}

struct Translator<'a> {
    job: Work<'a>,
    module: &'a mut JITModule,
    builder: FunctionBuilder<'a>,
    rt: Value,
    temps: Vec<Known>,
    blocks: Vec<Option<Block>>,
    variables: Variables,
    /// The integer register of each induction variable.
    induction_variables: HashMap<Place, Variable>,
    signatures: HashMap<Builtin, SigRef>,
    callees: HashMap<FuncId, FuncRef>,
    /// Stack space for the argument list of a builtin that takes any number of arguments.
    list: StackSlot,
    /// Stack space for the arguments and the result of a cold call.
    words: StackSlot,
    /// The epilogue, which releases the locals and returns the block's parameter.
    leave: Block,
    /// The block that leaves the unit when the program is stopping.
    stop: Block,
    /// The blocks that report a call for an error's trace and then jump to `stop`, each with the source location of its
    /// call.
    trails: Vec<(SourceLoc, Block)>,
    loc: SourceLoc,
    /// The call to report if the current instruction fails: the instruction itself if it is a call, and otherwise the
    /// inlined call around it.
    failing_call: Option<SourceLoc>,
    /// Whether the current block lies in a loop that handles no text and calls no function.
    is_numeric: bool,
    takes_text_apart: bool,
    liveness: Liveness,
    lazy_keys: LazyKeys,
    /// The blocks that store a key on the way out, each after its key and the block that it leads to.
    key_stores: Vec<(Unstored, Block, Block)>,
    /// The inline caches whose look-ups all probe the table instead.
    unfilled_caches: Vec<u64>,
    /// For each block, whether a jump table leads to it.
    is_in_chain: Vec<bool>,
    /// The block that goes on to the next record after a function has run `next`, if the unit needs one.
    restart: Option<Block>,
    /// Whether the current instruction may stop the code by `next`.
    may_run_next: bool,
}

/// Writes the body of `target`, whose signature is already set.
pub fn run(job: Work<'_>, module: &mut JITModule, target: &mut clif::Function, context: &mut FunctionBuilderContext) {
    let mut builder = FunctionBuilder::new(target, context);
    let given = glue::begin(&mut builder);
    let mut blocks = vec![None; job.function.blocks.len()];
    for id in job.order {
        blocks[id.index()] = Some(builder.create_block());
    }
    let liveness = Liveness::of(job.function);
    let mut translator = Translator {
        lazy_keys: LazyKeys::find(job, &liveness),
        liveness,
        key_stores: Vec::new(),
        unfilled_caches: Vec::new(),
        is_in_chain: vec![false; job.function.blocks.len()],
        restart: None,
        may_run_next: false,
        job,
        module,
        rt: given[0],
        temps: vec![Known::default(); job.function.types.len()],
        blocks,
        variables: Variables::default(),
        induction_variables: HashMap::new(),
        signatures: HashMap::new(),
        callees: HashMap::new(),
        list: emit::stack_words(&mut builder, 0),
        words: emit::stack_words(&mut builder, MAX_PARAMETERS),
        leave: builder.create_block(),
        stop: builder.create_block(),
        trails: Vec::new(),
        loc: job.function.loc,
        failing_call: None,
        is_numeric: false,
        takes_text_apart: characters::takes_text_apart(job),
        builder,
    };
    translator.unit(&given[1..]);
    translator.builder.seal_all_blocks();
    translator.builder.finalize(translator.module.target_config());
}

impl<'a> Translator<'a> {
    fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    fn kinds(&self, temp: Temp) -> Kinds {
        self.job.typing.of(temp)
    }

    /// Whether `temp` has one of these kinds often enough for an inline path to pay.
    fn is_likely(&self, temp: Temp, kinds: Kinds) -> bool {
        let likely = self.job.likely.of(temp) & self.kinds(temp);
        if likely == Kinds::NONE { self.kinds(temp) } else { likely }.meets(kinds)
    }

    fn class(&self, temp: Temp) -> clif::Type {
        match self.job.function.types[temp.index()] {
            Type::Bool => I8,
            Type::Number => F64,
            _ => class_of(self.kinds(temp)),
        }
    }

    fn value(&self, temp: Temp) -> Value {
        self.temps[temp.index()].value.expect("a temporary is defined before it is used")
    }

    fn value_as(&mut self, temp: Temp, class: clif::Type) -> Value {
        match self.temps[temp.index()].immediate {
            Some(immediate) => self.constant(Val::from(immediate).word(), class),
            None => self.cast(self.value(temp), class),
        }
    }

    fn unit(&mut self, given: &[Value]) {
        let result_class = self.builder.func.signature.returns[0].value_type;
        let result = self.builder.append_block_param(self.leave, result_class);
        for &id in self.job.order {
            if let Some((parameter, block)) = self.job.function.block(id).parameter.zip(self.blocks[id.index()]) {
                self.temps[parameter.index()].value =
                    Some(self.builder.append_block_param(block, self.class(parameter)));
            }
        }
        self.set_up_variables(given);
        self.set_up_induction_variables();
        self.check_stack();
        let entry = self.block(self.job.order[0]);
        self.ins().jump(entry, &[]);
        let (mut exits, deepest_with_calls) = (Vec::new(), self.deepest_with_calls());
        let header_for_next = self.header_for_next();
        self.restart = header_for_next.map(|_| self.builder.create_block());
        for &id in self.job.order {
            let (block, translated) = (self.job.function.block(id), self.block(id));
            self.builder.switch_to_block(translated);
            self.is_numeric = block.depth > deepest_with_calls;
            self.lazy_keys.enter(id);
            if block.starts_loop.is_some() || id == BlockId(0) {
                self.check_cancellation();
            }
            for inst in &block.insts {
                self.loc = inst.loc;
                self.failing_call = match inst.op {
                    Op::Call(..) => Some(inst.loc),
                    _ => self.job.function.caller_of(inst.loc),
                };
                self.may_run_next =
                    matches!(inst.op, Op::Call(..) | Op::Builtin(Builtin::Next | Builtin::CallByName, ..));
                if !self.handle_lazy_key(inst) {
                    self.temps[inst.result.index()].value = self.inst(inst);
                }
            }
            self.may_run_next = false;
            exits.extend(block.terminator.successors().filter(|next| self.blocks[next.index()].is_none()));
            if !self.dispatch(id) {
                self.terminator(block.terminator, result_class);
            }
        }
        exits.dedup();
        self.failing_call = None;
        for id in exits {
            let block = self.block(id);
            self.builder.switch_to_block(block);
            self.lazy_keys.enter(id);
            self.store_key();
            self.hand_back_locals();
            let resume = self.constant(u64::from(id.0), I64);
            self.jump(self.leave, resume);
        }
        if let Some((restart, header)) = self.restart.zip(header_for_next) {
            self.fill_restart(restart, header);
        }
        self.fill_key_stores();
        self.fill_trails();
        self.builder.switch_to_block(self.stop);
        self.builder.set_cold_block(self.stop);
        let nothing = self.constant(0, result_class);
        self.jump(self.leave, nothing);
        self.builder.switch_to_block(self.leave);
        self.release_locals();
        self.ins().return_(&[result]);
    }

    /// The depth of the deepest loop that calls a function or handles text, or 0 if no loop does.
    fn deepest_with_calls(&self) -> u32 {
        let calls = |inst: &Inst| matches!(inst.op, Op::Call(..)) || self.kinds(inst.result).meets(Kinds::TEXT);
        let blocks = self.job.order.iter().map(|&id| self.job.function.block(id));
        blocks.filter(|block| block.insts.iter().any(calls)).map(|block| block.depth).max().unwrap_or(0)
    }

    /// The Cranelift block for `id`. For a block outside the unit, the result is an exit that returns to the
    /// interpreter.
    fn block(&mut self, id: BlockId) -> Block {
        *self.blocks[id.index()].get_or_insert_with(|| self.builder.create_block())
    }

    fn terminator(&mut self, terminator: Terminator, result_class: clif::Type) {
        match terminator {
            Terminator::Jump(target, None) => {
                let target = self.block(target);
                self.ins().jump(target, &[]);
            }
            Terminator::Jump(target, Some(argument)) => {
                let target = self.block(target);
                self.jump(target, self.value(argument));
            }
            Terminator::Branch(condition, yes, no) => {
                let (condition, yes, no) = (self.value(condition), self.block(yes), self.block(no));
                self.ins().brif(condition, yes, &[], no, &[]);
            }
            Terminator::Return(value) => {
                let (mut result, holder) = (self.value(value), self.runtime_field(layout::RETURNED));
                let from_loop = matches!(self.job.unit, Unit::Loop(..));
                if from_loop {
                    result = self.cast(result, I64);
                    let slot = self.address(holder);
                    self.call(Builtin::Assign, Site::default(), &[slot, result], Frequency::Common);
                    result = self.constant(RETURNED, result_class);
                } else if self.kinds(value).meets(Kinds::HEAP) {
                    result = self.hold_if_heap(holder, result, self.kinds(value));
                }
                self.jump(self.leave, result);
            }
            Terminator::Never => {
                let stop = self.stop;
                self.ins().jump(stop, &[]);
            }
        }
    }

    fn inst(&mut self, inst: &Inst) -> Option<Value> {
        let result = inst.result;
        Some(match inst.op {
            Op::Immediate(immediate) => {
                self.temps[result.index()].immediate = Some(immediate);
                self.constant(Val::from(immediate).word(), self.class(result))
            }
            Op::Text(id) => {
                self.temps[result.index()].text = Some(id);
                self.constant_text(id)
            }
            Op::Word(word) => {
                self.temps[result.index()].word = Some(word);
                self.constant(word, self.class(result))
            }
            Op::Load(place) if self.job.induction_variables.is_whole(result) => {
                self.load_induction_variable(inst, place)
            }
            Op::Load(place) => {
                self.temps[result.index()].loaded_from = Some(place);
                self.load_scalar(inst, place)
            }
            Op::Store(place, value) => self.store(inst, place, value),
            Op::Bind(local, value) => self.store(inst, Place::Local(local), value),
            Op::Peek(place) => self.read(place, self.class(result)),
            Op::Share(place) => self.share(inst, place),
            Op::ArrayOf(place) => self.load_array(inst, place),
            Op::Join(place, site, ref parts) => self.join_text(inst, place, site, parts),
            Op::Vacate(local) => self.vacate(inst, Place::Local(local))?,
            Op::ToNumber(operand) => {
                let Known { immediate, integer, .. } = self.temps[operand.index()];
                let immediate = immediate.map(|immediate| immediate.to_number().into());
                self.temps[result.index()] = Known { immediate, integer, ..Known::default() };
                self.number_of(operand)
            }
            Op::ToBool(operand) => self.truth_of(operand),
            Op::FromBool(operand) => {
                let integer = self.value_as(operand, I64);
                self.whole_number(result, integer)
            }
            Op::Not(operand) => {
                let truth = self.value(operand);
                self.ins().icmp_imm_u(clif::condcodes::IntCC::Equal, truth, 0)
            }
            Op::Negate(operand) => {
                // Cranelift folds pairs of `fneg`, which would change the sign of a NaN.
                let (number, sign) = (self.value_as(operand, F64), self.ins().f64const(-0.0));
                self.ins().bxor(number, sign)
            }
            Op::Arithmetic(operator, left, right) => {
                self.temps[result.index()].integer = self.integer_arithmetic(operator, left, right);
                let (left, right) = (self.value_as(left, F64), self.value_as(right, F64));
                match operator {
                    Arithmetic::Add => self.ins().fadd(left, right),
                    Arithmetic::Subtract => self.ins().fsub(left, right),
                    Arithmetic::Multiply => self.ins().fmul(left, right),
                }
            }
            Op::Compare(relation, left, right) => self.compare(relation, left, right),
            Op::Builtin(builtin, site, ref operands) => self.builtin(inst, builtin, site, operands),
            Op::Call(callee, ref arguments) => self.call_function(inst, callee, arguments),
        })
    }

    fn builtin(&mut self, inst: &Inst, builtin: Builtin, site: Site, operands: &[Temp]) -> Value {
        let is_character =
            builtin == Builtin::Substr && operands.get(2).and_then(|&len| self.constant_number(len)) == Some(1.0);
        let makes_text =
            builtin.needs_scratch() && builtin != Builtin::ToText || builtin.effects().has(Effects::FROM_RECORD);
        self.temps[inst.result.index()].is_new_view = makes_text && !is_character;
        let inline = match (builtin, operands) {
            (Builtin::NextRecord | Builtin::GetRecord | Builtin::NextLine, []) => self.next_record(inst, builtin),
            (Builtin::LastLine, []) => Some(self.last_line()),
            (Builtin::Field, &[number]) => Some(self.record_field(site, number)),
            (Builtin::Column, &[name]) => self.column(inst.result, site, name),
            (Builtin::WalkHasKey, &[depth]) => Some(self.walk_has_key(depth)),
            (Builtin::Tick, []) => Some(self.tick()),
            (Builtin::Defer, &[entry, ref values @ ..]) => self.defer(entry, values, operands),
            (Builtin::LoggedNumber, &[position]) => Some(self.logged_number(position)),
            (Builtin::Accumulate | Builtin::AccumulateAt, _) => Some(self.accumulate(builtin, operands)),
            (Builtin::StepAt, &[sum, number]) => Some(self.step_at(sum, number)),
            (Builtin::FollowingNumber, &[sum, other, ..]) => Some(self.following_number(sum, other, operands)),
            (Builtin::IsSettled, &[sum, number, ref candidates @ ..]) => {
                Some(self.is_settled(sum, number, candidates, operands))
            }
            (Builtin::Step, &[sum]) => Some(self.step(sum)),
            (Builtin::NextDeferred, []) => Some(self.next_deferred(inst.result)),
            (Builtin::Logged, &[position]) => Some(self.logged(site, position)),
            (Builtin::FieldCount, []) => Some(self.field_count(inst.result)),
            (Builtin::GivenFieldCount, []) => Some(self.given_field_count(inst.result)),
            (Builtin::Element | Builtin::Contains, &[array, subscript]) => {
                Some(self.look_up(builtin, array, subscript))
            }
            (Builtin::ElementOf | Builtin::ContainsOf, _) => Some(self.probe(builtin == Builtin::ElementOf, operands)),
            (Builtin::ElementCached | Builtin::ContainsCached, _) => Some(self.look_up_cached(builtin, operands)),
            (Builtin::LookUp | Builtin::LookUpCached, _) => self.look_up_shared(builtin, operands),
            (Builtin::EntryRow, []) => Some(self.entry_row()),
            (Builtin::Cell | Builtin::HasCell, &[_, row, cell]) => self.cell(builtin, row, cell, operands),
            (Builtin::ToText, &[operand]) => Some(self.text_of(site, operand)),
            (Builtin::ToRegex | Builtin::ToFormat, &[source]) => {
                self.temps[inst.result.index()].text = self.temps[source.index()].text;
                self.compiled(builtin, site, source)
            }
            (Builtin::Matches | Builtin::Match | Builtin::Sub | Builtin::Gsub, _) => {
                self.search(builtin, site, operands)
            }
            (Builtin::Length, &[operand]) => self.length(inst.result, operand),
            (Builtin::Substr, _) => Some(self.substr(site, operands)),
            (Builtin::Substitutions, []) => {
                let count = self.runtime_word(layout::SUBSTITUTIONS);
                Some(self.whole_number(inst.result, count))
            }
            _ => self.arithmetic_builtin(inst.result, builtin, operands),
        };
        inline.unwrap_or_else(|| {
            let result = self.call_with(builtin, site, operands, Frequency::Common);
            self.refresh_after(&inst.op);
            result
        })
    }

    /// The address of a field of the runtime.
    fn runtime_field(&self, offset: i32) -> Address {
        Address::Register(self.rt, offset)
    }

    fn runtime_word(&mut self, offset: i32) -> Value {
        self.load(I64, self.runtime_field(offset))
    }
}
