//! The machine code of one program, which all its instances share.
//!
//! Code is filed under what it takes for granted. Some of that is fixed before a run: the [`Premises`]. The rest
//! is what each global could still come to hold when the code was compiled, which narrows as a run goes on.
//!
//! Invariant: within a [`Module`], each batch allows no more than the one before. Code calls that of earlier
//! batches directly, so an instance that may use a batch may use all that it calls.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_ir::{FunctionId, GlobalId, Program};
use jitawk_jit::{Code, Compiler, Knowledge, Listing, Modes, Unit, Warmth};
use jitawk_runtime::value::Kinds;

/// Beyond so many, the oldest is forgotten, and freed once its instances have ended.
const MOST_VERSIONS: usize = 16;

/// What holds for the whole of a run.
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

/// One compiler, and all that it has made.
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
    /// What each of its globals holds at this moment.
    pub now: Vec<Kinds>,
    pub warmth: Vec<Warmth>,
    pub listing: Option<Listing>,
}

/// The code that was asked for, and any more that the instance may use from now on.
#[derive(Default)]
pub struct CompileResult {
    pub units: HashMap<Unit, Code>,
    /// The functions that are compiled into their callers.
    pub inlined: Vec<FunctionId>,
    /// The listing of what was compiled for this request.
    pub listing: String,
}

impl CodeCache {
    /// The version for these premises, which is new and empty unless an earlier instance had them too.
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
    /// All the code that suits an instance whose globals hold what they do `now`.
    fn result(&self, now: &[Kinds]) -> CompileResult {
        let mut result = CompileResult::default();
        for batch in &self.batches[..self.batches.partition_point(|batch| batch.allows(now))] {
            result.units.extend(batch.units.iter().copied());
            result.inlined.extend(&batch.inlined);
        }
        result
    }

    fn can_grow_for(&self, now: &[Kinds]) -> bool {
        !self.is_broken && self.batches.last().is_none_or(|last| last.allows(now))
    }
}

impl Version {
    /// What inference finds. The first instance to ask waits for it.
    pub fn summary(&self, program: &Program) -> &Summary {
        self.summary.get_or_init(|| Summary::new(program, &self.premises.start))
    }

    /// Whether the cost of inference has been paid.
    pub fn is_inferred(&self) -> bool {
        self.summary.get().is_some()
    }

    /// Finds the code, or else compiles it. Other instances that ask meanwhile wait, since they mostly want the same.
    pub fn obtain(&self, program: &Program, request: &Request) -> Result<CompileResult, String> {
        let Request { ref units, ref now, ref warmth, listing } = *request;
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
        let context =
            Knowledge { program, sizes: self.premises.sizes, summary, now, modes: self.premises.modes, warmth };
        // It stays so if the compiler fails or panics.
        module.is_broken = true;
        let units = module.compiler.compile(context, units)?;
        module.is_broken = false;
        let allowed = (0..now.len()).map(|index| summary.global(GlobalId::new(index), now)).collect();
        module.batches.push(Batch { allowed, units, inlined: std::mem::take(&mut module.compiler.inlined) });
        Ok(CompileResult { listing: std::mem::take(&mut module.compiler.text), ..module.result(now) })
    }
}
