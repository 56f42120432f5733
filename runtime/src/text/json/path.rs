//! What a path such as `customer.orders[0]` can mean. A key may hold dots and brackets, so there are several ways.

use std::borrow::Cow;

use super::{Scanner, push_unescaped};
use crate::value::Buffer;

/// One level of a path.
#[derive(Clone, PartialEq)]
pub enum Segment<'a> {
    Key(Cow<'a, [u8]>),
    /// From 0, or from the end if it is negative.
    Position(isize),
}

/// Whether a new step may start at this byte.
pub fn is_boundary(byte: u8) -> bool {
    byte == b'.' || byte == b'['
}

/// What follows a step that ends at `end`, if anything does.
fn rest(path: &[u8], end: usize) -> Option<&[u8]> {
    path.get(end).map(|&byte| &path[end + usize::from(byte == b'.')..])
}

fn position(path: &[u8]) -> Option<(Segment<'_>, Option<&[u8]>)> {
    let digits = path.strip_prefix(b"[")?;
    let len = digits.iter().position(|&byte| byte == b']')?;
    let position = str::from_utf8(&digits[..len]).ok()?.parse().ok()?;
    path.get(len + 2).is_none_or(|&next| is_boundary(next)).then(|| (Segment::Position(position), rest(path, len + 2)))
}

/// A key in quotes and brackets: `["a.b"]`, with the escapes of JSON, or `['a.b']`.
fn quoted_key(path: &[u8]) -> Option<(Segment<'_>, Option<&[u8]>)> {
    let (key, end) = match path {
        [b'[', b'"', ..] => {
            let (end, mut key) = (Scanner::new(path).value(1, 0)?, Buffer::default());
            push_unescaped(&mut key, &path[2..end - 1]);
            (Cow::Owned(key.to_vec()), end)
        }
        [b'[', b'\'', inner @ ..] => {
            let len = memchr::memchr(b'\'', inner)?;
            (Cow::Borrowed(&inner[..len]), len + 3)
        }
        _ => return None,
    };
    let is_closed = path.get(end) == Some(&b']') && path.get(end + 1).is_none_or(|&next| is_boundary(next));
    is_closed.then(|| (Segment::Key(key), rest(path, end + 1)))
}

/// What a whole path is taken for, in order: itself, and then itself without the leading dot that jq would have.
pub fn readings(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    [path].into_iter().chain(path.strip_prefix(b".").filter(|rest| !rest.is_empty()))
}

/// The ways to take a first step, each with the rest of the path. The longest key comes first, and a step in brackets
/// last.
pub fn first_steps(path: &[u8]) -> impl Iterator<Item = (Segment<'_>, Option<&[u8]>)> {
    let ends_key = |&end: &usize| path.get(end).is_none_or(|&byte| byte == b'.' || (byte == b'[' && end > 0));
    let keys = (0..=path.len()).rev().filter(ends_key).map(|end| (Segment::Key(path[..end].into()), rest(path, end)));
    keys.chain(position(path).or_else(|| quoted_key(path)))
}
