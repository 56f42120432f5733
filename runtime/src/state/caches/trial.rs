//! Measures whether [prefetching](crate::operations::prefetch) (looking ahead) makes a run faster.
//!
//! The answer depends on the processor's cache, on how often keys repeat, and on how many records reach the look-up. So
//! each period starts with a *trial*, which times batches of records in pairs, one with prefetching and one without:
//!
//! ```text
//! batch      1    2    3    4   ...  13   14  | 15 to the end of the period
//! prefetch   yes  no   yes  no  ...  yes  no  | yes, if that was faster in at least 4 of the 7 pairs
//! ```

use std::time::Instant;

const PAIRS: usize = 7;

/// The number of batches from the start of one trial to the start of the next. The period starts short and doubles up
/// to `PERIOD`, because a table that has only just become large will soon be much larger.
const FIRST_PERIOD: usize = 32;

const PERIOD: usize = 256;

/// The timings that decide whether to look ahead, and when to time again.
#[derive(Default)]
pub struct Trial {
    /// The number of the current batch within the period, from 1.
    batch: usize,
    period: usize,
    /// When a batch that is being timed began, and how many records it has.
    timing: Option<(Instant, usize)>,
    /// The seconds per record in the first batch of the current pair.
    with_lookahead: f64,
    /// In how many pairs of this trial looking ahead was faster.
    wins: usize,
}

impl Trial {
    /// Begins a batch, and returns whether to look ahead in it.
    pub fn start(&mut self, records: usize) -> bool {
        if self.batch == self.period {
            self.batch = 0;
            self.wins = 0;
            self.period = (2 * self.period).clamp(FIRST_PERIOD, PERIOD);
        }
        self.batch += 1;
        if self.batch > 2 * PAIRS {
            return 2 * self.wins > PAIRS;
        }
        self.timing = Some((Instant::now(), records));
        self.batch % 2 == 1
    }

    /// Ends the timing of a batch, if one is under way, and scores its time per record.
    #[inline]
    pub fn stop(&mut self) {
        if let Some((began, records)) = self.timing.take() {
            self.score(began.elapsed().as_secs_f64() / records as f64);
        }
    }

    fn score(&mut self, seconds: f64) {
        if self.batch % 2 == 1 {
            self.with_lookahead = seconds;
        } else {
            self.wins += usize::from(self.with_lookahead < seconds);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In how many of `batches` the trial chooses to look ahead, if looking ahead makes a batch take `cost` times as
    /// long.
    fn batches_with_lookahead(trial: &mut Trial, cost: f64, batches: usize) -> usize {
        let batch = |_: &usize| {
            let looks_ahead = trial.start(1);
            if trial.timing.take().is_some() {
                trial.score(if looks_ahead { cost } else { 1.0 });
            }
            looks_ahead
        };
        (0..batches).filter(batch).count()
    }

    #[test]
    fn follows_whichever_way_is_faster_now() {
        let mut trial = Trial::default();
        let counts = [(2.0, 32), (0.5, 64), (2.0, 128), (0.5, 256), (2.0, 256)]
            .map(|(cost, batches)| batches_with_lookahead(&mut trial, cost, batches));
        assert_eq!(counts, [PAIRS, 64 - PAIRS, PAIRS, 256 - PAIRS, PAIRS]);
    }
}
