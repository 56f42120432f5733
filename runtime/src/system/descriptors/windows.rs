//! Handles, pipes, sockets and the console on Windows. See `unix.rs` for what each function does.

use std::ffi::CString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::ManuallyDrop;
pub(super) use std::os::windows::io::OwnedHandle as Owned;
use std::os::windows::io::{AsRawHandle, FromRawHandle, IntoRawHandle, IntoRawSocket, RawHandle};
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::{
    CloseHandle, ERROR_BROKEN_PIPE, ERROR_PIPE_NOT_CONNECTED, ERROR_TOO_MANY_OPEN_FILES,
};
use windows_sys::Win32::Networking::WinSock::{SD_SEND, getservbyname, shutdown};
use windows_sys::Win32::System::Console::{GetConsoleMode, STD_OUTPUT_HANDLE, SetStdHandle, WriteConsoleW};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;

use super::{Descriptor, STDERR, STDIN, STDOUT, Target};
use crate::system::{Failure, lacking, succeeded};

/// A standard stream, which must not be closed.
fn standard(descriptor: Descriptor) -> io::Result<ManuallyDrop<File>> {
    let handle = match descriptor {
        STDIN => io::stdin().as_raw_handle(),
        STDOUT => io::stdout().as_raw_handle(),
        STDERR => io::stderr().as_raw_handle(),
        _ => null_mut(),
    };
    // SAFETY: the handle is open, and the file is never dropped.
    (!handle.is_null())
        .then(|| ManuallyDrop::new(unsafe { File::from_raw_handle(handle) }))
        .ok_or_else(|| Failure::BadDescriptor.into())
}

fn is_console(file: &File) -> bool {
    let mut mode = 0;
    // SAFETY: the handle is open, and the pointer is to a live number.
    unsafe { GetConsoleMode(file.as_raw_handle(), &raw mut mode) != 0 }
}

pub fn duplicate(descriptor: Descriptor) -> io::Result<File> {
    standard(descriptor)?.try_clone()
}

pub fn make_standard_output(file: &File) -> io::Result<()> {
    /// Owns the handle that is standard output, once that has been changed.
    static CURRENT: Mutex<Option<File>> = Mutex::new(None);
    let copy = file.try_clone()?;
    // SAFETY: the handle stays open in `CURRENT` for as long as it is standard output.
    succeeded(unsafe { SetStdHandle(STD_OUTPUT_HANDLE, copy.as_raw_handle()) })?;
    *CURRENT.lock().unwrap_or_else(PoisonError::into_inner) = Some(copy);
    Ok(())
}

/// Only a pipe can be asked. For anything else, a caller that would not wait is told no, and so flushes its output
/// before it reads, and any other caller is told yes.
pub fn wait_to_read(file: &File, limit: Option<Duration>) -> bool {
    let (start, mut available) = (Instant::now(), 0);
    loop {
        // SAFETY: the handle is open, and the only pointer that is not null is to a live number.
        let peeked =
            unsafe { PeekNamedPipe(file.as_raw_handle(), null_mut(), 0, null_mut(), &raw mut available, null_mut()) };
        match succeeded(peeked) {
            Err(error) => {
                return error.raw_os_error() == Some(ERROR_BROKEN_PIPE as i32) || limit != Some(Duration::ZERO);
            }
            Ok(()) if available > 0 => return true,
            Ok(()) if limit.is_some_and(|limit| start.elapsed() >= limit) => return false,
            Ok(()) if start.elapsed() < Duration::from_millis(1) => std::thread::yield_now(),
            Ok(()) => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// The standard library reads the console as UTF-16, and ends its input at Ctrl-Z.
pub fn read(mut file: &File, is_terminal: bool, room: &mut [u8]) -> io::Result<usize> {
    if is_terminal && is_console(file) && is_console(&*standard(STDIN)?) {
        io::stdin().read(room)
    } else {
        file.read(room)
    }
}

/// The console is given UTF-16, so that its code page does not matter.
fn write_to(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    if bytes.is_ascii() || !is_console(file) {
        let is_closed = |error: &io::Error| error.raw_os_error() == Some(ERROR_PIPE_NOT_CONNECTED as i32);
        return file.write(bytes).map_err(|error| match is_closed(&error) {
            true => io::Error::from_raw_os_error(ERROR_BROKEN_PIPE as i32),
            false => error,
        });
    }
    let units: Vec<u16> = String::from_utf8_lossy(bytes).encode_utf16().collect();
    let mut rest = &units[..];
    while !rest.is_empty() {
        let (len, mut written) = (rest.len().min(1 << 20) as u32, 0);
        // SAFETY: the handle is open, `rest` has `len` units, and `written` is a live number.
        succeeded(unsafe { WriteConsoleW(file.as_raw_handle(), rest.as_ptr(), len, &raw mut written, null_mut()) })?;
        rest = &rest[written as usize..];
    }
    Ok(bytes.len())
}

pub(super) fn write(target: Target<'_>, bytes: &[u8]) -> io::Result<usize> {
    match target {
        Target::File(file) => write_to(file, bytes),
        Target::Standard(descriptor) => write_to(&*standard(descriptor)?, bytes),
    }
}

pub fn is_exhaustion(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_TOO_MANY_OPEN_FILES as i32)
}

pub fn number_of(_: &File) -> Descriptor {
    -1
}

pub fn into_number(_: File) -> Descriptor {
    -1
}

/// # Safety
/// None is needed, since no C extension can be loaded to supply a descriptor.
pub unsafe fn from_number(_: Descriptor) -> Option<File> {
    None
}

pub fn file_of_socket(socket: socket2::Socket) -> File {
    // SAFETY: a socket of the base provider is a handle that can be read, written and closed, and this one is ours.
    unsafe { File::from_raw_handle(socket.into_raw_socket() as RawHandle) }
}

pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_handle` handed the handle over, so it is closed exactly once.
    succeeded(unsafe { CloseHandle(file.into_raw_handle()) })
}

pub fn close_inherited(_: Descriptor) {}

pub fn end_writing(file: &File) {
    // SAFETY: the call fails for a handle that is not a socket.
    unsafe { shutdown(file.as_raw_handle() as usize, SD_SEND) };
}

pub fn port_of(service: &str, protocol: &str) -> Option<u16> {
    let (service, protocol) = (CString::new(service).ok()?, CString::new(protocol).ok()?);
    // Making a socket starts Winsock.
    drop(socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::DGRAM, None));
    // SAFETY: both are C strings, and the result, null or this thread's own entry, is read at once.
    let entry = unsafe { getservbyname(service.as_ptr().cast(), protocol.as_ptr().cast()).as_ref() };
    entry.map(|entry| u16::from_be(entry.s_port as u16))
}

pub fn open_terminal() -> io::Result<(File, File)> {
    Err(lacking("pseudo-terminals"))
}
