//! The command's allocator: the system's, with two changes.
//!
//! Large blocks get huge pages, and running out of memory ends the run with a message, not with a signal. musl's own
//! allocator is slow and has one lock for all threads, so there mimalloc stands in for it.

#[cfg(not(target_env = "musl"))]
use std::alloc::System;
use std::alloc::{GlobalAlloc, Layout};

#[cfg(target_env = "musl")]
use mimalloc::MiMalloc as System;

#[cfg(target_os = "linux")]
use super::huge_pages;

/// Keeps mimalloc from reserving a gigabyte at once, which under `ulimit -v` or `-d` would leave no room for the stack
/// or for large blocks. It must be called before anything is allocated.
#[cfg(target_env = "musl")]
pub(super) fn reserve_nothing() {
    const ARENA_RESERVE: std::ffi::c_int = 23;
    unsafe extern "C" {
        fn mi_option_set(option: std::ffi::c_int, value: std::ffi::c_long);
    }
    // SAFETY: this is the option's number in `mimalloc.h`, and 0 means that no memory is reserved ahead.
    unsafe { mi_option_set(ARENA_RESERVE, 0) };
}

/// The global allocator of the command. A program that uses the library keeps its own.
pub struct Allocator {
    /// Ends the process. It must not allocate.
    pub out_of_memory: fn() -> !,
}

impl Allocator {
    #[inline]
    fn checked(&self, block: *mut u8) -> *mut u8 {
        if block.is_null() {
            (self.out_of_memory)();
        }
        block
    }
}

// SAFETY: a block goes back to whichever of the two sources gave it, because that depends only on
// its layout. Both give memory of the size and alignment asked for.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        #[cfg(target_os = "linux")]
        if huge_pages::serves(layout) {
            return self.checked(huge_pages::map(layout.size()));
        }
        // SAFETY: the caller's promises are passed on.
        self.checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        #[cfg(target_os = "linux")]
        if huge_pages::serves(layout) {
            return self.checked(huge_pages::map(layout.size()));
        }
        // SAFETY: the caller's promises are passed on.
        self.checked(unsafe { System.alloc_zeroed(layout) })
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
                    return self.checked(huge_pages::remap(block, old.size(), size));
                }
                if huge_pages::serves(old) || huge_pages::serves(new) {
                    let moved = self.alloc(new);
                    moved.copy_from_nonoverlapping(block, old.size().min(size));
                    self.dealloc(block, old);
                    return moved;
                }
            }
            self.checked(System.realloc(block, old, size))
        }
    }
}
