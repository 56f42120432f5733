//! The builtins that reduce an array to one value, such as `sum`, `median` and `join`.
//!
//! A value that is unset or empty is *missing*, as a null in JSON or a blank cell in a table is. All but `join` leave
//! missing values out, so the mean of 1, "" and 3 is 2, and `least = min(least, $1)` needs no first value. Elements are
//! taken in the order of an unsorted `for (k in a)`, so a sum has the same bits as such a loop would give.

use crate::instance::abi::Any;
use crate::operations::{comparison, numbers};
use crate::state::variables::Variables;
use crate::text::Relation;
use crate::value::bignum::Exact;
use crate::value::{Scratch, Str, Unpacked, Val, bignum};
use crate::{Result, Runtime, fatal};

fn is_missing(value: Val) -> bool {
    value == Val::UNSET || value.as_text().is_some_and(|text| text.is_empty())
}

/// The values of the array that `function` was given. A variable that has not been used counts as an empty array.
fn values<'a>(vars: &'a Variables, function: &str, array: Val<'a>) -> Result<impl Iterator<Item = Result<Val<'a>>>> {
    let elements = match array.unpack() {
        Unpacked::Array(array) => Some(array.read(&vars.arrays)),
        Unpacked::Untyped | Unpacked::Unset => None,
        _ => return Err(fatal!("`{function}` got a scalar where it takes an array")),
    };
    Ok(elements.into_iter().flat_map(|elements| elements.iter()).map(move |(_, value)| match value.unpack() {
        Unpacked::Array(_) => Err(fatal!("`{function}` got an array that has a subarray")),
        Unpacked::Untyped => Ok(Val::UNSET),
        _ => Ok(value),
    }))
}

/// The values that are not missing, as numbers.
fn numbers_of(rt: &mut Runtime, function: &str, array: Val) -> Result<Vec<f64>> {
    let mut all = Vec::new();
    for value in values(&rt.vars, function, array)? {
        let value = Some(value?).filter(|&value| !is_missing(value));
        all.extend(value.map(|value| numbers::number(&rt.vars, &rt.input, &mut rt.output, value)));
    }
    Ok(all)
}

/// The first value that no other beats by `relation`, among the elements of `first` or `first` itself, and `rest`.
#[inline(always)]
fn extreme<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    (function, relation): (&str, Relation),
    first: Val,
    rest: &[Val],
) -> Result<Val<'a>> {
    let (vars, mut best) = (&rt.vars, Val::UNSET);
    let mut beats = |value: Val, best: Val| match () {
        () if is_missing(value) || best == Val::UNSET => !is_missing(value),
        () if vars.notation.is_big() && value.numeric(&vars.notation).and(best.numeric(&vars.notation)).is_some() => {
            relation.holds(bignum::order(value, best, &vars.notation))
        }
        () => comparison::compare(vars, &rt.input, &mut rt.output, relation, value, best),
    };
    if first.is_scalar() {
        best = if beats(first, best) { first } else { best };
    } else {
        for value in values(vars, function, first)? {
            let value = value?;
            best = if beats(value, best) { value } else { best };
        }
    }
    Ok(scratch.keep(rest.iter().fold(best, |best, &value| if beats(value, best) { value } else { best })))
}

/// `min(value, ...)` or `min(array)`. Values are compared as `<` compares them, and the least is returned as it is.
pub fn min<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, Any(first): Any, rest: &[Val]) -> Result<Val<'a>> {
    extreme(rt, scratch, ("min", Relation::Less), first, rest)
}

/// `max(value, ...)` or `max(array)`.
pub fn max<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, Any(first): Any, rest: &[Val]) -> Result<Val<'a>> {
    extreme(rt, scratch, ("max", Relation::Greater), first, rest)
}

fn total(numbers: &[f64]) -> f64 {
    numbers.iter().fold(0.0, |total, number| total + number)
}

/// `sum(array)`. Under `--bignum` it adds as `+` does.
pub fn sum<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, Any(array): Any) -> Result<Val<'a>> {
    let in_doubles = total(&numbers_of(rt, "sum", array)?);
    let notation = &rt.vars.notation;
    if !notation.is_big() {
        return Ok(in_doubles.into());
    }
    let add = |total: Exact, value: Val| {
        Some(total.plus(&Exact::from_value(value, notation)?, notation.precision_or_default()))
    };
    let exact = values(&rt.vars, "sum", array)?.flatten().try_fold(Exact::integer(0), add);
    Ok(exact.map_or(in_doubles.into(), |exact| exact.to_value(scratch)))
}

/// `mean(array)`, which is unset if there are no numbers.
pub fn mean(rt: &mut Runtime, Any(array): Any) -> Result<Val<'static>> {
    let all = numbers_of(rt, "mean", array)?;
    Ok(if all.is_empty() { Val::UNSET } else { Val::number(total(&all) / all.len() as f64) })
}

/// `stddev(array)`: the standard deviation of a sample, which is unset for fewer than two numbers.
pub fn stddev(rt: &mut Runtime, Any(array): Any) -> Result<Val<'static>> {
    let all = numbers_of(rt, "stddev", array)?;
    let (count, mean) = (all.len() as f64, total(&all) / all.len() as f64);
    let squares: f64 = all.iter().map(|number| (number - mean) * (number - mean)).sum();
    Ok(if count < 2.0 { Val::UNSET } else { Val::number((squares / (count - 1.0)).sqrt()) })
}

/// The number that lies this percentage of the way through `all` in sorted order, interpolated between its neighbours.
fn interpolated(mut all: Vec<f64>, percent: f64) -> Val<'static> {
    let Some(last) = all.len().checked_sub(1) else { return Val::UNSET };
    if let Some(&nan) = all.iter().find(|number| number.is_nan()) {
        return Val::number(nan);
    }
    let rank = percent * last as f64 / 100.0;
    let (_, &mut below, greater) = all.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let above = greater.iter().copied().reduce(f64::min).filter(|&above| rank.fract() > 0.0 && above != below);
    Val::number(above.map_or(below, |above| below + (above - below) * rank.fract()))
}

/// `median(array)`.
pub fn median(rt: &mut Runtime, Any(array): Any) -> Result<Val<'static>> {
    Ok(interpolated(numbers_of(rt, "median", array)?, 50.0))
}

/// `percentile(array, percent)`.
pub fn percentile(rt: &mut Runtime, Any(array): Any, percent: f64) -> Result<Val<'static>> {
    if !(0.0..=100.0).contains(&percent) {
        return Err(fatal!("`percentile` takes a percentage from 0 to 100, not {percent}"));
    }
    Ok(interpolated(numbers_of(rt, "percentile", array)?, percent))
}

/// `join(array, separator)`, with a space as the default separator.
pub fn join<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    Any(array): Any,
    separator: Option<Str>,
) -> Result<Str<'a>> {
    let (out, mut room) = (scratch.start(), Scratch::default());
    for (position, value) in values(&rt.vars, "join", array)?.enumerate() {
        if position > 0 {
            out.extend(separator.as_deref().unwrap_or(b" "));
        }
        out.extend(&rt.vars.to_text(value?, &mut room));
    }
    Ok(scratch.finish(false))
}
