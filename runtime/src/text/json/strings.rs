//! Decodes and encodes the escapes in JSON strings.

use crate::text::chars;
use crate::value::Buffer;

/// The UTF-16 code unit of the `\uXXXX` that `text` starts with.
fn unit(text: &[u8]) -> Option<u16> {
    u16::from_str_radix(str::from_utf8(text.strip_prefix(br"\u")?.get(..4)?).ok()?, 16).ok()
}

/// Appends `content`, the bytes between the quotes of a valid string, with its escapes decoded. Half a surrogate pair
/// becomes U+FFFD.
pub fn push_unescaped(out: &mut Buffer, mut content: &[u8]) {
    while let Some(at) = memchr::memchr(b'\\', content) {
        out.extend(&content[..at]);
        content = &content[at..];
        let mut len = 2;
        match content.get(1).copied().unwrap_or(b'\\') {
            b'b' => out.push(0x08),
            b'f' => out.push(0x0C),
            b'n' => out.push(b'\n'),
            b'r' => out.push(b'\r'),
            b't' => out.push(b'\t'),
            b'u' => {
                let units = [unit(content), content.get(6..).and_then(unit)].into_iter().flatten();
                let character = char::decode_utf16(units).next().and_then(Result::ok);
                let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
                chars::push(out, character);
                len = 6 * character.len_utf16();
            }
            other => out.push(other),
        }
        content = content.get(len..).unwrap_or_default();
    }
    out.extend(content);
}

/// Appends `text` as a JSON string, escaped and in quotes.
pub fn push_quoted(out: &mut Buffer, mut text: &[u8]) {
    out.push(b'"');
    while let Some(at) = text.iter().position(|&byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
        out.extend(&text[..at]);
        match text[at] {
            0x08 => out.extend(br"\b"),
            0x0C => out.extend(br"\f"),
            b'\n' => out.extend(br"\n"),
            b'\r' => out.extend(br"\r"),
            b'\t' => out.extend(br"\t"),
            byte @ (b'"' | b'\\') => out.extend(&[b'\\', byte]),
            byte => out.extend(format!(r"\u{byte:04x}").as_bytes()),
        }
        text = &text[at + 1..];
    }
    out.extend(text);
    out.push(b'"');
}
