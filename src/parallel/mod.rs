//! Runs the record rules on several threads, with every result the same as on one.
//!
//! The record loop offers its input once it has read enough. If a [`plan`] exists, workers take chunks
//! and the main thread commits them in order, and works on chunks itself in between. The run ends at
//! the first chunk that is not whole and trouble-free, and the record loop goes on from there.

mod ending;
mod explain;
mod feed;
mod files;
mod payoff;
mod plan;
mod queue;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use jitawk_runtime::error::describe;
use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::parallel::{Merger, Portable};
use jitawk_runtime::instance::streams::{LaterFile, OfferSchedule};
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::system::cores;
use jitawk_runtime::value::Arena;
use jitawk_runtime::{Result, Runtime, fatal};

use crate::engine::{Engine, Executable, InputTaker};
use crate::settings::{Settings, most_threads};
use crate::syntax::ast::{Expr, ExprKind, Program, Var, When};
use crate::{lower, stack};
use ending::Ending;
use feed::Feed;
use payoff::Payoff;
use plan::{Plan, Planner, Role};
use queue::{Queue, Unfinished};
use worker::{Job, Worker};

const CHUNK_SIZE: usize = 256 * 1024;
/// How much of a file is read serially first, which takes care of any header.
const FIRST_OFFER: u64 = 8 * 1024;
/// How much of a file must be left, or must have come through a pipe, for threads to pay.
const LEAST_LEFT: u64 = 4 << 20;
const LEAST_STREAMED: u64 = 1 << 20;
/// How many files one parallel run may go on into.
const MOST_LATER_FILES: usize = 2048;
/// Looking at fewer than so many costs too little to matter, even if nothing comes of it.
const FEW_LATER_FILES: usize = 8;
const MOST_EXECUTABLES: usize = 8;

/// A helper that recurses deeper than this allows abandons its chunk.
const HELPER_STACK: usize = 64 << 20;
const DEEPEST_NESTING: usize = 1000;

/// Takes the input that the record loop offers, and remembers from one parallel run to the next what paid.
pub struct Driver<'a> {
    engine: &'a Engine,
    tree: &'a Program,
    settings: &'a Settings,
    /// For `--explain`: how many records the workers took, on how many threads, which variables were
    /// updated in order, and what last kept the rules on one thread.
    records: f64,
    threads: usize,
    ordered: Vec<usize>,
    hindrance: Option<String>,
    payoff: Payoff,
    /// How long finished chunks may wait while the main thread works on a later one.
    patience: Duration,
    /// The programs of recent plans. The plan for the next file is mostly the same, and then so is its code.
    executables: Vec<Executable>,
    /// Whether a run may go on into later files. Looking at them takes time, so this ends once it has not paid.
    spans_files: bool,
}

/// Whether a record rule or a function has such an expression.
fn any_in_rules(tree: &Program, test: &impl Fn(&Expr) -> bool) -> bool {
    let rules = || tree.rules.iter().filter(|rule| rule.when == When::Record);
    let mut bodies =
        rules().filter_map(|rule| rule.action.as_ref()).chain(tree.functions.iter().map(|function| &function.body));
    bodies.any(|body| body.any_expression(test))
        || rules().flat_map(|rule| &rule.patterns).any(|pattern| pattern.any(test))
}

/// Whether the program could notice the start of a file before its end. A plan holds only for one file if so.
fn watches_files(tree: &Program) -> bool {
    const TELLING: [Special; 5] = [Special::Filename, Special::Fnr, Special::Argind, Special::Errno, Special::Procinfo];
    let tells = |expr: &Expr| TELLING.iter().any(|&special| expr.root() == Some(Var::Global(special as usize)));
    tree.rules.iter().any(|rule| matches!(rule.when, When::BeginFile | When::EndFile)) || any_in_rules(tree, &tells)
}

impl<'a> Driver<'a> {
    /// Makes no plan and starts no thread until input is offered.
    pub fn new(engine: &'a Engine, tree: &'a Program, settings: &'a Settings) -> Driver<'a> {
        Driver {
            engine,
            tree,
            settings,
            records: 0.0,
            threads: 0,
            ordered: Vec::new(),
            hindrance: None,
            payoff: Payoff::default(),
            patience: Duration::from_secs(1),
            executables: Vec::new(),
            spans_files: !watches_files(tree),
        }
    }

    /// What rules out threads for the whole run.
    fn standing_hindrance(&self) -> Option<&'static str> {
        let reads_on = |expr: &Expr| matches!(expr.kind, ExprKind::Getline { from: None, .. });
        match () {
            () if self.settings.threads == Some(1) => Some("--threads is 1"),
            () if self.settings.bignum || self.settings.trace || self.settings.profile.is_some() => {
                Some("--bignum, --profile and --trace need one")
            }
            () if !self.engine.program.notes.is_empty() => Some("--lint and `LINT` need one"),
            () if self.tree.nesting > DEEPEST_NESTING => Some("the program is nested too deeply"),
            () if self.engine.program.traits.reflects => Some("variables can be reached by name, as through SYMTAB"),
            () if any_in_rules(self.tree, &reads_on) => Some("`getline` reads the main input"),
            () => None,
        }
    }

    fn plan(&self, rt: &Runtime) -> std::result::Result<(Plan, (u8, bool)), String> {
        let boundary = rt.record_boundary()?;
        let planner = Planner { tree: self.tree, sources: &self.engine.sources, rt };
        let plan = planner.plan().map_err(|obstacle| self.describe(obstacle))?;
        // Logging a variable for the replay reads it, which makes an untyped one a scalar.
        if plan.defers && any_in_rules(self.tree, &|expr| matches!(expr.kind, ExprKind::Builtin(Builtin::Typeof, _))) {
            return Err("`typeof` is used, and some statements depend on earlier records".to_owned());
        }
        Ok((plan, boundary))
    }

    /// One of a plan's programs, ready to run.
    fn executable(&mut self, rt: &Runtime, tree: &Program) -> Result<Executable> {
        let sources = &self.engine.sources;
        let mut program =
            lower::lower(tree, sources, lower::Features::default()).map_err(|error| fatal!("{}", error.message))?;
        program.traits.untyped_elements = rt.options.untyped_elements;
        if let Some(known) = self.executables.iter().find(|known| *known.program == program) {
            return Ok(known.clone());
        }
        if self.executables.len() == MOST_EXECUTABLES {
            self.executables.remove(0);
        }
        let executable = Executable::new(program, sources);
        self.executables.push(executable.clone());
        Ok(executable)
    }

    fn run(
        &mut self,
        rt: &mut Runtime,
        plan: &Plan,
        later: Vec<LaterFile>,
        boundary: (u8, bool),
        threads: usize,
    ) -> Result<()> {
        let with_role = |role: Role| (0..plan.roles.len()).filter(move |&index| plan.roles[index] == role);
        self.ordered = with_role(Role::Ordered).collect();
        self.hindrance = None;
        let size = self.settings.chunk_size.unwrap_or(CHUNK_SIZE);
        let job = Job {
            settings: self.settings,
            worker: self.executable(rt, &plan.worker)?,
            replay: self.executable(rt, &plan.replay)?,
            options: rt.options.clone(),
            main_settings: rt.main_settings(),
            plan,
            copies: with_role(Role::Copied)
                .filter_map(|index| Some((index, Portable::of(rt.globals[index].get(), &rt.arrays)?)))
                .collect(),
            tables: with_role(Role::Shared).filter_map(|index| Some((index, rt.freeze(index)?))).collect(),
            counters: [Special::Nr, Special::Fnr].map(|counter| rt.special(counter).to_number(&rt.notation)),
            feed: Feed::new(rt.lend_input(), later, size, boundary, rt.main_row_rules()),
            queue: Arc::new(Queue::new(threads, self.patience)),
        };
        let mut merger = Merger::new(&plan.sums, threads);
        let mut ending = Ending::new(&job.feed);
        let outcome = std::thread::scope(|scope| {
            let job = &job;
            // With fewer threads than were wanted, the main one just does more of the work.
            let started = cores::start_elsewhere(|arrival| {
                let spawn = |number| {
                    let arrival = arrival.clone();
                    std::thread::Builder::new()
                        .spawn_scoped(scope, move || arrival.then(|| Arena::scope(|| help(job, number))))
                        .ok()
                };
                (1..threads).map_while(spawn).count()
            });
            self.threads = self.threads.max(1 + started);
            let outcome = self.lead(rt, job, &mut merger, &mut ending);
            job.queue.cancel();
            self.patience = job.queue.patience();
            outcome
        });
        merger.finish(rt);
        self.records += rt.special(Special::Nr).to_number(&rt.notation) - job.counters[0];
        outcome?;
        self.spans_files &= ending.bytes >= LEAST_LEFT / 2 || self.settings.chunk_size.is_some();
        let handed_back = ending.hand_back(rt, job.feed, &job.queue);
        handed_back.map_err(|error| fatal!("cannot go on reading the input: {}", describe(&error)))
    }

    /// The main thread's part. The replay has a runtime of its own, which borrows the program's state.
    fn lead(&mut self, rt: &mut Runtime, job: &Job<'_>, merger: &mut Merger, ending: &mut Ending) -> Result<()> {
        let mut worker = Worker::new(job, 0, rt.stack_limit)?;
        let (replay, mut ordered) = job.start(&job.replay, rt.stack_limit)?;
        rt.exchange_state(&mut ordered);
        ordered.make_current();
        replay.tiers.expect_much_work();
        self.payoff.restart();
        let outcome = replay.begin(&ordered, self.settings).and_then(|()| {
            loop {
                let done = job.queue.take(false).or_else(|| if worker.step() { None } else { job.queue.take(true) });
                let Some(mut done) = done else { continue };
                if done.outcome.is_err() || (job.plan.defers && self.payoff.wants_sample()) {
                    if let Err(Unfinished::Abandoned(line @ 1..)) = done.outcome {
                        self.hindrance =
                            Some(format!("{} had to run in order", self.quote(self.engine.sources.line_span(line))));
                    }
                    ending.unused = Some(done.chunk);
                    break Ok(());
                }
                if let Some((files, share)) = job.feed.files.as_ref().zip(done.share) {
                    ending.reach(&mut ordered, files, share)?;
                }
                ordered.commit(&mut done.chunk, merger, done.worker, &self.ordered, |rt| replay.run_begin(rt))?;
                ending.count(done.bytes as u64);
                job.feed.report(done.bytes);
                if job.plan.defers {
                    self.payoff.count(done.bytes as u64);
                }
                job.queue.recycle(done.worker, done.chunk);
                if done.is_last {
                    break Ok(());
                }
            }
        });
        rt.exchange_state(&mut ordered);
        rt.line = ordered.line;
        worker.credit(self.engine);
        rt.make_current();
        outcome
    }
}

impl InputTaker for Driver<'_> {
    fn offers(&self) -> Option<OfferSchedule> {
        let read_size = self.settings.chunk_size;
        (!self.payoff.is_poor() && self.standing_hindrance().is_none())
            .then_some(OfferSchedule { after: if read_size.is_some() { 1 } else { FIRST_OFFER }, read_size })
    }

    /// Takes up an offer, if that is possible and worthwhile.
    fn consider(&mut self, rt: &mut Runtime) -> Result<()> {
        let (is_forced, read) = (self.settings.chunk_size.is_some(), rt.bytes_read());
        let left = rt.bytes_left();
        let is_large = |later: &[LaterFile]| match left {
            Some(left) => left + later.iter().map(|file| file.len).sum::<u64>() >= LEAST_LEFT,
            None => read >= LEAST_STREAMED,
        };
        let mut later = if self.spans_files && left.is_some() { rt.later_files(MOST_LATER_FILES)? } else { Vec::new() };
        if !is_large(&later) && !is_forced {
            self.spans_files &= later.len() < FEW_LATER_FILES;
            return Ok(());
        }
        let threads = most_threads(self.settings.threads);
        let plan = if threads > 1 {
            self.plan(rt)
        } else {
            Err("only one core is available, or too little address space".to_owned())
        };
        // Whether deferring pays is measured within one file.
        self.spans_files &= plan.as_ref().is_ok_and(|(plan, _)| is_forced || !plan.defers);
        if !self.spans_files {
            later.clear();
        }
        match plan {
            Ok(_) if !is_forced && !is_large(&later) => {}
            Ok((plan, _)) if plan.defers && !is_forced && !self.payoff.favours_threads(read) => {}
            Ok((plan, boundary)) => self.run(rt, &plan, later, boundary, threads)?,
            Err(hindrance) => self.hindrance = Some(hindrance),
        }
        rt.set_offers(self.offers());
        Ok(())
    }
}

/// A helper thread's part.
fn help(job: &Job<'_>, number: usize) {
    stack::on_large_stack(HELPER_STACK, |stack| {
        // If this fails, so does the main thread's worker, which reports it.
        if let Ok(mut worker) = Worker::new(job, number, stack.limit) {
            while job.queue.wait_for_room() {
                worker.step();
            }
        }
    });
}
