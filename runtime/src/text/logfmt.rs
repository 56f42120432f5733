//! Finds the pairs in a line of logfmt, and writes a value for one.
//!
//! ```text
//! level=info msg="all \"well\"" cached ms=       level: info    msg: all "well"    cached: a flag    ms: empty
//! ```
//!
//! Every line can be read. A key runs up to `=` or white space, and a value up to white space or its closing quote.

use std::borrow::Cow;
use std::ops::Range;

use super::json::{Scanner, push_quoted, push_unescaped};
use crate::value::Buffer;

/// The place of one pair in its line.
#[derive(Clone, Debug)]
pub struct Pair {
    pub key: Range<usize>,
    /// The value with its quotes, or `None` for a flag, which has no `=`.
    pub value: Option<Range<usize>>,
    /// Whether the value opens a quote that the line does not close.
    pub is_unclosed: bool,
}

impl Pair {
    /// The offset just past the pair.
    pub fn end(&self) -> usize {
        self.value.as_ref().unwrap_or(&self.key).end
    }

    /// The value without its quotes and escapes, or `None` for a flag.
    pub fn text<'a>(&self, line: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        let written = &line[self.value.clone()?];
        let Some(content) = written.strip_prefix(b"\"") else { return Some(written.into()) };
        let content = &content[..content.len() - usize::from(!self.is_unclosed)];
        if !content.contains(&b'\\') {
            return Some(content.into());
        }
        let mut plain = Buffer::default();
        if Scanner::new(written).value(0, 0).is_some() {
            push_unescaped(&mut plain, content);
            return Some(plain.to_vec().into());
        }
        // Some escape is not one of JSON's, as in a Windows path, so only those that protect the quotes are undone.
        let mut bytes = content.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            plain.push(bytes.next_if(|next| byte == b'\\' && b"\"\\".contains(next)).unwrap_or(byte));
        }
        Some(plain.to_vec().into())
    }
}

/// The offset after the quote that closes the one at `open`.
fn after_quotes(line: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', line.get(at..)?)?;
        if line[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// The pairs of `line`, in order.
#[inline]
pub fn pairs(line: &[u8]) -> impl Iterator<Item = Pair> {
    let until = |from: usize, stops: fn(u8) -> bool| from + line[from..].iter().take_while(|&&it| !stops(it)).count();
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = Some(until(at, |byte| byte > b' ')).filter(|&start| start < line.len())?;
        let key = start..until(start, |byte| byte <= b' ' || byte == b'=');
        let (value, is_unclosed) = match line[key.end..] {
            [b'=', b'"', ..] => {
                let end = after_quotes(line, key.end + 1);
                (Some(key.end + 1..end.unwrap_or(line.len())), end.is_none())
            }
            [b'=', ..] => (Some(key.end + 1..until(key.end + 1, |byte| byte <= b' ')), false),
            _ => (None, false),
        };
        let pair = Pair { key, value, is_unclosed };
        at = pair.end();
        Some(pair)
    })
}

/// Whether `name` can be written as a key.
pub fn is_key(name: &[u8]) -> bool {
    !name.is_empty() && name.iter().all(|&byte| byte > b' ' && byte != b'=')
}

/// Appends `text` as a value, in quotes if it needs them.
pub fn push_value(out: &mut Buffer, text: &[u8]) {
    let is_plain = text.iter().all(|&byte| byte > b' ' && !b"\"=".contains(&byte));
    if is_plain { out.extend(text) } else { push_quoted(out, text) }
}
