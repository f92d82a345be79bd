//! The weights that are kept hop by hop, against the model's definition.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;

use super::*;
use crate::engine::ClockKind;
use crate::engine::kernel::COARSE_UNIT;
use crate::engine::kernel::{Void, VoidRates};
use crate::engine::tests::{any_model, init_for, seeded};
use crate::model::{BondStorage, Purpose, StreamId};

fn total_energy(lattice: &Lattice, bonds: &mut Bonds, quantiles: &Quantiles) -> i64 {
    lattice
        .realised_bonds()
        .map(|(bond, k, l)| i64::from(bonds.energy(quantiles, bond, k, l)))
        .sum()
}

/// Computes every void's rates afresh.
struct AllRates<'a, const Z: usize, const ROOTS: usize>(&'a WeighedLattice<Z, ROOTS>);

impl<const Z: usize, const ROOTS: usize> KernelTask<Z> for AllRates<'_, Z, ROOTS> {
    type Output = Vec<VoidRates<Z>>;

    fn run(self, mut kernel: impl Kernel<Z>) -> Vec<VoidRates<Z>> {
        let WeighedLattice {
            layout,
            labels,
            voids,
            law,
            ..
        } = self.0;
        let rates = |void: &Void| *kernel.rates(labels, layout.around(void.cell), law, 0);
        voids.iter().map(rates).collect()
    }
}

fn check_after_hops<const Z: usize, const ROOTS: usize>(
    model: &Model,
    id: StreamId,
    instructions: InstructionSet,
) {
    let initial = Configuration::initial(
        model,
        init_for(model),
        BondStorage::Hashed,
        id,
        &AtomicBool::new(false),
    )
    .unwrap();
    let selection = Selection::new(model.voids(), id.stream(Purpose::Selection));
    let clock = |rate| Clock::new(ClockKind::Mean, id.stream(Purpose::Dynamics), rate);
    let mut engine = RejectionFree::<Z, ROOTS>::new(model, initial, &selection, clock);
    engine.use_instructions(instructions);
    engine.advance(Time::NEVER, 3000, HopOrder::ByTime, &mut Vec::new());

    let (mut lattice, mut bonds) = (engine.lattice(), engine.bonds.clone());
    assert!(lattice.is_consistent());
    let initial = Configuration {
        lattice: lattice.clone(),
        bonds: bonds.clone(),
    };
    let fresh = RejectionFree::<Z, ROOTS>::new(model, initial, &engine.selection(), clock);
    let essence = |void: &Void| Void {
        hint: 0,
        energy_change: if usize::from(void.direction) < Z {
            void.energy_change
        } else {
            0
        },
        ..*void
    };
    assert!(
        engine
            .state
            .voids
            .iter()
            .map(essence)
            .eq(fresh.state.voids.iter().map(essence))
    );
    assert_eq!(engine.state.tree.nodes(), fresh.state.tree.nodes());

    let quantiles = &engine.params.quantiles;
    let energy = total_energy(&lattice, &mut bonds, quantiles);
    assert_eq!(engine.energy(), energy);
    let rate_of_one = engine.state.event_rate() / (engine.state.tree.total() * COARSE_UNIT) as f64;
    let all_rates = engine
        .backend
        .run(&mut engine.bonds, &engine.params, AllRates(&engine.state));
    for (void, rates) in engine.state.voids.iter().zip(all_rates).take(12) {
        assert_eq!(void.coarse_weight, rates.coarse_weight);
        let site = engine.state.layout.site_of(void.cell);
        let mut before = 0;
        for direction in model.shape.each_direction() {
            let rate = (rates.weights[direction.index()] - before) as f64 * rate_of_one;
            before = rates.weights[direction.index()];
            let other = model.shape.neighbour(site, direction);
            if lattice.label(other) >= lattice.particles {
                assert_eq!(rate, 0.0);
                continue;
            }
            lattice.labels.swap(site as usize, other as usize);
            let change = total_energy(&lattice, &mut bonds, quantiles) - energy;
            lattice.labels.swap(site as usize, other as usize);
            let work = bonds.work(quantiles, lattice.label(other), direction.opposite());
            let exact = model.rate.rate(
                (change - i64::from(work)) as f64 * quantiles.unit(),
                model.temperature,
            );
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
    fn kept_rates_equal_rates_from_the_total_energy(model in any_model(), seed: u128, instructions in prop::sample::select(&InstructionSet::ALL[..])) {
        match (model.shape.dimension(), Selection::roots(model.voids())) {
            (2, 1) => check_after_hops::<4, 1>(&model, StreamId(seed), instructions),
            (2, _) => check_after_hops::<4, 4>(&model, StreamId(seed), instructions),
            (_, 1) => check_after_hops::<6, 1>(&model, StreamId(seed), instructions),
            (_, _) => check_after_hops::<6, 4>(&model, StreamId(seed), instructions),
        }
    }
}
