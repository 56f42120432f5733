//! Reads an XML document as a series of events, one for each record, as gawkextlib's XML extension does.
//!
//! ```text
//! <a x="1">hi</a>    =>    StartElement a (x = "1"), Text "hi", EndElement a, EndDocument
//! ```
//!
//! `quick-xml` parses the markup. This module adds the other checks that a well-formed document needs, and reads text
//! itself so that a run of text can be one event. Nothing outside the input is ever opened.
//!
//! Invariant: an event changes the state only once all its bytes have been read, so a step can be retried with more
//! input.

mod characters;
mod content;
mod doctype;
mod encoding;
mod entities;
mod event;

use std::ops::Range;

use encoding_rs::Encoding;

pub use event::{Event, Kind};

use crate::Result;
use crate::io::reader::{Format, Found, Malformed, Reader};
use crate::value::Buffer;
use entities::Definitions;

/// The greatest nesting depth of elements.
const DEEPEST: usize = 20_000;

/// Why there is no event yet.
enum Halt {
    /// The buffered text ends inside the construct named here. That is an error only at the end of the input.
    Within(&'static str),
    /// A syntax error: its offset in the text, and a message.
    Fault(usize, String),
}

/// The number of input bytes that an event consumed, or the reason why no event was made.
type Outcome = std::result::Result<usize, Halt>;

fn fault<T>(at: usize, cause: impl Into<String>) -> std::result::Result<T, Halt> {
    Err(Halt::Fault(at, cause.into()))
}

/// Where the reader is in a document.
#[derive(Clone, Copy, PartialEq, Default)]
enum Place {
    #[default]
    Start,
    BeforeDoctype,
    InSubset,
    /// At the `>` of the document type.
    AtDoctypeEnd,
    BeforeRoot,
    InElement,
    /// After a tag such as `<a/>`, whose `EndElement` event is still to come.
    InEmptyElement,
    InCdata,
    AfterRoot,
    Ended,
}

/// The state of one file of XML.
#[derive(Default)]
pub struct XmlEvents {
    /// The last event. After a syntax error, its row and column are those of the error.
    pub event: Event,
    /// The names of the open elements, each after a slash. An element is open during its own events.
    pub path: Vec<u8>,
    name_starts: Vec<usize>,
    place: Place,
    /// Whether another document may follow the first.
    allows_several: bool,
    /// The encoding of the input, once it has been chosen.
    encoding: Option<&'static Encoding>,
    /// Whether each document declares its own encoding, which is the case unless the user has named an encoding.
    follows_declarations: bool,
    decoding: encoding::Decoding,
    definitions: Definitions,
    /// How many complete lines have been consumed.
    lines: usize,
    /// How many characters of the current line have been consumed.
    characters: usize,
}

impl XmlEvents {
    /// `decoded_from` is the encoding of the file, if the reader decodes it already.
    pub fn new(allows_several: bool, decoded_from: Option<&'static Encoding>) -> XmlEvents {
        XmlEvents {
            allows_several,
            encoding: decoded_from,
            follows_declarations: decoded_from.is_none(),
            ..XmlEvents::default()
        }
    }

    /// How many elements are open.
    pub fn depth(&self) -> usize {
        self.name_starts.len()
    }

    /// The length of the last event in the file, before decoding. The event's bytes must still be in `reader`.
    pub fn len_in_file(&self, reader: &Reader) -> usize {
        encoding::original_len(&reader.text()[self.event.place.clone()], self.encoding)
    }

    /// Whether the last event is an unexpanded entity reference within an element's text.
    pub fn is_at_reference(&self) -> bool {
        self.event.kind == Some(Kind::Unparsed) && self.place == Place::InElement
    }

    /// The name of an undefined entity that was omitted from an attribute's value since the last call, if there is one.
    pub fn take_left_out(&mut self) -> Option<Vec<u8>> {
        self.definitions.left_out.take()
    }

    /// Ends the file early, as a syntax error does.
    pub fn give_up(&mut self) {
        self.place = Place::Ended;
    }

    fn pass(&mut self, text: &[u8]) {
        for (at, &byte) in text.iter().enumerate() {
            if byte == b'\n' || (byte == b'\r' && text.get(at + 1) != Some(&b'\n')) {
                self.lines += 1;
                self.characters = 0;
            } else {
                self.characters += usize::from(byte & 0xC0 != 0x80);
            }
        }
    }

    /// Counts the lines and characters of `text`, and sets the event's row and column to the position just after
    /// `text`.
    fn locate_after(&mut self, text: &[u8]) {
        self.pass(text);
        self.event.row = self.lines + 1;
        self.event.column = self.characters + 1;
    }

    /// Parses the event at the start of `text`, and writes the record's text to `out`. The first `plain` bytes of
    /// `text` are known to hold no `<`.
    fn next(&mut self, text: &[u8], plain: usize, at_end: bool, out: &mut Buffer) -> Outcome {
        match self.place {
            Place::InEmptyElement => Ok(self.end_element(0)),
            Place::InCdata => self.within_cdata(text, out),
            Place::InSubset => self.within_subset(text, out),
            Place::AtDoctypeEnd => {
                self.place = Place::BeforeRoot;
                Ok(self.event.of(Kind::EndDoctype, 1))
            }
            Place::InElement if text.is_empty() && at_end => {
                fault(0, format!("the input ends within `<{}>`", String::from_utf8_lossy(self.open_name())))
            }
            Place::InElement if plain > 0 => self.text(&text[..plain], plain == text.len() && !at_end, out),
            Place::InElement => self.markup(text, out),
            _ => self.outside_root(text, at_end, out),
        }
    }

    fn outside_root(&mut self, text: &[u8], at_end: bool, out: &mut Buffer) -> Outcome {
        let spaces = characters::spaces(text);
        if spaces == text.len() && !at_end {
            return Err(Halt::Within("the document"));
        }
        if spaces > 0 {
            characters::push_lines(out, &text[..spaces]);
            return Ok(self.event.of(Kind::Unparsed, spaces));
        }
        if self.place != Place::AfterRoot {
            return match text.first() {
                Some(b'<') => self.markup(text, out),
                Some(_) => fault(0, "there is text outside the root element"),
                None => fault(0, "there is no root element"),
            };
        }
        if !at_end && (b"<?xml".starts_with(text) || b"<!-".starts_with(text)) {
            return Err(Halt::Within("a tag"));
        }
        if text.starts_with(b"<!--") || (text.starts_with(b"<?") && !content::is_declaration(text)) {
            return self.markup(text, out);
        }
        if !text.is_empty() && !self.allows_several {
            return fault(0, "there is more after the root element; to allow that, set XMLMODE to -1");
        }
        self.place = if text.is_empty() { Place::Ended } else { Place::Start };
        self.definitions.forget();
        if self.follows_declarations && self.place == Place::Start && self.decoding.may_change() {
            self.encoding = None;
        }
        Ok(self.event.of(Kind::EndDocument, 0))
    }

    fn open_name(&self) -> &[u8] {
        self.name_starts.last().map_or(&[], |&start| &self.path[start + 1..])
    }

    fn reject(&mut self, reader: &Reader, place: Range<usize>, cause: String) -> Found {
        self.locate_after(&reader.text()[place.clone()]);
        self.event.place = 0..0;
        self.give_up();
        Found::Malformed(Box::new(Malformed { place, cause }))
    }
}

impl Format for XmlEvents {
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        if self.event.kind.take() == Some(Kind::EndElement) {
            self.path.truncate(self.name_starts.pop().unwrap_or(0));
        }
        if self.place == Place::Ended {
            return Ok(Found::End);
        }
        if self.encoding.is_none() {
            match self.decoding.follow_declaration(reader) {
                Ok(chosen) => self.encoding = chosen,
                Err(cause) => return Ok(self.reject(reader, reader.start..reader.start, cause)),
            }
            if self.encoding.is_none() || reader.text().is_empty() {
                return Ok(Found::NeedMore);
            }
        }
        let (start, searched, mut out) = (reader.start, reader.searched, reader.made.take().unwrap_or_default());
        let text = &reader.buffer[start..];
        let plain = memchr::memchr(b'<', &text[searched - start..]).map_or(text.len(), |at| searched - start + at);
        out.clear();
        self.event.clear();
        let outcome = self.next(text, plain, reader.at_end, &mut out);
        let record = 0..out.len();
        reader.made = Some(out);
        Ok(match outcome {
            Ok(len) => {
                let own = start + self.event.lead..start + len;
                self.locate_after(&reader.text()[start..own.start]);
                // With no internal subset, one `>` is both the `StartDoctype` and the `EndDoctype` event, so it is not
                // consumed yet.
                let len = if self.place == Place::AtDoctypeEnd { self.event.lead } else { len };
                self.pass(&reader.text()[own.start..start + len]);
                if self.place == Place::Start && self.event.kind != Some(Kind::EndDocument) {
                    self.place = Place::BeforeDoctype;
                }
                self.definitions.earn(len);
                self.event.place = own;
                reader.start += len;
                reader.searched = start + plain.max(len);
                Found::Record { after: record.end, text: record }
            }
            Err(Halt::Within(_)) if !reader.at_end => {
                // Only the search for `<` can resume where it stopped. Anything else is parsed again from its start.
                reader.searched = start + if self.place == Place::InElement { plain } else { 0 };
                Found::NeedMore
            }
            Err(Halt::Within(what)) => self.reject(reader, start..start, format!("the input ends within {what}")),
            Err(Halt::Fault(at, cause)) => self.reject(reader, start..start + at, cause),
        })
    }
}
