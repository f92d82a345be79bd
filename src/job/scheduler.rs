//! Which waiting replica runs next. It changes no result, only when the results arrive.
//!
//! 1. A replica that needs more than a worker's fraction of all the work left decides when the run
//!    ends, so it never waits. At least one worker is always left for the others.
//! 2. State points get equal time. So the cheap ones finish early, and none is left without data.
//! 3. Within a state point, replicas take turns in groups of four: enough for error bars, and few
//!    enough that they get far.

use std::collections::BTreeSet;

use super::message::ReplicaId;
use super::{PointProgress, ReplicaProgress, RunProgress};
use crate::recipe::StatePoint;

const GROUP: u32 = 4;
/// Seconds counted for a running replica before it reports any, so that the first workers go to
/// different state points.
const ASSUMED_SECONDS: f64 = 0.25;

pub(super) struct Scheduler {
    points: Vec<Point>,
    /// Ties go to the point that is likely to take longest.
    slowest_first: Vec<usize>,
    workers: usize,
    waiting: usize,
}

struct Point {
    progress: PointProgress,
    waiting: BTreeSet<Turn>,
    running: usize,
}

impl Point {
    fn new(progress: PointProgress) -> Self {
        let unfinished = (0..)
            .zip(progress.replicas())
            .filter(|(_, progress)| !progress.is_finished());
        let waiting = unfinished
            .map(|(index, _)| Turn::of(&progress, index))
            .collect();
        Self {
            progress,
            waiting,
            running: 0,
        }
    }
}

/// The order within a state point.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    group: u32,
    microseconds: u64,
    index: u32,
}

impl Turn {
    fn of(progress: &PointProgress, index: u32) -> Self {
        let microseconds = (progress.replicas()[index as usize].seconds * 1e6) as u64;
        Self {
            group: index / GROUP,
            microseconds,
            index,
        }
    }
}

impl Scheduler {
    pub fn new(points: Vec<(StatePoint, PointProgress)>, workers: usize) -> Self {
        let mut slowest_first: Vec<usize> = (0..points.len()).collect();
        slowest_first.sort_by(|&a, &b| {
            let (a, b) = (&points[a].0, &points[b].0);
            (a.temperature.total_cmp(&b.temperature))
                .then(a.void_fraction.total_cmp(&b.void_fraction))
        });
        let points = Vec::from_iter(points.into_iter().map(|(_, progress)| Point::new(progress)));
        let waiting = points.iter().map(|point| point.waiting.len()).sum();
        Self {
            points,
            slowest_first,
            workers,
            waiting,
        }
    }

    pub fn progress(&self) -> RunProgress {
        RunProgress::of(self.points.iter().map(|point| &point.progress))
    }

    /// Notes the progress of a running replica.
    pub fn update(&mut self, replica: ReplicaId, progress: ReplicaProgress) {
        self.points[replica.point]
            .progress
            .update(replica.index, progress);
    }

    /// The replica for an idle worker. It counts as running until it is put back.
    pub fn take(&mut self) -> Option<ReplicaId> {
        let next = self.choose()?;
        self.mark_running(next);
        Some(next)
    }

    /// Takes a replica that should run in place of `running`, if there is one.
    pub fn take_instead_of(&mut self, running: ReplicaId) -> Option<ReplicaId> {
        if self.waiting == 0 || self.progress_of(running).is_finished() {
            return None;
        }
        self.put_back(running);
        let next = self.choose().filter(|&next| next != running);
        self.mark_running(running);
        next.inspect(|&next| self.mark_running(next))
    }

    /// Ends a replica's turn.
    pub fn put_back(&mut self, replica: ReplicaId) {
        let is_finished = self.progress_of(replica).is_finished();
        let point = &mut self.points[replica.point];
        point.running -= 1;
        if !is_finished {
            point
                .waiting
                .insert(Turn::of(&point.progress, replica.index));
            self.waiting += 1;
        }
    }

    /// Whether every replica of a state point has ended a round of a run to a precision.
    pub fn awaits_review(&self, point: usize) -> bool {
        let point = &self.points[point];
        point.running == 0 && point.progress.awaits_review()
    }

    /// Gives such a state point what its review has found.
    pub fn replace(&mut self, point: usize, progress: PointProgress) {
        self.points[point] = Point::new(progress);
        self.waiting += self.points[point].waiting.len();
    }

    fn progress_of(&self, replica: ReplicaId) -> ReplicaProgress {
        self.points[replica.point].progress.replicas()[replica.index as usize]
    }

    fn mark_running(&mut self, replica: ReplicaId) {
        let point = &mut self.points[replica.point];
        point
            .waiting
            .remove(&Turn::of(&point.progress, replica.index));
        point.running += 1;
        self.waiting -= 1;
    }

    fn choose(&self) -> Option<ReplicaId> {
        if self.waiting == 0 {
            return None;
        }
        self.critical().or_else(|| self.least_run())
    }

    fn critical(&self) -> Option<ReplicaId> {
        let work_left: f64 = self
            .points
            .iter()
            .filter_map(|point| point.progress.work_left())
            .sum();
        // The small excess keeps rounding from making all of equal replicas critical.
        let mut longest = (work_left / self.workers as f64 * 1.001, None);
        for (number, point) in self.points.iter().enumerate() {
            let Some(cost) = point.progress.cost().filter(|&cost| cost > longest.0) else {
                continue;
            };
            for turn in &point.waiting {
                let replica = ReplicaId {
                    point: number,
                    index: turn.index,
                };
                let left = cost * (1.0 - self.progress_of(replica).fraction);
                if left > longest.0 {
                    longest = (left, Some(replica));
                }
            }
        }
        longest.1
    }

    fn least_run(&self) -> Option<ReplicaId> {
        let candidates = self.slowest_first.iter().filter_map(|&number| {
            let point = &self.points[number];
            let seconds = point.progress.seconds + point.running as f64 * ASSUMED_SECONDS;
            Some((
                seconds,
                ReplicaId {
                    point: number,
                    index: point.waiting.first()?.index,
                },
            ))
        });
        candidates
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, replica)| replica)
    }
}

#[cfg(test)]
mod tests {
    use super::super::worker::turn_length;
    use super::*;

    const TICK: f64 = 0.25;

    /// Plays a job whose state points cost `costs` seconds a replica. Returns when it ended and
    /// how often a worker changed replicas.
    fn play(costs: &[f64], replicas: usize, workers: usize, limit: f64) -> (f64, usize, Scheduler) {
        let point = |cost: &f64| {
            (
                StatePoint {
                    scanned: Vec::new(),
                    temperature: 1.0 / cost,
                    void_fraction: 0.01,
                },
                PointProgress::new(vec![ReplicaProgress::default(); replicas]),
            )
        };
        let mut scheduler = Scheduler::new(costs.iter().map(point).collect(), workers);
        let mut turns: Vec<Option<(ReplicaId, f64)>> = vec![None; workers];
        let (mut now, mut changes) = (0.0, 0);
        while now < limit && !scheduler.progress().is_finished() {
            let begin = |scheduler: &Scheduler, replica| {
                (
                    replica,
                    now + turn_length(scheduler.progress_of(replica), 0.0),
                )
            };
            for turn in &mut turns {
                if let Some((running, _)) = turn.filter(|&(_, end)| end <= now)
                    && let Some(next) = scheduler.take_instead_of(running)
                {
                    scheduler.put_back(running);
                    *turn = Some(begin(&scheduler, next));
                    changes += 1;
                }
                *turn = turn.or_else(|| scheduler.take().map(|next| begin(&scheduler, next)));
            }
            assert!(
                scheduler.waiting == 0 || turns.iter().all(Option::is_some),
                "a worker idles"
            );
            now += TICK;
            for turn in &mut turns {
                let Some((replica, _)) = *turn else { continue };
                let seconds = scheduler.progress_of(replica).seconds + TICK;
                let fraction = (seconds / costs[replica.point]).min(1.0);
                scheduler.update(
                    replica,
                    ReplicaProgress {
                        hops: 0,
                        seconds,
                        fraction,
                    },
                );
                if fraction == 1.0 {
                    scheduler.put_back(replica);
                    *turn = None;
                }
            }
        }
        (now, changes, scheduler)
    }

    #[test]
    fn the_run_ends_close_to_the_earliest_possible_time() {
        let cases: [(&[f64], usize, usize); 6] = [
            (&[1.0, 10.0, 100.0, 1000.0], 8, 2),
            (&[1.0, 10.0, 100.0, 1000.0], 8, 16),
            (&[[100.0; 30].as_slice(), &[3000.0]].concat(), 1, 2),
            (&[1000.0], 3, 2),
            (&[1000.0], 5, 4),
            (&[1000.0], 65, 64),
        ];
        for (costs, replicas, workers) in cases {
            let fraction = costs.iter().sum::<f64>() * replicas as f64 / workers as f64;
            let earliest = costs.iter().copied().fold(fraction, f64::max);
            let (end, changes, _) = play(costs, replicas, workers, f64::INFINITY);
            assert!(
                end <= 1.12 * earliest,
                "{costs:?} x {replicas} on {workers}: {end} for {earliest}"
            );
            // In 1000 s a replica has 32 growing turns and 26 shrinking ones.
            assert!(changes <= 60 * costs.len() * replicas, "{changes} changes");
        }
    }

    #[test]
    fn a_job_that_stops_early_has_error_bars_everywhere() {
        let (_, _, scheduler) = play(&[1e6, 1.0, 1e5, 10.0], 16, 2, 600.0);
        let finished: Vec<usize> = scheduler
            .points
            .iter()
            .map(|point| point.progress.finished())
            .collect();
        assert_eq!(finished, [0, 16, 0, 16]);
        for cold in [0, 2] {
            let replicas = scheduler.points[cold].progress.replicas();
            assert!(
                replicas[..4].iter().all(|progress| progress.seconds > 90.0),
                "{replicas:?}"
            );
        }
    }

    #[test]
    fn as_many_cold_replicas_as_workers_do_not_starve_the_warm_ones() {
        let (_, _, scheduler) = play(&[1e6, 5.0], 2, 2, 30.0);
        assert!(scheduler.points[1].progress.is_finished());
    }
}
