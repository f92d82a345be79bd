//! The order of events, and how the outside is told of the hops between them.

use super::Basin;
use crate::engine::{Hop, HopOrder, Time};

impl<const Z: usize, const SWAPS: bool> Basin<Z, SWAPS> {
    /// See [`Engine::advance`](crate::engine::Engine::advance).
    pub(super) fn run(
        &mut self,
        until: Time,
        most: usize,
        order: HopOrder,
        log: &mut Vec<Hop>,
    ) -> bool {
        if order != self.order {
            self.report_until_now(log);
            self.order = order;
            self.fill_queue();
        }
        let (mut origin, mut horizon) = (self.origin, until - self.origin);
        let (mut events, logged) = (0, log.len());
        loop {
            let (number, mut time) = self.queue.first();
            if time > horizon {
                self.report_until(horizon, log);
                self.present = until;
                return true;
            }
            if order == HopOrder::ByTime && self.next_reports[number as usize].is_finite() {
                let group = &mut self.groups[number as usize];
                self.energy += group.report(group.walk.reported + 1, log);
                let due = group.due;
                self.set_due(number, due);
            } else {
                self.now = time;
                self.event(number, log);
                time = self.now;
                if self.origin != origin {
                    (origin, horizon) = (self.origin, until - self.origin);
                }
            }
            events += 1;
            match order {
                HopOrder::ByTime if events >= most => {
                    self.present = (self.origin + time).min(until)
                }
                HopOrder::ByParticle if log.len() - logged >= most => self.is_behind = true,
                _ => continue,
            }
            return false;
        }
    }

    /// See [`Engine::catch_up`](crate::engine::Engine::catch_up).
    pub(super) fn report_until_now(&mut self, log: &mut Vec<Hop>) {
        if self.is_behind {
            self.report_until(self.now, log);
            self.present = self.origin + self.now;
        }
    }

    /// Logs the hops of all parked groups up to `time`. In the order of time none is left over.
    fn report_until(&mut self, time: f64, log: &mut Vec<Hop>) {
        self.is_behind = false;
        if self.order == HopOrder::ByTime {
            return;
        }
        for (first, next_reports) in (0..).step_by(64).zip(self.next_reports.chunks_mut(64)) {
            let is_due = |due: u64, &next: &f64| 2 * due + u64::from(next <= time);
            for bit in super::graph::bits(next_reports.iter().rev().fold(0, is_due)) {
                let group = &mut self.groups[first + bit];
                self.energy += group.report(group.walk.steps_until(time), log);
                next_reports[bit] = group.walk.next_time();
            }
        }
    }

    /// Sets the time of a group's next event.
    #[inline]
    pub(super) fn set_due(&mut self, number: u32, due: f64) {
        let key = self.note_due(number, due);
        self.queue.set(number, key);
    }

    /// Returns the group's time in the queue. In the order of time, all hops go through it.
    #[inline]
    fn note_due(&mut self, number: u32, due: f64) -> f64 {
        let group = &mut self.groups[number as usize];
        let next_report = match group.is_parked {
            true => group.walk.next_time(),
            false => f64::INFINITY,
        };
        (group.due, self.next_reports[number as usize]) = (due, next_report);
        match self.order {
            HopOrder::ByTime => next_report.max(self.now).min(due),
            HopOrder::ByParticle => due,
        }
    }

    pub(super) fn fill_queue(&mut self) {
        let numbers = 0..self.groups.len() as u32;
        let keys = numbers.map(|number| self.note_due(number, self.groups[number as usize].due));
        let keys = Vec::from_iter(keys);
        self.queue.set_all(keys.into_iter());
    }

    /// Makes sure that `interval` can be added to the present time to one part in 2²⁴.
    #[inline]
    pub(super) fn resolve(&mut self, interval: f64) {
        if interval * f64::from(1 << 29) < self.now {
            self.move_origin();
        }
    }

    /// Counts all times from the present.
    #[cold]
    fn move_origin(&mut self) {
        for group in &mut self.groups {
            group.due = (group.due - self.now).max(0.0);
            if group.is_parked {
                group.walk.start -= self.now;
            }
        }
        (self.origin, self.now) = (self.origin + self.now, 0.0);
        self.tuning.counts.origins += 1;
        self.fill_queue();
    }
}
