//! Implements the commands that resume the program, such as `continue`, `step` and `finish`. Each sets a [`Motion`],
//! which says where the program stops next.

use jitawk_runtime::value::Value;

use super::stack::Frame;
use super::words::Words;
use super::{Answer, Debugger, Live, say};

/// How far the program is to run, unless a breakpoint or a watchpoint stops it first. A depth is that of a [`Frame`].
pub enum Motion {
    Continue,
    /// Stop at the next pause.
    Halt,
    /// `step` and `next`: run until the line has changed `count` times. `line` and `depth` are the last position
    /// counted.
    Lines {
        count: usize,
        enters_calls: bool,
        line: u32,
        depth: usize,
    },
    /// `stepi` and `nexti`: run `count` instructions, not counting any in calls deeper than `deepest`.
    Instructions {
        count: usize,
        deepest: usize,
    },
    /// `until`: run to the source location `goal` or, without one, to a line after `line` in the same call. Stop in any
    /// case once the call at `depth` has returned.
    Until {
        goal: Option<u32>,
        line: u32,
        depth: usize,
    },
    /// `finish` and `return`: run until the call at `position` in the stack returns. With a `result`, the call is made
    /// to return that value at once.
    Finish {
        position: usize,
        result: Option<Value>,
    },
}

impl Motion {
    /// Whether the motion ends at this pause, which is on line `now`. Also counts the steps of `Lines`.
    pub fn ends_at_pause(&mut self, frame: Frame, now: u32, follows_call: bool) -> bool {
        match self {
            Motion::Halt => true,
            Motion::Lines { count, enters_calls, line, depth } => {
                let is_new = (now != *line || frame.depth != *depth) && (*enters_calls || frame.depth <= *depth);
                if frame.depth < *depth || (is_new && !follows_call) {
                    *count -= 1;
                    *line = now;
                    *depth = frame.depth;
                }
                *count == 0
            }
            Motion::Until { depth, .. } if frame.depth < *depth => true,
            Motion::Until { .. } if follows_call => false,
            Motion::Until { goal: Some(goal), .. } => frame.loc == *goal,
            Motion::Until { goal: None, line, depth } => frame.depth == *depth && now > *line,
            Motion::Continue | Motion::Instructions { .. } | Motion::Finish { .. } => false,
        }
    }

    /// Whether the motion ends before the next instruction of `frame`. Also counts the steps of `Instructions`.
    pub fn ends_at_instruction(&mut self, frame: Frame) -> bool {
        match self {
            Motion::Instructions { count, deepest } if frame.depth <= *deepest => {
                *count -= 1;
                *count == 0
            }
            _ => false,
        }
    }
}

impl Debugger {
    fn resume(&mut self, motion: Motion) -> Answer {
        self.motion = motion;
        self.resumes = true;
        Ok(())
    }

    fn innermost(&self) -> Answer<Frame> {
        self.calls.frames.last().copied().ok_or_else(|| "program not running".to_owned())
    }

    pub(super) fn go_on(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.check_running()?;
        if let Some(count) = words.count()? {
            self.ignore_present(count);
        }
        words.end().and_then(|()| self.resume(Motion::Continue))
    }

    fn by_lines(&mut self, words: &mut Words<'_>, enters_calls: bool) -> Answer {
        let (frame, count) = (self.innermost()?, words.last_count(1)?.max(1));
        self.resume(Motion::Lines { count, enters_calls, line: self.line_of(frame), depth: frame.depth })
    }

    pub(super) fn step(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.by_lines(words, true)
    }

    pub(super) fn next(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.by_lines(words, false)
    }

    pub(super) fn step_instruction(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.check_running()?;
        self.resume(Motion::Instructions { count: words.last_count(1)?.max(1), deepest: usize::MAX })
    }

    pub(super) fn next_instruction(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.resume(Motion::Instructions { deepest: self.innermost()?.depth, count: words.last_count(1)?.max(1) })
    }

    pub(super) fn until(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let frame = self.calls.selected_frame()?;
        let goal = if words.is_empty() { None } else { Some(self.location(words)?.loc) };
        words.end()?;
        self.resume(Motion::Until { goal, line: self.line_of(frame), depth: frame.depth })
    }

    /// The position in the stack of the selected frame, which must be a function's and not a rule's.
    fn selected_call(&self, command: &str) -> Answer<usize> {
        let is_named = self.calls.selected_frame()?.function.index() < self.code().named_functions;
        let position = self.calls.position().filter(|_| is_named);
        position.ok_or_else(|| format!("'{command}' not meaningful in the outermost frame main()"))
    }

    pub(super) fn finish(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let position = self.selected_call("finish")?;
        words.end()?;
        say(format_args!("Run until return from {}", self.describe_numbered(self.calls.selected).unwrap_or_default()));
        self.resume(Motion::Finish { position, result: None })
    }

    pub(super) fn force_return(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let position = self.selected_call("return")?;
        let result = self.evaluate(live, &[], format!("return {}", words.rest()).as_bytes())?;
        self.resume(Motion::Finish { position, result: Some(result) })
    }
}
