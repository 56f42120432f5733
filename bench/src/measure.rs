//! Times commands side by side, and hashes their output so that it can be compared.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Result;

/// The locale that commands run in.
pub const UTF8: &str = "C.UTF-8";

/// A command: the program, then its arguments.
pub type Words = Vec<String>;

/// The wall-clock time and the peak resident memory of a run.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

/// The command made of `start` and then `rest`.
pub fn words(start: &[&str], rest: &[String]) -> Words {
    start.iter().map(|word| (*word).to_owned()).chain(rest.iter().cloned()).collect()
}

fn command(words: &Words) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env("LC_ALL", UTF8).stdin(Stdio::null()).stderr(Stdio::null());
    command
}

/// Runs a command and hashes its output, ignoring the order of the lines if `unordered`. `None` if the command fails.
pub fn digest(words: &Words, unordered: bool, locale: &str) -> Result<Option<u64>> {
    let mut child = command(words).env("LC_ALL", locale).stdout(Stdio::piped()).spawn()?;
    let (mut output, mut line, mut digest) = (BufReader::new(child.stdout.take().ok_or("no pipe")?), Vec::new(), 0u64);
    while output.read_until(b'\n', &mut line)? > 0 {
        let mut hasher = DefaultHasher::new();
        line.hash(&mut hasher);
        digest = if unordered { digest } else { digest.wrapping_mul(0x100_0000_01B3) }.wrapping_add(hasher.finish());
        line.clear();
    }
    Ok(child.wait()?.success().then_some(digest))
}

fn cost(words: &Words) -> Result<Cost> {
    let started = Instant::now();
    let child = command(words).stdout(Stdio::null()).spawn()?;
    // SAFETY: the structure holds only integers, and the child is ours to wait for.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as libc::pid_t, std::ptr::null_mut(), 0, &raw mut usage);
        usage
    };
    let unit = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };
    Ok(Cost { seconds: started.elapsed().as_secs_f64(), megabytes: usage.ru_maxrss as f64 * unit / 1e6 })
}

/// The cost of each command's fastest run. The commands take turns, so that a slow spell of the machine affects them
/// all. Their order is shuffled, because each leaves the caches warmer for some successors than for others.
pub fn best(commands: &[Words], runs: usize) -> Result<Vec<Cost>> {
    let mut best = vec![Cost { seconds: f64::INFINITY, megabytes: 0.0 }; commands.len()];
    let mut order: Vec<usize> = (0..commands.len()).collect();
    for _ in 0..runs {
        fastrand::shuffle(&mut order);
        for &at in &order {
            best[at] = Some(cost(&commands[at])?).filter(|cost| cost.seconds < best[at].seconds).unwrap_or(best[at]);
        }
    }
    Ok(best)
}

/// The share of a jitawk command's work that only one thread at a time could do: the median of what `--explain`
/// reports.
pub fn serial_share(jitawk: &Words, runs: usize) -> Result<String> {
    let mut shares: Vec<f64> = Vec::new();
    for _ in 0..runs {
        let output = Command::new(&jitawk[0]).arg("--explain").args(&jitawk[1..]).stdout(Stdio::null()).output()?;
        let report = String::from_utf8(output.stderr)?;
        let line = report.lines().find(|line| line.starts_with("Only one thread")).unwrap_or_default();
        shares.extend(line.split(' ').find_map(|word| word.strip_suffix('%')?.parse::<f64>().ok()));
    }
    shares.sort_by(f64::total_cmp);
    Ok(shares.get(shares.len() / 2).map_or("no threads".to_owned(), |share| format!("{share:.1}%")))
}

/// The geometric mean, in which twice as fast and half as fast cancel out.
pub fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

/// Prints the heading of a Markdown table.
pub fn heading(columns: &[impl AsRef<str>]) {
    println!("| {} |", columns.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(" | "));
    println!("| --- |{}", " ---: |".repeat(columns.len() - 1));
}
