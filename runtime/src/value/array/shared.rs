//! Defines how arrays are shared: [`Arr`] points to a reference-counted array, and [`Arrays`] is the token that grants
//! access to its elements. [`Frozen`] shares a read-only array among threads.
//!
//! Several names may stand for one array, as both parameters do in the call `f(a, a)`. Borrowing the elements from one
//! name would not stop a write through the other, and a `RefCell` would cost a check at run time. So the elements are
//! also borrowed from the run's one token, and the borrow checker keeps readers and a writer apart at no cost:
//!
//! ```text
//! let elements = first.read(&arrays);
//! second.edit(&mut arrays).clear();        does not compile, since `elements` still borrows `arrays`
//! elements.len()
//! ```

use std::cell::{Cell, RefCell, UnsafeCell};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::Array;
use crate::system::cores;
use crate::value::number::Notation;
use crate::value::word::{ARRAY, Borrow, FIRST_HEAP, FIRST_TEXT, PAYLOAD, PENDING, Raw, UNTYPED};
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

/// An array object: the elements, with their reference count.
#[derive(Default)]
#[repr(C)]
struct Counted {
    /// The first field, so that machine code finds the elements at the object's own address.
    elements: UnsafeCell<Array>,
    references: Cell<usize>,
    used_as: Cell<UsedAs>,
}

/// The offset at which machine code finds an array object's reference count.
pub const ARRAY_REFERENCES: i32 = std::mem::offset_of!(Counted, references) as i32;

/// The offset at which machine code finds a byte that is 0 once the object has been used as an array.
pub const ARRAY_USE: i32 = std::mem::offset_of!(Counted, used_as) as i32;

/// A borrowed array.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Arr<'a>(*mut Counted, Borrow<'a>);

/// A token that grants the right to read the arrays of a run, or through `&mut` to change them.
pub struct Arrays(Borrow<'static>);

impl Arrays {
    /// A new token, which covers all the arrays that it will be used with.
    ///
    /// # Safety
    /// No array may be reached through two tokens at the same time.
    pub unsafe fn new() -> Arrays {
        Arrays(PhantomData)
    }
}

// These thread-locals have no destructors, since a run may be dropped while its thread ends.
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

    /// The array's elements.
    #[inline]
    pub fn read(self, _: &'a Arrays) -> &'a Array {
        // SAFETY: changing the elements would take the same `Arrays`, mutably.
        unsafe { &*self.object().elements.get() }
    }

    /// The array's elements, for changing.
    #[inline]
    pub fn edit(self, _: &'a mut Arrays) -> &'a mut Array {
        // SAFETY: any other reference to the elements would borrow the same `Arrays`.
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

    /// Whether the object has not been used as an array: it is still undecided, or has been used as a scalar.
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

/// An array that threads may read at once. Its texts are immortal and have every fact cached, so reading them writes
/// nothing, not even a reference count.
pub struct Frozen(Value);

// SAFETY: other threads reach the array only through `Frozen::handle`, whose contract covers them.
unsafe impl Sync for Frozen {}

/// One thread's handle on a frozen array. It shares the storage, and has a reference count of its own.
pub struct FrozenHandle(Box<ManuallyDrop<Counted>>);

impl Frozen {
    /// Whether `array` can be frozen, which requires that it holds no array, no big number and nothing untyped.
    pub fn is_possible(array: &Array, threads: usize) -> bool {
        !any_word(array, threads, |word| word == UNTYPED || (FIRST_HEAP..FIRST_TEXT).contains(&word))
    }

    /// Shares `array` with threads that will read only its keys.
    pub fn keys_of(array: Arr) -> Frozen {
        Frozen(Value::new(array))
    }

    /// Freezes `array`. From then on its texts are freed only with the run's [`Arena`](crate::value::Arena).
    pub fn new(array: Arr, arrays: &Arrays, notation: &Notation, threads: usize) -> Frozen {
        let elements = array.read(arrays);
        if any_word(elements, threads, |word| word >= FIRST_TEXT) {
            elements.values().filter_map(Val::as_text).for_each(|text| text.immortalise(notation));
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
        // The copy must not share the original's snapshot of keys, since each thread has its own walks.
        std::mem::forget(elements.table.snapshot.take());
        let copy = Counted { elements: elements.into(), references: 1.into(), used_as: UsedAs::Array.into() };
        FrozenHandle(Box::new(ManuallyDrop::new(copy)))
    }
}

impl FrozenHandle {
    /// The array as a value. The handle keeps one reference, so that dropping the value never frees the array.
    pub fn value(&mut self) -> Value {
        Value::new(Arr(&raw mut **self.0, PhantomData))
    }
}

impl Drop for FrozenHandle {
    fn drop(&mut self) {
        self.0.elements.get_mut().table.snapshot.take();
    }
}

/// The address of an array that does not change for a while, so that other threads may read it.
#[derive(Clone, Copy)]
pub struct ReadOnly(*const Array);

// SAFETY: the contract of `new` covers other threads.
unsafe impl Send for ReadOnly {}
// SAFETY: as for `Send`.
unsafe impl Sync for ReadOnly {}

impl ReadOnly {
    /// # Safety
    /// The array must stay alive and unchanged while the result is used. A thread other than the array's own may read
    /// the bytes of its texts, but must leave their headers alone. Each subarray may be used by one thread only.
    pub unsafe fn new(array: &Array) -> ReadOnly {
        ReadOnly(array)
    }

    #[inline]
    pub(super) fn get(&self) -> &Array {
        // SAFETY: as the caller of `new` has promised.
        unsafe { &*self.0 }
    }
}

/// Whether the word of any value in `array` passes `test`. Several threads scan a large array.
fn any_word(array: &Array, threads: usize, test: impl Fn(u64) -> bool + Sync) -> bool {
    const SHARE: usize = 1 << 18;
    // SAFETY: the array is borrowed until the threads have ended, and they read only the words of its values.
    let shared = unsafe { ReadOnly::new(array) };
    let in_table = |start: usize| {
        let entries = shared.get().table.entries[start..].iter().take(SHARE);
        entries.fold(false, |found, entry| found | test(entry.value.get().word()))
    };
    let starts = (0..array.table.entries.len()).step_by(SHARE).collect();
    array.dense.iter().any(|value| test(value.get().word())) || cores::map(threads, starts, in_table).contains(&true)
}
