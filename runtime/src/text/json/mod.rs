//! Validates, searches and edits JSON text.
//!
//! No tree is built. A value is represented by the range of its bytes, and an edit replaces one range of bytes.

mod edit;
mod index;
mod key_cache;
mod path;
mod scan;
mod strings;
mod wanted;

pub use edit::Splice;
pub use index::{Index, Member};
pub use path::{Segment, is_root, steps};
pub use scan::{Cause, DEEPEST, Fault, Name, Next, SEQUENCE_MARK, Scanner, is_number, skip_space, whole_value};
pub use strings::{push_quoted, push_strictly, push_unescaped};
pub use wanted::Wanted;
