//! Chooses the separator of CSV output, and warns when rows with different columns are written to the same stream. It
//! serves `--csv-output`, and CSV files that are edited in place.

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

/// Sets `OFS` to `separator`, unless the program has assigned `OFS` itself.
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

/// After a header has been read, makes the file's separator that of `--csv-output`, unless one is fixed already. All
/// the rows of a run share one separator.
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

/// Whether the records that were last printed to `stream` are known to have the columns of the current file.
pub fn has_own_columns(input: &Input, output: &Output, stream: StreamId) -> bool {
    let pair = output.streams[stream].copied_columns.as_ref().zip(input.header.columns.as_ref());
    pair.map_or(input.header.columns.is_none(), |(copied, own)| Arc::ptr_eq(copied, own))
}

/// Notes that a record with the current columns is printed to `stream`. Warns if the stream's earlier records had other
/// columns.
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

/// Makes the keys of a JSON record the current columns, which [`copy_columns_to`] compares with those of a stream.
pub fn take_keys_as_columns(vars: &Variables, input: &mut Input, output: &mut Output) {
    let known = input.header.columns.take();
    let names = json_record::keys_unless(vars, input, output, known.as_ref().map(|columns| &columns.names[..]));
    if names.is_some() {
        // A worker's row may be printed in the replay, which knows only the keys that the main thread saw last.
        output.note_side_effect(0);
    }
    input.header.columns = names.map(|names| Arc::new(Columns { file: String::new(), names })).or(known);
}
