//! The storage of one interpreted call.
//!
//! Invariant: each temporary holds a word of its type, and is good whenever it is read. The IR's
//! verifier checks both, which is what makes the conversions here sound.

use jitawk_ir::{Function, Place, Site, Temp};
use jitawk_runtime::instance::builtins::abi::MAX_PARAMETERS;
use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::value::word::{ABSENT, Raw};
use jitawk_runtime::value::{Slot, Val, Value};
use jitawk_runtime::{Result, Runtime};

/// The locals and temporaries of one call.
#[derive(Default)]
pub struct Frame {
    pub(super) locals: Vec<Value>,
    temps: Vec<u64>,
    /// The arguments of the call being made.
    list: Vec<u64>,
}

impl Frame {
    pub(super) fn enter(&mut self, function: &Function, arguments: &[Val]) {
        let given = &arguments[..arguments.len().min(function.parameters)];
        self.locals.extend(given.iter().copied().map(Value::new));
        self.locals.extend(function.locals[given.len()..].iter().map(|local| Value::new(local.first_value().value())));
        if self.temps.len() < function.types.len() {
            self.temps.resize(function.types.len(), 0);
        }
    }

    #[inline]
    pub(super) fn set(&mut self, temp: Temp, word: u64) {
        self.temps[temp.index()] = word;
    }

    #[inline]
    pub(super) fn word(&self, temp: Temp) -> u64 {
        self.temps[temp.index()]
    }

    #[inline]
    pub(super) fn number(&self, temp: Temp) -> f64 {
        f64::from_bits(self.word(temp))
    }

    #[inline]
    pub(super) fn value<'a>(&self, temp: Temp) -> Val<'a> {
        // SAFETY: by the invariant.
        unsafe { Val::from_word(self.word(temp)) }
    }

    pub(super) fn values(&mut self, temps: &[Temp]) -> &[Val<'_>] {
        self.list.clear();
        self.list.extend(temps.iter().map(|temp| self.temps[temp.index()]));
        // SAFETY: by the invariant each word is a value, and a `Val` is nothing but its word.
        unsafe { std::slice::from_raw_parts(self.list.as_ptr().cast(), self.list.len()) }
    }

    #[inline]
    pub(super) fn slot<'a>(&'a mut self, rt: &'a mut Runtime, place: Place) -> Slot<'a> {
        match place {
            Place::Global(global) => Slot::from(&mut rt.globals[global.index()]),
            Place::Local(local) => Slot::from(&mut self.locals[local.index()]),
            // SAFETY: by the invariant.
            Place::Element(slot) => unsafe { Slot::from_word(self.word(slot)) },
        }
    }

    /// Calls a builtin whose first operands are the words `leading`, and the rest `operands`.
    #[inline]
    pub(super) fn call_builtin(
        &mut self,
        rt: &mut Runtime,
        builtin: Builtin,
        site: Site,
        mut leading: &[u64],
        mut operands: &[Temp],
    ) -> Result<u64> {
        let signature = builtin.signature();
        let mut words = [ABSENT; MAX_PARAMETERS];
        for (word, parameter) in words.iter_mut().zip(signature.parameters) {
            if parameter.of == Type::Scratch {
                *word = rt.sites.address(site.index());
            } else if parameter.is_list() {
                self.list.clear();
                self.list.push(operands.len() as u64);
                self.list.extend(operands.iter().map(|temp| self.temps[temp.index()]));
                *word = self.list.as_ptr().expose_provenance() as u64;
            } else if let Some(&given) = leading.split_off_first() {
                *word = given;
            } else if let Some(&operand) = operands.split_off_first() {
                *word = self.word(operand);
            }
        }
        // SAFETY: by the invariant each operand has its parameter's type, and only optional ones are left out.
        let result = unsafe { (signature.interpreted)(rt, &words) };
        rt.check().map(|()| result)
    }
}
