//! Measures whether a parallel run with a replay is faster than running the rules on one thread.
//!
//! Logging a value and reading it back costs about as much as a simple statement does, so a rule such as
//! `{ total += $2; print total }` may gain or lose, and no rule of thumb tells which. Chunks are therefore timed. If
//! the replay holds the workers up, or logging is a large part of a record's cost, the run stops and a serial sample is
//! timed:
//!
//! ```text
//! Parallel --in doubt--> WarmingUp --> Sampling --threads are 1.2 times as fast--> Parallel
//!                                               --otherwise--> Lost --after 256 MB, doubling each time--> Parallel
//! ```
//!
//! The answer changes only the speed of a run, never its results.

use std::time::{Duration, Instant};

/// The first chunks of a run are not timed, as the code is being compiled.
const WARM_CHUNKS: u32 = 6;
/// How many chunks are timed together at first. Once threads have won, it takes a longer stretch to lose.
const FIRST_WINDOW: u32 = 12;
const LATER_WINDOW: u32 = 96;
/// Threads are in doubt if the main thread spends more than this share of the time committing.
const BUSY: f64 = 0.6;
/// They are also in doubt if the run takes fewer nanoseconds than this for each word of the log, since logging may then
/// cost as much as the rules.
const LIGHT: f64 = 6.0;
/// How many bytes are read on one thread before a sample, during it, and after threads have first lost.
const SERIAL_WARM_UP: u64 = 256 << 10;
const SERIAL_SAMPLE: u64 = 2 << 20;
const FIRST_RETRY: u64 = 256 << 20;
/// How many times as fast threads must be. Samples this short vary by as much, and one thread leaves a core to others.
const MARGIN: f64 = 1.2;

/// The state of the measurement. A position is a count of all the input bytes read so far.
#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    Parallel,
    WarmingUp,
    /// The serial sample began at this time and position.
    Sampling(Instant, u64),
    /// Threads have lost, and are not tried again before this position.
    Lost(u64),
}

/// The totals of consecutive chunks that are timed together.
#[derive(Default)]
struct Window {
    began: Option<Instant>,
    chunks: u32,
    bytes: usize,
    words: usize,
    committing: Duration,
}

/// Decides whether threads pay. Speeds are in bytes a second.
#[derive(Default)]
pub struct Payoff {
    stage: Stage,
    window: Window,
    parallel_speed: f64,
    serial_speed: Option<f64>,
    losses: u32,
}

impl Payoff {
    /// Advances the measurement when input is offered, after `read` bytes in all. To refuse the offer, returns how many
    /// bytes are to be read before the next.
    pub fn refuses(&mut self, read: u64) -> Option<u64> {
        self.stage = match self.stage {
            Stage::WarmingUp => Stage::Sampling(Instant::now(), read),
            Stage::Sampling(began, from) if read >= from + SERIAL_SAMPLE => {
                let speed = (read - from) as f64 / began.elapsed().as_secs_f64();
                self.serial_speed = Some(speed).filter(|speed| self.parallel_speed >= MARGIN * speed);
                self.losses += u32::from(self.serial_speed.is_none());
                if self.serial_speed.is_some() {
                    Stage::Parallel
                } else {
                    Stage::Lost(read + (FIRST_RETRY << (self.losses - 1).min(16)))
                }
            }
            Stage::Lost(until) if read >= until => Stage::Parallel,
            stage => stage,
        };
        match self.stage {
            Stage::Sampling(_, from) => Some(from + SERIAL_SAMPLE - read),
            Stage::Lost(until) => Some(until - read),
            _ => None,
        }
    }

    /// Begins a parallel run.
    pub fn restart(&mut self) {
        self.window = Window::default();
    }

    /// Drops the wish for a sample, because the next plan will be another.
    pub fn dismiss(&mut self) {
        self.stage = Stage::Parallel;
    }

    /// Counts a chunk that has been committed. Returns whether the run should end, for a sample.
    pub fn count(&mut self, bytes: usize, words: usize, committing: Duration) -> bool {
        let window = &mut self.window;
        window.chunks += 1;
        window.bytes += bytes;
        window.words += words;
        window.committing += committing;
        let wanted = if self.serial_speed.is_some() { LATER_WINDOW } else { FIRST_WINDOW };
        if window.chunks < if window.began.is_some() { wanted } else { WARM_CHUNKS } {
            return false;
        }
        let window = std::mem::replace(window, Window { began: Some(Instant::now()), ..Window::default() });
        let Some(spent) = window.began.map(|began| began.elapsed().as_secs_f64()) else { return false };
        self.parallel_speed = window.bytes as f64 / spent;
        let is_doubtful = window.committing.as_secs_f64() > BUSY * spent || spent * 1e9 < LIGHT * window.words as f64;
        // The serial speed may have fallen too, as it does when an array outgrows the cache.
        if is_doubtful && self.serial_speed.is_none_or(|serial| self.parallel_speed < MARGIN * serial) {
            self.stage = Stage::WarmingUp;
        }
        self.awaited().is_some()
    }

    /// How much is to be read before the next offer, if a sample is wanted.
    pub fn awaited(&self) -> Option<u64> {
        matches!(self.stage, Stage::WarmingUp).then_some(SERIAL_WARM_UP)
    }

    /// Whether threads lost to the last sample.
    pub fn is_poor(&self) -> bool {
        matches!(self.stage, Stage::Lost(_))
    }
}
