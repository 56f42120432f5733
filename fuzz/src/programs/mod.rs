//! Generated programs, and the comparison of what each tier makes of them.

mod drifting;
mod expressions;
mod generator;
mod repeating;
mod runner;
mod streaming;

pub use runner::Runner;

use crate::{Choices, seeded_bytes};

/// A valid program that ends, with its input. It uses no command, file or socket.
#[derive(Clone)]
pub struct Case {
    /// One simple statement or one brace to a line, so that removing lines makes it smaller.
    pub program: String,
    pub input: String,
    /// When the run that changes tiers does so, and the chunk size of the parallel run.
    pub threshold: usize,
    pub chunk: usize,
    /// In the first of those, a larger function is divided.
    pub unit_size: usize,
    /// Whether gawk defines all that the program does.
    pub portable: bool,
}

impl Case {
    /// The case that `seed` stands for, the same each time.
    pub fn from_seed(seed: u64) -> Case {
        Case::from_bytes(&seeded_bytes(seed, 4096))
    }

    /// The program, input, JIT threshold and chunk size that `bytes` choose.
    pub fn from_bytes(bytes: &[u8]) -> Case {
        let mut choices = Choices::new(bytes);
        let (threshold, chunk, portable) = (1 + choices.below(120), 1 + choices.below(60), choices.one_in(2));
        let unit_size = choices.pick(&[8000, 8000, 200, 60, 16]);
        let values = "1 2 3 10 9 0 -0 0.1 2.5 -7 1e3 007 +4 .5 1e 9007199254740993 0x1A abc ab b x,y é Zz a:b 3x";
        let line = |choices: &mut Choices<'_>| {
            (0..choices.below(5)).map(|_| choices.word(values)).collect::<Vec<_>>().join(" ") + "\n"
        };
        let input = (0..choices.below(14)).map(|_| line(&mut choices)).collect();
        Case { program: generator::program(choices, portable), input, threshold, chunk, unit_size, portable }
    }
}
