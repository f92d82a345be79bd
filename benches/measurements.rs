//! Hops a second with measurements. Compare with the kernel's at the same temperature.

use std::time::Instant;

use criterion::{Criterion, Throughput};
use dplm::measure::Observables;
use dplm::replica::{Length, Recipe, Replica};

const HOPS: u64 = 1_000_000;

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("measurements");
    group.throughput(Throughput::Elements(HOPS));
    let every_option = Observables {
        wavelengths: vec![5.0, 10.0, 20.0],
        overlap: true,
        non_gaussian: true,
        van_hove: true,
        ..Observables::default()
    };
    for (name, observables) in [
        ("default", Observables::default()),
        ("every option", every_option),
    ] {
        for temperature in [0.17, 0.25, 1.142] {
            let mut recipe = Recipe::default();
            recipe.observables = observables.clone();
            recipe.model.temperature = temperature;
            let mut replica = Replica::from_recipe(recipe).expect("a valid recipe");
            group.bench_function(format!("{name} T={temperature}"), |bencher| {
                bencher.iter_custom(|rounds| {
                    let (first, start) = (replica.progress().hops, Instant::now());
                    while replica.progress().hops < first + rounds * HOPS {
                        replica
                            .advance(Length::Time(1e100))
                            .expect("a slice of work");
                    }
                    // The last slice overshoots.
                    start
                        .elapsed()
                        .mul_f64((rounds * HOPS) as f64 / (replica.progress().hops - first) as f64)
                });
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
