//! Generated programs, and the comparison of what each tier makes of them.

mod drifting;
mod expressions;
mod generator;
mod input;
mod keeping;
mod reflecting;
mod repeating;
mod runner;
mod streaming;

pub use runner::Runner;

use crate::{Choices, seeded_bytes};
use input::Format;

/// A valid program that ends, with its input. It uses no command or socket, and writes only to files whose names start
/// with the variable `out`.
#[derive(Clone)]
pub struct Case {
    /// One simple statement or one brace to a line, so that removing lines makes it smaller.
    pub program: String,
    pub records: Vec<String>,
    pub format: Format,
    /// Over how many files the input is spread. With none it is standard input.
    pub files: usize,
    /// The one of those that is given as standard input. That is then named again as the last operand.
    pub standard_input: Option<usize>,
    /// Whether it is also run on so much input that the default tiering compiles it.
    pub has_long_run: bool,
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
        let (format, files) = (Format::choose(&mut choices, portable), choices.pick(&[0, 0, 1, 2, 5]));
        let standard_input = (files > 1 && choices.one_in(3)).then(|| choices.below(files));
        let (has_long_run, records) = (choices.one_in(5), format.records(&mut choices));
        let program = generator::program(choices, portable);
        Case { program, records, format, files, standard_input, has_long_run, threshold, chunk, unit_size, portable }
    }
}
