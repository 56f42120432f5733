//! Loads the shared libraries of C extensions, receives their messages, and wraps the C streams that they write to.
//!
//! An extension reports through functions like `printf`, and expects the one for fatal errors not to return. Rust can
//! define neither, so `library.c` does:
//!
//! ```text
//! Reporter::guard     calls `setjmp`, and then the extension
//! the extension       calls jitawk_fatal(id, "bad size %d", 3)
//! jitawk_fatal        formats the message, passes it to the reporter, and calls `longjmp`
//! Reporter::guard     returns `None`
//! ```

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::fs::File;
use std::io;

/// The parts of the C library that gawk's interface for extensions is made of.
pub mod c {
    #[cfg(unix)]
    pub use libc::read;
    pub use libc::{FILE, calloc, close, fclose, ferror, fflush, free, fstat, fwrite, malloc, realloc, stat};

    /// C's `read`, with the types that it has on Unix.
    ///
    /// # Safety
    /// `room` must have `len` bytes.
    #[cfg(windows)]
    pub unsafe extern "C" fn read(descriptor: libc::c_int, room: *mut libc::c_void, len: usize) -> isize {
        // SAFETY: as the caller promises.
        unsafe { libc::read(descriptor, room, len.min(i32::MAX as usize) as u32) as isize }
    }
}

/// Why this build cannot load C extensions, if it cannot.
pub const NO_LOADING: Option<&str> = match () {
    () if cfg!(windows) => Some("C extensions cannot be loaded on Windows"),
    () if cfg!(target_feature = "crt-static") => Some("a static build cannot load C extensions"),
    () => None,
};

/// The severity of a library's message.
#[derive(Clone, Copy, PartialEq)]
#[repr(C)]
#[allow(dead_code, reason = "only C makes one")]
pub enum Severity {
    Warning,
    Lint,
    Error,
    Fatal,
}

/// Receives a library's messages. The layout must match `struct reporter` in `library.c`.
#[repr(C)]
pub struct Reporter {
    tell: unsafe extern "C" fn(*const Reporter, Severity, *const c_char),
    escape: Cell<*mut c_void>,
}

/// A function like `printf`, by which a library gives a message.
pub type MessageFn = unsafe extern "C" fn(*const Reporter, *const c_char, ...);

unsafe extern "C" {
    pub fn jitawk_warning(id: *const Reporter, format: *const c_char, ...);
    pub fn jitawk_lint(id: *const Reporter, format: *const c_char, ...);
    pub fn jitawk_error(id: *const Reporter, format: *const c_char, ...);
    pub fn jitawk_fatal(id: *const Reporter, format: *const c_char, ...);
    fn jitawk_guard(id: *const Reporter, run: unsafe extern "C" fn(*mut c_void), data: *mut c_void);
    /// The reporter whose [`Reporter::guard`] has been entered last.
    pub safe fn jitawk_current_reporter() -> *const Reporter;
    safe fn jitawk_standard_stream(descriptor: c_int) -> *mut libc::FILE;
}

impl Reporter {
    pub fn new(tell: unsafe extern "C" fn(*const Reporter, Severity, *const c_char)) -> Reporter {
        Reporter { tell, escape: Cell::new(std::ptr::null_mut()) }
    }

    /// Runs `call`, which calls into a library. Returns `None` if the library reports a fatal error, which jumps back
    /// to here. Being `Copy`, the closure holds nothing that the jump would fail to drop.
    pub fn guard<R, F: FnOnce() -> R + Copy>(&self, call: F) -> Option<R> {
        unsafe extern "C" fn run<R, F: FnOnce() -> R + Copy>(data: *mut c_void) {
            // SAFETY: `data` points to `pair` below, which outlives the call.
            let (call, result) = unsafe { &mut *data.cast::<(F, Option<R>)>() };
            *result = Some((*call)());
        }
        let mut pair = (call, None);
        // SAFETY: `run` is given the pair that it expects.
        unsafe { jitawk_guard(self, run::<R, F>, (&raw mut pair).cast()) };
        pair.1
    }
}

/// Loads a library, which is never unloaded, and returns the address of `symbol` in it. The whole process is switched
/// to the user's locale, as libraries expect, except that `LC_NUMERIC` stays "C".
///
/// # Safety
/// Loading runs the library's code. The process must have no other thread that uses the locale.
#[cfg(unix)]
pub unsafe fn load(path: &[u8], symbol: &CStr) -> Result<*mut c_void, String> {
    // SAFETY: the names are C strings, and so is what `dlerror` gives after a failure. The rest the caller promises.
    unsafe {
        libc::setlocale(libc::LC_ALL, c"".as_ptr());
        libc::setlocale(libc::LC_NUMERIC, c"C".as_ptr());
        let library = libc::dlopen(super::c_text(path).as_ptr(), libc::RTLD_LAZY);
        if library.is_null() {
            return Err(CStr::from_ptr(libc::dlerror()).to_string_lossy().into_owned());
        }
        Some(libc::dlsym(library, symbol.as_ptr()))
            .filter(|address| !address.is_null())
            .ok_or("it is not an extension for gawk".to_owned())
    }
}

/// Fails, since extensions for Windows are built against one C library, which may not be this program's.
///
/// # Safety
/// None is needed.
#[cfg(windows)]
pub unsafe fn load(_: &[u8], _: &CStr) -> Result<*mut c_void, String> {
    Err(NO_LOADING.unwrap_or_default().to_owned())
}

/// One of the C library's standard streams, which are never closed.
#[derive(Clone, Copy)]
pub struct Stdio(*mut libc::FILE);

impl Stdio {
    /// Standard output for 1, and otherwise standard error.
    pub fn standard(descriptor: c_int) -> Stdio {
        Stdio(jitawk_standard_stream(descriptor))
    }

    pub fn pointer(self) -> *mut libc::FILE {
        self.0
    }

    /// Writes `bytes` to the stream's buffer.
    pub fn write(self, bytes: &[u8]) -> io::Result<()> {
        // SAFETY: the stream is open, and the pointer and the length are those of a slice.
        let written = unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), self.0) };
        if written == bytes.len() { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    pub fn flush(self) -> io::Result<()> {
        // SAFETY: the stream is open.
        super::checked(unsafe { libc::fflush(self.0) }).map(drop)
    }
}

/// A C stream for writing, which takes ownership of `file`. Returns null on failure.
pub fn stream_of(file: File) -> *mut libc::FILE {
    // SAFETY: the descriptor is ours to give, and the mode is a C string.
    unsafe { libc::fdopen(super::descriptors::into_number(file), c"w".as_ptr()) }
}

/// An unbuffered C stream for writing, on a descriptor that something else owns. The stream must never be closed.
pub fn stream_of_descriptor(descriptor: c_int) -> *mut libc::FILE {
    // SAFETY: the mode is a C string, and `setvbuf` is called only on a stream that is not null.
    unsafe {
        let stream = libc::fdopen(descriptor, c"w".as_ptr());
        if !stream.is_null() {
            libc::setvbuf(stream, std::ptr::null_mut(), libc::_IONBF, 0);
        }
        stream
    }
}

/// Has `rescue` run when the process ends, even if a library ends it.
pub fn at_exit(rescue: extern "C" fn()) {
    // SAFETY: the function lasts as long as the process.
    unsafe { libc::atexit(rescue) };
}
