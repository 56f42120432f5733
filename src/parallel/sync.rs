//! What the queue waits with. `tests/queue.rs` puts a model in its place.

pub use std::sync::{Condvar, Mutex, MutexGuard};
pub use std::thread::yield_now;

/// How often a thread looks before it sleeps. Most waits are shorter than going to sleep and being woken.
pub const SPINS: usize = 200;
