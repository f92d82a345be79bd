//! The worker threads of one process.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::Pause;
use super::message::{Assignment, JobSetup, WorkerMessage};
use super::patience::Patience;
use super::worker::{Worker, WorkerContext};
use crate::store::{Fence, RunDir};

/// A thread starts when it is first given a replica, and ends when the pool is dropped.
pub(super) struct WorkerPool {
    context: Arc<WorkerContext>,
    assignments: HashMap<usize, Sender<Assignment>>,
    to_leader: Sender<WorkerMessage>,
    messages: Receiver<WorkerMessage>,
}

impl WorkerPool {
    pub fn new(run: RunDir, setup: &JobSetup, pause: Pause) -> Self {
        let context = WorkerContext {
            fence: Fence::new(run.path(), &setup.fence),
            patience: Patience::new(run.settings().job.wait_for_disk),
            run,
            pause,
            // The leader gets at most 1000 a second, however many workers there are.
            progress_every: Duration::from_millis(setup.workers.max(125) as u64),
        };
        let (to_leader, messages) = mpsc::channel();
        Self {
            context: Arc::new(context),
            assignments: HashMap::new(),
            to_leader,
            messages,
        }
    }

    pub fn assign(&mut self, worker: usize, assignment: Assignment) {
        if let Err(cause) = self.try_assign(worker, assignment) {
            let failure = Some(format!(
                "cannot start a thread: {cause}; use fewer --threads"
            ));
            let _ = self.to_leader.send(WorkerMessage::Released {
                worker,
                replica: assignment.replica,
                failure,
            });
        }
    }

    fn try_assign(&mut self, number: usize, assignment: Assignment) -> anyhow::Result<()> {
        if !self.assignments.contains_key(&number) {
            let (sender, assignments) = mpsc::channel();
            let worker = Worker::new(
                number,
                self.context.clone(),
                assignments,
                self.to_leader.clone(),
            );
            thread::Builder::new()
                .name(format!("worker {number}"))
                .spawn(|| worker.serve())?;
            self.assignments.insert(number, sender);
        }
        Ok(self.assignments[&number].send(assignment)?)
    }

    /// Sleeps until a worker sends a message, for at most `timeout`.
    pub fn receive(&self, timeout: Duration) -> Option<WorkerMessage> {
        self.messages.recv_timeout(timeout).ok()
    }
}
