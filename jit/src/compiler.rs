//! Drives Cranelift. For each [`Unit`], the compiler inlines small calls, infers types, finds induction variables and
//! translates the IR. It also compiles the warm functions that the unit calls, and then makes all the code executable.

use std::mem::ManuallyDrop;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::settings;
use cranelift_codegen::settings::Configurable;
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module};
use jitawk_ir::analysis::induction::InductionVariables;
use jitawk_ir::passes::{inline, lend_arguments};
use jitawk_ir::{BlockId, FunctionId, Op, Program, verify};
use jitawk_runtime::system::process;

use crate::glue::CallSignature;
use crate::knowledge::{Knowledge, Warmth};
use crate::translate::Work;
use crate::{Code, Unit, glue, translate};

/// The form in which compiled code is listed for `--emit`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Clif,
    Assembly,
}

/// Compiles the units of one program. The compiler owns their machine code, and frees that code when it is dropped.
pub struct Compiler {
    /// Freed when the compiler is dropped.
    module: ManuallyDrop<JITModule>,
    context: cranelift_codegen::Context,
    builder: FunctionBuilderContext,
    /// The code of each function of the program, unless it is interpreted.
    targets: Vec<Option<FuncId>>,
    /// See [`glue::cold_call`].
    cold_call: FuncId,
    listing: Option<Listing>,
    /// The listing of all that has been compiled, if a listing was asked for.
    pub text: String,
    /// The functions that have been compiled into their callers.
    pub inlined: Vec<FunctionId>,
}

type Result<T> = std::result::Result<T, String>;

/// Defines [`ROUNDING`], with a C function for each name that calls the method of `f64`.
macro_rules! rounding {
    ($($name:ident $method:ident),*) => {
        [$((stringify!($name), {
            extern "C" fn $name(number: f64) -> f64 {
                number.$method()
            }
            $name
        })),*]
    };
}

/// The functions of the C library that Cranelift may call.
const ROUNDING: [(&str, extern "C" fn(f64) -> f64); 4] =
    rounding!(floor floor, ceil ceil, trunc trunc, nearbyint round_ties_even);

impl Drop for Compiler {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and neither is its code, as `Code` requires.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

impl Compiler {
    /// Sets Cranelift up for this processor. Fails if the processor is not supported, or if no memory can be made
    /// executable.
    pub fn new(program: &Program, listing: Option<Listing>) -> Result<Compiler> {
        if target_lexicon::HOST.pointer_width() != Ok(target_lexicon::PointerWidth::U64) {
            return Err("only 64-bit processors are supported".into());
        }
        // Check first, since Cranelift would panic if memory cannot be made executable.
        process::check_executable_memory().map_err(|error| format!("memory cannot be made executable: {error}"))?;
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in
            [("opt_level", "speed"), ("enable_verifier", verify), ("is_pic", "false"), ("unwind_info", "false")]
        {
            flags.set(name, value).map_err(|error| error.to_string())?;
        }
        if process::NEEDS_STACK_PROBES {
            flags
                .enable("enable_probestack")
                .and(flags.set("probestack_strategy", "inline"))
                .map_err(|error| error.to_string())?;
        }
        let isa =
            cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())?;
        let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
        // A processor without SSE4.1 rounds by a call, and a static executable cannot look the C function up by name.
        builder.symbols(ROUNDING.map(|(name, function)| (name, function as *const u8)));
        // One reservation keeps all code within reach of a relative call.
        let size = (4096 * program.functions.iter().map(|function| function.types.len() + 16).sum::<usize>())
            .clamp(4 << 20, 1 << 30);
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(size).map_err(|error| error.to_string())?));
        let module = JITModule::new(builder);
        let mut compiler = Compiler {
            context: module.make_context(),
            module: ManuallyDrop::new(module),
            builder: FunctionBuilderContext::new(),
            targets: vec![None; program.functions.len()],
            cold_call: FuncId::from_u32(0),
            listing,
            text: String::new(),
            inlined: Vec::new(),
        };
        glue::cold_call(&compiler.module, &mut compiler.context.func, &mut compiler.builder);
        compiler.cold_call = compiler.define(None, None)?;
        Ok(compiler)
    }

    /// Compiles `units` and the warm functions that they call, and returns the code of them all.
    /// After an error, the compiler must not be used again.
    pub fn compile(&mut self, context: Knowledge<'_>, units: &[Unit]) -> Result<Vec<(Unit, Code)>> {
        let mut queue = Vec::new();
        for &unit in units {
            self.enqueue(context, unit, &mut queue)?;
        }
        let mut entries = Vec::new();
        while let Some(&unit) = queue.get(entries.len()) {
            entries.push(self.compile_unit(context, unit, &mut queue)?);
        }
        self.module.finalize_definitions().map_err(|error| error.to_string())?;
        let code = |(unit, entry): (Unit, FuncId)| {
            let target = if let Unit::Function(id) = unit { self.targets[id.index()] } else { None };
            let direct_address = target.map_or(0, |target| self.module.get_finalized_function(target).addr());
            let entry = self.module.get_finalized_function(entry);
            // SAFETY: every entry was built with this signature.
            let entry = unsafe { std::mem::transmute::<*const u8, unsafe extern "C" fn(&mut _, _) -> _>(entry) };
            let borrowed = |id| lend_arguments::borrowed(context.program, context.summary, id);
            let borrows = matches!(unit, Unit::Function(id) if borrowed(id).count() > 0);
            (unit, Code { entry, direct_address, borrows })
        };
        Ok(queue.into_iter().zip(entries).map(code).collect())
    }

    fn enqueue(&mut self, context: Knowledge<'_>, unit: Unit, queue: &mut Vec<Unit>) -> Result<()> {
        if let Unit::Function(id) = unit {
            if self.targets[id.index()].is_some() {
                return Ok(());
            }
            let signature = CallSignature::of(context.summary, id).signature(&self.module);
            let declared = self.module.declare_anonymous_function(&signature).map_err(|error| error.to_string())?;
            self.targets[id.index()] = Some(declared);
        }
        queue.push(unit);
        Ok(())
    }

    /// Compiles one unit, adds its warm callees to `queue`, and returns the entry point that the interpreter calls.
    fn compile_unit(&mut self, context: Knowledge<'_>, unit: Unit, queue: &mut Vec<Unit>) -> Result<FuncId> {
        let (Unit::Function(id) | Unit::Loop(id, _)) = unit;
        let mut function = context.program.function(id).clone();
        let own_blocks = BlockId::new(function.blocks.len());
        let (entry, region) = match unit {
            Unit::Function(_) => (BlockId(0), BlockId(0)..own_blocks),
            Unit::Loop(_, position) => {
                let entered = function.loops[position as usize];
                let outermost = function.loops[entered.outermost as usize];
                (entered.header, outermost.header..outermost.end)
            }
        };
        let within = |block: BlockId| region.contains(&block) || block >= own_blocks;
        self.inlined.extend(inline::run(context.program, context.summary.effects(), &mut function, within, |callee| {
            context.warmth[callee.index()] > Warmth::Cold
        }));
        let order = function.reverse_postorder(entry, within);
        lend_arguments::run(context.program, context.summary, &mut function, &order);
        debug_assert_eq!(verify::function(context.program, &function), Ok(()));
        for position in lend_arguments::borrowed(context.program, context.summary, id) {
            function.locals[position].may_borrow = matches!(unit, Unit::Function(_));
        }
        for inst in order.iter().flat_map(|&block| &function.block(block).insts) {
            if let Op::Call(callee, _) = inst.op
                && context.warmth[callee.index()] == Warmth::Warm
            {
                self.enqueue(context, Unit::Function(callee), queue)?;
            }
        }
        let typing = match unit {
            Unit::Function(_) => context.summary.analyse(context.program, id, &function, context.now),
            Unit::Loop(..) => context.summary.analyse_from(context.program, id, &function, context.now, entry),
        };
        let induction_variables =
            InductionVariables::find(&function, &order, |op, global| context.summary.may_assign(op, global));
        let job = Work {
            context,
            unit,
            function: &function,
            typing: &typing,
            likely: &context.summary.guess(context.program, id, &function, context.now, context.observed),
            induction_variables: &induction_variables,
            order: &order,
            targets: &self.targets,
            cold_call: self.cold_call,
        };
        let call_signature = match unit {
            Unit::Function(_) => CallSignature::of(context.summary, id),
            Unit::Loop(..) => CallSignature { parameters: vec![I64], result: I64 },
        };
        self.context.func.signature = call_signature.signature(&self.module);
        translate::run(job, &mut self.module, &mut self.context.func, &mut self.builder);
        let (Unit::Function(_), Some(declared)) = (unit, self.targets[id.index()]) else {
            return self.define(None, Some(&function.name));
        };
        self.define(Some(declared), Some(&function.name))?;
        glue::entry(&mut self.module, &mut self.context.func, &mut self.builder, declared, &call_signature);
        self.define(None, None)
    }

    /// Compiles the Cranelift function that has been built in `self.context`. If it has a `name`, it is added to the
    /// listing.
    fn define(&mut self, declared: Option<FuncId>, name: Option<&str>) -> Result<FuncId> {
        let id = match declared {
            Some(id) => id,
            None => self
                .module
                .declare_anonymous_function(&self.context.func.signature)
                .map_err(|error| error.to_string())?,
        };
        self.context.set_disasm(self.listing == Some(Listing::Assembly));
        self.module.define_function(id, &mut self.context).map_err(|error| format!("{error:?}"))?;
        if let Some((listing, name)) = self.listing.zip(name) {
            let body = match listing {
                Listing::Clif => self.context.func.display().to_string(),
                Listing::Assembly => {
                    self.context.compiled_code().and_then(|code| code.vcode.clone()).unwrap_or_default()
                }
            };
            self.text += &format!("; {name}\n{body}\n");
        }
        self.module.clear_context(&mut self.context);
        Ok(id)
    }
}
