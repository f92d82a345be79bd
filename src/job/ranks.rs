//! The leader's side of the processes of one job.

use std::collections::VecDeque;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::deadline::Deadline;
use super::heartbeat::Heartbeats;
use super::message::{Assignment, FollowerMessage, LeaderMessage, WorkerMessage};
use super::mpi_world::MpiWorld;
use super::pool::WorkerPool;
use super::watchdog::{Role, Watchdog};
use super::{Launch, Pause, follower, slurm};

/// Dropping it tells the other ranks to exit.
pub(crate) struct Ranks {
    world: Option<MpiWorld>,
    pub pause: Pause,
    pub(super) deadline: Deadline,
    pub watchdog: Watchdog,
    heartbeats: Heartbeats,
    inbox: VecDeque<WorkerMessage>,
    /// The ranks that have stopped answering, and how long they had been silent.
    lost: Vec<(usize, Duration)>,
}

impl Ranks {
    /// Catches signals and, under a launcher, starts MPI. On every rank but the first this does
    /// that rank's whole part in the job, and then returns `None`.
    ///
    /// The first rank asks for `walltime` before MPI starts, so that it limits that step too.
    pub fn connect(
        launch: &Launch,
        walltime: impl FnOnce() -> Option<Duration>,
    ) -> anyhow::Result<Option<Self>> {
        #[cfg(feature = "mpi")]
        if launch.has_launcher() {
            crate::sys::keep_hangup_from_ucx();
        }
        let deadline = Deadline::counted_from(Instant::now());
        let pause = Pause::on_signals()?;
        let role = if launch.is_first() {
            Role::FirstRank
        } else {
            Role::OtherRank
        };
        let watchdog = Watchdog::start(pause.clone(), deadline.clone(), role)?;
        launch.die_with_launcher()?;
        if launch.is_first() {
            slurm::follow_end_time(deadline.clone())?;
            deadline.set_walltime(walltime());
        }
        let world = match MpiWorld::connect(launch) {
            Ok(Some(world)) if world.rank() > 0 => {
                return follower::serve(world, &pause, &deadline, &watchdog).map(|()| None);
            }
            Err(_) if !launch.is_first() => return Ok(None),
            world => world?,
        };
        Ok(Some(Self::new(world, pause, deadline, watchdog)))
    }

    /// One rank, which leaves its process's signals alone.
    pub fn within_program(pause: Pause) -> anyhow::Result<Self> {
        let deadline = Deadline::counted_from(Instant::now());
        let watchdog = Watchdog::start(pause.clone(), deadline.clone(), Role::Guest)?;
        Ok(Self::new(None, pause, deadline, watchdog))
    }

    fn new(world: Option<MpiWorld>, pause: Pause, deadline: Deadline, watchdog: Watchdog) -> Self {
        Self {
            heartbeats: Heartbeats::new(0, world.as_ref().map_or(1, MpiWorld::size)),
            world,
            pause,
            deadline,
            watchdog,
            inbox: VecDeque::new(),
            lost: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.world.as_ref().map_or(1, MpiWorld::size)
    }

    pub fn on_this_host(&self) -> usize {
        self.world.as_ref().map_or(1, MpiWorld::on_this_host)
    }

    /// Runs `work` on another thread, while this one keeps in touch with the other ranks.
    pub fn poll_during<T: Send>(&mut self, work: impl FnOnce() -> T + Send) -> anyhow::Result<T> {
        if self.count() == 1 {
            return Ok(work());
        }
        thread::scope(|scope| {
            let (running, ended) = mpsc::channel::<()>();
            let thread = thread::Builder::new().spawn_scoped(scope, move || {
                let _running = running;
                work()
            })?;
            while ended.recv_timeout(self.poll_interval()) == Err(RecvTimeoutError::Timeout) {
                self.poll();
            }
            Ok((thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }

    pub(super) fn broadcast(&mut self, message: &LeaderMessage) {
        if let Some(world) = &mut self.world {
            for rank in (1..world.size()).filter(|&rank| self.heartbeats.expects(rank)) {
                world.send(rank, message);
            }
        }
    }

    /// Workers are numbered across the ranks first, so few replicas spread over all of them.
    pub(super) fn rank_of(&self, worker: usize) -> usize {
        worker % self.count()
    }

    pub(super) fn assign(
        &mut self,
        own_pool: &mut WorkerPool,
        worker: usize,
        assignment: Assignment,
    ) {
        match (self.rank_of(worker), &mut self.world) {
            (rank @ 1.., Some(world)) => {
                world.send(rank, &LeaderMessage::Run { worker, assignment })
            }
            _ => own_pool.assign(worker, assignment),
        }
    }

    /// The next message from any worker. Without one it sleeps a little, and returns `None`.
    pub(super) fn receive(&mut self, own_pool: &WorkerPool) -> Option<WorkerMessage> {
        if self.inbox.is_empty() {
            self.inbox.extend(own_pool.receive(Duration::ZERO));
            self.poll();
        }
        (self.inbox.pop_front()).or_else(|| own_pool.receive(self.poll_interval()))
    }

    pub(super) fn lost(&self) -> &[(usize, Duration)] {
        &self.lost
    }

    pub(super) fn poll_interval(&self) -> Duration {
        let world = self.world.as_ref().filter(|world| world.size() > 1);
        world.map_or(Duration::from_millis(20), MpiWorld::poll_interval)
    }

    /// Sends a heartbeat if one is due, and takes in all messages that have come. It never waits.
    pub(super) fn poll(&mut self) {
        if self.heartbeats.tick(Instant::now()) {
            let time_left = self.watchdog.time_left();
            self.broadcast(&LeaderMessage::Heartbeat { time_left });
        }
        self.listen();
    }

    fn listen(&mut self) {
        let Some(world) = &mut self.world else { return };
        while let Some((rank, message)) = world.receive() {
            self.heartbeats.note_message(rank);
            match message {
                _ if !self.heartbeats.expects(rank) => {}
                FollowerMessage::Heartbeat => {}
                FollowerMessage::Worker(message) => self.inbox.push_back(message),
                FollowerMessage::Signal(signal) => self.pause.adopt_signal(rank, signal),
                FollowerMessage::Exiting => self.heartbeats.stop_expecting(rank),
            }
        }
        let is_time_up = self.watchdog.is_time_up();
        self.lost.extend(self.heartbeats.take_lost(is_time_up));
    }
}

impl Drop for Ranks {
    fn drop(&mut self) {
        if thread::panicking() {
            return;
        }
        if self.lost.is_empty() {
            self.broadcast(&LeaderMessage::Exit);
            while self.heartbeats.expects_any() {
                thread::sleep(self.poll_interval());
                self.heartbeats.tick(Instant::now());
                self.listen();
            }
            if let Some((rank, _)) = self.lost.first() {
                log::warn!("rank {rank} has stopped answering, but it had no unsaved work");
            }
        } else {
            self.broadcast(&LeaderMessage::Abandon);
            // MPI moves a message only while it is being called.
            for _ in 0..10 {
                thread::sleep(Duration::from_millis(5));
                self.listen();
            }
        }
        if let Some(world) = self.world.take_if(|_| !self.lost.is_empty()) {
            world.abandon();
        }
    }
}
