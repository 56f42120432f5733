//! Remembers which field each column name stands for, and which file `$0` came from.
//!
//! After `getline < "other.csv"`, `@"price"` must use the header of `other.csv`, not that of the main input. Such a
//! `$0` is called *foreign*.
//!
//! Invariant: a name is looked up in the header of the file that `$0` came from.

use std::sync::Arc;

use super::shapes::Shapes;
use crate::state::columns::Columns;
use crate::value::Val;

#[derive(Default)]
pub struct ColumnNumbers {
    /// The numbers of the main input's columns that have been asked for.
    pub resolved: hashbrown::HashMap<Vec<u8>, usize>,
    pub foreign: Option<Foreign>,
    pub shapes: Shapes,
}

impl ColumnNumbers {
    /// The number of a column that the program has already asked for.
    pub fn known_column(&self, name: &[u8]) -> Option<usize> {
        self.resolved.get(name).copied()
    }

    /// Whether `$0` is not from the main input.
    #[inline]
    pub fn is_foreign(&self) -> bool {
        self.foreign.is_some()
    }

    /// Notes that `$0` is a new record of the main input.
    #[inline]
    pub fn return_to_main(&mut self) {
        if self.shapes.edited.is_some() {
            self.shapes.start_record();
        }
        if self.is_foreign() {
            self.foreign = None;
        }
    }

    /// Notes that the program has assigned `record` to a foreign `$0`. If `record` is the main input's record, as after
    /// `saved = $0; getline < file; $0 = saved`, the main header applies again.
    #[cold]
    pub fn reassign(&mut self, record: Val) {
        let Some(foreign) = &mut self.foreign else { return };
        foreign.is_reassigned = true;
        if record.as_text().is_some_and(|text| *text == *foreign.main_record) {
            self.foreign = None;
        }
    }
}

/// A `$0` that `getline` has read from another file, or from a command.
pub struct Foreign {
    /// The file's own header, which `getline` gives as a record like any other.
    pub header: Option<Arc<[u8]>>,
    pub columns: Columns,
    /// The last `$0` of the main input. Assigning the same text to `$0` brings the main header back.
    pub main_record: Vec<u8>,
    /// Whether the program has assigned `$0` something else, which may be from either file.
    pub is_reassigned: bool,
}
