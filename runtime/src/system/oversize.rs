//! Tells a worker thread that it has made a very long text.
//!
//! A worker runs ahead of the main thread, so it may be on a record that a serial run never reaches, such as one after
//! an `exit`. Such a record must not use up all memory. So code that allocates text calls [`note`], and the worker
//! polls [`take`] and abandons its chunk.

use std::cell::Cell;

const LIMIT: usize = 32 << 20;

thread_local! {
    static IS_PASSED: Cell<bool> = const { Cell::new(false) };
}

/// Notes the size of a text, and sets this thread's flag if it is over the limit.
pub fn note(size: usize) {
    if size > LIMIT {
        IS_PASSED.set(true);
    }
}

/// Whether this thread has noted a size over the limit since the last call. Clears the flag.
#[inline]
pub fn take() -> bool {
    IS_PASSED.take()
}
