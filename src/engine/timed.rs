//! Hops with their times.

use super::{Engine, Hop, HopOrder, Time};

impl Engine {
    /// [`Self::advance`] in the order of time, which also shows `visit` each hop with its time.
    /// It also stops short once there are `most` hops, which swaps bring sooner.
    #[inline]
    pub fn advance_timed(
        &mut self,
        until: Time,
        most: usize,
        log: &mut Vec<Hop>,
        mut visit: impl FnMut(Time, Hop),
    ) -> bool {
        // Engines log no times, but after one event they stand at its time.
        let first = log.len();
        for _ in 0..most.max(1) {
            let before = log.len();
            let reached = self.advance(until, 1, HopOrder::ByTime, log);
            let now = self.now();
            log[before..].iter().for_each(|&hop| visit(now, hop));
            if reached || log.len() - first >= most {
                return reached;
            }
        }
        false
    }
}
