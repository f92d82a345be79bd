//! Each check is handed a simulator with a fault, and must notice. That the true simulator passes
//! is tested through the program, in `tests/validate.rs`.

use std::sync::atomic::{AtomicBool, Ordering};

use super::validator::Simulator;
use super::{CHECKS, Row, Validator, Verdict};
use crate::engine::{Algorithm, ClockKind, Fault, InstructionSet, Tuning};
use crate::model::{Bond, BondStorage, BondStore, Bonds, Disorder, Distribution, Init, Rate};
use crate::replica::Recipe;

/// Simulates something other than what it is asked to.
struct WrongRecipe<F>(F);

impl<F: Fn(&mut Recipe) + Sync> Simulator for WrongRecipe<F> {
    fn recipe(&self, asked: &Recipe) -> Recipe {
        let mut recipe = asked.clone();
        self.0(&mut recipe);
        recipe
    }
}

struct WrongHash(fn(&mut Bonds, Bond, u32, u32) -> u32);

impl Simulator for WrongHash {
    fn bond_hash(&self, bonds: &mut Bonds, bond: Bond, k: u32, l: u32) -> u32 {
        self.0(bonds, bond, k, l)
    }
}

fn run(name: &str, simulator: &dyn Simulator) -> Vec<Row> {
    let mut validator = Validator::new(1, false, 1);
    validator.simulator = simulator;
    let check = CHECKS.iter().find(|check| check.name == name).unwrap();
    check.run(&validator)
}

/// Asserts the verdict of every row whose quantity contains one of `parts`.
#[track_caller]
fn assert_verdict(rows: &[Row], verdict: Verdict, parts: &[&str]) {
    for part in parts {
        let matching: Vec<_> = rows.iter().filter(|r| r.quantity.contains(part)).collect();
        let is_right = |row: &&Row| row.verdict == verdict && row.measured.is_finite();
        assert!(
            !matching.is_empty() && matching.iter().all(is_right),
            "{part:?} should be {verdict:?}: {rows:#?}"
        );
    }
}

#[track_caller]
fn assert_caught(check: &str, fault: impl Fn(&mut Recipe) + Sync, parts: &[&str]) {
    assert_verdict(&run(check, &WrongRecipe(fault)), Verdict::Fail, parts);
}

const EVERY_ROW: &[&str] = &[""];

/// A wrong temperature in the Boltzmann factors, at about the same number of hops.
fn warm(recipe: &mut Recipe, factor: f64) {
    recipe.model.temperature *= factor;
    recipe.model.rate.e0 *= factor;
}

#[test]
fn a_slightly_wider_g_misses_the_closed_forms() {
    let wider =
        |recipe: &mut Recipe| recipe.model.distribution = Distribution::uniform(-0.5001, 0.5);
    assert_caught("theory", wider, EVERY_ROW);
}

#[test]
fn kernels_that_differ_in_the_ninth_digit_are_told_apart() {
    let is_second = AtomicBool::new(false);
    let fault = WrongRecipe(|recipe: &mut Recipe| {
        if is_second.fetch_not(Ordering::Relaxed) {
            recipe.model.distribution = match recipe.model.distribution.clone() {
                Distribution::Mixture(mut bands) => {
                    bands[0].low *= 1.0 + 1e-9;
                    Distribution::Mixture(bands)
                }
                Distribution::Gaussian { .. } => Distribution::default(),
            };
        }
    });
    let rows = run("kernels", &fault);
    for vector in [InstructionSet::Avx2, InstructionSet::Avx512] {
        let name = vector.to_string();
        if vector <= InstructionSet::fastest() {
            assert_verdict(&rows, Verdict::Fail, &[&name]);
        } else {
            let row = rows.iter().find(|row| row.quantity.contains(&name));
            assert_eq!(row.unwrap().verdict, Verdict::Skipped);
        }
    }
}

#[test]
fn a_hash_that_is_linear_in_the_labels_is_caught() {
    let linear = WrongHash(|bonds, bond, k, l| {
        let labels = k
            .wrapping_mul(0x9e37_79b9)
            .wrapping_add(l.wrapping_mul(0xc386_bbc5));
        bonds.word(bond, 0, 1).wrapping_add(labels)
    });
    let rows = run("hash", &linear);
    assert_verdict(
        &rows,
        Verdict::Fail,
        &["k + 1", "l + 1", "square", "planted"],
    );
    assert_verdict(&rows, Verdict::Pass, &["next site", "other axis"]);
}

#[test]
fn a_hash_that_ignores_part_of_its_key_is_caught() {
    let coarse = WrongHash(|bonds, bond, k, l| {
        let (lower, axis) = (bond.lower / 400, 0);
        bonds.word(
            Bond {
                lower,
                axis,
                ..bond
            },
            k.min(l),
            k.max(l),
        )
    });
    let rows = run("hash", &coarse);
    assert_verdict(
        &rows,
        Verdict::Fail,
        &["next site", "other axis", "swapped"],
    );
}

#[test]
fn a_hash_that_clears_one_value_in_a_hundred_is_caught() {
    let biased = WrongHash(|bonds, bond, k, l| match bonds.word(bond, k, l) {
        hash if hash % 100 == 0 => 0,
        hash => hash,
    });
    assert_verdict(&run("hash", &biased), Verdict::Fail, &["bits"]);
}

#[test]
fn rates_for_another_temperature_break_the_boltzmann_distribution() {
    assert_caught(
        "boltzmann",
        |recipe| warm(recipe, 2.0),
        &["distance²", "⟨E⟩"],
    );
}

#[test]
fn the_other_rate_law_keeps_the_distribution_but_not_the_hop_counts() {
    let other_law = WrongRecipe(|recipe: &mut Recipe| {
        recipe.model.rate.kind = match recipe.model.rate.kind {
            Rate::Activated => Rate::Metropolis,
            Rate::Metropolis => Rate::Activated,
        };
        // The elementary engine would take some hundred tries for each cubic hop.
        recipe.engine = Algorithm::RejectionFree;
    });
    let rows = run("boltzmann", &other_law);
    assert_verdict(&rows, Verdict::Fail, &["hops"]);
    assert_verdict(&rows, Verdict::Pass, &["distance²", "⟨E⟩", "currents²"]);
}

#[test]
fn bonds_that_ignore_their_sites_or_lie_too_low_change_the_partition_function() {
    let siteless = WrongHash(|bonds, bond, k, l| match bonds.store {
        crate::model::Store::Pairs(_) => bonds.word(bond, k, l) / 10 * 9,
        _ => bonds.word(Bond { lower: 0, ..bond }, k, l),
    });
    let rows = run("partition", &siteless);
    let failing = ["V_kl", "0.5, N = 5: σ", "0.5, N = 8: σ", "0.5, N = 11: σ"];
    assert_verdict(&rows, Verdict::Fail, &failing);
}

#[test]
fn a_direct_start_that_is_a_tenth_too_warm_is_caught() {
    assert_caught("direct-start", |recipe| warm(recipe, 1.1), EVERY_ROW);
}

#[test]
fn voids_that_start_at_random_are_no_lattice_gas() {
    let random = |recipe: &mut Recipe| recipe.init = Init::Random;
    assert_caught("lattice-gas", random, &["at the start", "change in bonds"]);
}

#[test]
fn a_random_start_that_has_not_relaxed_is_caught() {
    assert_caught(
        "random-start",
        |recipe| recipe.model.rate.w0 /= 100.0,
        &["end"],
    );
}

#[test]
fn weak_disorder_moves_a_tracer_from_its_exact_limits() {
    let disorder = |recipe: &mut Recipe| {
        recipe.model.disorder = Disorder::SiteParticle;
        recipe.model.distribution = Distribution::uniform(-0.1, 0.1);
    };
    assert_caught("tracer", disorder, EVERY_ROW);
}

#[test]
fn a_walker_that_is_too_slow_or_has_company_is_caught() {
    let fault = |recipe: &mut Recipe| match recipe.model.particles() {
        1 => recipe.model.rate.w0 *= 0.6,
        _ => (recipe.model.shape, recipe.model.void_fraction) = ("4".parse().unwrap(), 0.875),
    };
    assert_caught("free-particle", fault, EVERY_ROW);
}

#[test]
fn a_void_that_is_too_slow_is_caught() {
    assert_caught("lone-void", |recipe| recipe.model.rate.w0 *= 0.9, EVERY_ROW);
}

#[test]
fn waits_that_are_too_regular_or_not_steady_are_caught() {
    assert_caught(
        "exchange-times",
        |recipe| recipe.clock = ClockKind::Mean,
        &["one particle: ⟨τ_p⟩"],
    );
    assert_caught(
        "exchange-times",
        |recipe| recipe.model.rate.w0 *= 0.97,
        &["one particle"],
    );
    // So cold a replica is still ageing at its end, and some of its waits outlast it.
    let quench = |recipe: &mut Recipe| {
        (recipe.init, recipe.model.temperature, recipe.model.rate.e0) = (Init::Random, 0.1, 0.375);
    };
    assert_caught("exchange-times", quench, &["(hop rate)/N", "⟨τ_x²⟩"]);
}

#[test]
fn chi4_at_the_wrong_wavelength_misses_its_limits() {
    let long_wave = |recipe: &mut Recipe| recipe.observables.wavelengths = vec![30.0];
    assert_caught("chi4", long_wave, EVERY_ROW);
}

#[test]
fn an_engine_or_a_clock_with_wrong_rates_disagrees() {
    let fault = |recipe: &mut Recipe| {
        if recipe.engine == Algorithm::Elementary || recipe.clock == ClockKind::Mean {
            warm(recipe, 1.1);
        }
    };
    assert_caught("engines", fault, EVERY_ROW);
}

#[test]
fn a_store_with_a_narrower_g_disagrees() {
    let fault = |recipe: &mut Recipe| {
        if recipe.bonds != BondStorage::Hashed {
            recipe.model.distribution = Distribution::uniform(-0.45, 0.45);
        }
    };
    assert_caught("stores", fault, EVERY_ROW);
}

#[test]
fn a_ramp_that_is_too_fast_falls_out_of_equilibrium() {
    let frozen = |recipe: &mut Recipe| recipe.model.rate.w0 /= 1000.0;
    assert_caught(
        "slow-ramp",
        frozen,
        &["0.7 to 0.6", "0.6 to 0.5", "entropy"],
    );
}

#[test]
fn a_staircase_that_is_off_by_half_a_step_breaks_its_bound() {
    let early = |recipe: &mut Recipe| {
        // Against the noise of the exponential clock, only a coarse step shows.
        let shift = match recipe.clock {
            ClockKind::Mean => recipe.protocol.ramp_step / 2.0,
            ClockKind::Exponential => 1.5e-3,
        };
        recipe.model.temperature -= shift;
        let ramp = &mut recipe.protocol.stages[0];
        ramp.ramp_to = ramp.ramp_to.map(|to| to - shift);
    };
    assert_caught("staircase", early, EVERY_ROW);
}

#[test]
fn a_clock_that_runs_fast_between_jumps_is_caught() {
    let fault = |recipe: &mut Recipe| {
        if recipe.engine == Algorithm::Elementary || recipe.model.disorder == Disorder::None {
            recipe.model.rate.w0 *= 0.5;
        }
    };
    assert_caught("jump", fault, &["hops", "jump down"]);
}

impl Simulator for Fault {
    fn adjust(&self, tuning: &mut Tuning) {
        tuning.fault = Some(*self);
    }
}

#[test]
fn a_wrong_wake_and_a_wrong_skip_are_caught() {
    for fault in [Fault::Wake, Fault::Skip] {
        let rows = run("basin-stays", &fault);
        let has_failed = |row: &Row| row.verdict == Verdict::Fail && row.measured.is_finite();
        assert!(rows.iter().any(has_failed), "{fault:?}: {rows:#?}");
    }
}

#[test]
fn a_basin_engine_that_is_too_warm_is_caught() {
    let fault = |recipe: &mut Recipe| {
        if recipe.engine == Algorithm::Basin {
            warm(recipe, 1.2);
        }
    };
    assert_caught("basin-dynamics", fault, &["MSD", "F_s", "P_ret"]);
}

#[test]
fn a_missing_wall_and_a_weak_wall_energy_are_caught() {
    let fault = |recipe: &mut Recipe| {
        recipe.model.boundaries.closed[0] = false;
        recipe.model.boundaries.wall_energy *= 0.5;
    };
    assert_caught("walls", fault, &["MSD", "⟨E⟩", "on the wall"]);
}

#[test]
fn a_film_that_is_too_warm_or_starts_as_a_gas_is_caught() {
    let fault = |recipe: &mut Recipe| match recipe.model.shape.sides()[0] {
        24 => warm(recipe, 1.15),
        5 => warm(recipe, 1.5),
        _ => (recipe.init, recipe.model.boundaries.is_film) = (Init::Random, false),
    };
    assert_caught("film", fault, &["voids inside", "vapour", "bonds"]);
}

#[test]
fn too_many_pinned_particles_and_pinning_before_equilibrium_are_caught() {
    let fault = |recipe: &mut Recipe| {
        recipe.model.pinned *= 1.1;
        recipe.init = Init::Random;
    };
    assert_caught("pinning", fault, EVERY_ROW);
}

#[test]
fn a_wrong_temperature_or_wall_energy_breaks_the_boltzmann_test_between_walls() {
    let hot = |recipe: &mut Recipe| warm(recipe, 10.0);
    assert_caught("geometry-boltzmann", hot, &["walls: Boltzmann", "⟨E⟩"]);
    let weak = WrongRecipe(|recipe: &mut Recipe| recipe.model.boundaries.wall_energy *= 0.9);
    let rows = run("geometry-boltzmann", &weak);
    let has_wrong_energy = |row: &Row| row.quantity.contains("engine's energy");
    assert_eq!(
        rows.into_iter().find(has_wrong_energy).unwrap().verdict,
        Verdict::Fail
    );
}

#[test]
fn an_engine_that_ignores_pinning_or_warms_a_film_disagrees() {
    let fault = |recipe: &mut Recipe| match (recipe.engine, recipe.model.boundaries.is_film) {
        (Algorithm::RejectionFree, _) => {}
        (_, true) => warm(recipe, 1.5),
        (_, false) => (recipe.model.pinned, recipe.model.boundaries.wall_energy) = (0.0, 0.0),
    };
    assert_caught(
        "geometry-engines",
        fault,
        &["pinning: P_ret", "pinning: F_s", "film: hops"],
    );
}

#[test]
fn swaps_that_are_too_slow_or_too_warm_miss_their_exact_values() {
    let fault = |recipe: &mut Recipe| match recipe.model.disorder {
        Disorder::None => recipe.model.rate.w0 *= 0.85,
        _ => warm(recipe, 1.15),
    };
    assert_caught("swaps", fault, EVERY_ROW);
}

#[test]
fn swaps_at_another_temperature_and_pace_break_the_enumerated_chain() {
    let fault = |recipe: &mut Recipe| {
        warm(recipe, 2.0);
        recipe.model.rate.w0 *= 0.5;
    };
    // In some systems the distance is too noisy to show this fault. The energy shows it in all.
    let distances = [
        "walls: Boltzmann",
        "V_kl: Boltzmann",
        "Metropolis: Boltzmann",
    ];
    assert_caught(
        "swap-boltzmann",
        fault,
        &[&distances[..], &["⟨E⟩", "hops"]].concat(),
    );
}

#[test]
fn an_engine_or_a_clock_with_half_the_swapping_particles_disagrees() {
    let fault = |recipe: &mut Recipe| {
        if recipe.engine != Algorithm::RejectionFree || recipe.clock == ClockKind::Mean {
            recipe.model.swap_fraction *= 0.5;
        }
    };
    assert_caught("swap-engines", fault, &["hops a particle", "MSD", "F_s"]);
}

const WRONG_FACTORS: [f64; 2] = [-1.0, 2.0];

fn scale_field(recipe: &mut Recipe, factor: f64) {
    recipe.model.field *= factor;
    for stage in &mut recipe.protocol.stages {
        stage.field = stage.field.map(|field| factor * field);
    }
}

fn scale_pair_energy(recipe: &mut Recipe, factor: f64) {
    (recipe.model.pair_energy.iter_mut().flatten()).for_each(|energy| *energy *= factor);
}

#[test]
fn a_field_of_the_wrong_sign_or_twice_as_strong_gives_the_wrong_drift() {
    for factor in WRONG_FACTORS {
        assert_caught("driven-gas", |r| scale_field(r, factor), EVERY_ROW);
        assert_caught("einstein", |r| scale_field(r, factor), EVERY_ROW);
    }
}

#[test]
fn pair_energies_of_the_wrong_sign_or_twice_as_large_miss_onsagers_mixture() {
    for factor in WRONG_FACTORS {
        assert_caught("onsager", |r| scale_pair_energy(r, factor), EVERY_ROW);
    }
}

#[test]
fn a_wrong_sign_or_factor_in_either_term_breaks_the_enumerated_chain() {
    let by_engine = |recipe: &mut Recipe| {
        let is_plain = recipe.engine == Algorithm::RejectionFree;
        scale_field(recipe, WRONG_FACTORS[usize::from(is_plain)]);
    };
    let distances = ["swaps: Boltzmann", "basin field: Boltzmann"];
    assert_caught("type-boltzmann", by_engine, &distances);
    for factor in WRONG_FACTORS {
        let wrong = |recipe: &mut Recipe| scale_pair_energy(recipe, factor);
        assert_caught("type-boltzmann", wrong, &["⟨E⟩", "hops / ∫"]);
    }
}

#[test]
fn a_simulation_that_breaks_down_is_a_failed_row() {
    let rows = run(
        "chi4",
        &WrongRecipe(|recipe: &mut Recipe| recipe.model.rate.w0 = 0.0),
    );
    assert_eq!(rows[0].verdict, Verdict::Fail);
    assert!(rows[0].quantity.contains("could not finish: w0"));
}
