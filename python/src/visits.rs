//! Telling a forked process that its copy of a value was in use. The threads that used it are gone
//! there, so the locks that they held would never be released.

use std::sync::atomic::{AtomicU64, Ordering};

/// The id of a process in the upper half, and the number of its calls in progress in the lower.
#[derive(Default)]
pub struct Visits(AtomicU64);

/// One call in progress.
pub struct Visit<'a>(&'a Visits);

impl Visits {
    /// `None` if a call was in progress when this process was forked.
    pub fn begin(&self) -> Option<Visit<'_>> {
        let process = u64::from(std::process::id());
        let one_more = |word: u64| {
            let calls = word & u64::from(u32::MAX);
            (calls == 0 || word >> 32 == process).then_some(process << 32 | (calls + 1))
        };
        let counted = (self.0).fetch_update(Ordering::SeqCst, Ordering::SeqCst, one_more);
        counted.ok().map(|_| Visit(self))
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Ordering::SeqCst);
    }
}
