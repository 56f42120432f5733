//! Draws the bar of `--progress` on standard error, if that is a terminal.
//!
//! The program's own output may go to the same terminal, where the bar would garble it. Each write therefore erases the
//! bar first, and the bar returns only after a pause in the output.
//!
//! Invariant: the bar is not on the screen while anything else is written there, nor after an unfinished line.

use std::io;
use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use jitawk_runtime::state::variables::operands::names_file;
use jitawk_runtime::system::{descriptors, files, os_text};

use crate::engine::Outline;
use crate::library::Run;
use crate::settings::Settings;

/// The size of all the input, if every part of it is a regular file.
fn total_size(settings: &Settings) -> Option<u64> {
    let mut names: Vec<&[u8]> = settings.operands.iter().map(Vec::as_slice).filter(|name| names_file(name)).collect();
    names.extend(names.is_empty().then_some(&b"-"[..]));
    let facts = |name: &[u8]| match name {
        b"-" => files::facts_of(&descriptors::duplicate(descriptors::STDIN).ok()?).ok()?,
        _ => files::regular(os_text(name)),
    };
    names.into_iter().map(|name| facts(name).map(|facts| facts.len())).sum()
}

/// How long the terminal must go without output before the bar is drawn again.
const PAUSE: Duration = Duration::from_millis(200);

/// The progress bar. It counts bytes as they are on disk, so a compressed file counts by its compressed size.
pub struct Bar {
    drawing: ProgressBar,
    screen: Mutex<Screen>,
}

/// What the run has last written to the terminal, which decides whether the bar may be drawn.
#[derive(Default)]
struct Screen {
    last_write: Option<Instant>,
    is_mid_line: bool,
}

/// Wraps an output of the run that goes to the bar's terminal, and erases the bar before each write.
struct Beside<W>(Arc<Bar>, W);

impl<W: Write> Write for Beside<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(&last) = bytes.last() else { return Ok(0) };
        let mut screen = self.0.screen();
        self.0.hide();
        *screen = Screen { last_write: Some(Instant::now()), is_mid_line: last != b'\n' };
        self.1.write_all(bytes).and_then(|()| self.1.flush()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.1.flush()
    }
}

impl Bar {
    /// Creates the bar, if `settings` ask for one and standard error is a terminal.
    pub fn new(settings: &Settings) -> Option<Arc<Bar>> {
        if !settings.progress || !io::stderr().is_terminal() {
            return None;
        }
        let total = total_size(settings);
        let template = match total {
            Some(_) => "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left",
            None => "{decimal_bytes}, {decimal_bytes_per_sec}",
        };
        let drawing = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden());
        Some(Arc::new(Bar {
            drawing: drawing.with_style(ProgressStyle::with_template(template).ok()?),
            screen: Mutex::default(),
        }))
    }

    /// Wraps the outputs of `run` that go to the terminal, so that they erase the bar before they write. They are left
    /// unwrapped if the program loads `inplace`, `fork` or a C extension, which need the process's own output.
    pub fn share_terminal<'a>(self: &Arc<Bar>, run: Run<'a>, outline: &Outline) -> Run<'a> {
        if outline.loads("inplace") || outline.loads("fork") || !outline.libraries.is_empty() {
            return run;
        }
        let run = run.errors(Beside(Arc::clone(self), io::stderr()));
        if io::stdout().is_terminal() { run.output(Beside(Arc::clone(self), io::stdout())) } else { run }
    }

    fn screen(&self) -> MutexGuard<'_, Screen> {
        self.screen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hide(&self) {
        if !self.drawing.is_hidden() {
            self.drawing.set_draw_target(ProgressDrawTarget::hidden());
            io::stderr().write_all(b"\r\x1B[2K").unwrap_or_default();
        }
    }

    /// Advances the bar by `bytes`, and shows it again if the terminal has been quiet for long enough.
    pub fn advance(&self, bytes: usize) {
        let screen = self.screen();
        let is_quiet = !screen.is_mid_line && screen.last_write.is_none_or(|time| time.elapsed() > PAUSE);
        if is_quiet && self.drawing.is_hidden() && !self.drawing.is_finished() {
            self.drawing.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.drawing.inc(bytes as u64);
    }

    /// Erases the bar permanently.
    pub fn finish(&self) {
        let _screen = self.screen();
        self.hide();
        self.drawing.finish_and_clear();
    }
}
