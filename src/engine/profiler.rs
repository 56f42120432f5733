//! Writes the profile of `--profile` at the end of a run, and also on SIGUSR1 and SIGHUP.
//!
//! A signal handler only sets a flag. The running program sees the flag before its next statement, and writes the
//! profile. The program may be blocked, on input for instance, so a watcher thread answers the signal too, and
//! whichever of the two comes first does the writing.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use jitawk_runtime::state::tools::Profile;
use jitawk_runtime::system::{describe, process};
use jitawk_runtime::{Result, Stop, fatal};

use crate::console::write_file;
use crate::syntax::{Sources, ast};
use crate::tools::pretty;
use crate::tools::pretty::Layout;
use crate::{stack, status};

/// How long after SIGHUP the program has to stop by itself and flush its output, before the process is ended. A program
/// that is blocked has flushed its output already.
const GRACE: Duration = Duration::from_millis(500);

/// The counts of a run, with the program that they are printed beside and the file that they go to.
pub struct Profiler {
    pub profile: Arc<Profile>,
    tree: ast::Program,
    sources: Arc<Sources>,
    file: Vec<u8>,
    is_csv: bool,
    is_hung_up: Arc<AtomicBool>,
    /// Locked while a profile is written.
    written: Mutex<Written>,
}

/// What has been written to the profile's file so far.
#[derive(Clone, Copy, PartialEq)]
enum Written {
    Nothing,
    /// At least one profile, so the next profile is appended.
    Some,
    /// The final profile, after which nothing more is written.
    Last,
}

impl Profiler {
    /// A profiler with nothing counted. It does not touch `file` yet.
    pub fn new(file: &[u8], tree: &ast::Program, sources: &Arc<Sources>, is_csv: bool) -> Arc<Profiler> {
        Arc::new(Profiler {
            profile: Arc::new(Profile::new(sources.end())),
            tree: tree.clone(),
            sources: Arc::clone(sources),
            file: file.to_vec(),
            is_csv,
            is_hung_up: Arc::default(),
            written: Mutex::new(Written::Nothing),
        })
    }

    /// Installs handlers for SIGUSR1 and SIGHUP for the rest of the process, and starts the watcher thread.
    pub fn listen(self: &Arc<Self>) -> Result<()> {
        let signals = process::catch_requests(&self.profile.is_wanted, &self.is_hung_up)
            .map_err(|error| fatal!("cannot watch for signals: {}", describe(&error)))?;
        let profiler = Arc::clone(self);
        let watch = move || {
            for is_hang_up in signals {
                // If writing fails, `is_wanted` stays set, so the program will try too, and report the error.
                drop(stack::on_large_stack(stack::FOR_THE_PROGRAM, |_| profiler.answer()));
                if is_hang_up {
                    std::thread::sleep(GRACE);
                    std::process::exit(status::HUNG_UP);
                }
            }
        };
        // Without the thread, a signal is still answered at the next statement.
        drop(std::thread::Builder::new().spawn(watch));
        Ok(())
    }

    fn text(&self) -> Vec<u8> {
        let style = Layout { profile: Some(&self.profile), keeps_utf8: false, is_csv: self.is_csv };
        pretty::print(&self.tree, &self.sources, style)
    }

    fn write(&self, written: &mut Written, text: &[u8], is_last: bool) -> Result<()> {
        if *written != Written::Last {
            write_file(&self.file, text, *written == Written::Some)?;
            *written = if is_last { Written::Last } else { Written::Some };
        }
        Ok(())
    }

    /// Writes the profile and the call stack, if a signal has not been answered yet. After SIGHUP, it returns
    /// [`Stop::HungUp`] to stop the program.
    pub fn answer(&self) -> Result<()> {
        let mut written = self.written.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.profile.is_wanted.load(Ordering::SeqCst) {
            return Ok(());
        }
        let is_hung_up = self.is_hung_up.load(Ordering::SeqCst);
        let calls = self.profile.calls().clone();
        let names = calls.iter().rev().map(|&function| self.tree.functions[function].name.as_str());
        let lines = names.chain(["-- main --"]).zip(0..).map(|(name, depth)| format!("\t# {depth:3}. {name}\n"));
        let stack = format!("\n\t# Function Call Stack:\n\n{}", lines.collect::<String>());
        self.write(&mut written, &[self.text(), stack.into()].concat(), is_hung_up)?;
        if is_hung_up {
            return Err(Stop::HungUp);
        }
        self.profile.is_wanted.store(false, Ordering::SeqCst);
        // SIGHUP may have come meanwhile.
        self.profile.is_wanted.fetch_or(self.is_hung_up.load(Ordering::SeqCst), Ordering::SeqCst);
        Ok(())
    }

    /// Writes the profile of the whole run.
    pub fn finish(&self) -> Result<()> {
        self.write(&mut self.written.lock().unwrap_or_else(PoisonError::into_inner), &self.text(), true)
    }
}
