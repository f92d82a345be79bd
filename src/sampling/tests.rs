//! The measurements against brute-force sums over a stored trajectory.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::*;
use crate::engine::{Hop, HopOrder, Time};
use crate::model::Shape;
use crate::observables::{
    FourPoint, Measurement, Msd, NonGaussian, Overlap, Returns, Scattering, VanHove, WaveSums,
};
use crate::replica::{Length, Recipe, Replica};

fn recipe(size: &str) -> Recipe {
    let mut recipe = Recipe::default();
    (
        recipe.model.shape,
        recipe.model.void_fraction,
        recipe.model.temperature,
    ) = (size.parse().unwrap(), 0.05, 0.4);
    recipe.observables = Observables {
        wavelengths: vec![10.0, 3.7],
        overlap: true,
        non_gaussian: true,
        van_hove: true,
        waiting_times: vec![0.0, 700.0 * recipe.hop_time()],
        ..Observables::default()
    };
    recipe
}

/// Every hop with its time.
struct Stored {
    shape: Shape,
    start: Vec<[i32; 3]>,
    hops: Vec<(f64, Hop)>,
}

struct Window {
    origins: Vec<[i32; 3]>,
    displacements: Vec<[i32; 3]>,
    has_hopped: Vec<bool>,
}

impl Stored {
    fn new(recipe: &Recipe, end: f64) -> Self {
        let mut engine = recipe.build_engine(&false.into()).unwrap();
        let shape = recipe.model.shape;
        let sites = &engine.lattice().sites_by_label()[..recipe.model.particles() as usize];
        let start = sites
            .iter()
            .map(|&site| shape.coordinates(site).map(|x| x as i32))
            .collect();
        let (mut hops, mut log) = (Vec::new(), Vec::new());
        while !engine.advance(Time::from(end), 1, HopOrder::ByTime, &mut log) {
            hops.extend(log.drain(..).map(|hop| (engine.now().into(), hop)));
        }
        Self { shape, start, hops }
    }

    fn window(&self, origin: f64, lag: f64) -> Window {
        let count = self.start.len();
        let mut window = Window {
            origins: self.start.clone(),
            displacements: vec![[0; 3]; count],
            has_hopped: vec![false; count],
        };
        for &(time, hop) in self
            .hops
            .iter()
            .take_while(|(time, _)| *time <= origin + lag)
        {
            let moved = if time <= origin {
                &mut window.origins
            } else {
                &mut window.displacements
            };
            moved[hop.particle()][hop.direction().axis()] += hop.direction().sign();
            window.has_hopped[hop.particle()] |= time > origin;
        }
        window
    }
}

#[track_caller]
fn assert_close(measured: f64, exact: f64, tolerance: f64) {
    assert!(
        (measured - exact).abs() <= tolerance * (1.0 + exact.abs()),
        "{measured} is not {exact}"
    );
}

/// The sums by lag, over all origins or from the waiting time with this index.
fn series<M: Measurement<Sums = ByLag<T>>, T: 'static>(
    replica: &Replica,
    wait: Option<usize>,
) -> &OnGrid<LagSum<T>> {
    let sums = replica.sums::<M>().unwrap();
    wait.map_or(&sums.averaged, |wait| &sums.from_waiting_times[wait])
}

fn assert_sums_over(windows: &[Window], replica: &Replica, wait: Option<usize>, lag: i32) {
    let recipe = replica.recipe();
    let (msd, overlap) = (
        &series::<Msd, _>(replica, wait)[&lag],
        &series::<Overlap, _>(replica, wait)[&lag].sum,
    );
    let van_hove = series::<VanHove, _>(replica, wait)
        .get(&lag)
        .map_or(&[][..], |counts| &counts.sum);
    if wait.is_none() {
        assert_eq!(
            van_hove.len(),
            usize::from(grid::is_coarse(lag)) * Shells::van_hove(2).counts.len()
        );
    }
    let dimension = recipe.model.shape.dimension();
    let count = f64::from(recipe.model.particles());
    let squared = |r: &[i32; 3]| f64::from(r.iter().map(|x| x * x).sum::<i32>());
    let total = |of: &dyn Fn(&[i32; 3]) -> f64| {
        windows
            .iter()
            .flat_map(|window| &window.displacements)
            .map(of)
            .sum::<f64>()
            / count
    };
    assert_eq!(msd.samples, windows.len() as u64);
    assert_close(msd.sum, total(&squared), 1e-12);
    assert_close(
        series::<NonGaussian, _>(replica, wait)[&lag].sum,
        total(&|r| squared(r).powi(2)),
        1e-12,
    );
    assert_close(overlap.overlap, total(&|r| f64::from(*r == [0; 3])), 1e-12);
    let stayed = windows
        .iter()
        .flat_map(|window| &window.has_hopped)
        .filter(|hopped| !**hopped)
        .count();
    assert_close(overlap.persistence, stayed as f64 / count, 1e-12);
    for (shell, &found) in van_hove.iter().enumerate().take(8) {
        assert_close(
            found as f64,
            count * total(&|r| f64::from(squared(r).sqrt().round() == shell as f64)),
            1e-12,
        );
    }
    for (wavelength, wave) in recipe
        .observables
        .wavelengths
        .iter()
        .zip(&series::<Scattering, _>(replica, wait)[&lag].sum)
    {
        let mut exact = WaveSums::default();
        for window in windows {
            let overlap = |axis: usize| {
                window
                    .displacements
                    .iter()
                    .map(|r| Complex64::cis(TAU * f64::from(r[axis]) / wavelength))
                    .sum::<Complex64>()
            };
            let losses: Vec<Complex64> = (0..dimension)
                .map(|axis| 1.0 - overlap(axis) / count)
                .collect();
            let loss = losses.iter().map(|loss| loss.re).sum::<f64>() / dimension as f64;
            exact.loss += loss;
            exact.loss_squared += loss * loss;
            exact.complex_loss_squared +=
                losses.iter().map(|loss| loss.norm_sqr()).sum::<f64>() / dimension as f64;
        }
        assert_close(wave.loss, exact.loss, 1e-12);
        assert_close(wave.loss_squared, exact.loss_squared, 1e-12);
        assert_close(wave.complex_loss_squared, exact.complex_loss_squared, 1e-12);
    }
}

fn measured_and_stored(recipe: &Recipe, hops: f64) -> (Replica, Stored) {
    let end = hops * recipe.hop_time();
    let mut replica = Replica::from_recipe(recipe.clone()).unwrap();
    replica.run(Length::Time(end)).unwrap();
    (replica, Stored::new(recipe, end))
}

#[test]
fn every_lag_is_the_brute_force_sum_over_a_regular_grid_of_origins() {
    for recipe in ["14x11", "5x6x4"].map(recipe) {
        let (replica, stored) = measured_and_stored(&recipe, 30_000.0);
        let (hop_time, particles) = (recipe.hop_time(), f64::from(recipe.model.particles()));
        let last_short = grid::index_below(hop_time * particles / 2.0);
        let indices: Vec<i32> = series::<Msd, _>(&replica, None).keys().copied().collect();
        assert_eq!(
            indices,
            (grid::index_below(hop_time)..=grid::index_below(replica.progress().time))
                .collect::<Vec<_>>()
        );
        for &index in &indices {
            let lag = grid::time(index);
            let spacing = if index <= last_short {
                512.0 * hop_time * (lag / (16.0 * hop_time)).log2().ceil().max(0.0).exp2()
            } else {
                let longest_of_level = (last_short + 7..)
                    .step_by(3)
                    .find(|&last| last >= index)
                    .unwrap();
                let samples = recipe.model.hop_suppression(0.4) + 0.5;
                grid::time(longest_of_level).max(16.0 * particles / samples * hop_time)
            };
            let origins = (0..)
                .map(|n| f64::from(n) * spacing)
                .take_while(|origin| origin + lag <= replica.progress().time);
            assert_sums_over(
                &origins
                    .map(|origin| stored.window(origin, lag))
                    .collect::<Vec<_>>(),
                &replica,
                None,
                index,
            );
        }
        for (number, &wait) in recipe.observables.waiting_times.iter().enumerate() {
            let lags = series::<Msd, _>(&replica, Some(number));
            assert_eq!(
                lags.keys().next_back(),
                Some(&grid::index_below(replica.progress().time - wait))
            );
            for &index in lags.keys() {
                assert_sums_over(
                    &[stored.window(wait, grid::time(index))],
                    &replica,
                    Some(number),
                    index,
                );
            }
        }
    }
}

#[test]
fn returns_are_counted_as_in_the_stored_trajectory() {
    let (replica, stored) = measured_and_stored(&recipe("14x11"), 5000.0);
    let total = replica.sums::<Returns>().unwrap().total;
    let (mut last, mut counts) = (std::collections::HashMap::new(), [0, 0]);
    for (_, hop) in &stored.hops {
        if let Some(before) = last.insert(hop.particle(), hop.direction()) {
            counts[usize::from(before == hop.direction().opposite())] += 1;
        }
    }
    assert_eq!(
        [total.hops, total.onward(), total.returns],
        [stored.hops.len() as u64, counts[0], counts[1]]
    );
}

#[test]
fn four_point_functions_equal_their_defining_double_sums() {
    for recipe in ["18x11", "5x6x4"].map(recipe) {
        let (replica, stored) = measured_and_stored(&recipe, 3000.0);
        let (&index, sums) = series::<FourPoint, _>(&replica, None)
            .iter()
            .rfind(|(_, sums)| sums.samples == 1)
            .unwrap();
        let (window, shape) = (stored.window(0.0, grid::time(index)), stored.shape);
        let count = window.origins.len() as f64;
        let overlap = |r: &[i32; 3]| {
            r[..shape.dimension()]
                .iter()
                .map(|&x| (TAU * f64::from(x) / 3.7).cos())
                .sum::<f64>()
                / shape.dimension() as f64
        };
        let mean = window.displacements.iter().map(overlap).sum::<f64>() / count;
        let field: Vec<([i32; 3], f64)> = window
            .origins
            .iter()
            .copied()
            .zip(window.displacements.iter().map(|r| overlap(r) - mean))
            .collect();

        let mut g4 = vec![0.0; shape.sites() as usize];
        for ((here, a), (there, b)) in field
            .iter()
            .flat_map(|first| field.iter().map(move |second| (first, second)))
        {
            g4[shape.site_at([0, 1, 2].map(|axis| here[axis] - there[axis])) as usize] +=
                a * b / count;
        }
        let s4 = (0..shape.sites()).map(|mode| {
            let turns = |r: &[i32; 3]| {
                (0..)
                    .zip(shape.sides())
                    .map(|(axis, &side)| {
                        f64::from(shape.coordinates(mode)[axis] as i32 * r[axis]) / f64::from(side)
                    })
                    .sum::<f64>()
            };
            field
                .iter()
                .map(|(r, value)| value * Complex64::cis(TAU * turns(r)))
                .sum::<Complex64>()
                .norm_sqr()
                / count
        });
        let measured = &sums.sum[1];
        for (exact, map, measured) in [
            (g4, shells::ShellMap::distances(shape), &measured.g4),
            (
                s4.collect(),
                shells::ShellMap::wavenumbers(shape),
                &measured.s4,
            ),
        ] {
            assert!(measured.len() >= 2);
            for (shell, &value) in (0..).zip(measured) {
                let inside: Vec<f64> = exact
                    .iter()
                    .zip(&map.of_point)
                    .filter(|(_, of)| **of == shell)
                    .map(|(value, _)| *value)
                    .collect();
                assert_close(
                    value,
                    inside.iter().sum::<f64>() / inside.len() as f64,
                    1e-5,
                );
            }
        }
    }
}

#[test]
fn the_first_shells_hold_the_nearest_lattice_vectors() {
    let shape = Shape::default();
    assert_eq!(Shells::distances(shape).counts[..3], [1, 8, 12]);
    assert_eq!(Shells::van_hove(3).counts[..2], [1, 18]);
    assert_close(
        Shells::wavenumbers(shape).radii[0],
        TAU / 100.0 * (1.0 + 2.0_f64.sqrt()) / 2.0,
        1e-12,
    );
}
