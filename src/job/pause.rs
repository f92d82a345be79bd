//! The request to checkpoint and stop, whoever makes it.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::flag;

use crate::sys::os::is_ignored;

/// Asks a job to checkpoint its replicas and end. Its clones share the request.
#[derive(Clone, Debug, Default)]
pub struct Pause {
    requested: Arc<AtomicBool>,
    signal: Arc<AtomicUsize>,
    reason: Arc<OnceLock<String>>,
}

impl Pause {
    /// Makes signals request the pause. LSF warns with SIGUSR2, and CPU limits with SIGXCPU.
    pub(super) fn on_signals() -> io::Result<Self> {
        let pause = Self::default();
        // `nohup` works by having SIGHUP ignored, which a handler would undo.
        let hangup = (!is_ignored(SIGHUP)).then_some(SIGHUP);
        for signal in [SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGXCPU]
            .into_iter()
            .chain(hangup)
        {
            flag::register_usize(signal, pause.signal.clone(), signal as usize)?;
            flag::register(signal, pause.requested.clone())?;
        }
        // With this signal caught, passing a file size limit is a failed write like any other.
        flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)))?;
        Ok(pause)
    }

    /// Pauses the jobs that were given this, from any thread. It cannot be taken back.
    pub fn request_now(&self) {
        self.signal.store(SIGINT as usize, Ordering::SeqCst);
    }

    /// One that hears [`Self::request_now`], but keeps the job's own reasons to pause to itself.
    pub(super) fn for_one_job(&self) -> Self {
        Self {
            signal: self.signal.clone(),
            ..Self::default()
        }
    }

    /// Only the first reason is kept.
    pub(super) fn request(&self, reason: &str) {
        self.reason.get_or_init(|| reason.to_owned());
        self.requested.store(true, Ordering::SeqCst);
    }

    /// Acts as if this process had received the signal that another rank did.
    pub(super) fn adopt_signal(&self, rank: usize, signal: i32) {
        self.request(&format!("rank {rank} {}", received(signal)));
        self.signal.store(signal as usize, Ordering::SeqCst);
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.requested.load(Ordering::SeqCst)
    }

    /// For work that can be cancelled.
    pub(crate) fn flag(&self) -> &AtomicBool {
        &self.requested
    }

    /// Why the pause was requested, if it was.
    pub(crate) fn reason(&self) -> Option<&str> {
        if let Some(signal) = self.signal().filter(|_| self.is_requested()) {
            self.reason.get_or_init(|| received(signal));
        }
        self.reason.get().map(String::as_str)
    }

    pub(super) fn signal(&self) -> Option<i32> {
        Some(self.signal.load(Ordering::SeqCst) as i32).filter(|&signal| signal != 0)
    }

    /// Whether the terminal has gone, so that nothing can be printed on it.
    pub(crate) fn is_hangup(&self) -> bool {
        self.signal() == Some(SIGHUP)
    }
}

fn received(signal: i32) -> String {
    let name = signal_hook::low_level::signal_name(signal);
    format!("received {}", name.unwrap_or("a signal"))
}
