//! Lets a run keep and share a reader or a writer that its caller owns.
//!
//! A caller of the library may supply `&mut output` as standard output. The run wants a handle with no lifetime, which
//! it can store and give to threads. [`Lent::scope`] makes such handles, and takes the reference back when the scope
//! ends:
//!
//! ```text
//! Lent::scope([Some(Borrowed::Writer(&mut output))], |[handle]| ...)     writes reach `output`
//! a clone of `handle`, used after the scope                              writes fail with EBADF
//! ```
//!
//! Invariant: a [`Lent`] reaches its stream only under its lock, and only until the loan has ended.

use std::io::{self, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};

/// The caller's reader or writer.
pub enum Borrowed<'a> {
    Reader(&'a mut (dyn Read + Send)),
    Writer(&'a mut (dyn Write + Send)),
}

/// A handle on a borrowed stream. Using it after the loan has ended is an error.
#[derive(Clone)]
pub struct Lent(Arc<Mutex<Option<Borrowed<'static>>>>);

/// Ends the loan when it is dropped.
struct Loan(Lent);

impl Drop for Loan {
    fn drop(&mut self) {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

impl Lent {
    /// Runs `body` with a handle for each of the `streams` that is present. The loans end when `body` does.
    pub fn scope<T, const N: usize>(
        streams: [Option<Borrowed<'_>>; N],
        body: impl FnOnce([Option<Lent>; N]) -> T,
    ) -> T {
        let lend = |stream: Borrowed<'_>| {
            // SAFETY: only the lifetime changes. However this function is left, the `Loan` first takes the reference
            // back, and waits for the lock if another thread is using the stream.
            let stream = unsafe { std::mem::transmute::<Borrowed<'_>, Borrowed<'static>>(stream) };
            Loan(Lent(Arc::new(Mutex::new(Some(stream)))))
        };
        let loans = streams.map(|stream| stream.map(lend));
        body(loans.each_ref().map(|loan| loan.as_ref().map(|loan| loan.0.clone())))
    }

    /// Runs `action` on the stream, under the lock. A panic becomes an error, because nothing may unwind through
    /// machine code.
    fn with<T>(&self, action: impl FnOnce(&mut Borrowed<'_>) -> Option<io::Result<T>>) -> io::Result<T> {
        let mut stream = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match catch_unwind(AssertUnwindSafe(|| stream.as_mut().and_then(action))) {
            Ok(outcome) => outcome.unwrap_or_else(|| Err(super::Failure::BadDescriptor.into())),
            Err(_) => Err(io::Error::other("the stream has panicked")),
        }
    }

    /// Writes all of `bytes` and flushes them.
    pub fn send(&self, bytes: &[u8]) -> io::Result<()> {
        self.with(|stream| match stream {
            Borrowed::Writer(writer) => Some(writer.write_all(bytes).and_then(|()| writer.flush())),
            Borrowed::Reader(_) => None,
        })
    }
}

impl Read for Lent {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let len = self.with(|stream| match stream {
            Borrowed::Reader(reader) => Some(reader.read(room)),
            Borrowed::Writer(_) => None,
        })?;
        // The runtime's buffers trust this count, and the caller's reader could return a wrong one.
        if len > room.len() {
            Err(io::Error::other("the reader claims more bytes than it had room for"))
        } else {
            Ok(len)
        }
    }
}

impl Write for Lent {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_handle_that_outlives_its_loan_gives_an_error() {
        let mut written = Vec::new();
        let kept = Lent::scope([Some(Borrowed::Writer(&mut written))], |[lent]| {
            let lent = lent.unwrap();
            lent.send(b"in time").unwrap();
            lent
        });
        assert!(kept.send(b"too late").is_err());
        assert_eq!(written, b"in time");
    }
}
