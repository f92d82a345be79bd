//! One line of the table.

use serde::Serialize;

use super::estimate::{ChiSquared, SIGMAS, SampleEstimate};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Verdict {
    Pass,
    Fail,
    /// There is nothing to compare on this machine.
    Skipped,
}

/// A comparison. Values that do not exist are NaN.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Row {
    pub quantity: String,
    pub measured: f64,
    pub expected: f64,
    /// The standard error of their difference; `None` where chance plays no part.
    pub error: Option<f64>,
    /// The largest difference that passes.
    pub tolerance: f64,
    pub verdict: Verdict,
}

impl Row {
    /// A measurement against an exact value.
    pub(super) fn exact(quantity: String, measured: SampleEstimate, expected: f64) -> Self {
        let tolerance = measured.limit() * measured.error;
        Self {
            error: Some(measured.error),
            ..Self::bounded(quantity, measured.value, expected, tolerance)
        }
    }

    /// A measurement against an independent one.
    pub(super) fn against_estimate(
        quantity: String,
        measured: SampleEstimate,
        reference: SampleEstimate,
    ) -> Self {
        Self::exact(quantity, measured.with_error_of(reference), reference.value)
    }

    /// Histograms against their exact shares. Too even a histogram fails as well.
    pub(super) fn chi_squared(quantity: String, test: ChiSquared) -> Self {
        let limit = test.quantile(SIGMAS.copysign(test.reduced() - 1.0));
        Self {
            error: Some(test.error()),
            ..Self::bounded(quantity, test.reduced(), 1.0, (limit - 1.0).abs())
        }
    }

    /// A value without noise against an exact one.
    pub(super) fn bounded(quantity: String, measured: f64, expected: f64, tolerance: f64) -> Self {
        let passes = (measured - expected).abs() <= tolerance && tolerance.is_finite();
        Self {
            quantity,
            measured,
            expected,
            error: None,
            tolerance,
            verdict: if passes { Verdict::Pass } else { Verdict::Fail },
        }
    }

    pub(super) fn without_values(quantity: String, verdict: Verdict) -> Self {
        Self {
            verdict,
            ..Self::bounded(quantity, f64::NAN, f64::NAN, f64::NAN)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_or_an_error_that_is_not_finite_fails() {
        for bad in [f64::NAN, f64::INFINITY] {
            let estimate = SampleEstimate::mean(&[1.0, 2.0, bad], |&value| value);
            for row in [
                Row::exact(String::new(), estimate, 1.5),
                Row::bounded(String::new(), 1.0, 1.0, bad),
                Row::chi_squared(String::new(), ChiSquared::default()),
            ] {
                assert_eq!(row.verdict, Verdict::Fail, "{row:?}");
            }
        }
    }
}
