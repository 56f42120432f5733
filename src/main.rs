//! The `jitawk` command. Only this file ends the process.

mod memory;

use std::os::unix::ffi::OsStringExt;

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

/// Ends the run from within the allocator, so it must not allocate.
#[cold]
fn out_of_memory() -> ! {
    const MESSAGE: &[u8] = b"jitawk: error: out of memory\n";
    jitawk_runtime::instance::rescue_output();
    // SAFETY: the pointer and the length are those of a slice, and `_exit` is always safe.
    unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(jitawk::status::FATAL)
    }
}

fn main() {
    // A file that outgrows `ulimit -f` then gives an error, like a full disk. Unlike ignoring the
    // signal, a handler is not passed on to commands.
    extern "C" fn carry_on(_: libc::c_int) {}
    // SAFETY: the handler does nothing.
    unsafe { libc::signal(libc::SIGXFSZ, carry_on as extern "C" fn(libc::c_int) as libc::sighandler_t) };
    let arguments = std::env::args_os().map(OsStringExt::into_vec).collect();
    std::process::exit(jitawk::run(arguments));
}
