//! A vector whose address and length machine code can read, which `Vec` does not promise.
//!
//! Invariant: the three fields are the raw parts of a `Vec<T>` that this value owns.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

pub struct Slab<T> {
    pub(crate) items: *mut T,
    pub(crate) len: usize,
    capacity: usize,
}

impl<T> Slab<T> {
    /// Changes the contents as a `Vec`.
    #[inline]
    pub fn edit<R>(&mut self, change: impl FnOnce(&mut Vec<T>) -> R) -> R {
        let parts = ManuallyDrop::new(std::mem::take(self));
        // SAFETY: the parts came from a `Vec`, and `ManuallyDrop` keeps them from a second owner.
        let mut items = unsafe { Vec::from_raw_parts(parts.items, parts.len, parts.capacity) };
        let result = change(&mut items);
        std::mem::forget(std::mem::replace(self, items.into()));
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
