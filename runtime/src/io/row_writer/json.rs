//! Writes a row as a JSON value: an object, or an array if none of its cells has a name.

use std::borrow::Cow;

use hashbrown::HashSet;

use super::cell::{CellKind, Row};
use crate::text::json::{is_number, push_quoted, push_strictly};
use crate::value::Buffer;

/// Appends `row` on one line, without a line end.
#[inline]
pub fn push_row(out: &mut Buffer, row: &Row<'_>) {
    if let Some(text) = row.verbatim {
        return push_strictly(out, text);
    }
    let is_object = row.is_keyed || row.cells.iter().any(|cell| !cell.name.is_empty());
    out.push(if is_object { b'{' } else { b'[' });
    for (cell, position) in row.cells.iter().zip(1usize..) {
        if position > 1 {
            out.push(b',');
        }
        if is_object {
            match &*cell.name {
                [] => push_quoted(out, position.to_string().as_bytes()),
                name => push_quoted(out, name),
            }
            out.push(b':');
        }
        match cell.kind {
            CellKind::Json => push_strictly(out, &cell.text),
            CellKind::Untyped if matches!(cell.text.first(), Some(b'-' | b'0'..=b'9')) && is_number(&cell.text) => {
                out.extend(&cell.text)
            }
            _ => push_quoted(out, &cell.text),
        }
    }
    out.push(if is_object { b'}' } else { b']' });
}

/// Renames each repeat of a name to `name_2`, `name_3` and so on, since a reader of JSON keeps only one of equal keys.
pub fn make_names_distinct<'a, 'b: 'a>(names: impl Iterator<Item = &'a mut Cow<'b, [u8]>>) {
    let mut names: Vec<_> = names.filter(|name| !name.is_empty()).collect();
    if names.len() <= 16 && (1..names.len()).all(|at| !names[..at].contains(&names[at])) {
        return;
    }
    let mut taken: HashSet<Vec<u8>> = names.iter().map(|name| name.to_vec()).collect();
    let mut seen = HashSet::new();
    for name in names.iter_mut().filter(|name| !seen.insert(name.to_vec())) {
        let mut others = (2..).map(|number: usize| [name.as_ref(), format!("_{number}").as_bytes()].concat());
        **name = others.find(|other| taken.insert(other.clone())).unwrap_or_default().into();
    }
}
