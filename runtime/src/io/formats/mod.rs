//! The input formats, each of which cuts bytes into records by implementing [`Format`](super::reader::Format).

mod delimited;
mod json;
pub mod xml;

pub use json::{Gap, JsonValues};
