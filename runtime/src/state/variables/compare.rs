//! Compares values as AWK does: as numbers when both sides are numeric, and otherwise as text.

use std::cmp::Ordering;

use super::Variables;
use crate::text::{Relation, chars};
use crate::value::array::Key;
use crate::value::number::Notation;
use crate::value::{Scratch, Str, TextKind, Unpacked, Val, number};

/// Both values as numbers, if they compare as numbers.
#[inline(always)]
pub fn as_numbers(left: Val, right: Val, notation: &Notation) -> Option<(f64, f64)> {
    // A string on the right spares reading the left as a number.
    if right.as_text().is_some_and(|text| text.kind() == TextKind::String) {
        return None;
    }
    Some((left.numeric(notation)?, right.numeric(notation)?))
}

/// The text of a value, unless it depends on a setting such as `CONVFMT`.
#[inline(always)]
fn plain_text<'a>(value: Val<'a>, digits: &'a mut itoa::Buffer) -> Option<&'a [u8]> {
    match value.unpack() {
        Unpacked::Text(text) => Some(text.padded().bytes()),
        Unpacked::Unset => Some(b""),
        Unpacked::Number(number) => number::as_integer(number).map(|integer| digits.format(integer).as_bytes()),
        _ => None,
    }
}

/// A key as a value, which is always a string.
pub fn key_text<'a>(key: &Key, scratch: &'a mut Scratch) -> Str<'a> {
    key.write(scratch.start());
    scratch.finish(false)
}

impl Variables {
    /// Whether `value` is input whose number may have been rounded to another integer.
    #[inline]
    pub fn is_long_integer(&self, value: Val) -> bool {
        self.notation.keeps_long_integers
            && value.as_text().is_some_and(|text| text.kind() == TextKind::Strnum)
            && value.numeric(&self.notation).is_some_and(|number| number.abs() >= number::EXACT_LIMIT)
    }

    /// How `left` compares with `right`, or `None` if they compare as numbers and one is NaN.
    #[inline(always)]
    pub fn order(&self, left: Val, right: Val) -> Option<Ordering> {
        match as_numbers(left, right, &self.notation) {
            Some((left, right)) => left.partial_cmp(&right),
            None => Some(self.order_as_text(left, right, self.dialect.posix)),
        }
    }

    /// `left == right`. Unlike [`Variables::order`], it never goes by the locale's collation.
    #[inline(always)]
    pub fn equal(&self, left: Val, right: Val) -> bool {
        match (as_numbers(left, right, &self.notation), left.as_text(), right.as_text()) {
            (Some((left, right)), ..) => left == right,
            (_, Some(left), Some(right)) if !self.settings.ignore_case => left.padded().same(right.padded()),
            _ => self.order_as_text(left, right, false).is_eq(),
        }
    }

    /// Whether `left` stands in the relation to `right`.
    #[inline(always)]
    pub fn relate(&self, relation: Relation, left: Val, right: Val) -> bool {
        match relation {
            Relation::Equal => self.equal(left, right),
            Relation::NotEqual => !self.equal(left, right),
            _ => relation.holds(self.order(left, right)),
        }
    }

    #[inline(always)]
    pub fn order_as_text(&self, left: Val, right: Val, collate: bool) -> Ordering {
        match (left.as_text(), right.as_text()) {
            (Some(left), Some(right)) if !self.settings.ignore_case && !collate => left.padded().order(right.padded()),
            _ => self.order_converted(left, right, collate),
        }
    }

    #[inline(never)]
    fn order_converted(&self, left: Val, right: Val, collate: bool) -> Ordering {
        let (mut first, mut second) = (itoa::Buffer::new(), itoa::Buffer::new());
        if !self.settings.ignore_case
            && !collate
            && let Some((left, right)) = plain_text(left, &mut first).zip(plain_text(right, &mut second))
        {
            return left.cmp(right);
        }
        let (mut first, mut second) = (Scratch::default(), Scratch::default());
        let (left, right) = (self.to_text(left, &mut first), self.to_text(right, &mut second));
        if self.settings.ignore_case {
            chars::folded(left, self.dialect).cmp(&chars::folded(right, self.dialect))
        } else if collate {
            self.locale().collate(&left, &right)
        } else {
            left.padded().order(right.padded())
        }
    }
}
