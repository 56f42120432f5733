//! Gives safe access to the slices that follow the runtime in its [block of memory](crate::instance::block): the
//! globals, the constants and the scratch spaces.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut, Index, IndexMut};
use std::ptr::slice_from_raw_parts_mut;

use jitawk_vocabulary::Special;

use crate::value::{Scratch, Value};

/// A slice within an instance's block. It owns its items as a `Box<[T]>` does, but does not own their memory.
pub struct Section<T>(*mut [T]);

impl<T> Section<T> {
    /// Writes `items` one after another from `start`.
    ///
    /// # Safety
    /// There must be room for them, aligned for their type, which nothing else uses until the section is dropped.
    pub(crate) unsafe fn fill(start: *mut u8, items: impl IntoIterator<Item = T>) -> Section<T> {
        let mut len = 0;
        for item in items {
            // SAFETY: as the caller promises.
            unsafe { start.cast::<T>().add(len).write(item) };
            len += 1;
        }
        Section(slice_from_raw_parts_mut(start.cast(), len))
    }
}

impl<T> Drop for Section<T> {
    fn drop(&mut self) {
        // SAFETY: `fill` has initialised the items, and this section is their only owner.
        unsafe { self.0.drop_in_place() };
    }
}

impl<T> Deref for Section<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the caller of `fill` has promised that the memory outlives the section.
        unsafe { &*self.0 }
    }
}

impl<T> DerefMut for Section<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.0 }
    }
}

/// The values of the global variables, by position. The special ones come first.
pub struct Globals(pub(crate) Section<Value>);

impl Globals {
    /// The address of a global, which stays the same for as long as the instance lives.
    pub fn address(&self, index: usize) -> *mut Value {
        assert!(index < self.0.0.len());
        self.0.0.cast::<Value>().wrapping_add(index)
    }
}

impl<I: GlobalIndex> Index<I> for Globals {
    type Output = Value;

    #[inline]
    fn index(&self, index: I) -> &Value {
        &self.0[index.position()]
    }
}

impl<I: GlobalIndex> IndexMut<I> for Globals {
    #[inline]
    fn index_mut(&mut self, index: I) -> &mut Value {
        &mut self.0[index.position()]
    }
}

/// The position of a global.
pub trait GlobalIndex {
    fn position(self) -> usize;
}

impl GlobalIndex for usize {
    fn position(self) -> usize {
        self
    }
}

impl GlobalIndex for Special {
    fn position(self) -> usize {
        self as usize
    }
}

/// The scratch spaces of a program's instructions. A *site* is an instruction that has one. There is a reference to a
/// scratch only while its instruction is running.
pub struct Sites {
    items: *mut [Scratch],
    /// The positions of the scratches in which the number of a column is cached.
    with_columns: Vec<usize>,
}

impl Sites {
    /// Takes ownership of the scratches, which are afterwards reached only through raw pointers.
    pub(crate) fn new(scratches: Section<Scratch>) -> Sites {
        Sites { items: ManuallyDrop::new(scratches).0, with_columns: Vec::new() }
    }

    /// The address of a scratch, to pass to a builtin.
    #[inline]
    pub fn address(&self, index: usize) -> u64 {
        assert!(index < self.items.len());
        self.items.cast::<Scratch>().wrapping_add(index).expose_provenance() as u64
    }

    /// The position of `scratch`, if it belongs to an instruction.
    pub(crate) fn position_of(&self, scratch: &Scratch) -> Option<usize> {
        let position = std::ptr::from_ref(scratch).addr().wrapping_sub(self.items.addr()) / size_of::<Scratch>();
        (position < self.items.len()).then_some(position)
    }

    /// Fills the inline cache of an `@"name"` instruction with the number of its column.
    pub(crate) fn cache_column(&mut self, scratch: &mut Scratch, number: usize) {
        if std::mem::replace(&mut scratch.cached, number as u64) == 0 {
            self.with_columns.extend(self.position_of(scratch));
        }
    }

    /// Empties the inline caches of all `@"name"` instructions, when another header comes to apply.
    pub(crate) fn forget_columns(&mut self) {
        for index in self.with_columns.drain(..) {
            // SAFETY: the position is that of a live scratch, and no view of a scratch covers this word.
            unsafe { (*self.items.cast::<Scratch>().add(index)).cached = 0 };
        }
    }
}

impl Drop for Sites {
    fn drop(&mut self) {
        drop(Section(self.items));
    }
}
