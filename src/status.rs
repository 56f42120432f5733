//! Exit statuses, as gawk has them.

/// A mistake in the program's text or on the command line.
pub const SYNTAX: i32 = 1;
/// An error that ends the run, other than a mistake in syntax.
pub const FATAL: i32 = 2;
/// SIGHUP has ended a run under `--profile`.
pub const HUNG_UP: i32 = 1;
/// The reader of the output has gone. No program can give this status: it tells `main` to end the process by SIGPIPE.
pub const OUTPUT_CLOSED: i32 = -13;
