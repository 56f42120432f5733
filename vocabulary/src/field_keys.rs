//! Describes array subscripts that are made of fields, such as the one in `total[$1 ":" $2]`.
//!
//! The compiler finds these subscripts. The runtime can then build the keys for a batch of records before the rules
//! run, and prefetch the elements.

use serde::{Deserialize, Serialize};

/// One look-up that the rules make: an array, and the parts that are concatenated to form its subscript.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Lookup {
    /// The array's position among the globals.
    pub array: usize,
    pub parts: Vec<KeyPart>,
}

/// One piece of a subscript that can be worked out before the rules run.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum KeyPart {
    Text(Vec<u8>),
    /// The text in the global at this position.
    Global(usize),
    /// The field with this constant number, as in `$2`.
    Field(usize),
    /// The field whose number is in the global at this position, as in `$k`.
    FieldAt(usize),
    /// The field in the column with this name, as in `@"name"`.
    Column(Vec<u8>),
}
