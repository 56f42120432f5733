//! Works on text, with no knowledge of records: characters, escapes, regexes, `printf` and JSON.

pub mod chars;
pub mod escape;
pub mod format;
pub mod json;
pub mod regex;

pub use jitawk_vocabulary::Relation;
pub mod template;
