//! What every engine promises, over random models.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::codec::Encoded;
use crate::model::{
    Band, BondStorage, Charge, Configuration, Disorder, Distribution, Init, Model, Purpose, Rate,
    RateLaw, Shape, StreamId,
};

pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// One of [`plain_models`], half of which get types, a field or both.
pub(crate) fn any_model() -> impl Strategy<Value = Model> {
    let types = prop::sample::select(vec![1, 2, 5, Model::MOST_TYPES]);
    let field = prop::sample::select(vec![0.0, 0.1, -0.7]);
    let terms = prop::option::of((types, field, 0..3));
    (plain_models(), terms).prop_map(|(model, terms)| {
        let Some((types, field, charge)) = terms else {
            return model;
        };
        let any = |key: usize| 0.2 * libm::sin(key as f64);
        let row = |a: usize| Vec::from_iter((1..=types).map(|b| any(a * b + a + b)));
        Model {
            types: vec![1.0 / types as f64; types],
            pair_energy: (1..=types).filter(|_| types > 1).map(row).collect(),
            field,
            charge: match charge {
                0 => Charge::Uniform,
                1 => Charge::Random,
                _ => Charge::ByType((1..=types).map(|own| 5.0 * any(own)).collect()),
            },
            ..model
        }
    })
}

/// Narrow and wide boxes, from one void to one particle, over the whole range of T.
fn plain_models() -> impl Strategy<Value = Model> {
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

/// `state` with its kinds given to other particles, if `seed` is odd. Labels then differ from numbers.
pub(super) fn perhaps_masked(state: Configuration, seed: u128) -> Configuration {
    let (mut kinds, geometry) = (state.kinds(), state.lattice.geometry());
    if seed % 2 == 1 {
        StreamId(seed).stream(Purpose::Mixing).shuffle(&mut kinds);
    }
    state.with_kinds(geometry, &kinds).unwrap()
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
fn a_new_field_keeps_the_state_and_outlasts_a_restore_on_every_engine() {
    let model = Model {
        shape: "12".parse().unwrap(),
        void_fraction: 0.03,
        ..Model::default()
    };
    for algorithm in <Algorithm as strum::VariantArray>::VARIANTS {
        let state = start(&model, Init::Direct, 1);
        let mut engine = Engine::new(
            &model,
            *algorithm,
            ClockKind::Exponential,
            state,
            StreamId(1),
        )
        .unwrap();
        engine.make_restless();
        for (field, noise) in [(3.0, 2), (-3.0, 3)] {
            let (_, time, energy) = run(&mut engine, 250);
            let lattice = engine.lattice();
            engine.set_field(field, StreamId(noise));
            assert_eq!((engine.now(), engine.lattice()), (time, lattice));
            assert!((engine.energy() - energy).abs() < 1e-4);
            let mut restored =
                Engine::restore(&model, &Encoded::of(engine.sections()).unwrap(), None).unwrap();
            let events = if *algorithm == Algorithm::Elementary {
                30_000
            } else {
                300
            };
            let outcome = run(&mut engine, events);
            let drift: i32 = outcome
                .0
                .iter()
                .map(|hop| hop.direction().vector()[0])
                .sum();
            assert!(f64::from(drift) * field > 0.0, "{algorithm}: {drift}");
            assert!(outcome == run(&mut restored, events), "{algorithm}");
        }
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
