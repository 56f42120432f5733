//! Runs shell commands.

use std::ffi::{CStr, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};

use super::Mode;
use crate::Runtime;
use crate::value::{Buffer, Scratch};
use crate::variables::Special;

/// A running command, and our ends of its input and output.
pub struct Spawned {
    pub child: Child,
    pub input: Option<File>,
    pub output: Option<File>,
}

/// Bytes as the system sees them, which is up to the first NUL.
pub fn os_text(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes))
}

/// What `system` and `close` return: the exit code, or 256 plus the signal, or 512 plus it after
/// a core dump.
pub fn status_number(status: ExitStatus) -> f64 {
    let by_signal = || status.signal().unwrap_or(0) + if status.core_dumped() { 512 } else { 256 };
    f64::from(status.code().unwrap_or_else(by_signal))
}

impl Runtime {
    /// A shell that will run `text`, in the environment that `ENVIRON` describes.
    pub(crate) fn command(&self, text: &[u8]) -> Command {
        let mut command = Command::new("/bin/sh");
        command.arg0("sh").arg("-c").arg(os_text(text));
        if let Some(environment) = self.special(Special::Environ).as_array().filter(|_| !self.options.dialect.posix) {
            command.env_clear();
            for (key, value) in environment.iter() {
                let (mut name, mut scratch) = (Buffer::default(), Scratch::default());
                key.write(&mut name);
                command.env(os_text(&name), os_text(&self.to_text(value, &mut scratch)));
            }
        }
        command
    }

    pub(super) fn spawn(&self, text: &[u8], mode: Mode) -> io::Result<Spawned> {
        let mut command = self.command(text);
        if mode == Mode::TwoWay && self.stream_setting(text, "pty").is_some_and(|wanted| wanted.is_true()) {
            let (ours, theirs) = open_terminal()?;
            let child = command.stdin(theirs.try_clone()?).stdout(theirs).spawn()?;
            return Ok(Spawned { child, input: Some(ours.try_clone()?), output: Some(ours) });
        }
        if mode != Mode::FromCommand {
            command.stdin(Stdio::piped());
        }
        if mode != Mode::ToCommand {
            command.stdout(Stdio::piped());
        }
        let mut child = command.spawn()?;
        let input = child.stdin.take().map(|pipe| OwnedFd::from(pipe).into());
        let output = child.stdout.take().map(|pipe| OwnedFd::from(pipe).into());
        Ok(Spawned { child, input, output })
    }
}

/// The two ends of a pseudo-terminal that neither echoes nor rewrites line ends.
fn open_terminal() -> io::Result<(File, File)> {
    use std::os::fd::AsRawFd;
    let check = |result: libc::c_int| if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) };
    // SAFETY: the descriptor is new, so the `File` is its only owner. `ptsname` returns null or a C
    // string, used at once. `tcgetattr` fills the structure, for which zeros are a valid start.
    unsafe {
        let descriptor = check(libc::posix_openpt(libc::O_RDWR | libc::O_NOCTTY))?;
        let ours = File::from_raw_fd(descriptor);
        check(libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC))?;
        check(libc::grantpt(descriptor))?;
        check(libc::unlockpt(descriptor))?;
        let name = libc::ptsname(descriptor);
        if name.is_null() {
            return Err(io::Error::last_os_error());
        }
        let path = os_text(CStr::from_ptr(name).to_bytes());
        let theirs = File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(path)?;
        let mut settings: libc::termios = std::mem::zeroed();
        check(libc::tcgetattr(theirs.as_raw_fd(), &raw mut settings))?;
        settings.c_lflag &= !(libc::ECHO | libc::ECHOE | libc::ECHOK);
        settings.c_oflag &= !libc::OPOST;
        check(libc::tcsetattr(theirs.as_raw_fd(), libc::TCSANOW, &raw const settings))?;
        Ok((ours, theirs))
    }
}
