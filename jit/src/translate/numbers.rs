//! Emits conversions to numbers and truth values, comparisons, and the arithmetic builtins.
//!
//! AWK's rules for these depend on the kinds of the operands, but most operands are plain numbers. Values are
//! NaN-boxed: every word that is not a number is a NaN when read as a double. So one floating-point test checks both
//! operands. For `x < y`, where either may be a number or a string:
//!
//! ```text
//! if neither word is a NaN:   compare the two doubles
//! else:                       call compare(<, x, y)
//! ```
//!
//! Input text caches its number once it has been parsed, and the fast paths read that cache. A number that is known to
//! be whole, such as a length, is also kept as an integer, so that using it as a subscript needs no conversion.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I16, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::analysis::induction::BITS_OF_A_COUNT;
use jitawk_ir::{Arithmetic, Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::string::SURE;
use jitawk_runtime::value::word::{FIRST_TAGGED, STRING, STRNUM, UNSET};
use jitawk_runtime::value::{Kinds, number};
use jitawk_vocabulary::Builtin;

use super::Translator;
use super::emit::{Address, Frequency};

const NUMERIC: Kinds = Kinds::NUMBER.or(Kinds::UNSET).or(Kinds::BOOL);

/// How often a value of these kinds is expected to take the slow path. Text is the only slow case that is also common.
fn path_for(kinds: Kinds) -> Frequency {
    if kinds.meets(Kinds::TEXT) { Frequency::Common } else { Frequency::Cold }
}

impl Translator<'_> {
    /// Whether neither word is a NaN. Every tagged word is a NaN, so both words are then numbers.
    fn is_ordered(&mut self, left: Value, right: Value) -> Value {
        self.ins().fcmp(FloatCC::Ordered, left, right)
    }

    /// The value of `temp`, if it is a numeric constant.
    pub fn constant_number(&self, temp: Temp) -> Option<f64> {
        self.temps[temp.index()].immediate?.as_number()
    }

    /// Returns the count `integer` as a double, and records the integer for `result`, so that later operations need not
    /// convert the double back.
    pub fn whole_number(&mut self, result: Temp, integer: Value) -> Value {
        self.temps[result.index()].integer = Some((integer, BITS_OF_A_COUNT));
        self.ins().fcvt_from_sint(F64, integer)
    }

    /// `temp` as an integer, with the most bits that its magnitude can need, if it is known to be whole.
    fn sized_integer(&mut self, temp: Temp) -> Option<(Value, u32)> {
        let constant = self.constant_number(temp).and_then(number::as_integer);
        let sized =
            |integer: i64| (self.constant(integer as u64, I64), u64::BITS - integer.unsigned_abs().leading_zeros());
        constant.map(sized).or(self.temps[temp.index()].integer)
    }

    fn known_integer(&mut self, temp: Temp) -> Option<Value> {
        self.sized_integer(temp).map(|(integer, _)| integer)
    }

    /// Repeats an operation on integers, if both operands are known to be whole and a double is sure to hold the result
    /// exactly. Returns the result, and the most bits that its magnitude can need.
    pub fn integer_arithmetic(&mut self, operator: Arithmetic, left: Temp, right: Temp) -> Option<(Value, u32)> {
        self.temps[left.index()].integer.or(self.temps[right.index()].integer)?;
        let ((left, left_bits), (right, right_bits)) = self.sized_integer(left).zip(self.sized_integer(right))?;
        let bits =
            if operator == Arithmetic::Multiply { left_bits + right_bits } else { left_bits.max(right_bits) + 1 };
        (bits <= f64::MANTISSA_DIGITS).then(|| match operator {
            Arithmetic::Add => (self.ins().iadd(left, right), bits),
            Arithmetic::Subtract => (self.ins().isub(left, right), bits),
            Arithmetic::Multiply => (self.ins().imul(left, right), bits),
        })
    }

    /// The number that is cached in the text at `header`. Branches to `otherwise` unless the whole text is known to be
    /// that number.
    fn remembered_number(&mut self, header: Address, otherwise: Block) -> Value {
        let flags = self.load(I16, header.plus(layout::TEXT_FLAGS));
        let is_sure = self.ins().band_imm_u(flags, i64::from(SURE));
        self.require(is_sure, otherwise);
        self.load(F64, header.plus(layout::TEXT_NUMBER))
    }

    /// Converts `temp`, which is not a plain number, by `builtin`. Input text whose number is cached needs no call.
    fn convert(&mut self, builtin: Builtin, temp: Temp, path: Frequency) -> Value {
        let by_builtin = |this: &mut Self, path| this.call_with(builtin, Site::default(), &[temp], path);
        if !self.is_likely(temp, Kinds::STRNUM) || std::mem::take(&mut self.temps[temp.index()].is_new_view) {
            return by_builtin(self, path);
        }
        let fork = self.fork(F64, path);
        let number = self.input_number(temp, fork.slow);
        self.join(fork, number, by_builtin)
    }

    /// The number that a comparison uses for `temp`, parsing its text if need be. Branches to `otherwise` if there is
    /// no such number.
    fn read_input(&mut self, temp: Temp, otherwise: Block) -> Value {
        let number = self.convert(Builtin::Comparable, temp, Frequency::Common);
        let is_number = self.is_ordered(number, number);
        self.require(is_number, otherwise);
        number
    }

    /// The cached number of `temp`. Branches to `otherwise` unless `temp` is input text that is already known to be a
    /// number.
    fn input_number(&mut self, temp: Temp, otherwise: Block) -> Value {
        if self.kinds(temp) != Kinds::STRNUM {
            let is_input = self.test_tag(IntCC::Equal, self.value(temp), STRNUM);
            self.require(is_input, otherwise);
        }
        let header = self.target_of(self.value(temp));
        self.remembered_number(header, otherwise)
    }

    /// The number in `temp`, truncated to an integer. A number that is too large saturates, and NaN gives 0.
    pub fn truncated(&mut self, temp: Temp) -> Value {
        self.known_integer(temp).unwrap_or_else(|| {
            let number = self.value_as(temp, F64);
            self.ins().fcvt_to_sint_sat(I64, number)
        })
    }

    /// `temp`, which may be any value, as an integer. Branches to `otherwise` unless the conversion is exact. 2^63
    /// gives `i64::MAX`.
    pub fn exact_integer(&mut self, temp: Temp, otherwise: Block) -> Value {
        self.known_integer(temp).unwrap_or_else(|| {
            let (number, integer) = (self.value_as(temp, F64), self.truncated(temp));
            let back = self.ins().fcvt_from_sint(F64, integer);
            let exact = self.ins().fcmp(FloatCC::Equal, number, back);
            self.require(exact, otherwise);
            integer
        })
    }

    /// `temp` as a double, with only the tests that its kinds call for.
    pub fn number_of(&mut self, temp: Temp) -> Value {
        let kinds = self.kinds(temp);
        if let Some(immediate) = self.temps[temp.index()].immediate {
            return self.constant(immediate.to_number().to_bits(), F64);
        }
        if kinds.within(Kinds::NUMBER) {
            return self.value_as(temp, F64);
        }
        if kinds.within(Kinds::STRING | Kinds::STRNUM) {
            return self.convert(Builtin::ParseNumber, temp, Frequency::Common);
        }
        if !kinds.meets(Kinds::NUMBER) {
            return self.convert(Builtin::ToNumber, temp, Frequency::Common);
        }
        let number = self.value_as(temp, F64);
        let plain = self.is_ordered(number, number);
        self.either(plain, number, path_for(kinds), |this, path| {
            if !kinds.within(Kinds::NUMBER | Kinds::UNSET) {
                return this.convert(Builtin::ToNumber, temp, path);
            }
            let (unset, zero) = (this.test_tag(IntCC::Equal, number, FIRST_TAGGED), this.constant(0, F64));
            this.ins().select(unset, zero, number)
        })
    }

    /// Whether `temp` is true as a condition. Numbers are tested inline.
    pub fn truth_of(&mut self, temp: Temp) -> Value {
        let kinds = self.kinds(temp);
        let by_builtin = |this: &mut Self, _| this.truth_of_other(temp);
        if let Some(integer) = self.known_integer(temp) {
            return self.test(IntCC::NotEqual, integer, 0);
        }
        if !kinds.meets(Kinds::NUMBER) {
            return by_builtin(self, Frequency::Common);
        }
        let number = if kinds.within(NUMERIC) { self.number_of(temp) } else { self.value_as(temp, F64) };
        let zero = self.constant(0, F64);
        let truth = self.ins().fcmp(FloatCC::NotEqual, number, zero);
        if kinds.within(NUMERIC) {
            return truth;
        }
        let plain = self.is_ordered(number, number);
        self.either(plain, truth, Frequency::Common, |this, path| {
            match this.is_likely(temp, Kinds::STRING | Kinds::UNSET) {
                true => by_builtin(this, path),
                false => this.call_with(Builtin::ToBool, Site::default(), &[temp], path),
            }
        })
    }

    /// Whether `temp`, which is usually not a number, is true. A string and an unset value are tested inline.
    fn truth_of_other(&mut self, temp: Temp) -> Value {
        let (kinds, fork) = (self.kinds(temp), self.fork(I8, Frequency::Common));
        let by_builtin = |this: &mut Self, path| this.call_with(Builtin::ToBool, Site::default(), &[temp], path);
        if kinds.meets(Kinds::UNSET) {
            let (is_set, next) = (self.test(IntCC::NotEqual, self.value(temp), UNSET), self.block_alike());
            self.ins().brif(is_set, next, &[], fork.join, &[is_set.into()]);
            self.enter(next);
        }
        if kinds != Kinds::STRING {
            let is_string = self.test_tag(IntCC::Equal, self.value(temp), STRING);
            self.require(is_string, fork.slow);
        }
        let header = self.target_of(self.value(temp));
        let len = self.load(I64, header.plus(layout::TEXT_LEN));
        let truth = self.test(IntCC::NotEqual, len, 0);
        self.join(fork, truth, by_builtin)
    }

    /// The number that a comparison uses for `temp`, or NaN if the `compare` builtin must decide.
    pub fn comparable(&mut self, temp: Temp) -> Value {
        let kinds = self.kinds(temp);
        let by_builtin = |this: &mut Self, path| this.convert(Builtin::Comparable, temp, path);
        if kinds.within(NUMERIC) {
            return self.number_of(temp);
        }
        if !kinds.meets(Kinds::NUMBER) {
            return by_builtin(self, Frequency::Common);
        }
        let number = self.value_as(temp, F64);
        if !self.is_likely(temp, Kinds::STRNUM) {
            return number;
        }
        let plain = self.is_ordered(number, number);
        self.either(plain, number, Frequency::Common, by_builtin)
    }

    /// Compares two scalars by AWK's rules. Equality of text has a fast path of its own.
    pub fn compare(&mut self, relation: Relation, left: Temp, right: Temp) -> Value {
        let always_text = [left, right].iter().any(|&side| self.kinds(side).within(Kinds::STRING | Kinds::REGEX));
        let is_mostly_text = [left, right].iter().any(|&side| !self.is_likely(side, NUMERIC | Kinds::STRNUM));
        let in_general = |this: &mut Self, _| this.compare_in_general(relation, left, right, is_mostly_text);
        let inline =
            relation.is_equality().then(|| self.text_equality(relation, [left, right], always_text, in_general));
        inline.flatten().unwrap_or_else(|| in_general(self, Frequency::Common))
    }

    fn compare_in_general(&mut self, relation: Relation, left: Temp, right: Temp, is_mostly_text: bool) -> Value {
        let (first, second) = (self.kinds(left), self.kinds(right));
        let by_builtin = |this: &mut Self, path| {
            let operands = [this.constant(relation as u64, I64), this.value(left), this.value(right)];
            this.call(Builtin::Compare, Site::default(), &operands, path)
        };
        let has_number = (first | second).meets(Kinds::NUMBER);
        if is_mostly_text || !(has_number || (first & second).meets(Kinds::STRNUM)) {
            return by_builtin(self, Frequency::Common);
        }
        let (on_floats, on_integers) = match relation {
            Relation::Less => (FloatCC::LessThan, IntCC::SignedLessThan),
            Relation::LessOrEqual => (FloatCC::LessThanOrEqual, IntCC::SignedLessThanOrEqual),
            Relation::Equal => (FloatCC::Equal, IntCC::Equal),
            Relation::NotEqual => (FloatCC::NotEqual, IntCC::NotEqual),
            Relation::GreaterOrEqual => (FloatCC::GreaterThanOrEqual, IntCC::SignedGreaterThanOrEqual),
            Relation::Greater => (FloatCC::GreaterThan, IntCC::SignedGreaterThan),
        };
        if !has_number {
            let fork = self.fork(I8, Frequency::Common);
            // A new view has no cached number. Parsing it is worthwhile only if the other side is a number, so the
            // other side is tested first.
            let is_new = [left, right].map(|side| self.temps[side.index()].is_new_view);
            let (left, right) = match is_new {
                [true, false] => {
                    let right = self.input_number(right, fork.slow);
                    (self.read_input(left, fork.slow), right)
                }
                [false, true] => (self.input_number(left, fork.slow), self.read_input(right, fork.slow)),
                _ => (self.input_number(left, fork.slow), self.input_number(right, fork.slow)),
            };
            let truth = self.ins().fcmp(on_floats, left, right);
            return self.join(fork, truth, by_builtin);
        }
        if let Some((left, right)) = self.known_integer(left).zip(self.known_integer(right)) {
            return self.ins().icmp(on_integers, left, right);
        }
        let (left, right) = (self.comparable(left), self.comparable(right));
        if (first | second).within(NUMERIC) {
            return self.ins().fcmp(on_floats, left, right);
        }
        let (fork, ordered) = (self.fork(I8, Frequency::Common), self.is_ordered(left, right));
        self.require(ordered, fork.slow);
        let truth = self.ins().fcmp(on_floats, left, right);
        self.join(fork, truth, by_builtin)
    }

    /// Emits inline code for a numeric builtin. Returns `None` if this call has no fast path.
    pub fn arithmetic_builtin(&mut self, result: Temp, builtin: Builtin, operands: &[Temp]) -> Option<Value> {
        let by_builtin = |this: &mut Self, path| this.call_with(builtin, Site::default(), operands, path);
        Some(match (builtin, operands) {
            (Builtin::Int, &[operand]) => {
                self.temps[result.index()].integer = self.temps[operand.index()].integer;
                let number = self.value_as(operand, F64);
                self.ins().trunc(number)
            }
            (Builtin::Abs, &[operand]) => {
                let number = self.value_as(operand, F64);
                self.ins().fabs(number)
            }
            (Builtin::Floor | Builtin::Ceil, &[operand]) => {
                let (number, zero) = (self.value_as(operand, F64), self.constant(0, F64));
                let whole = if builtin == Builtin::Floor { self.ins().floor(number) } else { self.ins().ceil(number) };
                self.ins().fadd(whole, zero)
            }
            (Builtin::Sqrt, &[operand]) => {
                let (number, zero) = (self.value_as(operand, F64), self.constant(0, F64));
                let (fine, root) =
                    (self.ins().fcmp(FloatCC::GreaterThanOrEqual, number, zero), self.ins().sqrt(number));
                self.either(fine, root, Frequency::Cold, by_builtin)
            }
            (Builtin::Power, &[base, exponent]) if self.constant_number(exponent) == Some(2.0) => {
                let base = self.value_as(base, F64);
                self.ins().fmul(base, base)
            }
            (Builtin::Divide, &[dividend, divisor]) => self.divide(dividend, divisor),
            (Builtin::Remainder, &[dividend, divisor]) => {
                let fork = self.fork(F64, Frequency::Cold);
                let remainder = self.remainder(dividend, divisor, fork.slow);
                self.join(fork, remainder, by_builtin)
            }
            (Builtin::And | Builtin::Or | Builtin::Xor | Builtin::Rshift, &[left, right]) => {
                let fork = self.fork(F64, Frequency::Cold);
                let left = self.integer_from(left, 0, 1 << 53, fork.slow);
                let right =
                    self.integer_from(right, 0, if builtin == Builtin::Rshift { 64 } else { 1 << 53 }, fork.slow);
                let bits = match builtin {
                    Builtin::And => self.ins().band(left, right),
                    Builtin::Or => self.ins().bor(left, right),
                    Builtin::Xor => self.ins().bxor(left, right),
                    _ => self.ins().ushr(left, right),
                };
                let number = self.ins().fcvt_from_sint(F64, bits);
                self.join(fork, number, by_builtin)
            }
            _ => return None,
        })
    }

    /// `temp` as an integer. Branches to `otherwise` unless it is a whole number in `least..limit`.
    pub fn integer_from(&mut self, temp: Temp, least: i64, limit: i64, otherwise: Block) -> Value {
        let integer = self.exact_integer(temp, otherwise);
        let above = self.ins().iadd_imm_s(integer, -least);
        let within = self.test(IntCC::UnsignedLessThan, above, (limit - least) as u64);
        self.require(within, otherwise);
        integer
    }

    /// `dividend % divisor`. Branches to `otherwise` unless the divisor is a positive integer, and both are below 2^62
    /// in size. The remainder of the dividend's whole part, plus its fraction, is exact.
    fn remainder(&mut self, dividend: Temp, divisor: Temp, otherwise: Block) -> Value {
        let (right, signed) = (self.integer_from(divisor, 1, 1 << 62, otherwise), self.value_as(dividend, F64));
        let (left, fraction) = match self.known_integer(dividend) {
            Some(integer) => (self.ins().iabs(integer), None),
            None => {
                let (size, limit) = (self.ins().fabs(signed), self.constant(((1u64 << 62) as f64).to_bits(), F64));
                let fits = self.ins().fcmp(FloatCC::LessThan, size, limit);
                self.require(fits, otherwise);
                let left = self.ins().fcvt_to_sint_sat(I64, size);
                let whole = self.ins().fcvt_from_sint(F64, left);
                (left, Some(self.ins().fsub(size, whole)))
            }
        };
        let remainder = self.ins().urem(left, right);
        let remainder = self.ins().fcvt_from_sint(F64, remainder);
        let remainder = fraction.map_or(remainder, |fraction| self.ins().fadd(remainder, fraction));
        self.ins().fcopysign(remainder, signed)
    }

    fn divide(&mut self, dividend: Temp, divisor: Temp) -> Value {
        let (left, right) = (self.value_as(dividend, F64), self.value_as(divisor, F64));
        match self.constant_number(divisor) {
            // The reciprocal of a power of two is exact, and multiplying is quicker.
            Some(constant) if constant.is_normal() && constant.to_bits() << 12 == 0 && constant.recip().is_normal() => {
                let reciprocal = self.constant(constant.recip().to_bits(), F64);
                return self.ins().fmul(left, reciprocal);
            }
            Some(constant) if constant != 0.0 => {}
            _ => {
                let zero = self.constant(0, F64);
                let fine = self.ins().fcmp(FloatCC::NotEqual, right, zero);
                self.require_or_fail(fine, Builtin::Divide, &[left, right]);
            }
        }
        self.ins().fdiv(left, right)
    }
}
