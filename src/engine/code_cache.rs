//! The code cache holds the machine code of one program, which all instances of the program share.
//!
//! Machine code is specialised to the settings of a run and to the kinds of value in its globals, so code compiled for
//! one instance may be wrong for another. The cache therefore files code under its assumptions, at two levels:
//!
//! - The [`Premises`] are fixed before a run starts. Each distinct set has its own [`Version`].
//! - Each compilation, or [`Batch`], records the kinds that each global held then or could still come to hold. Those
//!   sets narrow as a run goes on.
//!
//! For example, suppose that `total` starts unset, and is only ever assigned numbers:
//!
//! ```text
//! batch 0, compiled while total is unset       allows total: unset or number
//! batch 1, compiled once total is a number     allows total: number
//! ```
//!
//! An instance whose `total` is a number may use both batches. An instance whose `total` is still unset may use only
//! batch 0, and any further code that it needs at that point goes into another [`Module`].
//!
//! Invariant: within a [`Module`], each batch allows no more kinds than the batch before it. Code calls the code of
//! earlier batches directly, so an instance that may use a batch may also use everything that the batch calls.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use jitawk_ir::analysis::types::observed::Observed;
use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_ir::{FunctionId, GlobalId, Program};
use jitawk_jit::{Code, Compiler, Knowledge, Listing, Modes, Unit, Warmth};
use jitawk_runtime::value::Kinds;

/// The most versions that a cache keeps. To make room the oldest is dropped, and is freed once its instances have
/// ended.
const MOST_VERSIONS: usize = 16;

/// The assumptions of machine code that hold for the whole of a run.
#[derive(PartialEq)]
pub struct Premises {
    pub start: Start,
    pub modes: Modes,
    pub sizes: jitawk_runtime::instance::ConstantArea,
}

/// The versions of a program's code, one for each set of premises. Any thread may use it.
#[derive(Default)]
pub struct CodeCache {
    versions: Mutex<Vec<Arc<Version>>>,
}

/// The inferred types and the code for one set of premises. Its code may be called for as long as it lives.
pub struct Version {
    pub premises: Premises,
    summary: OnceLock<Summary>,
    modules: Mutex<Vec<Module>>,
}

/// One compiler, and the batches of code that it has produced, oldest first.
struct Module {
    compiler: Compiler,
    batches: Vec<Batch>,
    /// Whether the compiler has failed, and must not be used again.
    is_broken: bool,
}

/// The code of one compilation.
struct Batch {
    /// What each global may hold, whenever the code runs.
    allowed: Vec<Kinds>,
    units: Vec<(Unit, Code)>,
    inlined: Vec<FunctionId>,
}

/// What an instance wants compiled.
pub struct Request {
    pub units: Vec<Unit>,
    /// The kind of value that each of the instance's globals holds at this moment.
    pub now: Vec<Kinds>,
    /// The kinds that the instance's interpreter has seen. Code suits any instance whatever they were.
    pub observed: Observed,
    /// For each function, whether it is worth inlining, or compiling along with a caller.
    pub warmth: Vec<Warmth>,
    pub listing: Option<Listing>,
}

/// The code that was asked for, and any more that the instance may use from now on.
#[derive(Default)]
pub struct CompileResult {
    pub units: HashMap<Unit, Code>,
    /// The functions that have been inlined into their callers.
    pub inlined: Vec<FunctionId>,
    /// The listing of what was compiled for this request.
    pub listing: String,
}

impl CodeCache {
    /// The version for `premises`. It is new and empty unless an earlier instance had the same premises.
    pub fn version(&self, premises: Premises) -> Arc<Version> {
        let mut versions = self.versions.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = versions.iter().find(|version| version.premises == premises) {
            return Arc::clone(known);
        }
        if versions.len() == MOST_VERSIONS {
            versions.remove(0);
        }
        let version = Arc::new(Version { premises, summary: OnceLock::new(), modules: Mutex::default() });
        versions.push(Arc::clone(&version));
        version
    }
}

impl Batch {
    fn allows(&self, now: &[Kinds]) -> bool {
        now.iter().zip(&self.allowed).all(|(held, &allowed)| held.within(allowed))
    }
}

impl Module {
    /// All the code that is valid for an instance whose globals hold the kinds in `now`. By the invariant, the valid
    /// batches are a prefix of the list.
    fn result(&self, now: &[Kinds]) -> CompileResult {
        let mut result = CompileResult::default();
        for batch in &self.batches[..self.batches.partition_point(|batch| batch.allows(now))] {
            result.units.extend(batch.units.iter().copied());
            result.inlined.extend(&batch.inlined);
        }
        result
    }

    /// Whether a batch compiled for the kinds in `now` can be appended without breaking the invariant.
    fn can_grow_for(&self, now: &[Kinds]) -> bool {
        !self.is_broken && self.batches.last().is_none_or(|last| last.allows(now))
    }
}

impl Version {
    /// The results of type inference, which the first instance to ask has to wait for.
    pub fn summary(&self, program: &Program) -> &Summary {
        self.summary.get_or_init(|| Summary::new(program, &self.premises.start))
    }

    /// Whether the cost of inference has been paid.
    pub fn is_inferred(&self) -> bool {
        self.summary.get().is_some()
    }

    /// Finds the requested code in the cache, or else compiles it. Other instances that ask meanwhile are blocked,
    /// since they mostly want the same code.
    pub fn obtain(&self, program: &Program, request: &Request) -> Result<CompileResult, String> {
        let Request { ref units, ref now, ref observed, ref warmth, listing } = *request;
        let summary = self.summary(program);
        let mut modules = self.modules.lock().unwrap_or_else(PoisonError::into_inner);
        let is_enough = |result: &CompileResult| units.iter().all(|unit| result.units.contains_key(unit));
        if let Some(result) = modules.iter().map(|module| module.result(now)).find(is_enough) {
            return Ok(result);
        }
        let position = modules.iter().position(|module| module.can_grow_for(now)).unwrap_or(modules.len());
        if position == modules.len() {
            modules.push(Module { compiler: Compiler::new(program, listing)?, batches: Vec::new(), is_broken: false });
        }
        let module = &mut modules[position];
        let context = Knowledge {
            program,
            sizes: self.premises.sizes,
            summary,
            now,
            observed,
            modes: self.premises.modes,
            warmth,
        };
        // The flag stays set if the compiler fails or panics.
        module.is_broken = true;
        let units = module.compiler.compile(context, units)?;
        module.is_broken = false;
        let allowed = (0..now.len()).map(|index| summary.global(GlobalId::new(index), now)).collect();
        module.batches.push(Batch { allowed, units, inlined: std::mem::take(&mut module.compiler.inlined) });
        Ok(CompileResult { listing: std::mem::take(&mut module.compiler.text), ..module.result(now) })
    }
}

#[cfg(test)]
mod tests {
    use jitawk_ir::testing::read;
    use jitawk_runtime::instance::{ConstantArea, global_offset};

    use super::*;

    fn program() -> Program {
        read("function f()\nb0:\nt0 = load total\nt1 = to_number t0\nstore total, t1\nreturn t1")
    }

    fn premises(program: &Program, utf8: bool) -> Premises {
        let globals = program.globals.len();
        Premises {
            start: Start { globals: vec![Kinds::UNSET; globals], operands: vec![Kinds::NONE; globals] },
            modes: Modes { utf8, posix: false, calls_for_records: false, trims_returns: false, is_cancellable: false },
            sizes: ConstantArea { start: global_offset(globals), texts: 0, sites: 0, inline_caches: 0 },
        }
    }

    /// The address of the code for the function, for an instance in which `total` holds `held`.
    fn address(version: &Version, program: &Program, held: Kinds) -> usize {
        let (unit, mut now) = (Unit::Function(FunctionId(0)), vec![Kinds::UNSET; program.globals.len()]);
        *now.last_mut().unwrap() = held;
        let request = Request {
            units: vec![unit],
            now,
            observed: Observed::default(),
            warmth: vec![Warmth::Warm],
            listing: None,
        };
        version.obtain(program, &request).unwrap().units[&unit].direct_address()
    }

    #[test]
    fn code_is_shared_with_an_instance_that_has_narrower_kinds_but_not_with_one_that_has_wider() {
        let program = program();
        let is_shared = |first: Kinds, second: Kinds| {
            let version = CodeCache::default().version(premises(&program, true));
            address(&version, &program, first) == address(&version, &program, second)
        };
        assert!(is_shared(Kinds::UNSET, Kinds::NUMBER));
        assert!(!is_shared(Kinds::NUMBER, Kinds::UNSET));
    }

    #[test]
    fn each_set_of_premises_has_one_version() {
        let (program, cache) = (program(), CodeCache::default());
        let [first, other, again] = [true, false, true].map(|utf8| cache.version(premises(&program, utf8)));
        assert!(Arc::ptr_eq(&first, &again) && !Arc::ptr_eq(&first, &other));
    }
}
