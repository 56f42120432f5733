//! Receives the interpreter's hooks for calls, pauses and instructions. It keeps the debugger's call stack up to date,
//! and decides when to stop the program and prompt for commands.

use std::sync::atomic::Ordering;

use jitawk_ir::{FunctionId, Inst, Op, Place, print};
use jitawk_runtime::value::{Val, Value};
use jitawk_runtime::{Result, Runtime, Stop};
use jitawk_vocabulary::Builtin;

use super::data::describe_value;
use super::motion::Motion;
use super::points::Cause;
use super::stack::Frame;
use super::{Debugger, Live, Phase, Shared, say};
use crate::engine::{Engine, Watcher};

impl Watcher for Shared {
    fn call(&self, engine: &Engine, rt: &mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<()> {
        let is_followed = self.0.try_borrow_mut().map(|mut debugger| debugger.enter(id, arguments.len())).is_ok();
        let outcome = engine.interpreter.call(engine, rt, id, arguments, || {}).map(drop);
        if is_followed { self.0.borrow_mut().leave(rt, outcome) } else { outcome }
    }

    fn pause(&self, engine: &Engine, rt: &mut Runtime, follows_call: bool) -> Result<()> {
        let Ok(mut debugger) = self.0.try_borrow_mut() else { return Ok(()) };
        debugger.pause(&mut Live { engine, rt }, follows_call)
    }

    fn reach_instructions(&self, engine: &Engine, rt: &mut Runtime, insts: &[Inst]) -> Result<()> {
        let Ok(mut debugger) = self.0.try_borrow_mut() else { return Ok(()) };
        debugger.reach_instructions(&mut Live { engine, rt }, insts)
    }
}

/// Whether `inst` stores to or looks up an element, so that the instruction before it may have created a subarray or
/// added an element to one.
fn follows_growth(inst: &Inst) -> bool {
    matches!(inst.op, Op::Store(Place::Element(_), _) | Op::Builtin(Builtin::Element | Builtin::ElementOf, ..))
}

impl Debugger {
    fn enter(&mut self, function: FunctionId, given: usize) {
        let outer = self.calls.frames.last().map_or(0, |frame| frame.depth);
        let depth = outer + usize::from(function.index() < self.code().named_functions);
        self.calls.frames.push(Frame { function, loc: 0, given, depth });
    }

    /// Pops the frame of a call that has ended with `outcome`. If `finish` or `return` was waiting for this call, the
    /// program stops at the next pause. For `return`, the user's value replaces the outcome.
    fn leave(&mut self, rt: &mut Runtime, mut outcome: Result<()>) -> Result<()> {
        self.calls.frames.pop();
        let left = self.calls.frames.len();
        self.forget_parameters(left);
        if let Motion::Finish { position, result } = &mut self.motion
            && *position == left
        {
            if let Some(result) = result.take() {
                rt.returned = result;
                outcome = Ok(());
            } else if outcome.is_ok() {
                let result = Value::new(rt.returned.get());
                say(format_args!("Returned value = {}", describe_value(rt, result.get())));
            }
            self.motion = Motion::Halt;
        }
        outcome
    }

    fn pause(&mut self, live: &mut Live<'_>, follows_call: bool) -> Result<()> {
        let Some(frame) = self.calls.frames.last_mut() else { return Ok(()) };
        let is_first = std::mem::replace(&mut frame.loc, live.rt.output.loc) == 0;
        let frame = *frame;
        let changed = self.changed_watch(live, false);
        let has_stopped = changed.is_some();
        if let Some(cause) = changed {
            self.stop(live, cause)?;
        }
        if !follows_call && let Some(cause) = self.reached_breakpoint(live, frame.loc, is_first) {
            return self.stop(live, cause);
        }
        if self.is_interrupted.load(Ordering::Relaxed) {
            return self.stop(live, Cause { heading: "\nInterrupted, ".to_owned(), ..Cause::default() });
        }
        let line = self.line_of(frame);
        if !has_stopped && self.motion.ends_at_pause(frame, line, follows_call) {
            return self.stop(live, Cause::default());
        }
        Ok(())
    }

    fn reach_instructions(&mut self, live: &mut Live<'_>, insts: &[Inst]) -> Result<()> {
        let Some(&frame) = self.calls.frames.last() else { return Ok(()) };
        if insts.iter().any(|inst| matches!(inst.op, Op::Builtin(Builtin::Pause, ..))) {
            return Ok(());
        }
        let describe = |inst: &Inst| {
            let (code, line) = (&live.engine.program, live.engine.sources.line_at(inst.loc.offset));
            format!(
                "[{:6}] {}",
                live.engine.sources.locate(line).1,
                print::inst(code, code.function(frame.function), inst)
            )
        };
        let text = || insts.iter().map(describe).collect::<Vec<_>>().join("\n");
        let mut cause =
            self.motion.ends_at_instruction(frame).then(|| Cause { instruction: Some(text()), ..Cause::default() });
        if self.options.traces && cause.is_none() {
            say(text());
        }
        if cause.is_none() && insts.iter().any(follows_growth) {
            cause = self.changed_watch(live, true);
        }
        let Some(cause) = cause else { return Ok(()) };
        self.phase = Phase::Midway;
        let outcome = self.stop(live, cause);
        self.phase = Phase::Running;
        outcome
    }

    /// Tells the user where the program has stopped, and takes commands. Returns `Stop::Cancelled` to unwind the
    /// program's calls, for a restart, `quit` or `return`.
    fn stop(&mut self, live: &mut Live<'_>, mut cause: Cause) -> Result<()> {
        let loc = live.rt.output.loc;
        live.rt.output.flush_before_message();
        let count = cause.commands.len();
        cause.commands.retain(|line| line.trim() != "silent");
        if cause.commands.len() == count {
            self.announce(&cause);
            self.show_displays(live);
        }
        self.input.add_list(&cause.commands);
        self.motion = Motion::Continue;
        self.command_loop(live);
        self.points.present = None;
        self.calls.selected = 0;
        live.rt.output.loc = loc;
        let returns = matches!(self.motion, Motion::Finish { result: Some(_), .. });
        if self.departure.is_some() || returns { Err(Stop::Cancelled) } else { Ok(()) }
    }

    fn announce(&mut self, cause: &Cause) {
        let frames = self.numbered_frames();
        let (Some(&frame), Some(rules)) = (frames.first(), frames.last()) else { return };
        if self.calls.last_rules.replace(rules.function) != Some(rules.function) {
            let is_main = self.code().rules.main == Some(rules.function);
            say(format_args!(
                "Stopping in {} ...",
                if is_main { "Rule" } else { &self.code().function(rules.function).name }
            ));
        }
        let last = self.calls.last_call.replace((frame.function, frame.depth));
        let is_same =
            last.is_some_and(|(function, depth)| depth == frame.depth && (depth == 0 || function == frame.function));
        if !cause.heading.is_empty() || !is_same {
            say(format_args!("{}{}", cause.heading, self.describe_frame(frame)));
        }
        match &cause.instruction {
            Some(instruction) => say(instruction),
            None => self.show_place(self.line_of(frame)),
        }
    }
}
