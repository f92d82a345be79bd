//! What every engine promises with swaps, over random models, walls and pinnings.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;

use super::tests::{any_model, init_for, perhaps_masked, seeded};
use super::*;
use crate::codec::Encoded;
use crate::model::{
    BondStorage, Boundaries, Configuration, Disorder, Geometry, Model, Quantiles, StreamId,
};

/// A model with its geometry and its store. One in three has no void.
fn any_swapping() -> impl Strategy<Value = (Model, Geometry, BondStorage)> {
    let select = |values: &'static [f64]| prop::sample::select(values);
    let stores = [
        BondStorage::Hashed,
        BondStorage::Hashed,
        BondStorage::Lazy,
        BondStorage::Tables,
    ];
    let fractions = (
        select(&[0.0, 1.0, 1.0]),
        select(&[0.0, 0.02, 0.2, 1.0]),
        select(&[0.0, 0.0, 0.3]),
    );
    let walls = (
        prop::bool::ANY,
        any::<[bool; 3]>(),
        select(&[0.0, -0.4, 3.0]),
    );
    (
        any_model(),
        fractions,
        walls,
        prop::sample::select(stores.to_vec()),
    )
        .prop_map(
            |(mut model, (voids, swapping, pinned), (has_walls, closed, wall_energy), store)| {
                model.void_fraction = model.void_fraction.min(0.5) * voids;
                // The swaps' wider range of rates would be refused at the lowest temperature.
                model.temperature = model.temperature.max(0.1);
                let (particles, last) = (f64::from(model.particles()), model.shape.dimension() - 1);
                let mobile = (particles * (1.0 - pinned)) as u32;
                let closed: [bool; 3] =
                    std::array::from_fn(|axis| has_walls && closed[axis] && axis <= last);
                let boundaries = Boundaries {
                    closed,
                    wall_energy: if closed[last] { wall_energy } else { 0.0 },
                    is_film: false,
                };
                model.boundaries = boundaries;
                model.pinned = 1.0 - f64::from(mobile) / particles;
                model.swap_fraction =
                    f64::from(((particles * swapping) as u32).clamp(1, mobile)) / particles;
                let geometry = model.geometry();
                let is_stored = model.disorder == Disorder::SiteParticle && particles < 400.0;
                (
                    model,
                    geometry,
                    if is_stored {
                        store
                    } else {
                        BondStorage::Hashed
                    },
                )
            },
        )
}

fn start((model, _, store): &(Model, Geometry, BondStorage), seed: u128) -> Configuration {
    let never = AtomicBool::new(false);
    let state = Configuration::initial(model, init_for(model), *store, StreamId(seed), &never);
    perhaps_masked(state.unwrap(), seed / 2)
}

fn any_algorithm() -> impl Strategy<Value = Algorithm> {
    prop::sample::select(vec![
        Algorithm::RejectionFree,
        Algorithm::Basin,
        Algorithm::Elementary,
    ])
}

/// `None` if the pinned particles leave no move.
fn engine(model: &Model, algorithm: Algorithm, state: Configuration, seed: u128) -> Option<Engine> {
    let mut engine = Engine::new(
        model,
        algorithm,
        ClockKind::Exponential,
        state,
        StreamId(seed),
    )
    .ok()?;
    if let Some(tuning) = engine.basin_tuning().filter(|_| seed.is_multiple_of(2)) {
        tuning.make_restless();
    }
    Some(engine)
}

fn restored(model: &Model, engine: &Engine) -> Engine {
    let sections = Encoded::of(engine.sections()).unwrap();
    let tables = engine.bonds().tables().cloned();
    Engine::restore(model, &sections, tables).unwrap()
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn restores_and_kernels_change_no_bit(system in any_swapping(), algorithm in any_algorithm(), seed: u128, cut in 1..599_usize) {
        let (model, state) = (&system.0, start(&system, seed));
        let [Some(mut whole), Some(mut pieces)] = [0, 1].map(|_| engine(model, algorithm, state.clone(), seed)) else {
            return Ok(());
        };
        let (mut hops, mut log) = (Vec::new(), Vec::new());
        whole.advance(Time::NEVER, 600, HopOrder::ByTime, &mut hops);
        pieces.use_instructions(InstructionSet::Portable);
        pieces.advance(Time::NEVER, cut, HopOrder::ByTime, &mut log);
        let mut pieces = restored(model, &pieces);
        pieces.advance(Time::NEVER, 600 - cut, HopOrder::ByTime, &mut log);
        prop_assert!(log == hops);
        prop_assert_eq!((pieces.now(), pieces.energy()), (whole.now(), whole.energy()));
    }

    #[test]
    fn the_hops_are_legal_and_lead_to_the_lattice_and_its_energy(system in any_swapping(), algorithm in any_algorithm(), seed: u128) {
        let ((model, geometry, _), state) = (&system, start(&system, seed));
        let mut lattice = state.lattice.clone();
        let Some(mut engine) = engine(model, algorithm, state, seed) else {
            return Ok(());
        };
        let (mut sites, quantiles) = (lattice.sites_by_label(), Quantiles::of(model));
        for order in [HopOrder::ByTime, HopOrder::ByParticle, HopOrder::ByTime] {
            let mut log = Vec::new();
            engine.advance(Time::NEVER, 500, order, &mut log);
            engine.catch_up(&mut log);
            let mut hops = log.into_iter();
            while let Some(hop) = hops.next() {
                let from = sites[hop.particle()];
                let to = geometry.neighbour(from, hop.direction()).unwrap();
                let partner = lattice.label(to);
                prop_assert!(hop.particle() < lattice.mobile as usize);
                if partner < lattice.particles {
                    prop_assert!(hop.particle() < lattice.swapping as usize && partner < lattice.mobile);
                    prop_assert_eq!(hops.next(), Some(Hop::new(partner, hop.direction().opposite())));
                }
                lattice.labels.swap(from as usize, to as usize);
                sites.swap(hop.particle(), partner as usize);
            }
            let mut state = Configuration { lattice: engine.lattice(), bonds: engine.bonds().clone() };
            let particles = lattice.particles as usize;
            prop_assert!(state.lattice.is_consistent());
            prop_assert!(state.lattice.sites_by_label()[..particles] == sites[..particles]);
            prop_assert_eq!(engine.energy(), state.energy(&quantiles) as f64 * quantiles.unit());
            prop_assert_eq!(engine.realised_bonds(), lattice.realised_bonds().count() as u64);
            engine = restored(model, &engine);
            engine.set_temperature(1.2 * engine.temperature());
        }
    }
}
