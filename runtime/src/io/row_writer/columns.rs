//! Matches the cells of a row to the columns of a flat format, such as CSV.
//!
//! ```text
//! columns   id    user.name    user.tags[0]
//! row       user = {"tags":["x"]}, id = 7        =>    7,,x
//! ```
//!
//! A nested value is flattened to the paths of its scalars, unless a column has the name of the value itself. A cell
//! without a name is called by its position in the row, and otherwise takes the column after the previous cell's.

use std::ops::Range;

use hashbrown::HashMap;

use super::cell::{CellKind, Row, for_each_member, key_of, plain_text};
use crate::text::json::{Name, push_unescaped};
use crate::value::Buffer;

/// The columns of one stream.
#[derive(Clone, Default)]
pub struct Columns {
    names: Vec<Vec<u8>>,
    /// The index of the first column with each name.
    indexes: HashMap<Vec<u8>, usize>,
    /// Whether the stream has a header, which it does if a cell of its first row had a name.
    is_named: bool,
    /// Whether the stream has had a row or a header.
    is_used: bool,
}

/// The plain texts of one row's cells, by column.
#[derive(Clone, Default)]
pub struct Line {
    text: Vec<u8>,
    places: Vec<Option<Range<usize>>>,
    /// The column that the next cell is likeliest to belong to.
    next: usize,
    /// The path of the nested value that is being flattened.
    path: Vec<u8>,
}

impl Line {
    #[inline]
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.places.iter().map(|place| place.clone().map_or(&[][..], |place| &self.text[place]))
    }

    #[inline]
    fn put(&mut self, column: usize, text: &[u8], kind: CellKind) {
        let start = self.text.len();
        match plain_text(text, kind) {
            Some(text) => self.text.extend(text),
            None => {
                let mut plain = Buffer::default();
                push_unescaped(&mut plain, &text[1..text.len() - 1]);
                self.text.extend(&*plain);
            }
        }
        if column == self.places.len() {
            self.places.push(None);
        }
        self.places[column] = Some(start..self.text.len());
        self.next = column + 1;
    }
}

/// Whether a JSON value is `null`, or a container with nothing in it.
fn is_void(text: &[u8]) -> bool {
    text == b"null" || matches!(text, [b'{' | b'[', inner @ .., _] if inner.trim_ascii().is_empty())
}

impl Columns {
    /// The columns of a header that has been written before.
    pub fn found(names: Vec<Vec<u8>>) -> Columns {
        let mut columns = Columns { is_named: !names.is_empty(), is_used: true, ..Columns::default() };
        names.iter().for_each(|name| columns.add(name));
        columns
    }

    /// The names of the columns, unless the stream has no header.
    pub fn header(&self) -> Option<&[Vec<u8>]> {
        self.is_named.then_some(&self.names)
    }

    fn add(&mut self, name: &[u8]) {
        self.indexes.entry_ref(name).or_insert(self.names.len());
        self.names.push(name.to_vec());
    }

    /// A column called `name` that has no cell in `line` yet.
    #[inline]
    fn find(&self, name: &[u8], line: &Line) -> Option<usize> {
        let fits =
            |&column: &usize| self.names.get(column).is_some_and(|it| it == name) && line.places[column].is_none();
        Some(line.next).filter(fits).or_else(|| (*self.indexes.get(name)?..self.names.len()).find(fits))
    }

    /// Fills `line` from `row`. With `may_grow`, a cell that has no column gets a new one. Otherwise its name is the
    /// error.
    #[inline]
    pub fn arrange(&mut self, row: &Row<'_>, may_grow: bool, line: &mut Line) -> Result<(), Vec<u8>> {
        let is_first = !std::mem::replace(&mut self.is_used, true);
        if is_first {
            self.is_named = !row.header.is_empty() || row.cells.iter().any(|cell| !cell.name.is_empty());
            row.header.iter().for_each(|name| self.add(name));
        }
        line.text.clear();
        line.places.clear();
        line.next = 0;
        if !self.is_named {
            return arrange_by_position(row, line);
        }
        line.places.resize(self.names.len(), None);
        let mut placer = Placer { columns: self, line, may_grow: may_grow && row.header.is_empty(), is_first };
        for (cell, position) in row.cells.iter().zip(1usize..) {
            if !cell.name.is_empty() {
                placer.place(&cell.name, &cell.text, cell.kind)?;
                continue;
            }
            let (name, next) = (position.to_string(), placer.line.next);
            let is_next_free = placer.line.places.get(next).is_some_and(Option::is_none);
            match placer.columns.indexes.contains_key(name.as_bytes()) || !is_next_free {
                true => placer.place(name.as_bytes(), &cell.text, cell.kind)?,
                false => placer.line.put(next, &cell.text, cell.kind),
            }
        }
        Ok(())
    }
}

/// Fills `line` for a stream without a header, where a row may have any width.
fn arrange_by_position(row: &Row<'_>, line: &mut Line) -> Result<(), Vec<u8>> {
    for (column, cell) in row.cells.iter().enumerate() {
        if row.is_keyed && !cell.name.is_empty() {
            return Err(cell.name.to_vec());
        }
        line.put(column, &cell.text, cell.kind);
    }
    Ok(())
}

/// Places the cells of one row.
struct Placer<'a> {
    columns: &'a mut Columns,
    line: &'a mut Line,
    may_grow: bool,
    is_first: bool,
}

impl Placer<'_> {
    #[inline]
    fn place(&mut self, name: &[u8], text: &[u8], kind: CellKind) -> Result<(), Vec<u8>> {
        match self.columns.find(name, self.line) {
            Some(column) => self.line.put(column, text, kind),
            None => {
                let mut path = std::mem::take(&mut self.line.path);
                path.clear();
                path.extend(name);
                self.place_unknown(&mut path, text, kind)?;
                self.line.path = path;
            }
        }
        Ok(())
    }

    /// Places a value whose `path` has no free column: by its members, in a new column, or nowhere if it holds nothing.
    fn place_unknown(&mut self, path: &mut Vec<u8>, text: &[u8], kind: CellKind) -> Result<(), Vec<u8>> {
        let is_void = kind == CellKind::Json && is_void(text);
        if kind == CellKind::Json && matches!(text[0], b'{' | b'[') && !is_void {
            return self.flatten(path, text);
        }
        if self.may_grow && (self.is_first || !is_void) {
            self.columns.add(path);
            self.line.put(self.columns.names.len() - 1, text, kind);
        } else if !is_void {
            return Err(path.clone());
        }
        Ok(())
    }

    fn flatten(&mut self, path: &mut Vec<u8>, text: &[u8]) -> Result<(), Vec<u8>> {
        let (len, mut outcome) = (path.len(), Ok(()));
        for_each_member(text, |name, value| {
            path.truncate(len);
            match name {
                Name::Key(..) => path.extend(b".".iter().chain(&*key_of(text, &name))),
                Name::Position(position) => path.extend(format!("[{position}]").bytes()),
            }
            match self.columns.find(path, self.line) {
                Some(column) => self.line.put(column, value, CellKind::Json),
                None if outcome.is_ok() => outcome = self.place_unknown(path, value, CellKind::Json),
                None => {}
            }
        });
        outcome
    }
}
