//! Parses paths such as `customer.orders[0]`.
//!
//! A JSON key may itself hold dots and brackets, so a path is ambiguous. The functions here list every reading, in
//! order of preference, and a look-up takes the first that exists in the text. The path `a.b[0]` can start in three
//! ways:
//!
//! ```text
//! key "a.b[0]"    with nothing left
//! key "a.b"       with `[0]` left
//! key "a"         with `b[0]` left
//! ```

use std::borrow::Cow;

use super::{Scanner, push_unescaped};
use crate::value::Buffer;

/// One level of a path.
#[derive(Clone, PartialEq)]
pub enum Segment<'a> {
    Key(Cow<'a, [u8]>),
    /// An array index, counted from 0, or from the end if it is negative.
    Position(isize),
}

/// Whether a new step may start at this byte.
pub fn is_boundary(byte: u8) -> bool {
    byte == b'.' || byte == b'['
}

/// The rest of `path` after a step that ends at `end`, without the separating dot. It is `None` after the last step.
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

/// The spellings to try for a whole path, in order: the path as given, and then without a leading dot as jq writes it.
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

/// The first step of `path`, and the rest, when every dot or bracket is taken to start a new level.
pub fn shortest_step(path: &[u8]) -> (Segment<'_>, Option<&[u8]>) {
    first_steps(path).last().unwrap_or((Segment::Key(path.into()), None))
}

/// Whether `path` stands for the whole value, where that makes sense.
pub fn is_root(path: &[u8]) -> bool {
    matches!(path, b"" | b".")
}

/// All the [shortest steps](shortest_step) of `path`, for a search that cannot try several readings.
pub fn steps(path: &[u8]) -> Vec<Segment<'static>> {
    let (mut left, mut steps) = (readings(path).last().filter(|path| !is_root(path)), Vec::new());
    while let Some((step, rest)) = left.map(shortest_step) {
        steps.push(match step {
            Segment::Key(key) => Segment::Key(key.into_owned().into()),
            Segment::Position(position) => Segment::Position(position),
        });
        left = rest;
    }
    steps
}
