//! Decides when code is hot, and keeps track of the compiled code that one instance uses.
//!
//! Code is compiled once interpreting it has cost a fraction of what compiling it will. Whatever
//! happens next, the time lost against the better choice is then bounded. For the rules, the size of
//! the files tells what will happen next.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashSet;
use std::sync::Arc;

use jitawk_ir::infer::{Start, Summary};
use jitawk_ir::{FunctionId, Program};
use jitawk_jit::{Code, Listing, Unit};
use jitawk_runtime::Runtime;
use jitawk_runtime::value::Kinds;

use super::Executable;
use super::code_cache::{CodeCache, Premises, Request, Version};
use crate::settings::{JitMode, Settings};

// Costs, in interpreted instructions. `docs/performance.md` says how they were chosen.
/// The first use of the compiler, which is mostly page faults.
const COST_OF_STARTING: u64 = 150_000;
const COST_OF_A_UNIT: u64 = 20_000;
const COST_PER_COMPILED_INSTRUCTION: u64 = 1_000;
const COST_PER_INFERRED_INSTRUCTION: u64 = 20;

/// Shares of a cost are counted in eighths.
const WHOLE: u64 = 8;
/// With so many times as much input ahead as has cost an eighth, compiling pays.
const AMPLE_INPUT: f64 = 10.0;

/// Compile time grows faster than the code does, so anything larger stays interpreted.
const LARGEST_UNIT: u64 = 60_000;

#[derive(Default)]
struct Heat {
    work: Cell<u64>,
    /// How many instructions would be compiled.
    size: u64,
    code: Cell<Option<Code>>,
}

struct FunctionHeat {
    whole: Heat,
    loops: Vec<Heat>,
}

/// How much each function and loop of one instance has been interpreted, and the code that it has got.
pub struct Tiers {
    functions: Vec<FunctionHeat>,
    enabled: Cell<bool>,
    fixed_threshold: Option<u64>,
    /// What must be paid once before anything is compiled, and then 0.
    setup_cost: Cell<u64>,
    /// The share of the cost, in eighths, that is spent interpreting first.
    patience: Cell<u64>,
    has_forecast: Cell<bool>,
    cache: Arc<CodeCache>,
    /// It keeps the code in `functions` alive.
    version: OnceCell<Arc<Version>>,
    /// What has been compiled, and why compiling was given up, for `--explain`.
    pub compiled: RefCell<HashSet<Unit>>,
    pub failure: RefCell<Option<String>>,
}

/// The kind of value that each global holds at this moment.
pub fn kinds_now(program: &Program, rt: &Runtime) -> Vec<Kinds> {
    (0..program.globals.len()).map(|index| rt.globals[index].get().kind()).collect()
}

impl Tiers {
    /// Starts with everything cold. Nothing is inferred or compiled yet.
    pub fn new(executable: &Executable, settings: &Settings) -> Tiers {
        let functions = executable.program.functions.iter().map(|function| {
            let size_of = |found: &jitawk_ir::Loop| {
                function.blocks[found.header.index()..found.end.index()]
                    .iter()
                    .map(|block| block.insts.len() as u64)
                    .sum()
            };
            let loops = function.loops.iter().zip(0..).map(|(found, position)| Heat {
                size: if found.outermost == position { size_of(found) } else { 0 },
                ..Heat::default()
            });
            FunctionHeat {
                whole: Heat { size: function.types.len() as u64, ..Heat::default() },
                loops: loops.collect(),
            }
        });
        let functions: Vec<FunctionHeat> = functions.collect();
        Tiers {
            setup_cost: Cell::new(
                COST_OF_STARTING
                    + COST_PER_INFERRED_INSTRUCTION * functions.iter().map(|heat| heat.whole.size).sum::<u64>(),
            ),
            functions,
            enabled: Cell::new(settings.jit == JitMode::Auto),
            fixed_threshold: settings.jit_threshold,
            patience: Cell::new(WHOLE),
            has_forecast: Cell::new(false),
            cache: Arc::clone(&executable.code),
            version: OnceCell::new(),
            compiled: RefCell::default(),
            failure: RefCell::new(None),
        }
    }

    /// Chooses the code that this instance may use.
    pub fn begin(&self, premises: Premises) {
        if self.version.get_or_init(|| self.cache.version(premises)).is_inferred() {
            self.setup_cost.set(0);
        }
    }

    /// Makes code hot sooner, because megabytes of input are known to be on their way.
    pub fn expect_much_work(&self) {
        self.patience.set(1);
        self.has_forecast.set(true);
    }

    /// Whether the run has chosen its version of the code, which `start` and `summary` need.
    pub fn has_begun(&self) -> bool {
        self.version.get().is_some()
    }

    fn version(&self) -> &Version {
        self.version.get().expect("`begin` comes before the program runs")
    }

    /// What the code takes for granted about the globals at the start of the run.
    pub fn start(&self) -> &Start {
        &self.version().premises.start
    }

    /// What inference proves of the program. It is worked out when first asked for.
    pub fn summary(&self, program: &Program) -> &Summary {
        self.version().summary(program)
    }

    /// Whether the work done has reached `share` eighths of what compiling waits for.
    #[inline]
    fn is_hot(&self, heat: &Heat, share: u64) -> bool {
        let cost = || COST_OF_A_UNIT + COST_PER_COMPILED_INSTRUCTION * heat.size + self.setup_cost.get();
        self.enabled.get()
            && heat.size <= LARGEST_UNIT
            && heat.work.get()
                >= self.fixed_threshold.unwrap_or_else(|| cost() * share * self.patience.get() / (WHOLE * WHOLE))
    }

    /// Adds to the interpreted work of `function`, which is what makes it hot.
    #[inline]
    pub fn count_work(&self, function: FunctionId, work: u64) {
        self.functions[function.index()].whole.work.update(|done| done + work);
    }

    /// The machine code of `function`, compiled now if it has become hot. `None` means to interpret it.
    #[inline]
    pub fn function_code(&self, program: &Program, rt: &Runtime, function: FunctionId) -> Option<Code> {
        let heat = &self.functions[function.index()].whole;
        // The record loop is compiled as a loop, and its function holds nothing else.
        if heat.code.get().is_none()
            && heat.work.get() > 0
            && program.rules.main != Some(function)
            && self.is_hot(heat, WHOLE)
        {
            self.compile_hot(program, rt, Unit::Function(function));
        }
        heat.code.get()
    }

    /// Counts the `work` done since the last loop header, on reaching that of loop `position`.
    #[inline]
    pub fn loop_code(
        &self,
        program: &Program,
        rt: &Runtime,
        function: FunctionId,
        position: u32,
        work: u64,
    ) -> Option<Code> {
        let (loops, outermost) =
            (&self.functions[function.index()].loops, program.function(function).loops[position as usize].outermost);
        let (entry, nest) = (&loops[position as usize], &loops[outermost as usize]);
        self.count_work(function, work);
        nest.work.update(|done| done + work);
        if !self.has_forecast.get() && program.rules.main == Some(function) && self.is_hot(nest, 1) {
            self.forecast(rt);
        }
        // Code entered at the outer header is better, so an inner one waits a little for it.
        if entry.code.get().is_none()
            && nest.code.get().is_none()
            && self.is_hot(nest, if position == outermost { WHOLE } else { WHOLE + 2 })
        {
            self.compile_hot(program, rt, Unit::Loop(function, position));
            nest.work.set(0);
        }
        entry.code.get()
    }

    /// Once an eighth of the cost has been spent, judges whether the rest of the input will repay it.
    #[cold]
    fn forecast(&self, rt: &Runtime) {
        self.has_forecast.set(true);
        if let Some(times_as_much) = rt.input_ahead() {
            self.patience.set(if times_as_much >= AMPLE_INPUT { 1 } else { 2 * WHOLE });
        }
    }

    #[cold]
    fn compile_hot(&self, program: &Program, rt: &Runtime, unit: Unit) {
        // A callee comes along if it has done a sixteenth of the work that would make it hot.
        let is_warm = |callee: FunctionId| {
            let heat = &self.functions[callee.index()].whole;
            heat.code.get().is_some()
                || heat.size <= LARGEST_UNIT
                    && heat.work.get()
                        >= self.fixed_threshold.map_or(
                            heat.size * COST_PER_COMPILED_INSTRUCTION * self.patience.get() / (16 * WHOLE),
                            |_| 1,
                        )
        };
        if let Err(problem) = self.compile(program, rt, &[unit], &is_warm, None) {
            self.enabled.set(false);
            self.failure.replace(Some(problem));
        }
    }

    /// Compiles every function. Returns the listing, if one is wanted.
    pub fn compile_all(&self, program: &Program, rt: &Runtime, listing: Option<Listing>) -> Result<String, String> {
        let units: Vec<Unit> = program.function_ids().map(Unit::Function).collect();
        self.compile(program, rt, &units, &|_| true, listing)
    }

    fn compile(
        &self,
        program: &Program,
        rt: &Runtime,
        units: &[Unit],
        is_warm: &dyn Fn(FunctionId) -> bool,
        listing: Option<Listing>,
    ) -> Result<String, String> {
        let request = Request { units, now: &kinds_now(program, rt), is_warm, listing };
        let grant = self.version().obtain(program, &request)?;
        let mut compiled = self.compiled.borrow_mut();
        for (unit, code) in grant.units {
            let heat = match unit {
                Unit::Function(function) => &self.functions[function.index()].whole,
                Unit::Loop(function, position) => &self.functions[function.index()].loops[position as usize],
            };
            heat.code.set(Some(code));
            compiled.insert(unit);
        }
        compiled.extend(grant.inlined.into_iter().map(Unit::Function));
        self.setup_cost.set(0);
        Ok(grant.listing)
    }
}
