//! The synchronisation primitives of the queue. They are gathered here so that `tests/queue.rs` can put a model in
//! their place.

pub use std::sync::{Condvar, Mutex, MutexGuard};
pub use std::thread::yield_now;

/// How often a thread checks its condition before it sleeps. Most waits are shorter than going to sleep and being
/// woken.
pub const SPINS: usize = 200;
