//! Seeded generated programs give the same result in every tier and at every thread count.

use jitawk_fuzz::programs::Runner;

use crate::support::JITAWK;

#[test]
fn eight_hundred_programs_agree_in_every_mode() {
    std::thread::scope(|scope| {
        for first in 0..4 {
            scope.spawn(move || {
                let runner = Runner { jitawk: Some(JITAWK.clone()), gawks: Vec::new() };
                for seed in (first..800).step_by(4) {
                    runner.check_seed(seed, &runner).unwrap_or_else(|report| panic!("{report}"));
                }
            });
        }
    });
}
