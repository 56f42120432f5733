//! [`Arr`], a pointer to a counted array.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use super::{Array, UsedAs};

/// A borrowed array. See [`crate::value`] for how long it is good.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Arr(*mut Array);

// These have no destructors, since a run may be dropped while its thread ends.
thread_local! {
    /// Arrays waiting to be freed, so that freeing deeply nested ones needs no recursion.
    static DOOMED: RefCell<ManuallyDrop<Vec<Arr>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
    /// Emptied arrays with their storage, so that a function's local array costs no allocation.
    #[allow(clippy::vec_box, reason = "an array keeps its address")]
    static SPARE: RefCell<ManuallyDrop<Vec<Box<Array>>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
    static FREEING: Cell<bool> = const { Cell::new(false) };
}

/// Frees what the thread keeps for making and freeing arrays.
pub fn free_spares() {
    SPARE.with_borrow_mut(|spare| **spare = Vec::new());
    DOOMED.with_borrow_mut(|doomed| doomed.shrink_to_fit());
}

impl Arr {
    /// A new array. The caller holds its one reference.
    pub(crate) fn allocate(used_as: UsedAs) -> Arr {
        let mut array = SPARE.with_borrow_mut(|arrays| arrays.pop()).unwrap_or_default();
        array.references = 1;
        array.used_as = used_as;
        Arr(Box::into_raw(array))
    }

    /// # Safety
    /// `address` must come from [`Arr::address`], and the array must still be alive.
    #[inline]
    pub unsafe fn from_address(address: u64) -> Arr {
        Arr(std::ptr::with_exposed_provenance_mut(address as usize))
    }

    #[inline]
    pub fn address(self) -> u64 {
        self.0.expose_provenance() as u64
    }

    #[inline]
    pub(crate) fn retain(mut self) {
        self.references += 1;
    }

    /// # Safety
    /// The caller must hold a reference, which this gives up.
    #[inline]
    pub(crate) unsafe fn release(mut self) {
        self.references -= 1;
        if self.references == 0 {
            self.free();
        }
    }

    #[inline(never)]
    fn free(self) {
        if FREEING.replace(true) {
            return DOOMED.with_borrow_mut(|doomed| doomed.push(self));
        }
        let mut next = Some(self);
        while let Some(array) = next {
            // SAFETY: `allocate` made the box, and its last reference is gone.
            let mut array = unsafe { Box::from_raw(array.0) };
            array.clear();
            if array.is_small() {
                SPARE.with_borrow_mut(|spare| {
                    if spare.len() < 8 {
                        spare.push(array)
                    }
                });
            }
            next = DOOMED.with_borrow_mut(|arrays| arrays.pop());
        }
        FREEING.set(false);
    }
}

impl Deref for Arr {
    type Target = Array;

    #[inline]
    fn deref(&self) -> &Array {
        // SAFETY: an `Arr` points to a live array for as long as the borrow is good.
        unsafe { &*self.0 }
    }
}

impl DerefMut for Arr {
    #[inline]
    fn deref_mut(&mut self) -> &mut Array {
        // SAFETY: as in `deref`. Builtins that take two arrays never hold references to both at
        // once without first checking that they differ.
        unsafe { &mut *self.0 }
    }
}
