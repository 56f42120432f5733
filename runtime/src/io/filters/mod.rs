//! What may stand between a file and its reader: decompression, then decoding, then line ends.
//!
//! Invariant: a filter that has failed keeps failing, so that an error is never taken for the end.

mod decode;
mod decompress;
mod line_ends;

pub use decode::{Decoded, looks_like_utf16};
pub use decompress::Compression;
pub use line_ends::UnixLineEnds;
