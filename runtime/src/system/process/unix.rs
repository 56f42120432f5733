//! This process and its children on Unix.

use std::ffi::{CStr, c_char, c_int};
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::system::{checked, os_text};

/// The value of `PROCINFO["platform"]`.
pub const PLATFORM: &str = "posix";
/// Whether a large stack frame must touch each of its pages in turn, to make the stack grow.
pub const NEEDS_STACK_PROBES: bool = false;
/// Why an executable with data appended would not run, if it would not.
pub const NO_STANDALONE: Option<&str> =
    if cfg!(target_os = "macos") { Some("macOS refuses an executable that differs from its signature") } else { None };

/// Prepares the process of the command, and returns its arguments.
///
/// # Safety
/// `arguments` must point to `count` C strings.
pub unsafe fn start(count: c_int, arguments: *const *const c_char) -> Vec<Vec<u8>> {
    #[cfg(target_env = "musl")]
    if address_space() < usize::MAX {
        crate::system::allocator::reserve_nothing();
    }
    // With an empty handler, writing to a closed pipe or beyond `ulimit -f` gives an error instead of ending the
    // process. Ignoring the signals would do that too, but child commands would inherit it.
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        // SAFETY: the handler does nothing.
        unsafe { libc::signal(signal, carry_on as extern "C" fn(c_int) as libc::sighandler_t) };
    }
    // `/dev/null` is opened on each closed standard descriptor, so that no file that the program opens can take its
    // number. It is opened in the wrong direction, so that using the descriptor still fails.
    for (descriptor, mode) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY), (2, libc::O_RDONLY)] {
        // SAFETY: asking after a descriptor is harmless, and the path is a C string. `open` takes the lowest free
        // descriptor, which is this one.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), mode);
            }
        }
    }
    // Every run uses this much of the heap.
    populate(&mut Vec::with_capacity(96 << 10));
    // SAFETY: as the caller promises.
    (0..count as usize).map(|at| unsafe { CStr::from_ptr(*arguments.add(at)) }.to_bytes().to_vec()).collect()
}

extern "C" fn carry_on(_: c_int) {}

/// Ends the process at once, and runs no handler.
pub fn exit_now(status: c_int) -> ! {
    // SAFETY: `_exit` is always safe.
    unsafe { libc::_exit(status) }
}

/// Ends the process by SIGPIPE, because a parent such as `xargs` distinguishes that from any exit status, and stops. If
/// the signal is blocked, returns the status that a shell would report for it.
pub fn end_by_broken_pipe() -> c_int {
    // SAFETY: neither call touches memory.
    unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_DFL);
        libc::raise(libc::SIGPIPE);
    }
    128 + libc::SIGPIPE
}

/// Has Ctrl-C set `flag`, for the rest of the process.
pub fn catch_interrupts(flag: &Arc<AtomicBool>) -> io::Result<()> {
    signal_hook::flag::register(libc::SIGINT, Arc::clone(flag)).map(drop)
}

/// Has SIGUSR1 and SIGHUP set `on_either`, and SIGHUP also `on_hang_up`, for the rest of the process. The iterator
/// waits for each such signal, and gives whether it is SIGHUP.
pub fn catch_requests(
    on_either: &Arc<AtomicBool>,
    on_hang_up: &Arc<AtomicBool>,
) -> io::Result<impl Iterator<Item = bool> + use<>> {
    for (signal, flag) in [(libc::SIGHUP, on_hang_up), (libc::SIGUSR1, on_either), (libc::SIGHUP, on_either)] {
        signal_hook::flag::register(signal, Arc::clone(flag))?;
    }
    let mut signals = signal_hook::iterator::Signals::new([libc::SIGUSR1, libc::SIGHUP])?;
    Ok(std::iter::from_fn(move || signals.forever().next()).map(|signal| signal == libc::SIGHUP))
}

/// What `system` and `close` return: the exit code, or 256 plus the signal, or 512 plus it after a core dump.
pub fn status_number(status: ExitStatus) -> f64 {
    let by_signal = || status.signal().unwrap_or(0) + if status.core_dumped() { 512 } else { 256 };
    f64::from(status.code().unwrap_or_else(by_signal))
}

/// What C's `system` returns.
pub fn raw_status(status: ExitStatus) -> f64 {
    f64::from(status.into_raw())
}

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
pub fn fork() -> io::Result<c_int> {
    // SAFETY: only a run that owns its process gets here, and a run that can fork starts no thread.
    checked(unsafe { libc::fork() })
}

/// The id of `child` if it has ended or stopped, or else 0. It does not block.
pub fn poll_child(child: c_int) -> io::Result<c_int> {
    // SAFETY: a null pointer asks for no status.
    checked(unsafe { libc::waitpid(child, std::ptr::null_mut(), libc::WNOHANG | libc::WUNTRACED) })
}

/// Waits for any child to end, and returns its id.
pub fn wait_for_child() -> io::Result<c_int> {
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
    given.map(|name| os_text(name.to_bytes()).into()).ok_or(io::ErrorKind::NotFound.into())
}

/// A name of this process's executable.
#[cfg(not(target_os = "linux"))]
pub fn own_path() -> io::Result<std::path::PathBuf> {
    std::env::current_exe()
}

/// Whether the heap is glibc's, on which [`populate`] saves time.
const HAS_PLAIN_HEAP: bool = cfg!(all(target_os = "linux", target_env = "gnu"));

/// Has the kernel supply the pages of `block` in one system call, instead of one page fault each.
fn populate(block: &mut Vec<u8>) {
    /// Linux's `MADV_POPULATE_WRITE`.
    const POPULATE: c_int = 23;
    if HAS_PLAIN_HEAP {
        let first_page = block.as_mut_ptr().map_addr(|address| address & !4095);
        // SAFETY: the pages are mapped, and this changes none of their bytes. An old kernel refuses, which does no
        // harm.
        unsafe { libc::madvise(first_page.cast(), block.capacity(), POPULATE) };
    }
}

/// Has the kernel supply the next `size` bytes of the heap in a few system calls, which is several times as quick as a
/// fault for each page. It does nothing for a small size, and leaves one block allocated for good.
pub fn prefault_heap(size: usize) {
    /// The C library takes a block of this size from the heap, and does not map it by itself.
    const BLOCK: usize = 120 << 10;
    const MOST_BLOCKS: usize = 256;
    if HAS_PLAIN_HEAP && size > 2 * BLOCK {
        let mut blocks: Vec<Vec<u8>> =
            (0..(size / BLOCK).min(MOST_BLOCKS)).map(|_| Vec::with_capacity(BLOCK)).collect();
        blocks.iter_mut().for_each(populate);
        // A block at the top of the heap keeps the C library from giving the free ones back to the kernel.
        std::mem::forget(blocks.pop());
    }
}

fn processor_time(clock: libc::clockid_t) -> std::time::Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live structure. If the call fails, the time stays 0.
    unsafe { libc::clock_gettime(clock, &raw mut time) };
    std::time::Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// How much processor time the calling thread has used.
pub fn thread_time() -> std::time::Duration {
    processor_time(libc::CLOCK_THREAD_CPUTIME_ID)
}

/// How much processor time all the threads of the process have used.
pub fn process_time() -> std::time::Duration {
    processor_time(libc::CLOCK_PROCESS_CPUTIME_ID)
}
