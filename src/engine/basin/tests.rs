//! That the engine's state is always sound, and that nothing outside it changes a bit.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;

use super::stored::StoredBasin;
use super::*;
use crate::codec::Encoded;
use crate::engine::tests::{any_model, init_for, seeded, start};
use crate::engine::{Algorithm, ClockKind, Engine};
use crate::model::{BondStorage, Init, Purpose, StreamId};

/// Mostly the cold glass with a few voids in a hundred, where groups both park and meet.
fn models() -> impl Strategy<Value = Model> {
    let glass =
        (any_model(), 0.1..0.3, 0.01..0.06).prop_map(|(model, temperature, voids): (_, _, f64)| {
            Model {
                temperature,
                void_fraction: voids.max(2.0 / f64::from(model.shape.sites())),
                ..model
            }
        });
    prop_oneof![1 => any_model(), 3 => glass]
}

fn engine(model: &Model, state: Configuration, seed: u128) -> Engine {
    let clock = ClockKind::Exponential;
    let mut engine = Engine::new(model, Algorithm::Basin, clock, state, StreamId(seed)).unwrap();
    if seed.is_multiple_of(2) {
        engine.basin_tuning().unwrap().make_restless();
    }
    engine
}

fn restored(model: &Model, engine: &Engine) -> Engine {
    let sections = Encoded::of(engine.sections()).unwrap();
    Engine::restore(model, &sections, None).unwrap()
}

/// The section's bytes, which hold all that the future depends on.
fn saved(engine: &Engine) -> Vec<u8> {
    let mut bytes = Vec::new();
    engine.sections().last().unwrap().write(&mut bytes).unwrap();
    bytes
}

fn run_until(engine: &mut Engine, until: Time, order: HopOrder, log: &mut Vec<Hop>) {
    while !engine.advance(until, 100, order, log) {}
}

fn by_particle(mut log: Vec<Hop>) -> Vec<Hop> {
    log.sort_by_key(|hop| hop.particle());
    log
}

/// The time of so many hops.
fn time_of(mut engine: Engine, hops: usize) -> f64 {
    engine.advance(Time::NEVER, hops, HopOrder::ByTime, &mut Vec::new());
    f64::from(engine.now()) * 1.000_001
}

/// A stop: its share of the run, the order of hops before it, and what is done there.
fn stops() -> impl Strategy<Value = Vec<(f64, HopOrder, bool, InstructionSet)>> {
    let order = prop::sample::select(vec![HopOrder::ByParticle, HopOrder::ByTime]);
    let instructions = prop::sample::select(InstructionSet::ALL.to_vec());
    let stop = (0.0..1.0, order, any::<bool>(), instructions);
    prop::collection::vec(stop, 1..8).prop_map(|mut stops| {
        stops.sort_by(|a, b| f64::total_cmp(&a.0, &b.0));
        stops
    })
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn stops_restores_orders_and_kernels_change_no_bit(model in models(), seed: u128, stops in stops()) {
        let state = start(&model, init_for(&model), seed);
        let [timer, mut whole, mut pieces] = [0; 3].map(|_| engine(&model, state.clone(), seed));
        let (end, mut hops, mut log) = (time_of(timer, 4000), Vec::new(), Vec::new());
        run_until(&mut whole, end.into(), HopOrder::ByTime, &mut hops);
        for (share, order, is_restored, instructions) in stops {
            pieces.use_instructions(instructions);
            pieces.advance((share * end).into(), 300, order, &mut log);
            pieces.catch_up(&mut log);
            run_until(&mut pieces, (share * end).into(), order, &mut log);
            if is_restored {
                pieces = restored(&model, &pieces);
            }
        }
        run_until(&mut pieces, end.into(), HopOrder::ByParticle, &mut log);
        prop_assert!(by_particle(log) == by_particle(hops));
        prop_assert!(saved(&pieces) == saved(&whole));
        let [after, same] = [whole, pieces].map(|mut engine| {
            engine.set_temperature(1.5 * model.temperature);
            let mut log = Vec::new();
            engine.advance(Time::NEVER, 500, HopOrder::ByTime, &mut log);
            (log, engine.now(), engine.energy(), engine.lattice())
        });
        prop_assert!(after == same);
    }

    #[test]
    fn the_hops_lead_to_the_lattice_and_its_energy(model in models(), seed: u128) {
        let mut state = start(&model, init_for(&model), seed);
        let mut engine = engine(&model, state.clone(), seed);
        let mut sites = state.lattice.sites_by_label();
        let (particles, quantiles) = (model.particles(), Quantiles::new(&model.bond_distribution()));
        for order in [HopOrder::ByTime, HopOrder::ByParticle, HopOrder::ByTime] {
            let mut log = Vec::new();
            engine.advance(Time::NEVER, 700, order, &mut log);
            engine.catch_up(&mut log);
            prop_assert!(log.len() == 700 || order == HopOrder::ByParticle);
            for hop in log {
                let from = sites[hop.particle()];
                let to = model.shape.neighbour(from, hop.direction());
                prop_assert!(state.lattice.label(to) >= particles);
                state.lattice.labels.swap(from as usize, to as usize);
                sites[hop.particle()] = to;
            }
            let lattice = engine.lattice();
            prop_assert!(lattice.is_consistent());
            prop_assert!(lattice.sites_by_label()[..particles as usize] == sites[..particles as usize]);
            prop_assert_eq!(engine.energy(), state.energy(&quantiles) as f64 * quantiles.unit());
            prop_assert_eq!(engine.realised_bonds(), lattice.realised_bonds().count() as u64);
            engine = restored(&model, &engine);
        }
    }
}

fn glass(seed: u128) -> (Model, Basin<4>) {
    let model = Model {
        shape: "24".parse().unwrap(),
        temperature: 0.17,
        void_fraction: 0.03,
        ..Model::default()
    };
    let stream = StreamId(seed).stream(Purpose::Dynamics);
    let basin = Basin::new(&model, start(&model, Init::Direct, seed), stream);
    (model, basin)
}

/// Every event rests on these.
fn assert_sound(basin: &Basin<4>) {
    let particles = basin.source.params.particles;
    let mut rates = GroupRates::NONE;
    let mut source = RateSource::<4>::new(
        basin.source.bonds.clone(),
        basin.source.params.clone(),
        &basin.layout,
        Model::default().rate,
        0.17,
    );
    // The present lattice, with the parked groups written to it.
    let mut labels = basin.labels.to_vec();
    for group in basin.groups.iter().filter(|group| group.is_parked) {
        group.graph.rewrite(&mut labels, group.written, group.node);
    }
    for (number, group) in (0..).zip(&basin.groups) {
        let cells = &group.present_cells()[..group.voids];
        assert!(
            cells
                .iter()
                .all(|&cell| labels[cell as usize] == particles + number)
        );
        assert_eq!(group.altered as usize, basin.altered_cells(group).len());
        source.compute(&basin.layout, &labels, cells, &mut rates);
        if group.is_parked {
            let total: f64 = rates.of_first(group.voids).iter().sum();
            let wait = alias::mean_wait(group.graph.entries[group.node * group.graph.width]);
            assert!(group.altered == 0 && (wait * total / source.time_unit - 1.0).abs() < 5e-7);
        } else {
            assert_eq!(
                group.rates.of_first(group.voids),
                rates.of_first(group.voids)
            );
        }
    }
    assert_eq!(
        basin.bytes,
        basin.groups.iter().map(Group::bytes).sum::<usize>()
    );
    assert!(basin.bytes <= basin.budget + 2048 * basin.groups.len());
}

#[test]
fn all_rates_are_those_of_the_present_lattice_within_any_memory() {
    for (seed, budget) in [(1, usize::MAX / 2), (2, 60_000)] {
        let (_, mut basin) = glass(seed);
        basin.budget = budget;
        for _ in 0..300 {
            basin.run(Time::NEVER, 997, HopOrder::ByTime, &mut Vec::new());
            assert_sound(&basin);
        }
        let Counts {
            wakes,
            merges,
            resets,
            ..
        } = basin.tuning.counts;
        assert!(
            wakes > 300 && merges > 3 && resets > 30,
            "{:?}",
            basin.tuning.counts
        );
    }
}

#[test]
fn short_waits_still_count_after_a_long_time() {
    let waits = [0.0, 1e20].map(|late| {
        let (_, mut basin) = glass(1);
        basin.now = late;
        for number in 0..basin.groups.len() as u32 {
            basin.reset(number, &mut Vec::new());
        }
        basin
            .groups
            .iter_mut()
            .for_each(|group| group.record = policy::Record::NEW);
        basin.schedule_listed();
        basin.run(Time::NEVER, 1000, HopOrder::ByTime, &mut Vec::new());
        basin.present - Time::from(late)
    });
    assert!((waits[1] / waits[0] - 1.0).abs() < 1e-9, "{waits:?}");
}

#[test]
fn lazy_bonds_are_drawn_alike_across_a_restore() {
    let (model, _) = glass(1);
    let never = AtomicBool::new(false);
    let state =
        Configuration::initial(&model, Init::Direct, BondStorage::Lazy, StreamId(1), &never);
    let mut whole = engine(&model, state.unwrap(), 1);
    whole.advance(Time::NEVER, 20_000, HopOrder::ByTime, &mut Vec::new());
    let [hops, same] = [restored(&model, &whole), whole].map(|mut engine| {
        let mut log = Vec::new();
        engine.advance(Time::NEVER, 20_000, HopOrder::ByTime, &mut log);
        log
    });
    assert!(hops == same);
}

/// A changed byte gives an error, or else an engine whose every rate is right.
#[test]
fn a_damaged_section_is_refused_or_sound() {
    let (model, mut basin) = glass(3);
    basin.run(Time::NEVER, 5000, HopOrder::ByTime, &mut Vec::new());
    let state = Configuration {
        lattice: basin.lattice(),
        bonds: basin.bonds().clone(),
    };
    let bytes = crate::codec::to_bytes(&basin.stored()).unwrap();
    let (mut stream, mut refused) = (StreamId(1).stream(Purpose::Voids), 0);
    for _ in 0..600 {
        let mut damaged = bytes.clone();
        damaged[stream.below(bytes.len() as u64) as usize] ^= 1 << stream.below(8);
        let stored = crate::codec::from_bytes::<StoredBasin>(&damaged).ok();
        match stored.and_then(|stored| Basin::<4>::restore(&model, state.clone(), stored)) {
            None => refused += 1,
            Some(mut basin) => {
                basin.run(Time::NEVER, 2000, HopOrder::ByTime, &mut Vec::new());
                assert_sound(&basin);
            }
        }
    }
    assert!((100..550).contains(&refused), "{refused}");
}

/// Stored runs rest on every draw, on the policy and on the layout of the section.
#[test]
fn the_bits_of_a_run_are_pinned() {
    let (_, mut basin) = glass(1);
    basin.run(Time::NEVER, 200_000, HopOrder::ByTime, &mut Vec::new());
    let bytes = crate::codec::to_bytes(&basin.stored()).unwrap();
    assert_eq!(xxhash_rust::xxh3::xxh3_64(&bytes), 0x8a25_773e_0ac5_a26a);
}
