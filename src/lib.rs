//! jitawk: an AWK that gives gawk's answers at compiled speed.
//!
//! The public interface is the command line and the language. This Rust API is internal, and
//! exists for the command, its tests and its fuzzers.

mod cli;
mod console;
mod engine;
mod interp;
pub mod lower;
mod parallel;
mod run;
mod settings;
mod stack;
pub mod status;
pub mod syntax;
pub mod tools;

use console::{answer, complain};
use settings::Settings;

/// Runs a command line, whose first word is the command's name, and returns the exit status. With
/// `ends_process`, the run's memory is left for the system to take back.
pub fn run(arguments: Vec<Vec<u8>>, ends_process: bool) -> i32 {
    match cli::parse(arguments) {
        Ok(cli::Request::Run(settings)) => stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| {
            run::run(&Settings { ends_process, ..*settings }, stack)
        }),
        Ok(cli::Request::Print(text)) => answer(text),
        Err(problem) => {
            complain(format_args!("jitawk: error: {}", problem.message));
            problem.status
        }
    }
}
