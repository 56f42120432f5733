//! Decides where variables live, and emits their reads and writes.
//!
//! Loading a variable from memory at each use is slow, but a global in a register would be out of date in memory for
//! every call, error and exit. So a numeric global that a loop uses lives in a register and is also *written through*
//! to memory. For `sum += x`:
//!
//! ```text
//! register = register + x
//! store register to sum         costs almost nothing, and nothing needs a write-back later
//! ```
//!
//! Only code that may assign the global forces a reload of the register. A local that never points to memory lives in a
//! register alone. Every other variable lives in memory, at an address that is called its *home*.

use std::collections::HashMap;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use cranelift_frontend::Variable;
use jitawk_ir::{GlobalId, Inst, LocalId, Op, Place, Site, Temp, TextId};
use jitawk_runtime::instance;
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::word::{ARRAY, FIRST_TEXT, PENDING, Raw, UNSET, UNTYPED};
use jitawk_runtime::value::{Kinds, Val};
use jitawk_vocabulary::{Builtin, Special};

use super::assign::Assignment;
use super::emit::{Address, Frequency};
use super::{Translator, emit};
use crate::Unit;
use crate::glue::class_of;

/// The most globals that get a register. Any more would only be spilled to the stack.
const MOST_CACHED_GLOBALS: usize = 12;

#[derive(Clone, Copy, Default)]
struct Local {
    register: Option<(Variable, Type)>,
    /// The local's address in memory. If the local also has a register, the memory is up to date only outside the unit.
    home: Option<Address>,
    /// Whether something else releases the local's value: the interpreter's frame, or the owner of the argument.
    borrowed: bool,
    /// Whether the local is a parameter that borrows its argument, and so is bound with no reference counting.
    is_lent: bool,
}

/// Where a unit keeps its locals, and which globals it holds in registers.
#[derive(Default)]
pub struct Variables {
    locals: Vec<Local>,
    cached: Vec<(GlobalId, Variable)>,
}

impl Translator<'_> {
    /// Gives each local that the unit uses a register or a home, and chooses the globals that get a register. `given`
    /// holds a function's arguments, or for a loop the address of the interpreter's locals.
    pub fn set_up_variables(&mut self, given: &[Value]) {
        let (function, typing) = (self.job.function, self.job.typing);
        let (Unit::Function(id) | Unit::Loop(id, _)) = self.job.unit;
        let is_loop = matches!(self.job.unit, Unit::Loop(..));
        let borrowed = if is_loop { self.job.context.program.function(id).locals.len() } else { 0 };
        let mut used = vec![false; function.locals.len()];
        let mut weights: HashMap<GlobalId, u64> = HashMap::new();
        for block in self.job.order.iter().map(|&id| function.block(id)) {
            for inst in &block.insts {
                match inst.op.place() {
                    Some(Place::Local(local)) => used[local.index()] = true,
                    _ if self.job.induction_variables.is_whole(inst.result) => {}
                    Some(Place::Global(global)) if block.depth > 0 && class_of(typing.of(inst.result)) == F64 => {
                        *weights.entry(global).or_default() += 1 << (3 * block.depth).min(40);
                    }
                    _ => {}
                }
            }
        }
        self.variables.locals = vec![Local::default(); used.len()];
        for position in (0..used.len()).filter(|&position| used[position]) {
            let argument = given.get(position).copied().filter(|_| !is_loop);
            let in_frame = (position < borrowed).then(|| Address::Register(given[0], 8 * position as i32));
            self.set_up_local(position, argument, in_frame);
        }
        let context = self.job.context;
        weights.retain(|&global, _| {
            let settled = !context.summary.global(global, context.now).meets(Kinds::UNTYPED);
            settled && !context.program.traits.reflects_anywhere && Special::at(global.index()).is_none()
        });
        let mut chosen: Vec<(GlobalId, u64)> = weights.into_iter().collect();
        chosen.sort_unstable_by_key(|&(global, weight)| (std::cmp::Reverse(weight), global));
        for (global, _) in chosen.into_iter().take(MOST_CACHED_GLOBALS) {
            self.variables.cached.push((global, self.builder.declare_var(F64)));
            self.refresh(Place::Global(global));
        }
    }

    fn may_be_bound_untyped(&self, position: usize) -> bool {
        let binds_untyped = |inst: &Inst| matches!(inst.op, Op::Bind(local, value) if local.index() == position && self.kinds(value).meets(Kinds::UNTYPED));
        self.job.order.iter().any(|&id| self.job.function.block(id).insts.iter().any(binds_untyped))
    }

    fn set_up_local(&mut self, position: usize, argument: Option<Value>, in_frame: Option<Address>) {
        let (kinds, first) = (self.job.typing.locals[position], self.job.function.locals[position].first_value());
        // A parameter cannot borrow an untyped argument, since settling the type through the parameter needs a
        // reference of its own.
        let is_lent = self.job.function.locals[position].may_borrow && !self.may_be_bound_untyped(position);
        let mut local = Local { register: None, home: in_frame, borrowed: in_frame.is_some() || is_lent, is_lent };
        if !kinds.meets(Kinds::HEAP) {
            let class = class_of(kinds);
            let value = match (in_frame, argument) {
                (Some(home), _) => self.load(class, home),
                (_, Some(argument)) => self.cast(argument, class),
                _ => self.constant(Val::from(first).word(), class),
            };
            let register = self.builder.declare_var(class);
            self.builder.def_var(register, value);
            local.register = Some((register, class));
        } else if in_frame.is_none() {
            let home = *local.home.insert(Address::Stack(emit::stack_words(&mut self.builder, 1), 0));
            self.put_constant(home, Val::from(first).word(), I64);
            if let Some(argument) = argument.filter(|_| is_lent) {
                self.put(home, argument);
            } else if let (Some(argument), Unit::Function(id)) = (argument, self.job.unit) {
                let new = self.job.context.summary.parameters[id.index()][position];
                self.assign(Assignment::new(home, argument, Kinds::UNSET, new));
            }
        }
        self.variables.locals[position] = local;
    }

    /// Puts the locals that are in registers back in the interpreter's frame.
    pub fn hand_back_locals(&mut self) {
        for local in self.variables.locals.clone() {
            if let Some(((register, _), home)) = local.register.zip(local.home) {
                let value = self.builder.use_var(register);
                self.put(home, value);
            }
        }
    }

    /// Releases the values of the locals that own theirs, by unsetting those locals.
    pub fn release_locals(&mut self) {
        for (position, local) in self.variables.locals.clone().into_iter().enumerate() {
            if let Some(home) = local.home.filter(|_| !local.borrowed) {
                let unset = self.constant(UNSET, I64);
                self.assign(Assignment::new(home, unset, self.job.typing.locals[position], Kinds::UNSET));
            }
        }
    }

    /// Gives each local its first value again, and reloads the globals that are in registers.
    pub fn reset_variables(&mut self) {
        for (position, local) in self.variables.locals.clone().into_iter().enumerate() {
            let first = Val::from(self.job.function.locals[position].first_value()).word();
            if let Some((register, class)) = local.register {
                let first = self.constant(first, class);
                self.builder.def_var(register, first);
            } else if let Some(home) = local.home {
                let (first, old) = (self.constant(first, I64), self.job.typing.locals[position]);
                self.assign(Assignment::new(home, first, if local.is_lent { Kinds::UNSET } else { old }, Kinds::UNSET));
            }
        }
        for (global, _) in self.variables.cached.clone() {
            self.refresh(Place::Global(global));
        }
    }

    /// Where the global at `index` lies in the instance.
    pub fn global_home(&self, index: usize) -> Address {
        self.runtime_field(instance::global_offset(index) as i32)
    }

    fn register(&self, place: Place) -> Option<(Variable, Type)> {
        match place {
            Place::Global(global) => {
                self.variables.cached.iter().find(|(known, _)| *known == global).map(|&(_, register)| (register, F64))
            }
            Place::Local(local) => self.variables.locals[local.index()].register,
            Place::Element(_) => None,
        }
    }

    /// The memory that holds a place's current value, or `None` if only a register holds the value.
    fn home(&self, place: Place) -> Option<Address> {
        match place {
            Place::Global(global) => Some(self.global_home(global.index())),
            Place::Local(LocalId(index)) => {
                Some(self.variables.locals[index as usize]).filter(|local| local.register.is_none())?.home
            }
            Place::Element(slot) => Some(Address::Register(self.value(slot), 0)),
        }
    }

    /// The address of a place that may hold text or an array, and so is in memory.
    pub fn slot(&mut self, place: Place) -> Value {
        let home = self.home(place).expect("a place that may point to memory has a home");
        self.address(home)
    }

    /// What `place` holds, unchecked: from its register if it has one, or else from memory as `class`.
    pub fn read(&mut self, place: Place, class: Type) -> Value {
        match (self.register(place), self.home(place)) {
            (Some((register, _)), _) => self.builder.use_var(register),
            (_, Some(home)) => self.load(class, home),
            (None, None) => unreachable!("every local that is used has been set up"),
        }
    }

    /// Reloads the register of a place that a builtin has written.
    pub fn refresh(&mut self, place: Place) {
        if let Some(((register, class), home)) = self.register(place).zip(self.home(place)) {
            let value = self.load(class, home);
            self.builder.def_var(register, value);
        }
    }

    /// Reloads the globals that `op` may have assigned.
    pub fn refresh_after(&mut self, op: &Op) {
        for position in 0..self.variables.cached.len() {
            let global = self.variables.cached[position].0;
            if self.job.context.summary.may_assign(op, global) {
                self.refresh(Place::Global(global));
            }
        }
    }

    /// The name of `place`, for a message.
    pub fn name(&mut self, place: Place) -> Value {
        self.constant_text(self.job.context.program.label_of(self.job.function, place))
    }

    fn call_on_place(&mut self, builtin: Builtin, place: Place, path: Frequency) -> Value {
        let operands = [self.slot(place), self.name(place)];
        self.call(builtin, Site::default(), &operands, path)
    }

    /// Whether `word` is neither untyped nor an array, pending or not.
    fn is_scalar(&mut self, word: Value) -> Value {
        let word = self.cast(word, I64);
        let (typed, above) =
            (self.test(IntCC::NotEqual, word, UNTYPED), self.ins().iadd_imm_s(word, (ARRAY as i64).wrapping_neg()));
        let no_array = self.test(IntCC::UnsignedGreaterThanOrEqual, above, FIRST_TEXT - ARRAY);
        self.ins().band(typed, no_array)
    }

    /// Reads `place` as a scalar. The code checks for an array only if inference says that the place may hold one.
    pub fn load_scalar(&mut self, inst: &Inst, place: Place) -> Value {
        if !self.job.typing.found_by(inst).meets(Kinds::ARRAY) {
            return self.read(place, self.class(inst.result));
        }
        let word = self.read(place, I64);
        let fine = self.is_scalar(word);
        self.either(fine, word, Frequency::Cold, |this, path| this.call_on_place(Builtin::AsScalar, place, path))
    }

    /// Reads `place` as an array. Any other value goes to the builtin, which makes an untyped place an array and fails
    /// on a scalar.
    pub fn load_array(&mut self, inst: &Inst, place: Place) -> Value {
        let word = self.read(place, I64);
        if self.job.typing.found_by(inst).within(Kinds::ARRAY) {
            return word;
        }
        let fine = self.test_tag(IntCC::Equal, word, ARRAY);
        self.either(fine, word, Frequency::Cold, |this, path| this.call_on_place(Builtin::AsArray, place, path))
    }

    /// Reads `place` as an argument. An untyped place is tied to the parameter, so that the callee can make it an
    /// array.
    pub fn share(&mut self, inst: &Inst, place: Place) -> Value {
        let word = self.read(place, self.class(inst.result));
        if !self.job.typing.found_by(inst).meets(Kinds::UNTYPED) {
            return word;
        }
        let typed = self.test(IntCC::NotEqual, word, UNTYPED);
        let fork = self.fork(self.builder.func.dfg.value_type(word), Frequency::Cold);
        self.require(typed, fork.slow);
        // If an earlier callee has turned a pending array into a real one, the builtin gives the place the array tag,
        // so that later callees take their fast paths.
        let is_pending = self.test_tag(IntCC::Equal, word, PENDING);
        self.when(is_pending, |this| {
            let object = this.target_of(word);
            let is_open = this.load(I8, object.plus(layout::ARRAY_USE));
            this.require(is_open, fork.slow);
        });
        self.join(fork, word, |this, path| this.call_on_place(Builtin::Share, place, path))
    }

    /// Translates a `Store` or a `Bind`, and for a `Bind` returns what the local then holds.
    pub fn store(&mut self, inst: &Inst, place: Place, temp: Temp) -> Value {
        let (old, new, mut value) = (self.job.typing.found_by(inst), self.kinds(temp), self.value(temp));
        self.update_induction_variable(place, temp);
        let is_lent = matches!(place, Place::Local(local) if self.variables.locals[local.index()].is_lent);
        if let Some(home) = self.home(place).filter(|_| is_lent) {
            self.put(home, value);
        } else if let Some(home) = self.home(place) {
            let is_store = matches!(inst.op, Op::Store(..));
            let checked =
                (is_store && (old.meets(Kinds::ARRAY) || matches!(place, Place::Element(_)))).then_some(place);
            let known = self.temps[temp.index()];
            let is_view = known.is_new_view || (known.text == Some(TextId::default()) && old.meets(Kinds::TEXT));
            let is_plain = new.meets(Kinds::HEAP) && !self.is_likely(temp, Kinds::HEAP);
            self.assign(Assignment { checked, is_view, is_plain, ..Assignment::new(home, value, old, new) });
            if new.meets(Kinds::HEAP) && (!is_store || self.register(place).is_some()) {
                value = self.load(I64, home);
            }
        }
        if let Some((register, class)) = self.register(place) {
            let held = self.cast(value, class);
            self.builder.def_var(register, held);
        }
        value
    }

    /// Translates a `Join`.
    pub fn join_text(&mut self, inst: &Inst, place: Place, site: Site, parts: &[Temp]) -> Value {
        if self.job.typing.found_by(inst).meets(Kinds::ARRAY) {
            self.load_scalar(inst, place);
        }
        let mut arguments = vec![self.slot(place)];
        arguments.extend(parts.iter().map(|&part| self.value(part)));
        let nothing = match *parts {
            [first, second] => self.join_character_or(place, [first, second], |this, path| {
                this.call(Builtin::JoinTwo, site, &arguments, path)
            }),
            _ => self.call(Builtin::Join, site, &arguments, Frequency::Common),
        };
        self.refresh(place);
        nothing
    }

    /// Translates a `Vacate`, unless the local never holds text.
    pub fn vacate(&mut self, inst: &Inst, place: Place) -> Option<Value> {
        self.job
            .typing
            .found_by(inst)
            .meets(Kinds::TEXT)
            .then(|| self.call_on_place(Builtin::Vacate, place, Frequency::Common))
    }
}
