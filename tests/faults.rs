//! Faults of the system that a shell cannot stage. `cases/faults.cases` has the others.

use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter, SeccompRule,
};

use crate::support::{JITAWK, MODES};

/// A system call, and the bits that one of its arguments must have for it to fail.
type Call = (libc::c_long, Option<(u8, u64, u64)>);

/// The status, and both outputs, of a run in which `calls` fail with `error`.
fn with_failing(calls: &[Call], error: i32, arguments: &[&str]) -> (Option<i32>, String) {
    with_filter(calls, SeccompAction::Errno(error as u32), arguments)
}

fn with_filter(calls: &[Call], action: SeccompAction, arguments: &[&str]) -> (Option<i32>, String) {
    let condition = |(argument, mask, bits)| {
        SeccompCondition::new(argument, SeccompCmpArgLen::Dword, SeccompCmpOp::MaskedEq(mask), bits).unwrap()
    };
    let rules = calls.iter().map(|&(call, only)| {
        (call, only.map(|only| SeccompRule::new(vec![condition(only)]).unwrap()).into_iter().collect())
    });
    let filter =
        SeccompFilter::new(rules.collect(), SeccompAction::Allow, action, std::env::consts::ARCH.try_into().unwrap());
    let filter: BpfProgram = filter.unwrap().try_into().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let numbers: String = (1..=200_000).map(|number| format!("{number}\n")).collect();
    std::fs::write(folder.path().join("n"), &numbers).unwrap();
    std::fs::write(folder.path().join("n.zst"), zstd::encode_all(numbers.as_bytes(), 1).unwrap()).unwrap();
    let mut command = Command::new(&*JITAWK);
    // SAFETY: the closure only makes system calls.
    unsafe {
        command.pre_exec(move || seccompiler::apply_filter(&filter).map_err(|_| std::io::ErrorKind::Unsupported.into()))
    };
    let done = command.args(arguments).current_dir(&folder).output().unwrap();
    (done.status.code(), String::from_utf8([done.stdout, done.stderr].concat()).unwrap())
}

const SUM: &str = "{ s += $1 } END { print s }";

#[test]
fn without_executable_memory_code_is_interpreted() {
    let calls = [(libc::SYS_mprotect, Some((2, libc::PROT_EXEC as u64, libc::PROT_EXEC as u64)))];
    assert_eq!(with_failing(&calls, libc::EACCES, &[SUM, "n"]), (Some(0), "20000100000\n".to_owned()));
    assert!(with_failing(&calls, libc::EACCES, &["--explain", SUM, "n"]).1.contains("Compiling failed"));
    let (status, output) = with_failing(&calls, libc::EACCES, &["--jit=always", SUM, "n"]);
    assert!(
        status == Some(2) && output.starts_with("jitawk: error: cannot compile the program"),
        "{status:?} {output}"
    );
}

#[test]
fn no_page_is_ever_writable_and_executable() {
    let both = Some((2, (libc::PROT_EXEC | libc::PROT_WRITE) as u64, (libc::PROT_EXEC | libc::PROT_WRITE) as u64));
    let calls = [(libc::SYS_mprotect, both), (libc::SYS_mmap, both)];
    assert_eq!(with_failing(&calls, libc::EACCES, &["--jit=always", SUM, "n"]), (Some(0), "20000100000\n".to_owned()));
}

#[test]
fn without_threads_one_does_all() {
    let calls = [(libc::SYS_clone, None), (libc::SYS_clone3, None)];
    let outcome = with_failing(&calls, libc::EAGAIN, &["--threads=4", "--chunk-size=5000", SUM, "n", "n.zst"]);
    assert_eq!(outcome, (Some(0), "40000200000\n".to_owned()));
    assert_eq!(
        with_failing(&calls, libc::EAGAIN, &["BEGIN { print system(\"true\"), (\"true\" | getline) }"]),
        (Some(0), "-1 -1\n".to_owned())
    );
}

#[test]
fn a_sandbox_may_forbid_choosing_cores() {
    let arguments = ["--threads=4", "--chunk-size=5000", SUM, "n", "n.zst"];
    let outcome = with_filter(&[(libc::SYS_sched_setaffinity, None)], SeccompAction::KillProcess, &arguments);
    assert_eq!(outcome, (Some(0), "40000200000\n".to_owned()));
}

#[test]
fn a_failing_close_is_an_error() {
    // The loader closes descriptor 3, so the file that fails is the second one.
    let program = "BEGIN { print 1 > \"a\"; print 2 > \"b\"; print \"before\"; close(\"b\"); print \"after\" }";
    let (status, output) = with_failing(&[(libc::SYS_close, Some((0, u64::from(u32::MAX), 4)))], libc::EIO, &[program]);
    assert!(
        status == Some(2) && output.starts_with("before\njitawk: error: cannot write to `b`: Input/output error"),
        "{output}"
    );
}

#[test]
fn a_failing_read_is_an_error() {
    let program = "BEGIN { getline < \"n\"; print \"before\" } END { print \"after\" }";
    let (status, output) =
        with_failing(&[(libc::SYS_read, Some((0, u64::from(u32::MAX), 4)))], libc::EIO, &[program, "n"]);
    assert!(
        status == Some(2) && output.starts_with("before\njitawk: error: cannot read `n`: Input/output error"),
        "{output}"
    );
}

/// Pipes that do not block, reads of a few bytes, and signals that interrupt the waiting.
#[test]
fn short_and_interrupted_transfers_lose_nothing() {
    for (_, options) in MODES {
        let ((input, mut feed), (mut drain, output)) = (std::io::pipe().unwrap(), std::io::pipe().unwrap());
        for descriptor in [input.as_raw_fd(), output.as_raw_fd()] {
            // SAFETY: the descriptor is open.
            unsafe { libc::fcntl(descriptor, libc::F_SETFL, libc::O_NONBLOCK) };
        }
        let program = "BEGIN { print \"ready\" } { printf \"%9000s\\n\", $2 }";
        let mut child = Command::new(&*JITAWK)
            .args(options.split(' '))
            .arg(program)
            .stdin(input)
            .stdout(output)
            .stderr(Stdio::inherit())
            .spawn()
            .unwrap();
        drain.read_exact(&mut [0; 6]).unwrap();
        for piece in "a b\n".repeat(40).as_bytes().chunks(3) {
            feed.write_all(piece).unwrap();
            // SAFETY: the child has not been waited for, and handles this signal by now.
            unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGXFSZ) };
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        drop(feed);
        let mut text = String::new();
        drain.read_to_string(&mut text).unwrap();
        assert!(child.wait().unwrap().success() && text == format!("{:>9000}\n", "b").repeat(40));
    }
}
