//! Describes one event of an XML document, such as a start tag, a run of text or a comment.

use std::ops::Range;

use crate::value::Buffer;

/// The kinds of event.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Declaration,
    StartDoctype,
    EndDoctype,
    Instruction,
    StartElement,
    EndElement,
    Text,
    StartCdata,
    EndCdata,
    Comment,
    /// White space outside the root, declarations in the document type, or references to the entities declared there.
    Unparsed,
    EndDocument,
}

/// Everything about an event except its text, which becomes the record.
#[derive(Default)]
pub struct Event {
    pub kind: Option<Kind>,
    /// The name of the element, the processing instruction or the document type.
    pub name: Vec<u8>,
    /// The event's line, and below it the event's column, both counted from 1.
    pub row: usize,
    pub column: usize,
    /// The range of the event's bytes in the reader's buffer.
    pub(super) place: Range<usize>,
    /// How many bytes before `place` were consumed along with the event.
    pub(super) lead: usize,
    /// The names and values of the attributes, concatenated: name, value, name, value.
    pub(super) attribute_text: Buffer,
    /// For each attribute, the offsets in `attribute_text` at which its name and its value end.
    attribute_ends: Vec<[usize; 2]>,
}

impl Event {
    pub(super) fn clear(&mut self) {
        self.name.clear();
        self.lead = 0;
        self.attribute_text.clear();
        self.attribute_ends.clear();
    }

    /// Sets the event's kind and returns `len` unchanged, so that a parser can do both in its last expression.
    pub(super) fn of(&mut self, kind: Kind, len: usize) -> usize {
        self.kind = Some(kind);
        len
    }

    /// Adds an attribute whose value `write` appends.
    pub(super) fn add_with<T>(&mut self, name: &[u8], write: impl FnOnce(&mut Buffer) -> T) -> T {
        self.attribute_text.extend(name);
        let name_end = self.attribute_text.len();
        let outcome = write(&mut self.attribute_text);
        self.attribute_ends.push([name_end, self.attribute_text.len()]);
        outcome
    }

    pub(super) fn add(&mut self, name: &[u8], value: &[u8]) {
        self.add_with(name, |out| out.extend(value));
    }

    /// The name and the value of each attribute, in order.
    pub fn attributes(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        let mut next = 0;
        self.attribute_ends.iter().map(move |&[middle, end]| {
            (&self.attribute_text[std::mem::replace(&mut next, end)..middle], &self.attribute_text[middle..end])
        })
    }
}
