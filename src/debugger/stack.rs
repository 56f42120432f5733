//! Keeps the debugger's call stack, and implements `backtrace`, `frame`, `up` and `down`.
//!
//! A frame is identified in two ways. Its *position* counts from the outermost frame, and is stable while the call
//! lasts. Its *number*, which the user sees, counts from the innermost.

use jitawk_ir::FunctionId;
use jitawk_runtime::value::Slot;

use super::words::Words;
use super::{Answer, Debugger, Live, say};

/// An active call of a function, or of the rules of one kind, such as all the `BEGIN` rules.
#[derive(Clone, Copy)]
pub struct Frame {
    pub function: FunctionId,
    /// The source location of the call's latest pause, or 0 before its first statement.
    pub loc: u32,
    /// How many arguments the call was passed.
    pub given: usize,
    /// How many calls of user-defined functions are on the stack, up to and including this frame.
    pub depth: usize,
}

#[derive(Default)]
pub struct Calls {
    /// The active calls, the outermost first.
    pub frames: Vec<Frame>,
    /// The number of the selected frame, where 0 is the innermost.
    pub selected: usize,
    /// The rules in which the program last stopped. A stop announces the rules only if they have changed.
    pub last_rules: Option<FunctionId>,
    /// The function and the depth of the innermost call at the last stop.
    pub last_call: Option<(FunctionId, usize)>,
}

impl Calls {
    /// The position in `frames` of the selected frame.
    pub fn position(&self) -> Option<usize> {
        self.frames.len().checked_sub(self.selected + 1)
    }

    pub fn selected_frame(&self) -> Answer<Frame> {
        self.position().map(|position| self.frames[position]).ok_or_else(|| "program not running".to_owned())
    }

    /// Calls `visit` with the slot of parameter `index` of the call at `position`.
    pub fn with_parameter<R>(
        &self,
        live: &Live<'_>,
        position: usize,
        index: usize,
        visit: impl FnOnce(Slot<'_>) -> R,
    ) -> Option<R> {
        let function = self.frames.get(position)?.function;
        let later = self.frames[position + 1..].iter().filter(|frame| frame.function == function).count();
        live.engine.interpreter.with_parameter(function, later, index, visit)
    }
}

impl Debugger {
    /// The frames that the user can see and select, the innermost first. The last is the frame of the running rules.
    pub(super) fn numbered_frames(&self) -> Vec<Frame> {
        let is_of_rules = |frame: &Frame| frame.function.index() >= self.code().named_functions;
        let first = self.calls.frames.iter().rposition(is_of_rules).unwrap_or(0);
        self.calls.frames[first..].iter().rev().copied().collect()
    }

    fn parameters_of(&self, function: FunctionId) -> Vec<String> {
        let function = self.code().function(function);
        function.locals[..function.parameters].iter().map(|local| local.name.clone()).collect()
    }

    /// The names of the selected frame's parameters.
    pub(super) fn parameter_names(&self) -> Vec<String> {
        self.calls.selected_frame().map(|frame| self.parameters_of(frame.function)).unwrap_or_default()
    }

    /// The function's name and parameters, such as `f(a, b)`. All rules are shown as `main()`.
    pub(super) fn signature(&self, function: FunctionId) -> String {
        let is_named = function.index() < self.code().named_functions;
        let name = if is_named { &self.code().function(function).name } else { "main" };
        format!("{name}({})", self.parameters_of(function).join(", "))
    }

    pub(super) fn line_of(&self, frame: Frame) -> u32 {
        self.sources().line_at(if frame.loc == 0 { self.code().function(frame.function).loc.offset } else { frame.loc })
    }

    /// The frame's signature and place, such as ``f(a) at `file':3``.
    pub(super) fn describe_frame(&self, frame: Frame) -> String {
        let (file, line) = self.sources().locate(self.line_of(frame));
        format!("{} at `{file}':{line}", self.signature(frame.function))
    }

    /// Describes the frame with the given `number` as a line of `backtrace`, if there is such a frame.
    pub(super) fn describe_numbered(&self, number: usize) -> Option<String> {
        let frame = *self.calls.frames.iter().rev().nth(number)?;
        Some(format!("#{number}\t{} {}", if number == 0 { "" } else { "in" }, self.describe_frame(frame)))
    }

    pub(super) fn backtrace(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.check_running()?;
        let (all, is_from_outside) = (self.numbered_frames().len(), words.eat("-"));
        let count = words.last_count(all)?.min(all);
        let numbers = if is_from_outside { all - count..all } else { 0..count };
        for line in numbers.clone().filter_map(|number| self.describe_numbered(number)) {
            say(line);
        }
        if numbers.end < all {
            say("More stack frames follow ...");
        }
        Ok(())
    }

    fn select(&mut self, number: usize) -> Answer {
        self.check_running()?;
        self.calls.selected = number.min(self.numbered_frames().len().saturating_sub(1));
        say(self.describe_numbered(self.calls.selected).unwrap_or_default());
        self.show_place(self.line_of(self.calls.selected_frame()?));
        Ok(())
    }

    pub(super) fn frame(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.check_running()?;
        match words.last_count(self.calls.selected)? {
            number if number < self.numbered_frames().len() => self.select(number),
            _ => Err("invalid frame number".to_owned()),
        }
    }

    pub(super) fn up(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.select(self.calls.selected.saturating_add(words.last_count(1)?))
    }

    pub(super) fn down(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.select(self.calls.selected.saturating_sub(words.last_count(1)?))
    }
}
