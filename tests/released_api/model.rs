//! `dplm::model` as it was released.

use std::error;
use std::fmt::{Debug, Display};
use std::str::FromStr;

use dplm::model::{
    Band, BondStorage, Direction, Disorder, Distribution, Equilibrium, Init, InvalidSetting, Model,
    Rate, RateLaw, Shape, Tables,
};
use dplm::replica::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::AutoTraits;

discriminants! { BondStorage { Hashed = 0, Tables = 1, Lazy = 2 } }
all_variants! { BondStorage { Hashed, Tables, Lazy } }
implements! {
    BondStorage: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
        + DeserializeOwned
}

discriminants! { Disorder { SiteParticle = 0, Particle = 1, Site = 2, None = 3 } }
all_variants! { Disorder { SiteParticle, Particle, Site, None } }
implements! {
    Disorder: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
        + DeserializeOwned
}

implements! {
    Tables: AutoTraits + Clone + Debug + Default + PartialEq + Eq + Serialize + DeserializeOwned
}

all_fields! { Band { low: f64, high: f64, weight: f64 } }
implements! { Band: AutoTraits + Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned }

const _: fn(Vec<Band>) -> Distribution = Distribution::Mixture;
const _: fn(f64, f64, f64, f64) -> Distribution = |mean, sigma, low, high| Distribution::Gaussian {
    mean,
    sigma,
    low,
    high,
};
all_variants! { Distribution { Mixture, Gaussian } }
const _: fn(f64, f64) -> Distribution = Distribution::uniform;
const _: fn(&Distribution) -> Vec<Band> = Distribution::bands;
const _: fn(&Distribution) -> (f64, f64) = Distribution::support;
implements! {
    Distribution: AutoTraits + Clone + Debug + PartialEq + Serialize + DeserializeOwned + Default
}

const _: fn(&Distribution, f64) -> Equilibrium = Equilibrium::new;
const _: fn(&Equilibrium) -> f64 = Equilibrium::free_energy;
const _: fn(&Equilibrium) -> f64 = Equilibrium::mean;
const _: fn(&Equilibrium) -> f64 = Equilibrium::variance;
const _: fn(&Equilibrium, f64) -> f64 = Equilibrium::probability_below;
const _: fn(&Distribution, usize) -> Option<f64> = Equilibrium::condensation_temperature;
const _: fn(&Distribution, f64) -> Option<f64> = Equilibrium::fictive_temperature;
implements! { Equilibrium: AutoTraits + Clone + Debug }

discriminants! { Rate { Activated = 0, Metropolis = 1 } }
all_variants! { Rate { Activated, Metropolis } }
implements! {
    Rate: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
        + DeserializeOwned
}

all_fields! { RateLaw { kind: Rate, w0: f64, e0: f64 } }
const _: fn(&RateLaw, f64, f64) -> f64 = RateLaw::rate;
implements! {
    RateLaw: AutoTraits + Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned + Default
}

const _: fn(Direction) -> usize = Direction::axis;
const _: fn(Direction) -> i32 = Direction::sign;
const _: fn(Direction) -> Direction = Direction::opposite;
implements! { Direction: AutoTraits + Clone + Copy + Debug + PartialEq + Eq }

const _: u32 = Shape::SHORTEST_SIDE;
const _: u32 = Shape::MOST_SITES;
const _: fn(&[u32]) -> Result<Shape, InvalidSetting> = Shape::new;
const _: fn(&Shape) -> usize = Shape::dimension;
const _: fn(&Shape) -> &[u32] = Shape::sides;
const _: fn(&Shape) -> u32 = Shape::sites;
const _: fn(&Shape) -> usize = Shape::directions;
const _: fn(&Shape, u32) -> [u32; 3] = Shape::coordinates;
const _: fn(&Shape, [i32; 3]) -> u32 = Shape::site_at;
const _: fn(&Shape, u32, Direction) -> u32 = Shape::neighbour;
implements! { [u32; 3]: From<Shape> }
implements! {
    Shape: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Serialize + DeserializeOwned
        + Default + FromStr<Err = InvalidSetting> + Display
        + TryFrom<[u32; 3], Error = InvalidSetting>
}

discriminants! { Init { Direct = 0, Random = 1 } }
all_variants! { Init { Direct, Random } }
implements! {
    Init: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
        + DeserializeOwned
}

all_fields! { InvalidSetting { setting: String, reason: String } }
implements! { Error: From<InvalidSetting> }
implements! { InvalidSetting: AutoTraits + Clone + Debug + PartialEq + Eq + error::Error + Display }

all_fields! {
    Model {
        shape: Shape, temperature: f64, void_fraction: f64, disorder: Disorder,
        distribution: Distribution, rate: RateLaw
    }
}
const _: fn(&Model) -> u32 = Model::voids;
const _: fn(&Model) -> u32 = Model::particles;
const _: fn(&Model) -> Distribution = Model::bond_distribution;
const _: fn(&Model) -> Equilibrium = Model::equilibrium;
const _: fn(&Model, f64) -> f64 = Model::estimated_hop_rate;
const _: fn(&Model) -> Result<(), InvalidSetting> = Model::check;
implements! {
    Model: AutoTraits + Clone + Debug + PartialEq + Serialize + DeserializeOwned + Default
}
