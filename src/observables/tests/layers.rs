//! Observables between walls and in films. Statistical bounds are 4 standard errors.

use std::f64::consts::TAU;

use super::exact::{free, run};
use super::facilitation::{after_hops, assert_resumes_to_the_same_bits, assert_tells, glass};
use super::variables::*;
use crate::engine::Algorithm;
use crate::model::{Band, Distribution};
use crate::observables::analyse;
use crate::replica::{InteractiveReplica, Length, Recipe, Step};
use crate::sampling::grid;

const WALLS_Y: [bool; 3] = [false, true, false];

fn film(size: &str, voids: u32) -> Recipe {
    let mut recipe = glass(size, 0.25, voids).with_film();
    recipe.model.distribution = Distribution::Mixture(vec![Band {
        low: -1.0,
        high: 0.0,
        weight: 1.0,
    }]);
    recipe
}

#[test]
fn a_particle_between_walls_diffuses_and_relaxes_along_them_alone() {
    for (sides, walls) in [(&[4, 5][..], WALLS_Y), (&[5, 4, 4], [true, false, false])] {
        let mut recipe = free(sides, sides.iter().product::<u32>() - 1).with_walls(walls);
        (
            recipe.observables.non_gaussian,
            recipe.observables.four_point,
        ) = (true, true);
        let analysis = analyse(&recipe, &run(&recipe, 100, Length::Time(3000.0)));
        let (d, q) = (sides.len() as f64, TAU / 10.0);
        assert_tells(analysis.get(DIFFUSION, &[]), 1.0, (d - 1.0) / d);
        assert_tells(analysis.get(MSD_ACROSS, &[16]), 24.0 / 6.0, 35.0 / 6.0);
        assert_tells(analysis.get(MSD_PARALLEL, &[0]), 2.0 * (d - 1.0), 2.0 * d);
        let tau = 1.0 / (2.0 * (1.0 - q.cos()));
        assert_tells(analysis.get(TAU_ALPHA, &[0]), tau, 1.15 * tau);
        assert_tells(
            analysis.get(NON_GAUSSIAN, &[0]),
            1.0 / (2.0 * (d + 1.0)),
            0.0,
        );
        let density = 1.0 / f64::from(recipe.model.shape.sites());
        for (layer, rate) in [(0, 2.0 * d - 1.0), (2, 2.0 * d), (4, 2.0 * d - 1.0)] {
            assert_tells(analysis.get(HOP_RATE_PROFILE, &[layer]), rate, rate + 1.0);
            assert_tells(
                analysis.get(DENSITY_PROFILE, &[layer]),
                density,
                1.5 * density,
            );
        }
        for name in ["g4", "s4", "xi4"] {
            assert!(analysis.values(name).is_empty());
            assert!(
                analysis
                    .reasons(name)
                    .any(|reason| reason.contains("periodic bulk"))
            );
        }
    }
}

#[test]
fn a_closed_box_has_no_diffusion_coefficient() {
    let analysis = after_hops(
        &free(&[30, 30], 800).with_walls([true, true, false]),
        2,
        1e4,
    );
    assert!(!analysis.get(DIFFUSION, &[]).is_known() && analysis.get(TAU_ALPHA, &[0]).is_known());
    assert!(
        analysis
            .reasons("diffusion")
            .any(|reason| reason.contains("levels off"))
    );
}

/// Both kinds of window: the short one of the first origin, and the long one of a waiting time.
#[test]
fn the_overlap_profile_is_that_of_two_lattices() {
    let mut recipe = glass("7x5", 1.0, 8).with_walls(WALLS_Y).with_pinned(0.1);
    recipe.observables.waiting_times = vec![0.0];
    for (variable, hops) in [(OVERLAP_PROFILE, 200.0), (OVERLAP_PROFILE_TWO_TIME, 1e3)] {
        let mut replica = InteractiveReplica::new(recipe.clone(), &false.into()).unwrap();
        let first = replica.occupants();
        let mut known = after_hops(&recipe, 1, hops).known(variable);
        known.sort_by_key(|(index, _)| *index.last().unwrap());
        assert!(
            known.len() > 60
                && known
                    .iter()
                    .any(|(_, overlap)| overlap.estimate.value < 0.5)
        );
        for (index, found) in known {
            let &[.., layer, lag] = &index[..] else {
                unreachable!()
            };
            while replica.advance(grid::time(lag)).unwrap() == Step::Running {}
            let (now, sites) = (
                replica.occupants(),
                7 * layer as usize..7 * (layer as usize + 1),
            );
            let mobile = sites.filter(|&site| {
                first[site].is_some_and(|particle| particle < recipe.mobile_particles())
            });
            let stayed = mobile.clone().filter(|&site| now[site] == first[site]);
            assert_eq!(
                found.estimate.value,
                stayed.count() as f64 / mobile.count() as f64
            );
        }
    }
}

#[test]
fn a_free_standing_film_keeps_its_profile_while_it_wanders() {
    let recipe = film("4x24", 48);
    let analysis = after_hops(&recipe, 4, 2e6);
    // Mixing within its 12 layers gives 24, so the rest is the motion of the whole film.
    let mut across = analysis.known(MSD_ACROSS).into_iter();
    assert!(
        across.any(|(_, msd)| msd.estimate.value > 100.0),
        "the film has hardly moved"
    );
    let density = |layer| analysis.get(DENSITY_PROFILE, &[layer]).value;
    assert!(
        density(0) < 0.2 && density(12) > 0.9,
        "{} and {}",
        density(0),
        density(12)
    );
    assert!(((0..24).map(density).sum::<f64>() - 12.0).abs() < 1e-9);
}

#[test]
fn a_film_relaxes_sooner_at_its_surface() {
    let recipe = film("16x12", 64).with_walls(WALLS_Y).with_wall_energy(-1.0);
    let analysis = after_hops(&recipe, 8, 2e5);
    let [inside, surface] = [4, 7].map(|layer| analysis.get(TAU_PROFILE, &[layer]));
    assert!(
        inside.value - surface.value > 4.0 * inside.error.hypot(surface.error),
        "{inside} and {surface}"
    );
}

#[test]
fn a_thin_vapour_gets_no_hop_rate_and_a_slow_layer_a_note() {
    let mut recipe = film("16x20", 160)
        .with_walls(WALLS_Y)
        .with_wall_energy(-0.7);
    recipe.model.temperature = 0.18;
    let analysis = after_hops(&recipe, 4, 2e4);
    let rate = |layer| analysis.get(HOP_RATE_PROFILE, &[layer]);
    assert!(rate(9).is_known() && (14..20).all(|layer| !rate(layer).is_known()));
    assert!(
        analysis
            .reasons("hop_rate_profile")
            .any(|reason| reason.contains("too few"))
    );
    assert!(
        analysis
            .reasons("tau_profile")
            .any(|reason| reason.contains("run longer"))
    );
}

#[test]
fn profiles_resume_to_the_same_bits() {
    let basin = glass("20", 0.2, 8)
        .with_walls(WALLS_Y)
        .with_algorithm(Algorithm::Basin);
    for recipe in [film("8x16", 64), basin] {
        assert_resumes_to_the_same_bits(&recipe, 1e5);
    }
}
