//! Turns program text into a syntax tree. This layer knows nothing of the IR.

pub mod ast;
mod diagnostic;
mod files;
mod lexer;
mod parser;
mod purity;
mod source;
mod walk;

pub use diagnostic::{Diagnostic, Level, illustrate};
pub use files::ReadFiles;
pub use files::cleaned;
pub use lexer::is_reserved;
pub use parser::{Context, StoredFunction, parse, parse_function};
pub use source::{Sources, Span};

/// A part of the program, as the command line names it.
#[derive(Clone)]
pub enum Input {
    /// Program text that is given directly. Messages refer to it by `name`.
    Text {
        name: &'static str,
        text: Vec<u8>,
    },
    File(Vec<u8>),
    Include(Vec<u8>),
    Extension(Vec<u8>),
}
