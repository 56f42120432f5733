//! Keeps each counter in a register as an integer. Stores still write the double, but no load waits for that.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use jitawk_ir::analysis::induction::BITS_OF_A_COUNTER;
use jitawk_ir::{Inst, Op, Place, Temp};

use super::Translator;

impl Translator<'_> {
    /// Gives a register to each variable that the unit loads as a counter.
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

    /// Translates a `Load` that gives a counter's value.
    pub fn load_induction_variable(&mut self, inst: &Inst, place: Place) -> Value {
        let integer = self.builder.use_var(self.induction_variables[&place]);
        self.temps[inst.result.index()].integer = Some((integer, BITS_OF_A_COUNTER));
        let number = self.ins().fcvt_from_sint(F64, integer);
        self.cast(number, self.class(inst.result))
    }

    /// Follows the storing of `value` in `place`.
    pub fn update_induction_variable(&mut self, place: Place, value: Temp) {
        if let Some(&register) =
            self.induction_variables.get(&place).filter(|_| self.job.induction_variables.is_whole(value))
        {
            let integer = self.truncated(value);
            self.builder.def_var(register, integer);
        }
    }
}
