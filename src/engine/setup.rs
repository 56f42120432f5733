//! Prepares a runtime for a program: works out its options, and gives the variables their first values.
//!
//! Costly special variables, such as `ENVIRON` and `PROCINFO`, are filled only if the run can observe them.

use std::sync::Arc;

use jitawk_ir::Program;
use jitawk_ir::analysis::types::Start;
use jitawk_runtime::builtins::indirect;
use jitawk_runtime::extensions::bundled;
use jitawk_runtime::extensions::foreign::loading;
use jitawk_runtime::operations::start;
use jitawk_runtime::state::options::{InputFormat, RunOptions};
use jitawk_runtime::state::variables::operands::split_assignment;
use jitawk_runtime::streams::next_file;
use jitawk_runtime::system::cores::ThreadLimit;
use jitawk_runtime::system::files;
use jitawk_runtime::value::number::Notation;
use jitawk_runtime::value::number::precision::Precision;
use jitawk_runtime::value::{Kinds, Val, Value};
use jitawk_runtime::{Result, Runtime};
use jitawk_vocabulary::{Availability, Builtin, Special};

use super::{Engine, Outline, tiers};
use crate::lower::Quoted;
use crate::settings::Settings;
use crate::syntax::ast;

/// Whether the run can observe `special`: because the program names it or reaches globals by name, or because the
/// variables are dumped at the end.
fn mentions(program: &Program, outline: &Outline, settings: &Settings, special: Special) -> bool {
    program.traits.reflects || settings.dump_variables.is_some() || outline.mentions(special)
}

/// Which `print` statements write CSV, if any do.
pub fn quoted_prints(tree: &ast::Program, settings: &Settings) -> Option<Quoted> {
    if settings.reading.csv_output {
        return Some(Quoted::All);
    }
    (settings.csv && tree.loads("inplace")).then_some(Quoted::Lists)
}

/// What the runtime must know of the settings and of the program.
pub fn options(program: &Program, outline: &Outline, settings: &Settings) -> RunOptions {
    let options = RunOptions {
        dialect: settings.dialect,
        notation: notation(outline, settings),
        surroundings: settings.surroundings.clone(),
        extensions: outline.extensions.clone(),
        has_libraries: !outline.libraries.is_empty(),
        csv: settings.csv,
        advises: settings.advises,
        reading: settings.reading.clone(),
        sandbox: settings.sandbox,
        persists: settings.persist.is_some(),
        operands: settings.operands.clone(),
        operands_are_files: settings.operands_are_files,
        keeps_terminator: mentions(program, outline, settings, Special::Rt),
        has_begin_file_rules: program.rules.begin_file.is_some(),
        has_end_file_rules: program.rules.end_file.is_some() && !settings.dialect.traditional,
        edits_in_place: outline.loads("inplace"),
        mixes_headers: outline.mixes_headers,
        begin_uses_ofs: outline.begin_uses_ofs,
        untyped_elements: program.traits.untyped_elements,
        threads: ThreadLimit::new(settings.threads),
        lookups: outline.lookups[..].into(),
        json_paths: outline.json_paths[..].into(),
        reads_only_paths: outline.reads_only_paths,
        edits_columns: outline.edits_columns,
        prints_rows_to_stdout: outline.prints_rows_to_stdout && settings.emit.is_none(),
        given_reading: settings.reading.is(InputFormat::Auto).then(|| Arc::new(settings.reading.clone())),
        reads_errno: outline.mentions(Special::Errno),
    };
    // Until a file is opened, its format is not known.
    options.for_file(b"").unwrap_or(options)
}

fn notation(outline: &Outline, settings: &Settings) -> Notation {
    let point = if settings.locale_numbers { settings.locale.numeric().point } else { b'.' };
    Notation {
        point: if settings.decimal_comma { b',' } else { point },
        written_point: point,
        any_base: settings.non_decimal_data,
        posix: settings.dialect.posix,
        decimal_comma: settings.decimal_comma,
        thousands: settings.thousands,
        keeps_long_integers: !settings.bignum && (settings.reading.has_names() || outline.loads("json")),
        precision: settings.bignum.then_some(Precision::DEFAULT),
        locale: Arc::clone(&settings.locale),
    }
}

/// Gives the variables their first values. `restore` loads those of a persistent file, and runs early so that later
/// steps, such as `-v`, can override them.
pub fn start(
    program: &Program,
    rt: &mut Runtime,
    outline: &Outline,
    settings: &Settings,
    restore: impl FnOnce(&mut Runtime) -> Result<()>,
) -> Result<()> {
    for (index, global) in program.globals.iter().enumerate() {
        rt.vars.globals[index] = Value::new(Val::from(global.first_value()));
    }
    rt.extensions.registered.clone_from(&settings.registered);
    restore(rt)?;
    let command = settings.arguments.first().map(|path| files::command_name(path));
    start::start_variables(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, command.unwrap_or(b"jitawk"))?;
    for name in &outline.extensions {
        bundled::load_extension(rt, name);
    }
    if mentions(program, outline, settings, Special::Environ) {
        start::start_environ(&mut rt.vars);
    }
    let is_listed = |&builtin: &Builtin| {
        indirect::is_available(&rt.vars, builtin) && builtin.declaration().availability != Availability::Added
    };
    let builtins: Vec<Builtin> = Builtin::ALL.iter().copied().filter(is_listed).collect();
    let functions = program.functions[..program.named_functions]
        .iter()
        .map(|function| (function.name.as_str(), "user"))
        .chain(builtins.iter().map(|builtin| {
            (
                builtin.name(),
                if let Availability::Extension(_) = builtin.declaration().availability {
                    "extension"
                } else {
                    "builtin"
                },
            )
        }));
    if mentions(program, outline, settings, Special::Symtab) || mentions(program, outline, settings, Special::Functab) {
        rt.vars.start_symbol_tables(functions.clone().map(|(name, _)| name));
    }
    if mentions(program, outline, settings, Special::Procinfo) {
        let variables =
            program.globals.iter().enumerate().filter(|(_, global)| !global.name.is_empty()).map(|(index, global)| {
                match Special::at(index).map(Special::kind) {
                    Some(Kinds::ARRAY) => (global.name.as_str(), "array"),
                    Some(_) => (global.name.as_str(), "scalar"),
                    None => (global.name.as_str(), "untyped"),
                }
            });
        rt.vars.start_procinfo(&settings.arguments, variables.chain(functions));
    }
    if settings.interactive {
        rt.output.unbuffer_output();
    }
    if !outline.libraries.is_empty() {
        loading::expect_libraries(rt);
    }
    for (name, value) in &settings.assignments {
        next_file::assign_from_command_line(rt, name, value)?;
        rt.vars.note_assignment_option(name, value);
    }
    rt.output.set_standard_line_ends(&rt.vars);
    outline.libraries.iter().try_for_each(|path| loading::load_library(rt, path))
}

/// What type inference starts from: the kinds of value in the globals, and the kinds that `name=value` operands among
/// `arguments` may assign. A program that can change its operands may assign any global in that way.
pub(super) fn known_kinds(engine: &Engine, rt: &Runtime, arguments: &[Vec<u8>]) -> Start {
    let by_anyone = if engine.program.traits.changes_operands { Kinds::STRNUM | Kinds::REGEX } else { Kinds::NONE };
    let mut operands = vec![by_anyone; engine.program.globals.len()];
    for (name, value) in arguments.iter().filter_map(|operand| split_assignment(operand)) {
        if let Some(index) = rt.vars.symbols.global(name.as_bytes()) {
            operands[index] |= if value.starts_with(b"@/") { Kinds::STRNUM | Kinds::REGEX } else { Kinds::STRNUM };
        }
    }
    Start { globals: tiers::kinds_now(&engine.program, rt), operands }
}
