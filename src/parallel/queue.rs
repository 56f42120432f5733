//! Numbers the chunks, and holds the finished ones until their turn to be committed.
//!
//! Workers finish out of order, but the main thread must commit in order. So each chunk claims a slot in a queue, and
//! only the front slot can be taken:
//!
//! ```text
//! chunk:    4          5          6          7
//! slot:     claimed    finished   finished   claimed        5 and 6 wait until 4 has been finished and taken
//! ```
//!
//! Invariant: beyond `window` chunks, another is claimed only while the finished ones hold less than [`SLACK`] bytes.
//! That bounds memory however slowly the output is consumed.

use std::collections::{HashMap, VecDeque};
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use jitawk_runtime::state::worker::AbortReason;

use super::chunk::Chunk;
use super::piece::Piece;
use super::sync::{Condvar, Mutex, MutexGuard, SPINS, yield_now};

/// How many chunks for each worker may always be in flight, and how many spare ones a worker keeps to itself.
const CHUNKS_PER_WORKER: usize = 3;

/// How many bytes finished chunks may hold. It lets the other threads work on for some milliseconds when the system
/// pauses one of them.
const SLACK: usize = 16 << 20;

/// However little the chunks hold, no more than this many windows of them are claimed at once.
const MOST_WINDOWS: usize = 12;

/// A chunk that a worker has finished or aborted.
pub struct Done {
    pub chunk: Chunk,
    pub piece: Piece,
    pub worker: usize,
    /// How long the worker took to read the chunk and run the rules on it.
    pub took: Duration,
    pub outcome: Result<(), AbortReason>,
}

/// The prefix sums of the chunks' record counts, which give each worker its `NR` and `FNR`. Counts are posted in any
/// order, and the thread that posts the first missing one also adds up those that follow it.
#[derive(Default)]
struct Counts {
    /// By chunk number: the file and the record count of each chunk that still waits for an earlier count.
    posted: HashMap<usize, (usize, usize)>,
    /// By chunk number: how many records precede the chunk in the run and in its file, until its worker collects that.
    before: HashMap<usize, [usize; 2]>,
    /// The first chunk that has not been added up.
    next: usize,
    /// The file of the last chunk that has been added up.
    file: usize,
    /// The records added up so far, in the run and in `file`.
    totals: [usize; 2],
}

impl Counts {
    fn post(&mut self, number: usize, file: usize, records: usize) {
        self.posted.insert(number, (file, records));
        while let Some((file, records)) = self.posted.remove(&self.next) {
            if std::mem::replace(&mut self.file, file) != file {
                self.totals[1] = 0;
            }
            self.before.insert(self.next, self.totals);
            self.totals = self.totals.map(|total| total + records);
            self.next += 1;
        }
    }
}

/// The queue's state, behind its mutex.
#[derive(Default)]
struct Ledger {
    /// The number of the first chunk in `claimed`.
    first: usize,
    claimed: VecDeque<Option<Done>>,
    /// The bytes in the finished chunks of `claimed`.
    held: usize,
    closed: bool,
    cancelled: bool,
    /// When [`Queue::must_give_up`] first found that the front chunk may be held up. `timeout` counts from then.
    held_since: Option<Instant>,
    timeout: Duration,
    counts: Counts,
    /// Used chunks, kept apart for each worker because writing to memory that another core wrote last is slow.
    spare: Vec<Vec<Chunk>>,
    /// How many threads are waiting, which spares a system call when none is.
    waiting: usize,
}

/// Where the threads meet: workers claim and finish chunks, and the main thread takes them in order.
pub struct Queue {
    state: Mutex<Ledger>,
    changed: Condvar,
    window: usize,
}

impl Queue {
    /// `timeout` is how long finished chunks may wait while the main thread works on a later one.
    pub fn new(workers: usize, timeout: Duration) -> Queue {
        let state = Ledger { timeout, spare: (0..workers).map(|_| Vec::new()).collect(), ..Ledger::default() };
        Queue { state: Mutex::new(state), changed: Condvar::new(), window: CHUNKS_PER_WORKER * workers }
    }

    fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_until(&self, ready: impl Fn(&Ledger) -> bool) -> MutexGuard<'_, Ledger> {
        for _ in 0..SPINS {
            if let Some(state) = Some(self.lock()).filter(|state| ready(state)) {
                return state;
            }
            yield_now();
        }
        let mut state = self.lock();
        state.waiting += 1;
        let mut state = self.changed.wait_while(state, |state| !ready(state)).unwrap_or_else(PoisonError::into_inner);
        state.waiting -= 1;
        state
    }

    fn announce(&self, state: MutexGuard<'_, Ledger>) {
        if state.waiting > 0 {
            self.changed.notify_all();
        }
    }

    fn has_room(&self, state: &Ledger) -> bool {
        state.claimed.len() < self.window * if state.held < SLACK { MOST_WINDOWS } else { 1 }
    }

    /// Waits for room for another chunk. Returns false if no more are wanted.
    pub fn wait_for_room(&self) -> bool {
        !self.wait_until(|state| state.closed || self.has_room(state)).closed
    }

    /// The number for a new chunk, if there is room.
    pub fn claim(&self) -> Option<usize> {
        let mut state = Some(self.lock()).filter(|state| !state.closed && self.has_room(state))?;
        state.claimed.push_back(None);
        Some(state.first + state.claimed.len() - 1)
    }

    /// Posts the record count of chunk `number`, and returns how many records precede it in the run and in its `file`.
    /// This waits only until the earlier chunks have been read, not until they have been worked on.
    pub fn count(&self, number: usize, file: usize, records: usize) -> [usize; 2] {
        let mut state = self.lock();
        state.counts.post(number, file, records);
        self.announce(state);
        self.wait_until(|state| state.counts.next > number).counts.before.remove(&number).unwrap_or_default()
    }

    /// A chunk to fill: one that `worker` had before, or else one that another can spare, or a new one.
    pub fn spare_chunk(&self, worker: usize) -> Chunk {
        let spare = &mut self.lock().spare;
        spare[worker]
            .pop()
            .or_else(|| spare.iter_mut().find(|others| others.len() > CHUNKS_PER_WORKER)?.pop())
            .unwrap_or_default()
    }

    /// Keeps a used chunk's memory for `worker` to fill again.
    pub fn recycle(&self, worker: usize, chunk: Chunk) {
        self.lock().spare[worker].push(chunk);
    }

    /// Hands in a chunk. After the last chunk, or an aborted one, no more are claimed.
    pub fn finish(&self, done: Done) {
        let mut state = self.lock();
        state.closed |= done.piece.share.is_last || done.outcome.is_err();
        state.held += done.chunk.size();
        let position = done.piece.number - state.first;
        state.claimed[position] = Some(done);
        self.announce(state);
    }

    /// The next chunk in order, if it is finished. With `wait`, waits for one that has been claimed.
    pub fn take(&self, wait: bool) -> Option<Done> {
        let mut state = self.wait_until(|state| !wait || state.claimed.front().is_none_or(Option::is_some));
        let done = state.claimed.pop_front_if(|done| done.is_some())??;
        state.held -= done.chunk.size();
        state.first += 1;
        state.held_since = None;
        self.announce(state);
        Some(done)
    }

    /// Whether a worker that is in a loop should abandon its chunk. The loop may never end, if the worker is on a
    /// record that a serial run would not reach, or has started from a wrong guess.
    ///
    /// The answer is yes at once if the run is cancelled, or if the main thread asks while an aborted chunk is at the
    /// front. It is yes after the timeout if the main thread keeps a finished chunk waiting, or if the worker
    /// `has_guessed` and the front chunk is unfinished. Each expiry makes the timeout four times as long, so that work
    /// which is merely slow still gets done.
    pub fn must_give_up(&self, is_main: bool, has_guessed: bool) -> bool {
        let mut state = self.lock();
        let is_in_doubt = match state.claimed.front() {
            _ if state.cancelled => return true,
            Some(Some(first)) if is_main && first.outcome.is_err() => return true,
            Some(Some(_)) => is_main,
            _ => has_guessed,
        };
        let is_late = is_in_doubt && state.held_since.get_or_insert_with(Instant::now).elapsed() > state.timeout;
        state.timeout *= if is_late { 4 } else { 1 };
        is_late
    }

    /// The current timeout, which the next run starts with.
    pub fn timeout(&self) -> Duration {
        self.lock().timeout
    }

    /// Ends the run: no more chunks are claimed, and the threads that wait are woken.
    pub fn cancel(&self) {
        let mut state = self.lock();
        state.closed = true;
        state.cancelled = true;
        self.announce(state);
    }
}
