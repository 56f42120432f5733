//! A vector whose address and length machine code can read, which `Vec` does not promise.
//!
//! Invariant: the three fields are the raw parts of a `Vec<T>` that this value owns.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

/// The raw parts of a `Vec<T>`, in fields whose offsets machine code can be given.
pub struct Slab<T> {
    pub(crate) items: *mut T,
    pub(crate) len: usize,
    capacity: usize,
}

// SAFETY: a slab owns its items, as the `Vec` did.
unsafe impl<T: Send> Send for Slab<T> {}

impl<T> Slab<T> {
    /// Changes the contents as a `Vec`. Until that is done, the slab keeps its old address.
    #[inline]
    pub fn edit<R>(&mut self, change: impl FnOnce(&mut Vec<T>) -> R) -> R {
        // SAFETY: the parts came from a `Vec`. Should `change` panic, `ManuallyDrop` leaks the
        // items, and a length of 0 keeps them from being dropped here.
        let mut items = ManuallyDrop::new(unsafe { Vec::from_raw_parts(self.items, self.len, self.capacity) });
        self.len = 0;
        self.capacity = 0;
        let result = change(&mut items);
        self.items = items.as_mut_ptr();
        self.len = items.len();
        self.capacity = items.capacity();
        result
    }
}

impl<T> From<Vec<T>> for Slab<T> {
    fn from(items: Vec<T>) -> Self {
        let mut items = ManuallyDrop::new(items);
        Slab { items: items.as_mut_ptr(), len: items.len(), capacity: items.capacity() }
    }
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> Deref for Slab<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items of a `Vec` are initialised.
        unsafe { std::slice::from_raw_parts(self.items, self.len) }
    }
}

impl<T> DerefMut for Slab<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `self` is the only owner.
        unsafe { std::slice::from_raw_parts_mut(self.items, self.len) }
    }
}

impl<T> Drop for Slab<T> {
    fn drop(&mut self) {
        // SAFETY: the parts came from a `Vec` and are not used again.
        drop(unsafe { Vec::from_raw_parts(self.items, self.len, self.capacity) });
    }
}
