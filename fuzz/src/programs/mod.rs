//! Differential testing: generates random AWK programs with their input, and checks that every tier and every number of
//! threads gives the same result.

mod dispatching;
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

/// A valid program that terminates, with its input and the settings of its runs. The program uses no command or socket,
/// and writes only to files whose names start with the variable `out`.
#[derive(Clone)]
pub struct Case {
    /// The text, with one simple statement or one brace on each line, so that the reducer can remove lines.
    pub program: String,
    pub records: Vec<String>,
    pub format: Format,
    /// How many files the input is spread over. With 0, it all comes from standard input.
    pub files: usize,
    /// The number of the file, if any, that is given as standard input through the operand `-`. A second `-` then
    /// follows as the last operand.
    pub standard_input: Option<usize>,
    /// Whether the program is also run on enough input for the default tiering to compile it.
    pub has_long_run: bool,
    /// The `--jit-threshold` of the run that changes tiers.
    pub threshold: usize,
    /// The number from which the `--chunk-size` and the tier of each parallel run are derived.
    pub chunk: usize,
    /// The `--jit-unit-size` of the run that changes tiers: a larger function is split into regions.
    pub unit_size: usize,
    /// Whether gawk defines all that the program does, so that its output can be compared with gawk's.
    pub portable: bool,
}

impl Case {
    /// The case that `seed` stands for, the same each time.
    pub fn from_seed(seed: u64) -> Case {
        Case::from_bytes(&seeded_bytes(seed, 4096))
    }

    /// Whether the program redirects any output.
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
