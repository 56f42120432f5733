//! What may stand between a file and its reader: decompression, then decoding, then line ends.
//!
//! Invariant: a filter that has failed keeps failing, so that an error is never taken for the end. One
//! whose source has timed out can go on.

mod compression;
mod decode;
pub(super) mod decompress;
mod form;
mod line_ends;
pub(crate) mod read_ahead;

pub(crate) use compression::is_bgzip;
pub use compression::{Compression, HEAD_LEN, describe_packed};
pub(crate) use decode::UTF8_MARK;
pub use decode::{Decoded, encoding_named, looks_like_utf16};
pub use form::Form;
pub use line_ends::{Returns, UnixLineEnds, drop_returns};
