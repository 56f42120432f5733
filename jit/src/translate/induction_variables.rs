//! Keeps each [induction variable](jitawk_ir::analysis::induction) in a register as an integer.
//!
//! Using a double as a subscript or a position takes a conversion and a check. So each induction variable gets an
//! integer register besides its usual place:
//!
//! ```text
//! i++         add 1 to the integer register, and also store the double in the variable
//! a[i]        index with the integer register
//! x = i / 2   convert the integer register to a double
//! ```
//!
//! Stores still write the double, so other code finds the variable up to date, but no load has to wait for that store.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use jitawk_ir::analysis::induction::BITS_OF_A_COUNTER;
use jitawk_ir::{Inst, Op, Place, Temp};

use super::Translator;

impl Translator<'_> {
    /// Gives an integer register to each variable that the unit loads as an induction variable.
    pub fn set_up_induction_variables(&mut self) {
        let (function, order, induction_variables) = (self.job.function, self.job.order, self.job.induction_variables);
        for inst in order.iter().flat_map(|&id| &function.block(id).insts) {
            let Op::Load(place) = inst.op else { continue };
            if !induction_variables.is_whole(inst.result) || self.induction_variables.contains_key(&place) {
                continue;
            }
            let register = self.builder.declare_var(I64);
            self.induction_variables.insert(place, register);
            if induction_variables.is_whole_at(order[0], place) {
                let held = self.read(place, F64);
                let number = self.cast(held, F64);
                let integer = self.ins().fcvt_to_sint_sat(I64, number);
                self.builder.def_var(register, integer);
            }
        }
    }

    /// Translates a `Load` of an induction variable.
    pub fn load_induction_variable(&mut self, inst: &Inst, place: Place) -> Value {
        let integer = self.builder.use_var(self.induction_variables[&place]);
        self.temps[inst.result.index()].integer = Some((integer, BITS_OF_A_COUNTER));
        let number = self.ins().fcvt_from_sint(F64, integer);
        self.cast(number, self.class(inst.result))
    }

    /// Updates the integer register of `place`, if it has one, when a whole `value` is stored in `place`.
    pub fn update_induction_variable(&mut self, place: Place, value: Temp) {
        if let Some(&register) =
            self.induction_variables.get(&place).filter(|_| self.job.induction_variables.is_whole(value))
        {
            let integer = self.truncated(value);
            self.builder.def_var(register, integer);
        }
    }
}
