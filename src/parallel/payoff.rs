//! Measures whether deferring statements is faster than running them in place.
//!
//! Logging a value and reading it back costs about as much as a simple statement does, so no rule of
//! thumb tells. The answer changes only the speed of a run, never its results.

use std::time::{Duration, Instant};

/// The serial sample starts here, by when the rules have been compiled.
const WARM: u64 = 400 * 1024;
/// Parallel speed is judged over no less than this, because the system may pause a thread for a while.
const TRIAL: Duration = Duration::from_millis(100);

/// The speed of a serial sample, set against that of the parallel runs so far.
#[derive(Default)]
pub struct Payoff {
    /// When the serial sample began, and how much had been read.
    sample: Option<(Instant, u64)>,
    /// In bytes a second.
    serial_speed: Option<f64>,
    /// The time and the bytes of the parallel runs so far, and up to when they are counted.
    spent: Duration,
    bytes: u64,
    counted_until: Option<Instant>,
    is_poor: bool,
}

impl Payoff {
    /// Is told of each offer, after `read` bytes of the file, and returns whether to take it. The time
    /// between two is a sample of the serial speed.
    pub fn favours_threads(&mut self, read: u64) -> bool {
        match self.sample {
            _ if self.serial_speed.is_some() || read < WARM => {}
            Some((began, before)) if before < read => {
                self.serial_speed = Some((read - before) as f64 / began.elapsed().as_secs_f64());
                self.is_poor = self.is_behind();
                self.sample = None;
                self.spent = Duration::ZERO;
                self.bytes = 0;
            }
            _ => self.sample = Some((Instant::now(), read)),
        }
        self.serial_speed.is_some() && !self.is_poor
    }

    /// Begins a parallel run.
    pub fn restart(&mut self) {
        self.counted_until = Some(Instant::now());
    }

    /// Counts a chunk that has been committed.
    pub fn count(&mut self, bytes: u64) {
        let now = Instant::now();
        self.spent += now - self.counted_until.replace(now).unwrap_or(now);
        self.bytes += bytes;
    }

    fn is_behind(&self) -> bool {
        self.spent >= TRIAL
            && self.serial_speed.is_some_and(|serial| (self.bytes as f64) < serial * self.spent.as_secs_f64())
    }

    /// Whether the run should end so that the serial speed is taken again. That speed may have fallen
    /// too, as it does when an array outgrows the cache.
    pub fn wants_sample(&mut self) -> bool {
        let is_behind = self.is_behind();
        self.serial_speed.take_if(|_| is_behind).is_some()
    }

    /// Whether threads have lost to a fresh sample, which settles it.
    pub fn is_poor(&self) -> bool {
        self.is_poor
    }
}
