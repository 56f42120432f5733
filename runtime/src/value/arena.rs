//! The memory of one run's texts, which is given back all at once.
//!
//! Texts are allocated from a pool that the thread holds, so that a value needs no pointer to its run. Runs on one
//! thread take turns to put their pool there.

use super::owned::recent;
use super::pool::Pool;
use super::{array, pool};

/// It is *active* while the thread uses its pool.
pub struct Arena {
    /// The pool of whatever was running before, while it is active, and otherwise its own.
    other: Pool,
    is_active: bool,
}

impl Arena {
    /// A new arena, which is active.
    ///
    /// # Safety
    /// A text that is made while it is active may be dropped only while it is, and is not to be used once the arena
    /// has been dropped. Arenas must stop being active in the reverse of the order in which they started.
    pub unsafe fn enter() -> Arena {
        let mut arena = Arena { other: Pool::new(), is_active: false };
        arena.switch(true);
        arena
    }

    /// Runs `work` in an arena of its own. No value is `Send`, so none can get in or out.
    pub fn scope<R: Send>(work: impl FnOnce() -> R + Send) -> R {
        // SAFETY: by the bounds above, and the arena is dropped before any that it lies within goes on.
        let _arena = unsafe { Arena::enter() };
        work()
    }

    /// Takes the thread's pool over, or gives it back.
    ///
    /// # Safety
    /// As for [`Arena::enter`].
    pub unsafe fn set_active(&mut self, is_active: bool) {
        self.switch(is_active);
    }

    fn switch(&mut self, is_active: bool) {
        if self.is_active != is_active {
            // These belong to the pool that is leaving, and remember numbers as its run reads them.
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
