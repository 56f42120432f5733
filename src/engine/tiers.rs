//! Decides when code is hot, and keeps track of the compiled code that one instance uses.
//!
//! Code is compiled once interpreting it has cost a fraction of what compiling it will. Whatever
//! happens next, the time lost against the better choice is then bounded. For the rules, the size of
//! the files tells what will happen next. Where another core can do the compiling, it starts sooner.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashSet;
use std::sync::Arc;

use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_ir::{Block, Function, FunctionId, Program};
use jitawk_jit::{Code, Listing, Unit, Warmth};
use jitawk_runtime::Runtime;
use jitawk_runtime::value::Kinds;

use super::Executable;
use super::background::Background;
use super::code_cache::{CodeCache, CompileResult, Premises, Request, Version};
use crate::settings::{JitMode, Settings};

// Costs, in steps of the interpreter. `docs/performance.md` says how they were chosen.
/// The first use of the compiler, which is mostly page faults.
const COST_OF_STARTING: u64 = 300_000;

const COST_OF_A_UNIT: u64 = 40_000;

const COST_PER_COMPILED_INSTRUCTION: u64 = 2_000;

const COST_PER_INFERRED_INSTRUCTION: u64 = 30;

/// Shares of a cost are counted in eighths.
const WHOLE: u64 = 8;

/// With so many times as much input ahead as has cost an eighth, compiling pays.
const AMPLE_INPUT: f64 = 10.0;

/// How many times as soon code is handed to another core.
const BACKGROUND_DIVISOR: u64 = 12;

#[derive(Default)]
struct Heat {
    work: Cell<u64>,
    /// How much of that had been done when something was last handed to another core.
    earlier_work: Cell<u64>,
    /// What compiling it would cost.
    cost: u64,
    code: Cell<Option<Code>>,
}

struct FunctionHeat {
    whole: Heat,
    loops: Vec<Heat>,
    /// Whether it may be compiled as a function. The record loop is compiled as a loop, and so is each section.
    is_one_unit: bool,
    /// How many of its calls have been interpreted to their end.
    returns: Cell<u64>,
}

/// How much each function and loop of one instance has been interpreted, and the code that it has got.
pub struct Tiers {
    functions: Vec<FunctionHeat>,
    enabled: Cell<bool>,
    fixed_threshold: Option<u64>,
    /// What must be paid once before anything is compiled, and then 0.
    setup_cost: Cell<u64>,
    /// The work of all the code together, which is what pays for that.
    total_work: Cell<u64>,
    /// The share of the cost, in eighths, that is spent interpreting first.
    threshold_eighths: Cell<u64>,
    has_forecast: Cell<bool>,
    /// [`BACKGROUND_DIVISOR`] for as long as another core may do the compiling, and otherwise 1.
    threshold_divisor: Cell<u64>,
    background: OnceCell<Option<Background>>,
    /// Whether that has a request in hand.
    is_waiting: Cell<bool>,
    cache: Arc<CodeCache>,
    /// It keeps the code in `functions` alive.
    version: OnceCell<Arc<Version>>,
    /// What has been compiled, and why compiling was given up, for `--explain`.
    pub compiled: RefCell<HashSet<Unit>>,
    pub failure: RefCell<Option<String>>,
}

/// The kind of value that each global holds at this moment.
pub fn kinds_now(program: &Program, rt: &Runtime) -> Vec<Kinds> {
    (0..program.globals.len()).map(|index| rt.vars.globals[index].get().kind()).collect()
}

impl FunctionHeat {
    /// Whether a loop is better left until its function is compiled, as that is called again and again.
    fn serves_for(&self, nest: &Heat) -> bool {
        self.is_one_unit && self.returns.get() > 1 && self.whole.cost <= 3 * nest.cost
    }

    fn new(function: &Function, is_record_loop: bool) -> FunctionHeat {
        // Each unit has the whole of its function inferred again.
        let overhead = COST_OF_A_UNIT + COST_PER_INFERRED_INSTRUCTION * function.types.len() as u64;
        let heat = |blocks: &[Block]| {
            let size: usize = blocks.iter().map(|block| block.insts.len()).sum();
            Heat { cost: overhead + COST_PER_COMPILED_INSTRUCTION * size as u64, ..Heat::default() }
        };
        let loops = function.loops.iter().zip(0..).map(|(found, position)| {
            heat(if found.outermost == position {
                &function.blocks[found.header.index()..found.end.index()]
            } else {
                &[]
            })
        });
        FunctionHeat {
            whole: heat(&function.blocks),
            loops: loops.collect(),
            returns: Cell::new(0),
            is_one_unit: !is_record_loop && !function.is_divided(),
        }
    }
}

impl Tiers {
    /// Starts with everything cold. Nothing is inferred or compiled yet.
    pub fn new(executable: &Executable, settings: &Settings) -> Tiers {
        let program = &executable.program;
        let heat_of = |id: FunctionId| FunctionHeat::new(program.function(id), program.rules.main == Some(id));
        let size: usize = program.functions.iter().map(|function| function.types.len()).sum();
        let functions = program.function_ids().map(heat_of).collect();
        let is_alone = settings.threads == Some(1) || settings.jit_threshold.is_some();
        Tiers {
            setup_cost: Cell::new(COST_OF_STARTING + COST_PER_INFERRED_INSTRUCTION * size as u64),
            total_work: Cell::new(0),
            threshold_divisor: Cell::new(if is_alone { 1 } else { BACKGROUND_DIVISOR }),
            background: OnceCell::new(),
            is_waiting: Cell::new(false),
            functions,
            enabled: Cell::new(settings.jit == JitMode::Auto),
            fixed_threshold: settings.jit_threshold,
            threshold_eighths: Cell::new(WHOLE),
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

    /// Makes code hot sooner, because megabytes of input are known to be on their way, and every core is busy with them.
    pub fn expect_much_work(&self) {
        self.threshold_divisor.set(1);
        self.threshold_eighths.set(1);
        self.has_forecast.set(true);
    }

    /// Whether the run has chosen its version of the code, which `start` and `summary` need.
    pub fn has_begun(&self) -> bool {
        self.version.get().is_some()
    }

    fn version(&self) -> &Arc<Version> {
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

    /// Whether the work done has reached `share` eighths of what compiling waits for. Each unit pays for itself, and all
    /// pay for the setup, so a program whose work is spread over many functions waits no longer than any other.
    #[inline]
    fn is_hot(&self, heat: &Heat, share: u64) -> bool {
        if !self.enabled.get() {
            return false;
        }
        if let Some(threshold) = self.fixed_threshold {
            return heat.work.get() >= threshold;
        }
        let threshold_divisor = self.threshold_divisor.get();
        let pays = |work: u64, cost: u64| {
            work * threshold_divisor >= cost * share * self.threshold_eighths.get() / (WHOLE * WHOLE)
        };
        pays(heat.work.get(), heat.cost)
            && pays(self.total_work.get(), heat.cost + threshold_divisor * self.setup_cost.get())
    }

    /// Counts a call of `function` that has ended, and adds to its work, which is what makes it hot.
    #[inline]
    pub fn count_work(&self, function: FunctionId, work: u64) {
        let heat = &self.functions[function.index()];
        heat.whole.work.update(|done| done + work);
        self.total_work.update(|done| done + work);
        heat.returns.update(|returns| returns + 1);
    }

    /// The machine code of `function`, compiled now if it has become hot. `None` means to interpret it.
    #[inline]
    pub fn function_code(&self, program: &Arc<Program>, rt: &Runtime, function: FunctionId) -> Option<Code> {
        let FunctionHeat { whole, is_one_unit, .. } = &self.functions[function.index()];
        if whole.code.get().is_none() && self.enabled.get() && self.is_idle(rt) {
            let is_due = *is_one_unit && whole.work.get() > 0 && self.is_hot(whole, WHOLE);
            if is_due && whole.code.get().is_none() {
                self.compile_hot(program, rt, Unit::Function(function));
            }
        }
        whole.code.get()
    }

    /// Takes the code that another core has finished. Returns whether none is being compiled.
    #[inline]
    fn is_idle(&self, rt: &Runtime) -> bool {
        if self.is_waiting.get() {
            self.collect(rt, Background::poll);
        }
        !self.is_waiting.get()
    }

    /// Waits for the code that another core is compiling.
    pub fn settle(&self, rt: &Runtime) {
        if self.is_waiting.get() {
            self.collect(rt, |background| Some(background.wait()));
        }
    }

    #[inline(never)]
    fn collect(&self, rt: &Runtime, take: impl FnOnce(&Background) -> Option<Result<CompileResult, String>>) {
        if let Some(answer) = self.background.get().and_then(Option::as_ref).and_then(take) {
            self.is_waiting.set(false);
            self.accept(rt, answer);
        }
    }

    /// Charges loop `position` with `work`, and gives its code if it has any.
    #[inline]
    pub fn loop_code(
        &self,
        program: &Arc<Program>,
        rt: &Runtime,
        function: FunctionId,
        position: u32,
        work: u64,
    ) -> Option<Code> {
        let (heat, outermost) =
            (&self.functions[function.index()], program.function(function).loops[position as usize].outermost);
        let (entry, nest) = (&heat.loops[position as usize], &heat.loops[outermost as usize]);
        heat.whole.work.update(|done| done + work);
        nest.work.update(|done| done + work);
        self.total_work.update(|done| done + work);
        if !self.has_forecast.get() && program.rules.main == Some(function) && self.is_hot(nest, 1) {
            self.forecast(rt);
        }
        // Code entered at the outer header is better, so an inner one waits a little for it.
        let share = if heat.serves_for(nest) {
            8 * WHOLE
        } else if position == outermost {
            WHOLE
        } else {
            WHOLE + 2
        };
        if self.is_idle(rt) && entry.code.get().is_none() && nest.code.get().is_none() && self.is_hot(nest, share) {
            self.compile_hot(program, rt, Unit::Loop(function, position));
        }
        entry.code.get()
    }

    /// Once an eighth of the cost has been spent, judges whether the rest of the input will repay it.
    #[cold]
    fn forecast(&self, rt: &Runtime) {
        self.has_forecast.set(true);
        if let Some(times_as_much) = rt.input.input_ahead(&rt.vars) {
            self.threshold_eighths.set(if times_as_much >= AMPLE_INPUT { 1 } else { 2 * WHOLE });
        }
    }

    /// Compiles `unit`, or has another core compile what is most worth it.
    #[cold]
    fn compile_hot(&self, program: &Arc<Program>, rt: &Runtime, unit: Unit) {
        let request = |unit: Unit| {
            if let Unit::Loop(..) = unit {
                let nest = self.heat_of(program, unit);
                nest.work.set(0);
                nest.earlier_work.set(0);
            }
            let warmth = self.functions.iter().map(|heat| self.warmth(heat)).collect();
            Request { units: vec![unit], now: kinds_now(program, rt), warmth, listing: None }
        };
        if self.threshold_divisor.get() == 1 {
            return self.accept(rt, self.version().obtain(program, &request(unit)));
        }
        // The child of a `fork` would be left without the thread.
        let is_possible = || rt.options.threads.get() > 1 && !rt.options.may_fork();
        match self
            .background
            .get_or_init(|| is_possible().then(|| Background::start(program, self.version())).flatten())
        {
            Some(background) => {
                background.ask(request(self.most_rewarding(program, unit)));
                self.is_waiting.set(true);
            }
            None => self.threshold_divisor.set(1),
        }
    }

    /// The heat that decides whether `unit` is compiled.
    fn heat_of(&self, program: &Program, unit: Unit) -> &Heat {
        match unit {
            Unit::Function(id) => &self.functions[id.index()].whole,
            Unit::Loop(id, position) => {
                &self.functions[id.index()].loops[program.function(id).loops[position as usize].outermost as usize]
            }
        }
    }

    /// Of `hot` and the functions, the one that has lately done the most work for its cost. A large unit would
    /// otherwise keep a small and much hotter one waiting.
    fn most_rewarding(&self, program: &Program, hot: Unit) -> Unit {
        let reward = |heat: &Heat| heat.work.get().saturating_sub(heat.earlier_work.get()) as f64 / heat.cost as f64;
        let (mut best, mut most) = (hot, reward(self.heat_of(program, hot)));
        for (id, heat) in program.function_ids().zip(&self.functions) {
            let is_wanted = heat.is_one_unit && heat.returns.get() > 1 && heat.whole.code.get().is_none();
            if is_wanted && reward(&heat.whole) > most && self.is_hot(&heat.whole, WHOLE) {
                best = Unit::Function(id);
                most = reward(&heat.whole);
            }
            for each in heat.loops.iter().chain([&heat.whole]) {
                each.earlier_work.set(each.work.get());
            }
        }
        best
    }

    /// A callee comes along if it has done a sixteenth of the work that would make it hot. For another core it does not,
    /// since its caller would have to wait for it.
    fn warmth(&self, FunctionHeat { whole, is_one_unit, .. }: &FunctionHeat) -> Warmth {
        let enough = self
            .fixed_threshold
            .map_or(whole.cost * self.threshold_eighths.get() / (16 * WHOLE), |threshold| threshold / 4);
        match whole.work.get() {
            _ if whole.code.get().is_some() => Warmth::Warm,
            _ if !is_one_unit => Warmth::Cold,
            0 => Warmth::Cold,
            work if work < enough || self.threshold_divisor.get() > 1 => Warmth::HasRun,
            _ => Warmth::Warm,
        }
    }

    /// Compiles every function. Returns the listing, if one is wanted.
    pub fn compile_all(&self, program: &Program, rt: &Runtime, listing: Option<Listing>) -> Result<String, String> {
        let units: Vec<Unit> = program.function_ids().map(Unit::Function).collect();
        let request = Request { warmth: vec![Warmth::Warm; units.len()], units, now: kinds_now(program, rt), listing };
        let result = self.version().obtain(program, &request)?;
        self.install(rt, &result);
        Ok(result.listing)
    }

    fn accept(&self, rt: &Runtime, answer: Result<CompileResult, String>) {
        match answer {
            Ok(result) => self.install(rt, &result),
            Err(problem) => {
                self.enabled.set(false);
                self.failure.replace(Some(problem));
            }
        }
    }

    fn install(&self, rt: &Runtime, result: &CompileResult) {
        let mut compiled = self.compiled.borrow_mut();
        for (&unit, &code) in &result.units {
            let heat = match unit {
                Unit::Function(function) => {
                    // SAFETY: the code has been granted to this instance, whose engine keeps its version alive.
                    unsafe { rt.set_function_address(function.index(), code.direct_address()) };
                    &self.functions[function.index()].whole
                }
                Unit::Loop(function, position) => &self.functions[function.index()].loops[position as usize],
            };
            heat.code.set(Some(code));
            compiled.insert(unit);
        }
        compiled.extend(result.inlined.iter().copied().map(Unit::Function));
        self.setup_cost.set(0);
    }
}
