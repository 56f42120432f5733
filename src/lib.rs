//! An AWK that gives gawk's answers at compiled speed, as a library.
//!
//! Compile a [`Program`] once, and run it as often as you like, from as many threads as you like. Its hot
//! rules become machine code, which all the runs share.
//!
//! ```
//! let program = jitawk::Program::compile("$2 > least { print $1; total += $2 }")?;
//! let mut output = Vec::new();
//! let outcome = program.run().variable("least", 5.0).input(&b"a 9\nb 2\nc 6\n"[..]).output(&mut output).finish()?;
//! assert_eq!(output, b"a\nc\n");
//! assert_eq!(outcome.global("total").unwrap().number(), 15.0);
//! # Ok::<(), jitawk::Error>(())
//! ```
//!
//! [`Options`] chooses the dialect and the formats, sandboxes a program, and lets it call Rust functions. [`Run`]
//! gives one run its streams, variables, files and environment, and a way to cancel it.
//!
//! # What a run leaves alone
//!
//! A run never ends the process. It does not change the directory, the locale, the time zone, a signal or a
//! descriptor, unless [`Run::own_process`] allows that, and it frees its memory with its [`Outcome`].
//!
//! It has no limit on its memory, and if there is none left the process aborts, as it does for any Rust code.
//! Writing to a closed pipe raises SIGPIPE, which Rust programs ignore unless they ask otherwise.

mod cli;
mod console;
mod debugger;
mod engine;
mod interp;
mod library;
mod lower;
mod parallel;
mod persist;
mod session;
mod settings;
mod stack;
mod standalone;
mod status;
mod syntax;
mod tools;

pub use jitawk_runtime::io::row_writer::OutputFormat;
pub use jitawk_runtime::state::options::InputFormat;
pub use library::{Cancellation, Error, ErrorKind, Options, Outcome, Program, Run, Value};
pub use settings::JitMode;

/// Not part of the public interface: this module is for the command's own `main` and for the fuzzers, and may change at
/// any time.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::main;
    pub use crate::status::{FATAL, OUTPUT_CLOSED};
    #[cfg(feature = "front-end")]
    pub use crate::{
        lower::{Features, lower},
        syntax::{Context, Input, parse},
        tools::{lint, pretty},
    };
}
