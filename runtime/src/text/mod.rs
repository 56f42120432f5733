//! The third layer: characters, escapes, regexes and `printf`.

pub mod chars;
pub mod escape;
pub mod format;
pub mod regex;
mod relation;

pub use relation::Relation;
