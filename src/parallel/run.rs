//! One parallel run: starts the workers, commits their chunks in order, and gives the rest of the input back.

use std::io;
use std::time::{Duration, Instant};

use jitawk_runtime::error::describe;
use jitawk_runtime::instance::Guest;
use jitawk_runtime::io::Mark;
use jitawk_runtime::state::worker::AbortReason;
use jitawk_runtime::system::cores;
use jitawk_runtime::value::{Arena, Kinds};
use jitawk_runtime::{Result, Runtime, Stop, fatal};
use jitawk_vocabulary::Special;

use super::chunk::Chunk;
use super::feed::Supply;
use super::merge::Merger;
use super::payoff::Payoff;
use super::queue::Done;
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
    /// The time that the committed chunks took in all, and the part of it that only one thread at a time could spend.
    pub work: Duration,
    pub serial_work: Duration,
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
}

/// Runs `job`. The progress is returned even if the run ends with an error.
pub fn run(rt: &mut Runtime, job: Job<'_>, setup: CommitSetup<'_>) -> (Progress, Result<()>) {
    let (threads, progress) = (setup.threads, Progress { newlines: setup.newlines, ..Progress::default() });
    let mut leader =
        Leader { setup, merger: Merger::new(&job.plan.sums, threads), progress, spare_misses: 2 * CHUNKS_PER_MISS };
    let outcome = std::thread::scope(|scope| {
        let job = &job;
        // With fewer threads than were wanted, the main one just does more of the work.
        let started = cores::start_elsewhere(|arrival| {
            let spawn = |number| {
                let arrival = arrival.clone();
                let work = move || arrival.then(|| Arena::scope(|| help(job, number)));
                std::thread::Builder::new().spawn_scoped(scope, work).ok()
            };
            (1..threads).map_while(spawn).count()
        });
        leader.progress.threads = 1 + started;
        let outcome = leader.lead(rt, job);
        job.queue.cancel();
        outcome
    });
    let Leader { merger, mut progress, .. } = leader;
    merger.finish(rt);
    let handed_back = hand_back(rt, job, &mut progress);
    (progress, outcome.and(handed_back.map_err(cannot_resume)))
}

fn cannot_resume(error: io::Error) -> Stop {
    fatal!("cannot go on reading the input: {}", describe(&error))
}

/// The body of a helper thread: works on chunks until no more are wanted.
fn help(job: &Job<'_>, number: usize) {
    stack::on_large_stack(HELPER_STACK, |stack| {
        // If this fails, so does the main thread's worker, which reports it.
        if let Ok(mut worker) = Worker::new(job, number, stack.limit) {
            while job.queue.wait_for_room() {
                worker.work_on_next_chunk();
            }
        }
    });
}

/// Has the record loop go on after the last chunk that was committed.
fn hand_back(rt: &mut Runtime, job: Job<'_>, progress: &mut Progress) -> io::Result<()> {
    match (job.feed.supply, progress.resumption) {
        (Supply::Stream(stream), _) => {
            let later = std::iter::from_fn(|| job.queue.take(true)).map(|done| done.chunk);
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
    /// Works on chunks as any worker does, and commits each one as soon as its turn has come.
    fn lead(&mut self, rt: &mut Runtime, job: &Job<'_>) -> Result<()> {
        let mut worker = Worker::new(job, 0, rt.stack_limit)?;
        let (engine, image) = job.replay.load(job.settings);
        engine.tiers.expect_much_work();
        rt.input.columns.return_to_main();
        let outcome = rt.with_guest(image, |rt, guest| {
            guest.run(rt, |rt| engine.begin(rt, job.settings, &self.setup.between_files))?;
            loop {
                let done = job
                    .queue
                    .take(false)
                    .or_else(|| if worker.work_on_next_chunk() { None } else { job.queue.take(true) });
                if let Some(done) = done
                    && let done = self.correct(done, &mut worker, rt, job)
                    && !self.commit(rt, guest, &engine, job, done)?
                {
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
        let (piece, began) = (done.piece, Instant::now());
        // A chunk's output streams must be opened after the `BEGINFILE` of its file has run.
        if done.outcome.is_ok() && !self.reach_file(rt, job, piece.share.position)? {
            return Ok(false);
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
            if let Ok(cutter) = main_settings::cutter(&rt.vars, &rt.input, &rt.output) {
                job.feed.refill(&mut done.chunk, &cutter, piece);
            }
            chunk::find_failed_record(rt, &mut done.chunk, earlier);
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
        let (words, committing) = (done.chunk.logged_words(), began.elapsed());
        self.progress.work += done.took + committing;
        self.progress.serial_work += piece.in_turn + committing;
        job.queue.recycle(done.worker, done.chunk);
        let wants_sample =
            self.setup.payoff.as_mut().is_some_and(|payoff| payoff.count(piece.bytes, words, committing));
        Ok(!piece.share.is_last && !wants_sample)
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
