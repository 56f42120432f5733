//! Warns when a number loses digits on its way into a table.
//!
//! `@"price" *= 2` makes 24691.34 of 12345.67, and AWK's default format, `%.6g`, then writes 24691.3. The result stays
//! as AWK defines it, but the user is told once. A ratio such as 1/3 has to be rounded somewhere, and gets no warning.

use crate::Runtime;
use crate::error::show;
use crate::instance::variables::Special;
use crate::instance::warnings::Topic;
use crate::value::{Scratch, Val};

/// Whether six significant digits cut a decimal that has at most twelve, or change any number by half a cent or more.
fn is_cut(number: f64) -> bool {
    let size = number.abs();
    if size as i64 as f64 == size || !(1e-9..1e18).contains(&size) {
        return false;
    }
    let mut scale = 1e-12;
    while size * scale < 1e5 {
        scale *= 10.0;
    }
    let distance_from_whole = |scaled: f64| (scaled - (scaled + 0.5) as i64 as f64).abs();
    // The noise of binary arithmetic lies beyond the fourteenth digit.
    let lost = distance_from_whole(size * scale);
    lost > 1e-7 && (distance_from_whole(size * scale * 1e6) < 0.002 || lost / scale >= 0.005)
}

impl Runtime {
    /// Comes before the fields of the record are joined.
    #[inline]
    pub(crate) fn check_assigned_cells(&mut self) {
        if self.warnings.watches_rounding && !self.settings.has_own_convfmt {
            let cut = self.record.assigned_numbers().find(|&number| is_cut(number));
            cut.into_iter().for_each(|number| self.report_rounding(number, Special::Convfmt));
        }
    }

    /// Follows the writing of an item of `print` as a cell.
    #[inline]
    pub(super) fn check_printed_cell(&mut self, value: Val) {
        if let Some(number) = value.as_number()
            && self.warnings.watches_rounding
            && self.settings.ofmt.is_default()
            && is_cut(number)
        {
            self.report_rounding(number, Special::Ofmt);
        }
    }

    #[cold]
    fn report_rounding(&mut self, number: f64, format: Special) {
        self.warnings.watches_rounding = false;
        let mut written = Scratch::default();
        crate::text::format::NumberFormat::default().write(written.start(), number, &self.notation);
        let whole = format!("{number:.14e}").parse::<f64>().unwrap_or(number);
        let message = format!(
            "{whole} is written in a cell as {}, since {} is \"%.6g\"; to keep the digits, give -v {1}=%.15g",
            show(&written.buffer),
            format.name()
        );
        self.warn_of_data(Topic::Rounding, message);
    }
}

#[cfg(test)]
mod tests {
    use super::is_cut;

    #[test]
    fn short_decimals_and_cents_count_but_ratios_and_binary_noise_do_not() {
        for cut in [12345.67 * 2.0, -1234567.25, 0.1234567, 1234567.0 / 3.0, 1_700_000_000.5] {
            assert!(is_cut(cut), "{cut}");
        }
        for kept in [9.6 * 1.5, 0.1 + 0.2, 1.0 / 3.0, 200.0 / 7.0, 123456789.0, 1234.56, 0.0, f64::NAN, f64::INFINITY] {
            assert!(!is_cut(kept), "{kept}");
        }
    }
}
