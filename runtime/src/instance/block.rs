//! Allocates an instance: one block of memory that holds a [`Runtime`] and the variables and constants of its program.
//!
//! Several threads and runs share the same machine code, so the code cannot hold the address of a global. Instead it
//! keeps the start of the block in one register, and finds everything at a fixed offset from there:
//!
//! ```text
//! | Runtime | globals | constants | scratch spaces | room for the constants and scratch spaces of a guest |
//! ```
//!
//! A *scratch space* ([`Scratch`]) holds the result and the inline cache of one instruction. A *guest* is a second
//! program that has the same globals and runs on the same state. The replay of a parallel run is a guest on the main
//! thread.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::ptr::slice_from_raw_parts_mut;
use std::rc::Rc;
use std::sync::Arc;

use super::runtime::{Extensions, Host, Linked};
use crate::Runtime;
use crate::state::assumptions::Assumptions;
use crate::state::caches::Caches;
use crate::state::input::Input;
use crate::state::options::{RunOptions, Symbols};
use crate::state::output::Output;
use crate::state::output::warnings::SourceMap;
use crate::state::sections::{Globals, Section, Sites};
use crate::state::tools::Tools;
use crate::state::variables::Variables;
use crate::state::worker::WorkerState;
use crate::value::array::Arrays;
use crate::value::{Scratch, Value};

/// Where the constants and the scratch spaces of one program lie in a block.
#[derive(Clone, Copy, PartialEq)]
pub struct ConstantArea {
    /// The offset of the first constant.
    pub start: usize,
    /// How many constant texts the program has.
    pub texts: usize,
    /// How many scratch spaces the program has.
    pub sites: usize,
    /// How many inline caches for keys the program has.
    pub inline_caches: usize,
}

impl ConstantArea {
    /// The offset of the value of a constant text.
    pub const fn text_offset(self, index: usize) -> usize {
        self.start + index * size_of::<Value>()
    }

    /// The offset of an instruction's scratch space.
    pub const fn site_offset(self, index: usize) -> usize {
        self.text_offset(self.texts) + index * size_of::<Scratch>()
    }

    /// The offset just past the last scratch space.
    pub const fn end(self) -> usize {
        self.site_offset(self.sites)
    }
}

/// What the runtime needs of a program in order to run it.
pub struct Image {
    pub sizes: ConstantArea,
    pub symbols: Arc<Symbols>,
    pub host: Rc<dyn Host>,
    /// The value of each constant text.
    pub texts: Vec<Value>,
}

impl Image {
    /// Writes the program's constants and empty scratch spaces into `block`.
    ///
    /// # Safety
    /// The block must reach to `sizes.end()`, and nothing else may use the range of `sizes` while the results live.
    unsafe fn load(self, block: *mut u8) -> (Linked, Caches) {
        let Image { sizes, symbols, host, texts } = self;
        assert!(texts.len() == sizes.texts && sizes.start.is_multiple_of(align_of::<Value>()));
        // SAFETY: there is room, as the caller promises, and both offsets are aligned.
        let (texts, sites) = unsafe {
            let scratches = (0..sizes.sites).map(|_| Scratch::default());
            (Section::fill(block.add(sizes.start), texts), Section::fill(block.add(sizes.site_offset(0)), scratches))
        };
        let function_addresses = vec![Cell::new(0); symbols.functions.len()].into();
        let linked = Linked { host, texts, function_addresses, assumptions: Assumptions::default() };
        (linked, Caches::new(Sites::new(sites), sizes.inline_caches))
    }
}

/// Owns a block, and dereferences to the [`Runtime`] at its start.
pub struct Instance {
    runtime: *mut Runtime,
    layout: Layout,
}

impl Instance {
    /// Allocates a block for the program `image`, with `guest_room` bytes spare for a guest. Every global starts unset.
    pub fn new(options: RunOptions, image: Image, source_map: Rc<dyn SourceMap>, guest_room: usize) -> Instance {
        let (options, symbols, end) = (Rc::new(options), Arc::clone(&image.symbols), image.sizes.end());
        assert!(image.sizes.start == global_offset(symbols.globals.len()));
        let layout = Layout::from_size_align(end + guest_room, 64).expect("a program fits in memory");
        let cancellation =
            options.surroundings.cancellation.as_ref().map_or(0, |flag| flag.as_ptr().expose_provenance());
        // SAFETY: an array belongs to one instance at a time, or is frozen and only read.
        let arrays = unsafe { Arrays::new() };
        // SAFETY: the block is as long as its parts, each of which is aligned and is written before anything reads it.
        unsafe {
            let block = alloc(layout);
            if block.is_null() {
                handle_alloc_error(layout);
            }
            block.expose_provenance();
            let unset = std::iter::repeat_n(Value::UNSET, symbols.globals.len());
            let globals = Globals(Section::fill(block.add(global_offset(0)), unset));
            let (linked, caches) = image.load(block);
            block.cast::<Runtime>().write(Runtime {
                stopping: false,
                stop: None,
                stack_limit: 0,
                cancellation,
                returned: Value::UNSET,
                exit_status: 0,
                vars: Variables::new(&options, symbols, globals, arrays),
                input: Input { options: Rc::clone(&options), ..Input::default() },
                output: Output::new(&options, source_map),
                caches,
                worker: WorkerState::default(),
                tools: Tools::default(),
                extensions: Extensions::default(),
                linked,
                options,
                guest_room: Some(slice_from_raw_parts_mut(block.add(end), guest_room)),
            });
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
        // SAFETY: `new` initialised the runtime, which owns the other parts, and allocated the block with this layout.
        unsafe {
            self.runtime.drop_in_place();
            dealloc(self.runtime.cast(), self.layout);
        }
    }
}

/// A second program that has been loaded into a block.
pub struct Guest(Linked, Caches);

impl Guest {
    /// Runs `body` with the guest's constants and caches swapped in for those of the main program.
    pub fn run<T>(&mut self, rt: &mut Runtime, body: impl FnOnce(&mut Runtime) -> T) -> T {
        let mut switch = |rt: &mut Runtime| {
            std::mem::swap(&mut rt.linked, &mut self.0);
            std::mem::swap(&mut rt.caches, &mut self.1);
        };
        switch(rt);
        let result = body(rt);
        switch(rt);
        result
    }
}

impl Runtime {
    /// The range of offsets that a guest may take up.
    pub fn room_for_guest(&self) -> std::ops::Range<usize> {
        let start = self.guest_room.map_or(0, |room| room.addr() - std::ptr::from_ref(self).addr());
        start..start + self.guest_room.map_or(0, <*mut [u8]>::len)
    }

    /// Loads `image` as a guest for the duration of `body`.
    ///
    /// # Panics
    /// If the program does not fit, or if there is a guest already.
    pub fn with_guest<T>(&mut self, image: Image, body: impl FnOnce(&mut Runtime, &mut Guest) -> T) -> T {
        let offsets = self.room_for_guest();
        assert!(image.sizes.start == offsets.start && image.sizes.end() <= offsets.end);
        assert!(image.symbols.globals.len() == self.vars.symbols.globals.len());
        let room = self.guest_room.take().expect("there is one guest at a time");
        // SAFETY: the sizes lie within the room, which is taken until the guest has been dropped.
        let (linked, caches) = unsafe { image.load(room.cast::<u8>().wrapping_sub(offsets.start)) };
        let result = body(self, &mut Guest(linked, caches));
        self.guest_room = Some(room);
        result
    }

    /// Registers this runtime as the one whose output [`rescue_output`] writes, when called on the current thread.
    pub fn make_current(&self) {
        RUNNING.set(self);
    }
}

/// The offset of a global from the start of the block.
pub const fn global_offset(index: usize) -> usize {
    size_of::<Runtime>() + index * size_of::<Value>()
}

const _: () = assert!(align_of::<Runtime>() >= align_of::<Value>() && align_of::<Value>() >= align_of::<Scratch>());

thread_local! {
    /// The runtime that [`Runtime::make_current`] has registered on this thread, or null.
    static RUNNING: Cell<*const Runtime> = const { Cell::new(std::ptr::null()) };
}

/// Writes out the program's buffered output without allocating, for a process that is about to end abruptly.
pub fn rescue_output() {
    // SAFETY: the pointer is null or that of a live instance. Whatever else refers to the runtime is
    // suspended for good, and has left each buffer whole: growing one replaces it only on success.
    if let Some(rt) = unsafe { RUNNING.get().as_ref() } {
        rt.output.streams.write_all_through();
    }
}
