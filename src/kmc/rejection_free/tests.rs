//! The weights that are kept hop by hop, against the model's definition.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;

use super::*;
use crate::kmc::ClockKind;
use crate::kmc::kernel::Void;
use crate::kmc::tests::{any_model, seeded};
use crate::model::{BondStorage, BondStore, Init, Purpose, StreamId};

fn total_energy(lattice: &Lattice, bonds: &mut Bonds, quantiles: &Quantiles) -> i64 {
    lattice
        .realised_bonds()
        .map(|(bond, k, l)| i64::from(quantiles.energy(bonds.word(bond, k, l))))
        .sum()
}

fn check_after_hops<const Z: usize>(model: &Model, id: StreamId, instructions: InstructionSet) {
    let initial = InitialState::new(
        model,
        Init::Random,
        BondStorage::Hashed,
        id,
        &AtomicBool::new(false),
    )
    .unwrap();
    let mut engine = RejectionFree::<Z>::new(model, initial, None).unwrap();
    engine.use_instructions(instructions);
    let mut clock = Clock::new(ClockKind::Mean, id.stream(Purpose::Dynamics), 1.0);
    engine.run(&mut clock, Time::NEVER, 3000, &mut Vec::new());

    let (mut lattice, mut bonds) = (engine.lattice(), engine.bonds.clone());
    assert!(lattice.is_consistent());
    let initial = InitialState {
        lattice: lattice.clone(),
        bonds: bonds.clone(),
    };
    let fresh = RejectionFree::<Z>::new(model, initial, engine.selection()).unwrap();
    assert_eq!(engine.state.grid.labels, fresh.state.grid.labels);
    for (kept, fresh) in engine.state.voids.iter().zip(&fresh.state.voids) {
        assert_eq!(
            Void {
                edition: fresh.edition,
                ..*kept
            },
            *fresh
        );
    }
    assert_eq!(engine.state.tree, fresh.state.tree);

    let quantiles = &engine.species.quantiles;
    let energy = total_energy(&lattice, &mut bonds, quantiles);
    assert_eq!(engine.energy(), energy);
    let rate_of_one = engine.event_rate() / engine.state.tree.total() as f64;
    for void in engine.state.voids.iter().take(12) {
        let site = engine.state.grid.sites[void.place as usize];
        let mut before = 0;
        for direction in model.shape.each_direction() {
            let rate = (void.weights[direction.index()] - before) as f64 * rate_of_one;
            before = void.weights[direction.index()];
            let other = model.shape.neighbour(site, direction);
            if lattice.label(other) >= lattice.particles {
                assert_eq!(rate, 0.0);
                continue;
            }
            lattice.labels.swap(site as usize, other as usize);
            let change = total_energy(&lattice, &mut bonds, quantiles) - energy;
            lattice.labels.swap(site as usize, other as usize);
            let exact = model
                .rate
                .rate(change as f64 * quantiles.unit(), model.temperature);
            assert!(
                (rate - exact).abs() <= 1e-7 * exact + rate_of_one,
                "{rate} is not {exact}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn kept_rates_equal_rates_from_the_total_energy(model in any_model(), seed: u128, is_portable: bool) {
        let instructions = if is_portable { InstructionSet::Portable } else { InstructionSet::Avx2 };
        match model.shape.dimension() {
            2 => check_after_hops::<4>(&model, StreamId(seed), instructions),
            _ => check_after_hops::<6>(&model, StreamId(seed), instructions),
        }
    }
}
