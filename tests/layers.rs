//! Each layer of the source imports only the layers before it.

use std::path::Path;

use libtest_mimic::Trial;

use crate::support::ROOT;

/// The top-level modules of the runtime, lowest first. `Result`, `Stop` and the macros count as the first, and
/// `Runtime` as the last.
const RUNTIME: [&[&str]; 6] = [
    &["error", "Result", "Stop", "fatal", "offsets"],
    &["system"],
    &["value"],
    &["text"],
    &["io"],
    &["instance", "Runtime"],
];

const COMMAND: [&[&str]; 16] = [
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
    &["persist"],
    &["standalone"],
    &["library"],
    &["debugger"],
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

/// The files below `folders` that have one of the `words`, other than in a comment.
fn files_with(folders: &[&str], words: &[&str]) -> Vec<String> {
    let mut unvisited: Vec<_> = folders.iter().map(|folder| Path::new(ROOT).join(folder)).collect();
    let mut found = Vec::new();
    while let Some(path) = unvisited.pop() {
        if let Ok(entries) = std::fs::read_dir(&path) {
            unvisited.extend(entries.map(|entry| entry.unwrap().path()));
        } else if words.iter().any(|word| code_of(&path).contains(word)) {
            found.push(path.strip_prefix(ROOT).unwrap().display().to_string());
        }
    }
    found
}

const PRODUCT: [&str; 4] = ["runtime/src", "ir/src", "jit/src", "src"];

fn only_the_system_layer_opens_files_and_starts_commands() {
    let calls = [
        " File::open",
        "(File::open",
        "File::create",
        "File::options",
        "fs::read",
        "fs::write",
        "fs::metadata",
        "Command::new",
        "std::net",
    ];
    for file in files_with(&PRODUCT, &calls) {
        assert!(file.starts_with("runtime/src/system/"), "{file}");
    }
}

fn only_what_talks_to_machine_code_handles_raw_words() {
    let allowed = [
        "runtime/src/value/",
        "runtime/src/io/record/mod.rs",
        "runtime/src/instance/builtins/abi.rs",
        "runtime/src/instance/foreign/arrays.rs",
        "runtime/src/instance/parallel/log.rs",
        "ir/src/program.rs",
        "jit/",
        "src/interp/",
    ];
    for file in files_with(&PRODUCT, &["value::word", "super::word::", "super::word;"]) {
        assert!(allowed.iter().any(|place| file.starts_with(place)), "{file}");
    }
}

pub fn trials() -> Vec<Trial> {
    crate::support::trials!("layers": the_runtime_has_no_import_cycle, the_command_has_no_import_cycle, only_the_system_layer_opens_files_and_starts_commands, only_what_talks_to_machine_code_handles_raw_words)
}
