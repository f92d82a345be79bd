//! What every engine promises, over random models.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::codec::Encoded;
use crate::model::{
    Band, BondStorage, Configuration, Disorder, Distribution, Init, Model, Rate, RateLaw, Shape,
    StreamId,
};

pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Narrow and wide boxes, from one void to one particle, over the whole range of T.
pub(crate) fn any_model() -> impl Strategy<Value = Model> {
    let sides = prop_oneof![
        prop::collection::vec(4..40_u32, 2),
        prop::collection::vec(4..10_u32, 3)
    ];
    let band = |low, high, weight| Band { low, high, weight };
    let distribution = prop::sample::select(vec![
        Distribution::default(),
        Distribution::default(),
        Distribution::uniform(0.1, 0.8),
        Distribution::Mixture(vec![band(-0.5, 0.5, 1.0), band(0.5, 0.5, 3.0)]),
        // The first band has fewer words than energies.
        Distribution::Mixture(vec![
            band(-0.5, 0.5, 0.04),
            band(0.0, 0.0, 1.0),
            band(0.1, 0.3, 0.5),
            band(-0.2, 0.2, 1.0),
        ]),
        Distribution::Gaussian {
            mean: 0.0,
            sigma: 0.2,
            low: -0.6,
            high: 0.7,
        },
    ]);
    let disorder = prop::sample::select(vec![
        Disorder::SiteParticle,
        Disorder::SiteParticle,
        Disorder::SiteParticle,
        Disorder::Particle,
        Disorder::Particle,
        Disorder::Site,
        Disorder::None,
    ]);
    let temperature = prop::sample::select(vec![0.05, 0.1, 0.17, 0.5, 1e6]);
    let void_fraction = prop::sample::select(vec![0.0, 0.02, 0.1, 0.5, 1.0_f64]);
    let kind = prop::sample::select(vec![Rate::Activated, Rate::Metropolis]);
    (
        sides,
        distribution,
        disorder,
        temperature,
        void_fraction,
        kind,
    )
        .prop_map(
            |(sides, distribution, disorder, temperature, void_fraction, kind)| {
                let shape = Shape::new(&sides).unwrap();
                let one_site = 1.0 / f64::from(shape.sites());
                let void_fraction = void_fraction.clamp(one_site, 1.0 - one_site);
                Model {
                    shape,
                    temperature,
                    void_fraction,
                    disorder,
                    distribution,
                    rate: RateLaw {
                        kind,
                        ..RateLaw::default()
                    },
                    ..Model::default()
                }
            },
        )
}

/// Only the direct start plants pairs, which the kernels treat apart from other bonds.
pub(super) fn init_for(model: &Model) -> Init {
    match model.disorder {
        Disorder::Particle => Init::Direct,
        _ => Init::Random,
    }
}

pub(super) fn start(model: &Model, init: Init, seed: u128) -> Configuration {
    Configuration::initial(
        model,
        init,
        BondStorage::Hashed,
        StreamId(seed),
        &AtomicBool::new(false),
    )
    .unwrap()
}

pub(super) fn engine(model: &Model, init: Init, clock: ClockKind, seed: u128) -> Engine {
    Engine::new(
        model,
        Algorithm::RejectionFree,
        clock,
        start(model, init, seed),
        StreamId(seed),
    )
    .unwrap()
}

/// The hops of so many events, and the time and energy after them.
pub(super) fn run(engine: &mut Engine, events: usize) -> (Vec<Hop>, Time, f64) {
    let mut log = Vec::new();
    engine.advance(Time::NEVER, events, HopOrder::ByTime, &mut log);
    (log, engine.now(), engine.energy())
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn stopping_saving_and_restoring_change_no_bit(model in any_model(), seed: u128, cut in 1..999_usize) {
        let [mut whole, mut pieces] = [0, 1].map(|_| engine(&model, Init::Random, ClockKind::Exponential, seed));
        let (hops, end, energy) = run(&mut whole, 1000);
        let mut log = run(&mut pieces, cut).0;
        let mut pieces = Engine::restore(&model, &Encoded::of(pieces.sections()).unwrap(), None).unwrap();
        let (rest, same_end, same_energy) = run(&mut pieces, 1000 - cut);
        log.extend(rest);
        prop_assert_eq!((log, same_end, same_energy), (hops, end, energy));
    }
}

#[test]
fn both_clocks_make_the_same_hops() {
    let [exponential, mean] = [ClockKind::Exponential, ClockKind::Mean]
        .map(|clock| run(&mut engine(&Model::default(), Init::Direct, clock, 1), 5000));
    assert_eq!(exponential.0, mean.0);
    assert_ne!(exponential.1, mean.1);
}

#[test]
fn a_jammed_lattice_is_refused() {
    let model = Model {
        shape: "4".parse().unwrap(),
        void_fraction: 0.1,
        ..Model::default()
    };
    for kind in [
        Algorithm::RejectionFree,
        Algorithm::Elementary,
        Algorithm::Basin,
    ] {
        let mut frozen = start(&model, Init::Random, 1);
        frozen.lattice.mobile = 0;
        assert_eq!(
            Engine::new(&model, kind, ClockKind::Mean, frozen, StreamId(1)).err(),
            Some(Jammed)
        );
    }
}
