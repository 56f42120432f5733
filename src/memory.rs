//! The allocator: the system's, with two changes.
//!
//! Large blocks are mapped on huge-page boundaries, which takes most page faults and TLB misses out
//! of big arrays. And running out of memory ends the run with a message, not with a signal.

use std::alloc::{GlobalAlloc, Layout, System};

/// The global allocator of the command. A program that uses the library keeps its own.
pub struct Allocator;

#[cfg(target_os = "linux")]
mod large {
    use std::alloc::Layout;
    use std::ptr::null_mut;

    const HUGE_PAGE: usize = 2 << 20;

    /// Whether a block gets a mapping of its own, as those of half a huge page or more do.
    pub fn serves(layout: Layout) -> bool {
        layout.size() >= HUGE_PAGE / 2 && layout.align() <= HUGE_PAGE
    }

    fn rounded(size: usize) -> usize {
        size.next_multiple_of(HUGE_PAGE)
    }

    /// Zeroed memory, or null.
    pub fn map(size: usize) -> *mut u8 {
        let (size, access) = (rounded(size), libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: a new anonymous mapping disturbs nothing, and only its own two ends are unmapped.
        unsafe {
            let start =
                libc::mmap(null_mut(), size + HUGE_PAGE, access, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0);
            if start == libc::MAP_FAILED {
                return null_mut();
            }
            let slack = start.align_offset(HUGE_PAGE);
            libc::munmap(start, slack);
            libc::munmap(start.byte_add(slack + size), HUGE_PAGE - slack);
            libc::madvise(start.byte_add(slack), size, libc::MADV_HUGEPAGE);
            start.byte_add(slack).cast()
        }
    }

    /// # Safety
    /// `block` must be a mapping of `size` bytes from this module, and must not be used again.
    pub unsafe fn unmap(block: *mut u8, size: usize) {
        // SAFETY: as the caller promises.
        unsafe { libc::munmap(block.cast(), rounded(size)) };
    }

    /// Moves the pages, not the bytes.
    ///
    /// # Safety
    /// As for [`unmap`].
    pub unsafe fn remap(block: *mut u8, old: usize, new: usize) -> *mut u8 {
        let (old, new) = (rounded(old), rounded(new));
        // SAFETY: the block is ours, and so is the target, which the move replaces.
        unsafe {
            if libc::mremap(block.cast(), old, new, 0) != libc::MAP_FAILED {
                return block;
            }
            let target = map(new);
            let flags = libc::MREMAP_MAYMOVE | if target.is_null() { 0 } else { libc::MREMAP_FIXED };
            let moved = libc::mremap(block.cast(), old, new, flags, target);
            if moved == libc::MAP_FAILED { null_mut() } else { moved.cast() }
        }
    }
}

/// Has the kernel supply the pages that every run uses in one call, and not in a fault for each.
#[cfg(target_os = "linux")]
pub fn prepare_heap() {
    const SIZE: usize = 96 << 10;
    let mut block = Vec::<u8>::with_capacity(SIZE);
    let first_page = block.as_mut_ptr().map_addr(|address| address & !4095);
    // SAFETY: the pages are mapped, and this changes none of their bytes. An old kernel refuses, which does no harm.
    unsafe { libc::madvise(first_page.cast(), SIZE, libc::MADV_POPULATE_WRITE) };
}

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        crate::out_of_memory();
    }
    block
}

// SAFETY: a block goes back to whichever of the two sources gave it, because that depends only on
// its layout. Both give memory of the size and alignment asked for.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        #[cfg(target_os = "linux")]
        if large::serves(layout) {
            return checked(large::map(layout.size()));
        }
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        #[cfg(target_os = "linux")]
        if large::serves(layout) {
            return checked(large::map(layout.size()));
        }
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        #[cfg(target_os = "linux")]
        if large::serves(layout) {
            // SAFETY: a block of this layout was mapped.
            return unsafe { large::unmap(block, layout.size()) };
        }
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the block has the old layout, and that the new one is valid.
        unsafe {
            #[cfg(target_os = "linux")]
            {
                let new = Layout::from_size_align_unchecked(size, old.align());
                if large::serves(old) && large::serves(new) {
                    return checked(large::remap(block, old.size(), size));
                }
                if large::serves(old) || large::serves(new) {
                    let moved = self.alloc(new);
                    moved.copy_from_nonoverlapping(block, old.size().min(size));
                    self.dealloc(block, old);
                    return moved;
                }
            }
            checked(System.realloc(block, old, size))
        }
    }
}
