//! Reports malformed JSON input, paths that no record has, and in-place edits that would lose part of a JSON file.

use std::ops::Range;

use super::{flaws, naming};
use crate::error::show;
use crate::io::reader::Malformed;
use crate::state::columns::nearest_name;
use crate::state::input::Input;
use crate::state::options::BadLines;
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::value::Value;
use crate::{Result, Stop, fatal};

/// The slow path after a JSON record is read: checks it for flaws, for paths that are still missing, and for a lossy
/// edit.
#[inline(never)]
pub fn look_at_record(vars: &Variables, input: &mut Input, output: &mut Output, place: &Range<usize>) -> Result<()> {
    flaws::check_record(vars, input, output, None, place);
    if input.findings.take_in(&mut input.json, &input.reader.buffer[place.clone()]) {
        output.note_side_effect(0);
    }
    refuse_lossy_edit(vars, input, output)
}

/// Fails if the file is being edited in place and has JSON syntax between its records, which the program cannot print.
pub fn refuse_lossy_edit(vars: &Variables, input: &Input, output: &Output) -> Result<()> {
    let lost = match () {
        () if !output.is_editing() => return Ok(()),
        () if input.json.values.is_array() || input.json.values.takes_elements => "the array around its records",
        () if input.json.values.is_sequence => "the separators of its JSON sequence",
        () => return Ok(()),
    };
    Err(fatal!("cannot edit `{}` in place: {lost} would be lost", vars.file_name()))
}

/// Handles malformed JSON: fails, or counts the line if it may be skipped. A worker abandons its chunk instead.
#[cold]
pub fn reject(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    Malformed { place, cause }: &Malformed,
) -> Result<()> {
    let reader = &input.reader;
    if reader.is_chunk {
        input.json.is_cut_short = reader.text()[place.end..].trim_ascii().is_empty();
        output.loc = 0;
        return Err(Stop::Abandon);
    }
    let is_skipped = vars.options.reading.bad_lines == BadLines::Skipped && !output.is_editing();
    if !is_skipped || input.findings.skipped == 0 {
        let [first, last] = [place.start, place.end].map(|offset| reader.line_of(offset).unwrap_or(0));
        let start = if first < last { format!(", in the value that starts on line {first}") } else { String::new() };
        let message = format!("line {last} of {}{start}: {cause}", naming::described(vars, output, None));
        if !is_skipped {
            let may_skip = !input.json.values.is_array() && !output.is_editing() && last <= first + 1;
            let advice = "\nIf each line should hold one value, --skip-bad-lines passes over those that do not.";
            output.loc = 0;
            return Err(fatal!("malformed JSON on {message}{}", if may_skip { advice } else { "" }));
        }
        input.findings.first_skipped = message;
    }
    input.findings.skipped += 1;
    vars.set_procinfo("bad_lines", Value::new(input.findings.skipped));
    Ok(())
}

/// After the last rule has run, warns of the paths that no record had, and of the lines that were skipped.
pub fn report_on_json(input: &mut Input, output: &mut Output) {
    let findings = std::mem::take(&mut input.findings);
    let known = findings.paths();
    for (path, _) in findings.missing.iter().filter(|_| findings.sampled > 0) {
        let within_array = [b"[0].", &path[..]].concat();
        let guess = if known.contains(&within_array) {
            Some(format!("; each record is a whole array, whose first element has it as `{}`", show(&within_array)))
        } else {
            nearest_name(path, &known).map(|near| format!("; did you mean `{}`?", show(near)))
        };
        let message = format!("no record has `{}`{}", show(path), guess.unwrap_or_default());
        output.warn_of_data(Topic::Other(message.clone()), message);
    }
    let message = match findings.skipped {
        0 => return,
        1 => format!("skipped 1 line that is not JSON, {}", findings.first_skipped),
        count => format!("skipped {count} lines that are not JSON; the first is {}", findings.first_skipped),
    };
    output.warn_of_data(Topic::Other(message.clone()), message);
}
