//! Runs shell commands.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};

use super::Mode;
use crate::Runtime;
use crate::os::{give_terminal, open_terminal, os_text};
use crate::value::{Buffer, Scratch};
use crate::variables::{DEFAULT_AWKPATH, Special};

/// A running command, and our ends of its input and output.
pub struct Spawned {
    pub child: Child,
    pub input: Option<File>,
    pub output: Option<File>,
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
                let text = self.to_text(value, &mut scratch);
                // A command is left to its own default.
                if (&*name, &*text) != (b"AWKPATH", DEFAULT_AWKPATH.as_bytes()) {
                    command.env(os_text(&name), os_text(&text));
                }
            }
        }
        command
    }

    pub(super) fn spawn(&self, text: &[u8], mode: Mode) -> io::Result<Spawned> {
        let mut command = self.command(text);
        if mode == Mode::TwoWay && self.stream_setting(text, "pty").is_some_and(|wanted| wanted.is_true()) {
            let (ours, theirs) = open_terminal()?;
            give_terminal(&mut command);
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
