//! Works on text, with no knowledge of records: characters, escapes, regexes, `printf`, JSON and logfmt.

pub mod chars;
pub mod escape;
pub mod format;
pub mod json;
pub mod logfmt;
pub mod regex;
pub mod template;
pub mod timestamp;

pub use jitawk_vocabulary::Relation;
