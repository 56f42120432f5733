//! Decides how many threads a run may have, and starts new threads on other cores than their parent's.
//!
//! Linux often queues a new thread behind its parent although a core is idle, and can leave both on one core for 30 ms.
//! So the new thread moves itself, once, and is then left to the scheduler again:
//!
//! ```text
//! parent, on core 0                 new thread, queued on core 0
//! spawns the thread, and yields
//!                                   removes core 0 from its affinity mask, and so is moved to core 1
//!                                   restores the mask, and drops its `Arrival`
//! goes on                           does its work
//! ```
//!
//! The wait can cost the parent a millisecond, so this suits only threads that have much work ahead.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// How long a parent waits for its new threads. A machine so busy that they take longer to start has no idle core.
const TIMEOUT: Duration = Duration::from_millis(2);

const MOST_THREADS: usize = 256;
/// How much of `ulimit -v` or `-d` one thread may use up, for its stack and for the heap that the C library gives it.
const ADDRESS_SPACE_PER_THREAD: usize = 512 << 20;

/// How many threads a run may have at once.
#[derive(Clone, Default)]
pub struct ThreadLimit {
    wanted: Option<usize>,
    found: OnceLock<usize>,
}

impl ThreadLimit {
    /// If `wanted` is `None`, the limit is one thread for each core.
    pub fn new(wanted: Option<usize>) -> ThreadLimit {
        ThreadLimit { wanted, found: OnceLock::new() }
    }

    /// The limit. The first call may read some system files to count the cores.
    pub fn get(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let affordable = || super::process::address_space() / ADDRESS_SPACE_PER_THREAD;
        *self.found.get_or_init(|| self.wanted.unwrap_or_else(cores).min(MOST_THREADS).min(affordable()))
    }
}

/// A token on which each new thread must first call [`Arrival::then`]. The parent waits until every clone of the token
/// has been dropped, or until [`TIMEOUT`] has passed.
#[derive(Clone)]
pub struct Arrival {
    parent_core: Arc<Option<usize>>,
}

impl Arrival {
    /// Moves this thread off its parent's core, lets the parent go on, and does the work.
    pub fn then<R>(self, work: impl FnOnce() -> R) -> R {
        if let Some(core) = *self.parent_core {
            affinity::leave(core);
        }
        drop(self);
        work()
    }
}

/// Calls `spawn` to make threads, and yields the processor until each has called [`Arrival::then`] or time runs out.
pub fn start_elsewhere<T>(spawn: impl FnOnce(Arrival) -> T) -> T {
    let parent_core = Arc::new(affinity::one_to_leave());
    let spawned = spawn(Arrival { parent_core: Arc::clone(&parent_core) });
    let deadline = Instant::now() + TIMEOUT;
    // The parent yields and does not sleep, since it could be woken on the very core that a new thread has moved to.
    while parent_core.is_some() && Arc::strong_count(&parent_core) > 1 && Instant::now() < deadline {
        std::thread::yield_now();
    }
    spawned
}

thread_local! {
    /// The total of [`add_shared_time`].
    static SHARED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// The nanoseconds of [`add_serial_time`].
static SERIAL: AtomicU64 = AtomicU64::new(0);

/// How much processor time has gone on work that only one thread at a time could do. The caller is the main thread.
pub fn serial_time() -> Duration {
    super::clock::thread_time().saturating_sub(SHARED.get()) + Duration::from_nanos(SERIAL.load(Ordering::Relaxed))
}

/// Notes that a background thread has spent `time` on work that no other could share.
pub fn add_serial_time(time: Duration) {
    SERIAL.fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
}

/// Notes that this thread has spent `time` on work that more threads could have shared.
pub fn add_shared_time(time: Duration) {
    SHARED.set(SHARED.get() + time);
}

/// Applies `work` to each of the `tasks`, on up to `threads` threads, of which the caller's is one. The results are in
/// no particular order.
pub fn map<T: Send, R: Send>(threads: usize, tasks: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let helpers = threads.min(tasks.len()).saturating_sub(1);
    if helpers == 0 {
        return tasks.into_iter().map(work).collect();
    }
    let (began, tasks) = (super::clock::thread_time(), Mutex::new(tasks.into_iter()));
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work_on_all = || std::iter::from_fn(next).map(&work).collect::<Vec<R>>();
    let results = std::thread::scope(|scope| {
        let started: Vec<_> = start_elsewhere(|arrival| {
            let spawn = |arrival: Arrival| {
                std::thread::Builder::new().spawn_scoped(scope, move || arrival.then(work_on_all)).ok()
            };
            std::iter::repeat_n(arrival, helpers).map_while(spawn).collect()
        });
        let mut results = work_on_all();
        for helper in started {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    add_shared_time(super::clock::thread_time_since(began));
    results
}

/// An unstable sort that uses several threads if there are many `items`.
pub fn sort_by_key<T: Send, K: Ord>(threads: &ThreadLimit, items: &mut [T], key: impl Fn(&T) -> K + Sync) {
    const LEAST_SHARE: usize = 1 << 15;
    if items.len() < 2 * LEAST_SHARE {
        return items.sort_unstable_by_key(key);
    }
    let (threads, mut parts) = (threads.get(), vec![items]);
    while parts.len() < threads && parts[0].len() >= 2 * LEAST_SHARE {
        let halves = map(threads, parts, |part| {
            part.select_nth_unstable_by_key(part.len() / 2, &key);
            <[&mut [T]; 2]>::from(part.split_at_mut(part.len() / 2))
        });
        parts = halves.into_iter().flatten().collect();
    }
    map(threads, parts, |part| part.sort_unstable_by_key(&key));
}

/// Asks the processor to bring the memory at `address` into its cache, and does not wait. Any address is allowed.
#[inline(always)]
pub fn prefetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch neither reads nor faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::without_provenance(address));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither reads nor faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}

/// [`prefetch`] for memory that is about to be written, and that another core may hold.
#[inline(always)]
pub fn prefetch_to_write(address: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch neither writes nor faults, and an x86-64 processor that lacks this one ignores it.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(all(target_arch = "x86_64", not(miri))))]
    prefetch(address);
}

#[cfg(target_os = "linux")]
mod affinity {
    use rustix::thread::{CpuSet, SecureComputingMode, sched_getaffinity, sched_getcpu, sched_setaffinity};

    /// This thread's core, unless system calls are filtered: a sandbox may kill a process that sets its affinity.
    pub fn one_to_leave() -> Option<usize> {
        (rustix::thread::secure_computing_mode() == Ok(SecureComputingMode::Disabled)).then(sched_getcpu)
    }

    /// Moves this thread off `core`, if it is there and may run on another core. A system call that fails changes
    /// nothing.
    pub fn leave(core: usize) {
        if core < CpuSet::MAX_CPU
            && let Ok(allowed) = sched_getaffinity(None)
        {
            let mut others = allowed;
            others.unset(core);
            _ = sched_setaffinity(None, &others);
            _ = sched_setaffinity(None, &allowed);
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod affinity {
    /// No core, since threads are moved only on Linux.
    pub fn one_to_leave() -> Option<usize> {
        None
    }

    /// Leaves the thread where it is.
    pub fn leave(_: usize) {}
}

#[cfg(test)]
mod tests {
    use std::thread::{available_parallelism, spawn};

    #[test]
    fn a_thread_may_still_use_every_core() {
        let thread = super::start_elsewhere(|arrival| spawn(|| arrival.then(available_parallelism)));
        assert_eq!(thread.join().unwrap().unwrap(), available_parallelism().unwrap());
    }
}
