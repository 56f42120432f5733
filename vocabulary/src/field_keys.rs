//! Subscripts that are made of fields, and so can be worked out before the rules run.

use serde::{Deserialize, Serialize};

/// An array that the rules subscript with these parts, joined.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Lookup {
    pub array: usize,
    pub parts: Vec<KeyPart>,
}

/// One piece of a subscript that can be worked out before the rules run.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum KeyPart {
    Text(Vec<u8>),
    /// The text that a global holds.
    Global(usize),
    Field(usize),
    /// The field whose number a global holds.
    FieldAt(usize),
    /// `@"name"`.
    Column(Vec<u8>),
}
