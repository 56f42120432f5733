//! Implements the commands that show the program, `list`, `info` and `dump`, and resolves the lines, files and
//! functions that the user names.
//!
//! A `line` here is numbered through all the source files, as if they were one. The user's numbers are within one file.

use std::ops::Range;

use jitawk_ir::FunctionId;
use jitawk_runtime::Stop;
use jitawk_runtime::error::lossy;

use super::words::Words;
use super::{Answer, Debugger, Live, say};
use crate::console::answer;
use crate::settings::Stage;
use crate::syntax::Input;
use crate::tools;

/// Where the next `list` continues from, and the command that an empty line repeats.
#[derive(Default)]
pub struct Position {
    /// A line of the current file, or 0 for the first file.
    line: u32,
    /// The lines that `list` showed last, if it has been used since the program stopped.
    listed: Option<Range<u32>>,
    pub repeated: &'static str,
}

impl Debugger {
    /// The name and the range of lines of the file that contains `line`.
    pub(super) fn file_of(&self, line: u32) -> (&str, Range<u32>) {
        self.sources().files().take_while(|(_, lines)| lines.start <= line.max(1)).last().unwrap_or_default()
    }

    fn named_file(&self, wanted: &str) -> Option<(&str, Range<u32>)> {
        let is_it =
            |name: &str| name == wanted || name.strip_suffix(wanted).is_some_and(|folder| folder.ends_with('/'));
        self.sources().files().find(|(name, _)| is_it(name))
    }

    fn current_file(&self) -> (&str, Range<u32>) {
        let first = self.program.settings.program.iter().find_map(|input| match input {
            Input::File(name) => self.named_file(lossy(name).trim_start_matches("./")),
            _ => None,
        });
        first.filter(|_| self.listing.line == 0).unwrap_or_else(|| self.file_of(self.listing.line))
    }

    /// Formats `line` as ``file `name', line N``.
    pub(super) fn describe_line(&self, line: u32) -> String {
        let (file, line) = self.sources().locate(line);
        format!("file `{file}', line {line}")
    }

    /// Parses `[FILE:]LINE` or `[FILE:]FUNCTION`. Returns the line, and the function if one was named.
    pub(super) fn line_or_function(&self, words: &mut Words<'_>) -> Answer<(u32, Option<FunctionId>)> {
        let (file, lines) = match words.file_prefix() {
            Some(name) => self.named_file(name).ok_or_else(|| format!("cannot find source file named `{name}'"))?,
            None => self.current_file(),
        };
        if let Some(number) = words.count()? {
            let line = number.checked_sub(1).and_then(|before| lines.clone().nth(before));
            return Ok((line.ok_or_else(|| format!("line number {number} in file `{file}' is out of range"))?, None));
        }
        let name = words.name().ok_or("a line or a function is missing")?;
        let named = &self.code().functions[..self.code().named_functions];
        let position = named.iter().position(|function| function.name == name.strip_prefix("awk::").unwrap_or(name));
        let position = position.ok_or_else(|| format!("no such function - `{name}'"))?;
        Ok((self.sources().line_at(named[position].loc.offset), Some(FunctionId::new(position))))
    }

    fn show_line(&self, line: u32, mark: &str) {
        let (number, text) = (self.sources().locate(line).1, self.sources().text(self.sources().line_span(line)));
        answer([format!("{number:<4}{mark:<4}").as_bytes(), text, b"\n"].concat());
    }

    /// Shows a line, and makes it the one that `list` starts from.
    pub(super) fn show_place(&mut self, line: u32) {
        self.show_line(line, "");
        self.listing.line = line;
        self.listing.listed = None;
    }

    /// Parses the argument of `list`. Returns the lines to show, and a line that identifies their file.
    fn wanted_lines(&self, words: &mut Words<'_>) -> Answer<(Range<u32>, u32)> {
        let (size, file) = (self.options.list_size as u32, self.current_file().1);
        let around = |line: u32| {
            let first = line.saturating_sub(size / 2).max(self.file_of(line).1.start);
            first..first + size
        };
        let here = around(self.listing.line.max(file.start));
        if words.eat("-") {
            let end = self.listing.listed.as_ref().unwrap_or(&here).start;
            return Ok((end.saturating_sub(size)..end, file.start));
        }
        if words.eat("+") || words.is_empty() {
            return Ok((self.listing.listed.as_ref().map_or(here, |listed| listed.end..listed.end + size), file.start));
        }
        let (line, _) = self.line_or_function(words)?;
        if !words.eat("-") {
            return Ok((around(line), line));
        }
        let last = words.count()?.ok_or("a range needs its end")?;
        Ok((line..self.file_of(line).1.start.saturating_add(u32::try_from(last).unwrap_or(u32::MAX)), line))
    }

    pub(super) fn list(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let (wanted, in_file) = self.wanted_lines(words)?;
        words.end()?;
        let (name, file) = self.file_of(in_file);
        let lines = wanted.start.max(file.start)..wanted.end.min(file.end);
        if lines.is_empty() {
            return Err(format!("no more lines there; `{name}' has {}", file.len()));
        }
        let running = self.calls.frames.last().map(|&frame| self.line_of(frame));
        for line in lines.clone() {
            let has_breakpoint = self.points.breakpoints().any(|(_, at)| self.sources().line_at(at.loc) == line);
            let mark = [if has_breakpoint { ":b" } else { "  " }, if running == Some(line) { "=>" } else { "" }];
            self.show_line(line, &mark.concat());
        }
        self.listing.line = lines.start;
        self.listing.listed = Some(lines);
        Ok(())
    }

    pub(super) fn dump(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let name = words.file_name()?.unwrap_or_else(|| b"-".to_vec());
        match live.engine.emit(live.rt, self.program.compiled.tree(), Stage::Ir) {
            Ok(text) => super::options::write(&name, &text),
            Err(Stop::Fatal(message)) => Err(message),
            Err(_) => Ok(()),
        }
    }

    pub(super) fn info(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let topic = words.name().unwrap_or_default();
        let is = |name: &str| !topic.is_empty() && name.starts_with(topic);
        match () {
            () if is("args") => self.list_parameters(live, true)?,
            () if is("locals") => self.list_parameters(live, false)?,
            () if is("break") || topic == "breakpoints" => self.list_points(false),
            () if is("watch") || topic == "watchpoints" => self.list_points(true),
            () if is("display") => self.displays.list(),
            () if is("frame") => self.describe_selected()?,
            () if is("functions") => self.list_functions(),
            () if is("source") => {
                let (name, lines) = self.current_file();
                say(format_args!("Current source file: {name}\nNumber of lines: {}", lines.len()));
            }
            () if is("sources") => {
                for (name, lines) in self.sources().files() {
                    say(format_args!("Source file (lines): {name} ({})", lines.len()));
                }
            }
            () if is("variables") => {
                _ = answer([b"All defined variables:\n\n", &tools::variables(live.rt)[..]].concat())
            }
            () => return Err(format!("info: invalid option - `{topic}'")),
        }
        Ok(())
    }

    /// Prints the selected frame's parameters: with `are_given` the ones that were passed arguments, and otherwise the
    /// rest, which serve as locals.
    fn list_parameters(&self, live: &mut Live<'_>, are_given: bool) -> Answer {
        let (given, names) = (self.calls.selected_frame()?.given, self.parameter_names());
        let (arguments, locals) = names.split_at(given.min(names.len()));
        let names = if are_given { arguments } else { locals };
        if names.is_empty() {
            say(if are_given { "No arguments." } else { "No locals." });
        }
        names.iter().try_for_each(|name| self.variable(name).map(|item| say(self.describe_item(live, &item))))
    }

    fn describe_selected(&self) -> Answer {
        self.check_running()?;
        let number = self.calls.selected;
        let caller = Some(number + 1).filter(|&caller| caller < self.numbered_frames().len());
        for (title, number) in [("Current", Some(number)), ("Called by", caller), ("Caller of", number.checked_sub(1))]
        {
            if let Some(frame) = number.and_then(|number| self.describe_numbered(number)) {
                say(format_args!("{title} frame: {frame}"));
            }
        }
        Ok(())
    }

    fn list_functions(&self) {
        say("All defined functions:\n");
        let mut functions: Vec<FunctionId> = self.code().function_ids().take(self.code().named_functions).collect();
        functions.sort_by_key(|&id| &self.code().function(id).name);
        for id in functions {
            let line = self.sources().line_at(self.code().function(id).loc.offset);
            say(format_args!("{} in {}", self.signature(id), self.describe_line(line)));
        }
    }
}
