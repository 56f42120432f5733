//! jitawk: an AWK that gives gawk's answers at compiled speed.
//!
//! The public interface is the command line and the language. This Rust API is internal, and
//! exists for the command, its tests and its fuzzers.

pub mod cli;
pub mod engine;
mod interp;
pub mod lower;
mod parallel;
pub mod syntax;
pub mod tools;

use std::io::Write;

/// Exit statuses, as gawk has them.
pub mod status {
    /// A mistake in the program's text or on the command line.
    pub const SYNTAX: i32 = 1;
    pub const FATAL: i32 = 2;
    /// SIGHUP has ended a run under `--profile`.
    pub const HUNG_UP: i32 = 1;
    /// The reader of the output has gone. It is no status that a program can give, and the process is to
    /// end by the signal.
    pub const OUTPUT_CLOSED: i32 = -libc::SIGPIPE;
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
fn complain(text: impl std::fmt::Display) {
    std::io::stderr().write_all(format!("{text}\n").as_bytes()).unwrap_or_default();
}

/// Writes to standard output, and returns the exit status.
fn answer(text: impl AsRef<[u8]>) -> i32 {
    match std::io::stdout().write_all(text.as_ref()).and_then(|()| std::io::stdout().flush()) {
        Ok(()) => 0,
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => status::OUTPUT_CLOSED,
        Err(error) => {
            complain(format_args!(
                "jitawk: error: cannot write to standard output: {}",
                jitawk_runtime::error::describe(&error)
            ));
            status::FATAL
        }
    }
}

/// Runs a command line, whose first word is the command's name, and returns the exit status. With
/// `ends_process`, the run's memory is left for the system to take back.
pub fn run(arguments: Vec<Vec<u8>>, ends_process: bool) -> i32 {
    match cli::parse(arguments) {
        Ok(cli::Request::Run(settings)) => engine::stack::on_large_stack(engine::stack::FOR_THE_PROGRAM, |stack| {
            engine::run(&cli::Settings { ends_process, ..*settings }, stack)
        }),
        Ok(cli::Request::Print(text)) => answer(text),
        Err(problem) => {
            complain(format_args!("jitawk: error: {}", problem.message));
            problem.status
        }
    }
}
