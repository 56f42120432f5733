//! Copies the main runtime's settings, such as `FS`, `OFS` and the header, to the workers' runtimes.

use std::sync::Arc;

use jitawk_runtime::Result;
use jitawk_runtime::io::Cutter;
use jitawk_runtime::io::formats::Gap;
use jitawk_runtime::io::row_writer::RowWriter;
use jitawk_runtime::operations::readers::Origin;
use jitawk_runtime::operations::{assignment, header, readers};
use jitawk_runtime::state::caches::Caches;
use jitawk_runtime::state::columns::{Columns, Header};
use jitawk_runtime::state::input::Input;
use jitawk_runtime::state::input::json::Findings;
use jitawk_runtime::state::input::shapes::SavedForm;
use jitawk_runtime::state::output::Output;
use jitawk_runtime::state::output::stream_table::StreamId;
use jitawk_runtime::state::output::warnings::Warnings;
use jitawk_runtime::state::variables::Variables;
use jitawk_runtime::text::chars;
use jitawk_runtime::value::array::Frozen;
use jitawk_runtime::value::{Str, TextKind};
use jitawk_vocabulary::Special;

use super::transfer::Portable;

/// What another runtime needs in order to behave as the main one does.
pub struct MainSettings {
    scalars: Vec<(Special, Portable)>,
    split_by: Special,
    has_own_convfmt: bool,
    header: Header,
    copied_columns: Option<Arc<Columns>>,
    rows: Box<RowWriter>,
    saved_forms: Vec<SavedForm>,
    warnings: Warnings,
    findings: Findings,
    gap: Option<Gap>,
}

/// The cutter that finds record boundaries in the main input, or else the reason why the input cannot be cut.
pub fn cutter(vars: &Variables, input: &Input, output: &Output) -> std::result::Result<Cutter, &'static str> {
    match () {
        () if vars.options.loads("revoutput") => Err("`revoutput` is loaded"),
        () if output.edit_follows_input() => Err("a table that is edited in place keeps the form of each line"),
        () if input.reader.is_one_record => Err("each file is one record"),
        () if vars.options.reading.json => {
            let gap = input.json.values.gap.clone().filter(|_| input.json.values.is_before_gap());
            let gap = gap.ok_or("the JSON records are not objects or arrays that meet in one way")?;
            Ok(Cutter::of_json(gap, input.json.values.takes_lines))
        }
        () => Cutter::new(
            &vars.settings.separator,
            readers::row_rules(vars, input, output, Origin::Operand),
            vars.settings.ignore_case,
        )
        .ok_or("where RS matches cannot be told from the middle of a file; give it no anchor, `.` or `[^...]`"),
    }
}

/// Whether assigning `text` to `special` would change nothing.
pub fn is_set_to(vars: &Variables, special: Special, text: &[u8]) -> bool {
    let is_idle =
        matches!(special, Special::Ofs | Special::Ors) || (special == Special::Fs && vars.settings.split_by == special);
    let is_text = |held: Str| *held == *text && held.kind() == TextKind::String;
    is_idle
        && !vars.options.cleans()
        && !vars.options.reading.csv_output
        && vars.special(special).as_text().is_some_and(is_text)
}

/// Makes a global array read-only, so that threads can share it. Returns `None` if the global is not an array.
pub fn freeze(vars: &Variables, global: usize) -> Option<Frozen> {
    let frozen =
        Frozen::new(vars.globals[global].get().as_array()?, &vars.arrays, &vars.notation, vars.options.threads.get());
    // Freezing marks each text of the array as having a character index. A text may lie at the address of an earlier
    // one whose index is still cached, so the cached indexes must go.
    chars::forget_indexes();
    Some(frozen)
}

/// Copies what a worker starts from: the scalar special variables but `NF`, the header, and the warnings.
pub fn main_settings(vars: &Variables, input: &Input, output: &Output) -> MainSettings {
    let scalars = Special::ALL
        .iter()
        .filter(|&&special| special != Special::Nf && vars.special(special).array_object().is_none());
    let scalars =
        scalars.filter_map(|&special| Some((special, Portable::of(vars.special(special), &vars.arrays)?))).collect();
    MainSettings {
        scalars,
        split_by: vars.settings.split_by,
        has_own_convfmt: vars.settings.has_own_convfmt,
        header: input.header.clone(),
        copied_columns: output.streams[StreamId::STDOUT].copied_columns.clone(),
        // The rows that a table holds may be many, and no worker adds to them.
        rows: Some(&output.streams[StreamId::STDOUT].rows).filter(|it| !it.holds_rows()).cloned().unwrap_or_default(),
        saved_forms: input.saved_forms.clone(),
        warnings: output.warnings.clone(),
        findings: input.findings.clone(),
        gap: input.json.values.gap.clone(),
    }
}

/// Gives a worker's runtime the settings of the main one. Its special variables must have been initialised.
pub fn adopt_settings(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    main_settings: &MainSettings,
) -> Result<()> {
    // Only the interpreter gives the advice about carriage returns, so it is not worth aborting a chunk for.
    output.warnings = Warnings { watches_returns: false, ..main_settings.warnings.clone() };
    input.findings.clone_from(&main_settings.findings);
    input.json.values.gap.clone_from(&main_settings.gap);
    input.json.values.start_chunk();
    output.streams[StreamId::STDOUT].copied_columns.clone_from(&main_settings.copied_columns);
    output.streams[StreamId::STDOUT].rows.clone_from(&main_settings.rows);
    input.saved_forms.clone_from(&main_settings.saved_forms);
    for (special, value) in &main_settings.scalars {
        vars.globals[*special] = value.to_value();
    }
    let reads_by = [Special::Rs, main_settings.split_by].into_iter().filter(|_| !vars.options.csv).collect::<Vec<_>>();
    let others = [Special::Convfmt, Special::Ofmt, Special::Ofs, Special::Ors, Special::Subsep, Special::Ignorecase];
    others
        .into_iter()
        .chain(reads_by)
        .try_for_each(|special| assignment::special_changed(vars, input, output, caches, special))?;
    vars.settings.has_own_convfmt = main_settings.has_own_convfmt;
    header::adopt_header(vars, input, output, caches, main_settings.header.clone())
}
