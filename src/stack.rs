//! Runs code on a separate stack that is large enough for deep recursion. Its pages cost nothing until they are
//! touched.

use corosensei::stack::{DefaultStack, Stack as _};
use jitawk_runtime::system::process::address_space;

/// Enough for a million calls in either tier. More would only make endless recursion end later.
pub const FOR_THE_PROGRAM: usize = 1 << 30;
const SMALLEST: usize = 1 << 20;

/// The extent of the stack that a run is on.
#[derive(Clone, Copy)]
pub struct Stack {
    pub size: usize,
    /// No AWK function may start below this address. What lies beneath is left for the runtime and
    /// the compiler.
    pub limit: usize,
}

impl Stack {
    fn below(top: usize, size: usize) -> Stack {
        Stack { size, limit: top - size + (size / 4).min(16 << 20) }
    }

    /// How deeply a program's text may nest, for the parser and the passes after it to fit.
    pub fn max_nesting(self) -> usize {
        (self.size / 8192).min(100_000)
    }
}

/// The approximate value of the stack pointer, for comparing with [`Stack::limit`].
#[inline(always)]
pub fn pointer() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}

/// Runs `run` on a stack of `wanted` bytes, or as near to that as can be had.
pub fn on_large_stack<R>(wanted: usize, run: impl FnOnce(Stack) -> R) -> R {
    let sizes = std::iter::successors(Some(wanted.min(address_space() / 8)), |size| Some(size / 2));
    match sizes.take_while(|&size| size >= SMALLEST).find_map(|size| Some((DefaultStack::new(size).ok()?, size))) {
        Some((stack, size)) => {
            let bounds = Stack::below(stack.base().get(), size);
            corosensei::on_stack(stack, || run(bounds))
        }
        None => run(Stack::below(pointer(), SMALLEST)),
    }
}
