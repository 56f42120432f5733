//! Writing CSV: for `--csv-output`, and for a CSV file that is edited in place.

use std::sync::Arc;

use jitawk_vocabulary::Special;

use super::{assignment, json_record};
use crate::Result;
use crate::state::caches::Caches;
use crate::state::columns::Columns;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::stream_table::StreamId;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::system::scan::Delimiter;
use crate::value::Value;

/// Sets `OFS`, unless the program has.
pub fn separate_output_by(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    separator: Delimiter,
) -> Result<()> {
    if !output.csv.is_chosen {
        vars.globals[Special::Ofs] = Value::string(&*separator);
        assignment::special_changed(vars, input, output, caches, Special::Ofs)?;
        output.csv.is_chosen = false;
    }
    Ok(())
}

/// Gives `--csv-output` its first settings.
pub fn start_csv_output(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
) -> Result<()> {
    output.csv.is_fixed = vars.options.begin_uses_ofs;
    if vars.options.reading.is_for_spreadsheet {
        output.streams[StreamId::STDOUT].writer.start_with_mark();
        vars.globals[Special::Ors] = Value::string("\r\n");
        assignment::special_changed(vars, input, output, caches, Special::Ors)?;
    }
    separate_output_by(vars, input, output, caches, input.csv_separator())
}

/// Follows the reading of a header. All the rows of a run share one separator.
pub fn separate_output_like_first_file(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
) -> Result<()> {
    if vars.options.reading.csv_output && !std::mem::replace(&mut output.csv.is_fixed, true) {
        separate_output_by(vars, input, output, caches, input.csv_separator())?;
    }
    Ok(())
}

/// Whether the rows that `stream` has had are known to have the columns of the current file.
pub fn has_own_columns(input: &Input, output: &Output, stream: StreamId) -> bool {
    let pair = output.streams[stream].copied_columns.as_ref().zip(input.header.columns.as_ref());
    pair.map_or(input.header.columns.is_none(), |(copied, own)| Arc::ptr_eq(copied, own))
}

#[cold]
pub fn copy_columns_to(input: &mut Input, output: &mut Output, stream: StreamId) {
    let own = input.header.columns.clone();
    let earlier = std::mem::replace(&mut output.streams[stream].copied_columns, own.clone());
    let Some((earlier, own)) = earlier.zip(own).filter(|(earlier, own)| !earlier.are_like(own)) else { return };
    if input.options.reading.json {
        let message = format!(
            "a record with the keys {} is written under one with {}, so the rows do not line up; \
             print the members by name",
            own.listed(),
            earlier.listed()
        );
        return output.warn_of_data(Topic::Keys, message);
    }
    let message = format!(
        "the columns of `{}` differ from those of `{}`, so its rows do not line up with them; \
         print the columns by name",
        own.file, earlier.file
    );
    output.warn_of_data(Topic::Other(message.clone()), message);
}

/// Makes the keys of a JSON record the columns that [`start_row`] compares with those of its stream.
pub fn take_keys_as_columns(vars: &Variables, input: &mut Input, output: &mut Output) {
    let known = input.header.columns.take();
    let names = json_record::keys_unless(vars, input, output, known.as_ref().map(|columns| &columns.names[..]));
    if names.is_some() {
        // A worker's row may be printed in the replay, which knows only the keys that the main thread saw last.
        output.note_side_effect(0);
    }
    input.header.columns = names.map(|names| Arc::new(Columns { file: String::new(), names })).or(known);
}
