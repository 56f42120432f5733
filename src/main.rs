//! The entry point of the `jitawk` command. Only this file ends the process, except on SIGHUP under `--profile`.
//!
//! The command has a C `main`, because Rust's own start-up takes a tenth of a one-liner's time, and would let writes to
//! a closed standard output succeed.

#![no_main]

mod memory;

use std::ffi::{CStr, c_char, c_int};

// Links the unwinder statically. The standard library depends on it, and loading it as a shared library takes a
// twentieth of a one-liner's time.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle,+whole-archive")]
unsafe extern "C" {}

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

/// Ends the process when memory has run out. The allocator calls this function, so it must not allocate.
#[cold]
fn out_of_memory() -> ! {
    const MESSAGE: &[u8] = b"jitawk: error: out of memory\n";
    jitawk_runtime::instance::rescue_output();
    // SAFETY: the pointer and the length are those of a slice, and `_exit` is always safe.
    unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(jitawk::internal::FATAL)
    }
}

/// Opens `/dev/null` on each closed standard descriptor, so that no file that the program opens can take its number. It
/// is opened in the wrong direction, so that using the descriptor still fails.
fn plug_closed_descriptors() {
    for (descriptor, mode) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY), (2, libc::O_RDONLY)] {
        // SAFETY: asking after a descriptor is harmless, and the path is a C string. `open` takes the
        // lowest free descriptor, which is this one.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), mode);
            }
        }
    }
}

/// Ends the process by SIGPIPE, because a parent such as `xargs` distinguishes that from any exit status, and stops. If
/// the signal is blocked, returns the status that a shell would report for it.
fn end_by_broken_pipe() -> c_int {
    // SAFETY: neither call touches memory.
    unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_DFL);
        libc::raise(libc::SIGPIPE);
    }
    128 + libc::SIGPIPE
}

/// # Safety
/// `arguments` must point to `count` C strings.
// SAFETY: nothing else in the program has this name.
#[unsafe(no_mangle)]
unsafe extern "C" fn main(count: c_int, arguments: *const *const c_char) -> c_int {
    // With an empty handler, writing to a closed pipe or beyond `ulimit -f` gives an error instead of ending the
    // process. Ignoring the signals would do that too, but child commands would inherit it.
    extern "C" fn carry_on(_: c_int) {}
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        // SAFETY: the handler does nothing.
        unsafe { libc::signal(signal, carry_on as extern "C" fn(c_int) as libc::sighandler_t) };
    }
    plug_closed_descriptors();
    #[cfg(target_os = "linux")]
    memory::prepare_heap();
    // SAFETY: as the caller promises.
    let arguments = (0..count as usize).map(|at| unsafe { CStr::from_ptr(*arguments.add(at)) }.to_bytes().to_vec());
    // SAFETY: this is the process's only thread, and nothing has opened a descriptor that it would use again.
    match unsafe { jitawk::internal::main(arguments.collect(), true) } {
        jitawk::internal::OUTPUT_CLOSED => end_by_broken_pipe(),
        status => status,
    }
}
