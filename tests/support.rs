//! Runs the binary as a user would.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

pub const JITAWK: &str = env!("CARGO_BIN_EXE_jitawk");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each way to run a program, with its options.
pub const MODES: [(&str, &str); 4] = [
    ("interpreted", "--jit=never --threads=1"),
    ("compiled", "--jit=always --threads=1"),
    ("switching", "--jit=auto --jit-threshold=30 --threads=1"),
    ("parallel", "--threads=3 --chunk-size=13"),
];

/// What a bash command writes to standard output. It runs in `folder`, in a UTF-8 locale and UTC.
/// `awk` is jitawk with `options`, and `jitawk` is jitawk with none.
pub fn shell(command: &str, options: &str, folder: &Path) -> String {
    let tools = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(JITAWK, tools.path().join("jitawk")).unwrap();
    // Another process writes the script: while this one held it open, a child forked by another
    // thread could inherit the descriptor, and running the script would fail.
    let script = format!("#!/bin/sh\nexec '{JITAWK}' {options} \"$@\"\n");
    assert!(
        Command::new("sh")
            .args(["-c", "printf %s \"$0\" > awk", &script])
            .current_dir(&tools)
            .status()
            .unwrap()
            .success()
    );
    std::fs::set_permissions(tools.path().join("awk"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let output = Command::new("bash")
        .args(["-c", &format!("ulimit -t 60; {command}")])
        .current_dir(folder)
        .env_clear()
        .envs([("LC_ALL", "C.UTF-8"), ("TZ", "UTC"), ("ROOT", ROOT)])
        .env("PATH", format!("{}:{}", tools.path().display(), std::env::var("PATH").unwrap()))
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(!errors.contains("panicked"), "{errors}");
    let chunks = output.stdout.utf8_chunks();
    chunks.map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
}

/// The files in a folder of the project that have this extension, each with its name and text.
pub fn files(folder: &str, extension: &str) -> Vec<(String, String)> {
    let mut paths: Vec<_> =
        std::fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|found| found == extension));
    paths.sort();
    paths
        .iter()
        .map(|path| (path.file_stem().unwrap().to_string_lossy().into_owned(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

/// A trial for each of the named functions, which fail by panicking.
macro_rules! trials {
    ($module:literal: $($test:ident),*) => {
        vec![$(libtest_mimic::Trial::test(concat!($module, "::", stringify!($test)), || { $test(); Ok(()) })),*]
    };
}

pub(crate) use trials;
