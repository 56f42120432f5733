//! A routine is a function that has been decoded for one instance, together with its frame.
//!
//! The frame has a fixed address, which lets each step point straight at its operands. All calls of the function
//! therefore share one frame. A recursive call saves the frame's words on a side stack, and restores them when it
//! returns:
//!
//! ```text
//!                           frame      set_aside
//! f(3) is running           n = 3
//! it calls f(2)             n = 2      n = 3
//! which calls f(1)          n = 1      n = 3, n = 2
//! f(1) has returned         n = 2      n = 3
//! ```

use std::cell::{Cell, RefCell};

use jitawk_ir::{Function, SourceLoc};
use jitawk_runtime::value::word::{Raw, UNSET};
use jitawk_runtime::value::{Slot, Val, Value};

use super::address::WordAddress;
use super::step::{Step, Target};

/// The steps of a function, and all the words that they point to outside the instance.
#[derive(Default)]
pub struct Routine {
    pub steps: Vec<Step>,
    /// The source location of each step.
    pub locs: Vec<SourceLoc>,
    /// The first step of each block.
    pub starts: Vec<Target>,
    /// The locals, and then the temporaries.
    pub frame: Vec<Cell<u64>>,
    pub constants: Vec<Vec<Cell<u64>>>,
    /// Steps that no loop has been charged for, carried from one call to the next. Without them, a loop in a function
    /// whose calls are all shorter than the quantum would never be charged.
    pub uncharged: Cell<u64>,
    /// Whether a call is using the frame.
    pub is_active: Cell<bool>,
    /// The saved frames of the outer calls during recursion, oldest first.
    pub set_aside: RefCell<Vec<u64>>,
}

impl Routine {
    /// Gives `visit` local `index` of an active call. `later` is the number of more recent calls of the function that
    /// are active, so 0 is the innermost.
    pub fn with_local<R>(&self, later: usize, index: usize, visit: impl FnOnce(Slot<'_>) -> R) -> R {
        let mut set_aside = self.set_aside.borrow_mut();
        let at = set_aside.len() - later * self.frame.len() + index;
        visit(WordAddress::of(if later == 0 { &self.frame[index] } else { Cell::from_mut(&mut set_aside[at]) }).slot())
    }

    /// Binds the locals to `arguments`, has `run` carry out the call, and then releases the locals.
    #[inline(always)]
    pub fn with_frame<R>(&self, function: &Function, arguments: &[Val], run: impl FnOnce() -> R) -> R {
        let was_active = self.is_active.replace(true);
        if was_active {
            self.set_aside.borrow_mut().extend(self.frame.iter().map(Cell::get));
        }
        let locals = &self.frame[..function.locals.len()];
        let given = arguments.len().min(function.parameters);
        for (local, &argument) in locals.iter().zip(&arguments[..given]) {
            local.set(UNSET);
            WordAddress::of(local).slot().set(Value::new(argument));
        }
        for (local, variable) in locals.iter().zip(&function.locals).skip(given) {
            local.set(Val::from(variable.first_value()).word());
        }
        let result = run();
        for local in locals {
            WordAddress::of(local).slot().set(Value::UNSET);
        }
        if was_active {
            let mut set_aside = self.set_aside.borrow_mut();
            let start = set_aside.len() - self.frame.len();
            for (word, &old) in self.frame.iter().zip(&set_aside[start..]) {
                word.set(old);
            }
            set_aside.truncate(start);
        }
        self.is_active.set(was_active);
        result
    }
}
