//! Implements `--timing`, a sampling profiler that works in the interpreter and in machine code alike.
//!
//! Reading a clock at each statement would distort the times. Instead, lowering inserts a `mark` before each statement
//! and after each call, which only stores its source location in one shared word:
//!
//! ```text
//! x = f(1)     =>     mark; t1 = call f 1; mark; store x, t1
//! ```
//!
//! Another thread reads that word every millisecond, and counts how often it sees each location. The location 0 stands
//! for reading the input.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use jitawk_runtime::system::describe;
use jitawk_runtime::{Result, Runtime, fatal};

use crate::syntax::{Sources, Span, ast};

const INTERVAL: Duration = Duration::from_millis(1);

/// How many lines are shown for one rule or function.
const MOST_LINES: usize = 3;

/// Owns the sampling thread, whose result is the number of samples at each source location.
pub struct Sampler {
    is_over: Arc<AtomicBool>,
    thread: JoinHandle<BTreeMap<u32, u64>>,
    start: Instant,
    /// The ID of the process that started the thread. The child of a `fork` inherits this struct, but not the thread.
    process: u32,
}

impl Sampler {
    /// Starts sampling the run of `rt`.
    pub fn start(rt: &mut Runtime) -> Result<Sampler> {
        let (marker, is_over) = (Arc::new(AtomicU32::new(0)), Arc::new(AtomicBool::new(false)));
        rt.tools.marker = Some(Arc::clone(&marker));
        let must_stop = Arc::clone(&is_over);
        let sample = move || {
            let mut seen = BTreeMap::new();
            while !must_stop.load(Ordering::Relaxed) {
                std::thread::sleep(INTERVAL);
                *seen.entry(marker.load(Ordering::Relaxed)).or_default() += 1;
            }
            seen
        };
        let thread = std::thread::Builder::new().spawn(sample);
        let thread = thread.map_err(|error| fatal!("cannot start a thread for --timing: {}", describe(&error)))?;
        Ok(Sampler { is_over, thread, start: Instant::now(), process: std::process::id() })
    }

    /// Stops sampling, and reports the share of the time in each rule and function, excluding the functions that it
    /// calls, with its slowest lines. The child of a `fork` has no samples, and so gets no report.
    pub fn report(self, tree: &ast::Program, sources: &Sources) -> Option<String> {
        if std::process::id() != self.process {
            std::mem::forget(self.thread);
            return None;
        }
        let seconds = self.start.elapsed().as_secs_f64();
        self.is_over.store(true, Ordering::Relaxed);
        let seen = self.thread.join().unwrap_or_default();
        let total: u64 = seen.values().sum();
        let share = |count: u64| format!("{:5.1}%", 100.0 * count as f64 / total.max(1) as f64);
        let rules = tree.rules.iter().map(|rule| (rule.span, format!("rule {}", sources.excerpt(rule.span))));
        let functions = tree.functions.iter().map(|function| (function.span, format!("function {}", function.name)));
        let mut parts = vec![(seen.get(&0).copied().unwrap_or(0), "reading the input".to_owned())];
        for (span, title) in rules.chain(functions) {
            let lines = by_line(&seen, span, sources);
            let mut text = format!("{}: {title}", sources.describe(sources.line(span)));
            let has_one_line = sources.line(span) == sources.line(span.after());
            for &(count, line) in lines.iter().take(if has_one_line { 0 } else { MOST_LINES }) {
                let mut source = sources.line_span(line);
                source.start = source.end - sources.text(source).trim_ascii_start().len();
                let (place, source) = (sources.describe(line), sources.excerpt(source));
                write!(text, "\n         {}  {place}: {source}", share(count)).unwrap_or_default();
            }
            parts.push((lines.iter().map(|(count, _)| count).sum(), text));
        }
        parts.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
        let mut report = format!("Time ({seconds:.2} s, {total} samples):");
        for (count, text) in parts.iter().filter(|(count, _)| *count > 0) {
            write!(report, "\n  {}  {text}", share(*count)).unwrap_or_default();
        }
        Some(report)
    }
}

/// The samples within `span`, as pairs of a count and a line, the greatest count first.
fn by_line(seen: &BTreeMap<u32, u64>, span: Span, sources: &Sources) -> Vec<(u64, u32)> {
    let mut counts = BTreeMap::<u32, u64>::new();
    for (&loc, &count) in seen.range(span.loc()..span.after().loc().max(span.loc())) {
        *counts.entry(sources.line_at(loc)).or_default() += count;
    }
    let mut lines: Vec<(u64, u32)> = counts.into_iter().map(|(line, count)| (count, line)).collect();
    lines.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    lines
}
