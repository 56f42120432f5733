//! Emits calls of builtins and of the program's functions.
//!
//! Machine code does not unwind. A builtin that stops the program sets a flag in the runtime, and each caller tests the
//! flag and returns early:
//!
//! ```text
//! runtime.loc = the instruction's source location
//! result = call builtin(runtime, operands...)
//! if runtime.stopping: release the locals and return
//! ```
//!
//! An error message lists the calls that led to the error, but no call stack is kept while all goes well. Instead, the
//! way out passes through a *trail*: a cold block that reports the source location of a call, and of each inlined call
//! around it.
//!
//! `next` within a function stops the code in the same way. The record loop catches it, and goes straight on.

use cranelift_codegen::ir as clif;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, SigRef, Value};
use cranelift_module::{FuncId, Module};
use jitawk_ir::{BlockId, Function, FunctionId, Inst, Op, Site, Temp, Terminator};
use jitawk_runtime::builtins::bindings::ENTRY_POINTS;
use jitawk_runtime::instance::layout;
use jitawk_runtime::system::scan::KernelEntry;
use jitawk_runtime::value::Val;
use jitawk_runtime::value::word::{ABSENT, Raw};
use jitawk_vocabulary::{Builtin, Effects, Type};

use super::Translator;
use super::emit::{Address, Frequency};
use crate::Unit;
use crate::glue::{CallSignature, TRUSTED};

/// How many of the newest trails are searched for one to reuse.
const RECENT_TRAILS: usize = 8;

fn class_of(of: Type) -> clif::Type {
    if of == Type::Number { F64 } else { I64 }
}

impl Translator<'_> {
    /// The address of the scratch space of `site` in the instance.
    pub fn scratch(&self, site: Site) -> Address {
        self.runtime_field(self.job.context.sizes.site_offset(site.index()) as i32)
    }

    /// Writes the number of `values` and then the values to the stack, and returns the address of that list.
    fn list(&mut self, values: &[Value]) -> Value {
        let size = &mut self.builder.func.sized_stack_slots[self.list].size;
        *size = (*size).max(8 * (values.len() as u32 + 1));
        let list = Address::Stack(self.list, 0);
        self.put_constant(list, values.len() as u64, I64);
        for (&value, position) in values.iter().zip(1..) {
            self.put(list.plus(8 * position), value);
        }
        self.address(list)
    }

    /// Calls `builtin` on the values of these temporaries.
    pub fn call_with(&mut self, builtin: Builtin, site: Site, operands: &[Temp], path: Frequency) -> Value {
        let operands: Vec<Value> = operands.iter().map(|&operand| self.value(operand)).collect();
        self.call(builtin, site, &operands, path)
    }

    /// Calls a builtin, and leaves the unit if the builtin stops the program.
    pub fn call(&mut self, builtin: Builtin, site: Site, mut operands: &[Value], path: Frequency) -> Value {
        let signature = builtin.signature();
        let mut arguments = vec![self.rt];
        for parameter in signature.parameters {
            let class = class_of(parameter.of);
            arguments.push(match parameter.of {
                Type::Scratch => self.address(self.scratch(site)),
                _ if parameter.is_list() => self.list(operands),
                _ => match operands.split_off_first() {
                    Some(&operand) => self.cast(operand, class),
                    None => self.constant(ABSENT, class),
                },
            });
        }
        if signature.can_fail || builtin.effects().has(Effects::WARNS) {
            self.put_constant(self.runtime_field(layout::LOC), u64::from(self.loc.offset), I32);
        }
        let result = match path {
            Frequency::Common => {
                let (imported, address) = (
                    self.signature_of(builtin),
                    self.constant((ENTRY_POINTS[builtin as usize].native)().addr() as u64, I64),
                );
                let call = self.ins().call_indirect(imported, address, &arguments);
                self.builder.inst_results(call)[0]
            }
            Frequency::Cold => self.call_cold(builtin, &arguments[1..]),
        };
        if signature.can_fail {
            self.leave_if_stopping();
        }
        if signature.result == Type::Bool { self.cast(result, I8) } else { result }
    }

    /// Calls a vector scanning routine directly, with no builtin in between.
    pub fn call_kernel<K>(&mut self, kernel: KernelEntry<K>, state: Value, argument: Value) {
        let mut signature = self.module.make_signature();
        signature.params.extend([clif::AbiParam::new(I64); 2]);
        let (imported, address) =
            (self.builder.import_signature(signature), self.constant(kernel as usize as u64, I64));
        self.ins().call_indirect(imported, address, &[state, argument]);
    }

    fn signature_of(&mut self, builtin: Builtin) -> SigRef {
        *self.signatures.entry(builtin).or_insert_with(|| {
            let parameters = builtin.signature().parameters.iter().map(|parameter| class_of(parameter.of)).collect();
            self.builder.import_signature(
                CallSignature { parameters, result: class_of(builtin.signature().result) }.signature(self.module),
            )
        })
    }

    fn call_compiled(&mut self, id: FuncId, arguments: &[Value]) -> &[Value] {
        let callee = *self.callees.entry(id).or_insert_with(|| self.module.declare_func_in_func(id, self.builder.func));
        let call = self.ins().call(callee, arguments);
        self.builder.inst_results(call)
    }

    /// Calls a builtin through the trampoline that preserves all registers, [`crate::glue::cold_call`].
    fn call_cold(&mut self, builtin: Builtin, arguments: &[Value]) -> Value {
        let words = Address::Stack(self.words, 0);
        for (&argument, position) in arguments.iter().zip(0..) {
            self.put(words.plus(8 * position), argument);
        }

        let given =
            [self.rt, self.constant(ENTRY_POINTS[builtin as usize].by_words as usize as u64, I64), self.address(words)];
        self.call_compiled(self.job.cold_call, &given);
        self.load(class_of(builtin.signature().result), words)
    }

    /// The block to jump to if the current instruction stops the program: a trail if there is a call to report, and
    /// otherwise the unit's `stop` block.
    fn failure(&mut self) -> Block {
        let trail = self.trail();
        self.after_storing_key(trail)
    }

    fn trail(&mut self) -> Block {
        let Some(call) = self.failing_call else { return self.stop };
        // The instructions of one inlined call are translated close together, so only recent trails are searched.
        if let Some(&(_, block)) = self.trails.iter().rev().take(RECENT_TRAILS).find(|(known, _)| *known == call) {
            return block;
        }
        self.trails.push_mut((call, self.builder.create_block())).1
    }

    /// Emits the body of each trail, which reports the calls that have led to a failure.
    pub fn fill_trails(&mut self) {
        for (call, block) in std::mem::take(&mut self.trails) {
            self.builder.switch_to_block(block);
            self.builder.set_cold_block(block);
            for call in std::iter::successors(Some(call), |&call| self.job.function.caller_of(call)) {
                let offset = self.constant(u64::from(call.offset), I64);
                self.call(Builtin::NoteCall, Site::default(), &[offset], Frequency::Cold);
            }
            let stop = self.stop;
            self.ins().jump(stop, &[]);
        }
    }

    fn leave_if_stopping(&mut self) {
        let stopping = self.load(I8, self.runtime_field(layout::STOPPING));
        let (stop, next) = (self.failure(), self.block_alike());
        let Some(restart) = self.restart.filter(|_| self.may_run_next) else {
            self.ins().brif(stopping, stop, &[], next, &[]);
            return self.enter(next);
        };
        let catch = self.builder.create_block();
        self.builder.set_cold_block(catch);
        self.ins().brif(stopping, catch, &[], next, &[]);
        self.enter(catch);
        let is_next = self.call(Builtin::CatchNext, Site::default(), &[], Frequency::Common);
        self.ins().brif(is_next, restart, &[], stop, &[]);
        self.enter(next);
    }

    /// The header of the record loop, if the unit has that loop, and a function of the program may run `next`.
    pub fn header_for_next(&self) -> Option<BlockId> {
        let (program, entry, Unit::Function(id) | Unit::Loop(id, _)) =
            (self.job.context.program, self.job.function.block(BlockId(0)), self.job.unit);
        let Terminator::Jump(header, None) = entry.terminator else { return None };
        let runs_next =
            |function: &Function| function.insts().any(|inst| matches!(inst.op, Op::Builtin(Builtin::Next, ..)));
        let has_loop = program.rules.main == Some(id) && entry.insts.is_empty() && self.job.order.contains(&header);
        (has_loop && program.functions.iter().any(runs_next)).then_some(header)
    }

    /// Emits the block `restart`, which goes on at `header` in the state that a new call of the rules would have there.
    pub fn fill_restart(&mut self, restart: Block, header: BlockId) {
        self.builder.switch_to_block(restart);
        self.reset_variables();
        let header = self.block(header);
        self.ins().jump(header, &[]);
    }

    /// Calls one of the program's functions. A compiled callee is called directly. Any other is called through the
    /// instance's table of addresses, or through the interpreter for as long as the table has no address for it.
    pub fn call_function(&mut self, inst: &Inst, callee: FunctionId, operands: &[Temp]) -> Value {
        let call_signature = CallSignature::of(self.job.context.summary, callee);
        let result = if let Some(target) = self.job.targets[callee.index()] {
            let arguments = self.arguments(callee, &call_signature, operands);
            let result = self.call_compiled(target, &arguments)[0];
            self.leave_if_stopping();
            result
        } else {
            let (fork, table) =
                (self.fork(call_signature.result, Frequency::Common), self.runtime_word(layout::FUNCTION_ADDRESSES));
            let address = self.load(I64, Address::Register(table, 8 * callee.0 as i32));
            self.require(address, fork.slow);
            let (arguments, signature) = (
                self.arguments(callee, &call_signature, operands),
                self.builder.import_signature(call_signature.signature(self.module)),
            );
            let call = self.ins().call_indirect(signature, address, &arguments);
            let result = self.builder.inst_results(call)[0];
            self.leave_if_stopping();
            self.join(fork, result, |this, path| {
                let mut arguments = vec![this.constant(u64::from(callee.0), I64)];
                arguments.extend(operands.iter().map(|&operand| this.value(operand)));
                this.call(Builtin::CallByNumber, Site::default(), &arguments, path)
            })
        };
        self.refresh_after(&inst.op);
        result
    }

    /// The arguments for the machine code of `callee`: the runtime, the operands, and the initial value of each omitted
    /// parameter.
    fn arguments(&mut self, callee: FunctionId, call_signature: &CallSignature, operands: &[Temp]) -> Vec<Value> {
        let locals = &self.job.context.program.function(callee).locals;
        let mut arguments = vec![self.rt];
        for (position, &class) in call_signature.parameters.iter().enumerate() {
            arguments.push(match operands.get(position) {
                Some(&operand) => self.value_as(operand, class),
                None => self.constant(Val::from(locals[position].first_value()).word(), class),
            });
        }
        arguments
    }

    /// Emits a check for stack overflow. Only a function that makes calls needs the check, since the interpreter checks
    /// for itself.
    pub fn check_stack(&mut self) {
        let calls = self.job.function.insts().any(|inst| matches!(inst.op, Op::Call(..)));
        if calls && matches!(self.job.unit, Unit::Function(_)) {
            let (pointer, limit) =
                (self.ins().get_stack_pointer(I64), self.load(I64, self.runtime_field(layout::STACK_LIMIT)));
            let room = self.ins().icmp(IntCC::UnsignedGreaterThan, pointer, limit);
            self.require_or_fail(room, Builtin::TooDeep, &[]);
        }
    }

    /// Leaves the unit if the run has been cancelled. Emits nothing for a run that cannot be cancelled.
    pub fn check_cancellation(&mut self) {
        if self.job.context.modes.is_cancellable {
            let address = self.runtime_word(layout::CANCELLATION);
            // The load is atomic because Cranelift could hoist a plain load out of the loop.
            let flag = self.ins().atomic_load(I8, TRUSTED, address);
            let goes_on = self.ins().icmp_imm_u(IntCC::Equal, flag, 0);
            self.require_or_fail(goes_on, Builtin::Cancelled, &[]);
        }
    }

    /// Continues if `condition` holds. Otherwise calls `builtin`, which must be sure to report an error, and leaves the
    /// unit.
    pub fn require_or_fail(&mut self, condition: Value, builtin: Builtin, operands: &[Value]) {
        let (failure, next) = (self.builder.create_block(), self.builder.create_block());
        self.builder.set_cold_block(failure);
        self.ins().brif(condition, next, &[], failure, &[]);
        self.enter(failure);
        self.call(builtin, Site::default(), operands, Frequency::Cold);
        let stop = self.failure();
        self.ins().jump(stop, &[]);
        self.enter(next);
    }
}
