//! Declares the debugger's commands in one table, and has the loop that reads and dispatches them. The table also
//! drives `help` and Tab completion.

use std::sync::atomic::Ordering;

use rustyline::completion::Completer;

use super::words::Words;
use super::{Answer, Debugger, ExitReason, Live, Phase, say};
use crate::status;

struct Command {
    /// The full name, followed by any aliases.
    names: &'static [&'static str],
    run: fn(&mut Debugger, &mut Live<'_>, &mut Words<'_>) -> Answer,
    arguments: &'static str,
    help: &'static str,
}

macro_rules! commands {
    ($($($name:literal)+ $run:ident $arguments:literal $help:literal;)*) => {
        const COMMANDS: &[Command] =
            &[$(Command { names: &[$($name),+], run: Debugger::$run, arguments: $arguments, help: $help }),*];
    };
}

commands! {
    "backtrace" "bt" "where" backtrace "[N]" "show all the calls, the innermost N, or with -N the outermost";
    "break" "b" set_breakpoint "[[FILE:]LINE|FUNCTION] [\"CONDITION\"]" "stop there each time";
    "clear" clear "[[FILE:]LINE|FUNCTION]" "delete the breakpoints there";
    "commands" set_commands "[N]" "give a breakpoint or watchpoint the commands that follow, up to `end'";
    "condition" set_condition "N [\"CONDITION\"]" "stop at a breakpoint or watchpoint only if this holds";
    "continue" "c" go_on "[COUNT]" "go on, and pass this breakpoint COUNT times";
    "delete" "d" delete "[N|N-M]..." "delete these breakpoints, or all";
    "disable" disable "[N|N-M]..." "turn off these breakpoints, or all";
    "display" display "[VARIABLE|$N]" "show it at each stop";
    "down" down "[N]" "select a frame further in";
    "dump" dump "[FILE]" "show the program's IR";
    "enable" "e" enable "[once|del] [N|N-M]..." "turn on these breakpoints, or all";
    "eval" eval "\"STATEMENTS\"|[LOCAL, ...]" "run AWK; with no string, the lines that follow, up to `end'";
    "finish" finish "" "go on until the selected call returns";
    "frame" "f" frame "[N]" "select a frame, and show it";
    "help" "h" help "[COMMAND]" "describe a command, or all";
    "ignore" ignore "N COUNT" "pass a breakpoint COUNT times";
    "info" "i" info "args|break|display|frame|functions|locals|source|sources|variables|watch" "show these";
    "list" "l" list "[-|+|[FILE:]LINE|FUNCTION|N-M]" "show the source";
    "next" "n" next "[COUNT]" "go to the next line, over calls";
    "nexti" "ni" next_instruction "[COUNT]" "run one instruction, over calls";
    "option" "o" option "[NAME[=VALUE]]" "show or set the debugger's options";
    "print" "p" print "[@]VARIABLE|$N, ..." "show values; @ shows an array's elements";
    "printf" printf "FORMAT[, ARGUMENT]..." "show formatted text";
    "quit" "q" "exit" quit "" "leave the debugger";
    "return" force_return "[VALUE]" "make the selected call return now";
    "run" "r" start "" "start the program, or start it again";
    "save" save "FILE" "write the commands given so far";
    "set" set "VARIABLE=VALUE" "assign a variable, an element or a field";
    "source" source "FILE" "carry out the commands in a file";
    "step" "s" step "[COUNT]" "go to the next line, into calls";
    "stepi" "si" step_instruction "[COUNT]" "run one instruction, into calls";
    "tbreak" "t" set_temporary_breakpoint "[[FILE:]LINE|FUNCTION]" "stop there once";
    "trace" trace "on|off" "show each instruction before it runs";
    "undisplay" undisplay "[N|N-M]..." "remove these displays, or all";
    "until" "u" until "[[FILE:]LINE|FUNCTION]" "go on to there, or to a later line, or until the call returns";
    "unwatch" unwatch "[N|N-M]..." "remove these watchpoints, or all";
    "up" up "[N]" "select a frame further out";
    "watch" "w" watch "VARIABLE|$N [\"CONDITION\"]" "stop when it changes";
}

/// The commands that an empty line repeats, without their arguments.
const REPEATED: [&str; 6] = ["continue", "list", "next", "nexti", "step", "stepi"];

/// The command that `word` names, or is an unambiguous prefix of.
fn find(word: &str) -> Answer<&'static Command> {
    let exact = COMMANDS.iter().find(|command| command.names.contains(&word));
    let mut longer = COMMANDS.iter().filter(|command| command.names[0].starts_with(word));
    match (exact, longer.next(), longer.next()) {
        (Some(command), ..) | (None, Some(command), None) => Ok(command),
        _ => Err(format!("unknown command - `{word}', try help")),
    }
}

impl Debugger {
    /// Reads and runs commands, until one of them resumes the program, restarts it or quits.
    pub(super) fn command_loop(&mut self, live: &mut Live<'_>) {
        self.resumes = false;
        while !self.resumes {
            let vocabulary = self.input.is_terminal().then(|| self.vocabulary());
            self.input.offer(|| vocabulary.unwrap_or_default());
            let is_typed = self.input.is_typed();
            let Some(mut line) = self.input.line(&self.options.prompt) else {
                let is_abrupt = is_typed && !self.input.is_terminal();
                return self.depart(ExitReason::Quit(if is_abrupt { status::FATAL } else { live.rt.exit_status }));
            };
            if line.trim().is_empty() && is_typed {
                line = self.listing.repeated.to_owned();
            }
            if let Err(problem) = self.carry_out(live, &mut Words::new(&line)) {
                say(format_args!("error: {problem}"));
            }
        }
        self.input.drop_lists();
        self.is_interrupted.store(false, Ordering::Relaxed);
    }

    fn carry_out(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        if words.is_empty() {
            return Ok(());
        }
        let command = find(words.name().unwrap_or(words.peek()))?;
        self.listing.repeated = if REPEATED.contains(&command.names[0]) { command.names[0] } else { "" };
        (command.run)(self, live, words)
    }

    fn help(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let wanted = words.name().map(find).transpose()?;
        for command in wanted.map_or(COMMANDS, std::slice::from_ref) {
            let usage = format!("{} {}", command.names.join(", "), command.arguments);
            say(format_args!("{} - {}", usage.trim_end(), command.help));
        }
        Ok(())
    }

    fn start(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        words.end()?;
        if self.phase == Phase::Ready {
            self.resumes = true;
        } else if self.phase == Phase::Ended || self.input.confirms("Program already running. Restart from beginning") {
            self.depart(ExitReason::Restart { runs: true });
        }
        Ok(())
    }

    fn quit(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        words.end()?;
        if self.check_running().is_err() || self.input.confirms("The program is running. Exit anyway") {
            self.depart(ExitReason::Quit(live.rt.exit_status));
        }
        Ok(())
    }

    fn source(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.input.add_file(&words.file_name()?.ok_or("`source' needs a file")?)
    }

    fn save(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let name = words.file_name()?.ok_or("`save' needs a file")?;
        let is_kept = |line: &&String| {
            !line.trim().is_empty()
                && !Words::new(line).name().is_some_and(|word| "save".starts_with(word) && word != "s")
        };
        let text: String = self.input.typed.iter().filter(is_kept).map(|line| format!("{line}\n")).collect();
        super::options::write(&name, &text)
    }

    fn vocabulary(&self) -> Vocabulary {
        let (code, tree) = (self.code(), &self.evaluator.tree);
        let globals = tree.globals.iter().map(|global| global.name.clone()).filter(|name| !name.is_empty());
        let functions = code.functions[..code.named_functions].iter().map(|function| function.name.clone());
        Vocabulary {
            variables: globals.chain(self.parameter_names()).collect(),
            places: functions.chain(self.sources().files().map(|(name, _)| name.to_owned())).collect(),
        }
    }
}

/// The program's names that Tab completes, in addition to the commands and their fixed arguments.
#[derive(Default)]
pub struct Vocabulary {
    variables: Vec<String>,
    /// The names of the functions and the source files.
    places: Vec<String>,
}

impl Completer for Vocabulary {
    type Candidate = String;

    fn complete(&self, line: &str, end: usize, _: &rustyline::Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..end].rfind([' ', ',', '@', '"', '=']).map_or(0, |before| before + 1);
        let owned = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect();
        let command = Words::new(&line[..start]).name().and_then(|word| find(word).ok());
        let mut words: Vec<String> = match command.map_or("help", |command| command.names[0]) {
            "help" => COMMANDS.iter().map(|command| command.names[0].to_owned()).collect(),
            "break" | "clear" | "list" | "tbreak" | "until" => self.places.clone(),
            "info" | "trace" => {
                command.iter().flat_map(|command| command.arguments.split('|')).map(String::from).collect()
            }
            "enable" => owned(&["del", "once"]),
            "option" => owned(&super::options::NAMES),
            _ => self.variables.clone(),
        };
        words.retain(|word| word.starts_with(&line[start..end]));
        words.sort();
        words.dedup();
        Ok((start, words))
    }
}

impl rustyline::hint::Hinter for Vocabulary {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Vocabulary {}
impl rustyline::validate::Validator for Vocabulary {}
impl rustyline::Helper for Vocabulary {}
