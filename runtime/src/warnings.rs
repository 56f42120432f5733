//! Messages on standard error. A worker shows none, and spoils its chunk so that the main thread does.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, Write};

use crate::Runtime;
use crate::io::StreamId;
use crate::variables::Special;

/// What a warning is about. Each gets one in a run.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Encoding,
    Packed,
    Quotes,
    Header,
    Other(String),
}

/// What the user has been told.
#[derive(Clone, Default)]
pub(crate) struct Warnings {
    closed: HashSet<Topic>,
    /// How many more cells may be reported as misread numbers. It is 0 unless someone is watching for them.
    pub numbers_left: u8,
}

impl Warnings {
    /// Returns whether the topic was open.
    pub fn close(&mut self, topic: Topic) -> bool {
        self.closed.insert(topic)
    }
}

fn write_message(text: &str) {
    // There is nowhere left to report a failure to write this.
    io::stderr().write_all(text.as_bytes()).unwrap_or_default();
}

impl Runtime {
    /// Writes a message on standard error, with the place in the program and in the input.
    pub fn report(&self, level: &str, message: impl Display) {
        let mut text = format!("jitawk: {level}: {message}\n");
        let record = self.special(Special::Fnr).to_number();
        let input = (record > 0.0).then(|| format!("(FILENAME={} FNR={record})", self.file_name()));
        let place: Vec<String> = self.host().locate(self.line).into_iter().chain(input).collect();
        if !place.is_empty() {
            text += &format!(" --> {}\n", place.join(" "));
        }
        write_message(&text);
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

    pub fn warn(&mut self, message: impl Display) {
        if self.parallel.is_worker() {
            return self.parallel.spoil(self.line);
        }
        self.flush_before_message();
        self.report("warning", message);
    }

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
        write_message(&format!("jitawk: warning: {message}\n"));
    }

    /// Notes that the user has seen a warning. Returns whether it is new.
    pub fn mark_warned(&mut self, message: String) -> bool {
        self.warnings.close(Topic::Other(message))
    }
}
