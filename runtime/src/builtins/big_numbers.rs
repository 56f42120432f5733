//! The builtins that stand in for arithmetic under `--bignum`.

use dashu_float::round::Rounded;
use dashu_float::round::mode::Zero;
use dashu_float::{Context, Repr};
use dashu_int::IBig;
use dashu_int::ops::Abs;
use jitawk_vocabulary::Builtin;

use super::{dynamic, math};
use crate::operations::numbers;
use crate::text::Relation;
use crate::value::bignum::{Exact, MAX_BITS, text};
use crate::value::number::precision::{Precision, Rounding};
use crate::value::{Scratch, Str, Val, Value, bignum, number};
use crate::{Result, Runtime, Stop, fatal};

/// Guard bits: how many bits beyond `PREC` `dashu_float` computes, so that its result can be rounded once more.
const GUARD: usize = 64;

fn too_large() -> Stop {
    fatal!("an integer may have {MAX_BITS} bits at most")
}

/// The result of a `function` of the `dashu_float` library at this precision, or `None` if the result is not finite.
///
/// The library computes more and more bits until it knows which way to round. For a result that is exact it would never
/// know, unless the result is 0 or 1, so such a case must not get here.
fn by_library(
    operands: &[Exact],
    precision: Precision,
    function: impl FnOnce(Context<Zero>, &[Repr<2>]) -> dashu_float::FpResult<dashu_float::FBig<Zero, 2>>,
) -> Option<Exact> {
    let operands: Vec<Repr<2>> =
        operands.iter().map(|operand| Repr::new(operand.mantissa.clone(), operand.exponent)).collect();
    let bits = precision.bits + GUARD;
    let result = function(Context::new(bits), &operands).ok()?;
    let is_exact = matches!(result, Rounded::Exact(_));
    let (mantissa, exponent) = Some(result.value().into_repr()).filter(Repr::is_finite)?.into_parts();
    let cut = Exact::float(mantissa, exponent);
    let spare = bits.saturating_sub(cut.bits());
    Some(Exact::inexact(cut.mantissa << spare, is_exact, cut.exponent - spare as isize, precision))
}

/// Rewrites a power to have a whole exponent, as `9 ^ 1.5` to `3 ^ 3`, if the root that this takes is exact.
fn without_root(base: &Exact, exponent: &Exact) -> Option<(Exact, Exact)> {
    let mut root = base.clone();
    for _ in exponent.exponent..0 {
        root = root.exact_square_root()?;
    }
    Some((root, Exact::float(exponent.mantissa.clone(), 0)))
}

/// `base ^ exponent`, or `None` if the result is not finite. Exact results are computed here, and not by the library.
fn power(base: &Exact, exponent: &Exact, precision: Precision) -> Result<Option<Exact>> {
    let count = (exponent.is_whole() && exponent.magnitude() < 62)
        .then(|| i64::try_from(exponent.truncated().mantissa).ok())
        .flatten();
    let is_integer = base.is_integer && exponent.is_integer && !exponent.is_negative();
    let is_odd = exponent.exponent == 0 && exponent.mantissa.trailing_zeros() == Some(0);
    let with_sign = |size: Exact| if base.is_negative() && is_odd { size.negated() } else { size };
    let size = Exact::float((&base.mantissa).abs(), base.exponent);
    let bits = |base: &Exact| count.map(|count| (count.unsigned_abs() as usize).saturating_mul(base.bits() - 1));
    Ok(match count {
        _ if exponent.is_zero() => Some(Exact { is_integer, ..Exact::integer(1) }),
        _ if base.is_zero() => (!exponent.is_negative()).then(|| base.clone()),
        _ if base.is_negative() && !exponent.is_whole() => None,
        _ if size.bits() == 1 && size.exponent == 0 => Some(with_sign(Exact { is_integer, ..size })),
        _ if is_integer && bits(base).is_none_or(|bits| bits > MAX_BITS) => return Err(too_large()),
        Some(count) if is_integer => Some(Exact::integer(base.mantissa.pow(count as usize))),
        // A power that is exact has no more bits than the library would compute.
        Some(count) if bits(&size) < Some(MAX_BITS / 256 + 2 * precision.bits) && count.unsigned_abs() < 1 << 31 => {
            let times = count.unsigned_abs() as usize;
            let exact = with_sign(Exact::float(size.mantissa.pow(times), size.exponent * times as isize));
            Some(if count < 0 {
                Exact::float(IBig::ONE, 0).divided(&exact, precision)
            } else {
                exact.rounded(precision)
            })
        }
        // So large a power of two is out of range.
        _ if exponent.is_whole() && size.bits() == 1 => {
            let grows = (size.exponent > 0) != exponent.is_negative();
            Some(with_sign(Exact::float(IBig::ONE, if grows { 2 } else { -2 } * MAX_BITS as isize)))
        }
        _ if !exponent.is_whole()
            && let Some((root, whole)) = without_root(&size, exponent) =>
        {
            power(&root, &whole, precision)?
        }
        _ => {
            let signed = |context: Context<Zero>, x: &[Repr<2>]| {
                context
                    .powf(&x[0], &x[1], None)
                    .map(|size| size.map(|size| if base.is_negative() && is_odd { -size } else { size }))
            };
            by_library(&[size, exponent.clone()], precision, signed)
        }
    })
}

/// MPFR's NaN has no sign until it is negated.
fn unsigned_nan(number: f64) -> Val<'static> {
    Val::number(if number.is_nan() { f64::NAN } else { number })
}

/// The fast path of [`arithmetic`], for integers whose result is an integer too, and which all fit in 128 bits.
#[inline(always)]
fn small_arithmetic(operator: u8, left: i128, right: i128) -> Option<i128> {
    // A division is much quicker in 64 bits.
    let narrow = i64::try_from(left).ok().zip(i64::try_from(right).ok());
    let remainder =
        || narrow.and_then(|(left, right)| left.checked_rem(right).map(i128::from)).or_else(|| left.checked_rem(right));
    match operator {
        b'+' => left.checked_add(right),
        b'-' => left.checked_sub(right),
        b'*' => left.checked_mul(right),
        b'%' => remainder(),
        b'/' => (remainder()? == 0).then(|| left / right),
        _ => None,
    }
}

/// A binary arithmetic operation. `operator` is the byte that spells it, such as `b'+'`.
pub fn arithmetic<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    operator: usize,
    left: Val,
    right: Val,
) -> Result<Val<'a>> {
    let small = bignum::small_integer(left).zip(bignum::small_integer(right));
    match small.and_then(|(left, right)| small_arithmetic(operator as u8, left, right)) {
        Some(result) => Ok(bignum::of_small_integer(result, scratch)),
        None => any_arithmetic(rt, scratch, operator, left, right),
    }
}

#[inline(never)]
fn any_arithmetic<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    operator: usize,
    left: Val,
    right: Val,
) -> Result<Val<'a>> {
    numbers::check_numbers(&rt.vars, &rt.input, &mut rt.output, &[left, right]);
    let (operator, precision, operands) = (
        operator as u8,
        rt.vars.notation.precision_or_default(),
        Exact::from_value(left, &rt.vars.notation).zip(Exact::from_value(right, &rt.vars.notation)),
    );
    let exact = match (operator, &operands) {
        (_, None) => None,
        (b'/' | b'%', Some((_, right))) if right.is_zero() => None,
        (b'*', Some((left, right))) if left.bits() + right.bits() > MAX_BITS => return Err(too_large()),
        (b'+', Some((left, right))) => Some(left.plus(right, precision)),
        (b'-', Some((left, right))) => Some(left.plus(&right.negated(), precision)),
        (b'*', Some((left, right))) => Some(left.times(right, precision)),
        (b'/', Some((left, right))) => Some(left.divided(right, precision)),
        (b'%', Some((left, right))) => Some(left.remainder(right, precision)),
        (_, Some((left, right))) => power(left, right, precision)?,
    };
    if let Some(exact) = exact {
        return Ok(exact.to_value(scratch));
    }
    // Infinities, NaNs and division by zero behave as they do with doubles.
    let (left, right) = (left.to_number(&rt.vars.notation), right.to_number(&rt.vars.notation));
    Ok(unsigned_nan(match operator {
        b'+' => left + right,
        b'-' => left - right,
        b'*' => left * right,
        b'/' => math::divide(rt, left, right)?,
        b'%' => math::remainder(rt, left, right)?,
        _ => number::power(left, right),
    }))
}

/// Unary plus, or minus.
pub fn sign<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, negate: bool, value: Val) -> Val<'a> {
    numbers::check_numbers(&rt.vars, &rt.input, &mut rt.output, &[value]);
    match Exact::from_value(value, &rt.vars.notation).filter(|exact| !exact.is_zero() || (!negate && !exact.is_integer))
    {
        Some(exact) => if negate { exact.negated() } else { exact }.to_value(scratch),
        None => {
            Val::number(if negate { -value.to_number(&rt.vars.notation) } else { value.to_number(&rt.vars.notation) })
        }
    }
}

/// A numeric constant of the program, parsed from the text as `written`. The fallback is `double`, the lexer's value.
pub fn constant<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, written: Str, double: f64) -> Val<'a> {
    let fixed = rt.vars.big_numbers.of_constants;
    if scratch.source.get() == Val::UNSET || fixed.is_none() {
        let exact =
            text::parse(&written, true, fixed.unwrap_or(rt.vars.notation.precision_or_default()), &rt.vars.notation);
        scratch.source = Value::new(exact.map_or(double.into(), |exact| exact.to_value(scratch)));
    }
    scratch.source.get()
}

/// The value of `NR` or `FNR` as a big integer. `special` is the variable's index among the globals.
pub fn counter<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, special: usize) -> Val<'a> {
    let count = IBig::from(rt.vars.globals[special].get().to_number(&rt.vars.notation) as i64);
    Exact::integer(&rt.vars.big_numbers.counter_bases[special] + count).to_value(scratch)
}

/// Compares two values, exactly if both are numeric. `relation` is an index in [`Relation::ALL`].
pub fn compare(rt: &mut Runtime, relation: usize, left: Val, right: Val) -> bool {
    if let Some((left, right)) = left.as_number().zip(right.as_number()) {
        return Relation::ALL[relation].holds(left.partial_cmp(&right));
    }
    numbers::check_comparison(&rt.vars, &rt.input, &mut rt.output, Relation::ALL[relation], left, right);
    match left.numeric(&rt.vars.notation).and(right.numeric(&rt.vars.notation)) {
        Some(_) => Relation::ALL[relation].holds(bignum::order(left, right, &rt.vars.notation)),
        None => rt.vars.relate(Relation::ALL[relation], left, right),
    }
}

/// Whether [`function`] stands in for `builtin`.
pub fn has_big_form(builtin: Builtin) -> bool {
    use Builtin::*;
    matches!(builtin, Int | Abs | Floor | Ceil | Round | Sqrt | Exp | Log | Sin | Cos | Atan2)
        || matches!(builtin, And | Or | Xor | Compl | Lshift | Rshift | Strtonum)
}

/// `value` to this many decimal places, with halves going away from zero.
fn rounded_to(value: &Exact, places: isize, precision: Precision) -> Exact {
    // Rounding at a place beyond all the bits of the number gives the same result as at the last such place.
    let places = places.clamp(-value.magnitude().max(0) - 1, (-value.exponent).max(0));
    let tenths = value.scaled(places + 1, Rounding::TowardZero);
    let (whole, scale) = ((&tenths + 5 * tenths.signum()) / IBig::from(10), IBig::from(10).pow(places.unsigned_abs()));
    if places > 0 {
        Exact::float(whole, 0).divided(&Exact::integer(scale), precision)
    } else {
        Exact::integer(whole * scale)
    }
}

fn bitwise(builtin: Builtin, operands: &[Exact]) -> Result<Option<Exact>> {
    if operands.iter().any(Exact::is_negative) {
        return Ok(None);
    }
    let mut integers = operands.iter().map(|operand| operand.truncated().mantissa);
    let first = integers.next().unwrap_or_default();
    let count = |count: IBig| usize::try_from(count).unwrap_or(usize::MAX);
    let all = integers.try_fold(first, |all, next| match builtin {
        Builtin::And => Ok(all & next),
        Builtin::Or => Ok(all | next),
        Builtin::Xor => Ok(all ^ next),
        Builtin::Rshift => Ok(all >> count(next)),
        _ => Some(count(next)).filter(|&count| count <= MAX_BITS).map(|count| all << count).ok_or_else(too_large),
    })?;
    Ok(Some(Exact::integer(if builtin == Builtin::Compl { !all } else { all })))
}

/// Calls the arbitrary-precision form of a numeric builtin. `builtin` is an index in [`Builtin::ALL`].
pub fn function<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, builtin: usize, arguments: &[Val]) -> Result<Val<'a>> {
    let builtin = Builtin::ALL[builtin];
    if builtin != Builtin::Strtonum {
        numbers::check_numbers(&rt.vars, &rt.input, &mut rt.output, arguments);
    }
    let operands: Option<Vec<Exact>> =
        arguments.iter().map(|&argument| Exact::from_value(argument, &rt.vars.notation)).collect();
    // As in gawk, a function of an integer is computed with at least as many bits as the integer has, and at least 64.
    let mut own = rt.vars.notation.precision_or_default();
    if let Some([only]) = operands.as_deref().filter(|all| all[0].is_integer) {
        own.bits = own.bits.max(64).max(Exact::float(only.mantissa.clone(), 0).bits());
    }
    let exact = match (builtin, operands.as_deref()) {
        (Builtin::Strtonum, _)
            if let Some(written) =
                arguments[0].as_text().filter(|_| arguments[0].numeric(&rt.vars.notation).is_none()) =>
        {
            text::parse(&written, true, rt.vars.notation.precision_or_default(), &rt.vars.notation)
        }
        (_, None) => None,
        (Builtin::Strtonum, Some([x])) => Some(x.clone()),
        (Builtin::Int, Some([x])) => Some(x.truncated()),
        (Builtin::Abs, Some([x])) => Some(if x.is_negative() { x.negated() } else { x.clone() }),
        (Builtin::Floor, Some([x])) => Some(Exact::integer(x.scaled(0, Rounding::Down))),
        (Builtin::Ceil, Some([x])) => Some(Exact::integer(x.scaled(0, Rounding::Up))),
        (Builtin::Round, Some([x, places @ ..])) => {
            Some(rounded_to(x, places.first().map_or(0, |places| places.to_f64() as isize), own))
        }
        (Builtin::Sqrt | Builtin::Log, Some([x])) if x.is_negative() || x.is_zero() => None,
        (Builtin::Sqrt, Some([x])) => Some(x.square_root(own)),
        (Builtin::Exp, Some([x])) if x.magnitude() > 30 => None,
        (Builtin::Sin, Some([x])) if x.is_zero() => None,
        (Builtin::Exp, Some(all)) => by_library(all, own, |context, x| context.exp(&x[0], None)),
        (Builtin::Log, Some(all)) => by_library(all, own, |context, x| context.ln(&x[0], None)),
        (Builtin::Sin, Some(all)) => by_library(all, own, |context, x| context.sin(&x[0], None)),
        (Builtin::Cos, Some(all)) => by_library(all, own, |context, x| context.cos(&x[0], None)),
        // On the axis, the signs of zeros choose among 0, pi and -pi.
        (Builtin::Atan2, Some([y, _])) if y.is_zero() => {
            let angle = arguments[0].to_number(&rt.vars.notation).atan2(arguments[1].to_number(&rt.vars.notation));
            let pi = (angle != 0.0)
                .then(|| {
                    by_library(
                        &[Exact::integer(0), Exact::integer(-1)],
                        rt.vars.notation.precision_or_default(),
                        |context, x| context.atan2(&x[0], &x[1], None),
                    )
                })
                .flatten();
            pi.map(|pi| if angle < 0.0 { pi.negated() } else { pi })
        }
        (Builtin::Atan2, Some(all)) => {
            by_library(all, rt.vars.notation.precision_or_default(), |context, x| context.atan2(&x[0], &x[1], None))
        }
        (_, Some(all)) => bitwise(builtin, all)?,
    };
    match exact {
        Some(exact) => Ok(exact.to_value(scratch)),
        // The ordinary builtin deals with the special values, the warnings and the errors.
        None => dynamic::call_builtin(rt, builtin, arguments)
            .map(|result| unsigned_nan(result.get().to_number(&rt.vars.notation))),
    }
}
