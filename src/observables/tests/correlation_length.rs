//! ξ4, on made-up structure factors and on real replicas. Bounds are 4 standard errors.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::exact::run;
use super::facilitation::{assert_covers, assert_tells, glass};
use super::variables::*;
use crate::observables::shared::ornstein_zernike::{OrnsteinZernike, Shell};
use crate::observables::{FourPoint, Msd, analyse};
use crate::replica::{Length, Recipe, Replica};
use crate::sampling::{Shells, grid};
use crate::stats::{Analysis, Pool};

#[test]
fn the_fit_finds_the_length_in_noisy_shells() {
    let shells = Shells::wavenumbers("80".parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut fit = |windows: u64| {
        let shell = |(&k, &modes): (&f64, &u64)| {
            // The modes k and −k have the same power.
            let draws = windows * modes / 2;
            let noise: f64 = (0..draws)
                .map(|_| -(1.0 - random.random::<f64>()).ln())
                .sum();
            Shell {
                k,
                value: 30.0 / (1.0 + 25.0 * k * k) * noise / draws as f64,
                modes: modes as f64,
            }
        };
        let all = Vec::from_iter(shells.radii.iter().zip(&shells.counts).take(4).map(shell));
        OrnsteinZernike::fit(&all)
    };
    let fits = Vec::from_iter((0..200).map(|_| fit(200)));
    assert_tells(
        Pool::of(fits.iter().map(|fit| fit.squared_length.sqrt())).estimate(),
        5.0,
        5.15,
    );
    assert_tells(
        Pool::of(fits.iter().map(|fit| fit.height)).estimate(),
        30.0,
        31.0,
    );
}

fn sampled(factor: u32) -> Recipe {
    let mut recipe = glass("24", 0.4, 12).with_four_point_sampling(factor);
    recipe.observables.four_point = true;
    recipe
}

#[test]
fn more_sampling_gives_more_windows_and_changes_no_other_sum() {
    let [plain, dense] = [1, 16].map(|factor| {
        let mut replica = Replica::from_recipe(sampled(factor)).unwrap();
        replica
            .run(Length::Time(3e6 * replica.recipe().hop_time()))
            .unwrap();
        replica
    });
    let windows = |replica: &Replica| {
        replica
            .sums::<FourPoint>()
            .unwrap()
            .averaged
            .values()
            .next()
            .unwrap()
            .samples
    };
    assert!((12 * windows(&plain)..=17 * windows(&plain)).contains(&windows(&dense)));
    let msd = |replica: &Replica| replica.sums::<Msd>().cloned();
    assert!(msd(&plain) == msd(&dense));
    assert!(sampled(33).check().is_err() && sampled(0).check().is_err());
}

#[test]
fn s4_at_tau_alpha_lies_between_its_lags() {
    let recipe = sampled(32);
    let analysis = analyse(&recipe, &run(&recipe, 8, Length::Relaxations(30.0)));
    let tau = analysis.get(TAU_ALPHA, &[0]).value;
    let before = (-400..400)
        .step_by(2)
        .rfind(|&index| grid::time(index) <= tau)
        .unwrap();
    let [early, late] = [before, before + 2].map(|index| analysis.get(S4, &[0, index, 3]).value);
    let between = analysis.get(S4_AT_TAU, &[0, 3]).value;
    assert!(early.min(late) < between && between < early.max(late));
}

fn liquid(side: u32) -> Analysis {
    let mut recipe = glass(&side.to_string(), 1.0, side * side / 16).with_four_point_sampling(32);
    (
        recipe.observables.four_point,
        recipe.observables.wavelengths,
    ) = (true, vec![2.0]);
    analyse(&recipe, &run(&recipe, 8, Length::Relaxations(100.0)))
}

#[test]
fn a_small_box_gives_no_length_but_a_side_that_does_and_doubling_that_changes_nothing() {
    let small = liquid(12);
    let side = small.get(XI4_SIDE, &[0]).value as u32;
    assert!(!small.get(XI4, &[0]).is_known() && !small.get(S4_ZERO, &[0]).is_known());
    assert!(
        small
            .reasons("xi4")
            .any(|reason| reason.contains(&format!("a side of {side}")))
    );

    // What a fit to the first three shells of the small box would have given.
    let shells = Shells::wavenumbers("12".parse().unwrap());
    let shell = |shell: usize| Shell {
        k: shells.radii[shell],
        value: small.get(S4_AT_TAU, &[0, shell as i32]).value,
        modes: shells.counts[shell] as f64,
    };
    let shrunk = OrnsteinZernike::fit(&[0, 1, 2].map(shell))
        .squared_length
        .sqrt();
    let [enough, doubled] = [side, 2 * side].map(|side| liquid(side).get(XI4, &[0]));
    assert_covers(enough, doubled.value, shrunk);
}
