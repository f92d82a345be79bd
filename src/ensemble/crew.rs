//! The worker threads of one process.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::Pause;
use super::message::{Briefing, ReplicaId, Report};
use super::worker::{Worker, Workplace};
use crate::store::{Fence, RunDir};

/// A thread starts with its first order, and ends when the crew is dropped.
pub(super) struct Crew {
    place: Arc<Workplace>,
    orders: HashMap<usize, Sender<ReplicaId>>,
    reporter: Sender<Report>,
    reports: Receiver<Report>,
}

impl Crew {
    pub fn new(run: RunDir, briefing: &Briefing, pause: Pause) -> Self {
        let place = Workplace {
            fence: Fence::new(run.path(), &briefing.fence),
            run,
            pause,
            // However many workers there are, the leader hears at most 1000 of these a second.
            report_every: Duration::from_millis(briefing.workers.max(125) as u64),
        };
        let (reporter, reports) = mpsc::channel();
        Self {
            place: Arc::new(place),
            orders: HashMap::new(),
            reporter,
            reports,
        }
    }

    pub fn assign(&mut self, worker: usize, replica: ReplicaId) {
        if let Err(cause) = self.try_assign(worker, replica) {
            let failure = Some(format!(
                "cannot start a thread: {cause}; use fewer --threads"
            ));
            let _ = self.reporter.send(Report::Left {
                worker,
                replica,
                failure,
            });
        }
    }

    fn try_assign(&mut self, number: usize, replica: ReplicaId) -> anyhow::Result<()> {
        if !self.orders.contains_key(&number) {
            let (sender, orders) = mpsc::channel();
            let worker = Worker::new(number, self.place.clone(), orders, self.reporter.clone());
            thread::Builder::new()
                .name(format!("worker {number}"))
                .spawn(|| worker.serve())?;
            self.orders.insert(number, sender);
        }
        Ok(self.orders[&number].send(replica)?)
    }

    /// Sleeps until a worker reports, for at most `timeout`.
    pub fn report(&self, timeout: Duration) -> Option<Report> {
        self.reports.recv_timeout(timeout).ok()
    }
}
