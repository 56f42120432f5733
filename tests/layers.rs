//! The imports of the source form layers, at every level of folders.
//!
//! A file may import the `mod.rs` of a folder that it lies in, since that is how a type gets methods in several files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::ROOT;

/// The top-level modules of the runtime and of the command, the lowest first.
const RUNTIME: &str = "error system value text io state operations instance streams extensions builtins";
const COMMAND: &str = "status stack console syntax lower tools settings interp engine parallel session persist standalone \
                       library debugger cli";
const CRATES: [&str; 7] = ["vocabulary/src", "runtime/src", "ir/src", "jit/src", "src", "bench/src", "fuzz/src"];

/// The names of the modules from the crate's root down, and perhaps those of an item and its members.
type ModulePath = Vec<String>;

/// The code in a file, without its comments and its unit tests.
fn code_of(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).flat_map(|line| [line, "\n"]).collect()
}

/// The paths in the tree of a `use` declaration, such as `a::{b, c::{self, d}}`.
fn expand(tree: &str) -> Vec<ModulePath> {
    let (mut paths, mut prefixes, mut path) = (Vec::new(), vec![ModulePath::new()], ModulePath::new());
    for piece in tree.split_inclusive(['{', '}', ',', ';']) {
        let names = piece[..piece.len() - 1].split("::").filter_map(|name| name.split_whitespace().next());
        let has_names = names.clone().next().is_some();
        path.extend(names.filter(|&name| name != "self").map(str::to_owned));
        match piece.as_bytes()[piece.len() - 1] {
            b'{' => prefixes.push(path.clone()),
            end => {
                paths.extend(has_names.then(|| path.clone()));
                prefixes.truncate(prefixes.len() - usize::from(end == b'}'));
                path.clone_from(prefixes.last().unwrap());
            }
        }
    }
    paths
}

#[derive(Default)]
struct Crate {
    /// For each module, the paths that it imports or spells out, and those that it re-exports.
    imports: BTreeMap<ModulePath, Vec<ModulePath>>,
    exports: BTreeMap<ModulePath, Vec<ModulePath>>,
}

impl Crate {
    fn read(&mut self, path: &Path, module: ModulePath) {
        if let Ok(entries) = std::fs::read_dir(path) {
            for path in entries.map(|entry| entry.unwrap().path()) {
                let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
                let inner = (!["mod", "lib", "main"].contains(&&*name)).then_some(name);
                self.read(&path, module.iter().cloned().chain(inner).collect());
            }
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let code = code_of(path);
            let (mut imports, mut exports) = (Vec::new(), Vec::new());
            for (at, _) in code.match_indices("use ") {
                let before = code[..at].rsplit('\n').next().unwrap().trim();
                let tree = code[at + 4..].split_inclusive(';').next().unwrap();
                match before {
                    "" => imports.extend(expand(tree)),
                    "pub" | "pub(crate)" | "pub(super)" => exports.extend(expand(tree)),
                    _ => {}
                }
            }
            let words = code.split(|it: char| !it.is_alphanumeric() && !"_:".contains(it));
            let spelled = words.filter(|word| word.starts_with("crate::") || word.starts_with("super::"));
            imports.extend(spelled.filter(|word| !word.ends_with(':')).flat_map(|word| expand(&format!("{word};"))));
            self.imports.entry(module.clone()).or_default().extend(imports);
            self.exports.entry(module).or_default().extend(exports);
        }
    }

    /// The module that defines what `path` names when it is written in `module`. Re-exports are followed.
    fn resolve(&self, module: &[String], path: &[String]) -> ModulePath {
        let Some((first, rest)) = path.split_first() else { return module.to_vec() };
        let child = [module, std::slice::from_ref(first)].concat();
        match &**first {
            "crate" => self.resolve(&[], rest),
            "super" => self.resolve(&module[..module.len() - 1], rest),
            _ if self.imports.contains_key(&child) => self.resolve(&child, rest),
            _ => match self.exports[module].iter().find(|export| export.last() == Some(first) && export.len() > 1) {
                Some(export) => self.resolve(module, export),
                None => module.to_vec(),
            },
        }
    }

    /// Each pair of modules in one folder of which the first, or a module within it, imports from the second.
    fn edges(folder: &str) -> BTreeSet<(ModulePath, ModulePath)> {
        let (mut all, mut edges) = (Crate::default(), BTreeSet::new());
        all.read(&Path::new(ROOT).join(folder), Vec::new());
        for (module, paths) in all.imports.iter().filter(|(module, _)| module.last().is_none_or(|last| last != "tests"))
        {
            for target in paths.iter().map(|path| all.resolve(module, path)) {
                let fork = module.iter().zip(&target).position(|(own, other)| own != other);
                edges.extend(fork.map(|depth| (module[..=depth].to_vec(), target[..=depth].to_vec())));
            }
        }
        edges
    }
}

/// The edges that lie on or between cycles, which are left when those at the ends of chains are taken away over and
/// over.
fn cyclic<T: Ord + Clone>(mut edges: BTreeSet<(T, T)>) -> BTreeSet<(T, T)> {
    loop {
        let (sources, targets): (BTreeSet<T>, BTreeSet<T>) = edges.iter().cloned().unzip();
        let before = edges.len();
        edges.retain(|(from, to)| targets.contains(from) && sources.contains(to));
        if edges.len() == before {
            return edges;
        }
    }
}

#[test]
fn a_cycle_is_found_and_a_chain_is_not() {
    assert_eq!(cyclic([(0, 1), (1, 2), (2, 1), (2, 3)].into()), [(1, 2), (2, 1)].into());
    assert_eq!(expand("a::{b as x, c::{self, d}};"), [vec!["a", "b"], vec!["a", "c"], vec!["a", "c", "d"]]);
}

#[test]
fn no_folder_has_an_import_cycle() {
    for folder in CRATES {
        let edges = Crate::edges(folder);
        assert!(!edges.is_empty(), "no imports were found in {folder}");
        let cycles: Vec<_> = cyclic(edges).iter().map(|(from, to)| [from.join("::"), to.join("::")]).collect();
        assert!(cycles.is_empty(), "in {folder}: {cycles:#?}");
    }
}

#[test]
fn each_layer_imports_only_those_below_it() {
    for (folder, layers) in [("runtime/src", RUNTIME), ("src", COMMAND), ("ir/src", "program builder analysis passes")]
    {
        let rank = |module: &[String]| layers.split_whitespace().position(|layer| [layer] == module);
        for (from, to) in Crate::edges(folder).iter().filter(|(from, _)| rank(from).is_some()) {
            assert!(rank(to) < rank(from), "in {folder}, {from:?} imports {to:?}");
        }
    }
}

#[test]
fn few_files_add_methods_to_the_runtime() {
    let files = files_with(&PRODUCT, &["impl Runtime "]);
    assert!(!files.is_empty() && files.iter().all(|file| file.starts_with("runtime/src/instance/")), "{files:?}");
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

#[test]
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

#[test]
fn only_the_system_layer_knows_the_platform() {
    let names = ["os::unix", "os::fd", "os::windows", "libc::", "rustix", "windows_sys", "signal_hook"];
    let conditions = ["(unix)", "(windows)", "target_os", "target_env", "target_family"];
    for file in files_with(&PRODUCT, &[&names[..], &conditions].concat()) {
        // Only a binary can choose how it is linked.
        let only_links = file == "src/main.rs" && !files_with(&["src"], &names).contains(&file);
        assert!(file.starts_with("runtime/src/system/") || only_links, "{file}");
    }
}

#[test]
fn only_what_talks_to_machine_code_handles_raw_words() {
    let allowed = [
        "runtime/src/value/",
        "runtime/src/io/record/mod.rs",
        "runtime/src/instance/abi.rs",
        "runtime/src/extensions/foreign/",
        "runtime/src/builtins/replay.rs",
        "runtime/src/state/output/log.rs",
        "jit/",
        "src/interp/",
    ];
    for file in files_with(&PRODUCT, &["value::word", "super::word::", "super::word;"]) {
        assert!(allowed.iter().any(|place| file.starts_with(place)), "{file}");
    }
}
