//! Has a reader decode its input as the start of the document says.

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

/// Gives the encoding, or `None` if only more input can tell. The reader may then have to read again.
pub fn follow_declaration(reader: &mut Reader) -> Result<Option<&'static Encoding>, String> {
    let head = &reader.text()[..reader.text().len().min(LONGEST_DECLARATION)];
    let is_open = b"<?xml".starts_with(head) || (is_declaration(head) && memchr::memmem::find(head, b"?>").is_none());
    if (head.len() < 3 || is_open) && head.len() < LONGEST_DECLARATION && !reader.at_end {
        return Ok(None);
    }
    let (mark, encoding) = match (Encoding::for_bom(head), head) {
        (Some((marked, len)), _) => (len, marked),
        (None, [b'<', 0, ..]) => (0, UTF_16LE),
        (None, [0, b'<', ..]) => (0, UTF_16BE),
        (None, _) => (0, declared(head)?),
    };
    if encoding == UTF_8 {
        reader.pass_to(mark);
    } else {
        reader.add_filter(|bytes| Decoded::new(bytes, Some(encoding)));
    }
    Ok(Some(encoding))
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
