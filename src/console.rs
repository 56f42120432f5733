//! Writes jitawk's own output, as opposed to the AWK program's: messages, and the results of the tools.

use std::io::{IsTerminal, Write};

use jitawk_runtime::error::show;
use jitawk_runtime::system::{Surroundings, describe, files, os_text};
use jitawk_runtime::{Result, Stop, fatal};

use crate::status;

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn complain(text: impl std::fmt::Display) {
    Surroundings::default().complain(text);
}

/// Writes to standard output, and returns the exit status.
pub fn answer(text: impl AsRef<[u8]>) -> i32 {
    match std::io::stdout().write_all(text.as_ref()).and_then(|()| std::io::stdout().flush()) {
        Ok(()) => 0,
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => status::OUTPUT_CLOSED,
        Err(error) => {
            complain(format_args!("jitawk: error: cannot write to standard output: {}", describe(&error)));
            status::FATAL
        }
    }
}

/// Writes what a tool has made. The name `-` is standard output.
pub fn write_file(name: &[u8], text: &[u8], append: bool) -> Result<()> {
    let written = match name {
        b"-" | b"/dev/stdout" => std::io::stdout().write_all(text).and_then(|()| std::io::stdout().flush()),
        b"/dev/stderr" => std::io::stderr().write_all(text),
        _ => files::create(os_text(name), append).and_then(|mut file| file.write_all(text)),
    };
    written.map_err(|error| fatal!("cannot write to `{}`: {}", show(name), describe(&error)))
}

/// Tells someone at a terminal which file a tool has written.
pub fn announce_file(what: &str, name: &[u8]) {
    if name != b"-" && !name.starts_with(b"/dev/") && std::io::stderr().is_terminal() {
        complain(format_args!("jitawk: wrote {what} to `{}`", show(name)));
    }
}

/// Shows the message of a fatal error. Other stops have none.
pub fn report(stop: &Stop) {
    if let Stop::Fatal(message) = stop {
        complain(format_args!("jitawk: error: {message}"));
    }
}
