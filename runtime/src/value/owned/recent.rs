//! Shares short strings that are stored again and again.
//!
//! A column such as a country or a status has few distinct values. One copy of each, in place of one
//! for each element, saves memory, and saves a cache miss on every look-up in a large table.

use std::cell::RefCell;
use std::mem::ManuallyDrop;

use crate::value::{Str, Value};

thread_local! {
    /// An arena empties it. It has no destructor, since an arena may be dropped while its thread ends.
    static RECENT: RefCell<ManuallyDrop<[Value; 256]>> = const { RefCell::new(ManuallyDrop::new([Value::UNSET; 256])) };
}

/// Lets go of the strings that this thread keeps for sharing.
pub fn clear() {
    RECENT.with_borrow_mut(|recent| recent.fill(Value::UNSET));
}

/// An owned copy of `text`, which is at most 16 bytes long.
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
