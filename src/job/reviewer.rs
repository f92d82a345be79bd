//! Deciding how a state point goes on, when a round of a run to a precision has ended.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use anyhow::Context;

use super::PointStatus;
use super::worker::without_panic;
use crate::store::RunDir;

/// A state point's number, and where its checkpoints say that it stands.
type Answer = (usize, anyhow::Result<PointStatus>);

/// Reads the checkpoints on a thread of its own, so that the leader keeps answering. It reads them
/// just as a new job would, which is why a kill changes no decision.
pub(super) struct Reviewer {
    run: RunDir,
    /// The thread starts with the first request, and ends when this is dropped.
    thread: Option<(Sender<usize>, Receiver<Answer>)>,
    pending: usize,
}

impl Reviewer {
    pub fn new(run: RunDir) -> Self {
        Self {
            run,
            thread: None,
            pending: 0,
        }
    }

    pub fn request(&mut self, point: usize) -> anyhow::Result<()> {
        let (requests, _) = match &mut self.thread {
            Some(thread) => thread,
            none => none.insert(start(self.run.clone())?),
        };
        requests.send(point)?;
        self.pending += 1;
        Ok(())
    }

    pub fn is_busy(&self) -> bool {
        self.pending > 0
    }

    /// Waits at most `timeout` for an answer that is still due.
    pub fn receive(&mut self, timeout: Duration) -> Option<Answer> {
        let (_, answers) = self.thread.as_ref().filter(|_| self.is_busy())?;
        let answer = answers.recv_timeout(timeout).ok()?;
        self.pending -= 1;
        Some(answer)
    }
}

fn start(run: RunDir) -> anyhow::Result<(Sender<usize>, Receiver<Answer>)> {
    let ((requests, points), (sender, answers)) = (mpsc::channel(), mpsc::channel());
    let serve = move || {
        points.into_iter().try_for_each(|number| {
            let review = || Ok(PointStatus::read(&run, run.settings().point(number)));
            sender.send((number, without_panic(review))).ok()
        })
    };
    thread::Builder::new()
        .name("reviewer".into())
        .spawn(serve)
        .context("cannot start a thread")?;
    Ok((requests, answers))
}
