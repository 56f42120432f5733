//! Each layer of the source imports only the layers before it.

use std::path::Path;

use libtest_mimic::Trial;

use crate::support::ROOT;

/// The top-level modules of the runtime, lowest first. `Result`, `Stop` and `fatal!` come from the first, and
/// `Runtime` from the last.
const RUNTIME: [&[&str]; 6] =
    [&["error", "Result", "Stop", "fatal"], &["system"], &["value"], &["text"], &["io"], &["instance", "Runtime"]];

const COMMAND: [&[&str]; 13] = [
    &["status"],
    &["stack"],
    &["console"],
    &["syntax"],
    &["lower"],
    &["tools"],
    &["settings"],
    &["interp"],
    &["engine"],
    &["parallel"],
    &["session"],
    &["library"],
    &["cli"],
];

/// The code in a file, or in all the files below a folder, without comments.
fn code_of(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code_of(&entry.unwrap().path())).collect(),
        Err(_) => {
            let text = std::fs::read_to_string(path).unwrap();
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
        }
    }
}

/// The first name of each path that starts with `crate::`.
fn imports(code: &str) -> Vec<&str> {
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => group.split('}').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(|path| path.trim().split(|it: char| !it.is_alphanumeric() && it != '_').next()).collect()
}

fn check(folder: &str, layers: &[&[&str]]) {
    for (position, layer) in layers.iter().enumerate() {
        let path = Path::new(ROOT).join(folder).join(layer[0]);
        let code = code_of(&if path.is_dir() { path } else { path.with_extension("rs") });
        for import in imports(&code) {
            assert!(layers[..=position].concat().contains(&import), "{folder}/{} imports {import}", layer[0]);
        }
    }
}

fn the_runtime_has_no_import_cycle() {
    check("runtime/src", &RUNTIME);
}

fn the_command_has_no_import_cycle() {
    check("src", &COMMAND);
}

pub fn trials() -> Vec<Trial> {
    crate::support::trials!("layers": the_runtime_has_no_import_cycle, the_command_has_no_import_cycle)
}
