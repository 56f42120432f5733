//! Runs a generated case in every mode, compares the results, and reduces a failing case to a small one.
//!
//! The reference is the interpreter under `--no-passes`. Every other combination of tier and threads must give the same
//! output, errors and exit status. A portable case must also give gawk's output and exit status.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::Case;

/// The CPU limit of a child process. A run that exceeds it has hung, or the reducer has removed its loop counter.
const CPU_SECONDS: libc::rlim_t = 10;

const ADDRESS_SPACE: libc::rlim_t = 8 << 30;

/// How many bytes can safely be written to a pipe before anything reads it.
const PIPE_SIZE: u64 = 4096;
/// Enough records for most programs to be compiled in the background and to switch tiers in mid-file.
const RECORDS_OF_A_LONG_RUN: usize = 4000;

/// The AWKs that a case is run with.
pub struct Runner {
    /// The jitawk binary. With `None`, jitawk runs within this process, which is several times as fast, but redirects
    /// this process's standard descriptors during each run.
    pub jitawk: Option<PathBuf>,
    /// The gawk binaries, if any. Releases of gawk differ, so a portable case need agree with only one of them.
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

fn input_file(number: usize) -> String {
    path(format!("in{number}"))
}

/// Spreads the input over the case's files, or writes it to one file that will feed standard input. The second file
/// lacks its last newline.
fn write_input(case: &Case) -> io::Result<()> {
    let (records, files) = (&case.records, case.files.max(1));
    (0..files).try_for_each(|number| {
        let own = records[number * records.len() / files..(number + 1) * records.len() / files].concat();
        let text = format!("{}{own}", case.format.header());
        std::fs::write(input_file(number), text.strip_suffix('\n').filter(|_| number == 1).unwrap_or(&text))
    })
}

fn standard_input(case: &Case) -> io::Result<File> {
    File::open(input_file(case.standard_input.unwrap_or(0)))
}

fn arguments(options: &str, case: &Case) -> Vec<String> {
    let sandbox = (!case.redirects()).then_some("--sandbox");
    let out = format!("out={}", path("out".to_owned()));
    let options = options.split_whitespace().chain(case.format.options().split_whitespace());
    let words = ["-v", &out].into_iter().chain(sandbox).chain(options).chain(["--", &case.program]);
    let operand = |number| if case.standard_input == Some(number) { "-".to_owned() } else { input_file(number) };
    // What `nextfile` leaves of standard input depends on how far it had been read ahead, as it does in gawk.
    let again = case.standard_input.filter(|_| !case.program.contains("nextfile"));
    words.map(str::to_owned).chain((0..case.files).chain(again).map(operand)).collect()
}

/// Returns the contents of the files that a run has written, and removes the files.
fn take_written(case: &Case) -> String {
    let take = |number: usize| {
        let name = path(format!("out{number}"));
        let bytes = std::fs::read(&name).ok().filter(|_| std::fs::remove_file(&name).is_ok())?;
        Some(format!("--- out{number}\n{}", String::from_utf8_lossy(&bytes)))
    };
    (0..3).filter(|_| case.redirects()).filter_map(take).collect()
}

fn run(awk: &PathBuf, options: &str, case: &Case) -> Outcome {
    let mut command = Command::new(awk);
    command.args(arguments(options, case)).env("LC_ALL", "C.UTF-8");
    let mut input = standard_input(case).expect("the input has been written");
    let is_piped = case.files == 0 && input.metadata().is_ok_and(|facts| facts.len() <= PIPE_SIZE);
    let mut child = command
        .stdin(if is_piped { Stdio::piped() } else { input.try_clone().expect("a file can be shared").into() })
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
    // A program need not read its input.
    child.stdin.take().map(|mut pipe| io::copy(&mut input, &mut pipe));
    let done = child.wait_with_output().expect("the AWK can be waited for");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Outcome { status: done.status.code(), output: text(&done.stdout) + &take_written(case), errors: text(&done.stderr) }
}

/// Calls `run` with standard input, output and error redirected to `files`.
fn redirected(files: [&File; 3], run: impl FnOnce() -> i32) -> i32 {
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
        static FILES: [File; 2] = [(); 2].map(|()| tempfile::tempfile().expect("a temporary file can be made"));
    }
    FILES.with(|files| {
        files.iter().try_for_each(|mut file| file.set_len(0).and_then(|()| file.rewind()))?;
        let files = [&standard_input(case)?, &files[0], &files[1]];
        let words = ["jitawk".to_owned()].into_iter().chain(arguments(options, case));
        // SAFETY: a generated program names no descriptor, loads no extension, and leaves `ENVIRON` alone.
        let status = redirected(files, || unsafe { jitawk::internal::main(words.map(Into::into).collect(), false) });
        let text = |mut file: &File| {
            let mut bytes = Vec::new();
            file.rewind()
                .and_then(|()| file.read_to_end(&mut bytes))
                .map(|_| String::from_utf8_lossy(&bytes).into_owned())
        };
        Ok(Outcome { status: Some(status), output: text(files[1])? + &take_written(case), errors: text(files[2])? })
    })
}

impl Runner {
    fn run(&self, options: &str, case: &Case) -> Outcome {
        self.jitawk.as_ref().map_or_else(
            || run_within(options, case).expect("temporary files can be used"),
            |path| run(path, options, case),
        )
    }

    /// Describes the problem, if any two runs of `case` differ or one crashes.
    pub fn disagreement(&self, case: &Case) -> Option<String> {
        self.compare_modes(case).or_else(|| self.compare_long_runs(case))
    }

    /// Runs `case` under `--no-passes`, and then with each string of options in `ways`. Returns the outcome if all
    /// agree.
    fn compare(&self, case: &Case, ways: impl IntoIterator<Item = String>) -> Result<Outcome, String> {
        write_input(case).expect("temporary files can be written");
        let expected = self.run("--no-passes", case);
        if expected.status.is_none() || ["panicked", "internal error"].iter().any(|it| expected.errors.contains(it)) {
            return Err(format!("the interpreter crashed: {expected:?}"));
        }
        for options in ways {
            let actual = self.run(&options, case);
            if actual != expected {
                return Err(format!("{options} gives {actual:?}\nbut --no-passes gives {expected:?}"));
            }
        }
        Ok(expected)
    }

    /// If the case has a long run, repeats its input until the default tiering compiles the program, and compares that
    /// run.
    fn compare_long_runs(&self, case: &Case) -> Option<String> {
        let records = case.records.iter().cycle().take(RECORDS_OF_A_LONG_RUN).cloned().collect();
        let long = case.has_long_run.then(|| Case { records, ..case.clone() })?;
        let problem = self.compare(&long, ["--threads=2".to_owned()]).err()?;
        Some(format!("on {RECORDS_OF_A_LONG_RUN} records, {}", problem.chars().take(2000).collect::<String>()))
    }

    fn compare_modes(&self, case: &Case) -> Option<String> {
        let switching = format!("--jit-threshold={} --jit-unit-size={}", case.threshold, case.unit_size);
        let on_threads = |(threads, position): (usize, usize)| {
            let jit = match (case.chunk + 2 * position) % 9 {
                0 => "--jit=always",
                1 => &switching,
                _ => "--jit=never",
            };
            format!("{jit} --threads={threads} --chunk-size={}", 1 + case.chunk * (position + 1) % 60)
        };
        let on_one = ["--jit=never", "--jit=always", &switching].map(|jit| format!("{jit} --threads=1"));
        let expected =
            match self.compare(case, on_one.into_iter().chain([2, 3, 16, 1].into_iter().zip(0..).map(on_threads))) {
                Ok(outcome) => outcome,
                Err(problem) => return Some(problem),
            };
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

    /// Removes lines of the program and of the input, for as long as the same kind of disagreement remains.
    pub fn reduce(&self, mut case: Case) -> Case {
        let kind = |case: &Case| {
            self.disagreement(case).and_then(|problem| problem.split([' ', '=']).next().map(str::to_owned))
        };
        let wanted = kind(&case);
        // A failure that this runner cannot repeat is reported whole, since every smaller case would seem to match.
        if wanted.is_none() {
            return case;
        }
        for (in_program, len) in [8, 4, 3, 2, 1, 2, 1].into_iter().flat_map(|len| [(true, len), (false, len)]) {
            let parts = |case: &Case| match in_program {
                true => case.program.split_inclusive('\n').map(str::to_owned).collect(),
                false => case.records.clone(),
            };
            let mut at = 0;
            while at + len <= parts(&case).len() {
                let mut kept: Vec<String> = parts(&case);
                kept.drain(at..at + len);
                let smaller = if in_program {
                    Case { program: kept.concat(), ..case.clone() }
                } else {
                    Case { records: kept, ..case.clone() }
                };
                let keeps_order = smaller.program.contains("sorted_in") == case.program.contains("sorted_in");
                if keeps_order && kind(&smaller) == wanted { case = smaller } else { at += 1 }
            }
        }
        case
    }

    /// Checks the case of one seed. An error describes the reduced case. `reducer` should run jitawk as a child
    /// process, which has a CPU limit, because a program with lines removed may never end.
    pub fn check_seed(&self, seed: u64, reducer: &Runner) -> Result<(), String> {
        let case = Case::from_seed(seed);
        let Some(first) = self.disagreement(&case) else { return Ok(()) };
        let case = reducer.reduce(case);
        Err(format!(
            "seed {seed}:\n{}--- input, in {} files, with the options `{}` and standard input as file {:?}\n{}--- {}",
            case.program,
            case.files,
            case.format.options(),
            case.standard_input,
            case.records.concat(),
            reducer.disagreement(&case).unwrap_or(first)
        ))
    }
}
