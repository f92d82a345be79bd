//! A rank other than the first. Its main thread only relays between the leader and its workers.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::bail;

use super::Pause;
use super::deadline::Deadline;
use super::heartbeat::Heartbeats;
use super::message::{FollowerMessage, JobSetup, LeaderMessage, WorkerMessage};
use super::mpi_world::MpiWorld;
use super::pool::WorkerPool;
use super::watchdog::Watchdog;
use crate::store::RunDir;
use crate::study::Settings;

/// Returns when the leader says so. If the leader stops answering, this saves its replicas and fails.
pub(super) fn serve(
    mut world: MpiWorld,
    pause: &Pause,
    deadline: &Deadline,
    watchdog: &Watchdog,
) -> anyhow::Result<()> {
    // Only the leader's deadline counts. This rank has one if it took itself for the first.
    deadline.set_walltime(None);
    // From here on, the heartbeats decide when to give up.
    watchdog.disarm();
    let mut heartbeats = Heartbeats::new(world.rank(), world.size());
    let mut pool: Option<WorkerPool> = None;
    let mut unreleased = 0_usize;
    let mut signal_is_reported = false;
    while heartbeats.expects(0) || unreleased > 0 {
        while let Some((_, message)) = world.receive() {
            heartbeats.note_message(0);
            match message {
                LeaderMessage::Start(setup) => pool = Some(pool_for(&setup, pause)),
                LeaderMessage::Run { worker, assignment } => {
                    unreleased += 1;
                    (pool.as_mut().expect("the setup comes first")).assign(worker, assignment);
                }
                LeaderMessage::Heartbeat { time_left } => deadline.set_leader_time_left(time_left),
                LeaderMessage::Pause => pause.request("the leader has paused the job"),
                LeaderMessage::Exit => {
                    watchdog.arm(0);
                    world.send(0, &FollowerMessage::Exiting);
                    return Ok(());
                }
                LeaderMessage::Abandon => {
                    // The launcher may end the job at the first exit, so let rank 0 explain first.
                    thread::sleep(Duration::from_millis(200));
                    world.abandon();
                    return Ok(());
                }
            }
        }
        if heartbeats.tick(Instant::now()) {
            world.send(0, &FollowerMessage::Heartbeat);
        }
        if !heartbeats.take_lost(watchdog.is_time_up()).is_empty() {
            pause.request("the leader has stopped answering");
        }
        if let Some(signal) = pause.signal().filter(|_| !signal_is_reported) {
            world.send(0, &FollowerMessage::Signal(signal));
            signal_is_reported = true;
        }
        let Some(pool) = &pool else {
            thread::sleep(world.poll_interval());
            continue;
        };
        if let Some(message) = pool.receive(world.poll_interval()) {
            unreleased -= usize::from(matches!(message, WorkerMessage::Released { .. }));
            world.send(0, &FollowerMessage::Worker(message));
        }
    }
    let rank = world.rank();
    world.abandon();
    bail!(
        "rank {rank}: rank 0 has stopped answering; its host may be down or cut off. \
         The same command continues the run"
    )
}

fn pool_for(setup: &JobSetup, pause: &Pause) -> WorkerPool {
    let settings =
        Settings::from_toml(&setup.settings).expect("the leader has checked the settings");
    let run = RunDir::new(Path::new(&setup.path), settings);
    WorkerPool::new(run, setup, pause.clone())
}
