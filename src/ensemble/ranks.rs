//! The processes of one job. Rank 0 leads; the others only relay between it and their workers.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use super::deadline::Deadline;
use super::message::{JobSetup, LeaderMessage, ReplicaId, WorkerMessage};
use super::mpi_world::MpiWorld;
use super::pool::WorkerPool;
use super::{Launch, Pause};
use crate::settings::Settings;
use crate::store::RunDir;

/// The leader's view of the job. Dropping it tells the other ranks to exit.
pub(crate) struct Ranks {
    world: Option<MpiWorld>,
    pub pause: Pause,
    pub(super) deadline: Deadline,
}

impl Ranks {
    /// Catches signals and, under a launcher, starts MPI. On every rank but the first this does
    /// that rank's whole part in the job, and then returns `None`.
    pub fn connect(launch: &Launch) -> anyhow::Result<Option<Self>> {
        let deadline = Deadline::counted_from(Instant::now());
        let pause = Pause::on_signals()?;
        launch.die_with_launcher()?;
        let world = match MpiWorld::connect(launch) {
            Ok(Some(world)) if world.rank() > 0 => {
                follow(world, &pause);
                return Ok(None);
            }
            Err(_) if !launch.is_first() => return Ok(None),
            world => world?,
        };
        deadline.ask_slurm();
        Ok(Some(Self {
            world,
            pause,
            deadline,
        }))
    }

    pub fn count(&self) -> usize {
        self.world.as_ref().map_or(1, MpiWorld::size)
    }

    pub fn on_this_host(&self) -> usize {
        self.world.as_ref().map_or(1, MpiWorld::on_this_host)
    }

    pub(super) fn broadcast(&mut self, message: &LeaderMessage) {
        if let Some(world) = &mut self.world {
            (1..world.size()).for_each(|rank| world.send(rank, message));
        }
    }

    /// Workers are numbered across the ranks first, so few replicas spread over all of them.
    pub(super) fn assign(&mut self, own_pool: &mut WorkerPool, worker: usize, replica: ReplicaId) {
        match (worker % self.count(), &mut self.world) {
            (rank @ 1.., Some(world)) => world.send(rank, &LeaderMessage::Run { worker, replica }),
            _ => own_pool.assign(worker, replica),
        }
    }

    /// The next message from any worker. Without one it sleeps a little, and returns `None`.
    pub(super) fn receive(&mut self, own_pool: &WorkerPool) -> Option<WorkerMessage> {
        match self.world.as_mut().filter(|world| world.size() > 1) {
            Some(world) => own_pool
                .receive(Duration::ZERO)
                .or_else(|| world.receive())
                .or_else(|| own_pool.receive(world.poll_interval())),
            None => own_pool.receive(Duration::from_millis(20)),
        }
    }
}

impl Drop for Ranks {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.broadcast(&LeaderMessage::Exit);
        }
    }
}

fn follow(mut world: MpiWorld, pause: &Pause) {
    let mut pool: Option<WorkerPool> = None;
    let mut signal_is_reported = false;
    loop {
        while let Some(message) = world.receive() {
            match (message, &mut pool) {
                (LeaderMessage::Start(setup), pool) => *pool = Some(pool_for(&setup, pause)),
                (LeaderMessage::Run { worker, replica }, pool) => {
                    pool.as_mut()
                        .expect("the setup comes first")
                        .assign(worker, replica);
                }
                (LeaderMessage::Pause, _) => pause.request(),
                (LeaderMessage::Exit, _) => return,
            }
        }
        let Some(pool) = &pool else {
            thread::sleep(world.poll_interval());
            continue;
        };
        if let Some(signal) = pause.signal().filter(|_| !signal_is_reported) {
            world.send(
                0,
                &WorkerMessage::Signal(format!("rank {} received {signal}", world.rank())),
            );
            signal_is_reported = true;
        }
        if let Some(message) = pool.receive(world.poll_interval()) {
            world.send(0, &message);
        }
    }
}

fn pool_for(setup: &JobSetup, pause: &Pause) -> WorkerPool {
    let settings =
        Settings::from_toml(&setup.settings).expect("the leader has checked the settings");
    WorkerPool::new(
        RunDir::new(Path::new(&setup.path), settings),
        setup,
        pause.clone(),
    )
}
