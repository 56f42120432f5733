//! Moves the main input from one operand to the next, as `ARGV` lists them.

use jitawk_vocabulary::Special;

use super::{claims, opening, reading};
use crate::error::show;
use crate::instance::FileRule;
use crate::io::Source;
use crate::operations::readers::Origin;
use crate::operations::{assignment, header, in_place_edit, misfits, readers, record, start};
use crate::state::variables::operands::split_assignment;
use crate::system::describe;
use crate::text::escape;
use crate::value::array::Key;
use crate::value::{Scratch, Str, TextKind, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

/// Closes the current file and runs the `ENDFILE` rules, at the end of the file or for `nextfile`.
pub fn close_file(rt: &mut Runtime) -> Result<()> {
    if !std::mem::take(&mut rt.input.open) {
        return Ok(());
    }
    close_reader(rt)?;
    rt.output.leave_edited_input();
    rt.host().run_file_rule(rt, FileRule::End).inspect_err(|stop| {
        rt.output.trail.has_no_record = matches!(stop, Stop::Fatal(_));
    })
}

/// Closes the main reader, and lets an extension that has been reading the file know.
pub fn close_reader(rt: &mut Runtime) -> Result<()> {
    rt.input.record.detach(&rt.input.reader.buffer);
    rt.input.earlier_bytes += rt.input.reader.total;
    let closed = (std::mem::take(&mut rt.input.reader), std::mem::take(rt.extensions.claim_of(None)));
    claims::with_callbacks(rt, || drop(closed))
}

/// The next operand that names a file. Assignments on the way take effect.
fn next_file_name(rt: &mut Runtime) -> Result<Option<Vec<u8>>> {
    while ((rt.input.position + 1) as f64) < rt.vars.special(Special::Argc).to_number(&rt.vars.notation) {
        rt.input.position += 1;
        let operands = rt.vars.elements(rt.vars.special(Special::Argv));
        let Some(operand) = operands.and_then(|operands| operands.get(&Key::index(rt.input.position))) else {
            // Skip to the next element, so that a huge `ARGC` costs nothing.
            let later = operands.iter().flat_map(|operands| operands.iter()).filter_map(|(key, _)| key.as_index());
            let Some(next) = later.filter(|&next| next > rt.input.position).min() else { break };
            rt.input.position = next - 1;
            continue;
        };
        let operand = rt.vars.to_text(operand, &mut Scratch::default()).to_vec();
        if operand.is_empty() {
            continue;
        }
        rt.vars.set_special(Special::Argind, rt.input.position);
        match split_assignment(&operand).filter(|_| !rt.options.operands_are_files) {
            Some((name, value)) => assign_from_command_line(rt, name, value)?,
            None => return rt.vars.check_file_allowed(&operand).map(|()| Some(operand)),
        }
    }
    Ok((!rt.input.had_file).then(|| b"-".to_vec()))
}

/// Sets `FILENAME` and `FNR` for the start of the file at `position` in `ARGV`.
fn name_input(rt: &mut Runtime, position: usize, name: &[u8]) -> Result<()> {
    rt.vars.globals[Special::Filename] = Value::text(name, rt.vars.kind_of_operand(position));
    rt.vars.set_special(Special::Fnr, 0.0);
    assignment::special_changed(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, Special::Fnr)
}

fn start_reading(rt: &mut Runtime, source: Source, name: &[u8]) {
    rt.input.reader = readers::reader(&rt.vars, &rt.input, &rt.output, source, name, Origin::Operand);
    rt.input.open = true;
    rt.input.json.values.restart();
    rt.input.schedule_offers();
    rt.vars.clear_errno();
}

/// Opens the next file of the main input, reads its header if there is one, and runs the `BEGINFILE` rules. Returns
/// false if no file is left.
pub fn open_next_file(rt: &mut Runtime) -> Result<bool> {
    while !rt.input.open {
        let Some(name) = next_file_name(rt)? else { return Ok(false) };
        rt.input.had_file = true;
        name_input(rt, rt.input.position, &name)?;
        if let Some(options) = rt.options.for_file(&name) {
            rt.options = options.into();
            start::start_format(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, &rt.options)?;
        }
        let error = match opening::open_source(rt, &name, true)? {
            Ok(source) => {
                start_reading(rt, source, &name);
                None
            }
            Err(error) => {
                rt.vars.set_errno(&error);
                Some(error)
            }
        };
        if rt.options.has_begin_file_rules {
            record::set_whole_record(&rt.vars, &mut rt.input, Val::from(Str::empty()));
        }
        let has_header = rt.options.reading.header.is_some();
        if error.is_none() && has_header {
            reading::read_header(rt)?.map_err(|error| fatal!("cannot read `{}`: {}", show(&name), describe(&error)))?;
        }
        let splitters = rt.vars.settings.splitter_generation;
        match (rt.host().run_file_rule(rt, FileRule::Begin), error) {
            (Err(Stop::NextFile), _) => close_file(rt)?,
            (Err(stop), _) => return Err(stop),
            // `BEGINFILE` may have set a variable that turns an input parser on.
            (_, Some(_)) if claims::is_read_by_library(rt, &name)? => {
                start_reading(rt, Source::default(), &name);
            }
            (_, Some(error)) if error.kind() == std::io::ErrorKind::IsADirectory && !rt.vars.dialect.traditional => {
                rt.warn(format_args!("`{}` is a directory, so it is skipped", show(&name)));
            }
            (_, Some(error)) => {
                let advice = if name.starts_with(b"-") { "; options go before the program" } else { "" };
                return Err(fatal!("cannot open `{}` for reading: {}{advice}", show(&name), describe(&error)));
            }
            (_, None) if has_header => {
                header::name_added_columns(&rt.vars, &mut rt.input, &mut rt.caches)?;
                if rt.vars.settings.splitter_generation != splitters {
                    header::split_header(&mut rt.vars, &mut rt.input, &mut rt.caches)?;
                }
                misfits::check_header(&rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches)?;
                in_place_edit::mark_first_record(&rt.vars, &rt.input, &mut rt.output);
            }
            (_, None) => {}
        }
    }
    Ok(true)
}

/// Carries out `-v name=value`, or an operand of the form `name=value`.
pub fn assign_from_command_line(rt: &mut Runtime, name: &str, text: &[u8]) -> Result<()> {
    let index = rt.vars.assignable(name)?;
    if index.is_none() && !rt.options.has_libraries {
        return Ok(());
    }
    let dialect = rt.vars.dialect;
    let value = match text.strip_prefix(b"@/").and_then(|rest| rest.strip_suffix(b"/")) {
        Some(pattern) if !dialect.traditional => Value::text(pattern, TextKind::Regex),
        _ => Value::strnum(escape::unescape(text, dialect, |byte| rt.warn_once(escape::unknown_escape_warning(byte)))),
    };
    match index {
        Some(index) => assign_global(rt, index, value)?,
        None => rt.vars.assign_for_libraries(name, value),
    }
    Ok(())
}

/// Assigns a scalar from outside the program.
pub fn assign_global(rt: &mut Runtime, index: usize, value: Value) -> Result<()> {
    rt.linked.assumptions.check_operand(index, value.get().kind())?;
    rt.vars.globals[index] = value;
    Special::at(index).map_or(Ok(()), |special| {
        assignment::special_changed(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, special)
    })
}
