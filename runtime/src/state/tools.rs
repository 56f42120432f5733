//! What `--profile` and `--timing` record. Another thread may read it while the program runs.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The tools that watch a run. Usually there are none.
#[derive(Default)]
pub struct Tools {
    pub profile: Option<Arc<Profile>>,
    /// Where the source location is shown to the sampling thread of `--timing`.
    pub marker: Option<Arc<AtomicU32>>,
}

/// How often each statement has run, and which calls are under way.
pub struct Profile {
    /// How often what starts at each offset of the program's text has run.
    counts: Box<[AtomicU64]>,
    /// The functions that are running, the outermost first.
    calls: Mutex<Vec<usize>>,
    /// Whether the host has something to do before the next statement.
    pub is_wanted: Arc<AtomicBool>,
}

impl Profile {
    /// `len` is that of the program's text.
    pub fn new(len: usize) -> Profile {
        let counts = (0..=len).map(|_| AtomicU64::new(0)).collect();
        Profile { counts, calls: Mutex::default(), is_wanted: Arc::default() }
    }

    /// How often what starts at this offset of the program's text has run.
    pub fn count_at(&self, offset: usize) -> u64 {
        self.counts[offset].load(Ordering::Relaxed)
    }

    /// Only the program's own thread counts.
    pub(crate) fn count(&self, offset: usize) {
        self.counts[offset].store(self.count_at(offset) + 1, Ordering::Relaxed);
    }

    /// Locks the list of the functions that are running, the outermost first.
    pub fn calls(&self) -> MutexGuard<'_, Vec<usize>> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
