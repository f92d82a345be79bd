//! Standard errors from independent samples, and how many of them chance can explain.

use statrs::distribution::{self, ContinuousCDF, Normal, StudentsT};

use crate::stats;

/// A row fails when chance would take it so far as rarely as it takes a normal variable this many
/// standard deviations from its mean: 6 times in 10⁷.
pub(crate) const SIGMAS: f64 = 5.0;

/// A value with its standard error.
#[derive(Clone, Copy, Debug)]
pub(super) struct SampleEstimate {
    pub value: f64,
    pub error: f64,
    /// The number of independent samples behind the error.
    samples: usize,
}

impl SampleEstimate {
    /// What the program reports of so many replicas.
    pub fn reported(estimate: stats::Estimate, samples: usize) -> Self {
        Self {
            value: estimate.value,
            error: estimate.error,
            samples,
        }
    }

    /// This estimate, times `factor` and then plus `offset`.
    pub fn transformed(self, factor: f64, offset: f64) -> Self {
        Self {
            value: self.value * factor + offset,
            error: self.error * factor.abs(),
            ..self
        }
    }

    /// The mean of `value` over independent samples.
    pub fn mean<T>(samples: &[T], value: impl Fn(&T) -> f64) -> Self {
        let values: Vec<_> = samples.iter().map(|sample| [value(sample)]).collect();
        Self::jackknife(&values, |[mean]| mean)
    }

    /// A function of several means over independent samples.
    pub fn jackknife<const K: usize>(
        samples: &[[f64; K]],
        function: impl Fn([f64; K]) -> f64,
    ) -> Self {
        let count = samples.len() as f64;
        let sums: [f64; K] = std::array::from_fn(|i| samples.iter().map(|sample| sample[i]).sum());
        let everyone: Vec<usize> = (0..samples.len()).collect();
        let estimate = stats::with_standard_error(&everyone, |omitted| {
            function(std::array::from_fn(|i| match omitted {
                Some(sample) => (sums[i] - samples[sample][i]) / (count - 1.0),
                None => sums[i] / count,
            }))
        });
        Self {
            value: estimate.value,
            error: estimate.error,
            samples: samples.len(),
        }
    }

    /// This estimate, with the error of its difference from an independent one.
    pub fn with_error_of(self, other: Self) -> Self {
        Self {
            value: self.value,
            error: libm::hypot(self.error, other.error),
            samples: self.samples.min(other.samples),
        }
    }

    /// [`SIGMAS`] widened to Student's t, as the error is itself an estimate.
    pub fn limit(&self) -> f64 {
        StudentsT::new(0.0, 1.0, self.samples as f64 - 1.0)
            .map_or(f64::NAN, |law| -law.inverse_cdf(probability_below(-SIGMAS)))
    }
}

/// Pearson's χ² of counts of independent events.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ChiSquared {
    sum: f64,
    freedom: usize,
}

impl ChiSquared {
    /// Rarer cells are joined to their neighbours, or χ² would have a heavier tail than its law.
    const LEAST_EXPECTED: f64 = 50.0;

    /// Adds one histogram, whose cells should hold the given fractions of its total.
    pub fn add(mut self, counts: &[u64], fractions: impl IntoIterator<Item = f64>) -> Self {
        let total = counts.iter().sum::<u64>() as f64;
        let mut cells: Vec<(f64, f64)> = Vec::new();
        let mut expected_later = total;
        for (&count, fraction) in counts.iter().zip(fractions) {
            match cells.last_mut() {
                Some((seen, expected)) if expected.min(expected_later) < Self::LEAST_EXPECTED => {
                    *seen += count as f64;
                    *expected += fraction * total;
                }
                _ => cells.push((count as f64, fraction * total)),
            }
            expected_later -= fraction * total;
        }
        if cells.len() > 1 {
            let term = |(seen, expected): &(f64, f64)| (seen - expected).powi(2) / expected;
            self.sum += cells.iter().map(term).sum::<f64>();
            self.freedom += cells.len() - 1;
        }
        self
    }

    /// χ²/ν, whose mean is 1.
    pub fn reduced(&self) -> f64 {
        self.sum / self.freedom as f64
    }

    /// The standard deviation of χ²/ν.
    pub fn error(&self) -> f64 {
        (2.0 / self.freedom as f64).sqrt()
    }

    /// The χ²/ν that is as rare as `sigmas` standard deviations of a normal variable.
    pub fn quantile(&self, sigmas: f64) -> f64 {
        let freedom = self.freedom as f64;
        distribution::ChiSquared::new(freedom).map_or(f64::NAN, |law| {
            law.inverse_cdf(probability_below(sigmas)) / freedom
        })
    }
}

/// The probability that a normal variable lies below `sigmas` standard deviations.
fn probability_below(sigmas: f64) -> f64 {
    Normal::standard().cdf(sigmas)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_of_a_mean_is_the_textbook_one() {
        let estimate = SampleEstimate::mean(&[1.0, 2.0, 3.0, 6.0], |&value| value);
        assert_eq!(estimate.value, 3.0);
        assert!((estimate.error - (14.0_f64 / 12.0).sqrt()).abs() < 1e-12);
    }

    /// The expected values are SciPy's, for a tail of 2.8665e-7.
    #[test]
    fn limits_are_the_quantiles_of_students_t_and_of_chi_squared() {
        for (samples, quantile) in [(24, 6.8332), (64, 5.5654), (4000, 5.0081)] {
            let limit = SampleEstimate::mean(&vec![0.0; samples], |&value| value).limit();
            assert!((limit / quantile - 1.0).abs() < 1e-4, "{samples}: {limit}");
        }
        for (freedom, quantile) in [(39, 2.5658), (240, 1.5248)] {
            let limit = ChiSquared { sum: 0.0, freedom }.quantile(SIGMAS) / quantile;
            assert!((limit - 1.0).abs() < 1e-4, "{freedom}: {limit}");
        }
    }

    #[test]
    fn rare_cells_are_joined_to_their_neighbours() {
        let test = ChiSquared::default().add(&[10, 500, 470, 20], [0.0, 0.5, 0.49, 0.01]);
        assert_eq!(test.freedom, 1);
        assert!((test.reduced() - 0.4).abs() < 1e-9);
    }
}
