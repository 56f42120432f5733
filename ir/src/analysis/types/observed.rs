//! Records the kinds of value that the interpreter sees, where inference can prove the least.
//!
//! One array may hold numbers and texts, so inference must allow both at every load. But a given load mostly sees one:
//!
//! ```text
//!                        proved               observed
//! node[id, "value"]      number or string     number
//! node[id, "name"]       number or string     string
//! ```
//!
//! The compiler emits inline paths only for the observed kinds, and leaves the others to a call. So a wrong or missing
//! observation costs only time. Elements that are loaded, results of calls, and arguments are observed. Each is filed
//! under a hash of its source location, which inlining keeps.

use std::cell::Cell;

use jitawk_vocabulary::Kinds;

const SLOTS: usize = 4096;

/// The kinds that have been seen at each source location.
#[derive(Clone)]
pub struct Observed(Box<[Cell<Kinds>; SLOTS]>);

impl Default for Observed {
    fn default() -> Observed {
        Observed(Box::new([const { Cell::new(Kinds::NONE) }; SLOTS]))
    }
}

impl Observed {
    /// Records a value at the source location with this offset. A function's parameters take the offsets from its own
    /// on.
    #[inline(always)]
    pub fn note(&self, offset: u32, kinds: Kinds) {
        self.0[offset as usize % SLOTS].update(|seen| seen | kinds);
    }

    /// Those of the `proved` kinds that have been seen at the offset, or all of them if none has.
    pub fn narrow(&self, offset: u32, proved: Kinds) -> Kinds {
        Some(proved & self.0[offset as usize % SLOTS].get()).filter(|&seen| seen != Kinds::NONE).unwrap_or(proved)
    }
}
