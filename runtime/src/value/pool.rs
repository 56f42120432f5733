//! Allocates the memory of owned strings, in size classes with free lists.
//!
//! Programs make and drop many short strings, and each needs [`PADDING`] readable bytes after it. A general allocator
//! would be slow, and the padding would take more memory than the string. So small blocks, of up to 256 bytes, are cut
//! from shared chunks, where their neighbours serve as the padding at no cost:
//!
//! ```text
//! a chunk:  | link | 48 bytes: header, "bolt" | 64 bytes: free | 48 bytes: header, "nut" | not yet used | padding |
//! ```
//!
//! A freed small block goes on the free list of its class, and is the next one to be handed out. A larger block has an
//! allocation of its own. So has every block in a debug build, which lets valgrind see each one.
//!
//! Invariant: [`PADDING`] readable bytes follow every block.

use std::alloc::{Layout, alloc_zeroed, dealloc, handle_alloc_error};
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::null_mut;
use std::sync::{Arc, Mutex, PoisonError};

use super::PADDING;

const STEP: usize = 16;
const LAST_SMALL: usize = 16;
/// The class of 128 KB. One freed block of each large class up to this one is kept, for the next string that grows
/// through those sizes.
const LAST_KEPT: usize = 52;
const CHUNK: usize = 32 * 1024;
/// A chunk that, with its padding, fills a huge page. A run whose ordinary chunks add up to about this size goes on in
/// large chunks, and so takes few page faults.
const LARGE_CHUNK: usize = (2 << 20) - PADDING;
const POOLED: bool = !cfg!(debug_assertions);

/// The memory of one run's strings: the free blocks, and the chunks that small blocks are cut from.
pub struct Pool {
    /// For each small class, a list of free blocks linked through their first word. For each large class, at most one
    /// block.
    free: [Cell<*mut u8>; LAST_KEPT + 1],
    /// The unused rest of the newest chunk, which is `fresh_len` bytes long.
    fresh: Cell<*mut u8>,
    fresh_len: Cell<usize>,
    /// The newest chunk. The first word of each chunk points to the previous chunk.
    chunks: Cell<*mut u8>,
    chunk_count: Cell<usize>,
    /// The blocks that [`adopt`] has left for [`release_all`] to free. `ManuallyDrop` spares the pool a destructor,
    /// which keeps the thread-local cheap to reach, and usable while its thread ends.
    adopted: ManuallyDrop<RefCell<Vec<(*mut u8, u16)>>>,
    /// The pools that other threads use to make texts for the same run.
    lent: ManuallyDrop<RefCell<Option<Depot>>>,
}

// SAFETY: a pool owns its blocks, and holds nothing of the thread that made it.
unsafe impl Send for Pool {}

/// Pools that no thread is using, but whose chunks hold texts of a run. They are freed with that run's own pool.
pub type Depot = Arc<Mutex<Vec<Pool>>>;

/// The depot of the pool in use.
///
/// A block that one thread has allocated may be freed by another, and then joins that thread's list. The run's own
/// thread frees the most. So each call passes its lists on to one of the depot's pools, and the blocks are used again.
pub fn depot() -> Depot {
    POOL.with(|own| {
        let depot = Arc::clone(own.lent.borrow_mut().get_or_insert_default());
        if let [first, ..] = &mut **depot.lock().unwrap_or_else(PoisonError::into_inner) {
            own.free.iter().zip(&first.free).for_each(|(ours, theirs)| ours.swap(theirs));
        }
        depot
    })
}

thread_local! {
    /// The pool in use. An [`Arena`](super::Arena) swaps its own pool in here.
    static POOL: Pool = const { Pool::new() };
}

impl Pool {
    /// An empty pool, which allocates nothing until a block is asked for.
    pub const fn new() -> Pool {
        Pool {
            free: [const { Cell::new(null_mut()) }; LAST_KEPT + 1],
            fresh: Cell::new(null_mut()),
            fresh_len: Cell::new(0),
            chunks: Cell::new(null_mut()),
            chunk_count: Cell::new(0),
            adopted: ManuallyDrop::new(RefCell::new(Vec::new())),
            lent: ManuallyDrop::new(RefCell::new(None)),
        }
    }

    /// Swaps the contents of this pool with those of the pool in use.
    pub fn exchange(&self) {
        POOL.with(|used| {
            for (ours, theirs) in self.free.iter().zip(&used.free) {
                ours.swap(theirs);
            }
            self.fresh.swap(&used.fresh);
            self.fresh_len.swap(&used.fresh_len);
            self.chunks.swap(&used.chunks);
            self.chunk_count.swap(&used.chunk_count);
            self.adopted.swap(&used.adopted);
            self.lent.swap(&used.lent);
        });
    }
}

/// The block size of each class. Small classes rise by 16 bytes up to 256, and large ones by a quarter of a power of
/// two: 320, 384, 448, 512, 640 and so on.
pub static BLOCK_SIZES: [usize; 256] = {
    let (mut sizes, mut class) = ([0; 256], 0);
    while class < sizes.len() {
        sizes[class] = match class.checked_sub(LAST_SMALL + 1) {
            None => class * STEP,
            Some(large) => (5 + large % 4).saturating_mul(2usize.saturating_pow(6 + large as u32 / 4)),
        };
        class += 1;
    }
    sizes
};

/// How many bytes a block of the class has.
#[inline(always)]
pub fn size_of_class(class: u16) -> usize {
    BLOCK_SIZES[usize::from(class as u8)]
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

/// The size of a pool's next chunk, when the pool has `earlier` chunks already.
fn chunk_size(earlier: usize) -> usize {
    if earlier < LARGE_CHUNK / CHUNK { CHUNK } else { LARGE_CHUNK }
}

/// A block of the class, with any content: a small one from the pool in use, a large one from the allocator.
#[inline(always)]
pub fn allocate(class: u16) -> *mut u8 {
    reuse(class).unwrap_or_else(|| allocate_anew(class.into()))
}

/// The fast path of [`allocate`]: takes a block from the free list of a small class, if the list has one.
#[inline(always)]
pub fn reuse(class: u16) -> Option<*mut u8> {
    let class = Some(usize::from(class)).filter(|&class| POOLED && class <= LAST_SMALL)?;
    let block = Some(POOL.with(|pool| pool.free[class].get())).filter(|block| !block.is_null())?;
    // SAFETY: `free` wrote the link into this block, and nothing has used it since.
    POOL.with(|pool| pool.free[class].set(unsafe { block.cast::<*mut u8>().read() }));
    Some(block)
}

#[inline(never)]
fn allocate_anew(class: usize) -> *mut u8 {
    let size = size_of_class(class as u16);
    POOL.with(|pool| {
        if !POOLED || class > LAST_SMALL {
            let kept = pool.free.get(class).map(|kept| kept.replace(null_mut()));
            return kept.filter(|block| !block.is_null()).unwrap_or_else(|| from_system(size));
        }
        if pool.fresh_len.get() < size {
            let len = chunk_size(pool.chunk_count.replace(pool.chunk_count.get() + 1));
            let chunk = from_system(len);
            // SAFETY: the chunk is new, and is aligned for a pointer.
            unsafe { chunk.cast::<*mut u8>().write(pool.chunks.replace(chunk)) };
            pool.fresh.set(chunk.wrapping_add(STEP));
            pool.fresh_len.set(len - STEP);
        }
        pool.fresh_len.set(pool.fresh_len.get() - size);
        pool.fresh.replace(pool.fresh.get().wrapping_add(size))
    })
}

/// # Safety
/// `block` must come from `allocate(class)`, and must not be used again.
#[inline(always)]
pub unsafe fn free(block: *mut u8, class: u16) {
    if !POOLED || usize::from(class) > LAST_SMALL {
        // SAFETY: as the caller promises.
        return unsafe { free_large(block, class) };
    }
    // SAFETY: the block is ours again, and is aligned and long enough for a pointer.
    POOL.with(|pool| unsafe { block.cast::<*mut u8>().write(pool.free[usize::from(class)].replace(block)) });
}

/// # Safety
/// As for [`free`], of a block that has an allocation of its own.
#[inline(never)]
unsafe fn free_large(block: *mut u8, class: u16) {
    let exchange = |pool: &Pool| pool.free.get(usize::from(class)).map_or(block, |kept| kept.replace(block));
    let unwanted = if POOLED { POOL.with(exchange) } else { block };
    if !unwanted.is_null() {
        // SAFETY: `from_system` allocated the block with this layout.
        unsafe { dealloc(unwanted, layout(size_of_class(class))) };
    }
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

/// Frees all the chunks of the pool in use, and the blocks that the pool has adopted.
///
/// # Safety
/// No text from that pool may be used again.
pub unsafe fn release_all() {
    if let Some(depot) = POOL.with(|pool| pool.lent.take()) {
        for lent in depot.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
            lent.exchange();
            // SAFETY: the texts of a lent pool belong to the same run.
            unsafe { release_all() };
            lent.exchange();
        }
    }
    for (block, class) in POOL.with(|pool| pool.adopted.take()) {
        // SAFETY: as the callers of `adopt` and of this function promise.
        unsafe { free(block, class) };
    }
    POOL.with(|pool| {
        for list in &pool.free[..=LAST_SMALL] {
            list.set(null_mut());
        }
        for class in LAST_SMALL + 1..=LAST_KEPT {
            // SAFETY: passing null only swaps out the class's kept block, if there is one, and frees that block.
            unsafe { free_large(null_mut(), class as u16) };
        }
        pool.fresh_len.set(0);
        for earlier in (0..pool.chunk_count.take()).rev() {
            // SAFETY: `allocate` made the chunk with this layout and linked it, and its blocks are unused.
            unsafe {
                let chunk = pool.chunks.replace(pool.chunks.get().cast::<*mut u8>().read());
                dealloc(chunk, layout(chunk_size(earlier)));
            }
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
