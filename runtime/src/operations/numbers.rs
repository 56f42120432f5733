//! Converts the program's values to numbers, and warns of a table's cell such as `1,200.50` or `$5` that is misread.
//!
//! AWK reads as much of a text as looks like a number, so those two cells silently count as 1 and 0. The conversion
//! finds out anyway whether the whole text was a number, so the check costs a clean file nothing.

use crate::error::{lossy, show};
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::log::Message;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::text::Relation;
use crate::text::format::Format;
use crate::value::number::{Fit, Notation};
use crate::value::{Scratch, Str, TextKind, Val, number};

const MOST_WARNINGS: u8 = 3;

const LONGEST_SHOWN: usize = 60;

/// The text, if `value` is a cell that holds something other than a plain number.
#[inline]
fn unsure_cell<'a>(value: Val<'a>, notation: &Notation) -> Option<Str<'a>> {
    value.as_text().filter(|text| text.kind() == TextKind::Strnum && text.read(notation).1 != Fit::Whole)
}

/// Turns on the warnings about misread numbers and about lost digits, if the options suggest a table.
pub fn watch_numbers(vars: &Variables, output: &mut Output) {
    let reading = &vars.options.reading;
    let is_table = reading.header.is_some() || reading.separator == Some(b';'.into()) || vars.notation.decimal_comma;
    let writes_table = reading.header.is_some() || reading.separator.is_some() || reading.csv_output;
    output.warnings.watches_rounding = writes_table && !reading.is_quiet;
    output.warnings.numbers_left = if is_table && !reading.is_quiet { MOST_WARNINGS } else { 0 };
}

/// `value` in a numeric context of the program.
#[inline(always)]
pub fn number(vars: &Variables, input: &Input, output: &mut Output, value: Val) -> f64 {
    match value.as_text() {
        Some(text) if text.kind() != TextKind::Regex => number_in(vars, input, output, text),
        _ => value.to_number(&vars.notation),
    }
}

/// [`number()`] for text that is not a regex.
#[inline(always)]
pub fn number_in(vars: &Variables, input: &Input, output: &mut Output, text: Str) -> f64 {
    text.read_quickly(&vars.notation).unwrap_or_else(|| unusual_number_in(vars, input, output, text))
}

#[inline(never)]
fn unusual_number_in(vars: &Variables, input: &Input, output: &mut Output, text: Str) -> f64 {
    let (number, fit) = text.read_slowly(&vars.notation);
    if fit != Fit::Whole && output.watches_numbers() {
        report_number(vars, input, output, text, false);
    }
    number
}

/// Checks the operands of arithmetic that does not convert them with [`number()`], as under `--bignum`.
pub fn check_numbers(vars: &Variables, input: &Input, output: &mut Output, operands: &[Val]) {
    if output.watches_numbers() {
        for &operand in operands {
            number(vars, input, output, operand);
        }
    }
}

/// Checks whether either operand of a comparison is a misread cell.
#[inline(always)]
pub fn check_comparison(
    vars: &Variables,
    input: &Input,
    output: &mut Output,
    relation: Relation,
    left: Val,
    right: Val,
) {
    if output.watches_numbers() {
        check_both_sides(vars, input, output, relation, left, right);
    }
}

#[inline(never)]
fn check_both_sides(vars: &Variables, input: &Input, output: &mut Output, relation: Relation, left: Val, right: Val) {
    check_against(vars, input, output, relation, left, right);
    check_against(vars, input, output, relation, right, left);
}

/// Warns if `value` is a doubtful cell and `other` is a number. Testing two texts for equality gets no warning, since
/// that makes sense whatever they hold.
#[inline]
fn check_against(vars: &Variables, input: &Input, output: &mut Output, relation: Relation, value: Val, other: Val) {
    let is_number = match other.as_text() {
        Some(_) if relation.is_equality() => false,
        Some(_) => other.numeric(&vars.notation).is_some(),
        None => other.as_number().is_some() || other.as_big().is_some(),
    };
    if is_number && let Some(cell) = unsure_cell(value, &vars.notation) {
        report_number(vars, input, output, cell, value.numeric(&vars.notation).is_none());
    }
}

/// Checks the arguments that `printf` or `sprintf` is about to format as numbers.
#[inline]
pub fn check_formatted(vars: &Variables, input: &Input, output: &mut Output, format: &Format, arguments: &[Val]) {
    if output.watches_numbers() {
        for &argument in format.numeric_arguments().filter_map(|position| arguments.get(position)) {
            number(vars, input, output, argument);
        }
    }
}

/// Whether using `value`, or an element of it, as a number would be worth a warning.
pub fn may_misread(vars: &Variables, input: &Input, output: &Output, value: Val) -> bool {
    let is_misread =
        |value: Val| unsure_cell(value, &vars.notation).is_some_and(|cell| advice_for(vars, input, cell).is_some());
    let is_misread = |value: Val| vars.is_long_integer(value) || (output.watches_numbers() && is_misread(value));
    (output.watches_numbers() || vars.notation.keeps_long_integers)
        && vars.elements(value).map_or(is_misread(value), |array| array.values().any(is_misread))
}

/// Advice on how to read `cell` as a number. It is `None` if no warning is due, as for `n/a`, which plainly is no
/// number.
fn advice_for(vars: &Variables, input: &Input, cell: Str) -> Option<&'static str> {
    let notation = &vars.notation;
    if cell.read(&vars.notation).1 == Fit::Ambiguous {
        return (!vars.is_long_integer(cell.into())).then_some("if its point separates thousands, add --thousands");
    }
    let has_digit =
        if cell.is_ascii() { cell.iter().any(u8::is_ascii_digit) } else { lossy(&cell).contains(char::is_numeric) };
    if !has_digit {
        return None;
    }
    let would_read = |notation: Notation| number::parse_general(&cell, &notation).1.is_whole();
    let by_commas = would_read(Notation { decimal_comma: true, ..notation.clone() });
    let by_groups = would_read(Notation { decimal_comma: false, thousands: true, ..notation.clone() });
    let has_semicolons = vars.options.csv && input.csv_separator() == b';'.into();
    match (by_commas, by_groups) {
        (true, _) if has_semicolons && cell.contains(&b',') => Some("to read decimal commas, give --decimal-comma"),
        _ if vars.options.reading.header.is_none() => None,
        (_, true) if notation.decimal_comma => Some("it does not have a decimal comma"),
        (_, true) => Some("to read grouped digits, give --thousands"),
        (true, false) => Some("to read decimal commas, give --decimal-comma"),
        (false, false) => Some("remove what is not part of the number, as with gsub"),
    }
}

#[cold]
pub fn report_number(vars: &Variables, input: &Input, output: &mut Output, cell: Str, is_compared_as_text: bool) {
    let Some(advice) = advice_for(vars, input, cell).filter(|_| cell.kind() == TextKind::Strnum) else { return };
    if output.forward_message(|| Message::Misread { cell: cell.to_vec(), is_compared_as_text }) {
        // One record may report the same cell twice, so a shard counts records, each of which is worth a warning.
        let record = output.record_number(vars).to_bits();
        output.warnings.numbers_left -= u8::from(output.warnings.close(Topic::Other(format!("{record}"))));
        return;
    }
    let mut shown: String = show(&cell).chars().take(LONGEST_SHOWN).collect();
    shown += if show(&cell).chars().count() > LONGEST_SHOWN { "...`" } else { "`" };
    let row = output.record_number(vars);
    if row > 0.0 && input.open && !input.columns.is_foreign() {
        shown += &format!(" in row {row} of `{}`", vars.file_name());
    }
    let topic = Topic::Other(format!("the number `{shown}"));
    if !output.may_warn_of(topic.clone()) {
        return;
    }
    let mut scratch = Scratch::default();
    let outcome = match is_compared_as_text {
        true => "compared with a number as text".to_owned(),
        false => {
            format!("read as the number {}", show(&vars.to_text(cell.read(&vars.notation).0.into(), &mut scratch)))
        }
    };
    output.warnings.numbers_left -= 1;
    let more = if output.watches_numbers() { "" } else { "\nNo more such cells are reported. --quiet reports none." };
    output.warn_of_data(topic, format_args!("`{shown} was {outcome}; {advice}{more}"));
}
