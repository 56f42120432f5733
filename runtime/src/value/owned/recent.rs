//! Shares short strings that are stored in array elements again and again.
//!
//! In `country[$1] = $3`, the third column may have only a few distinct values. One copy of each value, in place of one
//! for each element, saves memory, and saves a cache miss on every look-up in a large table.
//!
//! So a direct-mapped cache holds 256 recently stored strings, indexed by a hash of their bytes. A hit returns another
//! reference to the cached string, and a miss replaces that string with a copy of the new one.

use std::cell::RefCell;
use std::mem::ManuallyDrop;

use crate::value::{Str, Value};

thread_local! {
    /// The cache, which an arena empties whenever it swaps pools. It has no destructor, since an arena may be dropped
    /// while its thread ends.
    static RECENT: RefCell<ManuallyDrop<[Value; 256]>> = const { RefCell::new(ManuallyDrop::new([Value::UNSET; 256])) };
}

/// Releases the strings that this thread keeps for sharing.
pub fn clear() {
    RECENT.with_borrow_mut(|recent| recent.fill(Value::UNSET));
}

/// An owned string equal to `text`, shared with the cache. `text` is at most 16 bytes long.
#[inline(never)]
pub fn copy_of(text: Str) -> Value {
    let place = text.padded().hash_of_ends() >> 56;
    RECENT.with_borrow_mut(|recent| {
        let known = &mut recent[place as usize];
        match known.get().as_text().filter(|known| known.padded().same(text.padded())) {
            Some(same) => Value::new(same.with_kind(text.kind())),
            None => {
                *known = Value::new(text);
                known.clone()
            }
        }
    })
}
