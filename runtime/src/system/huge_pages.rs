//! Maps large blocks of memory for the process's allocator, each on a huge-page boundary.
//!
//! A big array in ordinary 4 KB pages takes a page fault for each page, and a TLB miss on most look-ups. Huge pages of
//! 2 MB avoid most of both, but the kernel uses them only for aligned memory. So [`map`] asks for one huge page too
//! many, and unmaps the two ends:
//!
//! ```text
//! | unmapped | the block, from a 2 MB boundary on | unmapped |
//! ```

use std::alloc::Layout;
use std::ptr::null_mut;

use super::HUGE_PAGE;

/// Whether a block should come from this module, which is the case from half a huge page upwards.
pub fn serves(layout: Layout) -> bool {
    layout.size() >= HUGE_PAGE / 2 && layout.align() <= HUGE_PAGE
}

/// The length of a block's mapping. It is rounded up to whole huge pages only if the waste is at most an eighth of
/// `size`.
fn rounded(size: usize) -> usize {
    /// A multiple of every size of ordinary page.
    const PAGE: usize = 64 << 10;
    let whole = size.next_multiple_of(HUGE_PAGE);
    if whole - size <= size / 8 { whole } else { size.next_multiple_of(PAGE) }
}

/// Maps `size` bytes of zeroed memory. Returns null on failure.
pub fn map(size: usize) -> *mut u8 {
    let (size, access) = (rounded(size), libc::PROT_READ | libc::PROT_WRITE);
    // SAFETY: a new anonymous mapping disturbs nothing, and only its own two ends are unmapped.
    unsafe {
        let start = libc::mmap(null_mut(), size + HUGE_PAGE, access, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0);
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

/// Resizes a block from `old` to `new` bytes. If it must move, its pages are remapped and no bytes are copied. Returns
/// null on failure.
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
        if moved == libc::MAP_FAILED && !target.is_null() {
            unmap(target, new);
        }
        if moved == libc::MAP_FAILED { null_mut() } else { moved.cast() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_keeps_its_bytes_and_its_alignment_as_it_grows() {
        let mut size = HUGE_PAGE / 2;
        let mut block = map(size);
        // Each neighbour may stand in the way of growth, so that the block must move.
        let mut neighbours = Vec::new();
        for round in 1..6 {
            assert!(!block.is_null() && block.addr().is_multiple_of(HUGE_PAGE));
            neighbours.push(map(HUGE_PAGE));
            // SAFETY: the block is a mapping of `size` bytes, and then of twice as many.
            unsafe {
                block.add(size - 1).write(round);
                block = remap(block, size, 2 * size);
                assert_eq!([block.add(size - 1).read(), block.add(2 * size - 1).read()], [round, 0]);
            }
            size *= 2;
        }
        // SAFETY: each was mapped with that size, and is not used again.
        unsafe {
            unmap(block, size);
            for neighbour in neighbours {
                unmap(neighbour, HUGE_PAGE);
            }
        }
    }
}
