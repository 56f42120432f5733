//! What the user has been warned of, and what is gathered for the message of a fatal error.

use std::collections::HashSet;

/// Turns source locations into the text of messages.
pub trait SourceMap {
    /// `file:line` for a source location that is not 0.
    fn locate(&self, loc: u32) -> String;
    /// The lines that show a source location with a caret, and then the `calls` that have led there and a `note`.
    fn illustrate(&self, loc: u32, calls: &[u32], note: Option<String>) -> String;
    /// One of the warnings that `--lint` has prepared.
    fn describe_note(&self, note: usize) -> String;
}

/// What a warning is about. Each gets one in a run.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Topic {
    Encoding,
    Packed,
    Quotes,
    Header,
    /// A number that is written with fewer digits than it has, and a comparison that has lost digits.
    Rounding,
    LongIntegers,
    /// JSON records that are written as rows, and whose keys differ.
    Keys,
    Entities,
    Other(String),
}

/// What the user has been told.
#[derive(Clone, Default)]
pub struct Warnings {
    pub closed: HashSet<Topic>,
    /// How many more cells may be reported as misread numbers. It is 0 unless someone is watching for them.
    pub numbers_left: u8,
    /// Whether the numbers that are written in a table are being checked for lost digits.
    pub watches_rounding: bool,
    /// Whether a user at a terminal is still to be told of a comparison that fails only because of a carriage return.
    pub watches_returns: bool,
}

impl Warnings {
    /// Returns whether the topic was open.
    pub fn close(&mut self, topic: Topic) -> bool {
        self.closed.insert(topic)
    }
}

const MOST_CALLS: usize = 8;

/// What is gathered about a fatal error while it travels outwards.
#[derive(Default)]
pub struct Trail {
    /// The source locations of the calls that it has come out of, the innermost first. Recursion shows each only once.
    pub calls: Vec<u32>,
    /// The record at fault, if the main reader does not have it because a worker has read it.
    pub record: Option<Vec<u8>>,
    /// Whether no statement and no record is to blame.
    pub(crate) has_no_place: bool,
    /// Whether it has come out of `ENDFILE`, where the last record may have been a worker's.
    pub(crate) has_no_record: bool,
}

impl Trail {
    #[cold]
    pub fn add(&mut self, loc: u32) {
        if self.calls.len() < MOST_CALLS && !self.calls.contains(&loc) {
            self.calls.push(loc);
        }
    }
}
