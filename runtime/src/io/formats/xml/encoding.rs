//! Detects a document's encoding from its byte-order mark or XML declaration, and makes the reader decode it.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

use encoding_rs::{EUC_JP, Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE};
use quick_xml::events::Event;

use super::content::is_declaration;
use crate::io::filters::{Decoded, encoding_named};
use crate::io::reader::Reader;

const LONGEST_DECLARATION: usize = 4096;

fn declared(head: &[u8]) -> Result<&'static Encoding, String> {
    let Ok(Event::Decl(declaration)) = quick_xml::Reader::from_reader(head).read_event() else { return Ok(UTF_8) };
    let Some(Ok(name)) = declaration.encoding() else { return Ok(UTF_8) };
    match name.to_ascii_lowercase() {
        variant if variant.starts_with("x-sjis-") => Ok(SHIFT_JIS),
        variant if variant.starts_with("x-euc-jp-") => Ok(EUC_JP),
        // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        _ => encoding_named(name.as_bytes())
            .map(Encoding::output_encoding)
            .ok_or(format!("the encoding `{name}` is not known")),
    }
}

/// A decoder that is shared between the reader, which reads from it, and [`Decoding`], which switches its encoding.
#[derive(Clone)]
struct Filter(Arc<Mutex<Decoded<Box<dyn Read + Send>>>>);

impl Read for Filter {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).read(room)
    }
}

/// How a file is being decoded. Each of its documents may have another encoding.
#[derive(Default)]
pub struct Decoding {
    /// The current encoding. `None` stands for UTF-8.
    current: Option<&'static Encoding>,
    /// The decoder, which is added to the reader when a document first needs one.
    filter: Option<Filter>,
}

impl Decoding {
    /// Whether a later document may switch the encoding. Its declaration must be readable under the current decoding,
    /// which rules out UTF-16.
    pub fn may_change(&self) -> bool {
        self.current.is_none_or(Encoding::is_ascii_compatible)
    }

    /// Detects the encoding at the start of a document, and switches `reader` to that encoding. Returns the encoding,
    /// or `None` if more input is needed. A switch empties the reader's buffer, which must then be filled again.
    pub fn follow_declaration(&mut self, reader: &mut Reader) -> Result<Option<&'static Encoding>, String> {
        let text = &reader.text()[reader.start..];
        let head = &text[..text.len().min(LONGEST_DECLARATION)];
        let is_open =
            b"<?xml".starts_with(head) || (is_declaration(head) && memchr::memmem::find(head, b"?>").is_none());
        if (head.len() < 3 || is_open) && head.len() < LONGEST_DECLARATION && !reader.at_end {
            return Ok(None);
        }
        let (mark, encoding) = match (Encoding::for_bom(head), head) {
            (Some((marked, len)), _) => (len, marked),
            (None, [b'<', 0, ..]) => (0, UTF_16LE),
            (None, [0, b'<', ..]) => (0, UTF_16BE),
            (None, _) => (0, declared(head)?),
        };
        match &self.filter {
            _ if encoding == self.current.unwrap_or(UTF_8) => reader.pass_to(reader.start + mark),
            Some(Filter(filter)) => {
                let unread = reader.take_unread();
                filter.lock().unwrap_or_else(PoisonError::into_inner).switch(encoding, &unread);
            }
            None => reader.add_filter(|bytes| {
                self.filter.insert(Filter(Arc::new(Mutex::new(Decoded::new(bytes, Some(encoding)))))).clone()
            }),
        }
        self.current = Some(encoding).filter(|&encoding| encoding != UTF_8);
        Ok(Some(encoding))
    }
}

/// How many bytes `text` had before it was decoded.
pub fn original_len(text: &[u8], encoding: Option<&'static Encoding>) -> usize {
    let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) else { return text.len() };
    let text = String::from_utf8_lossy(text);
    if [UTF_16LE, UTF_16BE].contains(&encoding) {
        2 * text.encode_utf16().count()
    } else {
        encoding.encode(&text).0.len()
    }
}
