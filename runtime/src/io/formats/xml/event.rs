//! One thing that is met in a document.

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
    /// Space outside the root, declarations in the document type, and references to the entities that those define.
    Unparsed,
    EndDocument,
}

/// An event, but for its text, which is the record.
#[derive(Default)]
pub struct Event {
    pub kind: Option<Kind>,
    /// That of an element, an instruction or the document type.
    pub name: Vec<u8>,
    /// Where it is, from 1.
    pub row: usize,
    pub column: usize,
    /// Its bytes in the reader's buffer, and how many were passed with it before those.
    pub(super) place: Range<usize>,
    pub(super) lead: usize,
    /// The names and the values of its attributes in turn, and where each ends.
    pub(super) attribute_text: Buffer,
    attribute_ends: Vec<[usize; 2]>,
}

impl Event {
    pub(super) fn clear(&mut self) {
        self.name.clear();
        self.lead = 0;
        self.attribute_text.clear();
        self.attribute_ends.clear();
    }

    /// Sets the kind, and hands on the length.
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
