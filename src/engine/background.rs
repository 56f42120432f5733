//! A thread that compiles while the program goes on being interpreted.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::thread::{Builder, JoinHandle};

use jitawk_ir::Program;
use jitawk_runtime::system::cores;

use super::code_cache::{CompileResult, Request, Version};

const STACK_SIZE: usize = 8 << 20;

type Answer = Result<CompileResult, String>;

/// A handle to the compiling thread. Dropping the handle does not wait for a compilation that is under way, which may
/// take far longer than the run has. The thread then ends by itself.
pub struct Background {
    requests: Option<Sender<Request>>,
    answers: Receiver<Answer>,
    thread: Option<JoinHandle<()>>,
    /// Whether a request has yet to be answered.
    is_busy: Cell<bool>,
}

fn has_failed() -> Answer {
    Err("the compiler's thread has failed".to_owned())
}

impl Background {
    /// Returns `None` if no thread can be had.
    pub fn start(program: &Arc<Program>, version: &Arc<Version>) -> Option<Background> {
        let (program, version) = (Arc::clone(program), Arc::clone(version));
        let (requests, incoming) = channel();
        let (outgoing, answers) = channel();
        let serve = move || {
            for request in incoming {
                // The run may have ended meanwhile.
                outgoing.send(version.obtain(&program, &request)).unwrap_or_default();
            }
        };
        let builder = Builder::new().stack_size(STACK_SIZE);
        let thread = cores::start_elsewhere(|arrival| builder.spawn(|| arrival.then(serve))).ok()?;
        Some(Background { requests: Some(requests), answers, thread: Some(thread), is_busy: Cell::new(false) })
    }

    /// Hands over a request. If the thread has failed, the answer says so.
    pub fn ask(&self, request: Request) {
        self.is_busy.set(true);
        if let Some(requests) = &self.requests {
            requests.send(request).unwrap_or_default();
        }
    }

    /// The answer to the oldest request, if it has come.
    pub fn poll(&self) -> Option<Answer> {
        match self.answers.try_recv() {
            Ok(answer) => Some(answer).inspect(|_| self.is_busy.set(false)),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(has_failed()),
        }
    }

    /// Waits for the answer to the oldest request.
    pub fn wait(&self) -> Answer {
        self.is_busy.set(false);
        self.answers.recv().unwrap_or_else(|_| has_failed())
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.requests = None;
        if let Some(thread) = self.thread.take().filter(|_| !self.is_busy.get()) {
            // A panic on the thread has already been reported, and has only left the program interpreted.
            thread.join().unwrap_or_default();
        }
    }
}
