//! The propensity: how far each particle moves from one starting state, on average over the noise.

use std::mem::take;

use serde::{Deserialize, Serialize};

use super::Record;
use super::prelude::*;
use crate::model::Kind;
use crate::plot::arrange::distinct;
use crate::plot::map::colour::{BLACK, BORDER, ColourScale, Gradient, PINNED};
use crate::plot::map::{Legend, Map, Picture, short_number};
use crate::plot::{Content, Panel, ResultIndex, STATE_POINT, Text, Topic, Trace, describe};

pub(super) const PARTICLE: Dimension =
    Dimension::numbered("particle", "number of the particle", 0, |recipe| {
        recipe.model.particles() as usize
    });
const AXIS: Dimension = Dimension::numbered("axis", "x, y and z, from 0", 0, |recipe| {
    recipe.model.shape.dimension()
});

const PROPENSITY: &Variable = &Variable::measured(
    "propensity",
    "squared displacement of each particle since the start, averaged over replicas",
    &[Dimension::COARSE_LAG, PARTICLE],
)
.of_one_state();
const START_POSITION: &Variable = &Variable::plain(
    "start_position",
    "position of each particle in the starting state",
    &[PARTICLE, AXIS],
)
.of_one_state();

const START_KIND: &Variable = &Variable::plain(
    "start_kind",
    "0 for an ordinary particle, 1 for a swapping one and 2 for a pinned one",
    &[PARTICLE],
)
.of_one_state();

/// The maps show the times at which the mean propensity is nearest to these.
const MAPPED_MEANS: [f64; 3] = [0.1, 1.0, 10.0];
/// A map's longer side, in pixels and at most in cells.
const MAP_PIXELS: usize = 400;
const MOST_MAP_CELLS: usize = 100;

/// The displacements of one replica, by the number of the particle.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PropensitySums {
    /// Of each particle.
    start_sites: Vec<u32>,
    squared_displacements: OnGrid<Vec<u64>>,
    /// Empty if the numbers tell.
    kinds: Vec<Kind>,
    /// What [`fold_last_branch`] has moved here from other branches.
    #[serde(skip)]
    folded: OnGrid<Moments>,
}

/// Sums over replicas of each particle's squared displacement, and of the square of that.
#[derive(Clone, Debug, Default)]
struct Moments {
    replicas: usize,
    by_particle: Vec<[f64; 2]>,
}

impl Moments {
    fn add(&mut self, replicas: usize, terms: impl ExactSizeIterator<Item = [f64; 2]>) {
        if terms.len() > 0 {
            self.replicas += replicas;
            self.by_particle.resize(terms.len(), [0.0; 2]);
        }
        for (sums, terms) in self.by_particle.iter_mut().zip(terms) {
            *sums = [sums[0] + terms[0], sums[1] + terms[1]];
        }
    }

    fn add_replica(&mut self, squares: &[u64]) {
        let terms = |&square: &u64| [square as f64, (square as f64).powi(2)];
        self.add(1, squares.iter().map(terms));
    }

    /// The typical step by which one replica differs from the others. For rare steps of one size,
    /// that size is the variance over the mean. None is less than 1.
    fn step(&self) -> f64 {
        let count = self.replicas as f64;
        let (mut means, mut variances) = (0.0, 0.0);
        for [sum, squares] in &self.by_particle {
            means += sum / count;
            variances += (squares - sum * sum / count) / (count - 1.0);
        }
        (variances / means).max(1.0)
    }
}

/// Moves the displacements of the last of a run's `records` into the first branch of its state, so
/// that their memory does not grow with the branches. The times that it reached stay.
pub(crate) fn fold_last_branch(recipe: &Recipe, records: &mut [Record]) {
    let (Some(states @ 2..), Some((last, earlier))) =
        (recipe.branched_states(), records.split_last_mut())
    else {
        return;
    };
    let first = earlier.get_mut((last.index % states) as usize);
    let first = first.and_then(|first| first.sums.of_mut::<Propensity>());
    let (Some(first), Some(last)) = (first, last.sums.of_mut::<Propensity>()) else {
        return;
    };
    let start = (take(&mut last.start_sites), take(&mut last.kinds));
    if first.start_sites.is_empty() {
        (first.start_sites, first.kinds) = start;
    }
    let times = first.squared_displacements.iter_mut();
    for (&time, squares) in times.chain(&mut last.squared_displacements) {
        (first.folded.entry(time).or_default()).add_replica(&take(squares));
    }
}

/// The last grid index that all `states` have reached, and that may be pooled over all `replicas`.
/// Later ones exist only for the slow states, so a mean over those would be biased.
pub(super) fn last_index_of_all_states(replicas: &Replicas<'_>, states: u32) -> Option<i32> {
    let mut reached = vec![None; states as usize];
    for (record, sums) in replicas.records.iter().zip(replicas.sums::<Propensity>()) {
        let of_state = reached.get_mut(record.index.checked_rem(states)? as usize)?;
        *of_state = (sums.squared_displacements.keys().next_back().copied()).max(*of_state);
    }
    let mut pooled = replicas.shared_times::<Propensity, _>(|sums| &sums.squared_displacements);
    reached.into_iter().chain([pooled.pop()]).min()?
}

/// Remembers each particle's displacement. There is no equilibration, so ages are lags.
pub struct Propensity {
    particles: usize,
}

impl Measurement for Propensity {
    const NAME: &'static str = "propensity";
    const SWITCH: Option<&'static str> = Some(
        "Measure each particle's mean squared displacement from a shared state [default: with --branches]",
    );
    const NEEDS: Needs = Needs::STEPS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[PROPENSITY, START_POSITION, START_KIND];
    const VERSION: u32 = 2;

    type Sums = PropensitySums;
    type Memory = Vec<[i32; 3]>;

    fn new(recipe: &Recipe) -> Self {
        let particles = recipe.model.particles() as usize;
        Self { particles }
    }

    /// A run of 10¹² hops has 48 coarse times, and the sums are copied when they are reported.
    fn working_bytes(recipe: &Recipe) -> u64 {
        (16 + 2 * 48 * 8) * u64::from(recipe.model.particles())
    }

    fn bytes_per_time(recipe: &Recipe) -> u64 {
        match recipe.branched_states() {
            Some(2..) => 64,
            _ => 64 + 4 * u64::from(recipe.model.particles()),
        }
    }

    fn hops(&mut self, hops: &[Hop], displacements: &mut Self::Memory, _: &mut Self::Sums) {
        displacements.resize(self.particles, [0; 3]);
        for hop in hops {
            let along = &mut displacements[hop.particle()][hop.direction().axis()];
            *along = along.wrapping_add(hop.direction().sign());
        }
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        displacements: &mut Self::Memory,
        sums: &mut Self::Sums,
    ) {
        displacements.resize(self.particles, [0; 3]);
        match occasion {
            Occasion::Start => {
                sums.kinds = state.kinds();
                sums.start_sites = vec![0; self.particles];
                for (site, occupant) in (0..).zip(state.occupants()) {
                    occupant.inspect(|&particle| sums.start_sites[particle as usize] = site);
                }
                sums.start_sites = state.by_number(take(&mut sums.start_sites));
            }
            Occasion::Age(age) if grid::is_coarse(age) => {
                let squared = |vector: &[i32; 3]| -> u64 {
                    vector
                        .iter()
                        .map(|x| u64::from(x.unsigned_abs()).pow(2))
                        .sum()
                };
                let all = displacements.iter().map(squared).collect();
                sums.squared_displacements.insert(age, state.by_number(all));
            }
            _ => {}
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (model, all) = (&replicas.recipe().model, replicas.sums::<Self>());
        let begun = all.clone().find(|sums| !sums.start_sites.is_empty());
        for (particle, &site) in (0..).zip(begun.into_iter().flat_map(|sums| &sums.start_sites)) {
            let coordinates = model.shape.coordinates(site);
            for (axis, &x) in (0..).zip(&coordinates[..model.shape.dimension()]) {
                analysis.set_plain(START_POSITION, &[particle, axis], x.into());
            }
        }
        let kinds = begun
            .map(|sums| sums.kinds.clone())
            .filter(|kinds| !kinds.is_empty());
        let kinds = kinds.unwrap_or_else(|| model.geometry().kinds());
        for (particle, &kind) in (0..).zip(&kinds) {
            analysis.set_plain(START_KIND, &[particle], f64::from(kind as u8));
        }
        for time in replicas.shared_times::<Self, _>(|sums| &sums.squared_displacements) {
            let mut moments = Moments::default();
            for sums in all.clone() {
                if let Some(squares) = sums.squared_displacements.get(&time) {
                    moments.add_replica(squares);
                }
                if let Some(folded) = sums.folded.get(&time) {
                    moments.add(folded.replicas, folded.by_particle.iter().copied());
                }
            }
            let step = moments.step();
            for (particle, (sums, &kind)) in (0..).zip(moments.by_particle.into_iter().zip(&kinds))
            {
                let mut mean = Estimate::of_moments(moments.replicas, sums);
                if kind != Kind::Pinned {
                    mean = mean.as_mean_in_steps_of(step, moments.replicas as f64);
                }
                analysis.set(PROPENSITY, &[time, particle], mean);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let mut places = plots.places(STATE_POINT);
        places.retain(|at| at.run.results.get("propensity").is_some());
        let traces = crate::plot::traces(places.clone(), |_| Vec::new());
        let differs = |facet: &_| distinct(traces.iter().map(|own| own.value(*facet))).len() > 1;
        let mut panels = Vec::new();
        for (number, (at, trace)) in (1..).zip(places.iter().zip(&traces)) {
            let Trace { facets, .. } = trace;
            let facets = Vec::from_iter(facets.iter().map(|(facet, _)| *facet).filter(differs));
            let point = describe(trace, &facets, plots.labels);
            let stem = if places.len() > 1 {
                format!("-point{number}")
            } else {
                String::new()
            };
            panels.extend(maps(at).into_iter().map(|(time, map)| {
                let tab = [point.clone(), Text::styled(&format!("*t* = {time}"))];
                Panel {
                    file_name: format!("propensity{stem}-t{time}.svg"),
                    tab: Text::join(tab.into_iter().filter(|text| !text.is_empty()), ", "),
                    content: Content::Map(map),
                }
            }));
        }
        let caption = Text::styled(
            "Each particle's squared displacement, averaged over the noise and drawn where the particle began. \
                 The times are those at which its mean is nearest to 0.1, 1 and 10. A cubic lattice is averaged \
                 along *y*, and a lattice with a side above 100 over square blocks. Of several states, it is the first.",
        );
        vec![
            Figure::new("propensity", Text::plain("Propensity"), caption, panels)
                .under(Topic::Heterogeneity),
        ]
    }
}

/// All of the variable `name` along the dimensions that `at` leaves open.
fn values<'a>(at: &ResultIndex<'a>, name: &str) -> &'a [f64] {
    at.run.results.get(name).map_or(&[], |array| {
        let indices = array
            .dimensions
            .iter()
            .map_while(|dimension| at.index(dimension));
        array.slice(&Vec::from_iter(indices))
    })
}

/// A few maps of one state point, each with its time.
fn maps(at: &ResultIndex) -> Vec<(String, Map)> {
    let states = at.each("state");
    let at = states.first().unwrap_or(at);
    let times = at.each("t_coarse");
    let curves = Vec::from_iter(times.iter().map(|time| values(time, "propensity")));
    let mean = |time: usize| curves[time].iter().sum::<f64>() / curves[time].len() as f64;
    let means = Vec::from_iter((0..times.len()).map(mean));
    let nearest = |wanted: f64| {
        let distance = |time: &usize| libm::log(means[*time] / wanted).abs();
        let moved = (0..times.len()).filter(|&time| means[time] > 0.0);
        moved.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    };
    let draw = |time: usize| {
        let text = short_number(times[time].value("t_coarse"));
        let caption = Text::styled(&format!("*t* = {text}"));
        (
            text,
            map(
                &at.recipe(),
                values(at, "start_position"),
                values(at, "start_kind"),
                curves[time],
                caption,
            ),
        )
    };
    let chosen = distinct(MAPPED_MEANS.into_iter().filter_map(nearest));
    chosen.into_iter().map(draw).collect()
}

/// The first axis runs to the right, and the last upwards.
fn map(
    recipe: &Recipe,
    positions: &[f64],
    kinds: &[f64],
    propensities: &[f64],
    caption: Text,
) -> Map {
    let (geometry, shape) = (recipe.geometry(), recipe.model.shape);
    let axes = [0, shape.dimension() - 1];
    let sides = axes.map(|axis| shape.sides()[axis] as usize);
    let block = sides[0].max(sides[1]).div_ceil(MOST_MAP_CELLS);
    let [columns, rows] = sides.map(|side| side.div_ceil(block));
    // The sum over the mobile particles, their number, and the colour if there are none.
    let mut cells = vec![(0.0, 0.0, BLACK); columns * rows];
    let particles = positions.chunks_exact(shape.dimension()).zip(propensities);
    for (particle, (position, propensity)) in particles.enumerate() {
        let [x, y] = [0, 1].map(|index| position[axes[index]] as usize % sides[index] / block);
        let (sum, count, colour) = &mut cells[y * columns + x];
        // Results without kinds have the pinned particles last.
        let is_last = particle >= geometry.mobile_particles() as usize;
        if kinds
            .get(particle)
            .map_or(is_last, |&kind| kind == f64::from(Kind::Pinned as u8))
        {
            *colour = PINNED;
        } else {
            (*sum, *count) = (*sum + propensity, *count + 1.0);
        }
    }
    let scale = ColourScale {
        title: Text::plain("propensity"),
        gradient: Gradient::Amount,
        low: 0.0,
        high: ColourScale::round_top(cells.iter().map(|(sum, count, _)| sum / count)),
    };
    let pixels = MAP_PIXELS / columns.max(rows);
    let mut picture = Picture::new(columns * pixels + 2, rows * pixels + 2, BORDER);
    for (cell, &(sum, count, empty)) in cells.iter().enumerate() {
        let corner = [cell % columns, rows - 1 - cell / columns].map(|index| 1 + index * pixels);
        let colour = if count > 0.0 {
            scale.colour(sum / count)
        } else {
            empty
        };
        picture.fill(corner, [pixels; 2], colour);
    }
    let mut swatches = vec![(BLACK, "void"), (PINNED, "pinned")];
    swatches.retain(|(colour, _)| picture.pixels.contains(colour));
    let scale = Some(scale);
    Map::with_legend(&picture, caption, &Legend { scale, swatches })
}
