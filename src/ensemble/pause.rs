//! The request to checkpoint and leave, whoever makes it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::flag;

/// Shared by all threads of a process.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pause {
    requested: Arc<AtomicBool>,
    signal: Arc<AtomicUsize>,
}

impl Pause {
    /// Makes signals request the pause. LSF warns with SIGUSR2, and CPU limits with SIGXCPU.
    pub(super) fn on_signals() -> io::Result<Self> {
        let pause = Self::default();
        for signal in [SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGXCPU] {
            flag::register_usize(signal, pause.signal.clone(), signal as usize)?;
            flag::register(signal, pause.requested.clone())?;
        }
        // Caught, a file size limit is a failed write like any other.
        flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)))?;
        Ok(pause)
    }

    pub(super) fn request(&self) {
        self.requested.store(true, Ordering::SeqCst);
    }

    pub fn is_requested(&self) -> bool {
        self.requested.load(Ordering::SeqCst)
    }

    /// For work that can be cancelled.
    pub fn flag(&self) -> &AtomicBool {
        &self.requested
    }

    /// The signal that this process has received, if any.
    pub(super) fn signal(&self) -> Option<&'static str> {
        signal_hook::low_level::signal_name(self.signal.load(Ordering::SeqCst) as i32)
    }
}
