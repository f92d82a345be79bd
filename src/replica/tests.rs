//! A replica's results depend on its recipe and its length, and on nothing else.

use super::*;
use crate::engine::{Algorithm, HopOrder, Time};
use crate::model::{Band, BondStorage, Charge, Distribution, Init};
use crate::observables::bond_distribution::exact_bond_fractions;
use crate::observables::{
    BondDistribution, Energy, Msd, Returns, Scattering, Stages, bond_bin_edges,
};
use crate::sampling::{FrameGrid, Observables, grid};

fn small() -> Recipe {
    let mut recipe = Recipe::default();
    (
        recipe.model.shape,
        recipe.model.void_fraction,
        recipe.model.temperature,
    ) = ("12".parse().unwrap(), 0.05, 0.4);
    recipe
}

fn mixed(mut recipe: Recipe) -> Recipe {
    recipe.model.types = vec![0.7, 0.3];
    recipe.model.pair_energy = vec![vec![0.1, -0.1], vec![-0.1, 0.05]];
    recipe
}

fn sums(replica: &Replica) -> (f64, crate::codec::Encoded) {
    (replica.progress().time, replica.encoded_sums().unwrap())
}

fn hops(replica: &Replica) -> u64 {
    replica.sums::<Returns>().unwrap().hops()
}

fn after(recipe: &Recipe, lengths: &[Length]) -> Replica {
    let mut replica = Replica::from_recipe(recipe.clone()).unwrap();
    lengths
        .iter()
        .for_each(|&length| replica.run(length).unwrap());
    replica
}

#[test]
fn ending_before_on_or_after_a_sample_and_going_on_changes_nothing() {
    let mut recipe = small();
    (recipe.init, recipe.equilibrate) = (Init::Random, 0.003);
    recipe.observables.trajectory = Some(FrameGrid::Linear { every: 0.01 });
    let mut whole = after(&recipe, &[Length::Time(0.05)]);
    let samples = [grid::time(-40), grid::time(-17), 0.01, 0.02];
    let ends: Vec<Length> = samples
        .iter()
        .flat_map(|time| [time.next_down(), *time, time.next_up()])
        .chain([0.05])
        .map(Length::Time)
        .collect();
    let mut pieces = after(&recipe, &ends);
    assert_eq!(sums(&pieces), sums(&whole));
    assert_eq!(pieces.frames_taken(), 6);
    assert_eq!(pieces.take_frames(), whole.take_frames());
}

#[test]
fn more_relaxations_extend_the_same_run_to_just_past_that_many_times_tau() {
    let whole = after(&small(), &[Length::Relaxations(30.0)]);
    let pieces = after(&small(), &[2.0, 11.0, 30.0].map(Length::Relaxations));
    assert_eq!(
        (sums(&pieces), pieces.progress()),
        (sums(&whole), whole.progress())
    );
    let (time, lags) = (
        whole.progress().time,
        &whole.sums::<Scattering>().unwrap().averaged,
    );
    let has_relaxed = |index: i32| {
        1.0 - lags[&index].sum[0].loss / (lags[&index].samples as f64) < (-1.0_f64).exp()
    };
    assert!(has_relaxed(grid::index_below(time / 30.0) + 1));
    assert!(!has_relaxed(grid::index_below(time / 36.0)));
}

#[test]
fn measurements_do_not_change_the_trajectory() {
    let mut watched = small();
    watched.observables = Observables {
        wavelengths: vec![3.0, 4.0],
        four_point: false,
        overlap: true,
        waiting_times: vec![0.001],
        trajectory: Some(FrameGrid::Logarithmic { per_decade: 5 }),
        ..Observables::default()
    };
    let [plain, watched] = [small(), watched].map(|recipe| after(&recipe, &[Length::Time(0.05)]));
    assert!(plain.view().positions().eq(watched.view().positions()));
    assert_eq!(plain.progress().hops, watched.progress().hops);
}

/// It lasts for two watches, and skips most hops between them.
#[test]
fn a_cold_glass_gives_the_same_results_however_it_is_stopped_or_sampled() {
    for algorithm in [Algorithm::Basin, Algorithm::Auto] {
        let mut recipe = small().with_algorithm(algorithm);
        (recipe.model.shape, recipe.model.void_fraction) = ("30".parse().unwrap(), 0.01);
        recipe.model.temperature = 0.14;
        recipe.observables.switch("bond_breaking", true);
        let end = 3e6 * recipe.hop_time();
        let mut whole = after(&recipe, &[Length::Time(end)]);
        let examined = whole.sums::<Returns>().unwrap().total.hops;
        assert!(whole.engine.basin_tuning().unwrap().counts.stays > 1000);
        assert!(examined > 0 && 10 * examined < hops(&whole));

        let mut pieces = Replica::from_recipe(recipe.clone()).unwrap();
        for fraction in [1e-5, 1e-3, 0.01, 0.3, 0.787, 0.79, 1.0] {
            while pieces.advance(Length::Time(fraction * end)).unwrap() == Step::Running {
                let sections = crate::codec::Encoded::of(pieces.sections()).unwrap();
                pieces = Replica::from_sections(recipe.clone(), &sections, None).unwrap();
            }
        }
        assert!(sums(&pieces) == sums(&whole));

        recipe.observables.waiting_times = vec![0.1 * end, 0.5 * end];
        let sampled = after(&recipe, &[Length::Time(end)]);
        let mut bare = InteractiveReplica::new(recipe, &false.into()).unwrap();
        while bare.advance(end).unwrap() == Step::Running {}
        for other in [pieces, sampled, bare.0] {
            assert!(other.view().positions().eq(whole.view().positions()));
            assert_eq!(other.progress().hops, whole.progress().hops);
        }
    }
}

#[test]
fn a_cold_glass_shows_every_hop_to_those_who_ask() {
    let mut recipe = small().with_algorithm(Algorithm::Basin);
    (recipe.model.shape, recipe.model.void_fraction) = ("30".parse().unwrap(), 0.01);
    recipe.model.temperature = 0.14;
    let step = 3e5 * recipe.hop_time();
    let mut replica = InteractiveReplica::new(recipe, &false.into()).unwrap();
    while replica.advance(step).unwrap() == Step::Running {}
    let (mut positions, mut hops, mut times) = (replica.positions(), replica.hops(), vec![step]);
    let mut follow = |time, hop: Hop| {
        positions[2 * hop.particle() + hop.direction().axis()] += hop.direction().sign();
        hops += 1;
        times.push(time);
    };
    while replica
        .advance_timed(1.2 * step, 5000, &mut follow)
        .unwrap()
        == Step::Running
    {}
    assert!(times.len() > 1000 && times.is_sorted());
    assert_eq!((positions, hops), (replica.positions(), replica.hops()));
}

#[test]
fn equilibration_is_kept_out_of_all_but_the_history() {
    let recipe = Recipe {
        init: Init::Random,
        equilibrate: 0.1,
        ..small()
    };
    let replica = after(&recipe, &[Length::Time(0.01)]);
    assert_eq!(replica.progress().time, 0.01);
    assert!(hops(&replica) * 8 < replica.progress().hops);
    assert_eq!(
        replica.sums::<Msd>().unwrap().averaged.keys().next_back(),
        Some(&-16)
    );
    assert_eq!(
        replica.sums::<Energy>().unwrap().by_age.keys().next_back(),
        Some(&-8)
    );
}

#[test]
fn a_stage_ends_with_the_first_hop_that_reaches_its_energy() {
    for algorithm in [
        Algorithm::RejectionFree,
        Algorithm::Elementary,
        Algorithm::Basin,
    ] {
        let mut recipe = small().with_algorithm(algorithm);
        recipe.protocol.stages = vec![Stage {
            temperature: Some(2.0),
            until_energy: Some(-0.1),
            ..Stage::default()
        }];
        let (duration, energy) = after(&recipe, &[Length::Protocol])
            .sums::<Stages>()
            .unwrap()[0]
            .end
            .unwrap();

        let (mut plain, particles) = (
            recipe.build_engine(&false.into()).unwrap(),
            f64::from(recipe.model.particles()),
        );
        plain.set_temperature(2.0);
        while plain.energy() / particles < -0.1 {
            plain.advance(Time::NEVER, 1, HopOrder::ByTime, &mut Vec::new());
        }
        assert_eq!(
            (duration, energy.per_particle),
            (plain.now().into(), plain.energy() / particles)
        );
    }
}

#[test]
fn a_void_in_a_deep_trap_skips_origins_but_keeps_its_weight() {
    let mut recipe = small().with_algorithm(Algorithm::RejectionFree);
    (recipe.model.temperature, recipe.model.void_fraction) = (0.05, 1.0 / 144.0);
    // Taking all 2·10⁷ origins would need thousands of slices.
    let (mut replica, length) = (after(&recipe, &[]), Length::Time(1e10 * recipe.hop_time()));
    let slices = std::iter::repeat_with(|| replica.advance(length).unwrap())
        .take_while(|&step| step == Step::Running)
        .count() as u64;
    assert!(hops(&replica) < 100_000_000, "this void is not trapped");
    assert!(
        slices < 100 + hops(&replica) / 10_000,
        "{slices} slices for {} hops",
        hops(&replica)
    );
    let first = replica
        .sums::<Msd>()
        .unwrap()
        .averaged
        .values()
        .next()
        .unwrap();
    for samples in [replica.sums::<Energy>().unwrap().samples, first.samples] {
        assert!(
            (samples as f64 / (1e10 / 512.0) - 1.0).abs() < 0.1,
            "{samples} origins"
        );
    }
}

#[test]
fn a_trapped_void_counts_the_origins_in_the_watches_and_no_others() {
    let mut recipe = small();
    (recipe.model.temperature, recipe.model.void_fraction) = (0.05, 1.0 / 144.0);
    let spacing = recipe.watches().spacing;
    let replica = after(&recipe, &[Length::Time(1e12 * recipe.hop_time())]);
    let samples = replica.sums::<Energy>().unwrap().samples as f64;
    let expected = 1e12 / 512.0 / f64::from(spacing);
    assert!(
        spacing > 1 && (samples / expected - 1.0).abs() < 0.05,
        "{samples} origins, not {expected}"
    );
}

#[test]
fn a_cold_replica_without_measurements_follows_a_run_that_needs_every_hop() {
    let mut recipe = small().with_measurement("overlap", true);
    (recipe.model.temperature, recipe.model.void_fraction) = (0.13, 1.0 / 144.0);
    let time = 3e6 * recipe.hop_time();
    let measured = after(&recipe, &[Length::Time(time)]);
    let mut bare = InteractiveReplica::new(recipe, &false.into()).unwrap();
    while bare.advance(time).unwrap() == Step::Running {}
    assert_eq!(bare.hops(), measured.progress().hops);
    assert!(bare.view().positions().eq(measured.view().positions()));
}

/// The reference counts the bonds anew after each event, and the replica is restored all along.
#[test]
fn a_stage_ends_with_the_first_hop_that_reaches_its_fictive_temperature() {
    let walled = (small().with_walls([false, true, false])).with_wall_energy(-0.3);
    for mut recipe in [
        small(),
        small().with_algorithm(Algorithm::Basin),
        small().with_swap_fraction(0.2),
        walled,
        mixed(small().with_swap_fraction(0.2)),
    ] {
        recipe.model.void_fraction = 0.2;
        recipe.protocol.stages = vec![Stage {
            temperature: Some(0.15),
            until_fictive_temperature: Some(0.2),
            ..Stage::default()
        }];
        let mut plain = recipe.build_engine(&false.into()).unwrap();
        plain.set_temperature(0.15);
        plain.allow_skipping(false);
        let mean = crate::model::Equilibrium::new(&Distribution::default(), 0.2).mean();
        while plain.disorder_energy() / plain.realised_bonds() as f64 > mean {
            plain.advance(Time::NEVER, 1, HopOrder::ByTime, &mut Vec::new());
        }
        let (end, whole) = (f64::from(plain.now()), after(&recipe, &[Length::Protocol]));
        assert_eq!(whole.sums::<Stages>().unwrap()[0].end.unwrap().0, end);

        let mut pieces = after(&recipe, &[]);
        for fraction in [0.01, 0.5, 0.99, 2.0] {
            pieces.run(Length::Time(fraction * end)).unwrap();
            let sections = crate::codec::Encoded::of(pieces.sections()).unwrap();
            pieces = Replica::from_sections(recipe.clone(), &sections, None).unwrap();
        }
        assert_eq!(sums(&pieces), sums(&whole));
    }
}

#[test]
fn types_in_a_field_that_stages_switch_resume_to_the_same_bits() {
    for algorithm in [Algorithm::Auto, Algorithm::Basin, Algorithm::Elementary] {
        let mut recipe = mixed(small().with_algorithm(algorithm));
        (recipe.model.field, recipe.model.charge) = (0.1, Charge::Random);
        let time = 1000.0 * recipe.hop_time();
        let stage = |field| Stage {
            field,
            time: Some(time),
            ..Stage::default()
        };
        let fields = [None, Some(0.0), Some(-3.0), None];
        for stages in [Vec::new(), fields.map(stage).into()] {
            recipe.protocol.stages = stages;
            let whole = after(&recipe, &[Length::Time(3.9 * time)]);
            let last = fields[2].filter(|_| !recipe.protocol.is_empty());
            assert_eq!(whole.engine.field(), last.unwrap_or(0.1));
            let mut pieces = after(&recipe, &[]);
            for stages in [0.3, 1.0, 1.5, 2.2, 3.5, 3.9] {
                pieces.run(Length::Time(stages * time)).unwrap();
                let sections = crate::codec::Encoded::of(pieces.sections()).unwrap();
                pieces = Replica::from_sections(recipe.clone(), &sections, None).unwrap();
            }
            assert!(sums(&pieces) == sums(&whole));
            assert!(pieces.view().positions().eq(whole.view().positions()));
        }
    }
}

#[test]
fn a_ramp_at_a_rate_is_the_ramp_of_that_time_and_has_its_own_bins() {
    let run = |time, ramp_rate| {
        let mut recipe = small();
        (recipe.model.temperature, recipe.protocol.bins) = (0.5, 8);
        let ramp = |to, bins| Stage {
            ramp_to: Some(to),
            time,
            ramp_rate,
            bins,
            ..Stage::default()
        };
        recipe.protocol.stages = vec![ramp(0.25, None), ramp(0.5, Some(3))];
        after(&recipe, &[Length::Protocol])
    };
    let at_rate = run(None, Some(64.0));
    assert_eq!(sums(&at_rate), sums(&run(Some(1.0 / 256.0), None)));
    let ramps = at_rate.sums::<crate::observables::Ramps>().unwrap();
    assert_eq!(Vec::from_iter(ramps.iter().map(Vec::len)), [8, 3]);
}

#[test]
fn a_paused_replica_knows_its_time_even_under_a_fine_ramp() {
    let mut recipe = small();
    recipe.protocol = Protocol {
        stages: vec![Stage {
            ramp_to: Some(0.3),
            time: Some(1.0),
            ..Stage::default()
        }],
        ramp_step: 1e-6,
        ..Protocol::default()
    };
    let mut replica = after(&recipe, &[]);
    replica.advance(Length::Protocol).unwrap();
    assert!((replica.progress().time / f64::from(replica.engine.now()) - 1.0).abs() < 1e-12);
}

#[test]
fn a_point_mass_on_an_edge_is_measured_in_the_bin_where_it_is_expected() {
    let mut recipe = small();
    recipe.model.distribution = Distribution::Mixture(
        [-0.5, 0.2, -0.1, 0.3, 0.5]
            .map(|at| Band {
                low: at,
                high: at,
                weight: 1.0,
            })
            .to_vec(),
    );
    let exact = exact_bond_fractions(&recipe.model.equilibrium(), &bond_bin_edges(&recipe.model));
    let measured = after(&recipe, &[])
        .sums::<BondDistribution>()
        .unwrap()
        .initial
        .clone();
    assert!(
        exact
            .iter()
            .map(|&fraction| fraction > 0.0)
            .eq(measured.iter().map(|&count| count > 0))
    );
}

#[test]
fn runs_that_would_never_end_are_warned_of() {
    let warnings = |temperature, engine, until_energy: Option<f64>| {
        let mut recipe = Recipe::default().with_algorithm(engine);
        recipe.model.temperature = temperature;
        recipe.protocol.stages.extend(until_energy.map(|_| Stage {
            temperature: Some(0.5),
            until_energy,
            ..Stage::default()
        }));
        recipe.warnings().concat()
    };
    assert_eq!(warnings(0.3, Algorithm::Elementary, Some(-0.4)), "");
    assert!(warnings(0.3, Algorithm::RejectionFree, Some(-0.8)).contains("stage 1 may never end"));
    assert!(warnings(0.14, Algorithm::Elementary, None).contains("tries for each hop"));
}

#[test]
fn a_replica_at_its_lazy_limit_goes_on_unharmed_once_it_is_raised() {
    let (recipe, length) = (
        Recipe {
            bonds: BondStorage::Lazy,
            ..small()
        },
        Length::Time(0.02),
    );
    let mut limited = Replica::from_recipe(recipe.clone()).unwrap();
    limited.set_lazy_limit(200_000);
    assert_eq!(
        limited.run(length),
        Err(Error::LazyLimit { limit: 200_000 })
    );
    limited.set_lazy_limit(u64::MAX);
    limited.run(length).unwrap();
    assert_eq!(sums(&limited), sums(&after(&recipe, &[length])));
}

#[test]
fn an_observable_sees_every_hop_and_each_time_it_asked_for() {
    #[derive(Default)]
    struct Counter(u64, Vec<f64>);
    impl Observable for Counter {
        fn hops(&mut self, hops: &[Hop]) {
            self.0 += hops.len() as u64;
        }

        fn sample(&mut self, state: &View<'_>) {
            self.1.push(state.time());
        }
    }
    let (mut replica, mut counter) = (after(&small(), &[]), Counter::default());
    replica
        .observe([0.0, 0.01, 0.005, 0.02], &mut counter)
        .unwrap();
    assert_eq!(
        (counter.0, counter.1),
        (hops(&replica), vec![0.0, 0.01, 0.02])
    );
    assert_eq!(
        sums(&replica),
        sums(&after(&small(), &[Length::Time(0.02)]))
    );
}

#[test]
fn pinned_particles_stay_and_averages_are_over_the_others() {
    let mut recipe = small().with_pinned(0.25).with_walls([false, true, false]);
    recipe.observables.waiting_times = vec![0.0];
    let (lag, mobile) = (-8, recipe.mobile_particles() as usize);
    let start = after(&recipe, &[]).positions_in_box();
    let replica = after(&recipe, &[Length::Time(grid::time(lag))]);
    let end = Vec::from_iter(replica.view().positions().flatten().copied());
    assert_eq!((mobile, end.len()), (103, 2 * 137));
    assert_eq!(start[2 * mobile..], end[2 * mobile..]);
    let squares: i32 = start.iter().zip(&end).map(|(a, b)| (a - b).pow(2)).sum();
    assert!(squares > 0);
    assert_eq!(
        replica.sums::<Msd>().unwrap().from_waiting_times[0][&lag].sum,
        f64::from(squares) / mobile as f64
    );
}

#[test]
fn a_stored_state_is_pinned_without_a_change_to_its_numbers_or_its_bonds() {
    for bonds in [BondStorage::Hashed, BondStorage::Tables] {
        let source = Recipe { bonds, ..small() };
        let parent = after(&source, &[Length::Time(0.01)]);
        let recipe = source.with_pinned(0.25).with_swap_fraction(0.1);
        let mut replica = Replica::from_state(recipe.clone(), parent.configuration()).unwrap();
        let (start, kinds) = (parent.positions_in_box(), replica.view().kinds());
        assert_eq!(replica.view().occupants(), parent.view().occupants());
        assert_eq!(replica.view().energy(), parent.view().energy());
        assert!(!replica.engine.numbering().is_identity());

        replica.run(Length::Time(0.02)).unwrap();
        let saved = serde_json::from_slice(&serde_json::to_vec(&replica).unwrap()).unwrap();
        let mut replica = Replica::restore(saved, replica.tables().cloned()).unwrap();
        replica.run(Length::Time(0.05)).unwrap();
        let view = replica.view();
        let has_moved = view
            .positions()
            .zip(start.chunks(2))
            .map(|(now, then)| now != then);
        let moved = Vec::from_iter(has_moved.zip(&kinds).filter(|(moved, _)| *moved));
        assert!(
            moved.len() > 50
                && moved
                    .iter()
                    .all(|(_, kind)| **kind != crate::model::Kind::Pinned)
        );
        assert_eq!(view.kinds(), kinds);

        // With its kinds undone, the parent's bonds give this lattice the same energy.
        let undone = Replica::from_state(parent.recipe.clone(), replica.configuration()).unwrap();
        assert!(undone.engine.numbering().is_identity());
        assert_eq!(
            (undone.view().energy(), undone.view().occupants()),
            (view.energy(), view.occupants())
        );
    }
}

#[test]
fn a_replica_without_measurements_follows_the_measured_one_through_saves() {
    let mut recipe = Recipe {
        equilibrate: 0.002,
        ..small()
    };
    recipe.protocol.stages = vec![Stage {
        ramp_to: Some(0.5),
        time: Some(0.02),
        ..Stage::default()
    }];
    let measured = after(&recipe, &[Length::Protocol]);
    let mut bare = InteractiveReplica::new(recipe, &false.into()).unwrap();
    let mut seen = 0;
    while bare.advance_timed(1.0, 700, |_, _| seen += 1).unwrap() == Step::Running {
        let binary = crate::codec::to_bytes(&bare.0).unwrap();
        bare = Replica::restore(crate::codec::from_bytes(&binary).unwrap(), None)
            .unwrap()
            .into();
    }
    assert!(bare.has_ended() && seen > 1400);
    assert_eq!((seen, bare.time()), (hops(&measured), 0.02));
    assert!(bare.view().positions().eq(measured.view().positions()));
}
