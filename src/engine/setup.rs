//! Prepares a runtime for a program. Only what the program mentions is built.

use std::collections::BTreeSet;
use std::sync::Arc;

use jitawk_ir::Program;
use jitawk_ir::infer::Start;
use jitawk_runtime::instance::RunOptions;
use jitawk_runtime::instance::builtins::{Availability, Builtin};
use jitawk_runtime::instance::json::ConstantPath;
use jitawk_runtime::instance::streams::split_assignment;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::system::cores::ThreadLimit;
use jitawk_runtime::value::bignum::Precision;
use jitawk_runtime::value::number::Notation;
use jitawk_runtime::value::{Kinds, Value};
use jitawk_runtime::{Result, Runtime};

use super::{Engine, lookups, tiers};
use crate::lower::Quoted;
use crate::settings::Settings;
use crate::syntax::ast::{self, ExprKind};

/// Whether anything can look at a special variable.
fn mentions(program: &Program, tree: &ast::Program, settings: &Settings, special: Special) -> bool {
    program.traits.reflects || settings.dump_variables.is_some() || tree.globals[special as usize].first_use.is_some()
}

/// The paths that the program names by constants.
fn json_paths(tree: &ast::Program) -> Vec<ConstantPath> {
    let (mut paths, mut assigned) = (BTreeSet::new(), BTreeSet::new());
    let constant = |expr: &ast::Expr| Some(expr.column_name()?.ungrouped().literal()?.to_vec());
    tree.walk_expressions(&mut |expr| {
        paths.extend(constant(expr));
        assigned.extend(expr.target().and_then(constant));
    });
    paths.into_iter().map(|path| ConstantPath { is_expected: !assigned.contains(&path), path }).collect()
}

/// Which `print` statements write CSV, if any do.
pub fn quoted_prints(tree: &ast::Program, settings: &Settings) -> Option<Quoted> {
    if settings.reading.csv_output {
        return Some(Quoted::All);
    }
    (settings.csv && tree.loads("inplace")).then_some(Quoted::Lists)
}

fn reads_record_elsewhere(tree: &ast::Program) -> bool {
    let mut found = false;
    tree.walk_expressions(&mut |expr| found |= matches!(expr.kind, ExprKind::Getline { from: Some(_), target: None }));
    found
}

fn begin_uses_ofs(tree: &ast::Program) -> bool {
    let begins = tree.rules.iter().filter(|rule| rule.when == ast::When::Begin);
    let mut actions = begins.filter_map(|rule| rule.action.as_ref());
    actions.any(|action| action.any_expression(&|expr| expr.as_global() == Some(Special::Ofs as usize)))
}

/// What the runtime must know of the settings and of the program.
pub fn options(program: &Program, tree: &ast::Program, settings: &Settings) -> RunOptions {
    RunOptions {
        dialect: settings.dialect,
        notation: notation(settings),
        surroundings: settings.surroundings.clone(),
        registered: settings.registered.clone(),
        csv: settings.csv,
        reading: settings.reading.clone(),
        sandbox: settings.sandbox,
        operands: settings.operands.clone(),
        operands_are_files: settings.operands_are_files,
        keeps_terminator: mentions(program, tree, settings, Special::Rt),
        has_file_rules: program.rules.begin_file.is_some(),
        edits_in_place: tree.loads("inplace"),
        mixes_headers: settings.reading.header.is_some() && reads_record_elsewhere(tree),
        begin_uses_ofs: settings.reading.csv_output && begin_uses_ofs(tree),
        untyped_elements: program.traits.untyped_elements,
        threads: ThreadLimit::new(settings.threads),
        lookups: if settings.reading.json { Vec::new() } else { lookups::find(tree) }.into(),
        json_paths: if settings.reading.json { json_paths(tree) } else { Vec::new() }.into(),
        reads_errno: tree.globals[Special::Errno as usize].first_use.is_some(),
    }
}

fn notation(settings: &Settings) -> Notation {
    let point = if settings.locale_numbers { settings.locale.numeric().point } else { b'.' };
    Notation {
        point: if settings.decimal_comma { b',' } else { point },
        written_point: point,
        any_base: settings.non_decimal_data,
        posix: settings.dialect.posix,
        decimal_comma: settings.decimal_comma,
        thousands: settings.thousands,
        precision: settings.bignum.then_some(Precision::DEFAULT),
        locale: Arc::clone(&settings.locale),
    }
}

/// Gives the variables their first values.
pub fn start(engine: &Engine, rt: &mut Runtime, tree: &ast::Program, settings: &Settings) -> Result<()> {
    for (index, global) in engine.program.globals.iter().enumerate() {
        rt.globals[index] = Value::new(global.first_value().value());
    }
    let command = settings.arguments.first().and_then(|path| path.rsplit(|&byte| byte == b'/').next());
    rt.start_variables(command.unwrap_or(b"jitawk"))?;
    for name in &tree.extensions {
        rt.load_extension(name);
    }
    if mentions(&engine.program, tree, settings, Special::Environ) {
        rt.start_environ();
    }
    let builtins: Vec<Builtin> = Builtin::ALL.iter().copied().filter(|&builtin| rt.is_available(builtin)).collect();
    let functions =
        tree.functions.iter().map(|function| (function.name.as_str(), "user")).chain(builtins.iter().map(|builtin| {
            (
                builtin.name(),
                if let Availability::Extension(_) = builtin.declaration().availability {
                    "extension"
                } else {
                    "builtin"
                },
            )
        }));
    if mentions(&engine.program, tree, settings, Special::Symtab)
        || mentions(&engine.program, tree, settings, Special::Functab)
    {
        rt.start_symbol_tables(functions.clone().map(|(name, _)| name));
    }
    if mentions(&engine.program, tree, settings, Special::Procinfo) {
        let variables =
            tree.globals.iter().enumerate().map(|(index, global)| match Special::at(index).map(Special::kind) {
                Some(Kinds::ARRAY) => (global.name.as_str(), "array"),
                Some(_) => (global.name.as_str(), "scalar"),
                None => (global.name.as_str(), "untyped"),
            });
        rt.start_procinfo(&settings.arguments, variables.chain(functions));
    }
    if settings.interactive {
        rt.unbuffer_output();
    }
    settings.assignments.iter().try_for_each(|(name, value)| rt.assign_from_command_line(name, value))
}

/// What inference starts from: the values of the globals, and what `arguments` may assign to them.
pub(super) fn known_kinds(engine: &Engine, rt: &Runtime, arguments: &[Vec<u8>]) -> Start {
    let by_anyone = if engine.program.traits.changes_operands { Kinds::STRNUM | Kinds::REGEX } else { Kinds::NONE };
    let mut operands = vec![by_anyone; engine.program.globals.len()];
    for (name, value) in arguments.iter().filter_map(|operand| split_assignment(operand)) {
        if let Some(index) = rt.symbols.global(name.as_bytes()) {
            operands[index] |= if value.starts_with(b"@/") { Kinds::STRNUM | Kinds::REGEX } else { Kinds::STRNUM };
        }
    }
    Start { globals: tiers::kinds_now(&engine.program, rt), operands }
}
