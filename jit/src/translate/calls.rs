//! Calls of builtins and of the program's functions.

use cranelift_codegen::ir as clif;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, SigRef, Value};
use cranelift_module::{FuncId, Module};
use jitawk_ir::{FunctionId, Inst, Op, Site, Temp};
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

const RECENT_TRAILS: usize = 8;

fn class_of(of: Type) -> clif::Type {
    if of == Type::Number { F64 } else { I64 }
}

impl Translator<'_> {
    /// Where the scratch of `site` lies in the instance.
    pub fn scratch(&self, site: Site) -> Address {
        self.runtime_field(self.job.context.sizes.site_offset(site.index()) as i32)
    }

    /// Puts a count and then `values` on the stack, and returns their address.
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

    /// Calls a builtin, and leaves the unit if it stops the program.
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
            Frequency::Plain => {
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

    /// Calls a scanner's kernel at its own address, with no builtin in between.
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

    /// The block that leaves the unit because the instruction in hand has stopped the program.
    fn failure(&mut self) -> Block {
        let Some(call) = self.failing_call else { return self.stop };
        // The instructions of one call come together.
        if let Some(&(_, block)) = self.trails.iter().rev().take(RECENT_TRAILS).find(|(known, _)| *known == call) {
            return block;
        }
        self.trails.push_mut((call, self.builder.create_block())).1
    }

    /// Writes the blocks that note the calls which have led to a failure.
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
        self.ins().brif(stopping, stop, &[], next, &[]);
        self.enter(next);
    }

    /// Calls one of the program's functions: directly if it is compiled, and otherwise through the instance's table,
    /// or until that has its address, through the interpreter.
    pub fn call_function(&mut self, inst: &Inst, callee: FunctionId, operands: &[Temp]) -> Value {
        let shape = CallSignature::of(self.job.context.summary, callee);
        let result = if let Some(target) = self.job.targets[callee.index()] {
            let arguments = self.arguments(callee, &shape, operands);
            let result = self.call_compiled(target, &arguments)[0];
            self.leave_if_stopping();
            result
        } else {
            let (fork, table) =
                (self.fork(shape.result, Frequency::Plain), self.runtime_word(layout::FUNCTION_ADDRESSES));
            let address = self.load(I64, Address::Register(table, 8 * callee.0 as i32));
            self.require(address, fork.slow);
            let (arguments, signature) =
                (self.arguments(callee, &shape, operands), self.builder.import_signature(shape.signature(self.module)));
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

    /// What the machine code of `callee` takes.
    fn arguments(&mut self, callee: FunctionId, shape: &CallSignature, operands: &[Temp]) -> Vec<Value> {
        let locals = &self.job.context.program.function(callee).locals;
        let mut arguments = vec![self.rt];
        for (position, &class) in shape.parameters.iter().enumerate() {
            arguments.push(match operands.get(position) {
                Some(&operand) => self.value_as(operand, class),
                None => self.constant(Val::from(locals[position].first_value()).word(), class),
            });
        }
        arguments
    }

    /// Only a function that calls compiled code needs this; the interpreter checks for itself.
    pub fn check_stack(&mut self) {
        let calls = self.job.function.insts().any(|inst| matches!(inst.op, Op::Call(..)));
        if calls && matches!(self.job.unit, Unit::Function(_)) {
            let (pointer, limit) =
                (self.ins().get_stack_pointer(I64), self.load(I64, self.runtime_field(layout::STACK_LIMIT)));
            let room = self.ins().icmp(IntCC::UnsignedGreaterThan, pointer, limit);
            self.require_or_fail(room, Builtin::TooDeep, &[]);
        }
    }

    /// Leaves the unit if the run has been cancelled. A run that cannot be gets no code for this.
    pub fn check_cancellation(&mut self) {
        if self.job.context.modes.is_cancellable {
            let address = self.runtime_word(layout::CANCELLATION);
            // A plain load could be moved out of the loop.
            let flag = self.ins().atomic_load(I8, TRUSTED, address);
            let goes_on = self.ins().icmp_imm_u(IntCC::Equal, flag, 0);
            self.require_or_fail(goes_on, Builtin::Cancelled, &[]);
        }
    }

    /// Goes on if `condition` holds. Otherwise `builtin` is sure to report an error.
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
