//! Warns when a number loses digits on its way into a table.
//!
//! `@"price" *= 2` turns 12345.67 into 24691.34, and AWK's default format, `%.6g`, then writes 24691.3. The result
//! stays as AWK defines it, but the user is told once. A ratio such as 1/3 has to be rounded somewhere, and gets no
//! warning.

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::text::format::NumberFormat;
use crate::value::{Scratch, Val};

/// Whether rounding to six significant digits deserves a warning: it shortens a decimal that has at most twelve digits,
/// or it changes the number by 0.005 (half a cent) or more.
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

/// Checks the numbers that were assigned to fields, before `CONVFMT` formats them to rebuild the record.
#[inline]
pub fn check_assigned_cells(vars: &Variables, input: &mut Input, output: &mut Output) {
    if output.warnings.watches_rounding && !vars.settings.has_own_convfmt {
        let cut = input.record.assigned_numbers().find(|&number| is_cut(number));
        cut.into_iter().for_each(|number| report_rounding(vars, output, number, Special::Convfmt));
    }
}

/// Checks an item of `print` that `OFMT` has formatted as a cell.
#[inline]
pub fn check_printed_cell(vars: &Variables, output: &mut Output, value: Val) {
    if let Some(number) = value.as_number()
        && output.warnings.watches_rounding
        && vars.settings.ofmt.is_default()
        && is_cut(number)
    {
        report_rounding(vars, output, number, Special::Ofmt);
    }
}

#[cold]
fn report_rounding(vars: &Variables, output: &mut Output, number: f64, format: Special) {
    output.warnings.watches_rounding = false;
    let mut written = Scratch::default();
    NumberFormat::default().write(written.start(), number, &vars.notation);
    let whole = format!("{number:.14e}").parse::<f64>().unwrap_or(number);
    let message = format!(
        "{whole} is written in a cell as {}, since {} is \"%.6g\"; to keep the digits, give -v {1}=%.15g",
        show(&written.buffer),
        format.name()
    );
    output.warn_of_data(Topic::Rounding, message);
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
