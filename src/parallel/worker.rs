//! One thread's instance of the worker program, which takes chunks from the feed and hands them to the queue.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use jitawk_jit::Unit;
use jitawk_runtime::instance::block::Instance;
use jitawk_runtime::io::Cutter;
use jitawk_runtime::operations::start;
use jitawk_runtime::state::options::RunOptions;
use jitawk_runtime::state::output::log::Log;
use jitawk_runtime::state::worker::AbortReason;
use jitawk_runtime::value::array::{Frozen, FrozenHandle, ReadOnly, Walk};
use jitawk_runtime::value::{Buffer, Kinds, Value};
use jitawk_runtime::{Result, Runtime, fatal};

use super::chunk::{Carried, Chunk};
use super::feed::{Feed, Supply};
use super::main_settings::MainSettings;
use super::piece::Piece;
use super::plan::{Plan, Role};
use super::queue::{Done, Queue};
use super::transfer::Portable;
use super::{chunk, later_files, main_settings};
use crate::engine::{Engine, Executable};
use crate::settings::Settings;

/// All that the threads of one parallel run share.
pub struct Job<'a> {
    pub settings: &'a Settings,
    /// The programs of the plan.
    pub worker: Executable,
    pub shard: Option<Executable>,
    pub replay: Executable,
    pub options: RunOptions,
    pub main_settings: MainSettings,
    pub plan: &'a Plan,
    pub carried: Carried,
    /// The starting values of the copied and the guessed globals.
    pub copies: Vec<(usize, Portable)>,
    /// The shared arrays, by the index of their globals.
    pub tables: Vec<(usize, Frozen)>,
    /// For each table of the shards, and each of its arrays: the real array, unless that is empty.
    pub bases: Vec<Vec<Option<ReadOnly>>>,
    /// How many threads have started, once that is known. Each has a shard, if the plan has any.
    pub threads: OnceLock<usize>,
    /// A worker abandons its chunk if its sums and filters have more keys than this.
    pub most_keys: usize,
    /// `NR` and `FNR` before the first chunk.
    pub counters: [f64; 2],
    pub has_file_rules: bool,
    pub feed: Feed,
    pub queue: Arc<Queue>,
}

impl Job<'_> {
    /// An instance of one of the plan's programs for this thread, with the settings of the main thread.
    pub fn instantiate(&self, executable: &Executable, stack_limit: usize) -> Result<(Rc<Engine>, Instance)> {
        let (engine, mut instance) = executable.instantiate(self.settings, self.options.clone(), 0);
        let rt: &mut Runtime = &mut instance;
        rt.stack_limit = stack_limit;
        start::start_variables(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, b"")?;
        main_settings::adopt_settings(
            &mut rt.vars,
            &mut rt.input,
            &mut rt.output,
            &mut rt.caches,
            &self.main_settings,
        )?;
        engine.tiers.expect_much_work();
        Ok((engine, instance))
    }
}

/// What one thread needs to work on chunks. Number 0 is the main thread's.
pub struct Worker<'a> {
    job: &'a Job<'a>,
    number: usize,
    /// Which of the run's files this worker's last chunk was in.
    file: usize,
    /// The buffer that files are read into. Using the same memory each time keeps it in this core's cache.
    input: Buffer,
    /// What finds the records, unless the chunks are the keys of the array `walked`.
    cutter: Option<Cutter>,
    walked: Value,
    engine: Rc<Engine>,
    rt: Instance,
    /// The handles of the shared arrays. The runtime refers to them, so they are declared after it, to be dropped after
    /// it.
    _handles: Vec<FrozenHandle>,
}

impl<'a> Worker<'a> {
    /// Makes an instance, with its copied, shared and private globals, on the thread that will use it.
    pub fn new(job: &'a Job<'a>, number: usize, stack_limit: usize) -> Result<Worker<'a>> {
        // SAFETY: nothing changes a shared array until the job, which outlives the worker, is over.
        let mut handles: Vec<FrozenHandle> = job.tables.iter().map(|(_, table)| unsafe { table.handle() }).collect();
        let walked = match &job.feed.supply {
            // SAFETY: as above.
            Supply::Keys(array, _) => handles.push_mut(unsafe { array.handle() }).value(),
            _ => Value::UNSET,
        };
        let (engine, mut instance) = job.instantiate(&job.worker, stack_limit)?;
        let rt: &mut Runtime = &mut instance;
        rt.worker.router.logs.resize_with(if job.shard.is_some() { *job.threads.wait() } else { 0 }, Log::default);
        let (queue, guesses) = (Arc::clone(&job.queue), !job.carried.guessed.is_empty());
        chunk::become_worker(
            &mut rt.input,
            &mut rt.output,
            &mut rt.worker,
            Box::new(move || queue.must_give_up(number, guesses)),
            &job.plan.sums,
        );
        for (index, value) in &job.copies {
            rt.vars.globals[*index] = value.to_value();
        }
        for ((index, _), handle) in job.tables.iter().zip(&mut handles) {
            rt.vars.globals[*index] = handle.value();
        }
        // A private scalar is given a number before each chunk.
        let mut reset = Vec::new();
        for &index in &job.carried.private {
            let is_array = job.plan.roles[index] == Role::Private { is_array: true };
            rt.vars.globals[index] = if is_array { Value::new_array() } else { Value::new(0.0) };
            reset.extend((!is_array).then_some((index, Kinds::NUMBER)));
        }
        // `Worker::repeat` assigns a guessed global from outside the program, perhaps to the kind of value that it has
        // here.
        reset.extend(job.carried.guessed.iter().map(|&index| (index, rt.vars.globals[index].get().kind())));
        engine.begin(rt, job.settings, &reset)?;
        let cutter = job.feed.keys_of(0).is_none().then(|| main_settings::cutter(&rt.vars, &rt.input, &rt.output));
        let cutter = cutter.transpose().map_err(|problem| fatal!("{problem}"))?;
        Ok(Worker {
            job,
            number,
            file: 0,
            input: Buffer::default(),
            cutter,
            walked,
            engine,
            rt: instance,
            _handles: handles,
        })
    }

    /// Has `--explain` count what this worker compiled as compiled in `main`. The two programs number
    /// their named functions alike.
    pub fn credit(&self, main: &Engine) {
        let (program, mut credited) = (&self.engine.program, main.tiers.compiled.borrow_mut());
        for &unit in self.engine.tiers.compiled.borrow().iter() {
            match unit {
                Unit::Function(id) | Unit::Loop(id, _) if program.rules.main == Some(id) => {
                    credited
                        .extend(main.program.rules.main.filter(|_| self.cutter.is_some()).map(|id| Unit::Loop(id, 0)));
                    credited.extend(self.job.plan.inlined.iter().copied().map(Unit::Function));
                }
                Unit::Function(_) => _ = credited.insert(unit),
                Unit::Loop(..) => {}
            }
        }
    }

    /// Works on one chunk. Returns false if there was no room for another.
    pub fn work_on_next_chunk(&mut self) -> bool {
        let (job, mut chunk) = (self.job, self.job.queue.spare_chunk(self.number));
        self.exchange_input(&mut chunk);
        let filled = match &self.cutter {
            Some(cutter) => job.feed.fill(&mut chunk, cutter, &job.queue),
            None => job.feed.claim_keys(&job.queue),
        };
        let outcome = filled.map(|(piece, outcome)| (piece, outcome.and_then(|()| self.work_on(&mut chunk, piece))));
        self.exchange_input(&mut chunk);
        match outcome {
            Some((piece, outcome)) => job.queue.finish(Done { chunk, piece, worker: self.number, outcome }),
            None => job.queue.recycle(self.number, chunk),
        }
        outcome.is_some()
    }

    /// Runs a chunk again, starting from the true `values` of the guessed globals.
    pub fn repeat(&mut self, done: &mut Done, values: &[(usize, Portable)]) {
        for (index, value) in values {
            self.rt.vars.globals[*index] = value.to_value();
        }
        self.exchange_input(&mut done.chunk);
        if self.cutter.as_ref().is_some_and(|cutter| self.job.feed.refill(&mut done.chunk, cutter, done.piece)) {
            done.chunk.lead = done.chunk.start;
            done.outcome = self.work_on(&mut done.chunk, done.piece);
        }
        self.exchange_input(&mut done.chunk);
    }

    fn work_on(&mut self, chunk: &mut Chunk, piece: Piece) -> std::result::Result<(), AbortReason> {
        let (job, position) = (self.job, piece.share.position);
        if std::mem::replace(&mut self.file, position) != position {
            if let Some(file) = job.feed.files().and_then(|files| files.listed(position)) {
                later_files::name_worker_input(&mut self.rt.vars, file);
            }
            if job.has_file_rules {
                chunk::renumber_keys(&mut self.rt.worker);
            }
        }
        let [nr, fnr] = piece.before.map(|before| before as f64);
        let counters = [job.counters[0] + nr, if position == 0 { job.counters[1] + fnr } else { fnr }];
        let is_empty = chunk.start >= chunk.input.len() && self.cutter.is_some();
        let carried = if is_empty { &Carried::default() } else { &job.carried };
        chunk::work_on(&mut self.rt, chunk, counters, carried, |rt: &mut Runtime| {
            if let Some((array, ordinals)) = self.walked.get().as_array().zip(job.feed.keys_of(piece.number)) {
                rt.vars.walks.edit(|walks| walks.push(Walk::over(array, &rt.vars.arrays, ordinals.to_vec())));
            }
            self.engine.run_records(rt)
        })?;
        let keys = || self.rt.worker.accumulators.iter().map(|accumulator| accumulator.merged_keys());
        if keys().sum::<usize>() > job.most_keys {
            return Err(AbortReason::ManyKeys(keys().max().unwrap_or(0)));
        }
        // The `NR` of later chunks rests on the cutter's count, which for JSON is only a guess.
        let guesser = self.cutter.as_ref().filter(|cutter| job.feed.counts_records && cutter.only_guesses());
        let is_miscounted =
            guesser.is_some_and(|cutter| cutter.count(chunk.input.padded().skip(chunk.start)) != chunk.records());
        if is_miscounted { Err(AbortReason::WrongCut) } else { Ok(()) }
    }

    /// Lends this worker's input buffer to `chunk`, and on the second call takes it back. That is done only for files,
    /// which can be read again if the records are needed later.
    fn exchange_input(&mut self, chunk: &mut Chunk) {
        if self.job.feed.files().is_some() {
            std::mem::swap(&mut self.input, &mut chunk.input);
        }
    }
}
