//! Defines the error that says why a program could not be compiled, or did not run to its end.

use std::fmt;

use jitawk_runtime::Stop;

/// A failure, whose text says what went wrong and where. That may take several lines.
///
/// ```
/// use jitawk::{ErrorKind, Program};
///
/// let error = Program::compile("BEGIN { x = 1 / y }")?.run().finish().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Run);
/// assert!(error.to_string().starts_with("division by zero\n --> program:1:"));
/// # Ok::<(), jitawk::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program's text or the options have a mistake.
    Compile,
    /// The run had a fatal error, for which the command would exit with status 2. Its earlier output has been written.
    Run,
    /// A write to the run's output or errors has failed with [`std::io::ErrorKind::BrokenPipe`].
    OutputClosed,
    /// The run was stopped through its [`Cancellation`](crate::Cancellation).
    Cancelled,
}

impl Error {
    /// The kind of this failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(super) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error { kind, message: message.into() }
    }

    pub(super) fn of_stop(stop: Stop) -> Error {
        match stop {
            Stop::Fatal(message) => Error::new(ErrorKind::Run, message),
            Stop::OutputClosed => Error::new(ErrorKind::OutputClosed, "the reader of the output has gone"),
            _ => Error::new(ErrorKind::Cancelled, "the run was cancelled"),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
