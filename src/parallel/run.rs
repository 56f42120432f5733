//! One parallel run: starts the workers, commits their chunks in order, and gives the rest of the input back.

use std::io;
use std::time::Duration;

use jitawk_runtime::instance::Guest;
use jitawk_runtime::io::Mark;
use jitawk_runtime::state::output::stream_table::StreamId;
use jitawk_runtime::state::worker::AbortReason;
use jitawk_runtime::streams::flushing;
use jitawk_runtime::system::{clock, cores, describe};
use jitawk_runtime::value::array::partition::merge::RunMemory;
use jitawk_runtime::value::{Annex, Arena, Kinds};
use jitawk_runtime::{Result, Runtime, Stop, fatal};
use jitawk_vocabulary::Special;

use super::chunk::Chunk;
use super::feed::Supply;
use super::merge::Merger;
use super::payoff::Payoff;
use super::queue::Done;
use super::shard::{self, Shard};
use super::worker::{Job, Worker};
use super::{chunk, main_settings};
use super::{handover, later_files};
use crate::engine::Engine;
use crate::stack;

/// The stack size of a helper thread. A worker that recurses deeper than this allows abandons its chunk.
const HELPER_STACK: usize = 64 << 20;

/// A guess may be wrong once in this many chunks. If it is wrong more often the run ends, so that the next can use a
/// longer lead or another plan.
const CHUNKS_PER_MISS: u32 = 8;

const MOST_MISSES_IN_A_ROW: u32 = 4;

/// A shard cannot abandon a chunk. So if the log of one chunk outgrows this, later plans do without shards.
const MOST_FORWARDED: usize = 4 << 20;

/// Where the record loop is to go on in the current file.
#[derive(Clone, Copy, Default)]
enum Resumption {
    #[default]
    WhereItIs,
    At(Mark),
    AfterIt,
}

/// How far a run has got.
#[derive(Default)]
pub struct Progress {
    pub threads: usize,
    pub bytes: u64,
    /// The processor time for which threads have read the input in turn.
    pub in_turn: Duration,
    /// Whether the shards have forwarded so much that the run was ended, to bound its memory.
    pub is_flooded: bool,
    /// How many chunks were gone through again, after a wrong guess.
    pub repeats: u64,
    /// The abort that ended the run, if one did.
    pub abort: Option<AbortReason>,
    /// The index in `ARGV` of the aborted chunk's file, if that is one of the later files.
    pub aborted_file: Option<usize>,
    /// Which of the run's files the main thread is in, and (in `newlines`) how many newlines it has passed.
    file: usize,
    newlines: usize,
    resumption: Resumption,
    /// The first chunk that was not committed.
    unused: Option<Chunk>,
}

/// What the main thread needs beside the job.
pub struct CommitSetup<'a> {
    pub engine: &'a Engine,
    /// Is told of each committed chunk. It is `None` if there is no doubt that threads pay.
    pub payoff: Option<&'a mut Payoff>,
    /// The globals that the replay uses.
    pub ordered: Vec<usize>,
    /// The kinds of value that `BEGINFILE` and `ENDFILE` may put in the ordered globals.
    pub between_files: Vec<(usize, Kinds)>,
    pub threads: usize,
    /// How many lines were read before the run, if lines are counted.
    pub newlines: usize,
}

/// The main thread's side of a run.
struct Leader<'a> {
    setup: CommitSetup<'a>,
    merger: Merger,
    progress: Progress,
    /// The budget for wrong guesses. Each chunk adds 1 to it, and each wrong guess costs [`CHUNKS_PER_MISS`].
    spare_misses: u32,
    /// The processor time that commits have taken.
    committing: Duration,
}

/// Runs `job`. The progress is returned even if the run ends with an error.
pub fn run(rt: &mut Runtime, job: Job<'_>, setup: CommitSetup<'_>) -> (Progress, Result<()>) {
    let (threads, progress) = (setup.threads, Progress { newlines: setup.newlines, ..Progress::default() });
    let (merger, spare_misses) = (Merger::new(&job.plan.sums, threads), 2 * CHUNKS_PER_MISS);
    let mut leader = Leader { setup, merger, progress, spare_misses, committing: Duration::ZERO };
    let (annex, began) = (Annex::of_this_run(), clock::thread_time());
    let (outcome, results) = std::thread::scope(|scope| {
        let (job, annex) = (&job, &annex);
        // With fewer threads than were wanted, the main one just does more of the work.
        let helpers: Vec<_> = cores::start_elsewhere(|arrival| {
            let spawn = |number| {
                let arrival = arrival.clone();
                let work = move || match job.shard {
                    // SAFETY: the annex is this run's, whose arena outlives the scope and the arrays.
                    Some(_) => arrival.then(|| unsafe { annex.scope(|| help(job, number)) }),
                    None => arrival.then(|| Arena::scope(|| help(job, number))),
                };
                std::thread::Builder::new().spawn_scoped(scope, work).ok()
            };
            (1..threads).map_while(spawn).collect()
        });
        leader.progress.threads = 1 + helpers.len();
        job.queue.add_shards(if job.shard.is_some() { leader.progress.threads } else { 0 });
        job.threads.get_or_init(|| leader.progress.threads);
        let mut shard = None;
        let outcome = leader.lead(rt, job, &mut shard);
        job.queue.cancel();
        // SAFETY: the main thread's shard has run in the run's own arena.
        let own = shard.map(|shard| unsafe { shard.finish() });
        let others = helpers.into_iter().map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        (outcome, others.chain([own]).flatten().collect())
    });
    let Leader { merger, mut progress, committing, .. } = leader;
    cores::add_shared_time(clock::thread_time_since(began).saturating_sub(committing));
    // SAFETY: the helpers have ended, and their shards ran in this annex.
    unsafe { shard::merge_results(rt, job.plan, results, &annex) };
    merger.finish(rt);
    let handed_back = hand_back(rt, job, &mut progress);
    (progress, outcome.and(handed_back.map_err(cannot_resume)))
}

fn cannot_resume(error: io::Error) -> Stop {
    fatal!("cannot go on reading the input: {}", describe(&error))
}

/// The body of a helper thread: works on parcels and chunks until no more are wanted. A plan with shards must run in
/// the run's annex.
fn help(job: &Job<'_>, number: usize) -> Option<shard::Results> {
    stack::on_large_stack(HELPER_STACK, |stack| {
        // If either fails, so does that of the main thread, which reports it.
        let (mut worker, mut shard) =
            (Worker::new(job, number, stack.limit).ok()?, Shard::new(job, number, stack.limit).ok()?);
        while job.queue.wait_for_work(number) {
            _ = shard.as_mut().is_some_and(Shard::work_on_next_parcel) || worker.work_on_next_chunk();
        }
        // SAFETY: as this function's caller sees to, which also joins the thread before it uses the results.
        shard.map(|shard| unsafe { shard.finish() })
    })
}

/// Has the record loop go on after the last chunk that was committed.
fn hand_back(rt: &mut Runtime, job: Job<'_>, progress: &mut Progress) -> io::Result<()> {
    match (job.feed.supply, progress.resumption) {
        (Supply::Stream(stream), _) => {
            let later = job.queue.take_rest().into_iter().map(|done| done.chunk);
            let (source, unread) = stream.finish(progress.unused.take().into_iter().chain(later));
            rt.input.take_back_input(source, unread, progress.bytes);
            Ok(())
        }
        (_, Resumption::WhereItIs) => Ok(()),
        (_, Resumption::At(mark)) => handover::skip_input_to(&rt.vars, &mut rt.input, Some(mark)),
        (_, Resumption::AfterIt) => handover::skip_input_to(&rt.vars, &mut rt.input, None),
    }
}

impl Leader<'_> {
    /// Works on parcels and chunks as any thread does, and commits each chunk as soon as its turn has come.
    fn lead<'a>(&mut self, rt: &mut Runtime, job: &'a Job<'a>, shard: &mut Option<Shard<'a>>) -> Result<()> {
        let mut worker = Worker::new(job, 0, rt.stack_limit)?;
        *shard = Shard::new(job, 0, rt.stack_limit)?;
        let (engine, image) = job.replay.load(job.settings);
        engine.tiers.expect_much_work();
        if job.feed.keys_of(0).is_none() {
            rt.input.columns.foreign = None;
        }
        let outcome = rt.with_guest(image, |rt, guest| {
            guest.run(rt, |rt| engine.begin(rt, job.settings, &self.setup.between_files))?;
            loop {
                // If a shard on another thread runs out of memory, nothing can rescue what is in the buffer.
                if shard.is_some() && !rt.output.streams[StreamId::STDOUT].writer.buffer.is_empty() {
                    flushing::flush(rt, StreamId::STDOUT)?;
                }
                let mut work = || shard.as_mut().is_some_and(Shard::work_on_next_parcel) || worker.work_on_next_chunk();
                let Some(done) = job.queue.take(false).or_else(|| if work() { None } else { job.queue.take(true) })
                else {
                    if job.queue.is_drained() {
                        break Ok(());
                    }
                    continue;
                };
                let done = self.correct(done, &mut worker, rt, job);
                if !self.commit(rt, guest, &engine, job, done)? {
                    break Ok(());
                }
            }
        });
        worker.credit(self.setup.engine);
        outcome
    }

    /// Checks the guesses of the next chunk. If one is wrong, and the budget and the plan allow, the main thread's
    /// worker runs the chunk again from the true values.
    fn correct(&mut self, mut done: Done, worker: &mut Worker<'_>, rt: &Runtime, job: &Job<'_>) -> Done {
        done.outcome = done.outcome.and_then(|()| chunk::check_guesses(&rt.vars, &done.chunk));
        self.spare_misses = (self.spare_misses + 1).min(MOST_MISSES_IN_A_ROW * CHUNKS_PER_MISS);
        if let Err(AbortReason::WrongGuess(Some(_))) = done.outcome
            && let Some(left) = self.spare_misses.checked_sub(CHUNKS_PER_MISS).filter(|_| job.plan.may_repeat_chunks)
            && let Some(values) = chunk::true_values(&rt.vars, &job.carried.guessed)
        {
            self.spare_misses = left;
            self.progress.repeats += 1;
            worker.repeat(&mut done, &values);
        }
        done
    }

    /// Commits the next chunk, or records why it was aborted. Returns whether the run goes on.
    fn commit(
        &mut self,
        rt: &mut Runtime,
        guest: &mut Guest,
        replay: &Engine,
        job: &Job<'_>,
        mut done: Done,
    ) -> Result<bool> {
        let (piece, began) = (done.piece, clock::thread_time());
        // A chunk's output streams must be opened after the `BEGINFILE` of its file has run.
        if done.outcome.is_ok() && !self.reach_file(rt, job, piece.share.position)? {
            return Ok(false);
        }
        if done.outcome.is_ok() && job.queue.awaits_shards(&done) {
            job.queue.open_file(done);
            return Ok(true);
        }
        if let Err(abort) = done.outcome.and_then(|()| chunk::open_outputs(rt, &mut done.chunk)) {
            let file = job.feed.files().and_then(|files| files.listed(piece.share.position));
            self.progress.abort = Some(abort);
            self.progress.aborted_file = file.map(|file| file.position);
            self.progress.unused = Some(done.chunk);
            return Ok(false);
        }
        let earlier = rt.vars.special(Special::Fnr).to_number(&rt.vars.notation);
        let run_replay = |rt: &mut Runtime| replay.run_begin(rt);
        if let Err(stop) = guest.run(rt, |rt| {
            chunk::commit(rt, &mut done.chunk, &mut self.merger, done.worker, &self.setup.ordered, run_replay)
        }) {
            if job.feed.keys_of(0).is_none() {
                if let Ok(cutter) = main_settings::cutter(&rt.vars, &rt.input, &rt.output) {
                    job.feed.refill(&mut done.chunk, &cutter, piece);
                }
                chunk::find_failed_record(rt, &mut done.chunk, earlier);
            }
            return Err(stop);
        }
        self.progress.bytes += piece.bytes as u64;
        self.progress.newlines += piece.newlines;
        if let Some(files) = job.feed.files() {
            rt.input.report_bytes(piece.bytes);
            self.progress.resumption = match piece.end {
                Some(offset) => Resumption::At(Mark { offset, newlines: self.progress.newlines }),
                None if files.listed(piece.share.position).is_some_and(|file| file.compression.is_some()) => {
                    Resumption::AfterIt
                }
                None => self.progress.resumption,
            };
        }
        let (words, committing) = (done.chunk.logged_words(), clock::thread_time_since(began));
        self.committing += committing;
        self.progress.in_turn += piece.in_turn;
        self.progress.is_flooded |= job.shard.is_some() && done.chunk.log_size() > MOST_FORWARDED;
        job.queue.recycle(done.worker, done.chunk);
        let payoff = self.setup.payoff.as_mut().filter(|payoff| payoff.awaited().is_none());
        // The shards may have had later chunks already, so those must be committed too.
        if payoff.is_some_and(|payoff| payoff.count(piece.bytes, words, committing)) || self.progress.is_flooded {
            job.queue.close();
        }
        Ok(!piece.share.is_last)
    }

    /// Moves the main input on to the run's file at `position`, running `ENDFILE` and `BEGINFILE`. Returns false if the
    /// current file has grown, or if the next is not the one that the workers read.
    fn reach_file(&mut self, rt: &mut Runtime, job: &Job<'_>, position: usize) -> Result<bool> {
        let file = job.feed.files().and_then(|files| files.listed(position));
        let Some(file) = file.filter(|_| position != self.progress.file) else { return Ok(true) };
        // This also leaves the offset of standard input where one thread would.
        if let Resumption::At(mark) = std::mem::take(&mut self.progress.resumption) {
            handover::skip_input_to(&rt.vars, &mut rt.input, Some(mark)).map_err(cannot_resume)?;
            if rt.input.bytes_left() != Some(0) {
                return Ok(false);
            }
        }
        if job.has_file_rules {
            self.merger.settle(rt);
        }
        self.progress.file = position;
        later_files::pass_to(rt, file)
    }
}
