//! One block of memory that holds a [`Runtime`], then its globals and its constants, then each instruction's scratch.
//!
//! Machine code reaches all of them from one register, and the same code serves any instance.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::ptr::slice_from_raw_parts_mut;
use std::rc::Rc;
use std::sync::Arc;

use crate::Runtime;
use crate::instance::{Host, Options, Symbols};
use crate::value::{Scratch, Value};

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
        options: Options,
        symbols: Arc<Symbols>,
        host: Rc<dyn Host>,
        texts: Vec<Value>,
        sites: usize,
    ) -> Instance {
        let sizes = Sizes { globals: symbols.globals.len(), texts: texts.len(), sites };
        let layout = Layout::from_size_align(sizes.site_offset(sites), 64).expect("a program fits in memory");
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
            block.cast::<Runtime>().write(Runtime::new(options, symbols, host, globals, texts, sites));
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
            self.sites.drop_in_place();
            self.texts.drop_in_place();
            self.globals.drop_in_place();
            self.runtime.drop_in_place();
            dealloc(self.runtime.cast(), self.layout);
        }
    }
}
