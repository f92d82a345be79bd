//! The partition function of N particles on a ring of N sites, summed over all N! arrangements.
//! Its spread over realisations of the bonds vanishes for V_ijkl, which is what makes the direct
//! start typical, and stays of order 1 for V_kl.

use anyhow::Result;

use super::estimate::SampleEstimate;
use super::systems::{system, with};
use super::{Row, Validator};
use crate::model::{Disorder, Init, Quantiles};
use crate::replica::Recipe;

const MOST_SITES: usize = 11;

/// For each bond of the ring, the factor of each particle on its lower and on its upper site.
type Factors = [[[f64; MOST_SITES]; MOST_SITES]];

pub(super) fn rings(validator: &Validator<'_>) -> Result<Vec<Row>> {
    // V_kl is taken hotter: at T = 0.5 its Z² has too heavy a tail for an honest error.
    let cases = [
        ("V_ijkl", Disorder::SiteParticle, 0.5, 5, 16_000),
        ("V_ijkl", Disorder::SiteParticle, 0.5, 8, 8000),
        ("V_ijkl", Disorder::SiteParticle, 0.5, 11, 2000),
        ("V_kl", Disorder::Particle, 1.0, 5, 16_000),
        ("V_kl", Disorder::Particle, 1.0, 11, 4000),
    ];
    let mut rows = Vec::new();
    for (name, disorder, temperature, sites, count) in cases {
        let case = format!("{name}, T = {temperature}, N = {sites}");
        let recipe = with(system(&format!("{sites}x4"), temperature, 1)?, |recipe| {
            (recipe.model.disorder, recipe.init) = (disorder, Init::Random);
        });
        let moments = validator.sample(&case, &recipe, validator.scaled(count), |recipe| {
            let ratio = mean_over_arrangements(&ring_factors(validator, recipe)?);
            Ok([ratio, ratio * ratio])
        })?;

        let half = 0.5 / temperature;
        let bond_variance = half / libm::tanh(half) - 1.0;
        let variance = match disorder {
            Disorder::Particle => variance_by_pairs(sites, bond_variance),
            _ => variance_by_sites_and_pairs(sites, bond_variance),
        };
        let spread =
            SampleEstimate::jackknife(&moments, |[z, square]| (square / (z * z) - 1.0).sqrt());
        let mean = SampleEstimate::mean(&moments, |moment| moment[0]);
        rows.extend([
            Row::exact(format!("{case}: ⟨Z⟩ / exp(−NU/T)"), mean, 1.0),
            Row::exact(format!("{case}: σ_Z/Z"), spread, variance.sqrt()),
        ]);
    }
    Ok(rows)
}

/// exp(−(V − U)/T) along the first row of a box, from the store that a run would use.
fn ring_factors(validator: &Validator<'_>, recipe: &Recipe) -> Result<Box<Factors>> {
    let (model, mut bonds) = (&recipe.model, validator.initial_state(recipe)?.bonds);
    let quantiles = Quantiles::new(&model.distribution);
    let free_energy = model.equilibrium().free_energy();
    let sites = model.shape.sides()[0];
    let ring = model.shape.bonds().filter(|bond| bond.axis == 0);
    let factors = ring.take(sites as usize).map(|bond| {
        let mut factors = [[0.0; MOST_SITES]; MOST_SITES];
        for (k, l) in (0..sites).flat_map(|k| (0..sites).map(move |l| (k, l))) {
            let energy =
                quantiles.real_energy(validator.simulator.bond_hash(&mut bonds, bond, k, l));
            factors[k as usize][l as usize] = libm::exp((free_energy - energy) / model.temperature);
        }
        factors
    });
    Ok(factors.collect())
}

/// The mean of the product of the factors over all arrangements. Arrangements of the first sites
/// that use the same particles and end in the same two are summed once, in 2^N·N³ steps.
fn mean_over_arrangements(factors: &Factors) -> f64 {
    let sites = factors.len();
    let everyone = (1_usize << sites) - 1;
    // By the set of particles placed and the last of them; then by the first.
    let mut sums = vec![[0.0; MOST_SITES]; (everyone + 1) * sites];
    for first in 0..sites {
        sums[(1 << first) * sites + first][first] = 1.0;
    }
    for placed in 1..everyone {
        let bond = &factors[placed.count_ones() as usize - 1];
        for next in members(everyone ^ placed) {
            let mut extended = [0.0; MOST_SITES];
            for last in members(placed) {
                for (sum, part) in extended.iter_mut().zip(&sums[placed * sites + last]) {
                    *sum += part * bond[last][next];
                }
            }
            sums[(placed | 1 << next) * sites + next] = extended;
        }
    }
    let closed = sums[everyone * sites..].iter().zip(&factors[sites - 1]);
    let terms = closed.flat_map(|(sums, closing)| sums.iter().zip(closing).map(|(a, b)| a * b));
    terms.sum::<f64>() / factorial(sites)
}

fn members(mut set: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lowest)
    })
}

fn factorial(n: usize) -> f64 {
    (1..=n).map(|factor| factor as f64).product()
}

/// (σ_Z/Z)² for V_ijkl: Σ v^|S| (N − sites in S)!/N! over the non-empty sets S of bonds, where v
/// is the relative variance of one factor.
fn variance_by_sites_and_pairs(sites: usize, bond_variance: f64) -> f64 {
    let all = (1_u32 << sites) - 1;
    let term = |bonds: u32| {
        let touched = (bonds | bonds << 1 | bonds >> (sites - 1)) & all;
        bond_variance.powi(bonds.count_ones() as i32)
            * factorial(sites - touched.count_ones() as usize)
    };
    (1..=all).map(term).sum::<f64>() / factorial(sites)
}

/// (σ_Z/Z)² for V_kl. Two arrangements share a factor for each pair that are neighbours in both,
/// wherever they are, so this tends to exp(2v) − 1.
fn variance_by_pairs(sites: usize, bond_variance: f64) -> f64 {
    let mut shared = [[1.0; MOST_SITES]; MOST_SITES];
    for (k, l) in (0..sites).map(|k| (k, (k + 1) % sites)) {
        (shared[k][l], shared[l][k]) = (1.0 + bond_variance, 1.0 + bond_variance);
    }
    mean_over_arrangements(&vec![shared; sites]) - 1.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Purpose, StreamId};

    /// v at T = 0.5.
    const BOND_VARIANCE: f64 = 0.313_035;

    #[test]
    fn the_sum_over_subsets_equals_the_sum_over_all_arrangements() {
        const SITES: usize = 6;
        let mut stream = StreamId(1).stream(Purpose::Bonds);
        let factors = [[[(); MOST_SITES]; MOST_SITES]; SITES]
            .map(|b| b.map(|k| k.map(|()| stream.uniform())));
        let total: f64 = (0..SITES.pow(SITES as u32))
            .map(|code| [0, 1, 2, 3, 4, 5].map(|digit| code / SITES.pow(digit) % SITES))
            .filter(|order| (0..SITES).all(|particle| order.contains(&particle)))
            .map(|order| {
                let factor = |site: usize| factors[site][order[site]][order[(site + 1) % SITES]];
                (0..SITES).map(factor).product::<f64>()
            })
            .sum();
        assert!((mean_over_arrangements(&factors) * 720.0 / total - 1.0).abs() < 1e-12);
    }

    #[test]
    fn the_spread_falls_as_the_root_of_n_for_v_ijkl_and_stays_of_order_one_for_v_kl() {
        let spread = |sites| variance_by_sites_and_pairs(sites, BOND_VARIANCE).sqrt();
        assert!((spread(8) - 0.220).abs() < 5e-4);
        assert!((spread(11) / (BOND_VARIANCE / 10.0).sqrt() - 1.0).abs() < 0.03);
        for sites in 5..=MOST_SITES {
            assert!((0.9..1.1).contains(&variance_by_pairs(sites, BOND_VARIANCE).sqrt()));
        }
    }
}
