//! [`Arr`], a pointer to a counted array, and [`Arrays`], the right to look into one.
//!
//! Several names may stand for one array. So its elements are borrowed not from any of them alone, but also from the
//! run's one [`Arrays`], and the borrow checker keeps readers and a writer apart at no cost.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::Array;
use crate::value::number::Notation;
use crate::value::word::{ARRAY, Borrow, PAYLOAD, PENDING, Raw};
use crate::value::{Val, Value};

/// What an array object has turned out to stand for. See [`PENDING`].
#[derive(Clone, Copy, PartialEq, Eq, Default)]
#[repr(u8)]
pub(crate) enum UsedAs {
    #[default]
    Array = 0,
    Open,
    Scalar,
}

/// An array object.
#[derive(Default)]
#[repr(C)]
struct Counted {
    /// First, so that machine code finds them where the object is.
    elements: UnsafeCell<Array>,
    references: Cell<usize>,
    used_as: Cell<UsedAs>,
}

/// Where machine code finds the count of an array's references.
pub const ARRAY_REFERENCES: i32 = std::mem::offset_of!(Counted, references) as i32;

/// Where it finds a byte that is 0 once the object has been used as an array.
pub const ARRAY_USE: i32 = std::mem::offset_of!(Counted, used_as) as i32;

/// A borrowed array.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Arr<'a>(*mut Counted, Borrow<'a>);

/// The right to read the arrays of a run, or through `&mut` to change them.
pub struct Arrays(Borrow<'static>);

impl Arrays {
    /// The right to all the arrays that it will be used with.
    ///
    /// # Safety
    /// No array may be reached through two of these at the same time.
    pub unsafe fn new() -> Arrays {
        Arrays(PhantomData)
    }
}

// These have no destructors, since a run may be dropped while its thread ends.
thread_local! {
    /// Arrays waiting to be freed, so that freeing deeply nested ones needs no recursion.
    static DOOMED: RefCell<ManuallyDrop<Vec<*mut Counted>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
    /// Emptied arrays with their storage, so that a function's local array costs no allocation.
    #[allow(clippy::vec_box, reason = "an array keeps its address")]
    static SPARE: RefCell<ManuallyDrop<Vec<Box<Counted>>>> = const { RefCell::new(ManuallyDrop::new(Vec::new())) };
    static FREEING: Cell<bool> = const { Cell::new(false) };
}

/// Frees what the thread keeps for making and freeing arrays.
pub fn free_spares() {
    SPARE.with_borrow_mut(|spare| **spare = Vec::new());
    DOOMED.with_borrow_mut(|doomed| doomed.shrink_to_fit());
}

impl<'a> Arr<'a> {
    /// A new array. The caller holds its one reference.
    pub(in crate::value) fn allocate(used_as: UsedAs) -> Self {
        let array = SPARE.with_borrow_mut(|arrays| arrays.pop()).unwrap_or_default();
        array.references.set(1);
        array.used_as.set(used_as);
        Arr(Box::into_raw(array), PhantomData)
    }

    /// A new array of these elements. The caller holds its one reference.
    pub(in crate::value) fn allocate_with(elements: Array) -> Self {
        let array = Counted { elements: elements.into(), references: 1.into(), used_as: UsedAs::Array.into() };
        Arr(Box::into_raw(Box::new(array)), PhantomData)
    }

    #[inline]
    fn object(self) -> &'a Counted {
        // SAFETY: an `Arr` points to an object that lives for `'a`.
        unsafe { &*self.0 }
    }

    /// Its elements.
    #[inline]
    pub fn read(self, _: &'a Arrays) -> &'a Array {
        // SAFETY: changing them would take the same `Arrays`, mutably.
        unsafe { &*self.object().elements.get() }
    }

    /// Its elements, to change them.
    #[inline]
    pub fn edit(self, _: &'a mut Arrays) -> &'a mut Array {
        // SAFETY: any other reference to them would borrow the same `Arrays`.
        unsafe { &mut *self.object().elements.get() }
    }

    #[inline]
    pub(crate) fn used_as(self) -> UsedAs {
        self.object().used_as.get()
    }

    #[inline]
    pub(in crate::value) fn settle(self, used_as: UsedAs) {
        self.object().used_as.set(used_as);
    }

    /// Whether it is not, or not yet, an array to the program.
    #[inline]
    pub fn is_pending(self) -> bool {
        self.used_as() != UsedAs::Array
    }

    #[inline]
    pub(in crate::value) fn retain(self) {
        self.object().references.update(|count| count + 1);
    }

    /// # Safety
    /// The caller must hold a reference, which this gives up.
    #[inline]
    pub(in crate::value) unsafe fn release(self) {
        self.object().references.update(|count| count - 1);
        if self.object().references.get() == 0 {
            self.free();
        }
    }

    #[inline(never)]
    fn free(self) {
        if FREEING.replace(true) {
            return DOOMED.with_borrow_mut(|doomed| doomed.push(self.0));
        }
        let mut next = Some(self.0);
        while let Some(address) = next {
            // SAFETY: `allocate` made the box, and its last reference is gone.
            let mut array = unsafe { Box::from_raw(address) };
            array.elements.get_mut().clear();
            if array.elements.get_mut().is_small() {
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

impl Raw for Arr<'_> {
    #[inline]
    fn word(self) -> u64 {
        self.0.expose_provenance() as u64 | if self.is_pending() { PENDING } else { ARRAY }
    }

    #[inline]
    unsafe fn from_word(word: u64) -> Self {
        Arr(std::ptr::with_exposed_provenance_mut((word & PAYLOAD) as usize), PhantomData)
    }
}

/// An array whose keys and values are all constants, so that reading it writes nothing.
pub struct Frozen(Value);

// SAFETY: other threads reach the array only through `Frozen::handle`, whose contract covers them.
unsafe impl Sync for Frozen {}

/// One thread's handle on a frozen array. It shares the storage, and has a reference count of its own.
pub struct FrozenHandle(Box<ManuallyDrop<Counted>>);

impl Frozen {
    /// Whether `array` can be frozen, which it cannot if it holds arrays or anything untyped.
    pub fn is_possible(array: &Array) -> bool {
        array.values().all(|value| value.array_object().is_none() && value != Val::UNTYPED)
    }

    /// The array's texts are then freed only with the run's [`Arena`](crate::value::Arena).
    pub fn new(array: Arr, arrays: &Arrays, notation: &Notation) -> Frozen {
        let elements = array.read(arrays);
        for text in elements.long_keys().chain(elements.values().filter_map(Val::as_text)) {
            text.immortalise(notation);
        }
        Frozen(Value::new(array))
    }

    /// A handle for this thread.
    ///
    /// # Safety
    /// The array must stay frozen and unchanged for as long as the handle is used, and every value
    /// made from the handle must be dropped before it is.
    pub unsafe fn handle(&self) -> FrozenHandle {
        // SAFETY: `new` was given an array. The copy is never dropped, and is only read.
        let elements = unsafe { Arr::from_word(self.0.get().word()).object().elements.get().read() };
        // Each thread has its own walks.
        std::mem::forget(elements.table.snapshot.take());
        let copy = Counted { elements: elements.into(), references: 1.into(), used_as: UsedAs::Array.into() };
        FrozenHandle(Box::new(ManuallyDrop::new(copy)))
    }
}

impl FrozenHandle {
    /// The array as a value. The handle keeps one reference, so that it is never freed.
    pub fn value(&mut self) -> Value {
        Value::new(Arr(&raw mut **self.0, PhantomData))
    }
}

impl Drop for FrozenHandle {
    fn drop(&mut self) {
        self.0.elements.get_mut().table.snapshot.take();
    }
}
