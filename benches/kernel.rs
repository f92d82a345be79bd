//! Hops a second of the bare engine.

use std::time::Duration;

use criterion::{Criterion, Throughput};
use dplm::kmc::{Algorithm, InstructionSet};
use dplm::model::Charge;
use dplm::replica::Recipe;

const HOPS: u64 = 1_000_000;

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("kernel");
    group.throughput(Throughput::Elements(HOPS));
    let fastest = InstructionSet::fastest();
    let mut time = |name: String, recipe: &Recipe, instructions| {
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|rounds| {
                let speed = recipe
                    .measure_speed(rounds * HOPS, instructions)
                    .expect("a valid recipe");
                Duration::from_secs_f64(speed.seconds)
            });
        });
    };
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
        time(name, &recipe, instructions);
    }
    // Each of these is to be set against the second case above.
    for (types, field, charge) in [
        (1, 0.1, Charge::Uniform),
        (1, 0.1, Charge::Random),
        (2, 0.0, Charge::Uniform),
        (256, 0.0, Charge::Uniform),
        (2, 0.1, Charge::ByType(vec![0.0, 1.0])),
    ] {
        let mut recipe = Recipe::default().with_algorithm(Algorithm::RejectionFree);
        let name = format!("types={types} field={field} charge={charge:?} {fastest}");
        let model = &mut recipe.model;
        model.shape = "100".parse().expect("a valid size");
        (model.temperature, model.void_fraction) = (0.25, 0.01);
        (model.field, model.charge) = (field, charge);
        model.types = vec![1.0 / f64::from(types); types as usize];
        let row = |a| Vec::from_iter((0..types).map(|b| 0.05 * f64::from((a + b) % 3)));
        model.pair_energy = (0..types).map(row).collect();
        time(name, &recipe, fastest);
    }
    group.finish();
    criterion.final_summary();
}
