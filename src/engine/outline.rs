//! Collects the few facts about a program that a run needs besides the IR.
//!
//! Most come from the syntax tree. A stand-alone program (`--compile`) has no tree, so it stores these facts instead.

use std::collections::BTreeSet;

use jitawk_ir::analysis::field_keys;
use jitawk_runtime::state::options::ConstantPath;
use jitawk_vocabulary::Special;
use jitawk_vocabulary::field_keys::Lookup;
use serde::{Deserialize, Serialize};

use crate::settings::Settings;
use crate::syntax::ast;
use crate::syntax::ast::ExprKind;

#[derive(Clone, Serialize, Deserialize)]
pub struct Outline {
    /// For each special variable, whether the program names it.
    mentioned: Vec<bool>,
    pub extensions: Vec<String>,
    pub libraries: Vec<Vec<u8>>,
    /// This field and the next three are copied to the fields of the same names in
    /// [`RunOptions`](jitawk_runtime::state::options::RunOptions).
    pub mixes_headers: bool,
    pub begin_uses_ofs: bool,
    pub lookups: Vec<Lookup>,
    pub json_paths: Vec<ConstantPath>,
}

/// The JSON paths that the program names by string constants, as in `@"user.name"`.
fn json_paths(tree: &ast::Program) -> Vec<ConstantPath> {
    let (mut paths, mut assigned) = (BTreeSet::new(), BTreeSet::new());
    let constant = |expr: &ast::Expr| Some(expr.column_name()?.ungrouped().literal()?.to_vec());
    tree.walk_expressions(&mut |expr| {
        paths.extend(constant(expr));
        assigned.extend(expr.target().and_then(constant));
    });
    paths.into_iter().map(|path| ConstantPath { is_expected: !assigned.contains(&path), path }).collect()
}

/// Whether some `getline` reads `$0` from a file or a command, and not from the main input.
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

impl Outline {
    pub fn of(tree: &ast::Program, program: &jitawk_ir::Program, settings: &Settings) -> Outline {
        let reading = &settings.reading;
        Outline {
            mentioned: tree.globals[..Special::ALL.len()].iter().map(|global| global.first_use.is_some()).collect(),
            extensions: tree.extensions.clone(),
            libraries: tree.libraries.clone(),
            mixes_headers: reading.header.is_some() && reads_record_elsewhere(tree),
            begin_uses_ofs: reading.csv_output && begin_uses_ofs(tree),
            lookups: field_keys::find(program),
            json_paths: if reading.json { json_paths(tree) } else { Vec::new() },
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
