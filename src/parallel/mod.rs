//! Runs the record rules on several threads, with every result the same as on one.
//!
//! A program starts on one thread. Once its record loop has read enough, the loop *offers* the rest of the input to the
//! [`Driver`]. If the rules can be [split](plan) into a worker and a replay, a *parallel run* begins. Workers each take
//! a *chunk* of whole records and buffer all their results. The main thread *commits* the chunks in input order, and
//! works on chunks itself in between.
//!
//! ```text
//! helper thread:   work on 1    work on 3             work on 4: meets `exit`, and is aborted
//! main thread:     work on 0    commit 0, 1    work on 2    commit 2, 3    serial again, from the start of chunk 4
//! ```
//!
//! Invariant: nothing that a worker does can be seen until its chunk is committed. The run ends at the first chunk that
//! is aborted or incomplete, and the record loop goes on from the start of that chunk, so errors, warnings and `exit`
//! need no parallel form.

pub mod chunk;
mod explain;
mod facts;
mod feed;
mod feedback;
mod files;
pub mod handover;
pub mod later_files;
pub mod main_settings;
pub mod merge;
pub mod outputs;
mod payoff;
pub mod piece;
pub mod plan;
mod queue;
mod run;
mod shard;
mod stream;
mod sync;
pub mod transfer;
mod walks;
mod worker;

use std::cell::OnceCell;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use jitawk_ir::{FunctionId, GlobalId, SourceLoc};
use jitawk_runtime::instance::ConstantArea;
use jitawk_runtime::io::Cutter;
use jitawk_runtime::state::input::OfferSchedule;
use jitawk_runtime::state::worker::AbortReason;
use jitawk_runtime::value::{Buffer, Kinds};
use jitawk_runtime::{Result, Runtime};
use jitawk_vocabulary::Special;

use crate::engine::{Engine, Executable, InputTaker, Outline};
use crate::settings::Settings;
use chunk::Carried;
use explain::History;
use facts::Situation;
use feed::{Feed, Supply};
use feedback::{Feedback, WORTHWHILE};
use files::Files;
use later_files::LaterFile;
use payoff::Payoff;
use piece::ChunkSizes;
use plan::{Assumption, Facts, Plan, Role, Splitter};
use queue::Queue;
use run::{CommitSetup, Progress};
use stream::Stream;
use transfer::Portable;
use worker::Job;

const CHUNK_SIZE: usize = 256 * 1024;

/// How much of a file is read serially first, which takes care of any header.
const FIRST_OFFER: u64 = 8 * 1024;

/// How much of a file must be left, or must have come through a pipe, for threads to pay.
const LEAST_LEFT: u64 = 4 << 20;

const LEAST_STREAMED: u64 = 1 << 20;

/// Shards that forward their records need this many times that much, divided by the square of the number of threads.
const FORWARDING_INPUT: u64 = 64;

/// How many files one parallel run may go on into.
const MOST_LATER_FILES: usize = 2048;

/// Examining fewer later files than this costs too little to matter, even if no run comes of it.
const FEW_LATER_FILES: usize = 8;

/// A larger file gets a plan of its own if that may be better, as it is when `FNR == 1` is past.
const LARGEST_SHARED_FILE: u64 = 8 << 20;

/// How many programs of recent plans are cached, with their machine code.
const MOST_EXECUTABLES: usize = 12;

/// A plan with a replay has its rules compiled twice more, so it needs this much input for each instruction.
const BYTES_PER_INSTRUCTION: u64 = 4096;

/// After planning has failed, the next attempt waits for this many times as long as the failed one took.
const PLANNING_PAUSE: u32 = 40;

/// About how long planning takes, for each temporary of the program.
const PLANNING_TIME: Duration = Duration::from_micros(4);

/// Planning waits until the run has taken as long as planning will, less this. A program may exit at any record.
const PLANNING_ALLOWANCE: Duration = Duration::from_millis(3);

/// Beyond this, adding the records of a chunk at once may round otherwise than adding them one by one.
const LARGEST_COUNT: f64 = (1u64 << 52) as f64;

/// Takes the input that the record loop offers, and remembers from one parallel run to the next what paid.
pub struct Driver<'a> {
    engine: &'a Engine,
    outline: &'a Outline,
    /// Lowers the program again, which gives the IR from before the passes.
    lower: &'a dyn Fn() -> Option<jitawk_ir::Program>,
    settings: &'a Settings,
    splitter: OnceCell<Option<Splitter>>,
    history: History,
    feedback: Feedback,
    payoff: Payoff,
    /// How long finished chunks may wait while the main thread works on a later one.
    timeout: Duration,
    /// A cache of the programs of recent plans. The next file's plan is mostly the same, and then reuses their code.
    executables: Vec<Executable>,
    /// Whether a run may go on into later files. Examining them takes time, so this is turned off once it has not paid.
    spans_files: bool,
    /// When another plan may be tried, after one has failed.
    next_plan: Option<Instant>,
    /// When the first plan may be made.
    first_plan: Instant,
}

fn with_role(plan: &Plan, test: impl Fn(Role) -> bool) -> Vec<usize> {
    (0..plan.roles.len()).filter(|&index| test(plan.roles[index])).collect()
}

/// Whether the constants and the scratch spaces of the plan's replay fit in the main instance.
fn replay_fits(rt: &Runtime, Plan { replay, .. }: &Plan) -> bool {
    let room = rt.room_for_guest();
    ConstantArea { start: room.start, texts: replay.texts.len(), sites: replay.sites, inline_caches: 0 }.end()
        <= room.end
}

fn counters(rt: &Runtime) -> [f64; 2] {
    [Special::Nr, Special::Fnr].map(|counter| rt.vars.special(counter).to_number(&rt.vars.notation))
}

impl<'a> Driver<'a> {
    /// Makes no plan and starts no thread until input is offered.
    pub fn new(
        engine: &'a Engine,
        outline: &'a Outline,
        lower: &'a dyn Fn() -> Option<jitawk_ir::Program>,
        settings: &'a Settings,
    ) -> Driver<'a> {
        let size: usize = engine.program.functions.iter().map(|function| function.types.len()).sum();
        Driver {
            engine,
            outline,
            lower,
            settings,
            splitter: OnceCell::new(),
            history: History::default(),
            feedback: Feedback::new(settings.chunk_size.unwrap_or(CHUNK_SIZE)),
            payoff: Payoff::default(),
            timeout: Duration::from_secs(1),
            executables: Vec::new(),
            spans_files: true,
            next_plan: None,
            first_plan: Instant::now() + (PLANNING_TIME * size as u32).saturating_sub(PLANNING_ALLOWANCE),
        }
    }

    /// Whether a test has asked for threads, however small the input is and whether or not they pay.
    fn is_forced(&self) -> bool {
        self.settings.chunk_size.is_some()
    }

    fn splitter(&self) -> Option<&Splitter> {
        self.splitter.get_or_init(|| Splitter::new((self.lower)()?)).as_ref()
    }

    fn situation<'b>(&'b self, rt: &'b Runtime, later: &'b [LaterFile]) -> Situation<'b> {
        Situation { rt, settings: self.settings, feedback: &self.feedback, later, walk: None, flat: Default::default() }
    }

    /// The plan for the current file and the `later` ones, or what stands in its way.
    fn plan(&self, rt: &Runtime, later: &[LaterFile]) -> std::result::Result<Plan, String> {
        if main_settings::cutter(&rt.vars, &rt.input, &rt.output)?.only_guesses() && !self.feedback.cuts_blindly {
            return Err(
                "where a JSON record starts cannot be told from the middle of the file; put one on each line".into()
            );
        }
        if rt.vars.survives_failed_output() {
            return Err("under NONFATAL, `ERRNO` must tell of a failed write at the same record".into());
        }
        if counters(rt).iter().any(|count| count.abs() > LARGEST_COUNT) {
            return Err("`NR` or `FNR` is too large to count on exactly".to_owned());
        }
        let splitter = self.splitter().ok_or("it reads no input")?;
        let plan = splitter.plan(&self.situation(rt, later)).map_err(|obstacle| self.describe(obstacle))?;
        if !replay_fits(rt, &plan) {
            return Err("its rules are too large".to_owned());
        }
        // Chunks are aligned to passes of the rules by counting records, and a count of JSON records is only a guess.
        if plan.records_per_pass > 1 && main_settings::cutter(&rt.vars, &rt.input, &rt.output)?.only_guesses() {
            return Err("`getline` takes JSON records in groups, whose starts cannot be told from mid-file".into());
        }
        Ok(plan)
    }

    /// One of a plan's programs, ready to run with its constants at the offset `start` in an instance's block.
    fn executable(&mut self, start: usize, program: &jitawk_ir::Program) -> Executable {
        let mut program = program.clone();
        jitawk_ir::finish(&mut program, self.settings.jit_unit_size);
        if let Some(known) = self.executables.iter().find(|known| *known.program == program) {
            return known.clone();
        }
        if self.executables.len() == MOST_EXECUTABLES {
            self.executables.remove(0);
        }
        let executable = Executable::at(start, program, &self.engine.sources);
        self.executables.push(executable.clone());
        executable
    }

    /// Whether the input in sight is `times` the least for which threads pay. Compressed files are taken to hold four
    /// times their size.
    fn is_large(&self, rt: &Runtime, later: &[LaterFile], times: u64) -> bool {
        let size = |file: &LaterFile| if file.compression.is_some() { 4 * file.len } else { file.len };
        let listed: u64 = later.iter().skip(usize::from(rt.input.is_at_start_of_file())).map(size).sum();
        match rt.input.bytes_left() {
            _ if self.is_forced() => true,
            None if later.is_empty() => rt.input.bytes_read() >= times * LEAST_STREAMED,
            left => left.unwrap_or(0) + listed >= times * LEAST_LEFT,
        }
    }

    /// [`Driver::plan`], if there is enough input to repay it.
    fn worthwhile_plan(&mut self, rt: &Runtime, later: &[LaterFile]) -> Option<std::result::Result<Plan, String>> {
        let began = self.is_large(rt, later, 1).then(Instant::now)?;
        if self.next_plan.is_some_and(|next| began < next) && !self.is_forced() {
            return None;
        }
        let times = |plan: &Plan| {
            let size =
                |program: &jitawk_ir::Program, id: Option<FunctionId>| id.map_or(0, |id| program.function(id).size());
            let size = size(&plan.worker, plan.worker.rules.main)
                + size(&plan.replay, plan.replay.rules.begin)
                + plan.shards.as_ref().map_or(0, |it| size(&it.program, it.program.rules.begin));
            if plan.logs { size as u64 * BYTES_PER_INSTRUCTION / LEAST_LEFT + 1 } else { 1 }
        };
        let plan = Some(self.plan(rt, later))
            .filter(|plan| plan.as_ref().map_or(true, |plan| self.is_large(rt, later, times(plan))));
        if !matches!(plan, Some(Ok(_))) && later.is_empty() {
            self.next_plan = Some(began + PLANNING_PAUSE * began.elapsed());
        }
        plan
    }

    /// The files that a run from here could go on into. The last is sure to have a record.
    fn later_files(&self, rt: &Runtime, cutter: &Cutter) -> Vec<LaterFile> {
        let is_at_start = rt.input.is_at_start_of_file();
        if !self.spans_files || !(is_at_start || rt.input.bytes_left().is_some()) {
            return Vec::new();
        }
        let fits = |file: &LaterFile| file.compression.is_none() || file.len <= self.feedback.largest_packed;
        let mut later = later_files::later_files(&rt.vars, &rt.input, MOST_LATER_FILES, fits);
        if later.is_empty() || !self.is_large(rt, &later, 1) {
            return later;
        }
        let Some(splitter) = self.splitter().filter(|splitter| splitter.may_span_files()) else {
            return Vec::new();
        };
        if splitter.tells_files_apart() {
            later.truncate(later.iter().take_while(|file| is_at_start && file.len <= LARGEST_SHARED_FILE).count());
        }
        let lacks_record = |file: &mut LaterFile| {
            let mut head = Buffer::default();
            file.read_into(&mut head, 4096).is_err() || !cutter.has_record(head.padded())
        };
        while later.pop_if(lacks_record).is_some() {}
        later.truncate(if later.len() > usize::from(is_at_start) { usize::MAX } else { 0 });
        later
    }

    /// Hands the rest of the input to a [`Feed`]. Also returns how many newlines have been read, if those are counted.
    fn feed(&self, rt: &mut Runtime, plan: &Plan, later: Vec<LaterFile>) -> (Feed, usize) {
        let chunk = self.settings.chunk_size.unwrap_or(CHUNK_SIZE);
        let needs_lead = plan.records_per_pass > 1 || plan.roles.contains(&Role::Guessed);
        let sizes =
            ChunkSizes { chunk, lead: if needs_lead { self.feedback.lead } else { 0 }, pass: plan.records_per_pass };
        // A chunk is aligned to passes of the rules before its cut is checked, so there the cut must be certain.
        let cuts_blindly = self.feedback.cuts_blindly && !(rt.options.csv && plan.records_per_pass > 1);
        let plain = handover::plain_input(&rt.vars, &rt.input).filter(|_| cuts_blindly);
        let newlines = plain.as_ref().map_or(0, |(_, mark)| mark.newlines);
        let is_listed = rt.input.is_at_start_of_file() && !later.is_empty();
        let current = plain.map(|(file, mark)| (file, mark.offset));
        let files = (current.is_some() || is_listed)
            .then(|| Files::new(current, is_listed, later, chunk, plan.redirects_output).ok())
            .flatten();
        let is_csv_file = rt.options.csv && files.is_some();
        let feed = Feed {
            sizes,
            counts_records: plan.counts_records,
            counts_newlines: is_csv_file || (rt.options.reading.json && files.is_some()),
            drops_returns: is_csv_file && handover::drops_returns(&rt.vars, &rt.input),
            supply: files
                .map_or_else(|| Supply::Stream(Stream::new(rt.input.lend_input(), cuts_blindly)), Supply::Files),
        };
        (feed, newlines)
    }

    /// Whether an array to which `plan` gives one of the `roles` has many keys.
    fn has_many_keys(&self, rt: &Runtime, plan: &Plan, roles: &[Role]) -> bool {
        let mut globals = with_role(plan, |role| roles.contains(&role)).into_iter();
        globals.any(|index| self.situation(rt, &[]).size(GlobalId::new(index)).has_many_keys)
    }

    /// Why `plan`, which partitions an array with many keys, would be slower than one thread, if it would.
    ///
    /// Routing a record to its shard costs as much as one look-up does. So cells that share a look-up pay even on one
    /// thread, and a lone cell needs two. If the record must also go on to the replay, as in `!seen[$0]++`, a lone cell
    /// needs more threads, or enough input for the table to outgrow the cache.
    fn why_not_partition(&self, rt: &Runtime, plan: &Plan, later: &[LaterFile]) -> Option<&'static str> {
        let (shards, threads) = (plan.shards.as_ref()?, rt.options.threads.get().max(1) as u64);
        let is_lone = !self.is_forced() && shards.tables.iter().all(|table| table.members.len() == 1);
        let is_small = || shards.forwards && !self.is_large(rt, later, FORWARDING_INPUT / (threads * threads));
        (is_lone && (threads == 1 || is_small())).then_some("the input was too small to share by key")
    }

    /// All that the threads need to run `plan` on the chunks of `feed`. The main thread must leave the shared and the
    /// partitioned arrays alone while the job lasts.
    fn job<'b>(&mut self, rt: &Runtime, plan: &'b Plan, feed: Feed, threads: usize) -> Job<'b>
    where
        'a: 'b,
    {
        let copy = |index: usize| Some((index, Portable::of(rt.vars.globals[index].get(), &rt.vars.arrays)?));
        let freeze = |index: usize| Some((index, main_settings::freeze(&rt.vars, index)?));
        // An array that has many keys already, and is not partitioned, cannot be.
        let may_grow_into_shards = self.feedback.growths_left > 0
            && feed.keys_of(0).is_none()
            && self.situation(rt, &[]).may_assume(Assumption::Partitions)
            && !self.has_many_keys(rt, plan, &[Role::Summed, Role::Ordered]);
        let (rules, start) = (self.engine.program.rules, self.engine.sizes.start);
        Job {
            settings: self.settings,
            worker: self.executable(start, &plan.worker),
            shard: plan.shards.as_ref().map(|shards| self.executable(start, &shards.program)),
            replay: self.executable(rt.room_for_guest().start, &plan.replay),
            options: (*rt.options).clone(),
            main_settings: main_settings::main_settings(&rt.vars, &rt.input, &rt.output),
            plan,
            carried: Carried {
                private: with_role(plan, |role| matches!(role, Role::Private { .. })),
                guessed: with_role(plan, |role| role == Role::Guessed),
            },
            copies: with_role(plan, |role| matches!(role, Role::Copied | Role::Guessed))
                .into_iter()
                .filter_map(copy)
                .collect(),
            tables: with_role(plan, |role| role == Role::Shared).into_iter().filter_map(freeze).collect(),
            // SAFETY: neither the replay nor `BEGINFILE` and `ENDFILE` mention a partitioned array.
            bases: unsafe { shard::bases(rt, plan) },
            threads: OnceLock::new(),
            most_keys: if may_grow_into_shards { self.feedback.many_keys } else { usize::MAX },
            counters: counters(rt),
            has_file_rules: rules.begin_file.or(rules.end_file).is_some(),
            feed,
            queue: Arc::new(Queue::new(threads, self.timeout)),
        }
    }

    /// Does one parallel run of `plan`, and records what it shows for the next.
    fn run(&mut self, rt: &mut Runtime, plan: &Plan, later: Vec<LaterFile>, threads: usize) -> Result<()> {
        let changed = self.splitter().map(|splitter| splitter.changed_between_files(&self.situation(rt, &later)));
        let packed_sizes: Vec<(usize, u64)> =
            later.iter().filter(|file| file.compression.is_some()).map(|file| (file.position, file.len)).collect();
        let (ordered, [records_before, _]) = (with_role(plan, |role| role == Role::Ordered), counters(rt));
        let (feed, newlines) = self.feed(rt, plan, later);
        let job = self.job(rt, plan, feed, threads);
        let queue = Arc::clone(&job.queue);
        self.payoff.restart();
        let is_in_doubt =
            (plan.logs || plan.filters) && !self.is_forced() && !self.has_many_keys(rt, plan, &[Role::Partitioned]);
        let replayed = changed.into_iter().flatten().map(GlobalId::index).filter(|index| ordered.contains(index));
        let between_files = replayed.map(|index| (index, Kinds::ANY)).collect();
        let payoff = is_in_doubt.then_some(&mut self.payoff);
        let (mut progress, outcome) =
            run::run(rt, job, CommitSetup { engine: self.engine, payoff, ordered, between_files, threads, newlines });
        self.timeout = queue.timeout();
        self.note_run(plan, &progress, counters(rt)[0] - records_before);
        if let Some(&(_, len)) = packed_sizes.iter().find(|&&(position, _)| progress.aborted_file == Some(position)) {
            self.feedback.largest_packed = len / 2;
        }
        self.feedback.may_partition &= !progress.is_flooded;
        // One thread would look up a large array no faster than the shards do, so no sample is needed.
        if self.payoff.awaited().is_some() && self.has_many_keys(rt, plan, &[Role::Partitioned]) {
            self.payoff.dismiss();
            progress.abort.get_or_insert(AbortReason::NoInput);
        }
        self.schedule_next(rt, &progress, &with_role(plan, |role| role == Role::Guessed));
        outcome
    }

    /// Learns from a run that has ended, and brings the next offer forward if that is promising.
    fn schedule_next(&mut self, rt: &mut Runtime, progress: &Progress, guessed: &[usize]) {
        let was_worthwhile = progress.bytes >= WORTHWHILE * (1 + progress.repeats);
        let is_promising = |abort: AbortReason| self.feedback.learn(abort, was_worthwhile, guessed);
        if progress.abort.is_some_and(is_promising) {
            // The record loop must get past the chunk that failed.
            rt.input.offer_after(self.settings.chunk_size.unwrap_or(CHUNK_SIZE) as u64);
        }
        if let Some(gap) = self.payoff.awaited() {
            self.engine.tiers.expect_much_work();
            rt.input.offer_after(gap);
        }
    }
}

impl InputTaker for Driver<'_> {
    fn offers(&self) -> Option<OfferSchedule> {
        let read_size = self.settings.chunk_size;
        let after = if self.is_forced() { 1 } else { FIRST_OFFER };
        self.standing_hindrance().is_none().then_some(OfferSchedule { after, at_starts: self.spans_files, read_size })
    }

    /// Takes up an offer, if that is possible and worthwhile.
    fn consider(&mut self, rt: &mut Runtime) -> Result<()> {
        if Instant::now() < self.first_plan && !self.is_forced() {
            return Ok(());
        }
        let has_many_keys = |index| self.situation(rt, &[]).size(GlobalId::new(index)).has_many_keys;
        if self.settings.threads == Some(1) && !(0..self.engine.program.globals.len()).any(has_many_keys) {
            return Ok(());
        }
        if let Some(gap) = self.payoff.refuses(rt.input.bytes_read_in_all()) {
            rt.input.offer_after(gap);
            return Ok(());
        }
        let mut later = main_settings::cutter(&rt.vars, &rt.input, &rt.output)
            .map_or(Vec::new(), |cutter| self.later_files(rt, &cutter));
        let (listed, bytes_before) = (later.len(), self.history.bytes);
        let mut plan = self.worthwhile_plan(rt, &later);
        // `getline` would read on into the next file.
        if listed > 0 && plan.as_ref().is_some_and(|plan| !plan.as_ref().is_ok_and(|plan| !plan.reads_main_input)) {
            later.clear();
            self.spans_files = false;
            plan = self.worthwhile_plan(rt, &later);
        }
        match plan {
            Some(_) if later.is_empty() && rt.input.is_at_start_of_file() => {}
            Some(Ok(plan)) if self.has_many_keys(rt, &plan, &[Role::Partitioned]) => {
                match self.why_not_partition(rt, &plan, &later) {
                    Some(reason) => self.history.hinder(reason),
                    None => self.run(rt, &plan, later, rt.options.threads.get().max(1))?,
                }
            }
            Some(_) if rt.options.threads.get() < 2 => {
                self.history.hinder("only one core is available, or too little address space")
            }
            Some(Ok(plan)) => self.run(rt, &plan, later, rt.options.threads.get())?,
            Some(Err(hindrance)) => self.history.hinder(&hindrance),
            None => {}
        }
        let has_paid = self.history.bytes - bytes_before >= LEAST_LEFT / 2;
        self.spans_files &= has_paid || listed < FEW_LATER_FILES || self.is_forced();
        rt.input.set_offers(self.offers());
        Ok(())
    }

    fn consider_walk(&mut self, rt: &mut Runtime, loc: SourceLoc) -> Result<()> {
        self.share_walk(rt, loc)
    }
}

/// How many bytes the main instance should set aside for the constants and scratch spaces of a replay. A replay has
/// copies of the program's own, and of those of the functions that it inlines. Pages that are never used cost nothing.
pub fn room_for_replay(executable: &Executable) -> usize {
    if executable.program.rules.main.is_some() {
        (512 << 10) + 2 * (executable.sizes.end() - executable.sizes.start)
    } else {
        0
    }
}
