//! Whether the energy stayed at its equilibrium while a state point was measured.
//!
//! The spread of two or three replicas is too rough a yardstick. But in equilibrium the realised
//! bonds are independent, so the noise of their mean is known exactly.

use crate::figure::number::significant;
use crate::figure::{Place, Text};
use crate::model::{Disorder, Equilibrium};
use crate::recipe::Recipe;

/// In standard deviations. A grid of 100 sound state points passes all but once in 500 times.
const THRESHOLD: f64 = 4.5;
/// Bonds are drawn from a table of quantiles, whose mean is this close to that of g(V), as a share
/// of g's range.
const RESOLUTION: f64 = 2e-4;

pub(crate) fn find(at: &Place) -> Option<Text> {
    let recipe = at.recipe();
    if at.run.has_protocol() || recipe.model.disorder == Disorder::None {
        return None;
    }
    let array = at.run.replica_array("bond_mean_t")?;
    let ages = at.run.results.slice("age", &[]);
    let point = [at.index("temperature")?, at.index("void_fraction")?];
    // A measurement too short to reach the next stored age is judged by the one before it.
    let ends = |series: &[f64]| {
        let known = || ages.iter().zip(series).filter(|(_, mean)| mean.is_finite());
        let last = known().next_back()?;
        let first = known()
            .find(|(age, _)| **age >= recipe.equilibrate)
            .unwrap_or(last);
        Some([*first.1, *last.1])
    };
    let replicas: Vec<[f64; 2]> = array
        .slice(&point)
        .chunks(ages.len().max(1))
        .filter_map(ends)
        .collect();
    if at.value("replicas_started") == 0.0 {
        return None;
    }
    let mean =
        |end: usize| replicas.iter().map(|ends| ends[end]).sum::<f64>() / replicas.len() as f64;
    let (first, last, exact) = (mean(0), mean(1), at.value("bond_mean_exact"));
    // Replicas that share their start share its fluctuation too.
    let independent = if recipe.is_isoconfigurational() {
        1
    } else {
        replicas.len()
    };
    let noise = snapshot_noise(&recipe) / (independent as f64).sqrt();
    let (low, high) = recipe.model.bond_distribution().support();
    let exceeds = |difference: f64, noise: f64| {
        difference.abs() > THRESHOLD * noise + RESOLUTION * (high - low).max(high.abs())
    };
    let is_doubtful = exceeds(last - first, noise * std::f64::consts::SQRT_2)
        || exceeds(first - exact, noise)
        || exceeds(last - exact, noise);
    is_doubtful.then(|| {
        let [from, to, noise] =
            [(first, 4), (last, 4), (noise, 1)].map(|(value, digits)| significant(value, digits));
        let mut finding =
            format!("the mean bond energy went from {from} to {to}, where its noise is {noise}");
        if exact.is_finite() {
            finding += &format!(" and its equilibrium is {}", significant(exact, 4));
        }
        Text::styled(&finding)
    })
}

/// The standard deviation in time of one replica's mean bond energy.
fn snapshot_noise(recipe: &Recipe) -> f64 {
    let (model, occupied) = (&recipe.model, 1.0 - recipe.local_void_fraction());
    let bonds = recipe.geometry().coordination() / 2.0 * f64::from(model.particles()) * occupied;
    let variance = match model.disorder {
        // The bonds stay where they are, and only the few that voids take away can change.
        Disorder::Site => {
            Equilibrium::new(&model.distribution, 1e12).variance() * (1.0 - occupied * occupied)
        }
        _ => model.equilibrium().variance(),
    };
    (variance / bonds).sqrt()
}
