//! What a run is given of the world: its standard streams and its environment.

use std::io::{self, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread::JoinHandle;

use super::{Environment, Lent};

/// The default is what the process has, though the run does not own the process.
#[derive(Clone, Default)]
pub struct Surroundings {
    /// Each of these, if it is there, takes the place of one of the process's standard streams.
    pub input: Option<Lent>,
    pub output: Option<Lent>,
    pub errors: Option<Lent>,
    pub environment: Environment,
    /// Whether the run may change the directory, the signals, the time zone and the descriptors, or fork.
    pub owns_process: bool,
    /// The run stops soon after this is set.
    pub cancellation: Option<Arc<AtomicBool>>,
}

/// A command that has been started, with the threads that pass on what it writes.
pub struct Running {
    pub child: Child,
    relays: Vec<JoinHandle<()>>,
}

impl Surroundings {
    /// Writes to standard error. If that fails, there is nowhere left to say so.
    pub fn complain(&self, text: impl std::fmt::Display) {
        let line = crate::error::escape_controls(format!("{text}\n").into(), "\n\t");
        let written = match &self.errors {
            Some(errors) => errors.send(line.as_bytes()),
            None => io::stderr().write_all(line.as_bytes()),
        };
        written.unwrap_or_default();
    }

    /// Starts `command`, with the run's standard streams but for the `input` and the `output` that are given. It
    /// gets nothing of a reader that was lent, since it might take more than it uses.
    pub fn start(&self, mut command: Command, input: Option<Stdio>, output: Option<Stdio>) -> io::Result<Running> {
        let relayed_output = self.output.clone().filter(|_| output.is_none());
        let piped_if = |lent: &Option<Lent>| if lent.is_some() { Stdio::piped() } else { Stdio::inherit() };
        command.stdin(input.unwrap_or_else(|| if self.input.is_some() { Stdio::null() } else { Stdio::inherit() }));
        command.stdout(output.unwrap_or_else(|| piped_if(&self.output)));
        command.stderr(piped_if(&self.errors));
        let mut running = Running { child: command.spawn()?, relays: Vec::new() };
        if let Some(output) = relayed_output {
            running.relays.extend(running.child.stdout.take().and_then(|pipe| relay(pipe, output)));
        }
        if let Some(errors) = self.errors.clone() {
            running.relays.extend(running.child.stderr.take().and_then(|pipe| relay(pipe, errors)));
        }
        Ok(running)
    }
}

/// If there is no thread, or a write fails, the pipe is closed, and the command finds that out as it would anyway.
fn relay(mut from: impl Read + Send + 'static, mut to: Lent) -> Option<JoinHandle<()>> {
    std::thread::Builder::new().spawn(move || drop(io::copy(&mut from, &mut to))).ok()
}

impl Running {
    /// Waits for the command to end, and for all that it has written to be passed on.
    pub fn wait(mut self) -> io::Result<ExitStatus> {
        let status = self.child.wait();
        for relay in self.relays {
            relay.join().map_err(|_| io::Error::other("the command's output was lost"))?;
        }
        status
    }
}
