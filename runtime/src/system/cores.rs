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

use std::sync::{Arc, OnceLock};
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
