//! The filters that may stand between a file and its reader, in order: decompression, decoding of Parquet or of an
//! encoding, removal of escapes from CSV, conversion of line ends, and selection of a JSON array.
//!
//! Invariant: a filter that has failed keeps failing, so that an error is never mistaken for the end of the input. The
//! exception is a timeout of the source, after which the filter can go on.

mod compression;
mod decode;
pub(super) mod decompress;
mod escapes;
mod form;
mod json_path;
mod line_ends;
pub(crate) mod parallel_gzip;
#[cfg(feature = "parquet")]
pub mod parquet;
pub(crate) mod read_ahead;

pub(crate) use compression::is_bgzip;
pub use compression::{Compression, HEAD_LEN, describe_packed};
pub(crate) use decode::UTF8_MARK;
pub use decode::{Decoded, encoding_named, looks_like_utf16};
pub use escapes::Unescaped;
pub use form::Form;
pub use json_path::ArraysAt;
pub use line_ends::{Returns, UnixLineEnds, drop_returns};
