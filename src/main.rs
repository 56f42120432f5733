//! The entry point of the `jitawk` command. Only this file ends the process, except on SIGHUP under `--profile`.
//!
//! The command has a C `main`, because Rust's own start-up takes a tenth of a one-liner's time, and would let writes to
//! a closed standard output succeed.

#![no_main]

use std::ffi::{c_char, c_int};

use jitawk_runtime::system::allocator::Allocator;
use jitawk_runtime::system::descriptors::{STDERR, Target};
use jitawk_runtime::system::process;

// Links the unwinder statically. The standard library depends on it, and loading it as a shared library takes a
// twentieth of a one-liner's time.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle,+whole-archive")]
unsafe extern "C" {}

#[global_allocator]
static ALLOCATOR: Allocator = Allocator { out_of_memory };

/// Ends the process when memory has run out. The allocator calls this function, so it must not allocate.
#[cold]
fn out_of_memory() -> ! {
    jitawk_runtime::instance::rescue_output();
    Target::Standard(STDERR).write_all(b"jitawk: error: out of memory\n").unwrap_or_default();
    process::exit_now(jitawk::internal::FATAL)
}

/// # Safety
/// `arguments` must point to `count` C strings.
// SAFETY: nothing else in the program has this name.
#[unsafe(no_mangle)]
unsafe extern "C" fn main(count: c_int, arguments: *const *const c_char) -> c_int {
    // SAFETY: as the caller promises.
    let arguments = unsafe { process::start(count, arguments) };
    // SAFETY: this is the process's only thread, and nothing has opened a descriptor that it would use again.
    match unsafe { jitawk::internal::main(arguments, true) } {
        jitawk::internal::OUTPUT_CLOSED => process::end_by_broken_pipe(),
        status => status,
    }
}
