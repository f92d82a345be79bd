//! A few particles move through a channel between frozen ones. Their few hundred states can be
//! listed, so the time in each and the fluxes between them are known exactly.

use anyhow::{Context, Result};

use super::chain::Chain;
use super::estimate::SampleEstimate;
use super::systems::{metropolis, mixture, system, with};
use super::{Row, Validator, Verdict};
use crate::engine::{Algorithm, Counts, HopOrder, Time};
use crate::model::{
    BondStorage, Bonds, Configuration, Disorder, Geometry, Init, Lattice, Purpose, Shape,
};
use crate::replica::Recipe;

/// A ring around the box with side sites on which particles can pass. It crosses every face, and is
/// long enough for a hop to leave some voids undisturbed. The square lattice takes the first 9.
const CHANNEL: [[i32; 3]; 11] = [
    [0, 0, 0],
    [1, 0, 0],
    [2, 0, 0],
    [3, 0, 0],
    [4, 0, 0],
    [5, 0, 0],
    [6, 0, 0],
    [0, -1, 0],
    [1, -1, 0],
    [0, 0, -1],
    [1, 0, -1],
];

pub(super) fn frozen_systems(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let square = |change: fn(&mut Recipe)| anyhow::Ok(with(system("7x4", 0.6, 6)?, change));
    let cubic = || system("7x4x4", 0.8, 8);
    let elementary = |recipe| with(recipe, |recipe| recipe.engine = Algorithm::Elementary);
    let tables = |recipe: &mut Recipe| recipe.bonds = BondStorage::Tables;
    let by_site = |recipe: &mut Recipe| recipe.model.disorder = Disorder::Site;
    let cases = [
        ("activated", square(|_| {})?, 8000),
        ("Metropolis", square(metropolis)?, 8000),
        ("mixture g", square(mixture)?, 8000),
        ("cubic", cubic()?, 6000),
        ("tables", square(tables)?, 2500),
        ("V_ij", square(by_site)?, 4000),
        ("elementary", elementary(square(|_| {})?), 3000),
        ("elementary mixture g", elementary(square(mixture)?), 3000),
        (
            "elementary 3D Metropolis",
            elementary(with(cubic()?, metropolis)),
            4000,
        ),
    ];
    let mut rows = Vec::new();
    for (case, recipe, hops) in cases {
        let lattice = channel(recipe.model.shape, recipe.model.voids());
        rows.extend(compare(validator, case, &recipe, lattice, hops)?);
    }
    Ok(rows)
}

/// The basin engine where its groups of voids are never left alone. In a ring of particles a few
/// voids part and meet again all the time.
pub(super) fn crowded_groups(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let cases = [
        ("ring", system("13x4", 0.6, 3)?, 6000),
        ("cold ring", system("12x4", 0.3, 2)?, 4000),
        (
            "mixture g ring",
            with(system("9x4", 0.6, 2)?, mixture),
            4000,
        ),
        (
            "3D Metropolis ring",
            with(system("12x4x4", 0.8, 2)?, metropolis),
            4000,
        ),
    ];
    let mut rows = Vec::new();
    for (case, recipe, hops) in cases {
        let recipe = recipe.with_algorithm(Algorithm::Basin);
        let lattice = ring(recipe.model.shape, recipe.model.voids());
        rows.extend(compare(validator, case, &recipe, lattice, hops)?);
    }
    Ok(rows)
}

/// Walks from `lattice`, against its enumerated chain.
pub(super) fn compare(
    validator: &Validator<'_>,
    case: &str,
    recipe: &Recipe,
    lattice: Lattice,
    hops: u32,
) -> Result<Vec<Row>> {
    const WALKS: u32 = 96;
    let recipe = &with(recipe.clone(), |recipe| recipe.init = Init::Random);
    let mut start = Configuration {
        lattice,
        ..validator.initial_state(&validator.seeded(case, recipe))?
    };
    let chain = Chain::explore(&recipe.model, &mut start);
    let mean_rate: f64 = chain.moves.iter().map(|step| chain.flux(step)).sum();
    let duration = f64::from(validator.scaled(hops)) / mean_rate;
    let walks = validator.sample(case, recipe, WALKS, |recipe| {
        Walk::take(validator, recipe, &chain, &start.bonds, duration)
    })?;

    let mean_energy = |fractions: &[f64]| -> f64 {
        let states = chain.states.iter().zip(fractions);
        states
            .map(|(state, fraction)| state.energy * fraction)
            .sum()
    };
    let boltzmann: Vec<f64> = chain.states.iter().map(|state| state.probability).collect();
    let hop_rates: Vec<_> = walks.iter().map(|walk| walk.hop_rates(&chain)).collect();
    let mut rows = vec![
        Row::exact(
            format!("{case}: Boltzmann distance²"),
            squared_norm(&walks, |walk| walk.excess_time(&chain)),
            0.0,
        ),
        Row::exact(
            format!("{case}: ⟨E⟩"),
            SampleEstimate::mean(&walks, |walk| mean_energy(&walk.time_fractions)),
            mean_energy(&boltzmann),
        ),
        Row::exact(
            format!("{case}: net currents²"),
            squared_norm(&walks, |walk| walk.net_currents(&chain, mean_rate)),
            0.0,
        ),
        Row::exact(
            format!("{case}: hops / ∫ rate dt"),
            SampleEstimate::jackknife(&hop_rates, |[seen, expected]| seen / expected),
            1.0,
        ),
    ];
    if recipe.engine == Algorithm::Basin {
        rows.push(crowding(case, &walks));
    }
    // The other rows then tell whether the hops are wrong too, or only the books.
    if !walks.iter().all(|walk| walk.has_right_energy) {
        let fault = format!("{case}: the engine's energy is not that of its configuration");
        rows.push(Row::without_values(fault, Verdict::Fail));
    }
    Ok(rows)
}

/// Shows that the walks have tried what is hard for the basin engine.
fn crowding(case: &str, walks: &[Walk]) -> Row {
    let total = |count: fn(&Counts) -> u64| walks.iter().map(|walk| count(&walk.counts)).sum();
    let totals: [u64; 3] = [total(|c| c.wakes), total(|c| c.merges), total(|c| c.splits)];
    let [wakes, merges, splits] = totals;
    Row::without_values(
        format!("{case}: {wakes} wakes, {merges} merges, {splits} splits"),
        if totals.iter().all(|&total| total >= walks.len() as u64) {
            Verdict::Pass
        } else {
            Verdict::Fail
        },
    )
}

/// Three particles and the voids in the channel.
pub(super) fn channel(shape: Shape, voids: u32) -> Lattice {
    let positions = CHANNEL[..3 + voids as usize].iter();
    let open = Vec::from_iter(positions.map(|&position| shape.site_at(position)));
    frozen_except(shape, &open, voids)
}

/// One row of the box, which the voids share with particles that cannot pass each other.
pub(super) fn ring(shape: Shape, voids: u32) -> Lattice {
    frozen_except(shape, &Vec::from_iter(0..shape.sides()[0]), voids)
}

/// Mobile particles and then the voids on the `open` sites, and frozen particles everywhere else.
pub(super) fn frozen_except(shape: Shape, open: &[u32], voids: u32) -> Lattice {
    let particles = shape.sites() - voids;
    let (mobile, empty) = open.split_at(open.len() - voids as usize);
    let frozen = (0..shape.sites()).filter(|site| !open.contains(site));
    let sites = mobile.iter().copied().chain(frozen);
    let mut labels = vec![0; shape.sites() as usize];
    for (label, site) in (0..).zip(sites.chain(empty.iter().copied())) {
        labels[site as usize] = label;
    }
    let geometry = Geometry::new(shape, particles).with_kinds(mobile.len() as u32, 0);
    Lattice::new(geometry, labels)
}

/// The squared length of the mean of a vector. The product of two independent walks' vectors
/// has exactly that mean, whatever the noise and the correlations within a walk.
fn squared_norm(walks: &[Walk], vector: impl Fn(&Walk) -> Vec<f64>) -> SampleEstimate {
    SampleEstimate::mean(walks.as_chunks().0, |[first, second]| {
        let pairs = vector(first).into_iter().zip(vector(second));
        pairs.map(|(a, b)| a * b).sum()
    })
}

/// What one engine did. It starts in a state drawn from the Boltzmann distribution, so that a
/// walk of any length is unbiased.
struct Walk {
    /// The fraction of the time in each state.
    time_fractions: Vec<f64>,
    /// How often each move was made in unit time.
    fluxes: Vec<f64>,
    counts: Counts,
    /// Whether the engine ended with the energy of its state.
    has_right_energy: bool,
}

impl Walk {
    fn take(
        validator: &Validator<'_>,
        recipe: &Recipe,
        chain: &Chain,
        bonds: &Bonds,
        duration: f64,
    ) -> Result<Self> {
        let mut state = chain.state_at(recipe.streams().stream(Purpose::Voids).uniform());
        let start = Configuration {
            lattice: chain.states[state].lattice.clone(),
            bonds: bonds.clone(),
        };
        let mut engine = validator.engine(recipe, start)?;
        let mut walk = Self {
            time_fractions: vec![0.0; chain.states.len()],
            fluxes: vec![0.0; chain.moves.len()],
            counts: Counts::default(),
            has_right_energy: false,
        };
        // Left to itself, the basin engine would soon merge so few voids for good.
        if recipe.engine == Algorithm::Basin {
            engine.make_restless();
        }
        let (mut log, mut entered) = (Vec::new(), Time::ZERO);
        while !engine.advance(duration.into(), 1, HopOrder::ByTime, &mut log) {
            if let Some(hop) = log.drain(..).min_by_key(|hop| hop.particle()) {
                let step = chain.find(state, hop).context("an impossible hop")?;
                walk.fluxes[step] += 1.0 / duration;
                walk.time_fractions[state] += (engine.now() - entered) / duration;
                (state, entered) = (chain.moves[step].to, engine.now());
            }
        }
        walk.time_fractions[state] += (engine.now() - entered) / duration;
        walk.has_right_energy = (engine.energy() - chain.states[state].energy).abs() < 1e-6;
        walk.counts = engine
            .basin_tuning()
            .map_or(walk.counts, |tuning| tuning.counts);
        Ok(walk)
    }

    /// Each state's fraction of the time less its probability, scaled as in χ².
    fn excess_time(&self, chain: &Chain) -> Vec<f64> {
        let states = chain.states.iter().zip(&self.time_fractions);
        states
            .map(|(state, fraction)| (fraction - state.probability, state.probability))
            .map(|(excess, expected)| scaled(excess, expected, chain.states.len()))
            .collect()
    }

    /// Each move's fraction of the hops less that of its reverse. Detailed balance makes them equal.
    fn net_currents(&self, chain: &Chain, mean_rate: f64) -> Vec<f64> {
        let moves = chain.moves.iter().zip(&self.fluxes);
        moves
            .map(|(step, flux)| {
                let back = chain.reverse(step).map_or(0.0, |back| self.fluxes[back]);
                let expected = chain.flux(step) / mean_rate;
                scaled((flux - back) / mean_rate, expected, chain.moves.len())
            })
            .collect()
    }

    /// Hops in unit time, and the number that the exact rates give for the time in each state.
    fn hop_rates(&self, chain: &Chain) -> [f64; 2] {
        let moves = chain.moves.iter();
        let expected = moves.map(|step| step.rate * self.time_fractions[step.from]);
        [self.fluxes.iter().sum(), expected.sum()]
    }
}

/// `excess` over the root of its expected share. Adding the mean share, 1/`count`, keeps one visit
/// to a rare state from outweighing all others.
fn scaled(excess: f64, expected: f64, count: usize) -> f64 {
    excess / (expected + 1.0 / count as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::validate::Verdict;
    use crate::validate::chain::Transition;

    /// No recipe can break detailed balance, so these walks are made up: the exact fluxes with
    /// Poisson-sized noise, and a bias along x that keeps the particles circling the box.
    #[test]
    fn a_drift_around_the_box_shows_as_net_currents() {
        let recipe = system("7x4", 0.6, 6).unwrap();
        let mut start = Configuration {
            lattice: channel(recipe.model.shape, 6),
            ..Validator::new(1, false, 1).initial_state(&recipe).unwrap()
        };
        let chain = Chain::explore(&recipe.model, &mut start);
        assert_eq!(chain.states.len(), 9 * 8 * 7);
        let mean_rate: f64 = chain.moves.iter().map(|step| chain.flux(step)).sum();
        let hop_rate = mean_rate / 8000.0;
        let mut stream = recipe.streams().stream(Purpose::Dynamics);
        for (bias, verdict) in [(0.0, Verdict::Pass), (0.2, Verdict::Fail)] {
            let mut flux = |step: &Transition| {
                let along_x = step.direction.sign() * i32::from(step.direction.axis() == 0);
                let noise = (12.0 * chain.flux(step) * hop_rate).sqrt() * (stream.uniform() - 0.5);
                chain.flux(step) * (1.0 + bias * f64::from(along_x)) + noise
            };
            let walk = |_| Walk {
                time_fractions: Vec::new(),
                counts: Counts::default(),
                has_right_energy: true,
                fluxes: chain.moves.iter().map(&mut flux).collect(),
            };
            let walks: Vec<_> = (0..96).map(walk).collect();
            let currents = squared_norm(&walks, |walk| walk.net_currents(&chain, mean_rate));
            assert_eq!(Row::exact(String::new(), currents, 0.0).verdict, verdict);
        }
    }
}
