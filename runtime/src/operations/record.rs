//! Reads and assigns `$0`. Assigning a field does not rebuild `$0`: that is put off until `$0` is next read.

use super::rounding;
use crate::io::record::Splitter;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::text::format::Style;
use crate::value::{Buffer, Scratch, Val};

/// `$0`.
#[inline]
pub fn whole_record<'a>(vars: &'a Variables, input: &'a mut Input, output: &'a mut Output) -> Val<'a> {
    if input.record.whole().is_none() {
        rebuild_record(vars, input, output);
    }
    input.record.whole().unwrap_or(Val::UNSET)
}

/// `$0 = value`.
pub fn set_whole_record(vars: &Variables, input: &mut Input, value: Val) {
    match value.as_text() {
        Some(text) => input.record.copy(text),
        None => input.record.copy_number(value, vars.to_text(value, &mut Scratch::default())),
    }
}

#[inline(never)]
fn rebuild_record(vars: &Variables, input: &mut Input, output: &mut Output) {
    if input.record.awaits_splices() {
        return input.record.splice(input.json.splices.values().map(|it| (it.old.clone(), it.new.padded())));
    }
    rounding::check_assigned_cells(vars, input, output);
    let keeps_layout = output.keeps_layout();
    let (separator, reading) = (vars.settings.ofs.padded(), &vars.options.reading);
    // Under `--output`, and under `--input` unless `OFS` is set, the record stays a row that can be split again.
    let stays_row =
        reading.output.is_some() || (reading.format.is_some() && !reading.csv_output && *separator == *b" ");
    let style = Style { utf8: vars.utf8(), convfmt: &vars.settings.convfmt, notation: &vars.notation };
    input.record.rebuild(|record, out| match *record.splitter() {
        Splitter::Csv(format) if keeps_layout => record.join_like_original(out, format, style),
        Splitter::Csv(format) if stays_row => record.join_quoted(out, Buffer::from(&*format.separator).padded(), style),
        Splitter::Byte(byte) if vars.options.reading.output.is_some() => {
            record.join(out, Buffer::from(&[byte][..]).padded(), style)
        }
        _ if vars.options.reading.csv_output => record.join_quoted(out, separator, style),
        _ => record.join(out, separator, style),
    });
}
