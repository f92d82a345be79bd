//! The census of the states that each void can reach, and of the two-level systems among them.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::prelude::*;
use crate::model::Landscape;
use crate::plot::trim::until_noise;
use crate::plot::{Point, ResultIndex, STATE_POINT, Style, Topic, layout};

/// The search ends here, so the last number stands for all larger ones too.
const MOST_STATES: usize = 32;
const ASYMMETRY_BINS: usize = 10;
/// Energies are rounded. With this fraction of the largest ΔE, one that lies on a limit counts as
/// below it.
const SLACK: f64 = 1e-6;

const STATES: Dimension =
    Dimension::numbered("states", "states that a void can reach", 1, |_| MOST_STATES);
const ASYMMETRY: Dimension =
    Dimension::new("asymmetry", "energy between the two levels", |recipe| {
        let centre = |bin| (bin as f64 + 0.5) * bin_width(recipe);
        (0..ASYMMETRY_BINS).map(centre).collect()
    });

pub(super) const TRAP_STATES: &Variable = &Variable::measured(
    "trap_states",
    "fraction of the voids that can reach this many states, the present one included",
    &[Dimension::COARSE_AGE, STATES],
)
.with_floor();
pub(super) const TWO_LEVEL_DENSITY: &Variable = &Variable::measured(
    "two_level_density",
    "voids with exactly two states, for each particle and unit of asymmetry",
    &[Dimension::COARSE_AGE, ASYMMETRY],
)
.with_floor();

fn bin_width(recipe: &Recipe) -> f64 {
    recipe.observables.trap_energy / ASYMMETRY_BINS as f64
}

/// Counts of the voids at one instant.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Census {
    by_states: [u32; MOST_STATES],
    /// Of those with two states.
    by_asymmetry: [u32; ASYMMETRY_BINS],
}

pub(super) struct Traps {
    trap_energy: f64,
    bin_width: f64,
    slack: f64,
    /// Before this index too few particles have moved for the census to differ from the first.
    first_age: i32,
}

impl Measurement for Traps {
    const NAME: &'static str = "traps";
    const SWITCH: Option<&'static str> =
        Some("Count the states that each void can reach, and the two-level systems");
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[TRAP_STATES, TWO_LEVEL_DENSITY];

    type Sums = OnGrid<Census>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        let model = &recipe.model;
        Self {
            trap_energy: recipe.observables.trap_energy,
            bin_width: bin_width(recipe),
            slack: SLACK * model.largest_hop_change(),
            first_age: grid::index_below(recipe.hop_time() * f64::from(model.particles()) / 2.0),
        }
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        8 * u64::from(recipe.model.shape.sites())
    }

    fn bytes_per_time(_: &Recipe) -> u64 {
        size_of::<Census>() as u64
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        _: &mut (),
        sums: &mut Self::Sums,
    ) {
        let age = match occasion {
            Occasion::Start => START,
            Occasion::Age(age) if age >= self.first_age && grid::is_coarse(age) => age,
            _ => return,
        };
        sums.insert(age, self.census(state));
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        if recipe.model.voids() == 0 {
            return analysis.note(Self::VARIABLES, None, "there are no voids");
        }
        let voids = f64::from(recipe.model.voids());
        let bin = f64::from(recipe.model.particles()) * bin_width(recipe);
        for age in replicas.shared_times::<Self, _>(|sums| sums) {
            let fraction = |count: &dyn Fn(&Census) -> u32| {
                let part = |sums: &Self::Sums| Some((f64::from(count(sums.get(&age)?)), voids));
                let parts = replicas.sums::<Self>().map(part);
                let pool: Pool = parts.map(Option::unwrap_or_default).collect();
                // The branches of one state are one member.
                (pool.estimate()).as_fraction_of(voids * pool.members().len() as f64)
            };
            for index in 0..MOST_STATES {
                let fraction = fraction(&|census| census.by_states[index]);
                analysis.set(TRAP_STATES, &[age, index as i32], fraction);
            }
            for index in 0..ASYMMETRY_BINS {
                let Estimate { value, error } = fraction(&|census| census.by_asymmetry[index]);
                let [value, error] = [value, error].map(|fraction| fraction * voids / bin);
                let density = Estimate { value, error };
                analysis.set(TWO_LEVEL_DENSITY, &[age, index as i32], density);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let states = |at: &ResultIndex| {
            vec![(
                Style::Joined(0),
                until_noise(latest(at, TRAP_STATES, "states")),
            )]
        };
        let density =
            |at: &ResultIndex| vec![(Style::Joined(0), latest(at, TWO_LEVEL_DENSITY, "asymmetry"))];
        let figures = [
            plots.figure(
                layout("trap-states", Axis::linear("states"), Axis::log("fraction of the voids")),
                "States that a void can reach",
                "At the last stored time, without rising by more than trap_energy.",
                plots.traces(STATE_POINT, states),
            ),
            plots.figure(
                layout("two-level-density", Axis::linear("|Δ*E*|"), Axis::linear("density").including(&[0.0])),
                "Two-level systems",
                "The voids with exactly two states at the last stored time, for each particle and unit of |Δ*E*|.",
                plots.traces(STATE_POINT, density),
            ),
        ];
        figures.map(|figure| figure.under(Topic::Voids)).into()
    }
}

impl Traps {
    fn census(&self, state: &mut State<'_>) -> Census {
        let mut search = Search {
            landscape: state.landscape(),
            limit: self.trap_energy + self.slack,
            found: Vec::new(),
        };
        let mut census = Census::default();
        let lattice = &search.landscape.lattice;
        for site in lattice
            .sites_by_label()
            .split_off(lattice.particles as usize)
        {
            search.found.clear();
            search.explore(site, (0, 0.0));
            census.by_states[search.found.len() - 1] += 1;
            if let [_, (_, energy)] = search.found[..] {
                let bin = ((energy.abs() - self.slack) / self.bin_width) as usize;
                census
                    .by_asymmetry
                    .get_mut(bin)
                    .into_iter()
                    .for_each(|count| *count += 1);
            }
        }
        census
    }
}

/// Moves one void through a copy of the lattice.
struct Search<'a> {
    landscape: Landscape<'a>,
    limit: f64,
    /// Each state as a hash of where its particles are, with its energy above the first. A void that
    /// comes back to a site by another path has moved other particles, and is in another state.
    found: Vec<(u64, f64)>,
}

impl Search<'_> {
    /// Adds the present state, in which the void is on `site`, and all new ones that follow from it.
    fn explore(&mut self, site: u32, (hash, energy): (u64, f64)) {
        self.found.push((hash, energy));
        for (_, from) in self.landscape.lattice.geometry().neighbours(site) {
            let mover = self.landscape.lattice.label(from);
            let mark = |site: u32| xxh3_64([site, mover].map(u32::to_le_bytes).as_flattened());
            let next = hash ^ mark(from) ^ mark(site);
            if mover >= self.landscape.lattice.mobile
                || self.found.len() == MOST_STATES
                || self.found.iter().any(|&(known, _)| known == next)
            {
                continue;
            }
            let rise = energy + self.landscape.change_of_exchange(from, site);
            if rise <= self.limit {
                let [void, particle] = [site, from].map(|site| site as usize);
                self.landscape.lattice.labels.swap(void, particle);
                self.explore(from, (next, rise));
                self.landscape.lattice.labels.swap(void, particle);
            }
        }
    }
}

/// The curve at the last age that has one.
fn latest(at: &ResultIndex, variable: &Variable, dimension: &'static str) -> Vec<Point> {
    let ages = at.each("age_coarse");
    let mut curves = ages
        .iter()
        .rev()
        .map(|age| age.curve(variable.name, dimension));
    curves.find(|curve| !curve.is_empty()).unwrap_or_default()
}
