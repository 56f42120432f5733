//! Compares jitawk with other AWKs: makes the data, checks the outputs, and prints the tables.

mod big;
mod chart;
mod data;
mod gawk_tests;
mod limits;
mod measure;
mod peers;
mod suites;
mod threads;
mod workload;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use lexopt::prelude::{Long, Value, ValueExt};

const USAGE: &str = "\
Usage: cargo run --release -p jitawk-bench -- [OPTION]... [SUITE]...

Suites (default: everyday)
  everyday  28 idioms from real jobs, against mawk and any other AWK that is installed
  cliffs    27 idioms that were chosen because they gain little, likewise
  core      25 short programs that each do one thing, likewise
  more      10 workloads of other kinds, likewise
  gawk      gawk's extensions, against gawk
  data      CSV against TSV, and gzip against `zcat | mawk`
  threads   what all cores gain for each kind of state, and the share of the work that is serial
  big       14 queries on one table, most with many keys, against DuckDB; --size 1000 needs 8 GB of memory
  peers     JSON and bgzip, against DuckDB, jq and bgzip, if they are installed
  growth    how time and memory grow with ten times the input
  startup   start-up time, and --jit=auto against never and always on small inputs
  limits    time and memory at extreme sizes; it needs 2 GB of disk
  gawk-tests  how many of the tests in gawk's source tree pass

Options
  --size MB       the size of each input (default: 200)
  --only A,B      just these workloads
  --runs N        the best of N runs counts (default: 3)
  --against A,B   the other AWKs (default: those installed of mawk, gawk, original-awk, goawk, frawk)
  --data FOLDER   where the inputs are kept (default: bench/data)
  --jitawk PATH   the binary to measure (default: a fresh release build)
  --chart FILE    also draw the everyday suite as an SVG
  --gawk-tree FOLDER  the source of gawk 5.4.1, for gawk-tests";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// What the command line asks for: the size of the data, the workloads, and the AWKs to compare with.
pub struct Options {
    megabytes: u64,
    only: Vec<String>,
    runs: usize,
    against: Vec<String>,
    data: PathBuf,
    jitawk: String,
    chart: Option<PathBuf>,
    gawk_tree: Option<PathBuf>,
}

fn home() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn is_installed(command: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(command).is_file())
}

fn build() -> Result<String> {
    let (root, cargo) = (home().join(".."), std::env::var_os("CARGO").unwrap_or("cargo".into()));
    if !Command::new(cargo).args(["build", "--release", "-p", "jitawk"]).current_dir(&root).status()?.success() {
        return Err("the build failed".into());
    }
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or(root.join("target"), PathBuf::from);
    Ok(target.join("release/jitawk").display().to_string())
}

fn run() -> Result<bool> {
    let against = ["mawk", "gawk", "original-awk", "goawk", "frawk"]
        .into_iter()
        .filter(|awk| is_installed(awk))
        .map(str::to_owned)
        .collect();
    let mut options = Options {
        megabytes: 200,
        only: Vec::new(),
        runs: 3,
        against,
        data: home().join("data"),
        jitawk: String::new(),
        chart: None,
        gawk_tree: None,
    };
    let (mut parser, mut names) = (lexopt::Parser::from_env(), Vec::new());
    let list = |text: String| text.split(',').map(str::to_owned).collect();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("size") => options.megabytes = parser.value()?.parse()?,
            Long("only") => options.only = list(parser.value()?.string()?),
            Long("runs") => options.runs = parser.value()?.parse::<std::num::NonZeroUsize>()?.get(),
            Long("against") => options.against = list(parser.value()?.string()?),
            Long("data") => options.data = parser.value()?.into(),
            Long("jitawk") => options.jitawk = parser.value()?.string()?,
            Long("chart") => options.chart = Some(parser.value()?.into()),
            Long("gawk-tree") => options.gawk_tree = Some(parser.value()?.into()),
            Long("help") => {
                println!("{USAGE}");
                return Ok(true);
            }
            Value(name) => names.push(name.string()?),
            other => return Err(format!("{}\n{USAGE}", other.unexpected()).into()),
        }
    }
    if options.against.is_empty() {
        return Err("there is no AWK to compare with; install mawk".into());
    }
    if options.jitawk.is_empty() {
        options.jitawk = build()?;
    }
    names.extend(names.is_empty().then(|| "everyday".to_owned()));
    names.iter().try_fold(true, |right, name| Ok(suites::run(name, &options)? && right))
}

fn main() -> ExitCode {
    match run() {
        Ok(true) => return ExitCode::SUCCESS,
        Ok(false) => eprintln!("jitawk gave a wrong output"),
        Err(error) => eprintln!("{error}"),
    }
    ExitCode::FAILURE
}
