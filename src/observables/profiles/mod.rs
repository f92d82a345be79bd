//! Density, hop rate, overlap and relaxation time, layer by layer.

mod figures;

use std::f64::consts::E;

use serde::{Deserialize, Serialize};

use super::prelude::*;
use super::shared::lacks_lags;
use super::shared::layers::{Centring, LAYER};
use super::shared::relaxation::Crossing;
use super::shared::waiting::for_each_two_time_ratio;
use crate::model::{Film, Geometry};
use crate::plot::Topic;

pub(crate) const DENSITY_PROFILE: &Variable = &Variable::measured(
    "density_profile",
    "fraction of the layer's sites that are occupied",
    &[LAYER],
);
pub(super) const DENSITY_PROFILE_T: &Variable = &Variable::measured(
    "density_profile_t",
    "fraction of the layer's sites that are occupied at one time",
    &[Dimension::COARSE_AGE, LAYER],
);
pub(super) const HOP_RATE_PROFILE: &Variable = &Variable::measured(
    "hop_rate_profile",
    "hops of one mobile particle of the layer in a unit of time",
    &[LAYER],
);
pub(super) const OVERLAP_PROFILE: &Variable = &Variable::measured(
    "overlap_profile",
    "fraction of the layer's particles at the time origin that are on the same site",
    &[LAYER, Dimension::LAG],
);
pub(super) const OVERLAP_PROFILE_TWO_TIME: &Variable = &Variable::measured(
    "overlap_profile_two_time",
    "overlap of the layer from the waiting time on",
    &[Dimension::WAITING_TIME, LAYER, Dimension::LAG],
)
.only_if(|recipe| !recipe.observables.waiting_times.is_empty());
pub(super) const TAU_PROFILE: &Variable = &Variable::measured(
    "tau_profile",
    "time at which the layer's overlap is 1/e",
    &[LAYER],
);

pub(super) const TAU_FILM_MIDDLE: &Variable = &Variable::measured(
    "tau_film_middle",
    "tau_profile of the middle layer of the film",
    &[],
)
.only_if(|recipe| recipe.geometry().is_film())
.with_headline("*τ* middle");
pub(super) const TAU_FILM_SURFACE: &Variable = &Variable::measured(
    "tau_film_surface",
    "tau_profile of the top layer of the film",
    &[],
)
.only_if(|recipe| recipe.geometry().is_film())
.with_headline("*τ* surface");

/// A layer in which all samples together saw fewer particles gets no hop rate or relaxation time.
pub(super) const FEWEST_PARTICLES: f64 = 100.0;
pub(super) const TOO_FEW_PARTICLES: &str =
    "it is left out in layers where too few particles were seen, such as those of a vapour";

/// All lists run over the centred layers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProfileSums {
    /// The evenly spaced times behind `particles` and `mobile`.
    samples: u64,
    particles: Vec<f64>,
    pub(super) mobile: Vec<f64>,
    /// Counted in the layer that they leave.
    hops: Vec<u64>,
    /// The mobile particles that end a window where they began it, and all that began there.
    overlap: ByLag<Vec<(f64, f64)>>,
    /// The particles at each coarse age.
    by_age: OnGrid<Vec<u32>>,
}

/// In the layers of the box, not centred.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layering {
    /// The layer of each mobile particle.
    pub(super) of_particle: Vec<u32>,
    mobile: Vec<u32>,
    pinned: Vec<u32>,
    /// The centring at the last evenly spaced time.
    shift: usize,
}

/// Sums the density, the hops and the overlap by layer.
pub struct Profiles {
    geometry: Geometry,
    centring: Centring,
}

impl Measurement for Profiles {
    const NAME: &'static str = "profiles";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS.and(Needs::HOPS).and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[
        DENSITY_PROFILE,
        HOP_RATE_PROFILE,
        OVERLAP_PROFILE,
        TAU_PROFILE,
        DENSITY_PROFILE_T,
        OVERLAP_PROFILE_TWO_TIME,
        TAU_FILM_MIDDLE,
        TAU_FILM_SURFACE,
    ];

    type Sums = ProfileSums;
    /// `None` during equilibration.
    type Memory = Option<Layering>;

    fn new(recipe: &Recipe) -> Self {
        let geometry = recipe.geometry();
        Self {
            geometry,
            centring: Centring::new(geometry),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.geometry().has_layers()
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        4 * u64::from(recipe.model.particles())
    }

    fn bytes_per_time(recipe: &Recipe) -> u64 {
        64 + 60 * u64::from(recipe.geometry().layers())
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        memory: &mut Self::Memory,
        sums: &mut ProfileSums,
    ) {
        match occasion {
            Occasion::Start => self.note_age(START, state, sums),
            Occasion::Age(index) if grid::is_coarse(index) => self.note_age(index, state, sums),
            // One of these two comes before the first hop that is measured.
            Occasion::StageStart(_) | Occasion::Origin(_) if memory.is_none() => {
                *memory = Some(Layering::of(self.geometry, state));
            }
            _ => {}
        }
        if let (Occasion::Origin(weight), Some(layering)) = (occasion, memory) {
            let (layers, all) = (layering.mobile.len(), layering.particles());
            layering.centre(&self.centring);
            sums.samples += weight;
            for (totals, counts) in [
                (&mut sums.particles, &all),
                (&mut sums.mobile, &layering.mobile),
            ] {
                totals.resize(layers, 0.0);
                for (total, &count) in totals.iter_mut().zip(shifted(counts, layering.shift)) {
                    *total += weight as f64 * f64::from(count);
                }
            }
        }
    }

    fn hops(&mut self, hops: &[Hop], memory: &mut Self::Memory, sums: &mut ProfileSums) {
        let Some(layering) = memory else {
            return;
        };
        let axis = self.geometry.layer_axis();
        sums.hops.resize(layering.mobile.len(), 0);
        for &hop in hops {
            let [from, _] = layering.follow(hop, axis);
            sums.hops[layering.centred(from)] += 1;
        }
    }

    fn window(&mut self, window: &Window<'_>, memory: &mut Self::Memory, sums: &mut ProfileSums) {
        let Some(layering) = memory else {
            return;
        };
        let (axis, layers) = (self.geometry.layer_axis(), layering.mobile.len());
        let (mut stayed, mut arrivals) = (layering.mobile.clone(), vec![0; layers]);
        window
            .ends
            .for_each_displaced(window.particles(), |particle, displacement| {
                let now = layering.of_particle[particle];
                stayed[now as usize] -= 1;
                let then = i64::from(now) - i64::from(displacement[axis]);
                arrivals[then.rem_euclid(layers as i64) as usize] += 1;
            });
        let began = added(&stayed, &arrivals);
        let shift = self.centring.shift(&added(&began, &layering.pinned));
        let (weight, totals) = (window.weight() as f64, sums.overlap.count(window));
        totals.resize(layers, (0.0, 0.0));
        for (total, (&stayed, &began)) in totals
            .iter_mut()
            .zip(shifted(&stayed, shift).zip(shifted(&began, shift)))
        {
            total.0 += weight * f64::from(stayed);
            total.1 += weight * f64::from(began);
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let geometry = replicas.recipe().geometry();
        let (layers, sites) = (
            geometry.layers() as usize,
            f64::from(geometry.layer_sites()),
        );
        for age in replicas.shared_times::<Self, _>(|sums| &sums.by_age) {
            for layer in 0..layers {
                let counts = replicas
                    .sums::<Self>()
                    .filter_map(|sums| sums.by_age.get(&age)?.get(layer));
                let density = Pool::of(counts.map(|&count| f64::from(count) / sites));
                analysis.set(DENSITY_PROFILE_T, &[age, layer as i32], density.estimate());
            }
        }
        let of_layer = |layer: usize| {
            move |sums: &Vec<(f64, f64)>| sums.get(layer).copied().unwrap_or_default()
        };
        for layer in 0..layers {
            for_each_two_time_ratio::<Self, _>(
                replicas,
                |sums| &sums.overlap,
                of_layer(layer),
                |wait, index, fraction| {
                    analysis.set(
                        OVERLAP_PROFILE_TWO_TIME,
                        &[wait, layer as i32, index],
                        fraction.estimate(),
                    );
                },
            );
        }

        let curves = replicas.curves_of::<Self, _>(|sums| &sums.overlap.averaged);
        if lacks_lags(
            replicas.recipe(),
            &curves.lags,
            &Self::VARIABLES[..4],
            analysis,
        ) {
            return;
        }
        let mut unrelaxed = 0;
        for layer in 0..layers {
            let (at, part) = ([layer as i32], |sums: &[f64]| {
                sums.get(layer).copied().unwrap_or(0.0)
            });
            let density = replicas
                .sums::<Self>()
                .map(|sums| (part(&sums.particles) / sites, sums.samples as f64));
            analysis.set(DENSITY_PROFILE, &at, density.collect::<Pool>().estimate());
            // A replica in which no sample saw a particle here still counts, with its hops.
            let hops = (replicas.sums::<Self>().zip(replicas.times()))
                .map(|(sums, time)| (sums.hops.get(layer).copied().unwrap_or(0) as f64, time));
            let mobile = replicas
                .sums::<Self>()
                .map(|sums| (part(&sums.mobile), sums.samples as f64));
            let (hops, mobile): (Pool, Pool) = (hops.collect(), mobile.collect());
            if mobile.mean(None) * mobile.weight() >= FEWEST_PARTICLES {
                let rate = jackknife(mobile.members(), |omit| hops.mean(omit) / mobile.mean(omit));
                analysis.set(HOP_RATE_PROFILE, &at, rate);
            }

            let overlap = curves.ratios(of_layer(layer));
            curves.set(analysis, OVERLAP_PROFILE, &at, &overlap);
            let is_filled = |lag: usize| overlap[lag].weight() >= FEWEST_PARTICLES;
            let last_filled = (0..overlap.len()).rfind(|&lag| is_filled(lag));
            match Crossing::of("the overlap", &curves.lags, &overlap) {
                Ok(crossing) if crossing.window.clone().all(is_filled) => {
                    analysis.set(TAU_PROFILE, &at, crossing.estimate())
                }
                _ if last_filled.is_some_and(|lag| overlap[lag].mean(None) > 1.0 / E) => {
                    unrelaxed += 1
                }
                _ => {}
            }
        }
        if unrelaxed > 0 {
            let reason = format!(
                "the overlap of {unrelaxed} of {layers} layers has not fallen to 1/e; run longer"
            );
            analysis.note(&[TAU_PROFILE], None, reason);
        }
        for (variable, explained) in [(HOP_RATE_PROFILE, 0), (TAU_PROFILE, unrelaxed)] {
            if analysis.values(variable.name).len() + explained < layers {
                analysis.note(&[variable], None, TOO_FEW_PARTICLES);
            }
        }
        if replicas.recipe().geometry().is_film() {
            describe_film(replicas.recipe(), analysis);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures::all(plots)
            .map(|figure| figure.under(Topic::Layers))
            .into()
    }
}

fn describe_film(recipe: &Recipe, analysis: &mut Analysis) {
    let variables = [TAU_FILM_MIDDLE, TAU_FILM_SURFACE];
    let film = Film::at(&recipe.model, recipe.model.temperature);
    let Some(layers) = film.and_then(|film| film.middle_and_top_layer()) else {
        return analysis.note(&variables, None, "the film has evaporated");
    };
    for (variable, layer) in variables.into_iter().zip(layers) {
        let tau = analysis.estimate(TAU_PROFILE.name, &[layer as i32]);
        analysis.set(variable, &[], tau);
        if !tau.is_known() {
            let reason = format!("layer {layer} has no tau_profile; run longer");
            analysis.note(&[variable], None, reason);
        }
    }
}

impl Layering {
    fn particles(&self) -> Vec<u32> {
        added(&self.mobile, &self.pinned)
    }

    pub(super) fn centre(&mut self, centring: &Centring) {
        self.shift = centring.shift(&self.particles());
    }

    /// The centred number of a layer of the box.
    #[inline]
    pub(super) fn centred(&self, layer: usize) -> usize {
        self.wrapped(layer + self.mobile.len() - self.shift)
    }

    #[inline]
    fn wrapped(&self, layer: usize) -> usize {
        layer.min(layer.wrapping_sub(self.mobile.len()))
    }

    /// Returns the layers that a hop leaves and enters. They are counted along `axis`.
    #[inline]
    pub(super) fn follow(&mut self, hop: Hop, axis: usize) -> [usize; 2] {
        let (from, direction) = (self.of_particle[hop.particle()] as usize, hop.direction());
        if direction.axis() != axis {
            return [from; 2];
        }
        let to = self.wrapped(
            from + if direction.sign() > 0 {
                1
            } else {
                self.mobile.len() - 1
            },
        );
        self.mobile[from] -= 1;
        self.mobile[to] += 1;
        self.of_particle[hop.particle()] = to as u32;
        [from, to]
    }

    pub(super) fn of(geometry: Geometry, state: &State<'_>) -> Self {
        let none = vec![0; geometry.layers() as usize];
        let mut layering = Layering {
            of_particle: vec![0; geometry.mobile_particles() as usize],
            mobile: none.clone(),
            pinned: none,
            shift: 0,
        };
        for (site, occupant) in (0..).zip(state.occupants()) {
            let layer = geometry.layer_of(site);
            match occupant.map(|particle| layering.of_particle.get_mut(particle as usize)) {
                Some(Some(own)) => {
                    *own = layer;
                    layering.mobile[layer as usize] += 1;
                }
                Some(None) => layering.pinned[layer as usize] += 1,
                None => {}
            }
        }
        layering
    }
}

impl Profiles {
    fn note_age(&self, age: i32, state: &State<'_>, sums: &mut ProfileSums) {
        let counts = Layering::of(self.geometry, state).particles();
        let centred = shifted(&counts, self.centring.shift(&counts));
        sums.by_age.insert(age, centred.copied().collect());
    }
}

fn added(first: &[u32], second: &[u32]) -> Vec<u32> {
    first.iter().zip(second).map(|(a, b)| a + b).collect()
}

/// The `counts` of the box's layers, in the order of the centred ones.
fn shifted(counts: &[u32], shift: usize) -> impl Iterator<Item = &u32> {
    counts[shift..].iter().chain(&counts[..shift])
}
