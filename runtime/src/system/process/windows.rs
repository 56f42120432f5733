//! This process and its children on Windows. See `unix.rs` for what each function does.

use std::ffi::{OsString, c_char, c_int};
use std::io;
use std::os::windows::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use windows_sys::Win32::Foundation::{FILETIME, HANDLE};
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_EXECUTE_READ, PAGE_READWRITE, VirtualAlloc, VirtualFree, VirtualProtect,
};
use windows_sys::Win32::System::Threading::{
    ExitProcess, GetCurrentProcess, GetCurrentThread, GetProcessTimes, GetThreadTimes,
};

use crate::system::{lacking, os_text, succeeded};

pub const PLATFORM: &str = "mingw";
pub const NEEDS_STACK_PROBES: bool = true;
pub const NO_STANDALONE: Option<&str> = None;

/// The arguments come from the UTF-16 command line. No shell has expanded their wildcards, so those that are not in
/// quotes are expanded here.
///
/// # Safety
/// None is needed, since the arguments of C's `main` are not used.
pub unsafe fn start(_: c_int, _: *const *const c_char) -> Vec<Vec<u8>> {
    wild::args_os().map(OsString::into_encoded_bytes).collect()
}

pub fn exit_now(status: c_int) -> ! {
    // SAFETY: ending the process is always safe.
    unsafe { ExitProcess(status as u32) }
}

/// There is no SIGPIPE, so this gives the status that a Unix shell reports for it.
pub fn end_by_broken_pipe() -> c_int {
    141
}

pub fn catch_interrupts(flag: &Arc<AtomicBool>) -> io::Result<()> {
    signal_hook::flag::register(libc::SIGINT, Arc::clone(flag)).map(drop)
}

pub fn catch_requests(_: &Arc<AtomicBool>, _: &Arc<AtomicBool>) -> io::Result<impl Iterator<Item = bool> + use<>> {
    Ok(std::iter::empty())
}

pub fn status_number(status: ExitStatus) -> f64 {
    status.code().map_or(-1.0, |code| f64::from(code as u32))
}

pub fn raw_status(status: ExitStatus) -> f64 {
    status_number(status)
}

/// With `/s`, `cmd.exe` drops the outer quotes and takes the rest as it stands.
pub fn shell(text: &[u8]) -> Command {
    let (mut command, mut line) =
        (Command::new(std::env::var_os("COMSPEC").unwrap_or("cmd.exe".into())), OsString::new());
    line.extend(["/d /s /c \"".as_ref(), os_text(text), "\"".as_ref()]);
    command.raw_arg(line);
    command
}

pub fn give_terminal(_: &mut Command) {}

pub fn without_interrupts<T>(wait: impl FnOnce() -> T) -> T {
    extern "system" fn carry_on(event: u32) -> i32 {
        i32::from(matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT))
    }
    // SAFETY: the handler only compares its argument.
    let set = |is_on: bool| unsafe { SetConsoleCtrlHandler(Some(carry_on), is_on.into()) };
    set(true);
    let result = wait();
    set(false);
    result
}

/// Only the process has a number. The other ids are 0.
pub fn ids() -> Vec<(String, u32)> {
    let others = ["ppid", "pgrpid", "uid", "euid", "gid", "egid"].map(|name| (name.to_owned(), 0));
    [("pid".to_owned(), std::process::id())].into_iter().chain(others).collect()
}

pub fn fork() -> io::Result<c_int> {
    Err(lacking("`fork`"))
}

pub fn poll_child(_: c_int) -> io::Result<c_int> {
    Err(lacking("`waitpid`"))
}

pub fn wait_for_child() -> io::Result<c_int> {
    Err(lacking("`wait`"))
}

pub fn address_space() -> usize {
    usize::MAX
}

pub fn check_executable_memory() -> io::Result<()> {
    let mut before = 0;
    // SAFETY: the page is new, nothing else knows of it, and it is never read or run.
    unsafe {
        let page = VirtualAlloc(std::ptr::null(), 1, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
        succeeded((!page.is_null()).into())?;
        let outcome = succeeded(VirtualProtect(page, 1, PAGE_EXECUTE_READ, &raw mut before));
        VirtualFree(page, 0, MEM_RELEASE);
        outcome
    }
}

pub fn own_path() -> io::Result<std::path::PathBuf> {
    std::env::current_exe()
}

pub fn prefault_heap(_: usize) {}

type GetTimes = unsafe extern "system" fn(HANDLE, *mut FILETIME, *mut FILETIME, *mut FILETIME, *mut FILETIME) -> i32;

fn processor_time(get: GetTimes, of: unsafe extern "system" fn() -> HANDLE) -> Duration {
    let [mut start, mut end, mut kernel, mut user] = [FILETIME::default(); 4];
    // SAFETY: the handle is this thread's or this process's own, and the pointers are to live structures.
    unsafe { get(of(), &raw mut start, &raw mut end, &raw mut kernel, &raw mut user) };
    let ticks = |time: FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    Duration::from_nanos(100 * (ticks(kernel) + ticks(user)))
}

pub fn thread_time() -> Duration {
    processor_time(GetThreadTimes, GetCurrentThread)
}

pub fn process_time() -> Duration {
    processor_time(GetProcessTimes, GetCurrentProcess)
}
