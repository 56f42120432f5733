//! One thread's instance of the worker program.

use std::rc::Rc;
use std::sync::Arc;

use jitawk_jit::Unit;
use jitawk_runtime::instance::parallel::{Chunk, MainSettings, Portable};
use jitawk_runtime::instance::{Instance, RunOptions};
use jitawk_runtime::value::array::{Frozen, FrozenHandle};
use jitawk_runtime::value::{Buffer, Value};
use jitawk_runtime::{Result, Runtime};

use super::feed::{Feed, Filled};
use super::plan::{Plan, Role};
use super::queue::{Done, Queue, Unfinished};
use crate::engine::{Engine, Executable};
use crate::settings::Settings;

/// All that the threads of one parallel run share.
pub struct Job<'a> {
    pub settings: &'a Settings,
    /// The two programs of the plan.
    pub worker: Executable,
    pub replay: Executable,
    pub options: RunOptions,
    pub main_settings: MainSettings,
    pub plan: &'a Plan,
    pub copies: Vec<(usize, Portable)>,
    pub tables: Vec<(usize, Frozen)>,
    /// `NR` and `FNR` before the first chunk.
    pub counters: [f64; 2],
    pub feed: Feed,
    pub queue: Arc<Queue>,
}

impl Job<'_> {
    /// An engine for one of the plan's programs, and a runtime with the main one's settings.
    pub fn start(&self, executable: &Executable, stack_limit: usize) -> Result<(Rc<Engine>, Instance)> {
        let (engine, mut rt) = executable.instantiate(self.settings, self.options.clone());
        rt.stack_limit = stack_limit;
        rt.start_variables(b"")?;
        rt.adopt_settings(&self.main_settings)?;
        Ok((engine, rt))
    }
}

/// What one thread needs to work on chunks. Number 0 is the main thread's.
pub struct Worker<'a> {
    job: &'a Job<'a>,
    number: usize,
    privates: Vec<usize>,
    /// Where a file is read to. Using the same memory each time keeps it in this core's cache.
    input: Buffer,
    engine: Rc<Engine>,
    rt: Instance,
    /// Declared after the runtime, which refers to them, so that they are dropped after it.
    _handles: Vec<FrozenHandle>,
}

impl<'a> Worker<'a> {
    /// Makes an instance, with its copied, shared and private globals, on the thread that will use it.
    pub fn new(job: &'a Job<'a>, number: usize, stack_limit: usize) -> Result<Worker<'a>> {
        // SAFETY: nothing changes a shared array until the job, which outlives the worker, is over.
        let mut handles: Vec<FrozenHandle> = job.tables.iter().map(|(_, table)| unsafe { table.handle() }).collect();
        let (engine, mut rt) = job.start(&job.worker, stack_limit)?;
        let queue = Arc::clone(&job.queue);
        let must_stop = move || if number == 0 { queue.is_held_up() } else { queue.is_cancelled() };
        rt.become_worker(Box::new(must_stop), &job.plan.sums, job.plan.extremes);
        for (index, value) in &job.copies {
            rt.globals[*index] = value.to_value();
        }
        for ((index, _), handle) in job.tables.iter().zip(&mut handles) {
            rt.globals[*index] = handle.value();
        }
        let mut privates = Vec::new();
        for (index, role) in job.plan.roles.iter().enumerate() {
            if let Role::Private { is_array } = *role {
                rt.globals[index] = if is_array { Value::new_array() } else { Value::new(0.0) };
                privates.push(index);
            }
        }
        engine.begin(&rt, job.settings)?;
        engine.tiers.expect_much_work();
        Ok(Worker { job, number, privates, input: Buffer::default(), engine, rt, _handles: handles })
    }

    /// Has `--explain` count what this worker compiled as compiled in `main`. The two programs number
    /// their named functions alike.
    pub fn credit(&self, main: &Engine) {
        let (compiled, program) = (self.engine.tiers.compiled.borrow(), &self.engine.program);
        main.tiers.compiled.borrow_mut().extend(compiled.iter().filter_map(|&unit| match unit {
            Unit::Function(id) | Unit::Loop(id, _) if program.rules.main == Some(id) => {
                main.program.rules.main.map(|id| Unit::Loop(id, 0))
            }
            Unit::Function(_) => Some(unit),
            Unit::Loop(..) => None,
        }));
    }

    /// Works on one chunk. Returns false if there was no room for another.
    pub fn step(&mut self) -> bool {
        let (job, mut chunk) = (self.job, self.job.queue.spare_chunk(self.number));
        self.exchange_input(&mut chunk);
        let Some((number, filled, share)) = job.feed.fill(&mut chunk, || job.queue.claim()) else {
            self.exchange_input(&mut chunk);
            job.queue.recycle(self.number, chunk);
            return false;
        };
        let before = if job.plan.counts_records { job.queue.count(number, job.feed.count_records(&chunk)) } else { 0 };
        let run = |rt: &mut Runtime| self.engine.run_records(rt);
        let outcome = match filled {
            Filled::Whole | Filled::Last => self
                .rt
                .work_on(&mut chunk, job.counters.map(|counter| counter + before as f64), &self.privates, run)
                .map_err(Unfinished::Abandoned),
            Filled::Unusable => Err(Unfinished::NoInput),
        };
        let bytes = chunk.input.len().saturating_sub(chunk.start);
        self.exchange_input(&mut chunk);
        job.queue.finish(
            number,
            Done { chunk, bytes, share, worker: self.number, is_last: filled == Filled::Last, outcome },
        );
        true
    }

    /// Lends this worker's buffer to `chunk`, and the second time takes it back.
    fn exchange_input(&mut self, chunk: &mut Chunk) {
        if self.job.feed.can_reread() {
            std::mem::swap(&mut self.input, &mut chunk.input);
        }
    }
}
