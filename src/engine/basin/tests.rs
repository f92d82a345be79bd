//! That the engine's state is always sound, and that nothing outside it changes a bit.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;

use super::state::Basin;
use super::stay::Stay;
use super::stored::StoredGroups;
use super::trap::{MOST_STATES, Trap};
use super::variates::Variates;
use super::{Counts, Parking};
use crate::codec::{Encoded, from_bytes, to_bytes};
use crate::engine::dynamics::Dynamics;
use crate::engine::tests::{any_model, init_for, seeded, start};
use crate::engine::{
    Algorithm, ClockKind, Engine, Hop, HopOrder, InstructionSet, Phase, Time, Watches,
};
use crate::model::{
    BondStorage, Configuration, Init, Lattice, Model, Purpose, Quantiles, StreamId,
};

/// Mostly the cold glass with a few defects in a hundred, where groups both park and meet.
fn models() -> impl Strategy<Value = Model> {
    let glass = (any_model(), 0.1..0.3, 0.01..0.06, 0..4_u8).prop_map(
        |(model, temperature, voids, swaps): (_, _, f64, u8)| {
            let two = 2.0 / f64::from(model.shape.sites());
            Model {
                temperature,
                void_fraction: voids.max(two),
                swap_fraction: if swaps == 0 { two } else { 0.0 },
                ..model
            }
        },
    );
    prop_oneof![1 => any_model(), 4 => glass]
}

fn restored(model: &Model, engine: &Engine) -> Engine {
    Engine::restore(model, &Encoded::of(engine.sections()).unwrap(), None).unwrap()
}

/// An engine with all that it has reported.
struct Run {
    engine: Engine,
    /// Each particle's displacement.
    moved: Vec<[i32; 3]>,
    /// The hops in watches.
    watched: Vec<Hop>,
    hops: [i64; 2],
}

impl Run {
    /// Also returns the time of some thousand hops, which has a dozen watches.
    fn new(model: &Model, seed: u128) -> (Self, f64) {
        let state = start(model, init_for(model), seed);
        let new = |algorithm| {
            Engine::new(
                model,
                algorithm,
                ClockKind::Exponential,
                state.clone(),
                StreamId(seed),
            )
            .unwrap()
        };
        let mut timer = new(Algorithm::RejectionFree);
        timer.advance(Time::NEVER, 6000, HopOrder::ByTime, &mut Vec::new());
        let end = f64::from(timer.now());
        let mut engine = new(if seed % 4 == 1 {
            Algorithm::Auto
        } else {
            Algorithm::Basin
        });
        if !seed.is_multiple_of(4) {
            engine.make_restless();
        }
        engine.set_watches(Watches {
            start: end / 9.0,
            duration: end / 100.0,
            spacing: 8,
        });
        let run = Self {
            engine,
            moved: vec![[0; 3]; model.particles() as usize],
            watched: Vec::new(),
            hops: [0; 2],
        };
        (run, end)
    }

    /// Returns whether it has reached `end`.
    fn advance(&mut self, end: Time, most: usize, order: HopOrder) -> bool {
        let ((phase, until), mut log) =
            (self.engine.watches().phase(self.engine.now()), Vec::new());
        let order = if phase == Phase::Gap {
            HopOrder::Net
        } else {
            order
        };
        let reached = self.engine.advance(until.min(end), most, order, &mut log);
        self.engine.catch_up(&mut log);
        for hop in &log {
            self.moved[hop.particle()][hop.direction().axis()] += hop.direction().sign();
        }
        let tally = self.engine.take_tally();
        self.hops = [
            self.hops[0] + tally.hops as i64,
            self.hops[1] + tally.correction,
        ];
        self.watched
            .extend(log.iter().filter(|_| phase != Phase::Gap));
        reached && end <= until
    }

    /// Unless the hops have become far more frequent, as they can once a void has left a deep trap.
    fn run(&mut self, end: f64, most: usize, order: HopOrder) -> Result<(), TestCaseError> {
        while !self.advance(end.into(), most, order) {
            prop_assume!(self.hops[0] < 300_000);
        }
        Ok(())
    }

    fn outcome(mut self, model: &Model) -> impl PartialEq {
        self.watched.sort_by_key(|hop| hop.particle());
        let (mut engine, mut later) = (self.engine, Vec::new());
        let present = (engine.lattice(), engine.energy());
        engine.allow_skipping(false);
        for _ in 0..2 {
            (0..300).for_each(|_| _ = engine.advance(Time::NEVER, 1, HopOrder::ByTime, &mut later));
            engine.set_temperature(1.5 * model.temperature);
        }
        (
            self.moved,
            self.watched,
            self.hops,
            present,
            later,
            engine.now(),
        )
    }
}

/// A stop: its fraction of the run, the order of hops before it, and what is done there.
fn stops() -> impl Strategy<Value = Vec<(f64, HopOrder, bool, InstructionSet)>> {
    let order = prop::sample::select(vec![HopOrder::ByParticle, HopOrder::ByTime]);
    let instructions = prop::sample::select(InstructionSet::ALL.to_vec());
    let stop = (0.0..1.0, order, any::<bool>(), instructions);
    prop::collection::vec(stop, 1..10).prop_map(|mut stops| {
        stops.sort_by(|a, b| f64::total_cmp(&a.0, &b.0));
        stops
    })
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn stops_restores_orders_and_kernels_change_no_bit(model in models(), seed: u128, stops in stops()) {
        let ((mut whole, end), (mut pieces, _)) = (Run::new(&model, seed), Run::new(&model, seed));
        whole.run(end, 10_000, HopOrder::ByTime)?;
        for (fraction, order, is_restored, instructions) in stops {
            pieces.engine.use_instructions(instructions);
            pieces.run(fraction * end, 100, order)?;
            pieces.advance(end.into(), 7, order);
            if is_restored {
                pieces.engine = restored(&model, &pieces.engine);
            }
            if pieces.engine.now() > (fraction * end + end / 1e3).into() {
                break;
            }
        }
        pieces.run(end, 1000, HopOrder::ByParticle)?;
        prop_assert!(pieces.outcome(&model) == whole.outcome(&model));
    }

    #[test]
    fn the_steps_lead_to_the_lattice_and_its_energy(model in models(), seed: u128) {
        let (mut run, end) = Run::new(&model, seed);
        let (sites, quantiles) = (run.engine.lattice().sites_by_label(), Quantiles::of(&model));
        for stop in 1..=7 {
            run.run(end * f64::from(stop) / 7.0, 1000, HopOrder::ByParticle)?;
            let mut state = Configuration { lattice: run.engine.lattice(), bonds: run.engine.bonds().clone() };
            prop_assert!(state.lattice.is_consistent());
            for (particle, (moved, &site)) in (0..).zip(run.moved.iter().zip(&sites)) {
                let from = model.shape.coordinates(site);
                let to = model.shape.site_at(std::array::from_fn(|axis| from[axis] as i32 + moved[axis]));
                prop_assert_eq!(state.lattice.label(to), particle);
            }
            prop_assert_eq!(run.engine.energy(), state.energy(&quantiles) as f64 * quantiles.unit());
            prop_assert_eq!(run.engine.realised_bonds(), state.lattice.realised_bonds().count() as u64);
        }
    }
}

fn cold() -> Model {
    Model {
        shape: "24".parse().unwrap(),
        temperature: 0.16,
        void_fraction: 0.03,
        ..Model::default()
    }
}

/// It skips all that it can.
fn glass(seed: u128, time: Time) -> Basin<4> {
    let stream = StreamId(seed).stream(Purpose::Dynamics);
    let mut basin = Basin::new(&cold(), start(&cold(), Init::Direct, seed), stream, time);
    basin.set_watches(Watches::NEVER);
    basin
}

fn work(basin: &mut Basin<4>, hops: usize) {
    basin.run(Time::NEVER, hops, HopOrder::Net, &mut Vec::new());
    basin.catch_up(&mut Vec::new());
}

fn state_on(basin: &Basin<4>, lattice: Lattice) -> Configuration {
    let bonds = basin.bonds().clone();
    Configuration { lattice, bonds }
}

/// Every event rests on these.
fn assert_sound(basin: &Basin<4>) {
    let fresh = Basin::<4>::new(
        &cold(),
        state_on(basin, basin.lattice()),
        basin.stream.clone(),
        Time::ZERO,
    );
    assert_eq!(fresh.energy, basin.energy);
    let rates_of = |number: u32| fresh.defects[number as usize].rates;
    for (number, group) in (0..).zip(&basin.groups) {
        if let Some((territory, _)) = group.parked() {
            let members = basin.members_in(number, territory.logged);
            let exact = members
                .map(|(member, _)| rates_of(member))
                .flat_map(|[a, b, c, d]| [a, b - a, c - b, d - c]);
            assert!(
                territory.altered.is_empty() && territory.graph.rates(territory.logged).eq(exact)
            );
        } else {
            assert!(
                (group.members.iter())
                    .all(|&member| basin.defects[member as usize].rates == rates_of(member))
            );
        }
    }
}

#[test]
fn all_rates_are_those_of_the_present_lattice_within_any_memory() {
    for (seed, budget) in [(1, usize::MAX / 2), (2, 400_000)] {
        let mut basin = glass(seed, Time::ZERO);
        basin.budget = budget;
        for _ in 0..200 {
            work(&mut basin, 997);
            assert_sound(&basin);
            let territories = basin.groups.iter().flat_map(|group| &group.territory);
            assert_eq!(
                basin.bytes,
                territories
                    .map(|territory| territory.usage.bytes)
                    .sum::<usize>()
            );
            assert!(basin.bytes <= budget);
        }
        let counts @ Counts {
            wakes,
            merges,
            stays,
            ..
        } = basin.tuning.counts;
        assert!(wakes > 300 && merges > 3 && stays > 300, "{counts:?}");
    }
}

/// The mean time to the exit comes from a linear solve, and the stays from the powers of the matrix.
/// The bound is 4 standard errors.
#[test]
fn stays_last_until_the_mean_exit_in_traps_of_every_size() {
    let mut basin = glass(3, Time::ZERO);
    work(&mut basin, 300_000);
    let graphs = basin.groups.iter().flat_map(|group| &group.territory);
    let graph = (graphs.map(|own| &own.graph).max_by_key(|own| own.len())).unwrap();
    for size in [15, 31, 40, MOST_STATES - 1] {
        let nodes = Vec::from_iter(0..size);
        for (haste, is_right) in [(1.0, true), (1.1, false)] {
            let trap = Trap::new(graph, &nodes, 0.0, InstructionSet::fastest()).unwrap();
            let (trap, mut variates) = (trap.hastened(haste), Variates::new(size as u64));
            let times = Vec::from_iter((0..40_000).map(|_| {
                let (mut state, mut time) = (size, 0.0);
                loop {
                    let stay = Stay::draw(&trap, graph, state, variates.bits());
                    (state, time) = (stay.last, time + stay.duration);
                    if stay.exit.is_some() {
                        return time / trap.remaining[size][1] - 1.0;
                    }
                }
            }));
            let squares = times.iter().map(|time| time * time).sum::<f64>();
            let errors = times.iter().sum::<f64>() / squares.sqrt();
            assert_eq!(errors.abs() < 4.0, is_right, "{size} nodes: {errors}");
        }
    }
}

#[test]
fn short_waits_still_count_after_a_long_time() {
    let [early, late] = [0.0, 1e20].map(|late| {
        let mut basin = glass(1, Time::ZERO);
        basin.wake_all();
        basin.now = late;
        basin.schedule_listed();
        work(&mut basin, 10_000);
        basin.present - Time::from(late)
    });
    assert!((late / early - 1.0).abs() < 1e-9, "{early} {late}");
}

#[test]
fn lazy_bonds_are_drawn_alike_across_a_restore() {
    let never = AtomicBool::new(false);
    let state = Configuration::initial(
        &cold(),
        Init::Direct,
        BondStorage::Lazy,
        StreamId(1),
        &never,
    )
    .unwrap();
    let mut whole = Engine::new(
        &cold(),
        Algorithm::Basin,
        ClockKind::Exponential,
        state,
        StreamId(1),
    )
    .unwrap();
    whole.advance(Time::NEVER, 20_000, HopOrder::ByTime, &mut Vec::new());
    let [hops, same] = [restored(&cold(), &whole), whole].map(|mut engine| {
        let mut log = Vec::new();
        engine.advance(Time::NEVER, 20_000, HopOrder::ByTime, &mut log);
        log
    });
    assert!(hops == same);
}

/// A changed byte gives an error, or else an engine whose every rate is right.
#[test]
fn a_damaged_section_is_refused_or_sound() {
    let mut basin = glass(3, Time::ZERO);
    work(&mut basin, 8000);
    let (state, bytes) = (
        state_on(&basin, basin.lattice()),
        to_bytes(&basin.stored()).unwrap(),
    );
    let (mut stream, mut refused) = (StreamId(1).stream(Purpose::Voids), 0);
    for _ in 0..500 {
        let mut damaged = bytes.clone();
        damaged[stream.below(bytes.len() as u64) as usize] ^= 1 << stream.below(8);
        let empty = Basin::<4>::unscheduled(&cold(), state.clone(), stream.clone(), basin.present);
        match from_bytes::<StoredGroups>(&damaged)
            .ok()
            .and_then(|stored| empty.with_groups(stored))
        {
            None => refused += 1,
            Some(mut basin) => {
                work(&mut basin, 2000);
                assert_sound(&basin);
            }
        }
    }
    assert!((100..480).contains(&refused), "{refused}");
}

#[test]
fn auto_keeps_the_plain_bits_in_a_liquid_and_follows_the_temperature() {
    let model = |temperature| Model {
        shape: "40".parse().unwrap(),
        temperature,
        ..Model::default()
    };
    let new = |temperature, algorithm| {
        let state = start(&model(temperature), Init::Direct, 1);
        Engine::new(
            &model(temperature),
            algorithm,
            ClockKind::Exponential,
            state,
            StreamId(1),
        )
        .unwrap()
    };
    let hops = |engine: &mut Engine, count| {
        let mut log = Vec::new();
        while log.len() < count {
            engine.advance(Time::NEVER, count - log.len(), HopOrder::ByTime, &mut log);
        }
        log
    };
    let [auto, plain] = [Algorithm::Auto, Algorithm::RejectionFree]
        .map(|algorithm| hops(&mut new(0.3, algorithm), 300_000));
    assert!(auto == plain);

    let mut engine = new(0.12, Algorithm::Auto);
    hops(&mut engine, 200_000);
    assert!(engine.basin_tuning().is_some());
    engine.set_temperature(1.0);
    hops(&mut engine, 200_000);
    assert!(engine.basin_tuning().is_none());
}

#[test]
fn auto_hops_plainly_through_the_watches_of_a_large_glass() {
    let model = Model {
        shape: "170".parse().unwrap(),
        temperature: 0.13,
        ..Model::default()
    };
    let duration = 5e5 / model.estimated_hop_rate(model.temperature);
    let [whole, pieces] = [false, true].map(|is_restored| {
        let state = start(&model, Init::Direct, 1);
        let mut engine = Engine::new(
            &model,
            Algorithm::Auto,
            ClockKind::Exponential,
            state,
            StreamId(1),
        )
        .unwrap();
        engine.set_watches(Watches {
            start: 0.0,
            duration,
            spacing: 6,
        });
        for (watches, is_on_trial) in [
            (0.9, false),
            (5.9, true),
            (6.0, false),
            (6.9, false),
            (11.0, true),
        ] {
            if watches != 6.0 || is_restored {
                while !engine.advance(
                    (watches * duration).into(),
                    10_000,
                    HopOrder::Net,
                    &mut Vec::new(),
                ) {}
            }
            assert!(
                watches == 6.0 || engine.basin_tuning().is_some() == is_on_trial,
                "{watches}"
            );
            if is_restored {
                engine.catch_up(&mut Vec::new());
                engine = restored(&model, &engine);
            }
        }
        engine.lattice()
    });
    assert!(whole == pieces);
}
