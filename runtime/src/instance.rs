//! One block of memory that holds a [`Runtime`], then its globals, then each instruction's scratch.
//!
//! Machine code reaches all three from one register, and the same code serves any instance.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::ptr::slice_from_raw_parts_mut;
use std::rc::Rc;

use crate::Runtime;
use crate::state::{Host, Options, Symbols};
use crate::value::{Scratch, Value};

pub struct Instance {
    runtime: *mut Runtime,
    layout: Layout,
}

pub const fn global_offset(index: usize) -> usize {
    size_of::<Runtime>() + index * size_of::<Value>()
}

pub const fn site_offset(globals: usize, index: usize) -> usize {
    global_offset(globals) + index * size_of::<Scratch>()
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

impl Instance {
    /// Every global starts unset.
    pub fn new(options: Options, symbols: Rc<Symbols>, host: Rc<dyn Host>, sites: usize) -> Instance {
        let globals = symbols.globals.len();
        let layout = Layout::from_size_align(site_offset(globals, sites), 64).expect("a program fits in memory");
        // SAFETY: the block is as long as its three parts, each of which is aligned, as asserted
        // above, and is written before anything reads it.
        unsafe {
            let block = alloc(layout);
            if block.is_null() {
                handle_alloc_error(layout);
            }
            block.expose_provenance();
            let first_global = block.add(global_offset(0)).cast::<Value>();
            (0..globals).for_each(|index| first_global.add(index).write(Value::UNSET));
            let first_site = block.add(site_offset(globals, 0)).cast::<Scratch>();
            (0..sites).for_each(|index| first_site.add(index).write(Scratch::default()));
            let (globals, sites) =
                (slice_from_raw_parts_mut(first_global, globals), slice_from_raw_parts_mut(first_site, sites));
            block.cast::<Runtime>().write(Runtime::new(options, symbols, host, globals, sites));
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
            self.globals.drop_in_place();
            self.runtime.drop_in_place();
            dealloc(self.runtime.cast(), self.layout);
        }
    }
}
