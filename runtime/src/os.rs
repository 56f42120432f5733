//! The system calls that the standard library lacks, each behind a safe function.

use std::ffi::{CStr, CString, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use libc::c_int;

fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Bytes as the system sees them, which is up to the first NUL.
pub fn os_text(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes))
}

pub(crate) fn c_text(bytes: &[u8]) -> CString {
    CString::new(os_text(bytes).as_bytes()).unwrap_or_default()
}

pub(crate) fn duplicate(descriptor: RawFd) -> io::Result<File> {
    // SAFETY: the call fails for a descriptor that is not open, and otherwise returns a new one,
    // which the `File` alone owns.
    unsafe { checked(libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3)).map(|copy| File::from_raw_fd(copy)) }
}

/// Changes the descriptor itself, so that commands inherit it too.
pub(crate) fn make_standard_output(file: &File) -> io::Result<()> {
    // SAFETY: both descriptors are open, and nothing owns descriptor 1.
    checked(unsafe { libc::dup2(file.as_raw_fd(), libc::STDOUT_FILENO) }).map(drop)
}

/// Waits for `events` on a descriptor; for ever if there is no `limit`. Returns whether they came.
pub(crate) fn wait_for(descriptor: RawFd, events: libc::c_short, limit: Option<Duration>) -> bool {
    let mut request = libc::pollfd { fd: descriptor, events, revents: 0 };
    let milliseconds = limit.map_or(-1, |limit| limit.as_millis().min(i32::MAX as u128) as i32);
    // SAFETY: the pointer is to one valid request.
    unsafe { libc::poll(&raw mut request, 1, milliseconds) != 0 }
}

pub(crate) fn write(descriptor: RawFd, bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: the pointer and the length are those of a slice.
    let written = unsafe { libc::write(descriptor, bytes.as_ptr().cast(), bytes.len()) };
    usize::try_from(written).map_err(|_| io::Error::last_os_error())
}

/// Unlike dropping the file, this reports an error.
pub(crate) fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` handed the descriptor over, so it is closed exactly once.
    checked(unsafe { libc::close(file.into_raw_fd()) }).map(drop)
}

/// Closes a descriptor that the process was started with. One of its own is left alone.
pub(crate) fn close_inherited(descriptor: RawFd) {
    // SAFETY: every descriptor that a `File` owns is marked to close on exec, so nothing owns one that is not.
    unsafe {
        if libc::fcntl(descriptor, libc::F_GETFD) == 0 {
            libc::close(descriptor);
        }
    }
}

/// Whether a descriptor is of a regular file that has something in it.
pub(crate) fn has_contents(descriptor: RawFd) -> bool {
    duplicate(descriptor).and_then(|file| file.metadata()).is_ok_and(|facts| facts.is_file() && facts.len() > 0)
}

/// Tells the other end of a socket that no more is coming. Any other file is left alone.
pub(crate) fn end_writing(file: &File) {
    // SAFETY: the descriptor is open. The call just fails if it is not a socket.
    unsafe { libc::shutdown(file.as_raw_fd(), libc::SHUT_WR) };
}

pub(crate) fn port_of(service: &str, protocol: &str) -> Option<u16> {
    let (service, protocol) = (CString::new(service).ok()?, CString::new(protocol).ok()?);
    // SAFETY: both are C strings, and the result, null or a valid entry, is read at once.
    let entry = unsafe { libc::getservbyname(service.as_ptr(), protocol.as_ptr()).as_ref() };
    entry.map(|entry| u16::from_be(entry.s_port as u16))
}

/// The two ends of a pseudo-terminal that neither echoes nor rewrites line ends.
pub(crate) fn open_terminal() -> io::Result<(File, File)> {
    // SAFETY: the descriptor is new, so the `File` is its only owner. `ptsname` returns null or a C
    // string, used at once. `tcgetattr` fills the structure, for which zeros are a valid start.
    unsafe {
        let descriptor = checked(libc::posix_openpt(libc::O_RDWR | libc::O_NOCTTY))?;
        let ours = File::from_raw_fd(descriptor);
        checked(libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC))?;
        checked(libc::grantpt(descriptor))?;
        checked(libc::unlockpt(descriptor))?;
        let name = libc::ptsname(descriptor);
        if name.is_null() {
            return Err(io::Error::last_os_error());
        }
        let path = os_text(CStr::from_ptr(name).to_bytes());
        let theirs = File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(path)?;
        let mut settings: libc::termios = std::mem::zeroed();
        checked(libc::tcgetattr(theirs.as_raw_fd(), &raw mut settings))?;
        settings.c_lflag &= !(libc::ECHO | libc::ECHOE | libc::ECHOK);
        settings.c_oflag &= !libc::OPOST;
        checked(libc::tcsetattr(theirs.as_raw_fd(), libc::TCSANOW, &raw const settings))?;
        Ok((ours, theirs))
    }
}

/// Makes the terminal that `command` gets as standard input its own, so that `/dev/tty` names it.
pub(crate) fn give_terminal(command: &mut Command) {
    let take_over = || {
        // SAFETY: both calls only change the new process, and are safe between `fork` and `exec`.
        unsafe { checked(libc::setsid()).and_then(|_| checked(libc::ioctl(0, libc::TIOCSCTTY as _, 0))).map(drop) }
    };
    // SAFETY: the closure neither allocates nor takes a lock.
    unsafe { command.pre_exec(take_over) };
}

/// Runs `wait` while the keyboard's signals do nothing to this process, as C's `system` does. They are
/// caught and not ignored, so that a command which starts meanwhile still gets them.
pub(crate) fn without_interrupts<T>(wait: impl FnOnce() -> T) -> T {
    extern "C" fn carry_on(_: c_int) {}
    // SAFETY: zeros are a valid action, each pointer is to a live one or null, and the handler does nothing.
    let before = [libc::SIGINT, libc::SIGQUIT].map(|signal| unsafe {
        let (mut old, mut new): (libc::sigaction, libc::sigaction) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigaction(signal, std::ptr::null(), &raw mut old);
        if old.sa_sigaction != libc::SIG_IGN {
            new.sa_sigaction = carry_on as extern "C" fn(c_int) as libc::sighandler_t;
            new.sa_flags = libc::SA_RESTART;
            libc::sigaction(signal, &raw const new, std::ptr::null_mut());
        }
        (signal, old)
    });
    let result = wait();
    for (signal, old) in before {
        // SAFETY: the action is the one that the signal had.
        unsafe { libc::sigaction(signal, &raw const old, std::ptr::null_mut()) };
    }
    result
}

/// The local time as C's `ctime` writes it, without the newline.
pub fn local_time() -> String {
    let mut text = [0u8; 64];
    // SAFETY: `time` takes a null pointer, and `ctime_r` writes at most 26 bytes.
    unsafe { libc::ctime_r(&libc::time(std::ptr::null_mut()), text.as_mut_ptr().cast()) };
    String::from_utf8_lossy(os_text(&text).as_bytes()).trim_end().to_owned()
}

/// The ids of the process, by the names that `PROCINFO` gives them.
pub(crate) fn ids() -> Vec<(String, u32)> {
    let mut groups = vec![0; 256];
    // SAFETY: these calls only read the process's ids, and `groups` is as long as is said.
    let (ids, group_count) = unsafe {
        let ids = [
            ("pid", libc::getpid() as u32),
            ("ppid", libc::getppid() as u32),
            ("pgrpid", libc::getpgrp() as u32),
            ("uid", libc::getuid()),
            ("euid", libc::geteuid()),
            ("gid", libc::getgid()),
            ("egid", libc::getegid()),
        ];
        (ids, libc::getgroups(groups.len() as c_int, groups.as_mut_ptr()))
    };
    let groups = (1..=group_count).map(|number| format!("group{number}")).zip(groups);
    ids.into_iter().map(|(name, id)| (name.to_owned(), id)).chain(groups).collect()
}
