//! Holds what `--profile` and `--timing` record. Another thread may read these data while the program runs.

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
    /// For each offset in the program's text, how often the code that starts there has run.
    counts: Box<[AtomicU64]>,
    /// The functions that are running, the outermost first.
    calls: Mutex<Vec<usize>>,
    /// Set by a signal that asks for the profile. The host answers it before the next statement.
    pub is_wanted: Arc<AtomicBool>,
}

impl Profile {
    /// An empty profile for a program whose text has `len` bytes.
    pub fn new(len: usize) -> Profile {
        let counts = (0..=len).map(|_| AtomicU64::new(0)).collect();
        Profile { counts, calls: Mutex::default(), is_wanted: Arc::default() }
    }

    /// How often the code that starts at this offset of the program's text has run.
    pub fn count_at(&self, offset: usize) -> u64 {
        self.counts[offset].load(Ordering::Relaxed)
    }

    /// Adds 1 to a count. Only the program's own thread writes the counts, so the addition need not be atomic.
    pub(crate) fn count(&self, offset: usize) {
        self.counts[offset].store(self.count_at(offset) + 1, Ordering::Relaxed);
    }

    /// Locks the list of the functions that are running, the outermost first.
    pub fn calls(&self) -> MutexGuard<'_, Vec<usize>> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
