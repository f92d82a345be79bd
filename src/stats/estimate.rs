//! A number with its error. All errors are made here.
//!
//! The value ± two errors is a 95 % interval for the true value. So an error is the jackknife's
//! standard error times Student's factor, with any bias of the estimator added in quadrature.

use std::fmt;
use std::sync::LazyLock;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::blocks::by_block;
use super::left_out::left_out_of;

/// A measured number and its error. Either is NaN where it is unknown.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The number, from all replicas together.
    pub value: f64,
    /// The true value lies within two of these in 95 % of runs. NaN with fewer than two replicas.
    pub error: f64,
}

impl Estimate {
    /// What the data does not support.
    pub const UNKNOWN: Self = Self::without_error(f64::NAN);

    pub(crate) const fn without_error(value: f64) -> Self {
        Self {
            value,
            error: f64::NAN,
        }
    }

    /// What a [`Pool`] of `count` values gives, from their sum and that of their squares.
    pub(crate) fn of_moments(count: usize, [sum, squares]: [f64; 2]) -> Self {
        let n = count as f64;
        let variance = (squares - sum * sum / n).max(0.0) / (n - 1.0);
        Self {
            value: sum / n,
            error: (variance / n).sqrt() * student_factor(count),
        }
    }

    /// One over this estimate, if that is clearly above 0. The error reaches to the further end of
    /// the interval, which lies on the high side.
    pub(crate) fn reciprocal(self) -> Self {
        match self.value - 2.0 * self.error {
            least if least > 0.0 => Self {
                value: 1.0 / self.value,
                error: self.error / (self.value * least),
            },
            _ => Self::UNKNOWN,
        }
    }

    /// Whether there is a value.
    pub fn is_known(self) -> bool {
        !self.value.is_nan()
    }

    /// This estimate, with room in its error for a bias of about this size.
    #[must_use]
    pub fn with_bias(self, bias: f64) -> Self {
        Self {
            error: (self.error.powi(2) + bias.powi(2)).sqrt(),
            ..self
        }
    }

    /// The same for a bias that may lie anywhere between −`bound` and `bound`.
    pub(crate) fn with_bias_up_to(self, bound: f64) -> Self {
        self.with_bias(bound / 3f64.sqrt())
    }

    /// This estimate of a fraction, with no less error than so many independent `trials` leave.
    ///
    /// What no replica has seen has no jackknife error. So two errors reach at least to the further
    /// end of Wilson's interval, which for a count of 0 lies at a count of 4.
    pub(crate) fn as_fraction_of(self, trials: f64) -> Self {
        let spread = (trials * self.value * (1.0 - self.value) + 1.0).sqrt();
        let least = ((1.0 - 2.0 * self.value).abs() + spread) / (trials + 4.0);
        Self {
            error: self.error.clamp(least.max(0.0), f64::INFINITY),
            ..self
        }
    }

    /// The same for the mean of a number that each trial can change only by a `step`.
    ///
    /// The trials scatter least if all lie on the two steps around the mean, which is then a fraction.
    pub(crate) fn as_mean_in_steps_of(self, step: f64, trials: f64) -> Self {
        let fraction = Self {
            value: (self.value / step).fract(),
            error: 0.0,
        };
        let least = step * fraction.as_fraction_of(trials).error;
        Self {
            error: self.error.clamp(least.max(0.0), f64::INFINITY),
            ..self
        }
    }

    /// This estimate of a variance, with no less error than so many Gaussian samples leave.
    ///
    /// A variance that comes out low has a low jackknife error too. So the least error is that of
    /// a true variance which lies one such error higher.
    pub(crate) fn as_variance_of(self, samples: f64) -> Self {
        let noise = (2.0 / (samples - 1.0)).sqrt();
        let least = self.value.abs() * noise / (1.0 - noise);
        Self {
            error: self.error.clamp(least.max(0.0), f64::INFINITY),
            ..self
        }
    }
}

/// `0.1062(13)`: two digits of the error, in units of the value's last digit.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, error } = *self;
        if !value.is_finite() {
            return f.pad("-");
        }
        let decade = |x: f64| libm::log10(x.abs()).floor() as i32;
        let has_error = error.is_finite() && error > 0.0;
        let size = value.abs().max(if has_error { error } else { 0.0 });
        let leading = if size == 0.0 { 0 } else { decade(size) };
        let last_digit = if has_error {
            (decade(error / 0.995) - 1).max(leading - 9)
        } else {
            leading - 3
        };
        let is_plain = leading >= -3 && last_digit <= 0;
        let exponent = if is_plain { 0 } else { leading };
        let decimals = (exponent - last_digit).max(0) as usize;
        let mut text = format!("{:.decimals$}", value / 10f64.powi(exponent));
        if has_error {
            text += &format!("({:.0})", error / 10f64.powi(last_digit));
        }
        if !is_plain {
            text += &format!("e{exponent}");
        }
        f.pad(&text)
    }
}

/// The replica, or the block of related ones, that a jackknife sample leaves out. `None` is the
/// full sample.
pub type Omit = Option<usize>;

/// The factor that makes two standard errors from so many samples cover as much as two standard
/// deviations do. It is 7.0 for 2 samples, 1.21 for 8, and tends to 1.
pub(crate) fn student_factor(samples: usize) -> f64 {
    static FACTORS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        let covered = Normal::standard().cdf(2.0);
        let factor = |samples: u32| {
            let law = StudentsT::new(0.0, 1.0, f64::from(samples) - 1.0);
            // Rounded, since the last bits of a quantile depend on the platform.
            law.map_or(f64::NAN, |law| {
                (law.inverse_cdf(covered) * 5e3).round() / 1e4
            })
        };
        (0..=100).map(factor).collect()
    });
    let asymptote = || 1.0 + 1.25 / (samples - 1) as f64;
    FACTORS.get(samples).copied().unwrap_or_else(asymptote)
}

/// The factor by which errors grow where a run stops as soon as one is small enough, which favours
/// those that came out low. For Gaussian replicas that costs as much again as Student's factor.
pub(crate) fn allowance_for_stopping(replicas: usize) -> f64 {
    student_factor(replicas).max(1.0)
}

/// The factor by which errors grow where each replica's own dynamics chose its length.
///
/// A slow replica runs longer and counts more. While it forgets its past that is fair (Wald's
/// identity). If it stays slow, a mean is biased by up to the replicas' spread in that quantity
/// times the relative spread of their `lengths`, and more replicas do not lower that.
pub(crate) fn allowance_for_lengths(lengths: &Pool) -> f64 {
    let bound = lengths.noise() / lengths.mean(None) * lengths.weight();
    let unit = Estimate {
        value: 0.0,
        error: 1.0,
    };
    unit.with_bias_up_to(bound).error.max(1.0)
}

/// `statistic` of the full sample, with its error from leaving out each of `replicas` in turn.
///
/// A statistic that is undefined without some replica hangs on that one, and gets no error.
pub fn jackknife(replicas: &[usize], statistic: impl Fn(Omit) -> f64) -> Estimate {
    let Estimate { value, error } = with_standard_error(replicas, &statistic);
    Estimate {
        value: left_out_of(replicas).map_or(value, |block| statistic(Some(block))),
        error: error * student_factor(replicas.len()),
    }
}

/// The same with the bare standard error, for choices that weigh a signal against its noise.
pub(crate) fn with_standard_error(replicas: &[usize], statistic: impl Fn(Omit) -> f64) -> Estimate {
    let value = statistic(None);
    if !value.is_finite() {
        return Estimate::UNKNOWN;
    }
    if replicas.len() < 2 {
        return Estimate::without_error(value);
    }
    // Shifts from the full value are small, so their squares lose no digits.
    let (mut sum, mut squares) = (0.0, 0.0);
    for &replica in replicas {
        let shift = statistic(Some(replica)) - value;
        sum += shift;
        squares += shift * shift;
    }
    if !squares.is_finite() {
        return Estimate::without_error(value);
    }
    let n = replicas.len() as f64;
    let error = ((n - 1.0) / n * (squares - sum * sum / n).max(0.0)).sqrt();
    Estimate { value, error }
}

/// A ratio of two sums over replicas, such as a moment and its sample count. The totals are kept,
/// so that leaving a replica out takes constant time.
#[derive(Debug, Clone, Default)]
pub struct Pool {
    parts: Vec<(f64, f64)>,
    sum: f64,
    weight: f64,
    members: Vec<usize>,
}

/// From each replica's `(sum, weight)`, in order. One without weight takes no part.
impl FromIterator<(f64, f64)> for Pool {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(parts: I) -> Self {
        let counted = |part: (f64, f64)| if part.1 > 0.0 { part } else { (0.0, 0.0) };
        let mut pool = Self {
            parts: by_block(parts.into_iter().map(counted).collect()),
            ..Self::default()
        };
        for (replica, &(sum, weight)) in pool.parts.iter().enumerate() {
            if weight > 0.0 {
                pool.sum += sum;
                pool.weight += weight;
                pool.members.push(replica);
            }
        }
        pool
    }
}

impl Pool {
    /// From one value of each replica, all counting alike.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().map(|value| (value, 1.0)).collect()
    }

    /// The pooled mean; NaN when no replica is left.
    pub fn mean(&self, omit: Omit) -> f64 {
        let part = omit.and_then(|replica| self.parts.get(replica));
        let (sum, weight) = part.copied().unwrap_or_default();
        match self.weight - weight {
            rest if rest > 0.0 => (self.sum - sum) / rest,
            _ => f64::NAN,
        }
    }

    /// The pooled mean with its error.
    pub fn estimate(&self) -> Estimate {
        jackknife(&self.members, |omit| self.mean(omit))
    }

    /// The standard error of the mean, without Student's factor.
    pub(crate) fn noise(&self) -> f64 {
        with_standard_error(&self.members, |omit| self.mean(omit)).error
    }

    /// The replicas that take part.
    pub fn members(&self) -> &[usize] {
        &self.members
    }

    /// The weight that is left in a jackknife sample.
    pub(crate) fn weight_without(&self, omit: Omit) -> f64 {
        let part = omit.and_then(|replica| self.parts.get(replica));
        self.weight - part.map_or(0.0, |&(_, weight)| weight)
    }

    /// The sum of their weights.
    pub fn weight(&self) -> f64 {
        self.weight
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_of_a_plain_mean_is_the_textbook_one() {
        let pool: Pool = [1.0, 2.0, 4.0, 9.0].map(|x| (x, 1.0)).into_iter().collect();
        let Estimate { value, error } = pool.estimate();
        assert_eq!(value, 4.0);
        assert!((pool.noise() - (38.0f64 / 3.0 / 4.0).sqrt()).abs() < 1e-14);
        assert_eq!(error, pool.noise() * student_factor(4));
        assert!((Estimate::of_moments(4, [16.0, 102.0]).error - error).abs() < 1e-14);
    }

    /// The quantiles at 95.45 % are those of table G.2 of the Guide to the Expression of
    /// Uncertainty in Measurement.
    #[test]
    fn students_factor_has_its_tabulated_values() {
        for (freedom, quantile) in [(1, 13.97), (3, 3.31), (7, 2.43), (30, 2.09), (100, 2.025)] {
            assert!((2.0 * student_factor(freedom + 1) - quantile).abs() < 0.005);
        }
    }

    #[test]
    fn no_allowance_makes_up_an_error_that_is_unknown() {
        let lone = Estimate::without_error(1.0);
        assert!(lone.with_bias(0.1).error.is_nan());
        assert!(lone.as_variance_of(100.0).error.is_nan());
        assert!(lone.as_mean_in_steps_of(1.0, 1.0).error.is_nan());
    }

    #[test]
    fn one_replica_gives_no_error_and_none_no_value() {
        let one: Pool = [(6.0, 3.0), (0.0, 0.0)].into_iter().collect();
        assert_eq!(one.estimate().value, 2.0);
        assert!(one.estimate().error.is_nan());
        assert!(!Pool::default().estimate().is_known());
    }

    #[test]
    fn estimates_print_with_two_digits_of_error() {
        for (value, error, text) in [
            (0.106_24, 0.001_31, "0.1062(13)"),
            (38.21, 1.24, "38.2(12)"),
            (1062.3, 14.0, "1062(14)"),
            (7512.0, 340.0, "7.51(34)e3"),
            (6.53e-4, 2.1e-5, "6.53(21)e-4"),
            (-0.532_11, 0.0996, "-0.53(10)"),
            (0.01, 0.25, "0.01(25)"),
            (0.849_97, f64::NAN, "0.8500"),
            (0.0, 0.0, "0.000"),
            (f64::NAN, f64::NAN, "-"),
        ] {
            assert_eq!(Estimate { value, error }.to_string(), text);
        }
    }
}
