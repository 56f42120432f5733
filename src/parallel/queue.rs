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
//! If arrays are partitioned, a finished chunk has a *parcel* of entries for each thread's shard. A shard cannot take
//! back what it has done, so the parcels are *released* only when the chunk is sure to be committed: when it and all
//! earlier chunks have finished without an abort, and the main thread has reached their file. Each thread gets its
//! parcels in the order of the chunks, and a chunk can be taken once all its parcels are back.
//!
//! Invariant: beyond `window` chunks, another is claimed only while the finished ones hold less than [`SLACK`] bytes.
//! That bounds memory however slowly the output is consumed.

use std::collections::{HashMap, VecDeque};
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use jitawk_runtime::state::worker::AbortReason;

use super::chunk::{Chunk, Parcel};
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

/// The place of a chunk that has been claimed.
#[derive(Default)]
struct Slot {
    /// The chunk, unless a thread is working on it.
    done: Option<Done>,
    /// How many bytes it had when it was handed in.
    size: usize,
    /// How many of its parcels the shards have.
    parcels_out: usize,
}

impl Slot {
    fn is_ready(&self) -> bool {
        self.done.is_some() && self.parcels_out == 0
    }
}

/// The queue's state, behind its mutex.
#[derive(Default)]
struct Ledger {
    /// The number of the first chunk in `claimed`.
    first: usize,
    claimed: VecDeque<Slot>,
    /// For each shard: the parcels that have been released to it, with the numbers of their chunks.
    inboxes: Vec<VecDeque<(usize, Parcel)>>,
    /// The first chunk that has not been released, and the file whose chunks may be. No file follows the last chunk.
    unreleased: usize,
    open_file: Option<usize>,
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

impl Ledger {
    fn has_parcel(&self, thread: usize) -> bool {
        self.inboxes.get(thread).is_some_and(|inbox| !inbox.is_empty())
    }

    /// Puts a chunk in its slot, and releases the parcels of all the chunks that are now sure to be committed.
    fn hand_in(&mut self, done: Done) {
        let (size, position) = (done.chunk.size(), done.piece.number - self.first);
        self.held = self.held + size - self.claimed[position].size;
        self.claimed[position] = Slot { done: Some(done), size, parcels_out: 0 };
        while !self.inboxes.is_empty()
            && let Some(Slot { done: Some(done), parcels_out, .. }) =
                self.unreleased.checked_sub(self.first).and_then(|position| self.claimed.get_mut(position))
            && done.outcome.is_ok()
            && self.open_file == Some(done.piece.share.position)
        {
            for (parcel, inbox) in done.chunk.parcels.iter_mut().zip(&mut self.inboxes).filter(|it| !it.0.is_empty()) {
                inbox.push_back((self.unreleased, std::mem::take(parcel)));
                *parcels_out += 1;
            }
            self.open_file.take_if(|_| done.piece.share.is_last);
            self.unreleased += 1;
        }
    }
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
        let state = Ledger {
            timeout,
            open_file: Some(0),
            spare: (0..workers).map(|_| Vec::new()).collect(),
            ..Ledger::default()
        };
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

    /// Gives each of the first `threads` threads a shard. It must come before any chunk is finished.
    pub fn add_shards(&self, threads: usize) {
        self.lock().inboxes.resize_with(threads, VecDeque::new);
    }

    /// Waits until a helper `thread` has a parcel, or there is room for another chunk. Returns false if it is needed no
    /// longer.
    pub fn wait_for_work(&self, thread: usize) -> bool {
        let is_over = |state: &Ledger| state.cancelled || (state.closed && state.inboxes.is_empty());
        let has_work = |state: &Ledger| state.has_parcel(thread) || (!state.closed && self.has_room(state));
        !is_over(&self.wait_until(|state| is_over(state) || has_work(state)))
    }

    /// The next parcel for the shard of `thread`, with the number of its chunk.
    pub fn next_parcel(&self, thread: usize) -> Option<(usize, Parcel)> {
        self.lock().inboxes.get_mut(thread)?.pop_front()
    }

    /// Takes a parcel back. If it is the chunk's last, calls `gather` on the chunk, which can then be taken.
    pub fn return_parcel(&self, number: usize, thread: usize, parcel: Parcel, gather: impl FnOnce(&mut Chunk)) {
        let mut state = self.lock();
        let position = number - state.first;
        let Slot { done, parcels_out, .. } = &mut state.claimed[position];
        done.as_mut().expect("a chunk stays in its slot while it has parcels out").chunk.parcels[thread] = parcel;
        *parcels_out -= 1;
        if let Some(mut done) = done.take_if(|_| *parcels_out == 0) {
            drop(state);
            gather(&mut done.chunk);
            self.finish(done);
        }
    }

    /// Whether a chunk that has been taken still has to go to the shards, because it starts another file.
    pub fn awaits_shards(&self, done: &Done) -> bool {
        let state = self.lock();
        !state.inboxes.is_empty() && done.piece.number >= state.unreleased
    }

    /// Puts such a chunk back, once the main thread has reached its file.
    pub fn open_file(&self, done: Done) {
        let mut state = self.lock();
        state.open_file = Some(done.piece.share.position);
        state.claimed.push_front(Slot::default());
        state.first -= 1;
        state.hand_in(done);
        self.announce(state);
    }

    /// The number for a new chunk, if there is room.
    pub fn claim(&self) -> Option<usize> {
        let mut state = Some(self.lock()).filter(|state| !state.closed && self.has_room(state))?;
        state.claimed.push_back(Slot::default());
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
        state.hand_in(done);
        self.announce(state);
    }

    /// The next chunk in order, if it is ready. With `wait`, waits for one that has been claimed, but no longer than
    /// until the main thread has a parcel.
    pub fn take(&self, wait: bool) -> Option<Done> {
        let is_ready = |state: &Ledger| state.claimed.front().is_none_or(Slot::is_ready) || state.has_parcel(0);
        let mut state = self.wait_until(|state| !wait || is_ready(state));
        let slot = state.claimed.pop_front_if(|slot| slot.is_ready())?;
        state.held -= slot.size;
        state.first += 1;
        state.held_since = None;
        self.announce(state);
        slot.done
    }

    /// Lets no more chunks be claimed. The run ends when those that have been are committed.
    pub fn close(&self) {
        let mut state = self.lock();
        state.closed = true;
        self.announce(state);
    }

    /// Whether the queue has been closed, and every chunk has been taken.
    pub fn is_drained(&self) -> bool {
        let state = self.lock();
        state.closed && state.claimed.is_empty()
    }

    /// The chunks that have not been taken, in order. All helpers must have ended.
    pub fn take_rest(&self) -> Vec<Done> {
        self.lock().claimed.drain(..).filter_map(|slot| slot.done).collect()
    }

    /// Whether the run has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.lock().cancelled
    }

    /// Whether a worker that is in a loop should abandon its chunk. The loop may never end, if the worker is on a
    /// record that a serial run would not reach, or has started from a wrong guess.
    ///
    /// The answer is yes at once if the run is cancelled, or if the main thread asks while an aborted chunk is at the
    /// front. It is yes after the timeout if the thread keeps a finished chunk or a parcel waiting, or if the worker
    /// `has_guessed` and the front chunk is unfinished. Each expiry makes the timeout four times as long, so that work
    /// which is merely slow still gets done.
    pub fn must_give_up(&self, thread: usize, has_guessed: bool) -> bool {
        let (mut state, is_main) = (self.lock(), thread == 0);
        let is_in_doubt = match state.claimed.front().map(|slot| &slot.done) {
            _ if state.cancelled => return true,
            Some(Some(first)) if is_main && first.outcome.is_err() => return true,
            _ if state.has_parcel(thread) => true,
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
