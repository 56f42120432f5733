//! Lets what is found out about a long field outlast the view of it.
//!
//! Each `$2` is a new view, which does not know whether it is ASCII or where its characters start. A loop over the
//! characters of a field would find that out again each time round.

use super::Record;
use crate::value::{Str, Text};

/// Below this length, finding out again is quick.
const LONG: usize = 200;

/// Headers for the long parts of the present record that were used last.
#[derive(Default)]
pub struct LongFields {
    headers: [Text; 4],
    oldest: usize,
}

impl LongFields {
    /// `text`, with a lasting header if it is a long part of `record`.
    #[inline]
    pub(crate) fn lasting<'a>(&'a mut self, record: &Record, text: Str<'a>) -> Str<'a> {
        if text.len() < LONG || text.known_ascii() { text } else { self.look_up(record, text) }
    }

    #[inline(never)]
    fn look_up<'a>(&'a mut self, record: &Record, text: Str<'a>) -> Str<'a> {
        let line = record.split_text();
        if !line.as_ptr_range().contains(&text.as_ptr()) || record.whole() == Some(text.into()) {
            return text;
        }
        // The mark is lost when the next record is split.
        if !line.mark_indexed() {
            *self = LongFields::default();
        }
        let known = self.headers.iter().position(|header| header.is_view_of(text.padded()));
        let position = known.unwrap_or_else(|| {
            self.oldest = (self.oldest + 1) % self.headers.len();
            self.oldest
        });
        self.headers[position].view_again(text.padded(), text.kind())
    }
}
