//! Descriptors, pipes, sockets and terminals on Unix.

use std::ffi::CString;
use std::fs::File;
use std::io::{self, Read};
pub(super) use std::os::fd::OwnedFd as Owned;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::net::{Shutdown, shutdown};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, OptionalActions, OutputModes, tcgetattr, tcsetattr};

use super::Target;
use crate::system::{checked, os_text};

/// Held during a C call, such as `getservbyname`, that returns its result in memory which all threads share.
static TURN: Mutex<()> = Mutex::new(());

/// Another handle on an open descriptor.
pub fn duplicate(descriptor: RawFd) -> io::Result<File> {
    // SAFETY: the call fails for a descriptor that is not open, and otherwise returns a new one,
    // which the `File` alone owns.
    unsafe { checked(libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3)).map(|copy| File::from_raw_fd(copy)) }
}

/// Redirects standard output to `file`. Descriptor 1 itself is changed, so that commands inherit the redirection.
pub fn make_standard_output(file: &File) -> io::Result<()> {
    // SAFETY: both descriptors are open, and nothing owns descriptor 1.
    checked(unsafe { libc::dup2(file.as_raw_fd(), libc::STDOUT_FILENO) }).map(drop)
}

/// Waits for `events` on a descriptor; for ever if there is no `limit`. Returns whether they came.
fn wait_for(descriptor: RawFd, events: libc::c_short, limit: Option<Duration>) -> bool {
    let mut request = libc::pollfd { fd: descriptor, events, revents: 0 };
    let start = Instant::now();
    let mut left = limit;
    loop {
        let milliseconds = left.map_or(-1, |left| left.as_millis().min(i32::MAX as u128) as i32);
        // SAFETY: the pointer is to one valid request.
        match checked(unsafe { libc::poll(&raw mut request, 1, milliseconds) }) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {
                left = limit.map(|limit| limit.saturating_sub(start.elapsed()));
            }
            // After any other error, the read or write that follows reports it.
            outcome => return !matches!(outcome, Ok(0)),
        }
    }
}

/// Waits until `file` can be read without blocking; for ever if there is no `limit`. Returns whether it can.
pub fn wait_to_read(file: &File, limit: Option<Duration>) -> bool {
    wait_for(file.as_raw_fd(), libc::POLLIN, limit)
}

/// Reads from a pipe, a socket or a device, which may be a terminal.
pub fn read(mut file: &File, is_terminal: bool, room: &mut [u8]) -> io::Result<usize> {
    // A pseudo-terminal reports its end as an error.
    file.read(room)
        .or_else(|error| if is_terminal && error.raw_os_error() == Some(libc::EIO) { Ok(0) } else { Err(error) })
}

/// Writes some of `bytes`. If there is no room for any, it waits for room and then fails, to be called again.
pub(super) fn write(target: Target<'_>, bytes: &[u8]) -> io::Result<usize> {
    let descriptor = match target {
        Target::File(file) => file.as_raw_fd(),
        Target::Standard(descriptor) => descriptor,
    };
    // SAFETY: the pointer and the length are those of a slice.
    let written = unsafe { libc::write(descriptor, bytes.as_ptr().cast(), bytes.len()) };
    usize::try_from(written).map_err(|_| io::Error::last_os_error()).inspect_err(|error| {
        if error.kind() == io::ErrorKind::WouldBlock {
            wait_for(descriptor, libc::POLLOUT, None);
        }
    })
}

/// Whether `error` says that the process or the system has too many open files.
pub fn is_exhaustion(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
}

/// The number of a file's descriptor, for a C extension, or -1 if it has none.
pub fn number_of(file: &File) -> RawFd {
    file.as_raw_fd()
}

/// Hands the file's descriptor over to C code.
pub fn into_number(file: File) -> RawFd {
    file.into_raw_fd()
}

/// Takes a descriptor over from C code.
///
/// # Safety
/// The descriptor must be open, and nothing else may close it.
pub unsafe fn from_number(descriptor: RawFd) -> Option<File> {
    // SAFETY: as the caller promises.
    Some(unsafe { File::from_raw_fd(descriptor) })
}

pub fn file_of_socket(socket: socket2::Socket) -> File {
    Owned::from(socket).into()
}

/// Closes the file. Unlike dropping it, this reports an error.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` handed the descriptor over, so it is closed exactly once.
    checked(unsafe { libc::close(file.into_raw_fd()) }).map(drop)
}

/// Closes a descriptor if the process inherited it from its parent. A descriptor that the process opened is left alone.
pub fn close_inherited(descriptor: RawFd) {
    // SAFETY: every descriptor that a `File` owns is marked close-on-exec, so one without that mark has no owner.
    unsafe {
        if libc::fcntl(descriptor, libc::F_GETFD) == 0 {
            libc::close(descriptor);
        }
    }
}

/// Tells the other end of a socket that no more is coming. Any other file is left alone.
pub fn end_writing(file: &File) {
    _ = shutdown(file, Shutdown::Write);
}

/// The port number of a service name, such as 80 for `http`.
pub fn port_of(service: &str, protocol: &str) -> Option<u16> {
    let (service, protocol) = (CString::new(service).ok()?, CString::new(protocol).ok()?);
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: both are C strings, and the result, null or a valid entry, is read at once.
    let entry = unsafe { libc::getservbyname(service.as_ptr(), protocol.as_ptr()).as_ref() };
    entry.map(|entry| u16::from_be(entry.s_port as u16))
}

/// Opens a pseudo-terminal that neither echoes nor rewrites line ends. Returns our end, and then the end for a command.
pub fn open_terminal() -> io::Result<(File, File)> {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    #[cfg(target_os = "linux")]
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    #[cfg(not(target_os = "linux"))]
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
    let ours = File::from(openpt(flags)?);
    fcntl_setfd(&ours, FdFlags::CLOEXEC)?;
    grantpt(&ours)?;
    unlockpt(&ours)?;
    let name = ptsname(&ours, Vec::new())?;
    let theirs = File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(os_text(name.as_bytes()))?;
    let mut settings = tcgetattr(&theirs)?;
    settings.local_modes.remove(LocalModes::ECHO | LocalModes::ECHOE | LocalModes::ECHOK);
    settings.output_modes.remove(OutputModes::OPOST);
    tcsetattr(&theirs, OptionalActions::Now, &settings)?;
    Ok((ours, theirs))
}
