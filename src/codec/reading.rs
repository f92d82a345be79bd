//! The difference between a file that could not be read and one that was read and is damaged.
//!
//! Only bytes that have arrived speak against a file. An error of the system, even EIO, may be a
//! file server's time-out. So such a read is tried again, and if it still fails, nothing may stand
//! in for the file or replace it.

use std::io::{self, ErrorKind};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// The waits between the tries of one read, in milliseconds.
const WAITS: [u64; 5] = [50, 150, 400, 800, 1600];
/// After a read has failed for good, others get one try for this long. Otherwise a server that is
/// down would cost each of thousands of files its waits.
const NO_RETRIES_FOR: Duration = Duration::from_secs(60);

/// Whether the system failed to give the bytes of a file that may exist.
pub(crate) fn is_unreadable(cause: &io::Error) -> bool {
    cause.raw_os_error().is_some() && cause.kind() != ErrorKind::NotFound
}

/// An error that may be gone at the next try.
pub(crate) trait Transient {
    fn is_transient(&self) -> bool;
}

impl Transient for io::Error {
    /// A refusal counts too, since it may come from a ticket that has expired.
    fn is_transient(&self) -> bool {
        use ErrorKind::{InvalidFilename, IsADirectory, NotADirectory};
        is_unreadable(self)
            && ![InvalidFilename, IsADirectory, NotADirectory].contains(&self.kind())
    }
}

/// Repeats `read` for up to 3 s while its error is transient.
pub(crate) fn retrying<T, E: Transient>(mut read: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    static GAVE_UP: Mutex<Option<Instant>> = Mutex::new(None);
    let gave_up = || GAVE_UP.lock().unwrap_or_else(PoisonError::into_inner);
    let mut waits = WAITS.into_iter();
    loop {
        let error = match read() {
            Err(error) if error.is_transient() => error,
            outcome => return outcome,
        };
        if gave_up().is_some_and(|when| when.elapsed() < NO_RETRIES_FOR) {
            return Err(error);
        }
        let Some(wait) = waits.next() else {
            *gave_up() = Some(Instant::now());
            return Err(error);
        };
        thread::sleep(Duration::from_millis(wait));
    }
}
