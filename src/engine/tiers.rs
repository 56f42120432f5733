//! Tiering: decides when a function or a loop is hot enough to compile, and records the machine code that one instance
//! uses.
//!
//! Compiling takes longer than the whole of a short run, and nobody knows in advance how long a run will be. So all
//! code starts in the interpreter, and is compiled once interpreting it has cost about as much as compiling it will.
//! Whatever happens next, the time lost against the better choice is then bounded.
//!
//! A *unit* is what is compiled at one go: a function, or a nest of loops. Its *work* is the number of interpreter
//! steps spent in it, and its *cost* is an estimate of the time to compile it, also in steps. The first compilation has
//! a *setup cost* as well, for starting the compiler and inferring the program's types.
//!
//! # Example
//!
//! `BEGIN { for (i = 0; i < n; i++) total += i }` has 17 temporaries. Its loop has 14 IR instructions, and takes 5
//! steps for each iteration.
//!
//! ```text
//! cost of the loop    40,000 + 30 * 17 + 2,000 * 14  =   68,510 steps
//! setup cost         300,000 + 30 * 17               =  300,510 steps
//! threshold                                             369,020 steps, or about 74,000 iterations
//! ```
//!
//! With `--threads 1` and `n` = 1,000, nothing is inferred or compiled. With `n` = 1,000,000, the loop is compiled
//! after about 74,000 iterations, and the interpreter enters the machine code at the loop's header (on-stack
//! replacement). The setup cost has then been paid, so a later loop of the same cost needs only 68,510 steps.
//!
//! # The rule
//!
//! A unit is hot when its own work has reached its cost, and the work of the whole program has reached that cost plus
//! any unpaid setup cost. Three things move the threshold:
//!
//! - A background thread. If another core can compile while interpreting goes on, the unit's cost is divided by
//!   [`BACKGROUND_DIVISOR`], though the setup cost is not. The loop above is handed over after about 61,000 iterations.
//! - A forecast. When the record loop has reached an eighth of its threshold, the sizes of the input files tell how
//!   much work is still to come. If at least [`AMPLE_INPUT`] times as much input is ahead as has been read, all
//!   thresholds fall to an eighth, and otherwise they double. Input of unknown size, such as a pipe, changes nothing.
//! - A better entry point. An inner loop waits a little for its outermost loop, and a loop waits much longer if its
//!   function is likely to be compiled whole. See [`Tiers::loop_code`].
//!
//! A forecast can be wrong, as when the program exits early. So the run itself waits for the compiler ahead of time
//! only within its *credit*: an [`ALLOWANCE`] plus the work done so far, less the cost of all that has been compiled.
//!
//! `--jit-threshold` replaces all of this by a fixed amount of work.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashSet;
use std::sync::Arc;

use jitawk_ir::analysis::types::observed::Observed;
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

/// How much may be spent on compiling before any work has paid for it. It is about five milliseconds.
const ALLOWANCE: u64 = 1_500_000;

/// A whole cost, in the eighths by which thresholds are scaled.
const WHOLE: u64 = 8;

/// The forecast finds compiling worthwhile if the input ahead is at least this many times the input already read.
const AMPLE_INPUT: f64 = 10.0;

/// What a unit's cost is divided by when a background thread does the compiling.
const BACKGROUND_DIVISOR: u64 = 12;

/// The counters of one function or loop, and its machine code once it has any.
#[derive(Default)]
struct Heat {
    /// The steps interpreted so far. All the loops of a nest add to the counter of the outermost.
    work: Cell<u64>,
    /// The value of `work` at the last request to the background thread. The difference is the recent work.
    earlier_work: Cell<u64>,
    /// The estimated cost of compiling the function or the nest, in steps.
    cost: u64,
    code: Cell<Option<Code>>,
}

struct FunctionHeat {
    whole: Heat,
    /// One entry for each loop, by its position in the function. An inner loop uses only its `code`.
    loops: Vec<Heat>,
    /// Whether the function may be compiled whole. The record loop is compiled as a loop instead, and so is each
    /// section of a function that region splitting has cut up.
    is_one_unit: bool,
    /// How many calls of the function have been interpreted to their end.
    returns: Cell<u64>,
}

/// How much each function and loop of one instance has been interpreted, and the machine code that each has.
pub struct Tiers {
    functions: Vec<FunctionHeat>,
    pub observed: Observed,
    enabled: Cell<bool>,
    /// `--jit-threshold`: the work at which any unit is hot, whatever its cost.
    fixed_threshold: Option<u64>,
    /// The one-off cost of starting the compiler and inferring types. It is 0 once that cost has been paid.
    setup_cost: Cell<u64>,
    /// The work of all functions and loops together, which is what pays for `setup_cost`.
    total_work: Cell<u64>,
    /// The cost of all the units that have been compiled.
    spent: Cell<u64>,
    /// Scales every threshold, in eighths: 8 at first, 1 if much work is expected, and 16 if little is.
    threshold_eighths: Cell<u64>,
    has_forecast: Cell<bool>,
    /// [`BACKGROUND_DIVISOR`] for as long as a background thread may do the compiling, and otherwise 1.
    threshold_divisor: Cell<u64>,
    /// The background thread, which is started when first needed. It is `None` if none can be used.
    background: OnceCell<Option<Background>>,
    /// Whether the background thread has a request whose answer has not been collected. There is at most one.
    is_waiting: Cell<bool>,
    cache: Arc<CodeCache>,
    /// This instance's entry in the code cache. Holding it keeps the machine code in `functions` alive.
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
    /// Whether to compile the whole function in preference to its loop `nest`. That is so if the function is called
    /// repeatedly, and costs at most three times as much to compile as the nest.
    fn is_preferred_to(&self, nest: &Heat) -> bool {
        self.is_one_unit && self.returns.get() > 1 && self.whole.cost <= 3 * nest.cost
    }

    fn new(function: &Function, is_record_loop: bool) -> FunctionHeat {
        // Compiling any unit infers the types of its whole function again.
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
            is_one_unit: !is_record_loop && !function.has_sections(),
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
            observed: Observed::default(),
            total_work: Cell::new(0),
            spent: Cell::new(0),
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

    /// Selects the version of the cached code that matches `premises`. If another instance has already inferred that
    /// version's types, there is no setup cost to pay.
    pub fn begin(&self, premises: Premises) {
        if self.version.get_or_init(|| self.cache.version(premises)).is_inferred() {
            self.setup_cost.set(0);
        }
    }

    /// Lowers the thresholds to an eighth of the costs, and stops using the background thread. This is for a run on
    /// several threads: megabytes of input are known to be on their way, and every core is busy with them.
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

    /// What the machine code assumes about the globals at the start of the run.
    pub fn start(&self) -> &Start {
        &self.version().premises.start
    }

    /// What type inference proves about the program. Inference runs on the first call.
    pub fn summary(&self, program: &Program) -> &Summary {
        self.version().summary(program)
    }

    fn credit(&self) -> u64 {
        (ALLOWANCE + self.total_work.get()).saturating_sub(self.spent.get())
    }

    /// Whether the work in `heat` has reached `share` eighths of its threshold. Each unit pays its own cost, but all
    /// units together pay the setup cost, so a program whose work is spread over many functions waits no longer than
    /// any other.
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
            && (threshold_divisor > 1 || share < WHOLE || heat.cost <= heat.work.get().max(self.credit()))
    }

    /// Records that an interpreted call of `function` has ended, and adds `work` steps to the function's work.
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

    /// Installs any code that the background thread has finished. Returns whether no compilation is under way.
    #[inline]
    fn is_idle(&self, rt: &Runtime) -> bool {
        if self.is_waiting.get() {
            self.collect(rt, Background::poll);
        }
        !self.is_waiting.get()
    }

    /// Waits for any code that the background thread is compiling, and installs it.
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

    /// Adds `work` steps to the nest that contains loop `position` of `function`, and has the nest compiled if it is
    /// hot. Returns the machine code that is entered at this loop's header, if there is any yet.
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
        // If the function is likely to be compiled whole, its loops wait 8 times as long. Code entered at the outermost
        // header is better than code entered at an inner one, so an inner loop waits a quarter longer.
        let share = if heat.is_preferred_to(nest) {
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

    /// Judges from the size of the remaining input whether compiling will pay, and scales the thresholds to suit. It is
    /// called once, when the record loop has reached an eighth of its threshold.
    #[cold]
    fn forecast(&self, rt: &Runtime) {
        self.has_forecast.set(true);
        if let Some(times_as_much) = rt.input.input_ahead(&rt.vars) {
            self.threshold_eighths.set(if times_as_much >= AMPLE_INPUT { 1 } else { 2 * WHOLE });
        }
    }

    /// Compiles `unit` on this thread, or else asks the background thread for the [most
    /// rewarding](Self::most_rewarding) unit. If there can be no such thread, `unit` has to reach the undivided
    /// threshold first.
    #[cold]
    fn compile_hot(&self, program: &Arc<Program>, rt: &Runtime, unit: Unit) {
        let request = |unit: Unit| {
            if let Unit::Loop(..) = unit {
                let nest = self.heat_of(program, unit);
                nest.work.set(0);
                nest.earlier_work.set(0);
            }
            let mut credit = self.credit().saturating_sub(self.heat_of(program, unit).cost);
            let warmth = self.functions.iter().map(|heat| self.warmth(heat, &mut credit)).collect();
            Request {
                units: vec![unit],
                now: kinds_now(program, rt),
                observed: self.observed.clone(),
                warmth,
                listing: None,
            }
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

    /// Chooses what the background thread compiles next: of `hot` and the other hot functions, the unit that has done
    /// the most work for its cost since the last request. A large unit would otherwise keep a small and much hotter one
    /// waiting.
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

    /// Tells the compiler how to treat a function that is called from the unit being compiled.
    ///
    /// A callee that has run may be inlined. It is compiled along with its caller if it has done a sixteenth of the
    /// work that would make it hot, or a quarter of a fixed threshold, for as long as the `credit` lasts. The
    /// background thread does not compile callees on those grounds, since the caller's code would have to wait for
    /// them.
    fn warmth(&self, FunctionHeat { whole, is_one_unit, .. }: &FunctionHeat, credit: &mut u64) -> Warmth {
        let enough = self
            .fixed_threshold
            .map_or(whole.cost * self.threshold_eighths.get() / (16 * WHOLE), |threshold| threshold / 4);
        match whole.work.get() {
            _ if whole.code.get().is_some() => Warmth::Warm,
            _ if !is_one_unit => Warmth::Cold,
            0 => Warmth::Cold,
            work if work < enough || self.threshold_divisor.get() > 1 => Warmth::HasRun,
            work if self.fixed_threshold.is_none() && whole.cost > work.max(*credit) => Warmth::HasRun,
            _ => {
                *credit = credit.saturating_sub(whole.cost);
                Warmth::Warm
            }
        }
    }

    /// Compiles every function. Returns the listing, if one is wanted.
    pub fn compile_all(&self, program: &Program, rt: &Runtime, listing: Option<Listing>) -> Result<String, String> {
        let units: Vec<Unit> = program.function_ids().map(Unit::Function).collect();
        let request = Request {
            warmth: vec![Warmth::Warm; units.len()],
            units,
            now: kinds_now(program, rt),
            observed: Observed::default(),
            listing,
        };
        let result = self.version().obtain(program, &request)?;
        self.install(rt, &result);
        Ok(result.listing)
    }

    /// Installs the compiled code. After a failure, nothing more is compiled and the interpreter carries on.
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
                    // SAFETY: the cache has found the code valid for this instance, whose engine keeps its version
                    // alive.
                    unsafe { rt.set_function_address(function.index(), code.direct_address()) };
                    &self.functions[function.index()].whole
                }
                Unit::Loop(function, position) => &self.functions[function.index()].loops[position as usize],
            };
            if heat.code.replace(Some(code)).is_none() {
                self.spent.update(|spent| spent + heat.cost);
            }
            compiled.insert(unit);
        }
        compiled.extend(result.inlined.iter().copied().map(Unit::Function));
        self.setup_cost.set(0);
    }
}
