//! Holds what a run is given of the outside world, such as its standard streams and its environment, and starts
//! commands with those streams.

use std::io::{self, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread::JoinHandle;

use super::{Environment, Lent};

/// By default a run has the process's streams and environment, but does not own the process.
#[derive(Clone, Default)]
pub struct Surroundings {
    /// `input`, `output` and `errors`, where present, take the place of the process's standard streams.
    pub input: Option<Lent>,
    pub output: Option<Lent>,
    pub errors: Option<Lent>,
    pub environment: Environment,
    /// Whether the run may change the directory, the signals, the time zone and the descriptors, or fork.
    pub owns_process: bool,
    /// The run stops soon after this flag is set.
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

    /// Starts `command` with the run's standard streams, except where `input` or `output` is given. If the run's input
    /// is a lent reader, the command gets empty input instead, since it might take more from the reader than it uses.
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

/// Starts a thread that copies a command's output to a lent writer. If no thread can be started, or a write fails, the
/// pipe is closed, and the command sees an ordinary broken pipe.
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
