//! The formats of records. Each implements [`Format`](super::reader::Format).

mod delimited;
mod json;
pub mod xml;

pub use json::{Gap, JsonValues};
