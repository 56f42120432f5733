//! Runs shell commands.

use std::fs::File;
use std::io;
use std::process::{Command, ExitStatus};

use jitawk_vocabulary::{Mode, Special};

use crate::state::options::PERSIST_VARIABLE;
use crate::state::variables::Variables;
use crate::system::descriptors::{open_terminal, pipe};
use crate::system::files::DEFAULT_AWKPATH;
use crate::system::process::{give_terminal, shell, without_interrupts};
use crate::system::{Environment, Running, os_text};
use crate::value::{Buffer, Scratch};

/// A running command, and our ends of its input and output.
pub struct Spawned {
    pub child: Running,
    pub input: Option<File>,
    pub output: Option<File>,
}

/// A shell that will run `text`, in the environment that `ENVIRON` describes.
fn command(vars: &Variables, text: &[u8]) -> Command {
    let mut command = shell(text);
    if let Some(environment) = vars.elements(vars.special(Special::Environ)).filter(|_| !vars.dialect.posix) {
        command.env_clear();
        for (key, value) in environment.iter() {
            let (mut name, mut scratch) = (Buffer::default(), Scratch::default());
            key.write(&mut name);
            let text = vars.to_text(value, &mut scratch);
            // jitawk's default for `AWKPATH` is not passed on, so that a command uses its own.
            if (&*name, &*text) != (b"AWKPATH", DEFAULT_AWKPATH.as_bytes()) {
                command.env(os_text(&name), os_text(&text));
            }
        }
    } else if let Environment::Given(variables) = &vars.options.surroundings.environment {
        command.env_clear().envs(variables.iter().cloned());
    }
    if vars.options.persists {
        command.env_remove(PERSIST_VARIABLE);
    }
    command
}

/// Runs a command to its end, as `system` does.
pub fn run_command(vars: &Variables, text: &[u8]) -> io::Result<ExitStatus> {
    let run = || vars.options.surroundings.start(command(vars, text), None, None)?.wait();
    if vars.options.surroundings.owns_process { without_interrupts(run) } else { run() }
}

/// Starts the command of a redirection, with the pipes or the pseudo-terminal that `mode` calls for.
pub fn spawn(vars: &Variables, text: &[u8], mode: Mode) -> io::Result<Spawned> {
    let (mut command, surroundings) = (command(vars, text), &vars.options.surroundings);
    if mode == Mode::TwoWay && vars.stream_setting(text, "pty").is_some_and(|wanted| wanted.is_true(&vars.notation)) {
        let (ours, theirs) = open_terminal()?;
        give_terminal(&mut command);
        // The caller tries again if descriptors run out, so nothing may fail once the command has started.
        let (input, output) = (Some(ours.try_clone()?), Some(ours));
        let child = surroundings.start(command, Some(theirs.try_clone()?.into()), Some(theirs.into()))?;
        return Ok(Spawned { child, input, output });
    }
    let (its_input, input) = (mode != Mode::FromCommand).then(pipe).transpose()?.unzip();
    let (output, its_output) = (mode != Mode::ToCommand).then(pipe).transpose()?.unzip();
    let child = surroundings.start(command, its_input.map(Into::into), its_output.map(Into::into))?;
    Ok(Spawned { child, input, output })
}
