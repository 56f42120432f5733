//! Deals with this process and its children: their ids, limits, signals and memory.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use libc::c_int;

use super::{checked, os_text};

/// A shell that will run `text`.
pub fn shell(text: &[u8]) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg0("sh").arg("-c").arg(os_text(text));
    command
}

/// Makes the standard input of `command`, a terminal, its controlling terminal, so that `/dev/tty` names it.
pub fn give_terminal(command: &mut Command) {
    let take_over = || {
        // SAFETY: both calls only change the new process, and are safe between `fork` and `exec`.
        unsafe { checked(libc::setsid()).and_then(|_| checked(libc::ioctl(0, libc::TIOCSCTTY as _, 0))).map(drop) }
    };
    // SAFETY: the closure neither allocates nor takes a lock.
    unsafe { command.pre_exec(take_over) };
}

/// Runs `wait` while SIGINT and SIGQUIT do nothing to this process, as C's `system` does. The signals are caught and
/// not ignored, so that a command which starts meanwhile still gets them.
pub fn without_interrupts<T>(wait: impl FnOnce() -> T) -> T {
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

/// The ids of the process, by the names that `PROCINFO` gives them.
pub fn ids() -> Vec<(String, u32)> {
    let mut groups = vec![0; 256];
    // SAFETY: these calls only read the process's ids, and `getgroups` is given the true length of `groups`.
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

/// Returns the child's id in the parent, and 0 in the child. The child has only the calling thread, so the
/// process should have no other.
pub(crate) fn fork() -> io::Result<c_int> {
    // SAFETY: only a run that owns its process gets here, and a run that can fork starts no thread.
    checked(unsafe { libc::fork() })
}

/// The id of `child` if it has ended or stopped, or else 0. It does not block.
pub(crate) fn poll_child(child: c_int) -> io::Result<c_int> {
    // SAFETY: a null pointer asks for no status.
    checked(unsafe { libc::waitpid(child, std::ptr::null_mut(), libc::WNOHANG | libc::WUNTRACED) })
}

/// Waits for any child to end, and returns its id.
pub(crate) fn wait_for_child() -> io::Result<c_int> {
    // SAFETY: a null pointer asks for no status.
    checked(unsafe { libc::wait(std::ptr::null_mut()) })
}

/// The lesser of `ulimit -v` and `ulimit -d`, in bytes. A stack counts against both, so it must take only a share of
/// this.
pub fn address_space() -> usize {
    let allowed = |resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: the pointer is to a live structure.
        unsafe { libc::getrlimit(resource, &raw mut limit) };
        usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX)
    };
    allowed(libc::RLIMIT_AS).min(allowed(libc::RLIMIT_DATA))
}

/// Fails if the system refuses to make memory executable, which is tried on one page.
pub fn check_executable_memory() -> io::Result<()> {
    let (protection, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the page is new, nothing else knows of it, and it is never read or run.
    unsafe {
        let page = libc::mmap(std::ptr::null_mut(), 1, protection, flags, -1, 0);
        if page == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let refusal = (libc::mprotect(page, 1, libc::PROT_READ | libc::PROT_EXEC) != 0).then(io::Error::last_os_error);
        libc::munmap(page, 1);
        refusal.map_or(Ok(()), Err)
    }
}

/// A name of this process's executable. It may be relative to the directory in which the process started.
#[cfg(target_os = "linux")]
pub fn own_path() -> io::Result<std::path::PathBuf> {
    // This name holds even if the file has been replaced since it was started, but `/proc` may not be mounted.
    let lasting = std::path::Path::new("/proc/self/exe");
    if lasting.exists() {
        return Ok(lasting.into());
    }
    // SAFETY: the entry is 0, or the address of the C string that was given to `execve`, which is never freed.
    let given = unsafe {
        let name = std::ptr::with_exposed_provenance::<libc::c_char>(libc::getauxval(libc::AT_EXECFN) as usize);
        (!name.is_null()).then(|| std::ffi::CStr::from_ptr(name))
    };
    given.map(|name| super::os_text(name.to_bytes()).into()).ok_or(io::ErrorKind::NotFound.into())
}

/// A name of this process's executable.
#[cfg(not(target_os = "linux"))]
pub fn own_path() -> io::Result<std::path::PathBuf> {
    std::env::current_exe()
}

/// Has the kernel supply the next `size` bytes of the heap in a few system calls, which is several times as quick as a
/// fault for each page. It does nothing for a small size, and leaves one block allocated for good.
pub fn prefault_heap(size: usize) {
    /// The C library takes a block of this size from the heap, and does not map it by itself.
    const BLOCK: usize = 120 << 10;
    const MOST_BLOCKS: usize = 256;
    #[cfg(target_os = "linux")]
    if size > 2 * BLOCK {
        let mut blocks: Vec<Vec<u8>> =
            (0..(size / BLOCK).min(MOST_BLOCKS)).map(|_| Vec::with_capacity(BLOCK)).collect();
        for block in &mut blocks {
            let first_page = block.as_mut_ptr().map_addr(|address| address & !4095);
            // SAFETY: the pages are mapped, and this changes none of their bytes. An old kernel refuses, which does no
            // harm.
            unsafe { libc::madvise(first_page.cast(), BLOCK, libc::MADV_POPULATE_WRITE) };
        }
        // A block at the top of the heap keeps the C library from giving the free ones back to the kernel.
        std::mem::forget(blocks.pop());
    }
}
