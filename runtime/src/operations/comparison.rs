//! Evaluates the program's comparisons, and warns of operands that are probably misread.

use std::cmp::Ordering;

use super::numbers;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::state::variables::compare::as_numbers;
use crate::text::Relation;
use crate::value::{Str, TextKind, Val, number};

/// Whether `text` plainly is not a number. The caller must rule out `--posix`, under which input that starts with a
/// letter can be a number.
#[inline(always)]
fn is_word(text: Str) -> bool {
    text.kind() != TextKind::Strnum || text.first().is_some_and(|&first| first > b'9')
}

/// The warning for a comparison that fails only because of a carriage return.
pub const TRAILING_RETURN: &str = "a comparison fails only because the input's lines end in CRLF; give -v RS='\\r?\\n', or --csv or --header for a table";

/// Whether one of the two values is input that would equal the other, but for a carriage return at its end.
pub fn differ_by_return(left: Val, right: Val) -> bool {
    let is_longer =
        |input: Str, other: Str| input.kind() == TextKind::Strnum && input.strip_suffix(b"\r") == Some(&other);
    left.as_text().zip(right.as_text()).is_some_and(|(left, right)| is_longer(left, right) || is_longer(right, left))
}

/// A comparison in the program: [`Variables::relate`], with a warning if a cell of a table only seems to be a number.
#[inline(always)]
pub fn compare(
    vars: &Variables,
    input: &Input,
    output: &mut Output,
    relation: Relation,
    left: Val,
    right: Val,
) -> bool {
    match order_quickly(vars, output, left, right) {
        Some(order) => relation.holds(Some(order)),
        None => compare_any(vars, input, output, relation, left, right),
    }
}

#[inline(never)]
fn compare_any(
    vars: &Variables,
    input: &Input,
    output: &mut Output,
    relation: Relation,
    left: Val,
    right: Val,
) -> bool {
    numbers::check_comparison(vars, input, output, relation, left, right);
    if vars.notation.keeps_long_integers
        && let Some(order) = order_long_integers(vars, output, left, right)
    {
        return relation.holds(Some(order));
    }
    vars.relate(relation, left, right)
}

/// Orders two integers that round to the same double, such as the ids 9007199254740992 and 9007199254740993, by their
/// digits. If one side is a double already, its digits are gone: a mismatch then gives a warning and `None`.
#[inline]
fn order_long_integers(vars: &Variables, output: &mut Output, left: Val, right: Val) -> Option<Ordering> {
    as_numbers(left, right, &vars.notation)
        .filter(|(left, right)| left == right && left.abs() >= number::EXACT_LIMIT)?;
    let exact = |value: Val| match value.as_text() {
        Some(text) => str::from_utf8(text.trim_ascii()).ok()?.parse::<i128>().ok(),
        None => value.as_number().map(|number| number as i128),
    };
    let (first, second) = exact(left).zip(exact(right))?;
    if first != second && (left.as_text().is_none() || right.as_text().is_none()) {
        let input = if left.as_text().is_some() { first } else { second };
        let message = format!(
            "{input} compares equal to a number that may differ from it, since numbers above 2^53 lose digits; \
             compare it with a string in quotes, or give --bignum"
        );
        output.warn_of_data(Topic::LongIntegers, message);
        return None;
    }
    Some(first.cmp(&second))
}

/// The fast path: how `left` compares with `right`, if they plainly compare as bytes, no warning is possible, and the
/// answer can be found without a call.
#[inline(always)]
fn order_quickly(vars: &Variables, output: &Output, left: Val, right: Val) -> Option<Ordering> {
    let [left, right] = [left, right].map(|value| value.as_text().or((value == Val::UNSET).then(Str::missing_field)));
    let (left, right) = left.zip(right)?;
    let is_special = vars.settings.ignore_case | vars.dialect.posix | output.watches_numbers();
    if is_special || !(is_word(left) || is_word(right)) {
        return None;
    }
    left.padded().order_quickly(right.padded())
}

/// Warns if a test for equality fails only because of a carriage return. Only the interpreter calls this, which is
/// enough to tell a user at a terminal of CRLF, and costs machine code nothing.
#[inline]
pub fn check_equality(output: &mut Output, left: Val, right: Val) {
    if output.warnings.watches_returns && differ_by_return(left, right) {
        output.warnings.watches_returns = false;
        output.warn_of_data(Topic::Other(TRAILING_RETURN.to_owned()), TRAILING_RETURN);
    }
}
