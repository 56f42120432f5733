//! Collects the few facts about a program that a run needs besides the IR.
//!
//! Most come from the syntax tree. A stand-alone program (`--compile`) has no tree, so it stores these facts instead.

use std::collections::BTreeSet;

use jitawk_ir::analysis::field_keys;
use jitawk_ir::{Function, Inst, Op};
use jitawk_runtime::state::options::{ConstantPath, InputFormat};
use jitawk_vocabulary::field_keys::Lookup;
use jitawk_vocabulary::{Builtin, Effects, Special};
use serde::{Deserialize, Serialize};

use crate::settings::Settings;
use crate::syntax::ast;
use crate::syntax::ast::{ExprKind, StmtKind};

#[derive(Clone, Serialize, Deserialize)]
pub struct Outline {
    /// For each special variable, whether the program names it.
    mentioned: Vec<bool>,
    pub extensions: Vec<String>,
    pub libraries: Vec<Vec<u8>>,
    /// This field and the rest are copied to the fields of the same names in
    /// [`RunOptions`](jitawk_runtime::state::options::RunOptions).
    pub mixes_headers: bool,
    pub begin_uses_ofs: bool,
    pub lookups: Vec<Lookup>,
    pub json_paths: Vec<ConstantPath>,
    pub reads_only_paths: bool,
    pub edits_columns: bool,
    pub prints_rows_to_stdout: bool,
}

/// The JSON paths that the program names by string constants, as in `@"user.name"`.
fn json_paths(tree: &ast::Program) -> Vec<ConstantPath> {
    let (mut paths, mut assigned) = (BTreeSet::new(), BTreeSet::new());
    let constant = |expr: &ast::Expr| Some(expr.column_name()?.ungrouped().literal()?.to_vec());
    tree.walk_expressions(&mut |expr| {
        paths.extend(constant(expr));
        assigned.extend(expr.target().and_then(constant));
    });
    let is_expected = |path: &Vec<u8>| !assigned.contains(path) && !jitawk_runtime::text::json::is_root(path);
    paths.into_iter().map(|path| ConstantPath { is_expected: is_expected(&path), path }).collect()
}

/// Whether some `getline` reads `$0` from a file or a command, and not from the main input.
fn reads_record_elsewhere(tree: &ast::Program) -> bool {
    let mut found = false;
    tree.walk_expressions(&mut |expr| found |= matches!(expr.kind, ExprKind::Getline { from: Some(_), target: None }));
    found
}

/// Whether the program sees nothing of a record but the values at constant paths, and never changes a record.
fn reads_only_paths(tree: &ast::Program, program: &jitawk_ir::Program) -> bool {
    let mut is_constant = !program.traits.reflects && !program.traits.calls_by_name;
    tree.walk_expressions(&mut |expr| {
        is_constant &= expr.column_name().is_none_or(|it| it.ungrouped().literal().is_some())
    });
    let mut uses_fields = false;
    tree.walk_expressions(&mut |expr| {
        uses_fields |= matches!(expr.kind, ExprKind::Field(_)) && expr.column_name().is_none()
    });
    let sees_more = |inst: &Inst| match inst.op {
        Op::Builtin(Builtin::Named | Builtin::Label | Builtin::ListNames, ..) => false,
        Op::Builtin(builtin, ..) => {
            [Effects::FROM_RECORD, Effects::READS_RECORD].iter().any(|&it| builtin.effects().has(it))
        }
        _ => false,
    };
    is_constant && !uses_fields && !program.functions.iter().flat_map(Function::insts).any(sees_more)
}

/// Whether standard output is where the rows go: some `print` is not redirected, or none is.
fn prints_rows_to_stdout(tree: &ast::Program) -> bool {
    let (mut is_direct, mut is_other) = (tree.rules.iter().any(|rule| rule.action.is_none()), false);
    for body in tree.bodies() {
        body.walk(&mut |stmt| match &stmt.kind {
            StmtKind::Print { formatted: false, to: None, .. } => is_direct = true,
            StmtKind::Print { to, .. } => {
                is_other |= to.as_ref().is_none_or(|to| to.1.literal() != Some(b"/dev/stderr"))
            }
            _ => {}
        });
    }
    is_direct || !is_other
}

fn begin_uses_ofs(tree: &ast::Program) -> bool {
    let begins = tree.rules.iter().filter(|rule| rule.when == ast::When::Begin);
    let mut actions = begins.filter_map(|rule| rule.action.as_ref());
    actions.any(|action| action.any_expression(&|expr| expr.as_global() == Some(Special::Ofs as usize)))
}

impl Outline {
    pub fn of(tree: &ast::Program, program: &jitawk_ir::Program, settings: &Settings, edits_columns: bool) -> Outline {
        let reading = &settings.reading;
        let may_be_json = reading.json || reading.is(InputFormat::Auto);
        Outline {
            mentioned: tree.globals[..Special::ALL.len()].iter().map(|global| global.first_use.is_some()).collect(),
            extensions: tree.extensions.clone(),
            libraries: tree.libraries.clone(),
            mixes_headers: reading.header.is_some() && reads_record_elsewhere(tree),
            begin_uses_ofs: reading.csv_output && begin_uses_ofs(tree),
            lookups: field_keys::find(program),
            json_paths: if may_be_json || edits_columns { json_paths(tree) } else { Vec::new() },
            reads_only_paths: may_be_json && settings.dump_variables.is_none() && reads_only_paths(tree, program),
            edits_columns,
            prints_rows_to_stdout: reading.output.is_some() && prints_rows_to_stdout(tree),
        }
    }

    pub fn mentions(&self, special: Special) -> bool {
        self.mentioned[special as usize]
    }

    /// Whether the program loads the bundled extension of this name.
    pub fn loads(&self, extension: &str) -> bool {
        self.extensions.iter().any(|loaded| loaded == extension)
    }
}
