//! Noticing a rank whose host has frozen or lost its network, which MPI does not report.
//!
//! The leader and each other rank send each other a heartbeat at a fixed interval.

use std::time::{Duration, Instant};

/// A rank that is silent for this long is lost, even if the job has time to wait.
const LONGEST_SILENCE: Duration = Duration::from_secs(300);
/// Once the job's time is up, a rank is lost after missing this many heartbeats.
const MOST_MISSED: u32 = 4;
/// A longer wait between two ticks means that this process was itself held up.
const LONGEST_TICK: Duration = Duration::from_millis(100);

pub(super) struct Heartbeats {
    interval: Duration,
    last_tick: Instant,
    last_sent: Option<Instant>,
    /// The time for which this process has listened. It stands still while the job is suspended.
    listened: Duration,
    /// By rank: the value of `listened` at its last message. `None` if none is expected.
    heard: Vec<Option<Duration>>,
    last_checked: Duration,
}

impl Heartbeats {
    /// Rank 0 listens to all other ranks, and they listen to it.
    pub fn new(own_rank: usize, ranks: usize) -> Self {
        let peers = if own_rank == 0 { ranks } else { 1 };
        Self {
            // The leader sends and gets at most 500 a second.
            interval: Duration::from_millis((2 * ranks as u64).max(500)),
            last_tick: Instant::now(),
            last_sent: None,
            listened: Duration::ZERO,
            heard: Vec::from_iter(
                (0..peers).map(|rank| (rank != own_rank).then_some(Duration::ZERO)),
            ),
            last_checked: Duration::ZERO,
        }
    }

    /// Call this often. Returns whether it is time to send a heartbeat.
    pub fn tick(&mut self, now: Instant) -> bool {
        self.listened += (now - std::mem::replace(&mut self.last_tick, now)).min(LONGEST_TICK);
        let is_due = (self.last_sent).is_none_or(|sent| now - sent >= self.interval);
        if is_due {
            self.last_sent = Some(now);
        }
        is_due
    }

    pub fn expects(&self, rank: usize) -> bool {
        self.heard[rank].is_some()
    }

    pub fn expects_any(&self) -> bool {
        self.heard.iter().any(Option::is_some)
    }

    pub fn note_message(&mut self, rank: usize) {
        self.heard[rank] = self.heard[rank].and(Some(self.listened));
    }

    pub fn stop_expecting(&mut self, rank: usize) {
        self.heard[rank] = None;
    }

    /// The ranks that have just been given up, each with the length of its silence.
    pub fn take_lost(&mut self, is_time_up: bool) -> Vec<(usize, Duration)> {
        let mut lost = Vec::new();
        if self.listened - self.last_checked < LONGEST_TICK {
            return lost;
        }
        self.last_checked = self.listened;
        let limit = if is_time_up {
            MOST_MISSED * self.interval
        } else {
            LONGEST_SILENCE.max(MOST_MISSED * self.interval)
        };
        for (rank, heard) in self.heard.iter_mut().enumerate() {
            if let Some(heard) = heard.take_if(|heard| self.listened - *heard > limit) {
                lost.push((rank, self.listened - heard));
            }
        }
        lost
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second at which the leader loses rank 2, which never speaks, while rank 1 does.
    fn lost_at(time_up_at: u64, suspended_for: u64) -> u64 {
        let mut heartbeats = Heartbeats::new(0, 3);
        let start = heartbeats.last_tick;
        for tenths in 10 * suspended_for + 1.. {
            if heartbeats.tick(start + Duration::from_millis(100 * tenths)) {
                heartbeats.note_message(1);
            }
            if let [(rank, _), rest @ ..] = &heartbeats.take_lost(tenths >= 10 * time_up_at)[..] {
                assert!(*rank == 2 && rest.is_empty() && heartbeats.expects(1));
                return tenths / 10;
            }
        }
        unreachable!()
    }

    #[test]
    fn a_silent_rank_is_lost_after_five_minutes_or_when_the_time_is_up() {
        assert_eq!(lost_at(1000, 0), 300);
        assert_eq!(lost_at(60, 0), 60);
        assert_eq!(lost_at(0, 0), 2);
    }

    #[test]
    fn a_suspension_of_the_whole_job_is_no_silence() {
        assert_eq!(lost_at(0, 3600), 3602);
    }
}
