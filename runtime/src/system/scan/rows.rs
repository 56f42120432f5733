//! Defines where a row of CSV ends, as a state machine that takes one byte at a time.
//!
//! A newline within quotes does not end a row, but not every quote opens a quoted field:
//!
//! ```text
//! a,"b⏎c"⏎        one row
//! a,5" nail⏎      one row if the syntax is lenient; otherwise the quote is still open after the newline
//! ```
//!
//! This file is the reference. The vector search handles the blocks in which counting quotes gives the same answer, and
//! falls back on this state machine for the other blocks.

use std::sync::Arc;

use super::Delimiter;

/// The separators that a file may turn out to have, the likeliest first.
pub const USUAL_SEPARATORS: [u8; 4] = *b",;\t|";

/// What decides whether a newline ends a row.
#[derive(Clone, Default, PartialEq)]
pub struct RowSyntax {
    /// `None` stands for any of [`USUAL_SEPARATORS`], until the file's own is known.
    pub separator: Option<Delimiter>,
    /// Whether a quote opens a quoted field only at the field's start, or after leading spaces. If not, any quote opens
    /// one.
    pub is_lenient: bool,
    /// The prefix of a comment line, in which quotes mean nothing. The prefix is not empty.
    pub comment: Option<Arc<[u8]>>,
}

/// The state of a search within a row. The default is the state at the start of a row.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct RowState {
    pub is_quoted: bool,
    /// Whether the last byte closed a pair of quotes, which a second quote would open again.
    pub follows_quote: bool,
    pub starts_field: bool,
    /// How many bytes of the comment prefix the row has matched so far, or `None` once the row cannot be a comment.
    pub prefix_len: Option<usize>,
    /// How many bytes of a multi-byte separator have been matched so far.
    pub separator_len: u8,
    /// Whether a quote has opened in mid-field, or text has followed a closing quote. Only the caller clears this flag.
    pub is_irregular: bool,
}

impl Default for RowState {
    fn default() -> RowState {
        RowState {
            is_quoted: false,
            follows_quote: false,
            starts_field: true,
            prefix_len: Some(0),
            separator_len: 0,
            is_irregular: false,
        }
    }
}

impl RowSyntax {
    /// Whether `byte` is the separator, or one of the bytes of a multi-byte separator.
    #[inline]
    pub fn is_separator(&self, byte: u8) -> bool {
        self.separator.map_or_else(|| USUAL_SEPARATORS.contains(&byte), |separator| separator.contains(&byte))
    }

    /// Whether `byte` is the last of a separator.
    #[inline]
    fn ends_separator(&self, state: &mut RowState, byte: u8) -> bool {
        let Some(separator) = self.separator else { return self.is_separator(byte) };
        let len = separator.matched_after(state.separator_len, byte);
        let is_whole = usize::from(len) == separator.len();
        state.separator_len = if is_whole { 0 } else { len };
        is_whole
    }

    /// Moves `state` past `byte`. Returns whether the byte ends a row.
    #[inline]
    pub fn step(&self, state: &mut RowState, byte: u8) -> bool {
        if state.is_quoted {
            state.is_quoted = byte != b'"';
            state.follows_quote = byte == b'"';
            return false;
        }
        if byte == b'\n' {
            *state = RowState { is_irregular: state.is_irregular, ..RowState::default() };
            return true;
        }
        if let Some(len) = state.prefix_len.take()
            && let Some(prefix) = &self.comment
        {
            match prefix.get(len) {
                None => {
                    state.prefix_len = Some(len);
                    return false;
                }
                Some(&wanted) => state.prefix_len = (wanted == byte).then_some(len + 1),
            }
        }
        let is_separator = self.ends_separator(state, byte);
        if byte == b'"' {
            let is_in_place = state.starts_field || state.follows_quote;
            state.is_quoted = is_in_place || !self.is_lenient;
            state.is_irregular |= state.is_quoted && !is_in_place;
        } else {
            state.is_irregular |= state.follows_quote && !is_separator && state.separator_len == 0 && byte != b'\r';
        }
        state.starts_field = is_separator || (state.starts_field && self.is_lenient && byte == b' ');
        state.follows_quote = false;
        false
    }

    /// Steps through at most 64 `bytes`, and returns a mask with a bit for each one that ends a row.
    #[inline(never)]
    pub(super) fn ends_among(&self, state: &mut RowState, bytes: &[u8]) -> u64 {
        let mut ends = 0;
        for (at, &byte) in bytes.iter().enumerate() {
            ends |= u64::from(self.step(state, byte)) << at;
        }
        ends
    }

    /// The rows of `text`, without their newlines.
    pub fn rows<'a>(&'a self, text: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let mut state = RowState::default();
        text.split(move |&byte| self.step(&mut state, byte))
    }
}
