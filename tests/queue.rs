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
    /// A parcel that holds anything holds the number of its chunk.
    #[derive(Default)]
    pub struct Parcel(pub Option<usize>);

    impl Parcel {
        pub fn is_empty(&self) -> bool {
            self.0.is_none()
        }
    }

    #[derive(Default)]
    pub struct Chunk {
        pub parcels: Vec<Parcel>,
        pub is_gathered: bool,
    }

    impl Chunk {
        pub fn size(&self) -> usize {
            0
        }
    }
}

mod piece {
    pub struct Share {
        pub position: usize,
        pub is_last: bool,
    }

    pub struct Piece {
        pub number: usize,
        pub share: Share,
    }
}

#[derive(Clone, Copy)]
struct Run {
    threads: usize,
    has_shards: bool,
    /// The last chunk, and whether it is aborted.
    last: usize,
    fails: bool,
    /// After committing this many chunks, the main thread closes the queue.
    wanted: usize,
}

impl Run {
    /// Works on a parcel, whose number it adds to `applied`, or else on a chunk. Chunk `n` has `n` records, and a file
    /// has three chunks.
    fn work(self, queue: &Queue, worker: usize, applied: &mut Vec<usize>) -> bool {
        if let Some((number, parcel)) = queue.next_parcel(worker) {
            applied.extend(parcel.0);
            queue.return_parcel(number, worker, parcel, |chunk| chunk.is_gathered = true);
            return true;
        }
        let Some(number) = queue.claim() else { return false };
        assert_eq!(
            queue.count(number, number / 3, number),
            [(0..number).sum::<usize>(), (number - number % 3..number).sum::<usize>()]
        );
        let parcels = (0..self.threads).map(|_| chunk::Parcel(Some(number))).collect();
        let share = piece::Share { position: number / 3, is_last: number == self.last && !self.fails };
        let outcome = if number == self.last && self.fails { Err(AbortReason::NoInput) } else { Ok(()) };
        let (chunk, piece) = (chunk::Chunk { parcels, is_gathered: false }, piece::Piece { number, share });
        queue.finish(Done { chunk, piece, worker, outcome });
        true
    }

    /// Commits chunks as the driver does. Each shard must have had exactly those, in order.
    fn run(self) {
        let queue = Arc::new(Queue::new(self.threads, Duration::MAX));
        queue.add_shards(if self.has_shards { self.threads } else { 0 });
        let help = |worker| {
            let (queue, mut applied) = (Arc::clone(&queue), Vec::new());
            shuttle::thread::spawn(move || {
                while queue.wait_for_work(worker) {
                    self.work(&queue, worker, &mut applied);
                }
                applied
            })
        };
        let helpers: Vec<_> = (1..self.threads).map(help).collect();
        let (mut committed, mut applied) = (0, Vec::new());
        while committed <= self.last && !queue.is_drained() {
            let done =
                queue.take(false).or_else(|| if self.work(&queue, 0, &mut applied) { None } else { queue.take(true) });
            let Some(done) = done else { continue };
            assert_eq!((done.piece.number, done.outcome.is_err()), (committed, self.fails && committed == self.last));
            if done.outcome.is_err() {
                break;
            } else if queue.awaits_shards(&done) {
                queue.open_file(done);
                continue;
            }
            assert_eq!(done.chunk.is_gathered, self.has_shards);
            committed += 1;
            if committed == self.wanted {
                queue.close();
            }
        }
        queue.cancel();
        let expected = Vec::from_iter((0..committed).filter(|_| self.has_shards));
        for applied in helpers.into_iter().map(|helper| helper.join().unwrap()).chain([applied]) {
            assert_eq!(applied, expected);
        }
        assert!(queue.take_rest().is_sorted_by_key(|done| done.piece.number));
    }
}

#[test]
fn chunks_come_in_order_with_their_counts_and_parcels() {
    for has_shards in [false, true] {
        let run = Run { threads: 3, has_shards, last: 9, fails: false, wanted: usize::MAX };
        shuttle::check_random(move || run.run(), 500);
        shuttle::check_pct(move || Run { threads: 4, last: 7, fails: true, ..run }.run(), 500, 3);
    }
}

/// A helper that always has priority fills the queue, and then waits for room.
#[test]
fn a_run_that_is_cut_short_leaves_no_thread_waiting() {
    for has_shards in [false, true] {
        shuttle::check_pct(move || Run { threads: 2, has_shards, last: 200, fails: false, wanted: 3 }.run(), 100, 3);
    }
}
