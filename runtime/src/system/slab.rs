//! Provides two containers with a raw pointer in a known field: [`Slab`], a vector, and [`Detached`], a box.
//!
//! Machine code reads a vector's address and length directly, and `Vec` does not promise where it keeps them.
//!
//! Invariant: the three fields of a [`Slab`] are the raw parts of a `Vec<T>` that the slab owns.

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
    /// Lets `change` edit the contents as a `Vec`. Until `change` returns, the slab's field keeps the old address.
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

/// A value on the heap that its owner reaches only through a raw pointer.
///
/// A `&mut` reference to a struct promises that nothing else touches the struct's bytes, and a `Box` makes the same
/// promise for its contents. The header of `$0` cannot keep that promise: a builtin may be given both the whole runtime
/// and a view of `$0`, and reading the view as a number writes to the header. So such a header lives in a `Detached`.
pub struct Detached<T> {
    pub(crate) item: *mut T,
}

impl<T: Default> Default for Detached<T> {
    fn default() -> Self {
        Detached { item: Box::into_raw(Box::default()) }
    }
}

impl<T> Deref for Detached<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the pointer came from a box, which lives until `drop`.
        unsafe { &*self.item }
    }
}

impl<T> DerefMut for Detached<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and `self` is the only owner.
        unsafe { &mut *self.item }
    }
}

impl<T> Drop for Detached<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and is not used again.
        drop(unsafe { Box::from_raw(self.item) });
    }
}
