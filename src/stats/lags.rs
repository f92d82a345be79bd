//! What the fits are given: pooled curves on the lag grid, and how much data lies behind them.

use std::ops::Range;

use super::estimate::{Estimate, Omit, Pool, jackknife, with_standard_error};

/// The lags at which a state point has data, in increasing order on the logarithmic grid.
#[derive(Debug, Clone, Default)]
pub(crate) struct Lags {
    pub times: Vec<f64>,
    /// At each lag, the time windows sampled in all replicas. They do not overlap.
    pub windows: Vec<f64>,
    /// At each lag, the replicas that reached it.
    pub members: Vec<Vec<usize>>,
    /// The particles of one replica.
    pub particles: f64,
    /// The axes over which F_s and D are taken: d, but for those that walls or a film bound.
    pub dimension: f64,
}

impl Lags {
    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    /// The relative error that a mean over particles would have if particles moved independently. It has no
    /// noise of its own, unlike an error found from few replicas, so choices can rest on it.
    pub(crate) fn noise_floor(&self, lag: usize) -> f64 {
        (1.0 / (self.dimension * self.particles * self.windows[lag])).sqrt()
    }

    /// The jackknife of a statistic of the lags in `window`.
    pub(crate) fn jackknife(
        &self,
        window: &Range<usize>,
        statistic: impl Fn(Omit) -> f64,
    ) -> Estimate {
        jackknife(self.members_in(window), statistic)
    }

    /// Its standard error. NaN for one replica.
    pub(crate) fn noise(&self, window: &Range<usize>, statistic: impl Fn(Omit) -> f64) -> f64 {
        with_standard_error(self.members_in(window), statistic).error
    }

    fn members_in(&self, window: &Range<usize>) -> &[usize] {
        let members = self.members[window.clone()].iter();
        let widest = members.max_by_key(|members| members.len());
        widest.map_or(&[], Vec::as_slice)
    }

    /// How many of the first lags a fit may use: a lag that one replica alone has reached, while
    /// others have not, would leave the fit without an error.
    pub(crate) fn usable(&self) -> usize {
        let most = self.members.iter().map(Vec::len).max().unwrap_or(0);
        let is_shared = |members: &Vec<usize>| members.len() >= most.min(2);
        self.members
            .iter()
            .rposition(is_shared)
            .map_or(0, |last| last + 1)
    }

    pub(crate) fn span(&self, window: &Range<usize>) -> [f64; 2] {
        [self.times[window.start], self.times[window.end - 1]]
    }
}

/// One pooled mean for each of the [`Lags`].
pub(crate) type Curve = [Pool];

/// A fit's result, or why the data does not support it.
pub(crate) type Fit<T> = Result<T, String>;
