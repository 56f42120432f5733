//! AWK's comparisons: by number when both sides are numeric, otherwise by text.

use std::cmp::Ordering;

use crate::Runtime;
use crate::instance::warnings::Topic;
use crate::text::{Relation, chars};
use crate::value::number::{self, Notation};
use crate::value::{Scratch, Str, TextKind, Unpacked, Val};

#[inline(always)]
fn as_numbers(left: Val, right: Val, notation: &Notation) -> Option<(f64, f64)> {
    // A string on the right spares reading the left as a number.
    if right.as_text().is_some_and(|text| text.kind() == TextKind::String) {
        return None;
    }
    Some((left.numeric(notation)?, right.numeric(notation)?))
}

/// The text of a value, if no setting bears on it.
#[inline(always)]
fn plain_text<'a>(value: Val<'a>, digits: &'a mut itoa::Buffer) -> Option<&'a [u8]> {
    match value.unpack() {
        Unpacked::Text(text) => Some(text.padded().bytes()),
        Unpacked::Unset => Some(b""),
        Unpacked::Number(number) => number::as_integer(number).map(|integer| digits.format(integer).as_bytes()),
        _ => None,
    }
}

/// Whether `text` plainly is no number. Only under `--posix` can input that starts with a letter be one.
#[inline(always)]
fn is_word(text: Str) -> bool {
    text.kind() != TextKind::Strnum || text.first().is_some_and(|&first| first > b'9')
}

impl Runtime {
    /// A comparison in the program: [`Runtime::relate`], with a warning if a cell of a table only seems to be a number.
    #[inline(always)]
    pub fn compare(&mut self, relation: Relation, left: Val, right: Val) -> bool {
        match self.order_quickly(left, right) {
            Some(order) => relation.holds(Some(order)),
            None => self.compare_any(relation, left, right),
        }
    }

    #[inline(never)]
    fn compare_any(&mut self, relation: Relation, left: Val, right: Val) -> bool {
        self.check_comparison(relation, left, right);
        if self.notation.keeps_long_integers
            && let Some(order) = self.order_long_integers(left, right)
        {
            return relation.holds(Some(order));
        }
        self.relate(relation, left, right)
    }

    /// Whether `value` is input whose number may have been rounded to another integer.
    #[inline]
    pub(crate) fn is_long_integer(&self, value: Val) -> bool {
        self.notation.keeps_long_integers
            && value.as_text().is_some_and(|text| text.kind() == TextKind::Strnum)
            && value.numeric(&self.notation).is_some_and(|number| number.abs() >= number::EXACT_LIMIT)
    }

    /// Tells apart two inputs, such as 64-bit ids, that round to the same double. If one side is a double already, its
    /// digits are gone, and the user is warned.
    #[inline]
    fn order_long_integers(&mut self, left: Val, right: Val) -> Option<Ordering> {
        as_numbers(left, right, &self.notation)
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
            self.warn_of_data(Topic::LongIntegers, message);
            return None;
        }
        Some(first.cmp(&second))
    }

    /// How `left` compares with `right`, if they plainly compare as bytes, nothing is to be checked, and it takes no call.
    #[inline(always)]
    fn order_quickly(&self, left: Val, right: Val) -> Option<Ordering> {
        let [left, right] =
            [left, right].map(|value| value.as_text().or((value == Val::UNSET).then(Str::missing_field)));
        let (left, right) = left.zip(right)?;
        let is_special = self.settings.ignore_case | self.options.dialect.posix | self.watches_numbers();
        if is_special || !(is_word(left) || is_word(right)) {
            return None;
        }
        left.padded().order_quickly(right.padded())
    }

    /// How `left` compares with `right`, or `None` if they compare as numbers and one is NaN.
    #[inline(always)]
    pub fn order(&self, left: Val, right: Val) -> Option<Ordering> {
        match as_numbers(left, right, &self.notation) {
            Some((left, right)) => left.partial_cmp(&right),
            None => Some(self.order_as_text(left, right, self.options.dialect.posix)),
        }
    }

    /// `left == right`. Unlike [`Runtime::order`], it never goes by the locale's collation.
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
    pub(crate) fn order_as_text(&self, left: Val, right: Val, collate: bool) -> Ordering {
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
            chars::folded(left, self.options.dialect).cmp(&chars::folded(right, self.options.dialect))
        } else if collate {
            self.locale().collate(&left, &right)
        } else {
            left.padded().order(right.padded())
        }
    }
}
