//! Numbers the chunks, and holds the finished ones until their turn.
//!
//! Invariant: beyond `window` chunks, another is claimed only while the finished ones hold less than
//! [`SLACK`]. That bounds memory however slowly the output is consumed.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jitawk_runtime::instance::parallel::Chunk;

use super::files::Share;

/// How many may always be in flight, and how many spare ones a worker keeps to itself.
const CHUNKS_PER_WORKER: usize = 3;
/// Lets the other threads work on for some milliseconds when the system pauses one of them.
const SLACK: usize = 16 << 20;
/// However little they hold, no more than so many windows of chunks are claimed.
const MOST_WINDOWS: usize = 12;

/// Why a chunk has no results.
#[derive(Clone, Copy)]
pub enum Unfinished {
    /// The input has ended or paused.
    NoInput,
    /// The worker abandoned it at this line.
    Abandoned(u32),
}

/// A chunk that a worker is through with, whether or not it got to the end.
pub struct Done {
    pub chunk: Chunk,
    /// How much of the input it covers.
    pub bytes: usize,
    /// Where it lies, if that is in a plain file.
    pub share: Option<Share>,
    pub worker: usize,
    pub is_last: bool,
    pub outcome: Result<(), Unfinished>,
}

#[derive(Default)]
struct Ledger {
    /// The number of the first chunk in `claimed`.
    first: usize,
    claimed: VecDeque<Option<Done>>,
    /// The bytes in the finished chunks of `claimed`.
    held: usize,
    closed: bool,
    cancelled: bool,
    /// Since when the first chunk has been seen to wait for the main thread, and how long it may.
    held_since: Option<Instant>,
    patience: Duration,
    /// How many chunks have had their records counted, and the sum.
    counted: (usize, usize),
    /// For each worker. Writing to memory that another core wrote last is slow.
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
    /// `patience` is how long finished chunks may wait while the main thread works on a later one.
    pub fn new(workers: usize, patience: Duration) -> Queue {
        let state = Ledger { patience, spare: (0..workers).map(|_| Vec::new()).collect(), ..Ledger::default() };
        Queue { state: Mutex::new(state), changed: Condvar::new(), window: CHUNKS_PER_WORKER * workers }
    }

    fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_until(&self, ready: impl Fn(&Ledger) -> bool) -> MutexGuard<'_, Ledger> {
        // Most waits are shorter than going to sleep and being woken.
        for _ in 0..200 {
            if let Some(state) = Some(self.lock()).filter(|state| ready(state)) {
                return state;
            }
            std::thread::yield_now();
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

    /// Adds the records of chunk `number` to the count, and returns how many came before them.
    pub fn count(&self, number: usize, records: usize) -> usize {
        let mut state = self.wait_until(|state| state.counted.0 == number);
        let before = state.counted.1;
        state.counted = (number + 1, before + records);
        self.announce(state);
        before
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

    /// Hands in chunk `number`. After a last or an unfinished one, no more are claimed.
    pub fn finish(&self, number: usize, done: Done) {
        let mut state = self.lock();
        state.closed |= done.is_last || done.outcome.is_err();
        state.held += done.chunk.size();
        let position = number - state.first;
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

    /// Whether the main thread should give up its own chunk. An earlier one may end the run, and then
    /// a loop in this one need never end. Patience grows, so that honest long work still gets done.
    pub fn is_held_up(&self) -> bool {
        let mut state = self.lock();
        let Some(Some(first)) = state.claimed.front() else { return false };
        if first.outcome.is_err() {
            return true;
        }
        let is_late = state.held_since.get_or_insert_with(Instant::now).elapsed() > state.patience;
        state.patience *= if is_late { 4 } else { 1 };
        is_late
    }

    /// How long finished chunks may now wait for the main thread, which the next run takes over.
    pub fn patience(&self) -> Duration {
        self.lock().patience
    }

    /// Whether workers should drop the chunks that they are on.
    pub fn is_cancelled(&self) -> bool {
        self.lock().cancelled
    }

    /// Ends the run: no more chunks are claimed, and the threads that wait are woken.
    pub fn cancel(&self) {
        let mut state = self.lock();
        state.closed = true;
        state.cancelled = true;
        self.announce(state);
    }
}
