//! The drift velocity by layer: the flow of a film, or between walls.

use serde::{Deserialize, Serialize};

use super::Profiles;
use super::drift::{Drift, why_unsettled};
use super::prelude::*;
use super::profiles::{FEWEST_PARTICLES, Layering, TOO_FEW_PARTICLES};
use super::shared::layers::{self, Centring, LAYER, VAPOUR};
use super::shared::transport::{Charges, Transport, velocity};
use crate::model::{Bonds, Geometry};
use crate::plot::{Layout, STATE_POINT, Topic, layout};

const DRIFT_PROFILE: &Variable = &Variable::measured(
    "drift_profile",
    "drift velocity of the particles in the layer",
    &[LAYER],
);

/// Both lists run over the centred layers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct FlowSums {
    transport: Transport,
    /// Σ q² at evenly spaced times, and the number of those.
    squares: Vec<f64>,
    samples: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FlowMemory {
    layering: Layering,
    /// The index of each mobile particle's charge.
    charges: Vec<u8>,
    /// Σ q² in each layer of the box.
    squares: Vec<i128>,
}

pub(super) struct Flow {
    geometry: Geometry,
    centring: Centring,
    charges: Charges,
}

impl Measurement for Flow {
    const NAME: &'static str = "flow";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::HOPS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[DRIFT_PROFILE];

    type Sums = FlowSums;
    /// `None` during equilibration.
    type Memory = Option<FlowMemory>;

    fn new(recipe: &Recipe) -> Self {
        Self {
            geometry: recipe.geometry(),
            centring: Centring::new(recipe.geometry()),
            charges: Charges::of(&recipe.model),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        Drift::is_on(recipe) && Profiles::is_on(recipe)
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        5 * u64::from(recipe.model.particles())
    }

    fn bytes_per_time(recipe: &Recipe) -> u64 {
        64 + 4 * u64::from(recipe.geometry().layers())
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        memory: &mut Self::Memory,
        sums: &mut FlowSums,
    ) {
        let layers = self.geometry.layers() as usize;
        match occasion {
            Occasion::Age(age) => sums.transport.note_age(age),
            // One comes before the first hop that is measured.
            Occasion::Origin(weight) => {
                let FlowMemory {
                    layering, squares, ..
                } = memory.get_or_insert_with(|| self.begin(state));
                layering.centre(&self.centring);
                sums.transport.moments.resize(layers, 0);
                sums.squares.resize(layers, 0.0);
                sums.samples += weight;
                for (layer, &square) in squares.iter().enumerate() {
                    sums.squares[layering.centred(layer)] += weight as f64 * square as f64;
                }
            }
            _ => {}
        }
    }

    fn hops(&mut self, hops: &[Hop], memory: &mut Self::Memory, sums: &mut FlowSums) {
        let Some(FlowMemory {
            layering,
            charges,
            squares,
        }) = memory
        else {
            return;
        };
        let axis = self.geometry.layer_axis();
        for &hop in hops {
            let [from, to] = layering.follow(hop, axis);
            let square = self.charges.square(charges[hop.particle()]);
            squares[from] -= square;
            squares[to] += square;
            sums.transport.moments[layering.centred(from)] +=
                i128::from(self.charges.moment_of(charges, hop));
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        if let Some(reason) = why_unsettled(replicas, analysis) {
            return analysis.note(Self::VARIABLES, None, reason);
        }
        let (recipe, all) = (replicas.recipe(), replicas.sums::<Self>());
        let (charges, layers) = (
            Charges::of(&recipe.model),
            recipe.geometry().layers() as usize,
        );
        let fewest = charges.weight(FEWEST_PARTICLES * Charges::LARGEST.powi(2));
        for layer in 0..layers {
            let weight = Pool::from_iter(all.clone().map(|sums| {
                let squares = sums.squares.get(layer).copied().unwrap_or(0.0);
                (charges.weight(squares), sums.samples as f64)
            }));
            if weight.mean(None) * weight.weight() >= fewest {
                let transports = all.clone().map(|sums| &sums.transport);
                let (velocity, _) = velocity(replicas, transports, layer, &weight);
                analysis.set(DRIFT_PROFILE, &[layer as i32], velocity);
            }
        }
        if analysis.values(DRIFT_PROFILE.name).len() < layers {
            analysis.note(Self::VARIABLES, None, TOO_FEW_PARTICLES);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let axes = layout("drift-profile", Axis::linear("layer"), Axis::linear("*v*"));
        let figure = plots.figure(
            Layout {
                styles: vec![VAPOUR],
                ..axes
            },
            "Flow by layer",
            "The drift velocity of each layer's particles.",
            plots.traces(STATE_POINT, |at| layers::profile(at, DRIFT_PROFILE.name)),
        );
        vec![figure.under(Topic::Layers)]
    }
}

impl Flow {
    fn begin(&self, state: &State<'_>) -> FlowMemory {
        let (layering, charges) = (
            Layering::of(self.geometry, state),
            state.of_mobile(Bonds::charge_index),
        );
        let mut squares = vec![0; self.geometry.layers() as usize];
        for (&layer, &charge) in layering.of_particle.iter().zip(&charges) {
            squares[layer as usize] += self.charges.square(charge);
        }
        FlowMemory {
            layering,
            charges,
            squares,
        }
    }
}
