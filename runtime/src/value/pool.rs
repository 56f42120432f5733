//! Memory for owned strings, in size classes.
//!
//! Invariant: [`PADDING`] readable bytes follow every block. Small blocks are cut from shared
//! chunks, so that their neighbours serve as the padding and cost nothing. Debug builds give every
//! block its own allocation, which lets valgrind see each one.

use std::alloc::{Layout, alloc_zeroed, dealloc, handle_alloc_error};
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::null_mut;

use super::PADDING;

const STEP: usize = 16;
const LAST_SMALL: usize = 16;
const CHUNK: usize = 32 * 1024;
const POOLED: bool = !cfg!(debug_assertions);

/// The blocks of one run's strings: those that are free, and the chunks that small ones are cut from.
pub struct Pool {
    /// For each small class, a list of free blocks linked through their first word.
    free: [Cell<*mut u8>; LAST_SMALL + 1],
    fresh: Cell<*mut u8>,
    fresh_len: Cell<usize>,
    /// The newest chunk. The first word of each points to the one before.
    chunks: Cell<*mut u8>,
    /// The blocks with an allocation of their own that nothing will free one by one. Having no destructor keeps the
    /// pool cheap to reach, and in reach while its thread ends.
    adopted: ManuallyDrop<RefCell<Vec<(*mut u8, u16)>>>,
}

thread_local! {
    /// The pool in use. An [`Arena`](super::Arena) puts its own here.
    static POOL: Pool = const { Pool::new() };
}

impl Pool {
    /// An empty pool, which allocates nothing until a block is asked for.
    pub const fn new() -> Pool {
        Pool {
            free: [const { Cell::new(null_mut()) }; LAST_SMALL + 1],
            fresh: Cell::new(null_mut()),
            fresh_len: Cell::new(0),
            chunks: Cell::new(null_mut()),
            adopted: ManuallyDrop::new(RefCell::new(Vec::new())),
        }
    }

    /// Changes places with the pool in use.
    pub fn exchange(&self) {
        POOL.with(|used| {
            for (ours, theirs) in self.free.iter().zip(&used.free) {
                ours.swap(theirs);
            }
            self.fresh.swap(&used.fresh);
            self.fresh_len.swap(&used.fresh_len);
            self.chunks.swap(&used.chunks);
            self.adopted.swap(&used.adopted);
        });
    }
}

/// Small classes rise by 16 bytes, and large ones by a quarter of a power of two.
#[inline]
pub fn size_of_class(class: u16) -> usize {
    match usize::from(class) {
        small @ ..=LAST_SMALL => small * STEP,
        large => (5 + (large - LAST_SMALL - 1) % 4) << (6 + (large - LAST_SMALL - 1) / 4),
    }
}

/// The smallest class whose blocks hold `size` bytes.
#[inline]
pub fn class_for(size: usize) -> u16 {
    if size <= LAST_SMALL * STEP {
        return size.div_ceil(STEP) as u16;
    }
    let shift = (size - 1).ilog2() as usize - 2;
    (LAST_SMALL + 1 + (shift - 6) * 4 + ((size - 1) >> shift) - 4) as u16
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size + PADDING, STEP).unwrap_or_else(|_| handle_alloc_error(Layout::new::<u8>()))
}

#[inline(never)]
fn from_system(size: usize) -> *mut u8 {
    crate::system::oversize::note(size);
    // SAFETY: the layout is never of size zero.
    let block = unsafe { alloc_zeroed(layout(size)) };
    if block.is_null() {
        handle_alloc_error(layout(size));
    }
    block
}

/// An uninitialised block of the class: a small one from the pool in use, a large one from the allocator.
#[inline]
pub fn allocate(class: u16) -> *mut u8 {
    let size = size_of_class(class);
    if !POOLED || usize::from(class) > LAST_SMALL {
        return from_system(size);
    }
    POOL.with(|pool| {
        let list = &pool.free[usize::from(class)];
        let block = list.get();
        if !block.is_null() {
            // SAFETY: `free` wrote the link into this block, and nothing has used it since.
            list.set(unsafe { block.cast::<*mut u8>().read() });
            return block;
        }
        if pool.fresh_len.get() < size {
            let chunk = from_system(CHUNK);
            // SAFETY: the chunk is new, and is aligned for a pointer.
            unsafe { chunk.cast::<*mut u8>().write(pool.chunks.replace(chunk)) };
            pool.fresh.set(chunk.wrapping_add(STEP));
            pool.fresh_len.set(CHUNK - STEP);
        }
        pool.fresh_len.set(pool.fresh_len.get() - size);
        pool.fresh.replace(pool.fresh.get().wrapping_add(size))
    })
}

/// # Safety
/// `block` must come from `allocate(class)`, and must not be used again.
#[inline]
pub unsafe fn free(block: *mut u8, class: u16) {
    if !POOLED || usize::from(class) > LAST_SMALL {
        // SAFETY: `from_system` allocated the block with this layout.
        return unsafe { dealloc(block, layout(size_of_class(class))) };
    }
    // SAFETY: the block is ours again, and is aligned and long enough for a pointer.
    POOL.with(|pool| unsafe { block.cast::<*mut u8>().write(pool.free[usize::from(class)].replace(block)) });
}

/// Leaves a block for [`release_all`] to free.
///
/// # Safety
/// `block` must come from `allocate(class)` with the pool in use, and must not be freed in any other way.
pub unsafe fn adopt(block: *mut u8, class: u16) {
    if !POOLED || usize::from(class) > LAST_SMALL {
        POOL.with(|pool| pool.adopted.borrow_mut().push((block, class)));
    }
}

/// Gives back all the chunks of the pool in use, and the blocks that it has adopted.
///
/// # Safety
/// No text from that pool may be used again.
pub unsafe fn release_all() {
    for (block, class) in POOL.with(|pool| pool.adopted.take()) {
        // SAFETY: as the callers of `adopt` and of this function promise.
        unsafe { free(block, class) };
    }
    POOL.with(|pool| {
        for list in &pool.free {
            list.set(null_mut());
        }
        pool.fresh_len.set(0);
        while !pool.chunks.get().is_null() {
            // SAFETY: `allocate` made the chunk with this layout and linked it, and its blocks are unused.
            unsafe { dealloc(pool.chunks.replace(pool.chunks.get().cast::<*mut u8>().read()), layout(CHUNK)) };
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_is_the_smallest_that_holds_its_size() {
        for size in (17..5000).chain([1 << 20, (1 << 20) + 1, 3 << 33]) {
            let class = class_for(size);
            assert!(size_of_class(class) >= size && size_of_class(class - 1) < size, "{size}");
        }
    }
}
