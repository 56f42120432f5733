//! Answers questions about the file that is being edited in place, and gives up an unfinished edit.

use std::io::Seek;

use super::Output;
use super::stream_table::StreamId;
use crate::system::descriptors::make_standard_output;

impl Output {
    /// Whether a file is being edited.
    pub fn is_editing(&self) -> bool {
        self.edit.is_some()
    }

    /// Whether the file being edited needs to know where each record's output starts.
    pub fn edit_follows_input(&self) -> bool {
        self.edit.as_ref().is_some_and(|edit| edit.follows_input)
    }

    /// The length of the replacement file so far, including output that is still buffered.
    pub fn edit_offset(&self) -> u64 {
        let written = self.edit.as_ref().and_then(|edit| (&edit.written.file).stream_position().ok());
        written.unwrap_or(0) + self.streams[StreamId::STDOUT].writer.buffer.len() as u64
    }

    /// Notes that the main input has left the edited file. The edit stays open for the `ENDFILE` rules.
    pub fn leave_edited_input(&mut self) {
        if let Some(edit) = &mut self.edit {
            edit.follows_input = false;
        }
    }

    /// Removes the unfinished replacement, if the run ends in the middle of a file.
    pub fn abandon_in_place_edit(&mut self) {
        if let Some(edit) = self.edit.take() {
            // The run has failed or is over, so there is no one to tell.
            make_standard_output(&edit.real_output).unwrap_or_default();
        }
    }

    /// Whether a rebuilt record has the quotes and spaces of the one that was read.
    #[inline]
    pub fn keeps_layout(&self) -> bool {
        self.csv.is_editing && !self.csv.is_chosen
    }

    /// Whether `print` quotes its items as CSV cells.
    pub fn quotes_output(&self) -> bool {
        self.options.reading.csv_output || self.keeps_layout()
    }
}
