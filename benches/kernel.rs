//! Hops a second of the bare engine.

use std::time::Duration;

use criterion::{Criterion, Throughput};
use dplm::kmc::{Algorithm, InstructionSet};
use dplm::replica::Recipe;

const HOPS: u64 = 1_000_000;

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("kernel");
    group.throughput(Throughput::Elements(HOPS));
    let fastest = InstructionSet::fastest();
    for (size, temperature, void_fraction, instructions) in [
        ("100", 0.17, 0.01, fastest),
        ("100", 0.25, 0.01, fastest),
        ("100", 1.142, 0.01, fastest),
        ("100", 0.216, 0.092, fastest),
        ("100", 0.25, 0.392, fastest),
        ("1000", 0.25, 0.01, fastest),
        ("20x20x20", 0.4, 0.01, fastest),
        ("100", 0.3, 0.01, InstructionSet::Portable),
    ] {
        let mut recipe = Recipe::default().with_algorithm(Algorithm::RejectionFree);
        recipe.model.shape = size.parse().expect("a valid size");
        recipe.model.temperature = temperature;
        recipe.model.void_fraction = void_fraction;
        let name = format!("L={size} T={temperature} phi={void_fraction} {instructions}");
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|rounds| {
                let speed = recipe
                    .measure_speed(rounds * HOPS, instructions)
                    .expect("a valid recipe");
                Duration::from_secs_f64(speed.seconds)
            });
        });
    }
    group.finish();
    criterion.final_summary();
}
