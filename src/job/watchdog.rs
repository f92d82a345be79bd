//! A thread that watches the deadline and the signals, whatever the other threads are doing.
//!
//! Most long work looks at [`Pause`] itself. Some cannot: MPI's start and end, a check of the
//! settings, a read that the file server does not answer. So while a process has no unsaved work,
//! this thread ends it once it is late.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::Pause;
use super::deadline::Deadline;

const TICK: Duration = Duration::from_millis(25);
/// A tick that takes this long means that the process was suspended.
const SUSPENSION: Duration = Duration::from_secs(1);
/// How late the set-up may be, so that even a very short job gets to its replicas.
const LATEST_SET_UP: Duration = Duration::from_secs(1);
/// How late a process may be. A stop is promised within 3 s.
const LATEST: Duration = Duration::from_millis(2800);

#[derive(Clone)]
pub(crate) struct Watchdog {
    pause: Pause,
    deadline: Deadline,
    state: Arc<Mutex<Watch>>,
    cancel_set_up: Arc<AtomicBool>,
}

/// What the process is to the job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It explains an exit.
    FirstRank,
    OtherRank,
    /// The job is a call within another program, which is never ended.
    Guest,
}

struct Watch {
    /// `None` while there is unsaved work.
    exit_code: Option<i32>,
    lateness: Duration,
}

impl Watchdog {
    /// It starts armed, with exit code 0. It ends with the last clone.
    pub(super) fn start(pause: Pause, deadline: Deadline, role: Role) -> io::Result<Self> {
        let state = Watch {
            exit_code: Some(0),
            lateness: Duration::ZERO,
        };
        let watchdog = Self {
            pause,
            deadline,
            state: Arc::new(Mutex::new(state)),
            cancel_set_up: Arc::default(),
        };
        let copy = watchdog.clone();
        let thread = thread::Builder::new().name("watchdog".into());
        thread.spawn(move || copy.watch(role))?;
        Ok(watchdog)
    }

    fn state(&self) -> MutexGuard<'_, Watch> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How long the job may still wait for anything but its checkpoints.
    pub fn time_left(&self) -> Option<Duration> {
        match self.pause.signal() {
            Some(_) => Some(Duration::ZERO),
            None => self.deadline.time_left(),
        }
    }

    /// Whether a signal has come, or the deadline.
    pub fn is_time_up(&self) -> bool {
        self.time_left() == Some(Duration::ZERO)
    }

    /// For how long the time has been up with no unsaved work.
    pub fn lateness(&self) -> Duration {
        self.state().lateness
    }

    /// A flag that is set when the job must give up waiting for the lock or reading checkpoints.
    pub fn cancel_set_up(&self) -> Arc<AtomicBool> {
        self.cancel_set_up.clone()
    }

    /// Call this before a replica is run.
    pub fn disarm(&self) {
        self.state().exit_code = None;
    }

    /// Call this when all work is saved.
    pub fn arm(&self, exit_code: i32) {
        self.state().exit_code = Some(exit_code);
    }

    fn watch(&self, role: Role) {
        let mut last = Instant::now();
        while Arc::strong_count(&self.state) > 1 {
            thread::sleep(TICK);
            if role == Role::Guest && self.pause.signal().is_some() {
                self.pause.request("a pause was requested");
            }
            let before = std::mem::replace(&mut last, Instant::now());
            let passed = last - before;
            if passed >= SUSPENSION {
                self.deadline.note_suspension(before, passed);
                continue;
            }
            if let Some(reason) = self.deadline.is_near(Duration::ZERO) {
                self.pause.request(reason);
            }
            let mut state = self.state();
            (self.cancel_set_up).fetch_or(state.lateness >= LATEST_SET_UP, Ordering::Relaxed);
            match state.exit_code.filter(|_| self.is_time_up()) {
                None => state.lateness = Duration::ZERO,
                Some(_) if state.lateness < LATEST => state.lateness += passed,
                Some(_) if role == Role::Guest => {}
                Some(code) => self.exit(code, role == Role::FirstRank),
            }
        }
    }

    fn exit(&self, code: i32, may_log: bool) -> ! {
        if may_log {
            let reason = self.pause.reason().unwrap_or("the time is up").to_owned();
            // On another thread, since a full pipe would block this one.
            let _ = thread::Builder::new().spawn(move || {
                log::warn!(
                    "{reason}: stopping in a step that cannot be interrupted; no work is lost, \
                     and the same command continues the run"
                );
            });
        }
        // Also gives rank 0 the time to explain, before another rank's exit ends the job.
        thread::sleep(if may_log { 2 * TICK } else { 5 * TICK });
        signal_hook::low_level::exit(code)
    }
}
