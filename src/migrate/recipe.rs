//! Recipes as they were stored by position, and their form by name.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::codec::ByName;

/// The settings of the first release.
#[derive(Deserialize)]
pub(super) struct Spec {
    pub model: Model,
    pub engine: Engine,
    pub bonds: Bonds,
    pub clock: Clock,
    pub init: Init,
    pub equilibrate: f64,
    pub protocol: Protocol,
    pub observables: Observables,
    pub seed: u64,
    pub index: u32,
}

/// The second release added options, by name.
#[derive(Deserialize)]
pub(super) struct Recipe {
    spec: Spec,
    options: ByName<Value>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Model {
    pub shape: [u32; 3],
    pub temperature: f64,
    pub void_fraction: f64,
    pub disorder: Disorder,
    pub distribution: Distribution,
    pub rate: RateLaw,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Disorder {
    SiteParticle,
    Particle,
    Site,
    None,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Distribution {
    Mixture(Vec<Band>),
    Gaussian {
        mean: f64,
        sigma: f64,
        low: f64,
        high: f64,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) struct Band {
    low: f64,
    high: f64,
    weight: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct RateLaw {
    kind: Rate,
    w0: f64,
    e0: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Rate {
    Activated,
    Metropolis,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Engine {
    RejectionFree,
    Elementary,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Bonds {
    Hashed,
    Tables,
    Lazy,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Clock {
    Exponential,
    Mean,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Init {
    Direct,
    Random,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Protocol {
    stages: Vec<Stage>,
    ramp_step: f64,
}

#[derive(Serialize, Deserialize)]
struct Stage {
    temperature: Option<f64>,
    ramp_to: Option<f64>,
    time: Option<f64>,
    until_energy: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Observables {
    wavelengths: Vec<f64>,
    four_point: bool,
    overlap: bool,
    non_gaussian: bool,
    van_hove: bool,
    waiting_times: Vec<f64>,
    trajectory: Option<FrameGrid>,
}

#[derive(Serialize, Deserialize)]
enum FrameGrid {
    Linear { every: f64 },
    Logarithmic { per_decade: u32 },
}

impl Spec {
    pub fn by_name(&self) -> ByName<Value> {
        ByName(json!({
            "model": self.model,
            "engine": self.engine,
            "bonds": self.bonds,
            "clock": self.clock,
            "init": self.init,
            "equilibrate": self.equilibrate,
            "protocol": self.protocol,
            "observables": self.observables,
            "seed": self.seed,
            "index": self.index,
        }))
    }
}

impl Recipe {
    pub fn by_name(&self) -> ByName<Value> {
        let (ByName(mut recipe), ByName(options)) = (self.spec.by_name(), &self.options);
        recipe["model"]["boundaries"] =
            json!({"closed": [false, false, false], "wall_energy": 0.0, "is_film": false});
        // An option at its default was left out.
        for (option, path) in [
            ("algorithm", &["engine"][..]),
            ("measurements", &["observables", "others"]),
            (
                "four_point_sampling",
                &["observables", "four_point_sampling"],
            ),
            ("walls", &["model", "boundaries", "closed"]),
            ("wall_energy", &["model", "boundaries", "wall_energy"]),
            ("film", &["model", "boundaries", "is_film"]),
            ("pinned", &["model", "pinned"]),
            ("swap_fraction", &["model", "swap_fraction"]),
            ("source", &["source"]),
            ("scanned", &["scanned"]),
        ] {
            if let Some(value) = options.get(option) {
                *path
                    .iter()
                    .fold(&mut recipe, |parent, name| &mut parent[name]) = value.clone();
            }
        }
        ByName(recipe)
    }
}
