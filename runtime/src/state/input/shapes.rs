//! Keeps track of a record's column names while the program adds and drops columns.
//!
//! `delete @"b"` changes the names of one record, and the next record starts from the header again. A program makes the
//! same few changes to every record, so each list of names is built once, as a *shape*, and a change follows a cached
//! transition, as with the hidden classes of JavaScript engines:
//!
//! ```text
//! [a, b, c]  --drop 2-->  [a, c]  --add "total"-->  [a, c, total]
//! ```

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::HashMap;

use crate::io::record::CsvFormat;
use crate::io::row_writer::make_names_distinct;

/// All shapes are forgotten between two records once they have more names than this, as computed names can make them.
const MOST_NAMES: usize = 1 << 20;

/// A list of column names. A cell beyond the header has an empty name.
pub type Names = Arc<[Vec<u8>]>;

/// The index of a [`Shape`], which is valid until the next record.
#[derive(Clone, Copy, PartialEq)]
pub struct ShapeId(usize);

pub struct Shape {
    pub names: Names,
    /// The names as the keys of a JSON object, with no repeats.
    pub keys: Names,
    /// The number of the column for each name that has been asked for, or `None` if no column has that name.
    pub numbers: HashMap<Vec<u8>, Option<usize>>,
    /// The shape after the column with a number has been given a name, or has been dropped.
    transitions: Vec<(usize, Option<Vec<u8>>, ShapeId)>,
}

/// How to split a saved `$0`, so that `print` can write it as a row.
#[derive(Clone, PartialEq)]
pub enum SavedForm {
    Json,
    Logfmt,
    /// Cells with these names, in this CSV format or else under the current field separator.
    Cells(Names, Option<CsvFormat>),
}

#[derive(Default)]
pub struct Shapes {
    all: Vec<Shape>,
    by_names: HashMap<Names, ShapeId>,
    size: usize,
    /// The shape of the main input's header, once it has been needed.
    pub of_header: Option<ShapeId>,
    /// The shape of the current record, if the program has changed its columns.
    pub edited: Option<ShapeId>,
}

impl Shapes {
    /// Forgets the changes to the current record.
    #[inline]
    pub fn start_record(&mut self) {
        self.edited = None;
        if self.size > MOST_NAMES {
            *self = Shapes::default();
        }
    }

    /// The shape with these `names`.
    pub fn intern(&mut self, names: &[Vec<u8>]) -> ShapeId {
        if let Some(&known) = self.by_names.get(names) {
            return known;
        }
        let (id, names) = (ShapeId(self.all.len()), Names::from(names));
        let mut keys: Vec<Cow<[u8]>> = names.iter().map(Cow::from).collect();
        make_names_distinct(keys.iter_mut());
        let keys = keys.into_iter().map(Cow::into_owned).collect();
        self.size += names.len() + 1;
        self.by_names.insert(Arc::clone(&names), id);
        self.all.push(Shape { names, keys, numbers: HashMap::new(), transitions: Vec::new() });
        id
    }

    /// Gives the current record the shape that follows `from` when column `number` is added with a `name`, or is
    /// dropped.
    pub fn change(&mut self, from: ShapeId, number: usize, name: Option<&[u8]>) {
        let mut recent = self[from].transitions.iter().rev().take(8);
        let known = recent.find(|known| known.0 == number && known.1.as_deref() == name).map(|known| known.2);
        self.edited = known.or_else(|| {
            let mut names = self[from].names.to_vec();
            names.resize(names.len().max(number), Vec::new());
            names.splice(number - 1..number, name.map(<[u8]>::to_vec));
            let to = self.intern(&names);
            self.size += 1;
            self[from].transitions.push((number, name.map(<[u8]>::to_vec), to));
            Some(to)
        });
    }
}

impl std::ops::Index<ShapeId> for Shapes {
    type Output = Shape;

    fn index(&self, id: ShapeId) -> &Shape {
        &self.all[id.0]
    }
}

impl std::ops::IndexMut<ShapeId> for Shapes {
    fn index_mut(&mut self, id: ShapeId) -> &mut Shape {
        &mut self.all[id.0]
    }
}
