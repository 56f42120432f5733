//! Runs the binary as a user would.

use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

/// The binary under test. `JITAWK_BINARY` names another, such as an optimised one.
pub static JITAWK: LazyLock<PathBuf> = LazyLock::new(|| {
    let given = std::env::var_os("JITAWK_BINARY");
    std::path::absolute(given.unwrap_or(env!("CARGO_BIN_EXE_jitawk").into())).unwrap()
});
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each way to run a program, with its options.
pub const MODES: [(&str, &str); 4] = [
    ("interpreted", "--jit=never --threads=1"),
    ("compiled", "--jit=always --threads=1"),
    ("switching", "--jit=auto --jit-threshold=30 --threads=1"),
    ("parallel", "--threads=3 --chunk-size=13"),
];

/// What a shell reports of a process that has crashed: SIGILL, SIGTRAP, SIGABRT (as after a panic), SIGBUS, SIGFPE,
/// SIGSEGV, SIGXCPU, SIGXFSZ and SIGSYS.
const CRASHES: [i32; 9] = [132, 133, 134, 135, 136, 139, 152, 153, 159];

const RUN_BUILT: &str = r#"type run-built > /dev/null 2>&1 || run-built() { "$@"; }"#;

/// Writes a script that runs jitawk with `options`. If it `watches`, it notes a crash in the file `crashes` beside it,
/// which nothing in a pipeline can hide. Otherwise jitawk takes over its process.
fn write_shim(tools: &Path, name: &str, options: &str, watches: bool) {
    let (run, statuses) =
        (format!("'{}' {options} \"$@\"", JITAWK.display()), CRASHES.map(|it| it.to_string()).join("|"));
    let note = format!("echo \"status $s: $*\" >> '{}/crashes'", tools.display());
    let body = if watches {
        format!("{run}\ns=$?\ncase $s in {statuses}) {note};; esac\nexit $s")
    } else {
        format!("exec {run}")
    };
    // Another process writes the script: while this one held it open, a child forked by another
    // thread could inherit the descriptor, and running the script would fail.
    let write = ["-c", "printf '#!/bin/sh\\n%s\\n' \"$0\" > $1 && chmod +x $1", &body, name];
    assert!(Command::new("sh").args(write).current_dir(tools).status().unwrap().success());
}

/// What a bash command writes to standard output. It runs in `folder`, in a UTF-8 locale and UTC.
/// `awk` is jitawk with `options`, and `jitawk` is jitawk with none. It panics if either of them crashes.
/// `run-built ./FILE` runs what `--compile` has made. For another platform, the folder `JITAWK_TOOLS` has its own
/// `run-built` and `cc`.
pub fn shell(command: &str, options: &str, folder: &Path) -> String {
    let tools = tempfile::tempdir().unwrap();
    // A command that sends signals needs the process's own id, and one that links to the binary needs its name.
    let watches = !["kill", "$!", "command -v", "exec "].iter().any(|word| command.contains(word));
    write_shim(tools.path(), "awk", options, watches);
    if watches {
        write_shim(tools.path(), "jitawk", "", true);
    } else {
        std::os::unix::fs::symlink(&*JITAWK, tools.path().join("jitawk")).unwrap();
    }
    let folders: Vec<_> = ["JITAWK_TOOLS", "PATH"].into_iter().flat_map(std::env::var).collect();
    let output = Command::new("timeout")
        .args(["--signal=KILL", "120", "bash", "-c", &format!("ulimit -t 60; {RUN_BUILT}; {command}")])
        .current_dir(folder)
        .env_clear()
        .envs([("LC_ALL", "C.UTF-8"), ("TZ", "UTC"), ("ROOT", ROOT)])
        .env("PATH", format!("{}:{}", tools.path().display(), folders.join(":")))
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    let crashes = std::fs::read_to_string(tools.path().join("crashes")).unwrap_or_default();
    let status = output.status.code().or(output.status.signal().map(|signal| 128 + signal));
    let has_crashed = !crashes.is_empty() || status.is_some_and(|status| CRASHES.contains(&status));
    assert!(!has_crashed && !errors.contains("panicked"), "a crash in `{command}`: {status:?}\n{crashes}{errors}");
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
