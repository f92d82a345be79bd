//! The estimators, on made-up ensembles with known answers and on exactly solved models.

mod exact;
mod stages;
mod synthetic;

use super::Estimate;

/// How many of its standard errors `estimate` lies from `truth`. NaN fails every bound.
fn deviation(estimate: Estimate, truth: f64) -> f64 {
    ((estimate.value - truth) / estimate.error).abs()
}
