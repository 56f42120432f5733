//! Messages on standard error. A worker shows none, and spoils its chunk so that the main thread does.

use std::collections::HashSet;
use std::fmt::Display;

use crate::Runtime;
use crate::instance::json::Findings;
use crate::instance::streams::StreamId;

/// What a warning is about. Each gets one in a run.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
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
pub(crate) struct Warnings {
    closed: HashSet<Topic>,
    /// How many more cells may be reported as misread numbers. It is 0 unless someone is watching for them.
    pub numbers_left: u8,
    /// Whether the numbers that are written in a table are being checked for lost digits.
    pub watches_rounding: bool,
    /// What the user is yet to be told of JSON.
    pub json: Findings,
}

impl Warnings {
    /// Returns whether the topic was open.
    pub fn close(&mut self, topic: Topic) -> bool {
        self.closed.insert(topic)
    }
}

impl Runtime {
    /// Writes a line on the run's standard error.
    pub fn complain(&self, text: impl Display) {
        self.options.surroundings.complain(text);
    }

    /// Writes out standard output, so that a message follows what was printed before it. A
    /// failure is left for the next write to meet.
    pub fn flush_before_message(&mut self) {
        self.reach_entry();
        let writer = &mut self.streams[StreamId::STDOUT].writer;
        if writer.write_through(&writer.buffer).is_ok() {
            writer.buffer.clear();
        }
    }

    /// Shows a warning, with its place. A worker spoils its chunk instead.
    pub fn warn(&mut self, message: impl Display) {
        if self.parallel.is_worker() {
            return self.parallel.spoil(self.spot);
        }
        self.flush_before_message();
        self.complain(format_args!("jitawk: warning: {}", self.with_place(message)));
    }

    /// Shows a warning, unless the same message has been shown already.
    pub fn warn_once(&mut self, message: String) {
        if self.mark_warned(message.clone()) {
            self.warn(message);
        }
    }

    pub(crate) fn may_warn_of(&self, topic: Topic) -> bool {
        !self.options.reading.is_quiet && !self.warnings.closed.contains(&topic)
    }

    /// The one warning on a topic of the input, which no line of the program is to blame for.
    pub(crate) fn warn_of_data(&mut self, topic: Topic, message: impl Display) {
        if self.options.reading.is_quiet || !self.warnings.close(topic) {
            return;
        }
        if self.parallel.is_worker() {
            return self.parallel.spoil(0);
        }
        self.flush_before_message();
        self.complain(format_args!("jitawk: warning: {message}"));
    }

    /// Notes that the user has seen a warning. Returns whether it is new.
    pub fn mark_warned(&mut self, message: String) -> bool {
        self.warnings.close(Topic::Other(message))
    }
}
