//! Checks for the characters that XML 1.0 allows in text and in names.

use super::{Halt, fault};
use crate::text::chars;
use crate::value::Buffer;

pub fn is_allowed(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// How many bytes of white space `text` starts with.
pub fn spaces(text: &[u8]) -> usize {
    text.iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n')).count()
}

/// The length in bytes of the prefix of `text` that has only allowed characters, and no byte for which `is_stop` holds.
#[inline]
pub fn allowed_len(text: &[u8], is_stop: impl Fn(u8) -> bool) -> usize {
    let mut at = 0;
    while let Some(&byte) = text.get(at).filter(|&&byte| !is_stop(byte)) {
        at += match byte {
            b' '..0x80 | b'\n' => 1,
            _ if let Some(character) = chars::decode(&text[at..]).filter(|&it| is_allowed(it)) => character.len_utf8(),
            _ => break,
        };
    }
    at
}

/// The error message for a `text` that starts with a forbidden character or with invalid UTF-8.
pub fn refusal(text: &[u8]) -> String {
    match chars::decode(text) {
        Some(character) => format!("the character U+{:04X} is not allowed", u32::from(character)),
        None => "the text is not UTF-8; give its encoding, such as --encoding=windows-1252".to_owned(),
    }
}

/// Fails at the first character of `text` that XML does not allow.
pub fn check(text: &[u8]) -> Result<(), Halt> {
    match allowed_len(text, |_| false) {
        len if len < text.len() => fault(len, refusal(&text[len..])),
        _ => Ok(()),
    }
}

/// The length of the name that `text` starts with. Any character beyond ASCII counts as a letter.
pub fn name_len(text: &[u8]) -> usize {
    if text.first().is_some_and(|first| matches!(first, b'0'..=b'9' | b'-' | b'.')) {
        return 0;
    }
    text.iter()
        .take_while(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b':' | b'-' | b'.' | 0x80..))
        .count()
}

/// Appends `text`, with each `\r\n` or lone `\r` replaced by a newline.
pub fn push_lines(out: &mut Buffer, mut text: &[u8]) {
    while let Some(at) = memchr::memchr(b'\r', text) {
        out.extend(&text[..at]);
        out.push(b'\n');
        text = text[at + 1..].strip_prefix(b"\n").unwrap_or(&text[at + 1..]);
    }
    out.extend(text);
}
