//! Tells a worker that it has made a very long text. Its record may be one that a serial run never
//! reaches, so it must stop before memory runs out.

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

/// Whether there has been one on this thread since this was last asked.
#[inline]
pub fn take() -> bool {
    IS_PASSED.take()
}
