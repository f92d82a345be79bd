//! What every engine promises between walls, in a film and among pinned particles.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;

use super::tests::{any_model, init_for, perhaps_masked, run, seeded};
use super::*;
use crate::codec::Encoded;
use crate::model::{BondStorage, Boundaries, Configuration, Geometry, Model, Quantiles, StreamId};

#[derive(Clone, Debug)]
struct Case {
    model: Model,
    geometry: Geometry,
    storage: BondStorage,
    algorithm: Algorithm,
    id: StreamId,
}

fn cases() -> impl Strategy<Value = Case> {
    let energy = prop::sample::select(vec![0.0, -0.4, 0.3, -3.0]);
    let pinned = prop::sample::select(vec![0, 0, 3, 30]);
    let storage = prop::sample::select(vec![
        BondStorage::Hashed,
        BondStorage::Hashed,
        BondStorage::Lazy,
    ]);
    let algorithms = vec![
        Algorithm::RejectionFree,
        Algorithm::RejectionFree,
        Algorithm::Basin,
        Algorithm::Elementary,
    ];
    let walls = (any::<[bool; 3]>(), energy, any::<bool>());
    let method = (storage, prop::sample::select(algorithms), any::<u128>());
    (any_model(), walls, pinned, method).prop_map(
        |(mut model, (mut closed, energy, is_film), percent, method)| {
            let (dimension, particles) = (model.shape.dimension(), model.particles());
            closed[dimension..].fill(false);
            let boundaries = Boundaries {
                closed,
                wall_energy: if closed[dimension - 1] { energy } else { 0.0 },
                is_film,
            };
            model.boundaries = boundaries;
            model.pinned = f64::from(particles * percent / 100) / f64::from(particles);
            Case {
                geometry: model.geometry(),
                model,
                storage: method.0,
                algorithm: method.1,
                id: StreamId(method.2),
            }
        },
    )
}

impl Case {
    fn start(&self) -> Configuration {
        let (model, never) = (&self.model, AtomicBool::new(false));
        let state = Configuration::initial(model, init_for(model), self.storage, self.id, &never);
        perhaps_masked(state.unwrap(), self.id.0)
    }

    /// `None` if pinned particles enclose every void.
    fn engine(&self, start: Configuration) -> Option<Engine> {
        Engine::new(
            &self.model,
            self.algorithm,
            ClockKind::Exponential,
            start,
            self.id,
        )
        .ok()
    }

    fn restored(&self, engine: &Engine) -> Engine {
        let sections = Encoded::of(engine.sections()).unwrap();
        Engine::restore(&self.model, &sections, None).unwrap()
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    /// A restore computes every rate afresh, so this also finds a void that a hop failed to update.
    #[test]
    fn restores_and_kernels_change_no_bit(case in cases(), cut in 1..1500_usize) {
        let start = case.start();
        let [Some(mut whole), Some(mut pieces)] = [0; 2].map(|_| case.engine(start.clone())) else {
            return Ok(());
        };
        pieces.use_instructions(InstructionSet::Portable);
        prop_assert!(run(&mut whole, cut) == run(&mut pieces, cut));
        prop_assert!(run(&mut whole, 1000) == run(&mut case.restored(&pieces), 1000));
    }

    #[test]
    fn hops_keep_to_the_geometry_and_lead_to_the_energy(case in cases()) {
        let mut state = case.start();
        let Some(mut engine) = case.engine(state.clone()) else {
            return Ok(());
        };
        let (mut sites, particles) = (state.lattice.sites_by_label(), case.model.particles());
        for hop in run(&mut engine, 2000).0 {
            prop_assert!(hop.particle() < case.geometry.mobile_particles() as usize);
            let from = sites[hop.particle()];
            let to = case.geometry.neighbour(from, hop.direction()).expect("a hop through a wall");
            prop_assert!(state.lattice.label(to) >= particles);
            state.lattice.labels.swap(from as usize, to as usize);
            sites[hop.particle()] = to;
        }
        state.bonds = engine.bonds().clone();
        let quantiles = Quantiles::of(&case.model);
        prop_assert_eq!(engine.energy(), state.energy(&quantiles) as f64 * quantiles.unit());
        prop_assert_eq!(engine.realised_bonds(), state.lattice.realised_bonds().count() as u64);
        let on_wall: f64 = sites[..particles as usize].iter().map(|&site| case.geometry.site_energy(site)).sum();
        let (mut of_bonds, mut of_disorder) = (0.0, 0.0);
        engine.for_each_bond_energy(|energy| of_bonds += energy);
        engine.for_each_disorder_energy(|energy| of_disorder += energy);
        prop_assert!((engine.energy() - of_bonds - on_wall).abs() <= 1e-7 * on_wall.abs() + 1e-9);
        prop_assert!((engine.disorder_energy() - of_disorder).abs() <= 1e-9);
    }
}
