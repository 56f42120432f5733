//! Supplies the debugger's command lines. They come from files, from the command lists of breakpoints, and from
//! standard input.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{IsTerminal, Read};

use jitawk_runtime::error::lossy;
use jitawk_runtime::system::{describe, descriptors, files, os_text};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};

use super::Answer;
use super::commands::Vocabulary;

const HISTORY_FILE: &str = ".gawk_history";

/// Queued lines, which are read before any that are typed.
struct Script {
    /// The file's name, or `None` for the command list of a breakpoint or watchpoint.
    name: Option<Vec<u8>>,
    lines: VecDeque<String>,
}

enum Keyboard {
    Terminal(Box<Editor<Vocabulary, DefaultHistory>>),
    /// Standard input that is not a terminal. It is read one byte at a time, because the AWK program may read the lines
    /// that follow a command.
    Plain(File),
    /// All the commands are in the file given to `--debug`, so standard input is not read.
    Absent,
}

/// The sources of commands: a stack of scripts, of which the last is read first, and then the keyboard.
pub struct Input {
    scripts: Vec<Script>,
    keyboard: Keyboard,
    /// The lines that have come from standard input, for `save`.
    pub typed: Vec<String>,
}

fn read_plain_line(file: &mut File) -> Option<String> {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while byte != *b"\n" && file.read_exact(&mut byte).is_ok() {
        line.extend(byte);
    }
    (!line.is_empty()).then(|| lossy(&line).trim_end().to_owned())
}

impl Input {
    /// Takes commands from the file `name`, or from standard input if `name` is empty.
    pub fn new(name: &[u8]) -> Answer<Input> {
        let mut input = Input { scripts: Vec::new(), keyboard: Keyboard::Absent, typed: Vec::new() };
        if !name.is_empty() {
            input.add_file(name)?;
        } else if std::io::stdin().is_terminal() {
            let config = Config::builder().completion_type(CompletionType::List).build();
            let mut editor = Editor::with_config(config).map_err(|error| error.to_string())?;
            editor.load_history(HISTORY_FILE).unwrap_or_default();
            input.keyboard = Keyboard::Terminal(Box::new(editor));
        } else {
            let file = descriptors::duplicate(descriptors::STDIN).map_err(|error| describe(&error))?;
            input.keyboard = Keyboard::Plain(file);
        }
        Ok(input)
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.keyboard, Keyboard::Terminal(_))
    }

    /// Whether the next line will come from standard input.
    pub fn is_typed(&self) -> bool {
        !matches!(self.keyboard, Keyboard::Absent) && self.scripts.iter().all(|script| script.lines.is_empty())
    }

    /// Queues the lines of a file, to be read next.
    pub fn add_file(&mut self, name: &[u8]) -> Answer {
        if self.scripts.iter().any(|script| script.name.as_deref() == Some(name)) {
            return Err(format!("source `{}': already sourced", lossy(name)));
        }
        let text = files::contents(os_text(name)).and_then(|bytes| crate::syntax::cleaned(&bytes));
        let text = text.map_err(|error| format!("cannot read `{}': {}", lossy(name), describe(&error)))?;
        let lines = lossy(&text).lines().map(str::to_owned).collect();
        self.scripts.push(Script { name: Some(name.to_vec()), lines });
        Ok(())
    }

    /// Queues the command list of a breakpoint or watchpoint, to be read next.
    pub fn add_list(&mut self, lines: &[String]) {
        self.scripts.push(Script { name: None, lines: lines.iter().cloned().collect() });
    }

    /// Discards the unread rest of any command lists, when the program resumes.
    pub fn drop_lists(&mut self) {
        self.scripts.retain(|script| script.name.is_some());
    }

    /// Sets the words that Tab completes.
    pub fn offer(&mut self, vocabulary: impl FnOnce() -> Vocabulary) {
        if let Keyboard::Terminal(editor) = &mut self.keyboard {
            editor.set_helper(Some(vocabulary()));
        }
    }

    /// The next line, or `None` once every source is exhausted.
    pub fn line(&mut self, prompt: &str) -> Option<String> {
        while let Some(script) = self.scripts.last_mut() {
            match script.lines.pop_front() {
                Some(line) => return Some(line),
                None => self.scripts.pop(),
            };
        }
        let line = match &mut self.keyboard {
            Keyboard::Absent => return None,
            Keyboard::Plain(file) => read_plain_line(file)?,
            Keyboard::Terminal(editor) => loop {
                match editor.readline(prompt) {
                    Ok(line) => {
                        editor.add_history_entry(&line).unwrap_or_default();
                        break line;
                    }
                    Err(ReadlineError::Interrupted | ReadlineError::Signal(_)) => {}
                    Err(_) => return None,
                }
            },
        };
        self.typed.push(line.clone());
        Some(line)
    }

    /// Reads the lines up to `end`. A nested `eval` without a string opens a block too, and so has its own `end`.
    pub fn block(&mut self, prompt: &str) -> Answer<Vec<String>> {
        let (mut lines, mut is_nested) = (Vec::new(), false);
        loop {
            let line = self.line(prompt).ok_or("`end' is missing")?;
            if line.trim() == "end" && !std::mem::take(&mut is_nested) {
                return Ok(lines);
            }
            is_nested |= line.split_whitespace().next() == Some("eval") && !line.contains('"');
            lines.push(line);
        }
    }

    /// Asks a yes-or-no question at the terminal. If commands are not being typed at one, the answer is yes.
    pub fn confirms(&mut self, question: &str) -> bool {
        let is_typed = self.is_typed();
        let (Keyboard::Terminal(editor), true) = (&mut self.keyboard, is_typed) else { return true };
        match editor.readline(&format!("{question} (y/n)? ")) {
            Ok(answer) => answer.trim_start().starts_with(['y', 'Y']),
            Err(error) => !matches!(error, ReadlineError::Interrupted),
        }
    }

    /// Saves up to `most` of the latest lines typed at a terminal to the history file. A failure to write is ignored.
    pub fn save_history(&mut self, most: usize) {
        use rustyline::history::History;
        if let Keyboard::Terminal(editor) = &mut self.keyboard {
            editor.history_mut().set_max_len(most).unwrap_or_default();
            editor.save_history(HISTORY_FILE).unwrap_or_default();
        }
    }
}
