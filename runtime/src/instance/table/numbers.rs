//! Warns of a cell such as `1,200.50` or `$5` that is used as a number.
//!
//! Reading text as a number finds out anyway whether all of it was one, so a clean file pays nothing.

use crate::Runtime;
use crate::error::{lossy, show};
use crate::instance::variables::Special;
use crate::instance::warnings::Topic;
use crate::text::Relation;
use crate::text::format::Format;
use crate::value::number::{self, Fit, Notation};
use crate::value::{Scratch, Str, TextKind, Val};

const MOST_WARNINGS: u8 = 3;
const LONGEST_SHOWN: usize = 60;

/// The text, if `value` is a cell that holds something other than a plain number.
#[inline]
fn unsure_cell<'a>(value: Val<'a>, notation: &Notation) -> Option<Str<'a>> {
    value.as_text().filter(|text| text.kind() == TextKind::Strnum && text.read(notation).1 != Fit::Whole)
}

impl Runtime {
    /// Starts watching, if the options suggest a table.
    pub(crate) fn watch_numbers(&mut self) {
        let reading = &self.options.reading;
        let is_table =
            reading.header.is_some() || reading.separator == Some(b';'.into()) || self.notation.decimal_comma;
        let writes_table = reading.header.is_some() || reading.separator.is_some() || reading.csv_output;
        self.warnings.watches_rounding = writes_table && !reading.is_quiet;
        self.warnings.numbers_left = if is_table && !reading.is_quiet { MOST_WARNINGS } else { 0 };
    }

    /// Whether a cell that is used as a number may still get a warning.
    #[inline]
    pub fn watches_numbers(&self) -> bool {
        self.warnings.numbers_left > 0
    }

    /// `value` in a numeric context of the program.
    #[inline(always)]
    pub fn number(&mut self, value: Val) -> f64 {
        match value.as_text() {
            Some(text) if text.kind() != TextKind::Regex => self.number_in(text),
            _ => value.to_number(&self.notation),
        }
    }

    /// [`Runtime::number`] of text that is no regex.
    #[inline(always)]
    pub(crate) fn number_in(&mut self, text: Str) -> f64 {
        text.read_quickly(&self.notation).unwrap_or_else(|| self.unusual_number_in(text))
    }

    #[inline(never)]
    fn unusual_number_in(&mut self, text: Str) -> f64 {
        let (number, fit) = text.read_slowly(&self.notation);
        if fit != Fit::Whole && self.watches_numbers() {
            self.report_number(text, false);
        }
        number
    }

    /// Comes before arithmetic that does not read its operands as doubles.
    pub(crate) fn check_numbers(&mut self, operands: &[Val]) {
        if self.watches_numbers() {
            for &operand in operands {
                self.number(operand);
            }
        }
    }

    /// Comes before a comparison.
    #[inline(always)]
    pub fn check_comparison(&mut self, relation: Relation, left: Val, right: Val) {
        if self.watches_numbers() {
            self.check_both_sides(relation, left, right);
        }
    }

    #[inline(never)]
    fn check_both_sides(&mut self, relation: Relation, left: Val, right: Val) {
        self.check_against(relation, left, right);
        self.check_against(relation, right, left);
    }

    /// Two cells may be tested for being the same, whatever they hold.
    #[inline]
    fn check_against(&mut self, relation: Relation, value: Val, other: Val) {
        let is_number = match other.as_text() {
            Some(_) if relation.is_equality() => false,
            Some(_) => other.numeric(&self.notation).is_some(),
            None => other.as_number().is_some() || other.as_big().is_some(),
        };
        if is_number && let Some(cell) = unsure_cell(value, &self.notation) {
            self.report_number(cell, value.numeric(&self.notation).is_none());
        }
    }

    /// Comes before `printf` or `sprintf`.
    #[inline]
    pub(crate) fn check_formatted(&mut self, format: &Format, arguments: &[Val]) {
        if self.watches_numbers() {
            for &argument in format.numeric_arguments().filter_map(|position| arguments.get(position)) {
                self.number(argument);
            }
        }
    }

    /// Whether using `value`, or an element of it, as a number would be worth a warning.
    pub fn may_misread(&self, value: Val) -> bool {
        let is_misread =
            |value: Val| unsure_cell(value, &self.notation).is_some_and(|cell| self.advice_for(cell).is_some());
        let is_misread = |value: Val| self.is_long_integer(value) || (self.watches_numbers() && is_misread(value));
        (self.watches_numbers() || self.notation.keeps_long_integers)
            && self.elements(value).map_or(is_misread(value), |array| array.values().any(is_misread))
    }

    /// What to do about a cell, unless it is plainly no number, as `n/a` is not.
    fn advice_for(&self, cell: Str) -> Option<&'static str> {
        let notation = &self.notation;
        if cell.read(&self.notation).1 == Fit::Ambiguous {
            return (!self.is_long_integer(cell.into())).then_some("if its point separates thousands, add --thousands");
        }
        let has_digit =
            if cell.is_ascii() { cell.iter().any(u8::is_ascii_digit) } else { lossy(&cell).contains(char::is_numeric) };
        if !has_digit {
            return None;
        }
        let would_read = |notation: Notation| number::parse_general(&cell, &notation).1.is_whole();
        let by_commas = would_read(Notation { decimal_comma: true, ..notation.clone() });
        let by_groups = would_read(Notation { decimal_comma: false, thousands: true, ..notation.clone() });
        let has_semicolons = self.options.csv && self.csv_separator() == b';'.into();
        match (by_commas, by_groups) {
            (true, _) if has_semicolons && cell.contains(&b',') => Some("to read decimal commas, give --decimal-comma"),
            _ if self.options.reading.header.is_none() => None,
            (_, true) if notation.decimal_comma => Some("it does not have a decimal comma"),
            (_, true) => Some("to read grouped digits, give --thousands"),
            (true, false) => Some("to read decimal commas, give --decimal-comma"),
            (false, false) => Some("remove what is not part of the number, as with gsub"),
        }
    }

    #[cold]
    fn report_number(&mut self, cell: Str, is_compared_as_text: bool) {
        let Some(advice) = self.advice_for(cell).filter(|_| cell.kind() == TextKind::Strnum) else { return };
        self.reach_entry();
        let mut shown: String = show(&cell).chars().take(LONGEST_SHOWN).collect();
        shown += if show(&cell).chars().count() > LONGEST_SHOWN { "...`" } else { "`" };
        let row = self.special(Special::Fnr).to_number(&self.notation);
        if row > 0.0 && (self.input.open || self.is_replaying()) && !self.table.lookup.is_foreign() {
            shown += &format!(" in row {row} of `{}`", self.file_name());
        }
        let topic = Topic::Other(format!("the number `{shown}"));
        if !self.may_warn_of(topic.clone()) {
            return;
        }
        let mut scratch = Scratch::default();
        let outcome = match is_compared_as_text {
            true => "compared with a number as text".to_owned(),
            false => {
                format!("read as the number {}", show(&self.to_text(cell.read(&self.notation).0.into(), &mut scratch)))
            }
        };
        self.warnings.numbers_left -= 1;
        let more = if self.watches_numbers() { "" } else { "\nNo more such cells are reported. --quiet reports none." };
        self.warn_of_data(topic, format_args!("`{shown} was {outcome}; {advice}{more}"));
    }
}
