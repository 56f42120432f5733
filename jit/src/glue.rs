//! Defines the calling conventions of machine code, and builds the trampolines that adapt one convention to another.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use jitawk_ir::FunctionId;
use jitawk_ir::analysis::types::Summary;
use jitawk_runtime::value::Kinds;

/// The flags of a load or store that is aligned and cannot trap.
pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// The register class for a value of these kinds: floating-point if the value may be a number and never points to
/// memory, and otherwise integer. Any word fits either class, so the choice only saves moves between the two.
pub fn class_of(kinds: Kinds) -> Type {
    if kinds.meets(Kinds::NUMBER) && !kinds.meets(Kinds::HEAP) { F64 } else { I64 }
}

/// The signature of a function whose first parameter is the runtime.
pub struct CallSignature {
    pub parameters: Vec<Type>,
    pub result: Type,
}

impl CallSignature {
    /// The signature that follows from the kinds inferred for the parameters and the result of `function`.
    pub fn of(summary: &Summary, function: FunctionId) -> CallSignature {
        let parameters = summary.parameters[function.index()].iter().copied().map(class_of).collect();
        CallSignature { parameters, result: class_of(summary.returns[function.index()]) }
    }

    /// The signature in Cranelift's form, with the runtime's address as the first parameter.
    pub fn signature(&self, module: &JITModule) -> Signature {
        let mut signature = module.make_signature();
        signature.params.extend([I64].iter().chain(&self.parameters).map(|&class| AbiParam::new(class)));
        signature.returns.push(AbiParam::new(self.result));
        signature
    }
}

/// Starts the entry block, and returns the function's parameters.
pub fn begin(builder: &mut FunctionBuilder<'_>) -> Vec<Value> {
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    builder.seal_block(block);
    builder.block_params(block).to_vec()
}

/// Builds the trampoline `cold_call(runtime, builtin, words)`, through which rare slow paths call a builtin.
///
/// An ordinary call may overwrite the floating-point registers. So even a call that is almost never made would force
/// the loop around it to keep its numbers on the stack. The trampoline preserves every register instead. It runs the
/// builtin's interpreter entry on the arguments in `words`, and leaves the result in the first word.
pub fn cold_call(module: &JITModule, function: &mut Function, context: &mut FunctionBuilderContext) {
    function.signature =
        Signature { params: vec![AbiParam::new(I64); 3], returns: Vec::new(), call_conv: CallConv::PreserveAll };
    let mut builder = FunctionBuilder::new(function, context);
    let given = begin(&mut builder);
    let signature = builder.import_signature(CallSignature { parameters: vec![I64], result: I64 }.signature(module));
    let call = builder.ins().call_indirect(signature, given[1], &[given[0], given[2]]);
    let result = builder.inst_results(call)[0];
    builder.ins().store(TRUSTED, result, given[2], 0);
    builder.ins().return_(&[]);
    builder.finalize(module.target_config());
}

/// Builds the entry through which the interpreter calls `target`, with its arguments in memory.
pub fn entry(
    module: &mut JITModule,
    function: &mut Function,
    context: &mut FunctionBuilderContext,
    target: FuncId,
    call_signature: &CallSignature,
) {
    function.signature = CallSignature { parameters: vec![I64], result: I64 }.signature(module);
    let target = module.declare_func_in_func(target, function);
    let mut builder = FunctionBuilder::new(function, context);
    let given = begin(&mut builder);
    let mut arguments = vec![given[0]];
    arguments.extend(
        call_signature
            .parameters
            .iter()
            .zip(0..)
            .map(|(&class, at): (_, i32)| builder.ins().load(class, TRUSTED, given[1], 8 * at)),
    );
    let call = builder.ins().call(target, &arguments);
    let mut result = builder.inst_results(call)[0];
    if call_signature.result == F64 {
        result = builder.ins().bitcast(I64, MemFlagsData::new(), result);
    }
    builder.ins().return_(&[result]);
    builder.finalize(module.target_config());
}
