//! Which time origins serve which lags, from one hop's time to the length of the run.
//!
//! Origins lie on regular grids in simulated time, so that fast configurations get no extra
//! weight. The grids are fixed from the start, so a run's past does not depend on its length.
//! They are spaced so that each group of lags costs a small, constant fraction of the hops.

use super::displacements::Pass;
use super::long_window::LongLagWindow;
use super::short_window::ShortLagWindow;
use super::{Needs, Observer, Occasion, Positions, State, grid};
use crate::engine::{Hop, Time};
use crate::recipe::Recipe;

/// Lags for each long window. Fewer would use more of each window, and more memory.
pub(super) const LAGS_PER_LONG_WINDOW: i32 = 3;
/// The first long window's origins are far apart anyway, so it takes more.
pub(super) const LAGS_OF_FIRST_LONG_WINDOW: i32 = 7;
/// The fraction of the time between the origins of short windows that the shortest of them cover.
const SHORTEST_WINDOW: f64 = 1.0 / 32.0;
/// A replica that is this many times slower than expected spaces its long windows by its own hops.
const NEARLY_FROZEN: f64 = (1_u64 << 32) as f64;
/// Such a replica takes this many origins each time that its age grows by a factor of e, even
/// without a hop.
const ORIGINS_WITHOUT_HOPS: f64 = 16.0;

/// A lag stops taking origins after this many, so that its counts of particles fit 64 bits. That
/// happens at the same time in every replica, and only a nearly frozen one gets so far.
pub(super) fn most_origins(positions: &Positions) -> u64 {
    (1 << 62) / (positions.particles() as u64).next_power_of_two()
}

/// The expected hops from one [`Occasion::Origin`] to the next.
pub(crate) fn hops_between_origins(recipe: &Recipe) -> f64 {
    (f64::from(recipe.mobile_particles()) / 2.0).clamp(512.0, 4096.0)
}

#[derive(Clone, Debug)]
pub(super) struct Origins {
    pub spacing: Spacing,

    pub short: ShortLagWindow,
    /// The lags of the short window, from the grid's index `first_lag` on.
    pub short_lags: Vec<f64>,
    pub first_lag: i32,
    pub short_origin: Time,
    /// The number of the short window's origin on its grid.
    pub short_number: u64,
    /// The index in `short_lags` of the lag to take next, or `None` between windows.
    pub short_next: Option<usize>,
    pub short_due: Time,

    /// Each with the time from which it may take its next sparse origin.
    pub long: Vec<(LongLagWindow, Time)>,
    pub long_due: Time,
    /// One long window in about this many is a sparse one.
    pub sparse_thinning: f64,
}

/// The spacing of origins, in hops, and the time that a hop is taken to need.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    pub hop_time: f64,
    pub short_hops: f64,
    pub long_hops: f64,
    /// Origins that one may stand for: a power of two, and 1 unless the replica hops far more slowly than expected.
    pub thinning: u64,
    pub short_origins_taken: u64,
}

impl Origins {
    pub fn new(recipe: &Recipe, positions: &Positions, needs: Needs) -> Self {
        let (model, hop_time) = (&recipe.model, recipe.hop_time());
        let particles = positions.particles() as f64;
        // Where the disorder holds voids back, most hops are undone, and close origins give nearly the
        // same displacements. A hop among many voids or swapping particles costs more, and so pays for more samples.
        let crowding = recipe.model.local_void_fraction() + recipe.model.swap_fraction;
        let samples = model.hop_suppression(model.temperature).max(0.25) + 10.0 * crowding;
        let long_factor = f64::from(recipe.engine_costs().sample_spacing);
        let spacing = Spacing {
            hop_time,
            short_hops: hops_between_origins(recipe),
            long_hops: long_factor * (16.0 * particles / samples).max(256.0),
            thinning: 1,
            short_origins_taken: 0,
        };
        let first_lag = grid::index_below(hop_time);
        let last_short_lag = grid::index_below(hop_time * (particles / 2.0).max(2.0));
        let first_window = LongLagWindow::new(
            last_short_lag + 1..=last_short_lag + LAGS_OF_FIRST_LONG_WINDOW,
            Time::ZERO,
            needs.includes(Needs::SPARSE_WINDOWS),
        );
        Self {
            spacing,
            short: ShortLagWindow::new(positions),
            short_lags: (first_lag..=last_short_lag).map(grid::time).collect(),
            first_lag,
            short_origin: Time::ZERO,
            short_number: 0,
            short_next: None,
            short_due: Time::ZERO,
            long: vec![(first_window, Time::ZERO)],
            long_due: Time::ZERO,
            sparse_thinning: recipe.observables.sparse_thinning(),
        }
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        if self.short_next.is_some() {
            self.short.follow(hops);
        }
    }

    pub fn due(&self) -> Time {
        self.short_due.min(self.long_due)
    }

    /// Takes one sample that is due at `now`. Returns whether it went over all particles.
    pub fn sample(
        &mut self,
        now: Time,
        state: &mut State<'_>,
        positions: &Positions,
        pass: &mut Pass,
        observer: &mut impl Observer,
    ) -> bool {
        let is_short = self.short_due <= now;
        if is_short {
            self.sample_short(state, positions, pass, observer);
        } else {
            self.sample_long(now, state, positions, pass, observer);
        }
        !is_short
    }

    /// Every second origin stays open twice as long, every fourth four times as long, and so on,
    /// so that each octave of lags is open for the same fraction of the time. These windows need every
    /// hop, so they keep within the engine's watches.
    fn sample_short(
        &mut self,
        state: &mut State<'_>,
        positions: &Positions,
        pass: &mut Pass,
        observer: &mut impl Observer,
    ) {
        let spacing = self.spacing.short_hops * self.spacing.hop_time;
        let order = 1 << self.short_number.trailing_zeros().min(63);
        let watches = state.watches();
        let watch_end = watches.end_of_watch(self.short_origin);
        let mut stride = self.spacing.thinning.min(order);
        // An origin stands only for those in its watch, since a replica without thinning has no others.
        if let Some(end) = watch_end
            .ok()
            .filter(|&end| stride > 1 && end < Time::NEVER)
        {
            let left = ((end - self.short_origin) / spacing).ceil() as u64;
            stride = stride.min(1 << left.max(1).ilog2());
        }
        let next = match self.short_next {
            None => {
                observer.state(Occasion::Origin(stride), state);
                0
            }
            Some(index) => {
                let lag_index = self.first_lag + index as i32;
                let windows = self
                    .short_lags
                    .get(index)
                    .map_or(1.0, |lag| lag / (SHORTEST_WINDOW * spacing));
                let origins_apart = (windows.ceil() as u64).clamp(1, stride).next_power_of_two();
                self.short.show(
                    lag_index,
                    stride / origins_apart,
                    state,
                    positions,
                    pass,
                    observer,
                );
                index + 1
            }
        };
        let window = SHORTEST_WINDOW * spacing * order as f64;
        if let Some(&lag) = self.short_lags.get(next).filter(|&&lag| lag <= window)
            && watch_end.is_ok_and(|end| self.short_origin + lag < end)
        {
            (self.short_next, self.short_due) = (Some(next), self.short_origin + lag);
            return;
        }
        let mut origins_passed = (((self.short_due - self.short_origin) / spacing) as u64)
            .saturating_add(1)
            .max(stride);
        self.short.clear();
        loop {
            self.short_origin = self.short_origin + origins_passed as f64 * spacing;
            self.short_number = self.short_number.saturating_add(origins_passed);
            if self.short_number >= most_origins(positions) {
                self.short_origin = Time::NEVER;
                break;
            }
            let Err(next_watch) = watches.end_of_watch(self.short_origin) else {
                break;
            };
            origins_passed =
                (((next_watch - self.short_origin) / spacing) as u64).saturating_add(1);
        }
        (self.short_next, self.short_due) = (None, self.short_origin);
        self.spacing.count_origin(positions.hops);
    }

    fn sample_long(
        &mut self,
        now: Time,
        state: &mut State<'_>,
        positions: &Positions,
        pass: &mut Pass,
        observer: &mut impl Observer,
    ) {
        let count = self.long.len();
        let mut new_window = None;
        if let Some((number, (window, sparse_from))) = self
            .long
            .iter_mut()
            .enumerate()
            .find(|(_, (window, _))| window.due() <= now)
            && window.sample(state, positions, None, pass, observer)
        {
            // The longest window's origin is the start of the run. A new one takes it over.
            if number + 1 == count {
                new_window = Some((window.continued(LAGS_PER_LONG_WINDOW), Time::ZERO));
            }
            let least_spacing = self.spacing.long_hops * self.spacing.hop_time;
            let spacing = least_spacing.max(grid::time(*window.lags.end()));
            if window.is_sparse {
                *sparse_from =
                    window.origin + self.sparse_thinning * least_spacing * window.weight as f64;
            }
            let origin = window.origin + spacing * window.weight as f64;
            let weight = (self.spacing.thinned(now, positions.hops) / spacing).ceil();
            let left = most_origins(positions) as f64 - f64::from(origin) / spacing;
            if left >= 1.0 {
                let is_sparse =
                    observer.needs().includes(Needs::SPARSE_WINDOWS) && origin >= *sparse_from;
                window.restart(origin, weight.min(left) as u64, is_sparse);
            } else {
                window.retire();
            }
        }
        self.long.extend(new_window);
        self.long_due = self
            .long
            .iter()
            .map(|(window, _)| window.due())
            .fold(Time::NEVER, Time::min);
    }

    /// Rebuilds what is not saved. Returns false if the saved part cannot be that of these positions.
    pub fn restore(&mut self, recipe: &Recipe, positions: &Positions) -> bool {
        let Spacing {
            hop_time,
            short_hops,
            long_hops,
            thinning,
            ..
        } = self.spacing;
        self.sparse_thinning = recipe.observables.sparse_thinning();
        self.short.restore(positions)
            && [hop_time, short_hops, long_hops]
                .iter()
                .all(|value| value.is_normal() && *value > 0.0)
            && thinning.is_power_of_two()
            && thinning <= Spacing::MOST_THINNING
            && grid::INDICES.contains(&self.first_lag)
            && self.short_due.is_finite()
            && self.long.iter().all(|(window, _)| window.fits(positions))
            && self
                .long
                .iter()
                .any(|(window, _)| window.due() == self.long_due)
    }
}

impl Spacing {
    const MOST_THINNING: u64 = 1 << 56;

    /// The least time between the origins that a long window takes.
    fn thinned(&self, now: Time, hops: u64) -> f64 {
        let least = self.long_hops * self.hop_time;
        let by_own_hops = f64::from(now) / (ORIGINS_WITHOUT_HOPS + hops as f64 / self.long_hops);
        if by_own_hops > NEARLY_FROZEN * least {
            by_own_hops
        } else {
            least * self.thinning as f64
        }
    }

    /// A few voids in deep traps can hop thousands of times more slowly than the ensemble's mean.
    /// Their replica would spend all its time measuring, so it takes fewer origins, and counts
    /// each for those that it skips. Its weight among the replicas then stays the same.
    fn count_origin(&mut self, hops: u64) {
        let taken = self.short_origins_taken.wrapping_add(1);
        if taken >= 64
            && taken.is_power_of_two()
            && (hops as f64) < taken as f64 * self.short_hops / 32.0
        {
            self.thinning = (16 * self.thinning).min(Self::MOST_THINNING);
        }
        self.short_origins_taken = taken;
    }
}
