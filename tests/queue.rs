//! Runs the threads' queue under `shuttle`, which picks the order of every lock and wake-up, and reports a deadlock.

use std::sync::Arc;
use std::time::Duration;

use jitawk_runtime::state::worker::AbortReason;

use model::{Done, Queue};

#[allow(dead_code, reason = "giving a chunk up goes by the clock, which is not modelled")]
#[path = "../src/parallel/queue.rs"]
mod model;

mod sync {
    pub use shuttle::sync::{Condvar, Mutex, MutexGuard};
    pub use shuttle::thread::yield_now;

    pub const SPINS: usize = 1;
}

mod chunk {
    #[derive(Default)]
    pub struct Chunk;

    impl Chunk {
        pub fn size(&self) -> usize {
            0
        }
    }
}

mod piece {
    pub struct Share {
        pub is_last: bool,
    }

    pub struct Piece {
        pub number: usize,
        pub share: Share,
    }
}

/// Chunk `n` has `n` records, and a file has three chunks.
fn step(queue: &Queue, worker: usize, last: usize, fails: bool) -> bool {
    let chunk = queue.spare_chunk(worker);
    let Some(number) = queue.claim() else { return false };
    assert_eq!(
        queue.count(number, number / 3, number),
        [(0..number).sum::<usize>(), (number - number % 3..number).sum::<usize>()]
    );
    let piece = piece::Piece { number, share: piece::Share { is_last: number == last && !fails } };
    let outcome = if number == last && fails { Err(AbortReason::NoInput) } else { Ok(()) };
    queue.finish(Done { chunk, piece, worker, took: Duration::ZERO, outcome });
    true
}

/// The main thread commits `wanted` chunks, or up to the `last`, as the driver does. Then it collects the rest.
fn run(threads: usize, last: usize, fails: bool, wanted: usize) {
    let queue = Arc::new(Queue::new(threads, Duration::MAX));
    let help = |worker| {
        let queue = Arc::clone(&queue);
        shuttle::thread::spawn(move || {
            while queue.wait_for_room() {
                step(&queue, worker, last, fails);
            }
        })
    };
    let helpers: Vec<_> = (1..threads).map(help).collect();
    let mut next = 0;
    while next <= last && next < wanted {
        let done = queue.take(false).or_else(|| if step(&queue, 0, last, fails) { None } else { queue.take(true) });
        if let Some(done) = done {
            assert_eq!((done.piece.number, done.outcome.is_err()), (next, fails && next == last));
            queue.recycle(done.worker, done.chunk);
            next += 1;
        }
    }
    queue.cancel();
    helpers.into_iter().for_each(|helper| helper.join().unwrap());
    for (done, number) in std::iter::from_fn(|| queue.take(true)).zip(next..) {
        assert_eq!(done.piece.number, number);
    }
}

#[test]
fn chunks_come_in_order_with_their_counts() {
    shuttle::check_random(|| run(3, 9, false, usize::MAX), 1000);
    shuttle::check_pct(|| run(4, 7, true, usize::MAX), 1000, 3);
}

/// A helper that always has priority fills the queue, and then waits for room.
#[test]
fn a_run_that_is_cut_short_leaves_no_thread_waiting() {
    shuttle::check_pct(|| run(2, 200, false, 3), 300, 3);
}
