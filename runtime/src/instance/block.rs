//! One block of memory that holds a [`Runtime`], then its globals and its constants, then each instruction's scratch.
//!
//! Machine code reaches all of them from one register, and the same code serves any instance.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::cell::Cell;
use std::ops::{Deref, DerefMut, Index, IndexMut};
use std::ptr::slice_from_raw_parts_mut;
use std::rc::Rc;
use std::sync::Arc;

use crate::Runtime;
use crate::instance::variables::Special;
use crate::instance::{Host, RunOptions, Symbols};
use crate::value::array::Arrays;
use crate::value::{Scratch, Value};

/// One of the arrays that follow the runtime in its block. It is as good as a `Box<[T]>`.
pub struct Section<T>(*mut [T]);

impl<T> Deref for Section<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the instance that holds this part's runtime holds the items too.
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
pub struct Globals(Section<Value>);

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

/// The scratch of each instruction. Only the instruction that is running has a reference to its own.
pub struct Sites(*mut [Scratch]);

impl Sites {
    /// The address of a scratch, to pass to a builtin.
    #[inline]
    pub fn address(&self, index: usize) -> u64 {
        assert!(index < self.0.len());
        self.0.cast::<Scratch>().wrapping_add(index).expose_provenance() as u64
    }

    /// The position of `scratch`, unless it is not one of these.
    pub(crate) fn position_of(&self, scratch: &Scratch) -> Option<usize> {
        let position = std::ptr::from_ref(scratch).addr().wrapping_sub(self.0.addr()) / size_of::<Scratch>();
        (position < self.0.len()).then_some(position)
    }

    /// Makes machine code ask again for what an instruction has cached.
    pub(crate) fn forget_cached(&mut self, index: usize) {
        assert!(index < self.0.len());
        // SAFETY: the scratch is alive, and no view that was made of it covers this word.
        unsafe { (*self.0.cast::<Scratch>().add(index)).cached = 0 };
    }
}

/// What a runtime is given of its block.
pub(super) struct Sections {
    pub globals: Globals,
    pub texts: Section<Value>,
    pub sites: Sites,
    pub arrays: Arrays,
    /// How many keys the program keeps.
    pub kept_keys: usize,
}

/// A [`Runtime`], which never moves, with the rest of its block.
pub struct Instance {
    runtime: *mut Runtime,
    layout: Layout,
}

/// Where a global is.
pub const fn global_offset(index: usize) -> usize {
    size_of::<Runtime>() + index * size_of::<Value>()
}

/// How many of each part an instance has. It is the same for all instances of a program.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub globals: usize,
    pub texts: usize,
    pub sites: usize,
}

impl Sizes {
    /// Where the value of a constant text is.
    pub const fn text_offset(self, index: usize) -> usize {
        global_offset(self.globals + index)
    }

    /// Where the scratch of an instruction is.
    pub const fn site_offset(self, index: usize) -> usize {
        self.text_offset(self.texts) + index * size_of::<Scratch>()
    }
}

const _: () = assert!(align_of::<Runtime>() >= align_of::<Value>() && align_of::<Value>() >= align_of::<Scratch>());

thread_local! {
    /// The instance whose output is real, on the thread that runs it.
    static RUNNING: Cell<*const Runtime> = const { Cell::new(std::ptr::null()) };
}

/// Writes out what the program has printed, without allocating. It is for a process about to end.
pub fn rescue_output() {
    // SAFETY: the pointer is null or that of a live instance. Whatever else refers to the runtime is
    // suspended for good, and has left each buffer whole: growing one replaces it only on success.
    if let Some(rt) = unsafe { RUNNING.get().as_ref() } {
        rt.streams.write_all_through();
    }
}

impl Runtime {
    /// Makes this the runtime that [`rescue_output`] serves.
    pub fn make_current(&self) {
        RUNNING.set(self);
    }

    /// Has machine code that was compiled before `function` call that at `address` from now on.
    ///
    /// # Safety
    /// It must be the address of the function's code, which must suit this instance and outlive its run.
    pub unsafe fn set_function_address(&self, function: usize, address: usize) {
        if let Some(place) = self.function_addresses.get(function) {
            place.set(address);
        }
    }
}

/// Writes `items` one after another from `start`.
///
/// # Safety
/// There must be room for them, aligned for their type.
unsafe fn fill<T>(start: *mut u8, items: impl IntoIterator<Item = T>) -> *mut [T] {
    let mut len = 0;
    for item in items {
        // SAFETY: as the caller promises.
        unsafe { start.cast::<T>().add(len).write(item) };
        len += 1;
    }
    slice_from_raw_parts_mut(start.cast(), len)
}

impl Instance {
    /// Every global starts unset.
    pub fn new(
        options: RunOptions,
        symbols: Arc<Symbols>,
        host: Rc<dyn Host>,
        texts: Vec<Value>,
        sites: usize,
        kept_keys: usize,
    ) -> Instance {
        let sizes = Sizes { globals: symbols.globals.len(), texts: texts.len(), sites };
        let layout = Layout::from_size_align(sizes.site_offset(sites), 64).expect("a program fits in memory");
        // SAFETY: an array belongs to one instance at a time, or is frozen and only read.
        let arrays = unsafe { Arrays::new() };
        // SAFETY: the block is as long as its parts, each of which is aligned, as asserted
        // above, and is written before anything reads it.
        unsafe {
            let block = alloc(layout);
            if block.is_null() {
                handle_alloc_error(layout);
            }
            block.expose_provenance();
            let globals = fill(block.add(global_offset(0)), std::iter::repeat_n(Value::UNSET, sizes.globals));
            let texts = fill(block.add(sizes.text_offset(0)), texts);
            let sites = fill(block.add(sizes.site_offset(0)), (0..sites).map(|_| Scratch::default()));
            let parts = Sections {
                globals: Globals(Section(globals)),
                texts: Section(texts),
                sites: Sites(sites),
                arrays,
                kept_keys,
            };
            block.cast::<Runtime>().write(Runtime::new(options, symbols, host, parts));
            Instance { runtime: block.cast(), layout }
        }
    }
}

impl Deref for Instance {
    type Target = Runtime;

    fn deref(&self) -> &Runtime {
        // SAFETY: `new` put a runtime there, and this value owns it.
        unsafe { &*self.runtime }
    }
}

impl DerefMut for Instance {
    fn deref_mut(&mut self) -> &mut Runtime {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.runtime }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        RUNNING.set(if RUNNING.get() == self.runtime { std::ptr::null() } else { RUNNING.get() });
        // SAFETY: `new` initialised each part and allocated the block with this layout.
        unsafe {
            self.sites.0.drop_in_place();
            self.texts.0.drop_in_place();
            self.globals.0.0.drop_in_place();
            self.runtime.drop_in_place();
            dealloc(self.runtime.cast(), self.layout);
        }
    }
}
