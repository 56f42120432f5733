//! Runs the commands in `tests/cases`, and the examples in the docs, in every mode.
//!
//! A case is a line `## NAME`, a line `$ COMMAND`, then its output with `> ` before each line. The command may go on
//! in lines that start with two spaces. An example is a command and its output within a `console`
//! block, with no `> `; those of one block share a folder.
//!
//! In `parallel.cases`, each run of `awk` that is given threads must also have used them.
//!
//! `JITAWK_PLATFORM` names the platform of the binary, if that is not this one. The cases that `inapplicable.txt` lists
//! for it are then ignored. `windows.cases` runs only for Windows.

#[path = "../support.rs"]
mod support;

use std::path::Path;

use libtest_mimic::Trial;

use crate::support::{MODES, ROOT, files, shell};

struct Command {
    command: String,
    expected: Vec<String>,
}

/// The scripts in a file, each with its name.
fn cases(text: &str) -> Vec<(String, Vec<Command>)> {
    let (mut found, mut name) = (Vec::<(String, Vec<Command>)>::new(), None);
    for (line, number) in text.lines().zip(1..) {
        if let Some(words) = line.strip_prefix("## ") {
            name = Some(words.replace(',', "").replace(' ', "_"));
        } else if let Some(command) = line.strip_prefix("$ ") {
            let name = name.take().unwrap_or_else(|| panic!("the case on line {number} has no name"));
            found.push((name, vec![Command { command: command.to_owned(), expected: Vec::new() }]));
        } else if let Some(more) = line.strip_prefix("  ") {
            found.last_mut().unwrap().1[0].command += &format!("\n{more}");
        } else if let Some(output) = line.strip_prefix('>') {
            found.last_mut().unwrap().1[0].expected.push(output.strip_prefix(' ').unwrap_or(output).to_owned());
        }
    }
    found
}

fn examples(text: &str) -> Vec<(usize, Vec<Command>)> {
    let (mut found, mut inside) = (Vec::<(usize, Vec<Command>)>::new(), false);
    for (line, number) in text.lines().zip(1..) {
        if line.starts_with("```") {
            inside = line == "```console";
            found.extend(inside.then(|| (number, Vec::new())));
        } else if let Some((_, steps)) = found.last_mut().filter(|_| inside) {
            match line.strip_prefix("$ ") {
                // The mode's options go to the command that an example names.
                Some(command) => steps
                    .push(Command { command: format!("jitawk() {{ awk \"$@\"; }}; {command}"), expected: Vec::new() }),
                None => steps.last_mut().unwrap().expected.push(line.to_owned()),
            }
        }
    }
    found
}

/// Checks the reports of `--explain` in `folder`. A fifth of the records will do, as some cases stop the threads.
fn check_threads_were_used(folder: &Path) -> Result<(), String> {
    for entry in std::fs::read_dir(folder).unwrap() {
        let report = std::fs::read_to_string(entry.unwrap().path()).unwrap();
        let line = report.lines().find(|line| line.starts_with("The rules ran")).unwrap();
        let numbers: Vec<u64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
        if !matches!(numbers[..], [threads, shared, all] if threads > 1 && line.contains("in parallel") && 5 * shared >= all)
        {
            return Err(format!("too little ran on threads:\n{report}"));
        }
    }
    Ok(())
}

/// A case that cannot apply on some platforms.
struct Exception {
    platforms: Vec<String>,
    /// The name of a case, or a part of a command in the docs.
    case: String,
}

impl Exception {
    fn names(&self, name: &str, steps: &[Command]) -> bool {
        match self.case.strip_prefix("docs:") {
            Some(part) => name.starts_with("docs::") && steps.iter().any(|step| step.command.contains(part.trim())),
            None => name.strip_prefix("cases::") == Some(&self.case),
        }
    }
}

/// Reads `inapplicable.txt`, where a line `PLATFORM ...: REASON` stands over the indented cases that it applies to.
fn exceptions() -> Vec<Exception> {
    let text = std::fs::read_to_string(format!("{ROOT}/tests/cases/inapplicable.txt")).unwrap();
    let (mut found, mut platforms) = (Vec::new(), Vec::new());
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        match line.strip_prefix("  ") {
            Some(case) => found.push(Exception { platforms: platforms.clone(), case: case.to_owned() }),
            None => platforms = line.split_once(": ").expect("a reason").0.split(' ').map(str::to_owned).collect(),
        }
    }
    found
}

fn trial(name: String, steps: Vec<Command>) -> Trial {
    let with_samples = name.starts_with("docs::");
    let needs_threads = name.starts_with("cases::parallel:");
    Trial::test(name, move || {
        // A command that does not call `awk` chooses its own mode.
        let uses_mode = steps.iter().any(|step| step.command.replace("jitawk", "").contains("awk "));
        for (mode, options) in MODES.into_iter().take(if uses_mode { MODES.len() } else { 1 }) {
            let (folder, reports) = (tempfile::tempdir()?, tempfile::tempdir()?);
            let explains = needs_threads && mode == "parallel";
            let options = if explains {
                format!("{options} --explain={}/$$", reports.path().display())
            } else {
                options.to_owned()
            };
            if with_samples {
                std::os::unix::fs::symlink(format!("{ROOT}/examples"), folder.path().join("examples"))?;
            }
            for step in &steps {
                let output = shell(&step.command, &options, folder.path());
                if output.split_terminator('\n').ne(step.expected.iter().map(String::as_str)) {
                    return Err(format!(
                        "$ {}\nexpected:\n{}\n{mode}:\n{output}",
                        step.command,
                        step.expected.join("\n")
                    )
                    .into());
                }
            }
            check_threads_were_used(reports.path())?;
        }
        Ok(())
    })
}

fn main() {
    let (platform, exceptions) = (std::env::var("JITAWK_PLATFORM").unwrap_or_default(), exceptions());
    let mut all = Vec::new();
    for (name, text) in files("tests/cases", "cases").into_iter().filter(|it| it.0 != "windows" || platform == it.0) {
        all.extend(cases(&text).into_iter().map(|(case, steps)| (format!("cases::{name}:{case}"), steps)));
    }
    for (name, text) in [files("docs", "md"), files(".", "md")].concat() {
        all.extend(examples(&text).into_iter().map(|(line, steps)| (format!("docs::{name}:{line}"), steps)));
    }
    for exception in &exceptions {
        assert!(all.iter().any(|(name, steps)| exception.names(name, steps)), "no case is `{}`", exception.case);
    }
    let trial = |(name, steps): (String, Vec<Command>)| {
        let is_ignored = exceptions.iter().any(|it| it.platforms.contains(&platform) && it.names(&name, &steps));
        trial(name, steps).with_ignored_flag(is_ignored)
    };
    let trials = all.into_iter().map(trial).collect();
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials).exit();
}
