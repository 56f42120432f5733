//! Says how many threads there may be, and starts them on other cores.
//!
//! Linux often queues a new thread behind the one that made it, though a core is idle, and can leave both
//! there for 30 ms. So the new thread moves itself, once, and is then the scheduler's again.
//! That can cost the parent a millisecond, so it suits only threads that have much work ahead.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// On a machine so busy that a thread takes longer to start, there is no idle core to find.
const TIMEOUT: Duration = Duration::from_millis(2);

const MOST_THREADS: usize = 256;
/// What a thread may take of `ulimit -v` or `-d`: its stack, and the C library's heap for it.
const ADDRESS_SPACE_PER_THREAD: usize = 512 << 20;

/// How many threads a run may have at once.
#[derive(Clone, Default)]
pub struct ThreadLimit {
    wanted: Option<usize>,
    found: OnceLock<usize>,
}

impl ThreadLimit {
    /// With no number `wanted`, there is one for each core.
    pub fn new(wanted: Option<usize>) -> ThreadLimit {
        ThreadLimit { wanted, found: OnceLock::new() }
    }

    /// The limit. Finding it out reads some files, the first time.
    pub fn get(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let affordable = || super::process::address_space() / ADDRESS_SPACE_PER_THREAD;
        *self.found.get_or_init(|| self.wanted.unwrap_or_else(cores).min(MOST_THREADS).min(affordable()))
    }
}

/// What each new thread must do first. Its parent waits, within [`TIMEOUT`], while a copy is left.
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

/// Has `spawn` make threads, and gives way to them until they have arrived.
pub fn start_elsewhere<T>(spawn: impl FnOnce(Arrival) -> T) -> T {
    let parent_core = Arc::new(affinity::one_to_leave());
    let spawned = spawn(Arrival { parent_core: Arc::clone(&parent_core) });
    let deadline = Instant::now() + TIMEOUT;
    // A thread that slept here could be woken on the very core that another has moved to.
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

    /// Moves this thread off `core`, if it is there and may run on another. A call that fails changes nothing.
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
