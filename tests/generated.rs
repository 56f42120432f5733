//! Seeded generated programs give the same result in every tier and at every thread count.

use jitawk_fuzz::programs::Runner;
use libtest_mimic::Trial;

use crate::support::JITAWK;

pub fn trials() -> Vec<Trial> {
    let batch = |first: u64| {
        Trial::test(format!("generated::seeds_from_{first}"), move || {
            let runner = Runner { jitawk: Some(JITAWK.clone()), gawks: Vec::new() };
            Ok((first..first + 100).try_for_each(|seed| runner.check_seed(seed, &runner))?)
        })
    };
    (0..8).map(|number| batch(100 * number)).collect()
}
