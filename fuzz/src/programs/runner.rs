//! Runs a case in every way, and reduces one that fails.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::Case;

/// A run that takes longer has lost its loop counter to the reducer, or has hung.
const CPU_SECONDS: libc::rlim_t = 10;

const ADDRESS_SPACE: libc::rlim_t = 8 << 30;

/// The AWKs that a case is run with.
pub struct Runner {
    /// With none, jitawk runs within this process, which is several times as fast. That takes over
    /// the standard descriptors while it lasts.
    pub jitawk: Option<PathBuf>,
    /// A portable case must agree with one of these, if there are any. Releases of gawk differ.
    pub gawks: Vec<PathBuf>,
}

#[derive(PartialEq, Eq, Debug)]
struct Outcome {
    status: Option<i32>,
    output: String,
    errors: String,
}

thread_local! {
    static FOLDER: tempfile::TempDir = tempfile::tempdir().expect("a temporary folder can be made");
}

fn path(name: String) -> String {
    FOLDER.with(|folder| folder.path().join(name).to_string_lossy().into_owned())
}

fn input_files(case: &Case) -> impl Iterator<Item = String> {
    (0..case.files).map(|number| path(format!("in{number}")))
}

/// Spreads the input over its files. The second lacks its last newline.
fn write_input(case: &Case) -> io::Result<()> {
    let lines: Vec<&str> = case.input.split_inclusive('\n').collect();
    input_files(case).enumerate().try_for_each(|(number, name)| {
        let text = lines[number * lines.len() / case.files..(number + 1) * lines.len() / case.files].concat();
        std::fs::write(name, text.strip_suffix('\n').filter(|_| number == 1).unwrap_or(&text))
    })
}

fn arguments(options: &str, case: &Case) -> Vec<String> {
    let sandbox = (!case.redirects()).then_some("--sandbox");
    let out = format!("out={}", path("out".to_owned()));
    let words = ["-v", &out].into_iter().chain(sandbox).chain(options.split_whitespace()).chain(["--", &case.program]);
    words.map(str::to_owned).chain(input_files(case)).collect()
}

/// What a run has written to files, which are then removed.
fn take_written(case: &Case) -> String {
    let take = |number: usize| {
        let name = path(format!("out{number}"));
        let bytes = std::fs::read(&name).ok().filter(|_| std::fs::remove_file(&name).is_ok())?;
        Some(format!("--- out{number}\n{}", String::from_utf8_lossy(&bytes)))
    };
    (0..3).filter(|_| case.redirects()).filter_map(take).collect()
}

/// An error in a replay shows the record as it was read, and not as the rules have changed it.
fn without_record(errors: &str) -> String {
    errors.split("): \"").next().unwrap_or_default().to_owned()
}

fn run(awk: &PathBuf, options: &str, case: &Case) -> Outcome {
    let mut command = Command::new(awk);
    command.args(arguments(options, case)).env("LC_ALL", "C.UTF-8");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("the AWK can be run");
    #[cfg(target_os = "linux")]
    {
        for (resource, most) in [(libc::RLIMIT_CPU, CPU_SECONDS), (libc::RLIMIT_AS, ADDRESS_SPACE)] {
            let limit = libc::rlimit { rlim_cur: most, rlim_max: most };
            // SAFETY: one pointer is to a live structure, and the other asks for nothing back.
            unsafe { libc::prlimit(child.id() as libc::pid_t, resource, &raw const limit, std::ptr::null_mut()) };
        }
    }
    // The input fits a pipe's buffer, and a program need not read it.
    child.stdin.take().map(|mut input| input.write_all(case.input.as_bytes()));
    let done = child.wait_with_output().expect("the AWK can be waited for");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let errors = without_record(&text(&done.stderr));
    Outcome { status: done.status.code(), output: text(&done.stdout) + &take_written(case), errors }
}

/// Runs `run` with standard input, output and error in `files`.
fn redirected(files: &[File; 3], run: impl FnOnce() -> i32) -> i32 {
    // SAFETY: the descriptors are open, and the copies are ours to close.
    unsafe {
        let saved = [0, 1, 2].map(|descriptor| libc::dup(descriptor));
        files.iter().zip(0..).for_each(|(file, descriptor)| _ = libc::dup2(file.as_raw_fd(), descriptor));
        let status = run();
        saved.into_iter().zip(0..).for_each(|(copy, descriptor)| _ = (libc::dup2(copy, descriptor), libc::close(copy)));
        status
    }
}

fn run_within(options: &str, case: &Case) -> io::Result<Outcome> {
    thread_local! {
        static FILES: [File; 3] = [(); 3].map(|()| tempfile::tempfile().expect("a temporary file can be made"));
    }
    FILES.with(|files| {
        files.iter().try_for_each(|mut file| file.set_len(0).and_then(|()| file.rewind()))?;
        files[0].write_all_at(case.input.as_bytes(), 0)?;
        let words = ["jitawk".to_owned()].into_iter().chain(arguments(options, case));
        let status = redirected(files, || jitawk::internal::main(words.map(Into::into).collect(), false));
        let text = |mut file: &File| {
            let mut bytes = Vec::new();
            file.rewind()
                .and_then(|()| file.read_to_end(&mut bytes))
                .map(|_| String::from_utf8_lossy(&bytes).into_owned())
        };
        Ok(Outcome {
            status: Some(status),
            output: text(&files[1])? + &take_written(case),
            errors: without_record(&text(&files[2])?),
        })
    })
}

impl Runner {
    fn run(&self, options: &str, case: &Case) -> Outcome {
        self.jitawk.as_ref().map_or_else(
            || run_within(options, case).expect("temporary files can be used"),
            |path| run(path, options, case),
        )
    }

    /// What is wrong, if any two runs differ or one crashes.
    pub fn disagreement(&self, case: &Case) -> Option<String> {
        write_input(case).expect("temporary files can be written");
        let expected = self.run("--jit=never --threads=1", case);
        if expected.status.is_none() || expected.errors.contains("panicked") {
            return Some(format!("the interpreter crashed: {expected:?}"));
        }
        let switching = format!("--jit-threshold={} --jit-unit-size={}", case.threshold, case.unit_size);
        let on_threads = |(threads, position): (usize, usize)| {
            let jit = match (case.chunk + 2 * position) % 9 {
                0 => "--jit=always",
                1 => &switching,
                _ => "--jit=never",
            };
            format!("{jit} --threads={threads} --chunk-size={}", 1 + case.chunk * (position + 1) % 60)
        };
        let on_one = ["--jit=always --threads=1".to_owned(), format!("{switching} --threads=1")];
        let ways = on_one.into_iter().chain([2, 3, 16].into_iter().zip(0..).map(on_threads));
        for options in ways {
            let actual = self.run(&options, case);
            if actual != expected {
                return Some(format!("{options} gives {actual:?}\nbut the interpreter gives {expected:?}"));
            }
        }
        // gawk itself sometimes stops with an internal error.
        let is_sound = |actual: &Outcome| actual.status.is_some() && !actual.errors.contains("internal error");
        let mut problem = None;
        for actual in self.gawks.iter().filter(|_| case.portable).map(|gawk| run(gawk, "", case)).filter(is_sound) {
            if (actual.status, &actual.output) == (expected.status, &expected.output) {
                return None;
            }
            problem = Some(format!("gawk gives {actual:?}\nbut jitawk gives {expected:?}"));
        }
        problem
    }

    /// Removes lines of the program and of the input for as long as the runs still differ.
    pub fn reduce(&self, mut case: Case) -> Case {
        let kind = |case: &Case| {
            self.disagreement(case).and_then(|problem| problem.split([' ', '=']).next().map(str::to_owned))
        };
        let wanted = kind(&case);
        for (in_program, len) in [8, 4, 3, 2, 1, 2, 1].into_iter().flat_map(|len| [(true, len), (false, len)]) {
            let text = |case: &Case| if in_program { case.program.clone() } else { case.input.clone() };
            let mut at = 0;
            while at + len <= text(&case).lines().count() {
                let kept = text(&case)
                    .lines()
                    .enumerate()
                    .filter(|(line, _)| !(at..at + len).contains(line))
                    .map(|(_, line)| format!("{line}\n"))
                    .collect();
                let smaller = if in_program {
                    Case { program: kept, ..case.clone() }
                } else {
                    Case { input: kept, ..case.clone() }
                };
                let keeps_order = smaller.program.contains("sorted_in") == case.program.contains("sorted_in");
                if keeps_order && kind(&smaller) == wanted { case = smaller } else { at += 1 }
            }
        }
        case
    }

    /// Checks the case of one seed. An error describes the reduced case. `reducer` should have a binary,
    /// because a program with lines missing may never end.
    pub fn check_seed(&self, seed: u64, reducer: &Runner) -> Result<(), String> {
        let case = Case::from_seed(seed);
        let Some(first) = self.disagreement(&case) else { return Ok(()) };
        let case = reducer.reduce(case);
        Err(format!(
            "seed {seed}:\n{}--- input, in {} files\n{}--- {}",
            case.program,
            case.files,
            case.input,
            reducer.disagreement(&case).unwrap_or(first)
        ))
    }
}
