//! Defines a row of named values, which is what any input format hands to any output format.

use std::borrow::Cow;

use crate::text::json::{Name, Scanner, push_unescaped};
use crate::value::Buffer;

/// What the text of a cell stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum CellKind {
    String,
    /// Text from a format without types. It is a number if JSON would write a number that way, and otherwise a string.
    Untyped,
    /// A valid JSON value.
    Json,
}

/// One value of a row.
pub struct Cell<'a> {
    /// It is empty if the value has no name.
    pub name: Cow<'a, [u8]>,
    pub text: Cow<'a, [u8]>,
    pub kind: CellKind,
}

impl Cell<'_> {
    /// The text for a flat format, unless it is a JSON string with escapes.
    #[inline]
    pub(super) fn plain_text(&self) -> Option<&[u8]> {
        plain_text(&self.text, self.kind)
    }
}

/// See [`Cell::plain_text`].
#[inline]
pub(super) fn plain_text(text: &[u8], kind: CellKind) -> Option<&[u8]> {
    match (kind, text) {
        (CellKind::Json, [b'"', content @ .., _]) => content.iter().all(|&byte| byte != b'\\').then_some(content),
        (CellKind::Json, b"null") => Some(b""),
        _ => Some(text),
    }
}

/// What one `print` writes.
#[derive(Default)]
pub struct Row<'a> {
    pub cells: Vec<Cell<'a>>,
    /// The text of a JSON value that is the whole row. For JSON output, it then stands in for the cells.
    pub verbatim: Option<&'a [u8]>,
    /// Whether some cells come from a record whose keys may be in any order, so that their positions mean nothing.
    pub is_keyed: bool,
    /// The header that the program has asked for, if the cells are to be matched to one.
    pub header: Vec<Cow<'a, [u8]>>,
}

/// The key at `name` in the JSON `text`, without its escapes. It is empty for an element of an array.
#[inline(always)]
pub(super) fn key_of<'a>(text: &'a [u8], name: &Name) -> Cow<'a, [u8]> {
    #[cold]
    fn unescaped(key: &[u8]) -> Vec<u8> {
        let mut plain = Buffer::default();
        push_unescaped(&mut plain, key);
        plain.to_vec()
    }
    match name {
        Name::Key(key, false) => text[key.clone()].into(),
        Name::Key(key, true) => unescaped(&text[key.clone()]).into(),
        Name::Position(_) => Cow::default(),
    }
}

/// Calls `visit` with the name and the text of each member of the valid JSON object or array `text`.
#[inline]
pub(super) fn for_each_member<'a>(text: &'a [u8], mut visit: impl FnMut(Name, &'a [u8])) {
    Scanner::new(text).container(0, 0, |scanner, name, start| {
        let end = scanner.value(start, 1)?;
        visit(name, &text[start..end]);
        Some(end)
    });
}

impl<'a> Row<'a> {
    /// Adds a cell for each member of the valid JSON value `text`, or one cell if the value is a scalar.
    #[inline]
    pub fn push_members(&mut self, text: &'a [u8]) {
        let mut push = |name, value: &'a [u8]| self.cells.push(Cell { name, text: value.into(), kind: CellKind::Json });
        match text[0] {
            b'{' | b'[' => for_each_member(text, |name, value| push(key_of(text, &name), value)),
            _ => push(Cow::default(), text),
        }
        self.is_keyed |= text[0] == b'{';
    }
}
