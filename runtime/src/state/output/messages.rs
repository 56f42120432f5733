//! Writes warnings and other messages on standard error, and sees to it that most are shown only once.

use std::fmt::Display;

use jitawk_vocabulary::Special;

use super::Output;
use super::log::Message;
use super::stream_table::StreamId;
use super::warnings::Topic;
use crate::error::show;
use crate::io::writer::Sink;
use crate::state::variables::Variables;
use crate::system::descriptors::STDOUT;
use crate::text::chars::Count;
use crate::{Result, Stop, error};

impl Output {
    /// Writes a line on the run's standard error.
    pub fn complain(&self, text: impl Display) {
        let line = error::escape_controls(format!("{text}\n").into(), "\n\t");
        // If this fails, there is nowhere left to say so.
        self.streams[StreamId::STDERR].writer.write_through(line.as_bytes()).unwrap_or_default();
    }

    /// Writes out standard output, so that a message follows what was printed before it. A
    /// failure is left for the next write to meet.
    pub fn flush_before_message(&mut self) {
        if self.refusal.is_some() {
            return;
        }
        self.copy_output_up_to_entry();
        let writer = &mut self.streams[StreamId::STDOUT].writer;
        if writer.write_through(&writer.buffer).is_ok() {
            writer.buffer.clear();
        }
    }

    /// Gives the standard streams the line ends that `BINMODE` asks for. As in gawk, this is done once, after `-v`.
    pub fn set_standard_line_ends(&mut self, vars: &Variables) {
        for id in [StreamId::STDOUT, StreamId::STDERR] {
            self.streams[id].writer.adds_returns = vars.writes_text();
        }
    }

    /// Sends standard output to `file`, or back to the process's own. Either way it is flushed after each statement.
    pub fn divert_output(&mut self, file: Option<std::fs::File>) {
        self.flush_before_message();
        self.streams[StreamId::STDOUT].writer.sink = file.map_or(Sink::Standard(STDOUT), Sink::File);
        self.unbuffer_output();
    }

    /// Shows a warning, with its place in the program and in the input.
    pub fn warn(&mut self, vars: &Variables, message: impl Display) {
        let loc = self.loc;
        if self.forward_message(|| Message::Warning { loc, text: message.to_string(), is_once: false }) {
            return;
        }
        self.note_side_effect(loc);
        self.flush_before_message();
        self.complain(format_args!("jitawk: warning: {}", self.with_place(vars, message)));
    }

    /// Shows a warning, unless the same message has been shown already.
    pub fn warn_once(&mut self, vars: &Variables, message: String) {
        let loc = self.loc;
        if self.mark_warned(message.clone())
            && !self.forward_message(|| Message::Warning { loc, text: message.clone(), is_once: true })
        {
            self.warn(vars, message);
        }
    }

    /// Whether [`Output::warn_of_data`] would still show a warning on this topic.
    pub fn may_warn_of(&self, topic: Topic) -> bool {
        !self.options.reading.is_quiet && !self.warnings.closed.contains(&topic)
    }

    /// Shows a warning about the data, without a source location, unless its topic has had one or `--quiet` is given.
    pub fn warn_of_data(&mut self, topic: Topic, message: impl Display) {
        if self.options.reading.is_quiet
            || !self.warnings.close(topic.clone())
            || self.forward_message(|| Message::OfData(topic, message.to_string()))
        {
            return;
        }
        self.note_side_effect(0);
        self.flush_before_message();
        if self.options.reading.is_strict {
            return self.refuse(format!("{message}\nUnder --strict, this is an error."));
        }
        self.complain(format_args!("jitawk: warning: {message}"));
    }

    /// Notes that the user has seen a warning. Returns whether it is new.
    pub fn mark_warned(&mut self, message: String) -> bool {
        self.warnings.close(Topic::Other(message))
    }

    /// `FNR`, as a message should give it. During a replay that is the number of the record that was logged.
    pub fn record_number(&self, vars: &Variables) -> f64 {
        self.replayed_record().unwrap_or_else(|| vars.special(Special::Fnr).to_number(&vars.notation))
    }

    pub fn place_in_input(&self, vars: &Variables) -> Option<String> {
        let record = self.record_number(vars);
        (record > 0.0).then(|| format!("(FILENAME={} FNR={record})", show(&vars.special_bytes(Special::Filename))))
    }

    /// `message`, and on a line after it the place in the program and in the input.
    pub fn with_place(&self, vars: &Variables, message: impl Display) -> String {
        let in_program = (self.loc > 0).then(|| self.source_map.locate(self.loc));
        let place: Vec<String> = in_program.into_iter().chain(self.place_in_input(vars)).collect();
        if place.is_empty() { message.to_string() } else { format!("{message}\n --> {}", place.join(" ")) }
    }

    /// Marks the first line of a lint note as shown, so that no later warning repeats it. Returns whether it is new.
    pub fn mark_note_shown(&mut self, note: usize) -> bool {
        let text = self.source_map.describe_note(note);
        self.mark_warned(text.lines().next().unwrap_or_default().to_owned())
    }

    /// Shows a warning about doubtful code once, if `LINT` asks for such warnings. Fails if `LINT` is `"fatal"`.
    pub fn lint(&mut self, vars: &Variables, message: impl FnOnce() -> String) -> Result<()> {
        let setting = vars.special(Special::Lint).is_true(&vars.notation).then(|| vars.special_bytes(Special::Lint));
        let Some(setting) = setting.filter(|setting| setting != b"invalid") else { return Ok(()) };
        self.warn_once(vars, message());
        if setting == b"fatal" { Err(Stop::Fatal("lint warnings are fatal".to_owned())) } else { Ok(()) }
    }

    /// Whether a cell that is used as a number may still get a warning.
    #[inline]
    pub fn watches_numbers(&self) -> bool {
        self.warnings.numbers_left > 0
    }

    /// Returns the number of characters in `count`, with a warning if the counted text was not valid UTF-8.
    #[inline]
    pub fn warn_unless_valid(&mut self, vars: &Variables, count: Count) -> usize {
        if !count.is_valid {
            self.warn_once(vars, "some text is not valid UTF-8, so each stray byte counts as one character".to_owned());
        }
        count.characters
    }
}
