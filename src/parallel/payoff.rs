//! Measures whether deferring statements is faster than running them in place.
//!
//! Logging a value and reading it back costs about as much as a simple statement does, so no rule of
//! thumb tells. The answer changes only the speed of a run, never its results.

use std::time::{Duration, Instant};

/// The serial sample starts here, by when the rules have been compiled.
const WARM: u64 = 400 * 1024;
/// Parallel speed is taken over periods this long. The first includes compiling, and is not counted.
const PERIOD: Duration = Duration::from_millis(8);
/// So many slow periods in a row settle it. One may be the machine's fault.
const SLOW_PERIODS: usize = 2;

#[derive(Default)]
pub struct Payoff {
    /// When the serial sample began, and how much had been read.
    sample: Option<(Instant, u64)>,
    /// In bytes a second.
    serial_speed: Option<f64>,
    /// When the current period began, and the bytes since.
    period: Option<(Instant, u64)>,
    is_warm: bool,
    slow_periods: usize,
}

impl Payoff {
    /// Is told of each offer, after `read` bytes of the file. The time between two is the sample.
    pub fn knows_serial_speed(&mut self, read: u64) -> bool {
        match self.sample {
            _ if self.serial_speed.is_some() || read < WARM => {}
            Some((began, before)) if before < read => {
                self.serial_speed = Some((read - before) as f64 / began.elapsed().as_secs_f64())
            }
            _ => self.sample = Some((Instant::now(), read)),
        }
        self.serial_speed.is_some()
    }

    /// Begins a parallel run.
    pub fn restart(&mut self) {
        (self.period, self.is_warm) = (None, false);
    }

    /// Counts a chunk that has been committed.
    pub fn count(&mut self, bytes: u64) {
        let (began, total) = self.period.get_or_insert_with(|| (Instant::now(), 0));
        *total += bytes;
        if began.elapsed() >= PERIOD {
            let is_slow =
                self.serial_speed.is_some_and(|serial| (*total as f64) < serial * began.elapsed().as_secs_f64());
            self.slow_periods = if is_slow && self.is_warm { self.slow_periods + 1 } else { 0 };
            (self.period, self.is_warm) = (Some((Instant::now(), 0)), true);
        }
    }

    pub fn is_poor(&self) -> bool {
        self.slow_periods >= SLOW_PERIODS
    }
}
