//! The allocator: the system's, with two changes.
//!
//! Large blocks get huge pages, and running out of memory ends the run with a message, not with a signal.

use std::alloc::{GlobalAlloc, Layout, System};

#[cfg(target_os = "linux")]
use jitawk_runtime::system::huge_pages;

/// The global allocator of the command. A program that uses the library keeps its own.
pub struct Allocator;

/// Has the kernel supply the heap pages that every run uses in one system call, instead of one page fault each.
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
        if huge_pages::serves(layout) {
            return checked(huge_pages::map(layout.size()));
        }
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        #[cfg(target_os = "linux")]
        if huge_pages::serves(layout) {
            return checked(huge_pages::map(layout.size()));
        }
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        #[cfg(target_os = "linux")]
        if huge_pages::serves(layout) {
            // SAFETY: a block of this layout was mapped.
            return unsafe { huge_pages::unmap(block, layout.size()) };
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
                // A debug build copies instead, because valgrind may take the new end of a moved mapping for unmapped.
                if huge_pages::serves(old) && huge_pages::serves(new) && !cfg!(debug_assertions) {
                    return checked(huge_pages::remap(block, old.size(), size));
                }
                if huge_pages::serves(old) || huge_pages::serves(new) {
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
