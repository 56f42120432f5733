//! Records what the user has been warned of, and gathers the call trace for the message of a fatal error.

use std::collections::HashSet;

/// Turns source locations into the text of messages.
pub trait SourceMap {
    /// `file:line` for a source location that is not 0.
    fn locate(&self, loc: u32) -> String;
    /// The lines that show a source location with a caret, and then the `calls` that have led there and a `note`.
    fn illustrate(&self, loc: u32, calls: &[u32], note: Option<String>) -> String;
    /// The text of the warning with this index among those that `--lint` has prepared.
    fn describe_note(&self, note: usize) -> String;
}

/// What a warning is about. Each topic gets at most one warning in a run.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Topic {
    Encoding,
    /// Compressed or other binary data that is read as text.
    Packed,
    Quotes,
    Header,
    /// A number that is written with fewer digits than it has.
    Rounding,
    /// A comparison of an integer that has lost digits as a double.
    LongIntegers,
    /// JSON records that are written as rows, and whose keys differ.
    Keys,
    Entities,
    /// A text that `parsetime` cannot read.
    Times,
    Other(String),
}

/// Which warnings have been given, and which checks are still being made.
#[derive(Clone, Default)]
pub struct Warnings {
    /// The topics that get no further warning.
    pub closed: HashSet<Topic>,
    /// How many more cells may be reported as misread numbers. While it is 0, no cell is checked.
    pub numbers_left: u8,
    /// Whether the numbers that are written in a table are being checked for lost digits.
    pub watches_rounding: bool,
    /// Whether a user at a terminal is still to be told of a comparison that fails only because of a carriage return.
    pub watches_returns: bool,
}

impl Warnings {
    /// Rules out further warnings on `topic`. Returns false if they were ruled out already.
    pub fn close(&mut self, topic: Topic) -> bool {
        self.closed.insert(topic)
    }
}

const MOST_CALLS: usize = 8;

/// What is gathered about a fatal error while it propagates out of the calls.
#[derive(Default)]
pub struct ErrorTrace {
    /// The source locations of the calls that led to the error, the innermost first. A recursive call is listed once.
    pub calls: Vec<u32>,
    /// The record at fault, if the main reader does not have it because a worker has read it.
    pub record: Option<Vec<u8>>,
    /// Whether no statement and no record is to blame.
    pub(crate) has_no_place: bool,
    /// Whether the error arose in `ENDFILE`, where the last record cannot be quoted because a worker may have read it.
    pub(crate) has_no_record: bool,
}

impl ErrorTrace {
    #[cold]
    pub fn add(&mut self, loc: u32) {
        if self.calls.len() < MOST_CALLS && !self.calls.contains(&loc) {
            self.calls.push(loc);
        }
    }
}
