//! Caches the text headers of long fields, so that what is known about a field survives from one use to the next.
//!
//! Each evaluation of `$2` makes a new view, whose header does not know whether the field is ASCII or where its
//! characters start. This loop would scan the field again in every iteration, and so be quadratic:
//!
//! ```text
//! for (i = 1; i <= length($2); i++) c = substr($2, i, 1)
//! ```
//!
//! So a view of a long part of the record is exchanged for a cached header of the same bytes. The cache is emptied when
//! it is first used on another record.

use super::Record;
use crate::value::{Str, Text};

/// A field of fewer bytes than this is quick to scan again, and is not cached.
const LONG: usize = 200;

/// The cached headers for up to four long parts of the current record. The oldest is replaced first.
#[derive(Default)]
pub struct LongFields {
    headers: [Text; 4],
    oldest: usize,
}

impl LongFields {
    /// Returns `text` with a cached header if it is a long part of `record`, and otherwise unchanged.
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
        // Splitting a new record clears the mark, so an unmarked text means that the cached headers are stale.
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
