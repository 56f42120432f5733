//! Owns the memory of one run's texts, and frees it all at once when the run ends.
//!
//! A value is a single word, with no room for a pointer to its run. So texts are allocated from a thread-local pool,
//! and runs on one thread take turns to swap their own pool into that place:
//!
//! ```text
//!                           the thread's pool      the arena holds
//! Arena::enter()            the run's              the earlier pool
//! set_active(false)         the earlier pool       the run's
//! set_active(true)          the run's              the earlier pool
//! drop                      the earlier pool       (the run's is freed)
//! ```

use std::sync::PoisonError;

use super::array::partition::merge::RunMemory;
use super::owned::recent;
use super::pool::{Depot, Pool};
use super::{array, pool};

/// The owner of one run's pool. An arena is *active* while the thread allocates from that pool.
pub struct Arena {
    /// While the arena is active, the pool that the thread used before. Otherwise, the arena's own pool.
    other: Pool,
    is_active: bool,
}

impl Arena {
    /// A new arena, which is active.
    ///
    /// # Safety
    /// A text that is made while the arena is active may be dropped only while the arena is active, and must not be
    /// used once the arena has been dropped. Arenas must stop being active in the reverse of the order in which they
    /// started.
    pub unsafe fn enter() -> Arena {
        let mut arena = Arena { other: Pool::new(), is_active: false };
        arena.switch(true);
        arena
    }

    /// Runs `work` in an arena of its own. No AWK value is `Send`, so the bounds keep values from getting in or out.
    pub fn scope<R: Send>(work: impl FnOnce() -> R + Send) -> R {
        // SAFETY: the `Send` bounds keep texts inside, and this arena is dropped before any enclosing arena is used
        // again.
        let _arena = unsafe { Arena::enter() };
        work()
    }

    /// Makes the arena's pool the thread's, or restores the pool that the thread used before.
    ///
    /// # Safety
    /// As for [`Arena::enter`].
    pub unsafe fn set_active(&mut self, is_active: bool) {
        self.switch(is_active);
    }

    fn switch(&mut self, is_active: bool) {
        if self.is_active != is_active {
            // The recently stored strings belong to the outgoing pool, and cache numbers that were read in its run's
            // notation.
            recent::clear();
            self.other.exchange();
            self.is_active = is_active;
        }
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        self.switch(true);
        recent::clear();
        array::free_spares();
        // SAFETY: as the caller of `enter` has promised.
        unsafe { pool::release_all() };
        self.switch(false);
    }
}

/// Lets other threads make texts that belong to the run of this thread, and that therefore outlive those threads.
pub struct Annex(Depot);

impl Annex {
    /// The annex of the active arena.
    pub fn of_this_run() -> Annex {
        Annex(pool::depot())
    }
}

impl RunMemory for Annex {
    unsafe fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        let pools = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let pool = pools().pop().unwrap_or_else(Pool::new);
        recent::clear();
        pool.exchange();
        let result = work();
        recent::clear();
        array::free_spares();
        pool.exchange();
        pools().push(pool);
        result
    }
}
