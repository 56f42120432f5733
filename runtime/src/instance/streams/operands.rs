//! Moves the main input from one operand to the next, as `ARGV` lists them.

use super::Origin;
use crate::error::{describe, show};
use crate::instance::FileRule;
use crate::instance::variables::Special;
use crate::io::Source;
use crate::value::array::Key;
use crate::value::{Kinds, Scratch, Str, TextKind, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

/// The name and the value of an argument of the form `name=value`.
pub fn split_assignment(argument: &[u8]) -> Option<(&str, &[u8])> {
    let equals = argument.iter().position(|&byte| byte == b'=')?;
    let name = str::from_utf8(&argument[..equals]).ok()?;
    let is_word = |word: &str| {
        word.starts_with(|first: char| !first.is_ascii_digit())
            && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    name.splitn(2, "::").all(is_word).then_some((name, &argument[equals + 1..]))
}

/// Whether an operand is neither empty nor an assignment.
pub fn names_file(operand: &[u8]) -> bool {
    !operand.is_empty() && split_assignment(operand).is_none()
}

impl Runtime {
    /// Leaves the current file, as its end and `nextfile` do.
    pub fn close_file(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.input.open) {
            return Ok(());
        }
        self.close_reader()?;
        self.leave_edited_input();
        self.host().run_file_rule(self, FileRule::End).inspect_err(|stop| {
            self.trail.has_no_record = matches!(stop, Stop::Fatal(_));
        })
    }

    /// Closes the main reader, and lets an extension that has been reading the file know.
    fn close_reader(&mut self) -> Result<()> {
        self.record.detach(&self.input.reader.buffer);
        self.input.earlier_bytes += self.input.reader.total;
        let closed = (std::mem::take(&mut self.input.reader), std::mem::take(&mut self.input.claim));
        self.with_callbacks(|| drop(closed))
    }

    /// Closes the main input at the end of a run, with no `ENDFILE`.
    pub fn drop_input(&mut self) -> Result<()> {
        self.close_reader()
    }

    pub(super) fn check_file_allowed(&self, name: &[u8]) -> Result<()> {
        if self.options.sandbox && !self.options.operands.iter().any(|given| given == name) {
            return Err(fatal!("--sandbox allows no file to be added to ARGV, so `{}` cannot be read", show(name)));
        }
        Ok(())
    }

    /// Under `--sandbox`, fails if the program has added a file to `ARGV`.
    pub fn check_operands(&self) -> Result<()> {
        let Some(operands) = self.elements(self.special(Special::Argv)).filter(|_| self.options.sandbox) else {
            return Ok(());
        };
        let operands = operands.iter().filter(|(key, _)| key.as_index() > Some(0));
        let names = operands.map(|(_, name)| self.to_text(name, &mut Scratch::default()).to_vec());
        names.filter(|name| names_file(name)).try_for_each(|name| self.check_file_allowed(&name))
    }

    /// The next operand that names a file. Assignments on the way take effect.
    fn next_file_name(&mut self) -> Result<Option<Vec<u8>>> {
        while ((self.input.position + 1) as f64) < self.special(Special::Argc).to_number(&self.notation) {
            self.input.position += 1;
            let operands = self.elements(self.special(Special::Argv));
            let Some(operand) = operands.and_then(|operands| operands.get(&Key::index(self.input.position))) else {
                // Skip to the next element, so that a huge `ARGC` costs nothing.
                let later = operands.iter().flat_map(|operands| operands.iter()).filter_map(|(key, _)| key.as_index());
                let Some(next) = later.filter(|&next| next > self.input.position).min() else { break };
                self.input.position = next - 1;
                continue;
            };
            let operand = self.to_text(operand, &mut Scratch::default()).to_vec();
            if operand.is_empty() {
                continue;
            }
            self.set_special(Special::Argind, self.input.position);
            match split_assignment(&operand).filter(|_| !self.options.operands_are_files) {
                Some((name, value)) => self.assign_from_command_line(name, value)?,
                None => return self.check_file_allowed(&operand).map(|()| Some(operand)),
            }
        }
        Ok((!self.input.had_file).then(|| b"-".to_vec()))
    }

    /// The kind of text that `FILENAME` has for the operand at `position`.
    pub(super) fn kind_of_operand(&self, position: usize) -> TextKind {
        let operand = self.elements(self.special(Special::Argv)).and_then(|all| all.get(&Key::index(position)));
        if operand.is_some_and(|operand| operand.kind() == Kinds::STRNUM) { TextKind::Strnum } else { TextKind::String }
    }

    /// Sets `FILENAME` and `FNR` for the start of the file at `position` in `ARGV`.
    fn name_input(&mut self, position: usize, name: &[u8]) -> Result<()> {
        self.globals[Special::Filename] = Value::text(name, self.kind_of_operand(position));
        self.set_special(Special::Fnr, 0.0);
        self.special_changed(Special::Fnr)
    }

    fn start_reading(&mut self, source: Source, name: &[u8]) {
        self.input.reader = self.reader(source, name, Origin::Operand);
        self.input.open = true;
        self.json.values.restart();
        self.schedule_offers();
        self.clear_errno();
    }

    pub(crate) fn open_next_file(&mut self) -> Result<bool> {
        while !self.input.open {
            let Some(name) = self.next_file_name()? else { return Ok(false) };
            self.input.had_file = true;
            self.name_input(self.input.position, &name)?;
            let error = match self.open_source(&name, true)? {
                Ok(source) => {
                    self.start_reading(source, &name);
                    None
                }
                Err(error) => {
                    self.set_errno(&error);
                    Some(error)
                }
            };
            if self.options.has_begin_file_rules {
                self.set_whole_record(Val::from(Str::empty()));
            }
            let has_header = self.options.reading.header.is_some();
            if error.is_none() && has_header {
                self.read_header()?.map_err(|error| fatal!("cannot read `{}`: {}", show(&name), describe(&error)))?;
            }
            let splitters = self.settings.splitter_generation;
            match (self.host().run_file_rule(self, FileRule::Begin), error) {
                (Err(Stop::NextFile), _) => self.close_file()?,
                (Err(stop), _) => return Err(stop),
                // `BEGINFILE` may have set a variable that turns an input parser on.
                (_, Some(_)) if self.has_libraries() && self.has_parser_for(&name)? => {
                    self.start_reading(Source::default(), &name);
                }
                (_, Some(error)) if error.raw_os_error() == Some(libc::EISDIR) && !self.options.dialect.traditional => {
                    self.warn(format_args!("`{}` is a directory, so it is skipped", show(&name)));
                }
                (_, Some(error)) => {
                    let advice = if name.starts_with(b"-") { "; options go before the program" } else { "" };
                    return Err(fatal!("cannot open `{}` for reading: {}{advice}", show(&name), describe(&error)));
                }
                (_, None) if has_header => {
                    self.name_added_columns()?;
                    if self.settings.splitter_generation != splitters {
                        self.split_header()?;
                    }
                    self.check_header()?;
                    self.mark_first_record();
                }
                (_, None) => {}
            }
        }
        Ok(true)
    }
}
