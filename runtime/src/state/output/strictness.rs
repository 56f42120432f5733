//! Turns a warning about data into an error, for `--strict`.
//!
//! Most such warnings arise where nothing can fail, such as in the conversion of a cell to a number. So the error is
//! only noted there, with the length of each stream's buffer. The run goes on until it next prints, reads, opens or
//! runs anything, or ends. It then fails, and whatever it has printed since the warning is dropped.

use super::Output;
use crate::{Result, Stop};

/// An error that has yet to end the run.
pub struct Refusal {
    message: String,
    /// For each stream, how many bytes of its buffer were printed before the error.
    printed: Vec<usize>,
}

impl Output {
    /// Notes the error `message`, unless there is an earlier one. From here on, each `print` tries to flush its stream.
    pub(super) fn refuse(&mut self, message: String) {
        let stop = |stream: &mut super::stream_table::Stream| {
            stream.writer.limit = 0;
            stream.writer.buffer.len()
        };
        if self.refusal.is_none() {
            self.refusal = Some(Box::new(Refusal { message, printed: self.streams.iter_mut().map(stop).collect() }));
        }
    }

    /// Fails if an error has been noted, and then drops what has been printed since.
    #[inline]
    pub fn check_strictness(&mut self) -> Result<()> {
        let Some(refusal) = &self.refusal else { return Ok(()) };
        self.streams.iter_mut().zip(&refusal.printed).for_each(|(stream, &len)| stream.writer.buffer.truncate(len));
        self.trail.has_no_place = true;
        Err(Stop::Fatal(refusal.message.clone()))
    }

    /// [`Output::check_strictness`] for the last time, after which the streams can be closed.
    pub fn end_strictness(&mut self) -> Result<()> {
        let outcome = self.check_strictness();
        self.refusal = None;
        outcome
    }
}
