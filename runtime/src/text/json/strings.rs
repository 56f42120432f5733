//! Decodes and encodes the escapes in JSON strings, and copies values to JSON output.

use super::Scanner;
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
#[inline]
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

/// Appends a value that the scanner accepts, on one line and in the form that RFC 8259 allows: `NaN` and the infinities
/// become `null`.
#[inline]
pub fn push_strictly(out: &mut Buffer, mut value: &[u8]) {
    let is_plain = |byte| memchr::memchr3(byte, b'N', b'I', value).is_none();
    if value.first() == Some(&b'"') || (is_plain(b'\n') && (value.len() < 3 || is_plain(b'\r'))) {
        return out.extend(value);
    }
    let drops_spaces = memchr::memchr2(b'\n', b'\r', value).is_some();
    while let Some(&byte) = value.first() {
        let is_token = matches!(value, [b'"' | b'N' | b'I', ..] | [b'-', b'I', ..]);
        let len = if is_token { Scanner::new(value).value(0, 0).unwrap_or(value.len()) } else { 1 };
        match byte {
            b'N' | b'I' | b'-' if is_token => out.extend(b"null"),
            ..=b' ' if drops_spaces => {}
            _ => out.extend(&value[..len]),
        }
        value = &value[len..];
    }
}
