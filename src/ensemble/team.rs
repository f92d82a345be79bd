//! The processes of one job. Rank 0 leads; the others only relay between it and their workers.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use super::crew::Crew;
use super::deadline::Deadline;
use super::link::Link;
use super::message::{Briefing, Order, ReplicaId, Report};
use super::{Launch, Pause};
use crate::settings::Settings;
use crate::store::RunDir;

/// The leader's view of the job. Dropping it sends the other ranks home.
pub(crate) struct Team {
    link: Option<Link>,
    pub pause: Pause,
    pub(super) deadline: Deadline,
}

impl Team {
    /// Catches signals and, under a launcher, starts MPI. On every rank but the first this does
    /// that rank's whole part in the job, and then returns `None`.
    pub fn assemble(launch: &Launch) -> anyhow::Result<Option<Self>> {
        let deadline = Deadline::counted_from(Instant::now());
        let pause = Pause::on_signals()?;
        launch.die_with_launcher()?;
        let link = match Link::connect(launch) {
            Ok(Some(link)) if link.rank() > 0 => {
                follow(link, &pause);
                return Ok(None);
            }
            Err(_) if !launch.is_first() => return Ok(None),
            link => link?,
        };
        deadline.ask_slurm();
        Ok(Some(Self {
            link,
            pause,
            deadline,
        }))
    }

    pub fn ranks(&self) -> usize {
        self.link.as_ref().map_or(1, Link::size)
    }

    pub fn ranks_on_host(&self) -> usize {
        self.link.as_ref().map_or(1, Link::ranks_on_host)
    }

    pub(super) fn tell_all(&mut self, order: &Order) {
        if let Some(link) = &mut self.link {
            (1..link.size()).for_each(|rank| link.send(rank, order));
        }
    }

    /// Workers are numbered across the ranks first, so few replicas spread over all of them.
    pub(super) fn assign(&mut self, own_crew: &mut Crew, worker: usize, replica: ReplicaId) {
        match (worker % self.ranks(), &mut self.link) {
            (rank @ 1.., Some(link)) => link.send(rank, &Order::Run { worker, replica }),
            _ => own_crew.assign(worker, replica),
        }
    }

    /// The next report from any worker. Without one it sleeps a little, and returns `None`.
    pub(super) fn report(&mut self, own_crew: &Crew) -> Option<Report> {
        match self.link.as_mut().filter(|link| link.size() > 1) {
            Some(link) => own_crew
                .report(Duration::ZERO)
                .or_else(|| link.receive())
                .or_else(|| own_crew.report(link.nap())),
            None => own_crew.report(Duration::from_millis(20)),
        }
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.tell_all(&Order::Exit);
        }
    }
}

fn follow(mut link: Link, pause: &Pause) {
    let mut crew: Option<Crew> = None;
    let mut signal_is_reported = false;
    loop {
        while let Some(order) = link.receive() {
            match (order, &mut crew) {
                (Order::Start(briefing), crew) => *crew = Some(briefed_crew(&briefing, pause)),
                (Order::Run { worker, replica }, crew) => {
                    crew.as_mut()
                        .expect("the briefing comes first")
                        .assign(worker, replica);
                }
                (Order::Pause, _) => pause.request(),
                (Order::Exit, _) => return,
            }
        }
        let Some(crew) = &crew else {
            thread::sleep(link.nap());
            continue;
        };
        if let Some(signal) = pause.signal().filter(|_| !signal_is_reported) {
            link.send(
                0,
                &Report::Signal(format!("rank {} received {signal}", link.rank())),
            );
            signal_is_reported = true;
        }
        if let Some(report) = crew.report(link.nap()) {
            link.send(0, &report);
        }
    }
}

fn briefed_crew(briefing: &Briefing, pause: &Pause) -> Crew {
    let settings =
        Settings::from_toml(&briefing.settings).expect("the leader has checked the settings");
    Crew::new(
        RunDir::new(Path::new(&briefing.path), settings),
        briefing,
        pause.clone(),
    )
}
