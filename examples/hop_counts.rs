//! An observable of your own: how unevenly the hops are shared among the particles.
//!
//! Run it with `cargo run --release --example hop_counts`.

use dplm::kmc::Hop;
use dplm::observables::Returns;
use dplm::replica::{Observable, Recipe, Replica, View};

/// The number of hops that each particle has made.
struct HopCounts(Vec<u64>);

impl Observable for HopCounts {
    fn hops(&mut self, hops: &[Hop]) {
        for hop in hops {
            self.0[hop.particle()] += 1;
        }
    }

    fn sample(&mut self, state: &View<'_>) {
        let mut counts = self.0.clone();
        counts.sort_unstable_by(|a, b| b.cmp(a));
        let all: u64 = counts.iter().sum();
        let busiest: u64 = counts[..counts.len() / 100].iter().sum();
        println!(
            "{:>6} {:>8} {:>9} {:>10.1} %",
            state.temperature(),
            state.time(),
            all,
            100.0 * busiest as f64 / all as f64
        );
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("     T        t      hops  busiest 1 %");
    for (temperature, times) in [(0.47, [0.001, 0.01, 0.1]), (0.17, [1.0, 10.0, 100.0])] {
        let mut recipe = Recipe::default();
        recipe.model.temperature = temperature;
        let mut counts = HopCounts(vec![0; recipe.model.particles() as usize]);

        let mut replica = Replica::from_recipe(recipe)?;
        replica.observe(times, &mut counts)?;

        // The built-in measurements have been taken all along.
        let counts = replica.sums::<Returns>().expect("it is always on").total;
        println!("P_ret = {:.3}", counts.returns as f64 / counts.hops as f64);
    }
    Ok(())
}
