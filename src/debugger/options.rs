//! Implements the debugger's `option` and `trace` commands. At a terminal, it also loads and saves the options in
//! `.gawkrc`.

use jitawk_runtime::Stop;
use jitawk_runtime::error::lossy;
use jitawk_runtime::system::{describe, files, os_text};

use super::words::Words;
use super::{Answer, Debugger, Live, say};
use crate::console::write_file;
use crate::tools::quoted;

pub const NAMES: [&str; 7] = ["history_size", "listsize", "outfile", "prompt", "save_history", "save_options", "trace"];
const PREFERENCES_FILE: &str = ".gawkrc";
const STANDARD_OUTPUT: &[u8] = b"/dev/stdout";

#[derive(Clone, PartialEq)]
pub struct Options {
    history_size: usize,
    pub list_size: usize,
    output: Vec<u8>,
    pub prompt: String,
    saves_history: bool,
    saves_options: bool,
    pub traces: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            history_size: 100,
            list_size: 15,
            output: STANDARD_OUTPUT.to_vec(),
            prompt: "gawk> ".to_owned(),
            saves_history: true,
            saves_options: true,
            traces: false,
        }
    }
}

/// Writes a file that a command has named.
pub fn write(name: &[u8], text: &str) -> Answer {
    match write_file(name, text.as_bytes(), false) {
        Err(Stop::Fatal(message)) => Err(message),
        _ => Ok(()),
    }
}

fn switch(words: &mut Words<'_>) -> Answer<bool> {
    match words.rest().trim_matches('"') {
        "on" | "1" => Ok(true),
        "off" | "0" => Ok(false),
        other => Err(format!("`{other}' is neither on nor off")),
    }
}

impl Options {
    fn describe(&self, name: &str) -> Answer<String> {
        let value = match name {
            "history_size" => self.history_size.to_string(),
            "listsize" => self.list_size.to_string(),
            "outfile" => lossy(&quoted(&self.output, true)).into_owned(),
            "prompt" => lossy(&quoted(self.prompt.as_bytes(), true)).into_owned(),
            "save_history" => u8::from(self.saves_history).to_string(),
            "save_options" => u8::from(self.saves_options).to_string(),
            "trace" => u8::from(self.traces).to_string(),
            _ => return Err(format!("option: invalid parameter - `{name}'")),
        };
        Ok(format!("{name} = {value}"))
    }

    fn set(&mut self, name: &str, words: &mut Words<'_>) -> Answer {
        match name {
            "history_size" => self.history_size = words.last_count(100)?,
            "listsize" => self.list_size = words.last_count(15)?.clamp(1, 1 << 24),
            "outfile" => {
                self.output = words.file_name()?.filter(|name| !name.is_empty()).unwrap_or(STANDARD_OUTPUT.into())
            }
            "prompt" => self.prompt = lossy(&words.file_name()?.unwrap_or_default()).into_owned(),
            "save_history" => self.saves_history = switch(words)?,
            "save_options" => self.saves_options = switch(words)?,
            "trace" => self.traces = switch(words)?,
            _ => return self.describe(name).map(drop),
        }
        Ok(())
    }
}

impl Debugger {
    pub(super) fn option(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        match words.name() {
            None => NAMES.iter().try_for_each(|name| self.options.describe(name).map(say)),
            Some(name) if words.eat("=") => {
                self.options.set(name, words)?;
                if name == "outfile" { self.divert_output(live) } else { Ok(()) }
            }
            Some(name) => self.options.describe(name).map(say),
        }
    }

    pub(super) fn trace(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.options.set("trace", words)
    }

    /// Redirects the program's output to the file that the `outfile` option names.
    pub(super) fn divert_output(&mut self, live: &mut Live<'_>) -> Answer {
        let name = &self.options.output;
        let file = (name != STANDARD_OUTPUT).then(|| files::create(os_text(name), false)).transpose();
        live.rt
            .output
            .divert_output(file.map_err(|error| format!("cannot write to `{}': {}", lossy(name), describe(&error)))?);
        Ok(())
    }

    /// Loads the options from `.gawkrc` in the current folder, at a terminal. Anyone may have left that file there, so
    /// it cannot run other commands, nor set `outfile`, which would overwrite a file.
    pub(super) fn load_preferences(&mut self) {
        let text = self.input.is_terminal().then(|| files::contents(PREFERENCES_FILE).ok()).flatten();
        for line in lossy(&text.unwrap_or_default()).lines() {
            let words = &mut Words::new(line);
            if let (Some("option"), Some(name), true) = (words.name(), words.name(), words.eat("="))
                && name != "outfile"
            {
                self.options.set(name, words).unwrap_or_default();
            }
        }
    }

    pub(super) fn save_preferences(&mut self) {
        if self.options.saves_history {
            self.input.save_history(self.options.history_size);
        }
        let has_news = self.options != Options::default() || files::regular(PREFERENCES_FILE).is_some();
        if self.input.is_terminal() && self.options.saves_options && has_news {
            let lines =
                NAMES.iter().filter(|&&name| name != "outfile").filter_map(|name| self.options.describe(name).ok());
            let text: String = lines.map(|line| format!("option {line}\n")).collect();
            write(PREFERENCES_FILE.as_bytes(), &text).unwrap_or_else(|problem| say(format_args!("error: {problem}")));
        }
    }
}
