//! Analyses, which answer questions about a program and never change it.

pub mod accesses;
pub mod borrows;
pub mod effects;
pub mod field_keys;
pub mod induction;
pub mod liveness;
pub mod points;
pub mod traits;
pub mod types;
pub mod value_numbering;
