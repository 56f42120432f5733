//! Holds the state of `rand` and `srand`.

/// The generator behind `rand`, and the seed that `srand` will report.
pub struct Random {
    pub generator: fastrand::Rng,
    pub seed: f64,
}

impl Random {
    pub fn new(seed: f64) -> Random {
        Random { generator: fastrand::Rng::with_seed(seed.to_bits()), seed }
    }
}

impl Default for Random {
    fn default() -> Random {
        Random::new(1.0)
    }
}
