//! The times at which an engine must be able to log every hop. In the gaps between them it may skip.
//!
//! They follow from the settings alone, so what is measured in them has no bias, and measuring it
//! changes no trajectory.

use serde::{Deserialize, Serialize};

use super::Time;

/// After twice so many periods, each lasts twice as long, and so on. A replica that hops far more
/// slowly than expected thus has few.
const PERIODS: f64 = 64.0;

/// Each period begins with a watch. Checkpoints hold this type, so its layout never changes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Watches {
    /// All time before this is a gap.
    pub start: f64,
    /// The duration of the first ones.
    pub duration: f64,
    /// A period lasts so many times as long as its watch. With 1 there are no gaps.
    pub spacing: u32,
}

/// What a time is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Gap,
    /// The first quarter of a watch that follows a gap between two.
    Opening,
    Watch,
}

impl Watches {
    pub const ALWAYS: Self = Self {
        start: 0.0,
        duration: 1.0,
        spacing: 1,
    };
    pub const NEVER: Self = Self {
        start: 1e300,
        ..Self::ALWAYS
    };

    pub(super) fn is_sound(&self) -> bool {
        (0.0..=1e300).contains(&self.start)
            && self.duration.is_normal()
            && self.duration > 0.0
            && self.spacing > 0
    }

    /// The phase that `time` is in, and when that ends.
    pub fn phase(&self, time: Time) -> (Phase, Time) {
        if time < self.start.into() {
            return (Phase::Gap, self.start.into());
        }
        if self.spacing == 1 {
            return (Phase::Watch, Time::NEVER);
        }
        match self.period(time) {
            [_, opened, ..] if time < opened => (Phase::Opening, opened),
            [.., closed, _] if time < closed => (Phase::Watch, closed),
            [.., end] => (Phase::Gap, end),
        }
    }

    /// The end of the watch that `time` is in, or else the start of the next one as an error.
    pub fn end_of_watch(&self, time: Time) -> Result<Time, Time> {
        match self.phase(time) {
            (Phase::Gap, end) => Err(end),
            (Phase::Opening, opened) => Ok(self.phase(opened).1),
            (Phase::Watch, end) => Ok(end),
        }
    }

    /// The start and the end of the present gap, or of the next. One that is all but over does not
    /// count, or rounding could keep an engine at its end for ever.
    pub(super) fn gap(&self, time: Time) -> Option<[Time; 2]> {
        let (time, start) = (time + f64::from(time) * 1e-12, Time::from(self.start));
        if time < start {
            return Some([Time::ZERO, start]);
        }
        (self.spacing > 1).then(|| {
            let [.., closed, end] = self.period(time);
            [closed, end]
        })
    }

    /// [`Self::gap`] for a time that is not before the one for which the `last` was found.
    #[inline]
    pub(super) fn gap_after(&self, time: Time, last: &mut Option<[Time; 2]>) -> Option<[Time; 2]> {
        if last.is_none_or(|[_, end]| time + f64::from(time) * 1e-11 >= end) {
            *last = self.gap(time);
        }
        *last
    }

    /// When the period around `time` begins, and when each of its phases ends.
    fn period(&self, time: Time) -> [Time; 4] {
        let (start, spacing) = (Time::from(self.start), f64::from(self.spacing));
        let unit = self.duration * spacing;
        let mut units = (time - start) / unit;
        loop {
            let doublings = libm::ilogb((units / PERIODS).max(1.0));
            let length = libm::scalbn(1.0, doublings);
            let first = (units / length).floor() * length;
            let opening = if first > 0.0 { 0.25 } else { 0.0 };
            let times = [0.0, opening / spacing, 1.0 / spacing, 1.0]
                .map(|fraction| start + unit * (first + length * fraction));
            // Only rounding can put the time outside.
            if time < times[0] {
                units = first - 0.25 * length;
            } else if time >= times[3] {
                units = first + 1.25 * length;
            } else {
                return times;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phases_take_turns_and_watches_fill_their_fraction_of_any_length_of_time() {
        let watches = Watches {
            start: 0.3,
            duration: 0.7,
            spacing: 8,
        };
        let (mut time, mut watched, mut phases) = (Time::ZERO, 0.0, Vec::new());
        while time < Time::from(1e30) || phases.last() != Some(&Phase::Gap) {
            let (phase, end) = watches.phase(time);
            assert!(end > time && watches.phase(time + 0.99 * (end - time)) == (phase, end));
            watched += if phase == Phase::Gap { 0.0 } else { end - time };
            phases.push(phase);
            time = end;
        }
        assert_eq!(phases[..3], [Phase::Gap, Phase::Watch, Phase::Gap]);
        let turn = [Phase::Opening, Phase::Watch, Phase::Gap];
        assert!(phases[3..].chunks(3).all(|period| period == turn) && phases.len() < 20_000);
        assert!((8.0 * watched / f64::from(time) - 1.0).abs() < 1e-9);
    }
}
