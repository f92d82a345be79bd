//! The charge that has moved along a field, and the steady velocity that follows from it.

use serde::{Deserialize, Serialize};

use crate::engine::Hop;
use crate::model::Model;
use crate::observables::Replicas;
use crate::sampling::{OnGrid, grid};
use crate::stats::{Estimate, Pool, jackknife};

/// The charges as whole multiples of a unit. Sums of those do not depend on the order of the steps,
/// which depends on where a job paused.
pub(crate) struct Charges {
    /// By [`Species::charge_index`](crate::model::Species::charge_index).
    multiples: [i64; Model::MOST_TYPES],
    unit: f64,
}

impl Charges {
    /// The multiple of the largest charge.
    pub const LARGEST: f64 = (1 << 24) as f64;

    pub fn of(model: &Model) -> Self {
        let charges = model.charges();
        let unit = charges.iter().fold(0.0, |most: f64, q| most.max(q.abs())) / Self::LARGEST;
        let multiple = |index| {
            charges
                .get(index)
                .map_or(0, |q: &f64| (q / unit).round() as i64)
        };
        Self {
            multiples: std::array::from_fn(multiple),
            unit,
        }
    }

    /// q·Δx, in units.
    #[inline]
    pub fn moment(&self, index: u8, along_x: i32) -> i64 {
        self.multiples[usize::from(index)] * i64::from(along_x)
    }

    /// The same for one step, given each particle's index.
    #[inline]
    pub fn moment_of(&self, indices: &[u8], step: Hop) -> i64 {
        const ALONG_X: [i32; 8] = [1, -1, 0, 0, 0, 0, 0, 0];
        self.moment(indices[step.particle()], ALONG_X[step.direction().index()])
    }

    /// q², in units.
    pub fn square(&self, index: u8) -> i128 {
        self.multiples[usize::from(index)].pow(2).into()
    }

    /// ⟨q⟩²/⟨q²⟩ of the particles with these indices: about the part of the response that they owe
    /// to the force on others. It is 0 for random charges, the fraction of probes if only those have
    /// one, and 1 if all have the same.
    pub fn coherence_of(&self, indices: &[u8]) -> f64 {
        let total: i64 = indices.iter().map(|&index| self.moment(index, 1)).sum();
        let squares: i128 = indices.iter().map(|&index| self.square(index)).sum();
        (total as f64).powi(2) / (squares as f64 * indices.len() as f64)
    }

    /// What a sum of moments is divided by to give a drift, from the sum of the `squares`.
    pub fn weight(&self, squares: f64) -> f64 {
        squares * self.unit
    }

    /// [`Self::weight`] of the particles with these indices.
    pub fn weight_of(&self, indices: &[u8]) -> f64 {
        self.weight(
            indices
                .iter()
                .map(|&index| self.square(index))
                .sum::<i128>() as f64,
        )
    }
}

/// Σ q·Δx since measuring began, in each of some parts of a replica.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Transport {
    pub moments: Vec<i128>,
    /// What they were at each coarse age.
    by_age: OnGrid<Vec<f64>>,
}

impl Transport {
    pub fn note_age(&mut self, age: i32) {
        if grid::is_coarse(age) {
            let moments = self.moments.iter().map(|&moment| moment as f64);
            self.by_age.insert(age, moments.collect());
        }
    }

    /// The moment of one part since `age`, or since measuring began.
    fn since(&self, part: usize, age: Option<i32>) -> f64 {
        let before = age.and_then(|age| self.by_age.get(&age)?.get(part));
        self.moments.get(part).map_or(0.0, |&now| now as f64) - before.unwrap_or(&0.0)
    }
}

/// The age of the youngest replica that has begun to measure.
pub(crate) fn least_age(replicas: &Replicas<'_>) -> f64 {
    let times = replicas.times().filter(|&time| time > 0.0);
    replicas.recipe().equilibrate + times.reduce(f64::min).unwrap_or(0.0)
}

/// The steady velocity of one `part`, whose mean [`Charges::weight`] is `weight`, and by how much
/// the mean over the whole run differs from it.
///
/// A glass yields faster just after the field comes on. So about the first quarter of its age is
/// left out, and the error allows for as much again as that has changed.
pub(crate) fn velocity<'a>(
    replicas: &Replicas<'_>,
    transports: impl Iterator<Item = &'a Transport> + Clone,
    part: usize,
    weight: &Pool,
) -> (Estimate, f64) {
    let recipe = replicas.recipe();
    let since = |age: Option<i32>| {
        let start = age.map_or(0.0, |age| grid::time(age) - recipe.equilibrate);
        let own = |(transport, time): (&Transport, f64)| (transport.since(part, age), time - start);
        let flux = Pool::from_iter(transports.clone().zip(replicas.times()).map(own));
        jackknife(flux.members(), |omit| flux.mean(omit) / weight.mean(omit))
    };
    let ages = transports
        .clone()
        .flat_map(|own| own.by_age.keys().copied());
    let third = least_age(replicas) / 3.0;
    let is_early = |&age: &i32| recipe.equilibrate < grid::time(age) && grid::time(age) <= third;
    let settled = ages.filter(is_early).max();
    let late = since(settled.filter(|_| recipe.field_upsets_equilibrium()));
    let excess = since(None).value - late.value;
    (late.with_bias(excess), excess)
}
