//! Generated programs, and the comparison of what each tier makes of them.

mod drifting;
mod expressions;
mod generator;
mod keeping;
mod repeating;
mod runner;
mod streaming;

pub use runner::Runner;

use crate::{Choices, seeded_bytes};

/// A valid program that ends, with its input. It uses no command or socket, and writes only to files whose names start
/// with the variable `out`.
#[derive(Clone)]
pub struct Case {
    /// One simple statement or one brace to a line, so that removing lines makes it smaller.
    pub program: String,
    pub input: String,
    /// Over how many files the input is spread. With none it is standard input.
    pub files: usize,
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

    /// Whether it writes to anything but standard output.
    pub fn redirects(&self) -> bool {
        self.program.contains("(out ") || self.program.contains("\"/dev/")
    }

    /// The program, input, JIT threshold and chunk size that `bytes` choose.
    pub fn from_bytes(bytes: &[u8]) -> Case {
        let mut choices = Choices::new(bytes);
        let (threshold, chunk, portable) = (1 + choices.below(120), 1 + choices.below(60), choices.one_in(2));
        let unit_size = choices.pick(&[8000, 8000, 200, 60, 16]);
        let values = "1 2 3 10 9 0 -0 0.1 2.5 -7 1e3 007 +4 .5 1e 9007199254740993 0x1A abc ab b x,y é Zz a:b 3x";
        // Half the inputs are tables, with a few keys and then numbers.
        let (is_table, files) = (choices.one_in(2), choices.pick(&[0, 0, 1, 2, 5]));
        let line = |choices: &mut Choices<'_>| {
            let mut words: Vec<&str> = (0..choices.below(5)).map(|_| choices.word(values)).collect();
            if is_table && !choices.one_in(40) {
                words.splice(
                    ..words.len().min(2),
                    [choices.word("a a b 1 10 ab"), choices.word("1 2 2 3 10 9 0 -7 2.5 007 1e3")],
                );
            }
            words.join(" ") + "\n"
        };
        let input = (0..choices.below(if is_table { 40 } else { 14 })).map(|_| line(&mut choices)).collect();
        Case { program: generator::program(choices, portable), input, files, threshold, chunk, unit_size, portable }
    }
}
